"""From a maximum to the parameters that users see, their covariance and their confidence intervals."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from sojourn import limits
from sojourn.fitting import unequal_units
from sojourn.fitting.estimation import Maximum
from sojourn.fitting.profile import LikelihoodRegion, fold_limit
from sojourn.model.fit_models.base import NoFit
from sojourn.model.fit_models.frailty import VARIANCE, FrailtyModel
from sojourn.model.fit_models.poisson import PoissonModel
from sojourn.model.fit_models.sample import Sample
from sojourn.results.fit_parts import UnitEffect
from sojourn.runtime.arrays import Floats, floats

_ENDLESS = 100.0  # a factor of exp(100) is as good as no bound
OUT_OF_RANGE = f"its parameters lie beyond {limits.MAGNITUDE:g}, or below its inverse"


class Inference:
    """Works with the logarithm of each positive parameter, whose estimate is nearer to normal.

    Its arrays hold the parameters, and then the coefficients. `stderr` is NaN for a parameter that is held
    at its boundary, where a standard error has no meaning. For a frailty model, `alike` is that of the
    Poisson model within it. `values` gives other quantities, such as a mean life, in place of the parameters.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        maximum: Maximum,
        values: Callable[[Floats, Sample], dict[str, float]] | None = None,
        *,
        alike: Inference | None = None,
    ) -> None:
        self._values = values or maximum.model.parameters
        self._maximum, self._period, self._alike = maximum, maximum.sample.axis.period, alike
        self._limits: dict[tuple[float, bool], list[tuple[float, float]]] = {}
        self.coefficients = self._coefficients(maximum.optimum.point)
        try:
            self.parameters = self._values(maximum.optimum.point, maximum.sample)
            logged = [key not in maximum.model.signed for key in self.parameters]
            self._logged = np.array(logged + [False] * len(self.coefficients))
            self._estimates = floats([*self.parameters.values(), *self.coefficients])
            self._jacobian = self._slopes()
        except (ArithmeticError, ValueError):
            raise NoFit(OUT_OF_RANGE) from None
        self.covariance, self._spread = self._carried(floats(np.linalg.inv(maximum.optimum.information)))
        if not np.isfinite(self.covariance).all():
            raise NoFit(OUT_OF_RANGE)
        self.errors = [float(error) or math.nan for error in np.sqrt(self.covariance.diagonal())]
        self.stderr = dict(zip(self.parameters, self.errors, strict=False))

    def _carried(self, of_point: Floats) -> tuple[Floats, Floats]:
        """From a covariance of the point to that of the estimates, and the deviations of their offsets."""
        working = self._jacobian @ of_point @ self._jacobian.T
        scales = np.where(self._logged, self._estimates, 1.0)
        return (working + working.T) / 2 * np.outer(scales, scales), np.sqrt(np.abs(working.diagonal()))

    def _coefficients(self, point: Floats) -> Floats:
        sample = self._maximum.sample
        return point[1 : 1 + sample.covariates] / sample.design_scale

    def _offsets(self, point: Floats) -> Floats:
        model = self._maximum.model
        own = model.offsets(self._values(point, self._maximum.sample), self.parameters, self._period)
        return (
            np.append(own, self._coefficients(point) - self.coefficients) if len(self.coefficients) else own
        )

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

    @cached_property
    @np.errstate(all="ignore")
    def _unit_means(self) -> Floats:
        model, point = self._maximum.model, self._maximum.optimum.point
        if isinstance(model, FrailtyModel):
            model, point = model.nhpp, point[:-1]
        assert isinstance(model, PoissonModel)
        return model.unit_means(point, self._maximum.sample)

    @cached_property
    def unit_variance(self) -> float:
        """For a Poisson model whose units prove to be unequal, the frailty variance that it ignores."""
        if not self._maximum.model.poisson:
            return 0.0
        return unequal_units.unit_variance(self._maximum.sample.unit_events, self._unit_means)

    @cached_property
    @np.errstate(all="ignore")
    def _between(self) -> Floats:
        return unequal_units.between_units(self._maximum, self.unit_variance)

    @np.errstate(all="ignore")
    def robust_covariance(self) -> Floats | None:
        if not self.unit_variance:
            return None
        unbiased = unequal_units.degrees_between(self._maximum.sample)[1]
        robust = self.covariance + unbiased * self._carried(self._between)[0]
        return robust if np.isfinite(robust).all() else None

    def inflation(self, last: int) -> float:
        """How many times as large unequal units make a likelihood ratio for so many `last` coordinates."""
        if not self.unit_variance:
            return 1.0
        plain = np.linalg.inv(self._maximum.optimum.information)[-last:, -last:]
        return 1 + float(np.trace(np.linalg.solve(plain, self._between[-last:, -last:]))) / last

    def unit_effects(self, confidence: float, profile: bool) -> dict[str, UnitEffect]:
        """Where the variance may be 0, limits at its estimate would claim that all units are alike."""
        variance = cautious = self.parameters.get(VARIANCE, self.unit_variance)
        if self._maximum.model.frailty:
            low, high = self.intervals(confidence, profile)[VARIANCE]
            cautious = high if not low and math.isfinite(high) else variance
        elif not variance:
            return {}
        return unequal_units.unit_effects(
            self._maximum.sample, self._unit_means, variance, cautious, confidence
        )

    def intervals(self, confidence: float, profile: bool) -> dict[str, tuple[float, float]]:
        return dict(zip(self.parameters, self.limits(confidence, profile), strict=False))

    @np.errstate(all="ignore")
    def limits(self, confidence: float, profile: bool) -> list[tuple[float, float]]:
        """Wald intervals, or each parameter's extremes over what a likelihood-ratio test does not reject.

        An end that the data leave open is 0 or infinite, and one that was not found is NaN.
        """
        if (confidence, profile) in self._limits:
            return self._limits[confidence, profile]
        model, size = self._maximum.model, len(self.parameters)
        radius = float(special.ndtri((1 + confidence) / 2))
        folds = {
            list(self.parameters).index(key): fold for key, fold in model.folds(self._maximum.sample).items()
        }
        offsets = np.outer(self._spread, [-radius, radius])
        if profile:
            region = LikelihoodRegion(self._maximum, radius)
            for row in set(range(len(offsets))) - folds.keys():
                offsets[row] = [self._extreme(region, row, sign) for sign in (-1, 1)]
        offsets *= self._widening(confidence)[:, None]
        offsets[:size] = model.limited(offsets[:size], self.parameters, self._period, profile)
        ends = np.where(self._logged, self._estimates * np.exp(offsets.T), self._estimates + offsets.T).T
        for row, fold in folds.items():
            ends[row] = [fold.value(fold_limit(self._maximum, fold, radius, sign)) for sign in (-1, 1)]
        return self._limits.setdefault((confidence, profile), [(low, high) for low, high in ends.tolist()])

    def _widening(self, confidence: float) -> Floats:
        """For the variance between units, which is known only as well as their number allows."""
        if self._alike and self.parameters[VARIANCE]:
            row = len(self.parameters) - 1
            within = np.minimum(np.insert(self._alike._spread, row, self._spread[row]) / self._spread, 1) ** 2
            between = 1 - within
        elif self.unit_variance:
            within = np.ones(len(self._spread))
            between = np.nan_to_num(self._carried(self._between)[1] / self._spread) ** 2
        else:
            return np.ones(len(self._spread))
        (degrees, unbiased), level = unequal_units.degrees_between(self._maximum.sample), (1 + confidence) / 2
        total = within + unbiased * between
        student = special.stdtrit(np.minimum(degrees * (total / (unbiased * between)) ** 2, 1e9), level)
        return floats(np.sqrt(total) * student / special.ndtri(level))

    def _extreme(self, region: LikelihoodRegion, row: int, sign: int) -> float:
        def gain(point: Floats) -> float:
            try:
                offset = sign * self._offsets(point)[row]
            except (ArithmeticError, ValueError):
                return 0.0
            return float(offset.clip(-_ENDLESS, _ENDLESS) if self._logged[row] else offset)

        highest = region.highest(gain, sign * self._jacobian[row])
        return sign * (math.inf if self._logged[row] and highest > _ENDLESS - 1e-3 else highest)
