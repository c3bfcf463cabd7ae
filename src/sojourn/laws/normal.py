"""The normal distribution, cut at 0."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sojourn.laws.durations import Duration
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.unit_numbers import TimeValue

_NEAR_ZERO = 1e-2  # in lengths over which the density changes much; below it, differences of Φ lose digits
_NODES = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))  # Gauss–Legendre on [0, 1]
_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


class Normal(Duration):
    """The normal distribution, cut at 0: a negative time is never drawn, and the others are scaled up.

    R(x) = Φ((mean − x) / sd) / Φ(mean / sd) for x ≥ 0, where Φ is the standard normal distribution function.
    The cut raises the mean time above `mean`: by 0.15% if `sd` is a third of it, and by 2.8% if it is half.

    Parameters
    ----------
    mean : float or str
        The mean before the cut, which is the most likely time. 0 or more.
    sd : float or str
        The standard deviation before the cut. Above 0.

    References
    ----------
    The manual: "Model files", section "Durations". In SciPy it is `truncnorm(-mean / sd, inf, mean, sd)`.

    Examples
    --------
    >>> repair = sj.Normal(mean=8, sd=4)
    >>> round(repair.mean(), 2), round(float(repair.sf(12)), 3)
    (8.22, 0.162)
    """

    key = "normal"

    def __init__(self, mean: TimeValue, sd: TimeValue) -> None:
        self.mode, self.sd = checks.non_negative("mean", mean), checks.positive("sd", sd)
        self._cut = self.mode / self.sd
        self._kept, self._lost = float(special.ndtr(self._cut)), float(special.ndtr(-self._cut))
        self._near = _NEAR_ZERO * self.sd / (1 + self._cut)
        super().__init__(mean=self.mode, sd=self.sd)

    def _score(self, x: ArrayLike) -> Floats:
        return floats((np.maximum(floats(x), 0.0) - self.mode) / self.sd)

    def cdf(self, x: ArrayLike) -> Floats:
        short = np.clip(floats(x), 0.0, self._near)
        area = short * sum(
            weight * self.pdf(node * short) for node, weight in zip(_NODES, _WEIGHTS, strict=True)
        )
        rest = np.minimum((special.ndtr(self._score(x)) - self._lost) / self._kept, 1.0)
        return np.where(floats(x) < self._near, area, np.where(np.isposinf(floats(x)), 1.0, rest))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(special.ndtr(-self._score(x)) / self._kept)

    @np.errstate(over="ignore")
    def pdf(self, x: ArrayLike) -> Floats:
        density = np.exp(-(self._score(x) ** 2) / 2) / (self.sd * self._kept * math.sqrt(2 * math.pi))
        return np.where(floats(x) < 0, 0.0, density)

    def ppf(self, q: ArrayLike) -> Floats:
        return self._quantile(floats(q), 1 - floats(q))

    def isf(self, q: ArrayLike) -> Floats:
        return self._quantile(1 - floats(q), floats(q))

    @np.errstate(all="ignore")
    def _quantile(self, below: Floats, above: Floats) -> Floats:
        lower, upper = special.ndtri(self._lost + below * self._kept), -special.ndtri(above * self._kept)
        short = below / self.pdf(0.0)
        for _ in range(3):  # Newton's method
            short = short - (self.cdf(short) - below) / self.pdf(short)
        far = self.mode + self.sd * np.where(below < above, lower, upper)
        return np.where(below == 0, 0.0, np.where(below < self.cdf(self._near), short, np.maximum(far, 0.0)))

    @property
    def _shift(self) -> float:
        """How far the cut moves the mean, in standard deviations."""
        return self.sd * float(self.pdf(0.0))

    def mean(self) -> float:
        return self.mode + self.sd * self._shift

    def var(self) -> float:
        return self.sd**2 * (1 - self._shift * (self._cut + self._shift))
