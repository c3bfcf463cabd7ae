"""The event loop of the tied units, with one function for each kind of event."""

from __future__ import annotations

import math

from sojourn.runtime.jit.routines import routine
from sojourn.simulation.kernels.laws import choose, draw_rest, exponential
from sojourn.simulation.kernels.moves import next_state, pay
from sojourn.simulation.kernels.simulator import (
    ATTENDED,
    AWAITED,
    CAUSE_OCCURS,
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
    Group,
    Simulator,
)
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
def advance_tied(sim: Simulator) -> bool:
    """Act on the timers up to the end of the window. False if there was no room or time for them all."""
    for _ in range(sim.capacity):
        if not sim.times[1] <= sim.window_end:
            return True
        if sim.staged + sim.tied_count > sim.capacity:
            break
        staged = sim.staged
        sim.now = max(sim.now, sim.times[1])
        _act(sim, sim.winners[1])
        sim.steps += sim.staged == staged
    return False


@routine
def _act(sim: Simulator, timer: int) -> None:
    kind, owner = sim.timers[timer].kind, sim.timers[timer].owner
    if kind == STAY_ENDS:
        if sim.ties[owner].service == AWAITED:
            _crew_arrives(sim, owner)
        else:
            enter(sim, owner, next_state(sim, sim.units[owner]))
    elif kind == MAINTENANCE_ENDS:
        _maintenance_ends(sim, owner, OUT_OF_MAINTENANCE)
    elif kind == CAUSE_OCCURS:
        _cause_occurs(sim, sim.causes[owner])
    elif kind == MAINTENANCE_DUE:
        _maintenance_falls_due(sim, owner)
    elif kind == HANDOVER:
        _hand_over(sim, sim.groups[owner])
    else:
        _dispatch(sim, sim.crews[owner])


@routine
def _dispatch(sim: Simulator, crew: Crew) -> None:
    """Send the free crews to the calls, the highest priority first and the oldest within it."""
    set_timer(sim, crew.timer, math.inf)
    tally(sim, crew)
    at = crew.queues_start
    while crew.busy < crew.size and crew.queued > 0:
        while sim.queues[at].head < 0:
            at += 1
        index = sim.queues[at].head
        tie = sim.ties[index]
        leave_queue(sim, tie, sim.queues[at])
        crew.busy += 1
        crew.travelling += 1
        tie.service = AWAITED
        if crew.mobilisation < 0:
            _crew_arrives(sim, index)
        else:
            crew.stream += STRIDE
            delay = draw_rest(sim.dists, crew.mobilisation, mix(crew.stream))
            set_timer(sim, tie.timer, after(sim, tie, delay))


@routine
def _crew_arrives(sim: Simulator, index: int) -> None:
    crew = sim.crews[sim.queues[sim.states[sim.units[index].state].queue].crew]
    tally(sim, crew)
    crew.travelling -= 1
    sim.ties[index].service = ATTENDED
    schedule(sim, index)


@routine
def _hand_over(sim: Simulator, group: Group) -> None:
    """Run the first working units of the group. An idle one that is called on may fail to start."""
    wanted = group.running
    for member in range(group.start, group.stop):
        index = sim.members[member]
        tie = sim.ties[index]
        if tie.role == IDLE and wanted > 0 and group.start_failure > 0:
            _try_to_start(sim, index, group.start_failure)
        if tie.role != OUT:
            change_role(sim, index, RUNNING if wanted > 0 else IDLE)
            wanted -= 1
    set_timer(sim, group.timer, math.inf)


@routine
def _try_to_start(sim: Simulator, index: int, failure: float) -> None:
    unit, tie = sim.units[index], sim.ties[index]
    tie.start_stream += STRIDE
    word, choice = mix(tie.start_stream), sim.states[unit.state].failed_start
    if choice >= 0 and uniform(word) < failure:
        enter(sim, index, unit.first + choose(sim.dists, choice, branch(word, NEXT)))


@routine
def _maintenance_falls_due(sim: Simulator, at: int) -> None:
    due = sim.dues[at]
    unit, tie = sim.units[due.unit], sim.ties[due.unit]
    due.count += 1
    state, out = sim.states[unit.state], unit.state == tie.maintenance
    due.put_off = (due.waits and state.repairing) or (due.by_age and out and not sim.dues[tie.due].renews)
    following = sim.now + due.every if due.by_age else due.first + due.count * due.every
    set_timer(sim, due.timer, math.inf if due.put_off else following)
    if due.put_off or out or (due.skips and (state.repairing or state.queue >= 0)):
        return
    tie.due = at
    due.stream += STRIDE
    length = draw_rest(sim.dists, due.law, mix(due.stream))
    if due.renews or length > sim.dists.same_instant * sim.now:
        _maintenance_begins(sim, due, length)
        return
    pay(sim, due.item, due.per_entry, sim.now)
    if due.kept < 1:
        take_wear(sim, due.unit)
        _set_clocks_back(sim, due.unit, due.kept)
        schedule(sim, due.unit)


@routine
def _maintenance_begins(sim: Simulator, due: Due, length: float) -> None:
    unit, tie = sim.units[due.unit], sim.ties[due.unit]
    if not due.renews:
        take_wear(sim, due.unit)
        tie.paused_state, tie.paused_left, tie.paused_word = unit.state, tie.left, unit.word
    state = sim.states[tie.maintenance]
    state.item, state.per_entry, state.per_time = due.item, due.per_entry, due.per_time
    enter(sim, due.unit, tie.maintenance)
    if length > sim.dists.same_instant * sim.now:
        _mark_move(sim, INTO_MAINTENANCE)
        set_timer(sim, tie.end_timer, after(sim, tie, length))
    else:
        sim.staged -= 1  # the unit was never out
        _maintenance_ends(sim, due.unit, THROUGH_MAINTENANCE)


@routine
def _mark_move(sim: Simulator, kind: int) -> None:
    sim.staging[sim.staged - 1].state += kind << STATE_BITS


@routine
def _maintenance_ends(sim: Simulator, index: int, kind: int) -> None:
    unit, tie = sim.units[index], sim.ties[index]
    set_timer(sim, tie.end_timer, math.inf)
    _set_clocks_back(sim, index, sim.dues[tie.due].kept)
    if sim.dues[tie.due].renews:
        enter(sim, index, unit.first)
    else:
        resume(sim, index)
    _mark_move(sim, kind)


@routine
def _set_clocks_back(sim: Simulator, index: int, kept: float) -> None:
    unit, tie = sim.units[index], sim.ties[index]
    if kept < 1:
        tie.offset = kept * (sim.now + tie.offset) - sim.now
        for state in range(unit.first, unit.first + unit.size):
            sim.states[state].clock *= kept


@routine
def _cause_occurs(sim: Simulator, cause: Cause) -> None:
    """The event repairs nothing: it passes by a unit that is as badly off already."""
    _await_cause(sim, cause)
    pay(sim, cause.item, cause.per_entry, sim.now)
    for at in range(cause.start, cause.stop):
        index, target = sim.targets[at].unit, sim.targets[at].state
        state = sim.units[index].state
        before, after_event = sim.states[state].value, sim.states[target].value
        worse = after_event < before or (after_event == before and before > 0 and state != target)
        if worse and state != sim.ties[index].maintenance:
            enter(sim, index, target)


@routine
def _await_cause(sim: Simulator, cause: Cause) -> None:
    cause.stream += STRIDE
    set_timer(sim, cause.timer, sim.now + exponential(sim.dists, mix(cause.stream)) / cause.rate)


@routine
def open_operations(sim: Simulator) -> None:
    """Clear the timers and the crews for a new run, before its units are opened."""
    for node in range(2 * sim.leaves):
        sim.times[node] = math.inf
    for at in range(sim.crew_count):
        crew = sim.crews[at]
        crew.stream = mix(crew.key ^ sim.run_word)
        crew.busy, crew.queued, crew.travelling, crew.since = 0, 0, 0, 0.0
        for queue in range(crew.queues_start, crew.queues_stop):
            sim.queues[queue].head, sim.queues[queue].tail = NONE, NONE
    for at in range(sim.cause_count):
        cause = sim.causes[at]
        cause.stream = mix(cause.key ^ sim.run_word)
        _await_cause(sim, cause)


@routine
def open_tied(sim: Simulator, index: int, amount: float) -> None:
    unit, tie = sim.units[index], sim.ties[index]
    tie.left, tie.carry, tie.offset = amount, 0.0, unit.age
    tie.service, tie.role = UNATTENDED, OUT
    tie.start_stream = mix(mix(unit.key) ^ sim.run_word)
    for at in range(tie.dues_start, tie.dues_stop):
        due = sim.dues[at]
        due.stream, due.count, due.put_off = mix(due.key ^ sim.run_word), 0, False
        set_timer(sim, due.timer, due.first)
    begin_stay(sim, index)
