"""Renewal processes, which is perfect repair, and trend-renewal processes: the same on the time Λ(t).

The distribution of a gap x has a fixed scale, as the trend carries the level, and the shape exp κ. Its
functions take z = log x and give logarithms, so that a far tail still has a likelihood. Each gives three
rows: the value, and its derivatives by z and by κ.
"""

from __future__ import annotations

import contextlib
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from sojourn.laws.durations import Duration, Gamma, Lognormal, Weibull
from sojourn.model.fit_models import base
from sojourn.model.fit_models.base import FitModel, Likelihood, NoFit, OptimumOf, Parameters, Range
from sojourn.model.fit_models.forecasts import Forecaster, Prediction
from sojourn.model.fit_models.poisson import PoissonModel
from sojourn.model.fit_models.sample import Ages, Sample
from sojourn.model.fit_models.trends import ConstantModel
from sojourn.model.process import Process
from sojourn.model.uncertainty import Path
from sojourn.runtime.arrays import Floats, floats

Rows = Sequence[Floats]

_UNDERFLOW = 1e-250
_STEP = 1e-5  # in κ, which leaves ten digits in the mean and in the difference of two values
_LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_ALIKE = "the gaps are all alike, or too few to show any spread"
_SPREAD = "the gaps are spread too widely, or too many have length zero"


class RenewalModel(FitModel):
    """Gaps on the time of `nhpp`, with the density g and the survival function G that a subclass defines.

    A point is that of `nhpp`, and then κ. The log-likelihood is Σ [log g(ΔΛ) + log λ(s)] over whole gaps,
    and Σ log G(ΔΛ) over those cut off by the end. A gap whose start was not seen is taken to be in
    equilibrium: its density is G / mean. Where there are ties, a short gap has the probability of being
    rounded to its length, per step of the resolution.
    """

    saved_as: type[Duration]
    shape_range: Range
    shape_key, includes_exponential = "shape", True

    def __init__(self, nhpp: PoissonModel | None = None) -> None:
        self.nhpp = nhpp = nhpp or ConstantModel()
        self.trend, self.renewal, self.ranges = (
            nhpp.trend,
            self.saved_as.key,
            (*nhpp.ranges, self.shape_range),
        )
        self.name = f"trp_{self.trend}_{self.renewal}" if self.trend else f"renewal_{self.renewal}"
        self.title = f"{self.title} {'trend-' if self.trend else ''}renewal process"
        self.signed = (*self.signed, *nhpp.signed)
        self.monotone, self.depends_on_origin = nhpp.monotone, nhpp.depends_on_origin

    @abstractmethod
    def log_pdf(self, shape: float, z: Floats) -> Rows:
        """log g(x)."""

    @abstractmethod
    def log_sf(self, shape: float, z: Floats) -> Rows:
        """log G(x), with its relative accuracy near 0 too."""

    @abstractmethod
    def equilibrium_sf(self, shape: float, z: Floats) -> Floats:
        """∫ₓ^∞ G / mean alone: the chance that the rest of a gap, entered at a random time, exceeds x."""

    @abstractmethod
    def log_mean(self, shape: float) -> tuple[float, float]:
        """The logarithm of the mean, and its derivative by κ."""

    @abstractmethod
    def gap_parameters(self, shape: float, log_rate: float) -> dict[str, float]:
        """The distribution of x / exp(log_rate), as a model file gives it."""

    @abstractmethod
    def length_biased(self, gap: Any, size: int, rng: np.random.Generator) -> Floats:
        """Draws from the density x g(x) / mean of a fitted distribution: the gap that covers a moment."""

    def log_sf_alone(self, shape: float, z: Floats) -> Floats:
        """The first row of `log_sf`, for a distribution to override if its derivatives are costly."""
        return self.log_sf(shape, z)[0]

    def _log_equilibrium_sf(self, shape: float, z: Floats) -> Rows:
        logs, by_shape = _with_slope(lambda shape: np.log(self.equilibrium_sf(shape, z)), shape)
        survival = self.log_sf(shape, z)
        by_z = -np.exp(z + survival[0] - self.log_mean(shape)[0] - logs)
        return list(np.where(logs > math.log(_UNDERFLOW), [logs, by_z, by_shape], survival))

    def _gap_terms(self, shape: float, z: Floats, sample: Sample) -> tuple[float, Floats, float]:
        """The gaps' part of the log-likelihood, and its derivatives by each z and by κ."""
        whole, unseen, entered, censored = sample.gaps[1]
        z[whole:] = np.maximum(z[whole:], -1e9)  # a gap of length 0 has G = 1
        parts, survival = [self.log_pdf(shape, z[:whole])], floats(self.log_sf(shape, z[unseen:]))
        if unseen > whole:
            parts.append(self._log_equilibrium_sf(shape, z[whole:unseen]))
        parts.append(list(survival[:, : censored - unseen]))
        if len(z) > censored:
            parts.append(_log_rounding_chance(survival[:, censored - unseen :], sample.axis.resolution))
        (values, by_z, by_shape), (log_mean, slope) = zip(*parts, strict=True), self.log_mean(shape)
        value = sum(part.sum() for part in values) - (entered - unseen) * log_mean
        return value, np.concatenate(by_z), sum(part.sum() for part in by_shape) - (entered - unseen) * slope

    def likelihood(self, sample: Sample) -> Likelihood:
        nhpp, events = self.nhpp, sample.unrounded_events

        @lru_cache(maxsize=2)  # most of the points that the Hessian needs have the same trend
        def trend_terms(*coordinates: float) -> tuple[Any, ...]:
            theta = floats(coordinates)
            gaps, slopes = nhpp.increments(theta, sample.gaps[0])
            by_theta = slopes / np.where(gaps > 0, gaps, np.inf)
            return np.log(gaps), by_theta, *nhpp.log_level(theta, sample), *nhpp.event_terms(theta, events)

        def evaluate(point: Floats) -> tuple[float, Floats]:
            logs, logs_slope, level, level_slope, rates, rates_slope = trend_terms(*point[1:-1].tolist())
            level += point[0]
            value, by_z, by_shape = self._gap_terms(math.exp(point[-1]), logs + level, sample)
            by_level = len(events.start) + by_z.sum()
            by_theta = rates_slope + logs_slope @ by_z + by_level * level_slope
            value += rates + len(events.start) * level
            return float(value), np.concatenate([[by_level], by_theta, [by_shape]])

        return base.guarded(evaluate)

    def starts(self, sample: Sample, optimum_of: OptimumOf) -> list[Floats]:
        """The better of the two models that are nested in it."""
        starts, likelihood = [np.append(optimum_of(self.nhpp), 0.0)], self.likelihood(sample)
        if self.trend is not None:
            with contextlib.suppress(NoFit):
                starts.append(np.insert(optimum_of(type(self)()), -1, self.nhpp.guesses[0]))
                return [max(starts, key=lambda start: likelihood(start)[0])]
        return starts

    def correction(self, sample: Sample, optimum_of: OptimumOf) -> float:
        """Rounding changes a likelihood a little even for exponential gaps.

        Taking that out keeps the Poisson model, whose likelihood is exact, a special case of this one.
        """
        if not sample.axis.resolution:
            return 0.0
        point, exponential = optimum_of(self.nhpp), WeibullRenewal(self.nhpp).likelihood(sample)
        return self.nhpp.likelihood(sample)(point)[0] - exponential(np.append(point, 0.0))[0]

    def coarse(self, sample: Sample) -> Sample | None:
        data = sample.intervals
        kept = np.random.default_rng(0).random(len(data.unit)) < base.COARSE / data.events
        return replace(sample, intervals=data.take(kept))

    def parameters(self, point: Floats, sample: Sample) -> dict[str, float]:
        shape, level = math.exp(point[-1]), float(point[0]) + self.nhpp.log_level(point[1:-1], sample)[0]
        if self.trend is None:
            return self.gap_parameters(shape, level)
        psi, level = point[1 + sample.covariates : -1], level - self.log_mean(shape)[0]
        return self.nhpp.trend_parameters(psi, level, sample.axis) | {f"renewal_{self.shape_key}": shape}

    def cumulative_hazards(self, point: Floats, sample: Sample, intervals: Ages) -> Floats:
        shape, unseen = math.exp(point[-1]), ~sample.intervals.renewed
        z = np.log(self.nhpp.cumulative_hazards(point[:-1], sample, intervals))
        hazards = -self.log_sf_alone(shape, z)
        hazards[unseen] = -self._log_equilibrium_sf(shape, z[unseen])[0]
        return hazards

    def contains(self, other: FitModel) -> bool:
        if other.trend == self.trend:
            return other.poisson and self.includes_exponential
        return other.trend is None and other.renewal == self.renewal

    def hurdle(self, parameters: Parameters) -> float:
        return base.RENEWAL_HURDLE + self.nhpp.hurdle(parameters)

    def cost(self, parameters: Parameters) -> float:
        return base.COST_OF_HURDLE * base.RENEWAL_HURDLE + self.nhpp.cost(parameters)

    def caveat(self, parameters: Parameters) -> str | None:
        return self.nhpp.caveat(parameters)

    def rises(self, parameters: Parameters) -> bool:
        return self.nhpp.rises(parameters)

    def describe(self, parameters: Parameters) -> str:
        if self.trend is None:
            return "every repair as good as new"
        if parameters.get("shape") == 1:  # held there
            return "no trend, so that every repair is as good as new"
        return f"a failure rate that {self.nhpp.change(parameters)} and depends on the time since repair"

    def process(self, parameters: Parameters, period: float | None) -> Process:
        if self.trend is None:
            return Process(renewal=self.saved_as(**parameters))
        trend = dict(parameters)
        shape = trend.pop(f"renewal_{self.shape_key}")
        with_mean_one = self.saved_as(**self.gap_parameters(shape, self.log_mean(shape)[0]))
        return Process(trend=self.nhpp.process(trend, period).trend, renewal=with_mean_one)

    def paths(self, parameters: Parameters) -> list[Path]:
        if self.trend is None:
            return [("duration", self.renewal, key) for key in parameters]
        return [*self.nhpp.paths(parameters)[:-1], ("duration", self.renewal, self.shape_key)]

    def forecast(self, forecaster: Forecaster) -> Prediction:
        return forecaster.simulation(self.length_biased)


class WeibullRenewal(RenewalModel):
    """G(x) = exp(−x^shape)."""

    title, saved_as, shape_range = "Weibull", Weibull, Range(-3.5, 7.0, _SPREAD, _ALIKE)

    def log_pdf(self, shape: float, z: Floats) -> Rows:
        power = np.exp(log_power := shape * z)
        rest = 1 - power
        return math.log(shape) - 1 + log_power - z + rest, shape * rest - 1, 1 + log_power * rest

    def log_sf(self, shape: float, z: Floats) -> Rows:
        logs = -np.exp(shape * z)
        return logs, shape * logs, shape * z * logs

    def equilibrium_sf(self, shape: float, z: Floats) -> Floats:
        early = -np.expm1(z - self.log_mean(shape)[0])  # where x^shape underflows, G is 1
        return np.where(shape * z < -100, early, special.gammaincc(1 / shape, np.exp(shape * z)))

    def log_mean(self, shape: float) -> tuple[float, float]:
        return math.lgamma(1 + 1 / shape), -special.digamma(1 + 1 / shape) / shape

    def gap_parameters(self, shape: float, log_rate: float) -> dict[str, float]:
        return {"shape": shape, "scale": math.exp(-log_rate)}

    def length_biased(self, gap: Weibull, size: int, rng: np.random.Generator) -> Floats:
        return floats(gap.scale * rng.gamma(1 + 1 / gap.shape, size=size) ** (1 / gap.shape))


class GammaRenewal(RenewalModel):
    """The gamma distribution with mean 1."""

    title, saved_as, shape_range = "gamma", Gamma, Range(-7.0, 12.0, _SPREAD, _ALIKE)

    def log_pdf(self, shape: float, z: Floats) -> Rows:
        excess = np.expm1(z)
        exponent, by_peak = shape * (z - excess), shape * (math.log(shape) - special.digamma(shape))
        return _log_peak(shape) + exponent - z, -shape * excess - 1, by_peak + exponent

    def log_sf_alone(self, shape: float, z: Floats) -> Floats:
        x = np.exp(z)
        below = special.gammainc(shape, shape * x)
        logs = np.log1p(-below)
        if len(high := np.flatnonzero(below > 0.99)):
            above = special.gammaincc(shape, shape * x[high])
            logs[high], far = np.log(above), high[above < _UNDERFLOW]
            logs[far] = self.log_pdf(shape, z[far])[0] - np.log(shape - (shape - 1) / x[far])
        return floats(logs)

    def log_sf(self, shape: float, z: Floats) -> Rows:
        logs, by_shape = _with_slope(lambda shape: self.log_sf_alone(shape, z), shape)
        return logs, -np.exp(self.log_pdf(shape, z)[0] + z - logs), by_shape

    def equilibrium_sf(self, shape: float, z: Floats) -> Floats:
        x = np.exp(z)
        return floats(special.gammaincc(shape + 1, shape * x) - x * special.gammaincc(shape, shape * x))

    def log_mean(self, shape: float) -> tuple[float, float]:
        return 0.0, 0.0

    def gap_parameters(self, shape: float, log_rate: float) -> dict[str, float]:
        return {"shape": shape, "scale": math.exp(-log_rate) / shape}

    def length_biased(self, gap: Gamma, size: int, rng: np.random.Generator) -> Floats:
        return rng.gamma(gap.shape + 1, gap.scale, size)


class LognormalRenewal(RenewalModel):
    """log x is normal about 0, and the shape is its standard deviation."""

    title, saved_as, shape_range = "lognormal", Lognormal, Range(-7.0, 2.7, _ALIKE, _SPREAD)
    shape_key, includes_exponential, signed = "sigma", False, ("mu",)

    def log_pdf(self, shape: float, z: Floats) -> Rows:
        scaled = z / shape**2
        return -z * (scaled / 2 + 1) - (math.log(shape) + _LOG_ROOT_2PI), -1 - scaled, z * scaled - 1

    def log_sf(self, shape: float, z: Floats) -> Rows:
        logs = special.log_ndtr(-(score := z / shape))
        hazard = np.exp(-(score**2) / 2 - _LOG_ROOT_2PI - logs)
        return logs, hazard / -shape, hazard * score

    def equilibrium_sf(self, shape: float, z: Floats) -> Floats:
        return floats(special.ndtr(shape - z / shape) - np.exp(z - shape**2 / 2) * special.ndtr(-z / shape))

    def log_mean(self, shape: float) -> tuple[float, float]:
        return shape**2 / 2, shape**2

    def gap_parameters(self, shape: float, log_rate: float) -> dict[str, float]:
        return {"mu": -log_rate, "sigma": shape}

    def length_biased(self, gap: Lognormal, size: int, rng: np.random.Generator) -> Floats:
        return rng.lognormal(gap.mu + gap.sigma**2, gap.sigma, size)


def _log_rounding_chance(bounds: Floats, resolution: float) -> Rows:
    """log of the mean of G(lower) − G(upper), per step of the resolution, from `log_sf` at the bounds."""
    low, high = logs = bounds[0].reshape(2, 2, -1)
    chances = np.logaddexp(*(low + np.log(-np.expm1(high - low))))
    weights = (np.exp(logs - chances) * [[[1.0]], [[-1.0]]]).ravel()
    return chances - math.log(2 * resolution), *np.where(weights == 0, 0.0, weights * bounds[1:])


def _with_slope(function: Callable[[float], Floats], shape: float) -> tuple[Floats, Floats]:
    """A central difference by κ, as an incomplete gamma function has no closed derivative by its shape."""
    up, down = function(shape * math.exp(_STEP)), function(shape * math.exp(-_STEP))
    return (up + down) / 2, (up - down) / (2 * _STEP)


def _log_peak(shape: float) -> float:
    """k log k − k − log Γ(k), by Stirling's series where the terms would cancel."""
    if shape < 100:
        return shape * math.log(shape) - shape - math.lgamma(shape)
    return (
        math.log(shape) / 2 - _LOG_ROOT_2PI - 1 / (12 * shape) + 1 / (360 * shape**3) - 1 / (1260 * shape**5)
    )
