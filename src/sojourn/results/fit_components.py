"""From fitted parameters to laws, processes and components."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sojourn.errors import InputError, listing, unknown, within
from sojourn.laws.durations import Duration, Exponential, Fixed, Gamma, Lognormal, Weibull
from sojourn.laws.trends import Additive, Linear, LogLinear, PowerLaw, Seasonal, Trend
from sojourn.model.component import Component, State
from sojourn.model.process import Process
from sojourn.model.uncertainty import Path, Uncertainty
from sojourn.results.fit_parts import EventFit, ModelFit, StateFit
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.options import spell

_PLAIN_TRENDS: dict[str, type[Trend]] = {law.key: law for law in (PowerLaw, LogLinear, Linear)}
_DURATIONS: dict[str, type[Duration]] = {law.key: law for law in (Exponential, Weibull, Gamma, Lognormal)}
_BATHTUB_TERMS = ("early", "late")


@dataclass(frozen=True)
class FittedLaws:
    """A model's two laws, and where each of its parameters stands within a state."""

    duration: Duration
    trend: Trend | None
    paths: tuple[Path, ...]


def fitted_laws(
    trend: str | None, renewal: str, parameters: Mapping[str, float], period: float | None
) -> FittedLaws:
    paths: tuple[Path, ...]
    if trend is None:
        paths = tuple(("duration", renewal, key) for key in parameters)
        return FittedLaws(_DURATIONS[renewal](**parameters), None, paths)
    if trend == "seasonal":
        season = Seasonal(checks.positive("period", period), parameters["amplitude"], parameters["peak"])
        paths = (("duration", renewal, "rate"), ("trend", trend, "amplitude"), ("trend", trend, "peak"))
        return FittedLaws(Exponential(rate=parameters["rate"]), season, paths)
    if trend == "bathtub":
        terms = [PowerLaw(parameters[f"{t}_shape"], scale=parameters[f"{t}_scale"]) for t in _BATHTUB_TERMS]
        paths = tuple(
            ("trend", "additive", term, "power_law", k) for term in "12" for k in ("shape", "scale")
        )
        return FittedLaws(Exponential(mean=1.0), Additive([(1.0, term) for term in terms]), paths)
    own = {key: value for key, value in parameters.items() if not key.startswith("renewal_")}
    paths = tuple(
        ("trend", trend, key) if key in own else ("duration", renewal, key.removeprefix("renewal_"))
        for key in parameters
    )
    return FittedLaws(_with_mean_one(renewal, parameters), _PLAIN_TRENDS[trend](**own), paths)


def _with_mean_one(renewal: str, parameters: Mapping[str, float]) -> Duration:
    if renewal == "exponential":
        return Exponential(mean=1.0)
    if renewal == "lognormal":
        return Lognormal(mu=-(parameters["renewal_sigma"] ** 2) / 2, sigma=parameters["renewal_sigma"])
    shape = parameters["renewal_shape"]
    return (
        Gamma(shape, 1 / shape)
        if renewal == "gamma"
        else Weibull(shape, math.exp(-math.lgamma(1 + 1 / shape)))
    )


def laws_of(fit: ModelFit) -> FittedLaws:
    return fitted_laws(fit.trend, fit.renewal, fit.parameters, fit.period)


def chosen(stream: EventFit, model: str | None) -> tuple[str, ModelFit]:
    """The model of that name, or else the best one."""
    name = stream.best if model is None else checks.name(model, "model")
    if name is None:
        reason = next(iter(stream.skipped.values()), "there are no events")
        remedy = "Add a simpler model, such as 'constant'."
        if "constant" in stream.skipped or not stream.failures:
            remedy = "Fit a longer log. This one can be summarised, but gives no component and no forecast."
        raise InputError(f"no model could be fitted: {reason}", remedy=remedy)
    if name in stream.skipped:
        raise InputError(f"{name!r} was skipped: {stream.skipped[name]}", remedy="Choose another model.")
    if name not in stream.models:
        raise unknown("fitted model", name, stream.models)
    return name, stream.models[name]


def process(streams: Mapping[str | None, EventFit], model: str | None, state: str | None) -> Process:
    if state not in streams:
        if None in streams:
            raise InputError("a log of failures has no states", remedy="Leave it out.", place=("state",))
        if state is None:
            raise InputError("needs a 'state'", remedy=f"Choose from {listing(map(str, streams))}.")
        raise unknown("state", state, map(str, streams))
    laws = laws_of(chosen(streams[state], model)[1])
    return Process(trend=laws.trend, renewal=laws.duration)


def require_mttr(mttr: float | None) -> float:
    if mttr is None:
        raise InputError(
            "a log of failures has no repair times, so the component would never be repaired",
            remedy=f"Give the mean time to repair, in the log's unit of time, with {spell('mttr')}.",
        )
    return checks.positive("mttr", mttr)


def refuse_mttr(mttr: float | None) -> None:
    if mttr is not None:
        raise InputError(
            "has no effect: a log of states has its own repair times", remedy="Leave it out.", place=("mttr",)
        )


def checked_values(values: Mapping[str, float] | None, states: list[str]) -> dict[str, float]:
    given = checks.named("values", {} if values is None else values)
    for name in given.keys() - set(states):
        raise unknown("state", name, states, "values")
    with within("values"):
        return {name: checks.number(name, value) for name, value in given.items()}


def require_values(values: Mapping[str, float | None]) -> dict[str, float]:
    if lacking := [name for name, value in values.items() if value is None]:
        raise InputError(
            f"the log does not say what the component delivers in {listing(lacking)}",
            remedy=f"Give each state's value, as in {spell('values', {'good': 2, 'worn': 1, 'failed': 0})}.",
        )
    return {name: value for name, value in values.items() if value is not None}


def from_failures(
    stream: EventFit,
    *,
    mttr: float | None,
    model: str | Mapping[str, str] | None,
    values: Mapping[str, float] | None,
    clock: str | None,
    age: float,
) -> Component:
    if isinstance(model, Mapping):
        raise InputError("must be one name: a log of failures has no states", place=("model",))
    fit = chosen(stream, model)[1]
    laws = laws_of(fit)
    value = {"up": 1.0, "down": 0.0} | checked_values(values, ["up", "down"])
    states = {
        "up": State(value["up"], laws.duration, trend=laws.trend),
        "down": State(value["down"], Exponential(mean=require_mttr(mttr))),
    }
    uncertainty = _joined([([("up", *path) for path in laws.paths], fit.covariance)])
    return Component(states, clock=clock or "global", age=age, uncertainty=uncertainty)


def from_states(
    fits: Mapping[str, StateFit],
    *,
    mttr: float | None,
    model: str | Mapping[str, str] | None,
    values: Mapping[str, float] | None,
    clock: str | None,
    age: float,
) -> Component:
    refuse_mttr(mttr)
    if clock is not None:
        raise InputError(
            "is chosen when a log of states is fitted", remedy="Give it to fit.", place=("clock",)
        )
    value = require_values(
        {name: fit.value for name, fit in fits.items()} | checked_values(values, list(fits))
    )
    wanted: Mapping[str, str | None] = model if isinstance(model, Mapping) else dict.fromkeys(fits, model)
    for name in wanted.keys() - fits.keys():
        raise unknown("state", name, fits, "model")
    states, blocks = {}, []
    for name, fit in fits.items():
        with within("states", name):
            states[name], own = _state(fit, value[name], wanted.get(name))
        blocks += [([(name, *path) for path in paths], covariance) for paths, covariance in own]
    return Component(states, age=age, uncertainty=_joined(blocks))


def _state(fit: StateFit, value: float, model: str | None) -> tuple[State, list[tuple[list[Path], Floats]]]:
    if not fit.moves:
        return State(value), []
    blocks: list[tuple[list[Path], Floats]] = []
    if len(fit.next) > 1:
        share = floats(list(fit.next.values()))
        multinomial = (np.diag(share) - np.outer(share, share)) / sum(fit.moves.values())
        blocks.append(([("next", target) for target in fit.next], multinomial))
    if fit.fixed_stay is not None and model not in fit.models:
        return State(value, Fixed(fit.fixed_stay), next=fit.next), blocks
    best = chosen(fit, model)[1]
    laws = laws_of(best)
    state = State(value, laws.duration, trend=laws.trend, clock=best.clock, next=fit.next)
    return state, [(list(laws.paths), best.covariance), *blocks]


def _joined(blocks: list[tuple[list[Path], Floats]]) -> Uncertainty | None:
    """The likelihood factorises, so the blocks are independent."""
    paths = [path for own, _ in blocks for path in own]
    covariance, first = np.zeros((len(paths), len(paths))), 0
    for own, block in blocks:
        covariance[first : first + len(own), first : first + len(own)] = block
        first += len(own)
    return Uncertainty(parameters=paths, covariance=covariance.tolist()) if paths else None
