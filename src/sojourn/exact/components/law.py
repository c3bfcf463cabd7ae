"""What a solver gives for one component: its joint law of (previous state, state), and its flows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sojourn.exact.components.kernels.nodes import DEGREE, POWERS, RADAU
from sojourn.laws.steps import SAME_INSTANT
from sojourn.runtime.arrays import Floats, Ints, floats

END_OF_MAINTENANCE, OWN_MOVE, START_OF_MAINTENANCE = range(3)
PHASES = 3
"""The moves of one instant come in phases. What follows a maintenance of length zero comes PHASES later."""

_BLOCK = 2**21  # coefficients gathered at a time


@dataclass(frozen=True, eq=False)
class Jump:
    """Moves with a probability of their own at one instant.

    `mass[k]` is the expected number along pair k, and `before[s]` is P(state s) just before them.
    An `instant` maintenance has the moves both into that state and out of it, though nothing is ever in it.
    The end of a maintenance that renews nothing `resumes` stays, and so enters no state anew.
    """

    time: float
    phase: int
    mass: Floats
    before: Floats
    instant: bool = False
    resumes: bool = False


@dataclass(frozen=True)
class Outage:
    """A maintenance from `start` to `end` under the unit's `plan`-th plan, done with some `probability`."""

    start: float
    end: float
    plan: int
    probability: float = 1.0


@dataclass(frozen=True, eq=False)
class Shapes:
    """Polynomials on ξ in [−1, 1], indexed [shape, pair], with their errors.

    The joint law is `first` + (1 + ξ) Σ `rise`[r] ξ^r, so it is exact where a panel starts, and the moves
    since then are (1 + ξ) Σ `moves`[r] ξ^r. `carried` is the error there, and `inside` what the panel adds.
    """

    first: Floats
    rise: Floats
    moves: Floats
    carried: Floats
    inside: Floats

    @classmethod
    def through(cls, joint: Floats, moves: Floats, carried: Floats, inside: Floats) -> Shapes:
        """From `joint` at all the nodes, and `moves` since the start at the collocation points."""
        rise = joint[..., 1:] - joint[..., :1]
        return cls(joint[..., 0].copy(), _quotient(rise), _quotient(moves), carried, inside)


@dataclass(frozen=True, eq=False)
class ComponentLaw:
    """A component's law on [0, horizon], continuous from the right. Rows of its curves follow `pairs`.

    Panel n holds from `starts[n]` until the next begins. It has the shape `shape_of[n]`, stretched over
    `widths[n]`, and `moved[n]` moves come before it. `breaks` are the times of jumps and marked kinks,
    and `flow_error` is the relative error of moves(horizon).
    """

    pairs: Ints
    horizon: float
    starts: Floats
    widths: Floats
    shape_of: Ints
    moved: Floats
    shapes: Shapes
    jumps: tuple[Jump, ...]
    breaks: Floats
    flow_error: float
    stationary: bool
    solver: str
    outages: tuple[Outage, ...] = ()

    @cached_property
    def mesh(self) -> Floats:
        """Edges from 0 to the horizon, between which the law is a polynomial of degree 10 at most."""
        return np.unique(np.append(self.starts, self.horizon))

    def joint(self, t: ArrayLike) -> Floats:
        """[k, i] = P(previous state pairs[k, 0] and state pairs[k, 1] at t[i])."""
        return self._joint(*self._locate(t))

    def flow(self, t: ArrayLike) -> Floats:
        """The expected moves along each pair per unit time, leaving out the jumps."""
        panel, share = self._locate(t)
        basis = _powers(share, 1.0)
        basis[1:] += 2 * share * np.arange(1, DEGREE)[:, None] * basis[:-1]
        density = _combine(self.shapes.moves, self.shape_of[panel], basis)
        return floats(np.maximum(density, 0.0) * (2 / self.widths[panel]))

    def moves(self, t: ArrayLike) -> Floats:
        """The expected moves along each pair in [0, t], leaving out the jumps."""
        panel, share = self._locate(t)
        since = _combine(self.shapes.moves, self.shape_of[panel], _powers(share, 2 * share))
        return floats(np.maximum(self.moved[panel].T + since, 0.0))

    def error(self, t: ArrayLike) -> Floats:
        """An estimate from above of the absolute error of `joint`, entry by entry."""
        return self._error(*self._locate(t))

    def joint_and_error(self, t: ArrayLike) -> tuple[Floats, Floats]:
        place = self._locate(t)
        return self._joint(*place), self._error(*place)

    def _joint(self, panel: Ints, share: Floats) -> Floats:
        shape = self.shape_of[panel]
        joint = _combine(self.shapes.rise, shape, _powers(share, 2 * share))
        joint += self.shapes.first.take(shape, axis=0).T
        return floats(np.minimum(np.maximum(joint, 0.0, out=joint), 1.0, out=joint))

    def _error(self, panel: Ints, share: Floats) -> Floats:
        return self._errors.take(2 * self.shape_of[panel] + (share > 0), axis=1)

    @cached_property
    def _errors(self) -> Floats:
        """[k, 2 · shape] at the start of a panel, and [k, 2 · shape + 1] within it."""
        carried = self.shapes.carried.T
        return np.stack([carried, carried + self.shapes.inside.T], axis=2).reshape(len(carried), -1)

    def _locate(self, t: ArrayLike) -> tuple[Ints, Floats]:
        """The panel that holds each time, and how far through it the time lies, from 0 to 1."""
        times = np.atleast_1d(floats(t))
        panel = np.maximum(np.searchsorted(self.starts, times * (1 + SAME_INSTANT), side="right") - 1, 0)
        since = times - self.starts[panel]
        return panel, np.where(since > SAME_INSTANT * times, np.minimum(since / self.widths[panel], 1.0), 0.0)


_TO_POWERS = np.linalg.inv(POWERS).T
_FROM_POWERS = POWERS.T.copy()


def _quotient(rise: Floats) -> Floats:
    """The powers of rise / (1 + ξ). One correction undoes the rounding of the ill-conditioned inverse."""
    values = (rise / (1 + RADAU)).reshape(-1, DEGREE)
    powers = values @ _TO_POWERS
    return floats(powers + (values - powers @ _FROM_POWERS) @ _TO_POWERS).reshape(rise.shape)


def _powers(share: Floats, factor: Floats | float) -> Floats:
    """[r, i] = factor · ξ^r."""
    powers, position = np.empty((DEGREE, len(share))), 2 * share - 1
    powers[0] = factor
    for order in range(1, DEGREE):
        np.multiply(powers[order - 1], position, out=powers[order])
    return powers


def _combine(coefficients: Floats, shape: Ints, basis: Floats) -> Floats:
    """[k, i] = Σ_r coefficients[shape[i], k, r] · basis[r, i]."""
    values = np.empty((coefficients.shape[1], len(shape)))
    step = max(_BLOCK // coefficients[0].size, 1)
    for begin in range(0, len(shape), step):
        block = slice(begin, begin + step)
        gathered = coefficients.take(shape[block], axis=0)
        values[:, block] = np.einsum("ikr,ir->ki", gathered, np.ascontiguousarray(basis[:, block].T))
    return values
