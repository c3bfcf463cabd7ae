"""An interval of time in which a component is left to itself, and what a solver finds for it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sojourn.exact.components.kernels.nodes import DEGREE, TAIL
from sojourn.exact.components.law import OWN_MOVE, Jump, Shapes
from sojourn.laws.durations import Exponential, Gamma, Lognormal, Weibull
from sojourn.model.chain import Chain, HoldingTime
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

_SAFETY = 7.0  # next to a kink or a singularity the error of a polynomial is a few times its tail


@dataclass(frozen=True)
class Accuracy:
    """How large the tail of a probability's polynomial may be, so that small ones keep their digits."""

    tolerance: float
    floor: float = 1e-14

    @property
    def absolute(self) -> float:
        return max(self.tolerance / 14, 2e-14)

    @property
    def relative(self) -> float:
        return min(max(self.tolerance * 20, 1e-9), 1e-5)

    def allowed(self, values: Floats) -> Floats:
        """For probabilities at a panel's nodes, along the last axis."""
        size = np.maximum(values.min(axis=-1), 1e-3 * values.max(axis=-1))
        return floats(np.clip(self.relative * size, self.floor, self.absolute))


@dataclass(frozen=True, eq=False)
class Interval:
    """From the time `origin`, for `length`. The chain's age and its elapsed time are those at the origin.

    `initial[k]` is the probability of `pairs[k]` then. Times within an interval count from its origin.
    """

    chain: Chain
    pairs: Ints
    initial: Floats
    origin: float
    length: float
    accuracy: Accuracy

    @property
    def under_way(self) -> bool:
        """Whether the first stay began before the origin."""
        return self.chain.in_equilibrium or self.chain.elapsed > 0

    @cached_property
    def start(self) -> Floats:
        return self.by_state(self.initial)

    @cached_property
    def visited(self) -> Bools:
        """The states that can be reached."""
        return visited_states(self.chain, self.start > 0)

    @cached_property
    def passing(self) -> Floats:
        """The probability that a stay in each state has length zero."""
        return floats([_chance_of_zero(stay) for stay in self.chain.stays])

    @cached_property
    def moves_per_exit(self) -> Floats:
        """[k, s]: the expected moves along pair k in the instant when a stay in s ends."""
        transition = self.chain.transition
        exits = np.eye(self.chain.size)
        if self.passing.any():
            exits = np.maximum(np.linalg.inv(exits - self.passing[:, None] * transition.T), 0.0)
        source, target = self.pairs.T
        return floats(transition[source, target][:, None] * exits[source])

    @cached_property
    def feed(self) -> Floats:
        """[k, s]: the probability that the end of a stay in s leads to a lasting stay, by pair k."""
        return floats((1 - self.passing[self.pairs[:, 1]])[:, None] * self.moves_per_exit)

    @cached_property
    def opening(self) -> tuple[Floats, list[Jump]]:
        """The joint law once first stays of length zero have ended, and the jump that they make."""
        exits = self.start * self.passing
        if self.under_way or not exits.any():
            return self.initial, []
        joint = self.initial * (1 - self.passing[self.pairs[:, 1]]) + self.feed @ exits
        return joint, [Jump(0.0, OWN_MOVE, self.moves_per_exit @ exits, self.start)]

    def by_state(self, joint: Floats) -> Floats:
        return floats(np.bincount(self.pairs[:, 1], joint, self.chain.size))


@dataclass(frozen=True, eq=False)
class IntervalSolution:
    """A solved interval: shape n holds from `starts[n]`, stretched over `widths[n]`."""

    starts: Floats
    widths: Floats
    shapes: Shapes
    jumps: list[Jump]
    breaks: Floats
    flow_error: float
    solver: str


def steady_solution(
    joint: Floats, flow: ArrayLike, length: float, jumps: list[Jump], solver: str
) -> IntervalSolution:
    """A law that stays as it is, but for rounding."""
    width = length or 1.0
    rise, moves = np.zeros((2, 1, len(joint), DEGREE))
    moves[0, :, 0] = floats(flow) * width / 2
    rounding = 1e-15 * joint[None, :] * (joint < 1)
    shapes = Shapes(joint[None, :], rise, moves, rounding, np.zeros_like(rounding))
    return IntervalSolution(np.zeros(1), floats([width]), shapes, jumps, np.empty(0), 1e-15, solver)


def tail_of(values: Floats) -> Floats:
    """What the polynomial through values at a panel's nodes, along the last axis, seems to leave out."""
    return floats(np.abs((values - values[..., :1]) @ TAIL.T).sum(axis=-1))


class Inherited(NamedTuple):
    """The error that each panel has from earlier ones: the lesser of an `absolute` and a `relative` one.

    However small a pair is, it has `rounding`, and `echo` times its peak times the absolute error.
    """

    absolute: Floats
    relative: Floats
    rounding: float
    echo: float = 0.0


def shapes_with_errors(joint: Floats, moves: Floats, inherited: Inherited, safety: float = 1.0) -> Shapes:
    """Shapes from values at the nodes. `safety` multiplies the error that their tails suggest."""
    size, first = np.abs(joint).max(axis=-1), np.abs(joint[..., 0])
    absolute, relative = inherited.absolute[:, None], inherited.relative[:, None]
    floor = (2 * inherited.rounding + inherited.echo * absolute * size.max(axis=0)) * (size > 0)
    anywhere = np.minimum(absolute, relative * size + floor)
    at_start = np.minimum(absolute, relative * first + floor)
    at_start[0] = 0.0
    inside = safety * _SAFETY * tail_of(joint) + anywhere - at_start + 4e-15 * size
    return Shapes.through(joint, moves, at_start + 1e-15 * first, inside)


def exit_rate(stay: HoldingTime) -> float | None:
    """The rate of leaving, per unit of the trend's cumulative if it ages. None for a stay with a memory."""
    law, speed = stay.duration, 1.0 if stay.speed is None else stay.speed
    if speed == 0 or stay.instant:
        return 0.0
    if isinstance(law, Exponential):
        return law.rate * speed
    if isinstance(law, Weibull) and law.location:
        return None
    return speed / law.scale if isinstance(law, Weibull | Gamma) and law.shape == 1 else None


def entered_from(chain: Chain, states: Bools) -> Bools:
    """The states that one or more moves can lead to from `states`."""
    leaves = [not stay.endless or _chance_of_zero(stay) > 0 for stay in chain.stays]
    moves = (chain.transition > 0) & np.array(leaves)[:, None]
    entered: Bools = states @ moves
    while (fresh := (entered @ moves) & ~entered).any():
        entered |= fresh
    return entered


def visited_states(chain: Chain, starting: Bools | None = None) -> Bools:
    """The `starting` states, by default those of the chain, and all that can follow them."""
    starting = floats(chain.start) > 0 if starting is None else starting
    return starting | entered_from(chain, starting)


def entered_once(chain: Chain, state: int) -> bool:
    return not entered_from(chain, np.arange(chain.size) == state)[state]


def _chance_of_zero(stay: HoldingTime) -> float:
    if stay.duration is None or isinstance(stay.duration, Exponential | Weibull | Gamma | Lognormal):
        return 0.0
    return float(np.clip(stay.duration.cdf(0.0), 0.0, 1.0))
