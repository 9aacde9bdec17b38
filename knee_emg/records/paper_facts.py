"""What a record keeps of its paper, so that a report can be written without the paper's module.

That includes the paper's tables and figures, each an `Exhibit`, and the earlier studies it cites.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import StrEnum

from knee_emg.dataset_names import UCI
from knee_emg.errors import InputError
from knee_emg.records.claims import Claim
from knee_emg.scores import METRICS
from knee_emg.targets import LABEL


class ExhibitKind(StrEnum):
    """What the report has in place of a paper's table or figure; `Exhibit` explains each."""

    CLAIMS = "claims"
    ASSUMPTIONS = "assumptions"
    EARLIER_STUDIES = "earlier_studies"
    EPOCH_SECONDS = "epoch_seconds"
    ROC = "roc"
    CONFUSION = "confusion"
    FOLDS = "folds"
    LOSS = "loss"
    SIGNAL = "signal"
    IMFS = "imfs"
    CLASSES = "classes"
    PAIRS = "pairs"
    TRACES = "traces"
    BY_CLASS = "by_class"
    PREPARED = "prepared"
    BICOHERENCE = "bicoherence"


_OF_THE_PAPER = (ExhibitKind.CLAIMS, ExhibitKind.ASSUMPTIONS, ExhibitKind.EARLIER_STUDIES)
_OF_METRICS = (ExhibitKind.FOLDS, ExhibitKind.BY_CLASS)


@dataclass(frozen=True)
class Panel:
    """Experiments that are drawn together.

    Parameters
    ----------
    title : str
        Its heading; may be empty.
    experiments : sequence of str
        Their ids, or globs of them.
    """

    title: str
    experiments: Sequence[str]

    def __post_init__(self) -> None:
        if isinstance(self.experiments, str) or not self.experiments:
            raise InputError(f"panel {self.title!r}: experiments is a list, such as ['*/svm']")
        object.__setattr__(self, "experiments", tuple(self.experiments))


@dataclass(frozen=True)
class Exhibit:
    """A table or result figure of a paper, and what the report has in its place.

    Parameters
    ----------
    label : str
        As the paper numbers it, such as ``Figure 7``.
    shows : str
        What it shows.
    kind : str, optional
        What ours is; None if there is none. The tables are ``claims``, ``assumptions``,
        ``earlier_studies`` and ``epoch_seconds``. The figures are ``roc``, ``confusion``, ``folds``
        (box plots), ``loss``, ``signal`` (before and after denoising), ``imfs``, ``classes`` and
        ``pairs`` (counts and features, before and after resampling), ``traces`` (a recording of
        each class), ``by_class`` (metrics with each class as the positive one), ``prepared`` (each
        muscle before and after the signal steps) and ``bicoherence`` (the image of each muscle and
        class, for a pipeline with `BicoherenceImages`).
    table : str, optional
        Of ``claims``, their ``table``; the label by default.
    panels : sequence of Panel, optional
        The experiments of a figure or of ``epoch_seconds``, under the paper's protocol.
    metrics : sequence of str, optional
        What ``folds`` or ``by_class`` shows.
    note : str, optional
        Why there is none, which must be said, or how ours differs.

    Examples
    --------
    >>> Exhibit("Figure 2", "ROC curves", "roc", panels=[Panel("", ["svm", "knn"])]).experiments
    ('svm', 'knn')
    """

    label: str
    shows: str
    kind: ExhibitKind | None = None
    _: KW_ONLY
    table: str = ""
    panels: Sequence[Panel] = ()
    metrics: Sequence[str] = ()
    note: str = ""

    def __post_init__(self) -> None:
        if problem := self._problem():
            raise InputError(f"{self.label}: {problem}")
        if self.kind is not None:
            object.__setattr__(self, "kind", ExhibitKind(self.kind))
        if self.kind == ExhibitKind.CLAIMS:
            object.__setattr__(self, "table", self.table or self.label)
        object.__setattr__(self, "panels", tuple(self.panels))
        object.__setattr__(self, "metrics", tuple(self.metrics))

    def _problem(self) -> str:
        if self.kind is None:
            return "" if self.note else "give the kind of ours, or a note of why there is none"
        if self.kind not in list(ExhibitKind):
            return f"unknown kind {self.kind!r}; use {', '.join(ExhibitKind)}"
        are_panels = all(isinstance(panel, Panel) for panel in self.panels)
        if not are_panels or (self.kind not in _OF_THE_PAPER and not self.panels):
            return "name its experiments, as panels=[Panel('SVM', ['*/svm'])]"
        if not set(self.metrics) <= set(METRICS) or (self.kind in _OF_METRICS and not self.metrics):
            return f"metrics is a list of any of {', '.join(METRICS)}"
        return ""

    @property
    def experiments(self) -> tuple[str, ...]:
        """The experiments of all the panels, each once."""
        return tuple(dict.fromkeys(name for panel in self.panels for name in panel.experiments))


@dataclass(frozen=True, kw_only=True)
class EarlierStudy:
    """A study that a paper compares itself with, as that paper describes it.

    Parameters
    ----------
    key : str
        The same in every paper that cites it, such as ``chen2019``.
    authors : str
        Who wrote it.
    year : int
        When it appeared.
    doi : str, optional
        If the citing paper prints one.
    method, data, task : str
        What it did, on which recordings, and to predict what.
    claimed : str, optional
        Its score as the citing paper gives it, if it gives one.
    paper, experiment : str, optional
        The name of our paper that reproduces it, and the id of the experiment.
    note : str, optional
        Why we have no result, which must be said, or how ours differs.
    """

    key: str
    authors: str
    year: int
    doi: str = ""
    method: str
    data: str
    task: str
    claimed: str = ""
    paper: str = ""
    experiment: str = ""
    note: str = ""

    def __post_init__(self) -> None:
        if bool(self.paper) != bool(self.experiment) or not (self.paper or self.note):
            raise InputError(
                f"{self.key}: give our paper and experiment, or a note of why there is none"
            )
        if not isinstance(self.year, int) or not isinstance(self.claimed, str):
            raise InputError(f"{self.key}: year is a number and claimed is text, such as '92%'")


INFERRED = "inferred"


@dataclass(frozen=True)
class ListedAssumption:
    """A setting and how we know it. An inferred one lists the ``experiments`` that it touches."""

    setting: str
    value: str
    status: str
    reason: str = ""
    has_library_default: bool = False
    experiments: tuple[str, ...] = ()


@dataclass(frozen=True)
class ListedExperiment:
    """An experiment of the paper. Its method in words serves runs that recorded none."""

    id: str
    classifies: bool = True
    variant: str = ""
    words: str = field(default="", compare=False)
    names: tuple[str, ...] = field(default=(), compare=False)
    sources: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True, kw_only=True)
class PaperFacts:
    """A paper's numbers, assumptions and citation; the fields are as in `Paper`.

    ``from_rows`` marks claims that were pieced together from the ``published`` column of a version
    1 file. They lack their SDs, so the stored verdicts stand. The globs of ``exhibits`` are spelt
    out; one that matches no experiment stays as it was written.
    ``other_data`` becomes ``not_comparable`` in the record of a run on another dataset.
    """

    name: str
    title: str = ""
    citation: str = ""
    doi: str = ""
    cited_as: str = ""
    headline: str = ""
    dataset: str = UCI
    target: str = LABEL
    full_repeats: int = 1
    not_comparable: str = ""
    anova: bool = False
    notes: tuple[str, ...] = ()
    claims: tuple[Claim, ...] = ()
    assumptions: tuple[ListedAssumption, ...] = ()
    experiments: tuple[ListedExperiment, ...] = ()
    exhibits: tuple[Exhibit, ...] = ()
    earlier_studies: tuple[EarlierStudy, ...] = ()
    from_rows: bool = False
    other_data: str = ""
    reductions: tuple[tuple[str, str], ...] = ()
    method_name: str = ""

    @property
    def label(self) -> str:
        return self.cited_as or self.name

    @property
    def full_label(self) -> str:
        """The method with its authors, as ``S-WD-EEMD (Vijayvargiya et al. 2024)``."""
        return f"{self.method_name} ({self.label})" if self.method_name else self.label

    @property
    def is_published(self) -> bool:
        """Whether there is a publication behind it, as there is not for a user's own method."""
        return bool(self.claims or self.citation or self.doi)

    def claims_of(self, experiment: str, score_name: str) -> list[Claim]:
        """List the claims on one score. Several tables may print the same number."""
        return [c for c in self.claims if (c.experiment, c.score_name) == (experiment, score_name)]

    def inferred(self, experiment: str) -> list[ListedAssumption]:
        """List an experiment's settings that were chosen with the paper's results in view."""
        return [a for a in self.assumptions if a.status == INFERRED and experiment in a.experiments]
