"""What a notebook needs to show our figures, tables and progress. IPython is never imported."""

import html
import io
import sys
import time
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from knee_emg.progress import Progress

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_SECONDS_BETWEEN_UPDATES = 0.2


def showable(figure: "Figure") -> "Figure":
    """Let a notebook show a figure, which it otherwise does only once pyplot has been used."""
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    return figure


def _png(figure: "Figure") -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=130)
    return content.getvalue()


def as_html(title: str, table: "pd.DataFrame", notes: Iterable[str]) -> str:
    """Write a table of texts with a title above it and notes below. All text is escaped."""
    rows = table.to_html(index=False, border=0, max_rows=30, na_rep="")
    paragraphs = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    # These classes keep a notebook from taking a user's dollar signs for a formula.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<p><b>{html.escape(title)}</b></p>{rows}{paragraphs}</div>"


def progress_in_notebook() -> Progress | None:
    """Give a function that shows progress on one line, or None outside a notebook."""
    ipython = sys.modules.get("IPython")
    if ipython is None or not hasattr(ipython.get_ipython(), "kernel"):
        return None
    line: Any = None
    updated = 0.0

    def show(stage: str, done: int, total: int) -> None:
        nonlocal line, updated
        if 0 < done < total and time.monotonic() - updated < _SECONDS_BETWEEN_UPDATES:
            return
        text, updated = f"{stage}: {done} of {total}", time.monotonic()
        bar = f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}'
        content = {"text/plain": text, "text/html": bar}
        if line is None:
            line = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
        else:
            line.update(content, raw=True)

    return show
