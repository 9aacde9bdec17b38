"""Find papers, both in installed packages and in a user's file."""

import ast
import hashlib
import logging
import pkgutil
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, metadata, util
from pathlib import Path
from types import ModuleType
from typing import NamedTuple
from weakref import WeakKeyDictionary

from knee_emg.errors import InputError
from knee_emg.study.papers import Paper

logger = logging.getLogger(__name__)


ENTRY_POINT_GROUP = "knee_emg.papers"
FILE_MODULE_PREFIX = "knee_emg_pipeline_"


class _UsersFile(NamedTuple):
    name: str
    digest: str
    effects: str


_papers: dict[str, Paper] = {}
# A paper keeps its file even after another file has taken the paper's name.
_files: WeakKeyDictionary[Paper, _UsersFile] = WeakKeyDictionary()
_folders: set[Path] = set()
_broken: set[str] = set()


def register(paper: Paper) -> Paper:
    """Make a paper known by its name, to `find_paper` and to the command line.

    Parameters
    ----------
    paper : Paper
        No other registered paper may have its name.

    Returns
    -------
    Paper
        The same paper.
    """
    if _papers.setdefault(paper.name, paper) is not paper:
        raise InputError(f"a paper called {paper.name} is already registered; choose another name")
    return paper


def file_digest(paper: Paper) -> str:
    """Digest the user's file that registered this paper, so that any edit of it refits."""
    return _files[paper].digest if paper in _files else ""


def file_effects(paper: Paper) -> str:
    """Digest what that file does to its libraries when it is loaded, if it does anything."""
    return _files[paper].effects if paper in _files else ""


def target_of(paper: Paper) -> str:
    """Give what a command calls this paper: its name, or its file."""
    return _files[paper].name if paper in _files else paper.name


def loaded_folders() -> set[Path]:
    """List the folders of the users' files so far, from which they may import modules."""
    return set(_folders)


def installed_packages() -> set[str]:
    """Name the installed packages that register papers."""
    return {module.partition(".")[0] for module in _plugin_modules()}


def _plugin_modules() -> list[str]:
    """List the modules that an entry point names, or that lie in a package it names."""
    modules = []
    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP):
        modules.append(entry.module)
        spec = util.find_spec(entry.module) if "." not in entry.module else None
        if spec and spec.submodule_search_locations and not entry.attr:
            inside = pkgutil.iter_modules(spec.submodule_search_locations)
            modules += [f"{entry.module}.{m.name}" for m in inside if not m.name.startswith("_")]
    return modules


def _import_plugin(module: str) -> None:
    try:
        for value in vars(import_module(module)).values():
            if isinstance(value, Paper):
                register(value)
    except Exception as error:  # one broken plugin must not hide the other papers
        _broken.add(module)
        logger.warning(f"cannot load the papers of {module}: {_cause(error)}")


def broken_plugins() -> set[str]:
    """Name the modules of papers that could not be imported so far."""
    return set(_broken)


def _cause(error: Exception) -> str:
    if "libomp" in str(error):
        return "XGBoost and LightGBM need OpenMP, which macOS lacks; run `brew install libomp`"
    return f"{type(error).__name__}: {error}"


def all_papers() -> list[Paper]:
    """List the installed and the registered papers."""
    for module in _plugin_modules():
        _import_plugin(module)
    return sorted(_papers.values(), key=lambda paper: paper.name)


def find_paper(name: str) -> Paper:
    """Look up a registered or installed paper.

    Parameters
    ----------
    name : str
        Its name, as ``knee-emg list`` shows it.

    Returns
    -------
    Paper
        The paper of that name.

    Raises
    ------
    InputError
        If there is none. The message lists the known names.
    """
    for module in _plugin_modules():
        if name not in _papers and module.rpartition(".")[2] == name:
            _import_plugin(module)
    if name not in _papers:
        known = [paper.name for paper in all_papers()]
        if name not in known:
            raise InputError(
                f"no paper called {name}; choose from {', '.join(known)}, or give a .py file"
            )
    return _papers[name]


def resolve(target: str) -> list[Paper]:
    """Find the papers that a command's argument means: a name, ``all``, or a Python file."""
    if target == "all":
        return all_papers()
    return _load_file(Path(target)) if target.endswith(".py") else [find_paper(target)]


def run_file(path: Path) -> ModuleType:
    """Run a user's file as a module, whose code can then be sent to the workers."""
    import cloudpickle

    if not path.is_file():
        raise InputError(f"{path}: no such file")
    source, file = path.read_bytes(), str(path.resolve())
    module = types.ModuleType(f"{FILE_MODULE_PREFIX}{path.stem}".replace(".", "_"))
    module.__file__ = file
    sys.modules[module.__name__] = module
    sys.path.append(str(path.resolve().parent))
    _folders.add(path.resolve().parent)
    for name, paper in list(_papers.items()):
        if paper in _files:  # a file that is loaded again registers again
            del _papers[name]
    try:
        exec(compile(source, file, "exec"), vars(module))
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        raise InputError(f"{path}, line {line}: {_cause(error)}") from error
    cloudpickle.register_pickle_by_value(module)  # workers cannot import the file
    return module


def note_file(paper: Paper, path: Path) -> None:
    """Remember the user's file that a paper comes from."""
    source = path.read_bytes()
    _files[paper] = _UsersFile(
        _as_typed(path), hashlib.sha256(source).hexdigest(), effects_digest(source)
    )


def _as_typed(path: Path) -> str:
    """Give a file's path from the working folder. A folder outside it may name a person."""
    if path.is_absolute():
        whole = path.parent.resolve() / path.name
        path = (
            whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else Path(path.name)
        )
    return path.as_posix()


def is_installed_paper(name: str) -> bool:
    """Tell by the modules' names, without importing any, whether a package offers this paper."""
    return any(module.rpartition(".")[2] == name for module in _plugin_modules())


def _load_file(path: Path) -> list[Paper]:
    before = set(_papers.values())
    run_file(path)
    installed: set[int] = set()  # papers that the file only imported
    for name in set(_plugin_modules()) & set(sys.modules):
        installed.update(map(id, vars(sys.modules[name]).values()))
    papers = [p for p in _papers.values() if p not in before and id(p) not in installed]
    if not papers:
        raise InputError(f"{path} registers no paper; it must call register(Paper(...))")
    for paper in papers:
        if is_installed_paper(paper.name):
            del _papers[paper.name]
            raise InputError(f"{path}: {paper.name} is an installed paper; choose another name")
        note_file(paper, path)
    return papers


class FileImports:
    """A file's own module and those beside it, which Python knows only while they are `in_use`."""

    def __init__(self, file: Path) -> None:
        self.folder = file.resolve().parent
        self.modules: dict[str, ModuleType] = {}

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Let Python know this file's modules, in place of any others of their names."""
        path = list(sys.path)
        # Where else a user's modules come from: the working folder, their script's, other files'.
        rivals = {Path.cwd().resolve(), Path(path[0]).resolve(), *loaded_folders()} - {self.folder}
        hidden = self._namesakes_from(rivals)
        for name in hidden:
            del sys.modules[name]
        before = dict(sys.modules)
        sys.modules.update(self.modules)
        places = (at for at, entry in enumerate(path) if Path(entry).resolve() in rivals)
        sys.path.insert(next(places, len(path)), str(self.folder))
        try:
            yield
        finally:
            own = self._namesakes_from({self.folder})
            own |= {n: m for n, m in sys.modules.copy().items() if n.startswith(FILE_MODULE_PREFIX)}
            self.modules = {n: module for n, module in own.items() if before.get(n) is not module}
            for name in self.modules:
                del sys.modules[name]
            sys.modules.update({n: before[n] for n in self.modules if n in before} | hidden)
            sys.path[:] = path

    def _namesakes_from(self, folders: set[Path]) -> dict[str, ModuleType]:
        """Find what came from these folders under a name that this file's has."""
        names = {entry.name.removesuffix(".py") for entry in self.folder.iterdir()}
        names -= {"knee_emg", "__main__", *installed_packages()}
        found = {}
        for name, module in sys.modules.copy().items():
            top = name.partition(".")[0]
            if top not in names:
                continue
            known = getattr(module, "__dict__", {})
            place = known.get("__file__") or next(iter(known.get("__path__") or ()), None)
            roots = [folder / entry for folder in folders for entry in (top, f"{top}.py")]
            if place and any(Path(place).resolve().is_relative_to(root) for root in roots):
                found[name] = module
        return found


# What a user's file does to its libraries when it is loaded.

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


def effects_digest(source: bytes) -> str:
    """Digest the statements that change an imported object. It is empty if there are none."""
    statements = list(_run_on_loading(ast.parse(source)))
    imported = {
        (alias.asname or alias.name).partition(".")[0]
        for statement in statements
        if isinstance(statement, ast.Import | ast.ImportFrom)
        for alias in statement.names
        if alias.name != "register"
    }
    effects = [each for each in statements if _changed_names(each) & imported]
    if not effects:
        return ""
    for effect in effects:  # the list grows as the variables that it reads are found
        read = {node.id for node in ast.walk(effect) if isinstance(node, ast.Name)}
        effects += [
            each for each in statements if _bound_names(each) & read and each not in effects
        ]
    in_order = [ast.unparse(each) for each in statements if each in effects]
    return hashlib.sha256(repr(in_order).encode()).hexdigest()[:16]


def _run_on_loading(node: ast.AST) -> Iterator[ast.stmt]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt):
            yield child
        if not isinstance(child, _DEFINITIONS):
            yield from _run_on_loading(child)


def _targets(statement: ast.stmt) -> list[ast.expr]:
    if isinstance(statement, ast.Assign):
        return statement.targets
    return [statement.target] if isinstance(statement, ast.AugAssign | ast.AnnAssign) else []


def _changed_names(statement: ast.stmt) -> set[str]:
    """Give ``os`` for ``os.environ["K"] = "5"``, and ``np`` for ``np.random.seed(1)``."""
    changed = [target for target in _targets(statement) if not isinstance(target, ast.Name)]
    if isinstance(statement, ast.Expr) and isinstance(call := statement.value, ast.Call):
        registers = isinstance(call.func, ast.Attribute) and call.func.attr == "register"
        changed += [] if registers else [call.func]
    names = set()
    for node in changed:
        while isinstance(node, ast.Attribute | ast.Subscript):
            node = node.value
        if isinstance(node, ast.Name):
            names.add(node.id)
    return names


def _bound_names(statement: ast.stmt) -> set[str]:
    nodes = (node for target in _targets(statement) for node in ast.walk(target))
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
