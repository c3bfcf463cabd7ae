"""Draw runs, a window of time at a go, into a log of moves that fits the processor's cache.

A free unit's path is drawn by itself, and sorted in among the others afterwards: that is several
times faster than a queue of events. The paths do not depend on where the windows end.
"""

from __future__ import annotations

from sojourn.runtime.jit.routines import entry, routine
from sojourn.simulation.kernels.events import advance_tied, open_operations, open_tied
from sojourn.simulation.kernels.moves import advance_free, free_length, open_unit, pay_for_stay
from sojourn.simulation.kernels.simulator import Simulator
from sojourn.simulation.kernels.sorting import sort_into_log
from sojourn.simulation.kernels.stays import tally
from sojourn.simulation.kernels.variates import branch


@entry
def sample(sim: Simulator) -> bool:
    """Fill the log anew. False if a window is unfinished, and may need more room on the next call."""
    sim.logged, sim.segment_count = 0, 0
    while sim.run < sim.stop_run and sim.segment_count < sim.most_segments and sim.logged < sim.window_moves:
        if not sim.in_run:
            _open_run(sim)
        for index in range(sim.unit_count):
            if not sim.units[index].tied and not advance_free(sim, index):
                return False
        if sim.leaves > 0 and not advance_tied(sim):
            return False
        _close_window(sim)
    return True


@routine
def _open_run(sim: Simulator) -> None:
    sim.run_word = branch(sim.seed, sim.chosen[sim.run] if sim.has_chosen else sim.run)
    sim.in_run, sim.steps, sim.now = 1, 0, 0.0
    _set_window(sim, 0.0, sim.opening_width)
    for item in range(sim.accumulator_count):
        sim.accumulators[item] = sim.initial_accumulators[item]
    open_operations(sim)
    for index in range(sim.unit_count):
        unit = sim.units[index]
        amount = open_unit(sim, unit)
        if unit.tied:
            open_tied(sim, index, amount)
        else:
            unit.due = free_length(sim, unit, amount, 0.0)


@routine
def _set_window(sim: Simulator, start: float, width: float) -> None:
    end = start + max(width, 1e-9 * start)
    sim.window_start = start
    sim.window_end = end if end < 0.999 * sim.horizon else sim.horizon * (1 + sim.dists.same_instant)


@routine
def _close_window(sim: Simulator) -> None:
    sort_into_log(sim)
    segment = sim.segments[sim.segment_count]
    segment.run, segment.stop = sim.run, sim.logged
    segment.opens, segment.closes = sim.window_start == 0, sim.window_end >= sim.horizon
    if segment.opens:
        for index in range(sim.unit_count):
            sim.initials[sim.segment_count * sim.unit_count + index] = sim.units[index].initial
    sim.steps += sim.staged
    if segment.closes:
        _close_run(sim)
    else:
        growth = min(sim.window_moves / (sim.staged + 1), 4.0)
        _set_window(sim, sim.window_end, growth * (sim.window_end - sim.window_start))
    sim.staged = 0
    sim.segment_count += 1


@routine
def _close_run(sim: Simulator) -> None:
    sim.now = sim.horizon
    if sim.accumulator_count > 0:
        for index in range(sim.unit_count):
            unit = sim.units[index]
            pay_for_stay(sim, unit, sim.states[unit.state], sim.horizon)
        for at in range(sim.crew_count):
            tally(sim, sim.crews[at])
        for item in range(sim.accumulator_count):
            sim.segment_accumulators[sim.segment_count * sim.accumulator_count + item] = sim.accumulators[
                item
            ]
    sim.opening_width = sim.horizon * (sim.window_moves / (sim.steps + 1))
    sim.in_run = 0
    sim.run += 1
