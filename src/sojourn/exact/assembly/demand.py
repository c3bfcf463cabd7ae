"""The demand as weights on the system's output levels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sojourn.laws.steps import Steps
from sojourn.model import rounding
from sojourn.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class DemandMix:
    """Each of `columns` columns meets some demands: demand[i] in column[i], with weight[i].

    At one time a column meets one demand. A node of a quadrature rule meets every demand within its
    panel, weighted by the integral of the node's Lagrange polynomial while that demand holds; so hourly
    demand over years costs no more nodes than the components' laws need. The weights of a column sum to 1.
    """

    columns: int
    column: Ints
    demand: Floats
    weight: Floats

    @classmethod
    def at(cls, demand: Steps, time: Floats) -> DemandMix:
        return cls(len(time), np.arange(len(time)), demand.at(time), np.ones(len(time)))

    def __getitem__(self, part: slice) -> DemandMix:
        first, last, _ = part.indices(self.columns)
        kept = (self.column >= first) & (self.column < last)
        return DemandMix(last - first, self.column[kept] - first, self.demand[kept], self.weight[kept])

    def below(self, levels: Floats, slack: float) -> Floats:
        """[level, column]: the weight of the demands that the level does not meet."""
        return _tail_sums(self._by_first_level_met(levels, slack, self.weight))

    def met(self, levels: Floats, slack: float) -> Floats:
        """The weight of the others, added up on its own so that a small availability keeps its digits."""
        return np.cumsum(self._by_first_level_met(levels, slack, self.weight)[:-1], axis=0)

    def shortfall(self, levels: Floats, slack: float, below: Floats) -> Floats:
        """[level, column]: the weighted max(demand − level, 0)."""
        unmet = _tail_sums(self._by_first_level_met(levels, slack, self.weight * self.demand))
        return unmet - levels[:, None] * below

    def _by_first_level_met(self, levels: Floats, slack: float, amounts: Floats) -> Floats:
        first = np.searchsorted(levels, rounding.threshold(self.demand, slack))
        sums = np.bincount(first * self.columns + self.column, amounts, (len(levels) + 1) * self.columns)
        return np.asarray(sums, dtype=np.float64).reshape(len(levels) + 1, self.columns)


def _tail_sums(by_level: Floats) -> Floats:
    return np.ascontiguousarray(np.cumsum(by_level[:0:-1], axis=0)[::-1])
