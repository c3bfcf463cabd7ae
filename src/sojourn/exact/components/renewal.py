"""The general solver: any durations, with any trends on the global clock."""

from __future__ import annotations

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.agenda import Agenda
from sojourn.exact.components.kernels import arrays
from sojourn.exact.components.kernels.arrays import Past, Present, Scratch
from sojourn.exact.components.kernels.marching import advance
from sojourn.exact.components.states import Layout, lay_out
from sojourn.exact.components.stretch import Course, Inherited, Stretch, shapes_with_errors
from sojourn.runtime.arrays import Floats, floats

_MOST_VALUES = 600_000  # panels times channels and states: about 400 MB at the peak
_MOST_WORK = 2e8  # about half a minute


def solve_renewal(stretch: Stretch) -> Course:
    layout = lay_out(stretch)
    march = _March(stretch, layout)
    agenda, time = Agenda(stretch, layout, march.now), 0.0
    while time < stretch.length:
        until = agenda.next_time()
        held = agenda.stop_clocks(time, until)
        march.reach(until)
        if held is not None:
            agenda.book_held(until, held)
        agenda.happen(time := until)
    return _course(stretch, layout, march, agenda)


class _March:
    """The kernels' arrays, and the bounds on their effort."""

    def __init__(self, stretch: Stretch, layout: Layout) -> None:
        states, channels = len(layout.stations), len(layout.pair)
        self.laws, self.count = layout.laws, 0
        self.most = _MOST_VALUES // (states + channels)
        self.past = Past.empty(min(96, self.most), states, channels)
        self.now, self.scratch = Present.empty(states, channels), Scratch.empty(states, channels)
        control, accuracy = self.now.control, stretch.accuracy
        control[arrays.STEP], control[arrays.BRIEF] = 1e-3 * stretch.length, 1e-6 * stretch.length
        control[arrays.ORIGIN], control[arrays.FLOOR] = stretch.origin, accuracy.floor
        control[arrays.ABSOLUTE], control[arrays.RELATIVE] = accuracy.absolute, accuracy.relative
        control[arrays.ABSOLUTE] /= _caution(layout)

    def reach(self, until: float) -> None:
        control = self.now.control
        while control[arrays.TIME] < until:
            if self.count + 2 > self.most or control[arrays.WORK] > _MOST_WORK:
                raise MethodError("its law has too much fine detail to follow over the whole horizon")
            if self.count + 2 > len(self.past.joint):
                self.past = self.past.enlarged(min(2 * len(self.past.joint), self.most))
            self.count = advance(self.laws, self.past, self.now, self.scratch, self.count, until)
        if not np.isfinite(self.now.inside).all():
            raise MethodError("its equations cannot be solved in floating point")


def _course(stretch: Stretch, layout: Layout, march: _March, agenda: Agenda) -> Course:
    past, now = march.past, march.now
    widths = np.diff(past.edges[: march.count + 1])
    kept = np.flatnonzero(widths > 0)
    starts, widths, joint, exits = past.edges[kept], widths[kept], past.joint[kept], past.exits[kept, :, 1:]
    # The narrowest panels are accepted whatever their error, which goes with them.
    tails = past.errors[kept] * (widths > 1e-9 * (stretch.origin + starts) + 2e-190)[:, None]
    if agenda.jumps and agenda.jumps[-1].time == stretch.length:  # a last panel holds the law after it
        last = np.broadcast_to((now.inside + now.held + now.arriving)[:, None], joint[:1].shape)
        starts, widths = np.append(starts, stretch.length), np.append(widths, stretch.length)
        joint, exits = np.concatenate([joint, last]), np.concatenate([exits, 0 * exits[:1]])
        tails = np.concatenate([tails, 0 * tails[:1]])
    inherited = _inherited(stretch, layout, joint, tails)
    moves = stretch.moves_per_exit[:, [station.state for station in layout.stations]] @ exits
    shapes = shapes_with_errors(_by_pair(stretch, layout, joint), moves, inherited, _caution(layout))
    total = min(exits[..., -1].sum() + 1e-300, 1.0)
    flow_error = float(min(inherited.relative[-1], inherited.absolute[-1] / abs(total)))
    solver = "Markov renewal collocation" if (layout.laws.pieces[:, 0] >= 0).any() else "Radau collocation"
    return Course(starts, widths, shapes, agenda.jumps, floats(agenda.breaks), flow_error, solver)


def _by_pair(stretch: Stretch, layout: Layout, joint: Floats) -> Floats:
    if np.array_equal(layout.pair, np.arange(len(stretch.pairs))):
        return joint
    summed = np.zeros((len(joint), len(stretch.pairs), joint.shape[2]))
    for channel, pair in enumerate(layout.pair):
        summed[:, pair] += joint[:, channel]
    return summed


def _inherited(stretch: Stretch, layout: Layout, joint: Floats, tails: Floats) -> Inherited:
    """Most of a panel's tail averages out, but a delay can repeat it, when probabilities may be smaller."""
    passed_on = 2 * np.maximum.accumulate(tails) + 0.002 * np.cumsum(tails, axis=0)
    drift = np.maximum.accumulate(np.abs(joint[:, :, -1].sum(axis=1) - 1))
    clocks = layout.laws.precision / 10 * (layout.laws.pieces[:, 2] >= 0).any()
    rounding = 2 * drift + layout.table_error + clocks + 1e-14
    fixed = np.array([station.discrete for station in layout.stations])[layout.station]
    return Inherited(
        absolute=_caution(layout) * passed_on[:, 0] + rounding,
        relative=passed_on[:, 1] + 100 * rounding,
        rounding=stretch.accuracy.floor,
        echo=0.01 + 0.2 * joint[:, fixed].max(initial=0.0),
    )


def _caution(layout: Layout) -> float:
    """Faint kinks that are not on the agenda fall inside panels, where a tail may understate them."""
    return 5.0 if any(station.kinked for station in layout.stations) else 1.0
