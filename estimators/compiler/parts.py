"""The parts of compiled code, and its entries from Python.

`njit` would optimise each part and make machine code of it, and then again within each of its
callers. These are only translated, and so the kernel is optimised once, as a whole.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from ...core.compiling import cached
from .vectors import align_stack

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so Numba's reference counting is switched off.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def entry(function: Function, *files: Path) -> Function:
    """A way in from Python, compiled when it is first needed and cached on disk.

    It is compiled again after a change to its own file, to this folder or to any of `files`.
    """
    own = [*Path(__file__).parent.glob("*.py"), Path(function.__code__.co_filename), *files]
    source = b"".join(file.read_bytes() for file in sorted(set(own)))
    return cached(function, source, nogil=True, **OPTIONS)


def variadic(result: Callable[..., Any], emit: Callable[..., Any]) -> Callable[..., Any]:
    """A function for the kernel, of type `result(*kinds)`.

    Its code is what `emit(context, builder, (kind, value), ...)` writes.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")  # a loop over lanes gains nothing by unrolling
        align_stack(builder.function)
        values = cgutils.unpack_tuple(builder, arguments[0])
        return emit(context, builder, *zip(signature.args[0], values, strict=True))

    def typer(_: Any, *kinds: Any) -> Any:
        plain = [types.unliteral(kind) for kind in kinds]
        return result(*plain)(types.StarArgTuple.from_types(plain)), lower

    return cast(Callable[..., Any], intrinsic(typer))


@cache
def _translated(function: Function, inline: bool, *kinds: Any) -> Any:
    flags, context = compiler.Flags(), cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model, flags.nrt, flags.forceinline = "numpy", False, inline
    library = _Unoptimised(context.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, kinds, None, flags, {}, library=library
    )


def chosen(choose: Callable[..., Function], *, inline: bool = True) -> Function:
    """A part that is whichever function `choose` gives for the types of its arguments."""

    def translated(*kinds: Any) -> Any:
        return _translated(choose(*kinds), inline, *kinds)

    def emit(context: Any, builder: Any, *arguments: Any) -> Any:
        kinds, values = zip(*arguments, strict=True)
        part = translated(*kinds)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, part.signature, values)

    return cast(Function, variadic(lambda *kinds: translated(*kinds).signature.return_type, emit))


def compiled(function: Function) -> Function:
    """A part of the kernel."""
    return chosen(lambda *_: function, inline=False)


def inlined(function: Function) -> Function:
    """A small part of the kernel, whose arguments must stay in registers."""
    return chosen(lambda *_: function)


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
