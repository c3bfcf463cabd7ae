"""Broken lines in place of the laws that the kernels cannot draw from directly."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sojourn.errors import AccuracyError
from sojourn.laws.durations import Duration
from sojourn.laws.trends import Trend
from sojourn.runtime.arrays import Floats, floats

Knots = tuple[Floats, Floats]

FAR = 1e300
"""Stands for a length that is infinite, or beyond a table."""

_PROBABILITY_ERROR = 1e-7
_TAIL_ERROR = 1e-3  # of the smaller tail
_NEGLIGIBLE = 1e-12
_WEAR_ERROR = 1e-4  # of the rise of Λ between two knots
_MOST_KNOTS = 2_000_000


def of_atoms(values: Floats, masses: Floats) -> Knots:
    """The staircase of a discrete law."""
    heights = np.concatenate([[0.0], np.cumsum(masses) / masses.sum()])
    return np.repeat(values, 2), np.repeat(heights, 2)[1:-1]


def of_duration(law: Duration, used: float = 0.0) -> Knots:
    """The distribution function of V − used, given V > used unless that is 0."""
    values, masses = law.atoms()
    kept = values > used if used else values >= 0
    if masses.sum() > 1 - _NEGLIGIBLE:
        return of_atoms(values[kept] - used, masses[kept])
    alive = float(law.sf(used))
    cdf = (lambda x: 1 - law.sf(used + x) / alive) if used else law.cdf
    jumps = values[kept] - used
    return _of_distribution(cdf, np.concatenate([jumps, np.nextafter(jumps, 0), floats(law.kinks()) - used]))


def of_residual(law: Duration) -> Knots:
    """The distribution function ∫₀ˣ P(V > y) dy / E V of what is left of a stay in equilibrium."""
    x, y = of_duration(law)
    x, alive = np.concatenate([[0.0], x[:-1]]), 1 - np.concatenate([[0.0], y[:-1]])
    areas = np.concatenate([[0.0], np.cumsum(np.diff(x) * (alive[1:] + alive[:-1]) / 2)])
    mean = law.mean()
    if abs(areas[-1] / mean - 1) < _TAIL_ERROR:  # else a heavy tail holds the rest
        mean = areas[-1]

    def cdf(at: Floats) -> Floats:
        at = np.minimum(at, x[-1])
        knot = np.searchsorted(x, at, side="right") - 1
        return floats(
            (areas[knot] + (at - x[knot]) * (alive[knot] + 1 - np.interp(at, x, 1 - alive)) / 2) / mean
        )

    return _of_distribution(cdf, x[-1:])


def of_trend(trend: Trend, limit: float) -> Knots:
    """Λ from 0 to `limit`."""
    start = np.concatenate([np.linspace(0, limit, 4099), trend.kinks(0.0, limit)])
    floor = 1e-3 * _NEGLIGIBLE

    def allowed(low: Floats, high: Floats) -> Floats:
        return floats(_WEAR_ERROR * (high - low) + floor * (1 + high))

    return _refined(lambda t: np.minimum(trend.cumulative(t), FAR), np.unique(start), allowed, repr(trend))


def _of_distribution(cdf: Callable[[Floats], Floats], marks: Floats) -> Knots:
    def allowed(low: Floats, high: Floats) -> Floats:
        return floats(np.clip(_TAIL_ERROR * np.minimum(high, 1 - low), _NEGLIGIBLE, _PROBABILITY_ERROR))

    start = np.concatenate([[0.0], _octaves(cdf), marks[marks > 0]])
    x, y = _refined(cdf, np.unique(start), allowed, "a duration")
    return np.concatenate([[0.0], x, [FAR, FAR]]), np.concatenate([[0.0], np.minimum(y, 1), [y[-1], 1.0]])


def _octaves(cdf: Callable[[Floats], Floats]) -> Floats:
    """Points in geometric steps over the lengths that are not negligible, found outwards from 1."""
    at_zero = float(cdf(np.zeros(1))[0])
    low = high = 0
    with np.errstate(all="ignore"):
        while low > -400 and cdf(floats([2.0**low]))[0] > at_zero + _NEGLIGIBLE:
            low -= 4
        while high < 400 and cdf(floats([2.0**high]))[0] < 1 - _NEGLIGIBLE:
            high += 2
    return floats(2.0 ** (np.arange(3 * low, 3 * high + 1) / 3))


def _refined(
    function: Callable[[Floats], Floats], x: Floats, allowed: Callable[[Floats, Floats], Floats], what: str
) -> Knots:
    """Halve each interval until the rising function is near enough to its chord at the middle."""
    with np.errstate(all="ignore"):
        y = floats(function(x))
        xs, ys, count = [x], [y], len(x)
        left, right, low, high = x[:-1], x[1:], y[:-1], y[1:]
        while len(left) and count < _MOST_KNOTS:
            middle = (left + right) / 2
            value = floats(function(middle))
            far = np.abs(value - (low + high) / 2) > allowed(low, high)
            far &= (left < middle) & (middle < right)
            xs.append(middle[far])
            ys.append(value[far])
            count += len(xs[-1])
            left, right = np.concatenate([left[far], xs[-1]]), np.concatenate([xs[-1], right[far]])
            low, high = np.concatenate([low[far], ys[-1]]), np.concatenate([ys[-1], high[far]])
    x, y = np.concatenate(xs), np.concatenate(ys)
    if len(left) or not np.isfinite(y).all():
        raise AccuracyError(f"{what} cannot be tabulated for simulation: it is too rough, or not a number")
    order = np.argsort(x)
    return x[order], np.maximum.accumulate(y[order])
