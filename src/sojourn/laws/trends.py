"""Trends: how fast a stay is used up at each reading of its clock."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import InputError, within
from sojourn.laws.base import Law
from sojourn.laws.steps import Steps
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats

_LARGEST_TIME = 1e300
_LARGEST_LOGARITHM = 700.0  # exp overflows just above it


class Trend(Law, ABC):
    """A rate λ(t) ≥ 0 for t ≥ 0, with cumulative Λ.

    A stay that begins when the clock reads c, with the draw V, lasts Λ⁻¹(Λ(c) + V) − c.
    """

    @abstractmethod
    def rate(self, t: ArrayLike) -> Floats:
        """λ(t), continuous from the right. It may be infinite at 0."""

    @abstractmethod
    def cumulative(self, t: ArrayLike) -> Floats:
        """Λ(t) = ∫₀ᵗ λ."""

    def inverse(self, u: ArrayLike) -> Floats:
        """Λ⁻¹(u): the first time that Λ reaches u, or ∞ if it never does."""
        u = floats(u)
        # Positive floats are ordered as their bits are, so 63 halvings find the first one exactly.
        low = np.zeros(u.shape, np.int64)
        high = np.full(u.shape, _LARGEST_TIME).view(np.int64)
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(63):
                middle = np.asarray(low + (high - low) // 2)
                short = self.cumulative(middle.view(np.float64)) < u
                low, high = np.where(short, middle, low), np.where(short, high, middle)
        time = high.view(np.float64)
        return np.where(u <= 0, 0.0, np.where((time >= _LARGEST_TIME) | (u == np.inf), np.inf, time))

    def kinks(self, start: float, end: float) -> Floats:
        """The times strictly between `start` and `end` at which λ is not smooth, increasing."""
        return np.empty(0)

    @property
    def steady_rate(self) -> float | None:
        """λ if it is the same at all times, so that the trend only rescales the duration."""
        return None

    @property
    def cycle(self) -> float | None:
        """The period after which λ repeats, if it does."""
        return None


class ConstantRate(Trend):
    """λ(t) = rate."""

    key = "constant"

    def __init__(self, rate: float) -> None:
        self.level = checks.non_negative("rate", rate)
        super().__init__(rate=self.level)

    def rate(self, t: ArrayLike) -> Floats:
        return np.full_like(floats(t), self.level)

    def cumulative(self, t: ArrayLike) -> Floats:
        return floats(self.level * floats(t)) if self.level else np.zeros_like(floats(t))

    @np.errstate(divide="ignore", invalid="ignore")
    def inverse(self, u: ArrayLike) -> Floats:
        return np.where(floats(u) <= 0, 0.0, floats(u) / self.level)

    @property
    def steady_rate(self) -> float:
        return self.level


class PowerLaw(Trend):
    """Λ(t) = (t / scale)^shape, or coefficient · t^shape. A shape above 1 is wear."""

    key = "power_law"

    def __init__(self, shape: float, *, scale: float | None = None, coefficient: float | None = None) -> None:
        self.shape = checks.positive("shape", shape)
        given = checks.one_of(scale=scale, coefficient=coefficient)
        value = checks.positive(given, coefficient if scale is None else scale)
        if scale is None and abs(math.log(value) / self.shape) > _LARGEST_LOGARITHM:
            raise InputError("is too far from 1 for so small a shape", place=(given,))
        self.scale: float = value ** (-1 / self.shape) if scale is None else value
        super().__init__(shape=self.shape, **{given: value})

    @np.errstate(divide="ignore", over="ignore")
    def rate(self, t: ArrayLike) -> Floats:
        return floats(self.shape / self.scale * (floats(t) / self.scale) ** (self.shape - 1))

    @np.errstate(over="ignore")
    def cumulative(self, t: ArrayLike) -> Floats:
        return floats((floats(t) / self.scale) ** self.shape)

    @np.errstate(over="ignore")
    def inverse(self, u: ArrayLike) -> Floats:
        return floats(self.scale * np.maximum(floats(u), 0) ** (1 / self.shape))

    @property
    def steady_rate(self) -> float | None:
        return 1 / self.scale if self.shape == 1 else None


class _InterceptSlope(Trend):
    def __init__(self, intercept: float, slope: float) -> None:
        self.intercept = checks.number("intercept", intercept)
        self.slope = checks.number("slope", slope)
        super().__init__(intercept=self.intercept, slope=self.slope)

    @property
    def steady_rate(self) -> float | None:
        return float(self.rate(0.0)) if self.slope == 0 else None


class LogLinear(_InterceptSlope):
    """λ(t) = exp(intercept + slope · t). With a negative slope Λ is bounded."""

    key = "log_linear"

    def __init__(self, intercept: float, slope: float) -> None:
        super().__init__(intercept, slope)
        if self.intercept > _LARGEST_LOGARITHM:
            raise InputError(
                f"is the logarithm of the rate at time 0, and exp({self.intercept:g}) is too large a number",
                place=("intercept",),
            )

    @np.errstate(over="ignore")
    def rate(self, t: ArrayLike) -> Floats:
        return floats(np.exp(self.intercept + self.slope * floats(t)))

    @np.errstate(over="ignore", invalid="ignore")
    def cumulative(self, t: ArrayLike) -> Floats:
        t = floats(t)
        if self.slope == 0:
            return floats(self.rate(0.0) * t)
        # Scaled by the larger of the two rates, since exp(intercept) alone may underflow.
        highest = self.rate(t if self.slope > 0 else 0.0)
        return np.where(t == 0, 0.0, -highest * np.expm1(-abs(self.slope) * t) / abs(self.slope))

    @np.errstate(all="ignore")
    def inverse(self, u: ArrayLike) -> Floats:
        u = floats(u)
        if self.slope == 0:
            return np.where(u <= 0, 0.0, u / self.rate(0.0))
        log_growth = np.log(abs(self.slope) * u) - self.intercept
        if self.slope > 0:
            time = np.logaddexp(0, log_growth) / self.slope
        else:
            time = np.where(log_growth < 0, np.log1p(-np.exp(log_growth)) / self.slope, np.inf)
        return np.where(u <= 0, 0.0, time)


class Linear(_InterceptSlope):
    """λ(t) = max(intercept + slope · t, 0)."""

    key = "linear"

    @property
    def _active(self) -> tuple[float, float]:
        """The times between which λ is above 0."""
        if self.slope == 0:
            return 0.0, math.inf if self.intercept > 0 else 0.0
        root = max(-self.intercept / self.slope, 0.0)
        return (root, math.inf) if self.slope > 0 else (0.0, root)

    @property
    def steady_rate(self) -> float | None:
        return 0.0 if max(self.intercept, self.slope) <= 0 else super().steady_rate

    def rate(self, t: ArrayLike) -> Floats:
        return floats(np.maximum(self.intercept + self.slope * floats(t), 0.0))

    @np.errstate(over="ignore")
    def cumulative(self, t: ArrayLike) -> Floats:
        first, last = self._active
        span = np.clip(floats(t), first, last) - first
        return floats(span * (max(self.intercept, 0.0) + (self.slope * span / 2 if self.slope else 0.0)))

    @np.errstate(divide="ignore", invalid="ignore")
    def inverse(self, u: ArrayLike) -> Floats:
        u, initial = floats(u), max(self.intercept, 0.0)
        time = self._active[0] + 2 * u / (initial + np.sqrt(initial**2 + 2 * self.slope * u))
        return np.where(u <= 0, 0.0, np.where(np.isnan(time), np.inf, time))

    def kinks(self, start: float, end: float) -> Floats:
        return floats(sorted({time for time in self._active if max(start, 0) < time < end}))


class Seasonal(Trend):
    """λ(t) = 1 + amplitude · cos(2π (t − peak) / period)."""

    key = "seasonal"

    def __init__(self, period: float, amplitude: float, peak: float = 0.0) -> None:
        self.period = checks.positive("period", period)
        self.amplitude = checks.fraction("amplitude", amplitude)
        self.peak = checks.number("peak", peak)
        super().__init__(period=self.period, amplitude=self.amplitude, peak=self.peak)

    def rate(self, t: ArrayLike) -> Floats:
        return floats(1 + self.amplitude * np.cos(2 * np.pi * (floats(t) - self.peak) / self.period))

    def cumulative(self, t: ArrayLike) -> Floats:
        t, speed = floats(t), np.pi / self.period
        swing = np.sin(speed * t) * np.cos(speed * (t - 2 * self.peak)) / speed
        return floats(t + self.amplitude * swing)

    @property
    def steady_rate(self) -> float | None:
        return 1.0 if self.amplitude == 0 else None

    @property
    def cycle(self) -> float:
        return self.period


class Piecewise(Trend):
    """λ(t) = rates[k] from times[k] on, repeating after `period` if one is given."""

    key = "piecewise"

    def __init__(self, times: Sequence[float], rates: Sequence[float], period: float | None = None) -> None:
        self.steps = Steps.checked(times, checks.numbers("rates", rates), period, values_key="rates")
        super().__init__(times=self.steps.times, rates=self.steps.values, period=self.steps.period)

    def rate(self, t: ArrayLike) -> Floats:
        return self.steps.at(t)

    def cumulative(self, t: ArrayLike) -> Floats:
        return self.steps.integral(t)

    def inverse(self, u: ArrayLike) -> Floats:
        return self.steps.integral_inverse(u)

    def kinks(self, start: float, end: float) -> Floats:
        return self.steps.changes(start, end)

    @property
    def steady_rate(self) -> float | None:
        return self.steps.values[0] if len(set(self.steps.values)) == 1 else None

    @property
    def cycle(self) -> float | None:
        return self.steps.period


class Additive(Trend):
    """λ(t) = Σ weight · λ_j(t), from (weight, trend) pairs. The weights need not sum to 1."""

    key = "additive"

    def __init__(self, terms: Sequence[tuple[float, Trend]]) -> None:
        checked = []
        for index, term in enumerate(checks.items("terms", terms)):
            with within(index):
                if not (isinstance(term, Sequence) and len(term) == 2 and isinstance(term[1], Trend)):
                    raise InputError(f"must be a pair of a weight and a trend, not {term!r}")
                checked.append((checks.non_negative("weight", term[0]), term[1]))
        self.terms = tuple(checked)
        self._weighted = tuple(term for term in checked if term[0] > 0)  # 0 · ∞ is not a number
        super().__init__(terms=self.terms)

    def rate(self, t: ArrayLike) -> Floats:
        return floats(sum((w * trend.rate(t) for w, trend in self._weighted), np.zeros(np.shape(t))))

    def cumulative(self, t: ArrayLike) -> Floats:
        return floats(sum((w * trend.cumulative(t) for w, trend in self._weighted), np.zeros(np.shape(t))))

    def kinks(self, start: float, end: float) -> Floats:
        return np.unique(np.concatenate([trend.kinks(start, end) for _, trend in self.terms]))

    @property
    def steady_rate(self) -> float | None:
        steady = all(trend.steady_rate is not None for _, trend in self._weighted)
        return float(self.rate(0.0)) if steady else None

    @property
    def cycle(self) -> float | None:
        cycles = {trend.cycle for _, trend in self._weighted if trend.steady_rate is None}
        return cycles.pop() if len(cycles) == 1 else None
