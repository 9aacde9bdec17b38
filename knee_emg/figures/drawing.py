"""The class `Drawing`, which turns a plot into the bytes of a file.

Nothing here touches the state of pyplot. Within `drawing_ahead`, figures are drawn on the other
cores while the main process goes on with a report.
"""

import gc
import hashlib
import io
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from knee_emg.cache import Cache, installation_digest
from knee_emg.errors import InputError
from knee_emg.figures.style import ORANGE, STYLE, families_for, number_the_undrawable
from knee_emg.notebook import showable

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from PIL.Image import Image

_MOST_WORKERS = 3  # each must import Matplotlib first
_IDLE_SECONDS = 30  # so that none outlives a killed report for long

_workers: ContextVar[Callable[[], Executor] | None] = ContextVar("workers", default=None)
# While figures are remembered, the digest of the code and libraries that draw them.
_installation = ContextVar("installation", default="")


@contextmanager
def remembering() -> Iterator[None]:
    """Keep each `Drawing` for a screen in the cache, and take it from there if nothing differs."""
    token = _installation.set(installation_digest())
    try:
        yield
    finally:
        _installation.reset(token)


def _cache_key(draw: Callable[..., Any], arguments: object, simulated: bool) -> str | None:
    """Digest all that decides how a figure looks, or give None if it is not to be cached."""
    if not _installation.get() or not draw.__module__.startswith(__package__):
        return None
    content = io.BytesIO()
    pickler = pickle.Pickler(content)
    pickler.fast = True  # which writes equal values alike, whether or not they are one object
    pickler.dump((draw, arguments, simulated, _installation.get()))
    return hashlib.sha256(content.getvalue()).hexdigest()


@contextmanager
def drawing_ahead() -> Iterator[None]:
    """Offer each new `Drawing` to a worker process. The files are the same either way."""
    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    if (count := min(_MOST_WORKERS, cpu_count() - 1)) < 1:
        yield
        return

    @cache
    def start_workers() -> Any:  # only once a figure has to be drawn
        return ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, initializer=_prepare)

    token = _workers.set(start_workers)
    try:
        yield
    finally:
        _workers.reset(token)
        if start_workers.cache_info().currsize:
            start_workers().shutdown(kill_workers=True)


def _prepare() -> None:
    """Make a worker ready to draw, before its first figure arrives."""
    gc.set_threshold(100_000)
    import matplotlib.figure  # noqa: F401


# The formats for print. SCREEN is a PNG of half their resolution, for pages.
FORMATS, SCREEN = ("png", "pdf", "svg"), "screen"
PRINT_DPI, SCREEN_DPI = 300, 150
_UNDATED = {
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": {"Date": None, "Creator": None},
}


class Drawing:
    """A call of ``draw(*arguments)`` that can be rendered in any format.

    A user's ``matplotlibrc`` does not change the result.
    """

    def __init__(self, draw: Callable[..., "Figure"], *arguments: object, simulated: bool) -> None:
        self._draw, self._arguments, self._simulated = draw, arguments, simulated
        self._files: dict[str, bytes] = {}
        self._key: str | None = None
        self._offer = None
        self._cache_key = _cache_key(draw, arguments, simulated)
        if self._cache_key and (found := Cache("pages").load(self._cache_key, "png")):
            self._files[SCREEN], self._key = found[0].tobytes(), ""
            self._cache_key = None
        elif start_workers := _workers.get():
            self._offer = start_workers().submit(_drawn_for_screen, draw, arguments, simulated)

    def __call__(self, format: str = SCREEN) -> bytes:
        return self.files([format])[format]

    @property
    def key(self) -> str:
        """What the numbers stand for that replace words which no font has; mostly empty."""
        if self._key is None:
            self(SCREEN)
        return self._key or ""

    def files(self, formats: Sequence[str]) -> dict[str, bytes]:
        """Render these formats. The figure is laid out only once, since that takes most time."""
        offer, self._offer = self._offer, None
        if offer and not offer.cancel():
            with suppress(Exception):  # what fails there is drawn here, or fails with its cause
                self._files[SCREEN], self._key = offer.result()
        if lacking := [format for format in formats if format not in self._files]:
            with self._figure() as figure:
                for format in lacking:
                    self._files[format] = _content(figure, format)
                    figure.set_layout_engine(None)
        if self._cache_key and SCREEN in self._files:
            # One that lacked a font is drawn again, since the user may install that.
            if not self._key:
                with suppress(InputError):  # drawing needs no writable cache
                    png = np.frombuffer(self._files[SCREEN], np.uint8)
                    Cache("pages").save(self._cache_key, png=png)
            self._cache_key = None
        return {format: self._files[format] for format in formats}

    def figure(self) -> "Figure":
        """Draw the figure itself, for a user to show, change or save."""
        with self._figure() as figure:
            figure.draw_without_rendering()  # which makes the ticks while our style holds
        return showable(figure)

    @contextmanager
    def _figure(self) -> Iterator["Figure"]:
        from matplotlib import rcParams, style

        with style.context(STYLE, after_reset=True):
            figure = self._draw(*self._arguments)
            if len(families := families_for(figure)) > 1:
                rcParams["font.family"] = families
                figure = self._draw(*self._arguments)
            self._key = number_the_undrawable(figure)
            if self._simulated:
                figure.supxlabel("SIMULATED DATA", color=ORANGE, weight="bold")
            yield figure


def _drawn_for_screen(
    draw: Callable[..., "Figure"], arguments: Sequence[object], simulated: bool
) -> tuple[bytes, str]:
    drawing = Drawing(draw, *arguments, simulated=simulated)
    return drawing(SCREEN), drawing.key


def render(draw: Callable[..., "Figure"], *arguments: object, simulated: bool) -> bytes:
    """Render ``draw(*arguments)`` as a PNG image for a screen."""
    return Drawing(draw, *arguments, simulated=simulated)(SCREEN)


def for_screen(png: bytes) -> bytes:
    """Halve the resolution of a PNG that was made for print, and return any other as it is."""
    from PIL import Image

    try:
        with Image.open(io.BytesIO(png)) as image:
            if round(image.info.get("dpi", [0])[0]) != PRINT_DPI:
                return png
            return _png(image.convert("RGB").reduce(PRINT_DPI // SCREEN_DPI), SCREEN_DPI)
    except OSError:
        return png


def _content(figure: "Figure", format: str) -> bytes:
    """Give the bytes of a figure's file, without a date, so that they are always the same."""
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
    """Encode an image with a small palette."""
    from PIL.Image import Quantize

    content, reduced = io.BytesIO(), image.quantize(128, Quantize.FASTOCTREE)  # a quarter the size
    palette = np.reshape(reduced.getpalette() or [], (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255  # or the paper would be a faint grey
    reduced.putpalette(palette.ravel().tolist())
    reduced.save(content, "png", dpi=(dpi, dpi))
    return content.getvalue()
