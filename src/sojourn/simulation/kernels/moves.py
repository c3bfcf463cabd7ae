"""What every move involves, and the paths of the units that nothing else acts on."""

from __future__ import annotations

import math

from sojourn.runtime import formulas
from sojourn.runtime.jit.routines import inlined, routine
from sojourn.simulation.kernels.fleet import Fleet, State, Unit
from sojourn.simulation.kernels.laws import choose, draw, draw_rest, stay_length
from sojourn.simulation.kernels.variates import NEXT, STRIDE, branch, mix

discounted_time = inlined(formulas.discounted_time)


@routine
def pay(fleet: Fleet, item: int, amount: float, now: float) -> None:
    if amount > 0 and now < fleet.horizon * (1 - fleet.book.same_instant):
        fleet.ledger[item] += amount * math.exp(-fleet.discount_rate * now)


@routine
def pay_for_stay(fleet: Fleet, unit: Unit, state: State, now: float) -> None:
    now = min(now, fleet.horizon)
    if state.per_time > 0:
        fleet.ledger[state.item] += state.per_time * discounted_time(
            fleet.discount_rate, unit.paid_until, now
        )
    unit.paid_until = now


@inlined
def next_state(fleet: Fleet, unit: Unit) -> int:
    state = fleet.states[unit.state]
    if state.next >= 0:
        return unit.first + state.next
    return unit.first + choose(fleet.book, state.choice, branch(unit.word, NEXT))


@inlined
def log_move(fleet: Fleet, index: int, target: int, now: float) -> None:
    entry = fleet.staging[fleet.staged]
    fleet.staged += 1
    entry.time, entry.unit, entry.state = min(now, fleet.horizon), index, target


@inlined
def move(fleet: Fleet, index: int, target: int, now: float) -> float:
    """Put the unit in a state, log and price that, and return the draw for its stay."""
    unit, state = fleet.units[index], fleet.states[target]
    if unit.priced:
        pay_for_stay(fleet, unit, fleet.states[unit.state], now)
        pay(fleet, state.item, state.per_entry, now)
    log_move(fleet, index, target, now)
    state.stream += STRIDE
    unit.state, unit.word = target, mix(state.stream)
    return draw(fleet.book, state.law, unit.word)


@routine
def open_unit(fleet: Fleet, unit: Unit) -> float:
    """Choose the unit's first state for a new run, and return the draw for what is left of its stay."""
    word = mix(unit.key ^ fleet.run_word)
    for local in range(unit.size):
        state = fleet.states[unit.first + local]
        state.stream, state.clock = branch(word, local + 2), unit.age
    unit.initial = choose(fleet.book, unit.opening, word)
    unit.state = unit.first + unit.initial % unit.size
    unit.word, unit.paid_until = branch(word, 1), 0.0
    return draw_rest(fleet.book, fleet.states[unit.state].opening_law, unit.word)


@inlined
def clock_limit(fleet: Fleet, unit: Unit) -> float:
    """A reading that no clock of the unit reaches within the horizon."""
    return 1.001 * (unit.age + fleet.horizon)


@inlined
def free_length(fleet: Fleet, unit: Unit, amount: float, now: float) -> float:
    """The length of a stay that nothing will interrupt."""
    state = fleet.states[unit.state]
    if state.trend < 0:
        return amount * state.slowness
    clock = state.clock if state.local else now + unit.age
    length = stay_length(fleet.book, state.trend, clock, amount, clock_limit(fleet, unit))
    state.clock += length
    return length


@routine
def advance_free(fleet: Fleet, index: int) -> bool:
    """Draw a free unit's moves up to the end of the window. False if they do not all fit."""
    unit = fleet.units[index]
    now, end = unit.due, fleet.window_end
    while now <= end and fleet.staged < fleet.capacity:
        now += free_length(fleet, unit, move(fleet, index, next_state(fleet, unit), now), now)
    unit.due = now
    return not now <= end
