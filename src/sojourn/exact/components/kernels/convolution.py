"""∫ K(Λ(t) − Λ(τ)) dG(τ): a tabulated survival function K against the entries G into a state.

Both are piecewise polynomial, so Gauss rules on their common pieces integrate the kernel however much
shorter than a panel it is. Two shortcuts make the cost logarithmic. The kernel from 0 up to any edge of
its table is replaced by a few masses with the same moments, and so are runs of 1, 2, 4, ... past panels.

`shift` is 0 for K = P(V > x), or 1 for K = −P(V ≤ x), which keeps the digits of rare exits.
"""

from __future__ import annotations

import numpy as np

from sojourn.exact.components.kernels.arrays import Laws, Past, Scratch
from sojourn.exact.components.kernels.nodes import (
    BASE,
    DEGREE,
    GAUSS,
    GAUSS_TAIL,
    GAUSS_WEIGHTS,
    LEFT,
    POINTS,
    RADAU,
    RIGHT,
    SMOOTH,
    TO_MASSES,
)
from sojourn.runtime.arrays import Floats
from sojourn.runtime.jit.routines import fused

_ORDERS = np.arange(1.0, POINTS + 1)
_LEGENDRE_UP, _LEGENDRE_DOWN = (2 * _ORDERS - 1) / _ORDERS, (_ORDERS - 1) / _ORDERS


@fused
def piece_value(table: Floats, piece: int, x: float) -> float:
    """A piece's polynomial at x, without its base."""
    left, right = table[piece, LEFT], table[piece, RIGHT]
    position = min(max((x - left) * (2 / (right - left)) - 1, -1.0), 1.0)
    value = 0.0
    for order in range(POINTS):
        value = value * position + table[piece, POINTS - 1 - order]
    return value


@fused
def piece_rise(table: Floats, piece: int, x: float, step: float) -> float:
    """The piece's rise from x to x + step, by a divided difference, which keeps a short step's digits."""
    left, scale = table[piece, LEFT], 2 / (table[piece, RIGHT] - table[piece, LEFT])
    position, value, slope = (x - left) * scale - 1, 0.0, 0.0
    for order in range(POINTS):
        slope = slope * (position + step * scale) + value
        value = value * position + table[piece, POINTS - 1 - order]
    return float(slope * step * scale)


@fused
def find_piece(table: Floats, low: int, high: int, x: float) -> int:
    """The piece from `low` to `high` that holds x."""
    while low < high:
        middle = (low + high) >> 1
        if table[middle, RIGHT] <= x:
            low = middle + 1
        else:
            high = middle
    return low


@fused
def density_at(powers: Floats, position: float) -> float:
    value = 0.0
    for order in range(DEGREE):
        value = value * position + powers[DEGREE - 1 - order]
    return value


@fused
def clock_at(clock: Floats, position: float) -> float:
    """Λ since the panel's start. `clock` holds the powers of dΛ/dξ, and then those of Λ."""
    value = 0.0
    for order in range(DEGREE + 1):
        value = value * position + clock[2 * DEGREE - order]
    return value


@fused
def _position_of(clock: Floats, reading: float, high: float) -> float:
    """The ξ below `high` at which the clock has this reading: Newton's method within a bracket."""
    low, position = -1.0, high
    for _ in range(60):
        excess = clock_at(clock, position) - reading
        if excess > 0:
            high = position
        else:
            low = position
        step = excess / density_at(clock, position)
        if abs(step) < 1e-9:
            return min(max(position - step, low), high)
        position = position - step if low < position - step < high else (low + high) / 2
    return position


@fused
def _compress(scratch: Scratch, masses: Floats) -> None:
    """Add to `masses`, on the Gauss points, the measure with `scratch.weights` at `scratch.points`."""
    moments = scratch.legendre
    for order in range(POINTS):
        moments[order] = 0.0
    for point in range(POINTS):
        position, older, newer = scratch.points[point], 0.0, scratch.weights[point]
        for order in range(POINTS):
            moments[order] += newer
            older, newer = newer, _LEGENDRE_UP[order] * position * newer - _LEGENDRE_DOWN[order] * older
    for point in range(POINTS):
        total = masses[point]
        for order in range(POINTS):
            total += TO_MASSES[point, order] * moments[order]
        masses[point] = total


@fused
def _merge(scratch: Scratch, part: Floats, low: float, high: float, whole: Floats) -> None:
    """Add masses that stand on the interval from `low` to `high` of [0, 1] to those of the whole."""
    for point in range(POINTS):
        scratch.points[point] = low + high - 1 + (high - low) * GAUSS[point]
        scratch.weights[point] = part[point]
    _compress(scratch, whole)


@fused
def prepare_table(laws: Laws, scratch: Scratch, first: int, last: int) -> None:
    """Fill in the masses that stand for the kernel up to each piece, and mark the smooth joins."""
    table, heads, part = laws.table, laws.heads, scratch.values
    for piece in range(first, last):
        left, right = table[piece, LEFT], table[piece, RIGHT]
        half = (right - left) / 2
        for shift in range(2):
            for point in range(POINTS):
                value = piece_value(table, piece, left + half * (1 + GAUSS[point]))
                part[point] = half * GAUSS_WEIGHTS[point] * (value + (table[piece, BASE] - shift))
            _merge(scratch, heads[piece, shift], 0.0, left / right, heads[piece + 1, shift])
            _merge(scratch, part, left / right, 1.0, heads[piece + 1, shift])
        half = min(half, (table[piece + 1, RIGHT] - right) / 2)
        even, odd, size = 0.0, 0.0, 0.0
        for point in range(POINTS):
            side = piece + (GAUSS[point] > 0)
            value = piece_value(table, side, right + half * GAUSS[point])
            value += table[side, BASE] - table[piece, BASE]
            even, odd = even + GAUSS_TAIL[0, point] * value, odd + GAUSS_TAIL[1, point] * value
            size = max(size, abs(value))
        table[piece, SMOOTH] = abs(even) + abs(odd) <= 2 * laws.precision * size**0.75 + 1e-16


@fused
def remember(laws: Laws, past: Past, scratch: Scratch, state: int, panel: int) -> None:
    """Replace a new panel's entries by masses in Λ, and likewise every run of 2^l panels that it ends."""
    used, clock = past.used[:, state], past.clocks[panel, state]
    span = used[panel + 1] - used[panel]
    for channel in range(laws.channels[state], laws.channels[state + 1]):
        for point in range(POINTS):
            scratch.points[point] = 2 * clock_at(clock, GAUSS[point]) / span - 1 if span > 0 else 0.0
            scratch.points[point] = min(max(scratch.points[point], -1.0), 1.0)
            scratch.weights[point] = GAUSS_WEIGHTS[point] * density_at(
                past.entries[panel, channel], GAUSS[point]
            )
            past.masses[2 * panel, channel, point] = 0.0
        _compress(scratch, past.masses[2 * panel, channel])
        size = 1
        while (panel + 1) & size == 0:
            begin = panel + 1 - 2 * size
            run = 2 * begin + 2 * size - 1  # runs are numbered in order, each between its two halves
            whole = used[panel + 1] - used[begin]
            share = (used[begin + size] - used[begin]) / whole if whole > 0 else 0.5
            for point in range(POINTS):
                past.masses[run, channel, point] = 0.0
            _merge(scratch, past.masses[run - size, channel], 0.0, share, past.masses[run, channel])
            _merge(scratch, past.masses[run + size, channel], share, 1.0, past.masses[run, channel])
            size *= 2


@fused
def _add_moments(scratch: Scratch) -> None:
    """moments[r] += Σ weights · points^r."""
    for point in range(POINTS):
        position, term = scratch.points[point], scratch.weights[point]
        for order in range(DEGREE):
            scratch.moments[order] += term
            term *= position


@fused
def _integrate_panel(
    table: Floats,
    piece: int,
    shift: float,
    clock: Floats,
    ages: bool,
    reach: float,
    high: float,
    scratch: Scratch,
) -> None:
    """moments[r] += ∫ K(reach − Λ(ξ)) ξ^r from −1 to `high`, where the argument of K lies in `piece`."""
    while True:
        right, base = table[piece, RIGHT], table[piece, BASE] - shift
        if right == np.inf and base + table[piece, 0] == 0:
            return
        low = -1.0
        if right < reach:
            low = _position_of(clock, reach - right, high) if ages else (reach - right) / clock[0] - 1
        half = (high - low) / 2
        for point in range(POINTS):
            scratch.points[point] = low + half * (1 + GAUSS[point])
            scratch.values[point] = reach - clock[0] * (1 + scratch.points[point])
        if ages:
            for point in range(POINTS):
                scratch.values[point] = reach - clock_at(clock, scratch.points[point])
        for point in range(POINTS):
            value = base + piece_value(table, piece, scratch.values[point])
            scratch.weights[point] = half * GAUSS_WEIGHTS[point] * value
        _add_moments(scratch)
        if right >= reach:
            return
        high, piece = low, piece + 1


@fused
def integrate_present(laws: Laws, past: Past, scratch: Scratch, state: int, panel: int, node: int) -> None:
    """moments[r] = ∫ K(Λ(ξ_node) − Λ(ξ)) ξ^r over the newest panel, up to the node."""
    table, first, last = laws.table, laws.pieces[state, 0], laws.pieces[state, 1]
    clock, ages, shift = past.clocks[panel, state], laws.pieces[state, 2] >= 0, scratch.shifts[state]
    reach, position = scratch.readings[state, node], RADAU[node]
    speed, bend = density_at(clock, position), 0.0
    for order in range(DEGREE):
        scratch.moments[order] = 0.0
        bend += order * abs(clock[order])
    # The masses of the kernel's head serve as far back as the clock's speed stays nearly the same.
    near = min(reach, 0.15 * speed * (speed / bend)) if bend > 0 else reach
    piece = find_piece(table, first, last, near if speed > 0 else 0.0)
    high = position
    if piece > first:
        head = table[piece, LEFT]
        for point in range(POINTS):
            scratch.values[point] = head * (1 + GAUSS[point]) / 2
            scratch.points[point] = position - scratch.values[point] / speed
            scratch.weights[point] = laws.heads[piece, shift, point] / speed
        high = position - head / speed
        if ages:
            high = _position_of(clock, reach - head, position)
            for _ in range(3):
                for point in range(POINTS):
                    guess = scratch.points[point]
                    excess = clock_at(clock, guess) - (reach - scratch.values[point])
                    scratch.points[point] = guess - excess / density_at(clock, guess)
            for point in range(POINTS):
                scratch.weights[point] *= speed / density_at(clock, scratch.points[point])
        _add_moments(scratch)
    _integrate_panel(table, piece, float(shift), clock, ages, reach, high, scratch)


@fused
def _is_smooth(table: Floats, piece: int, near: float, far: float) -> bool:
    """Whether one polynomial is as good as the table from `near`, which lies in `piece`, to `far`."""
    right = table[piece, RIGHT]
    if far <= right:
        return True
    widest = min(right - table[piece, LEFT], table[piece + 1, RIGHT] - right)
    return bool(table[piece, SMOOTH] > 0 and far - near <= widest)


@fused
def integrate_past(laws: Laws, past: Past, scratch: Scratch, state: int, panel: int, node: int) -> int:
    """Add to `scratch.joint` the integral over all earlier panels. Returns a measure of the work done."""
    table, piece, last = laws.table, laws.pieces[state, 0], laws.pieces[state, 1]
    used, shift, reach = past.used[:, state], scratch.shifts[state], scratch.readings[state, node]
    end, work = panel, 0
    while end > 0:
        near = reach + (used[panel] - used[end])
        piece = find_piece(table, piece, last, near)
        if piece == last and table[last, 0] + table[last, BASE] == shift:
            break
        size = end & -end
        while size > 1 and not _is_smooth(table, piece, near, near + (used[end] - used[end - size])):
            size >>= 1
        span = used[end] - used[end - size]
        end, work = end - size, work + 1
        if _is_smooth(table, piece, near, near + span):
            for point in range(POINTS):
                x = near + span * (1 - GAUSS[point]) / 2
                side = piece + (x > table[piece, RIGHT])
                scratch.values[point] = piece_value(table, side, x) + (table[side, BASE] - shift)
            for channel in range(laws.channels[state], laws.channels[state + 1]):
                total = 0.0
                for point in range(POINTS):
                    total += scratch.values[point] * past.masses[2 * end + size - 1, channel, point]
                scratch.joint[channel, node + 1] += total
            continue
        for order in range(DEGREE):
            scratch.moments[order] = 0.0
        clock, ages = past.clocks[end, state], laws.pieces[state, 2] >= 0
        _integrate_panel(table, piece, float(shift), clock, ages, near + span, RADAU[DEGREE - 1], scratch)
        work += find_piece(table, piece, last, near + span) - piece
        for channel in range(laws.channels[state], laws.channels[state + 1]):
            total = 0.0
            for order in range(DEGREE):
                total += scratch.moments[order] * past.entries[end, channel, order]
            scratch.joint[channel, node + 1] += total
    return work
