"""From a plot to the bytes of a file. Nothing touches pyplot's state."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np

from knee_emg.figures import ahead, fonts
from knee_emg.figures.style import ORANGE, STYLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from PIL.Image import Image

# The formats for print. SCREEN is a PNG of half their resolution, for pages.
FORMATS, SCREEN = ("png", "pdf", "svg"), "screen"
PRINT_DPI, SCREEN_DPI = 300, 150
_UNDATED = {
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": {"Date": None, "Creator": None},
}


class Drawing:
    """``draw(*arguments)``, to be rendered in any format. A ``matplotlibrc`` does not change it."""

    def __init__(self, draw: Callable[..., "Figure"], *arguments: object, simulated: bool) -> None:
        self._draw, self._arguments, self._simulated = draw, arguments, simulated
        self._files: dict[str, bytes] = {}
        self._key: str | None = None
        workers = ahead.workers.get()
        self._offer = workers and workers.submit(_drawn_for_screen, draw, arguments, simulated)

    def __call__(self, format: str = SCREEN) -> bytes:
        return self.files([format])[format]

    @property
    def key(self) -> str:
        """What the numbers stand for that replace words which no font has; mostly empty."""
        if self._key is None:
            self(SCREEN)
        return self._key or ""

    def files(self, formats: Sequence[str]) -> dict[str, bytes]:
        """Laid out once for them all, since that takes most of the time."""
        offer, self._offer = self._offer, None
        if offer and not offer.cancel():
            with suppress(Exception):  # what fails there is drawn here, or fails with its cause
                self._files[SCREEN], self._key = offer.result()
        if lacking := [format for format in formats if format not in self._files]:
            with self._figure() as figure:
                for format in lacking:
                    self._files[format] = _content(figure, format)
                    figure.set_layout_engine(None)
        return {format: self._files[format] for format in formats}

    @contextmanager
    def _figure(self) -> Iterator["Figure"]:
        from matplotlib import rcParams, style

        with style.context(STYLE, after_reset=True):
            figure = self._draw(*self._arguments)
            if len(families := fonts.families_for(figure)) > 1:
                rcParams["font.family"] = families
                figure = self._draw(*self._arguments)
            self._key = fonts.number_the_undrawable(figure)
            if self._simulated:
                figure.supxlabel("SIMULATED DATA", color=ORANGE, weight="bold")
            yield figure


def _drawn_for_screen(
    draw: Callable[..., "Figure"], arguments: Sequence[object], simulated: bool
) -> tuple[bytes, str]:
    drawing = Drawing(draw, *arguments, simulated=simulated)
    return drawing(SCREEN), drawing.key


def render(draw: Callable[..., "Figure"], *arguments: object, simulated: bool) -> bytes:
    """``draw(*arguments)`` as a PNG image for a screen."""
    return Drawing(draw, *arguments, simulated=simulated)(SCREEN)


def for_screen(png: bytes) -> bytes:
    """A PNG for print at half its resolution; any other as it is."""
    from PIL import Image

    try:
        with Image.open(io.BytesIO(png)) as image:
            if round(image.info.get("dpi", [0])[0]) != PRINT_DPI:
                return png
            return _png(image.convert("RGB").reduce(PRINT_DPI // SCREEN_DPI), SCREEN_DPI)
    except OSError:
        return png


def _content(figure: "Figure", format: str) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    if format in _UNDATED:
        content = io.BytesIO()
        figure.savefig(content, format=format, dpi=PRINT_DPI, metadata=_UNDATED[format])
        if format == "svg":  # whose lines would end as the system's do
            return content.getvalue().replace(b"\r\n", b"\n")
        return content.getvalue()
    dpi = SCREEN_DPI if format == SCREEN else PRINT_DPI
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # savefig would draw it twice
    return _png(Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]), dpi)


def _png(image: "Image", dpi: int) -> bytes:
    from PIL.Image import Quantize

    content, reduced = io.BytesIO(), image.quantize(128, Quantize.FASTOCTREE)  # a quarter the size
    palette = np.reshape(reduced.getpalette() or [], (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255  # or the paper would be a faint grey
    reduced.putpalette(palette.ravel().tolist())
    reduced.save(content, "png", dpi=(dpi, dpi))
    return content.getvalue()
