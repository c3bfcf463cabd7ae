"""What every move involves, and the paths of the units that nothing else acts on."""

from __future__ import annotations

import math

from sojourn.runtime import formulas
from sojourn.runtime.jit.routines import inlined, routine
from sojourn.simulation.kernels.laws import choose, draw, draw_rest, stay_length
from sojourn.simulation.kernels.simulator import Simulator, State, Unit
from sojourn.simulation.kernels.variates import NEXT, STRIDE, branch, mix

discounted_time = inlined(formulas.discounted_time)


@routine
def pay(sim: Simulator, item: int, amount: float, now: float) -> None:
    if amount > 0 and now < sim.horizon * (1 - sim.dists.same_instant):
        sim.accumulators[item] += amount * math.exp(-sim.discount_rate * now)


@routine
def pay_for_stay(sim: Simulator, unit: Unit, state: State, now: float) -> None:
    now = min(now, sim.horizon)
    if state.per_time > 0:
        sim.accumulators[state.item] += state.per_time * discounted_time(
            sim.discount_rate, unit.paid_until, now
        )
    unit.paid_until = now


@inlined
def next_state(sim: Simulator, unit: Unit) -> int:
    state = sim.states[unit.state]
    if state.next >= 0:
        return unit.first + state.next
    return unit.first + choose(sim.dists, state.choice, branch(unit.word, NEXT))


@inlined
def log_move(sim: Simulator, index: int, target: int, now: float) -> None:
    entry = sim.staging[sim.staged]
    sim.staged += 1
    entry.time, entry.unit, entry.state = min(now, sim.horizon), index, target


@inlined
def move(sim: Simulator, index: int, target: int, now: float) -> float:
    """Put the unit in a state, log and price that, and return the draw for its stay."""
    unit, state = sim.units[index], sim.states[target]
    if unit.priced:
        pay_for_stay(sim, unit, sim.states[unit.state], now)
        pay(sim, state.item, state.per_entry, now)
    log_move(sim, index, target, now)
    state.stream += STRIDE
    unit.state, unit.word = target, mix(state.stream)
    return draw(sim.dists, state.law, unit.word)


@routine
def open_unit(sim: Simulator, unit: Unit) -> float:
    """Choose the unit's first state for a new run, and return the draw for what is left of its stay."""
    word = mix(unit.key ^ sim.run_word)
    for local in range(unit.size):
        state = sim.states[unit.first + local]
        state.stream, state.clock = branch(word, local + 2), unit.age
    unit.initial = choose(sim.dists, unit.opening, word)
    unit.state = unit.first + unit.initial % unit.size
    unit.word, unit.paid_until = branch(word, 1), 0.0
    return draw_rest(sim.dists, sim.states[unit.state].opening_law, unit.word)


@inlined
def clock_limit(sim: Simulator, unit: Unit) -> float:
    """A reading that no clock of the unit reaches within the horizon."""
    return 1.001 * (unit.age + sim.horizon)


@inlined
def free_length(sim: Simulator, unit: Unit, amount: float, now: float) -> float:
    """The length of a stay that nothing will interrupt."""
    state = sim.states[unit.state]
    if state.trend < 0:
        return amount * state.slowness
    clock = state.clock if state.local else now + unit.age
    length = stay_length(sim.dists, state.trend, clock, amount, clock_limit(sim, unit))
    state.clock += length
    return length


@routine
def advance_free(sim: Simulator, index: int) -> bool:
    """Draw a free unit's moves up to the end of the window. False if they do not all fit."""
    unit = sim.units[index]
    now, end = unit.due, sim.window_end
    while now <= end and sim.staged < sim.capacity:
        now += free_length(sim, unit, move(sim, index, next_state(sim, unit), now), now)
    unit.due = now
    return not now <= end
