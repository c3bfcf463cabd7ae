"""The few machine operations that Numba does not offer."""

from __future__ import annotations

import ctypes
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types

Callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64)


def _bits_of(typing_context: Any, number: Any) -> Any:
    """The 64 bits of a float, as a word."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(64))

    return types.uint64(types.float64), lower


def _float_of(typing_context: Any, word: Any) -> Any:
    """The float with these 64 bits."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return types.float64(types.uint64), lower


def _lowest_bit(typing_context: Any, word: Any) -> Any:
    """The position of the lowest bit that is set."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.uint64), lower


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to fetch array[index] into the cache, to be written."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(arguments[0], [arguments[1]]), byte)
        builder.call(function, [address, flag(1), flag(3), flag(1)])

    return types.void(array, types.int64), lower


def _call_back(typing_context: Any, address: Any, argument: Any) -> Any:
    """Call the `Callback` at an address. As the address is data, the caller can still be cached."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [arguments[1]])

    return types.float64(types.int64, types.int64), lower


bits_of = extending.intrinsic(_bits_of)
float_of = extending.intrinsic(_float_of)
lowest_bit = extending.intrinsic(_lowest_bit)
prefetch = extending.intrinsic(_prefetch)
call_back = extending.intrinsic(_call_back)
