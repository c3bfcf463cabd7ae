"""How a component moves: what the engines need of it, by index and without its values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sojourn.laws.durations import Duration
from sojourn.laws.phase_type import PhaseType
from sojourn.laws.trends import Trend
from sojourn.runtime.arrays import Bools, Floats, Ints, floats, frozen


@dataclass(frozen=True)
class HoldingTime:
    """The time in one state. With no duration the state is never left.

    `repair` says that the state needs a crew or is not working.
    """

    duration: Duration | None
    trend: Trend | None
    local: bool
    repair: bool = False

    @property
    def speed(self) -> float | None:
        """λ where it is constant (1 with no trend, 0 if never left); None where the state really ages."""
        if self.duration is None:
            return 0.0
        return 1.0 if self.trend is None else self.trend.steady_rate

    @property
    def instant(self) -> bool:
        """Whether the time in the state is always 0."""
        return self.duration is not None and self.duration.mean() == 0

    @property
    def endless(self) -> bool:
        return self.speed == 0 and not self.instant

    @property
    def may_never_end(self) -> bool:
        """Whether it is endless, or the draw can be infinite, or the trend's integral is bounded."""
        if isinstance(self.duration, PhaseType) and self.duration.mean() == np.inf:
            return True
        if self.trend is None or self.speed is not None:
            return self.endless
        with np.errstate(all="ignore"):
            near, far = self.trend.cumulative([1e50, 1e100])
        return bool(near == far < np.inf)

    @property
    def under_repair(self) -> bool:
        """Whether the component is under repair, or waiting for it, and not failed for good."""
        return self.repair and not self.endless

    def used(self, age: float, elapsed: float) -> float:
        """How much of the draw V is used, if the state was entered `elapsed` before the clock read `age`."""
        if self.speed is not None or self.trend is None:
            return (self.speed or 0.0) * elapsed
        if cycle := self.trend.cycle:  # a periodic trend can be read before time 0
            age += cycle * np.ceil(elapsed / cycle)
        return float(self.trend.cumulative(age) - self.trend.cumulative(max(age - elapsed, 0.0)))


@dataclass(frozen=True)
class Equilibrium:
    """`joint[u, v]` is P(previous state u, state v), and `flow[u, v]` the moves u → v per unit time."""

    joint: Floats
    flow: Floats


@dataclass(frozen=True)
class Chain:
    """A semi-Markov process. Equal chains behave alike, so an engine need solve only one of them.

    With `in_equilibrium` the component starts with the joint distribution of `equilibrium`, part of the
    way through its time in a state. Else it starts as `initial_joint` says, `elapsed` into that time.
    """

    stays: tuple[HoldingTime, ...]
    rows: tuple[tuple[float, ...], ...]
    start: tuple[float, ...]
    age: float
    elapsed: float
    in_equilibrium: bool

    @property
    def size(self) -> int:
        return len(self.stays)

    @property
    def ages(self) -> bool:
        """Whether any state has a trend that changes over time."""
        return any(stay.speed is None for stay in self.stays)

    @cached_property
    def transition(self) -> Floats:
        """P, the built-in chain. A state that is never left has a row too: its next state."""
        return frozen(self.rows)

    @cached_property
    def reversed(self) -> Floats:
        """Q[u, v] = π(v) P[v, u] / π(u) within u's closed class; Q[u, u] = 1 outside any."""
        backward = np.eye(self.size)
        for members in _closed_classes(self.transition):
            block = self.transition[np.ix_(members, members)]
            inflow = _stationary(block)[None, :] * block.T
            backward[np.ix_(members, members)] = inflow / inflow.sum(axis=1, keepdims=True)
        return frozen(backward)

    @cached_property
    def initial_joint(self) -> Floats:
        """P(previous state u, state v) before the first move, for a start that is not in equilibrium."""
        return frozen((floats(self.start)[:, None] * self.reversed).T)

    @cached_property
    def equilibrium(self) -> Equilibrium | None:
        """The long run from the start, p(s) ∝ π(s) μ(s) in each closed class; None if there is none."""
        if self.ages:
            return None
        endless = np.array([stay.endless for stay in self.stays])
        moves = np.where(endless[:, None], np.eye(self.size), self.transition)
        classes = _closed_classes(moves)
        transient = np.bincount(np.concatenate(classes), minlength=self.size) == 0
        entries = _visits(moves, floats(self.start), transient)[:, None] * moves  # moves out of those states
        joint = np.where(endless[None, :], self.initial_joint + entries if endless.any() else entries, 0.0)
        flow = np.zeros_like(joint)
        for members in classes:
            if endless[members[0]]:
                continue
            weight = floats(self.start)[members].sum() + entries[:, members].sum()
            block = np.ix_(members, members)
            means = floats([_mean_stay(self.stays[state]) for state in members])
            if not np.isfinite(means).all():
                return None
            visits = _stationary(moves[block])
            flow[block] = weight * visits[:, None] * moves[block] / (visits @ means)
            joint[block] = flow[block] * means[None, :]
        return Equilibrium(frozen(joint), frozen(flow))

    @property
    def opening_joint(self) -> Floats:
        """P(previous state u, state v) at time 0, whether or not the start is in equilibrium."""
        return self.equilibrium.joint if self.in_equilibrium and self.equilibrium else self.initial_joint

    def instant_loop(self) -> Ints | None:
        """States that lead only to each other and all last no time, if there are such."""
        if not any(stay.instant for stay in self.stays):
            return None
        for members in _closed_classes(self.transition):
            if all(self.stays[state].instant for state in members):
                return members
        return None


def _mean_stay(stay: HoldingTime) -> float:
    return stay.duration.mean() / stay.speed if stay.duration and stay.speed else 0.0


def _reachable(moves: Floats) -> Bools:
    reach: Bools = (moves > 0) | np.eye(len(moves), dtype=bool)
    for _ in range(len(moves).bit_length()):
        reach = floats(reach) @ floats(reach) > 0
    return reach


def _closed_classes(moves: Floats) -> list[Ints]:
    return [members.copy() for members in _classes_of_pattern((moves > 0).tobytes(), len(moves))]


@lru_cache(maxsize=64)  # thousands of components differ only in their rates
def _classes_of_pattern(pattern: bytes, size: int) -> list[Ints]:
    reach = _reachable(floats(np.frombuffer(pattern, dtype=bool).reshape(size, size)))
    closed = np.asarray((reach <= reach.T).all(axis=1))
    return [np.flatnonzero(row) for state, row in enumerate(reach) if closed[state] and row.argmax() == state]


def _stationary(moves: Floats) -> Floats:
    """π = π P for an irreducible P."""
    return _stationary_of(moves.tobytes(), len(moves))


@lru_cache(maxsize=64)
def _stationary_of(entries: bytes, size: int) -> Floats:
    """The visits to each state between two visits to the first, as shares."""
    moves = np.frombuffer(entries).reshape(size, size)
    visits = _visits(moves, moves[0], np.arange(size) > 0)
    visits[0] = 1.0
    return frozen(visits / visits.sum())


def _visits(moves: Floats, start: Floats, inside: Bools) -> Floats:
    """The expected number of visits to each state before the chain leaves `inside`."""
    visits, rows = np.zeros(len(moves)), moves[inside]
    if len(rows):
        from sojourn.laws.markov.elimination import Elimination

        visits[inside] = Elimination(rows[:, inside], rows @ ~inside).solve(start[inside], forward=True)
    return visits
