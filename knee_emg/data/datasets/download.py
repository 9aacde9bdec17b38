"""Download the files of a public set, verify them and keep them in the cache.

`fetch` does this for the UCI set, and other sets use the functions below it.
"""

import os
import shutil
import tempfile
import time
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from knee_emg.data.cohort import Cohort
from knee_emg.data.datasets import archives, uci
from knee_emg.dataset_names import UCI
from knee_emg.errors import InputError
from knee_emg.files import cache_folder, check_writable, write_atomically

if TYPE_CHECKING:
    from requests import RequestException

MIRROR = (
    "https://raw.githubusercontent.com/sudharsanbaskars/"
    "Action-Classification-From-Lower-Limb-EMG-Signal/9d70917adb403cecb8dd89e37c82293271c9de8f/"
)
UCI_ARCHIVE = "https://archive.ics.uci.edu/static/public/278/emg+dataset+in+lower+limb.zip"
_TIMEOUT_SECONDS = 20
_PAUSES_SECONDS = (1, 3, 9)
_LONGEST_PAUSE_SECONDS = 60
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class UnavailableError(InputError):
    """The set is not in the cache and could not be downloaded."""


def download_folder() -> Path:
    """Give the folder in the cache that holds the UCI set."""
    return cache_folder() / "uci"


def fetch() -> Cohort:
    """Get the genuine UCI set from the cache, else the pinned mirror, else UCI's own archive."""
    if cohort := _genuine(download_folder()):
        return cohort
    remedy = "Download it from https://doi.org/10.24432/C5ZW3P and pass --data PATH."
    refuse_if_offline("the UCI set", remedy)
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


def refuse_if_offline(what: str, remedy: str) -> None:
    """Raise an `UnavailableError` if ``KNEE_EMG_OFFLINE`` forbids a download."""
    if os.environ.get("KNEE_EMG_OFFLINE", "").lower() not in ("", "0", "false", "no"):
        raise UnavailableError(f"{what} is not cached and KNEE_EMG_OFFLINE is set. {remedy}")


def checksums(dataset: str) -> dict[str, str]:
    """Give the SHA-256 of each file of a set, by its path on the mirror."""
    lines = files(__package__).joinpath(f"{dataset}.sha256").read_text().splitlines()
    return {name: checksum for checksum, name in map(str.split, lines)}


def copy_mirror(address: str, expected: Mapping[str, str], folder: Path) -> None:
    """Download those of the files that the folder lacks, or holds with another checksum."""
    answered = False
    for name, checksum in expected.items():
        missing = not (folder / name).exists()
        _retrieve(f"{address.rstrip('/')}/{name}", checksum, folder / name, answered)
        answered = answered or missing


def _retrieve(address: str, checksum: str | None, target: Path, answered: bool = False) -> None:
    """Download one file, with retries. It is moved into place only once it is verified."""
    import pooch
    import requests

    pooch.get_logger().setLevel("WARNING")
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=65536)
    for pause in (*_PAUSES_SECONDS, None):
        try:
            pooch.retrieve(address, checksum, target.name, target.parent, downloader=downloader)
            return
        except requests.RequestException as error:
            if pause is None or not _may_pass(error, answered):
                raise
            time.sleep(max(pause, _pause_asked_for(error)))


def _may_pass(error: "RequestException", answered: bool) -> bool:
    """Tell whether an error is worth another try.

    A server that has never answered is not tried again, so that being offline shows at once.
    """
    from urllib3.exceptions import ProtocolError

    if error.response is not None:
        return error.response.status_code in _PASSING_STATUSES
    broke_off = any(isinstance(cause, ProtocolError) for cause in error.args)
    return answered or broke_off


def _pause_asked_for(error: "RequestException") -> int:
    asked = "" if error.response is None else error.response.headers.get("Retry-After", "")
    return min(int(asked), _LONGEST_PAUSE_SECONDS) if asked.isdecimal() else 0


def _from_mirror(address: str) -> None:
    copy_mirror(address, checksums(UCI), download_folder())


def _from_archive(address: str) -> None:
    """Download and unpack UCI's own archive.

    The archive's checksum is unknown, so its samples are verified before any are kept.
    """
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
