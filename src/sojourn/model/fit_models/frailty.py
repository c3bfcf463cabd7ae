"""Unequal units: each unit's rate is multiplied by its own gamma draw, of mean 1 and variance θ."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from sojourn.model.fit_models import base
from sojourn.model.fit_models.base import FitModel, Fold, Likelihood, OptimumOf, Parameters, Range
from sojourn.model.fit_models.forecasts import Forecaster, Prediction
from sojourn.model.fit_models.poisson import PoissonModel
from sojourn.model.fit_models.sample import Ages, Sample
from sojourn.model.process import Process
from sojourn.model.uncertainty import Path
from sojourn.runtime.arrays import Floats, floats

VARIANCE = "frailty_variance"
VARIANCE_RANGE = Range(-100.0, 100.0, *["nearly all failures are in one unit"] * 2)


class FrailtyModel(FitModel):
    """Given its draw, a unit follows `nhpp`. A point is that of `nhpp`, and then ψ, with θ = ψ²."""

    frailty = minimal_repair = True
    classic = False

    def __init__(self, nhpp: PoissonModel) -> None:
        self.nhpp, self.trend, self.ranges = nhpp, nhpp.trend, (*nhpp.ranges, VARIANCE_RANGE)
        self.name, self.title = f"frailty_{nhpp.name}", f"{nhpp.title} with gamma frailty"
        self.signed = (*nhpp.signed, VARIANCE)
        self.monotone, self.depends_on_origin = nhpp.monotone, nhpp.depends_on_origin

    def unsuited(self, sample: Sample) -> str | None:
        needed = 2 + sample.covariates
        enough = np.count_nonzero(sample.intervals.first_of_unit) >= needed
        return None if enough else f"it needs at least {needed} units"

    def likelihood(self, sample: Sample) -> Likelihood:
        nhpp, events, units = self.nhpp, sample.intervals.events, sample.window_units
        own_terms, mixed = nhpp.observed_terms(sample), gamma_mixture(sample.unit_events)

        def evaluate(point: Floats) -> tuple[float, Floats]:
            theta, psi = point[1:-1], float(point[-1])
            values, slopes = nhpp.increments(theta, sample.windows)
            total = float(values.sum())
            level = events / total * math.exp(point[0])
            value, by_mean, by_variance = mixed(level * sample.per_unit(values), psi**2)
            weights, (rates, rates_slope) = level * by_mean[units], own_terms(theta)
            by_level = events + weights @ values
            by_theta = rates_slope + slopes @ weights - by_level * slopes.sum(axis=1) / total
            gradient = np.concatenate([[by_level], by_theta, [2 * psi * by_variance]])
            return value + rates + events * math.log(level), gradient

        return base.guarded(evaluate)

    def starts(self, sample: Sample, optimum_of: OptimumOf) -> list[Floats]:
        point = optimum_of(self.nhpp)
        return [np.append(point, first_guess(sample.unit_events, self.nhpp.unit_means(point, sample)))]

    def on_boundary(self, point: Floats, sample: Sample) -> tuple[Floats, str | None]:
        own, boundary = self.nhpp.on_boundary(point[:-1], sample)
        if abs(point[-1]) < base.ON_BOUNDARY:
            alike = "the units differ no more than by chance"
            return np.append(own, 0.0), f"{boundary}, and {alike}" if boundary else alike
        return np.append(own, abs(point[-1])), boundary

    def folds(self, sample: Sample) -> dict[str, Fold]:
        return {VARIANCE: Fold(len(self.all_ranges(sample)) - 1, share=False)}

    def parameters(self, point: Floats, sample: Sample) -> dict[str, float]:
        return self.nhpp.parameters(point[:-1], sample) | {VARIANCE: float(point[-1]) ** 2}

    def cumulative_hazards(self, point: Floats, sample: Sample, intervals: Ages) -> Floats:
        """Those given the unit's earlier record. For counts, the means given all of it."""
        data, variance = sample.intervals, float(point[-1]) ** 2
        means = self.nhpp.cumulative_hazards(point[:-1], sample, intervals)
        if data.grouped:
            effects = unit_effects(sample.unit_events, self.nhpp.unit_means(point[:-1], sample), variance)
            return floats(means * effects[data.unit])
        earlier = data.before(means)
        decay = _log_ratio(variance * means / (1 + variance * earlier))[0]
        return floats(means * unit_effects(data.before(data.count), earlier, variance) * decay)

    def contains(self, other: FitModel) -> bool:
        return isinstance(other, FrailtyModel) and self.nhpp.contains(other.nhpp)

    def borders(self, other: FitModel, sample: Sample) -> bool:
        return other.name == self.nhpp.name

    def hurdle(self, parameters: Parameters) -> float:
        return base.FRAILTY_HURDLE + self.nhpp.hurdle(parameters)

    def cost(self, parameters: Parameters) -> float:
        return base.COST_OF_HURDLE * base.FRAILTY_HURDLE + self.nhpp.cost(parameters)

    def caveat(self, parameters: Parameters) -> str | None:
        return self.nhpp.caveat(parameters)

    def rises(self, parameters: Parameters) -> bool:
        return self.nhpp.rises(parameters)

    def describe(self, parameters: Parameters) -> str:
        return f"{self.nhpp.describe(parameters)}, at a level of its own in each unit"

    def times(self, parameters: Parameters, log_factor: float) -> dict[str, float]:
        return self.nhpp.times(parameters, log_factor)

    def process(self, parameters: Parameters, period: float | None) -> Process:
        return self.nhpp.process({key: parameters[key] for key in parameters if key != VARIANCE}, period)

    def paths(self, parameters: Parameters) -> list[Path]:
        return self.nhpp.paths({key: parameters[key] for key in parameters if key != VARIANCE})

    def forecast(self, forecaster: Forecaster) -> Prediction:
        return forecaster.poisson_mixture()


def unit_effects(counts: Floats, means: Floats, variance: float) -> Floats:
    """(n + 1/θ) / (L + 1/θ): the mean of each unit's draw, given n events where L were expected."""
    return floats((1 + variance * counts) / (1 + variance * means))


def first_guess(counts: Floats, means: Floats) -> float:
    """ψ by the method of moments. Where that is 0, the likelihood has a maximum at 0."""
    excess = float(((counts - means) ** 2 - counts).sum() / (means @ means))
    return math.sqrt(min(max(excess, 0.0), 4.0))


def gamma_mixture(counts: Floats) -> Callable[[Floats, float], tuple[float, Floats, float]]:
    """From each unit's L, and θ, to Σ log E[zⁿ exp(−z L)] and its derivatives by each L and by θ."""
    sizes, repeats = np.unique(counts, return_counts=True)

    def evaluate(means: Floats, variance: float) -> tuple[float, Floats, float]:
        spread = variance * means
        (ratio, ratio_slope), (moments, moments_slope) = _log_ratio(spread), _log_moments(sizes, variance)
        value = repeats @ moments - (counts * spread + means) @ ratio
        by_variance = repeats @ moments_slope - counts @ (means / (1 + spread)) - means**2 @ ratio_slope
        return float(value), -unit_effects(counts, means, variance), float(by_variance)

    return evaluate


def _log_ratio(x: Floats) -> tuple[Floats, Floats]:
    """log(1 + x) / x and its derivative, which keep their digits at 0."""
    small = x < 1e-4
    safe = np.where(small, 1.0, x)
    ratio = np.where(small, 1 - x * (1 / 2 - x * (1 / 3 - x / 4)), np.log1p(safe) / safe)
    return ratio, np.where(small, x * (2 / 3 - 0.75 * x) - 0.5, (1 / (1 + x) - ratio) / safe)


def _log_moments(n: Floats, variance: float) -> tuple[Floats, Floats]:
    """log E[zⁿ] = log Γ(n + 1/θ) − log Γ(1/θ) + n log θ, and its derivative by θ."""
    if variance > 0.02:
        a = 1 / variance
        value = special.gammaln(n + a) - math.lgamma(a) - n * math.log(a)
        return value, a * (n - a * (special.digamma(n + a) - special.digamma(a)))
    # Those terms cancel for a small θ, so this is Stirling's series in 1 / (n + 1/θ) and in θ.
    (ratio, ratio_slope), shrink = _log_ratio(n * variance), 1 / (1 + n * variance)
    value = (n - 0.5) * n * variance * ratio + n * (ratio - 1)
    slope = (n - 0.5) * n * shrink + n**2 * ratio_slope
    for power, weight in (1, 1 / 12), (3, -1 / 360), (5, 1 / 1260):
        value += weight * variance**power * (shrink**power - 1)
        slope += weight * power * variance ** (power - 1) * (shrink ** (power + 1) - 1)
    return value, slope
