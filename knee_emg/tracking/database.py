"""Find MLflow's store, and make its database ready for the installed MLflow.

MLflow would upgrade an older database without asking, and no older MLflow could open it after that.
So we back up a file before it is upgraded, read an old one through a copy, and leave a database
server to its owner.
"""

import logging
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import weakref
from contextlib import closing
from functools import cache
from importlib import util
from itertools import count
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote, unquote

from knee_emg.errors import InputError
from knee_emg.files import check_writable, write_atomically
from knee_emg.passwords import shown_address

logger = logging.getLogger(__name__)

OUR_EXPERIMENTS = "knee-emg: "  # stands in the name of each
ARTIFACTS = "mlruns"  # the folder beside a SQLite file
_SQLITE = "sqlite:///"


class StoreError(InputError):
    """The MLflow store cannot be read or written."""


def tracking_uri() -> str:
    """Give the store's address: ``MLFLOW_TRACKING_URI``, or else ``mlflow.db`` here."""
    return os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlflow.db"


def experiment_prefix() -> str:
    """Give what comes before the dataset in an experiment's name. Databricks needs a folder."""
    return os.environ.get("KNEE_EMG_EXPERIMENT_PREFIX", "") + OUR_EXPERIMENTS


def holds_dataset(experiment: str, dataset: str | None) -> bool:
    """Tell by its name whether an experiment is that of this dataset, or with None of any."""
    prefix = experiment_prefix()
    return experiment.startswith(prefix) and dataset in (None, experiment.removeprefix(prefix))


def is_server() -> bool:
    """Tell whether the store is an MLflow server, which has its own UI."""
    return tracking_uri().startswith(("http://", "https://"))


def database_file() -> Path | None:
    """Give the store's SQLite file, or None if the store is something else."""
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
    """Write a file's address. SQLAlchemy decodes a path, and ends it at a question mark."""
    return _SQLITE + file.as_posix().replace("%", "%25").replace("?", "%3F")


def sqlite3_uri(file: PurePath) -> str:
    """Write a file's address for SQLite itself, which takes a server only as part of the path."""
    path = quote(file.as_posix(), safe="/:", errors="surrogateescape")
    return f"file://{path}" if path.startswith("/") else f"file:///{path}"


# The packages that provide the drivers which are not installed under their own name.
_DRIVERS = {"psycopg": '"psycopg[binary]"', "psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}


def is_database(uri: str) -> bool:
    """Tell whether an address is that of a database, and not of an MLflow server."""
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
    """Tell whether an older MLflow wrote this file."""
    return _is_outdated(sqlite_uri(file), str(file))


def has_known_schema(file: Path) -> bool:
    """Tell whether the installed MLflow, or an older one, wrote this file.

    This only looks at the names of MLflow's migrations, since importing it takes over a second.
    """
    spec = util.find_spec("mlflow")
    folder = Path(spec.origin or "" if spec else "").parent / "store" / "db_migrations" / "versions"
    with closing(sqlite3.connect(file, timeout=20)) as connection:
        has_table = "SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'"
        if not connection.execute(has_table).fetchone():
            return False
        schemas = [row[0] for row in connection.execute("SELECT version_num FROM alembic_version")]
    return any(script.name.partition("_")[0] in schemas for script in folder.glob("*.py"))


def upgraded_copy(file: Path, owner: object) -> Path:
    """Make a temporary copy that the installed MLflow can read, and that dies with its owner."""
    copy = Path(tempfile.mkdtemp(), "copy.db")
    weakref.finalize(owner, shutil.rmtree, copy.parent, ignore_errors=True)
    _copy(file, copy)
    if needs_upgrade(copy) and (cause := _run_upgrade(copy)):
        raise StoreError(f"MLflow could not upgrade a copy of {file} ({cause})")
    return copy


def check_server(uri: str) -> None:
    """Refuse an outdated database server, since we cannot back it up before an upgrade."""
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
    """Build a database elsewhere and move it in whole: MLflow cannot resume a half-made one."""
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
    """List the versions of the tables that the installed MLflow knows, the newest first."""
    import mlflow
    from alembic.script import ScriptDirectory

    folder = Path(mlflow.__file__).parent / "store" / "db_migrations"
    if not (folder / "versions").is_dir():
        raise _unknown_mlflow("its database migrations")
    scripts = ScriptDirectory(str(folder))
    return [script.revision for script in scripts.walk_revisions()]


def _unknown_mlflow(part: str) -> StoreError:
    """Say that one of the two private parts of MLflow that we use has gone."""
    return StoreError(
        f"MLflow {_version()} no longer has {part} where knee-emg expects it, so the store was "
        'left as it is. Upgrade knee-emg, or run: pip install "mlflow==3.18.*"'
    )


def _is_outdated(uri: str, where: str) -> bool:
    from alembic.migration import MigrationContext

    try:
        from mlflow.store.db.utils import create_sqlalchemy_engine
    except ImportError as error:
        raise _unknown_mlflow("create_sqlalchemy_engine") from error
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
    """Run MLflow's upgrade, and return the cause of a failure or an empty string."""
    command = [sys.executable, "-m", "mlflow", "db", "upgrade", sqlite_uri(file)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if not done.returncode:
        return ""
    return done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"


def _copy(file: Path, copy: Path) -> None:
    """Copy a database with SQLite's own backup, which is whole even while others write."""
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
