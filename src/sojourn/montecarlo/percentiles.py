"""Percentiles of any number of values, in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sojourn.results.base import Estimate
from sojourn.results.histories import PERCENTILES
from sojourn.runtime.arrays import Floats

_MOST_KEPT = 65_536
_EDGES = 2_048
_LEAST_BEYOND = 5
_REACH = 1.96  # standard errors of the rank, either way, over which the slope is taken


def quantile(value_at: Callable[[float], float], count: float, share: float) -> tuple[float, float]:
    """From the value at each rank among `count`, with the error that the spread of its rank gives it.

    The error is not known (NaN) where only a few of the values lie beyond the quantile.
    """
    rank, reach = share * count, _REACH * math.sqrt(count * share * (1 - share))
    low, value, high = (value_at(rank + shift) for shift in (-reach, 0.0, reach))
    if not value < math.inf:
        return math.nan, math.nan
    error = (high - low if high < math.inf else 2 * (value - low)) / (2 * _REACH)
    return value, error if round(min(rank, count - rank), 9) >= _LEAST_BEYOND else math.nan


class Percentiles:
    """The first values are kept. They then give the edges at which, and between which, all are counted."""

    def __init__(self) -> None:
        self.count = 0
        self._kept: list[Floats] = []
        self._edges = np.empty(0)
        self._up_to = np.zeros((2, 0), np.int64)  # the values below each edge, and those not above it

    def add(self, values: Floats) -> None:
        self.count += len(values)
        self._kept.append(values)
        if self.count > _MOST_KEPT:
            ordered = np.sort(np.concatenate(self._kept))
            self._kept = []
            if not len(self._edges):
                self._edges = np.unique(ordered[np.linspace(0, len(ordered) - 1, _EDGES).astype(int)])
                self._up_to = np.zeros((2, len(self._edges)), np.int64)
            self._up_to[0] += np.searchsorted(ordered, self._edges, side="left")
            self._up_to[1] += np.searchsorted(ordered, self._edges, side="right")

    def estimates(self, *, offset: float = 0.0) -> dict[str, Estimate]:
        """P10, P50 and P90. An infinite one is NaN."""
        ordered = np.sort(np.concatenate([np.empty(0), *self._kept]))
        estimates = {}
        for name, share in PERCENTILES.items():
            value, error = quantile(lambda rank: self._at(rank, ordered), self.count, share)
            estimates[name] = Estimate(offset + value, error)
        return estimates

    def _at(self, rank: float, ordered: Floats) -> float:
        """The least value that at least `rank` of the values do not exceed."""
        rank = min(max(math.ceil(rank - 1e-9), 1), self.count)
        if len(ordered):
            return float(ordered[int(rank) - 1])
        below, within = self._up_to
        at = min(int(np.searchsorted(within, rank)), len(within) - 1)
        if at == 0 or rank > below[at]:
            return float(self._edges[at])
        low, high = float(self._edges[at - 1]), float(self._edges[at])
        share = float((rank - within[at - 1]) / (below[at] - within[at - 1] + 1))
        return low if high == math.inf else low + (high - low) * share
