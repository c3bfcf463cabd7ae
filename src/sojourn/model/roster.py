"""A system's operations with their names resolved to the indices of its units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sojourn.errors import InputError, unknown, within
from sojourn.laws.durations import Duration
from sojourn.model.component import Component
from sojourn.model.fields import instance_of
from sojourn.model.operations import CommonCause, Crew, Maintenance, Standby

Members = Mapping[str, tuple[int, ...]]
"""The units that each component's name stands for: itself, or all the copies of a `count`."""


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
        """The plans of each unit that has any."""
        plans: dict[int, tuple[Plan, ...]] = {}
        for plan in self.plans:
            plans |= {unit: (*plans.get(unit, ()), plan) for unit in plan.units}
        return plans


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
    groups: Sequence[Standby], members: Members, names: Sequence[str]
) -> tuple[tuple[Standby, tuple[int, ...]], ...]:
    resolved, taken = [], set[int]()
    for index, group in enumerate(groups):
        with within("standby", index):
            units = _units("units", instance_of(Standby, group).units, members, names)
            if group.running > len(units):
                raise InputError(
                    f"is {group.running}, but the group has only {len(units)} units", place=("running",)
                )
            if twice := taken.intersection(units):
                raise InputError(
                    f"{names[min(twice)]!r} is in two standby groups",
                    remedy="A unit can be in only one.",
                    place=("units",),
                )
        taken.update(units)
        resolved.append((group, units))
    return tuple(resolved)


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
