"""Render a report as ``comparison.tex`` for pdfLaTeX, and each table as a file of its own."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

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
)

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\tabcolsep}{4pt}
\begin{document}
\raggedright"""
_SPECIAL = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # after \\ they would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "-": "-{}",  # two would become a dash
    "–": "--",
    "±": r"$\pm$",
    "×": r"$\times$",
    "→": r"$\rightarrow$",
    "✓": r"$\surd$",
    "✗": r"$\times$",
    "−": "$-$",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "∘": r"$\circ$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "—": "---",
    "…": r"\dots{}",
    **{"“": "``", "”": "''", "‘": "`", "’": "'"},
    **{"ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}", "œ": r"\oe{}", "Œ": r"\OE{}", "đ": "d"},
}
# LaTeX names a Greek letter only if no Latin one looks the same.
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_LETTERS_A_LINE = 170
_ROWS_A_PAGE = 40


@lru_cache(maxsize=10_000)  # most cells recur
def escape(text: str) -> str:
    """Write a text so that LaTeX prints it as it is."""
    letters = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(map(_letter, letters)).replace("-{}", "-" if "--" not in letters else "-{}")


def _letter(letter: str) -> str:
    """Write one letter. pdfLaTeX stops at one that it cannot draw, so that gets its code point."""
    if letter in _SPECIAL or (letter.isprintable() and ord(letter) < 256):
        return _SPECIAL.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"{{\\{_ACCENTS[marks[0]]}{{{base}}}}}"
    if base.isalpha() and ("Α" <= base <= "Ω" or "α" <= base <= "ω"):
        name = unicodedata.name(base).split()[-1].lower()
        command = "varsigma" if base == "ς" else name.replace("lamda", "lambda")
        command = command.capitalize() if base.isupper() else command
        symbol = rf"\mathrm{{{_LIKE_LATIN[base]}}}" if base in _LIKE_LATIN else f"\\{command}"
        return rf"$\acute{{{symbol}}}$" if "\u0301" in marks else f"${symbol}$"
    return f"(U+{ord(letter):04X})"


def to_latex(report: Report, simulated: bool) -> dict[str, str]:
    """Render the document and its tables, by their paths."""
    opening = [block for block in report.opening() if not isinstance(block, Figure)]
    blocks: list[Block] = [Heading(report.title, 1), *opening]
    for page in report.pages:
        blocks += [Heading(page.title, 1), *_without_figures(page.blocks)]
    parts = [_PREAMBLE, *map(_block, blocks), "\\end{document}\n"]
    files = {"comparison.tex": "\n\n".join(filter(None, parts))}
    for block in blocks:
        if isinstance(block, Table) and block.name:
            files[f"tables/{block.name}.tex"] = _alone(block, simulated)
    return files


def _without_figures(blocks: Sequence[Block]) -> list[Block]:
    kept: list[Block] = []
    for block in blocks:
        if not isinstance(block, Figure):
            kept.append(block)
        elif kept and isinstance(kept[-1], Heading):
            kept.pop()
    return kept


def _block(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"\\{'sub' * (level - 1)}section*{{{escape(text)}}}"
        case Preformatted(text):
            lines = [f"\\texttt{{{escape(line)}}}" for line in text.splitlines() if line.strip()]
            return " \\\\\n".join(lines)
        case Paragraph(_, command, doi):
            text = "".join(part.text if isinstance(part, Link) else part for part in block.parts)
            code = command or (doi and f"doi:{doi}")
            return escape(text) + (f" \\texttt{{{escape(code)}}}" if code else "")
        case Table():
            return f"{{\\footnotesize{_table(block, long=True)}}}"
    return ""


def _alone(table: Table, simulated: bool) -> str:
    """Render a table for an input command: a tabular, unless it needs several pages."""
    long = len(table.rows) > _ROWS_A_PAGE
    if simulated:
        table = replace(table, header=[f"{table.header[0]} (SIMULATED data)", *table.header[1:]])
    needs = "booktabs,longtable" if long else "booktabs"
    return f"% Needs \\usepackage{{{needs}}}\n{_table(table, long)}\n"


def _table(table: Table, long: bool) -> str:
    rows = [[_words(cell) for cell in row] for row in table.rows]
    widths = [max(map(len, column)) + 2 for column in zip(table.header, *rows, strict=True)]
    columns, start = "l" * len(widths), ""
    if sum(widths) > _LETTERS_A_LINE:
        shares = [width**0.7 for width in widths]  # narrow columns give up less
        columns = "".join(
            rf"p{{\dimexpr {share / sum(shares):.3f}\linewidth-2\tabcolsep}}" for share in shares
        )
        start = r"\raggedright "
    kind = "longtable" if long else "tabular"
    lines = [rf"\begin{{{kind}}}{'[l]' if long else ''}{{{columns}}}", r"\toprule"]
    lines += [_row(table.header, start), r"\midrule\endhead" if long else r"\midrule"]
    lines += [_row(row, start) for row in rows]
    return "\n".join([*lines, r"\bottomrule", rf"\end{{{kind}}}"])


def _words(cell: Cell) -> str:
    return f"{cell} doi:{cell.doi}" if cell.doi else str(cell)


def _row(cells: Iterable[str], start: str) -> str:
    # \raggedright takes \\ for itself, so the row ends by its other name.
    end = r" \tabularnewline" if start else r" \\"
    return " & ".join(start + escape(cell) for cell in cells) + end
