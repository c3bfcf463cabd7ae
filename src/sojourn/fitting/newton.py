"""The maximum of a log-likelihood in a few parameters, or the reason that there is none.

General optimisers stop where the gradient is small, which it also is far out on a ridge that has no top.
Newton's method is accepted here only where its own step has vanished and the curvature is negative in
every direction; that curvature is the observed information. Importing SciPy's optimisers would also take
longer than all the fits of an ordinary log.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.model.fit_models.base import Likelihood, NoFit, Range
from sojourn.runtime.arrays import Floats, floats

_ITERATIONS = 80
_STALLED = 8  # steps that gain nothing, along a level ridge
_LONGEST_STEP = 2.0
_PROBE = 1e-5  # of the distance over which one event's log-likelihood changes by about 1
_LEAST_CURVATURE = 1e-4  # a standard error of 100, in parameters that are mostly logarithms
_FLAT = "the data do not determine its parameters"
UNDEFINED = "its likelihood is zero or infinite on this log"


@dataclass(frozen=True)
class Optimum:
    """A proper maximum. `boundary` names the constraint that holds there, if one does."""

    point: Floats
    value: float
    information: Floats
    boundary: str | None = None


def maximise(likelihood: Likelihood, point: Floats, ranges: Sequence[Range], events: int) -> Optimum:
    """Climb from `point`, with each coordinate in its range. Raises `NoFit`."""
    value, gradient = likelihood(point)
    if not math.isfinite(value):
        raise NoFit(UNDEFINED)
    probes, heights = np.full(len(point), _PROBE), [value]
    for _ in range(_ITERATIONS):
        information, used = _information(likelihood, point, gradient, probes), probes
        if max(np.abs(information).max(), 100 * np.abs(gradient).max()) < _LEAST_CURVATURE:
            raise NoFit(_FLAT)
        curvature = np.maximum(np.abs(information.diagonal()), _LEAST_CURVATURE)
        probes = _PROBE * np.minimum(np.sqrt(events / curvature), 10)
        step, concave = _direction(gradient, information, np.sqrt(curvature))
        size, gain = float(np.abs(step / probes).max()), float(gradient @ step) / 2
        # The second case is a weakly determined parameter, whose step is rounding noise.
        if concave and (used < 4 * probes).all() and (size < 1 or (size < 30 and gain < 5e-11)):
            # A small curvature needs the further digits of central differences.
            if np.linalg.eigvalsh(information)[0] < max(events / 20, 1e3):
                information = (information + _information(likelihood, point, gradient, -used)) / 2
            if np.linalg.eigvalsh(information)[0] < max(_LEAST_CURVATURE, 1e-9 * abs(value)):
                raise NoFit(_FLAT)
            return Optimum(point + step, value + gain, information)
        point, value, gradient = _climb(likelihood, point, value - 1e-14 * (abs(value) + events), step)
        heights.append(value)
        if len(heights) > _STALLED and value - heights[-_STALLED] < 1e-9:
            raise NoFit(_FLAT)
        for coordinate, (low, high, below, above) in zip(point, ranges, strict=True):
            if not low <= coordinate <= high:
                raise NoFit(f"the likelihood has no maximum: {below if coordinate < low else above}")
    raise NoFit("the search for the maximum did not converge")


def _information(likelihood: Likelihood, point: Floats, gradient: Floats, probes: Floats) -> Floats:
    """Minus the Hessian, by differences of the gradient."""
    for moves in probes, probes / -30, probes / 1000:
        slopes = floats([gradient - likelihood(point + move)[1] for move in np.diag(moves)]) / moves[:, None]
        if np.isfinite(slopes).all():
            return floats(slopes + slopes.T) / 2
    raise NoFit(UNDEFINED)


def _direction(gradient: Floats, information: Floats, scale: Floats) -> tuple[Floats, bool]:
    """Newton's step, turned uphill where the curvature has the wrong sign; and whether it had not."""
    sizes, axes = np.linalg.eigh(information / np.outer(scale, scale))
    along = axes.T @ (gradient / scale) / np.maximum(np.abs(sizes), 1e-9)
    if sizes[0] < 0:  # leave a saddle even where the gradient vanishes
        along[0] = math.copysign(max(abs(along[0]), 0.1), along[0])
    step = axes @ along / scale
    return step * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP), bool(sizes[0] > 0)


def _climb(likelihood: Likelihood, point: Floats, least: float, step: Floats) -> tuple[Floats, float, Floats]:
    for _ in range(30):
        value, gradient = likelihood(point + step)
        if value >= least:
            return point + step, value, gradient
        step = step / 3
    raise NoFit(_FLAT)
