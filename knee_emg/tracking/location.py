"""Find out where MLflow's store is, and whether it is a file or a server."""

import os
import shlex
import subprocess
from pathlib import Path
from urllib.parse import unquote

from knee_emg.errors import InputError

EXPERIMENT_PREFIX = "knee-emg: "
ARTIFACTS = "mlruns"  # the folder beside a SQLite file
_SQLITE = "sqlite:///"


class StoreError(InputError):
    """The MLflow store cannot be read or written."""


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlflow.db"


def is_server() -> bool:
    return tracking_uri().startswith(("http://", "https://"))


def database_file() -> Path | None:
    uri = tracking_uri()
    if not uri.startswith(_SQLITE):
        return None
    path = Path(uri.removeprefix(_SQLITE))
    if path.parent.is_dir():  # as from sqlite:///$PWD/mlflow.db, where nothing is encoded
        return (path.parent / _decoded(path.name)).resolve()
    return Path(_decoded(str(path))).resolve()


def _decoded(path: str) -> str:
    return unquote(path.partition("?")[0])


def sqlite_uri(file: Path) -> str:
    """SQLAlchemy decodes a path, and ends it at a question mark."""
    return _SQLITE + file.as_posix().replace("%", "%25").replace("?", "%3F")


def quoted(word: str) -> str:
    """For a command that the user is to paste."""
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)
