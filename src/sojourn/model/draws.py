"""Plausible values of a fitted component's parameters, drawn from its `uncertainty`.

A normal deviation with the given covariance is applied on a scale on which each parameter stays valid
and its estimate is close to normal. To first order, the draws have exactly that covariance.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from sojourn.errors import InputError
from sojourn.laws.base import Law
from sojourn.laws.durations import Duration, Gamma, Lognormal, Weibull
from sojourn.laws.trends import Additive, PowerLaw, Seasonal
from sojourn.model.component import Component, State
from sojourn.model.uncertainty import Path, Uncertainty
from sojourn.runtime.arrays import Floats

L = TypeVar("L", bound=Law)

_SIGNED = frozenset({"intercept", "slope", "mu", "peak"})
_ATTEMPTS = 100


@dataclass(frozen=True)
class _Shift:
    """One deviation of every listed parameter, seen from some way down their paths."""

    rows: Mapping[Path, int]
    deviations: list[float]
    uncertainty: Uncertainty

    def under(self, *keys: str) -> _Shift:
        rows = {path[len(keys) :]: row for path, row in self.rows.items() if path[: len(keys)] == keys}
        return _Shift(rows, self.deviations, self.uncertainty)

    def of(self, key: str) -> float:
        return self.deviations[self.rows[key,]] if (key,) in self.rows else 0.0

    def covariance(self, first: str, second: str) -> float:
        return self.uncertainty.covariance[self.rows[first,]][self.rows[second,]]


def draw_parameters(component: Component, rng: np.random.Generator) -> Component:
    """The component with its uncertain parameters drawn once. The draw itself has no `uncertainty`."""
    if component.uncertainty is None:
        return component
    states = draw_with_deviations(component.states, component.uncertainty, rng)[0]
    return replace(component, states=states, uncertainty=None)


def draw_with_deviations(
    states: Mapping[str, State], uncertainty: Uncertainty, rng: np.random.Generator
) -> tuple[dict[str, State], Floats]:
    """The drawn states, and the deviation of every listed parameter, whether or not it is in a state."""
    rows = {tuple(path): row for row, path in enumerate(uncertainty.parameters)}
    for _ in range(_ATTEMPTS):
        deviations = uncertainty.factor @ rng.standard_normal(len(rows))
        shift = _Shift(rows, deviations.tolist(), uncertainty)
        try:
            return {
                name: _shifted_state(state, shift.under(name)) for name, state in states.items()
            }, deviations
        except (InputError, ArithmeticError):
            continue  # far out in a tail, where the parameters are not valid
    raise InputError(
        f"is so wide that {_ATTEMPTS} draws in a row gave no valid parameters",
        remedy="Fit a simpler model, or remove it.",
        place=("uncertainty",),
    )


def _shifted_state(state: State, shift: _Shift) -> State:
    if not shift.rows:
        return state
    changes: dict[str, Any] = {}
    if state.duration and (own := shift.under("duration")).rows:
        duration = _shifted_law(state.duration, own)
        tied = state.trend is not None and {path[-1] for path in own.rows} <= {"shape", "sigma"}
        changes["duration"] = _with_mean(duration, state.duration.mean()) if tied else duration
    if state.trend:
        changes["trend"] = _shifted_law(state.trend, shift.under("trend"))
    if state.next and (own := shift.under("next")).rows:
        weights = {name: _scaled(share, own.of(name)) for name, share in state.next.items()}
        changes["next"] = {name: weight / sum(weights.values()) for name, weight in weights.items()}
    return replace(state, **changes)


def _shifted_law(law: L, outer: _Shift) -> L:
    if not outer.rows:
        return law
    shift = outer.under(law.key)
    if isinstance(law, Additive):
        parts = [(shift.under(str(number)), *term) for number, term in enumerate(law.terms, start=1)]
        terms = [
            (_scaled(weight, own.of("weight")), _shifted_law(trend, own)) for own, weight, trend in parts
        ]
        return law.replace(terms=terms)
    changes = {
        key: value + shift.of(key) if key in _SIGNED else _scaled(value, shift.of(key))
        for key, value in law.parameters.items()
        if (key,) in shift.rows
    }
    if isinstance(law, PowerLaw) and {"shape", "scale"} <= changes.keys() and shift.of("shape"):
        changes["scale"] = _pivoted_scale(law, shift, changes["shape"])
    if isinstance(law, Weibull | Gamma | Lognormal) and len(changes) == 2:
        changes |= _along_ridge(law, shift)
    if isinstance(law, Seasonal) and "amplitude" in changes:
        changes |= _shifted_season(law, shift)
    return law.replace(**changes)


def _scaled(value: float, deviation: float) -> float:
    """The deviation applied to the logarithm."""
    return value * math.exp(deviation / value) if value else value


def _pivoted_scale(law: PowerLaw, shift: _Shift, shape: float) -> float:
    """The scale that makes log Λ(pivot) normal, at the age where its estimate is independent of the shape.

    The data fix the expected count near the end of observation, and the scale only through it: shape
    and scale lie along a curved ridge, which normal draws of their logarithms would leave.
    """
    slope = shift.covariance("shape", "scale") / shift.covariance("shape", "shape")
    log_pivot = slope * law.shape / law.scale  # log(pivot / scale)
    log_count = law.shape * (log_pivot - shift.of("scale") / law.scale) + log_pivot * shift.of("shape")
    return law.scale * math.exp(log_pivot - log_count / shape)


def _along_ridge(law: Weibull | Gamma | Lognormal, shift: _Shift) -> dict[str, float]:
    """The scale or `mu`, if the data fix only an early quantile, as they do when few items have failed.

    The centre of log life then lies a number of spreads (1 / shape, or sigma) above that quantile. So it is
    linear in the spread, where plain draws would have it linear in the spread's logarithm.
    """
    key, other, sign = ("sigma", "mu", 1) if isinstance(law, Lognormal) else ("shape", "scale", -1)
    if not {(key,), (other,)} <= shift.rows.keys():
        return {}
    values = law.parameters
    spread = np.array([sign / values[key], 0.0])
    centre = np.array([isinstance(law, Gamma) / values[key], 1 if other == "mu" else 1 / values[other]])
    covariance = np.array([[shift.covariance(a, b) for a in (key, other)] for b in (key, other)])
    both, variance = centre @ covariance @ spread, spread @ covariance @ spread
    if not both > 0.5 * math.sqrt(max(variance * (centre @ covariance @ centre), 0.0)):
        return {}
    deviations = [shift.of(key), shift.of(other)]
    widening, slope = float(spread @ deviations), both / variance
    moved = slope * math.expm1(widening) + (centre @ deviations - slope * widening) * math.exp(widening)
    moved += isinstance(law, Gamma) * widening
    return {other: float(values[other] + moved if other == "mu" else values[other] * math.exp(moved))}


def _shifted_season(law: Seasonal, shift: _Shift) -> dict[str, float]:
    """The weights of the cosine and the sine are near normal, even where the peak is hardly known."""
    speed = 2 * math.pi / law.period
    along, across = law.amplitude + shift.of("amplitude"), law.amplitude * speed * shift.of("peak")
    return {
        "amplitude": min(math.hypot(along, across), 1.0),
        "peak": law.peak + math.atan2(across, along) / speed,
    }


def _with_mean(law: Duration, mean: float) -> Duration:
    if isinstance(law, Weibull) and law.location:
        return law.replace(scale=law.scale * (mean - law.location) / (law.mean() - law.location))
    if isinstance(law, Weibull | Gamma):
        return law.replace(scale=law.scale * mean / law.mean())
    if isinstance(law, Lognormal):
        return law.replace(mu=law.mu + math.log(mean / law.mean()))
    return law
