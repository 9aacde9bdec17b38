"""A report's content, apart from its format. All text is plain; each renderer escapes it."""

import hashlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar
from urllib.parse import quote

from knee_emg.figures import SCREEN, Drawing, for_screen
from knee_emg.records import DIFFERS, EXACT, NOT_COMPARABLE, REPRODUCED

MARKS = {EXACT: "=", REPRODUCED: "✓", DIFFERS: "✗", NOT_COMPARABLE: "∘"}
SUMMARY = "comparison"  # the path of the first screen
_PAPERS = "papers/"


@dataclass(frozen=True)
class Cell:
    """One cell of a table.

    ``published`` goes before the text and ``aside`` after it; ``run`` describes its source. On the
    web page a cell opens to its ``facts``. ``page`` and ``doi`` make it a link, which leads to the
    ``anchor`` on that page if there is one. An ``alarm`` stands out. A table's filter finds the row
    by its ``keywords`` too, which are not shown.
    """

    text: str
    published: str = ""
    verdict: str = ""
    aside: str = ""
    run: str = ""
    facts: Sequence[tuple[str, str]] = ()
    page: str = ""
    doi: str = ""
    alarm: bool = False
    anchor: str = ""
    keywords: str = ""

    @property
    def mark(self) -> str:
        return MARKS.get(self.verdict, "") if self.published else ""

    def __str__(self) -> str:
        before, after = self.published and f"{self.published} →", self.aside and f"({self.aside})"
        return " ".join(filter(None, [before, self.text, self.mark, after]))


@dataclass(frozen=True)
class Link:
    """Words that lead to a `Page`'s path or to `SUMMARY`, and to a block's ``anchor`` there."""

    text: str
    page: str
    anchor: str = ""


@dataclass(frozen=True)
class Heading:
    """A heading. One with a ``name``, which no other heading has, can be linked to."""

    text: str
    level: int = 2
    name: str = ""

    @property
    def anchor(self) -> str:
        return self.name and heading_anchor(self.name)


@dataclass(frozen=True)
class Paragraph:
    """A paragraph of plain text.

    ``command`` follows the text as code, and ``doi`` as a link. ``strong`` text stands out, and
    ``small`` text is a note. Each of the ``links`` is made of its words in the text, in order, or
    else follows the text.
    """

    text: str
    command: str = ""
    doi: str = ""
    strong: bool = False
    links: Sequence[Link] = ()
    small: bool = False

    @property
    def parts(self) -> list[str | Link]:
        parts: list[str | Link] = []
        rest = self.text
        for link in self.links:
            before, found, rest = rest.partition(link.text)
            parts += [before if found else f"{before} ", link]
        return [*parts, rest]


@dataclass(frozen=True)
class Preformatted:
    """Lines that are shown as they are. ``file`` is the page's file that holds them, if any."""

    text: str
    folded: str = ""
    file: str = ""


@dataclass(frozen=True)
class Table:
    """A table of cells.

    A ``prose`` table has sentences that wrap. A ``folded`` one starts closed on the web page. One
    with a ``name`` is also written as a LaTeX file of its own. The column of the rows' ``names``
    stays in sight when the rest scrolls. With ``cards``, a phone shows each row as a card. In a
    terminal, each of the ``groups`` is a title above the column of that number and the next ones.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    prose: bool = False
    folded: str = ""
    caption: str = ""
    name: str = ""
    sortable: bool = False
    names: int = 0
    cards: bool = False
    groups: Mapping[int, str] = field(default_factory=dict)

    @property
    def anchor(self) -> str:
        return self.name and table_anchor(self.name)


@dataclass(frozen=True)
class Figure:
    """A picture with its caption.

    ``image`` is a `Drawing`, anything else that gives a format's bytes or None, or a PNG. Without
    an image it is a note that a figure is missing, which only the web page shows unless it is
    ``everywhere``. A phone shows the ``narrow`` drawing, if there is one.
    """

    name: str
    caption: str
    image: Callable[[str], bytes | None] | bytes = b""
    everywhere: bool = False
    narrow: Drawing | None = None

    @property
    def anchor(self) -> str:
        return figure_anchor(self.name)

    @property
    def png(self) -> bytes:
        """The figure at the resolution of a screen."""
        return self.content(SCREEN) or b""

    @property
    def full_caption(self) -> str:
        key = self.image.key if isinstance(self.image, Drawing) else ""
        return f"{self.caption} {key}".strip()

    def content(self, format: str) -> bytes | None:
        """Give the bytes of the figure in a format, or None if it has none."""
        if isinstance(self.image, bytes):
            return for_screen(self.image) if format == SCREEN else None
        return self.image(format)


Block = Heading | Paragraph | Preformatted | Table | Figure
_Linking = TypeVar("_Linking", Cell, Link)


@dataclass(frozen=True)
class Page:
    """A Markdown file, and a section of the web page. ``path`` has no suffix.

    The ``warnings`` of its target head the Markdown file, which may be read alone. ``files`` are
    written too, by their paths in the report's folder; pages that name the same one must agree.
    """

    path: str
    title: str
    blocks: Sequence[Block]
    warnings: Sequence[str] = ()
    files: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Answer:
    """A question of the first screen, its answer in one sentence, and at most one caveat."""

    question: str
    text: str
    caveat: str = ""

    @property
    def blocks(self) -> list[Block]:
        return [Heading(self.question), Paragraph(f"{self.text} {self.caveat}".strip())]


@dataclass(frozen=True)
class Report:
    """A whole report. It opens with ``about``, the warnings, the ``answers`` and the figure."""

    title: str
    warnings: Sequence[str]
    notices: Sequence[str]
    answers: Sequence[Answer]
    figure: Figure | None
    summary: Sequence[Block]
    pages: Sequence[Page]
    about: Sequence[Block] = ()

    def opening(self) -> list[Block]:
        """List all that comes between the title and the pages."""
        blocks = [*self.about]
        blocks += [Paragraph(text, strong=True) for text in [*self.warnings, *self.notices]]
        blocks += [block for answer in self.answers for block in answer.blocks]
        return [*blocks, *([self.figure] if self.figure else []), *self.summary]

    def contents(self) -> dict[str, list[Link]]:
        """Group the links of a table of contents. A further target has only its first page."""
        headings = [block for block in self.summary if isinstance(block, Heading) and block.name]
        summary = [Link("The findings", SUMMARY)]
        summary += [Link(heading.text, SUMMARY, heading.anchor) for heading in headings]
        links = [Link(page.title, page.path) for page in self.pages]
        return {
            "Summary": summary,
            "Each method": [link for link in links if link.page.startswith(_PAPERS)],
            "In depth": [link for link in links if "/" not in link.page],
        }

    def blocks(self) -> list[Block]:
        """List the blocks of the opening and of every page."""
        return [*self.opening(), *(block for page in self.pages for block in page.blocks)]


def heading_anchor(name: str) -> str:
    return f"heading-{name}"


def table_anchor(name: str) -> str:
    return f"table-{name}"


def figure_anchor(name: str) -> str:
    return f"figure-{name}"


def moved(block: Block, folder: str) -> Block:
    """Point a block's links into ``folder``, and give it a name that tells it from its like."""
    match block:
        case Figure() | Heading():
            return replace(block, name=block.name and f"{folder}-{block.name}")
        case Preformatted():
            return replace(block, file=block.file and f"{folder}/{block.file}")
        case Paragraph():
            return replace(block, links=[_into(link, folder) for link in block.links])
    rows = [[_into(cell, folder) for cell in row] for row in block.rows]
    return replace(block, rows=rows, name=block.name and f"{folder}-{block.name}")


def _into(link: _Linking, folder: str) -> _Linking:
    if not link.page:
        return link
    page = folder if link.page == SUMMARY else f"{folder}/{link.page}"
    return replace(link, page=page, anchor=link.anchor.replace("-", f"-{folder}-", 1))


def texts(*values: object) -> list[Cell]:
    """Make a plain cell of each value."""
    return [Cell(str(value)) for value in values]


def file_stem(name: str) -> str:
    """Make a name safe on any file system. Different names stay different."""
    stem = re.sub(r"[^a-z0-9-]+", "_", name)[:40]
    if stem != name:
        stem += f"-{hashlib.sha256(name.encode()).hexdigest()[:6]}"
    return stem


def paper_path(name: str) -> str:
    """Give the path of a paper's page."""
    return _PAPERS + file_stem(name)


def doi_address(doi: str) -> str:
    return f"https://doi.org/{quote(doi)}"
