"""Sums of products over the rows of arrays whose last axis is time: all the heavy arithmetic.

With `compiled` they run in kernels. Without, a small model need not wait for Numba to load.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import as_strided

from sojourn.runtime.arrays import Floats, Ints

_KERNEL_CALL = 200_000_000  # products in one call, so that Ctrl-C is prompt
_TEMPORARY = 200_000  # numbers in a scratch array, which then stays in the cache


def scatter(cells: Ints, first: Floats, second: Floats, size: int, compiled: bool) -> Floats:
    """out[m, t] = Σ first[i, t] · second[j, t] over the (i, j) with cells[i, j] = m."""
    columns = first.shape[1]
    out = np.zeros((size, columns))
    if compiled:
        from sojourn.exact.structure import kernels

        live = np.flatnonzero(second.any(axis=1))
        for rows in _slices(len(cells), _KERNEL_CALL // second.size):
            kernels.scatter(_any_layout(cells[rows]), first[rows], second, live, out)
        return out
    for rows in _slices(len(cells), max(_TEMPORARY, out.size) // second.size):
        places = (cells[rows] * columns)[..., None] + np.arange(columns)
        out += np.bincount(places.ravel(), (first[rows, None] * second).ravel(), out.size).reshape(out.shape)
    return out


def gather(cells: Ints, weights: Floats, values: Floats, compiled: bool) -> Floats:
    """out[i, c, t] = Σ_j weights[j, t] · values[cells[i, j], c, t]."""
    out = np.empty((len(cells), *values.shape[1:]))
    if not out.size:
        return out
    row = weights.size * values.shape[1]
    if compiled:
        from sojourn.exact.structure import kernels

        live, values = np.flatnonzero(weights.any(axis=1)), np.ascontiguousarray(values)
        for rows in _slices(len(cells), _KERNEL_CALL // row):
            kernels.gather(_any_layout(cells[rows]), weights, live, values, out[rows])
        return out
    for rows in _slices(len(cells), _TEMPORARY // row):
        np.einsum("ijct,jt->ict", values[cells[rows]], weights, out=out[rows])
    return out


def convolve(first: Floats, second: Floats, compiled: bool) -> Floats:
    """`scatter` with cells[i, j] = i + j."""
    size = len(first) + len(second) - 1
    if compiled:
        return scatter(_windows(np.arange(size), len(second)), first, second, size, compiled)
    short, long = (first, second) if len(first) < len(second) else (second, first)
    out = np.zeros((size, first.shape[1]))
    for shift, row in enumerate(short):
        out[shift : shift + len(long)] += row * long
    return out


def correlate(weights: Floats, values: Floats, compiled: bool) -> Floats:
    """`gather` with cells[i, j] = i + j."""
    if compiled:
        return gather(_windows(np.arange(len(values)), len(weights)), weights, values, compiled)
    out: Floats = np.einsum("ijct,jt->ict", _windows(values, len(weights)), weights)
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


def _windows(values: np.ndarray, width: int) -> np.ndarray:
    """A view with out[i, j] = values[i + j]."""
    shape = (len(values) - width + 1, width, *values.shape[1:])
    return as_strided(values, shape, (values.strides[0], *values.strides))


def _any_layout(cells: Ints) -> tuple[Ints, int, int, int]:
    """The memory behind `cells`, its rows and its two strides: one kernel then serves every layout."""
    down, across = (stride // cells.itemsize for stride in cells.strides)
    span = (cells.shape[0] - 1) * down + (cells.shape[1] - 1) * across + 1
    return as_strided(cells, (span,), (cells.itemsize,)), len(cells), down, across


def _slices(count: int, step: int) -> Iterator[slice]:
    step = max(step, 1)
    return (slice(start, start + step) for start in range(0, count, step))
