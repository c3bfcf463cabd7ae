"""Calendar maintenance of fixed length: each one ends in a fresh start, so the stretches are independent."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.law import END_OF_MAINTENANCE, PHASES, START_OF_MAINTENANCE, ComponentLaw, Jump
from sojourn.exact.components.stretch import Course, Stretch, steady_course
from sojourn.exact.components.timeline import Timeline
from sojourn.laws.durations import Duration
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.chain import Chain
from sojourn.model.operations import Maintenance
from sojourn.runtime.arrays import floats

_MOST_DUE_DATES = 100_000
_MOST_STRETCHES = 10_000  # that differ in the age at which they start


@dataclass(frozen=True)
class Outage:
    """A maintenance from `start` to `end`, under the `plan`-th plan, after which the clocks read `age`."""

    start: float
    end: float
    age: float
    plan: int


def plan_obstacle(plans: Sequence[Maintenance], horizon: float) -> str | None:
    if any(plan.every is None for plan in plans):
        return "it is maintained by age"
    if any(_fixed_length(plan) is None for plan in plans):
        return "its maintenance has a random length"
    if sum(horizon / plan.every for plan in plans if plan.every) > _MOST_DUE_DATES:
        return f"its maintenance falls due more than {_MOST_DUE_DATES:,} times"
    return None


def solve_maintained(
    whole: Stretch, plans: Sequence[Maintenance], solver: Callable[[Stretch], Course]
) -> ComponentLaw:
    """`whole` is the horizon as if there were no plans. Its chain's last state is the maintenance."""
    chain, horizon, (source, target) = whole.chain, whole.length, whole.pairs.T
    outages = list(outages_of(chain, plans, horizon))
    ends = [*(outage.start for outage in outages), horizon]
    timeline = Timeline(whole.pairs, horizon)
    joint = timeline.lay(first := solver(replace(whole, length=ends[0])), 0.0, ends[0])
    restarts = _restarts(whole, outages, ends[1:], solver)
    returning = floats((source == chain.size - 1) & (target == 0))
    in_maintenance = floats(np.arange(chain.size) == chain.size - 1)
    course, instant, delay = first, 0.0, 0
    for outage, end in zip(outages, ends[1:], strict=True):
        delay *= outage.start == instant
        before = whole.by_state(joint)
        out = np.where(target == chain.size - 1, before[source], 0.0)
        at_once = outage.end == outage.start
        moves = out + returning * at_once
        timeline.jumps.append(Jump(outage.start, START_OF_MAINTENANCE + delay, moves, before, at_once))
        stop = steady_course(out, 0.0, outage.end - outage.start, [], course.solver)
        stop.shapes.carried[0] += np.where(out > 0, whole.by_state(timeline.last_error)[source], 0.0)
        timeline.lay(stop, outage.start, min(outage.end, horizon))
        if outage.end > horizon:
            break
        instant, delay = outage.end, delay + PHASES if at_once else 0
        if not at_once:
            timeline.jumps.append(Jump(outage.end, END_OF_MAINTENANCE + delay, returning, in_maintenance))
        joint = timeline.lay(course := restarts(outage.age), outage.end, end, delay)
    return timeline.law()


def _restarts(
    whole: Stretch, outages: list[Outage], ends: list[float], solver: Callable[[Stretch], Course]
) -> Callable[[float], Course]:
    """The course after a maintenance, by the age then: solved once, for the longest that it is needed."""
    longest: dict[float, float] = {}
    for outage, end in zip(outages, ends, strict=True):
        longest[outage.age] = max(longest.get(outage.age, 0.0), end - outage.end)
    if len(longest) > _MOST_STRETCHES:
        raise MethodError(f"it ages through more than {_MOST_STRETCHES:,} maintenances")
    initial = floats((whole.pairs == (whole.chain.size - 1, 0)).all(axis=1))
    origins = {outage.age: outage.end for outage in reversed(outages)}
    solved: dict[float, Course] = {}

    def course(age: float) -> Course:
        if age not in solved:
            chain = replace(whole.chain, age=age, elapsed=0.0, in_equilibrium=False)
            solved[age] = solver(
                Stretch(chain, whole.pairs, initial, origins[age], longest[age], whole.accuracy)
            )
        return solved[age]

    return course


def outages_of(chain: Chain, plans: Sequence[Maintenance], horizon: float) -> Iterator[Outage]:
    """A due date that finds the unit in maintenance is skipped. At one instant the plans go in order."""
    free, age, ages = 0.0, chain.age, chain.ages
    due = [(_due_date(plan, 0), index, 0) for index, plan in enumerate(plans)]
    heapq.heapify(due)
    while due[0][0] <= horizon * (1 + SAME_INSTANT):
        time = due[0][0]
        together = sorted((index, turn) for date, index, turn in due if date <= time * (1 + SAME_INSTANT))
        for index, turn in together:
            heapq.heapreplace(due, (_due_date(plans[index], turn + 1), index, turn + 1))
            if time < free * (1 - SAME_INSTANT):
                continue
            start = _snapped(_snapped(time, free), horizon)
            end = _snapped(_snapped(start + (_fixed_length(plans[index]) or 0.0), start), horizon)
            age = (age + (end - free)) * (1 - plans[index].reset_age) if ages else 0.0
            free = end
            yield Outage(start, end, age, index)


def _snapped(time: float, other: float) -> float:
    return other if abs(time - other) <= 2 * SAME_INSTANT * other else time


def _due_date(plan: Maintenance, turn: int) -> float:
    assert plan.every is not None
    return (turn + 1) * plan.every if plan.first is None else plan.first + turn * plan.every


def _fixed_length(plan: Maintenance) -> float | None:
    assert isinstance(plan.duration, Duration)
    values, masses = plan.duration.atoms()
    return float(values[0]) if len(values) == 1 and masses[0] == 1 else None
