import json
import re
import shutil
import subprocess
import threading
import webbrowser
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlsplit

import pytest

from knee_emg.records import read_records
from knee_emg.scores import Score
from knee_emg.tracking import (
    Invocation,
    RunInput,
    load_records,
    new_run,
    open_when_ready,
    stored_records,
)
from tests.helpers import ROOT, free_port, wait_until
from tests.processes import answers, started
from tests.tracking.test_views import RECORDS

README = (ROOT / "README.md").read_text("utf-8")


@pytest.mark.slow
def test_the_browser_is_opened_only_once_the_server_answers(monkeypatch):
    events = []

    class Starting(BaseHTTPRequestHandler):
        def do_GET(self):
            events.append(200 if events else 503)
            self.send_response(events[-1])
            self.end_headers()

    monkeypatch.setattr(webbrowser, "open", events.append)
    with HTTPServer(("127.0.0.1", 0), Starting) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/#/somewhere"
        open_when_ready(address)
        wait_until(lambda: address in events)
        server.shutdown()
    assert events == [503, 200, address]


@pytest.fixture(scope="module")
def served(tmp_path_factory, empty_database):
    """The committed results behind ``knee-emg ui``: the store's address, and the printed one."""
    folder = tmp_path_factory.mktemp("served")
    uri = f"sqlite:///{shutil.copy(empty_database, folder)}"
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("MLFLOW_TRACKING_URI", uri)
        load_records(read_records(ROOT / "reports/results.csv"), "results.csv")
        command = "knee_emg", "ui", "--no-browser", "--port", free_port()
        with started(*command, stdout=subprocess.PIPE) as server:
            address = server.stdout.readline().strip()
            wait_until(lambda: answers(address.partition("#")[0] + "health"))
            yield uri, address


def new_page(browser):
    window = browser.new_context(viewport={"width": 1280, "height": 720})
    window.set_default_timeout(120_000)
    window.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
    return window.new_page()


# The cells that lie wholly inside the window, by row and by the name of their column.
IN_SIGHT = """() => {
    const rows = {};
    for (const cell of document.querySelectorAll(".ag-cell")) {
        if (cell.getBoundingClientRect().right > innerWidth - 25) continue;
        const row = rows[cell.closest(".ag-row").getAttribute("row-index")] ??= {};
        row[cell.getAttribute("col-id").replace(/^.*?`|`$/g, "")] = cell.innerText.trim();
    }
    return Object.values(rows);
}"""


def table_with(page, *columns):
    """Wait until these columns are in sight, and give their cells by row."""

    def rows():
        return [[row.get(name) for name in columns] for row in page.evaluate(IN_SIGHT)]

    wait_until(lambda: (found := rows()) and all(all(row) for row in found), 90)
    return rows()


def readme_table():
    rows = re.findall(r"^\| \[.*?\]\(reports/papers\S+ \((.*?)\) \| (.*) \|$", README, re.M)
    table = {}
    for authors, cells in rows:
        published, reproduced, verdict, unseen = cells.replace("–", "-").split(" | ")
        numbers = (cell.split()[0].removesuffix(".0") for cell in (published, reproduced, unseen))
        table[authors if "et al." in authors else "Baselines"] = [*numbers, verdict]
    return table


def the_address_shows_the_readmes_table_also_after_back_and_a_reload(page):
    def shown():
        rows = table_with(page, "cited_as", "published", "reproduced", "unseen", "verdict")
        return {paper: rest for paper, *rest in rows}

    assert len(readme_table()) == 7 and shown() == readme_table()
    page.get_by_role("link", name="swdeemd wd-eemd/smote/et").click()
    page.get_by_text("On unseen subjects it scores").wait_for()
    page.get_by_role("link", name="doi:10.1371/journal.pone.0301263").wait_for()
    page.go_back()
    assert shown() == readme_table()
    page.reload()
    assert shown() == readme_table()


def each_link_opens_a_view_that_keeps_its_columns(page):
    columns = {"All experiments": "target", "Unseen ranking": "unseen_ci_low"}
    for title, column in (columns | {"Second cohort": "specificity_pct"}).items():
        with page.expect_popup() as linked:
            page.get_by_role("link", name=title).click()
        tab = linked.value
        before = table_with(tab, column)
        if title == "Unseen ranking":
            assert "activity" not in " ".join(tab.locator(".ag-cell").all_inner_texts())
        tab.locator(".ag-cell a").first.click()
        tab.get_by_text("About this run").wait_for()
        tab.go_back()
        assert table_with(tab, column)[:5] == before[:5]
        tab.close()
    page.reload()  # the first tab is not affected by the others
    table_with(page, "published", "unseen")


def the_charts_are_our_two(page):
    table = page.url
    page.goto(table + "&compareRunsMode=CHART")
    for title in ("published vs. reproduced", "reproduced vs. unseen"):
        page.get_by_text(title).wait_for()
    assert page.get_by_text("fit_seconds").count() == 0
    page.goto(table)


def a_run_that_is_deleted_gives_way_at_once(page, root):
    shown = next(r for r in stored_records() if r.name == "comparative et (paper)")
    later = replace(shown.provenance, created="2100-01-01")
    mine = replace(shown, provenance=later, scores=(Score("accuracy", 0.123),))
    with Invocation(new_run("run", RunInput("uci"))) as parent:
        mine = parent.log(mine)
    page.reload()
    assert ["12.3"] in table_with(page, "reproduced")
    page.request.post(root + "ajax-api/2.0/mlflow/runs/delete", data={"run_id": mine.id})
    page.reload()
    assert sorted(table_with(page, "reproduced")) == sorted(r[1:2] for r in readme_table().values())


@pytest.mark.slow
def test_the_ui_as_a_new_user_meets_it(served, browser, cli, monkeypatch):
    """It is one test, since the server takes long to start."""
    uri, address = served
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    root, page = address.partition("#")[0], new_page(browser)
    own_key = 'MLflowLocalStorage-1.1-ExperimentPage-["1"]-ReactComponentState'
    own_view = json.dumps({"selectedColumns": ["params.`split`"]})
    page.goto(root + "health")
    page.evaluate("([key, view]) => localStorage.setItem(key, view)", [own_key, own_view])

    page.goto(address)
    the_address_shows_the_readmes_table_also_after_back_and_a_reload(page)
    each_link_opens_a_view_that_keeps_its_columns(page)
    the_charts_are_our_two(page)
    a_run_that_is_deleted_gives_way_at_once(page, root)
    assert page.evaluate("key => localStorage[key]", own_key) == own_view

    # A second command uses the server that is running.
    run_id = stored_records()[0].id
    printed = cli("ui", "--run", run_id, "--port", urlsplit(root).port).out
    assert printed.startswith(root) and f"/runs/{run_id}?" in printed
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///other.db")
    assert "is in use" in cli("ui", "--port", urlsplit(root).port, status=2).err

    page = new_page(browser)
    page.goto(root)
    table_with(page, "published", "unseen")
    # As a plain `mlflow ui` shows the address, and as an MLflow that knows no saved views would.
    plain = re.sub("<script>.*?</script>", "", page.request.get(root).text(), flags=re.S)
    for asked, name in ((address, "swdeemd"), (address.replace("viewState", "unknown"), "load ")):
        page = new_page(browser)
        page.route(root, lambda route: route.fulfill(body=plain, content_type="text/html"))
        page.goto(asked)
        page.get_by_role("link", name=name).first.wait_for()


def test_the_command_prints_and_opens_a_run_by_its_id(cli, store, monkeypatch):
    load_records(RECORDS, "file")
    opened, wanted = [], RECORDS[2].id
    monkeypatch.setattr("knee_emg.tracking.serve", lambda *_: None)
    monkeypatch.setattr("knee_emg.tracking.open_when_ready", opened.append)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    printed = cli("ui", "--run", wanted, "--port", free_port()).out
    assert f"/runs/{wanted}?" in printed
    assert opened == printed.split()
    assert "has no run" in cli("ui", "--run", "f" * 32, "--port", free_port(), status=2).err
