"""The web application that ``knee-emg ui`` serves: MLflow's own, with three additions.

- MLflow's page gets the script ``start_page.js``, which makes our views keep their columns.
- When the user deletes or restores a run, the views are brought up to date at once.
- `WHICH_STORE` tells a second ``knee-emg ui`` whether this server already shows its store.

MLflow finds `create_app` through the entry point ``mlflow.app``.
"""

import asyncio
import json
import logging
import os
import sys
import warnings
from collections.abc import Awaitable, Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from knee_emg.errors import InputError
from knee_emg.tracking.marks import refresh_views
from knee_emg.tracking.store import Store
from knee_emg.tracking.views import VIEWS

logger = logging.getLogger(__name__)

APP_NAME = "knee-emg"
WHICH_STORE = "/knee-emg/store"
# `serve` hands these to the server's process.
START_VARIABLE, STORE_VARIABLE = "_KNEE_EMG_UI_START", "_KNEE_EMG_UI_STORE"
_CHANGES_RUNS = ("/mlflow/runs/delete", "/mlflow/runs/restore")

_Message = dict[str, Any]
_Send = Callable[[_Message], Awaitable[None]]
_App = Callable[[_Message, Any, _Send], Awaitable[None]]


def create_app() -> _App:
    """Wrap MLflow's ASGI application. Every request passes its checks of host and origin first."""
    with warnings.catch_warnings(action="ignore"):  # of MLflow's own use of its libraries
        from mlflow.server.fastapi_app import app as mlflow_app

        # Without MLflow's auth extra, every page tries this import again, and a request that comes
        # meanwhile finds half a module and prints a long traceback.
        try:
            import_module("mlflow.server.auth")
        except ImportError:
            sys.modules["mlflow.server.auth"] = None  # type: ignore[assignment]

    async def app(request: _Message, receive: Any, send: _Send) -> None:
        path = request.get("path", "")
        if path not in ("/", WHICH_STORE) and not path.endswith(_CHANGES_RUNS):
            await mlflow_app(request, receive, send)
            return
        if path == WHICH_STORE:
            request = {**request, "path": "/", "raw_path": b"/"}
        head, body = await _whole_answer(mlflow_app, request, receive)
        if head["status"] == 200 and path == "/":
            body = body.replace(b"<head>", b"<head>" + _script(), 1)
        elif head["status"] == 200 and path == WHICH_STORE:
            body = os.environ.get(STORE_VARIABLE, "").encode()
        elif head["status"] == 200:
            await asyncio.to_thread(_refresh)  # before the page hears back, and asks for its runs
        dropped = (b"content-length", b"etag", b"last-modified", b"cache-control")
        headers = [pair for pair in head["headers"] if pair[0].lower() not in dropped]
        headers += [(b"content-length", b"%d" % len(body)), (b"cache-control", b"no-store")]
        await send({**head, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    return app


async def _whole_answer(app: _App, request: _Message, receive: Any) -> tuple[_Message, bytes]:
    """Collect an answer, in full and uncompressed even if the browser has a copy of it."""
    messages: list[_Message] = []

    async def keep(message: _Message) -> None:
        messages.append(message)

    dropped = (b"accept-encoding", b"if-none-match", b"if-modified-since")
    headers = [pair for pair in request["headers"] if pair[0] not in dropped]
    await app({**request, "headers": headers}, receive, keep)
    return messages[0], b"".join(message.get("body", b"") for message in messages[1:])


def _script() -> bytes:
    settings = json.dumps({"views": list(VIEWS), "start": os.environ.get(START_VARIABLE, "")})
    script = Path(__file__).with_suffix(".js").read_text("utf-8").replace("SETTINGS", settings)
    return f"<script>{script}</script>".encode()


def _refresh() -> None:
    try:
        refresh_views(Store())
    except InputError as error:
        logger.warning(f"the saved views may be out of date: {error}")
