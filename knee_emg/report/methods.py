"""Write a methods paragraph and a bibliography, from records alone."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files

from knee_emg.records import (
    WITHOUT_ERRATA,
    CohortFacts,
    DataKind,
    ExperimentRuns,
    Kind,
    PaperFacts,
    RunRecord,
    SecondCohort,
    SplitFacts,
    SplitKind,
    description_in_todays_words,
    method_of,
)
from knee_emg.report.names import any_published
from knee_emg.report.render.latex import escape
from knee_emg.scores import MAIN_METRIC, PAPER, SUBJECT
from knee_emg.text import listed

_MOST_NAMED = 6
_KNOWN_DATA = {"uci": "sanchez2014", "schreiber2019": "schreiber2019"}
_ALWAYS_USED = ("python", "numpy", "scipy", "scikit-learn")
_LIBRARY_OF = {
    "lemaitre2017": "imbalanced-learn",
    "chen2016": "xgboost",
    "ke2017": "lightgbm",
    "lee2019": "PyWavelets",
    "paszke2019": "torch",
    "he2016": "transformers",
}


def methods_paragraph(pipeline: ExperimentRuns) -> str:
    """Say in plain text what was done in an experiment's evaluations."""
    runs = [run for run in map(pipeline.under, (PAPER, SUBJECT)) if run]
    runs += [run for run in pipeline.of_kind(Kind.EVALUATION) if run.external]
    lead = runs[0] if runs else pipeline.lead
    sentences = [*_data(lead), *_method(runs or [lead])]
    for run in runs:
        if run.external:
            sentences += _on_second_cohort(run, run.external)
        else:
            sentences += _under_paper(run) if run.protocol == PAPER else _on_unseen_subjects(run)
        sentences += [*_errata(run), *_exclusions(run)]
    sentences += [*_scores(runs), *_software(runs or [lead])]
    return " ".join(sentences)


def _listed_once(items: Iterable[str]) -> str:
    return listed(dict.fromkeys(items))


def _sentence(text: str) -> str:
    return " ".join(text.split()).rstrip(".") + "."


def _named(cohort: CohortFacts | SecondCohort) -> str:
    name = f"the cohort {cohort.name}"
    description = description_in_todays_words(cohort.description)
    return f"{name}: {description}" if description else name


def _data(run: RunRecord) -> Iterator[str]:
    cohort, target = run.cohort, run.cohort.target
    if cohort.simulated:
        yield "The data were SIMULATED, and say nothing about real patients."
    else:
        yield _sentence(f"We used {_named(cohort)}")
    if cohort.subjects and (cohort.simulated or not cohort.description):  # which counts them
        counts = Counter(cohort.subjects.values())
        classes = _listed_once(f"{n} {name or 'unlabelled'}" for name, n in sorted(counts.items()))
        of_classes = f" ({classes})" if any(counts) else ""
        yield f"The data as loaded held {len(cohort.subjects)} subjects{of_classes}."
    if run.activities and cohort.kind == DataKind.RECORDINGS:
        yield f"Recordings of {_listed_once(run.activities)} were analysed."
    if run.split:
        whose = "subject" if target.per_subject else "recording"
        positive = f", with {target.classes[1]} as positive" if len(target.classes) == 2 else ""
        classes = (
            ", ".join(target.classes) if len(target.classes) > 2 else " or ".join(target.classes)
        )
        yield f"The target was each {whose}'s {target.name} ({classes}{positive})."
    if cohort.confounds:
        yield "The cohort's checks warn: " + " ".join(map(_sentence, cohort.confounds))


def _method(runs: Sequence[RunRecord]) -> Iterator[str]:
    lead, method = runs[0], method_of(runs[0])
    if method.words:
        yield method.words
        if not lead.method.words:
            yield "(The run did not record its method; this is the installed paper's.)"
    elif method.parameters:
        parts = "; ".join(f"{name}: {text}" for name, text in method.parameters.items())
        yield f"The pipeline was, in Python, {parts}."
    else:
        yield f"The run did not record the method of {lead.paper} {lead.experiment}."
    if inferred := lead.claims and lead.claims.inferred(lead.experiment):
        settings = _listed_once(each.setting for each in inferred)
        yield (
            "Where the paper is silent, these settings were chosen with its results in view: "
            f"{settings}."
        )
    usual = "the paper's" if any_published(runs) else "the usual"
    if lead.variant:
        yield _sentence(f"This is a variant of {usual} method: {lead.variant}")
    if changes := [f"{name}={value}" for run in runs for name, value in run.changes.items()]:
        yield f"These settings depart from {usual} ones: {_listed_once(changes)}."


def _in_prose(split: SplitFacts) -> str:
    """Name a split so that it can follow the words "The protocol was"."""
    stratified = "stratified " if split.stratified else ""
    match split.kind:
        case SplitKind.WINDOW_FOLDS:
            return f"{stratified}{split.folds}-fold cross-validation over windows"
        case SplitKind.WINDOW_HOLD_OUT:
            return f"a {stratified}random {split.shares} split of windows"
        case SplitKind.WITHIN_SUBJECT:
            return (
                f"a model for each subject, stratified {split.folds}-fold cross-validation over "
                "their windows"
            )
        case SplitKind.TIME:
            return (
                f"training on the first {split.train:.0%} of each recording and testing on the rest"
            )
        case SplitKind.RANDOM_BLOCKS:
            return (
                f"{split.folds} random {split.shares} training/validation/test splits of "
                f"{split.block_seconds:g} s blocks"
            )
        case SplitKind.GROUP_FOLDS | SplitKind.SUBJECT_FOLDS if split.leaves_one_out:
            return "leave-one-subject-out cross-validation"
        case SplitKind.GROUP_FOLDS | SplitKind.SUBJECT_FOLDS:
            count = f"{split.folds} " if split.folds else ""
            return f"cross-validation over {count}folds of subjects, stratified by class"
    return split.without_leaks().label


def _leaks(split: SplitFacts) -> str:
    said = []
    if split.fitted_on_all and split.kind != SplitKind.OTHER:  # whose own words have them
        resampled = ", so resampled rows are tested too" if split.tests_resampled_rows else ""
        steps = " and ".join(split.fitted_on_all)
        said.append(f"with {steps} fitted on the test windows too{resampled}")
    if split.signal_steps_see_test:
        said.append("the signal steps saw the test part too")
    return f" ({'; '.join(said)})" if said else ""


def _under_paper(run: RunRecord) -> Iterator[str]:
    if (split := run.split_facts) is None:
        yield "No classifier was trained; the scores measure what denoising removed."
        return
    if run.cohort.kind == DataKind.PREDICTIONS:
        yield _sentence(f"As for the split, {run.split}")
        return
    whose = "The paper's protocol" if run.claims and run.claims.citation else "The first evaluation"
    repeats = f", repeated {run.settings.repeats} times" if run.settings.repeats > 1 else ""
    by_subject = split.kind in (SplitKind.GROUP_FOLDS, SplitKind.SUBJECT_FOLDS)
    blocks = f", on {split.block_seconds:g} s blocks" if by_subject and split.block_seconds else ""
    yield f"{whose} was {_in_prose(split)}{blocks}{repeats}{_leaks(split)}."
    if split.people_on_both_sides:
        yield "It trains and tests on the same subjects, so its scores do not hold for new ones."
    accuracy = run.score("accuracy")
    if accuracy and accuracy.sd is not None:
        yield "Its accuracy is the mean over the test sets."


def _on_unseen_subjects(run: RunRecord) -> Iterator[str]:
    if run.cohort.kind == DataKind.PREDICTIONS:
        yield _sentence(f"As for the split, {run.split}")
        return
    split, accuracy = run.split_facts, run.score("accuracy")
    if split is None:  # a row that was made by hand
        split = SplitFacts(kind=SplitKind.OTHER, own_words="folds of subjects")
    if split.folds is None and accuracy and accuracy.folds:
        split = replace(split, folds=len(accuracy.folds))
    tested = len({score.subject for score in run.subjects})
    of_whom = f" ({tested} subjects tested)" if tested else ""
    draws = run.settings.repeats
    repeats = f", averaged over {draws} draws of the folds" if draws > 1 else ""
    yield (
        f"Performance on unseen subjects was estimated by {_in_prose(split)}{of_whom}"
        f"{repeats}, with the whole model fitted on training subjects only."
    )
    if split.block_seconds:
        yield (
            "For this, any duplicate recordings were dropped and the rest cut into "
            f"{split.block_seconds:g} s blocks before any signal step, the last block aligned to "
            "the end."
        )
    if run.bias:
        yield run.bias


def _on_second_cohort(run: RunRecord, second: SecondCohort) -> Iterator[str]:
    yield _sentence(f"One model trained on the first cohort was tested on {_named(second)}")
    yield from map(_sentence, second.preparation)


def _errata(run: RunRecord) -> Iterator[str]:
    if run.errata:
        summaries = "; ".join(erratum.summary for erratum in run.errata)
        yield f"For that evaluation the dataset's errata were applied: {summaries}."
    elif run.lacks_errata:
        yield WITHOUT_ERRATA


def _exclusions(run: RunRecord) -> Iterator[str]:
    left_out = run.cohort.left_out
    reasons = [f"{name} ({reason})" for name, reason in left_out.items()]
    if len(reasons) > _MOST_NAMED:
        counts = Counter(each.cause for each in run.cohort.exclusions)
        reasons = [f"{count} ({reason})" for reason, count in counts.items()]
    if reasons:
        yield f"Recordings left out of that evaluation: {_listed_once(reasons)}."


def _scores(runs: Sequence[RunRecord]) -> Iterator[str]:
    main = [score for run in runs if (score := run.main_score)]
    if main:
        yield (
            "The main score is the per-subject balanced accuracy of the pooled test windows: the "
            "accuracy on a subject's windows of a class, averaged over subjects and then over "
            "classes."
        )
    with_intervals = [run for run in runs if any(score.over_subjects for score in run.scores)]
    wilson = [run for run in with_intervals if run.settings.scoring > 1]
    if wilson or any(score.over_subjects for score in main):
        folded = any(not run.external for run in wilson or runs)
        whose = "95% intervals over subjects are" if wilson else "Its 95% interval is"
        widened = ", widened under cross-validation for shared training sets" if folded else ""
        yield (
            f"{whose} Wilson's, at an effective number of subjects found from the jackknife "
            f"variance{widened}."
        )
    if old := [run.protocol for run in with_intervals if run.settings.scoring == 1]:
        yield (
            f"The stored intervals of the {_listed_once(old)} runs are of scoring version 1: a "
            "percentile bootstrap over subjects, which is too narrow."
        )
    scores = [score for run in runs for score in run.scores]
    if any(score.total and score.over_subjects for score in scores):
        yield "A count of subjects has Clopper and Pearson's exact interval."
    if any(score.over_repeats for score in scores):
        yield "Intervals over repeats are Student's, and say nothing about new subjects."


def _software(runs: Sequence[RunRecord]) -> Iterator[str]:
    seeds = sorted({str(run.settings.seed) for run in runs})
    yield f"The seed{'s were' if len(seeds) > 1 else ' was'} {_listed_once(seeds)}."
    versions = [run.provenance.code_version for run in runs if run.provenance.code_version]
    sources = {key for run in runs for key in method_of(run).sources}
    used = {*_ALWAYS_USED, *(_LIBRARY_OF[key] for key in sources & _LIBRARY_OF.keys())}
    if any("backward elimination" in method_of(run).names for run in runs):
        used.add("statsmodels")
    libraries = [pair for run in runs for pair in run.provenance.versions.items()]
    if sources and not any(run.settings.file for run in runs):  # a user's code may use any
        libraries = [(name, version) for name, version in libraries if name in used]
    if versions:
        besides = f", with {_listed_once(map(' '.join, libraries))}" if libraries else ""
        yield f"The software was knee-emg {_listed_once(versions)}{besides}."


def bibtex(records: Sequence[RunRecord]) -> str:
    """Write an entry for each cohort, paper, method and library that the records used."""
    entries: dict[str, str] = {}
    for record in records:
        cohorts: list[CohortFacts | SecondCohort] = [record.cohort]
        if record.external:
            cohorts.append(record.external)
        for cohort in cohorts:
            if not cohort.citation and not cohort.doi and cohort.name in _KNOWN_DATA:
                entries |= _known([_KNOWN_DATA[cohort.name]])
            else:
                entries |= _cited(f"data-{cohort.name}", cohort.citation, cohort.doi, cohort.name)
    for paper in (record.claims for record in records if record.claims):
        entries |= _of_paper(paper)
    for record in records:
        entries |= _known(method_of(record).sources)
        if record.settings.scoring > 1 and record.score(MAIN_METRIC):
            entries |= _known(["wilson1927"])
    return "\n".join(entries.values())


@cache
def references() -> dict[str, str]:
    """Read the checked entries of ``references.bib``, by their keys."""
    text = files("knee_emg.report").joinpath("references.bib").read_text("utf-8")
    return {m[1]: m[0] for m in re.finditer(r"^@\w+\{(\w+),\n.*?^\}\n", text, re.S | re.M)}


def _known(keys: Iterable[str]) -> dict[str, str]:
    """Look up entries. A record of a later release may have keys that this one lacks."""
    return {key: references()[key] for key in keys if key in references()}


def _of_paper(paper: PaperFacts) -> dict[str, str]:
    return _cited(f"paper-{paper.name}", paper.citation, paper.doi, paper.label, paper.title)


def _cited(key: str, citation: str, doi: str, label: str, title: str = "") -> dict[str, str]:
    """Give the checked entry with this DOI, or else one made of the user's own words."""
    field = f"doi = {{{doi}}}".lower()
    if keys := [name for name, entry in references().items() if field in entry.lower()]:
        return _known(keys)
    if not citation and not doi:
        return {}
    key = re.sub(r"[^a-z0-9-]", lambda letter: f"_{ord(letter[0]):x}", key)  # keys ignore case
    fields = {
        "key": _text(label),
        "title": title and f"{{{_text(title)}}}",
        "howpublished": _text(citation or f"doi:{doi}"),
        "doi": re.sub(r"[^A-Za-z0-9./:;()_<>+-]", "", doi),  # styles print it verbatim
    }
    lines = [f"  {name} = {{{value}}}" for name, value in fields.items() if value]
    return {key: f"@misc{{{key},\n" + ",\n".join(lines) + "\n}\n"}


def _text(text: str) -> str:
    """Escape a text for BibTeX, which counts braces even after a backslash."""
    names = {r"\{": r"\textbraceleft{}", r"\}": r"\textbraceright{}"}
    return re.sub(r"\\[{}]", lambda brace: names[brace[0]], escape(text))
