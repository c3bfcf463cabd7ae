"""Every kind of log as one kind of data: (start, stop] intervals at risk, each with events or with none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.model.logs import CountLog, FailureLog, LifeLog, Log, StateLog
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

_NOISE = 8 * np.finfo(float).eps  # relative; times this close are the same time


@dataclass(frozen=True, eq=False)
class RiskIntervals:
    """The gaps between a unit's failures, its visits to one state, or its counting periods, in order.

    An interval runs from `start` to `end` and has `count` events: at its end, or anywhere within it if the
    intervals are `grouped`. It is `renewed` if it begins with a renewal. `length` is kept apart from the two
    ages, so that a short interval keeps its digits on any clock.
    """

    names: Sequence[str]
    unit: Ints
    start: Floats
    end: Floats
    length: Floats
    count: Floats
    renewed: Bools
    grouped: bool = False

    @cached_property
    def events(self) -> int:
        return int(self.count.sum())

    @cached_property
    def ended(self) -> Bools:
        """Whether each interval has an event."""
        return self.count > 0

    @cached_property
    def tied(self) -> Bools:
        """Whether each interval is a whole gap of length zero."""
        return (self.length <= _NOISE * self.end) & self.ended & self.renewed

    @cached_property
    def first_of_unit(self) -> Bools:
        """Whether each interval is the first of its unit."""
        return np.append(True, self.unit[1:] != self.unit[:-1])

    @cached_property
    def first_of_window(self) -> Bools:
        """Whether each interval is the first of an unbroken window of observation."""
        return np.where(self.first_of_unit, True, np.append(True, self.start[1:] != self.end[:-1]))

    @cached_property
    def windows(self) -> tuple[Floats, Floats]:
        """The start and the end of each unbroken window."""
        first = np.flatnonzero(self.first_of_window)
        return self.start[first], self.end[np.append(first[1:], len(self.end)) - 1]

    def before(self, amounts: Floats) -> Floats:
        """For each interval, the sum of `amounts` over the earlier intervals of its unit."""
        total = np.append(0.0, np.cumsum(amounts[:-1]))
        return floats(total - total[np.flatnonzero(self.first_of_unit)][np.cumsum(self.first_of_unit) - 1])

    def on_local_clock(self) -> RiskIntervals:
        """The same intervals end to end, on a clock that runs only during them."""
        start = self.before(self.length)
        end = np.where(
            np.append(self.first_of_unit[1:], True), start + self.length, np.append(start[1:], 0.0)
        )
        return replace(self, start=start, end=end)

    def take(self, rows: Ints | Bools | slice) -> RiskIntervals:
        arrays = ("unit", "start", "end", "length", "count", "renewed")
        return replace(self, **{key: getattr(self, key)[rows] for key in arrays})


def from_failures(log: FailureLog) -> RiskIntervals:
    """An interval up to each failure, and one more up to the end of each window."""
    unit, opening, closing = log.window_unit, log.window_start, log.window_end
    apart = np.append(True, (unit[1:] != unit[:-1]) | (opening[1:] != closing[:-1]))
    window = log.failure_window if apart.all() else (np.cumsum(apart) - 1)[log.failure_window]
    unit, opening, closing = unit[apart], opening[apart], closing[np.append(apart[1:], True)]

    sizes = np.bincount(window, minlength=len(unit)) + 1
    last = np.cumsum(sizes) - 1
    first = last - sizes + 1
    failed = np.ones(last[-1] + 1, dtype=bool)
    failed[last] = False
    start, end, renewed = np.empty(len(failed)), np.empty(len(failed)), np.ones(len(failed), dtype=bool)
    end[failed], end[last] = log.failure_time, closing
    start[1:], start[first] = end[:-1], opening
    renewed[first] = opening == 0
    return RiskIntervals(log.units, np.repeat(unit, sizes), start, end, end - start, floats(failed), renewed)


def from_counts(log: CountLog) -> RiskIntervals:
    """The counting periods. None is known to begin with a renewal."""
    length, count, renewed = log.end - log.start, floats(log.count), np.zeros(len(log.unit), dtype=bool)
    return RiskIntervals(log.units, log.unit, log.start, log.end, length, count, renewed, grouped=True)


def from_states(log: StateLog, rows: Ints) -> RiskIntervals:
    """The visits to one state, on the global clock."""
    start, end, exits = log.start[rows], log.end[rows], floats(log.next_state[rows] >= 0)
    length = np.where(end - start <= _NOISE * end, 0.0, end - start)
    return RiskIntervals(log.units, log.unit[rows], start, end, length, exits, np.ones(len(rows), dtype=bool))


def resolution_of(log: Log) -> float:
    """The step to which times seem to be rounded: their greatest common divisor, in any unit of time.

    Where they have none, it is the least difference between two. The edges of observation count
    only if the events are too few to tell.
    """
    log = log.as_failures() if isinstance(log, LifeLog) else log
    if isinstance(log, FailureLog):
        events, edges = log.failure_time, (log.window_start, log.window_end)
    else:
        events, edges = log.end[~log.censored] if isinstance(log, StateLog) else log.end, (log.start, log.end)
    steps = _steps(events)
    if len(steps) < 3:
        steps = _steps(np.concatenate([events, *edges, [0.0]]))
    if not len(steps):
        return 0.0
    smallest = np.unique(steps)[:200]
    parts = np.arange(1, 1001)[:, None]
    multiples = smallest[smallest < 1e3 * smallest[0]] / smallest[0] * parts
    whole = np.abs(multiples - np.round(multiples)).max(axis=1) < 1e-4
    return float(smallest[0] / (whole.argmax() + 1))


def _steps(times: Floats) -> Floats:
    ordered = np.unique(times)
    steps = np.diff(ordered)
    return floats(steps[steps > 100 * _NOISE * ordered[-1:]])
