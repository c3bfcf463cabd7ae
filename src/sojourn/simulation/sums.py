"""What a block of runs hands back, and how blocks are merged."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.model import rounding
from sojourn.runtime.arrays import Floats, Ints, floats

BATCHES = 100
"""Run r belongs to batch r mod this."""


@dataclass(frozen=True)
class Moments:
    """Means over some runs, with the sums of squared deviations and of products with each partner's."""

    runs: int
    means: Floats
    squares: Floats
    products: Floats
    partners: Ints

    def merged(self, other: Moments) -> Moments:
        """Chan, Golub and LeVeque's update, which subtracts nothing large."""
        runs, gap = self.runs + other.runs, other.means - self.means
        weight = self.runs * other.runs / runs
        return Moments(
            runs,
            self.means + gap * (other.runs / runs),
            self.squares + other.squares + weight * gap**2,
            self.products + other.products + weight * gap * gap[self.partners],
            self.partners,
        )

    @property
    def errors(self) -> Floats:
        return standard_error(self.squares, self.runs)

    @np.errstate(divide="ignore", invalid="ignore")
    def ratio(self, index: Any) -> tuple[Floats, Floats]:
        """R = mean / partner's mean, and its error: that of the mean of X − R Y, over the mean of Y."""
        partner = self.partners[index]
        below = np.where(self.means[partner] > 0, self.means[partner], np.nan)
        value = self.means[index] / below
        spread = self.squares[index] - 2 * value * self.products[index] + value**2 * self.squares[partner]
        return value, standard_error(spread, self.runs) / below


@dataclass(frozen=True)
class Levels:
    """The outputs that occurred, a run's time at each, and differences[level, time] of the runs at it."""

    values: Floats
    times: Moments
    differences: NDArray[np.integer[Any]]
    slack: float

    def merged(self, other: Levels) -> Levels:
        values, index = rounding.distinct(np.concatenate([self.values, other.values]), self.slack)
        own, theirs = index[: len(self.values)], index[len(self.values) :]
        differences = np.zeros((len(values), self.differences.shape[1]), np.int64)
        np.add.at(differences, own, self.differences)
        np.add.at(differences, theirs, other.differences)
        times = _placed(self.times, own, values).merged(_placed(other.times, theirs, values))
        return Levels(values, times, differences, self.slack)


def _placed(times: Moments, index: Ints, values: Floats) -> Moments:
    means, squares = (floats(np.bincount(index, part, len(values))) for part in (times.means, times.squares))
    return Moments(times.runs, means, squares, squares, np.arange(len(values)))


@dataclass(frozen=True)
class Sums:
    """Sums over runs. `curves` are differences along their first axis, as the tally keeps them.

    `levels` is None where there were too many. `outcomes` are the output, the cost and the first drop
    of each run of one block, for their percentiles; they are dropped on merging.
    """

    totals: Moments
    curves: dict[str, NDArray[Any]]
    levels: Levels | None
    batches: Floats
    reference: float
    events: int
    outcomes: Floats | None

    def owned(self) -> Sums:
        """These sums with curves that can be written to, which those from another process may not be."""
        return replace(
            self, curves={name: np.require(part, requirements="W") for name, part in self.curves.items()}
        )

    def absorb(self, other: Sums, *, most_levels: int) -> Sums:
        """The sums of both. This one's curves are added to in place, since they can be large."""
        for name, differences in other.curves.items():
            if self.curves[name].dtype == np.int32 and self.totals.runs + other.totals.runs >= 2**31:
                self.curves[name] = self.curves[name].astype(np.int64)
            self.curves[name] += differences
        levels = self.levels and other.levels and self.levels.merged(other.levels)
        return replace(
            self,
            totals=self.totals.merged(other.totals),
            levels=levels if levels and len(levels.values) <= most_levels else None,
            batches=self.batches + other.batches,
            events=self.events + other.events,
            outcomes=None,
        )


def standard_error(squares: Floats, runs: int) -> Floats:
    """Of a mean, from the sum of squared deviations. One run has none."""
    return floats(np.sqrt(np.maximum(squares, 0) / (runs * (runs - 1.0))) if runs > 1 else squares * np.nan)
