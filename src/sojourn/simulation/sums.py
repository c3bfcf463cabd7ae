"""What a block of runs hands back, and how blocks are merged."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.model import rounding
from sojourn.montecarlo.statistics import RunningMoments
from sojourn.runtime.arrays import Floats, Ints, floats

BATCHES = 100
"""Run r belongs to batch r mod this."""


@dataclass(frozen=True)
class Levels:
    """The outputs that occurred, a run's time at each, and differences[level, time] of the runs at it."""

    values: Floats
    times: RunningMoments
    differences: NDArray[np.integer[Any]]
    slack: float
    most: int

    def merged(self, other: Levels) -> Levels | None:
        """None if that makes more than `most`."""
        values, index = rounding.distinct(np.concatenate([self.values, other.values]), self.slack)
        if len(values) > self.most:
            return None
        own, theirs = index[: len(self.values)], index[len(self.values) :]
        differences = np.zeros((len(values), self.differences.shape[1]), np.int64)
        np.add.at(differences, own, self.differences)
        np.add.at(differences, theirs, other.differences)
        times = _placed(self.times, own, values) + _placed(other.times, theirs, values)
        return Levels(values, times, differences, self.slack, self.most)


def _placed(times: RunningMoments, index: Ints, values: Floats) -> RunningMoments:
    means, squares = (floats(np.bincount(index, part, len(values))) for part in (times.means, times.squares))
    return RunningMoments(times.runs, means, squares, squares, np.arange(len(values)))


@dataclass(frozen=True)
class RunSums:
    """Sums over runs. `curves` are differences along their first axis, as the tally keeps them.

    `levels` is None where there were too many. `outcomes` are the output, the cost and the first drop
    of each run of one block, for their percentiles; they are dropped on merging.
    """

    totals: RunningMoments
    curves: dict[str, NDArray[Any]]
    levels: Levels | None
    batches: Floats
    reference: float
    events: int
    outcomes: Floats | None

    @property
    def runs(self) -> int:
        return self.totals.runs

    def __add__(self, other: RunSums) -> RunSums:
        """This one's curves are added to in place, since they can be large."""
        for name, differences in other.curves.items():
            wide = self.curves[name].dtype == np.int32 and self.runs + other.runs >= 2**31
            # Those that come from another process may not be writable.
            self.curves[name] = np.require(self.curves[name], np.int64 if wide else None, "W")
            self.curves[name] += differences
        return replace(
            self,
            totals=self.totals + other.totals,
            levels=self.levels and other.levels and self.levels.merged(other.levels),
            batches=self.batches + other.batches,
            events=self.events + other.events,
            outcomes=None,
        )
