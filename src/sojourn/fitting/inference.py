"""From a maximum to the parameters that users see, their covariance and their confidence intervals."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from sojourn import limits
from sojourn.fitting.estimation import Maximum
from sojourn.fitting.profile import LikelihoodRegion
from sojourn.model.fit_models.base import NoFit
from sojourn.model.fit_models.sample import Sample
from sojourn.runtime.arrays import Floats, floats

_ENDLESS = 100.0  # a factor of exp(100) is as good as no bound
OUT_OF_RANGE = f"its parameters lie beyond {limits.MAGNITUDE:g}, or below its inverse"


class Inference:
    """Works with the logarithm of each positive parameter, whose estimate is nearer to normal.

    `stderr` is NaN for a parameter that is held at its boundary, where a standard error has no meaning.
    `values` gives other quantities at a point, such as a mean life, to stand in for the parameters.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, maximum: Maximum, values: Callable[[Floats, Sample], dict[str, float]] | None = None
    ) -> None:
        self._values = values or maximum.model.parameters
        self._maximum, self._period = maximum, maximum.sample.axis.period
        try:
            self.parameters = self._values(maximum.optimum.point, maximum.sample)
            self._logged = np.array([key not in maximum.model.signed for key in self.parameters])
            self._estimates = floats(list(self.parameters.values()))
            self._jacobian = self._slopes()
        except (ArithmeticError, ValueError):
            raise NoFit(OUT_OF_RANGE) from None
        working = self._jacobian @ np.linalg.inv(maximum.optimum.information) @ self._jacobian.T
        scales, self._spread = np.where(self._logged, self._estimates, 1.0), np.sqrt(working.diagonal())
        self.covariance: Floats = (working + working.T) / 2 * np.outer(scales, scales)
        if not np.isfinite(self.covariance).all():
            raise NoFit(OUT_OF_RANGE)
        errors = np.sqrt(self.covariance.diagonal())
        self.stderr = {key: float(e) or math.nan for key, e in zip(self.parameters, errors, strict=True)}

    def _offsets(self, point: Floats) -> Floats:
        model = self._maximum.model
        return model.offsets(self._values(point, self._maximum.sample), self.parameters, self._period)

    def _slopes(self) -> Floats:
        optimum = self._maximum.optimum
        probes = np.minimum(1e-3 / np.sqrt(optimum.information.diagonal()), 1e-5)
        up = np.column_stack([self._offsets(optimum.point + move) for move in np.diag(probes)])
        down = np.column_stack([self._offsets(optimum.point - move) for move in np.diag(probes)])
        slopes = (up - down) / (2 * probes)
        if optimum.boundary:  # a parameter that is folded there moves alike on both sides, or not at all
            noise = np.where(self._logged, 1e-15, 1e-15 * np.abs(self._estimates))[:, None]
            slopes[(np.abs(up - down) <= np.abs(up + down) / 2 + noise).all(axis=1)] = 0.0
        return floats(slopes)

    @np.errstate(all="ignore")
    def intervals(self, confidence: float, profile: bool) -> dict[str, tuple[float, float]]:
        """Wald intervals, or each parameter's extremes over what a likelihood-ratio test does not reject.

        An end that the data leave open is 0 or infinite, and one that was not found is NaN.
        """
        radius = float(special.ndtri((1 + confidence) / 2))
        offsets = np.outer(self._spread, [-radius, radius])
        if profile:
            region, rows = LikelihoodRegion(self._maximum, radius), range(len(offsets))
            offsets = floats([[self._extreme(region, row, sign) for sign in (-1, 1)] for row in rows])
        offsets = self._maximum.model.limited(offsets, self.parameters, self._period, profile).T
        ends = np.where(self._logged, self._estimates * np.exp(offsets), self._estimates + offsets)
        return dict(zip(self.parameters, zip(*ends.tolist(), strict=True), strict=True))

    def _extreme(self, region: LikelihoodRegion, row: int, sign: int) -> float:
        def gain(point: Floats) -> float:
            try:
                offset = sign * self._offsets(point)[row]
            except (ArithmeticError, ValueError):
                return 0.0
            return float(offset.clip(-_ENDLESS, _ENDLESS) if self._logged[row] else offset)

        highest = region.highest(gain, sign * self._jacobian[row])
        return sign * (math.inf if self._logged[row] and highest > _ENDLESS - 1e-3 else highest)
