"""What a record keeps of its paper, so that a report needs no installed one."""

from dataclasses import dataclass, field

from knee_emg.records.claims import Claim
from knee_emg.records.exhibits import EarlierStudy, Exhibit
from knee_emg.targets import LABEL

INFERRED = "inferred"
UCI = "uci"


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
    """The last three are as in `Method`, for runs of version 1, which recorded none."""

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

    @property
    def label(self) -> str:
        return self.cited_as or self.name

    def claims_of(self, experiment: str, score_name: str) -> list[Claim]:
        """Several tables may print one number."""
        return [c for c in self.claims if (c.experiment, c.score_name) == (experiment, score_name)]

    def inferred(self, experiment: str) -> list[ListedAssumption]:
        return [a for a in self.assumptions if a.status == INFERRED and experiment in a.experiments]
