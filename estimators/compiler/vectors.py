"""Plain Python that writes vector code: arithmetic on a Vector emits the LLVM instruction for it.

Python's own loops and conditions run while the code is being written, and so cost nothing
afterwards. `repeat` and `only_if` are the loop and the condition that the machine runs.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Self

from llvmlite import binding as llvm
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

DOUBLE, SINGLE, WORD = ir.DoubleType(), ir.FloatType(), ir.IntType(64)
FUSED = ["contract"]  # allows a multiply and an add to be one instruction, and nothing else

Number = Any  # a Vector or a float
Step = Callable[..., Sequence[Number]]

_engines: list[Any] = []  # each owns the memory that some code is in


class Vector:
    """One number for each of several draws. Adding 0 and multiplying by 0 or 1 emit nothing."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    @classmethod
    def spread(cls, builder: Any, scalar: Any, width: int) -> Self:
        """The same number in every lane."""
        blank, index = ir.VectorType(scalar.type, width)(ir.Undefined), ir.IntType(32)
        first = builder.insert_element(blank, scalar, index(0))
        return cls(builder, builder.shuffle_vector(first, blank, ir.VectorType(index, width)(None)))

    @property
    def width(self) -> int:
        return int(self.value.type.count)

    @property
    def element(self) -> Any:
        return self.value.type.element

    def like(self, number: Number) -> Any:
        """`number` as an LLVM vector of this width and kind."""
        if isinstance(number, Vector):
            return number.value
        scalar = self.element(number if isinstance(self.element, ir.IntType) else float(number))
        return Vector.spread(self.builder, scalar, self.width).value

    def emit(self, instruction: str, a: Number, b: Number, **options: Any) -> "Vector":
        made = getattr(self.builder, instruction)(self.like(a), self.like(b), **options)
        return Vector(self.builder, made)

    def bits_as(self, element: Any) -> "Vector":
        kind = ir.VectorType(element, self.width)
        return Vector(self.builder, self.builder.bitcast(self.value, kind))

    def rounded_to(self, element: Any) -> "Vector":
        """In single or double precision."""
        convert = self.builder.fptrunc if element == SINGLE else self.builder.fpext
        return Vector(self.builder, convert(self.value, ir.VectorType(element, self.width)))

    def __add__(self, other: Number) -> "Vector":
        return self if other == 0 else self.emit("fadd", self, other, flags=FUSED)

    def __sub__(self, other: Number) -> "Vector":
        return self if other == 0 else self.emit("fsub", self, other, flags=FUSED)

    def __rsub__(self, other: float) -> "Vector":
        return self.emit("fsub", other or -0.0, self, flags=FUSED)

    def __mul__(self, other: Number) -> Number:
        if other in (0, 1):
            return self if other else 0.0
        return self.emit("fmul", self, other, flags=FUSED)

    def __truediv__(self, other: Number) -> "Vector":
        return self.emit("fdiv", self, other)

    def __rtruediv__(self, other: float) -> "Vector":
        return self.emit("fdiv", other, self)

    def __gt__(self, other: Number) -> "Vector":
        return Vector(self.builder, self.builder.fcmp_ordered(">", self.value, self.like(other)))

    def __lt__(self, other: Number) -> "Vector":
        return Vector(self.builder, self.builder.fcmp_ordered("<", self.value, self.like(other)))

    __radd__, __rmul__ = __add__, __mul__


def where(condition: Vector, chosen: Number, otherwise: Number) -> Number:
    either = chosen if isinstance(chosen, Vector) else otherwise
    if not isinstance(either, Vector):
        assert chosen == otherwise
        return chosen
    picked = either.builder.select(condition.value, either.like(chosen), either.like(otherwise))
    return Vector(either.builder, picked)


def repeat(builder: Any, first: Any, end: Any, step: Step, carried: list[Vector]) -> list[Vector]:
    """`for i in range(first, end): carried = step(i, carried)`, in the machine's code."""
    before = builder.block
    head, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    starts = [first, *(vector.value for vector in carried)]
    nodes = [builder.phi(start.type) for start in starts]
    builder.cbranch(builder.icmp_signed("<", nodes[0], end), body, after)
    builder.position_at_end(body)
    current = [Vector(builder, node) for node in nodes[1:]]
    following = [old.like(new) for old, new in zip(current, step(nodes[0], current), strict=True)]
    following.insert(0, builder.add(nodes[0], WORD(1)))
    for node, start, value in zip(nodes, starts, following, strict=True):
        node.add_incoming(start, before)
        node.add_incoming(value, builder.block)
    builder.branch(head)
    builder.position_at_end(after)
    return current


def only_if(builder: Any, condition: Any, step: Step, carried: list[Vector]) -> list[Vector]:
    """`if condition: carried = step(carried)`, in the machine's code."""
    before = builder.block
    with builder.if_then(condition):
        changed = [old.like(new) for old, new in zip(carried, step(carried), strict=True)]
        within = builder.block
    nodes = [builder.phi(value.type) for value in changed]
    for node, old, value in zip(nodes, carried, changed, strict=True):
        node.add_incoming(old.value, before)
        node.add_incoming(value, within)
    return [Vector(builder, node) for node in nodes]


def register_width() -> int:
    """How many doubles a register holds."""
    features = _processor()[1]
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def align_stack(function: Any) -> None:
    """Or spilled vectors straddle cache lines, and speed hangs on where the stack began."""
    function.attributes.add("nounwind")  # llvmlite writes the alignment only beside another
    function.attributes.alignstack = 64


def machine_code(arguments: int, write: Callable[..., None]) -> int:
    """The address of a function of whole numbers whose body is `write(builder, *arguments)`."""
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [WORD] * arguments), "written")
    align_stack(function)
    builder = ir.IRBuilder(function.append_basic_block())
    write(builder, *function.args)
    builder.ret_void()
    # Nothing in it is redundant, so it goes straight to instructions without the optimiser.
    with global_compiler_lock:
        name, features = _processor()
        machine = llvm.Target.from_triple(module.triple).create_target_machine(
            cpu=name, features=features, jit=True
        )
        _engines.append(llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine))
        _engines[-1].finalize_object()
        return int(_engines[-1].get_function_address(function.name))


@cache
def _processor() -> tuple[str, str]:
    """The name and features of the processor that Numba compiles for."""
    _, name, features = cpu_target.target_context.codegen().magic_tuple()
    return name, features
