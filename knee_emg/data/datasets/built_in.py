"""The datasets that knee-emg knows without a plugin."""

from pathlib import Path

from knee_emg.data.cohort import Cohort
from knee_emg.data.datasets import download, schreiber2019
from knee_emg.data.datasets.registry import SIMULATED, UCI, Dataset
from knee_emg.data.datasets.simulated import simulate
from knee_emg.data.load import configured_path, read_path
from knee_emg.data.manifest import Demands
from knee_emg.errors import InputError


def _genuine_uci() -> Cohort:
    if (path := configured_path()) is None:
        return download.fetch()
    cohort = read_path(path, Demands())
    if cohort.dataset != UCI:
        raise InputError(f"KNEE_EMG_DATA ({path}) is not the genuine UCI set; unset it")
    return cohort


LOWER_LIMB = Dataset(
    name=UCI,
    about="at most 21 men under 22 subject codes; 11 of them have a diagnosed knee abnormality",
    citation="Sanchez and Sotelo, EMG dataset in Lower Limb, UCI Machine Learning Repository, 2014",
    doi="10.24432/C5ZW3P",
    load=_genuine_uci,
    digest="2dc0b4fb964a62e0b4a6c74310e6fd00704c51a51871931aed6889b42d08e348",
    errata=Path(__file__).with_name("uci_errata.toml"),
)
WALKERS = Dataset(  # recognised by its reader, which also knows how the files were filtered
    name=schreiber2019.NAME,
    about="18 people, all of them healthy",
    citation="Schreiber and Moissenet, Scientific Data 6:111, 2019",
    doi="10.1038/s41597-019-0124-4",
    load=schreiber2019.fetch,
)
OSTEOARTHRITIS = Dataset(
    name="roelker2021",
    about="knee osteoarthritis (Roelker et al. 2021)",
    citation="Roelker et al., PLoS ONE 16(12):e0261862, 2021",
    doi="10.1371/journal.pone.0261862",
)
NOISE = Dataset(
    name=SIMULATED,
    about="simulated bursts of noise, and of no person",
    load=simulate,
    settings={
        **dict.fromkeys(["subjects", "seed"], int),
        **dict.fromkeys(["seconds", "effect", "variation", "rate"], float),
    },
)
