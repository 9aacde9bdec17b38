"""Put a review's sections together, and render them as the report's pages are rendered."""

from collections.abc import Sequence
from importlib.resources import files

from knee_emg.dataset_names import SIMULATED
from knee_emg.passwords import without_passwords
from knee_emg.records import RunRecord
from knee_emg.report import (
    Block,
    Figure,
    Heading,
    Paragraph,
    Report,
    blocks_to_markdown,
    data_notice,
    to_html,
)
from knee_emg.review import sections
from knee_emg.review.evidence import Evidence
from knee_emg.review.sections import joined
from knee_emg.text import abbreviated_list, counted, listed, sentence

MARKDOWN, HTML, FIGURE = "review.md", "review.html", f"figures/{sections.LADDER}.png"
SIGNATURE = "/* knee-emg review:"  # in the web page's style sheet
_MOST_FAILURES, _LONGEST_FAILURE = 4, 300
_SCOPE = (
    "This review is generated from our implementation of the method as it was entered, not from "
    "the authors' code. It concerns what the numbers show, and makes no judgement of the authors."
)


def summary_of(evidence: Evidence) -> list[str]:
    """Write the review's opening paragraphs."""
    sentences = [
        sections.claim_summary(evidence),
        joined(sections.unseen_summary(evidence), sections.baseline_summary(evidence)),
        sections.split_summary(evidence),
    ]
    return [text for text in sentences if text]


def warnings_of(evidence: Evidence) -> list[str]:
    """Say what must be known first: that the data is simulated, or that a part failed."""
    warnings = [data_notice(SIMULATED)] if evidence.simulated else []
    failures = list(dict.fromkeys(map(without_passwords, evidence.failures)))
    if failures:
        shown = [_shortened(text) for text in failures[:_MOST_FAILURES]]
        if more := len(failures) - len(shown):
            shown.append(f"And {more} more.")
        warnings.append(joined("This review is incomplete. Failed:", *shown))
    return warnings


def _shortened(text: str) -> str:
    return sentence(text) if len(text) <= _LONGEST_FAILURE else f"{text[:_LONGEST_FAILURE]}…"


def files_of(evidence: Evidence, commands: Sequence[Block]) -> dict[str, str | bytes]:
    """Render every file of a review but the results file, and return them by path."""
    paper, run = evidence.paper, evidence.as_published or evidence.unseen
    title = f"Review of “{paper.title}”" if paper.title else f"Review of {paper.name}"
    blocks: list[Block] = [Paragraph(text, strong=True) for text in warnings_of(evidence)]
    if paper.citation or paper.doi:
        blocks.append(Paragraph(sentence(paper.citation), doi=paper.doi))
    blocks += [Paragraph(text) for text in summary_of(evidence)]
    blocks += [
        *_what_was_run(evidence, run),
        *sections.claim_section(evidence),
        *sections.audit_section(evidence),
        *sections.unseen_section(evidence),
        *sections.confound_section(evidence),
        *sections.assumption_section(evidence),
        Heading("Repeating it"),
        *commands,
        Paragraph(joined(_SCOPE, _provenance(run))),
    ]
    page = to_html(Report(title, (), (), (), None, blocks, ()), evidence.simulated)
    style = files(__package__).joinpath("review.css").read_text("utf-8")
    return {
        **{f"figures/{each.name}.png": each.png for each in blocks if isinstance(each, Figure)},
        MARKDOWN: blocks_to_markdown([Heading(title, 1), *blocks]),
        HTML: page.replace("</head>", f"<style>\n{style}</style>\n</head>", 1),
    }


def _what_was_run(evidence: Evidence, run: RunRecord | None) -> list[Block]:
    if run is None:
        return []
    cohort, target = run.cohort, run.cohort.target
    data = (
        f"Data: {cohort.name}, recordings of {listed(list(run.activities))}. "
        f"Target: {target.name} ({', '.join(target.classes)})."
    )
    if evidence.unseen and (left_out := evidence.unseen.cohort.left_out):
        reasons = abbreviated_list((f"{name}: {reason}" for name, reason in left_out.items()), 3)
        data += f" The test on unseen subjects leaves out {counted(len(left_out), 'recording')}"
        data += f" ({reasons})."
    parts = [text for text in run.method.parameters.values() if text != "none"]
    method = run.method.words or "; ".join(parts)
    split = f"The paper's protocol: {run.split}." if evidence.as_published else ""
    departures = listed([text for text in (run.variant.rstrip("."), run.reduced) if text])
    departures = departures and f"This departs from the paper: {departures}."
    said = joined(f"Experiment {run.experiment}:", sentence(method), split, departures, data)
    return [Heading("What was run"), Paragraph(said)]


def _provenance(run: RunRecord | None) -> str:
    if run is None:
        return ""
    made = run.provenance
    return (
        f"knee-emg {made.code_version}, seed {run.settings.seed}, data digest "
        f"{run.cohort.digest}, {made.created[:10]}."
    )
