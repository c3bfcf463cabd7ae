"""A system's operations with their names resolved to the indices of its units."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from sojourn.errors import InputError, listing, unknown, within
from sojourn.laws.durations import Duration, Exponential
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.chain import Chain
from sojourn.model.component import Component
from sojourn.model.fields import Unstated, instance_of
from sojourn.model.operations import CommonCause, Crew, Maintenance, Standby

Members = Mapping[str, tuple[int, ...]]
"""The units that each component's name stands for: itself, or all the copies of a `count`."""

_DATES_COMPARED = 1_000
_PLANS_COMPARED = 20  # of one unit
_TELLING_SHARE = 0.05  # of the time in repair; repair times are seldom known better
_SURVIVAL = ((np.arange(32) + 0.5) / 32) ** 2  # levels for a mean over a distribution, dense in its tail
_WEIGHTS = (2 * np.arange(32) + 1) / 32**2


@dataclass(frozen=True)
class Plan:
    """A maintenance plan, the label that results give it, and its units."""

    maintenance: Maintenance
    label: str
    units: tuple[int, ...]

    @property
    def duration(self) -> Duration:
        assert isinstance(self.maintenance.duration, Duration)
        return self.maintenance.duration

    @cached_property
    def precedence(self) -> tuple[bool, float, bool, float]:
        """At one instant: those that take no time, then the longest, then one that renews or resets most."""
        length = self.duration.mean()
        return length > 0, -length, not self.maintenance.renewing, -self.maintenance.reset_age


@dataclass(frozen=True)
class Strike:
    """A common cause, the label that results give it, and its (unit, state) pairs."""

    cause: CommonCause
    label: str
    targets: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Roster:
    crews: Mapping[str, tuple[Crew, tuple[int, ...]]]
    standby: tuple[tuple[Standby, tuple[int, ...]], ...]
    plans: tuple[Plan, ...]
    strikes: tuple[Strike, ...]

    @cached_property
    def plans_of(self) -> Mapping[int, tuple[Plan, ...]]:
        """The plans of each unit that has any, in the order in which they fall due at one instant."""
        plans: dict[int, tuple[Plan, ...]] = {}
        for plan in sorted(self.plans, key=lambda plan: plan.precedence):
            plans |= {unit: (*plans.get(unit, ()), plan) for unit in plan.units}
        return plans

    def crowded_out(self, horizon: float) -> list[str]:
        """The calendar plans that lose a date to a maintenance that ends sooner or resets less."""
        pairs = {
            (plan.label, other.label): (plan, other)
            for plans in {tuple(plan.label for plan in own): own for own in self.plans_of.values()}.values()
            for plan, other in permutations(plans[:_PLANS_COMPARED], 2)
        }
        return list(
            dict.fromkeys(plan.label for plan, other in pairs.values() if _loses(plan, other, horizon))
        )


def _loses(plan: Plan, other: Plan, horizon: float) -> bool:
    """Whether a date of `plan` falls within `other`, which does not cover it, at their mean lengths."""
    own, theirs = plan.maintenance, other.maintenance
    if own.every is None or theirs.every is None:
        return False
    dates = (own.every if own.first is None else own.first) + own.every * np.arange(_DATES_COMPARED)
    dates = dates[dates < horizon]
    slack = SAME_INSTANT * dates
    since = dates - (theirs.every if theirs.first is None else theirs.first) + slack
    into = since % theirs.every - slack
    left = other.duration.mean() - into
    within_other = (since >= 0) & (left > slack) & ((into > slack) | (other.precedence < plan.precedence))
    does_more = own.reset_age > theirs.reset_age or own.renewing > theirs.renewing
    uncovered = (plan.duration.mean() > left + slack) | does_more
    return bool((within_other & uncovered).any())


def misleading_rules(
    roster: Roster, units: Mapping[str, Component], used: set[int], horizon: float
) -> Iterator[str]:
    """Warnings of rules that hold as the manual says, but probably not as the user means."""
    names, parts = list(units), list(units.values())
    for plan in roster.plans:
        rules, chains = plan.maintenance, {names[u]: parts[u].chain for u in plan.units if u in used}
        if rules.during_repair is None and rules.renewing and rules.every is not None:
            shares = dict.fromkeys(chains.values(), 0.0)
            for name, chain in chains.items():
                shares[chain] = shares[chain] or _share_cut(plan, units[name], roster, horizon)
            if cut := [name for name, chain in chains.items() if shares[chain] > _TELLING_SHARE]:
                yield (
                    f"The plan {plan.label!r} ends any repair of {listing(cut)} that is under way, which "
                    f"takes about {max(shares.values()):.0%} off the time in repair. Write 'during_repair: "
                    "skip' if the repair should go on, or 'during_repair: replace' if this is meant."
                )
        if rules.renews is None and not isinstance(rules.reset_age, Unstated):
            acts = any(chain.ages for chain in chains.values())
            if ageless := [
                n for n, chain in chains.items() if not (chain.ages or (acts and _no_wear(chain)))
            ]:
                yield (
                    f"The 'reset_age' of the plan {plan.label!r} has no trend to act on in "
                    f"{listing(ageless)}, and the plan renews in full whatever its value. Write 'renews: "
                    "false' if the life should go on where it stopped, or 'renews: true' if this is meant."
                )
    stalled = [
        f"{names[unit]}: {label}"
        for name, (crew, callers) in roster.crews.items()
        if crew.size < len(callers) or crew.mobilisation
        for unit in callers
        for (label, state), row in zip(parts[unit].states.items(), parts[unit].chain.transition, strict=True)
        if state.crew == name and state.value > 0 and row[parts[unit].values < state.value].any()
    ]
    if stalled:
        yield (
            "These working states cannot fail while they wait for a crew, as the wait stops all their "
            f"moves: {listing(stalled)}. The result may be too good where the waits are long."
        )


def _no_wear(chain: Chain) -> bool:
    return all(stay.repair or stay.endless or isinstance(stay.duration, Exponential) for stay in chain.stays)


@np.errstate(all="ignore")
def _share_cut(plan: Plan, unit: Component, roster: Roster, horizon: float) -> float:
    """About what share of the unit's time in repair a calendar plan takes away, if failures come evenly."""
    chain, states, every = unit.chain, list(unit.states.values()), plan.maintenance.every
    assert every is not None
    repairs = [at for at, stay in enumerate(chain.stays) if stay.under_repair]
    if not repairs:
        return 0.0
    lengths = np.empty((len(repairs), len(_SURVIVAL)))
    for row, at in zip(lengths, repairs, strict=True):
        stay, crew = chain.stays[at], states[at].crew
        assert stay.duration is not None
        row[:] = stay.duration.isf(_SURVIVAL)
        if stay.trend:
            row[:] = stay.trend.inverse(stay.trend.cumulative(chain.age) + row) - chain.age
        if crew and isinstance(delay := roster.crews[crew][0].mobilisation, Duration):
            row += delay.mean()
    lengths, entries = np.fmin(lengths, horizon), np.ones(1)
    if len(repairs) > 1:  # later stages count at their means
        onward, later = chain.transition[np.ix_(repairs, repairs)], np.zeros(len(repairs))
        for _ in repairs:
            later = onward @ (lengths @ _WEIGHTS + later)
        lengths += later[:, None]
        # A repair weighs as often as it begins in a few life cycles.
        visits = np.linalg.solve(np.eye(chain.size) - 0.99 * chain.transition.T, chain.start)
        entries = np.delete(visits[:, None] * chain.transition[:, repairs], repairs, axis=0).sum(axis=0)
    # A repair that began u before a date loses what is left of it after the maintenance.
    excess = np.maximum(lengths - plan.duration.mean(), 0.0)
    reach = np.minimum(excess, every)
    dates = max(
        np.ceil((horizon - (every if plan.maintenance.first is None else plan.maintenance.first)) / every), 0
    )
    share = entries @ (reach * (excess - reach / 2)) @ _WEIGHTS / (entries @ lengths @ _WEIGHTS)
    return float(np.nan_to_num(share * dates / horizon).clip(0, 1))


def resolve_crews(
    crews: Mapping[str, Crew], components: Mapping[str, Component], members: Members
) -> dict[str, tuple[Crew, tuple[int, ...]]]:
    callers: dict[str, dict[int, None]] = {name: {} for name in crews}
    for name, component in components.items():
        for label, state in component.states.items():
            if state.crew is None:
                continue
            if state.crew not in crews:
                error = unknown("crew", state.crew, crews, "components", name, "states", label, "crew")
                error.remedy = f"{error.remedy} Crews are listed under 'crews'."
                raise error
            callers[state.crew].update(dict.fromkeys(members[name]))
    return {name: (crew, tuple(callers[name])) for name, crew in crews.items()}


def resolve_standby(
    groups: Sequence[Standby], members: Members, components: Mapping[str, Component]
) -> tuple[tuple[Standby, tuple[int, ...]], ...]:
    resolved, taken, names = [], set[int](), list(components)
    for index, group in enumerate(groups):
        with within("standby", index):
            units = _units("units", instance_of(Standby, group).units, members, names)
            if group.running > len(units):
                raise InputError(
                    f"is {group.running}, but the group has only {len(units)} units",
                    remedy="Lower it, or add units.",
                    place=("running",),
                )
            if twice := taken.intersection(units):
                raise InputError(
                    f"{names[min(twice)]!r} is in two standby groups",
                    remedy="A unit can be in only one.",
                    place=("units",),
                )
            for unit in units[group.running :] if group.start_failure else ():
                _require_failed_state(names[unit], components[names[unit]])
        taken.update(units)
        resolved.append((group, units))
    return tuple(resolved)


def _require_failed_state(name: str, spare: Component) -> None:
    working = spare.values > 0
    if not spare.chain.transition[working][:, ~working].any():
        raise InputError(
            f"{name!r} has no state that a failure to start could put it in",
            remedy="Give it a state at value 0 that its working states lead to.",
            place=("start_failure",),
        )


def resolve_plans(plans: Sequence[Maintenance], members: Members, names: Sequence[str]) -> tuple[Plan, ...]:
    resolved = []
    for index, plan in enumerate(plans):
        with within("maintenance", index):
            units = _units("components", instance_of(Maintenance, plan).components, members, names)
        resolved.append(Plan(plan, plan.name or f"maintenance {index + 1}", units))
    _require_distinct("maintenance", [plan.label for plan in resolved])
    return tuple(resolved)


def resolve_strikes(
    causes: Sequence[CommonCause], members: Members, units: Mapping[str, Component]
) -> tuple[Strike, ...]:
    resolved, names = [], list(units)
    for index, cause in enumerate(causes):
        with within("common_causes", index):
            targets: dict[int, int] = {}
            for name, state in instance_of(CommonCause, cause).states.items():
                if name not in members:
                    raise unknown("component", name, members, "states", name)
                for unit in members[name]:
                    states = list(units[names[unit]].states)
                    if state not in states:
                        raise unknown("state", state, states, "states", name)
                    if unit in targets:
                        raise InputError(f"{names[unit]!r} is listed twice", place=("states", name))
                    targets[unit] = states.index(state)
        resolved.append(Strike(cause, cause.name or f"common cause {index + 1}", tuple(targets.items())))
    _require_distinct("common_causes", [strike.label for strike in resolved])
    return tuple(resolved)


def _units(key: str, listed: Sequence[str], members: Members, names: Sequence[str]) -> tuple[int, ...]:
    units: dict[int, None] = {}
    for index, name in enumerate(listed):
        if name not in members:
            raise unknown("component", name, members, key, index)
        for unit in members[name]:
            if unit in units:
                raise InputError(f"{names[unit]!r} is listed twice", place=(key, index))
            units[unit] = None
    return tuple(units)


def _require_distinct(key: str, labels: Sequence[str]) -> None:
    seen: set[str] = set()
    for index, label in enumerate(labels):
        if label in seen:
            raise InputError(f"the name {label!r} is repeated", place=(key, index, "name"))
        seen.add(label)
