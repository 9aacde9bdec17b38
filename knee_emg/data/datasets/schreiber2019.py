"""Read the healthy walkers of Schreiber and Moissenet (2019, doi:10.1038/s41597-019-0124-4).

The mirror holds 36 trials of 18 of the 50 participants. A folder may hold any of the full set.
"""

import hashlib
import os
import re
from pathlib import Path

from knee_emg.data.cohort import Cohort
from knee_emg.data.datasets import download
from knee_emg.data.readers import read_signals
from knee_emg.data.recording import Recording
from knee_emg.errors import InputError, refuse_if_any
from knee_emg.files import cache_folder, check_writable
from knee_emg.targets import HEALTHY

NAME = "schreiber2019"
BAND_HZ = (30, 300)  # its authors band-passed the files
MIRROR = (
    "https://raw.githubusercontent.com/aaronsfox/zmp-opensim/"
    "45c579cab52865425a875d7c151eeff4795bc174/datasets/SchreiberMoissenet2019/data/"
)
# C1 to C5 are five speeds of walking. The trials named ST are of standing still, which is not
# the knee flexion that we call standing, so they are left out.
_WALK = re.compile(r"20\d{5}_C[1-5]_\d+\.c3d", re.I)
_DIGEST = "01f33a30e477576e50185d10cf88b9d1554a80f9d795328ce3758ab487450c9d"
_VARIABLE = "KNEE_EMG_SCHREIBER2019"


class _Walkers(Cohort):
    band = BAND_HZ
    differences = (
        "Device, walking speed, sex and age differ between the cohorts too, so this tests more "
        "than the knee."
    )

    @property
    def recognised(self) -> str:
        """The name alone is for the mirror's 36 trials."""
        return NAME if self.digest == _DIGEST else f"{NAME}-{self.digest[:8]}"


def download_folder() -> Path:
    """Give the folder in the cache that holds this set."""
    return cache_folder() / NAME


def fetch() -> Cohort:
    """Read the folder in ``KNEE_EMG_SCHREIBER2019``, or else download the mirror's files."""
    if configured := os.environ.get(_VARIABLE):
        if not holds(Path(configured).expanduser()):
            raise InputError(
                f"{_VARIABLE} is {configured}, which is not a folder of {NAME}'s walks (named "
                "like 2014001_C4_05.c3d); fix or unset it"
            )
        return read_folder(Path(configured).expanduser())
    folder, expected = download_folder(), download.checksums(NAME)
    if not all(_matches(folder / name, checksum) for name, checksum in expected.items()):
        _download(expected, folder)
    return _read([folder / name for name in expected], folder)


def holds(folder: Path) -> bool:
    """Tell whether any of the set's walks lies at any depth under a folder."""
    return bool(_walks(folder))


def read_folder(folder: Path) -> Cohort:
    """Read the walks at any depth under a folder. Other files are left alone."""
    walks = _walks(folder)
    if not walks:
        raise InputError(f"{folder}: no walks of {NAME} (named like 2014001_C4_05.c3d) in it")
    return _read(walks, folder)


def _walks(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if _WALK.fullmatch(path.name))


def _matches(file: Path, checksum: str) -> bool:
    return file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == checksum


def _download(expected: dict[str, str], folder: Path) -> None:
    remedy = f"Download it from https://doi.org/10.6084/m9.figshare.7734767 and set {_VARIABLE}."
    download.refuse_if_offline(NAME, remedy)
    check_writable(folder)
    address = os.environ.get(f"{_VARIABLE}_MIRROR") or MIRROR
    download.announce(NAME, folder)
    try:
        download.copy_mirror(address, expected, folder)
    except download.DownloadError as error:
        raise download.UnavailableError(
            f"{NAME} could not be downloaded.{download.failure_at(address, error)}\n{remedy}"
        ) from error


def _read(files: list[Path], origin: Path) -> Cohort:
    walks: dict[str, Recording] = {}
    problems = []
    for file in files:
        try:
            walk = _read_walk(file)
        except InputError as error:
            problems.append(str(error))
        else:
            first_copy = walks.setdefault(walk.name, walk)
            if first_copy.digest != walk.digest:
                problems.append(f"{file} differs from another {file.name}; keep one of them")
    refuse_if_any(problems, str(origin))
    return _Walkers(walks.values())


def _read_walk(file: Path) -> Recording:
    emg, name = read_signals(file), file.stem.upper()
    subject = name.partition("_")[0]
    return Recording(
        emg.samples, emg.muscles, emg.rate, subject, HEALTHY, "walking", name, emg.setup
    )
