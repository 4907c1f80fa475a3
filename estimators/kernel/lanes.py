"""A Numba type that holds one number for each of WIDTH draws and behaves like a float.

It lets the kernel be written as scalar code and still be vector code for certain. LLVM
splits each operation over whatever registers the machine has (SSE, AVX or NEON).
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ...core.arrays import Floats

# Several registers' worth, so that the processor has independent work while each step waits.
WIDTH = 32

Lanes = Any  # to a type checker; these exist only inside compiled code
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so Numba's reference counting is switched off.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """A part of the kernel, callable from compiled code only."""
    return cast(Function, njit(no_cpython_wrapper=True, **OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A small part of the kernel, whose arguments must stay in registers."""
    return cast(Function, njit(no_cpython_wrapper=True, forceinline=True, **OPTIONS)(function))


def allocate(*shape: int) -> Floats:
    """Zeros by (*shape, lane), starting on a cache line."""
    size = int(np.prod(shape)) * WIDTH
    spare = np.zeros(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size].reshape(*shape, WIDTH)


_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)


def _declare(name: str, representation: ir.Type) -> Any:
    """A Numba type that is one LLVM value."""
    kind = type(name, (types.Type,), {"__module__": __name__})
    globals()[name] = kind  # the cache finds types by name
    register_model(kind)(lambda manager, it: models.PrimitiveModel(manager, it, representation))
    return kind(name)


_lanes = _declare("LanesType", _DOUBLES)
_mask = _declare("MaskType", ir.VectorType(ir.IntType(1), WIDTH))
_rows = _declare("RowsType", _DOUBLES.as_pointer())


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """`value` as a vector, repeating it if it is a plain number."""
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _binary(operators: list[Any], result: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    for name in operators:
        type_callable(name)(lambda _: lambda a, b: result if _lanes in (a, b) else None)
        for pair in [(_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)]:
            lower_builtin(name, *pair)(lower)


_FUSED = ["contract"]  # allows a multiply and an add to be one instruction, and nothing else
_binary([operator.add, operator.iadd], _lanes, lambda to, a, b: to.fadd(a, b, flags=_FUSED))
_binary([operator.sub, operator.isub], _lanes, lambda to, a, b: to.fsub(a, b, flags=_FUSED))
_binary([operator.mul, operator.imul], _lanes, lambda to, a, b: to.fmul(a, b, flags=_FUSED))
_binary([operator.truediv], _lanes, lambda to, a, b: to.fdiv(a, b))
_binary([operator.gt], _mask, lambda to, a, b: to.fcmp_ordered(">", a, b))

type_callable(operator.getitem)(lambda _: lambda table, i: _lanes if table == _rows else None)
type_callable(operator.setitem)(lambda _: lambda t, i, v: types.void if t == _rows else None)


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, index = arguments
    return builder.load(builder.gep(table, [index]), align=8)


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, index, value = arguments
    vector = _spread(context, builder, signature.args[2], value)
    builder.store(vector, builder.gep(table, [index]), align=8)
    return context.get_dummy_value()


lower_builtin(operator.getitem, _rows, types.Integer)(_load)
lower_builtin(operator.setitem, _rows, types.Integer, types.Any)(_store)


def _primitive(result: Any) -> Callable[[Callable[..., Any]], Callable[..., Lanes]]:
    """Turn a function that emits LLVM for some vectors into one that the kernel can call."""

    def decorate(emit: Callable[..., Any]) -> Callable[..., Lanes]:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kinds = signature.args[0]
            values = cgutils.unpack_tuple(builder, arguments[0])
            vectors = (
                value if kind == _mask else _spread(context, builder, kind, value)
                for kind, value in zip(kinds, values, strict=True)
            )
            return emit(builder, *vectors)

        def typer(_: Any, *kinds: Any) -> Any:
            plain = [types.unliteral(kind) for kind in kinds]
            return result(types.StarArgTuple.from_types(plain)), lower

        return cast(Callable[..., Lanes], intrinsic(typer))

    return decorate


def _rows_typer(_: Any, array: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(data, _DOUBLES.as_pointer())

    return _rows(array), lower


# A view of an array from `allocate` in which each row is one Lanes.
rows: Callable[[Floats], Any] = intrinsic(_rows_typer)


@_primitive(_lanes)
def spread(builder: Any, value: Any) -> Any:
    """The same number in every lane."""
    return value


@_primitive(_lanes)
def where(builder: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(condition, chosen, otherwise)


def _words(value: int) -> Any:
    return _WORDS([value] * WIDTH)


_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_ONE = 1023 << 52


def _recentred(builder: Any, x: Any) -> Any:
    """The bits of x, moved so that the exponent steps up at sqrt(2) and not at 2."""
    return builder.add(builder.bitcast(x, _WORDS), _words(_ONE - _ROOT_HALF))


@_primitive(_lanes)
def mantissa_of(builder: Any, x: Any) -> Any:
    """The m between 1/sqrt(2) and sqrt(2) for which x = m 2^e."""
    fraction = builder.and_(_recentred(builder, x), _words((1 << 52) - 1))
    return builder.bitcast(builder.add(fraction, _words(_ROOT_HALF)), _DOUBLES)


@_primitive(_lanes)
def exponent_of(builder: Any, x: Any) -> Any:
    """The e that goes with it."""
    field = builder.lshr(_recentred(builder, x), _words(52))
    # Placed in the lowest bits of 2^52, an integer can be read off by subtracting 2^52.
    placed = builder.bitcast(builder.or_(field, _words(1075 << 52)), _DOUBLES)
    return builder.fsub(placed, _DOUBLES([2.0**52 + 1023] * WIDTH))


@_primitive(_lanes)
def times_two_to(builder: Any, x: Any, rounded: Any) -> Any:
    """x 2^e, where e is the whole number in the lowest bits of `rounded`."""
    exponent = builder.shl(builder.bitcast(rounded, _WORDS), _words(52))
    return builder.bitcast(builder.add(builder.bitcast(x, _WORDS), exponent), _DOUBLES)
