"""A Numba type that holds one number for each of WIDTH draws and behaves like a float.

It lets the kernel be written as scalar code and still be vector code for certain. LLVM
splits each operation over whatever registers the machine has (SSE, AVX or NEON).
"""

import math
import operator
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ...core.arrays import Floats, Integers
from . import powers, vectors
from .parts import inlined, variadic
from .vectors import DOUBLE, FUSED, WORD, Vector

# Several registers' worth, so that the processor has independent work while each step waits.
WIDTH = 32

Lanes = Any  # to a type checker; these exist only inside compiled code


def allocate(*shape: int) -> Floats:
    """Zeros by (*shape, lane), starting on a cache line."""
    size = math.prod(shape) * WIDTH
    spare = np.zeros(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size].reshape(*shape, WIDTH)


def allocate_each(*sizes: int) -> list[Floats]:
    """Tables of zeros by (row, lane), side by side in memory."""
    whole, ends = allocate(sum(sizes)), accumulate(sizes)
    return [whole[end - size : end] for size, end in zip(sizes, ends, strict=True)]


_DOUBLES = ir.VectorType(DOUBLE, WIDTH)


def _declare(name: str, representation: ir.Type) -> Any:
    """A Numba type that is one LLVM value."""
    kind = type(name, (types.Type,), {"__module__": __name__})
    globals()[name] = kind  # the cache finds types by name
    register_model(kind)(lambda manager, it: models.PrimitiveModel(manager, it, representation))
    return kind(name)


_lanes = _declare("LanesType", _DOUBLES)
_mask = _declare("MaskType", ir.VectorType(ir.IntType(1), WIDTH))
_table = _declare("RowsType", _DOUBLES.as_pointer())


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """`value` as a vector, repeating it if it is a plain number."""
    if kind in (_lanes, _mask):
        return value
    return Vector.spread(builder, context.cast(builder, value, kind, types.float64), WIDTH).value


def _binary(operators: list[Any], result: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    for name in operators:
        type_callable(name)(lambda _: lambda a, b: result if _lanes in (a, b) else None)
        for pair in [(_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)]:
            lower_builtin(name, *pair)(lower)


_binary([operator.add, operator.iadd], _lanes, lambda to, a, b: to.fadd(a, b, flags=FUSED))
_binary([operator.sub, operator.isub], _lanes, lambda to, a, b: to.fsub(a, b, flags=FUSED))
_binary([operator.mul, operator.imul], _lanes, lambda to, a, b: to.fmul(a, b, flags=FUSED))
_binary([operator.truediv], _lanes, lambda to, a, b: to.fdiv(a, b))
_binary([operator.gt], _mask, lambda to, a, b: to.fcmp_ordered(">", a, b))
_binary([operator.lt], _mask, lambda to, a, b: to.fcmp_ordered("<", a, b))

for _name, _instruction in ((operator.and_, "and_"), (operator.or_, "or_")):
    type_callable(_name)(lambda _: lambda a, b: _mask if a == b == _mask else None)
    lower_builtin(_name, _mask, _mask)(
        lambda _, to, __, ab, how=_instruction: getattr(to, how)(*ab)
    )
type_callable(operator.invert)(lambda _: lambda a: _mask if a == _mask else None)
lower_builtin(operator.invert, _mask)(lambda _, to, __, arguments: to.not_(*arguments))

type_callable(operator.getitem)(lambda _: lambda table, i: _lanes if table == _table else None)
type_callable(operator.setitem)(lambda _: lambda t, i, v: types.void if t == _table else None)


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, index = arguments
    return builder.load(builder.gep(table, [index]), align=8)


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, index, value = arguments
    vector = _spread(context, builder, signature.args[2], value)
    builder.store(vector, builder.gep(table, [index]), align=8)
    return context.get_dummy_value()


lower_builtin(operator.getitem, _table, types.Integer)(_load)
lower_builtin(operator.setitem, _table, types.Integer, types.Any)(_store)


def primitive(function: Callable[..., Vector]) -> Callable[..., Lanes]:
    """A function of Vectors, as one of Lanes or plain numbers."""

    def emit(context: Any, builder: Any, *arguments: Any) -> Any:
        return function(*(Vector(builder, _spread(context, builder, *a)) for a in arguments)).value

    return variadic(lambda *_: _lanes, emit)


def _rows(context: Any, builder: Any, array: Any) -> Any:
    kind, value = array
    data = context.make_array(kind)(context, builder, value).data
    return builder.bitcast(data, _DOUBLES.as_pointer())


def _call(context: Any, builder: Any, *arguments: Any) -> Any:
    address, *words = (
        builder.ptrtoint(_rows(context, builder, (kind, value)), WORD)
        if isinstance(kind, types.Array)
        else value
        for kind, value in arguments
    )
    signature = ir.FunctionType(ir.VoidType(), [WORD] * len(words))
    builder.call(builder.inttoptr(address, signature.as_pointer()), words)
    return context.get_dummy_value()


# A view of an array from `allocate` in which each row is one Lanes.
rows = variadic(lambda _: _table, _rows)
# Runs `vectors.machine_code`, given its address and then arrays and whole numbers.
call = variadic(lambda *_: types.void, _call)
# The same number in every lane.
spread = primitive(lambda number: number)
where = primitive(vectors.where)
exp, log, sqrt = primitive(powers.exp), primitive(powers.log), primitive(powers.sqrt)
maximum, minimum = primitive(powers.maximum), primitive(powers.minimum)
normal_probability = primitive(powers.normal_probability)
magnitude = primitive(lambda x: powers.maximum(x, 0.0 - x))


@inlined
def gather(into: Floats, table: Floats, draws: Integers, first: int) -> None:
    """Fill the lanes with the columns draws[first:] of a table, repeating the last if need be.

    `draws` must be in ascending order.
    """
    last = first + WIDTH - 1
    side_by_side = last < len(draws) and draws[last] - draws[first] == WIDTH - 1
    for row in range(len(table)):
        if side_by_side:
            rows(into)[row] = rows(table[row, draws[first] :])[0]
            continue
        for lane in range(WIDTH):
            into[row, lane] = table[row, draws[min(first + lane, len(draws) - 1)]]


@inlined
def fill(lanes: Floats, table: Floats, first: int) -> None:
    """Copy a table's columns from `first` to the lanes, repeating the last if need be."""
    for row in range(len(table)):
        if first + WIDTH <= table.shape[1]:
            rows(lanes)[row] = rows(table[row, first:])[0]
            continue
        for lane in range(WIDTH):
            lanes[row, lane] = table[row, min(first + lane, table.shape[1] - 1)]


@inlined
def scatter(lanes: Floats, table: Floats, first: int) -> None:
    """Copy the lanes to a table's columns from `first`, as far as it has rows and columns."""
    for row in range(len(table)):
        if first + WIDTH <= table.shape[1]:
            rows(table[row, first:])[0] = rows(lanes)[row]
            continue
        for lane in range(table.shape[1] - first):
            table[row, first + lane] = lanes[row, lane]
