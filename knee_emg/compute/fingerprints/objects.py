"""Describe a part of a pipeline: its settings, the user's code in it, and all that this reads.

A library's classes and functions count by name, with those of their settings that are not the
defaults. Cache keys add the libraries' versions, and a pipeline's identity does not.

The user's own functions are read from their bytecode and not from their source. A notebook has no
source file, and a file may have been edited since it was imported.
"""

import copyreg
import dis
import enum
import functools
import hashlib
import importlib
import importlib.util
import inspect
import io
import itertools
import logging
import sys
import types
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from knee_emg.compute.fingerprints.versions import code_version, is_library, public_name

_PADDING = ("NOP", "EXTENDED_ARG", "NOT_TAKEN")
_LOADS_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_LOADS_ENCLOSED = ("LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF")
_LOADS_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")
_JUMPS = frozenset(dis.hasjrel + dis.hasjabs)
_VARIADIC = 0x04 | 0x08  # the flags of *args and **kwargs


@dataclass(frozen=True, order=True)
class Read:
    """A name that a function reads. ``config.filter.ORDER`` is ``config`` with two attributes."""

    name: str
    attributes: tuple[str, ...]
    enclosed: bool


@dataclass(frozen=True, order=True)
class Import:
    """An import statement inside a function. ``level`` counts its leading dots."""

    module: str
    level: int
    names: tuple[str, ...]


def _instructions(code: CodeType) -> list[dis.Instruction]:
    return [each for each in dis.get_instructions(code) if each.opname not in _PADDING]


def operations(code: CodeType) -> tuple[str, list[object]]:
    """Write a function's operations as text, and list the constants that they use.

    Line numbers, docstrings and the file's name play no part.
    """
    instructions = _instructions(code)

    def position(offset: int) -> int:
        return sum(each.offset < offset for each in instructions)

    steps: list[object] = []
    constants = []
    for each, following in itertools.zip_longest(instructions, instructions[1:]):
        stored = following.argval if following and following.opname == "STORE_NAME" else None
        if stored in ("__doc__", "__firstlineno__"):
            continue
        if each.opcode in dis.hasconst:
            steps.append(each.opname)
            constants.append(code.co_consts[each.arg or 0])
        elif each.opcode in _JUMPS:
            steps.append((each.opname, position(each.argval)))
        else:
            steps.append((each.opname, each.argrepr or each.arg))
    handlers = [
        (position(entry.start), position(entry.end), position(entry.target))
        for entry in dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    ]
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    return repr((counts, code.co_flags & _VARIADIC, code.co_varnames, steps, handlers)), constants


@lru_cache(maxsize=1024)
def names_used(code: CodeType) -> tuple[list[Read], list[Import]]:
    """List the outside names that code reads, and its imports, with those of nested code."""
    reads, imports = set(), set()
    instructions = _instructions(code)
    for index, each in enumerate(instructions):
        if each.opname in _LOADS_GLOBAL + _LOADS_ENCLOSED:
            chain = itertools.takewhile(
                lambda later: later.opname in _LOADS_ATTRIBUTE, instructions[index + 1 :]
            )
            attributes = tuple(later.argval for later in chain)
            reads.add(Read(each.argval, attributes, each.opname in _LOADS_ENCLOSED))
        elif each.opname == "IMPORT_NAME":
            level, names = instructions[index - 2].argval, instructions[index - 1].argval
            imports.add(Import(each.argval, level, names or ()))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            nested_reads, nested_imports = names_used(constant)
            reads.update(nested_reads)
            imports.update(nested_imports)
    from_outside = [read for read in reads if not read.enclosed or read.name in code.co_freevars]
    return sorted(from_outside), sorted(imports)


MEMOISED = type(functools.cache(int))

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_DESCRIPTORS = (
    types.GetSetDescriptorType,
    types.MemberDescriptorType,
    types.MethodDescriptorType,
    types.WrapperDescriptorType,
)
_HEAP_TYPE = 1 << 9  # the flag of a class that was made at run time
# What Python and scikit-learn keep in a class or module for their own use.
_BOOKKEEPING = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "__qualname__", "__slotnames__"),
    *("__firstlineno__", "__static_attributes__", "__orig_bases__", "__parameters__", "__slots__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__abstractmethods__"),
    *("__dataclass_fields__", "__dataclass_params__", "_abc_impl", "__warningregistry__"),
    *("__name__", "__file__", "__path__", "__package__", "__spec__", "__loader__", "__cached__"),
    *("__builtins__", "__classdictcell__", "_sklearn_auto_wrap_output_keys"),
}
# These reach values by a name that is known only during the call.
_LOOKUPS = (eval, exec, globals, __import__, importlib.import_module, sys.modules)


@dataclass(eq=False)
class Description:
    """What `describe` found in ``thing``."""

    thing: Any
    digest: str = ""
    # Why the digest may miss a change. With any, nothing may be cached.
    problems: list[str] = field(default_factory=list)
    libraries: set[str] = field(default_factory=set)
    has_own_code: bool = False
    own_modules: set[str] = field(default_factory=set)
    # Where code may look for files: no part of an identity, which survives a move.
    places: set[str] = field(default_factory=set)
    # What remembers results: `lru_cache` and Numba functions, callees first, and the cached
    # properties that are not yet filled in, each with its instance's attributes.
    memoised: list[Any] = field(default_factory=list)
    compiled: list[Any] = field(default_factory=list)
    unfilled: list[tuple[dict[str, Any], str]] = field(default_factory=list)

    @functools.cached_property
    def key(self) -> str:
        """The digest with the libraries' versions. With any problem, it equals no other key."""
        if self.problems:
            return uuid.uuid4().hex
        versions = [(module, code_version(module)) for module in sorted(self.libraries)]
        return _digest(self.digest, versions, sorted(self.places))


def describe(thing: object) -> Description:
    """Describe anything. What cannot be described does not raise, but is listed as a problem."""
    description = Description(thing)
    description.digest = _digest(_Walker(description).visit(thing))
    return description


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class _HiddenError(Exception):
    """Something cannot be seen into. The message says what."""


class _Walker:
    """Visits an object and all that it refers to, and notes in ``found`` what it meets."""

    def __init__(self, found: Description) -> None:
        self.found = found
        self.open: list[int] = []
        self.done: dict[int, tuple[object, str]] = {}  # holds each object, or its id may be reused
        self.function: types.FunctionType | None = None  # the user's, whose reads are being visited

    def visit(self, thing: Any) -> str:
        """Digest one object. Each is visited once, and a cycle counts by its length."""
        if type(thing) in _PLAIN:
            return hex(thing) if type(thing) is int else repr(thing)  # repr refuses a long int
        if id(thing) in self.done:
            return self.done[id(thing)][1]
        if id(thing) in self.open:
            return f"cycle {len(self.open) - self.open.index(id(thing))}"
        self.open.append(id(thing))
        try:
            digest = _digest(self._parts(thing))
        except Exception as error:  # a user's object can raise anything
            kind = type(thing).__name__
            what = str(error) if isinstance(error, _HiddenError) else f"an object of type {kind}"
            self._note_problem(what)
            digest = f"hidden {kind}"
        finally:
            self.open.pop()
        self.done[id(thing)] = thing, digest
        return digest

    def _note_problem(self, what: str) -> None:
        user = self.function.__qualname__ if self.function else "it"
        self.found.problems.append(f"{user} uses {what}")

    def each(self, *things: object) -> list[str]:
        return [self.visit(thing) for thing in things]

    def named(self, values: Mapping[str, Any]) -> list[tuple[str, str]]:
        return [(name, self.visit(values[name])) for name in sorted(values)]

    def _parts(self, thing: Any) -> object:
        """Take an object apart in the way that suits its kind."""
        kind = type(thing)
        if any(thing is lookup for lookup in _LOOKUPS):
            raise _HiddenError(getattr(thing, "__name__", "sys.modules"))
        if kind in (list, tuple):
            return kind.__name__, self.each(*thing)
        if kind in (set, frozenset):
            return "set", sorted(self.each(*thing))
        if kind in (dict, types.MappingProxyType):  # in order, which may be that of the features
            return "dict", [self.each(*item) for item in thing.items()]
        if kind in (np.ndarray, np.memmap) or isinstance(thing, np.generic):
            return self._array(np.asarray(thing))
        if isinstance(thing, Path):
            return self._path(thing)
        if isinstance(thing, types.ModuleType):
            return self._module(thing)
        if isinstance(thing, type):
            return self._class(thing)
        if kind is types.CodeType:
            text, constants = operations(thing)
            return text, self.each(*constants)
        if name := public_name(thing):
            self.found.libraries.add(thing.__module__)
            return name
        if kind is types.FunctionType:
            return self._function(thing)
        return self._wrapper(thing) or self._library_value(thing) or self._instance(thing)

    def _array(self, array: np.ndarray) -> object:
        if array.dtype.names:  # the padding between fields holds anything
            return [(name, self._array(array[name])) for name in array.dtype.names]
        if array.dtype.hasobject:
            return array.shape, self.visit(array.tolist())
        content = hashlib.sha256(np.ascontiguousarray(array).ravel().view(np.uint8).data)
        return array.dtype.str, array.shape, content.hexdigest()

    def _path(self, path: Path) -> object:
        """Describe a file by its content. A folder counts by its place beside the user's code."""
        if path.is_file():
            with path.open("rb") as file:
                return "file", hashlib.file_digest(file, "sha256").hexdigest()
        self.found.places.add(str(path.absolute()))
        source = self.function.__globals__.get("__file__") if self.function else None
        if source and path.resolve().is_relative_to(Path(source).resolve().parent):
            return "path", path.resolve().relative_to(Path(source).resolve().parent).as_posix()
        return "path", path.as_posix()

    def _note_own(self, module: str | None) -> None:
        self.found.has_own_code = True
        if module:
            self.found.own_modules.add(module)

    def _module(self, module: types.ModuleType) -> object:
        if is_library(module.__name__):
            self.found.libraries.add(module.__name__)
            return "module", module.__name__
        self._note_own(module.__name__)
        if str(vars(module).get("__file__")).endswith((".so", ".pyd")):
            raise _HiddenError(f"the compiled module {module.__name__}")
        return self.named({k: v for k, v in vars(module).items() if k not in _BOOKKEEPING})

    def _class(self, kind: type) -> object:
        """Describe a library's class by its name, and a user's by all its members."""
        name = public_name(kind)
        if name or (not kind.__flags__ & _HEAP_TYPE and is_library(kind.__module__)):
            self.found.libraries.update(base.__module__ for base in kind.__mro__)
            return name or kind.__qualname__
        if not kind.__flags__ & _HEAP_TYPE:
            raise _HiddenError(f"the compiled class {kind.__name__}")
        self._note_own(kind.__module__)
        members = {
            name: value
            for name, value in vars(kind).items()
            if name not in _BOOKKEEPING and type(value).__name__ != "RequestMethod"
        }
        if issubclass(kind, enum.Enum):
            members = {k: v for k, v in members.items() if not k[0] == k[-1] == "_" or "__" in k}
            members.pop("__new__", None)
            members |= {name: member.value for name, member in kind.__members__.items()}
            members["order"] = list(kind.__members__)
        return kind.__name__, self.each(type(kind), *kind.__bases__), self.named(members)

    def _function(self, function: types.FunctionType) -> object:
        """Describe a library's function by its name, and a user's by its code and reads."""
        # Not __module__, which a decorator copies from the function that it wraps.
        module = function.__globals__.get("__name__")
        enclosed = {}
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):  # not assigned yet
                enclosed[name] = cell.cell_contents
        defaults = function.__defaults__, function.__kwdefaults__ or None
        if is_library(module):
            self.found.libraries.add(str(module))
            if str(module).startswith("sklearn.") and hasattr(function, "__wrapped__"):
                return self._parts(function.__wrapped__)  # as it does to every `transform`
            code = function.__code__ if function.__name__ == "<lambda>" else None
            return function.__code__.co_qualname, self.each(code, defaults), self.named(enclosed)
        self._note_own(module)
        outer, self.function = self.function, function
        try:
            reads, imports = names_used(function.__code__)
            return (
                function.__name__,
                self.each(function.__code__, defaults),
                self.named(vars(function)),
                [self._read(r, enclosed if r.enclosed else function.__globals__) for r in reads],
                [self._import(each, function.__globals__.get("__package__")) for each in imports],
            )
        finally:
            self.function = outer

    def _read(self, read: Read, scope: Mapping[str, Any]) -> str:
        if read.name == "__file__":
            self.found.places.add(str(scope.get("__file__")))
        if read.name in _BOOKKEEPING:
            return ""
        if read.name not in scope:
            builtin = getattr(self.function, "__builtins__", {}).get(read.name)
            return self.visit(builtin) if any(builtin is each for each in _LOOKUPS) else ""
        return self._attribute(scope[read.name], read.attributes)

    def _attribute(self, value: Any, attributes: tuple[str, ...]) -> str:
        """Describe what is read of a value. Of a user's module, only that part counts."""
        if attributes and isinstance(value, types.ModuleType):
            inner = vars(value).get(attributes[0])
            if is_library(value.__name__):
                if isinstance(inner, types.ModuleType):  # for its version only
                    self._attribute(inner, attributes[1:])
                elif any(inner is lookup for lookup in _LOOKUPS):
                    self.visit(inner)
            elif attributes[0] in vars(value):
                self._note_own(value.__name__)
                if attributes[0] == "__file__":
                    return self._read(Read("__file__", (), enclosed=False), vars(value))
                return self._attribute(inner, attributes[1:])
        if type(value) in (list, set, deque) and attributes in (("append",), ("extend",), ("add",)):
            return "only added to"
        return self.visit(value)

    def _import(self, statement: Import, package: str | None) -> object:
        try:
            name = importlib.util.resolve_name("." * statement.level + statement.module, package)
            if is_library(name):
                self.found.libraries.update([name, *(f"{name}.{n}" for n in statement.names)])
                return name
            module = __import__(name, fromlist=statement.names)
        except ImportError:  # the function may allow for that, or else fails by itself
            return "missing"
        if not statement.names:
            return self.visit(module)
        return [self._attribute(module, (each,)) for each in statement.names]

    def _wrapper(self, thing: Any) -> object:
        """Describe an object that stands for a function, or give None for any other."""
        kind = type(thing)
        if kind is types.MethodType:
            return "method", self.each(thing.__self__, thing.__func__)
        if kind in (staticmethod, classmethod):
            return kind.__name__, self.visit(thing.__func__)
        if kind is property:
            return "property", self.each(thing.fget, thing.fset, thing.fdel)
        if kind is functools.cached_property:
            return "cached property", self.visit(thing.func)
        if kind is functools.partial:
            return "partial", self.each(thing.func, thing.args), self.named(thing.keywords)
        if kind is MEMOISED:
            self.found.memoised.append(thing)
            return "memoised", self.visit(thing.__wrapped__)
        if isinstance(thing, _DESCRIPTORS):
            return thing.__name__, self.visit(thing.__objclass__)
        if kind is np.vectorize:
            settings = thing.pyfunc, thing.otypes, thing.excluded, thing.signature
            return "vectorize", self.each(*settings)
        if kind.__module__.startswith("numba.") and hasattr(thing, "recompile"):
            parts = self.visit(thing.py_func), self.named(thing.targetoptions)
            self.found.libraries.add("numba")
            self.found.compiled.append(thing)
            return "numba", parts
        if kind.__module__.startswith("numba.np.ufunc"):
            raise _HiddenError("a ufunc compiled by Numba")
        return None

    def _library_value(self, thing: Any) -> object:
        """Describe an object whose pickle says too much or varies, or give None."""
        kind = type(thing)
        package = kind.__module__.partition(".")[0]
        if isinstance(thing, logging.Logger | logging.LoggerAdapter):
            return "logger"
        if isinstance(thing, io.IOBase) and (thing.closed or not thing.readable()):
            return "output"
        if thing is sys.stdout or thing is sys.stderr:
            return "output"
        if thing is np.random.mtrand._rand:
            return "NumPy's global generator"
        if isinstance(thing, enum.Enum):
            return self.each(kind, thing.name, thing.value)
        if kind is np.ufunc:
            if "vectorized" in thing.__name__:
                raise _HiddenError("a ufunc made by frompyfunc")
            self.found.libraries.update(["numpy", "scipy"])
            return "ufunc", thing.__name__
        if package == "pandas" and kind.__name__ == "DataFrame":
            return self.each(thing.columns, thing.index, *(column for _, column in thing.items()))
        if package == "pandas" and kind.__name__ == "Series":
            return self.each(thing.name, thing.index, thing.array)
        if package == "pandas" and hasattr(thing, "to_numpy"):  # an index, or a column's values
            self.found.libraries.add("pandas")
            values = thing.to_numpy()
            dtype = None if values.dtype.hasobject else str(thing.dtype)
            categories = getattr(thing.dtype, "categories", None)
            return self.each(list(getattr(thing, "names", ())), values, dtype, categories)
        if package == "scipy" and _is_named_distribution(thing):
            return self.each(type(thing.dist), thing.args, thing.kwds, thing.random_state)
        if package == "torch" and hasattr(thing, "detach"):  # its pickle holds an address
            return self.each(kind, thing.detach().cpu().numpy())
        return None

    def _instance(self, thing: Any) -> object:
        """Describe any other object by what pickle would store of it."""
        kind = type(thing)
        attributes = getattr(thing, "__dict__", {})
        for base in kind.__mro__:
            for name, member in vars(base).items():
                if isinstance(member, functools.cached_property) and name not in attributes:
                    self.found.unfilled.append((attributes, name))
        if hasattr(kind, "get_params") and hasattr(kind, "set_params"):
            return self.visit(kind), self._estimator(thing)
        reducer: Callable[[Any], Any] | None = copyreg.dispatch_table.get(kind)
        reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
        if isinstance(reduced, str):
            return self._global(thing, reduced)
        build, arguments, state, *items = (*reduced, None, None, None)[:5]
        if isinstance(state, dict) and all(isinstance(name, str) for name in state):
            state = self._unless_default(kind, state)
        else:
            state = self.visit(state)
        contents = [list(each) for each in items if isinstance(each, Iterator)]
        # A class of the user's may leave out of its pickle what it still uses.
        own = [] if public_name(kind) else self._unless_default(kind, attributes)
        return self.each(kind, build, arguments, contents), state, own

    def _global(self, thing: Any, name: str) -> object:
        """Describe something that pickle knows by name only."""
        module = getattr(thing, "__module__", None) or type(thing).__module__
        if not is_library(module) or hasattr(thing, "__wrapped__"):
            raise _HiddenError(f"{name}, whose code cannot be read")
        self.found.libraries.add(module)
        return module, name

    def _estimator(self, estimator: Any) -> object:
        """Describe an estimator's parameters, and all else that it holds, such as a fit."""
        kind = type(estimator)
        parameters = estimator.get_params(deep=False)
        others = {
            name: value
            for name, value in vars(estimator).items()
            if name not in parameters or value is not parameters[name]
        }
        constructor = next(base for base in kind.__mro__ if "__init__" in vars(base))
        if others and public_name(constructor):  # what a library's __init__ sets follows from those
            with suppress(Exception):
                others = self._differing(others, vars(kind(**parameters)))
        return self._unless_default(kind, parameters), self.named(others)

    def _unless_default(self, kind: type, values: Mapping[str, Any]) -> object:
        """Leave out defaults, so that a parameter of a later release changes nothing."""
        return self.named(self._differing(values, _library_defaults(kind)))

    def _differing(self, values: Mapping[str, Any], usual: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: value
            for name, value in values.items()
            if name not in usual or not _same(value, usual[name])
        }


def _is_named_distribution(thing: Any) -> bool:
    """Recognise a frozen distribution, such as ``loguniform(1, 10)`` in a grid."""
    family = getattr(thing, "dist", None)
    name = getattr(family, "name", "")
    offered = getattr(sys.modules.get("scipy.stats"), name, None)
    return offered is not None and type(offered) is type(family)


def _same(value: object, usual: object) -> bool:
    if value is usual:
        return True
    if type(value) is not type(usual):
        return False
    first, second = describe(value), describe(usual)
    return first.digest == second.digest and not first.problems


@functools.lru_cache(maxsize=256)
def _library_defaults(kind: type) -> dict[str, Any]:
    """Collect the defaults of the libraries' constructors among a class's bases."""
    defaults: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        constructor = vars(base).get("__init__")
        if isinstance(constructor, types.FunctionType) and public_name(base):
            for name, parameter in inspect.signature(constructor).parameters.items():
                if parameter.default is not parameter.empty:
                    defaults[name] = parameter.default
    return defaults
