"""Sums of products over the rows of arrays whose last axis is time: all the heavy arithmetic.

With `compiled` they run in kernels. Without, a small model need not wait for Numba to load.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from sojourn.runtime.arrays import Floats, Ints

PRODUCTS_WITHOUT_KERNELS = 2e8  # NumPy does these in about the time that Numba needs to load
_KERNEL_CALL = 200_000_000  # products in one call, so that Ctrl-C is prompt
_TEMPORARY = 200_000  # numbers in a scratch array, which then stays in the cache


class _Cells(NamedTuple):
    """cells[i, j] = memory[rows[i] + columns[j]], so that one kernel serves tables and convolutions."""

    memory: Ints
    rows: Ints
    columns: Ints

    @classmethod
    def of(cls, table: Ints) -> _Cells:
        height, width = table.shape
        if table.flags.f_contiguous:
            return cls(table.T.ravel(), np.arange(height), height * np.arange(width))
        return cls(table.ravel(), width * np.arange(height), np.arange(width))


def scatter(cells: Ints, first: Floats, second: Floats, size: int, compiled: bool) -> Floats:
    """out[m, t] = Σ first[i, t] · second[j, t] over the (i, j) with cells[i, j] = m."""
    if compiled:
        return _compiled_scatter(_Cells.of(cells), first, second, size)
    columns = first.shape[1]
    out = np.zeros((size, columns))
    for rows in _slices(len(cells), max(_TEMPORARY, out.size) // second.size):
        places = (cells[rows] * columns)[..., None] + np.arange(columns)
        out += np.bincount(places.ravel(), (first[rows, None] * second).ravel(), out.size).reshape(out.shape)
    return out


def gather(cells: Ints, weights: Floats, values: Floats, compiled: bool) -> Floats:
    """out[i, c, t] = Σ_j weights[j, t] · values[cells[i, j], c, t]."""
    if not values.size:
        return np.empty((len(cells), *values.shape[1:]))
    if compiled:
        return _compiled_gather(_Cells.of(cells), weights, values)
    out = np.empty((len(cells), *values.shape[1:]))
    for rows in _slices(len(cells), _TEMPORARY // (weights.size * values.shape[1])):
        np.einsum("ijct,jt->ict", values[cells[rows]], weights, out=out[rows])
    return out


def convolve(first: Floats, second: Floats, shifts: Ints, compiled: bool) -> Floats:
    """`scatter` with cells[i, j] = i + shifts[j], for increasing shifts."""
    size = len(first) + int(shifts[-1])
    if compiled:
        return _compiled_scatter(_Cells(np.arange(size), np.arange(len(first)), shifts), first, second, size)
    out = np.zeros((size, first.shape[1]))
    for shift, row in zip(shifts.tolist(), second, strict=True):
        out[shift : shift + len(first)] += row * first
    return out


def correlate(starts: Ints, shifts: Ints, weights: Floats, values: Floats, compiled: bool) -> Floats:
    """`gather` with cells[i, j] = starts[i] + shifts[j], both increasing and the shifts from 0."""
    if not (len(starts) and values.size):
        return np.empty((len(starts), *values.shape[1:]))
    if compiled:
        return _compiled_gather(_Cells(np.arange(len(values)), starts, shifts), weights, values)
    if starts[-1] - starts[0] >= len(starts) or shifts[-1] >= len(shifts):
        return gather(np.add.outer(starts, shifts), weights, values, compiled)
    shape, strides = (len(starts), len(shifts), *values.shape[1:]), (values.strides[0], *values.strides)
    out: Floats = np.einsum("ijct,jt->ict", as_strided(values[starts[0] :], shape, strides), weights)
    return out


def _compiled_scatter(cells: _Cells, first: Floats, second: Floats, size: int) -> Floats:
    from sojourn.exact.structure import kernels

    out, (first, second) = np.zeros((size, first.shape[1])), map(np.ascontiguousarray, (first, second))
    for part in _slices(len(first), _KERNEL_CALL // second.size):
        kernels.scatter(cells.memory, cells.rows[part], cells.columns, first[part], second, out)
    return out


def _compiled_gather(cells: _Cells, weights: Floats, values: Floats) -> Floats:
    from sojourn.exact.structure import kernels

    out = np.empty((len(cells.rows), *values.shape[1:]))
    weights, values = map(np.ascontiguousarray, (weights, values))
    for part in _slices(len(out), _KERNEL_CALL // (weights.size * values.shape[1])):
        kernels.gather(cells.memory, cells.rows[part], cells.columns, weights, values, out[part])
    return out


def totals_before(values: Floats) -> Floats:
    """out[i] = Σ_{j < i} values[j], for i up to and including len(values)."""
    out = np.empty((len(values) + 1, *values.shape[1:]))
    out[0] = 0.0
    if out[0].size < 200:
        np.cumsum(values, axis=0, out=out[1:])
    else:  # cumsum walks down each column, which is slow on wide rows
        for index, row in enumerate(values):
            np.add(out[index], row, out=out[index + 1])
    return out


def totals_from(values: Floats) -> Floats:
    """out[i] = Σ_{j ≥ i} values[j], for i up to and including len(values)."""
    return totals_before(values[::-1])[::-1]


def window_sums(values: Floats, width: int) -> Floats:
    """out[i] = Σ values[i : i + width], with nothing subtracted."""
    if width == 1:
        return values
    half = width // 2
    halves = window_sums(values, half)
    doubled = halves[:-half] + halves[half:]
    return doubled[:-1] + values[2 * half :] if width % 2 else doubled


def _slices(count: int, step: int) -> Iterator[slice]:
    step = max(step, 1)
    return (slice(start, start + step) for start in range(0, count, step))
