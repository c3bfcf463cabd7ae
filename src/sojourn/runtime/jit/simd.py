"""SIMD vectors of 64 floats, which a kernel holds in registers, with elementwise + and *.

Numba's own vectoriser keeps such a vector in memory between loops, which makes a matrix-free product several
times slower. LLVM splits the vector to fit the registers of any processor. Compiled, nothing checks bounds.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from sojourn.runtime.arrays import Bools, Floats, floats
from sojourn.runtime.jit.routines import compiled_as

WIDTH_BITS = 6
WIDTH = 1 << WIDTH_BITS
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSED = ("contract",)
_NEIGHBOURS = np.arange(WIDTH) ^ 1 << np.arange(WIDTH_BITS)[:, None]


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_vector = _VectorType("sojourn.Vector")
extending.register_model(_VectorType)(lambda *kind: extending.models.PrimitiveModel(*kind, _VECTOR))


def _address(builder: Any, data: Any, at: Any, kind: Any = _VECTOR) -> Any:
    return builder.bitcast(builder.gep(data, [at]), kind.as_pointer())


def _load(builder: Any, data: Any, at: Any) -> Any:
    return builder.load(_address(builder, data, at), align=8)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order))


@compiled_as(_vector(types.Any, types.intp), _load)
def load(array: Floats, at: int) -> Floats:
    """array.flat[at : at + WIDTH] of a contiguous array."""
    return array.take(at + np.arange(WIDTH))


def _store(builder: Any, data: Any, at: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, data, at), align=8)


@compiled_as(types.void(types.Any, types.intp, _vector), _store)
def store(array: Floats, at: int, vector: Floats) -> None:
    array.put(at + np.arange(WIDTH), vector)


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * WIDTH)


@compiled_as(_vector(types.float64), _broadcast)
def broadcast(value: float) -> Floats:
    return np.full(WIDTH, value)


def _masked(builder: Any, vector: Any, flags: Any, at: Any) -> Any:
    octets = ir.VectorType(ir.IntType(8), WIDTH)
    mask = builder.load(_address(builder, flags, at, octets), align=1)
    keep = builder.icmp_unsigned("!=", mask, ir.Constant(octets, None))
    return builder.select(keep, vector, ir.Constant(_VECTOR, None))


@compiled_as(_vector(_vector, types.Any, types.intp), _masked)
def masked(vector: Floats, flags: Bools, at: int) -> Floats:
    """The vector where flags[at : at + WIDTH] are true, and else 0."""
    return np.where(flags[at : at + WIDTH], vector, 0.0)


def _neighbour_sum(builder: Any, vector: Any, weights: Any) -> Any:
    total = ir.Constant(_VECTOR, [-0.0] * WIDTH)
    for bit, order in enumerate(_NEIGHBOURS.tolist()):
        weight = _load(builder, weights, ir.IntType(64)(bit * WIDTH))
        term = builder.fmul(weight, _shuffled(builder, vector, order), flags=_FUSED)
        total = builder.fadd(total, term, flags=_FUSED)
    return total


@compiled_as(_vector(_vector, types.Any), _neighbour_sum)
def neighbour_sum(vector: Floats, weights: Floats) -> Floats:
    """Element i is Σ_k weights[k · WIDTH + i] · vector[i ^ 2^k], over the bits k of an index."""
    return floats((weights[: _NEIGHBOURS.size].reshape(-1, WIDTH) * vector[_NEIGHBOURS]).sum(axis=0))


def _define(operation: Any, instruction: str) -> None:
    extending.type_callable(operation)(lambda _: lambda a, b: _vector if a == b == _vector else None)
    extending.lower_builtin(operation, _vector, _vector)(
        lambda context, builder, signature, pair: getattr(builder, instruction)(*pair, flags=_FUSED)
    )


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
