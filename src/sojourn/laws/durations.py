"""The distributions of the time in a state, with SciPy's names for their methods."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sojourn import limits
from sojourn.errors import InputError, LimitError
from sojourn.laws.base import Law
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.unit_numbers import RateValue, TimeValue


class Duration(Law, ABC):
    """The probability distribution of a time V ≥ 0, such as a time to failure or a time to repair.

    This is the base class of `Exponential`, `Weibull` and the others. Its methods are named as in SciPy,
    and take numbers or arrays. `cdf` and `sf` both keep their relative accuracy when they are small.
    Wherever a duration is expected, a frozen SciPy distribution is accepted too.

    Times and rates may be text with a unit, such as "8 h". The `System` converts them to its unit of time,
    so such a distribution gives no numbers by itself.

    References
    ----------
    The manual: "Model files", section "Durations", and "Theory", section "Components".

    Examples
    --------
    >>> life = sj.Weibull(shape=2, scale=1000)
    >>> isinstance(life, sj.Duration)
    True
    >>> life.sf([500, 1000]).round(4)
    array([0.7788, 0.3679])
    """

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Floats:
        """The cumulative distribution function, or unreliability: F(x) = P(V ≤ x).

        Parameters
        ----------
        x : array_like
            The times.

        Examples
        --------
        >>> sj.Uniform(4, 12).cdf([6, 12])
        array([0.25, 1.  ])
        """

    @abstractmethod
    def sf(self, x: ArrayLike) -> Floats:
        """The survival function, or reliability: R(x) = P(V > x).

        Parameters
        ----------
        x : array_like
            The times.

        Examples
        --------
        >>> round(float(sj.Exponential(mean=50_000).sf(8760)), 4)
        0.8393
        """

    @abstractmethod
    def pdf(self, x: ArrayLike) -> Floats:
        """The probability density f(x) = dF/dx. It leaves out the point masses, which `atoms` gives.

        Parameters
        ----------
        x : array_like
            The times.

        Examples
        --------
        >>> sj.Uniform(4, 12).pdf([2, 6])
        array([0.   , 0.125])
        """

    @abstractmethod
    def ppf(self, q: ArrayLike) -> Floats:
        """The quantile function: the least x with P(V ≤ x) ≥ q.

        Parameters
        ----------
        q : array_like
            Probabilities, from 0 to 1.

        Examples
        --------
        The B10 life, by which 10% of the units have failed:

        >>> round(float(sj.Weibull(2, 1000).ppf(0.1)), 1)
        324.6
        """

    def isf(self, q: ArrayLike) -> Floats:
        """The inverse of the survival function: the least x with P(V > x) ≤ q.

        Parameters
        ----------
        q : array_like
            Probabilities, from 0 to 1.

        Examples
        --------
        >>> round(float(sj.Exponential(mean=8).isf(0.05)), 1)
        24.0
        """
        return self.ppf(1 - floats(q))

    @abstractmethod
    def mean(self) -> float:
        """The mean E[V]: the MTTF of a time to failure, or the MTTR of a time to repair.

        Examples
        --------
        >>> round(sj.Weibull(2, 1000).mean(), 1)
        886.2
        """

    @abstractmethod
    def var(self) -> float:
        """The variance E[(V − E[V])²].

        Examples
        --------
        >>> sj.Gamma(2, 3).var()
        18.0
        """

    def rvs(self, size: int | tuple[int, ...] = 1, random_state: Any = None) -> Floats:
        """Random values from the distribution.

        Parameters
        ----------
        size : int or tuple of int
            How many values, or the shape of the array.
        random_state : int or numpy.random.Generator, optional
            A seed or a generator. The same seed gives the same values.

        Examples
        --------
        >>> sj.Weibull(2, 1000).rvs(3, random_state=1).shape
        (3,)
        """
        return self.ppf(np.random.default_rng(random_state).random(size))

    def atoms(self) -> tuple[Floats, Floats]:
        """The point masses: the values that have a probability above 0, increasing, and those probabilities.

        Examples
        --------
        >>> sj.Empirical([4, 8, 4, 4]).atoms()
        (array([4., 8.]), array([0.75, 0.25]))
        """
        return np.empty(0), np.empty(0)

    def kinks(self) -> tuple[float, ...]:
        """The times above 0 at which the density has a jump or a corner.

        Examples
        --------
        >>> sj.Triangular(0, 4, 12).kinks()
        (4.0, 12.0)
        """
        return ()


class Exponential(Duration):
    """The exponential distribution, which has a constant failure or repair rate.

    R(x) = exp(−rate · x), with rate = 1 / mean. Give either `mean` or `rate`.

    Parameters
    ----------
    mean : float, optional
        The mean time, such as an MTTF or an MTTR. Above 0.
    rate : float, optional
        The rate per unit of time, often written λ or μ. Above 0.

    References
    ----------
    The manual: "Model files", section "Durations". In SciPy it is `expon(scale=mean)`.

    Examples
    --------
    >>> life = sj.Exponential(rate=2e-5)
    >>> round(life.mean()), round(float(life.sf(8760)), 4)
    (50000, 0.8393)
    """

    key = "exponential"

    def __init__(self, *, mean: TimeValue | None = None, rate: RateValue | None = None) -> None:
        given = checks.one_of(mean=mean, rate=rate)
        value = checks.positive(given, rate if mean is None else mean)
        self.rate = value if mean is None else 1 / value
        super().__init__(**{given: value})

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(-np.expm1(-self.rate * _clipped(x)))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.exp(-self.rate * _clipped(x)))

    def pdf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < 0, 0.0, self.rate * self.sf(x))

    @np.errstate(divide="ignore")
    def ppf(self, q: ArrayLike) -> Floats:
        return floats(-np.log1p(-floats(q)) / self.rate)

    @np.errstate(divide="ignore")
    def isf(self, q: ArrayLike) -> Floats:
        return floats(-np.log(floats(q)) / self.rate)

    def mean(self) -> float:
        return 1 / self.rate

    def var(self) -> float:
        return self.rate**-2


class Weibull(Duration):
    """The Weibull distribution with two or three parameters, the usual model of a time to failure.

    R(x) = exp(−((x − location) / scale)^shape) from x = location on, and the mean is
    location + scale · Γ(1 + 1 / shape).

    Parameters
    ----------
    shape : float
        β, above 0. The hazard rate falls with age if β < 1 (early failures), is constant if β = 1, and
        rises if β > 1 (wear-out).
    scale : float or str
        η, the characteristic life: 63.2% of the units fail within this time after `location`. Above 0.
    beta, eta : optional
        Other names for `shape` and `scale`.
    location : float or str, optional
        γ, the failure-free time. 0 or more, and by default 0.

    References
    ----------
    The manual: "Model files", section "Durations". In SciPy it is `weibull_min(shape, location, scale)`.

    Examples
    --------
    >>> bearing = sj.Weibull(shape=2, scale=1000)
    >>> round(bearing.mean(), 1), round(float(bearing.cdf(1000)), 3)
    (886.2, 0.632)
    >>> sj.Weibull(beta=2, eta=1000, location=500).cdf([500, 1500]).round(3)
    array([0.   , 0.632])
    """

    key = "weibull"
    _needs_one_of = (("shape", "beta"), ("scale", "eta"))

    def __init__(
        self,
        shape: float | None = None,
        scale: TimeValue | None = None,
        *,
        beta: float | None = None,
        eta: TimeValue | None = None,
        location: TimeValue | None = None,
    ) -> None:
        shape_key = checks.one_of(shape=shape, beta=beta)
        self.shape = checks.positive(shape_key, beta if shape is None else shape)
        self.scale = checks.positive(checks.one_of(scale=scale, eta=eta), eta if scale is None else scale)
        self.location = 0.0 if location is None else checks.non_negative("location", location)
        super().__init__(shape=self.shape, scale=self.scale, location=self.location or None)
        _require_usable_mean(self, shape_key)

    def replace(self, **changes: Any) -> Self:
        names = {"beta": "shape", "eta": "scale"}
        return super().replace(**{names.get(key, key): value for key, value in changes.items()})

    def _scaled(self, x: ArrayLike) -> Floats:
        return floats(_clipped(floats(x) - self.location) / self.scale)

    @np.errstate(over="ignore")
    def _cumulative_hazard(self, x: ArrayLike) -> Floats:
        return floats(self._scaled(x) ** self.shape)

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(-np.expm1(-self._cumulative_hazard(x)))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.exp(-self._cumulative_hazard(x)))

    @np.errstate(all="ignore")
    def pdf(self, x: ArrayLike) -> Floats:
        log = special.xlogy(self.shape - 1, self._scaled(x)) - self._cumulative_hazard(x)
        return _on_support(floats(x) - self.location, self.shape / self.scale * np.exp(log))

    @np.errstate(divide="ignore", over="ignore")
    def ppf(self, q: ArrayLike) -> Floats:
        return floats(self.location + self.scale * np.abs(np.log1p(-floats(q))) ** (1 / self.shape))

    @np.errstate(divide="ignore", over="ignore")
    def isf(self, q: ArrayLike) -> Floats:
        return floats(self.location + self.scale * np.abs(np.log(floats(q))) ** (1 / self.shape))

    def mean(self) -> float:
        return self.location + self.scale * float(special.gamma(1 + 1 / self.shape))

    def var(self) -> float:
        excess = special.gammaln(1 + 2 / self.shape) - 2 * special.gammaln(1 + 1 / self.shape)
        return (self.scale * float(special.gamma(1 + 1 / self.shape))) ** 2 * float(special.expm1(excess))

    def kinks(self) -> tuple[float, ...]:
        return (self.location,) if self.location else ()


class Gamma(Duration):
    """The gamma distribution. With a whole number as its shape it is the Erlang distribution.

    f(x) = x^(shape − 1) · exp(−x / scale) / (Γ(shape) · scale^shape), and the mean is shape · scale.

    Parameters
    ----------
    shape : float
        Above 0. A whole number k gives the sum of k exponential times.
    scale : float
        Above 0: the mean of each of those times. It is not a rate.

    References
    ----------
    The manual: "Model files", section "Durations". In SciPy it is `gamma(shape, scale=scale)`.

    Examples
    --------
    >>> repair = sj.Gamma(shape=3, scale=4)
    >>> repair.mean(), round(float(repair.cdf(24)), 3)
    (12.0, 0.938)
    """

    key = "gamma"

    def __init__(self, shape: float, scale: TimeValue) -> None:
        self.shape = checks.positive("shape", shape)
        self.scale = checks.positive("scale", scale)
        super().__init__(shape=self.shape, scale=self.scale)
        _require_usable_mean(self, "shape")

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(special.gammainc(self.shape, _clipped(x) / self.scale))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(special.gammaincc(self.shape, _clipped(x) / self.scale))

    @np.errstate(all="ignore")
    def pdf(self, x: ArrayLike) -> Floats:
        z = _clipped(x) / self.scale
        log = special.xlogy(self.shape - 1, z) - z - special.gammaln(self.shape)
        return _on_support(x, np.exp(log) / self.scale)

    def ppf(self, q: ArrayLike) -> Floats:
        return floats(self.scale * special.gammaincinv(self.shape, q))

    def isf(self, q: ArrayLike) -> Floats:
        return floats(self.scale * special.gammainccinv(self.shape, q))

    def mean(self) -> float:
        return self.shape * self.scale

    def var(self) -> float:
        return self.shape * self.scale**2


class Lognormal(Duration):
    """The lognormal distribution, the usual model of a time to repair.

    F(x) = Φ((ln x − mu) / sigma), where Φ is the standard normal distribution function. The mean is
    exp(mu + sigma² / 2). Give either `mu` and `sigma`, or `mean` and `sd`.

    Parameters
    ----------
    mu : float, optional
        The mean of the natural logarithm of the time. The median time is exp(mu).
    sigma : float, optional
        The standard deviation of that logarithm. Above 0.
    mean : float, optional
        The mean of the time itself. Above 0.
    sd : float, optional
        The standard deviation of the time itself. Above 0.

    References
    ----------
    The manual: "Model files", section "Durations". In SciPy it is `lognorm(sigma, scale=exp(mu))`.

    Examples
    --------
    >>> repair = sj.Lognormal(mean=8, sd=6)
    >>> repair.ppf([0.5, 0.95]).round(1)
    array([ 6.4, 19.2])
    """

    key = "lognormal"

    def __init__(
        self,
        *,
        mu: float | None = None,
        sigma: float | None = None,
        mean: TimeValue | None = None,
        sd: TimeValue | None = None,
    ) -> None:
        given = [value is not None for value in (mu, sigma, mean, sd)]
        if given == [True, True, False, False]:
            self.mu, self.sigma = checks.number("mu", mu), checks.positive("sigma", sigma)
            super().__init__(mu=self.mu, sigma=self.sigma)
            _require_usable_mean(self, "mu")
        elif given == [False, False, True, True]:
            mean, sd = checks.positive("mean", mean), checks.positive("sd", sd)
            self.sigma = math.sqrt(math.log1p(checks.positive("sd", sd / mean) ** 2))
            self.mu = math.log(mean) - self.sigma**2 / 2
            super().__init__(mean=mean, sd=sd)
        else:
            raise InputError("needs either 'mu' and 'sigma' (of the logarithm), or 'mean' and 'sd'")

    @np.errstate(divide="ignore")
    def _score(self, x: ArrayLike) -> Floats:
        return floats((np.log(_clipped(x)) - self.mu) / self.sigma)

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(special.ndtr(self._score(x)))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(special.ndtr(-self._score(x)))

    @np.errstate(all="ignore")
    def pdf(self, x: ArrayLike) -> Floats:
        density = np.exp(-(self._score(x) ** 2) / 2) / (floats(x) * self.sigma * math.sqrt(2 * math.pi))
        return np.where(floats(x) > 0, density, 0.0)

    def ppf(self, q: ArrayLike) -> Floats:
        return floats(np.exp(self.mu + self.sigma * special.ndtri(q)))

    def isf(self, q: ArrayLike) -> Floats:
        return floats(np.exp(self.mu - self.sigma * special.ndtri(q)))

    @np.errstate(over="ignore")
    def mean(self) -> float:
        return float(np.exp(self.mu + self.sigma**2 / 2))

    def var(self) -> float:
        return self.mean() ** 2 * float(special.expm1(self.sigma**2))


class Uniform(Duration):
    """The uniform distribution: all times between two limits are equally likely.

    f(x) = 1 / (high − low) for low ≤ x < high.

    Parameters
    ----------
    low : float
        The shortest time, 0 or more.
    high : float
        The longest time, above `low`.

    References
    ----------
    The manual: "Model files", section "Durations". In SciPy it is `uniform(low, high - low)`.

    Examples
    --------
    >>> delivery = sj.Uniform(24, 72)
    >>> delivery.mean(), float(delivery.cdf(36))
    (48.0, 0.25)
    """

    key = "uniform"

    def __init__(self, low: TimeValue, high: TimeValue) -> None:
        self.low, self.high = _interval(low, high)
        super().__init__(low=self.low, high=self.high)

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(np.clip((floats(x) - self.low) / (self.high - self.low), 0, 1))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.clip((self.high - floats(x)) / (self.high - self.low), 0, 1))

    def pdf(self, x: ArrayLike) -> Floats:
        return np.where((floats(x) >= self.low) & (floats(x) < self.high), 1 / (self.high - self.low), 0.0)

    def ppf(self, q: ArrayLike) -> Floats:
        return floats(self.low + floats(q) * (self.high - self.low))

    def mean(self) -> float:
        return (self.low + self.high) / 2

    def var(self) -> float:
        return (self.high - self.low) ** 2 / 12

    def kinks(self) -> tuple[float, ...]:
        return tuple(point for point in (self.low, self.high) if point > 0)


class Triangular(Duration):
    """The triangular distribution, for an estimate of the shortest, the most likely and the longest time.

    The density rises linearly from 0 at `low` to 2 / (high − low) at `mode`, and falls linearly to 0 at
    `high`. The mean is (low + mode + high) / 3.

    Parameters
    ----------
    low : float
        The shortest time, 0 or more.
    mode : float
        The most likely time, from `low` to `high`.
    high : float
        The longest time, above `low`.

    References
    ----------
    The manual: "Model files", section "Durations". In SciPy it is `triang`.

    Examples
    --------
    >>> repair = sj.Triangular(low=4, mode=8, high=24)
    >>> repair.mean(), round(float(repair.cdf(8)), 3)
    (12.0, 0.2)
    """

    key = "triangular"

    def __init__(self, low: TimeValue, mode: TimeValue, high: TimeValue) -> None:
        self.low, self.high = _interval(low, high)
        self.mode = checks.number("mode", mode)
        if not self.low <= self.mode <= self.high:
            raise InputError(f"must lie between low ({low:g}) and high ({high:g})", place=("mode",))
        super().__init__(low=self.low, mode=self.mode, high=self.high)

    def _sides(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """How much of the rising side lies below x, and of the falling side above it, as shares of each."""
        rise, fall = self.mode - self.low, self.high - self.mode
        below = np.clip((floats(x) - self.low) / rise, 0, 1) if rise else floats(floats(x) >= self.low)
        above = np.clip((self.high - floats(x)) / fall, 0, 1) if fall else floats(floats(x) < self.high)
        return below, above

    @property
    def _rising_mass(self) -> float:
        return (self.mode - self.low) / (self.high - self.low)

    def cdf(self, x: ArrayLike) -> Floats:
        below, above = self._sides(x)
        fall = self.high - self.mode
        passed = np.clip((floats(x) - self.mode) / fall, 0, 1) if fall else 0.0  # 1 − above, with its digits
        return floats(self._rising_mass * below**2 + (1 - self._rising_mass) * passed * (1 + above))

    def sf(self, x: ArrayLike) -> Floats:
        below, above = self._sides(x)
        rise = self.mode - self.low
        ahead = np.clip((self.mode - floats(x)) / rise, 0, 1) if rise else 0.0  # 1 − below, with its digits
        return floats(self._rising_mass * ahead * (1 + below) + (1 - self._rising_mass) * above**2)

    def pdf(self, x: ArrayLike) -> Floats:
        return floats(2 * np.minimum(*self._sides(x)) / (self.high - self.low))

    def ppf(self, q: ArrayLike) -> Floats:
        q, width = floats(q), self.high - self.low
        rising = self.low + np.sqrt(q * width * (self.mode - self.low))
        fall = self.high - self.mode
        beyond = (q - self._rising_mass) * width / (1 + np.sqrt((1 - q) * width / fall)) if fall else 0.0
        falling = self.mode + beyond
        return np.where(q < self._rising_mass, rising, falling)

    def mean(self) -> float:
        return (self.low + self.mode + self.high) / 3

    def var(self) -> float:
        rise, fall = self.mode - self.low, self.high - self.mode
        return (rise**2 + rise * fall + fall**2) / 18

    def kinks(self) -> tuple[float, ...]:
        return tuple(sorted({self.low, self.mode, self.high} - {0.0}))


class _Discrete(Duration):
    """Equal probability on each of some values."""

    _sorted: Floats

    def _count_up_to(self, x: ArrayLike) -> Floats:
        return floats(np.searchsorted(self._sorted, floats(x), side="right"))

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(self._count_up_to(x) / len(self._sorted))

    def sf(self, x: ArrayLike) -> Floats:
        return floats((len(self._sorted) - self._count_up_to(x)) / len(self._sorted))

    def pdf(self, x: ArrayLike) -> Floats:
        return np.zeros_like(floats(x))

    def ppf(self, q: ArrayLike) -> Floats:
        steps = np.arange(1, len(self._sorted)) / len(self._sorted)
        return floats(self._sorted[np.searchsorted(steps, floats(q))])

    def isf(self, q: ArrayLike) -> Floats:
        steps = np.arange(1, len(self._sorted)) / len(self._sorted)
        return floats(self._sorted[::-1][np.searchsorted(steps, floats(q), side="right")])

    def mean(self) -> float:
        return float(self._sorted.mean())

    def var(self) -> float:
        return float(self._sorted.var())

    def atoms(self) -> tuple[Floats, Floats]:
        values, counts = np.unique(self._sorted, return_counts=True)
        return values, counts / len(self._sorted)


class Fixed(_Discrete):
    """A deterministic time, which is always the same.

    P(V = value) = 1.

    Parameters
    ----------
    value : float
        The time, 0 or more. A state with a time of 0 is left at once.

    References
    ----------
    The manual: "Model files", section "Durations".

    Examples
    --------
    >>> sj.Fixed(8).cdf([7.9, 8])
    array([0., 1.])
    """

    key = "fixed"

    def __init__(self, value: TimeValue) -> None:
        self.value = checks.non_negative("value", value) and checks.positive("value", value)
        self._sorted = floats([self.value])
        super().__init__(value=self.value)


class Empirical(_Discrete):
    """The empirical distribution: the time is one of the observed values, all equally likely.

    F(x) = (the number of values ≤ x) / n. No time is longer than the longest value, and every value
    counts as a complete time: there is no censoring.

    Parameters
    ----------
    values : sequence of float
        The n observed times, each 0 or more. A value may occur several times.

    References
    ----------
    The manual: "Model files", section "Durations".

    Examples
    --------
    >>> repair = sj.Empirical([2, 3, 3, 12])
    >>> repair.mean(), float(repair.cdf(3))
    (5.0, 0.75)
    """

    key = "empirical"

    def __init__(self, values: Sequence[TimeValue]) -> None:
        self.values = checks.numbers("values", values)
        self._sorted = np.sort(floats(self.values))
        checks.positive("values", min(filter(None, self.values), default=1.0))
        super().__init__(values=self.values)


def _clipped(x: ArrayLike) -> Floats:
    return floats(np.maximum(floats(x), 0.0))


def _on_support(x: ArrayLike, density: Floats) -> Floats:
    return np.where((floats(x) < 0) | np.isinf(floats(x)), 0.0, density)


def _interval(low: float, high: float) -> tuple[float, float]:
    low, high = checks.non_negative("low", low), checks.positive("high", high)
    if high <= low:
        raise InputError(
            f"must be above low ({low:g}), but is {high:g}",
            remedy="For a time that is always the same, use 'fixed'." if high == low else None,
            place=("high",),
        )
    return low, high


def _require_usable_mean(law: Duration, key: str) -> None:
    if not 1 / limits.MAGNITUDE <= law.mean() <= limits.MAGNITUDE:
        raise LimitError(
            f"these parameters give a mean of {law.mean():g}",
            remedy=f"A mean must lie between {1 / limits.MAGNITUDE:g} and {limits.MAGNITUDE:g}.",
            place=(key,),
        )
