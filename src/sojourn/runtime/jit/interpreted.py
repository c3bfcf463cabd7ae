"""Kernels as plain Python, for debuggers, coverage and checks of every index.

They get the arithmetic of compiled code: integers have 64 bits and wrap around, and what overflows or is
undefined gives ∞ or NaN and no exception.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from sojourn.runtime.jit.structs import Struct

_RAISING = ("exp", "expm1", "log", "log1p", "log2", "log10", "pow", "sqrt", "sin", "cos", "tan")
_MATH = SimpleNamespace(**vars(math) | {name: getattr(np, name) for name in _RAISING})


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    use_ieee_math(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_as_compiled, arguments))

    return call


def use_ieee_math(function: Callable[..., Any]) -> None:
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _MATH


def _as_compiled(value: Any) -> Any:
    if isinstance(value, Struct):
        return _StructView(value)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_compiled, value))
    if isinstance(value, np.ndarray) and value.dtype == np.int32:
        return value.view(_Widening)
    return np.float64(value) if isinstance(value, float) else value


def _widened(value: Any) -> Any:
    return np.int64(value) if isinstance(value, np.int32) else value


class _Widening(np.ndarray[Any, Any]):
    def __getitem__(self, index: Any) -> Any:
        return _widened(super().__getitem__(index))


class _StructView:
    def __init__(self, struct: Struct) -> None:
        vars(self)["_struct"] = struct
        for name, member in struct._contents().items():
            if isinstance(member, Struct | np.ndarray):
                vars(self)[name] = _StructView(member) if isinstance(member, Struct) else _Pointer(member)

    def __getattr__(self, name: str) -> Any:
        return self._number(name, getattr(self._struct, name))

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._struct, name, self._number(name, value))

    def _number(self, name: str, value: Any) -> Any:
        return np.dtype(self._struct._fields[name][1]).type(value)


class _Pointer:
    """An array in a struct. A negative index does not count from its end."""

    def __init__(self, array: Any) -> None:
        self._array = array

    def __getitem__(self, index: int) -> Any:
        entry = self._array[self._checked(index)]
        return _RowView(entry) if self._array.dtype.names else _widened(entry)

    def __setitem__(self, index: int, value: Any) -> None:
        self._array[self._checked(index)] = value

    def _checked(self, index: int) -> int:
        if index < 0:
            raise IndexError(f"index {index} is before the start of the array")
        return index


class _RowView:
    def __init__(self, row: Any) -> None:
        vars(self)["_row"] = row

    def __getattr__(self, name: str) -> Any:
        return _widened(self._row[name])

    def __setattr__(self, name: str, value: Any) -> None:
        self._row[name] = value
