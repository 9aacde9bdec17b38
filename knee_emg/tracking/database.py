"""Make a database ready for the installed MLflow, which would upgrade an older one unasked."""

import logging
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import weakref
from contextlib import closing
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from knee_emg.files import check_writable, write_atomically
from knee_emg.passwords import shown_address
from knee_emg.tracking.location import StoreError, sqlite_uri

logger = logging.getLogger(__name__)

# The packages that provide the drivers which are not installed under their own name.
_DRIVERS = {"psycopg": '"psycopg[binary]"', "psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}


def is_database(uri: str) -> bool:
    dialect = uri.partition(":")[0].partition("+")[0]
    return dialect in ("sqlite", "postgresql", "mysql", "mssql")


def prepare_file(file: Path) -> None:
    """Create a SQLite store, or upgrade one after a backup."""
    from filelock import FileLock

    if _has_content(file) and not needs_upgrade(file):
        return
    check_writable(file.parent)
    with FileLock(f"{file}.lock"):  # another run may be doing the same
        if not _has_content(file):
            _create(file)
        elif needs_upgrade(file):
            _upgrade(file)


def needs_upgrade(file: Path) -> bool:
    return _is_outdated(sqlite_uri(file), str(file))


def upgraded_copy(file: Path, owner: object) -> Path:
    """A temporary copy that the installed MLflow can read. It lasts as long as its owner."""
    copy = Path(tempfile.mkdtemp(), "copy.db")
    weakref.finalize(owner, shutil.rmtree, copy.parent, ignore_errors=True)
    _copy(file, copy)
    if needs_upgrade(copy) and (cause := _run_upgrade(copy)):
        raise StoreError(f"MLflow could not upgrade a copy of {file} ({cause})")
    return copy


def check_server(uri: str) -> None:
    """A database server cannot be backed up from here, so its owner must upgrade it."""
    if not is_database(uri):
        return
    where = shown_address(uri)
    try:
        outdated = _is_outdated(uri, where)
    except ModuleNotFoundError as error:
        package = _DRIVERS.get(str(error.name), error.name)
        raise StoreError(
            f"the MLflow store at {where} needs a database driver; run: pip install {package}"
        ) from None
    if outdated:
        raise StoreError(
            f"the MLflow store at {where} was written by an older MLflow than {_version()}, which "
            "cannot open it once it is upgraded. Back it up, then run: "
            'mlflow db upgrade "$MLFLOW_TRACKING_URI"'
        )


def _has_content(file: Path) -> bool:
    return file.exists() and file.stat().st_size > 0


def _version() -> str:
    import mlflow

    return str(mlflow.__version__)


def _create(file: Path) -> None:
    """Built aside and moved in whole: MLflow cannot resume a half-made database."""
    import mlflow
    from sqlalchemy import Engine, event

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as aside:
        new = Path(aside, "new.db")

        def without_waiting_for_the_disk(dialect: Any, record: Any, args: Any, options: Any) -> Any:
            if not (args and Path(str(args[0])).parent.name == new.parent.name):
                return None  # another database, which connects as usual
            connection = dialect.connect(*args, **options)
            connection.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY")
            return connection

        event.listen(Engine, "do_connect", without_waiting_for_the_disk)
        try:
            mlflow.MlflowClient(sqlite_uri(new)).search_experiments(max_results=1)
        finally:
            event.remove(Engine, "do_connect", without_waiting_for_the_disk)
        write_atomically(file, new.read_bytes())


@cache
def known_schemas() -> list[str]:
    """Those of the installed MLflow, the newest first."""
    import mlflow
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory(str(Path(mlflow.__file__).parent / "store" / "db_migrations"))
    return [script.revision for script in scripts.walk_revisions()]


def _is_outdated(uri: str, where: str) -> bool:
    from alembic.migration import MigrationContext
    from mlflow.store.db.utils import create_sqlalchemy_engine

    engine = create_sqlalchemy_engine(uri)
    try:
        with engine.connect() as connection:
            schema = MigrationContext.configure(connection).get_current_revision()
    finally:
        engine.dispose()
    if schema is not None and schema not in known_schemas():
        raise StoreError(
            f"the MLflow store at {where} was written by a newer MLflow than {_version()}; "
            "run: pip install --upgrade mlflow"
        )
    return schema not in (None, known_schemas()[0])


def _upgrade(file: Path) -> None:
    backup = _back_up(file)
    logger.warning(
        f"upgrading {file} for MLflow {_version()}. An older MLflow cannot open it after that; "
        f"it can open the backup, {backup}"
    )
    if cause := _run_upgrade(file):
        raise StoreError(f"MLflow could not upgrade {file} ({cause}); put {backup} in its place")


def _run_upgrade(file: Path) -> str:
    """Returns the cause of a failure, or nothing."""
    command = [sys.executable, "-m", "mlflow", "db", "upgrade", sqlite_uri(file)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if not done.returncode:
        return ""
    return done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"


def _copy(file: Path, copy: Path) -> None:
    """SQLite's own copy is whole even while another process writes."""
    with closing(sqlite3.connect(file)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)


def _back_up(file: Path) -> Path:
    stem = f"{file.stem}.before-{_version()}"
    names = (f"{stem}{f'-{n}' if n > 1 else ''}{file.suffix}" for n in count(1))
    backup = next(path for path in map(file.with_name, names) if not path.exists())
    with tempfile.TemporaryDirectory() as aside:
        copy = Path(aside, "copy.db")
        _copy(file, copy)
        write_atomically(backup, copy.read_bytes())
    return backup
