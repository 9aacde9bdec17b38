"""Render a report as ``comparison.md`` and the pages that it links to."""

import html
import re
from collections.abc import Iterable

from knee_emg.report.document import (
    Block,
    Cell,
    Figure,
    Heading,
    Link,
    Paragraph,
    Preformatted,
    Report,
    Table,
    doi_address,
)

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


def escape(text: str) -> str:
    """Write a text so that Markdown shows it as it is."""
    escaped = re.sub(r"[\\`*_\[\]|~$#]|^[-+=]", r"\\\g<0>", " ".join(text.split()))
    return re.sub("[&<>]", lambda found: _ENTITIES[found[0]], escaped)


def to_markdown(report: Report, simulated: bool) -> dict[str, str]:
    """Render the summary and its pages, by their paths."""
    links = "\n".join(f"- [{escape(page.title)}]({page.path}.md)" for page in report.pages)
    summary = _joined([Heading(report.title, 1), *report.opening(), Heading("In full")], "")
    files = {"comparison.md": f"{summary}\n{links}\n"}
    for page in report.pages:
        warnings = [Paragraph(text, strong=True) for text in page.warnings]
        if simulated:
            warnings.append(Paragraph("SIMULATED DATA", strong=True))
        root = "../" * page.path.count("/")
        text = _joined([Heading(page.title, 1), *warnings, *page.blocks], root)
        files[f"{page.path}.md"] = f"{text}\n[Back to the summary]({root}comparison.md)\n"
    return files


def blocks_to_markdown(blocks: Iterable[Block]) -> str:
    """Render one file that stands alone, with its figures in a folder beside it."""
    return _joined(blocks, "")


def _joined(blocks: Iterable[Block], root: str) -> str:
    return "\n\n".join(filter(None, (_block(block, root) for block in blocks))) + "\n"


def _block(block: Block, root: str) -> str:
    match block:
        case Heading(text, level):
            return f"{_anchor(block)}{'#' * level} {escape(text)}"
        case Paragraph():
            return _paragraph(block, root)
        case Preformatted(text, _, file):
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
            link = f"\n\n[{escape(file.rpartition('/')[2])}]({root}{file})" if file else ""
            return f"{fence}\n{text.rstrip()}\n{fence}{link}"
        case Table(header, rows):
            lines = [_row(map(Cell, header), root), "|" + "---|" * len(header)]
            return _anchor(block) + "\n".join(lines + [_row(row, root) for row in rows])
    caption = escape(block.full_caption)
    if block.png:
        return f"{_anchor(block)}![{caption}]({root}figures/{block.name}.png)\n\n{caption}"
    return _anchor(block) + caption if block.everywhere else ""


def _anchor(block: Heading | Table | Figure) -> str:
    return block.anchor and f'<a id="{html.escape(block.anchor)}"></a>\n\n'


def _link(text: str, to: Cell | Link, root: str) -> str:
    return f"[{escape(text)}]({root}{to.page}.md{to.anchor and '#'}{to.anchor})"


def _paragraph(paragraph: Paragraph, root: str) -> str:
    text = ""
    for part in paragraph.parts:
        if isinstance(part, Link):
            text = re.sub("!$", r"\\!", text) + _link(part.text, part, root)  # or it is an image
        else:
            text += (" " if part[:1].isspace() else "") + escape(part)
            text += " " if part[-1:].isspace() and part.strip() else ""
    text = text.strip()
    if paragraph.strong:
        text = f"**{text}**"
    if paragraph.doi:
        text += f" <{doi_address(paragraph.doi)}>"
    if paragraph.command:
        text += "\n" + "".join(f"\n    {line}" for line in paragraph.command.splitlines())
    return text


def _row(cells: Iterable[Cell], root: str) -> str:
    return "| " + " | ".join(_cell(cell, root) for cell in cells) + " |"


def _cell(cell: Cell, root: str) -> str:
    if not cell.page:
        # A sign that starts a cell cannot start a list, so it needs no escape.
        return re.sub(r"^\\([-+=])", r"\1", escape(str(cell)))
    before = cell.published and f"{escape(cell.published)} →"
    text = " ".join(filter(None, [before, _link(cell.text, cell, root), cell.mark]))
    if cell.aside:
        text += f" ({escape(cell.aside)})"
    if cell.doi:
        text += f" [DOI]({doi_address(cell.doi)})"
    return text
