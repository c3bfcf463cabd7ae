"""The instants at which a component's law jumps or has a kink.

A fixed duration passes on an atom of entries as an atom of exits, and a kink as a kink. Atoms are followed
exactly. Kinks only tell the solver where to end a panel, so the faint ones are dropped.
"""

from __future__ import annotations

import heapq

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.interval import Interval
from sojourn.exact.components.kernels.arrays import Present
from sojourn.exact.components.law import OWN_MOVE, Jump
from sojourn.exact.components.states import StateSpace, Substate
from sojourn.laws.steps import SAME_INSTANT
from sojourn.runtime.arrays import Floats, floats

_MOST_WAITING = 300_000
_MOST_BOOKED = 3_000_000
_SMOOTHING = 0.05  # how much fainter a kink is after a stay with a density
_FAINTEST_KINK = 1e-8
_MARKED_KINK = 1e-5
_LIGHTEST_ATOM = 1e-19
_TREND = -1  # in place of a channel: the substate's trend has a kink
_KINK = -2  # the substate's exits have one


class Discontinuities:
    """Entries are (time, channel, substate, size): an atom that leaves the channel, or else a kink."""

    def __init__(self, interval: Interval, space: StateSpace, now: Present) -> None:
        self.interval, self.space, self.now = interval, space, now
        self.jumps = list(interval.opening[1])
        self.breaks: list[float] = []
        self._heap: list[tuple[float, int, int, float]] = []
        self._booked = 0
        substates, age = space.substates, interval.chain.age
        self._discrete = np.array([substate.discrete for substate in substates])
        self._kinked = [index for index, substate in enumerate(substates) if substate.kinked]
        self._smoothing = floats([_smoothing(s) for s in substates] if self._kinked else [])
        for index, substate in enumerate(substates):
            if substate.trend is not None:
                kinks = substate.trend.kinks(age, age + interval.length) - age
                self._book(kinks, _TREND, index, np.full(len(kinks), _SMOOTHING))
        self._enter(0.0, space.initial, np.zeros(len(substates)))

    def next_time(self) -> float:
        """The next instant in the queue, or the end of the interval."""
        length = self.interval.length
        return self._heap[0][0] if self._heap and self._latest(self._heap[0][0]) < length else length

    def stop_clocks(self, start: float, end: float) -> Floats | None:
        """Mark the fixed stays whose clocks stand still. If there are any, returns what is held so far."""
        stopped = False
        for index in self._kinked:
            substate = self.space.substates[index]
            if substate.discrete and substate.trend is not None:
                inside = self.interval.chain.age + start + (end - start) * floats([0.3, 0.6])
                self.now.running[index] = substate.trend.rate(inside).any()
                stopped |= not self.now.running[index]
        return self.now.held.copy() if stopped else None

    def book_held(self, time: float, earlier: Floats) -> None:
        """All that entered while a clock stood still has the same reading, and so leaves in atoms."""
        gathered = self.now.held - earlier
        for channel in np.flatnonzero(gathered > 0).tolist():
            self._book_stay(time, channel, int(self.space.substate[channel]), gathered[channel])

    def happen(self, time: float) -> None:
        """Carry out all that is due at this instant."""
        if not self._heap or self._heap[0][0] > self._latest(time):
            return
        space, now = self.space, self.now
        before = now.inside + now.held
        exits, kinks, bent = np.zeros((3, len(space.substates)))
        latest = self._latest(time)
        while self._heap and self._heap[0][0] <= latest:
            _, channel, substate, size = heapq.heappop(self._heap)
            if channel >= 0:
                exits[substate] += size
                now.held[channel] -= size if now.held[channel] > size * (1 + 1e-13) else now.held[channel]
            else:
                kinks[substate] = max(kinks[substate], size)
                bent[substate] += size * (channel == _TREND)
        if exits.any():
            states = [substate.state for substate in space.substates]
            joint = floats(np.bincount(space.pair, np.maximum(before, 0), len(self.interval.pairs)))
            mass = self.interval.moves_per_exit[:, states] @ exits
            self.jumps.append(Jump(time, OWN_MOVE, mass, self.interval.by_state(joint)))
        if exits.any() or kinks.max() > _MARKED_KINK:
            self.breaks.append(time)
        self._enter(time, space.laws.feed @ exits, space.laws.inflow @ kinks + bent)

    def _latest(self, time: float) -> float:
        """The last time that is the same instant as this one."""
        return time + 2 * SAME_INSTANT * (self.interval.origin + time)

    def _enter(self, time: float, atoms: Floats, kinks: Floats) -> None:
        """Begin the stays of atoms (by channel), and pass on kinks in the entries (by substate)."""
        space = self.space
        holding = self._discrete[space.substate]
        self.now.held[:] += atoms * holding
        self.now.arriving[:] += atoms * ~holding
        if not self._kinked:
            return
        for channel in np.flatnonzero(holding & (atoms > _LIGHTEST_ATOM)).tolist():
            self._book_stay(time, channel, int(space.substate[channel]), atoms[channel])
        kinks = wave = kinks + np.bincount(space.substate, atoms * ~holding)
        if not kinks.any():
            return
        for _ in range(3):  # a stay with a density can end at once
            wave = space.laws.inflow @ (self._smoothing * wave)
            kinks = np.maximum(kinks, wave)
        for index in self._kinked:
            if kinks[index] > _FAINTEST_KINK:
                self._book_stay(time, _KINK, index, min(kinks[index], 1.0))

    def _book_stay(self, time: float, channel: int, index: int, size: float) -> None:
        substate = self.space.substates[index]
        assert substate.law is not None
        draws, sizes = substate.law.atoms, size * substate.law.masses
        if not substate.discrete:
            draws = substate.law.kinks
            sizes = np.full(len(draws), size * _SMOOTHING * min(3 / len(draws), 1.0))
        if channel == _KINK:  # the fuller the queue, the stronger a kink must be to join it
            kept = sizes > _FAINTEST_KINK * max(len(self._heap) / 50, 1.0) ** 2
            draws, sizes = draws[kept], sizes[kept]
        if len(draws):
            ends = np.maximum(self._ends(substate, time, draws), np.nextafter(self._latest(time), np.inf))
            self._book(ends, channel, index, sizes)

    def _ends(self, substate: Substate, time: float, draws: Floats) -> Floats:
        if substate.trend is None:
            return time + draws
        age = self.interval.chain.age
        self._booked += 100
        return floats(substate.trend.inverse(substate.trend.cumulative(age + time) + draws) - age)

    def _book(self, times: Floats, channel: int, substate: int, sizes: Floats) -> None:
        self._booked += len(times) + 10
        if self._booked > _MOST_BOOKED or len(self._heap) + len(times) > _MOST_WAITING:
            raise MethodError("its fixed durations or its trends make too many jumps and kinks to follow")
        end = self._latest(self.interval.length)
        for time, size in zip(times.tolist(), sizes.tolist(), strict=True):
            if time <= end:
                heapq.heappush(self._heap, (time, channel, substate, size))


def _smoothing(substate: Substate) -> float:
    """What is left of a kink in the exits at the same instant: more if the density is infinite at 0."""
    if substate.discrete:
        return 0.0
    if substate.law is None:
        return _SMOOTHING
    shorter, short = substate.law.cdf(floats([1e-30, 1e-29]))
    return float(_SMOOTHING ** min(np.log10(short / shorter), 1.0)) if shorter > 0 else _SMOOTHING
