"""Integrals over a state's own time x, in which its exits are a Poisson process with mean m(x)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from sojourn.errors import MethodError
from sojourn.exact.components.inversion import Complexes
from sojourn.laws.trends import Trend
from sojourn.runtime.arrays import Floats, floats

PHASE = 22.0
"""The radians that one piece of `composite_rule` integrates to rounding."""

_GAUSS, _WEIGHTS = legendre.leggauss(20)
_EIGHTHS = 0.125 ** np.arange(1, 16)
_SURVEY = np.union1d(0.7 ** np.arange(100), np.arange(1, 33) / 32)
_SPENT = 36.0  # exp(−36) is lost in rounding
_MOST_NODES = 40_000
_RUN = 16  # divides every number of points s
_BLOCK = 2**20  # exponentials taken at a time


@dataclass(frozen=True, eq=False)
class OwnTime:
    """Exits at `scale` · λ(age + x), from the own time `start` on, as if λ did not make its `steps`.

    The steps come at `step_times`, and `rough` holds the other own times at which a piece must end.
    """

    trend: Trend
    scale: float
    age: float
    rough: Floats
    step_times: Floats
    steps: Floats
    start: float = 0.0

    def beyond(self, step: int, *, taken: bool) -> OwnTime:
        """From the time of one step on, with the earlier steps made, and with or without that one."""
        later = slice(step + taken, None)
        return replace(
            self, step_times=self.step_times[later], steps=self.steps[later], start=self.step_times[step]
        )

    def mean(self, x: Floats) -> Floats:
        """The expected exits between `start` and x later."""
        rise = self.trend.cumulative(self.age + self.start + x) - self._opening
        if len(self.steps):
            made = np.searchsorted(self.step_times - self.start, x, side="right")
            rise -= self._summed(self.steps)[made] * x
            rise += self._summed(self.steps * (self.step_times - self.start))[made]
        return floats(self.scale * np.maximum(rise, 0.0))

    def rate(self, x: Floats) -> Floats:
        made = np.searchsorted(self.step_times - self.start, x, side="right")
        return self.scale * (self.trend.rate(self.age + self.start + x) - self._summed(self.steps)[made])

    def integrals(self, s: Complexes, away: Complexes, end: float) -> tuple[Complexes, Complexes, Complexes]:
        """∫ exp(−s x − m) dx; what z = `away` in exp(−s x − m z) adds to it; and ∫ exp(−s x − m z) dm.

        x runs from `start` to `end` later and counts from `start`, but m holds the earlier exits too.
        """
        edges = self._edges(s, away, end)
        x, weights = composite_rule(edges)
        means = self.mean(np.append(edges[0], x))
        never_left, again, leaves = _sum_visits(s, away, x, means[1:], weights, weights * self.rate(x))
        # Up to the first edge the rate may be infinite, but so few exits come so early that they are lumped.
        never_left = never_left - np.expm1(-s * edges[0]) / s
        leaves = leaves + np.where(away == 0, means[0], -np.expm1(-means[0] * away) / (away + (away == 0)))
        earlier = self.scale * float(self._opening - self.trend.cumulative(self.age))
        delay, unbroken = np.exp(-earlier * away), np.exp(-earlier)
        return unbroken * never_left, delay * again + (delay - unbroken) * never_left, delay * leaves

    @cached_property
    def _opening(self) -> Floats:
        return self.trend.cumulative(self.age + self.start)

    @staticmethod
    def _summed(values: Floats) -> Floats:
        return np.append(0.0, np.cumsum(values))

    def _edges(self, s: Complexes, away: Complexes, end: float) -> Floats:
        """Pieces on which the trend is smooth and the integrand turns little."""
        rough = self.rough[(self.rough > self.start) & (self.rough < self.start + end)] - self.start
        fine = np.union1d(rough, end * _SURVEY)
        with np.errstate(over="ignore"):
            mean = np.maximum.accumulate(self.mean(fine))
        count = np.searchsorted(s[0].real * fine + mean * max(away.real.min(), 0.0), _SPENT) + 1
        fine, mean = fine[:count], mean[:count]
        # A term has died out once m · Re z is spent, so its turning counts only until then.
        alive = np.minimum(mean, _SPENT / np.maximum(away.real, 1e-300)[:, None])
        turned = (np.diff(alive, prepend=0.0) * np.abs(away)[:, None]).max(axis=0).cumsum()
        turned += abs(s[-1]) * fine + np.minimum(mean, _SPENT)
        if not turned[-1] < PHASE * _MOST_NODES:
            raise MethodError("it ages on a local clock through too many cycles")
        even = np.interp(np.arange(1, turned[-1] / PHASE) * PHASE, turned, fine)
        graded = fine[-1] * _EIGHTHS
        lumpable = abs(s[-1]) * graded * np.interp(graded, fine, mean) <= 1e-14 * min(mean[-1], 1.0)
        graded = graded[: min(np.count_nonzero(~lumpable) + 1, len(graded))]
        edges = np.concatenate([even, graded, [fine[-1]], rough[rough < fine[-1]]])
        return np.unique(edges[edges >= min(graded[-1], *even[:1], np.inf)])


def composite_rule(edges: Floats) -> tuple[Floats, Floats]:
    """The nodes and weights of a Gauss–Legendre rule on each piece between `edges`."""
    if len(edges) * len(_GAUSS) > _MOST_NODES:
        raise MethodError("it ages on a local clock, with more fine detail than the transform can follow")
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _GAUSS)).ravel(), (halves * _WEIGHTS).ravel()


def sum_waves(s: Complexes, x: Floats, weights: Floats) -> Complexes:
    """[k, j] = Σ_i exp(−s[k] x[i]) weights[i, j]. The points s are evenly spaced, so products will do."""
    fine = np.exp(-x[:, None] * (s[:_RUN] - s[0]))
    step, sums = max(_BLOCK // (_RUN * max(len(x), 1)), 1), []
    for begin in range(0, len(s), step * _RUN):
        coarse = np.exp(-x[:, None] * s[begin : begin + step * _RUN : _RUN])
        waves = (coarse[:, :, None] * fine[:, None, :]).reshape(len(x), coarse.shape[1] * _RUN)
        sums.append((weights.T @ waves.view(np.float64)).view(np.complex128).T)
    return np.concatenate(sums)


def _sum_visits(
    s: Complexes, away: Complexes, x: Floats, mean: Floats, by_time: Floats, by_exits: Floats
) -> tuple[Complexes, Complexes, Complexes]:
    """The sums for `integrals`. With few exits exp(−m z) = Σ P(n exits) (1 − z)^n is the quicker way."""
    if mean[-1] < 8:
        counts = np.arange(1, int(8 + 14 * mean[-1] ** 0.3 + 2 * mean[-1]))
        poisson = np.cumprod(np.column_stack([np.exp(-mean), mean[:, None] / counts]), axis=1)
        sums = sum_waves(s, x, np.hstack([by_time[:, None] * poisson, by_exits[:, None] * poisson]))
        terms = sums.reshape(len(s), 2, -1) * np.vander(1 - away, len(counts) + 1, increasing=True)[:, None]
        return terms[:, 0, 0], terms[:, 0, 1:].sum(axis=1), terms[:, 1].sum(axis=1)
    alive = mean < _SPENT
    never_left = sum_waves(s, x[alive], (by_time * np.exp(-mean))[alive, None])[:, 0]
    both, runs = np.stack([by_time, by_exits], axis=1), []
    for begin in range(0, len(s), _RUN):
        run = slice(begin, begin + _RUN)
        alive = mean * away[run].real.min() < _SPENT
        runs.append(np.exp(-s[run, None] * x[alive] - away[run, None] * mean[alive]) @ both[alive])
    inside, leaves = np.concatenate(runs).T
    return never_left, inside - never_left, leaves
