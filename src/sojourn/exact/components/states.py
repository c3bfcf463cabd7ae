"""The states of a stretch as the renewal solver sees them, and their tables."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.kernels.arrays import Laws
from sojourn.exact.components.kernels.nodes import COLUMNS, POINTS, RIGHT
from sojourn.exact.components.stretch import Stretch, entered_from, exit_rate
from sojourn.exact.components.survival import Survival
from sojourn.exact.components.tables import Table, clock_table, residual, survival_table
from sojourn.laws.durations import Duration
from sojourn.laws.trends import Trend
from sojourn.model.chain import Chain
from sojourn.runtime.arrays import Floats, Ints, floats

_LARGEST_CLOCK = 1e140


@dataclass(frozen=True, eq=False)
class Station:
    """One way of staying in the chain's `state`: by a `law`, or else at a `rate`, on a trend's clock if any.

    A first stay that is under way has a law of its own, so it is a station apart, with no entries.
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
class Layout:
    """The stations and their channels: channel c is `pair[c]` in `station[c]`, starting at `initial[c]`."""

    stations: list[Station]
    station: Ints
    pair: Ints
    initial: Floats
    laws: Laws
    table_error: float


def lay_out(stretch: Stretch, *, reach: float = 1.0) -> Layout:
    """The tables cover `reach` times the stretch's length."""
    stretch = stretch if reach == 1 else replace(stretch, length=reach * stretch.length)
    stations = _stations(stretch)
    apart = {station.state for station in stations if not station.entered}
    owner, pair, initial = [], [], []
    for index, station in enumerate(stations):
        for k in np.flatnonzero(stretch.pairs[:, 1] == station.state).tolist():
            starts_here = station.entered != (station.state in apart)
            owner.append(index)
            pair.append(k)
            initial.append(stretch.opening[0][k] if starts_here else 0.0)
    feed = stretch.feed[pair][:, [station.state for station in stations]]
    feed = np.ascontiguousarray(feed * floats([stations[index].entered for index in owner])[:, None])
    channels = np.searchsorted(owner, np.arange(len(stations) + 1))
    precision = min(max(stretch.accuracy.tolerance / 100, 2e-13), 1e-9)
    table, pieces, error = _tables(stretch, stations, precision)
    laws = Laws(
        table,
        np.zeros((pieces[:, 1].max() + 2, 2, POINTS)),
        pieces,
        floats([station.rate for station in stations]),
        channels,
        feed,
        np.add.reduceat(feed, channels[:-1]),
        precision,
    )
    return Layout(stations, np.array(owner), np.array(pair), floats(initial), laws, error)


def entered_once(chain: Chain, state: int) -> bool:
    return not entered_from(chain, np.arange(chain.size) == state)[state]


def _stations(stretch: Stretch) -> list[Station]:
    stations = []
    for state in np.flatnonzero(stretch.visited & (stretch.passing < 1)).tolist():
        stay = stretch.chain.stays[state]
        stations.append(_station(stretch, state, first=False))
        if stretch.under_way and stretch.start[state] > 0 and exit_rate(stay) is None:
            stations.append(_station(stretch, state, first=True))
    return stations


def _station(stretch: Stretch, state: int, *, first: bool) -> Station:
    chain, stay = stretch.chain, stretch.chain.stays[state]
    trend, rate = stay.trend if stay.speed is None else None, exit_rate(stay)
    # A local clock reads `age` whenever its only stay begins.
    once = trend is not None and stay.local and entered_once(chain, state)
    if stay.duration is None or (rate is not None and not once):
        return Station(state, None, rate or 0.0, trend)
    law = _survival(stay.duration)
    if first and chain.in_equilibrium:
        mean = stay.duration.mean() / (1 - stretch.passing[state])
        law = residual(law, mean, 2 * stretch.length * (stay.speed or 1.0))
    elif first:
        law = law.after(stay.used(chain.age, chain.elapsed))
    if trend is not None and once:
        return Station(state, law.timed(trend, chain.age, stretch.length), 0.0, None, not first)
    return Station(state, law.at_speed(stay.speed or 1.0), 0.0, trend, not first)


@functools.lru_cache(maxsize=64)
def _survival(duration: Duration) -> Survival:
    """The same object for the same law, so that the stretches between maintenances share its table."""
    return Survival.of(duration)


@functools.lru_cache(maxsize=64)
def _shared_table(law: Survival, span: float, precision: float) -> Table:
    return survival_table(law, span, precision)


def _tables(stretch: Stretch, stations: list[Station], precision: float) -> tuple[Floats, Ints, float]:
    """All tables as one, survival functions first; each station's pieces in it; and the largest tail."""
    age, length = stretch.chain.age, stretch.length
    found: dict[tuple[int, int], Table] = {}
    for index, station in enumerate(stations):
        span, negligible = length, 1e-16 / (station.rate or 1.0)
        if station.trend is not None:
            before, after = station.trend.cumulative([age, age + length])
            if not after * max(station.rate, 1.0) < _LARGEST_CLOCK:
                raise MethodError("one of its trends grows beyond all bounds within the horizon")
            span = after - before
        if station.law is not None:
            found[0, index] = _shared_table(station.law, 2.0 ** np.frexp(span * 1.001)[1], precision)
            negligible = found[0, index].rows[0, RIGHT] * (1e-15 if station.discrete else 1e-3)
        if station.trend is not None:
            negligible = min(negligible, 1e-15 * span) + 1e-200
            found[2, index] = clock_table(station.trend, age, length, precision / 10, negligible)
    pieces, count = np.full((len(stations), 4), -1), 0
    for (column, index), table in sorted(found.items()):
        pieces[index, column : column + 2] = count, count + len(table.rows) - 1
        count += len(table.rows)
    rows = [np.empty((0, COLUMNS)), *(table.rows for _, table in sorted(found.items()))]
    error = max((table.error for (column, _), table in found.items() if column == 0), default=0.0)
    return np.concatenate(rows), pieces, error
