"""The paths of some units of a system, with no regard to its structure."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn import limits
from sojourn.errors import LimitError
from sojourn.model.operations.base import TallyKey
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.simulation.encoding.operations import Item, encode_simulator, too_many_events
from sojourn.simulation.kernels import sampling
from sojourn.simulation.kernels.simulator import (
    INTO_MAINTENANCE,
    STATE_BITS,
    STATE_MASK,
    THROUGH_MAINTENANCE,
    Move,
    Segment,
    Simulator,
)

_WINDOW_MOVES = 16_384
_TELLING_STEPS = 2_000_000  # after which the pace of a run may show that it is hopeless
_HOPELESS = 20  # times the limit
_MOST_STAGED = 2**24
_OPENING_SHARE = 2.0**-14  # of the horizon, for the first window, while the pace of events is unknown


@dataclass(frozen=True, eq=False)
class Paths:
    """Some runs of some units. Runs count from the first of the sample, and members as the units were given.

    `run`, `time`, `member` and `state` log the moves, by run and then as they were applied, up to and
    including the horizon. `costs` are discounted, and like the operations' `tallies` are sums over the runs.

    `planned` marks the moves that the start of a maintenance makes. Of those, `instant` marks a maintenance
    of length zero: its one move leads straight to the state that follows (which may be the state that the
    unit was in), and the unit's previous state is then `maintenance`.
    """

    initial_state: Ints
    initial_previous: Ints
    run: Ints
    time: Floats
    member: Ints
    state: Ints
    planned: Bools
    instant: Bools
    costs: Mapping[Item, float]
    tallies: Mapping[TallyKey, float]


class PathSampler:
    """Draws the paths of `units`, which must include every unit that they are tied to.

    For one seed, a unit has the same path in a run as it has when the whole system is simulated.
    """

    def __init__(self, layout: Layout, units: Sequence[int]) -> None:
        self._encoded = encode_simulator(layout, units)

    def sample(self, seed: int, first_run: int, runs: int) -> Paths:
        encoded, template = self._encoded, self._encoded.sim
        logs, owners, initials = [Move.zeros(0)], [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        accumulators = np.zeros(template.accumulator_count)
        for sim in logs_of(template, seed, first_run, runs):
            count = sim.segment_count
            segments = sim.segments[:count]
            logs.append(sim.log[: sim.logged].copy())
            owners.append(np.repeat(segments["run"] - first_run, np.diff(segments["stop"], prepend=0)))
            initials.append(sim.initials.reshape(sim.most_segments, -1)[:count][segments["opens"]].ravel())
            accumulators += sim.segment_accumulators.reshape(sim.most_segments, -1)[:count][
                segments["closes"]
            ].sum(axis=0)
        log = np.concatenate(logs)
        previous, state = np.divmod(
            np.concatenate(initials).reshape(-1, template.unit_count), template.units["size"]
        )
        return Paths(
            initial_state=state,
            initial_previous=previous,
            run=np.concatenate(owners),
            time=log["time"].copy(),
            member=log["unit"].astype(np.int64),
            state=(log["state"] & STATE_MASK) - template.units["first"][log["unit"]],
            planned=log["state"] >> STATE_BITS >= INTO_MAINTENANCE,
            instant=log["state"] >> STATE_BITS == THROUGH_MAINTENANCE,
            costs=dict(zip(encoded.items, accumulators.tolist(), strict=False)),
            tallies=dict(zip(encoded.tallies, accumulators[len(encoded.items) :].tolist(), strict=True)),
        )


def logs_of(template: Simulator, seed: int, first_run: int, runs: int) -> Iterator[Simulator]:
    """A copy of the simulator, again and again with the next moves of these runs in its log."""
    segments = max(1, min(1_024, 4 * _WINDOW_MOVES // (template.unit_count + template.accumulator_count)))
    sim = template.copy(
        seed=np.random.SeedSequence(seed).generate_state(1, np.uint64)[0],
        run=first_run,
        stop_run=first_run + runs,
        window_moves=max(_WINDOW_MOVES, 2 * template.unit_count),
        opening_width=_OPENING_SHARE * template.horizon,
        most_segments=segments,
        segments=Segment.zeros(segments),
        initials=np.zeros(segments * template.unit_count, np.int64),
        segment_accumulators=np.zeros(segments * template.accumulator_count),
    )
    _make_room(sim, 2 * sim.window_moves)
    while sim.run < sim.stop_run:
        finished = sampling.sample(sim)
        _refuse_endless_run(sim)
        yield sim
        if not finished and sim.staged + sim.tied_count >= sim.capacity:
            if sim.capacity >= _MOST_STAGED:
                span = f"between the times {sim.window_start:.6g} and {sim.window_end:.6g}"
                raise LimitError(
                    f"a run has a burst of events {span}, above the limit of {_MOST_STAGED:,} at once",
                    remedy="Look for a trend that explodes there, or for durations that are nearly always 0.",
                )
            _make_room(sim, 2 * sim.capacity)


def _refuse_endless_run(sim: Simulator) -> None:
    steps = sim.steps + sim.staged
    if steps > limits.EVENTS_PER_RUN:
        raise too_many_events("a run has more events than can be simulated")
    if steps > _TELLING_STEPS and sim.in_run:
        projected = steps * sim.horizon / sim.window_end
        if projected > _HOPELESS * limits.EVENTS_PER_RUN:
            raise too_many_events(
                f"at the pace up to time {sim.window_end:.3g}, a run has {projected:.2g} events"
            )


def _make_room(sim: Simulator, capacity: int) -> None:
    staging = Move.zeros(capacity)
    staging[: sim.staged] = sim.staging[: sim.staged]
    sim.capacity, sim.staging = capacity, staging
    sim.log = Move.zeros(capacity + sim.window_moves)
    sim.buckets = np.zeros(2 * capacity, np.int32)
