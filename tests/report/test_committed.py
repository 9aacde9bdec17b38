import json
import re
import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

from knee_emg.harness import read_results
from knee_emg.report import write_report
from knee_emg.report.folder import LIST
from knee_emg.scores import SubjectScore, accuracies_of, best_of_many
from tests.helpers import ROOT

REPORTS = ROOT / "reports"


@pytest.fixture(scope="module")
def rebuilt(tmp_path_factory):
    return write_report(tmp_path_factory.mktemp("report"), file=REPORTS / "results.csv").parent


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in found if path.name != "requirements.txt"}


def apart_from_pixels(file):
    if file.suffix == ".png":
        with Image.open(file) as image:
            return image.size
    if file.name == LIST:  # whose digests are of the pixels too
        return list(json.loads(file.read_text("utf-8")))
    if file.suffix in (".parquet", ".pdf"):
        return file.read_bytes()
    return re.sub('base64,[^"]*', "", file.read_text("utf-8"))


def differing(rebuilt, content):
    assert files_in(rebuilt) == files_in(REPORTS)
    return sorted(str(n) for n in files_in(rebuilt) if content(rebuilt / n) != content(REPORTS / n))


@pytest.mark.slow
def test_the_committed_results_give_the_committed_tables_page_and_figures(rebuilt):
    assert differing(rebuilt, apart_from_pixels) == []


@pytest.mark.slow
def test_with_the_recorded_versions_they_give_the_same_bytes(rebuilt):
    recorded = (REPORTS / "requirements.txt").read_text("utf-8").split()
    installed = [f"{name}=={version(name)}" for name in ("matplotlib", "pillow")]
    if not set(installed) <= set(recorded):
        pytest.skip(f"the figures were not drawn with {' and '.join(installed)}")
    assert differing(rebuilt, lambda file: file.read_bytes()) == []


def test_they_are_of_the_genuine_set_and_hold_every_swdeemd_row():
    rows = read_results(REPORTS / "results.csv")
    assert {row.dataset for row in rows} == {"uci"}
    assert sum(row.paper == "swdeemd" and bool(row.verdict) for row in rows) == 192


def test_the_walking_winner_is_corrected_as_an_independent_probe_found():
    """The file has the per-subject accuracies of release 8f3c3e9, which left one subject out."""
    table = pd.read_csv(Path(__file__).with_name("walking-loo.csv"), index_col=0)
    pipelines = [
        [SubjectScore(name, name[-1], accuracy) for name, accuracy in row.items()]
        for _, row in table.iterrows()
    ]
    best = best_of_many(accuracies_of(*pipelines), shared_training=False)
    assert (len(pipelines), best.apparent) == (91, pytest.approx(0.692, abs=0.001))
    assert best.corrected == pytest.approx(0.58, abs=0.01)


def table_in(text):
    """The rows of the first table, by its headings."""
    table = next(part for part in text.split("\n\n") if part.startswith("|"))
    header, _, *rows = ([cell.strip() for cell in line.split("|")] for line in table.splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_the_readme_repeats_the_findings_and_the_headline_table():
    report = (REPORTS / "comparison.md").read_text("utf-8")
    readme = (ROOT / "README.md").read_text("utf-8").replace("(reports/", "(")
    findings = readme.partition("## Findings\n\n")[2].partition("\n\n![")[0].split("\n\n")
    assert len(findings) >= 3
    assert {" ".join(part.split()) for part in findings} <= set(report.split("\n\n"))
    for short, full in zip(table_in(readme), table_in(report), strict=True):
        assert full["Paper"].startswith(short.pop("Paper"))
        assert len([heading for heading in short if heading]) == 4
        assert short.items() <= full.items()


def test_the_pages_links_lead_to_files_and_anchors():
    for page in REPORTS.rglob("*.md"):
        targets = re.findall(r"\]\((?!https:)([^)]+)", page.read_text("utf-8"))
        assert targets
        for file, _, anchor in (target.partition("#") for target in set(targets)):
            linked = page.parent / file if file else page
            assert linked.exists(), (page.name, file)
            assert not anchor or f'id="{anchor}"' in linked.read_text("utf-8"), (file, anchor)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on the PATH")
def test_the_document_compiles_and_so_does_each_table_in_another(tmp_path):
    tables = sorted((REPORTS / "tables").glob("*.tex"))
    assert len(tables) > 10
    body = "\n\n".join(rf"\input{{{table.as_posix()}}}" for table in tables)
    head = r"\documentclass{article}\usepackage{booktabs,longtable}"
    (tmp_path / "mine.tex").write_text(rf"{head}\begin{{document}}{body}\end{{document}}")
    for source in (tmp_path / "mine.tex", REPORTS / "comparison.tex"):
        words = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", source]
        done = subprocess.run(words, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_works_offline_in_a_browser(browser, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto((REPORTS / "index.html").as_uri())
    assert [url for url in fetched if not url.startswith("data:")] == [page.url]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    # A phone's first screen has room for the cohorts and the main findings, but not the table.
    in_sight = page.get_by_text("The headline methods of")
    if width > 375:
        in_sight = page.locator("#table-headlines tbody tr")
    assert in_sight.first.bounding_box()["y"] < 700
    page.get_by_role("link", name="Vijayvargiya et al. 2024").first.click()
    assert page.locator("#papers-swdeemd").bounding_box()["y"] < 100
    cell = page.locator("#papers-swdeemd td.differs").first
    assert "✗" in cell.inner_text()
    assert "MLflow run" not in cell.inner_text()
    cell.locator("summary").click()
    assert re.search(r"Inferred settings.*MLflow run\s+\w{32}", cell.inner_text(), re.S)
