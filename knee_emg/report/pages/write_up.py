"""On a paper's page: what its method is, a methods paragraph, and what to cite."""

from knee_emg.report.cells import pipeline_name
from knee_emg.report.document import (
    Block,
    Heading,
    Paragraph,
    Preformatted,
    Table,
    file_stem,
    paper_path,
    texts,
)
from knee_emg.report.headlines import Headline, has_accuracy
from knee_emg.report.methods import bibtex, method_of, methods_paragraph

_MOST_IN_FULL = 12  # of more experiments, only the methods' names are given


def method_section(headline: Headline) -> list[Block]:
    """The headline experiment in words, and a row for each of the others."""
    lead = headline.pipeline if headline.pipeline.runs else headline.pipelines[0]
    method = method_of(lead.lead)
    words = method.words or "; ".join(f"{name}: {text}" for name, text in method.parameters.items())
    if not words:
        return []
    blocks: list[Block] = [Heading(f"The method of {pipeline_name(lead)}"), Paragraph(words)]
    if not lead.lead.method.words and method.words:
        blocks.append(
            Paragraph("The run did not record its method; this is the installed paper's.")
        )
    others = [each for each in headline.own if each is not lead and has_accuracy(each)]
    rows = []
    for pipeline in others:
        method = method_of(pipeline.lead)
        said = method.words if len(others) <= _MOST_IN_FULL else ", ".join(method.names)
        if said:
            rows.append(texts(pipeline_name(pipeline), said))
    if rows:
        name, folded = f"{file_stem(headline.paper.name)}-methods", "The other experiments"
        header, is_long = ["Experiment", "Method"], len(rows) > _MOST_IN_FULL
        blocks.append(Table(header, rows, prose=True, folded=folded, name=name, sortable=is_long))
    return blocks


def section(headline: Headline) -> tuple[list[Block], dict[str, str]]:
    """The blocks, and the BibTeX file by its path."""
    pipeline = headline.pipeline if headline.pipeline.runs else headline.pipelines[0]
    blocks: list[Block] = [
        Heading(f"Methods paragraph for {pipeline_name(pipeline)}"),
        Paragraph(methods_paragraph(pipeline)),
    ]
    entries = bibtex(headline.records)
    if not entries:
        return blocks, {}
    file = f"{paper_path(headline.paper.name)}.bib"
    blocks += [Heading("What to cite"), Preformatted(entries, "BibTeX for all these runs", file)]
    return blocks, {file: entries}
