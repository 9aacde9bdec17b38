"""Run the user's own code exactly as it was described, or its results would get the wrong key.

A worker outlives a run and imports modules for itself. So the code travels by value, the worker
describes what arrived, and a task whose code did not arrive whole runs in the main process.
"""

import functools
import io
import logging
import pickle
import sys
import uuid
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import cloudpickle
import numpy as np

from knee_emg.compute.fingerprints.objects import MEMOISED, Description, describe
from knee_emg.compute.fingerprints.versions import public_name
from knee_emg.compute.workers import Executor, Task, call_on_one_thread

logger = logging.getLogger(__name__)

_compiled_for: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


@dataclass(frozen=True)
class PickledCode:
    """A user's code on its way to a worker.

    ``run`` keeps a worker from using what it unpickled, and perhaps changed, in another run.
    """

    content: bytes
    digest: str
    modules: frozenset[str]
    run: str


class _NotAsDescribed:
    """A worker's answer in place of a result."""


class OwnCodeExecutor:
    """Runs tasks on another executor. An argument that is a `Description` stands for its thing."""

    def __init__(self, workers: Executor, in_process: bool) -> None:
        self.workers, self.in_process = workers, in_process
        self.arrays: dict[int, np.ndarray] = {}
        self.said: set[str] = set()

    def start(self) -> None:
        self.workers.start()

    def close(self) -> None:
        self.workers.close()

    def share(self, array: np.ndarray, digest: str) -> Any:
        shared = self.workers.share(array, digest)
        if shared is not array:
            self.arrays[id(shared)] = array
        return shared

    def say_once(self, notice: str) -> None:
        if notice not in self.said:
            self.said.add(notice)
            logger.warning(notice)

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        if self.in_process:
            yield from self._run_here(tasks)
            return
        sent: dict[Hashable, Task] = {}
        kept: list[Task] = []
        pickled = functools.cache(functools.partial(_pickled, run=uuid.uuid4().hex))

        def for_workers() -> Iterator[Task]:
            for task in tasks:
                tag, call, given = task
                described = [each for each in given if isinstance(each, Description)]
                if not any(each.has_own_code or each.problems for each in described):
                    yield tag, call, tuple(map(_plain, given))
                elif all(map(pickled, described)):
                    sent[tag] = task
                    packed = [pickled(a) if isinstance(a, Description) else a for a in given]
                    yield tag, _call_if_as_described, (call, *packed)
                else:
                    kept.append(task)

        for tag, result in self.workers.run(for_workers()):
            if isinstance(result, _NotAsDescribed):
                kept.append(sent[tag])
            else:
                yield tag, result
        # One with problems has had its notice.
        if any(not any(getattr(each, "problems", ()) for each in given) for *_, given in kept):
            self.say_once(
                "your code, or a value that it reads, cannot be copied to the workers as it is "
                "now; it runs in the main process, one task at a time"
            )
        yield from self._run_here(kept)

    def _run_here(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        used: set[Description] = set()
        try:
            for tag, call, given in tasks:
                for each in given:
                    if isinstance(each, Description) and each not in used:
                        used.add(each)
                        _forget_results(each)
                arguments = [self.arrays.get(id(each), _plain(each)) for each in given]
                yield call_on_one_thread(tag, call, *arguments)
        finally:
            # A value left in a cached property would outlive a change of what it was made from.
            for description in used:
                for attributes, name in description.unfilled:
                    attributes.pop(name, None)


def _plain(argument: Any) -> Any:
    return argument.thing if isinstance(argument, Description) else argument


def _forget_results(description: Description) -> None:
    """Clear `lru_cache` and Numba, which hold on to what a global was at the first call."""
    for function in description.memoised:
        function.cache_clear()
    for function in description.compiled:
        if _compiled_for.get(function) != description.digest:
            function.recompile()
            _compiled_for[function] = description.digest


def _memoise(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    return functools.lru_cache(**settings)(function)


class _ByValuePickler(cloudpickle.Pickler):
    """A pickler for two more decorators, which cloudpickle sends by name or not at all."""

    def reducer_override(self, thing: Any) -> Any:
        if type(thing) is MEMOISED and not public_name(thing):
            return _memoise, (thing.__wrapped__, thing.cache_parameters())
        if type(thing) is functools.cached_property:
            return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
        return super().reducer_override(thing)


def _pickled(description: Description, run: str) -> PickledCode | None:
    """Pickle a user's code, or give None if it cannot be sent or its arrival cannot be checked."""
    if description.problems:
        return None
    names = description.own_modules - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    content, registered = io.BytesIO(), []
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            registered.append(module)
        _ByValuePickler(content).dump(description.thing)
    except Exception:  # a user's object can raise anything
        return None
    finally:
        for module in registered:
            cloudpickle.unregister_pickle_by_value(module)
    used = frozenset(description.own_modules | description.libraries)
    return PickledCode(content.getvalue(), description.digest, used, run)


@functools.lru_cache(maxsize=1)
def _unpickled(codes: tuple[PickledCode, ...]) -> dict[PickledCode, Any] | None:
    """Unpickle the code of one task.

    Only the last is kept: unpickling a class again changes the earlier copy as well.
    """
    things = {}
    for code in codes:
        try:
            description = describe(pickle.loads(code.content))
        except Exception:  # importing can raise anything
            return None
        if description.digest != code.digest:
            return None
        _forget_results(description)
        things[code] = description.thing
    return things


def _call_if_as_described(call: Callable[..., Any], *given: Any) -> Any:
    things = _unpickled(tuple(each for each in given if isinstance(each, PickledCode)))
    if things is None:
        return _NotAsDescribed()
    return call(*(things[each] if isinstance(each, PickledCode) else each for each in given))
