"""Distributions of the life of an item that fails once, from censored and truncated data.

They are the renewal models' distributions, of z = log(t / pivot) + ν · spread(κ). The level ν then says what
share has failed at the pivot, an age amid the failures. The data fix that share whatever the shape, even
under heavy censoring, where shape and scale lie along a curved ridge.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sojourn.laws.durations import Duration, Exponential
from sojourn.model.fit_models.base import FitModel, Likelihood, OptimumOf, Parameters, Range, guarded
from sojourn.model.fit_models.forecasts import Forecast, Forecaster
from sojourn.model.fit_models.renewal import GammaRenewal, LognormalRenewal, RenewalModel, WeibullRenewal
from sojourn.model.fit_models.risk_intervals import RiskIntervals
from sojourn.model.fit_models.sample import Ages, Sample, TimeAxis
from sojourn.model.logs import LifeLog
from sojourn.model.process import Process
from sojourn.model.uncertainty import Path
from sojourn.runtime.arrays import Floats, floats

_ALIKE = "the failures could all be at one age"
_SPREAD = "the share that has failed hardly grows with age"
_LOG_REACH = 300.0  # an age beyond exp(300) is as good as infinite, and its square is still a number
_DRAWS, _MOST_AGES = 1_000, 400


@dataclass(frozen=True, eq=False, kw_only=True)
class LifeSample(Sample):
    """The items of a `LifeLog`, with failures at age 0 read as failures before some small age."""

    lower: Floats
    upper: Floats
    entry: Floats
    count: Floats

    @classmethod
    def of(cls, log: LifeLog, first_age: float) -> LifeSample:
        upper, count = np.where(log.upper > 0, log.upper, first_age), floats(log.count)
        age, rows = np.where(log.failed, (log.lower + upper) / 2, log.lower), np.arange(len(count))
        intervals = RiskIntervals(
            log.units, rows, log.entry, age, age - log.entry, count * log.failed, log.entry == 0
        )
        axis = TimeAxis(float(log.entry.min()), float(age.max()))
        return cls(intervals, axis, lower=log.lower, upper=upper, entry=log.entry, count=count)

    @cached_property
    def exposure(self) -> float:
        """A failure between two ages counts up to their middle."""
        return float(self.count @ self.intervals.length)

    @cached_property
    def log_pivot(self) -> float:
        data = self.intervals
        return float(np.average(np.log(data.end[data.ended]), weights=data.count[data.ended]))

    @cached_property
    def failures(self) -> tuple[Floats, Floats]:
        """log(t / pivot) at each age of an exact failure, and their number."""
        exact = self.lower == self.upper
        return self._pooled(self.lower[exact], self.count[exact])

    @cached_property
    def survivals(self) -> tuple[Floats, Floats]:
        """Likewise for the suspensions, less the items that enter at that age."""
        running = self.count * np.isinf(self.upper)
        return self._pooled(np.append(self.lower, self.entry), np.append(running, -self.count))

    @cached_property
    def brackets(self) -> tuple[Floats, Floats]:
        """Likewise for failures between two ages, with a row for each end. Age 0 is far down, but finite."""
        rows = (self.lower < self.upper) & np.isfinite(self.upper)
        ends, which = np.unique(self.lower[rows] + 1j * self.upper[rows], return_inverse=True)
        logs = np.maximum(np.log([ends.real, ends.imag]) - self.log_pivot, -1e9)
        return logs, floats(np.bincount(which, self.count[rows]))

    def _pooled(self, ages: Floats, counts: Floats) -> tuple[Floats, Floats]:
        used = (ages > 0) & (counts != 0)
        distinct, which = np.unique(ages[used], return_inverse=True)
        return np.log(distinct) - self.log_pivot, floats(np.bincount(which, counts[used]))


class LifeModel(FitModel):
    """A point is ν, and then the logarithm κ of the shape, if there is one.

    The log-likelihood is Σ count · (log f(t), log S(t) or log(S(lower) − S(upper)), less log S(entry)).
    """

    life = True
    family: RenewalModel

    @property
    def fewest_events(self) -> int:
        """Suspensions bear on the parameters too."""
        return self.size

    def spread(self, shape: float) -> tuple[float, float]:
        """Roughly the standard deviation of log life, and its derivative by κ."""
        return 1 / shape, -1 / shape

    def log_standard_quantiles(self, shape: float, shares: Floats) -> Floats:
        """The z by which these shares have failed."""
        return floats(np.log(-np.log1p(-shares)) / shape)

    def likelihood(self, sample: Sample) -> Likelihood:
        assert isinstance(sample, LifeSample)
        (exact, failed), (seen, survived) = sample.failures, sample.survivals
        (ends, bracketed), family = sample.brackets, self.family
        count = float(failed.sum())

        def evaluate(point: Floats) -> tuple[float, Floats]:
            shape = _shape(point)
            spread, by_kappa = self.spread(shape)
            level = float(point[0]) * spread
            sums = floats([count * (level - sample.log_pivot), count, 0.0])
            sums += floats(family.log_pdf(shape, exact + level)) @ failed
            sums += floats(family.log_sf(shape, seen + level)) @ survived
            if len(bracketed):
                low, high = (floats(family.log_sf(shape, end + level)) for end in ends)
                odds = 1 / np.expm1(low[0] - high[0])  # of outliving the upper end
                slopes = low[1:] + np.where(odds > 0, odds * (low[1:] - high[1:]), 0.0)
                sums += np.vstack([low[0] - np.log1p(odds), slopes]) @ bracketed
            value, by_level, by_shape = sums.tolist()
            return value, floats([by_level * spread, by_shape + by_level * point[0] * by_kappa])[: len(point)]

        return guarded(evaluate)

    def starts(self, sample: Sample, optimum_of: OptimumOf) -> list[Floats]:
        """The share that a constant rate lets fail by the pivot."""
        assert isinstance(sample, LifeSample)
        hazard = min(math.exp(sample.log_pivot) * sample.intervals.events / sample.exposure, 5.0)
        level = self.log_standard_quantiles(1.0, floats([-math.expm1(-hazard)]))[0] / self.spread(1.0)[0]
        return [floats([level, 0.0])[: self.size]]

    def _log_rate(self, point: Floats, sample: Sample) -> float:
        assert isinstance(sample, LifeSample)
        return float(point[0]) * self.spread(_shape(point))[0] - sample.log_pivot

    def parameters(self, point: Floats, sample: Sample) -> dict[str, float]:
        log_rate = min(max(self._log_rate(point, sample), -_LOG_REACH), _LOG_REACH)
        return self.family.gap_parameters(_shape(point), log_rate)

    def quantiles(self, point: Floats, sample: Sample, shares: Floats) -> Floats:
        """The ages by which these shares have failed."""
        return _ages(self.log_standard_quantiles(_shape(point), shares) - self._log_rate(point, sample))

    def lives(self, point: Floats, sample: Sample) -> dict[str, float]:
        mean = _ages(floats(self.family.log_mean(_shape(point))[0] - self._log_rate(point, sample)))
        return {"b10": float(self.quantiles(point, sample, floats(0.1))), "mean_life": float(mean)}

    def cumulative_hazards(self, point: Floats, sample: Sample, intervals: Ages) -> Floats:
        entry, leaving = (
            self.family.log_sf_alone(_shape(point), np.log(age) + self._log_rate(point, sample))
            for age in (intervals.start, intervals.start + intervals.length)
        )
        return entry - leaving

    def contains(self, other: FitModel) -> bool:
        return other.life and other.size < self.size and self.family.includes_exponential

    def describe(self, parameters: Parameters) -> str:
        change = "rises" if parameters["shape"] > 1 else "falls"
        return f"a failure rate that {change} with age"

    def distribution(self, parameters: Parameters) -> Duration:
        return self.family.saved_as(**parameters)

    def process(self, parameters: Parameters, period: float | None) -> Process:
        """Each item that fails is replaced by a new one."""
        return Process(renewal=self.distribution(parameters))

    def paths(self, parameters: Parameters) -> list[Path]:
        return [("duration", self.renewal, key) for key in parameters]


class WeibullLife(LifeModel):
    name = renewal = "weibull"
    title, family = "Weibull", WeibullRenewal()
    ranges = (Range(-3.5, 7.0, _SPREAD, _ALIKE),)


class ExponentialLife(LifeModel):
    name = renewal = title = "exponential"
    family = WeibullRenewal()

    def parameters(self, point: Floats, sample: Sample) -> dict[str, float]:
        return {"rate": math.exp(self._log_rate(point, sample))}

    def describe(self, parameters: Parameters) -> str:
        return "failures at random at a constant rate"

    def distribution(self, parameters: Parameters) -> Duration:
        return Exponential(**parameters)


class LognormalLife(LifeModel):
    name = renewal = title = "lognormal"
    family, signed = LognormalRenewal(), ("mu",)
    ranges = (Range(-7.0, 3.5, _ALIKE, _SPREAD),)

    def spread(self, shape: float) -> tuple[float, float]:
        return shape, shape

    def log_standard_quantiles(self, shape: float, shares: Floats) -> Floats:
        return floats(shape * special.ndtri(shares))

    def parameters(self, point: Floats, sample: Sample) -> dict[str, float]:
        return self.family.gap_parameters(_shape(point), self._log_rate(point, sample))

    def describe(self, parameters: Parameters) -> str:
        return "a failure rate that rises to a peak and then falls"


class GammaLife(LifeModel):
    name = renewal = title = "gamma"
    family = GammaRenewal()
    ranges = (Range(-3.5, 12.0, _SPREAD, _ALIKE),)

    def spread(self, shape: float) -> tuple[float, float]:
        spread = math.sqrt(1 + shape) / shape
        return spread, spread * (shape / (2 + 2 * shape) - 1)

    def log_standard_quantiles(self, shape: float, shares: Floats) -> Floats:
        return floats(np.log(special.gammaincinv(shape, shares) / shape))


def _shape(point: Floats) -> float:
    return math.exp(point[1]) if len(point) > 1 else 1.0


def _ages(logs: Floats) -> Floats:
    return floats(np.exp(np.clip(logs, -_LOG_REACH, _LOG_REACH)))


@np.errstate(all="ignore")
def survivors_forecast(forecasters: Sequence[Forecaster], confidence: float, seed: int) -> Forecast:
    """The failures among the items still running, none of which is replaced.

    The first model gives the expected number, and the interval covers those of all.
    """
    first = forecasters[0]
    age, count, tail = first.ends.age, first.ends.count, (1 - confidence) / 2
    assert count is not None

    def chances(life: Duration, ages: Floats) -> Floats:
        now, later = life.sf(ages), ages + first.horizon
        lost = np.where(now > 0.5, life.cdf(later) - life.cdf(ages), now - life.sf(later))
        return floats(np.where(now > 0, lost / now, 1.0).clip(0, 1))

    # For the interval, items of nearly one age stand together.
    group = np.arange(len(age)) * min(len(age), _MOST_AGES) // max(len(age), 1)
    sizes = np.bincount(group, count)
    ages, limits = np.bincount(group, age * count) / sizes, []
    for each in forecasters:
        drawn = (each.estimates.draw(each.rng).state for _ in range(_DRAWS))
        shares = floats([chances(state.duration, ages) for state in drawn if state.duration])
        totals = each.rng.binomial(sizes.astype(np.int64), shares, (5, *shares.shape)).sum(axis=-1)
        limits += np.quantile(totals, [tail, 1 - tail], method="inverted_cdf").tolist()
    expected, units = float(count @ chances(first.estimates.process.renewal, age)), int(count.sum())
    low, high = int(min(limits)), int(max(limits))
    return Forecast(first.name, first.horizon, units, expected, low, high, confidence, _DRAWS, seed)
