"""Components and their states."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from sojourn import limits
from sojourn.errors import InputError, LimitError, listing, unknown, within
from sojourn.laws.durations import Duration, Exponential
from sojourn.laws.scipy_law import as_duration
from sojourn.laws.trends import Trend
from sojourn.model.chain import Chain, Stay
from sojourn.model.cost import Cost, check_cost
from sojourn.model.fields import Names, OrderedNames, instance_of, settle
from sojourn.model.uncertainty import Uncertainty
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, frozen
from sojourn.runtime.handoff import Presentable

CLOCKS = ("global", "local")
STEADY_STATE = "steady_state"
MAINTENANCE = "maintenance"
"""The state that a maintenance plan adds to its components, after their own."""


@dataclass(frozen=True, init=False)
class State:
    """One state of a component: its physical `value`, and how it is left.

    Give a `duration` (Sojourn's, or a frozen SciPy distribution) with an optional `trend`, `clock` and
    `next`; or `rates` to other states; or a fixed `probability`; or none, and it is never left. With a
    `crew`, the duration runs only once a crew has come; a higher `priority` is served first.
    """

    value: float
    duration: Duration | None
    trend: Trend | None
    clock: str | None
    next: Mapping[str, float] | None
    probability: float | None
    crew: str | None
    priority: float
    cost: Cost | None

    def __init__(
        self,
        value: float,
        duration: Duration | Any | None = None,
        *,
        trend: Trend | None = None,
        clock: str | None = None,
        next: Mapping[str, float] | str | None = None,
        rates: Mapping[str, float] | None = None,
        probability: float | None = None,
        crew: str | None = None,
        priority: float = 0.0,
        cost: Cost | None = None,
    ) -> None:
        if any(given is not None for given in (duration, rates, probability)):
            checks.one_of(duration=duration, rates=rates, probability=probability)
        if rates is not None:
            checks.one_of(rates=rates, next=next)
            duration, next = _from_rates(rates)
        for key, given in {"trend": trend, "clock": clock, "crew": crew}.items():
            if given is not None and duration is None:
                raise InputError("has no effect on a state without a duration", place=(key,))
        if priority and crew is None:
            raise InputError("has no effect without a 'crew'", place=("priority",))
        check_cost(cost, "a state")
        settle(
            self,
            value=checks.number("value", value) + 0.0,  # −0 is 0
            duration=None if duration is None else as_duration("duration", duration),
            trend=None if trend is None else instance_of(Trend, trend, "trend"),  # type: ignore[type-abstract]
            clock=None if clock is None else checks.choice("clock", clock, CLOCKS),
            next=None if next is None else Names(checks.distribution("next", next)),
            probability=None if probability is None else checks.fraction("probability", probability),
            crew=None if crew is None else checks.name(crew, "crew"),
            priority=checks.number("priority", priority),
            cost=cost,
        )

    def __repr__(self) -> str:
        return _short_repr(self, priority=0.0)


@dataclass(frozen=True, init=False)
class Component(Presentable):
    """A part that moves among named `states`; the first is its default start.

    The short form makes the states `up` and `down`: give `life` or `mttf`, and `repair` or `mttr`
    (neither: it is never repaired). `value` and `trend` then go to `up`; `crew`, `priority` and `cost`
    to `down`.

    `count` makes that many independent copies. `start` is a state, state → probability, or
    "steady_state". `age` is what the trends' clocks read at time 0, and `elapsed` the time already
    spent in the start state. `clock` is "global" (calendar time) or "local" (time in the state).
    """

    states: Mapping[str, State]
    count: int | None
    start: Mapping[str, float] | str | None
    clock: str
    age: float
    elapsed: float
    uncertainty: Uncertainty | None

    def __init__(
        self,
        states: Mapping[str, State] | None = None,
        *,
        value: float | None = None,
        life: Duration | Any | None = None,
        mttf: float | None = None,
        repair: Duration | Any | None = None,
        mttr: float | None = None,
        trend: Trend | None = None,
        crew: str | None = None,
        priority: float | None = None,
        cost: Cost | None = None,
        count: int | None = None,
        start: Mapping[str, float] | str | None = None,
        clock: str = "global",
        age: float = 0.0,
        elapsed: float = 0.0,
        uncertainty: Uncertainty | None = None,
    ) -> None:
        short = {"value": value, "life": life, "mttf": mttf, "repair": repair, "mttr": mttr}
        short |= {"trend": trend, "crew": crew, "priority": priority, "cost": cost}
        given: dict[str, Any] = {key: entry for key, entry in short.items() if entry is not None}
        if states is None:
            states = _two_states(**given)
        elif given:
            raise InputError(
                "belongs to the short form, and cannot stand beside 'states'",
                remedy="Give it on the state that it is for.",
                place=(next(iter(given)),),
            )
        named = _checked_states(states)
        settle(
            self,
            states=named,
            count=None if count is None else checks.whole("count", count, most=limits.COMPONENTS),
            start=_checked_start(start, named),
            clock=checks.choice("clock", clock, CLOCKS),
            age=checks.non_negative("age", age),
            elapsed=checks.non_negative("elapsed", elapsed),
            uncertainty=None if uncertainty is None else instance_of(Uncertainty, uncertainty, "uncertainty"),
        )
        _check_motion(self)
        if uncertainty is not None:
            with within("uncertainty"):
                uncertainty.estimates(named)

    @cached_property
    def values(self) -> Floats:
        """The value of each state, in order."""
        return frozen([state.value for state in self.states.values()])

    @cached_property
    def chain(self) -> Chain:
        """How the component moves, in the form that the engines take."""
        names, states = list(self.states), list(self.states.values())
        rows = [state.next or {names[(index + 1) % len(names)]: 1.0} for index, state in enumerate(states)]
        if states[0].probability is not None:
            start = checks.distribution("states", {name: s.probability for name, s in self.states.items()})
        else:
            start = dict(self.start) if isinstance(self.start, Mapping) else {names[0]: 1.0}
        return Chain(
            stays=tuple(
                Stay(
                    state.duration, state.trend, bool(state.trend) and (state.clock or self.clock) == "local"
                )
                for state in states
            ),
            rows=tuple(tuple(row.get(name, 0.0) for name in names) for row in rows),
            start=tuple(start.get(name, 0.0) for name in names),
            age=self.age,
            elapsed=self.elapsed,
            in_equilibrium=self.start == STEADY_STATE,
        )

    def __repr__(self) -> str:
        return _short_repr(self, clock="global", age=0.0, elapsed=0.0)


def with_maintenance_state(component: Component) -> Component:
    """The component with one more state, at value 0, which only a maintenance plan enters and leaves."""
    if MAINTENANCE in component.states:
        raise InputError(
            f"a maintained component cannot have its own state {MAINTENANCE!r}", remedy="Rename that state."
        )
    first, last = next(iter(component.states)), list(component.states)[-1]
    states = dict(component.states)
    states[last] = replace(states[last], next=states[last].next or {first: 1.0})
    probability = None if states[first].probability is None else 0.0
    states[MAINTENANCE] = State(0.0, next=first, probability=probability)
    return replace(component, states=states)


def _short_repr(instance: Any, **defaults: object) -> str:
    given = ((field.name, getattr(instance, field.name)) for field in fields(instance))
    arguments = ", ".join(f"{key}={value!r}" for key, value in given if value != defaults.get(key))
    return f"{type(instance).__name__}({arguments})"


def _from_rates(rates: Mapping[str, float]) -> tuple[Duration, dict[str, float]]:
    named = checks.named("rates", rates)
    with within("rates"):
        checked = {name: checks.non_negative(name, rate) for name, rate in named.items()}
    total = math.fsum(checked.values())
    if total == 0:
        raise InputError(
            "the rates are all 0",
            remedy="For a state that is never left, leave 'rates' out.",
            place=("rates",),
        )
    law = Exponential(rate=checks.positive("rates", total))
    return law, {name: rate / total for name, rate in checked.items()}


def _two_states(value: float = 1.0, **keys: Any) -> dict[str, State]:
    def law(full: str, mean: str) -> Duration:
        if checks.one_of(**{full: keys.get(full), mean: keys.get(mean)}) == full:
            return as_duration(full, keys[full])
        return Exponential(mean=checks.positive(mean, keys[mean]))

    if not keys.keys() & {"life", "mttf"}:
        raise InputError("needs 'states', or else 'life' or 'mttf'")
    repair = law("repair", "mttr") if keys.keys() & {"repair", "mttr"} else None
    return {
        "up": State(value, law("life", "mttf"), trend=keys.get("trend")),
        "down": State(0.0, repair, **{key: keys[key] for key in keys.keys() & {"crew", "priority", "cost"}}),
    }


def _checked_states(states: Mapping[str, State]) -> Names[State]:
    named = checks.named("states", states)
    if not named:
        raise InputError("must not be empty", place=("states",))
    if len(named) > limits.STATES:
        raise LimitError(f"has {len(named):,} states, above the limit of {limits.STATES}", place=("states",))
    for name, state in named.items():
        for target in instance_of(State, state, "states", name).next or ():
            if target not in named:
                raise unknown("state", target, named, "states", name, "next", target)
    lacking = [name for name, state in named.items() if state.probability is None]
    if 0 < len(lacking) < len(named):
        raise InputError(
            "has no 'probability', though other states have one",
            remedy="Give every state a probability, or none.",
            place=("states", lacking[0]),
        )
    return OrderedNames(named)


def _checked_start(start: object, states: Mapping[str, State]) -> Mapping[str, float] | str | None:
    if start is None:
        return None
    if isinstance(start, str) and start == STEADY_STATE and start not in states:
        return STEADY_STATE
    if next(iter(states.values())).probability is not None:
        raise InputError("has no effect on a component with fixed probabilities", place=("start",))
    probabilities = checks.distribution("start", start)
    for name in probabilities:
        if name not in states:
            raise unknown("state", name, states, "start", *([] if isinstance(start, str) else [name]))
    return Names(probabilities)


def _check_motion(component: Component) -> None:
    chain, names = component.chain, list(component.states)
    if (loop := chain.instant_loop()) is not None:
        raise InputError(
            f"the stays in {listing(names[state] for state in loop)} all have length zero, "
            "and would loop for ever",
            remedy="Give one of them a length.",
            place=("states", names[loop[0]]),
        )
    if chain.in_equilibrium and chain.equilibrium is None:
        raise InputError(
            "cannot start in a steady state: it has none, because of a trend or an infinite mean stay",
            remedy="Put 'start: steady_state' on the other components only, and give this one an 'age'.",
            place=("start",),
        )
    if chain.elapsed and chain.in_equilibrium:
        raise InputError("has no effect on a start in the steady state", place=("elapsed",))
    for name, stay, probability in zip(names, chain.stays, chain.start, strict=True):
        if chain.elapsed and probability:
            _check_elapsed(name, stay, chain)


def _check_elapsed(name: str, stay: Stay, chain: Chain) -> None:
    if stay.duration is None or isinstance(stay.duration, Exponential):
        return
    if stay.trend and stay.speed is None and not stay.trend.cycle and chain.elapsed > chain.age:
        raise InputError(
            f"the stay in {name!r} would have begun before its trend's clock read 0",
            remedy=f"Set 'age' to at least {chain.elapsed:g}.",
            place=("elapsed",),
        )
    if not stay.duration.sf(stay.used(chain.age, chain.elapsed)) > 1e-300:
        raise InputError(f"no stay in {name!r} lasts longer than {chain.elapsed:g}", place=("elapsed",))
