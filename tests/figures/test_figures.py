"""Figures for print."""

import io
import re
import threading
import warnings
from concurrent.futures import wait
from pathlib import Path

import joblib
import numpy as np
import pytest
from PIL import Image as Picture

from knee_emg import figures
from knee_emg.errors import InputError
from knee_emg.figures import style
from knee_emg.figures.style import new_figure
from knee_emg.records import Image, write_records
from knee_emg.report import write_report
from tests.report.by_hand import record


def boxes(name="model"):
    return figures.Drawing(figures.box_plots, {name: [0.7, 0.8, 0.9]}, simulated=False)


@pytest.mark.slow
@pytest.mark.parametrize("format", figures.FORMATS)
def test_a_figure_has_the_same_bytes_at_any_time(format, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    first = boxes()(format)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "100000")
    assert boxes()(format) == first


def test_a_figure_is_a_column_wide_with_its_text_as_text():
    files = boxes().files(figures.FORMATS)
    assert b'width="252pt"' in files["svg"]  # 3.5 inches
    assert re.search(rb"<text [^>]*8px[^>]*>Accuracy of each fold", files["svg"])
    assert b"/FontFile2" in files["pdf"]  # an embedded TrueType font
    assert b"/Type3" not in files["pdf"]
    assert Picture.open(io.BytesIO(files["png"])).width == 1050
    assert Picture.open(io.BytesIO(figures.for_screen(files["png"]))).width == 525


@pytest.mark.parametrize("inches", [0.75 + 0.21 * 7, 4.1, 2.3, 0.6 + 0.7 * 3])
def test_a_figure_has_the_same_pixels_whichever_way_matplotlib_rounds(inches):
    png = figures.render(new_figure, inches, inches, simulated=False)
    assert Picture.open(io.BytesIO(png)).size == (round(150 * inches),) * 2


@pytest.mark.slow
def test_no_figure_of_samples_holds_them():
    noise, labels = np.random.default_rng(0).normal(size=(2, 2, 900)), np.arange(900) % 2
    arrays = {"raw": noise[0, 0], "denoised": noise[1], "rate": 1000, "source": "a knee"}
    arrays |= {"examples": noise, "muscles": ["RF", "BF"], "example_names": ["N1", "A1"]}
    arrays |= {"example_classes": ["healthy", "abnormal"], "sampler": "SMOTE"}
    arrays |= {"before": noise[0].T, "after": noise[1].T, "columns": ["a", "b"]}
    arrays |= {"before_labels": labels, "after_labels": labels}
    drawn = figures.from_samples(arrays, simulated=False)
    assert [name for name, _, _ in drawn] == ["traces", "signal", "classes", "pairs"]
    for name, _, files in drawn:
        assert (
            (b"<image" in files["svg"])
            == (b"/Subtype /Image" in files["pdf"])
            == (name != "classes")
        )
        assert len(re.findall(rb"\nL |<use ", files["svg"])) < 400  # the axes and their ticks


def test_words_that_no_font_has_become_numbers_that_are_explained():
    drawing = boxes("knee \U0010fffd")
    with warnings.catch_warnings(action="error"):
        assert b">knee [1]<" in drawing("svg")
    assert drawing.key == "In the figure, [1] is \U0010fffd."


def test_another_font_gives_the_letters_that_ours_lacks():
    letter = "\N{SCRIPT SMALL G}"  # in STIX, which comes with Matplotlib
    assert style.family_with(letter) not in (None, style.OWN_FONT)
    drawing = boxes(letter)
    with warnings.catch_warnings(action="error"):
        drawing.files(figures.FORMATS)
    assert not drawing.key


def test_a_format_is_written_beside_the_png_and_an_old_runs_lack_is_said(cli):
    attached = {"figures/signal.png": boxes()()}.get
    write_records([record(0.9, figures=(Image("signal", ""),), attachment=attached)], Path("r.csv"))
    assert "mine-signal" in cli("report", "r.csv", "--figure-format", "pdf").err
    names = {path.name for path in Path("report/figures").iterdir()}
    assert names == {"overview.pdf", "overview.png", "mine-signal.png"}
    with pytest.raises(InputError, match="choose pdf, svg or png"):
        write_report(file="r.csv", figure_format="jpg")


@pytest.mark.slow
def test_a_worker_draws_the_same_bytes_and_what_it_cannot_take_is_drawn_here(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    usual, lock = boxes()(), threading.Lock()  # which cannot be sent
    with figures.drawing_ahead():
        unsent = figures.Drawing(
            lambda _: figures.box_plots({"model": [0.7, 0.8, 0.9]}), lock, simulated=False
        )
        sent = boxes()
        wait([sent._offer])
        assert unsent() == usual
        monkeypatch.setattr(figures.Drawing, "_figure", None)
        assert sent() == usual
