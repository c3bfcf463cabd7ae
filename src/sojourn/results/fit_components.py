"""From fitted models to components."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sojourn.errors import InputError, listing, unknown, within
from sojourn.laws.durations import Exponential, Fixed
from sojourn.model.component import State
from sojourn.model.fit_models.base import FitModel
from sojourn.model.fit_models.estimates import RecordEnds
from sojourn.model.uncertainty import Path, Uncertainty
from sojourn.results.fit_parts import EventFit, StateFit, chosen
from sojourn.results.fit_units import UnitRates
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.options import spell

Block = tuple[list[Path], Floats]
"""Where some parameters stand within their state, and their covariance."""
FittedStates = dict[str, tuple[State, list[Block]]]


class Subject(NamedTuple):
    """Whose rate is meant: that of the unit in this `row` of the `ends`, or by default the fleet's."""

    ends: RecordEnds | None = None
    row: int | None = None
    state: str | None = None


_FLEET = Subject()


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


def refuse_virtual_age(kind: FitModel, wanted: str) -> None:
    if kind.has_virtual_age:
        raise InputError(
            f"{kind.name!r} cannot be made into {wanted}, which has no virtual age",
            remedy="Forecast from it, or choose a model of minimal or of perfect repair.",
        )


def fitted_state(
    events: EventFit,
    model: str | None,
    value: float,
    moves: Mapping[str, float] | None = None,
    subject: Subject = _FLEET,
) -> tuple[State, list[Block]]:
    """The state whose exits follow this model, with `moves` as its `next`."""
    kind, fit = chosen(events, model)
    refuse_virtual_age(kind, "a component")
    rates = UnitRates(kind, fit, subject.ends, subject.state)
    parameters, covariance = rates.of_fleet() if subject.row is None else rates.of_unit(subject.row)
    process, paths = kind.process(parameters, fit.period), kind.paths(parameters)
    state = State(value, process.renewal, trend=process.trend, clock=fit.clock, next=moves)
    return state, [(paths, covariance[: len(paths), : len(paths)])]


def from_failures(
    events: EventFit,
    mttr: float | None,
    model: str | None,
    values: Mapping[str, float] | None,
    subject: Subject = _FLEET,
    *,
    repaired: bool,
) -> FittedStates:
    value = {"up": 1.0, "down": 0.0} | checked_values(values, ["up", "down"])
    up = fitted_state(events, model, value["up"], None, subject)
    repair = None if mttr is None and not repaired else Exponential(mean=require_mttr(mttr))
    return {"up": up, "down": (State(value["down"], repair), [])}


def from_states(
    fits: Mapping[str, StateFit],
    model: str | Mapping[str, str] | None,
    values: Mapping[str, float] | None,
    subject: Subject,
) -> FittedStates:
    known = {name: fit.value for name, fit in fits.items()}
    value, wanted = require_values(known | checked_values(values, list(fits))), models_by_state(fits, model)
    states = {}
    for name, fit in fits.items():
        with within("states", name):
            state, blocks = unfitted_state(fit, value[name], wanted.get(name)), list[Block]()
            if state is None:
                own = subject._replace(state=name)
                state, blocks = fitted_state(fit, wanted.get(name), value[name], fit.next, own)
            states[name] = state, blocks + next_blocks(fit)
    return states


def models_by_state(
    fits: Mapping[str, StateFit], model: str | Mapping[str, str] | None
) -> Mapping[str, str | None]:
    wanted: Mapping[str, str | None] = model if isinstance(model, Mapping) else dict.fromkeys(fits, model)
    for name in wanted.keys() - fits.keys():
        raise unknown("state", name, fits, "model")
    return wanted


def unfitted_state(fit: StateFit, value: float, model: str | None) -> State | None:
    """A state that needs no model: it was never left, or all its visits have one length."""
    if not fit.moves:
        return State(value)
    fixed = fit.fixed_stay is not None and model not in fit.models
    return State(value, Fixed(fit.fixed_stay or 0.0), next=fit.next) if fixed else None


def next_blocks(fit: StateFit) -> list[Block]:
    if len(fit.next) < 2:
        return []
    share = floats(list(fit.next.values()))
    multinomial = (np.diag(share) - np.outer(share, share)) / sum(fit.moves.values())
    return [([("next", target) for target in fit.next], multinomial)]


def failed_states(fits: Mapping[str, StateFit]) -> list[str]:
    """Those of the lowest value. Where some values are not known, those that are known to deliver nothing."""
    values = {name: fit.value for name, fit in fits.items()}
    lowest = 0.0 if None in values.values() else min(require_values(values).values())
    failed = [name for name, value in values.items() if value == lowest]
    if not 0 < len(failed) < len(fits):
        require_values(values)
        raise InputError("every state has the same value, so no move is a failure", place=("values",))
    return failed


def uncertainty(states: FittedStates) -> Uncertainty:
    """The likelihood factorises, so the blocks are independent."""
    paths = [(name, *path) for name, (_, blocks) in states.items() for own, _ in blocks for path in own]
    covariance, first = np.zeros((len(paths), len(paths))), 0
    for own, block in (block for _, blocks in states.values() for block in blocks):
        covariance[first : first + len(own), first : first + len(own)] = block
        first += len(own)
    return Uncertainty(parameters=paths, covariance=covariance.tolist())
