"""The stays of tied units, which can be held up, slowed and cut short, and the timers that end them."""

from __future__ import annotations

import math

from sojourn.runtime.jit.routines import inlined, routine
from sojourn.simulation.kernels.laws import cumulative_and_rate, stay_length
from sojourn.simulation.kernels.moves import clock_limit, log_move, move, pay, pay_for_stay
from sojourn.simulation.kernels.simulator import (
    ATTENDED,
    AWAITED,
    BACK,
    BUSY,
    CALLS,
    IDLE,
    NONE,
    OUT,
    QUEUED,
    QUEUEING,
    UNATTENDED,
    WAITING,
    Crew,
    Queue,
    Simulator,
    Tie,
)


@routine
def set_timer(sim: Simulator, timer: int, time: float) -> None:
    """Of two timers at one instant the lower wins: their numbers are in the order of the rules."""
    node, earlier = sim.leaves + timer, 1 - sim.dists.same_instant
    sim.times[node] = time
    while node > 1:  # the winner is carried up, which is faster than reading it back
        rival_time, rival = sim.times[node ^ 1], sim.winners[node ^ 1]
        is_lower = node & 1 == 0
        wins = (time < rival_time * earlier) | (is_lower & (not rival_time < time * earlier))
        time, timer, node = time if wins else rival_time, timer if wins else rival, node >> 1
        sim.times[node], sim.winners[node] = time, timer


@inlined
def after(sim: Simulator, tie: Tie, length: float) -> float:
    """The time `length` from now, by compensated summation, so that fixed lengths do not drift."""
    length += tie.carry
    time = sim.now + length
    tie.carry = length - (time - sim.now) if time < math.inf else 0.0
    return time


@routine
def enter(sim: Simulator, index: int, target: int) -> None:
    """End the unit's stay, for whatever reason, and begin one in `target`."""
    tie = sim.ties[index]
    sim.states[sim.units[index].state].clock += tie.pace * (sim.now - tie.since)
    if tie.service != UNATTENDED:
        _let_crew_go(sim, index)
    tie.left = move(sim, index, target, sim.now)
    _follow_age(sim, index, target == sim.units[index].first)
    begin_stay(sim, index)


@routine
def resume(sim: Simulator, index: int) -> None:
    """Go on with the stay that a maintenance has paused. That is no new entry, and no renewal."""
    unit, tie = sim.units[index], sim.ties[index]
    pay_for_stay(sim, unit, sim.states[unit.state], sim.now)
    log_move(sim, index, tie.paused_state, sim.now)
    unit.state, tie.left, unit.word = tie.paused_state, tie.paused_left, tie.paused_word
    _follow_age(sim, index, False)
    begin_stay(sim, index)


@routine
def begin_stay(sim: Simulator, index: int) -> None:
    tie, state = sim.ties[index], sim.states[sim.units[index].state]
    if tie.group >= 0 and (state.value > 0) == (tie.role == OUT):
        tie.role = BACK if state.value > 0 else OUT
        set_timer(sim, sim.groups[tie.group].timer, sim.now)
    if state.queue >= 0:
        _call_crew(sim, index, sim.queues[state.queue])
    schedule(sim, index)


@routine
def schedule(sim: Simulator, index: int) -> None:
    """Time the end of the stay, from what is left of its draw and the pace at which that is used up."""
    unit, tie = sim.units[index], sim.ties[index]
    state = sim.states[unit.state]
    tie.since = sim.now
    tie.pace = tie.idle_wear if tie.role == IDLE and state.queue < 0 else 1.0
    if tie.service == QUEUED:
        tie.pace, length = 0.0, math.inf
    elif tie.left <= 0:
        length = 0.0
    elif tie.pace == 0:
        length = math.inf
    elif state.trend < 0:
        length = tie.left * state.slowness / tie.pace
    else:
        clock = state.clock if state.local else sim.now + tie.offset
        amount = tie.left if state.local else tie.left / tie.pace
        length = stay_length(sim.dists, state.trend, clock, amount, clock_limit(sim, unit))
        length /= tie.pace if state.local else 1.0
    set_timer(sim, tie.timer, after(sim, tie, length))


@routine
def change_role(sim: Simulator, index: int, role: int) -> None:
    """Take the wear so far off the draw, and go on at the pace of the new role."""
    tie, state = sim.ties[index], sim.states[sim.units[index].state]
    changes_pace = (tie.role == IDLE) != (role == IDLE) and state.queue < 0
    tie.role = role
    if changes_pace:
        take_wear(sim, index)
        schedule(sim, index)


@routine
def take_wear(sim: Simulator, index: int) -> None:
    """Bring what is left of the stay's draw, and its local clock, up to now."""
    tie, state = sim.ties[index], sim.states[sim.units[index].state]
    worked = tie.pace * (sim.now - tie.since)
    if state.trend < 0:
        tie.left -= worked / state.slowness
    elif worked > 0:
        start = state.clock if state.local else max(tie.since + tie.offset, 0.0)
        end = start + worked if state.local else sim.now + tie.offset
        wear = cumulative_and_rate(sim.dists, state.trend, end)[0]
        wear -= cumulative_and_rate(sim.dists, state.trend, start)[0]
        tie.left -= wear if state.local else tie.pace * wear
    state.clock += worked
    tie.since = sim.now


@routine
def _follow_age(sim: Simulator, index: int, renewed: bool) -> None:
    """A renewal starts the unit's age anew. Maintenance put off for a repair follows one that did not."""
    unit, tie = sim.units[index], sim.ties[index]
    for at in range(tie.dues_start, tie.dues_stop):
        due = sim.dues[at]
        if due.by_age and (renewed or (due.put_off and not sim.states[unit.state].repairing)):
            due.put_off = False
            set_timer(sim, due.timer, sim.now + (due.every if renewed else 0.0))


@routine
def tally(sim: Simulator, crew: Crew) -> None:
    """Bring the crew's tallies up to now, before its counts change."""
    now = min(sim.now, sim.horizon)
    span, crew.since = now - crew.since, now
    sim.accumulators[crew.tallies + BUSY] += span * crew.busy
    sim.accumulators[crew.tallies + WAITING] += span * (crew.queued + crew.travelling)
    sim.accumulators[crew.tallies + QUEUEING] += span * crew.queued


@routine
def _call_crew(sim: Simulator, index: int, queue: Queue) -> None:
    tie, crew = sim.ties[index], sim.crews[queue.crew]
    tally(sim, crew)
    if sim.now < sim.horizon * (1 - sim.dists.same_instant) and not (tie.settled and sim.now == 0):
        sim.accumulators[crew.tallies + CALLS] += 1
        pay(sim, crew.item, crew.per_entry, sim.now)
    if crew.ample:
        crew.busy += 1
        tie.service = ATTENDED
        return
    tie.service, tie.ahead, tie.behind = QUEUED, queue.tail, NONE
    if queue.tail >= 0:
        sim.ties[queue.tail].behind = index
    else:
        queue.head = index
    queue.tail = index
    crew.queued += 1
    if crew.busy < crew.size:
        set_timer(sim, crew.timer, sim.now)


@routine
def leave_queue(sim: Simulator, tie: Tie, queue: Queue) -> None:
    if tie.ahead >= 0:
        sim.ties[tie.ahead].behind = tie.behind
    else:
        queue.head = tie.behind
    if tie.behind >= 0:
        sim.ties[tie.behind].ahead = tie.ahead
    else:
        queue.tail = tie.ahead
    sim.crews[queue.crew].queued -= 1


@routine
def _let_crew_go(sim: Simulator, index: int) -> None:
    """Release the unit's crew, or withdraw its call."""
    tie, queue = sim.ties[index], sim.queues[sim.states[sim.units[index].state].queue]
    crew = sim.crews[queue.crew]
    tally(sim, crew)
    if tie.service == QUEUED:
        leave_queue(sim, tie, queue)
    else:
        crew.busy -= 1
        crew.travelling -= tie.service == AWAITED
        if crew.queued > 0:
            set_timer(sim, crew.timer, sim.now)
    tie.service = UNATTENDED
