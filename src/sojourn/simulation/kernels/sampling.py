"""Draw runs, a window of time at a go, into a log of moves that fits the processor's cache.

A free unit's path is drawn by itself, and sorted in among the others afterwards: that is several
times faster than a queue of events. The paths do not depend on where the windows end.
"""

from __future__ import annotations

from sojourn.runtime.jit.routines import entry, routine
from sojourn.simulation.kernels.events import advance_tied, open_operations, open_tied
from sojourn.simulation.kernels.fleet import Fleet
from sojourn.simulation.kernels.moves import advance_free, free_length, open_unit, pay_for_stay
from sojourn.simulation.kernels.sorting import sort_into_log
from sojourn.simulation.kernels.stays import tally
from sojourn.simulation.kernels.variates import branch


@entry
def sample(fleet: Fleet) -> bool:
    """Fill the log anew. False if a window is unfinished, and may need more room on the next call."""
    fleet.logged, fleet.segment_count = 0, 0
    while (
        fleet.run < fleet.stop_run
        and fleet.segment_count < fleet.most_segments
        and fleet.logged < fleet.window_moves
    ):
        if not fleet.in_run:
            _open_run(fleet)
        for index in range(fleet.unit_count):
            if not fleet.units[index].tied and not advance_free(fleet, index):
                return False
        if fleet.leaves > 0 and not advance_tied(fleet):
            return False
        _close_window(fleet)
    return True


@routine
def _open_run(fleet: Fleet) -> None:
    fleet.run_word = branch(fleet.seed, fleet.run)
    fleet.in_run, fleet.steps, fleet.now = 1, 0, 0.0
    _set_window(fleet, 0.0, fleet.opening_width)
    for item in range(fleet.ledger_size):
        fleet.ledger[item] = fleet.opening_ledger[item]
    open_operations(fleet)
    for index in range(fleet.unit_count):
        unit = fleet.units[index]
        amount = open_unit(fleet, unit)
        if unit.tied:
            open_tied(fleet, index, amount)
        else:
            unit.due = free_length(fleet, unit, amount, 0.0)


@routine
def _set_window(fleet: Fleet, start: float, width: float) -> None:
    end = start + max(width, 1e-9 * start)
    fleet.window_start = start
    fleet.window_end = end if end < 0.999 * fleet.horizon else fleet.horizon * (1 + fleet.book.same_instant)


@routine
def _close_window(fleet: Fleet) -> None:
    sort_into_log(fleet)
    segment = fleet.segments[fleet.segment_count]
    segment.run, segment.stop = fleet.run, fleet.logged
    segment.opens, segment.closes = fleet.window_start == 0, fleet.window_end >= fleet.horizon
    if segment.opens:
        for index in range(fleet.unit_count):
            fleet.initials[fleet.segment_count * fleet.unit_count + index] = fleet.units[index].initial
    fleet.steps += fleet.staged
    if segment.closes:
        _close_run(fleet)
    else:
        growth = min(fleet.window_moves / (fleet.staged + 1), 4.0)
        _set_window(fleet, fleet.window_end, growth * (fleet.window_end - fleet.window_start))
    fleet.staged = 0
    fleet.segment_count += 1


@routine
def _close_run(fleet: Fleet) -> None:
    fleet.now = fleet.horizon
    if fleet.ledger_size > 0:
        for index in range(fleet.unit_count):
            unit = fleet.units[index]
            pay_for_stay(fleet, unit, fleet.states[unit.state], fleet.horizon)
        for at in range(fleet.crew_count):
            tally(fleet, fleet.crews[at])
        for item in range(fleet.ledger_size):
            fleet.ledgers[fleet.segment_count * fleet.ledger_size + item] = fleet.ledger[item]
    fleet.opening_width = fleet.horizon * (fleet.window_moves / (fleet.steps + 1))
    fleet.in_run = 0
    fleet.run += 1
