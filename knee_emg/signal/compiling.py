"""Tools for compiling with Numba: a cache on disk, and short vectors of numbers.

The sifter's loops are too irregular for automatic vectorisation, so it uses explicit vectors (SIMD)
with ordinary arithmetic. LLVM maps them to whatever the processor has. Loads and stores check no
bounds, so an array needs `WIDTH` spare elements at its end.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, njit, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from knee_emg.files import cache_folder


def compile_cached(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function, with a cache in one of Numba's folders, else in ours, else none."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # "no locator available": Numba found no folder that it can write to
        usual, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder() / "numba")
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:
        return njit(**options)(function)
    finally:
        config.CACHE_DIR = usual


WIDTH = 8

compiled = njit(nogil=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


class _Lanes(types.Type):
    """Numba's type for a vector of ``width`` numbers."""

    def __init__(self, width: int, element: types.Number) -> None:
        self.width, self.element = width, element
        super().__init__(f"{width} lanes of {element}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _shuffled(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _splat(builder: Any, value: Any, width: int) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, 1)(None), value, ir.IntType(32)(0))
    return _shuffled(builder, single, single, [0] * width)


def _address(context: Any, builder: Any, signature: Any, args: Any, lanes: _Lanes) -> Any:
    """Give the address of a vector at ``args[0][args[1]]``."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    vector = context.get_value_type(lanes)
    return builder.bitcast(builder.gep(array.data, [args[1]]), vector.as_pointer())


def _loader(width: int) -> Callable[..., Any]:
    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        lanes = _Lanes(width, array.dtype)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, lanes), align=1)

        return lanes(array, types.intp), generate

    return load


load, load_four, load_pair = _loader(WIDTH), _loader(4), _loader(2)


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write a vector into an array, from ``index`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, lanes), align=1)

    if lanes.element != array.dtype:
        return None
    return types.void(array, types.intp, lanes), generate


@intrinsic
def joined(typing: Any, first: Any, second: Any) -> Any:
    """Join two pairs into four lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffled(builder, args[0], args[1], [0, 1, 2, 3])

    return _Lanes(4, first.element)(first, second), generate


def _chooser(*chosen: int) -> Callable[..., Any]:
    @intrinsic
    def choose(typing: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _shuffled(builder, args[0], args[0], list(chosen))

        return _Lanes(len(chosen), lanes.element)(lanes), generate

    return choose


first_pair, second_pair, pairs_swapped = _chooser(0, 1), _chooser(2, 3), _chooser(2, 3, 0, 1)


@intrinsic
def product(typing: Any, left: Any, right: Any) -> Any:
    """Multiply without fusing into a later sum, so that the sum's other product is fused."""
    return left(left, right), lambda _, builder, __, args: builder.fmul(*args)


@intrinsic
def greater(typing: Any, left: Any, right: Any) -> Any:
    """Give an integer with a bit set for each lane in which ``left > right``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(left.width))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(left, right), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Define an operator between two vectors, or a vector and a number."""

    @type_callable(operation)
    def typer(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, _Lanes) else b if isinstance(b, _Lanes) else None

    @lower_builtin(operation, _Lanes, _Lanes)
    @lower_builtin(operation, _Lanes, types.Number)
    @lower_builtin(operation, types.Number, _Lanes)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = signature.return_type
        both = [
            value
            if kind == lanes
            else _splat(builder, context.cast(builder, value, kind, lanes.element), lanes.width)
            for value, kind in zip(args, signature.args, strict=True)
        ]
        if isinstance(lanes.element, types.Integer):
            return getattr(builder, instruction)(*both)
        return getattr(builder, f"f{instruction}")(*both, flags=["contract"])


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.truediv, "div")
