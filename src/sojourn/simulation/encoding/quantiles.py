"""Quantile functions as cubics, from which a draw takes a dozen operations and no branch."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from sojourn.laws.durations import Duration
from sojourn.runtime.arrays import Floats, floats
from sojourn.simulation.kernels.variates import CELLS_PER_OCTAVE, OCTAVES

_RELATIVE_ERROR = 1e-7
_NODES = np.cos(np.pi * np.arange(0.5, 4) / 4) / 2  # Chebyshev's, in a cell from −1/2 to 1/2


def _tails(places: Floats) -> Floats:
    """[cell, place]: the probability of the nearer tail. Each halving of it has its own cells."""
    octave, cell = np.divmod(np.arange(OCTAVES * CELLS_PER_OCTAVE)[:, None], CELLS_PER_OCTAVE)
    return floats(np.ldexp(1 + (cell + 0.5 + places) / CELLS_PER_OCTAVE, octave - OCTAVES - 1))


def _cubics(ppf: Callable[[Floats], Floats], isf: Callable[[Floats], Floats]) -> Floats:
    """coefficients[cell, tail, power]."""
    values = np.stack([ppf(_tails(_NODES)), isf(_tails(_NODES))], axis=1)
    return floats(np.einsum("ctn,pn->ctp", values, np.linalg.inv(np.vander(_NODES, increasing=True))))


@functools.cache
def standard_cubics() -> Floats:
    """Of an exponential variate E, a normal one, and log E: in the order that the kernels count on."""
    tables = (
        _cubics(lambda q: -np.log1p(-q), lambda q: -np.log(q)),
        _cubics(special.ndtri, lambda q: -special.ndtri(q)),
        _cubics(lambda q: np.log(-np.log1p(-q)), lambda q: np.log(-np.log(q))),
    )
    return np.ravel(tables)


@functools.lru_cache(maxsize=64)
def cubics_of(law: Duration) -> Floats | None:
    """None if the law is too skewed for them."""
    ends = floats([-0.5, 0.5])
    with np.errstate(all="ignore"):
        cubics = _cubics(law.ppf, law.isf)
        exact = np.stack([law.ppf(_tails(ends)), law.isf(_tails(ends))], axis=1)
        error = np.abs(np.einsum("ctp,np->ctn", cubics, np.vander(ends, 4, increasing=True)) / exact - 1)
    return cubics.ravel() if np.nan_to_num(error, nan=math.inf).max() <= _RELATIVE_ERROR else None
