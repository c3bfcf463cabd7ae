"""A system's operations with their names resolved to the indices of its units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from sojourn.errors import InputError, unknown, within
from sojourn.laws.durations import Duration
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.component import Component
from sojourn.model.fields import instance_of
from sojourn.model.operations import CommonCause, Crew, Maintenance, Standby

Members = Mapping[str, tuple[int, ...]]
"""The units that each component's name stands for: itself, or all the copies of a `count`."""

_DATES_COMPARED = 1_000
_PLANS_COMPARED = 20  # of one unit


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
    def precedence(self) -> tuple[bool, float, float]:
        """At one instant: those that take no time, then the longest, then the one that resets most."""
        length = self.duration.mean()
        return length > 0, -length, -self.maintenance.reset_age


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
    uncovered = (plan.duration.mean() > left + slack) | (own.reset_age > theirs.reset_age)
    return bool((within_other & uncovered).any())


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
