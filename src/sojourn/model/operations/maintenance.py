"""Preventive maintenance, by the calendar or by age."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import permutations
from typing import Self

import numpy as np

from sojourn.errors import InputError, listing
from sojourn.laws.durations import Duration, Exponential
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.chain import Chain
from sojourn.model.component import Component, with_maintenance_state
from sojourn.model.cost import Cost, check_cost
from sojourn.model.fields import Unstated, instance_of, set_fields
from sojourn.model.operations.base import Context, Operation, checked_length, checked_names, warning
from sojourn.model.operations.crew import CrewPool
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats
from sojourn.runtime.unit_numbers import TimeValue

_NO_RESET = Unstated(0.0)
_DATES_COMPARED = 1_000
_PLANS_COMPARED = 20  # of one unit
_TELLING_SHARE = 0.05  # of the time in repair; repair times are seldom known better
_SURVIVAL = ((np.arange(32) + 0.5) / 32) ** 2  # levels for a mean over a distribution, dense in its tail
_WEIGHTS = (2 * np.arange(32) + 1) / 32**2


@dataclass(frozen=True)
class Maintenance:
    """A plan of preventive maintenance (PM), by the calendar (block replacement) or by age.

    The components are out, at value 0, for its duration. Such stops count in `planned_rate`.
    Its times may be text with a unit, such as "6 months".

    Parameters
    ----------
    components : sequence of str
        The components that the plan takes out. A name with a `count` stands for all its copies.
    duration : float or Duration
        How long it takes. A maintenance of length 0 takes nothing out.
    every : float, optional
        The interval between its dates. Give this or `every_age`.
    first : float, optional
        The first date. The default is `every`.
    every_age : float, optional
        The time since a component's last renewal at which it is maintained (age replacement).
    reset_age : float
        The fraction by which the clocks of trends go back, from 0 to 1. It does not act on a `life`.
    during_repair : {"replace", "skip"}, optional
        Whether it ends a repair that is under way, or misses that date. By default a calendar plan
        replaces, and a plan by age waits for the repair.
    renews : bool, optional
        By default a component starts a new life in its first state. With False it goes on where it
        stopped, as after greasing, and a date that falls in a repair is missed.
    cost : Cost, optional
        `per_entry` and `per_time`, for each component that is maintained.
    name : str, optional
        Its label in results.

    References
    ----------
    The manual: "Operations", section "Maintenance".

    Examples
    --------
    >>> compressor = sj.Component(mttf=20_000, mttr=4320)
    >>> greasing = sj.Maintenance(["compressor"], every=730, duration=2, renews=False)
    >>> plant = sj.System({"compressor": compressor}, "compressor", time=87_600, maintenance=[greasing])
    >>> round(float(sj.analyze(plant).average.system["availability"]), 3)
    0.828
    """

    components: Sequence[str]
    _: KW_ONLY
    duration: Duration | TimeValue
    every: TimeValue | None = None
    first: TimeValue | None = None
    every_age: TimeValue | None = None
    reset_age: float = _NO_RESET
    during_repair: str | None = None
    renews: bool | None = None
    cost: Cost | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        key = checks.one_of(every=self.every, every_age=self.every_age)
        interval = checks.positive(key, getattr(self, key))
        if self.first is not None:
            checks.one_of(first=self.first, every_age=self.every_age)
            set_fields(self, first=checks.non_negative("first", self.first))
        duration = checked_length("duration", self.duration)
        if duration.mean() >= interval:
            raise InputError(
                f"the maintenance lasts {duration.mean():g} on average, but is planned every {interval:g}",
                remedy="Make it shorter than its interval.",
                place=("duration",),
            )
        check_cost(self.cost, "a maintenance plan")
        if self.during_repair is not None:
            set_fields(
                self, during_repair=checks.choice("during_repair", self.during_repair, ("replace", "skip"))
            )
        if self.renews is not None:
            instance_of(bool, self.renews, "renews")
        if self.renews is False and self.during_repair == "replace":
            raise InputError(
                "cannot be 'replace' in a plan that renews nothing",
                remedy="Leave it out: 'renews: false' implies 'skip'.",
                place=("during_repair",),
            )
        if not isinstance(self.reset_age, Unstated):
            set_fields(self, reset_age=checks.fraction("reset_age", self.reset_age))
        set_fields(
            self,
            components=checked_names("components", self.components),
            duration=duration,
            name=None if self.name is None else checks.name(self.name, "name"),
            **{key: interval},
        )


class MaintenancePlan(Operation):
    spec: Maintenance
    spec_type, kind, methods = Maintenance, "maintenance", ("exact", "hybrid", "simulation")
    ties = moves_together = False

    def adapt(self, unit: Component) -> Component:
        return with_maintenance_state(unit)

    @property
    def allows_steady_start(self) -> bool:
        return True

    @property
    def event_cost(self) -> float:
        return self.cost.per_entry + self.cost.per_time * self.duration.mean() if self.cost else 0.0

    @property
    def duration(self) -> Duration:
        assert isinstance(self.spec.duration, Duration)
        return self.spec.duration

    @property
    def by_age(self) -> bool:
        return self.spec.every is None

    @property
    def interval(self) -> float:
        return self.spec.every or self.spec.every_age or math.inf

    @property
    def first_date(self) -> float:
        return self.interval if self.spec.first is None else self.spec.first

    @property
    def renews(self) -> bool:
        return self.spec.renews is not False

    @property
    def skips_repairs(self) -> bool:
        return self.spec.during_repair == "skip" or not self.renews

    @cached_property
    def precedence(self) -> tuple[bool, float, bool, float]:
        """At one instant: those that take no time, then the longest, then one that renews or resets most."""
        length = self.duration.mean()
        return length > 0, -length, not self.renews, -self.spec.reset_age

    def dates(self, end: float, most: float = math.inf) -> Floats:
        """The dates of a calendar plan up to `end`, or the first `most` of them."""
        dates = self.first_date + np.arange(int(min(end / self.interval + 1, most))) * self.interval
        return dates[dates <= end]

    @classmethod
    def warnings(cls, operations: Sequence[Self], context: Context) -> Iterator[str]:
        yield from warning(
            "These plans skip dates that fall within another maintenance; move them with 'first'",
            _crowded_out(operations, context.horizon),
        )
        seasonal = [
            context.names[unit]
            for plan in operations
            for unit in plan.units
            if plan.spec.reset_age and any(s.trend and s.trend.cycle for s in context.units[unit].chain.stays)
        ]
        yield from warning("'reset_age' also moves the season of", seasonal)
        crews = (crew for crew in context.operations if isinstance(crew, CrewPool))
        delays = {crew.label: crew.delay.mean() if crew.delay else 0.0 for crew in crews}
        for plan in operations:
            units = {context.names[at]: context.units[at] for at in plan.units if at in context.used}
            yield from _of_repairs_cut(plan, units, delays, context.horizon)
            yield from _of_idle_reset(plan, {name: unit.chain for name, unit in units.items()})


def plans_by_unit(plans: Iterable[MaintenancePlan]) -> dict[int, tuple[MaintenancePlan, ...]]:
    """The plans of each unit that has any, in the order in which they fall due at one instant."""
    found: dict[int, tuple[MaintenancePlan, ...]] = {}
    for plan in sorted(plans, key=lambda plan: plan.precedence):
        found |= {unit: (*found.get(unit, ()), plan) for unit in plan.units}
    return found


def _crowded_out(plans: Iterable[MaintenancePlan], horizon: float) -> list[str]:
    """The calendar plans that lose a date to a maintenance that ends sooner or does less."""
    together = dict.fromkeys(plans_by_unit(plan for plan in plans if not plan.by_age).values())
    pairs = dict.fromkeys(pair for own in together for pair in permutations(own[:_PLANS_COMPARED], 2))
    return list(dict.fromkeys(plan.label for plan, other in pairs if _loses(plan, other, horizon)))


def _loses(plan: MaintenancePlan, other: MaintenancePlan, horizon: float) -> bool:
    """Whether a date of `plan` falls within `other`, which does not cover it, at their mean lengths."""
    dates = plan.dates(horizon * (1 - SAME_INSTANT), _DATES_COMPARED)
    slack = SAME_INSTANT * dates
    since = dates - other.first_date + slack
    into = since % other.interval - slack
    left = other.duration.mean() - into
    within_other = (since >= 0) & (left > slack) & ((into > slack) | (other.precedence < plan.precedence))
    does_more = plan.spec.reset_age > other.spec.reset_age or plan.renews > other.renews
    return bool((within_other & ((plan.duration.mean() > left + slack) | does_more)).any())


def _of_repairs_cut(
    plan: MaintenancePlan, units: Mapping[str, Component], delays: Mapping[str, float], horizon: float
) -> Iterator[str]:
    if plan.spec.during_repair or plan.by_age or not plan.renews:
        return
    distinct = {id(unit): unit for unit in units.values()}
    shares = {key: _share_cut(plan, unit, delays, horizon) for key, unit in distinct.items()}
    if cut := [name for name, unit in units.items() if shares[id(unit)] > _TELLING_SHARE]:
        yield (
            f"The plan {plan.label!r} ends any repair of {listing(cut)} that is under way, which takes "
            f"about {max(shares.values()):.0%} off the time in repair. Write 'during_repair: skip' if the "
            "repair should go on, or 'during_repair: replace' if this is meant."
        )


def _of_idle_reset(plan: MaintenancePlan, chains: Mapping[str, Chain]) -> Iterator[str]:
    if plan.spec.renews is not None or isinstance(plan.spec.reset_age, Unstated):
        return
    acts = any(chain.ages for chain in chains.values())
    if ageless := [name for name, chain in chains.items() if not (chain.ages or (acts and _no_wear(chain)))]:
        yield (
            f"The 'reset_age' of the plan {plan.label!r} has no trend to act on in {listing(ageless)}, and "
            "the plan renews in full whatever its value. Write 'renews: false' if the life should go on "
            "where it stopped, or 'renews: true' if this is meant."
        )


def _no_wear(chain: Chain) -> bool:
    return all(stay.repair or stay.endless or isinstance(stay.duration, Exponential) for stay in chain.stays)


@np.errstate(all="ignore")
def _share_cut(plan: MaintenancePlan, unit: Component, delays: Mapping[str, float], horizon: float) -> float:
    """About what share of the unit's time in repair a calendar plan takes away, if failures come evenly."""
    chain, states = unit.chain, list(unit.states.values())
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
        row += delays[crew] if crew else 0.0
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
    reach = np.minimum(excess, plan.interval)
    dates = max(np.ceil((horizon - plan.first_date) / plan.interval), 0)
    share = entries @ (reach * (excess - reach / 2)) @ _WEIGHTS / (entries @ lengths @ _WEIGHTS)
    return float(np.nan_to_num(share * dates / horizon).clip(0, 1))
