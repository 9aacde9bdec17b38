"""The description on a run's page in MLflow, which says in words what the run found.

MLflow shows it as Markdown, and lets the user edit it. We remember which text we wrote, and later
replace only that.
"""

import hashlib
import html
import re
from collections.abc import Iterator, Mapping
from urllib.parse import quote

from knee_emg.passwords import without_passwords
from knee_emg.records import (
    DIFFERS,
    EXACT,
    LEAVE_ONE_OUT_BIAS,
    NOT_COMPARABLE,
    REPRODUCED,
    UNEVEN_FOLDS_BIAS,
    WITHOUT_ERRATA,
    Kind,
    RunRecord,
    method_of,
)
from knee_emg.scores import EXTERNAL, PAPER, SUBJECT, Score, recall_names
from knee_emg.tracking.run_data import DESCRIPTION_TAG, TAG_LENGTH, WRITTEN_DESCRIPTION_TAG

_LONGEST = 4000  # which leaves room for a user's notes

_KIND_OF_RUN: dict[str, str] = {
    PAPER: "under the paper's protocol",
    SUBJECT: "on unseen subjects",
    EXTERNAL: "tested on a second cohort",
    Kind.AUDIT: "audited",
    Kind.ABLATION: "on unseen subjects, with each muscle alone and left out",
    Kind.ALTERNATIVES: "with its unstated settings varied",
    Kind.LEARNING_CURVE: "on unseen subjects, by the number of training subjects",
}
_VERDICTS = {
    EXACT: "the two numbers agree to the printed digits",
    REPRODUCED: "the two numbers are within 2 points, or within the published SD",
    DIFFERS: "the gap between the two numbers is larger than the tolerance",
    NOT_COMPARABLE: "this run did not have the paper's data, set-up or number of repeats",
}
_CONFOUNDED = "CONFOUNDED: see the tag confounds."
# The one line that earlier releases wrote, without noting that it was theirs.
_CAVEATS = LEAVE_ONE_OUT_BIAS, UNEVEN_FOLDS_BIAS, WITHOUT_ERRATA, _CONFOUNDED
_EARLIER = re.compile(
    r"`[^`]*` on (SIMULATED data|`[^`]*`), "
    rf"({'|'.join(sorted(_KIND_OF_RUN.values(), key=len, reverse=True))}|`[^`]*`)"
    r"(, predicting `[^`]*`)?(: [a-z ]+ [\d.]+%(, [a-z ]+ [\d.]+%)*)?\."
    rf"( ({'|'.join(map(re.escape, _CAVEATS))}))*"
)


def description_of(
    record: RunRecord,
    under_paper: RunRecord | None = None,
    unseen: RunRecord | None = None,
    not_shown: str = "",
) -> str:
    """Describe a run, with the scores of the same pipeline's current runs under both protocols."""
    under_paper = record if record.protocol_column == PAPER else under_paper
    unseen = record if record.protocol_column == SUBJECT else unseen
    paragraphs = [
        # MLflow shows only four lines at first, so the results come before all explanation.
        " ".join([_opening(record), *_results(record, under_paper, unseen, not_shown)]),
        not_shown and _as_text(not_shown),
        " ".join(_the_paper(record)),
        " ".join(_under_paper(under_paper)) if under_paper else "",
        " ".join(_on_unseen_subjects(unseen)) if unseen else "",
        (words := method_of(record).words) and f"**Method.** {_as_text(words)}",
    ]
    return without_passwords("\n\n".join(filter(None, paragraphs)))[:_LONGEST]


def description_tags(text: str, tags: Mapping[str, str]) -> dict[str, str]:
    """Give the tags that put this text in place of our earlier one, in a run that has ``tags``.

    What the user has added before or after our text stays. If they have changed it, all stays.
    """
    present = tags.get(DESCRIPTION_TAG, "")
    if WRITTEN_DESCRIPTION_TAG in tags:
        length = int(tags[WRITTEN_DESCRIPTION_TAG].partition(" ")[0])
        starts = (m.start() for m in re.finditer("`", present))  # as our text begins
        start = next(
            (n for n in starts if _mark(present[n : n + length]) == tags[WRITTEN_DESCRIPTION_TAG]),
            None,
        )
        span = None if start is None else (start, start + length)
    elif present:
        span = found.span() if (found := _EARLIER.search(present)) else None
    else:
        span = 0, 0
    if span is None:
        return {}
    whole = present[: span[0]] + text + present[span[1] :]
    return (
        {DESCRIPTION_TAG: whole, WRITTEN_DESCRIPTION_TAG: _mark(text)}
        if len(whole) <= TAG_LENGTH
        else {}
    )


def _mark(text: str) -> str:
    return f"{len(text)} {hashlib.sha256(text.encode(errors='replace')).hexdigest()[:16]}"


def _opening(record: RunRecord) -> str:
    cohort = record.cohort
    data = "SIMULATED data" if cohort.simulated else _as_code(cohort.name)
    how = _KIND_OF_RUN.get(record.protocol_column) or _as_code(record.protocol_column)
    target = "" if cohort.target.is_diagnosis else f", predicting {_as_code(cohort.target.name)}"
    return f"{_as_code(f'{record.paper} {record.experiment}')} on {data}, {how}{target}."


def _results(
    record: RunRecord, under_paper: RunRecord | None, unseen: RunRecord | None, not_shown: str
) -> Iterator[str]:
    if not_shown:
        yield "**The comparisons leave this run out.**"
    if record.cohort.confounds:
        yield _CONFOUNDED
    if record.external:
        classes = record.cohort.target.classes
        for name, recall in zip(classes, recall_names(classes), strict=True):
            if (score := record.score(recall)) and score.value is not None:
                yield (
                    f"In {_as_code(record.external.name)} it gets **{score.value:.1%}** of the "
                    f"{_as_code(name)} windows right."
                )
        if record.lacks_errata:
            yield WITHOUT_ERRATA
    if (score := _compared_score(under_paper)) and score.value is not None:
        if score.metric == "accuracy":
            where = "The" if under_paper is record else "Under the paper's split the"
            amount, what = "{:.1%}".format, f"{where} accuracy"
        else:
            amount, what = "{:.1f} dB".format, "The signal-to-noise ratio"
        yield f"{what} is **{amount(score.value)}**."
        if score.published is not None:
            published = amount(score.published)
            yield f"The paper gives {published}, and the verdict is *{score.verdict}*."
    if (score := _unseen_score(unseen)) and score.value is not None:
        ends = score.over_subjects
        interval = f" (95% interval {100 * ends.low:.1f} to {100 * ends.high:.1f})" if ends else ""
        yield f"On unseen subjects it scores **{score.value:.1%}**{interval}."


def _compared_score(run: RunRecord | None) -> Score | None:
    return (run.score("accuracy") or run.score("snr")) if run else None


def _unseen_score(run: RunRecord | None) -> Score | None:
    return (run.main_score or run.score("balanced_accuracy")) if run else None


def _the_paper(record: RunRecord) -> Iterator[str]:
    paper = record.claims
    if paper and paper.title and (paper.doi or paper.citation):
        link = f" ([doi:{_as_text(paper.doi)}](https://doi.org/{quote(paper.doi)}))"
        title = _as_text(paper.title.removesuffix("."))
        yield f"**The paper.** {_as_text(paper.label)}, “{title}”{link if paper.doi else ''}."
    if record.variant:
        yield f"This run is a variant of the method: {_as_text(record.variant.removesuffix('.'))}."


def _under_paper(run: RunRecord) -> Iterator[str]:
    if run.split:
        yield f"**The paper's split.** It is {_as_text(run.split)}."
    if run.split_facts and run.split_facts.people_on_both_sides:
        yield "It trains and tests on the same people."
    if run.reduced:
        yield f"The run departs from the paper in {_as_code(run.reduced)}."
    score = _compared_score(run)
    if score and score.published is not None and score.verdict in _VERDICTS:
        yield f"The verdict *{score.verdict}* means that {_VERDICTS[score.verdict]}."


def _on_unseen_subjects(run: RunRecord) -> Iterator[str]:
    yield (
        "**Unseen subjects.** For this score the model is trained on other people only. Each "
        f"{'person' if run.main_score else 'class'} counts equally, and guessing scores "
        f"{run.cohort.target.chance:.0%}."
    )
    if run.bias:
        yield run.bias
    if run.lacks_errata:
        yield WITHOUT_ERRATA


def _as_code(text: str) -> str:
    return "`" + " ".join(text.replace("`", "'").split()) + "`"


def _as_text(text: str) -> str:
    """Write a text so that Markdown shows it as it is."""
    escaped = html.escape(" ".join(text.split()), quote=False)
    return re.sub(r"[\\`*_\[\]~|$]", lambda sign: f"&#{ord(sign[0])};", escaped)
