"""The event loop of the tied units, with one function for each kind of event."""

from __future__ import annotations

import math

from sojourn.runtime.jit.routines import routine
from sojourn.simulation.kernels.fleet import (
    ATTENDED,
    AWAITED,
    CAUSE_STRIKES,
    HANDOVER,
    IDLE,
    INTO_MAINTENANCE,
    MAINTENANCE_DUE,
    MAINTENANCE_ENDS,
    NONE,
    OUT,
    OUT_OF_MAINTENANCE,
    RUNNING,
    STATE_BITS,
    STAY_ENDS,
    THROUGH_MAINTENANCE,
    UNATTENDED,
    Cause,
    Crew,
    Due,
    Fleet,
    Group,
)
from sojourn.simulation.kernels.laws import choose, draw_rest, exponential
from sojourn.simulation.kernels.moves import next_state, pay
from sojourn.simulation.kernels.stays import (
    after,
    begin_stay,
    change_role,
    enter,
    leave_queue,
    resume,
    schedule,
    set_timer,
    take_wear,
    tally,
)
from sojourn.simulation.kernels.variates import NEXT, STRIDE, branch, mix, uniform


@routine
def advance_tied(fleet: Fleet) -> bool:
    """Act on the timers up to the end of the window. False if there was no room or time for them all."""
    for _ in range(fleet.capacity):
        if not fleet.times[1] <= fleet.window_end:
            return True
        if fleet.staged + fleet.tied_count > fleet.capacity:
            break
        staged = fleet.staged
        fleet.now = max(fleet.now, fleet.times[1])
        _act(fleet, fleet.winners[1])
        fleet.steps += fleet.staged == staged
    return False


@routine
def _act(fleet: Fleet, timer: int) -> None:
    kind, owner = fleet.timers[timer].kind, fleet.timers[timer].owner
    if kind == STAY_ENDS:
        if fleet.ties[owner].service == AWAITED:
            _crew_arrives(fleet, owner)
        else:
            enter(fleet, owner, next_state(fleet, fleet.units[owner]))
    elif kind == MAINTENANCE_ENDS:
        _maintenance_ends(fleet, owner, OUT_OF_MAINTENANCE)
    elif kind == CAUSE_STRIKES:
        _cause_strikes(fleet, fleet.causes[owner])
    elif kind == MAINTENANCE_DUE:
        _maintenance_falls_due(fleet, owner)
    elif kind == HANDOVER:
        _hand_over(fleet, fleet.groups[owner])
    else:
        _dispatch(fleet, fleet.crews[owner])


@routine
def _dispatch(fleet: Fleet, crew: Crew) -> None:
    """Send the free crews to the calls, the highest priority first and the oldest within it."""
    set_timer(fleet, crew.timer, math.inf)
    tally(fleet, crew)
    at = crew.queues_start
    while crew.busy < crew.size and crew.queued > 0:
        while fleet.queues[at].head < 0:
            at += 1
        index = fleet.queues[at].head
        tie = fleet.ties[index]
        leave_queue(fleet, tie, fleet.queues[at])
        crew.busy += 1
        crew.travelling += 1
        tie.service = AWAITED
        if crew.mobilisation < 0:
            _crew_arrives(fleet, index)
        else:
            crew.stream += STRIDE
            delay = draw_rest(fleet.book, crew.mobilisation, mix(crew.stream))
            set_timer(fleet, tie.timer, after(fleet, tie, delay))


@routine
def _crew_arrives(fleet: Fleet, index: int) -> None:
    crew = fleet.crews[fleet.queues[fleet.states[fleet.units[index].state].queue].crew]
    tally(fleet, crew)
    crew.travelling -= 1
    fleet.ties[index].service = ATTENDED
    schedule(fleet, index)


@routine
def _hand_over(fleet: Fleet, group: Group) -> None:
    """Run the first working units of the group. An idle one that is called on may fail to start."""
    wanted = group.running
    for member in range(group.start, group.stop):
        index = fleet.members[member]
        tie = fleet.ties[index]
        if tie.role == IDLE and wanted > 0 and group.start_failure > 0:
            _try_to_start(fleet, index, group.start_failure)
        if tie.role != OUT:
            change_role(fleet, index, RUNNING if wanted > 0 else IDLE)
            wanted -= 1
    set_timer(fleet, group.timer, math.inf)


@routine
def _try_to_start(fleet: Fleet, index: int, failure: float) -> None:
    unit, tie = fleet.units[index], fleet.ties[index]
    tie.start_stream += STRIDE
    word, choice = mix(tie.start_stream), fleet.states[unit.state].failed_start
    if choice >= 0 and uniform(word) < failure:
        enter(fleet, index, unit.first + choose(fleet.book, choice, branch(word, NEXT)))


@routine
def _maintenance_falls_due(fleet: Fleet, at: int) -> None:
    due = fleet.dues[at]
    unit, tie = fleet.units[due.unit], fleet.ties[due.unit]
    due.count += 1
    state, out = fleet.states[unit.state], unit.state == tie.maintenance
    due.put_off = (due.waits and state.repairing) or (due.by_age and out and not fleet.dues[tie.due].renews)
    following = fleet.now + due.every if due.by_age else due.first + due.count * due.every
    set_timer(fleet, due.timer, math.inf if due.put_off else following)
    if due.put_off or out or (due.skips and (state.repairing or state.queue >= 0)):
        return
    tie.due = at
    due.stream += STRIDE
    length = draw_rest(fleet.book, due.law, mix(due.stream))
    if due.renews or length > fleet.book.same_instant * fleet.now:
        _maintenance_begins(fleet, due, length)
        return
    pay(fleet, due.item, due.per_entry, fleet.now)
    if due.kept < 1:
        take_wear(fleet, due.unit)
        _set_clocks_back(fleet, due.unit, due.kept)
        schedule(fleet, due.unit)


@routine
def _maintenance_begins(fleet: Fleet, due: Due, length: float) -> None:
    unit, tie = fleet.units[due.unit], fleet.ties[due.unit]
    if not due.renews:
        take_wear(fleet, due.unit)
        tie.paused_state, tie.paused_left, tie.paused_word = unit.state, tie.left, unit.word
    state = fleet.states[tie.maintenance]
    state.item, state.per_entry, state.per_time = due.item, due.per_entry, due.per_time
    enter(fleet, due.unit, tie.maintenance)
    if length > fleet.book.same_instant * fleet.now:
        _mark_move(fleet, INTO_MAINTENANCE)
        set_timer(fleet, tie.end_timer, after(fleet, tie, length))
    else:
        fleet.staged -= 1  # the unit was never out
        _maintenance_ends(fleet, due.unit, THROUGH_MAINTENANCE)


@routine
def _mark_move(fleet: Fleet, kind: int) -> None:
    fleet.staging[fleet.staged - 1].state += kind << STATE_BITS


@routine
def _maintenance_ends(fleet: Fleet, index: int, kind: int) -> None:
    unit, tie = fleet.units[index], fleet.ties[index]
    set_timer(fleet, tie.end_timer, math.inf)
    _set_clocks_back(fleet, index, fleet.dues[tie.due].kept)
    if fleet.dues[tie.due].renews:
        enter(fleet, index, unit.first)
    else:
        resume(fleet, index)
    _mark_move(fleet, kind)


@routine
def _set_clocks_back(fleet: Fleet, index: int, kept: float) -> None:
    unit, tie = fleet.units[index], fleet.ties[index]
    if kept < 1:
        tie.offset = kept * (fleet.now + tie.offset) - fleet.now
        for state in range(unit.first, unit.first + unit.size):
            fleet.states[state].clock *= kept


@routine
def _cause_strikes(fleet: Fleet, cause: Cause) -> None:
    """A strike mends nothing: it passes by a unit that is as badly off already."""
    _await_cause(fleet, cause)
    pay(fleet, cause.item, cause.per_entry, fleet.now)
    for at in range(cause.start, cause.stop):
        index, target = fleet.targets[at].unit, fleet.targets[at].state
        state = fleet.units[index].state
        before, struck = fleet.states[state].value, fleet.states[target].value
        worse = struck < before or (struck == before and before > 0 and state != target)
        if worse and state != fleet.ties[index].maintenance:
            enter(fleet, index, target)


@routine
def _await_cause(fleet: Fleet, cause: Cause) -> None:
    cause.stream += STRIDE
    set_timer(fleet, cause.timer, fleet.now + exponential(fleet.book, mix(cause.stream)) / cause.rate)


@routine
def open_operations(fleet: Fleet) -> None:
    """Clear the timers and the crews for a new run, before its units are opened."""
    for node in range(2 * fleet.leaves):
        fleet.times[node] = math.inf
    for at in range(fleet.crew_count):
        crew = fleet.crews[at]
        crew.stream = mix(crew.key ^ fleet.run_word)
        crew.busy, crew.queued, crew.travelling, crew.since = 0, 0, 0, 0.0
        for queue in range(crew.queues_start, crew.queues_stop):
            fleet.queues[queue].head, fleet.queues[queue].tail = NONE, NONE
    for at in range(fleet.cause_count):
        cause = fleet.causes[at]
        cause.stream = mix(cause.key ^ fleet.run_word)
        _await_cause(fleet, cause)


@routine
def open_tied(fleet: Fleet, index: int, amount: float) -> None:
    unit, tie = fleet.units[index], fleet.ties[index]
    tie.left, tie.carry, tie.offset = amount, 0.0, unit.age
    tie.service, tie.role = UNATTENDED, OUT
    tie.start_stream = mix(mix(unit.key) ^ fleet.run_word)
    for at in range(tie.dues_start, tie.dues_stop):
        due = fleet.dues[at]
        due.stream, due.count, due.put_off = mix(due.key ^ fleet.run_word), 0, False
        set_timer(fleet, due.timer, due.first)
    begin_stay(fleet, index)
