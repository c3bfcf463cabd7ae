"""A frozen SciPy distribution as a duration."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import InputError
from sojourn.laws.durations import Duration, Exponential, Gamma, Lognormal, Triangular, Uniform, Weibull
from sojourn.runtime.arrays import Floats, floats

_NEGLIGIBLE_TAIL = 1e-16
_MOST_ATOMS = 1_000_000


class ScipyDuration(Duration):
    """Any other frozen distribution on [0, ∞), continuous or discrete. It has no form in a file."""

    key = "scipy"

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self.discrete = hasattr(distribution, "pmf")
        super().__init__(distribution=distribution)

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(self.distribution.cdf(x))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(self.distribution.sf(x))

    def pdf(self, x: ArrayLike) -> Floats:
        return np.zeros_like(floats(x)) if self.discrete else floats(self.distribution.pdf(x))

    def ppf(self, q: ArrayLike) -> Floats:
        return floats(np.maximum(self.distribution.ppf(q), self.distribution.support()[0]))

    def isf(self, q: ArrayLike) -> Floats:
        return floats(np.maximum(self.distribution.isf(q), self.distribution.support()[0]))

    def mean(self) -> float:
        mean = float(self.distribution.mean())
        return np.inf if np.isnan(mean) else mean

    def var(self) -> float:
        return float(self.distribution.var())

    def atoms(self) -> tuple[Floats, Floats]:
        if not self.discrete:
            return super().atoms()
        low = self.distribution.support()[0]
        if hasattr(self.distribution.dist, "xk"):
            values = floats(self.distribution.dist.xk - self.distribution.dist.xk[0] + low)
            masses = floats(self.distribution.dist.pk)
        else:
            count = 16
            while self.sf(low + count - 1) > _NEGLIGIBLE_TAIL:
                count *= 2
                if count > _MOST_ATOMS:
                    raise InputError(f"this discrete distribution has more than {_MOST_ATOMS:,} values")
            values = low + np.arange(count, dtype=np.float64)
            # Between the values, since pmf misses one that a fractional `loc` has rounded.
            below, above = self.cdf(values + 0.5), self.sf(values + 0.5)
            masses = np.where(below < above, np.diff(below, prepend=0.0), -np.diff(above, prepend=1.0))
        return values[masses > 0], masses[masses > 0]

    def kinks(self) -> tuple[float, ...]:
        ends = () if self.discrete else self.distribution.support()
        if len(ends) and (bins := getattr(self.distribution.dist, "_hbins", None)) is not None:  # a histogram
            ends = np.interp(bins, bins[[0, -1]], ends)
        return tuple(float(end) for end in ends if 0 < end < np.inf)


def as_duration(key: str, law: Any) -> Duration:
    """`law` as a duration. A SciPy distribution becomes Sojourn's own where there is one, for speed."""
    if isinstance(law, Duration):
        return law
    if not all(hasattr(law, attribute) for attribute in ("dist", "args", "kwds", "support")):
        raise InputError(
            f"must be a duration or a frozen SciPy distribution, not {law!r}",
            remedy="For example: Exponential(mean=10), Fixed(10) or scipy.stats.gamma(2, scale=5).",
            place=(key,),
        )
    low = law.support()[0]
    if np.ndim(low) or np.isnan(low):
        raise InputError("the SciPy distribution's parameters are invalid, or are arrays", place=(key,))
    if low < 0:
        raise InputError(
            "the SciPy distribution can be negative, and a duration cannot",
            remedy="Truncate it at 0, as scipy.stats.truncnorm does.",
            place=(key,),
        )
    return _native(law) or ScipyDuration(law)


def _native(law: Any) -> Duration | None:
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, law.args, strict=False)) | law.kwds
    start, scale = given["loc"], given["scale"]
    match law.dist.name if type(law.dist).__module__.startswith("scipy.") else None:
        case "uniform":
            return Uniform(start, start + scale)
        case "triang":
            return Triangular(start, start + given["c"] * scale, start + scale)
        case "expon" if start == 0:
            return Exponential(mean=scale)
        case "weibull_min" if start == 0:
            return Weibull(given["c"], scale)
        case "gamma" if start == 0:
            return Gamma(given["a"], scale)
        case "lognorm" if start == 0:
            return Lognormal(mu=float(np.log(scale)), sigma=given["s"])
    return None
