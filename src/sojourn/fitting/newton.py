"""The maximum of a log-likelihood in a few parameters, or the reason that there is none.

General optimisers stop where the gradient is small, which it also is far out on a ridge that has no top.
Newton's method is accepted here only where its own step has vanished and the curvature is negative in
every direction; and that curvature is the observed information.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sojourn.runtime.arrays import Floats, floats

Objective = Callable[[Floats], float]

_ITERATIONS = 80
_STALLED = 8  # steps that gain nothing, along a level ridge
_LONGEST_STEP = 2.0
_PROBE = 3e-4  # of the distance over which one event's log-likelihood changes by about 1
_LEAST_CURVATURE = 1e-4  # a standard error of 100, in parameters that are mostly logarithms
_FLAT = "the data do not determine its parameters"


class NoFit(Exception):
    """The data cannot support a model. The message says why, as the end of a sentence."""


class Runaway(NoFit):
    """The likelihood still rises where the parameter at `index` leaves its range, at `value`."""

    def __init__(self, index: int, value: float) -> None:
        super().__init__("the likelihood has no maximum")
        self.index, self.value = index, value


@dataclass(frozen=True)
class Optimum:
    point: Floats
    value: float
    information: Floats


def maximise(objective: Objective, start: Floats, ranges: Floats, events: int) -> Optimum:
    """Climb from `start` within `ranges`, a row (low, high) for each parameter. Raises `NoFit`."""
    point, value = floats(start), objective(floats(start))
    if not math.isfinite(value):
        raise NoFit("its likelihood is zero or infinite on this log")
    probes, heights = np.full(len(point), _PROBE), [value]
    for _ in range(_ITERATIONS):
        gradient, information, used = _derivatives(objective, point, value, probes)
        if max(np.abs(information).max(), 100 * np.abs(gradient).max()) < _LEAST_CURVATURE:
            raise NoFit(_FLAT)
        curvature = np.maximum(np.abs(information.diagonal()), _LEAST_CURVATURE)
        probes = np.minimum(_PROBE * np.sqrt(events / curvature), 10 * _PROBE)
        step, concave = _direction(gradient, information, np.sqrt(curvature))
        if concave and (used < 4 * probes).all() and _has_vanished(step, gradient, probes):
            if np.linalg.eigvalsh(information)[0] < max(_LEAST_CURVATURE, 1e-9 * abs(value)):
                raise NoFit(_FLAT)
            return Optimum(point + step, objective(point + step), information)
        point, value = _climb(objective, point, value, step, events)
        heights.append(value)
        if len(heights) > _STALLED and value - heights[-_STALLED] < 1e-9:
            raise NoFit(_FLAT)
        for index in np.flatnonzero((point < ranges[:, 0]) | (point > ranges[:, 1])):
            raise Runaway(int(index), float(point[index]))
    raise NoFit("the search for the maximum did not converge")


def _has_vanished(step: Floats, gradient: Floats, probes: Floats) -> bool:
    """The second case is a weakly determined parameter, whose step is rounding noise."""
    size = float(np.abs(step / probes).max())
    return size < 0.03 or (size < 1 and float(gradient @ step) < 1e-10)


def _derivatives(objective: Objective, point: Floats, value: float, probes: Floats) -> tuple[Floats, ...]:
    """The gradient and minus the Hessian by central differences, and the probes that gave them."""
    for _ in range(4):
        moves = np.diag(probes)
        up = floats([objective(point + move) - value for move in moves])
        down = floats([objective(point - move) - value for move in moves])
        bends = np.diag(up + down)
        for i, j in itertools.combinations(range(len(point)), 2):
            both = objective(point + moves[i] + moves[j]) + objective(point - moves[i] - moves[j]) - 2 * value
            bends[i, j] = bends[j, i] = (both - float(bends[i, i]) - float(bends[j, j])) / 2
        if np.isfinite(bends).all():
            return (up - down) / (2 * probes), -bends / np.outer(probes, probes), probes
        probes = probes / 30
    raise NoFit("its likelihood is zero or infinite on this log")


def _direction(gradient: Floats, information: Floats, scale: Floats) -> tuple[Floats, bool]:
    """Newton's step, turned uphill where the curvature has the wrong sign; and whether it had not."""
    sizes, axes = np.linalg.eigh(information / np.outer(scale, scale))
    along = axes.T @ (gradient / scale) / np.maximum(np.abs(sizes), 1e-9)
    if sizes[0] < 0:  # leave a saddle even where the gradient vanishes
        along[0] = math.copysign(max(abs(along[0]), 0.1), along[0])
    step = axes @ along / scale
    return step * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP), bool(sizes[0] > 0)


def _climb(
    objective: Objective, point: Floats, value: float, step: Floats, events: int
) -> tuple[Floats, float]:
    noise = 1e-14 * (abs(value) + events)
    for _ in range(30):
        reached = objective(point + step)
        if reached >= value - noise:
            return point + step, reached
        step = step / 3
    raise NoFit(_FLAT)
