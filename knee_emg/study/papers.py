"""A paper: its experiments, its protocol and its claims."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from knee_emg.data import check_name
from knee_emg.dataset_names import UCI
from knee_emg.errors import InputError
from knee_emg.records import Claim, EarlierStudy, Exhibit
from knee_emg.study.assumptions import Assumption
from knee_emg.study.experiments import Denoising, Experiment
from knee_emg.study.protocols import Protocol, UnseenSubjects, WindowKFold

_UCI_MUSCLES = ("RF", "BF", "VM", "ST")

AnyExperiment = Experiment | Denoising


@dataclass(frozen=True)
class Setup:
    """What a paper's experiments may depend on.

    Parameters
    ----------
    muscles : sequence of str
        The muscles of the cohort.
    options : mapping of str to object
        The paper's options, with any changes made by ``--set``.
    """

    muscles: Sequence[str]
    options: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class Paper:
    """A published method, or your own: its experiments, protocol and claims.

    Parameters
    ----------
    name : str
        Its name in commands and results.
    experiments : sequence of Experiment or Denoising, or callable
        The experiments, or a function that makes them from a `Setup`.
    title, citation, doi : str, optional
        The publication, for the report.
    activities : sequence of str, optional
        The activities whose recordings are used; all by default.
    protocol : WindowKFold, TimeSplit or RandomSplits, default=WindowKFold(10)
        The paper's own way of splitting.
    subject_protocol : UnseenSubjects, default=UnseenSubjects()
        The split for unseen subjects; costly models may ask for fewer folds.
    headline : str, optional
        The id of the experiment that stands for the paper; the first by default.
    default : sequence of str, default=("*",)
        Globs of the ids that run without ``--full``.
    full_repeats : int, default=1
        The repeats of ``protocol`` under ``--full``.
    claims : sequence of Claim, optional
        The published numbers.
    assumptions : sequence of Assumption, optional
        The settings, and how we know each.
    not_comparable : str, optional
        Why no run can earn a verdict, if that is so.
    options : mapping of str to object, optional
        The defaults of what ``--set`` can change.
    full_options : mapping of str to object, optional
        The paper's own values, where the defaults are cheaper. A run with other values than these
        is labelled as reduced.
    free_options : sequence of str, optional
        Options that suit a run to its data or machine, and so do not reduce it.
    anova : bool, default=False
        Whether to compare the experiments' fold scores by ANOVA and Tukey HSD.
    notes : sequence of str, optional
        Paragraphs for the report, such as what is known of the cells that differ.
    cited_as : str, optional
        Its author and year, for the report; its name by default.
    target : str, optional
        What it predicts: ``activity``, or a column of the manifest. The diagnosis by default.
    exhibits : sequence of Exhibit, optional
        Its tables and result figures, each with what the report has in its place.
    earlier_studies : sequence of EarlierStudy, optional
        The studies that it compares itself with.
    dataset : str, default="uci"
        The data that its claims are about. Only a cohort of that name earns verdicts.
    reductions : mapping of str to str, optional
        For an option, what it means when a run departs from the paper's own value, such as
        ``{"epochs": "the training is shorter"}``. It is shown wherever such a run's scores are.
    method_name : str, optional
        Its method in two or three words, such as ``S-WD-EEMD``, which is shown beside ``cited_as``.

    Examples
    --------
    >>> from sklearn.svm import SVC
    >>> paper = Paper(name="mine", activities=["walking"], experiments=[Experiment("svm", SVC())])
    >>> [experiment.id for experiment in paper.build()]
    ['svm']
    """

    name: str
    experiments: Sequence[AnyExperiment] | Callable[[Setup], Sequence[AnyExperiment]]
    title: str = ""
    citation: str = ""
    doi: str = ""
    activities: Sequence[str] | None = None
    protocol: Protocol = WindowKFold(10)
    subject_protocol: UnseenSubjects = UnseenSubjects()
    headline: str = ""
    default: Sequence[str] = ("*",)
    full_repeats: int = 1
    claims: Sequence[Claim] = ()
    assumptions: Sequence[Assumption] = ()
    not_comparable: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    full_options: Mapping[str, Any] = field(default_factory=dict)
    free_options: Sequence[str] = ()
    anova: bool = False
    notes: Sequence[str] = ()
    cited_as: str = ""
    target: str | None = None
    exhibits: Sequence[Exhibit] = ()
    earlier_studies: Sequence[EarlierStudy] = ()
    dataset: str = UCI
    reductions: Mapping[str, str] = field(default_factory=dict)
    method_name: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\S(.{0,98}\S)?", self.name) or self.name == "all":
            raise InputError(
                f"{self.name!r} cannot name a paper; use one short line, and not 'all'"
            )
        if not isinstance(self.dataset, str):
            raise InputError(f"{self.name}: dataset is a name, such as 'uci'")
        check_name(self.dataset)
        if isinstance(self.activities, str) or isinstance(self.default, str):
            raise InputError(f"{self.name}: activities and default are lists, such as ['walking']")
        if not all(isinstance(each, Exhibit) for each in self.exhibits):
            raise InputError(f"{self.name}: exhibits must be a list of Exhibit")
        if not all(isinstance(each, EarlierStudy) for each in self.earlier_studies):
            raise InputError(f"{self.name}: earlier_studies must be a list of EarlierStudy")
        if not isinstance(self.reductions, Mapping) or set(self.reductions) - set(self.options):
            raise InputError(f"{self.name}: reductions maps names of the paper's options to text")

    def build(
        self, muscles: Sequence[str] = _UCI_MUSCLES, options: Mapping[str, Any] | None = None
    ) -> list[AnyExperiment]:
        """Make the experiments for a cohort.

        Parameters
        ----------
        muscles : sequence of str, default=("RF", "BF", "VM", "ST")
            The muscles of the cohort.
        options : mapping of str to object, optional
            Changes to the paper's options.

        Returns
        -------
        list of Experiment or Denoising
            All the experiments, variants included.
        """
        setup = Setup(muscles, {**self.options, **(options or {})})
        built = list(self.experiments(setup) if callable(self.experiments) else self.experiments)
        if not built or not all(isinstance(e, AnyExperiment) for e in built):
            raise InputError(f"{self.name}: experiments must be a list of at least one Experiment")
        [(identity, uses)] = Counter(experiment.id for experiment in built).most_common(1)
        if uses > 1:
            raise InputError(f"{self.name}: {uses} experiments are called {identity}; rename them")
        return built

    def headline_id(self, experiments: Sequence[AnyExperiment]) -> str:
        """Name the experiment that stands for the paper.

        Parameters
        ----------
        experiments : sequence of Experiment or Denoising
            What `build` returned.

        Returns
        -------
        str
            ``headline`` if it is set, and otherwise the id of the first experiment.
        """
        return self.headline or experiments[0].id

    def claim(self, experiment: str, metric: str, subjects: str = "") -> Claim | None:
        """Look up a published number.

        Parameters
        ----------
        experiment : str
            The id of the experiment.
        metric : str
            The metric, such as ``accuracy``.
        subjects : str, optional
            The group that the number is about, such as ``healthy``; all subjects by default.

        Returns
        -------
        Claim or None
            The first such claim, where several tables give one; None if there is none.
        """
        wanted = experiment, metric, subjects
        return next((c for c in self.claims if (c.experiment, c.metric, c.group) == wanted), None)
