"""Find fonts for the letters that Matplotlib's own lacks, such as those of a Japanese name."""

from functools import cache
from itertools import groupby
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.text import Text

OWN_FONT = "DejaVu Sans"


@cache
def _has(path: str, letter: str) -> bool:
    from matplotlib.font_manager import get_font

    try:
        return bool(get_font(path).get_char_index(ord(letter)))
    except (OSError, RuntimeError):  # it was removed or damaged after Matplotlib listed it
        return False


@cache
def _installed() -> list[str]:
    """List the upright families of normal weight, TrueType first, since a PDF embeds that best."""
    from matplotlib.font_manager import fontManager

    fonts = [f for f in fontManager.ttflist if f.style == "normal" and f.weight == 400]
    fonts.sort(key=lambda f: (not f.fname.lower().endswith(".ttf"), f.name))
    # Last Resort has a box for every letter.
    return list(dict.fromkeys(f.name for f in fonts if not f.name.startswith("Last")))


@cache
def _file_of(family: str) -> str:
    from matplotlib.font_manager import FontProperties, findfont

    return findfont(FontProperties(family=[family], style="normal", weight=400))


def family_with(letter: str) -> str | None:
    """Name an installed font family that has this letter, if there is one."""
    if letter == "\n" or (letter.isascii() and letter.isprintable()):
        return OWN_FONT
    return next((name for name in [OWN_FONT, *_installed()] if _has(_file_of(name), letter)), None)


def can_draw(text: str) -> bool:
    """Tell whether every letter of a text is in some installed font."""
    return all(map(family_with, text))


def _texts(figure: "Figure") -> list["Text"]:
    from matplotlib.axis import Axis
    from matplotlib.text import Text

    for axis in figure.findobj(Axis):
        axis.get_ticklabels()  # which are empty until they are asked for
    return figure.findobj(Text)


def families_for(figure: "Figure") -> list[str]:
    """List the font families that a figure's texts need, with Matplotlib's own first."""
    letters = {letter for text in _texts(figure) for letter in text.get_text()}
    return list(dict.fromkeys([OWN_FONT, *filter(None, map(family_with, sorted(letters)))]))


def number_the_undrawable(figure: "Figure") -> str:
    """Put ``[1]``, ``[2]``… for words that no font has, and return a sentence that explains."""
    from matplotlib.axis import Axis

    numbers: dict[str, str] = {}

    def drawable(text: str) -> str:
        parts = [(ok, "".join(letters)) for ok, letters in groupby(text, can_draw)]
        return "".join(
            part if ok else numbers.setdefault(part, f"[{len(numbers) + 1}]") for ok, part in parts
        )

    texts = [text for text in _texts(figure) if not can_draw(text.get_text())]
    for axis in figure.findobj(Axis) if texts else ():
        # An axis writes its ticks' labels again whenever it is drawn.
        labels = [label.get_text() for label in axis.get_ticklabels()]
        if not all(map(can_draw, labels)):
            axis.set_ticks(axis.get_ticklocs(), [drawable(label) for label in labels])
    for text in texts:
        text.set_text(drawable(text.get_text()))
    key = ", ".join(f"{number} is {words}" for words, number in numbers.items())
    return key and f"In the figure, {key}."
