"""Compile a function with Numba, or with `NUMBA_DISABLE_JIT=1` run it as plain Python."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from sojourn.runtime.jit.cache import KernelCache
from sojourn.runtime.jit.interpreted import interpreted

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, **options: Any) -> F:
    """Compile `function` on first use, releasing the GIL, with NumPy's rules for division by zero."""
    if numba.config.DISABLE_JIT:
        return cast(F, interpreted(function))
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)
