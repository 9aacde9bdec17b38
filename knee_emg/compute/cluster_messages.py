"""The message that takes a task to another computer, with the modules and versions it needs.

Results are cached under keys made from the sender's code, so no other code may compute them. The
worker therefore imports a user's modules from the text that came with the task.
"""

import hashlib
import io
import pickle
import sys
import threading
import types
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import abc, util
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

import knee_emg
from knee_emg.compute.fingerprints.versions import (
    code_behind,
    code_version,
    imported_versions,
    library_versions,
)
from knee_emg.compute.fitting import describe_failure
from knee_emg.compute.own_code import PickledCode
from knee_emg.compute.workers import Task, call_on_one_thread


@dataclass(frozen=True)
class ModuleText:
    """The source of one of the user's modules, as it travels with a task."""

    path: str
    text: bytes
    is_package: bool

    def is_in(self, file: str | None) -> bool:
        return file is not None and Path(file).is_file() and Path(file).read_bytes() == self.text


class _SentModules(abc.MetaPathFinder, abc.Loader):
    """An import hook for the sent modules. The worker's own files may be older or missing."""

    def __init__(self) -> None:
        self.sources: dict[str, ModuleText] = {}
        self.running = 0
        self.idle = threading.Condition()

    @contextmanager
    def serving(self, sources: Mapping[str, ModuleText]) -> Iterator[None]:
        """Make these modules importable while a task runs."""
        with self.idle:
            # A worker outlives a run, and may serve two whose modules share a name.
            self.idle.wait_for(lambda: not self.running or not self._clashes(sources))
            if self._clashes(sources):
                for name in {*self.sources, *sources}:
                    sys.modules.pop(name, None)
                self.sources = {}
            self.sources = {**self.sources, **sources}
            if sources and self not in sys.meta_path:
                sys.meta_path.insert(0, self)
            self.running += 1
        try:
            yield
        finally:
            with self.idle:
                self.running -= 1
                self.idle.notify_all()

    def _clashes(self, sources: Mapping[str, ModuleText]) -> bool:
        return any(self._is_other(name, source) for name, source in sources.items())

    def _is_other(self, name: str, source: ModuleText) -> bool:
        """Tell whether this name already stands for other code here."""
        if name in self.sources:
            return self.sources[name].text != source.text
        loaded = sys.modules.get(name)
        return loaded is not None and not source.is_in(getattr(loaded, "__file__", None))

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        source = self.sources.get(name)
        if source is None:
            if any(sent.startswith(f"{name}.") for sent in self.sources):  # no __init__.py
                return self._own_spec(name, path) or ModuleSpec(name, None, is_package=True)
            return None
        # Where the worker has the same file, its data files lie beside that.
        own = self._own_spec(name, path)
        file = Path(own.origin if own and own.origin and source.is_in(own.origin) else source.path)
        folders = [str(file.parent)] if source.is_package else None
        return util.spec_from_file_location(
            name, file, loader=self, submodule_search_locations=folders
        )

    def _own_spec(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        specs = (finder.find_spec(name, path) for finder in sys.meta_path if finder is not self)
        return next(filter(None, specs), None)

    def exec_module(self, module: ModuleType) -> None:
        text = self.sources[module.__name__].text
        exec(compile(text, str(module.__file__), "exec", dont_inherit=True), vars(module))


SENT_MODULES = _SentModules()


_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@cache
def _own_code() -> str:
    """Digest this package once, since a worker runs what it imported even if the files change."""
    digest = hashlib.sha256()
    root = Path(knee_emg.__file__).parent
    for file in sorted(root.rglob("*.py"), key=lambda file: file.parts):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{knee_emg.__version__} with source {digest.hexdigest()[:8]}"


_installed_code = cache(code_version)


@dataclass(frozen=True)
class _Contents:
    task: bytes
    libraries: dict[str, str]
    installed: dict[str, str]
    sources: dict[str, ModuleText]


class _NotingPickler(cloudpickle.Pickler):
    """A pickler that notes the modules whose classes and functions it meets."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, types.ModuleType):
            self.modules.add(thing.__name__)
        elif isinstance(thing, PickledCode):
            self.modules.update(thing.modules)
        elif isinstance(module := getattr(thing, "__module__", None), str):
            self.modules.add(module)
        return super().reducer_override(thing)


class Packer:
    """Packs tasks into messages, and remembers the modules that they have needed so far."""

    def __init__(self) -> None:
        self.seen: set[str] = set()
        self.installed: dict[str, str] = {}
        self.sources: dict[str, ModuleText] = {}

    def pack(self, task: Task) -> bytes:
        """Pack a task. Dask's own pickling would look for a user's file on the other computers."""
        pickler = _NotingPickler(pickled := io.BytesIO())
        pickler.dump(task)
        for module in pickler.modules - self.seen:
            self._add(module)
        contents = _Contents(pickled.getvalue(), library_versions(), self.installed, self.sources)
        # The outer layer is plain, so that any other version can read it and say so.
        return pickle.dumps((_PYTHON, _own_code(), pickle.dumps(contents)))

    def _add(self, module: str) -> None:
        self.seen.add(module)
        own, installed = code_behind(module)
        self.installed |= {name: code_version(name) for name in installed}
        for name, file in own.items():
            if name != "__main__":  # cloudpickle sends a script's own code
                self.sources[name] = ModuleText(
                    str(file), file.read_bytes(), file.stem == "__init__"
                )


def open_and_run(message: bytes, shared: dict[int, np.ndarray]) -> tuple[list[str], Any]:
    """Run a message's task on a worker, or list how the worker differs from the sender."""
    python, code, inner = pickle.loads(message)
    if python != _PYTHON:
        return [f"Python {_PYTHON}, not {python}"], None
    if code != _own_code():
        return [f"knee-emg {_own_code()}, not {code}"], None
    contents: _Contents = pickle.loads(inner)
    with SENT_MODULES.serving(contents.sources):
        try:
            tag, function, given = pickle.loads(contents.task)
        except Exception as error:  # importing can raise anything
            problem = f"not all that the pipeline imports ({describe_failure(error)})"
            return [*_differences(contents), problem], None
        if differences := _differences(contents):
            return differences, None
        result = call_on_one_thread(tag, function, *(shared.get(n, a) for n, a in enumerate(given)))
    differences = _differences(contents)  # the task may have imported more
    return differences, None if differences else result


def _differences(contents: _Contents) -> list[str]:
    """Compare versions, but only of what was imported: nothing else can touch a result."""
    differences = []
    for library, version in imported_versions().items():
        wanted = contents.libraries.get(library, version)
        # What follows + names a build, as PyTorch's for a GPU.
        if library != "mlflow" and version.partition("+")[0] != wanted.partition("+")[0]:
            differences.append(f"{library} {version}, not {wanted}")
    for module, wanted in contents.installed.items():
        if module in sys.modules and _installed_code(module) != wanted:
            differences.append(f"another version of {module}")
    return differences
