"""Means over runs, and their standard errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.runtime.arrays import Floats, Ints, floats

UNSEEN = 2
"""The rare events that every error allows for, beyond those that the runs showed.

An event that was seen k times then has the error √(k + 2). Four such errors cover a Poisson count's mean at
least 99.6% of the time, whatever that mean, and at k = 0 two of them give the rule of three.
"""


@dataclass(frozen=True)
class RunningMoments:
    """Means over some runs, with the sums of squared deviations and of products with each partner's."""

    runs: int
    means: Floats
    squares: Floats
    products: Floats
    partners: Ints

    @classmethod
    def of(cls, samples: Floats, partners: Ints) -> RunningMoments:
        """From samples[run, quantity]."""
        means = samples.mean(axis=0)
        gaps = samples - means
        return cls(len(gaps), means, (gaps**2).sum(axis=0), (gaps * gaps[:, partners]).sum(axis=0), partners)

    def __add__(self, other: RunningMoments) -> RunningMoments:
        """Chan, Golub and LeVeque's update, which subtracts nothing large."""
        runs, gap = self.runs + other.runs, other.means - self.means
        weight = self.runs * other.runs / runs
        return RunningMoments(
            runs,
            self.means + gap * (other.runs / runs),
            self.squares + other.squares + weight * gap**2,
            self.products + other.products + weight * gap * gap[self.partners],
            self.partners,
        )

    @property
    def errors(self) -> Floats:
        return standard_error(self.squares, self.runs)

    @np.errstate(divide="ignore", invalid="ignore")
    def ratio(self, index: Any) -> tuple[Floats, Floats]:
        """R = mean / partner's mean, and its error: that of the mean of X − R Y, over the mean of Y."""
        partner = self.partners[index]
        below = np.where(self.means[partner] > 0, self.means[partner], np.nan)
        value = self.means[index] / below
        spread = self.squares[index] - 2 * value * self.products[index] + value**2 * self.squares[partner]
        return floats(value), floats(standard_error(spread, self.runs) / below)


def standard_error(squares: Floats, runs: float) -> Floats:
    """Of a mean, from the sum of squared deviations. One run has none."""
    return floats(np.sqrt(np.maximum(squares, 0) / (runs * (runs - 1.0))) if runs > 1 else squares * np.nan)


def share_error(share: Floats | float, runs: float) -> Floats:
    """Of the share of the runs in which something happened."""
    return standard_error(floats(runs * share * (1 - share)), runs)


def with_unseen(error: Floats | float, size: Floats | float) -> Floats:
    """A standard error that also allows for `UNSEEN` events, each of which would move the mean by `size`."""
    return floats(np.hypot(error, math.sqrt(UNSEEN) * size))


@np.errstate(divide="ignore", invalid="ignore")
def batch_error(sums: Floats, weights: Floats) -> Floats:
    """The standard error of Σ sums / Σ weights, from independent batches of runs along the last axis."""
    count, whole = sums.shape[-1], weights.sum(axis=-1, keepdims=True)
    residuals = (sums - sums.sum(axis=-1, keepdims=True) / whole * weights) / whole * count
    return standard_error((residuals**2).sum(axis=-1), count)
