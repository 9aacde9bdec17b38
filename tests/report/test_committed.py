import shutil

import pytest

from knee_emg.harness import read_results
from tests.helpers import ROOT

REPORTS = ROOT / "reports"


def test_the_committed_results_regenerate_the_committed_tables(cli, store, tmp_path):
    cli("load", REPORTS / "results.csv")
    cli("report")
    for name in ("comparison.md", "comparison.tex", "results.csv"):
        assert (tmp_path / "report" / name).read_bytes() == (REPORTS / name).read_bytes()


def test_they_are_of_the_genuine_set_and_hold_every_swdeemd_row():
    rows = read_results(REPORTS / "results.csv")
    assert {row.dataset for row in rows} == {"uci"}
    assert sum(row.paper == "swdeemd" and bool(row.verdict) for row in rows) == 192


def test_the_readme_repeats_the_headline_table():
    lines = (REPORTS / "comparison.md").read_text("utf-8").split("\n\n")
    assert next(part for part in lines if part.startswith("|")) in (ROOT / "README.md").read_text(
        "utf-8"
    )


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_works_offline_in_a_browser(width):
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        fetched = []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto((REPORTS / "index.html").as_uri())
        assert [url for url in fetched if not url.startswith("data:")] == [page.url]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.locator("table").first.locator("tr").nth(1).bounding_box()["y"] < 700
        page.get_by_role("link", name="swdeemd", exact=True).click()
        assert page.get_by_role("heading", name="swdeemd", exact=True).bounding_box()["y"] < 100
        browser.close()
