"""The report's first screen: its findings, and the table with a row for each paper.

Every sentence is made from the numbers, whichever way they lie.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median

from knee_emg.records import (
    NOT_COMPARABLE,
    DataKind,
    FoldKind,
    Kind,
    RunRecord,
    UnseenKind,
    described,
)
from knee_emg.report.caveats import BIASED, EARLIER, UNCORRECTED, bias_mark, bias_notes
from knee_emg.report.cells import (
    MAIN_NAME,
    NOTHING,
    against_published,
    pipeline_name,
    score,
    score_of,
    seed_and_repeats,
    showable,
    value_of,
)
from knee_emg.report.cohorts import GROUPS, chance_level
from knee_emg.report.document import Cell, Table, paper_path
from knee_emg.report.headlines import Headline
from knee_emg.report.pages import second_cohort
from knee_emg.report.pages.leaderboard import Board
from knee_emg.report.pages.verdicts import NOT_RUN, short_of
from knee_emg.scores import MAIN_METRIC, PAPER, SUBJECT
from knee_emg.targets import Target
from knee_emg.text import listed

_OPENINGS = {
    FoldKind.STRATIFIED: "The",
    FoldKind.UNEVEN: "On folds that lack a class, the",
    FoldKind.LEAVE_ONE_OUT: "Leaving one subject out, the",
    FoldKind.VERSION_1: "Under scoring version 1, the",
}


def findings(headlines: Sequence[Headline], boards: Sequence[Board], target: Target) -> list[str]:
    """Write a paragraph for each finding. Kinds of folds are never summarised together."""
    compared = [h for h in headlines if h.accuracy and h.accuracy.compared]
    judged = any(headline.judged for headline in headlines)
    said = [_reproduction(compared, headlines) if judged else _cohort(boards, target)]
    groups = _by_folds(compared) or _by_folds(headlines)
    unseen = [_unseen(own, kind, target, judged) for kind, own in groups.items()]
    said += unseen[:1]  # the limits below are those of the first kind, so they follow it
    if not groups:
        said.append("No score here is known to be on people whom the model has never seen.")
    else:
        kind, own = next(iter(groups.items()))
        said.append(
            _limits(own, target, f" ({kind})" if len({each.folds for each in groups}) > 1 else "")
        )
    said += unseen[1:]
    # What lacks the errata is left to its own page, unless there is nothing else.
    boards = [board for board in boards if not board.kind.lacks_errata] or boards
    said += [_best(boards), *_second_cohorts(headlines)]
    quoted = [headline.pipeline.under(SUBJECT) for own in groups.values() for headline in own]
    quoted += [board.rivals[0].run for board in boards]
    explained = [EARLIER]
    if any(kind.lacks_errata for kind in groups):  # that finding says what its own mark means
        explained.append(UNCORRECTED)
    said += [note for note in bias_notes(quoted) if not note.startswith(tuple(explained))]
    return [sentence for sentence in said if sentence]


def _by_folds(headlines: Sequence[Headline]) -> dict[UnseenKind, list[Headline]]:
    """Group the papers that have a score on unseen subjects by the kind of that score."""
    groups = defaultdict(list)
    for headline in headlines:
        run = headline.pipeline.under(SUBJECT)
        if run and value_of(run, MAIN_METRIC) is not None:
            groups[UnseenKind.of(run)].append(headline)
    return {kind: groups[kind] for kind in sorted(groups)}


def _reproduction(compared: Sequence[Headline], headlines: Sequence[Headline]) -> str:
    numbers = [j for headline in headlines for j in headline.judged if j.compared]
    if not numbers:
        return "No number here can be compared with a published one."
    agreeing = [judgement for judgement in numbers if judgement.agrees]
    said = f"{len(agreeing)} of {len(numbers)} comparable published numbers reproduce"
    if compared:
        reached = sum(bool(h.accuracy and h.accuracy.agrees) for h in compared)
        said += f", including the headline accuracy of {reached} of {len(compared)} papers"
    if inferred := sum(bool(judgement.inferred) for judgement in agreeing):
        said += (
            f". For {inferred} of the {len(agreeing)} we inferred a setting that the paper leaves "
            "open, with its table in view"
        )
    return said + "."


def _cohort(boards: Sequence[Board], target: Target) -> str:
    if not boards or not boards[0].rivals[0].tested:
        return ""
    first = boards[0].rivals[0]
    count = sum(each.tested == first.tested for board in boards for each in board.entrants)
    said = f"{count} {'pipeline was' if count == 1 else 'pipelines were'} tested on"
    if target.per_subject:
        sizes = listed(f"{size} {label}" for label, size in first.class_sizes.items())
        return f"{said} {sizes} subjects."
    subjects = len({subject for subject, _ in first.tested})
    return f"{said} {subjects} subjects, to tell {listed(target.classes)} apart."


def _unseen(tested: Sequence[Headline], kind: UnseenKind, target: Target, judged: bool) -> str:
    runs = [headline.pipeline.under(SUBJECT) for headline in tested]
    unseen = _span(value_of(run, MAIN_METRIC) for run in runs)
    if any(BIASED in bias_mark(run) for run in runs):
        unseen += f" {BIASED}"
    if kind.lacks_errata:
        return _without_errata(tested, kind.folds, unseen, target)
    who = "headline method reaches" if len(tested) == 1 else f"{len(tested)} headline methods reach"
    if judged and len(tested) > 1:
        who = f"headline methods of {len(tested)} papers reach"
    said = (
        f"{_OPENINGS[kind.folds]} {who} {unseen} {MAIN_NAME} on people whom the model has never "
        f"seen, where guessing gives {chance_level(target)}."
    )
    published = [headline.pipeline.under(PAPER) for headline in tested]
    # Version 1 kept no per-subject score under the paper's protocol.
    for metric, named in ((MAIN_METRIC, ""), ("balanced_accuracy", " balanced accuracy")):
        seen = [value_of(run, metric) for run in published]
        if None not in seen:
            split = "the published kind of split"
            if all(map(_shares_people, published)):
                split += ", which trains and tests on the same people"
            subject = "it reaches" if len(tested) == 1 else "they reach"
            return f"{said} Under {split}, {subject} {_span(seen)}{named}."
    return said


def _without_errata(
    tested: Sequence[Headline], folds: FoldKind, reached: str, target: Target
) -> str:
    """Summarise the scores that lack the errata.

    These subjects may not all be new to the model, so the sentence does not call them unseen.
    """
    papers = listed(headline.paper.label for headline in tested)
    named = "" if folds == FoldKind.STRATIFIED else f" ({folds})"
    methods, reach = ("method", "reaches") if len(tested) == 1 else ("methods", "reach")
    return (
        f"Without the dataset's errata ({UNCORRECTED}), the headline {methods} of {papers} "
        f"{reach} {reached} {MAIN_NAME} on subjects left out of training{named}, where guessing "
        f"gives {chance_level(target)}. Some of them may have been seen in training under "
        "another code, or may have the wrong label."
    )


def _shares_people(run: RunRecord | None) -> bool:
    """Tell whether a run's split is known to have a person on both sides."""
    return bool(run and run.split_facts and run.split_facts.people_on_both_sides)


def _best(boards: Sequence[Board]) -> str:
    said = [board.corrected() or board.uncorrected() for board in boards]
    if not any(len(board.entrants) > 1 for board in boards) and len(boards) < 2:
        return ""  # it is the headline method
    if any(board.best for board in boards):
        said.append("That bias is the luck in picking the best of many.")
    return " ".join(said)


def _second_cohorts(headlines: Sequence[Headline]) -> list[str]:
    runs = [run for headline in headlines for run in headline.pipeline.runs]
    tested = second_cohort.by_cohort(runs)
    tested = {name: [r for r in own if not r.lacks_errata] or own for name, own in tested.items()}
    return [second_cohort.in_words(name, own) for name, own in tested.items()]


def _limits(headlines: Sequence[Headline], target: Target, folds: str) -> str:
    runs = [run for headline in headlines if (run := headline.pipeline.under(SUBJECT))]
    scores = [score_of(run, MAIN_METRIC) for run in runs]
    intervals = [showable(each.over_subjects, each.metric) for each in scores if each]
    known = [interval for interval in intervals if interval]
    sizes = sorted({len({each.subject for each in run.subjects}) for run in runs} - {0})
    people = " to ".join(map(str, dict.fromkeys(sizes[:1] + sizes[-1:])))
    who = "subjects as distributed" if runs[0].lacks_errata else "unseen people"
    if not known or not people:
        return ""
    above = sum(interval.low > target.chance for interval in known)
    width = 100 * median(interval.high - interval.low for interval in known)
    points = f"{width:.0f} points wide" if width >= 1.5 else f"{width:.1f} points wide"
    if len(known) == 1:
        lies = "lies" if above else "is not wholly"
        said = f"that score's 95% interval{folds} is {points}, and {lies} above chance"
    else:
        said = (
            f"the 95% interval of such a score{folds} is about {points}, and lies wholly above "
            f"chance for {above} of the {len(known)}"
        )
    data = "EMG" if runs[0].cohort.kind == DataKind.RECORDINGS else "data"
    return (
        f"With {people} {who}, {said}.{_permutation_tests(headlines)} A study of this size can "
        f"show a large gap between two scores. It cannot rank close ones, prove that the {data} "
        "tells nothing, or show that a method would work in a clinic."
    )


def _permutation_tests(headlines: Sequence[Headline]) -> str:
    """Report the permutation tests, which can find an effect that the interval misses."""
    found = []
    for headline in headlines:
        run = headline.pipeline.under(SUBJECT)
        for audit in headline.pipeline.of_kind(Kind.AUDIT):
            test = audit.score("permutation_p")
            if (
                run
                and test
                and test.value is not None
                and UnseenKind.of(audit) == UnseenKind.of(run)
            ):
                found.append(bool(test.found))
    if not found:
        return ""
    who = f"{sum(found)} of the {len(found)} that had one did"
    level = "the 5% level, each taken alone"
    if len(headlines) == 1:
        who, level = "it did" if found[0] else "it did not do", "the 5% level"
    return f" In a label permutation test, {who} better than luck on these people (at {level})."


def _span(scores: Iterable[float | None]) -> str:
    values = sorted(round(100 * value) for value in scores if value is not None)
    if not values:
        return ""
    return f"{values[0]}%" if values[0] == values[-1] else f"{values[0]} to {values[-1]}%"


def headline_table(headlines: Sequence[Headline]) -> Table:
    """Make the table with a row for each paper, without any column that would be empty."""
    columns = {"Paper": [_name(headline) for headline in headlines]}
    columns["Activities"] = [_activities(headline) for headline in headlines]
    if any(headline.judged for headline in headlines):
        rows = [against_published(h.pipeline.under(PAPER), "accuracy") for h in headlines]
        compared = zip(*rows, strict=True)
        names = "Published", "Reproduced", "Difference", "Verdict"
        columns |= {name: list(cells) for name, cells in zip(names, compared, strict=True)}
        columns["Rests on"] = [_rests_on(headline) for headline in headlines]
    else:
        columns["Paper's protocol: accuracy"] = [_score(h, PAPER, "accuracy") for h in headlines]
        columns["Unseen: accuracy"] = [_score(h, SUBJECT, "accuracy") for h in headlines]
    columns[f"Unseen: {MAIN_NAME}"] = [_score(h, SUBJECT, MAIN_METRIC) for h in headlines]
    for prefix, group in GROUPS.items():
        apart = [score(h.pipeline.under(SUBJECT), prefix + MAIN_METRIC) for h in headlines]
        if any(cell.run for cell in apart):
            columns[f"Unseen: {group.lower()}"] = apart
    for cohort, runs in second_cohort.by_cohort(r for h in headlines for r in h.records).items():
        title = second_cohort.column_title(cohort, runs)
        columns[title] = [_external(headline, cohort) for headline in headlines]
    columns["Run shown"] = [_run(headline) for headline in headlines]
    return Table(list(columns), list(zip(*columns.values(), strict=True)), name="headlines")


def _name(headline: Headline) -> Cell:
    paper, pipeline = headline.paper, headline.pipeline
    experiment = pipeline_name(pipeline) if pipeline.runs else headline.experiment
    if paper.label.lower() != paper.name.lower():
        experiment = f"{paper.name} {experiment}"
    return Cell(paper.label, aside=experiment.strip(), page=paper_path(paper.name), doi=paper.doi)


def _activities(headline: Headline) -> Cell:
    runs = [headline.pipeline.under(protocol) for protocol in (PAPER, SUBJECT)]
    shown = [run for run in runs if run] or headline.records
    return Cell(", ".join(shown[0].activities) or NOTHING)


def _score(headline: Headline, protocol: str, metric: str) -> Cell:
    run = headline.pipeline.under(protocol)
    return score(run, metric) if run else Cell(NOT_RUN)


def _rests_on(headline: Headline) -> Cell:
    judgement, paper = headline.accuracy, headline.paper
    if judgement is None or judgement.run is None or paper.from_rows:
        return Cell(NOTHING)
    if judgement.verdict == NOT_COMPARABLE:
        short = short_of(judgement.claim, judgement.run)
        meanings = dict(paper.reductions)
        reasons = [meanings.get(option, "") for option in judgement.run.changes.options]
        reasons.append(paper.not_comparable or short)
        return Cell("; ".join(filter(None, reasons)) or "a reduced run")
    if not judgement.inferred:
        return Cell("no inferred setting")
    return Cell(f"inferred: {', '.join(a.setting for a in judgement.inferred)}")


def _external(headline: Headline, cohort: str) -> Cell:
    runs = second_cohort.by_cohort(headline.pipeline.runs).get(cohort)
    return second_cohort.in_one_cell(runs[0]) if runs else Cell(NOT_RUN)


def _run(headline: Headline) -> Cell:
    """Name the leading run, and the seed of any other in the row that has its own."""
    if not headline.pipeline.runs:
        return Cell(NOTHING)
    lead = headline.pipeline.lead
    runs = [lead, *(run for run in headline.pipeline.of_kind(Kind.EVALUATION) if run is not lead)]
    asides = [lead.id[:8]]
    for run in runs:
        if run.settings.seed != lead.settings.seed:
            asides.append(f"{run.protocol}: seed {run.settings.seed}")
    facts = [(f"Protocol {run.protocol_column}", f"MLflow {described(run)}") for run in runs]
    return Cell(seed_and_repeats(lead), aside="; ".join(asides), facts=facts)
