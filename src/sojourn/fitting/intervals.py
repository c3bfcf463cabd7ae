"""From a maximum to the parameters that users see, their covariance and their confidence intervals."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import special

from sojourn import limits
from sojourn.fitting.estimation import Maximum
from sojourn.fitting.newton import NoFit
from sojourn.fitting.profile import Region
from sojourn.runtime.arrays import Floats, floats

Intervals = dict[str, tuple[float, float]]

_UNLOGGED = frozenset({"intercept", "slope", "mu", "peak", "amplitude"})
_ENDLESS = 100.0  # a factor of exp(100) is as good as no bound
OUT_OF_RANGE = f"its parameters lie beyond {limits.MAGNITUDE:g}, or below its inverse"


class Inference:
    """Works with the logarithm of each positive parameter, whose estimate is nearer to normal."""

    def __init__(self, maximum: Maximum) -> None:
        self._likelihood, self._optimum = maximum.likelihood, maximum.optimum
        self._inverse = np.linalg.inv(self._optimum.information)
        self._period = self._likelihood.sample.frame.period or math.inf
        try:
            with np.errstate(all="ignore"):
                self.parameters = self._likelihood.parameters(self._optimum.point)
                self._logged = np.array([key not in _UNLOGGED for key in self.parameters])
                self._estimates = floats(list(self.parameters.values()))
                self._jacobian = self._slopes(at_boundary=maximum.boundary is not None)
                slopes = self._jacobian * np.where(self._logged, self._estimates, 1.0)[:, None]
                covariance = slopes @ self._inverse @ slopes.T
        except (ArithmeticError, ValueError):
            raise NoFit(OUT_OF_RANGE) from None
        finally:
            self._likelihood.forget()
        if not np.isfinite(covariance).all():
            raise NoFit(OUT_OF_RANGE)
        self.covariance: Floats = (covariance + covariance.T) / 2

    @cached_property
    def stderr(self) -> dict[str, float]:
        """NaN for a parameter that is held at its boundary, where a standard error has no meaning."""
        errors = np.sqrt(self.covariance.diagonal())
        return {key: float(error) or math.nan for key, error in zip(self.parameters, errors, strict=True)}

    def _offsets(self, point: Floats) -> Floats:
        """How far the parameters at a point lie from their estimates, on the working scale."""
        values = floats(list(self._likelihood.parameters(point).values()))
        offsets = np.where(self._logged, np.log(values / self._estimates), values - self._estimates)
        if "peak" in self.parameters:
            offsets[-1] = math.remainder(offsets[-1], self._period)
        return offsets

    def _slopes(self, *, at_boundary: bool) -> Floats:
        point = self._optimum.point
        probes = np.minimum(1e-3 / np.sqrt(self._optimum.information.diagonal()), 1e-5)
        up = np.column_stack([self._offsets(point + move) for move in np.diag(probes)])
        down = np.column_stack([self._offsets(point - move) for move in np.diag(probes)])
        slopes = (up - down) / (2 * probes)
        if at_boundary:  # a parameter that is folded there moves the same way on both sides, or not at all
            noise = np.where(self._logged, 1e-15, 1e-15 * np.abs(self._estimates))[:, None]
            slopes[(np.abs(up - down) <= np.abs(up + down) / 2 + noise).all(axis=1)] = 0.0
        return floats(slopes)

    def wald(self, confidence: float) -> Intervals:
        spread = np.sqrt(np.einsum("ij,jk,ik->i", self._jacobian, self._inverse, self._jacobian))
        reach = special.ndtri((1 + confidence) / 2) * spread
        return self._intervals(-reach, reach)

    def profile(self, confidence: float) -> Intervals:
        """The extremes of each parameter over the points that a likelihood-ratio test does not reject.

        An end that the data leave open is 0 or infinite, and one that was not found is NaN.
        """
        region = Region(self._likelihood, self._optimum, float(special.ndtri((1 + confidence) / 2)))
        rows = range(len(self.parameters))
        with np.errstate(all="ignore"):
            low, high = (floats([self._extreme(region, row, sign) for row in rows]) for sign in (-1, 1))
        if "peak" in self.parameters and low[-2] < 1e-3 - self.parameters["amplitude"]:
            low[-2:], high[-1] = -math.inf, math.inf  # with no season at all, any peak will do
        self._likelihood.forget()
        return self._intervals(low, high)

    def _extreme(self, region: Region, row: int, sign: int) -> float:
        def gain(point: Floats) -> float:
            try:
                offset = sign * self._offsets(point)[row]
            except (ArithmeticError, ValueError):
                return 0.0
            return float(offset.clip(-_ENDLESS, _ENDLESS) if self._logged[row] else offset)

        highest = region.highest(gain, sign * self._jacobian[row])
        return sign * (math.inf if self._logged[row] and highest >= _ENDLESS else highest)

    def _intervals(self, low: Floats, high: Floats) -> Intervals:
        intervals = {}
        for row, (key, estimate) in enumerate(self.parameters.items()):
            offsets = floats([low[row], high[row]])
            if key == "peak":
                offsets = offsets.clip(-self._period / 2, self._period / 2)
            with np.errstate(over="ignore"):
                ends = estimate * np.exp(offsets) if self._logged[row] else estimate + offsets
            ends = ends.clip(0, 1) if key == "amplitude" else ends
            intervals[key] = (float(ends[0]), float(ends[1]))
        return intervals
