"""The look that all figures share: colours, sizes and fonts."""

from functools import cache
from itertools import groupby
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.text import Text

# Okabe and Ito's colours, which people with colour blindness can tell apart.
GREY, BLUE, ORANGE, GREEN = "#8a8f98", "#0072b2", "#d55e00", "#009e73"
SERIES_COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9")
# The first two are light and dark, so that two classes differ in grey too.
CLASS_COLOURS = ("#56b4e9", "#a84400", GREEN, "#cc79a7", "#e69f00", BLUE)
MARKERS = "os^Dv<"
LINE_STYLES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
HATCHES = ("", "///", "...", "xxx", "\\\\\\", "ooo")

# In inches: one column of a journal's page, one and a half, and both.
COLUMN, COLUMN_AND_A_HALF, TWO_COLUMNS = 3.5, 5.5, 7.0

STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.labelsize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a user's dollar sign is no formula
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "knee-emg",  # or ids would be random
}


def new_figure(width: float, height: float) -> "Figure":
    """Make an empty figure of this size in inches."""
    from matplotlib.figure import Figure

    # Some versions of Matplotlib cut 332.99999999999994 pixels down to 332, and others give 333.
    margin = 1e-13
    return Figure((width + margin, height + margin), layout="constrained")


def series_style(number: int) -> dict[str, Any]:
    """Give the colour, marker and line of one series among many. The first 36 all differ."""
    other = (number + number // 6) % 6
    colour = SERIES_COLOURS[number % 6]
    return {"color": colour, "marker": MARKERS[other], "linestyle": LINE_STYLES[other]}


def class_style(number: int) -> dict[str, Any]:
    """Give the colour and marker of a class."""
    return {"color": CLASS_COLOURS[number % 6], "marker": MARKERS[(number + number // 6) % 6]}


def shortened(name: str, length: int) -> str:
    """Shorten a name by cutting out its middle, since similar names mostly differ at an end."""
    if len(name) <= length:
        return name
    start = (length - 1) * 4 // 9
    return f"{name[:start]}…{name[start + 1 - length :]}"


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
