"""The report's first screen: two questions with their answers, and a row for each paper.

Every sentence is made from the numbers, whichever way they lie. The words are in
``phrases/summary.jinja``.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median

from knee_emg.phrases import Phrases
from knee_emg.records import NOT_COMPARABLE, CohortFacts, DataKind, FoldKind, RunRecord, UnseenKind
from knee_emg.report.caveats import BIASED, bias_mark, bias_notes, was_chosen_on_its_subjects
from knee_emg.report.cells import against_published, labels, score, score_of, showable, value_of
from knee_emg.report.document import Answer, Block, Cell, Paragraph, Table, paper_path
from knee_emg.report.headlines import Headline
from knee_emg.report.names import any_published, short_method, split_heading
from knee_emg.report.pages.leaderboard import Board
from knee_emg.report.pages.verdicts import NOT_RUN, short_of
from knee_emg.scores import MAIN_METRIC, PAPER, SUBJECT, Interval
from knee_emg.targets import Target
from knee_emg.text import points_between

say = Phrases("summary")

LARGE_DROP = 5  # points, as in the audit


@dataclass(frozen=True)
class Tested:
    """Headline methods whose scores on unseen subjects are of one kind, and can be summarised."""

    kind: UnseenKind
    headlines: Sequence[Headline]

    def runs(self, protocol: str) -> list[RunRecord | None]:
        return [headline.pipeline.under(protocol) for headline in self.headlines]

    @property
    def scores(self) -> str:
        """The span of the scores on unseen subjects, with any mark of bias."""
        runs = self.runs(SUBJECT)
        mark = f" {BIASED}" if any(BIASED in bias_mark(run) for run in runs) else ""
        return span(value_of(run, MAIN_METRIC) for run in runs) + mark

    @property
    def intervals(self) -> list[Interval | None]:
        found = [score_of(run, MAIN_METRIC) for run in self.runs(SUBJECT)]
        return [showable(each.over_subjects, MAIN_METRIC) if each else None for each in found]

    @property
    def people(self) -> str:
        """How many were tested, as ``20 to 21``. It is empty if the runs do not say."""
        sizes = sorted(
            {len({s.subject for s in r.subjects}) for r in self.runs(SUBJECT) if r} - {0}
        )
        return " to ".join(map(str, dict.fromkeys(sizes[:1] + sizes[-1:])))

    @property
    def unusual_folds(self) -> str:
        return "" if self.kind.folds == FoldKind.STRATIFIED else str(self.kind.folds)

    @property
    def shares_people(self) -> bool:
        return shares_people(self.runs(PAPER))

    def seen(self) -> tuple[str, list[float]]:
        """Give the scores under the methods' own split that are most like the unseen ones.

        Scoring version 1 kept no per-subject score there. The list is empty if a run lacks both.
        """
        for metric in (MAIN_METRIC, "balanced_accuracy"):
            values = [value_of(run, metric) for run in self.runs(PAPER)]
            if None not in values:
                return metric, [value for value in values if value is not None]
        return "", []

    @property
    def drops(self) -> list[float]:
        """The points that each method loses on unseen subjects, if that is known."""
        unseen = [value_of(run, MAIN_METRIC) or 0 for run in self.runs(SUBJECT)]
        return list(map(points_between, self.seen()[1], unseen))

    def outcome(self, chance: float) -> str:
        """Say in a word whether the scores hold. Biased or confounded scores get no such word."""
        intervals, seen = list(filter(None, self.intervals)), self.seen()[1]
        is_confounded = any(run and run.cohort.confounds for run in self.runs(SUBJECT))
        if self.unusual_folds or len(intervals) < len(self.headlines):
            return ""
        if all(interval.low > chance for interval in intervals):
            if is_confounded or not seen:
                return ""
            return "holds" if max(self.drops) <= LARGE_DROP else "partly"
        falls = seen and all(value > each.high for value, each in zip(seen, intervals, strict=True))
        return "falls" if falls else "unclear"

    def in_words(self, target: Target) -> str:
        facts = {"scores": self.scores, "chance": target.chance, "folds": self.unusual_folds}
        if self.kind.lacks_errata:  # these subjects may not all be new, so they are not called so
            return say("without_errata", names=[h.paper.label for h in self.headlines], **facts)
        names = [each.paper.method_name or each.paper.label for each in self.headlines]
        return say("hold_answer", outcome=self.outcome(target.chance), names=names, **facts)


def shares_people(runs: Sequence[RunRecord | None]) -> bool:
    """Tell whether all these runs are known to have a person on both sides of their split."""
    return bool(runs) and all(
        run and run.split_facts and run.split_facts.people_on_both_sides for run in runs
    )


def span(scores: Iterable[float | None]) -> str:
    """Write the lowest and the highest of some scores, as ``57 to 64%``."""
    values = sorted(round(100 * value) for value in scores if value is not None)
    if not values:
        return ""
    return f"{values[0]}%" if values[0] == values[-1] else f"{values[0]} to {values[-1]}%"


def unit_of(cohort: CohortFacts) -> str:
    """Name what one prediction is about."""
    return "window" if cohort.kind == DataKind.RECORDINGS else "row"


def tested_by_kind(headlines: Sequence[Headline]) -> list[Tested]:
    """Group the comparable papers, or else all methods, with the most trusted folds first."""
    for chosen in (_compared(headlines), headlines):
        groups = defaultdict(list)
        for headline in chosen:
            run = headline.pipeline.under(SUBJECT)
            if run and value_of(run, MAIN_METRIC) is not None:
                groups[UnseenKind.of(run)].append(headline)
        if groups:
            return [Tested(kind, groups[kind]) for kind in sorted(groups)]
    return []


def _compared(headlines: Sequence[Headline]) -> list[Headline]:
    return [headline for headline in headlines if headline.accuracy and headline.accuracy.compared]


def introduction(headlines: Sequence[Headline], cohort: CohortFacts) -> Paragraph:
    """Say what was run on what."""
    papers = sum(bool(headline.judged) for headline in headlines)
    facts = {"papers": papers, "judged": papers > 0, "comparable": len(_compared(headlines))}
    return Paragraph(say("introduction", dataset=cohort.name, **facts))


def answers(headlines: Sequence[Headline], boards: Sequence[Board], target: Target) -> list[Answer]:
    """Answer the report's two questions."""
    judged = any(headline.judged for headline in headlines)
    first = _reproduction(headlines) if judged else _on_own_split(headlines, boards, target)
    question, tested = say("hold_question", judged=judged), tested_by_kind(headlines)
    if not tested:
        return [first, Answer(question, say("no_unseen_score"))]
    caveat = ""
    if tested[0].people and (intervals := list(filter(None, tested[0].intervals))):
        width = 100 * median(interval.high - interval.low for interval in intervals)
        digits = 0 if width >= 1.5 else 1
        caveat = say("uncertainty", people=tested[0].people, width=f"{width:.{digits}f}")
    return [first, Answer(question, tested[0].in_words(target), caveat)]


def _reproduction(headlines: Sequence[Headline]) -> Answer:
    numbers = [each for headline in headlines for each in headline.judged if each.compared]
    agreeing, compared = [each for each in numbers if each.agrees], _compared(headlines)
    compared = [headline for headline in compared if not headline.stands_in]
    reached = [h.accuracy for h in compared if h.accuracy and h.accuracy.agrees]
    caveat = ""
    if inferred := sum(bool(each.inferred) for each in agreeing):
        caveat = say(
            "inferred",
            inferred=inferred,
            agreeing=len(agreeing),
            headlines=sum(bool(each.inferred) for each in reached),
        )
    return Answer(
        say("reproduce_question", papers=sum(bool(headline.judged) for headline in headlines)),
        say(
            "reproduce_answer",
            agreeing=len(agreeing),
            numbers=len(numbers),
            reached=len(reached),
            papers=len(compared),
        ),
        caveat,
    )


def _on_own_split(headlines: Sequence[Headline], boards: Sequence[Board], target: Target) -> Answer:
    runs = [run for headline in headlines if (run := headline.pipeline.under(PAPER))]
    published, who = any(headline.paper.is_published for headline in headlines), ""
    if boards and (first := boards[0].rivals[0]).tested:
        sizes = [f"{size} {label}" for label, size in first.class_sizes.items()]
        who = say(
            "who_was_tested",
            pipelines=sum(e.tested == first.tested for board in boards for e in board.entrants),
            sizes=sizes if target.per_subject else [],
            subjects=len({subject for subject, _ in first.tested}),
            classes=target.classes,
        )
    accuracies = span(value_of(run, "accuracy") for run in runs)
    return Answer(
        say("seen_question", published=published, shares_people=shares_people(runs)),
        say("seen_answer", published=published, accuracies=accuracies),
        who,
    )


def short_table(headlines: Sequence[Headline], cohort: CohortFacts) -> list[Block]:
    """Make the table with a row for each paper, and the notes that explain it."""
    if not headlines:
        return []
    judged = any(headline.judged for headline in headlines)
    own, unseen = ([h.pipeline.under(each) for h in headlines] for each in (PAPER, SUBJECT))
    published = any_published(run for headline in headlines for run in headline.records)
    columns = {"Paper" if published else "Method": list(map(_name, headlines))}
    if judged:
        compared = [against_published(run, "accuracy") for run in own]
        for title, at in (("Published", 0), ("Reproduced", 1), ("Verdict", 3)):
            columns[title] = [cells[at] for cells in compared]
    else:
        columns[f"{split_heading(published)}: accuracy"] = [
            replace(score(run, "accuracy"), aside="") if run else Cell(NOT_RUN) for run in own
        ]
    columns["Unseen subjects"] = [score(r, MAIN_METRIC) if r else Cell(NOT_RUN) for r in unseen]
    rows = list(zip(*columns.values(), strict=True))
    notes = [
        say(
            "how_to_read",
            published=published,
            judged=judged,
            unit=unit_of(cohort),
            reduced=any(run and replace(run.changes, activities=()) for run in own + unseen),
            stand_ins=any(headline.stands_in for headline in headlines),
            unpublished=not all(headline.judged for headline in headlines),
        )
    ]
    reasons = {h.paper.method_name or h.paper.label: why_not_comparable(h) for h in headlines}
    notes.append(
        " ".join(say("not_comparable", name=n, reasons=r) for n, r in reasons.items() if r)
    )
    if any(run and was_chosen_on_its_subjects(run) for run in unseen):
        notes.append(say("our_baseline"))
    table = Table(list(columns), rows, name="headlines", cards=True)
    return [table, *(Paragraph(note, small=True) for note in [*notes, *bias_notes(unseen)] if note)]


def _name(headline: Headline) -> Cell:
    paper, runs = headline.paper, headline.pipeline.runs
    aside = paper.cited_as if paper.method_name else ""
    if runs and (not aside or headline.stands_in):
        words = short_method(headline.pipeline.lead)
        aside = "; ".join(filter(None, [aside, f"{headline.experiment}: {words}".rstrip(": ")]))
    marks = labels(headline.pipeline.under(PAPER), headline.pipeline.under(SUBJECT))
    name = paper.method_name or paper.label
    return Cell(name, aside=f"{aside}{marks}".strip(), page=paper_path(paper.name))


def why_not_comparable(headline: Headline) -> list[str]:
    """List the reasons why a paper's headline accuracy has no verdict, if it has none."""
    judgement, paper = headline.accuracy, headline.paper
    if judgement is None or judgement.run is None or paper.from_rows:
        return []
    if judgement.verdict != NOT_COMPARABLE:
        return []
    meanings, short = dict(paper.reductions), short_of(judgement.claim, judgement.run)
    reasons = [meanings.get(option, "") for option in judgement.run.changes.options]
    reasons.append(paper.not_comparable or (short and f"we ran {short}"))
    usual = "this is a reduced run" if judgement.run.changes else "the paper used other data"
    return list(filter(None, reasons)) or [usual]
