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
from knee_emg.review import claims, leaks, summary, unseen
from knee_emg.review.commands import without_folders
from knee_emg.review.evidence import Evidence
from knee_emg.review.paper_file import is_placeholder, leftovers
from knee_emg.review.words import joined, say
from knee_emg.text import sentence

MARKDOWN, HTML, FIGURE = "review.md", "review.html", f"figures/{leaks.LADDER}.png"
SIGNATURE = "/* knee-emg review:"  # in the web page's style sheet
_MOST_FAILURES, _LONGEST_FAILURE = 4, 300


def warnings_of(evidence: Evidence) -> list[str]:
    """Say what must be known first: that the data is simulated, or the review is not finished."""
    warnings = [data_notice(SIMULATED)] if evidence.simulated else []
    if left := leftovers(evidence.paper, evidence.experiments):
        warnings.append(say("draft", leftovers=left))
    failures = list(dict.fromkeys(without_folders(without_passwords(f)) for f in evidence.failures))
    if failures:
        shown = [_shortened(text) for text in failures[:_MOST_FAILURES]]
        warnings.append(say("incomplete", failures=shown, more=len(failures) - len(shown)))
    return warnings


def _shortened(text: str) -> str:
    return sentence(text) if len(text) <= _LONGEST_FAILURE else f"{text[:_LONGEST_FAILURE]}…"


def files_of(evidence: Evidence, commands: Sequence[Block]) -> dict[str, str | bytes]:
    """Render every file of a review but the results file, and return them by path."""
    paper, run = evidence.paper, evidence.as_published or evidence.unseen
    has_title = paper.title and not is_placeholder(paper.title)
    title = f"Review of “{paper.title}”" if has_title else f"Review of {paper.name}"
    blocks: list[Block] = [Paragraph(text, strong=True) for text in warnings_of(evidence)]
    citation = "" if is_placeholder(paper.citation) else paper.citation
    if citation or paper.doi:
        blocks.append(Paragraph(sentence(citation), doi=paper.doi, small=True))
    first, *others = summary.summary_of(evidence)
    blocks += [Heading("Summary"), Paragraph(first, strong=True), *map(Paragraph, others)]
    if requests := summary.requests(evidence):
        blocks += [Heading("What would strengthen the paper"), Paragraph(requests)]
    blocks += [
        *_what_was_run(evidence, run),
        *claims.claim_section(evidence),
        *leaks.audit_section(evidence),
        *unseen.unseen_section(evidence),
        *leaks.confound_section(evidence),
        *claims.assumption_section(evidence),
        Heading("Repeating it"),
        *commands,
        Paragraph(joined(say("scope"), _provenance(run)), small=True),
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
    left_out = evidence.unseen.cohort.left_out if evidence.unseen else {}
    parts = [text for text in run.method.parameters.values() if text != "none"]
    said = say(
        "what_was_run",
        method=run.method.words or "; ".join(parts),
        split=run.split if evidence.as_published else "",
        departures=[
            without_folders(text) for text in (run.variant.rstrip("."), run.reduced) if text
        ],
        dataset=run.cohort.name,
        activities=run.activities,
        target=run.cohort.target.name,
        classes=run.cohort.target.classes,
        left_out=[f"{name}: {reason}" for name, reason in left_out.items()],
    )
    return [Heading("What was run"), Paragraph(said)]


def _provenance(run: RunRecord | None) -> str:
    if run is None:
        return ""
    made = run.provenance
    return (
        f"knee-emg {made.code_version}, seed {run.settings.seed}, data digest "
        f"{run.cohort.digest}, {made.created[:10]}."
    )
