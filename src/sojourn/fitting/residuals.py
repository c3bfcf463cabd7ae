"""The check of a fitted model against its own log."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from sojourn.fitting.curves import evenly
from sojourn.fitting.estimation import Maximum
from sojourn.model.fit_models.risk_intervals import RiskIntervals
from sojourn.results.fit_parts import FitCheck
from sojourn.runtime.arrays import Floats, floats

_MOST_POINTS = 200
_FEWEST_EVENTS = 5
_LEAST_EXPECTED = 5.0  # in a cell of Pearson's test
_GOLDEN = (math.sqrt(5) - 1) / 2


def check(maximum: Maximum) -> FitCheck | None:
    """None where there are too few events for a test to mean anything."""
    sample, intervals = maximum.sample, maximum.sample.intervals
    if intervals.events < _FEWEST_EVENTS:
        return None
    ages = sample.ages(slice(None), intervals.start, _unrounded(intervals, sample.axis.resolution))
    with np.errstate(all="ignore"):
        hazards = maximum.model.cumulative_hazards(maximum.optimum.point, sample, ages)
    if intervals.grouped:
        return _pearson(intervals, hazards, len(maximum.optimum.point))
    return total_time_on_test(intervals, hazards)


def _unrounded(intervals: RiskIntervals, resolution: float) -> Floats:
    """Tied lengths spread over what rounds to them, or the test would reject the rounding."""
    if not resolution:
        return intervals.length
    rank = np.empty(len(intervals.length))
    earlier = intervals.before(intervals.count)  # so that the order of the units does not matter
    rank[np.lexsort((earlier, intervals.end, intervals.length, intervals.ended))] = np.arange(len(rank))
    share = 2 * ((rank + 1) * _GOLDEN % 1) - 1
    # Triangular, as two ends were rounded.
    spread = np.copysign(1 - np.sqrt(1 - np.abs(share)), share) * resolution
    return np.where(intervals.ended, np.abs(intervals.length + spread), intervals.length)


def total_time_on_test(intervals: RiskIntervals, hazards: Floats) -> FitCheck:
    """The share of Σ min(hazard, x) reached at each event is uniform: Kolmogorov's distance tests that."""
    order = np.argsort(hazards)
    hazards, ended, remaining = hazards[order], intervals.ended[order], np.arange(len(order), 0, -1)
    on_test = np.cumsum(remaining * np.diff(hazards, prepend=0.0))
    shares, count = on_test[ended] / on_test[-1], intervals.events
    if ended[-1]:
        shares, count = shares[:-1], count - 1
    steps = np.arange(count + 1) / count
    distance = float(max((steps[1:] - shares).max(), (shares - steps[:-1]).max()))
    root = math.sqrt(count)
    kept = evenly(intervals.events, _MOST_POINTS)
    p_value = float(special.kolmogorov(distance * (root + 0.12 + 0.11 / root)))  # Stephens's correction
    expected, observed = np.cumsum(1 / remaining[ended]), hazards[ended]
    return FitCheck("total_time_on_test", distance, p_value, expected[kept], observed[kept])


def _pearson(intervals: RiskIntervals, means: Floats, parameters: int) -> FitCheck | None:
    """χ² over neighbouring periods, pooled until they expect several events."""
    cell = np.floor((np.cumsum(means) - means / 2) / _LEAST_EXPECTED)
    cell = np.unique(np.minimum(cell, intervals.events // _LEAST_EXPECTED - 1), return_inverse=True)[1]
    expected, observed = floats(np.bincount(cell, means)), floats(np.bincount(cell, intervals.count))
    if len(expected) <= parameters:
        return None
    statistic = float(((observed - expected) ** 2 / np.maximum(expected, 1e-100)).sum())
    kept = np.argsort(expected)[evenly(len(expected), _MOST_POINTS)]
    p_value = float(special.chdtrc(len(expected) - parameters, statistic))
    return FitCheck("pearson", statistic, p_value, expected[kept], observed[kept])
