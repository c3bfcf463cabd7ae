"""The few machine operations that Numba does not offer: each in Python, and as the instructions for it."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from sojourn.runtime.jit.routines import compiled_as

Callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64)


@compiled_as(types.uint64(types.float64), lambda builder, number: builder.bitcast(number, ir.IntType(64)))
def bits_of(number: float) -> np.uint64:
    """The 64 bits of a float."""
    return np.float64(number).view(np.uint64)


@compiled_as(types.float64(types.uint64), lambda builder, word: builder.bitcast(word, ir.DoubleType()))
def float_of(word: np.uint64) -> float:
    """The float with these 64 bits."""
    return np.uint64(word).view(np.float64)


@compiled_as(types.int64(types.uint64), lambda builder, word: builder.cttz(word, ir.IntType(1)(1)))
def lowest_bit(word: np.uint64) -> int:
    """The position of the lowest bit that is set."""
    return (int(word) & -int(word)).bit_length() - 1


def _prefetch(builder: Any, array: Any, index: Any) -> None:
    byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(builder.gep(array, [index]), byte), flag(1), flag(3), flag(1)])


@compiled_as(types.void(types.Any, types.int64), _prefetch)
def prefetch(array: Any, index: int) -> None:
    """Start to fetch array[index], of an array in a struct, into the processor's cache, to be written."""


def _call_back(builder: Any, address: Any, argument: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), [argument])


@compiled_as(types.float64(types.int64, types.int64), _call_back)
def call_back(address: int, argument: int) -> float:
    """Call the `Callback` at an address. As the address is data, the caller can still be cached."""
    return float(Callback(int(address))(argument))
