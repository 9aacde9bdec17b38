import re
import subprocess
import threading
import webbrowser
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from knee_emg.tracking import load_records, open_when_ready, run_page
from tests.helpers import free_port, wait_until
from tests.processes import answers, started
from tests.tracking.test_views import RECORDS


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


@pytest.mark.slow
def test_the_printed_addresses_work_and_the_named_click_keeps_the_columns(store, browser):
    load_records(RECORDS, "file")
    command = "knee_emg", "ui", "--no-browser", "--port", free_port()
    with started(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as server:
        address, advice = server.stdout.readline().strip(), server.stderr.readline()
        root = address.partition("#")[0]
        window = browser.new_context(viewport={"width": 1600, "height": 900})
        window.set_default_timeout(120_000)
        page = window.new_page()
        window.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
        wait_until(lambda: answers(root + "health"))
        page.goto(address)
        unseen_score = page.get_by_text("58.4", exact=True)
        unseen_score.wait_for()
        cells = page.locator(".ag-cell").all_inner_texts()
        assert {"99", "98.5", "-0.5", "reproduced", "not comparable"} <= set(cells)
        assert page.get_by_role("link", name=re.compile(r"mine \w+ \(paper\)")).count() == 2

        page.get_by_role("button", name=advice.split('"')[1]).click()
        page.reload()
        unseen_score.wait_for()
        page.get_by_role("link", name="mine model (paper)").click()
        page.get_by_text(RECORDS[0].id, exact=True).first.wait_for()
        page.go_back()
        page.locator(".ag-cell").get_by_text("58.4", exact=True).wait_for()

        with page.expect_popup(timeout=20_000) as linked:
            page.get_by_role("link", name="Second cohort").click()
        linked.value.get_by_text("16.7", exact=True).wait_for()
        page.goto(root + run_page(store, RECORDS[2].id))
        page.get_by_text("mine model (subject)").first.wait_for()
        # As an MLflow that knows no saved views would take it.
        page.evaluate("localStorage.clear()")
        page.goto("about:blank")
        page.goto(address.replace("viewStateShareKey", "unknown"))
        page.get_by_role("link", name="load file").wait_for()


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
