"""The files of a run, which MLflow calls artifacts, and how they are found after a move.

MLflow keeps the full path of each run's artifacts, and has no call to change it. When a user moves
or copies a study's folder, we therefore rewrite those paths with SQL.
"""

import logging
import re
import sqlite3
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from knee_emg.errors import InputError
from knee_emg.files import write_atomically
from knee_emg.tracking.database import ARTIFACTS, OUR_EXPERIMENTS, StoreError

logger = logging.getLogger(__name__)

_COLUMNS = [
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
]


class Artifacts:
    """Reads and writes a run's files: directly if they are on this computer, else by the client.

    The client would do for both, but it remembers a run's folder by the run's id, and so mixes up
    two copies of a study. ``moves`` comes from `moves_of`. It is None unless the store is a SQLite
    file, since the paths of any other store may be those of another computer.
    """

    def __init__(self, client: Callable[[], Any], moves: Mapping[str, str] | None) -> None:
        self._client, self.moves = client, moves

    def folder(self, uri: str) -> Path | None:
        """Find the folder that an address means, if it is on this computer."""
        if self.moves is None:
            return None
        for old, new in self.moves.items():
            if uri.startswith(old):
                return _path(new + uri.removeprefix(old))
        if uri.startswith("file:"):
            return _path(uri)
        return Path(uri) if Path(uri).is_absolute() else None

    def write(self, run_id: str, uri: str, files: Mapping[str, bytes]) -> None:
        """Write files, by their names, to the run whose artifacts are at ``uri``."""
        if folder := self.folder(uri):
            _write_files(folder, files)
        elif files:
            with tempfile.TemporaryDirectory() as aside:
                _write_files(Path(aside), files)
                self._client().log_artifacts(run_id, aside)

    def read(self, run_id: str, uri: str, name: str) -> bytes | None:
        """Read one file, or give None if the run has none of that name."""
        if folder := self.folder(uri):
            return (folder / name).read_bytes() if (folder / name).is_file() else None
        listed = self._client().list_artifacts(run_id, name.rpartition("/")[0] or None)
        if name not in [each.path for each in listed]:
            return None
        with tempfile.TemporaryDirectory() as aside:
            return Path(self._client().download_artifacts(run_id, name, aside)).read_bytes()

    def remove(self, uri: str, names: Sequence[str]) -> None:
        """Remove files that are on this computer. The client cannot remove any."""
        if folder := self.folder(uri):
            for name in names:
                (folder / name).unlink(missing_ok=True)


def check_artifact_name(name: str) -> None:
    """Refuse a name that leads out of its run's folder. A results file may give any name."""
    if re.search(r"^/|[\\:\0]", name) or ".." in PurePosixPath(name).parts:
        raise InputError(f"{name!r} cannot be the name of an artifact")


def _write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    for name, content in contents.items():
        check_artifact_name(name)
        try:
            write_atomically(folder / name, content)
        except InputError as error:
            raise StoreError(str(error)) from error


def moves_of(file: Path) -> dict[str, str]:
    """Map each old prefix of the artifacts' addresses to the folder beside the database."""
    folder = file.parent / ARTIFACTS
    here, moves = f"{folder.as_uri()}/", {}
    with closing(sqlite3.connect(file, timeout=20)) as connection:
        for root in _artifact_roots(connection) - {here}:
            moves[root] = here
            moves[f"{_path(root).as_posix()}/"] = here  # as MLflow spells its own experiments'
            if _path(root).is_dir() and not folder.is_dir():
                logger.warning(f"{file} has no artifacts beside it; copy {_path(root)} there too")
    return moves


def repoint(file: Path, moves: Mapping[str, str]) -> None:
    """Write the new addresses to the database, so that MLflow's own tools find the files too."""
    try:
        with closing(sqlite3.connect(file, timeout=20)) as connection, connection:
            for old, new in moves.items():
                _rewrite(connection, old, new)
    except sqlite3.OperationalError as error:
        if "readonly" not in str(error):  # a read-only copy is read through `Artifacts.folder`
            raise


def _path(uri: str) -> Path:
    parts = urlsplit(uri)
    return Path(url2pathname(f"//{parts.netloc}{parts.path}" if parts.netloc else parts.path))


def _artifact_roots(connection: sqlite3.Connection) -> set[str]:
    """Find the folders in which we put artifacts.

    A place that a server chose ends in the experiment's number, and is left alone.
    """
    roots = set()
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'experiments'").fetchone():
        return set()
    for name, location in connection.execute("SELECT name, artifact_location FROM experiments"):
        root, _, last = (location or "").rpartition("/")
        beside = root.startswith("file:") and root.endswith(f"/{ARTIFACTS}")
        if OUR_EXPERIMENTS in name and beside and not last.isdigit():
            roots.add(f"{root}/")
    return roots


def _rewrite(connection: sqlite3.Connection, old: str, new: str) -> None:
    for table, column in _COLUMNS:
        connection.execute(
            f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
            f"WHERE substr({column}, 1, length(:old)) = :old",
            {"old": old, "new": new},
        )
