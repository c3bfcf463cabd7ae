"""March through time on panels as wide as the tolerance allows."""

from __future__ import annotations

import math

import numpy as np

from sojourn.exact.components.kernels.arrays import (
    ABSOLUTE,
    BRIEF,
    CRAWL,
    FLOOR,
    LAST_EXCESS,
    LAST_STEP,
    NOISE,
    ORIGIN,
    RELATIVE,
    STEP,
    TIME,
    WORK,
    Laws,
    Past,
    Present,
    Scratch,
)
from sojourn.exact.components.kernels.collocation import integral_to, read_clock, solve_panel
from sojourn.exact.components.kernels.convolution import prepare_table, remember
from sojourn.exact.components.kernels.nodes import BASE, DEGREE, TAIL
from sojourn.runtime.arrays import Floats
from sojourn.runtime.jit.routines import entry, fused

_NARROWEST = 4e-12  # a panel's least width, as a share of its time: a little more than one instant
_ROUNDING = 1e-14  # in a tail, as a share of the values
_NOISE = 2e-12  # the largest tail that may be put down to the tables and the quadrature
_WORK_PER_CALL = 2e6  # a fraction of a second


@fused
def _tail(values: Floats) -> float:
    even, odd = 0.0, 0.0
    for node in range(1, DEGREE + 1):
        even += TAIL[0, node] * (values[node] - values[0])
        odd += TAIL[1, node] * (values[node] - values[0])
    return abs(even) + abs(odd)


@fused
def _clock_tail(laws: Laws, past: Past, scratch: Scratch, state: int, panel: int) -> float:
    """What the polynomial leaves out of Λ, beyond rounding, as a share of Λ's rise."""
    first, rise = laws.pieces[state, 2], scratch.readings[state, DEGREE - 1]
    if first < 0 or rise <= 0:
        return 0.0
    scratch.values[0] = 0.0
    for node in range(DEGREE):
        scratch.values[node + 1] = scratch.readings[state, node]
    rounding = _ROUNDING * (laws.table[first, BASE] + past.used[panel + 1, state])
    rounding += _ROUNDING * rise * past.edges[panel + 1] / (past.edges[panel + 1] - past.edges[panel])
    return float(max(_tail(scratch.values) - rounding, 0.0) / rise)


@fused
def _activity(past: Past, now: Present, panel: int) -> float:
    """While hardly any moves have been made, rounding and noise are smaller by this factor."""
    moves = 0.0
    for state in range(len(now.left)):
        moves += now.left[state] + abs(past.exits[panel, state, DEGREE])
    return min(max(1e3 * moves, 1e-3), 1.0)


@fused
def _judge(laws: Laws, past: Past, now: Present, scratch: Scratch, panel: int) -> tuple[float, float]:
    """The largest tail as a multiple of what is allowed, and that tail. Also sets the panel's errors."""
    control = now.control
    # Small probabilities keep their digits, except on panels too brief for anyone to ask about.
    brevity = max(control[BRIEF] / (past.edges[panel + 1] - past.edges[panel]), 1.0)
    floor = max(control[FLOOR] * _activity(past, now, panel) * min(brevity, 1e9) ** 2, control[NOISE])
    ceiling = max(control[ABSOLUTE], control[NOISE])
    excess, culprit, largest, share = 0.0, 0.0, 0.0, 0.0
    for state in range(len(laws.rates)):
        first, end = laws.channels[state], laws.channels[state + 1]
        exits, entries = abs(past.exits[panel, state, DEGREE]), 0.0
        for item in range(first, end + 2):
            if item < end:
                tail, low, high = _tail(past.joint[panel, item]), np.inf, 0.0
                for node in range(DEGREE + 1):
                    low, high = (
                        min(low, past.joint[panel, item, node]),
                        max(high, past.joint[panel, item, node]),
                    )
                size, tail = max(low, 1e-3 * high), tail - _ROUNDING * high
                entries += abs(integral_to(past.entries[panel, item], DEGREE - 1))
            elif item == end:  # over many cycles it is the flow's share that counts, not the moves
                size = high = min(exits, 20.0)
                tail = (_tail(past.exits[panel, state]) - _ROUNDING * exits) / max(exits / 20, 1.0)
            else:
                size = high = min(entries + (exits if laws.pieces[state, 0] < 0 else 0.0), 20.0)
                tail = _clock_tail(laws, past, scratch, state, panel) * size
            if not tail < np.inf:
                return np.inf, np.inf
            allowed = min(max(control[RELATIVE] * size, floor), ceiling)
            if tail > excess * allowed:
                excess, culprit = tail / allowed, tail
            largest = max(largest, tail)
            share = max(share, tail / (high + floor / control[RELATIVE]))
    past.errors[panel, 0], past.errors[panel, 1] = largest, share
    return excess, culprit


@fused
def _accept(laws: Laws, past: Past, now: Present, scratch: Scratch, panel: int) -> None:
    for state in range(len(laws.rates)):
        now.left[state] += past.exits[panel, state, DEGREE]
        for channel in range(laws.channels[state], laws.channels[state + 1]):
            entries = integral_to(past.entries[panel, channel], DEGREE - 1)
            now.inside[channel] = scratch.joint[channel, DEGREE]
            now.entered[channel] += entries * now.running[state]
            now.held[channel] += entries * (1 - now.running[state])
            for order in range(DEGREE):
                past.entries[panel, channel, order] *= now.running[state]
        if laws.pieces[state, 0] >= 0:
            remember(laws, past, scratch, state, panel)
    now.control[TIME] = past.edges[panel + 1]


@fused
def _admit_atom(laws: Laws, past: Past, now: Present, scratch: Scratch, panel: int) -> None:
    """Record what is arriving as a panel of no width."""
    past.edges[panel + 1] = past.edges[panel]
    for state in range(len(laws.rates)):
        past.used[panel + 1, state] = past.used[panel, state]
        for channel in range(laws.channels[state], laws.channels[state + 1]):
            past.entries[panel, channel, 0] = now.arriving[channel] / 2
            now.inside[channel] += now.arriving[channel]
            now.entered[channel] += now.arriving[channel]
            now.arriving[channel] = 0.0
        if laws.pieces[state, 0] >= 0:
            remember(laws, past, scratch, state, panel)


@fused
def _step(laws: Laws, past: Past, now: Present, scratch: Scratch, panel: int, until: float) -> None:
    """Solve the next panel, narrowing it until it is accurate."""
    control = now.control
    start = control[TIME]
    narrowest = max(_NARROWEST * (control[ORIGIN] + start), 1e-190)
    narrowest *= 1.15 ** min(max(control[CRAWL] - 20, 0.0), 100.0)  # where rounding stalls the march, push on
    width, wider, earlier = max(control[STEP], narrowest), 0.0, 0.0
    while True:
        rest = until - start
        end = until if rest < 1.05 * width + narrowest else start + min(width, max(rest / 2, narrowest))
        past.edges[panel + 1], final, width = end, width <= narrowest, end - start
        solve_panel(laws, past, now, scratch, panel)
        excess, culprit = _judge(laws, past, now, scratch, panel)
        if excess <= 1 or final:
            break
        order = DEGREE - 2.0
        if wider > 0:
            # Where narrowing is no help, a small tail is noise.
            if excess > earlier / 2 and culprit < _NOISE * _activity(past, now, panel):
                control[NOISE], excess = 3 * culprit, 0.3
                break
            order = min(max(math.log(earlier / excess) / math.log(wider / width), 1.0), order)
        shrink = min(max(0.8 * excess ** (-1 / order), 0.1 if start > 0 else 1e-3), 0.7) if order > 0 else 0.1
        wider, earlier, width = width, excess, max(width * shrink, narrowest)
    _accept(laws, past, now, scratch, panel)
    control[CRAWL] = control[CRAWL] + 1 if width < 30 * narrowest else max(control[CRAWL] - 4, 0.0)
    control[NOISE] *= 0.9
    if culprit < _NOISE and excess > 0.01 and width < min(100 * control[BRIEF], 0.01 * start):
        control[NOISE] = max(control[NOISE], min(30 * culprit, 3 * _NOISE))  # not worth so slow a march
    _plan_next(control, width, max(excess, 1e-7), wider > 0, end == until)


@fused
def _plan_next(control: Floats, width: float, excess: float, narrowed: bool, cut_short: bool) -> None:
    """Choose the next width, from how much of its allowance the last panel used."""
    growth = 0.85 * excess ** (-1 / DEGREE)
    if narrowed:
        growth = min(growth, 2.0)
    elif control[LAST_STEP] > 0 and not cut_short:  # follow a steady widening, as away from a singularity
        trend = width / control[LAST_STEP] * (control[LAST_EXCESS] / excess) ** (1 / DEGREE)
        growth *= min(max(trend, 0.7), 2.5) ** 0.7
    planned = control[STEP] if cut_short and not narrowed else 0.0
    control[STEP] = max(width * (1.5 if excess > 1 else min(growth, 5.0)), planned)
    control[LAST_STEP], control[LAST_EXCESS] = 0.0 if cut_short else width, excess


@entry
def advance(laws: Laws, past: Past, now: Present, scratch: Scratch, panel: int, until: float) -> int:
    """Add panels towards `until`, while there is room and for a short while. Returns their new count."""
    if panel == 0:
        for state in range(len(laws.rates)):
            prepare_table(laws, scratch, laws.pieces[state, 0], laws.pieces[state, 1])
    arriving, entered = 0.0, 0.0
    for channel in range(len(now.inside)):
        arriving, entered = arriving + now.arriving[channel], entered + now.entered[channel]
    if arriving > 0:
        _admit_atom(laws, past, now, scratch, panel)
        panel += 1
    enough = now.control[WORK] + _WORK_PER_CALL
    while now.control[TIME] < until and panel < len(past.joint) and now.control[WORK] < enough:
        if arriving + entered > 0:
            _step(laws, past, now, scratch, panel, until)
        else:
            _hold(laws, past, now, scratch, panel, until)
        panel += 1
    return panel


@fused
def _hold(laws: Laws, past: Past, now: Present, scratch: Scratch, panel: int, until: float) -> None:
    """A panel in which nothing flows, since all probability is held in atoms."""
    past.edges[panel + 1] = now.control[TIME] = until
    for state in range(len(laws.rates)):
        read_clock(laws, past, scratch, state, panel)
        remember(laws, past, scratch, state, panel)
    for channel in range(len(now.held)):
        for node in range(DEGREE + 1):
            past.joint[panel, channel, node] = now.held[channel]
