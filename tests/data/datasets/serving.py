"""A folder served on loopback, with faults to order."""

import functools
import http.server
import itertools
import threading
from contextlib import contextmanager
from types import SimpleNamespace

from knee_emg.data.datasets import network

RETRY_AFTER = 7


class _Handler(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        faults = self.server.faults.get(self.path.rpartition("/")[2])
        if not faults:
            super().do_GET()
            return
        fault = faults.pop(0)
        if fault == "hang up":
            return
        self.send_response(200 if fault == "cut short" else fault)
        self.send_header("Content-Length", "1000" if fault == "cut short" else "0")
        if fault == 429:
            self.send_header("Retry-After", str(RETRY_AFTER))
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def serving(root, monkeypatch, tls=None):
    """``faults`` lists a file's next answers; ``pauses`` are noted, and not waited for."""
    root.mkdir()
    handler = functools.partial(_Handler, directory=root)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.root, server.faults, server.pauses, server.requests = root, {}, [], []
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.address = f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        clock = SimpleNamespace(sleep=server.pauses.append, monotonic=itertools.count().__next__)
        monkeypatch.setattr(network, "time", clock)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("KNEE_EMG_OFFLINE")
        yield server
        server.shutdown()
