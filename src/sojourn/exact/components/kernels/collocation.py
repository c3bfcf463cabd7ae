"""One panel of the Markov renewal equations, by collocation at the Radau points.

The unknowns are the densities e of exits, as polynomials; the entries are g = feed · e. For each state,

    p(a) + ∫ₐᵗ (g − e) = p(t) = ∫₀ᵗ P(V > Λ(t) − Λ(τ)) g(τ) dτ.

This form conserves probability and needs no density, and it stays stable on panels that hold thousands
of stays. For an exponential state it is the Radau IIA method.
"""

from __future__ import annotations

from sojourn.exact.components.kernels.arrays import WORK, Laws, Past, Present, Scratch
from sojourn.exact.components.kernels.convolution import (
    density_at,
    find_piece,
    integrate_past,
    integrate_present,
    piece_rise,
)
from sojourn.exact.components.kernels.nodes import (
    BASE,
    DEGREE,
    INTEGRALS,
    LEFT,
    POWERS,
    RADAU,
    RADAU_MATRIX,
    RIGHT,
    TO_DENSITY,
)
from sojourn.runtime.arrays import Floats
from sojourn.runtime.jit.routines import fused


@fused
def _eliminate(system: Floats) -> int:
    """Solve in place for the columns beyond the square. Returns the rows changed, as a measure of work.

    Pivots come from a state's own equations, which keeps the zeros, and the digits of rare flows.
    """
    size, width, work = system.shape[0], system.shape[1], 0
    for column in range(size):
        best = column
        for row in range(column + 1, (column // DEGREE + 1) * DEGREE):
            if abs(system[row, column]) > abs(system[best, column]):
                best = row
        scale, pivot, other = 1 / system[best, column], system[column, column:], system[best, column:]
        for index in range(width - column):
            value = other[index] * scale
            other[index] = pivot[index]
            pivot[index] = value
        for row in range(column + 1, size):
            lower, factor = system[row, column:], system[row, column]
            if factor != 0:
                work += 1
                for index in range(width - column):
                    lower[index] -= factor * pivot[index]
    for side in range(size, width):
        for step in range(size):
            row = size - 1 - step
            total = system[row, side]
            for later in range(row + 1, size):
                total -= system[row, later] * system[later, side]
            system[row, side] = total
    return int(work * width // 400)


@fused
def read_clock(laws: Laws, past: Past, scratch: Scratch, state: int, panel: int) -> None:
    """Λ on the panel, as the polynomial through its readings at the nodes."""
    start, width = past.edges[panel], past.edges[panel + 1] - past.edges[panel]
    table, first, last = laws.table, laws.pieces[state, 2], laws.pieces[state, 3]
    readings, clock = scratch.readings[state], past.clocks[panel, state]
    for node in range(DEGREE):
        readings[node], clock[node] = width * (1 + RADAU[node]) / 2, 0.0
    if first < 0:
        past.used[panel + 1, state], clock[0] = past.edges[panel + 1], width / 2
    else:
        opening = find_piece(table, first, last, start)
        highest = 0.0
        for node in range(DEGREE):
            piece = find_piece(table, opening, last, start + readings[node])
            here = max(start, table[piece, LEFT])
            rise = piece_rise(table, piece, here, readings[node] - (here - start))
            if piece > opening:
                rise += piece_rise(table, opening, start, table[opening, RIGHT] - start)
                rise += table[piece, BASE] - table[opening + 1, BASE]
            readings[node] = highest = max(highest, rise)
        past.used[panel + 1, state] = past.used[panel, state] + highest
        if highest > 0 and laws.pieces[state, 0] >= 0:  # agree with the rounded sum, which later panels see
            for node in range(DEGREE):
                readings[node] *= (past.used[panel + 1, state] - past.used[panel, state]) / highest
        for _ in range(2):  # the second round corrects the rounding of the first
            for node in range(DEGREE):
                scratch.values[node] = readings[node] - integral_to(clock, node)
            for order in range(DEGREE):
                for node in range(DEGREE):
                    clock[order] += TO_DENSITY[order, node] * scratch.values[node]
    constant = 0.0
    for order in range(DEGREE):
        clock[DEGREE + 1 + order] = clock[order] / (order + 1)
        constant += (1 - 2 * (order & 1)) * clock[DEGREE + 1 + order]
    clock[DEGREE] = constant


@fused
def integral_to(powers: Floats, node: int) -> float:
    """The integral of a density from the panel's start to a collocation point."""
    total = 0.0
    for order in range(DEGREE):
        total += INTEGRALS[node, order] * powers[order]
    return total


@fused
def _exponential_state(
    laws: Laws, past: Past, now: Present, scratch: Scratch, state: int, panel: int
) -> None:
    """p = p(a) + ∫ (g − rate · λ · p), solved for each power in g and for p(a); then e = rate · λ · p."""
    decay, hazards = scratch.decay, scratch.values
    for node in range(DEGREE):
        hazards[node] = laws.rates[state] * density_at(past.clocks[panel, state], RADAU[node])
    for node in range(DEGREE):
        for other in range(DEGREE):
            decay[node, other] = (node == other) + RADAU_MATRIX[node, other] * hazards[other]
            decay[node, DEGREE + other] = INTEGRALS[node, other]
        decay[node, 2 * DEGREE] = 1.0
    _eliminate(decay)
    for node in range(DEGREE):
        equation, remaining = scratch.system[state * DEGREE + node], 0.0
        for channel in range(laws.channels[state], laws.channels[state + 1]):
            scratch.joint[channel, node + 1] = decay[node, 2 * DEGREE] * now.inside[channel]
            remaining += scratch.joint[channel, node + 1]
        equation[len(equation) - 1] = hazards[node] * remaining
        for order in range(DEGREE):
            scratch.responses[state, node, order] = decay[node, DEGREE + order]
            equation[state * DEGREE + order] = POWERS[node, order]
            scratch.moments[order] = -hazards[node] * decay[node, DEGREE + order]
        _add_entries(laws, now, scratch, state, equation)


@fused
def _general_state(laws: Laws, past: Past, now: Present, scratch: Scratch, state: int, panel: int) -> None:
    inside = 0.0
    for channel in range(laws.channels[state], laws.channels[state + 1]):
        inside += now.inside[channel]
    shift = scratch.shifts[state] = now.left[state] < 0.01 * inside
    for node in range(DEGREE):
        now.control[WORK] += 3 + integrate_past(laws, past, scratch, state, panel, node)
        integrate_present(laws, past, scratch, state, panel, node)
        equation, known = scratch.system[state * DEGREE + node], -now.left[state] if shift else inside
        for channel in range(laws.channels[state], laws.channels[state + 1]):
            known -= scratch.joint[channel, node + 1]
            scratch.joint[channel, node + 1] += shift * now.entered[channel]
        equation[len(equation) - 1] = known
        for order in range(DEGREE):
            scratch.responses[state, node, order] = scratch.moments[order] + shift * INTEGRALS[node, order]
            equation[state * DEGREE + order] = INTEGRALS[node, order]
            scratch.moments[order] -= (1 - shift) * INTEGRALS[node, order]
        _add_entries(laws, now, scratch, state, equation)


@fused
def _add_entries(laws: Laws, now: Present, scratch: Scratch, state: int, equation: Floats) -> None:
    """Add Σ moments[r] g[r] to an equation, with the state's entries g written in terms of exits."""
    for source in range(len(laws.rates)):
        share = now.running[state] * laws.inflow[state, source]
        if share != 0:
            for order in range(DEGREE):
                equation[source * DEGREE + order] += share * scratch.moments[order]


@fused
def solve_panel(laws: Laws, past: Past, now: Present, scratch: Scratch, panel: int) -> None:
    """Fill in a panel whose edges are set. The present is left as it is, so that it can be tried again."""
    system, states = scratch.system, len(laws.rates)
    for row in range(states * DEGREE):
        for column in range(states * DEGREE + 1):
            system[row, column] = 0.0
    for channel in range(len(now.inside)):
        for node in range(DEGREE + 1):
            scratch.joint[channel, node] = 0.0
    for state in range(states):
        read_clock(laws, past, scratch, state, panel)
        if laws.pieces[state, 0] < 0:
            _exponential_state(laws, past, now, scratch, state, panel)
        else:
            _general_state(laws, past, now, scratch, state, panel)
    now.control[WORK] += 10 * states + _eliminate(system)
    for state in range(states):
        for order in range(DEGREE):
            scratch.moments[order] = system[state * DEGREE + order, states * DEGREE]
        for node in range(DEGREE):
            past.exits[panel, state, node + 1] = integral_to(scratch.moments, node)
        for channel in range(laws.channels[state], laws.channels[state + 1]):
            _fill_channel(laws, past, now, scratch, state, channel, panel)


@fused
def _fill_channel(
    laws: Laws, past: Past, now: Present, scratch: Scratch, state: int, channel: int, panel: int
) -> None:
    entries, states = past.entries[panel, channel], len(laws.rates)
    for order in range(DEGREE):
        total = 0.0
        for source in range(states):
            total += laws.feed[channel, source] * scratch.system[source * DEGREE + order, states * DEGREE]
        entries[order] = total
    past.joint[panel, channel, 0] = now.inside[channel] + now.held[channel]
    for node in range(DEGREE):
        waiting = 0.0 if now.running[state] else integral_to(entries, node)
        for order in range(DEGREE):
            response = now.running[state] * scratch.responses[state, node, order]
            scratch.joint[channel, node + 1] += response * entries[order]
        past.joint[panel, channel, node + 1] = scratch.joint[channel, node + 1] + now.held[channel] + waiting
