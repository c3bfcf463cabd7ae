"""The trends that can be fitted, each as a shape λ₀(t; ψ) that a level multiplies.

The coordinates ψ are free of the unit of time and of constraints. A constraint is folded in, as in
p = sin² ψ, so that an optimum on the boundary is an ordinary stationary point.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from sojourn.fitting.newton import NoFit
from sojourn.runtime.arrays import Floats, floats

_ON_BOUNDARY = 1e-5  # in ψ, which is 1e-10 in the constrained parameter


@dataclass(frozen=True)
class Frame:
    """The ages between which anything was observed. An event at age 0 is read as one at `earliest`."""

    first: float
    last: float
    earliest: float
    period: float | None

    @property
    def width(self) -> float:
        return self.last - self.first


@dataclass(frozen=True, eq=False)
class Spans:
    """Intervals of age, with what the shapes need of them worked out once. Events are their ends."""

    start: Floats
    length: Floats
    frame: Frame

    @cached_property
    def log_end(self) -> Floats:
        """log (end / last)."""
        end = self.start + self.length
        return floats(np.log(np.where(end > 0, end, self.frame.earliest or 1.0) / self.frame.last))

    @cached_property
    def log_growth(self) -> Floats:
        """log (end / start)."""
        return np.where(self.length > 0, np.log1p(self.length / self.start), 0.0)

    @cached_property
    def middle(self) -> Floats:
        """The midpoints, from 0 to 1 across the frame."""
        return (self.start + self.length / 2 - self.frame.first) / self.frame.width

    @cached_property
    def waves(self) -> Floats:
        """The means of the period's cosine and sine over each interval."""
        period = self.frame.period or math.inf
        angle = 2 * np.pi * ((self.start + self.length / 2) % period) / period
        return floats(np.sinc(self.length / period) * np.array([np.cos(angle), np.sin(angle)]))


@dataclass(frozen=True, eq=False)
class Instants(Spans):
    """The ages of events: intervals of no length."""

    @cached_property
    def log_sum(self) -> float:
        return float(self.log_end.sum())

    @cached_property
    def position_sum(self) -> float:
        return float((self.start - self.frame.first).sum()) / self.frame.width


class Shape(ABC):
    """`ranges` bound ψ, and `runaways` say what it means to leave each range below and above."""

    key: ClassVar[str | None]
    ranges: ClassVar[tuple[tuple[float, float], ...]] = ()
    runaways: ClassVar[tuple[tuple[str, str], ...]] = ()
    starts: ClassVar[tuple[tuple[float, ...], ...]] = ((),)

    @abstractmethod
    def mass(self, psi: Floats, spans: Spans) -> Floats:
        """∫ λ₀ over each interval."""

    @abstractmethod
    def log_rates(self, psi: Floats, events: Instants) -> float:
        """Σ log λ₀ over the events."""

    @abstractmethod
    def parameters(self, psi: Floats, log_level: float, frame: Frame) -> dict[str, float]:
        """The trend exp(log_level) · λ₀, as a model file gives it."""

    def settled(self, psi: Floats, windows: Spans, events: int) -> tuple[Floats, str | None]:
        """An optimum put exactly on the boundary that it has reached, if any, and that boundary in words."""
        return psi, None


class Flat(Shape):
    """λ₀ = 1."""

    key = None

    def mass(self, psi: Floats, spans: Spans) -> Floats:
        return spans.length

    def log_rates(self, psi: Floats, events: Instants) -> float:
        return 0.0

    def parameters(self, psi: Floats, log_level: float, frame: Frame) -> dict[str, float]:
        return {"rate": math.exp(log_level)}


class PowerShape(Shape):
    """Λ₀ = (t / last)^β, with β = exp ψ."""

    key = "power_law"
    ranges = ((-7.0, 16.0),)
    runaways = (("the rate falls faster than any power law", "the events are all at the end of observation"),)
    starts = ((0.0,),)

    def mass(self, psi: Floats, spans: Spans) -> Floats:
        return _power_mass(math.exp(psi[0]), spans)

    def log_rates(self, psi: Floats, events: Instants) -> float:
        constant = float(psi[0]) - math.log(events.frame.last)
        return len(events.start) * constant + math.expm1(psi[0]) * events.log_sum

    def parameters(self, psi: Floats, log_level: float, frame: Frame) -> dict[str, float]:
        return _power_parameters(math.exp(psi[0]), log_level, frame)


class LogLinearShape(Shape):
    """λ₀ = exp(slope · t), scaled to 1 at the higher end of the frame, with slope · width = sinh ψ."""

    key = "log_linear"
    ranges = ((-18.0, 18.0),)
    runaways = (
        ("the events are all at the start of observation", "the events are all at the end of observation"),
    )
    starts = ((0.0,),)

    def mass(self, psi: Floats, spans: Spans) -> Floats:
        frame = spans.frame
        slope = math.sinh(psi[0]) / frame.width
        if abs(psi[0]) < 1e-100:
            return spans.length
        higher = spans.start - frame.last + spans.length if slope > 0 else spans.start - frame.first
        return floats(np.exp(slope * higher) * np.expm1(-abs(slope) * spans.length) / -abs(slope))

    def log_rates(self, psi: Floats, events: Instants) -> float:
        return math.sinh(psi[0]) * (events.position_sum - (len(events.start) if psi[0] > 0 else 0))

    def parameters(self, psi: Floats, log_level: float, frame: Frame) -> dict[str, float]:
        slope = math.sinh(psi[0]) / frame.width
        return {"intercept": log_level - slope * (frame.last if slope > 0 else frame.first), "slope": slope}


class LinearShape(Shape):
    """λ₀ runs from 1 − p to p across the frame, with p = sin² ψ, and so is nowhere negative in it."""

    key = "linear"
    ranges = ((-math.inf, math.inf),)
    starts = ((math.pi / 4,),)

    def _rate(self, psi: Floats, spans: Spans) -> Floats:
        late = math.sin(psi[0]) ** 2
        return 1 - late + (2 * late - 1) * spans.middle

    def mass(self, psi: Floats, spans: Spans) -> Floats:
        return self._rate(psi, spans) * spans.length

    def log_rates(self, psi: Floats, events: Instants) -> float:
        return float(np.log(self._rate(psi, events)).sum())

    def parameters(self, psi: Floats, log_level: float, frame: Frame) -> dict[str, float]:
        late, level = math.sin(psi[0]) ** 2, math.exp(log_level)
        slope = level * (2 * late - 1) / frame.width
        return {"intercept": level * (1 - late) - slope * frame.first, "slope": slope}

    def settled(self, psi: Floats, windows: Spans, events: int) -> tuple[Floats, str | None]:
        if abs(math.sin(psi[0])) < _ON_BOUNDARY:
            return floats([0.0]), "the rate is 0 at the end of observation"
        if abs(math.cos(psi[0])) < _ON_BOUNDARY:
            return floats([math.pi / 2]), "the rate is 0 at the start of observation"
        return psi, None


class SeasonalShape(Shape):
    """λ₀ = 1 + a cos ωt + b sin ωt, where (a, b) has the direction of ψ and the length sin |ψ|."""

    key = "seasonal"
    ranges = ((-math.inf, math.inf),) * 2
    starts = ((0.0, 0.0),)

    def _weights(self, psi: Floats) -> Floats:
        return floats(psi * np.sinc(math.hypot(*psi) / math.pi))

    def mass(self, psi: Floats, spans: Spans) -> Floats:
        return floats((1 + self._weights(psi) @ spans.waves) * spans.length)

    def log_rates(self, psi: Floats, events: Instants) -> float:
        return float(np.log1p(self._weights(psi) @ events.waves).sum())

    def parameters(self, psi: Floats, log_level: float, frame: Frame) -> dict[str, float]:
        cosine, sine = self._weights(psi)
        peak = math.atan2(sine, cosine) / (2 * math.pi) % 1 * (frame.period or 0.0)
        return {"rate": math.exp(log_level), "amplitude": abs(math.sin(math.hypot(*psi))), "peak": peak}

    def settled(self, psi: Floats, windows: Spans, events: int) -> tuple[Floats, str | None]:
        if abs(math.cos(math.hypot(*psi))) < _ON_BOUNDARY:
            full = self._weights(psi) * math.pi / 2
            return full, "the amplitude is 1, so the rate falls to 0 once in each period"
        return psi, None


class BathtubShape(Shape):
    """Λ₀ = w u^β₁ + (1 − w) u^β₂ with u = t / last, β₁ = exp(−ψ₁²), β₂ = exp(ψ₂²) and w = expit ψ₃.

    Like that of any mixture, its likelihood can be raised without end by a spike at the last event.
    So β₂ is bounded, and each term must account for several events.
    """

    key = "bathtub"
    ranges = ((-2.2, 2.2), (-1.85, 1.85), (-9.0, 9.0))
    runaways = (
        ("its early term shrinks to a spike",) * 2,
        ("its late term shrinks to a spike",) * 2,
        ("one power law describes the log as well as two",) * 2,
    )
    starts = ((0.7, 1.1, 0.0), (0.3, 1.4, 1.5), (0.9, 0.6, -1.5))
    _FEWEST = 3

    def _terms(self, psi: Floats) -> list[tuple[float, float]]:
        """The weight and the shape of each term."""
        early, late = 1 / (1 + math.exp(-psi[2])), 1 / (1 + math.exp(psi[2]))
        return [(early, math.exp(-(psi[0] ** 2))), (late, math.exp(psi[1] ** 2))]

    def mass(self, psi: Floats, spans: Spans) -> Floats:
        early, late = (weight * _power_mass(shape, spans) for weight, shape in self._terms(psi))
        return early + late

    def log_rates(self, psi: Floats, events: Instants) -> float:
        early, late = (w * shape * np.exp((shape - 1) * events.log_end) for w, shape in self._terms(psi))
        return float(np.log(early + late).sum()) - len(events.start) * math.log(events.frame.last)

    def parameters(self, psi: Floats, log_level: float, frame: Frame) -> dict[str, float]:
        return {
            f"{term}_{key}": value
            for term, (weight, shape) in zip(("early", "late"), self._terms(psi), strict=True)
            for key, value in _power_parameters(shape, log_level + math.log(weight), frame).items()
        }

    def settled(self, psi: Floats, windows: Spans, events: int) -> tuple[Floats, str | None]:
        masses = [weight * _power_mass(shape, windows).sum() for weight, shape in self._terms(psi)]
        if events * min(masses) / sum(masses) < self._FEWEST:
            raise NoFit(f"one of its two terms would account for fewer than {self._FEWEST} events")
        for index, term in enumerate(("early", "late")):
            if abs(psi[index]) < _ON_BOUNDARY:
                return np.where(np.arange(3) == index, 0.0, psi), f"the {term} term is a constant rate"
        return psi, None


def _power_mass(shape: float, spans: Spans) -> Floats:
    return floats(-np.exp(shape * spans.log_end) * np.expm1(-shape * spans.log_growth))


def _power_parameters(shape: float, log_level: float, frame: Frame) -> dict[str, float]:
    return {"shape": shape, "scale": frame.last * math.exp(-log_level / shape)}
