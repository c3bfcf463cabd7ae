"""Kernels made of many small functions, compiled quickly.

Numba optimises and emits each function by itself, and then again within each of its callers, so that
the time to compile grows with the depth of the calls. A `routine` is only translated; it is optimised
once, as a part of the `entry` that reaches it.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import compiler, config, imputils, registry, types
from numba.core.typing import templates

from sojourn.runtime.jit.interpreted import use_ieee_math
from sojourn.runtime.jit.kernels import kernel

F = TypeVar("F", bound=Callable[..., Any])


def entry(function: F) -> F:
    """A kernel that Python calls. Like its routines it allocates nothing, and so counts no references."""
    return kernel(function, _nrt=False, no_cfunc_wrapper=True)


def routine(function: F, *, inline: bool = False, fused: bool = False) -> F:
    """A function that only kernels call, with its arguments by position.

    With `fused`, a · b + c may be rounded only once, which is faster.
    """

    @functools.cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        return _translate(function, arguments, inline, fused)

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    return _registered(function, lambda arguments: translated(arguments).signature, call)


def inlined(function: F) -> F:
    """A `routine` that is copied into its callers."""
    return routine(function, inline=True)


def fused(function: F) -> F:
    """A `routine` for arithmetic on polynomials, in which products and sums are fused."""
    return routine(function, fused=True)


def compiled_as(signature: Any, build: Callable[..., Any]) -> Callable[[F], F]:
    """In a kernel, a call of the function becomes the instructions that `build(builder, *arguments)` emits.

    `types.Any` in the signature stands for an array, which `build` gets as a pointer to its data.
    """

    def typed(arguments: tuple[Any, ...]) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return signature.return_type(*(given if wanted is types.Any else wanted for wanted, given in pairs))

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = (
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        return build(builder, *values)

    return lambda function: _registered(function, typed, call)


def _registered(function: F, typed: Callable[[tuple[Any, ...]], Any], call: Callable[..., Any]) -> F:
    """Teach Numba the function, which stays as it is for Python."""

    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, named: Any) -> Any:
            return typed(tuple(map(types.unliteral, arguments)))

    templates.infer_global(function, types.Function(Template))
    imputils.lower_builtin(function, types.VarArg(types.Any))(call)
    if config.DISABLE_JIT:
        use_ieee_math(function)
    return function


def _translate(function: Any, arguments: tuple[Any, ...], inline: bool, fused: bool) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.error_model, flags.forceinline = "numpy", inline
    flags.fastmath = {"contract"} if fused else False
    typing_context, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
    library = target.codegen().create_library(function.__name__)
    # Should Numba rename these steps, they will run as usual, and compiling will only take longer.
    library._optimize_functions = lambda module: setattr(module, "data_layout", str(target.target_data))
    library._optimize_final_module = lambda: None
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    return compiler.compile_extra(
        typing_context, target, function, arguments, None, flags, {}, library=library
    )
