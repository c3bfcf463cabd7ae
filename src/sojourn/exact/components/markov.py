"""Exponential stays at constant rates: matrix exponentials on panels that double in width.

The exponentials are sums and products of non-negative numbers, so small probabilities keep their digits.
Nothing here is compiled.
"""

from __future__ import annotations

import math

import numpy as np

from sojourn.exact.components.interval import (
    Accuracy,
    Inherited,
    Interval,
    IntervalSolution,
    exit_rate,
    shapes_with_errors,
    tail_of,
)
from sojourn.exact.components.kernels.nodes import DEGREE, RADAU
from sojourn.runtime.arrays import Floats, floats

_MOST_UNKNOWNS = 160  # beyond this the sparse collocation of the renewal solver is cheaper
_MOST_PANELS = 2000  # after which they widen whatever their error, which rounding must then have set
_TERMS = 16  # of the series for exp(x), with x below _FIRST_STEP
_FIRST_STEP = 0.25
_FLOOR = 1e-19  # errors below this are not pursued


def is_markov(interval: Interval) -> bool:
    stays = [stay for stay, visited in zip(interval.chain.stays, interval.visited, strict=True) if visited]
    small = len(interval.pairs) + interval.chain.size <= _MOST_UNKNOWNS
    return small and all(stay.speed is not None and exit_rate(stay) is not None for stay in stays)


def solve_markov(interval: Interval) -> IntervalSolution:
    """x(t) = exp(t A) x(0), where x holds the probability of each pair and the exits from each state."""
    count, length = len(interval.pairs), interval.length
    generator, accuracy = _generator(interval), Accuracy(interval.accuracy.tolerance, _FLOOR)
    fastest = -generator.diagonal().min()
    halvings = max(math.ceil(math.log2(fastest * length / _FIRST_STEP + 1e-300)), 0)
    finest = math.ldexp(length, -halvings)
    ladder = [_exponentials(generator, finest * (1 + RADAU) / 2)]
    state, jumps = interval.opening
    starts, widths = [], []
    panels: list[Floats] = []
    position, rung = 0, 0  # in units of the finest width, so that the last panel ends on the horizon
    while position < 2**halvings:
        rung = min(rung + 1, (2**halvings - position).bit_length() - 1)
        while rung >= len(ladder):
            ladder.append(_squared(ladder[-1], count))
        while not _resolved(accuracy, count, values := _panel(ladder[rung], state)):
            if rung == 0 or len(panels) > _MOST_PANELS:
                break
            rung -= 1
        starts.append(position * finest)
        widths.append(math.ldexp(finest, rung))
        panels.append(values)
        position, state = position + 2**rung, values[:count, -1]
    nodes = floats(panels)
    rounding = floats(1e-15 * (halvings + _TERMS + np.arange(len(panels))))
    moves = interval.moves_per_exit @ nodes[:, count:, 1:]
    shapes = shapes_with_errors(nodes[:, :count], moves, Inherited(rounding, 10 * rounding, _FLOOR))
    return IntervalSolution(
        floats(starts), floats(widths), shapes, jumps, np.empty(0), 1e-12, "matrix exponential"
    )


def _generator(interval: Interval) -> Floats:
    count, target = len(interval.pairs), interval.pairs[:, 1]
    rates = floats([exit_rate(stay) or 0.0 for stay in interval.chain.stays])[target]
    generator = np.zeros((count + interval.chain.size,) * 2)
    generator[:count, :count] = interval.feed[:, target] * rates - np.diag(rates)
    generator[count + target, np.arange(count)] = rates
    return generator


def _exponentials(generator: Floats, times: Floats) -> Floats:
    """exp(t A) = exp(−c t) Σ (t (A + c))^n / n!, with c so large that no term is negative."""
    shift = -generator.diagonal().min()
    identity = np.eye(len(generator))
    step, terms = times[-1] * (generator + shift * identity), [identity]
    for order in range(1, _TERMS):
        terms.append(terms[-1] @ step / order)
    weights = np.exp(-shift * times)[:, None] * (times[:, None] / times[-1]) ** np.arange(_TERMS)
    return floats(np.tensordot(weights, floats(terms), axes=1))


def _squared(exponentials: Floats, count: int) -> Floats:
    """The same for twice the times. What must sum to 1 is made to, or its rounding would double each time."""
    squared = exponentials @ exponentials
    squared[:, :count, :count] /= squared[:, :count, :count].sum(axis=1, keepdims=True)
    squared[:, count:, count:] = np.eye(squared.shape[1] - count)
    return squared


def _panel(exponentials: Floats, state: Floats) -> Floats:
    values = np.zeros((exponentials.shape[1], DEGREE + 1))
    values[: len(state), 0] = state
    values[:, 1:] = (exponentials[:, :, : len(state)] @ state).T
    return values


def _resolved(accuracy: Accuracy, count: int, values: Floats) -> bool:
    return bool((tail_of(values[:count]) <= accuracy.allowed(values[:count])).all())
