"""From fitted models to components."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sojourn.errors import InputError, listing, unknown, within
from sojourn.laws.durations import Exponential, Fixed
from sojourn.model.component import State
from sojourn.model.uncertainty import Path, Uncertainty
from sojourn.results.fit_parts import EventFit, StateFit, chosen
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.options import spell

Block = tuple[list[Path], Floats]
"""Where some parameters stand within their state, and their covariance."""
FittedStates = dict[str, tuple[State, list[Block]]]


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


def fitted_state(
    events: EventFit, model: str | None, value: float, moves: Mapping[str, float] | None = None
) -> tuple[State, list[Block]]:
    """The state whose exits follow this model, with `moves` as its `next`."""
    kind, fit = chosen(events, model)
    process = kind.process(fit.parameters, fit.period)
    state = State(value, process.renewal, trend=process.trend, clock=fit.clock, next=moves)
    return state, [(kind.paths(fit.parameters), fit.covariance)]


def from_failures(
    events: EventFit,
    mttr: float | None,
    model: str | None,
    values: Mapping[str, float] | None,
    *,
    repaired: bool,
) -> FittedStates:
    value = {"up": 1.0, "down": 0.0} | checked_values(values, ["up", "down"])
    up = fitted_state(events, model, value["up"])
    repair = None if mttr is None and not repaired else Exponential(mean=require_mttr(mttr))
    return {"up": up, "down": (State(value["down"], repair), [])}


def from_states(
    fits: Mapping[str, StateFit], model: str | Mapping[str, str] | None, values: Mapping[str, float] | None
) -> FittedStates:
    known = {name: fit.value for name, fit in fits.items()}
    value = require_values(known | checked_values(values, list(fits)))
    wanted: Mapping[str, str | None] = model if isinstance(model, Mapping) else dict.fromkeys(fits, model)
    for name in wanted.keys() - fits.keys():
        raise unknown("state", name, fits, "model")
    states = {}
    for name, fit in fits.items():
        with within("states", name):
            states[name] = _state(fit, value[name], wanted.get(name))
    return states


def _state(fit: StateFit, value: float, model: str | None) -> tuple[State, list[Block]]:
    if not fit.moves:
        return State(value), []
    if fit.fixed_stay is not None and model not in fit.models:
        state, blocks = State(value, Fixed(fit.fixed_stay), next=fit.next), list[Block]()
    else:
        state, blocks = fitted_state(fit, model, value, fit.next)
    if len(fit.next) > 1:
        share = floats(list(fit.next.values()))
        multinomial = (np.diag(share) - np.outer(share, share)) / sum(fit.moves.values())
        blocks.append(([("next", target) for target in fit.next], multinomial))
    return state, blocks


def uncertainty(states: FittedStates) -> Uncertainty:
    """The likelihood factorises, so the blocks are independent."""
    paths = [(name, *path) for name, (_, blocks) in states.items() for own, _ in blocks for path in own]
    covariance, first = np.zeros((len(paths), len(paths))), 0
    for own, block in (block for _, blocks in states.values() for block in blocks):
        covariance[first : first + len(own), first : first + len(own)] = block
        first += len(own)
    return Uncertainty(parameters=paths, covariance=covariance.tolist())
