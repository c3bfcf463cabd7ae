"""The demand as weights on the system's output levels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sojourn.laws.steps import SAME_INSTANT, Steps
from sojourn.model import rounding
from sojourn.runtime.arrays import Bools, Floats, Ints, floats


@dataclass(frozen=True)
class DemandMix:
    """Each of `columns` columns meets some demands: demand[i] in column[i], with weight[i].

    At one time a column meets one demand. A node of a quadrature rule meets every demand within its
    panel, weighted by the integral of the node's Lagrange polynomial while that demand holds; so hourly
    demand over years costs no more nodes than the components' laws need. The weights of a column sum to 1.

    `rises` are the steps up of the demand, per unit time: see `Rises.weighted`.
    """

    columns: int
    column: Ints
    demand: Floats
    weight: Floats
    rises: DemandMix | None = None

    @classmethod
    def at(cls, demand: Steps, time: Floats) -> DemandMix:
        return cls(len(time), np.arange(len(time)), demand.at(time), np.ones(len(time)))

    @property
    def rate_of_rises(self) -> Floats | float:
        """[column]: the sum of the sizes of the rises' weights."""
        return floats(np.bincount(r.column, np.abs(r.weight), r.columns) / 2) if (r := self.rises) else 0.0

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

    def supplied(self, levels: Floats, slack: float, below: Floats) -> Floats:
        """[level, column]: the weighted min(demand, level)."""
        met = np.cumsum(self._by_first_level_met(levels, slack, self.weight * self.demand)[:-1], axis=0)
        return met + levels[:, None] * below

    def _by_first_level_met(self, levels: Floats, slack: float, amounts: Floats) -> Floats:
        first = np.searchsorted(levels, rounding.threshold(self.demand, slack))
        sums = np.bincount(first * self.columns + self.column, amounts, (len(levels) + 1) * self.columns)
        return np.asarray(sums, dtype=np.float64).reshape(len(levels) + 1, self.columns)


@dataclass(frozen=True)
class Rises:
    """Steps up of the demand, from `before` to `after`. Each is an outage if the output lies in between."""

    time: Floats
    before: Floats
    after: Floats

    @classmethod
    def until(cls, demand: Steps, end: float) -> Rises:
        time = demand.changes(0.0, end * (1 - SAME_INSTANT))
        values = demand.at(np.append(0.0, time))
        return cls(time, values[:-1], values[1:])[values[1:] > values[:-1]]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, part: slice | Bools | Ints) -> Rises:
        return Rises(self.time[part], self.before[part], self.after[part])

    def weighted(self, columns: int, column: Ints, weight: Floats) -> DemandMix:
        """Rise i counts in column[i, j] with weight[i, j]. `below` then weighs the levels that they pass."""
        demands = np.repeat(np.concatenate([self.after, self.before]), weight.shape[1])
        return DemandMix(columns, np.tile(column.ravel(), 2), demands, np.append(weight, -weight))

    def one_by_one(self) -> DemandMix:
        """A column for each rise."""
        each = np.arange(len(self))
        rises = self.weighted(len(self), each[:, None], np.ones((len(self), 1)))
        return DemandMix(len(self), each, self.after, np.ones(len(self)), rises)


def _tail_sums(by_level: Floats) -> Floats:
    return np.ascontiguousarray(np.cumsum(by_level[:0:-1], axis=0)[::-1])
