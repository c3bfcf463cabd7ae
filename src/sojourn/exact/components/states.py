"""The states of an interval as the renewal solver sees them, and their tables."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.interval import Interval, entered_once, exit_rate
from sojourn.exact.components.kernels.arrays import Laws
from sojourn.exact.components.kernels.nodes import COLUMNS, POINTS, RIGHT
from sojourn.exact.components.survival import Survival
from sojourn.exact.components.tables import PolynomialTable, clock_table, residual, survival_table
from sojourn.laws.durations import Duration
from sojourn.laws.trends import Trend
from sojourn.runtime.arrays import Floats, Ints, floats

_LARGEST_CLOCK = 1e140


@dataclass(frozen=True, eq=False)
class Substate:
    """One way of staying in the chain's `state`: by a `law`, or else at a `rate`, on a trend's clock if any.

    A first stay that is under way has a law of its own, so it is a substate apart, with no entries.
    """

    state: int
    law: Survival | None
    rate: float
    trend: Trend | None
    entered: bool = True

    @property
    def discrete(self) -> bool:
        return self.law is not None and self.law.discrete

    @property
    def kinked(self) -> bool:
        return self.law is not None and len(self.law.atoms) + len(self.law.kinks) > 0


@dataclass(frozen=True, eq=False)
class StateSpace:
    """The substates and their channels: channel c is `pair[c]` in `substate[c]`, starting at `initial[c]`."""

    substates: list[Substate]
    substate: Ints
    pair: Ints
    initial: Floats
    laws: Laws
    table_error: float


def state_space(interval: Interval, *, reach: float = 1.0) -> StateSpace:
    """The tables cover `reach` times the interval's length."""
    interval = interval if reach == 1 else replace(interval, length=reach * interval.length)
    substates = _substates(interval)
    apart = {substate.state for substate in substates if not substate.entered}
    owner, pair, initial = [], [], []
    for index, substate in enumerate(substates):
        for k in np.flatnonzero(interval.pairs[:, 1] == substate.state).tolist():
            starts_here = substate.entered != (substate.state in apart)
            owner.append(index)
            pair.append(k)
            initial.append(interval.opening[0][k] if starts_here else 0.0)
    feed = interval.feed[pair][:, [substate.state for substate in substates]]
    feed = np.ascontiguousarray(feed * floats([substates[index].entered for index in owner])[:, None])
    channels = np.searchsorted(owner, np.arange(len(substates) + 1))
    precision = min(max(interval.accuracy.tolerance / 100, 2e-13), 1e-9)
    table, pieces, error = _tables(interval, substates, precision)
    laws = Laws(
        table,
        np.zeros((pieces[:, 1].max() + 2, 2, POINTS)),
        pieces,
        floats([substate.rate for substate in substates]),
        channels,
        feed,
        np.add.reduceat(feed, channels[:-1]),
        precision,
    )
    return StateSpace(substates, np.array(owner), np.array(pair), floats(initial), laws, error)


def _substates(interval: Interval) -> list[Substate]:
    substates = []
    for state in np.flatnonzero(interval.visited & (interval.passing < 1)).tolist():
        stay = interval.chain.stays[state]
        substates.append(_substate(interval, state, first=False))
        if interval.under_way and interval.start[state] > 0 and exit_rate(stay) is None:
            substates.append(_substate(interval, state, first=True))
    return substates


def _substate(interval: Interval, state: int, *, first: bool) -> Substate:
    chain, stay = interval.chain, interval.chain.stays[state]
    trend, rate = stay.trend if stay.speed is None else None, exit_rate(stay)
    # A local clock reads `age` whenever its only stay begins.
    once = trend is not None and stay.local and entered_once(chain, state)
    if stay.duration is None or (rate is not None and not once):
        return Substate(state, None, rate or 0.0, trend)
    law = _survival(stay.duration)
    if first and chain.in_equilibrium:
        mean = stay.duration.mean() / (1 - interval.passing[state])
        law = residual(law, mean, 2 * interval.length * (stay.speed or 1.0))
    elif first:
        law = law.after(stay.used(chain.age, chain.elapsed))
    if trend is not None and once:
        return Substate(state, law.timed(trend, chain.age, interval.length), 0.0, None, not first)
    return Substate(state, law.at_speed(stay.speed or 1.0), 0.0, trend, not first)


@functools.lru_cache(maxsize=64)
def _survival(duration: Duration) -> Survival:
    """The same object for the same law, so that the intervals between maintenances share its table."""
    return Survival.of(duration)


@functools.lru_cache(maxsize=64)
def _shared_table(law: Survival, span: float, precision: float) -> PolynomialTable:
    return survival_table(law, span, precision)


def _tables(interval: Interval, substates: list[Substate], precision: float) -> tuple[Floats, Ints, float]:
    """All tables as one, survival functions first; each substate's pieces in it; and the largest tail."""
    age, length = interval.chain.age, interval.length
    found: dict[tuple[int, int], PolynomialTable] = {}
    for index, substate in enumerate(substates):
        span, negligible = length, 1e-16 / (substate.rate or 1.0)
        if substate.trend is not None:
            before, after = substate.trend.cumulative([age, age + length])
            if not after * max(substate.rate, 1.0) < _LARGEST_CLOCK:
                raise MethodError("one of its trends grows beyond all bounds within the horizon")
            span = after - before
        if substate.law is not None:
            found[0, index] = _shared_table(substate.law, 2.0 ** np.frexp(span * 1.001)[1], precision)
            negligible = found[0, index].rows[0, RIGHT] * (1e-15 if substate.discrete else 1e-3)
        if substate.trend is not None:
            negligible = min(negligible, 1e-15 * span) + 1e-200
            found[2, index] = clock_table(substate.trend, age, length, precision / 10, negligible)
    pieces, count = np.full((len(substates), 4), -1), 0
    for (column, index), table in sorted(found.items()):
        pieces[index, column : column + 2] = count, count + len(table.rows) - 1
        count += len(table.rows)
    rows = [np.empty((0, COLUMNS)), *(table.rows for _, table in sorted(found.items()))]
    error = max((table.error for (column, _), table in found.items() if column == 0), default=0.0)
    return np.concatenate(rows), pieces, error
