"""Components and their states."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from sojourn import limits
from sojourn.errors import InputError, LimitError, listing, unknown, within
from sojourn.laws.durations import Duration, Exponential
from sojourn.laws.scipy_law import as_duration
from sojourn.laws.trends import Trend
from sojourn.model.chain import Chain, HoldingTime
from sojourn.model.cost import Cost, check_cost
from sojourn.model.fields import Names, OrderedNames, instance_of, set_fields
from sojourn.model.presentable import Presentable
from sojourn.model.trend_units import check_units
from sojourn.model.uncertainty import Uncertainty
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, frozen
from sojourn.runtime.conversion import takes_units
from sojourn.runtime.unit_numbers import RateValue, TimeValue, total_rate

CLOCKS = ("global", "local")
STEADY_STATE = "steady_state"
MAINTENANCE = "maintenance"
"""The state that a maintenance plan adds to its components, after their own."""

LIFE_KEYS = ("life", "mttf", "mtbf", "failure_rate")
REPAIR_KEYS = ("repair", "mttr", "repair_rate")
"""The short form's ways to give the time in `up`, and in `down`."""
NOT_WITH_PROBABILITY = (*LIFE_KEYS, *REPAIR_KEYS, "trend", "crew", "priority")


@takes_units
@dataclass(frozen=True, init=False)
class State:
    """One state of a component: what it delivers, how long it lasts and which state follows.

    Give one of `duration`, `rates` and `probability`. With none of them the state is never left.
    If the state is entered when its clock reads c, and V is drawn from `duration`, the time in the state
    is Λ⁻¹(Λ(c) + V) − c, where Λ is the integral of `trend`. Without a trend it is V.

    Parameters
    ----------
    value : float
        What the component delivers in this state, such as a capacity, or 1 for up and 0 for down.
    duration : Duration or frozen SciPy distribution, optional
        The distribution of the time in the state.
    trend : Trend, optional
        How the rate of leaving changes with age or with the season.
    clock : {"global", "local"}, optional
        What the trend reads: calendar time, or the total time in this state. By default as the component.
    next : str or mapping of str to float, optional
        The next state, or the probability of each. By default it is the state that is listed after this
        one, and the last state leads to the first.
    rates : mapping of str to float or str, optional
        The Markov transition rate to each other state. It is short for an exponential `duration` with
        its `next`.
    probability : float, optional
        A fixed probability of this state. Then all states of the component need one, and it never moves.
    crew : str, optional
        The name of a repair crew of the system. The duration begins only when the crew has come.
    priority : float
        A higher priority is served first by the crew.
    cost : Cost, optional
        The cost of entering this state, and of the time in it.

    References
    ----------
    Huseby and Halle, "Importance Measures in Repairable Multistate Systems With Aging".
    The manual: "Model files", section "Components", and "Theory", section "Components".

    Examples
    --------
    >>> worn = sj.State(60, rates={"good": 0.03, "failed": 0.01})
    >>> worn.duration.mean(), dict(worn.next)
    (25.0, {'good': 0.75, 'failed': 0.25})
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
        rates: Mapping[str, RateValue] | None = None,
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
        set_fields(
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
        if self.duration and self.trend:
            check_units(self.duration, self.trend)

    def __repr__(self) -> str:
        return _short_repr(self, priority=0.0)


@takes_units
@dataclass(frozen=True, init=False)
class Component(Presentable):
    """A piece of equipment that moves among states, such as up and down, or good, worn and failed.

    Give `states`, or use the short form, which makes the two states `up` and `down`: give one of `life`,
    `mttf`, `mtbf` and `failure_rate`, and one of `repair`, `mttr` and `repair_rate`. With none of the last
    three the component is never repaired. Or give only a fixed `probability` of being down.

    Times and rates may be text with a unit, such as "8 h" or "400 FIT". The `System` converts them.

    The component is a semi-Markov process. Without a trend, the long-run share of time in the state s is
    proportional to π(s) · μ(s), where π(s) is its share of the visits and μ(s) the mean time of a visit.
    For two states that is the availability MTTF / (MTTF + MTTR).

    Parameters
    ----------
    states : mapping of str to State, optional
        The states by name. The first is the default start.
    value : float, optional
        Short form: what `up` delivers, by default 1. `down` delivers 0.
    life : Duration or frozen SciPy distribution, optional
        Short form: the distribution of the time to failure.
    mttf, mtbf : float or str, optional
        Short form: the mean of an exponential time to failure. Both are the mean time up, without repairs.
    failure_rate : float or str, optional
        Short form: λ = 1 / `mttf`.
    repair : Duration or frozen SciPy distribution, optional
        Short form: the distribution of the time to repair.
    mttr : float or str, optional
        Short form: the mean of an exponential time to repair.
    repair_rate : float or str, optional
        Short form: μ = 1 / `mttr`.
    probability : float, optional
        Short form: the fixed probability of being down, as of a basic event in a fault tree.
    trend : Trend, optional
        Short form: the trend of `up`. With `mttf=1` it is the failure intensity of an NHPP.
    crew : str, optional
        Short form: the repair crew that `down` needs.
    priority : float, optional
        Short form: a higher priority is served first by that crew.
    cost : Cost, optional
        Short form: the cost of each failure, and of the time in `down`.
    count : int, optional
        Makes this many independent copies, `NAME.1` to `NAME.n`. In a list, `NAME` stands for them all.
    start : str or mapping of str to float, optional
        The state at time 0, the probability of each state, or "steady_state".
    clock : {"global", "local"}
        What the trends read: calendar time, or the total time in their own state (operating time).
    age : float or str
        What the clocks of the trends read at time 0. It has no effect without a trend.
    elapsed : float or str
        The time already spent in the start state. This makes a unit with a Weibull life old.
    uncertainty : Uncertainty, optional
        The covariance of fitted parameters, which `analyze` uses with `draws`.

    References
    ----------
    Huseby and Halle, "Importance Measures in Repairable Multistate Systems With Aging".
    The manual: "Model files", section "Components", and "Theory", section "Components".

    Examples
    --------
    >>> pump = sj.Component(mttf=980, mttr=20)
    >>> result = sj.analyze(sj.System({"pump": pump}, "pump", time=8760))
    >>> round(float(result.steady_state.system["availability"]), 3)
    0.98
    >>> relay = sj.Component(failure_rate="400 FIT", mttr="2 days")
    >>> panel = sj.System({"relay": relay}, "relay", time=sj.Time(horizon="20 years", unit="h"))
    >>> [round(state.duration.mean()) for state in panel.components["relay"].states.values()]
    [2500000, 48]

    A filter with three states, which it passes through in this order:

    >>> clean = sj.State(100, sj.Weibull(2, 900))
    >>> fouled = sj.State(60, sj.Exponential(mean=48))
    >>> opened = sj.State(0, sj.Fixed(4))
    >>> sj.Component({"clean": clean, "fouled": fouled, "opened": opened}).values
    array([100.,  60.,   0.])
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
        mttf: TimeValue | None = None,
        mtbf: TimeValue | None = None,
        failure_rate: RateValue | None = None,
        repair: Duration | Any | None = None,
        mttr: TimeValue | None = None,
        repair_rate: RateValue | None = None,
        probability: float | None = None,
        trend: Trend | None = None,
        crew: str | None = None,
        priority: float | None = None,
        cost: Cost | None = None,
        count: int | None = None,
        start: Mapping[str, float] | str | None = None,
        clock: str = "global",
        age: TimeValue = 0.0,
        elapsed: TimeValue = 0.0,
        uncertainty: Uncertainty | None = None,
    ) -> None:
        short = {"value": value, "life": life, "mttf": mttf, "mtbf": mtbf, "failure_rate": failure_rate}
        short |= {"repair": repair, "mttr": mttr, "repair_rate": repair_rate, "probability": probability}
        short |= {"trend": trend, "crew": crew, "priority": priority, "cost": cost}
        given: dict[str, Any] = {key: entry for key, entry in short.items() if entry is not None}
        if states is None:
            states = two_states(**given)
        elif given:
            raise InputError(
                "belongs to the short form, and cannot be used together with 'states'",
                remedy="Give it on the state that it is for.",
                place=(next(iter(given)),),
            )
        named = _checked_states(states)
        set_fields(
            self,
            states=named,
            count=None if count is None else checks.whole("count", count, most=limits.COMPONENTS),
            start=_checked_start(start, named),
            clock=checks.choice("clock", clock, CLOCKS),
            age=checks.non_negative("age", age),
            elapsed=checks.non_negative("elapsed", elapsed),
            uncertainty=None if uncertainty is None else instance_of(Uncertainty, uncertainty, "uncertainty"),
        )
        _check_chain(self)
        if uncertainty is not None:
            with within("uncertainty"):
                uncertainty.estimates(named)

    @cached_property
    def values(self) -> Floats:
        """The value of each state, in order."""
        return frozen([state.value for state in self.states.values()])

    @cached_property
    def chain(self) -> Chain:
        """The component's semi-Markov process, in the form that the engines take. It may change."""
        names, states = list(self.states), list(self.states.values())
        rows = [state.next or {names[(index + 1) % len(names)]: 1.0} for index, state in enumerate(states)]
        if states[0].probability is not None:
            start = checks.distribution("states", {name: s.probability for name, s in self.states.items()})
        else:
            start = dict(self.start) if isinstance(self.start, Mapping) else {names[0]: 1.0}
        return Chain(
            stays=tuple(
                HoldingTime(
                    state.duration,
                    state.trend,
                    bool(state.trend) and (state.clock or self.clock) == "local",
                    repair=state.value <= 0 or state.crew is not None,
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
    total = total_rate(checked.values())
    if total == 0:
        raise InputError(
            "the rates are all 0",
            remedy="For a state that is never left, leave 'rates' out.",
            place=("rates",),
        )
    law = Exponential(rate=checks.positive("rates", total))
    return law, {name: rate / total for name, rate in checked.items()}


def short_duration(given: Mapping[str, Any], keys: tuple[str, ...]) -> Duration | None:
    """The distribution that one of the short form's `keys` gives, if any does."""
    present = {key: given[key] for key in keys if given.get(key) is not None}
    if not present:
        return None
    if (key := checks.one_of(**present)) == keys[0]:
        return as_duration(key, given[key])
    number = checks.positive(key, given[key])
    return Exponential(rate=number) if key.endswith("_rate") else Exponential(mean=number)


def two_states(value: float = 1.0, **keys: Any) -> dict[str, State]:
    """The states of the short form."""
    if "probability" in keys:
        checks.one_of(probability=keys["probability"], **{key: keys.get(key) for key in NOT_WITH_PROBABILITY})
        down = State(0.0, probability=keys["probability"], cost=keys.get("cost"))
        return {"up": State(value, probability=1 - float(keys["probability"])), "down": down}
    if (life := short_duration(keys, LIFE_KEYS)) is None:
        raise InputError(
            "needs 'states', or else 'life' or 'mttf'",
            remedy="'mtbf', 'failure_rate' or a fixed 'probability' of being down will also do.",
        )
    on_down = {key: keys[key] for key in keys.keys() & {"crew", "priority", "cost"}}
    return {
        "up": State(value, life, trend=keys.get("trend")),
        "down": State(0.0, short_duration(keys, REPAIR_KEYS), **on_down),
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


def _check_chain(component: Component) -> None:
    chain, names = component.chain, list(component.states)
    if (loop := chain.instant_loop()) is not None:
        raise InputError(
            f"the time in {listing(names[state] for state in loop)} is always 0, "
            "so the component would loop for ever",
            remedy="Give one of these states a duration above 0.",
            place=("states", names[loop[0]]),
        )
    if chain.in_equilibrium and chain.equilibrium is None:
        raise InputError(
            "cannot start in a steady state: it has a trend, or a state with an infinite mean time",
            remedy="Put 'start: steady_state' on the other components only, and give this one an 'age'.",
            place=("start",),
        )
    if chain.elapsed and chain.in_equilibrium:
        raise InputError("has no effect on a start in the steady state", place=("elapsed",))
    for name, stay, probability in zip(names, chain.stays, chain.start, strict=True):
        if chain.elapsed and probability:
            _check_elapsed(name, stay, chain)


def _check_elapsed(name: str, stay: HoldingTime, chain: Chain) -> None:
    if stay.duration is None or isinstance(stay.duration, Exponential):
        return
    if stay.trend and stay.speed is None and not stay.trend.cycle and chain.elapsed > chain.age:
        raise InputError(
            f"the state {name!r} would have been entered before its trend's clock read 0",
            remedy=f"Set 'age' to at least {chain.elapsed:g}.",
            place=("elapsed",),
        )
    if not stay.duration.sf(stay.used(chain.age, chain.elapsed)) > 1e-300:
        raise InputError(f"the time in {name!r} is never above {chain.elapsed:g}", place=("elapsed",))
