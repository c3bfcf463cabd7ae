"""The points that a likelihood-ratio test does not reject.

A parameter's extremes over this region are the ends of its profile-likelihood interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sojourn.fitting.estimation import Maximum
from sojourn.fitting.newton import maximise
from sojourn.model.fit_models.base import Fold, NoFit
from sojourn.runtime.arrays import Floats, floats

Gain = Callable[[Floats], float]


class LikelihoodRegion:
    """Where the log-likelihood is within radius² / 2 of its maximum: nearly a ball, in coordinates x."""

    def __init__(self, maximum: Maximum, radius: float) -> None:
        self._optimum, self._radius = maximum.optimum, radius
        self._axes = np.linalg.cholesky(np.linalg.inv(maximum.optimum.information))
        self._ranges = floats([limits[:2] for limits in maximum.model.all_ranges(maximum.sample)])
        likelihood = maximum.model.likelihood(maximum.sample)
        # Each end of each interval tries the same points, and SciPy asks for value and gradient apart.
        self._likelihood = lru_cache(maxsize=1024)(lambda *point: likelihood(floats(point)))

    def highest(self, gain: Gain, slope: Floats) -> float:
        """The highest gain in the region, which is 0 with this `slope` at the maximum.

        It is infinite if only the range of the search stops it, and NaN if it was not found.
        """
        toward, units = slope @ self._axes, np.eye(len(slope))
        directions = [toward / (np.linalg.norm(toward) or 1.0), *units, *-units]
        trials = [self._radius * share * direction for direction in directions for share in (0.9, 0.3, 0.03)]
        inside = [x for x in trials if self._room(x, 1.0).min() > 0 and self._slack(x) > 0]
        gains = [gain(self._point(x)) for x in inside]
        size = max(map(abs, gains), default=0.0) or 1.0

        def relative(x: Floats) -> float:
            return gain(self._point(x)) / size

        for index in np.argsort(gains)[::-1][:4]:
            if (found := self._search(relative, inside[index], 1.0)) is None:
                continue
            if self._room(found, 1.0).min() < 1e-6:
                further = self._search(relative, found, 1.1)
                if further is None or relative(further) > relative(found) + 1e-2:
                    return math.inf
            return relative(found) * size if relative(found) > 1e-7 else 0.0
        return math.nan

    def outline(self, *, exact: bool) -> list[Floats]:
        """Points all round the edge, in one or two coordinates. Unless `exact`, that of the ball."""
        angles = np.linspace(0, 2 * np.pi, 48 if len(self._axes) > 1 else 2, endpoint=False)
        rays = self._radius * np.column_stack([np.cos(angles), np.sin(angles)])[:, : len(self._axes)]
        return [self._point(ray * (self._reach(ray) if exact else 1.0)) for ray in rays]

    def _reach(self, ray: Floats) -> float:
        """How many times the ray fits within the region, and within the range of the search."""
        from scipy.optimize import brentq

        def inside(length: float) -> float:
            return min(self._slack(length * ray), 100 * float(self._room(length * ray, 1.0).min()))

        outer = next((length for length in 1.3 * 2.0 ** np.arange(20) if inside(length) < 0), None)
        return float(brentq(inside, 0.0, outer, xtol=1e-3)) if outer and inside(0.0) > 0 else 1.0

    def _point(self, x: Floats) -> Floats:
        return floats(self._optimum.point + self._axes @ x)

    def _slack(self, x: Floats) -> float:
        value: float = self._likelihood(*self._point(x))[0]
        return max(value - self._optimum.value + self._radius**2 / 2, -1e6)

    def _slack_gradient(self, x: Floats) -> Floats:
        return self._likelihood(*self._point(x))[1] @ self._axes if self._slack(x) > -1e6 else 0 * x

    def _room(self, x: Floats, widening: float) -> Floats:
        """How far each coordinate is from each end of its range."""
        low, high = widening * self._ranges.T
        return floats(np.minimum(np.append(self._point(x) - low, high - self._point(x)), 1e3))

    def _search(self, gain: Gain, start: Floats, widening: float) -> Floats | None:
        """SLSQP can stall at the top for want of digits, so a restart that does not move counts too."""
        from scipy.optimize import minimize

        constraints = [
            {"type": "ineq", "fun": self._slack, "jac": self._slack_gradient},
            {"type": "ineq", "fun": self._room, "args": (widening,)},
        ]
        # A wider step than SciPy's own, since a large log's parameters carry more rounding.
        options = {"ftol": max(1e-8, 1e-12 * abs(self._optimum.value)), "maxiter": 40, "eps": 1e-6}
        point = start
        for attempt in range(3):
            found = minimize(
                lambda x: -gain(x), point, method="SLSQP", constraints=constraints, options=options
            )
            settled = found.success or (attempt > 0 and abs(gain(found.x) - gain(point)) < 1e-5)
            point = floats(found.x)
            if settled and self._slack(point) > -1e-4 and gain(point) >= gain(start) - 1e-6:
                return point
        return None


def fold_limit(maximum: Maximum, fold: Fold, radius: float, sign: int) -> float:
    """Where the profile of one coordinate has fallen by radius² / 2, below (sign −1) or above its optimum.

    It is the end of the fold if the profile stays higher, and NaN if it was not found.
    """
    optimum, index, sample = maximum.optimum, fold.coordinate, maximum.sample
    likelihood, ranges = maximum.model.likelihood(sample), maximum.model.all_ranges(sample)
    del ranges[index]
    top, rest = float(optimum.point[index]), np.delete(optimum.point, index)
    room = fold.high - top if sign > 0 else top
    inside, outside = 0.0, math.inf
    distance = min(radius * math.sqrt(np.linalg.inv(optimum.information)[index, index]), 0.5)

    def held(others: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(np.insert(others, index, top + sign * distance))
        return value, np.delete(gradient, index)

    for _ in range(40):
        if not (distance := min(distance, room)):
            return top
        try:
            found = maximise(held, rest, ranges, sample.intervals.events)
        except NoFit:
            if distance - inside < 1e-3:
                break
            outside, distance = distance, (inside + distance) / 2
            continue
        rest, root = found.point, math.sqrt(max(2 * (optimum.value - found.value), 1e-12))
        if root < radius and distance == room:
            return 0.0 if sign < 0 else fold.high if fold.share else math.inf
        if abs(root - radius) < 1e-4:
            return top + sign * distance
        inside, outside = (distance, outside) if root < radius else (inside, distance)
        slope = -sign * likelihood(np.insert(rest, index, top + sign * distance))[1][index] / root
        newton, furthest = distance + (radius - root) / max(slope, 1e-9), min(outside, 3 * distance)
        distance = newton if inside < newton < furthest else (inside + furthest) / 2
    return math.nan
