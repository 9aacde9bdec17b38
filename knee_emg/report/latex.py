"""``comparison.tex``: a whole document for pdfLaTeX, whose tables can be copied out."""

import unicodedata
from collections.abc import Iterable, Sequence

from knee_emg.report.document import Block, Heading, Paragraph, Table

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{amssymb,array,booktabs,longtable}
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
    "✓": r"$\checkmark$",
    "✗": r"$\times$",
    "∘": r"$\circ$",
}
_LETTERS_A_LINE = 190


def escape(text: str) -> str:
    letters = unicodedata.normalize("NFC", " ".join(text.split()))
    # pdfLaTeX stops at a letter that it has no glyph for, so those are spelled as code points.
    return "".join(
        _SPECIAL.get(c) or (c if c.isprintable() and ord(c) < 256 else f"(U+{ord(c):04X})")
        for c in letters
    ).replace("-{}", "-" if "--" not in letters else "-{}")


def to_latex(title: str, blocks: Sequence[Block]) -> str:
    parts = [_PREAMBLE, *map(_block, [Heading(title, 1), *blocks]), "\\end{document}\n"]
    return "\n\n".join(filter(None, parts))


def _block(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"\\{'sub' * (level - 1)}section*{{{escape(text)}}}"
        case Paragraph(text, command, link):
            return escape(text) + (
                f" \\texttt{{{escape(command or link)}}}" if command or link else ""
            )
        case Table():
            return _table(block)
    return ""


def _table(table: Table) -> str:
    widths = [
        max(len(str(c)) for c in column) + 2
        for column in zip(table.header, *table.rows, strict=True)
    ]
    columns = "l" * len(widths)
    if sum(widths) > _LETTERS_A_LINE:
        shares = [width**0.7 for width in widths]  # narrow columns give up less
        columns = "".join(
            rf">{{\raggedright\arraybackslash}}p{{{0.9 * share / sum(shares):.3f}\linewidth}}"
            for share in shares
        )
    head = [rf"{{\footnotesize\begin{{longtable}}[l]{{{columns}}}", r"\toprule", _row(table.header)]
    body = [r"\midrule", r"\endhead", *map(_row, table.rows), r"\bottomrule", r"\end{longtable}}"]
    return "\n".join(head + body)


def _row(cells: Iterable[object]) -> str:
    return " & ".join(escape(str(cell)) for cell in cells) + r" \\"
