"""The general solver: any durations, with any trends on the global clock."""

from __future__ import annotations

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.discontinuities import Discontinuities
from sojourn.exact.components.interval import Inherited, Interval, IntervalSolution, shapes_with_errors
from sojourn.exact.components.kernels import arrays
from sojourn.exact.components.kernels.arrays import Past, Present, Scratch
from sojourn.exact.components.kernels.marching import advance
from sojourn.exact.components.states import StateSpace, state_space
from sojourn.runtime.arrays import Floats, floats

_MOST_VALUES = 600_000  # panels times channels and states: about 400 MB at the peak
_MOST_WORK = 2e8  # about half a minute


def solve_renewal(interval: Interval) -> IntervalSolution:
    space = state_space(interval)
    march = _March(interval, space)
    discontinuities, time = Discontinuities(interval, space, march.now), 0.0
    while time < interval.length:
        until = discontinuities.next_time()
        held = discontinuities.stop_clocks(time, until)
        march.reach(until)
        if held is not None:
            discontinuities.book_held(until, held)
        discontinuities.happen(time := until)
    return _solution(interval, space, march, discontinuities)


class _March:
    """The kernels' arrays, and the bounds on their effort."""

    def __init__(self, interval: Interval, space: StateSpace) -> None:
        states, channels = len(space.substates), len(space.pair)
        self.laws, self.count = space.laws, 0
        self.most = _MOST_VALUES // (states + channels)
        self.past = Past.empty(min(96, self.most), states, channels)
        self.now, self.scratch = Present.empty(states, channels), Scratch.empty(states, channels)
        control, accuracy = self.now.control, interval.accuracy
        control[arrays.STEP], control[arrays.BRIEF] = 1e-3 * interval.length, 1e-6 * interval.length
        control[arrays.ORIGIN], control[arrays.FLOOR] = interval.origin, accuracy.floor
        control[arrays.ABSOLUTE], control[arrays.RELATIVE] = accuracy.absolute, accuracy.relative
        control[arrays.ABSOLUTE] /= _safety(space)

    def reach(self, until: float) -> None:
        control = self.now.control
        while control[arrays.TIME] < until:
            if self.count + 2 > self.most or control[arrays.WORK] > _MOST_WORK:
                raise MethodError("its curves have too much fine detail to follow over the whole horizon")
            if self.count + 2 > len(self.past.joint):
                self.past = self.past.enlarged(min(2 * len(self.past.joint), self.most))
            self.count = advance(self.laws, self.past, self.now, self.scratch, self.count, until)
        if not np.isfinite(self.now.inside).all():
            raise MethodError("its equations cannot be solved in floating point")


def _solution(
    interval: Interval, space: StateSpace, march: _March, discontinuities: Discontinuities
) -> IntervalSolution:
    past, now = march.past, march.now
    widths = np.diff(past.edges[: march.count + 1])
    kept = np.flatnonzero(widths > 0)
    starts, widths, joint, exits = past.edges[kept], widths[kept], past.joint[kept], past.exits[kept, :, 1:]
    # The narrowest panels are accepted whatever their error, which goes with them.
    tails = past.errors[kept] * (widths > 1e-9 * (interval.origin + starts) + 2e-190)[:, None]
    if (
        discontinuities.jumps and discontinuities.jumps[-1].time == interval.length
    ):  # a last panel holds the law after it
        last = np.broadcast_to((now.inside + now.held + now.arriving)[:, None], joint[:1].shape)
        starts, widths = np.append(starts, interval.length), np.append(widths, interval.length)
        joint, exits = np.concatenate([joint, last]), np.concatenate([exits, 0 * exits[:1]])
        tails = np.concatenate([tails, 0 * tails[:1]])
    inherited = _inherited(interval, space, joint, tails)
    moves = interval.moves_per_exit[:, [substate.state for substate in space.substates]] @ exits
    shapes = shapes_with_errors(_by_pair(interval, space, joint), moves, inherited, _safety(space))
    total = min(exits[..., -1].sum() + 1e-300, 1.0)
    flow_error = float(min(inherited.relative[-1], inherited.absolute[-1] / abs(total)))
    solver = "Markov renewal collocation" if (space.laws.pieces[:, 0] >= 0).any() else "Radau collocation"
    return IntervalSolution(
        starts, widths, shapes, discontinuities.jumps, floats(discontinuities.breaks), flow_error, solver
    )


def _by_pair(interval: Interval, space: StateSpace, joint: Floats) -> Floats:
    if np.array_equal(space.pair, np.arange(len(interval.pairs))):
        return joint
    summed = np.zeros((len(joint), len(interval.pairs), joint.shape[2]))
    for channel, pair in enumerate(space.pair):
        summed[:, pair] += joint[:, channel]
    return summed


def _inherited(interval: Interval, space: StateSpace, joint: Floats, tails: Floats) -> Inherited:
    """Most of a panel's tail averages out, but a delay can repeat it, when probabilities may be smaller."""
    passed_on = 2 * np.maximum.accumulate(tails) + 0.002 * np.cumsum(tails, axis=0)
    drift = np.maximum.accumulate(np.abs(joint[:, :, -1].sum(axis=1) - 1))
    clocks = space.laws.precision / 10 * (space.laws.pieces[:, 2] >= 0).any()
    rounding = 2 * drift + space.table_error + clocks + 1e-14
    fixed = np.array([substate.discrete for substate in space.substates])[space.substate]
    return Inherited(
        absolute=_safety(space) * passed_on[:, 0] + rounding,
        relative=passed_on[:, 1] + 100 * rounding,
        rounding=interval.accuracy.floor,
        echo=0.01 + 0.2 * joint[:, fixed].max(initial=0.0),
    )


def _safety(space: StateSpace) -> float:
    """Faint kinks that are not in the queue fall inside panels, where a tail may understate them."""
    return 5.0 if any(substate.kinked for substate in space.substates) else 1.0
