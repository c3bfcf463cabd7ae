"""The stays of tied units, which can be held up, slowed and cut short, and the timers that end them."""

from __future__ import annotations

import math

from sojourn.runtime.jit.routines import inlined, routine
from sojourn.simulation.kernels.fleet import (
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
    Fleet,
    Queue,
    Tie,
)
from sojourn.simulation.kernels.laws import cumulative_and_rate, stay_length
from sojourn.simulation.kernels.moves import clock_limit, log_move, move, pay, pay_for_stay


@routine
def set_timer(fleet: Fleet, timer: int, time: float) -> None:
    """Of two timers at one instant the lower wins: their numbers are in the order of the rules."""
    node, earlier = fleet.leaves + timer, 1 - fleet.book.same_instant
    fleet.times[node] = time
    while node > 1:  # the winner is carried up, which is faster than reading it back
        rival_time, rival = fleet.times[node ^ 1], fleet.winners[node ^ 1]
        is_lower = node & 1 == 0
        wins = (time < rival_time * earlier) | (is_lower & (not rival_time < time * earlier))
        time, timer, node = time if wins else rival_time, timer if wins else rival, node >> 1
        fleet.times[node], fleet.winners[node] = time, timer


@inlined
def after(fleet: Fleet, tie: Tie, length: float) -> float:
    """The time `length` from now, by compensated summation, so that fixed lengths do not drift."""
    length += tie.carry
    time = fleet.now + length
    tie.carry = length - (time - fleet.now) if time < math.inf else 0.0
    return time


@routine
def enter(fleet: Fleet, index: int, target: int) -> None:
    """End the unit's stay, for whatever reason, and begin one in `target`."""
    tie = fleet.ties[index]
    fleet.states[fleet.units[index].state].clock += tie.pace * (fleet.now - tie.since)
    if tie.service != UNATTENDED:
        _let_crew_go(fleet, index)
    tie.left = move(fleet, index, target, fleet.now)
    _follow_age(fleet, index, target == fleet.units[index].first)
    begin_stay(fleet, index)


@routine
def resume(fleet: Fleet, index: int) -> None:
    """Go on with the stay that a maintenance has paused. That is no new entry, and no renewal."""
    unit, tie = fleet.units[index], fleet.ties[index]
    pay_for_stay(fleet, unit, fleet.states[unit.state], fleet.now)
    log_move(fleet, index, tie.paused_state, fleet.now)
    unit.state, tie.left, unit.word = tie.paused_state, tie.paused_left, tie.paused_word
    _follow_age(fleet, index, False)
    begin_stay(fleet, index)


@routine
def begin_stay(fleet: Fleet, index: int) -> None:
    tie, state = fleet.ties[index], fleet.states[fleet.units[index].state]
    if tie.group >= 0 and (state.value > 0) == (tie.role == OUT):
        tie.role = BACK if state.value > 0 else OUT
        set_timer(fleet, fleet.groups[tie.group].timer, fleet.now)
    if state.queue >= 0:
        _call_crew(fleet, index, fleet.queues[state.queue])
    schedule(fleet, index)


@routine
def schedule(fleet: Fleet, index: int) -> None:
    """Time the end of the stay, from what is left of its draw and the pace at which that is used up."""
    unit, tie = fleet.units[index], fleet.ties[index]
    state = fleet.states[unit.state]
    tie.since = fleet.now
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
        clock = state.clock if state.local else fleet.now + tie.offset
        amount = tie.left if state.local else tie.left / tie.pace
        length = stay_length(fleet.book, state.trend, clock, amount, clock_limit(fleet, unit))
        length /= tie.pace if state.local else 1.0
    set_timer(fleet, tie.timer, after(fleet, tie, length))


@routine
def change_role(fleet: Fleet, index: int, role: int) -> None:
    """Take the wear so far off the draw, and go on at the pace of the new role."""
    tie, state = fleet.ties[index], fleet.states[fleet.units[index].state]
    changes_pace = (tie.role == IDLE) != (role == IDLE) and state.queue < 0
    tie.role = role
    if changes_pace:
        take_wear(fleet, index)
        schedule(fleet, index)


@routine
def take_wear(fleet: Fleet, index: int) -> None:
    """Bring what is left of the stay's draw, and its local clock, up to now."""
    tie, state = fleet.ties[index], fleet.states[fleet.units[index].state]
    worked = tie.pace * (fleet.now - tie.since)
    if state.trend < 0:
        tie.left -= worked / state.slowness
    elif worked > 0:
        start = state.clock if state.local else max(tie.since + tie.offset, 0.0)
        end = start + worked if state.local else fleet.now + tie.offset
        wear = cumulative_and_rate(fleet.book, state.trend, end)[0]
        wear -= cumulative_and_rate(fleet.book, state.trend, start)[0]
        tie.left -= wear if state.local else tie.pace * wear
    state.clock += worked
    tie.since = fleet.now


@routine
def _follow_age(fleet: Fleet, index: int, renewed: bool) -> None:
    """A renewal starts the unit's age anew. Maintenance put off for a repair follows one that did not."""
    unit, tie = fleet.units[index], fleet.ties[index]
    for at in range(tie.dues_start, tie.dues_stop):
        due = fleet.dues[at]
        if due.by_age and (renewed or (due.put_off and not fleet.states[unit.state].repairing)):
            due.put_off = False
            set_timer(fleet, due.timer, fleet.now + (due.every if renewed else 0.0))


@routine
def tally(fleet: Fleet, crew: Crew) -> None:
    """Bring the crew's tallies up to now, before its counts change."""
    now = min(fleet.now, fleet.horizon)
    span, crew.since = now - crew.since, now
    fleet.ledger[crew.tallies + BUSY] += span * crew.busy
    fleet.ledger[crew.tallies + WAITING] += span * (crew.queued + crew.travelling)
    fleet.ledger[crew.tallies + QUEUEING] += span * crew.queued


@routine
def _call_crew(fleet: Fleet, index: int, queue: Queue) -> None:
    tie, crew = fleet.ties[index], fleet.crews[queue.crew]
    tally(fleet, crew)
    if fleet.now < fleet.horizon * (1 - fleet.book.same_instant) and not (tie.settled and fleet.now == 0):
        fleet.ledger[crew.tallies + CALLS] += 1
        pay(fleet, crew.item, crew.per_entry, fleet.now)
    if crew.ample:
        crew.busy += 1
        tie.service = ATTENDED
        return
    tie.service, tie.ahead, tie.behind = QUEUED, queue.tail, NONE
    if queue.tail >= 0:
        fleet.ties[queue.tail].behind = index
    else:
        queue.head = index
    queue.tail = index
    crew.queued += 1
    if crew.busy < crew.size:
        set_timer(fleet, crew.timer, fleet.now)


@routine
def leave_queue(fleet: Fleet, tie: Tie, queue: Queue) -> None:
    if tie.ahead >= 0:
        fleet.ties[tie.ahead].behind = tie.behind
    else:
        queue.head = tie.behind
    if tie.behind >= 0:
        fleet.ties[tie.behind].ahead = tie.ahead
    else:
        queue.tail = tie.ahead
    fleet.crews[queue.crew].queued -= 1


@routine
def _let_crew_go(fleet: Fleet, index: int) -> None:
    """Release the unit's crew, or withdraw its call."""
    tie, queue = fleet.ties[index], fleet.queues[fleet.states[fleet.units[index].state].queue]
    crew = fleet.crews[queue.crew]
    tally(fleet, crew)
    if tie.service == QUEUED:
        leave_queue(fleet, tie, queue)
    else:
        crew.busy -= 1
        crew.travelling -= tie.service == AWAITED
        if crew.queued > 0:
            set_timer(fleet, crew.timer, fleet.now)
    tie.service = UNATTENDED
