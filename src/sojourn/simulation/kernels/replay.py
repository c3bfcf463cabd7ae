"""Replay a log of moves through the structure, and add up all that the result needs."""

from __future__ import annotations

import math

from sojourn.runtime.jit.intrinsics import prefetch
from sojourn.runtime.jit.routines import entry, inlined, routine
from sojourn.simulation.kernels.breakdown import close_period, close_sets, follow_blocks, follow_blocks_of
from sojourn.simulation.kernels.evaluator import assign, build
from sojourn.simulation.kernels.importance import close_importance, note_move, pass_importance
from sojourn.simulation.kernels.losses import output_with, pass_losses
from sojourn.simulation.kernels.output import (
    change_output,
    close_levels,
    close_output,
    meet_demand,
    open_output,
)
from sojourn.simulation.kernels.simulator import (
    INTO_MAINTENANCE,
    OUT_OF_MAINTENANCE,
    STATE_BITS,
    STATE_MASK,
    THROUGH_MAINTENANCE,
    Segment,
    Simulator,
)
from sojourn.simulation.kernels.tally import (
    COST,
    DOWN_TIME,
    FIRST_DROP,
    OUTCOMES,
    SAMPLED_DOWN_TIME,
    SHORTFALL_COST,
    SYSTEM_TOTALS,
    Tally,
    locate,
)
from sojourn.simulation.kernels.variates import branch, mix, uniform

_LOOK_AHEAD = 8  # moves, for whose cells the cache is asked early
_NEAR_CELLS = 8_192  # as many as stay in the cache by themselves


@entry
def replay(tally: Tally, sim: Simulator) -> bool:
    """False if it paused, after `pause_at` questions about units, and is to be called again."""
    if not tally.built:
        _build(tally)
    while tally.segment < sim.segment_count and not tally.evaluator.fault:
        segment = sim.segments[tally.segment]
        if segment.opens and tally.time < 0:
            _open_run(tally, sim, segment)
        if not _replay_moves(tally, sim, segment.stop):
            return False
        if segment.closes:
            _close_run(tally, sim)
        tally.segment += 1
    tally.segment, tally.cursor = 0, 0
    return True


@routine
def _build(tally: Tally) -> None:
    build(tally.evaluator)
    tally.built, tally.reference = 1, tally.evaluator.nodes[tally.evaluator.root].value
    if tally.mending:
        losses = tally.losses
        build(losses.evaluator)
        for index in range(tally.part_count):
            losses.best_output = output_with(losses.evaluator, index, losses.units[index].best)


@routine
def _replay_moves(tally: Tally, sim: Simulator, stop: int) -> bool:
    """The loop is compiled twice, since it is faster with no trace of importance in it."""
    return _loop(tally, sim, stop, True) if tally.importance else _loop(tally, sim, stop, False)


@inlined
def _loop(tally: Tally, sim: Simulator, stop: int, importance: bool) -> bool:
    evaluator, root = tally.evaluator, tally.evaluator.nodes[tally.evaluator.root]
    states_at, state_count = tally.states_at, tally.state_count
    far = state_count * tally.calendar.point_count > _NEAR_CELLS
    earlier, later = 1 - tally.calendar.same_instant, 1 + tally.calendar.same_instant
    period_end, has_blocks = tally.calendar.period_ends[tally.period] * earlier, tally.block_count > 0
    for at in range(tally.cursor, stop):
        if importance and tally.questions > tally.pause_at:
            tally.cursor = at
            return False
        time, index, state = sim.log[at].time, int(sim.log[at].unit), int(sim.log[at].state)
        kind, state = state >> STATE_BITS, state & STATE_MASK
        if far:
            coming = sim.log[min(at + _LOOK_AHEAD, stop - 1)]
            row = locate(tally.calendar.points, coming.time) * state_count
            prefetch(tally.state_curves, row + (coming.state & STATE_MASK))
        if time >= period_end:
            period_end = _pass_periods(tally, time)
        point = locate(tally.calendar.points, time)
        # Within an instant the demand steps after maintenances end, and before all other moves.
        _pass_time(tally, time, point, time * (earlier if kind == OUT_OF_MAINTENANCE else later), importance)
        part = tally.parts[index]
        left = part.state
        tally.totals[states_at + left] += time - part.since
        tally.state_curves[point * state_count + left] -= 1
        tally.state_curves[point * state_count + state] += 1
        part.state, part.since = state, time
        if importance:
            if kind == THROUGH_MAINTENANCE:
                left = sim.ties[index].maintenance
            note_move(tally, index, left)
        assign(evaluator, index, tally.conditions[state].signal)
        if has_blocks:
            follow_blocks_of(tally, index)
        if root.value != tally.output:
            change_output(tally, root.value, index, kind >= INTO_MAINTENANCE)
            if tally.until_drop and tally.totals[FIRST_DROP] <= time:
                break
    tally.cursor = stop
    return True


@inlined
def _pass_time(tally: Tally, end: float, end_point: int, stepped: float, importance: bool) -> None:
    """Nothing changes from the present time to `end`."""
    short = tally.output < tally.calendar.highest_threshold and meet_demand(tally, end, end_point, stepped)
    if importance:
        if (short or not tally.losses.monotone) and tally.mending and tally.losses.lowered_count:
            pass_losses(tally, end, end_point)
        if tally.effects:
            pass_importance(tally, end, end_point)
    tally.time, tally.point, tally.stepped = end, end_point, stepped


@routine
def _end_period(tally: Tally, end: float, end_point: int, stepped: float) -> None:
    _pass_time(tally, end, end_point, stepped, tally.importance > 0)
    close_period(tally)


@routine
def _pass_periods(tally: Tally, time: float) -> float:
    """End the periods up to this time, and return when the next ends. That instant is no longer in it."""
    calendar, earlier = tally.calendar, 1 - tally.calendar.same_instant
    while time >= calendar.period_ends[tally.period] * earlier:
        end = min(calendar.period_ends[tally.period], time)
        _end_period(tally, end, locate(calendar.points, end), max(end * earlier, tally.stepped))
    return float(calendar.period_ends[tally.period] * earlier)


@routine
def _open_run(tally: Tally, sim: Simulator, segment: Segment) -> None:
    tally.time, tally.point, tally.clock, tally.stepped = 0.0, 0, 0.0, 0.0
    word = mix(tally.strata_key ^ branch(sim.seed, segment.run))
    tally.strata_shift, tally.losses.stream, tally.period = uniform(word), word, 0
    tally.totals[FIRST_DROP] = math.inf
    for index in range(tally.part_count):
        unit, part = sim.units[index], tally.parts[index]
        previous, state = divmod(sim.initials[tally.segment * tally.part_count + index], unit.size)
        part.state, part.since = unit.first + state, 0.0
        tally.state_curves[part.state] += 1
        if tally.importance:
            note_move(tally, index, unit.first + previous)
        output_with(tally.evaluator, index, tally.conditions[part.state].signal)
    tally.losses.allowance = tally.losses.first_allowance
    follow_blocks(tally)
    open_output(tally, tally.evaluator.nodes[tally.evaluator.root].value)


@routine
def _close_run(tally: Tally, sim: Simulator) -> None:
    totals, horizon, end_point = tally.totals, tally.calendar.horizon, tally.calendar.point_count
    _pass_periods(tally, horizon)
    _end_period(tally, horizon, end_point, horizon)
    follow_blocks(tally)
    close_output(tally, horizon, end_point)
    close_levels(tally)
    if tally.importance:
        close_importance(tally)
    if tally.losses.sharing:
        close_sets(tally)
    totals[SAMPLED_DOWN_TIME] += totals[DOWN_TIME]
    for index in range(tally.part_count):
        unit, part = sim.units[index], tally.parts[index]
        totals[tally.states_at + part.state] += horizon - part.since
        for state in range(unit.first, unit.first + unit.size):
            totals[tally.means_at + index] += tally.conditions[state].value * totals[tally.states_at + state]
    totals[COST] = totals[SHORTFALL_COST]
    for item in range(sim.accumulator_count):
        totals[SYSTEM_TOTALS + item] = sim.segment_accumulators[tally.segment * sim.accumulator_count + item]
        totals[COST] += totals[SYSTEM_TOTALS + item] if item < tally.cost_items else 0.0
    for total in range(OUTCOMES):
        tally.outcomes[tally.runs * OUTCOMES + total] = totals[total]
    totals[FIRST_DROP] = 0.0
    _add_run(tally)
    tally.time = -1.0


@routine
def _add_run(tally: Tally) -> None:
    totals, count = tally.totals, tally.total_count
    for total in range(count if tally.runs == 0 else 0):
        tally.shifts[total] = totals[total]
    for total in range(count):
        totals[total] -= tally.shifts[total]
    for total in range(count):
        tally.products[total] += totals[total] * totals[tally.partners[total]]
    for total in range(count):
        excess, totals[total] = totals[total], 0.0
        tally.sums[total] += excess
        tally.squares[total] += excess * excess
    tally.runs += 1
