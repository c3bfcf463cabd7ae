"""The homogeneous Poisson process (HPP), and the non-homogeneous ones (NHPP).

A constraint is folded into the coordinates ψ, as in p = sin² ψ, so that an optimum on the boundary is an
ordinary stationary point.
"""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from sojourn.laws.durations import Exponential
from sojourn.laws.trends import Additive, Linear, LogLinear, PowerLaw, Seasonal
from sojourn.model.fit_models.base import (
    FORM_HURDLE,
    ON_BOUNDARY,
    UNTAMED_HURDLE,
    FitModel,
    NoFit,
    Parameters,
    Range,
)
from sojourn.model.fit_models.poisson import PoissonModel
from sojourn.model.fit_models.sample import Ages, Sample, TimeAxis
from sojourn.model.process import Process
from sojourn.model.uncertainty import Path
from sojourn.runtime.arrays import Floats, floats

_AT_THE_END = "the events are all at the end of observation"


class ConstantModel(PoissonModel):
    """λ₀ = 1."""

    name, title = "constant", "HPP"
    aliases: tuple[str, ...] = ("hpp",)
    guesses = ((),)

    def cumulative(self, psi: Floats, ages: Ages) -> tuple[Floats, Floats]:
        return ages.length, np.empty((0, len(ages.length)))

    def log_rates(self, psi: Floats, events: Ages) -> tuple[float, Floats]:
        return 0.0, np.empty(0)

    def trend_parameters(self, psi: Floats, log_level: float, axis: TimeAxis) -> dict[str, float]:
        return {"rate": math.exp(log_level)}

    def describe(self, parameters: Parameters) -> str:
        return "failures at random at a constant rate"

    def process(self, parameters: Parameters, period: float | None) -> Process:
        return Process(renewal=Exponential(**parameters))

    def paths(self, parameters: Parameters) -> list[Path]:
        return [("duration", Exponential.key, "rate")]


class ExponentialRenewal(ConstantModel):
    """The HPP again, under its name among the renewal processes."""

    name, title, aliases = "renewal_exponential", "exponential renewal process", ()
    same_as = ConstantModel.name


class PowerLawModel(PoissonModel):
    """Λ₀ = (t / last)^shape, with shape = exp ψ."""

    name = trend = "power_law"
    title, aliases, saved_as = "Crow-AMSAA NHPP", ("crow_amsaa", "nhpp"), PowerLaw
    ranges = (Range(-7.0, 16.0, "the rate falls faster than any power law", _AT_THE_END),)
    monotone = depends_on_origin = True

    def cumulative(self, psi: Floats, ages: Ages) -> tuple[Floats, Floats]:
        values, slopes = _power_increments(math.exp(psi[0]), ages)
        return values, slopes[None]

    def log_rates(self, psi: Floats, events: Ages) -> tuple[float, Floats]:
        count, logs = len(events.start), events.log_end_sum
        value = count * (float(psi[0]) - math.log(events.axis.last)) + math.expm1(psi[0]) * logs
        return value, count + np.exp(psi) * logs

    def trend_parameters(self, psi: Floats, log_level: float, axis: TimeAxis) -> dict[str, float]:
        return _power_parameters(math.exp(psi[0]), log_level, axis)

    def rises(self, parameters: Parameters) -> bool:
        return parameters["shape"] > 1


class LogLinearModel(PoissonModel):
    """λ₀ = exp(slope · t), scaled to 1 at its higher end of the axis, with slope · width = sinh ψ."""

    name = trend = "log_linear"
    title, aliases, saved_as = "Cox-Lewis NHPP", ("cox_lewis",), LogLinear
    ranges = (Range(-18.0, 18.0, "the events are all at the start of observation", _AT_THE_END),)
    signed = ("intercept", "slope")
    monotone = tests_trend = True

    def cumulative(self, psi: Floats, ages: Ages) -> tuple[Floats, Floats]:
        axis, rising = ages.axis, bool(psi[0] > 0)
        if abs(psi[0]) < 1e-7:  # the exact derivative would lose its digits
            values = ages.length * np.exp(psi[0] * (ages.middle - rising))
            return values, (values * (ages.middle - rising))[None]
        decay = abs(math.sinh(psi[0])) / axis.width
        distance = axis.last - ages.start - ages.length if rising else ages.start - axis.first
        highest, drop = np.exp(-decay * distance), np.expm1(-decay * ages.length)
        values = highest * drop / -decay
        moments = values * distance + (values - ages.length * highest * (1 + drop)) / decay
        return values, (moments * (math.cosh(psi[0]) / (-axis.width if rising else axis.width)))[None]

    def log_rates(self, psi: Floats, events: Ages) -> tuple[float, Floats]:
        positions = events.middle_sum - (len(events.start) if psi[0] > 0 else 0)
        return math.sinh(psi[0]) * positions, np.cosh(psi) * positions

    def trend_parameters(self, psi: Floats, log_level: float, axis: TimeAxis) -> dict[str, float]:
        slope = math.sinh(psi[0]) / axis.width
        return {"intercept": log_level - slope * (axis.last if slope > 0 else axis.first), "slope": slope}

    def hurdle(self, parameters: Parameters) -> float:
        return UNTAMED_HURDLE if self.rises(parameters) else FORM_HURDLE

    def cost(self, parameters: Parameters) -> float:
        """Wear can speed up, and no other model lets an interval allow for that."""
        return 5.4 if self.rises(parameters) else super().cost(parameters)

    def caveat(self, parameters: Parameters) -> str | None:
        return "its rate grows exponentially" if self.rises(parameters) else None


class _MeanRateModel(PoissonModel):
    """A baseline that is easiest to give by its mean over an interval, which at an event is its value."""

    @abstractmethod
    def mean_rate(self, psi: Floats, ages: Ages) -> tuple[Floats, Floats]:
        """The mean of λ₀ over each interval, and a row of its derivatives for each coordinate of ψ."""

    def cumulative(self, psi: Floats, ages: Ages) -> tuple[Floats, Floats]:
        rates, slopes = self.mean_rate(psi, ages)
        return rates * ages.length, slopes * ages.length

    def log_rates(self, psi: Floats, events: Ages) -> tuple[float, Floats]:
        rates, slopes = self.mean_rate(psi, events)
        return float(np.log(rates).sum()), slopes @ (1 / rates)


class LinearModel(_MeanRateModel):
    """λ₀ runs from 1 − p to p along the axis, with p = sin² ψ, and so is nowhere negative on it."""

    name = trend = "linear"
    title, saved_as = "linear NHPP", Linear
    ranges, guesses, signed = (Range(),), ((math.pi / 4,),), ("intercept", "slope")
    monotone = True

    def mean_rate(self, psi: Floats, ages: Ages) -> tuple[Floats, Floats]:
        late = math.sin(psi[0]) ** 2
        return 1 - late + (2 * late - 1) * ages.middle, (2 * math.sin(2 * psi[0]) * (ages.middle - 0.5))[None]

    def trend_parameters(self, psi: Floats, log_level: float, axis: TimeAxis) -> dict[str, float]:
        late, level = math.sin(psi[0]) ** 2, math.exp(log_level)
        slope = level * (2 * late - 1) / axis.width
        return {"intercept": level * (1 - late) - slope * axis.first, "slope": slope}

    def hurdle(self, parameters: Parameters) -> float:
        return FORM_HURDLE if self.rises(parameters) else UNTAMED_HURDLE

    def cost(self, parameters: Parameters) -> float:
        """A rising line is cheap, as it tempers a power law that a few failures have made too steep."""
        return 0.6 if self.rises(parameters) else super().cost(parameters)

    def caveat(self, parameters: Parameters) -> str | None:
        return None if self.rises(parameters) else "its rate falls to 0, after which it expects no failures"

    def on_boundary(self, point: Floats, sample: Sample) -> tuple[Floats, str | None]:
        for psi, end in (0.0, "end"), (math.pi / 2, "start"):
            if abs(math.sin(point[-1] - psi)) < ON_BOUNDARY:
                return np.append(point[:-1], psi), f"the rate is 0 at the {end} of observation"
        return point, None


class SeasonalModel(_MeanRateModel):
    """λ₀ = 1 + a cos ωt + b sin ωt, where (a, b) has the direction of ψ and the length sin |ψ|."""

    name = trend = "seasonal"
    title = "seasonal NHPP"
    ranges, guesses, signed = (Range(), Range()), ((0.0, 0.0),), ("amplitude", "peak")
    periodic = True

    def _weights(self, psi: Floats) -> tuple[Floats, Floats]:
        """(a, b), and its Jacobian."""
        radius = math.hypot(*psi) or 1e-100
        sinc = math.sin(radius) / radius
        return psi * sinc, sinc * np.eye(2) + (math.cos(radius) - sinc) / radius**2 * psi * psi[:, None]

    def mean_rate(self, psi: Floats, ages: Ages) -> tuple[Floats, Floats]:
        weights, jacobian = self._weights(psi)
        return 1 + weights @ ages.waves, jacobian @ ages.waves

    def trend_parameters(self, psi: Floats, log_level: float, axis: TimeAxis) -> dict[str, float]:
        cosine, sine = self._weights(psi)[0]
        peak = math.atan2(sine, cosine) / (2 * math.pi) % 1 * (axis.period or 0.0)
        return {"rate": math.exp(log_level), "amplitude": abs(math.sin(math.hypot(*psi))), "peak": peak}

    def on_boundary(self, point: Floats, sample: Sample) -> tuple[Floats, str | None]:
        if abs(math.cos(math.hypot(*point[-2:]))) < ON_BOUNDARY:
            full = np.append(point[:-2], self._weights(point[-2:])[0] * math.pi / 2)
            return full, "the amplitude is 1, so the rate falls to 0 once in each period"
        return point, None

    def offsets(self, values: Parameters, estimates: Parameters, period: float | None) -> Floats:
        *others, peak = super().offsets(values, estimates, period)
        return floats([*others, math.remainder(peak, period or math.inf)])

    def limited(self, offsets: Floats, estimates: Parameters, period: float | None, profile: bool) -> Floats:
        amplitude, half = estimates["amplitude"], (period or math.inf) / 2
        if profile and offsets[1, 0] < 1e-3 - amplitude:  # with no season at all, any peak will do
            offsets[1:, 0], offsets[2, 1] = -math.inf, math.inf
        return floats([offsets[0], offsets[1].clip(-amplitude, 1 - amplitude), offsets[2].clip(-half, half)])

    def change(self, parameters: Parameters) -> str:
        return "follows the seasons"

    def hurdle(self, parameters: Parameters) -> float:
        return FORM_HURDLE

    def process(self, parameters: Parameters, period: float | None) -> Process:
        season = Seasonal(period or 0.0, parameters["amplitude"], parameters["peak"])
        return Process(trend=season, renewal=Exponential(rate=parameters["rate"]))

    def paths(self, parameters: Parameters) -> list[Path]:
        return [("duration", Exponential.key, "rate"), *(("trend", Seasonal.key, key) for key in self.signed)]


class BathtubModel(PoissonModel):
    """Λ₀ = w u^β₁ + (1 − w) u^β₂ with u = t / last, β₁ = exp(−ψ₁²), β₂ = exp(ψ₂²) and w = expit ψ₃.

    Like that of any mixture, its likelihood can be raised without end by a spike at the last event.
    So β₂ is bounded, and each term must account for several events.
    """

    name = trend = "bathtub"
    title = "bathtub NHPP"
    ranges = (
        Range(-2.2, 2.2, *["its early term shrinks to a spike"] * 2),
        Range(-1.85, 1.85, *["its late term shrinks to a spike"] * 2),
        Range(-9.0, 9.0, *["one power law describes the log as well as two"] * 2),
    )
    guesses = ((0.7, 1.1, 0.0), (0.3, 1.4, 1.5), (0.9, 0.6, -1.5))
    depends_on_origin, fewest_events = True, 8
    _TERMS, _FEWEST_IN_TERM = ("early", "late"), 3

    def _terms(self, psi: Floats) -> list[tuple[float, float]]:
        """The weight and the shape of each term."""
        early, late = 1 / (1 + math.exp(-psi[2])), 1 / (1 + math.exp(psi[2]))
        return [(early, math.exp(-(psi[0] ** 2))), (late, math.exp(psi[1] ** 2))]

    def cumulative(self, psi: Floats, ages: Ages) -> tuple[Floats, Floats]:
        (w1, shape1), (w2, shape2) = self._terms(psi)
        (early, by_early), (late, by_late) = _power_increments(shape1, ages), _power_increments(shape2, ages)
        slopes = [-2 * psi[0] * w1 * by_early, 2 * psi[1] * w2 * by_late, w1 * w2 * (early - late)]
        return w1 * early + w2 * late, floats(slopes)

    def log_rates(self, psi: Floats, events: Ages) -> tuple[float, Floats]:
        (w1, shape1), (w2, shape2) = terms = self._terms(psi)
        early, late = (w * shape * np.exp((shape - 1) * events.log_end) for w, shape in terms)
        rates, count = early + late, len(events.start)
        share = early / rates  # the chance that an event is an early one
        number, logs = float(share.sum()), float(share @ events.log_end)
        by_early, by_late = number + shape1 * logs, count - number + shape2 * (events.log_end_sum - logs)
        gradient = [-2 * psi[0] * by_early, 2 * psi[1] * by_late, w2 * number - w1 * (count - number)]
        return float(np.log(rates).sum()) - count * math.log(events.axis.last), floats(gradient)

    def trend_parameters(self, psi: Floats, log_level: float, axis: TimeAxis) -> dict[str, float]:
        return {
            f"{term}_{key}": value
            for term, (weight, shape) in zip(self._TERMS, self._terms(psi), strict=True)
            for key, value in _power_parameters(shape, log_level + math.log(weight), axis).items()
        }

    def on_boundary(self, point: Floats, sample: Sample) -> tuple[Floats, str | None]:
        factor = np.exp(sample.windows.covariates @ point[1:-3])
        means = [w * _power_increments(b, sample.windows)[0] @ factor for w, b in self._terms(point[-3:])]
        if sample.intervals.events * min(means) / sum(means) < self._FEWEST_IN_TERM:
            raise NoFit(f"one of its two terms would account for fewer than {self._FEWEST_IN_TERM} events")
        for index, term in enumerate(self._TERMS, start=len(point) - 3):
            if abs(point[index]) < ON_BOUNDARY:
                return point * (np.arange(len(point)) != index), f"the {term} term is a constant rate"
        return point, None

    def contains(self, other: FitModel) -> bool:
        return False  # a constant rate lies on its boundary, where χ² does not hold

    def change(self, parameters: Parameters) -> str:
        return "is the sum of an early and a late term"

    def hurdle(self, parameters: Parameters) -> float:
        return FORM_HURDLE + UNTAMED_HURDLE

    def caveat(self, parameters: Parameters) -> str | None:
        return "its late term rests on the last failures, and soon outgrows all else"

    def process(self, parameters: Parameters, period: float | None) -> Process:
        terms = [PowerLaw(parameters[f"{t}_shape"], scale=parameters[f"{t}_scale"]) for t in self._TERMS]
        return Process(trend=Additive([(1.0, term) for term in terms]))

    def paths(self, parameters: Parameters) -> list[Path]:
        return [("trend", Additive.key, n, PowerLaw.key, key) for n in "12" for key in ("shape", "scale")]


def _power_increments(shape: float, ages: Ages) -> tuple[Floats, Floats]:
    """The rise of (t / last)^shape over each interval, and its derivative by log shape."""
    high, growth = shape * ages.log_end, -shape * ages.log_growth
    top, drop = -np.exp(high), np.expm1(growth)
    return top * drop, top * (high * drop + growth * (1 + drop))


def _power_parameters(shape: float, log_level: float, axis: TimeAxis) -> dict[str, float]:
    return {"shape": shape, "scale": axis.last * math.exp(-log_level / shape)}
