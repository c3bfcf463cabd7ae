"""What a block of runs hands back: sums that add up over blocks, and never the runs themselves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sojourn.montecarlo.statistics import RunningMoments
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

_DROPPED_BITS = 46  # of a time's 64, which leaves 64 bins to each doubling


def bin_edges(bins: Ints) -> Floats:
    return (bins.astype(np.int64) << _DROPPED_BITS).view(np.float64)


@dataclass(frozen=True, eq=False)
class PassageSums:
    """A row for each passage.

    `powers` sums (T / horizon)^k for k = 0 to 4 over the runs with passage, `arrivals` counts those by
    each grid time, and `histogram` in fine bins. `censored` runs were cut off with the passage open: the
    first at `known_until`, and all of them after `exposure` in total.
    """

    powers: Floats
    arrivals: Ints
    histogram: Any
    censored: Ints
    exposure: Floats
    known_until: Floats

    def __add__(self, other: PassageSums) -> PassageSums:
        added = {name: value + getattr(other, name) for name, value in vars(self).items()}
        return PassageSums(**added | {"known_until": np.minimum(self.known_until, other.known_until)})


@dataclass(frozen=True, eq=False)
class CascadeSums:
    """`changes[power, quantity, slot]` gives the course up to `known_until`.

    `long_run` is over each quantity's integral in a run's cycle, and last over that cycle's length.
    """

    passages: PassageSums
    changes: Floats
    known_until: float
    long_run: RunningMoments

    @property
    def runs(self) -> int:
        return self.long_run.runs

    def __add__(self, other: CascadeSums) -> CascadeSums:
        return CascadeSums(
            self.passages + other.passages,
            self.changes + other.changes,
            min(self.known_until, other.known_until),
            self.long_run + other.long_run,
        )


def sum_passages(times: Floats, open_: Bools, cut: Floats, grid: Floats) -> PassageSums:
    """From times[run, passage], those that were still `open_`, and when each run was `cut` off."""
    ordered = np.sort(np.ascontiguousarray(times.T), axis=1)
    passed = np.isfinite(ordered)
    scaled = np.where(passed, ordered / grid[-1], 0.0)
    square = scaled * scaled
    powers = [part.sum(axis=1) for part in (passed, scaled, square, square * scaled, square * square)]
    bins, starts = ordered[passed].view(np.int64) >> _DROPPED_BITS, np.cumsum([0, *powers[0]])
    histogram = sparse.csr_array(
        (np.ones(len(bins)), bins, starts), shape=(len(ordered), 1 << 63 - _DROPPED_BITS)
    )
    histogram.sum_duplicates()
    arrivals = np.array([np.searchsorted(row, grid, side="right") for row in ordered], dtype=np.int64)
    return PassageSums(
        powers=floats(powers).T,
        arrivals=arrivals,
        histogram=histogram,
        censored=open_.sum(axis=0),
        exposure=np.where(open_, cut[:, None], 0.0).sum(axis=0),
        known_until=np.where(open_, cut[:, None], np.inf).min(axis=0),
    )
