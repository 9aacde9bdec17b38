import json
import re
import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

from knee_emg.harness import read_records, read_results
from knee_emg.phrases import Phrases
from knee_emg.report import run_summary, was_chosen_on_its_subjects, write_report
from knee_emg.report.folder import LIST
from knee_emg.scores import SubjectScore, accuracies_of, best_of_many
from tests.helpers import ROOT

REPORTS = ROOT / "reports"


@pytest.fixture(scope="module")
def rebuilt(tmp_path_factory):
    return write_report(tmp_path_factory.mktemp("report"), file=REPORTS / "results.csv").parent


@pytest.fixture(scope="module")
def committed():
    return read_records(REPORTS / "results.csv")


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


def rows_in(text):
    """The numbers and the verdict in each row of the table of the papers, by the row's link."""
    table = next(part for part in text.split("\n\n") if part.startswith("| Paper"))
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:])
    return {re.search(r"papers/\w+", name)[0]: cells for name, *cells in rows}


def test_the_readme_has_the_numbers_of_the_report():
    report = (REPORTS / "comparison.md").read_text("utf-8")
    findings = (ROOT / "README.md").read_text("utf-8").partition("## Findings")[2]
    assert rows_in(findings) == rows_in(report)
    ours, theirs = (set(re.findall(r"\d+", t.partition("![")[0])) for t in (findings, report))
    assert ours == theirs


def test_the_output_in_the_readme_has_the_committed_scores(committed):
    shown = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    runs = [run for run in committed if run.paper == "swdeemd"]
    [table, *_], _ = run_summary([run for run in runs if f"({run.experiment})" in shown])
    rows = [" ".join(map(str, row[1:])) for row in table.rows]
    assert sorted(rows) == sorted(" ".join(row.split()) for row in re.findall(r" \d\d\..*", shown))


def test_a_baseline_that_was_chosen_on_these_subjects_is_disclosed_beside_its_score(committed):
    runs = [run for run in committed if run.protocol == "subject"]
    chosen = {(run.paper, run.experiment) for run in runs if was_chosen_on_its_subjects(run)}
    assert chosen == {("baselines", "band-power"), ("baselines", "out-of-band")}
    first_screen = (REPORTS / "comparison.md").read_text("utf-8").partition("heading-why")[0]
    assert Phrases("summary")("our_baseline") in first_screen


def test_a_figure_of_one_classifier_names_it():
    for paper, figure, name in (("imbalanced", 8, "id3"), ("swdeemd", 3, "Extra Trees")):
        page = (REPORTS / f"papers/{paper}.md").read_text("utf-8")
        assert name in re.search(rf"(?m)^Our version of the paper's Figure {figure}\b.*", page)[0]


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
    for in_sight in (".answer + .answer", "#figure-overview"):
        assert page.locator(in_sight).bounding_box()["y"] < 600
    for table, label in (("headlines", "Unseen subjects"), ("differences", "Ours")):
        cell = page.locator(f'#table-{table} td[data-label="{label}"]').first.bounding_box()
        assert cell["x"] + cell["width"] <= width
    board = page.locator("#leaderboards")
    for words, rows in (("et", "/et"), ("S-WD-EEMD", "swdeemd ")):
        board.get_by_role("searchbox").first.fill(words)
        shown = board.locator("#table-leaderboard-walking tbody tr:visible").all_inner_texts()
        assert shown and all(rows in row for row in shown)
    if width == 375:  # wherever the reader is, the contents are in reach
        page.get_by_text("Contents", exact=True).click()
    page.get_by_role("link", name="S-WD-EEMD").first.click()
    assert page.locator("#papers-swdeemd").bounding_box()["y"] < 100
    cell = page.locator("#papers-swdeemd td.differs").first
    assert "✗" in cell.inner_text()
    assert "MLflow run" not in cell.inner_text()
    cell.locator("summary").click()
    assert re.search(r"Inferred settings.*MLflow run\s+\w{32}", cell.inner_text(), re.S)
