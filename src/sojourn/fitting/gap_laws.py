"""The laws of a gap that can be fitted, in logarithms so that a far tail still has a likelihood.

Each has its scale fixed, as the trend carries the level, and its shape is exp κ.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import special

from sojourn.runtime.arrays import Floats, floats

_UNDERFLOW = 1e-250
_ALIKE = "the gaps are all alike, or too few to show any spread"
_SPREAD = "the gaps are spread too widely, or too many have length zero"


class GapLaw(ABC):
    """Arguments are z = log x. `range` bounds κ, and `runaway` says what it means to leave it."""

    key: ClassVar[str]
    shape_key: ClassVar[str] = "shape"
    range: ClassVar[tuple[float, float]]
    runaway: ClassVar[tuple[str, str]] = (_SPREAD, _ALIKE)

    @abstractmethod
    def log_mean(self, shape: float) -> float: ...

    @abstractmethod
    def log_pdf(self, shape: float, z: Floats) -> Floats: ...

    @abstractmethod
    def log_sf(self, shape: float, z: Floats) -> Floats:
        """log G(x), with its relative accuracy near 0 too."""

    @abstractmethod
    def residual_sf(self, shape: float, z: Floats) -> Floats:
        """∫ₓ^∞ G / mean: the chance that the rest of a gap, entered at a random time, exceeds x."""

    @abstractmethod
    def parameters(self, shape: float, log_rate: float) -> dict[str, float]:
        """The law of x / exp(log_rate), as a model file gives it."""

    def log_residual_sf(self, shape: float, z: Floats) -> Floats:
        chance = self.residual_sf(shape, z)
        logs, far = np.log(np.maximum(chance, _UNDERFLOW)), chance <= _UNDERFLOW
        logs[far] = self.log_sf(shape, z[far])
        return floats(logs)


class WeibullGaps(GapLaw):
    """G(x) = exp(−x^shape)."""

    key = "weibull"
    range = (-3.5, 7.0)

    def log_mean(self, shape: float) -> float:
        return math.lgamma(1 + 1 / shape)

    def log_pdf(self, shape: float, z: Floats) -> Floats:
        return floats(math.log(shape) + (shape - 1) * z - np.exp(shape * z))

    def log_sf(self, shape: float, z: Floats) -> Floats:
        return floats(-np.exp(shape * z))

    def residual_sf(self, shape: float, z: Floats) -> Floats:
        early = -np.expm1(z - self.log_mean(shape))  # where x^shape underflows, G is 1
        return np.where(shape * z < -100, early, special.gammaincc(1 / shape, np.exp(shape * z)))

    def parameters(self, shape: float, log_rate: float) -> dict[str, float]:
        return {"shape": shape, "scale": math.exp(-log_rate)}


class GammaGaps(GapLaw):
    """The gamma law with mean 1."""

    key = "gamma"
    range = (-7.0, 12.0)

    def log_mean(self, shape: float) -> float:
        return 0.0

    def log_pdf(self, shape: float, z: Floats) -> Floats:
        return floats(_log_peak(shape) + shape * (z - np.expm1(z)) - z)

    def log_sf(self, shape: float, z: Floats) -> Floats:
        x = np.exp(z)
        below = special.gammainc(shape, shape * x)
        logs, high = np.log1p(-below), np.flatnonzero(below > 0.99)
        above = special.gammaincc(shape, shape * x[high])
        logs[high], far = np.log(above), high[above < _UNDERFLOW]
        logs[far] = self.log_pdf(shape, z[far]) - np.log(shape - (shape - 1) / x[far])
        return floats(logs)

    def residual_sf(self, shape: float, z: Floats) -> Floats:
        x = np.exp(z)
        return floats(special.gammaincc(shape + 1, shape * x) - x * special.gammaincc(shape, shape * x))

    def parameters(self, shape: float, log_rate: float) -> dict[str, float]:
        return {"shape": shape, "scale": math.exp(-log_rate) / shape}


class LognormalGaps(GapLaw):
    """log x is normal about 0, and the shape is its deviation."""

    key = "lognormal"
    shape_key = "sigma"
    range = (-7.0, 2.7)
    runaway = (_ALIKE, _SPREAD)

    def log_mean(self, shape: float) -> float:
        return shape**2 / 2

    def log_pdf(self, shape: float, z: Floats) -> Floats:
        return floats(-z * (z / (2 * shape**2) + 1) - math.log(shape * math.sqrt(2 * math.pi)))

    def log_sf(self, shape: float, z: Floats) -> Floats:
        return floats(special.log_ndtr(-z / shape))

    def residual_sf(self, shape: float, z: Floats) -> Floats:
        return floats(special.ndtr(shape - z / shape) - np.exp(z - shape**2 / 2) * special.ndtr(-z / shape))

    def parameters(self, shape: float, log_rate: float) -> dict[str, float]:
        return {"mu": -log_rate, "sigma": shape}


GAP_LAWS: dict[str, GapLaw] = {law.key: law for law in (WeibullGaps(), GammaGaps(), LognormalGaps())}


def _log_peak(shape: float) -> float:
    """k log k − k − log Γ(k), by Stirling's series where the terms would cancel."""
    if shape < 100:
        return shape * math.log(shape) - shape - math.lgamma(shape)
    return (
        math.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape) + 1 / (360 * shape**3) - 1 / (1260 * shape**5)
    )
