"""Trends: how the rate of leaving a state changes with age or with the season."""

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
from sojourn.runtime.unit_numbers import RateValue, SlopeValue, TimeValue

_LARGEST_TIME = 1e300
_LARGEST_LOGARITHM = 700.0  # exp overflows just above it


class Trend(Law, ABC):
    """A rate λ(t) ≥ 0 that changes with age or with the season. Its integral from 0 is Λ(t).

    This is the base class of `PowerLaw`, `LogLinear` and the others. A trend makes the time in a state
    pass faster or more slowly. If the state is entered when its clock reads c, and V is drawn from its
    duration, it is left after the time Λ⁻¹(Λ(c) + V) − c.

    With an exponential duration of mean 1, as in `mttf=1`, failures form a non-homogeneous Poisson
    process (NHPP) with the intensity λ(t). With other durations they form a trend-renewal process.

    In a `System`, times and rates may be text with a unit, as in `PowerLaw(2, scale="3 years")`.

    References
    ----------
    Huseby and Halle, "Importance Measures in Repairable Multistate Systems With Aging".
    The manual: "Theory", section "Components".

    Examples
    --------
    >>> wear = sj.PowerLaw(shape=2, scale=1000)
    >>> pump = sj.Component(mttf=1, trend=wear, mttr=8)
    >>> isinstance(pump.states["up"].trend, sj.Trend)
    True
    """

    @abstractmethod
    def rate(self, t: ArrayLike) -> Floats:
        """The rate, or intensity, λ(t). It is continuous from the right, and may be infinite at 0.

        Parameters
        ----------
        t : array_like
            Times on the trend's clock, 0 or more.

        Examples
        --------
        >>> sj.PowerLaw(2, scale=100).rate([100, 200])
        array([0.02, 0.04])
        """

    @abstractmethod
    def cumulative(self, t: ArrayLike) -> Floats:
        """The cumulative rate Λ(t) = ∫₀ᵗ λ. In an NHPP it is the expected number of failures up to t.

        Parameters
        ----------
        t : array_like
            Times on the trend's clock, 0 or more.

        Examples
        --------
        >>> sj.PowerLaw(2, scale=100).cumulative([100, 200])
        array([1., 4.])
        """

    def inverse(self, u: ArrayLike) -> Floats:
        """Λ⁻¹(u): the first time at which Λ reaches u, or ∞ if it never does.

        Parameters
        ----------
        u : array_like
            Values of the cumulative rate.

        Examples
        --------
        >>> sj.PowerLaw(2, scale=100).inverse([1, 4])
        array([100., 200.])
        """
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
        """The times at which λ has a jump or a corner, increasing.

        Parameters
        ----------
        start, end : float
            Only the times strictly between these two are given.

        Examples
        --------
        >>> sj.Piecewise([0, 8], [2, 1], period=24).kinks(0, 48)
        array([ 8., 24., 32.])
        """
        return np.empty(0)

    @property
    def steady_rate(self) -> float | None:
        """λ if it is the same at all times, so that the trend only rescales the duration. Else None."""
        return None

    @property
    def cycle(self) -> float | None:
        """The period after which λ repeats, or None."""
        return None


class ConstantRate(Trend):
    """A constant rate, as in a homogeneous Poisson process (HPP).

    λ(t) = rate, and Λ(t) = rate · t. It divides the time in the state by `rate`.

    Parameters
    ----------
    rate : float
        0 or more. With 0 the state is never left.

    References
    ----------
    The manual: "Model files", section "Trends".

    Examples
    --------
    >>> float(sj.ConstantRate(0.002).cumulative(1500))
    3.0
    """

    key = "constant"

    def __init__(self, rate: RateValue) -> None:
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
    """The power law of the Crow-AMSAA model, for equipment that gets worse or better with age.

    Λ(t) = (t / scale)^shape = coefficient · t^shape, and λ(t) is its derivative. Give either `scale` or
    `coefficient`.

    Parameters
    ----------
    shape : float
        β, above 0. The rate rises with age if β > 1 (deterioration), and falls if β < 1 (reliability growth).
    scale : float, optional
        The age at which Λ reaches 1. Above 0.
    coefficient : float, optional
        Λ(1) = scale^(−shape), which Crow-AMSAA calls λ. Above 0.

    References
    ----------
    The manual: "Model files", section "Trends", and "Fitting", section "Models".

    Examples
    --------
    The expected number of failures in the first and in the second 1,000 days:

    >>> wear = sj.PowerLaw(shape=2, scale=500)
    >>> first, both = wear.cumulative([1000, 2000]).tolist()
    >>> first, both - first
    (4.0, 12.0)
    """

    key = "power_law"

    def __init__(
        self, shape: float, *, scale: TimeValue | None = None, coefficient: float | None = None
    ) -> None:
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
    """The log-linear rate of the Cox-Lewis model, which grows or falls exponentially with age.

    λ(t) = exp(intercept + slope · t). With a negative slope Λ is bounded, so the state may never be left.

    Parameters
    ----------
    intercept : float
        The natural logarithm of the rate at time 0.
    slope : float
        The growth of that logarithm per unit of time. The rate doubles in the time ln 2 / slope.

    References
    ----------
    The manual: "Model files", section "Trends", and "Fitting", section "Models".

    Examples
    --------
    >>> from math import log
    >>> sj.LogLinear(intercept=log(0.01), slope=log(2) / 1000).rate([0, 1000, 2000]).round(4)
    array([0.01, 0.02, 0.04])
    """

    key = "log_linear"

    def __init__(self, intercept: float, slope: RateValue) -> None:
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
    """A rate that changes linearly with age, and is 0 where the line is negative.

    λ(t) = max(intercept + slope · t, 0).

    Parameters
    ----------
    intercept : float or str
        The value of the line at time 0.
    slope : float or str
        Its change per unit of time: "0.1 per year per year" for a rate, or "5 % per year" for a factor.

    References
    ----------
    The manual: "Model files", section "Trends".

    Examples
    --------
    >>> sj.Linear(intercept=2, slope=-0.01).rate([0, 100, 300])
    array([2., 1., 0.])
    """

    key = "linear"

    def __init__(self, intercept: RateValue, slope: SlopeValue) -> None:
        super().__init__(intercept, slope)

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
    """A factor on the rate that follows the seasons, and has a mean of 1.

    λ(t) = 1 + amplitude · cos(2π (t − peak) / period).

    Parameters
    ----------
    period : float
        The length of one cycle, such as 365 days. Above 0.
    amplitude : float
        From 0 to 1. The factor moves between 1 − amplitude and 1 + amplitude.
    peak : float
        A time at which the factor is highest.

    References
    ----------
    The manual: "Model files", section "Trends".

    Examples
    --------
    >>> storms = sj.Seasonal(period=12, amplitude=0.5, peak=1)
    >>> storms.rate([1, 4, 7]).round(3)
    array([1.5, 1. , 0.5])
    """

    key = "seasonal"

    def __init__(self, period: TimeValue, amplitude: float, peak: TimeValue = 0.0) -> None:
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
    """A piecewise constant rate, which may repeat, as for shifts or campaigns.

    λ(t) = rates[k] for times[k] ≤ t < times[k + 1].

    Parameters
    ----------
    times : sequence of float
        When each step begins. They increase, and the first is 0.
    rates : sequence of float
        The rate in each step, 0 or more.
    period : float, optional
        The steps repeat after this time, which is above the last of `times`. Without it, the last rate
        holds for ever.

    References
    ----------
    The manual: "Model files", section "Trends".

    Examples
    --------
    A machine that wears only from 06:00 to 22:00 runs for 112 hours in a week:

    >>> shifts = sj.Piecewise(times=[0, 6, 22], rates=[0, 1, 0], period=24)
    >>> float(shifts.cumulative(7 * 24))
    112.0
    """

    key = "piecewise"

    def __init__(
        self, times: Sequence[TimeValue], rates: Sequence[RateValue], period: TimeValue | None = None
    ) -> None:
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
    """A weighted sum of trends, such as a bathtub curve.

    λ(t) = Σ weight_j · λ_j(t).

    Parameters
    ----------
    terms : sequence of (float, Trend)
        Pairs of a weight, 0 or more, and a trend. The weights need not sum to 1.

    References
    ----------
    Huseby and Halle, "Importance Measures in Repairable Multistate Systems With Aging".
    The manual: "Model files", section "Trends".

    Examples
    --------
    >>> bathtub = sj.Additive([(1, sj.PowerLaw(0.5, scale=100)), (1, sj.PowerLaw(3, scale=1000))])
    >>> bathtub.rate([1, 400, 3000]).round(4)
    array([0.05  , 0.003 , 0.0279])
    """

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
