"""Poisson processes, which is minimal repair: all that their trends have in common."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from sojourn.laws.trends import LogLinear, Trend
from sojourn.model.fit_models.base import COARSE, FitModel, Likelihood, OptimumOf, Parameters, guarded
from sojourn.model.fit_models.forecasts import Forecaster, Prediction
from sojourn.model.fit_models.sample import Ages, Sample, TimeAxis
from sojourn.model.process import Process
from sojourn.model.uncertainty import Path
from sojourn.runtime.arrays import Floats, floats


class PoissonModel(FitModel):
    """The rate is a level times exp(β · x) times a baseline λ₀(t; ψ), which each subclass defines.

    The log-likelihood is Σ log λ(s) − Σ ΔΛ for times, and Σ (d log ΔΛ − ΔΛ − log d!) for counts.
    `saved_as` is the trend that takes the parameters as its arguments, and `guesses` are starts for ψ.
    """

    poisson = minimal_repair = True
    saved_as: type[Trend]
    guesses: tuple[tuple[float, ...], ...] = ((0.0,),)

    @abstractmethod
    def cumulative(self, psi: Floats, ages: Ages) -> tuple[Floats, Floats]:
        """∫ λ₀ over each interval, and a row of its derivatives for each coordinate of ψ."""

    @abstractmethod
    def log_rates(self, psi: Floats, events: Ages) -> tuple[float, Floats]:
        """Σ log λ₀ over the events, and its gradient."""

    @abstractmethod
    def trend_parameters(self, psi: Floats, log_level: float, axis: TimeAxis) -> dict[str, float]:
        """The trend exp(log_level) · λ₀, as a model file gives it."""

    def increments(self, theta: Floats, ages: Ages) -> tuple[Floats, Floats]:
        """`cumulative` with the covariates, for θ = (β, ψ)."""
        count = ages.covariates.shape[1]
        values, slopes = self.cumulative(theta[count:], ages)
        if not count:
            return values, slopes
        factor = np.exp(ages.covariates @ theta[:count])
        return factor * values, factor * np.vstack([ages.covariates.T * values, slopes])

    def event_terms(self, theta: Floats, events: Ages) -> tuple[float, Floats]:
        """`log_rates` with the covariates."""
        if not (count := events.covariates.shape[1]):
            return self.log_rates(theta, events)
        (value, gradient), sums = self.log_rates(theta[count:], events), events.covariates.sum(axis=0)
        return value + float(sums @ theta[:count]), np.append(sums, gradient)

    def log_level(self, theta: Floats, sample: Sample) -> tuple[float, Floats]:
        """The logarithm of the level at ν = 0, and its gradient."""
        values, slopes = self.increments(theta, sample.windows)
        total = float(values.sum())
        return math.log(sample.intervals.events / total), slopes.sum(axis=1) / -total

    def observed_terms(self, sample: Sample) -> Callable[[Floats], tuple[float, Floats]]:
        """From θ to what the events add to the log-likelihood at the level 1, and its gradient."""
        if not sample.intervals.grouped:
            return lambda theta: self.event_terms(theta, sample.events)
        periods, count = sample.periods
        log_factorials = float(special.gammaln(count + 1).sum())

        def of_counts(theta: Floats) -> tuple[float, Floats]:
            means, slopes = self.increments(theta, periods)
            return float(count @ np.log(means)) - log_factorials, slopes @ (count / means)

        return of_counts

    def unit_means(self, point: Floats, sample: Sample) -> Floats:
        """The events that each unit is expected to have had."""
        return sample.per_unit(self.cumulative_hazards(point, sample, sample.windows))

    def unsuited(self, sample: Sample) -> str | None:
        return None

    def likelihood(self, sample: Sample) -> Likelihood:
        events, observed_terms = sample.intervals.events, self.observed_terms(sample)

        def evaluate(point: Floats) -> tuple[float, Floats]:
            nu, theta = float(point[0]), point[1:]
            value, gradient = observed_terms(theta)
            weight = events / (sample.quantiles or events)
            level, by_theta = self.log_level(theta, sample)
            value = weight * value + events * (level + nu - math.exp(nu))
            return value, np.concatenate([[-events * math.expm1(nu)], weight * gradient + events * by_theta])

        return guarded(evaluate)

    def starts(self, sample: Sample, optimum_of: OptimumOf) -> list[Floats]:
        return [np.append(np.zeros(1 + sample.covariates), guess) for guess in self.guesses]

    def coarse(self, sample: Sample) -> Sample | None:
        worthwhile = len(self.guesses) > 1 and not sample.intervals.grouped
        return replace(sample, quantiles=COARSE) if worthwhile else None

    def parameters(self, point: Floats, sample: Sample) -> dict[str, float]:
        level = float(point[0]) + self.log_level(point[1:], sample)[0]
        if sample.design_origin is not None:
            level += float(sample.design_origin @ point[1 : 1 + sample.covariates])
        return self.trend_parameters(point[1 + sample.covariates :], level, sample.axis)

    def cumulative_hazards(self, point: Floats, sample: Sample, intervals: Ages) -> Floats:
        level = point[0] + self.log_level(point[1:], sample)[0]
        return floats(np.exp(np.log(self.increments(point[1:], intervals)[0]) + level))

    def contains(self, other: FitModel) -> bool:
        return other.poisson and other.trend is None and self.trend is not None

    def rises(self, parameters: Parameters) -> bool:
        return parameters["slope"] > 0

    def times(self, parameters: Parameters, log_factor: float) -> dict[str, float]:
        """A power law has its level in its scale, and most other trends in a rate or in a straight line."""
        changed = dict(parameters)
        for key in parameters:
            if key.endswith("scale"):
                changed[key] *= math.exp(-log_factor / parameters[key.replace("scale", "shape")])
            elif self.trend == LogLinear.key:
                changed[key] += log_factor * (key == "intercept")
            elif key in ("rate", "intercept", "slope"):
                changed[key] *= math.exp(log_factor)
        return changed

    def change(self, parameters: Parameters) -> str:
        """What the rate does, to follow the words "a rate that"."""
        return "rises with age" if self.rises(parameters) else "falls with age"

    def describe(self, parameters: Parameters) -> str:
        return f"minimal repair and a failure rate that {self.change(parameters)}"

    def process(self, parameters: Parameters, period: float | None) -> Process:
        return Process(trend=self.saved_as(**parameters))

    def paths(self, parameters: Parameters) -> list[Path]:
        return [("trend", self.saved_as.key, key) for key in parameters]

    def forecast(self, forecaster: Forecaster) -> Prediction:
        return forecaster.poisson_mixture()
