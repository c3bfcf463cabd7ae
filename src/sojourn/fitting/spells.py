"""Every kind of log as one kind of data: stretches of observed time, each ending in events or in none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.model.logs import CountLog, FailureLog, StateLog
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

_NOISE = 8 * np.finfo(float).eps  # relative; times this close are the same time


@dataclass(frozen=True, kw_only=True, eq=False)
class Spells:
    """The gaps between a unit's failures, its stays in one state, or its counting periods, in order.

    A spell runs from `start` to `end` and has `count` events: at its end, or anywhere within it if the
    spells are `grouped`. It is `fresh` if it begins with a renewal. `length` is kept apart from the two
    ages, so that a short spell keeps its digits on any clock.
    """

    names: Sequence[str]
    unit: Ints
    start: Floats
    end: Floats
    length: Floats
    count: Floats
    fresh: Bools
    grouped: bool = False

    @cached_property
    def events(self) -> int:
        return int(self.count.sum())

    @cached_property
    def ended(self) -> Bools:
        """Whether each spell has an event."""
        return self.count > 0

    @cached_property
    def tied(self) -> Bools:
        """Whether each spell is a whole gap of length zero."""
        return (self.length <= _NOISE * self.end) & self.ended & self.fresh

    @cached_property
    def leads(self) -> Bools:
        """Whether each spell is the first of its unit."""
        return np.append(True, self.unit[1:] != self.unit[:-1])

    @cached_property
    def opens(self) -> Bools:
        """Whether each spell is the first of an unbroken window of observation."""
        return np.where(self.leads, True, np.append(True, self.start[1:] != self.end[:-1]))

    @cached_property
    def windows(self) -> tuple[Floats, Floats]:
        """The start and the end of each unbroken window."""
        first = np.flatnonzero(self.opens)
        return self.start[first], self.end[np.append(first[1:], len(self.end)) - 1]

    def before(self, amounts: Floats) -> Floats:
        """For each spell, the sum of `amounts` over the earlier spells of its unit."""
        total = np.append(0.0, np.cumsum(amounts[:-1]))
        return floats(total - total[np.flatnonzero(self.leads)][np.cumsum(self.leads) - 1])

    def on_local_clock(self) -> Spells:
        """The same spells end to end, on a clock that runs only during them."""
        start = self.before(self.length)
        end = np.where(np.append(self.leads[1:], True), start + self.length, np.append(start[1:], 0.0))
        return replace(self, start=start, end=end)

    def take(self, rows: Ints | Bools | slice) -> Spells:
        arrays = ("unit", "start", "end", "length", "count", "fresh")
        return replace(self, **{key: getattr(self, key)[rows] for key in arrays})


def from_failures(log: FailureLog) -> Spells:
    """A spell up to each failure, and one more up to the end of each window."""
    unit, opening, closing = log.window_unit, log.window_start, log.window_end
    apart = np.append(True, (unit[1:] != unit[:-1]) | (opening[1:] != closing[:-1]))
    window = log.failure_window if apart.all() else (np.cumsum(apart) - 1)[log.failure_window]
    unit, opening, closing = unit[apart], opening[apart], closing[np.append(apart[1:], True)]

    sizes = np.bincount(window, minlength=len(unit)) + 1
    last = np.cumsum(sizes) - 1
    first = last - sizes + 1
    failed = np.ones(last[-1] + 1, dtype=bool)
    failed[last] = False
    start, end, fresh = np.empty(len(failed)), np.empty(len(failed)), np.ones(len(failed), dtype=bool)
    end[failed], end[last] = log.failure_time, closing
    start[1:], start[first] = end[:-1], opening
    fresh[first] = opening == 0
    return Spells(
        names=log.units,
        unit=np.repeat(unit, sizes),
        start=start,
        end=end,
        length=end - start,
        count=floats(failed),
        fresh=fresh,
    )


def from_counts(log: CountLog) -> Spells:
    return Spells(
        names=log.units,
        unit=log.unit,
        start=log.start,
        end=log.end,
        length=log.end - log.start,
        count=floats(log.count),
        fresh=np.zeros(len(log.unit), dtype=bool),
        grouped=True,
    )


def from_stays(log: StateLog, rows: Ints) -> Spells:
    """The stays in one state, on the global clock."""
    start, end = log.start[rows], log.end[rows]
    return Spells(
        names=log.units,
        unit=log.unit[rows],
        start=start,
        end=end,
        length=np.where(end - start <= _NOISE * end, 0.0, end - start),
        count=floats(log.next_state[rows] >= 0),
        fresh=np.ones(len(rows), dtype=bool),
    )


def resolution_of(events: Floats, edges: Floats) -> float:
    """The step to which times seem to be rounded: their greatest common divisor, in any unit of time.

    Where they have none, it is the least difference between two. The `edges` of observation count
    only if the `events` are too few to tell.
    """
    steps = _steps(events)
    if len(steps) < 3:
        steps = _steps(np.concatenate([events, edges, [0.0]]))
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
