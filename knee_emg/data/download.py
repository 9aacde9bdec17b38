"""Download the UCI set, verify it and keep it in the cache."""

import os
import shutil
import tempfile
from importlib.resources import files
from pathlib import Path

from knee_emg.data import archives, uci
from knee_emg.data.cohort import UCI, Cohort
from knee_emg.errors import InputError
from knee_emg.files import cache_folder, check_writable, write_atomically

MIRROR = (
    "https://raw.githubusercontent.com/sudharsanbaskars/"
    "Action-Classification-From-Lower-Limb-EMG-Signal/9d70917adb403cecb8dd89e37c82293271c9de8f/"
)
UCI_ARCHIVE = "https://archive.ics.uci.edu/static/public/278/emg+dataset+in+lower+limb.zip"
_TIMEOUT_SECONDS = 20


class UnavailableError(InputError):
    """The set is not in the cache and could not be downloaded."""


def download_folder() -> Path:
    return cache_folder() / "uci"


def fetch() -> Cohort:
    """The genuine set: from the cache, else the pinned mirror, else UCI's own archive."""
    if cohort := _genuine(download_folder()):
        return cohort
    remedy = "Download it from https://doi.org/10.24432/C5ZW3P and pass --data PATH."
    if os.environ.get("KNEE_EMG_OFFLINE", "").lower() not in ("", "0", "false", "no"):
        raise UnavailableError(f"the UCI set is not cached and KNEE_EMG_OFFLINE is set. {remedy}")
    check_writable(download_folder())
    failures = []
    for address, download in (
        (os.environ.get("KNEE_EMG_MIRROR") or MIRROR, _from_mirror),
        (UCI_ARCHIVE, _from_archive),
    ):
        try:
            download(address)
        except (OSError, ValueError) as error:  # errors of requests, and pooch's of checksums
            failures.append(f"\n  - {address}: {str(error)[:400]}")
            continue
        if cohort := _genuine(download_folder()):
            return cohort
        failures.append(f"\n  - {address}: {download_folder()} holds other files too; delete it")
    raise UnavailableError(f"the UCI set could not be downloaded. {remedy}{''.join(failures)}")


def _genuine(folder: Path) -> Cohort | None:
    try:
        cohort = uci.read_folder(folder) if folder.is_dir() else None
    except InputError:
        return None
    return cohort if cohort and cohort.dataset == UCI else None


def _checksums() -> dict[str, str]:
    lines = files(__package__).joinpath("uci.sha256").read_text().splitlines()
    return {name: checksum for checksum, name in map(str.split, lines)}


def _retrieve(address: str, checksum: str | None, target: Path) -> None:
    """Pooch moves a download into place only once it is whole and matches its checksum."""
    import pooch

    pooch.get_logger().setLevel("WARNING")
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=65536)
    pooch.retrieve(address, checksum, target.name, target.parent, downloader=downloader)


def _from_mirror(address: str) -> None:
    for name, checksum in _checksums().items():
        _retrieve(f"{address.rstrip('/')}/{name}", checksum, download_folder() / name)


def _from_archive(address: str) -> None:
    """The archive's checksum is unknown, so its samples are verified before any are kept."""
    with tempfile.TemporaryDirectory() as scratch:
        archive = Path(scratch, "uci.zip")
        _retrieve(address, None, archive)
        members = archives.extract(archive, uci.FILE_NAME)
        unpacked = Path(scratch, "unpacked")
        for name, content in members:
            write_atomically(unpacked / name, content)
        if not _genuine(unpacked):
            raise ValueError("the archive does not hold the genuine recordings")
    shutil.rmtree(download_folder())
    for name, content in members:
        write_atomically(download_folder() / name, content)
