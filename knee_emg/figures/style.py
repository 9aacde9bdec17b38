"""The look of every figure. Colour never stands alone: a marker, line or hatch goes with it."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
