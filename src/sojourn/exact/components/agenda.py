"""The instants at which a component's law jumps or has a kink.

A fixed duration passes on an atom of entries as an atom of exits, and a kink as a kink. The agenda follows
the atoms exactly. Kinks only tell the solver where to end a panel, so the faint ones are dropped.
"""

from __future__ import annotations

import heapq

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.kernels.arrays import Present
from sojourn.exact.components.law import OWN_MOVE, Jump
from sojourn.exact.components.states import Layout, Station
from sojourn.exact.components.stretch import Stretch
from sojourn.laws.steps import SAME_INSTANT
from sojourn.runtime.arrays import Floats, floats

_MOST_WAITING = 300_000
_MOST_BOOKED = 3_000_000
_SMOOTHING = 0.05  # how much fainter a kink is after a stay with a density
_FAINTEST_KINK = 1e-8
_MARKED_KINK = 1e-5
_LIGHTEST_ATOM = 1e-19
_TREND = -1  # in place of a channel: the station's trend has a kink
_KINK = -2  # the station's exits have one


class Agenda:
    """Entries are (time, channel, station, size): an atom that leaves the channel, or else a kink."""

    def __init__(self, stretch: Stretch, layout: Layout, now: Present) -> None:
        self.stretch, self.layout, self.now = stretch, layout, now
        self.jumps = list(stretch.opening[1])
        self.breaks: list[float] = []
        self._heap: list[tuple[float, int, int, float]] = []
        self._booked = 0
        stations, age = layout.stations, stretch.chain.age
        self._discrete = np.array([station.discrete for station in stations])
        self._kinked = [index for index, station in enumerate(stations) if station.kinked]
        self._smoothing = floats([_smoothing(s) for s in stations] if self._kinked else [])
        for index, station in enumerate(stations):
            if station.trend is not None:
                kinks = station.trend.kinks(age, age + stretch.length) - age
                self._book(kinks, _TREND, index, np.full(len(kinks), _SMOOTHING))
        self._enter(0.0, layout.initial, np.zeros(len(stations)))

    def next_time(self) -> float:
        """The next instant on the agenda, or the end of the stretch."""
        length = self.stretch.length
        return self._heap[0][0] if self._heap and self._latest(self._heap[0][0]) < length else length

    def stop_clocks(self, start: float, end: float) -> Floats | None:
        """Mark the fixed stays whose clocks stand still. If there are any, returns what is held so far."""
        stopped = False
        for index in self._kinked:
            station = self.layout.stations[index]
            if station.discrete and station.trend is not None:
                inside = self.stretch.chain.age + start + (end - start) * floats([0.3, 0.6])
                self.now.running[index] = station.trend.rate(inside).any()
                stopped |= not self.now.running[index]
        return self.now.held.copy() if stopped else None

    def book_held(self, time: float, earlier: Floats) -> None:
        """All that entered while a clock stood still has the same reading, and so leaves in atoms."""
        gathered = self.now.held - earlier
        for channel in np.flatnonzero(gathered > 0).tolist():
            self._book_stay(time, channel, int(self.layout.station[channel]), gathered[channel])

    def happen(self, time: float) -> None:
        """Carry out all that is due at this instant."""
        if not self._heap or self._heap[0][0] > self._latest(time):
            return
        layout, now = self.layout, self.now
        before = now.inside + now.held
        exits, kinks, bent = np.zeros((3, len(layout.stations)))
        latest = self._latest(time)
        while self._heap and self._heap[0][0] <= latest:
            _, channel, station, size = heapq.heappop(self._heap)
            if channel >= 0:
                exits[station] += size
                now.held[channel] -= size if now.held[channel] > size * (1 + 1e-13) else now.held[channel]
            else:
                kinks[station] = max(kinks[station], size)
                bent[station] += size * (channel == _TREND)
        if exits.any():
            states = [station.state for station in layout.stations]
            joint = floats(np.bincount(layout.pair, np.maximum(before, 0), len(self.stretch.pairs)))
            mass = self.stretch.moves_per_exit[:, states] @ exits
            self.jumps.append(Jump(time, OWN_MOVE, mass, self.stretch.by_state(joint)))
        if exits.any() or kinks.max() > _MARKED_KINK:
            self.breaks.append(time)
        self._enter(time, layout.laws.feed @ exits, layout.laws.inflow @ kinks + bent)

    def _latest(self, time: float) -> float:
        """The last time that is the same instant as this one."""
        return time + 2 * SAME_INSTANT * (self.stretch.origin + time)

    def _enter(self, time: float, atoms: Floats, kinks: Floats) -> None:
        """Begin the stays of atoms (by channel), and pass on kinks in the entries (by station)."""
        layout = self.layout
        holding = self._discrete[layout.station]
        self.now.held[:] += atoms * holding
        self.now.arriving[:] += atoms * ~holding
        if not self._kinked:
            return
        for channel in np.flatnonzero(holding & (atoms > _LIGHTEST_ATOM)).tolist():
            self._book_stay(time, channel, int(layout.station[channel]), atoms[channel])
        kinks = wave = kinks + np.bincount(layout.station, atoms * ~holding)
        if not kinks.any():
            return
        for _ in range(3):  # a stay with a density can end at once
            wave = layout.laws.inflow @ (self._smoothing * wave)
            kinks = np.maximum(kinks, wave)
        for index in self._kinked:
            if kinks[index] > _FAINTEST_KINK:
                self._book_stay(time, _KINK, index, min(kinks[index], 1.0))

    def _book_stay(self, time: float, channel: int, index: int, size: float) -> None:
        station = self.layout.stations[index]
        assert station.law is not None
        draws, sizes = station.law.atoms, size * station.law.masses
        if not station.discrete:
            draws = station.law.kinks
            sizes = np.full(len(draws), size * _SMOOTHING * min(3 / len(draws), 1.0))
        if channel == _KINK:  # the fuller the agenda, the stronger a kink must be to join it
            kept = sizes > _FAINTEST_KINK * max(len(self._heap) / 50, 1.0) ** 2
            draws, sizes = draws[kept], sizes[kept]
        if len(draws):
            ends = np.maximum(self._ends(station, time, draws), np.nextafter(self._latest(time), np.inf))
            self._book(ends, channel, index, sizes)

    def _ends(self, station: Station, time: float, draws: Floats) -> Floats:
        if station.trend is None:
            return time + draws
        age = self.stretch.chain.age
        self._booked += 100
        return floats(station.trend.inverse(station.trend.cumulative(age + time) + draws) - age)

    def _book(self, times: Floats, channel: int, station: int, sizes: Floats) -> None:
        self._booked += len(times) + 10
        if self._booked > _MOST_BOOKED or len(self._heap) + len(times) > _MOST_WAITING:
            raise MethodError("its fixed durations or its trends make too many jumps and kinks to follow")
        end = self._latest(self.stretch.length)
        for time, size in zip(times.tolist(), sizes.tolist(), strict=True):
            if time <= end:
                heapq.heappush(self._heap, (time, channel, station, size))


def _smoothing(station: Station) -> float:
    """What is left of a kink in the exits at the same instant: more if the density is infinite at 0."""
    if station.discrete:
        return 0.0
    if station.law is None:
        return _SMOOTHING
    shorter, short = station.law.cdf(floats([1e-30, 1e-29]))
    return float(_SMOOTHING ** min(np.log10(short / shorter), 1.0)) if shorter > 0 else _SMOOTHING
