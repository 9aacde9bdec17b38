"""``comparison.md``."""

import re
from collections.abc import Iterable, Sequence
from urllib.parse import quote

from knee_emg.report.document import Block, Figure, Heading, Paragraph, Table

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


def escape(text: str) -> str:
    escaped = re.sub(r"[\\`*_\[\]|~$#]|^[-+=]", r"\\\g<0>", " ".join(text.split()))
    return re.sub("[&<>]", lambda found: _ENTITIES[found[0]], escaped)


def to_markdown(title: str, blocks: Sequence[Block]) -> str:
    return "\n\n".join(filter(None, map(_block, [Heading(title, 1), *blocks]))) + "\n"


def _block(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {escape(text)}"
        case Paragraph(text, command, link):
            address = link and f" <{quote(link, safe=':/')}>"
            return escape(text) + address + (command and f"\n\n    {command}")
        case Table(header, rows):
            return "\n".join([_row(header), "|" + "---|" * len(header), *map(_row, rows)])
        case Figure(name, caption):
            return f"![{escape(caption)}](figures/{name}.png)" * block.everywhere


def _row(cells: Iterable[object]) -> str:
    # A sign that starts a cell cannot start a list, so it needs no escape.
    return "| " + " | ".join(re.sub(r"^\\([-+=])", r"\1", escape(str(c))) for c in cells) + " |"
