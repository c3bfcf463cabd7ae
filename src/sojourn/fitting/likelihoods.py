"""The log-likelihoods of Poisson and trend-renewal processes.

A point is (ν, ψ…) or (ν, ψ…, κ): the level, the trend's shape and the gap law's. The level is set so that
Λ grows by n · exp ν over all observed time, for n events. That makes it independent of ψ in a Poisson
process, and nearly so in the others.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from sojourn.fitting.gap_laws import GapLaw
from sojourn.fitting.newton import Optimum, Runaway, maximise
from sojourn.fitting.shapes import Frame, Instants, Shape, Spans
from sojourn.fitting.spells import Spells
from sojourn.runtime.arrays import Bools, Floats, floats

_COARSE = 4_000  # events that are enough to find where the maximum lies
_ROUNDED_UP_TO = 10.5  # steps of the resolution; the density of a longer gap hardly varies over one
_GAUSS_OFFSET = 0.5 / math.sqrt(3)


@dataclass(frozen=True, eq=False)
class Sample:
    """Spells, sorted into the kinds that the likelihoods treat apart. `resolution` is 0 without ties."""

    spells: Spells
    frame: Frame
    resolution: float

    def _spans(self, rows: Bools) -> Spans:
        return Spans(self.spells.start[rows], self.spells.length[rows], self.frame)

    def instants(self, ages: Floats) -> Instants:
        return Instants(ages, floats(0.0), self.frame)

    @cached_property
    def windows(self) -> Spans:
        start, end = self.spells.windows
        return Spans(start, end - start, self.frame)

    @cached_property
    def events(self) -> Instants:
        return self.instants(self.spells.end[self.spells.ended])

    @cached_property
    def counted(self) -> tuple[Spans, Floats, float]:
        """The periods with events, their counts, and Σ log count!."""
        count = self.spells.count[self.spells.ended]
        return self._spans(self.spells.ended), count, float(special.gammaln(count + 1).sum())

    @cached_property
    def _short(self) -> Bools:
        spells = self.spells
        return (
            spells.ended & spells.fresh & (spells.tied | (spells.length < _ROUNDED_UP_TO * self.resolution))
        )

    @cached_property
    def gaps(self) -> tuple[Spans, ...]:
        """Whole gaps; those cut at the end; at the start; at both; and the bounds of the rounded ones."""
        ended, fresh, lasting = self.spells.ended, self.spells.fresh, self.spells.length > 0
        kinds = (
            ended & fresh & ~self._short,
            ~ended & fresh & lasting,
            ended & ~fresh,
            ~ended & ~fresh & lasting,
        )
        short = self._spans(self._short)
        # Both ends of a gap were rounded. The error of the first is averaged out at two Gauss points.
        offsets = np.add.outer([-0.5, 0.5], [-_GAUSS_OFFSET, _GAUSS_OFFSET]).reshape(4, 1) * self.resolution
        bounds = Spans(np.tile(short.start, 4), np.maximum(short.length + offsets, 0).ravel(), self.frame)
        return (*map(self._spans, kinds), bounds)

    @cached_property
    def exact_events(self) -> Instants:
        return self.instants(self.spells.end[self.spells.ended & ~self._short])


class Likelihood(ABC):
    """Call it with a point. Where it is undefined it is −∞."""

    _kept = 64

    def __init__(self, sample: Sample, shape: Shape) -> None:
        self.sample, self.shape, self.events = sample, shape, sample.spells.events
        self.psi = slice(1, 1 + len(shape.ranges))
        self._recent: dict[bytes, Any] = {}

    @property
    def ranges(self) -> Floats:
        return floats([(-200.0, 200.0), *self.shape.ranges])

    def runaway(self, index: int, value: float) -> str:
        """Why the likelihood has no maximum, given the parameter that left its range."""
        return self.shape.runaways[index - 1][value > 0] if index else "its level is not determined"

    def __call__(self, point: Floats) -> float:
        try:
            value = self._value(point)
        except (ArithmeticError, ValueError):
            return -math.inf
        return value if math.isfinite(value) else -math.inf

    def maximise(self, start: Floats) -> Optimum:
        return maximise(self, start, self.ranges, self.events)

    def log_level(self, point: Floats) -> float:
        """The logarithm of what multiplies the shape."""
        return float(point[0]) + float(self._terms(point)[0])

    def _terms(self, point: Floats) -> Any:
        """What depends on ψ alone. Most of the points that a derivative visits share theirs."""
        key = point[self.psi].tobytes()
        if key not in self._recent:
            if len(self._recent) == self._kept:
                del self._recent[next(iter(self._recent))]
            total = float(self.shape.mass(point[self.psi], self.sample.windows).sum())
            self._recent[key] = (math.log(self.events / total), *self._shape_terms(point[self.psi]))
        return self._recent[key]

    def forget(self) -> None:
        """Free the arrays that were kept for the search."""
        self._recent.clear()

    @abstractmethod
    def _shape_terms(self, psi: Floats) -> tuple[Any, ...]: ...

    @abstractmethod
    def _value(self, point: Floats) -> float: ...

    @abstractmethod
    def parameters(self, point: Floats) -> dict[str, float]:
        """The parameters that users see."""

    @abstractmethod
    def coarse(self) -> Likelihood | None:
        """A much cheaper likelihood with nearly the same maximum, if the log is large."""


class PoissonLikelihood(Likelihood):
    """Σ log λ(s) − Σ ΔΛ for times, and Σ (d log ΔΛ − ΔΛ − log d!) for counts."""

    def __init__(self, sample: Sample, shape: Shape, stand_ins: Instants | None = None) -> None:
        super().__init__(sample, shape)
        self._stand_ins = stand_ins

    def maximise(self, start: Floats) -> Optimum:
        """Only ψ needs a search: whatever it is, the best level expects as many events as were seen."""
        information = np.diag(np.full(len(start), float(self.events)))
        if len(start) == 1:
            return Optimum(start, self(start), information)
        try:
            best = maximise(lambda psi: self(np.append(0.0, psi)), start[1:], self.ranges[1:], self.events)
        except Runaway as runaway:
            raise Runaway(runaway.index + 1, runaway.value) from None
        information[1:, 1:] = best.information
        return Optimum(np.append(0.0, best.point), best.value, information)

    def _shape_terms(self, psi: Floats) -> tuple[float]:
        if self.sample.spells.grouped:
            periods, count, log_factorials = self.sample.counted
            return (float(count @ np.log(self.shape.mass(psi, periods))) - log_factorials,)
        events = self._stand_ins or self.sample.events
        return (self.shape.log_rates(psi, events) * self.events / len(events.start),)

    def _value(self, point: Floats) -> float:
        log_level, log_rates = self._terms(point)
        return float(log_rates + self.events * (log_level + point[0] - math.exp(point[0])))

    def parameters(self, point: Floats) -> dict[str, float]:
        return self.shape.parameters(point[self.psi], self.log_level(point), self.sample.frame)

    def coarse(self) -> Likelihood | None:
        if len(self.shape.starts) == 1 or self.sample.spells.grouped or self.events < 3 * _COARSE:
            return None
        middles = ((np.arange(_COARSE) + 0.5) * self.events / _COARSE).astype(int)
        quantiles = np.sort(self.sample.events.start)[middles]
        return PoissonLikelihood(self.sample, self.shape, self.sample.instants(quantiles))


class RenewalLikelihood(Likelihood):
    """Σ [log g(ΔΛ) + log λ(s)] over whole gaps, and Σ log G(ΔΛ) over those cut off by the end.

    A gap whose start was not seen is taken to be in equilibrium: its density is G / mean. Where there
    are ties, a short gap has the probability of being rounded to its length, per step of the resolution.
    """

    _kept = 3

    def __init__(self, sample: Sample, shape: Shape, law: GapLaw) -> None:
        super().__init__(sample, shape)
        self.law = law

    @property
    def ranges(self) -> Floats:
        return np.vstack([super().ranges, self.law.range])

    def runaway(self, index: int, value: float) -> str:
        return self.law.runaway[value > 0] if index == self.psi.stop else super().runaway(index, value)

    def _shape_terms(self, psi: Floats) -> tuple[Any, ...]:
        logs = (np.log(self.shape.mass(psi, spans)) for spans in self.sample.gaps)
        return (self.shape.log_rates(psi, self.sample.exact_events), *logs)

    def _value(self, point: Floats) -> float:
        _, log_rates, whole, cut, entered, neither, bounds = self._terms(point)
        law, shape, level = self.law, math.exp(point[-1]), self.log_level(point)
        total = log_rates + (len(whole) + len(entered)) * level
        total += law.log_pdf(shape, whole + level).sum() + law.log_sf(shape, cut + level).sum()
        if len(entered) or len(neither):
            total += law.log_sf(shape, entered + level).sum() - len(entered) * law.log_mean(shape)
            total += law.log_residual_sf(shape, neither + level).sum()
        if len(bounds):
            low, high = law.log_sf(shape, bounds + level).reshape(2, 2, -1)
            chances = low + np.log(-np.expm1(high - low))
            total += (np.logaddexp(*chances) - math.log(2 * self.sample.resolution)).sum()
        return float(total)

    def parameters(self, point: Floats) -> dict[str, float]:
        shape, level = math.exp(point[-1]), self.log_level(point)
        if self.shape.key is None:
            return self.law.parameters(shape, level)
        trend = self.shape.parameters(point[self.psi], level - self.law.log_mean(shape), self.sample.frame)
        return trend | {f"renewal_{self.law.shape_key}": shape}

    def coarse(self) -> Likelihood | None:
        if self.events < 3 * _COARSE:
            return None
        spells = self.sample.spells
        kept = np.random.default_rng(0).random(len(spells.unit)) < _COARSE / self.events
        return RenewalLikelihood(replace(self.sample, spells=spells.take(kept)), self.shape, self.law)
