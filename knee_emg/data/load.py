"""The function `load_cohort`, which decides what ``--data`` means and loads that cohort."""

import copy
import logging
import os
from pathlib import Path

from knee_emg.data import bids
from knee_emg.data.cohort import Cohort
from knee_emg.data.datasets import archives, download, schreiber2019, uci
from knee_emg.data.datasets.simulated import simulate
from knee_emg.data.manifest import Demands, read_manifest
from knee_emg.data.registry import AUTO, Dataset, all_datasets, find_dataset
from knee_emg.data.resampling import on_one_rate
from knee_emg.dataset_names import SIMULATED, UCI
from knee_emg.errors import InputError
from knee_emg.text import sentence

logger = logging.getLogger(__name__)


def load_cohort(
    data: str | Path = "auto",
    fewest_subjects: int = 0,
    resample: float | None = None,
    *,
    diagnosed: bool | None = None,
    name: str | None = None,
) -> Cohort:
    """Load a cohort by name or from files.

    Parameters
    ----------
    data : str or Path, default="auto"
        One of:

        - ``auto``: ``KNEE_EMG_DATA``, else the UCI set from the cache or the internet, else the
          simulated cohort with a warning. No other value falls back.
        - ``uci``: the genuine UCI set, from the same places.
        - ``schreiber2019``: another laboratory's healthy subjects, or a folder of their files.
        - ``simulated``, optionally with settings, as in ``simulated:subjects=8,effect=0``.
        - the name of a `Dataset` of an installed package.
        - the path of a manifest, an EMG-BIDS folder, or a folder or archive of UCI recordings.
    fewest_subjects : int, default=0
        A manifest with fewer subjects in either class is refused.
    resample : float, optional
        Bring every recording to this rate, in Hz. Without it, mixed rates are refused.
    diagnosed : bool, optional
        Whether a manifest must say of each subject whether they are healthy or abnormal. By
        default it must if it has any ``label``. Pass False to predict something else.
    name : str, optional
        What to call your own recordings; see `Cohort.named`.

    Returns
    -------
    Cohort
        The labelled recordings, as they were distributed. `Cohort.corrected` applies any errata.

    Examples
    --------
    >>> load_cohort("simulated:subjects=2,seconds=1").labels
    {'sim001': 0, 'sim002': 1}
    """
    cohort = _load(data, Demands(fewest_subjects, resample, diagnosed))
    if name is not None:
        cohort = cohort.named(name)
    options = dict(cohort.options)
    if resample is not None:
        options["resample"] = f"{resample:.10g}"
    if resample is not None and cohort.rate != resample:
        declared, errata = cohort.declared, cohort.known_errata
        cohort = type(cohort)(on_one_rate(cohort.recordings, resample), cohort.simulated)
        cohort.declared, cohort._known_errata = declared, errata or None
    cohort.options = options
    return cohort


def _load(data: str | Path, demands: Demands) -> Cohort:
    if data == AUTO:
        return _automatic(demands)
    name, _, settings = str(data).partition(":")
    dataset = find_dataset(name) if isinstance(data, str) else None
    if dataset and (dataset.load or not Path(data).exists()):
        return _given_as(_of_dataset(dataset, settings), str(data))
    return _given_as(read_path(Path(data), demands), shown_path(data))


def _automatic(demands: Demands) -> Cohort:
    if path := configured_path():
        return _given_as(read_path(path, demands), shown_path(path))
    try:
        return _given_as(download.fetch(), UCI)
    except download.UnavailableError as error:
        logger.warning(
            f"warning: {sentence(str(error))}\nThis run goes on USING SIMULATED DATA, which "
            "says nothing about any paper."
        )
        return _load(SIMULATED, demands)


def _given_as(cohort: Cohort, data: str) -> Cohort:
    """Note the ``--data`` that loads this cohort again.

    A recognised dataset goes by its name, which works on any machine.
    """
    known = cohort.known
    by_name = known and known.load and not known.settings
    cohort.options = {"data": cohort.dataset if by_name else data}
    return cohort


def _of_dataset(dataset: Dataset, settings: str) -> Cohort:
    name = dataset.name
    if dataset.load is None:
        raise InputError(
            f"{name} cannot be loaded by name; if you have it, give its manifest as --data, with "
            f"--name {name}"
        )
    try:
        pairs = [setting.split("=") for setting in settings.split(",") if setting]
        values = {key: dataset.settings[key](value) for key, value in pairs}
    except (KeyError, ValueError) as error:
        how = f"write it as {name}:KEY=VALUE,KEY=VALUE with any of {', '.join(dataset.settings)}"
        remedy = how if dataset.settings else "it has no settings"
        raise InputError(f"cannot read {name}:{settings}; {remedy}") from error
    try:
        loaded = dataset.load(**values)
    except InputError:
        raise
    except Exception as error:  # a plugin's own code
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from error
    if not isinstance(loaded, Cohort):
        raise InputError(f"cannot load {name}: its load returned no Cohort")
    if dataset.digest and not loaded.digest.startswith(dataset.digest):
        raise InputError(
            f"the recordings that {name} loaded have the digest {loaded.digest[:16]}, and not "
            f"{dataset.digest[:16]}; get its files again"
        )
    cohort = copy.copy(loaded.source)
    cohort.source, cohort.declared = cohort, "" if cohort.recognised else name
    return cohort


def shown_path(given: str | Path) -> str:
    """Shorten a path for a record, since the folders above may name a patient or a machine."""
    path = Path(given).expanduser()
    if path.is_absolute() and Path.cwd() != Path(path.anchor):
        for whole in (path, path.resolve()):
            if whole.is_relative_to(Path.cwd()):
                path = whole.relative_to(Path.cwd())
                break
    if path.is_absolute() or path.parts[:3] == ("..", "..", ".."):
        named = [part for part in path.parts if part not in (path.anchor, "..")]
        path = Path(*named[-1 if path.is_dir() else -2 :])
    text = path.as_posix()
    return f"./{text}" if text == AUTO or find_dataset(text) else text


def configured_path() -> Path | None:
    """Give the path in ``KNEE_EMG_DATA``, if that is set."""
    if not (configured := os.environ.get("KNEE_EMG_DATA")):
        return None
    if not Path(configured).expanduser().exists():
        raise InputError(f"KNEE_EMG_DATA is {configured}, which does not exist; fix or unset it")
    return Path(configured)


def read_path(path: Path, demands: Demands) -> Cohort:
    """Read a file or folder as whichever kind of cohort it holds."""
    path = path.expanduser()
    if not path.exists():
        names = ", ".join(dataset.name for dataset in all_datasets() if dataset.load)
        raise InputError(f"{path}: no such file or folder; --data takes auto, {names} or a path")
    if (path / "manifest.csv").is_file():
        path /= "manifest.csv"
    if path.is_dir() and schreiber2019.holds(path):
        return schreiber2019.read_folder(path)
    if bids.is_dataset(path):
        return bids.read_dataset(path, demands)
    if path.is_dir():
        return uci.read_folder(path)
    if archives.is_archive(path):
        return uci.read_archive(path)
    return read_manifest(path, demands)


def _genuine_uci() -> Cohort:
    if (path := configured_path()) is None:
        return download.fetch()
    cohort = read_path(path, Demands())
    if cohort.dataset != UCI:
        raise InputError(f"KNEE_EMG_DATA ({path}) is not the genuine UCI set; unset it")
    return cohort


# The datasets that knee-emg knows without a plugin. The registry finds them here.

LOWER_LIMB = Dataset(
    name=UCI,
    about="at most 21 men under 22 subject codes; 11 of them have a diagnosed knee abnormality",
    citation="Sanchez and Sotelo, EMG dataset in Lower Limb, UCI Machine Learning Repository, 2014",
    doi="10.24432/C5ZW3P",
    load=_genuine_uci,
    digest="2dc0b4fb964a62e0b4a6c74310e6fd00704c51a51871931aed6889b42d08e348",
    errata=Path(uci.__file__).with_name("uci_errata.toml"),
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
