"""Calendar maintenance of fixed length.

Where every maintenance is done and renews, the intervals between them are independent. Where dates can be
missed, each interval starts from the probabilities that the one before has left.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.interval import (
    Accuracy,
    Interval,
    IntervalSolution,
    exit_rate,
    steady_solution,
    visited_states,
)
from sojourn.exact.components.law import (
    END_OF_MAINTENANCE,
    PHASES,
    START_OF_MAINTENANCE,
    ComponentLaw,
    Jump,
    Outage,
)
from sojourn.exact.components.markov import is_markov
from sojourn.exact.components.piecewise import LawBuilder
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.chain import Chain
from sojourn.model.operations.maintenance import MaintenancePlan
from sojourn.runtime.arrays import Bools, Floats, floats

_MOST_DUE_DATES = 100_000
_MOST_INTERVALS = 10_000  # that differ in the age at which they start
_MOST_CHAINED = 3_000  # that differ in the probabilities with which they start
_SAME_START = 1e-12  # relative gap between probabilities, within which a solved interval serves again

Solver = Callable[[Interval], IntervalSolution]


def acts(plan: MaintenancePlan, chain: Chain) -> bool:
    """False for a plan that only costs: it takes no time, renews nothing and sets no clock back."""
    return plan.renews or _fixed_length(plan) != 0 or (chain.ages and plan.spec.reset_age > 0)


def plan_obstacle(
    chain: Chain, starting: Bools, plans: Sequence[MaintenancePlan], horizon: float
) -> str | None:
    if any(plan.by_age for plan in plans):
        return "it is maintained by age"
    if any(_fixed_length(plan) is None for plan in plans):
        return "its maintenance has a random length"
    if sum(horizon / plan.interval for plan in plans) > _MOST_DUE_DATES:
        return f"its maintenance is planned more than {_MOST_DUE_DATES:,} times"
    visited, plans = visited_states(chain, starting), [plan for plan in plans if acts(plan, chain)]
    if _always_renewed(chain, visited, plans):
        return None
    stays = [stay for stay, seen in zip(chain.stays, visited, strict=True) if seen]
    kind = "skips repairs" if all(plan.renews for plan in plans) else "renews nothing"
    if chain.ages and (
        any(plan.spec.reset_age for plan in plans) or any(s.local and s.speed is None for s in stays)
    ):
        return f"its maintenance {kind}, and its clocks' readings depend on its history"
    if all(plan.renews and _fixed_length(plan) == 0 for plan in plans):
        stays = [stay for stay in stays if stay.under_repair]
    if any(exit_rate(stay) is None for stay in stays):
        return f"its maintenance {kind}, and a duration that is not exponential goes on past it"
    return None


def _always_renewed(chain: Chain, visited: Bools, plans: Sequence[MaintenancePlan]) -> bool:
    repaired = (_under_repair(chain) & visited).any()
    return all(plan.renews and not (plan.skips_repairs and repaired) for plan in plans)


def _under_repair(chain: Chain) -> Bools:
    return np.array([stay.under_repair for stay in chain.stays])


def solve_maintained(whole: Interval, plans: Sequence[MaintenancePlan], solver: Solver) -> ComponentLaw:
    """`whole` is the horizon as if there were no plans. Its chain's last state is the maintenance."""
    chain, dates, acting = whole.chain, _due_dates(plans, whole.length), [acts(p, whole.chain) for p in plans]
    visited = np.isin(np.arange(chain.size), whole.pairs[:, 1])
    renewed = _always_renewed(chain, visited, [plan for plan in plans if acts(plan, chain)])
    law = (_renewed if renewed else _chained)(whole, plans, [d for d in dates if acting[d.plan]], solver)
    looks = [date for date in dates if not acting[date.plan]]
    return replace(law, outages=(*law.outages, *_attended(law, chain, looks))) if looks else law


def _attended(law: ComponentLaw, chain: Chain, dates: list[Outage]) -> Iterator[Outage]:
    """Dates that change nothing, with their probabilities. They come before a longer maintenance begins."""
    (source, target), at_hand = law.pairs.T, ~_under_repair(chain)
    at_hand[-1] = False
    leaving = at_hand[source] & (target == chain.size - 1)
    taken = {
        j.time: j.mass @ leaving
        for j in law.jumps
        if j.phase % PHASES == START_OF_MAINTENANCE and not j.instant
    }
    for date, chance in zip(dates, at_hand[target] @ law.joint([date.start for date in dates]), strict=True):
        yield replace(date, probability=float(chance + taken.get(date.start, 0.0)))


def _renewed(
    whole: Interval, plans: Sequence[MaintenancePlan], dates: list[Outage], solver: Solver
) -> ComponentLaw:
    chain, horizon, (source, target) = whole.chain, whole.length, whole.pairs.T
    outages, ages, free, age = [], [], 0.0, chain.age
    for date in dates:
        if date.start >= free:  # else it finds the unit in maintenance
            age = (age + (date.end - free)) * (1 - plans[date.plan].spec.reset_age) if chain.ages else 0.0
            free = date.end
            outages.append(date)
            ages.append(age)
    ends = [*(outage.start for outage in outages), horizon]
    builder = LawBuilder(whole.pairs, horizon)
    joint = builder.lay(first := solver(replace(whole, length=ends[0])), 0.0, ends[0])
    restarts = _restarts(whole, outages, ages, ends[1:], solver)
    returning = floats((source == chain.size - 1) & (target == 0))
    in_maintenance = floats(np.arange(chain.size) == chain.size - 1)
    solution, instant, delay = first, 0.0, 0
    for outage, age, end in zip(outages, ages, ends[1:], strict=True):
        delay *= outage.start == instant
        before = whole.by_state(joint)
        out = np.where(target == chain.size - 1, before[source], 0.0)
        at_once = outage.end == outage.start
        moves = out + returning * at_once
        builder.jumps.append(Jump(outage.start, START_OF_MAINTENANCE + delay, moves, before, at_once))
        stop = steady_solution(out, 0.0, outage.end - outage.start, [], solution.solver)
        stop.shapes.carried[0] += np.where(out > 0, whole.by_state(builder.last_error)[source], 0.0)
        builder.lay(stop, outage.start, min(outage.end, horizon))
        if outage.end > horizon:
            break
        instant, delay = outage.end, delay + PHASES if at_once else 0
        if not at_once:
            builder.jumps.append(Jump(outage.end, END_OF_MAINTENANCE + delay, returning, in_maintenance))
        joint = builder.lay(solution := restarts(age), outage.end, end, delay)
    return replace(builder.law(), outages=tuple(outages))


def _restarts(
    whole: Interval, outages: list[Outage], ages: list[float], ends: list[float], solver: Solver
) -> Callable[[float], IntervalSolution]:
    """The solution after a maintenance, by the age then: solved once, for the longest that it is needed."""
    longest: dict[float, float] = {}
    origins: dict[float, float] = {}
    for outage, age, end in zip(outages, ages, ends, strict=True):
        longest[age] = max(longest.get(age, 0.0), end - outage.end)
        origins.setdefault(age, outage.end)
    if len(longest) > _MOST_INTERVALS:
        raise MethodError(f"it ages through more than {_MOST_INTERVALS:,} maintenances")
    initial = floats((whole.pairs == (whole.chain.size - 1, 0)).all(axis=1))
    solved: dict[float, IntervalSolution] = {}

    def solution(age: float) -> IntervalSolution:
        if age not in solved:
            chain = replace(whole.chain, age=age, elapsed=0.0, in_equilibrium=False)
            solved[age] = solver(
                Interval(chain, whole.pairs, initial, origins[age], longest[age], whole.accuracy)
            )
        return solved[age]

    return solution


def _chained(
    whole: Interval, plans: Sequence[MaintenancePlan], dates: list[Outage], solver: Solver
) -> ComponentLaw:
    """The maintenance is a state that is never left, which some probability enters and leaves at dates."""
    size, (source, target) = whole.chain.size, whole.pairs.T
    ends = [
        (date.end, END_OF_MAINTENANCE, at)
        for at, date in enumerate(dates)
        if date.start < date.end <= whole.length
    ]
    events = sorted([*ends, *((date.start, START_OF_MAINTENANCE, at) for at, date in enumerate(dates))])
    march, into, repairs = _March(whole, solver, len(events)), target == size - 1, _under_repair(whole.chain)
    away: dict[int, Floats] = {}  # by date, the probability of each state that was left for it
    outages, delay = [], 0
    for time, phase, at in events:
        plan, at_once = plans[dates[at].plan], dates[at].start == dates[at].end
        joint = march.reach(time, delay)
        before, moves = whole.by_state(joint), np.zeros(len(joint))
        if phase == START_OF_MAINTENANCE:
            taken = (np.arange(size) < size - 1) & ~(repairs & plan.skips_repairs)
            away[at], joint = before * taken, joint * ~taken[target]
            moves += into * away[at][source]
            outages.append(replace(dates[at], probability=float(away[at].sum())))
        if at_once or phase == END_OF_MAINTENANCE:
            back = away.pop(at)
            back = (source == size - 1) * (back.sum() * (target == 0) if plan.renews else back[target])
            joint, moves = joint + back, moves + back
        march.joint = np.where(into, sum(away.values(), np.zeros(size))[source], joint)
        resumes = phase == END_OF_MAINTENANCE and not plan.renews
        march.builder.jumps.append(Jump(time, phase, moves, before, at_once, resumes))
        delay = PHASES * (phase == START_OF_MAINTENANCE)
    march.reach(whole.length, delay)
    return replace(march.law(), outages=tuple(outages))


class _March:
    """Solves interval after interval, each from `joint`, and passes their errors on."""

    def __init__(self, whole: Interval, solver: Solver, count: int) -> None:
        self._markov = is_markov(whole)  # such an interval is exact at its end
        if not self._markov:
            whole = replace(whole, accuracy=Accuracy(max(whole.accuracy.tolerance / (count + 1), 1e-11)))
        self._whole, self._solver, self._time = whole, solver, 0.0
        self.builder, self.joint = LawBuilder(whole.pairs, whole.length), whole.initial
        self._solved: dict[object, IntervalSolution] = {}
        self._absolute = self._relative = 0.0

    def reach(self, end: float, delay: int) -> Floats:
        whole, start = self._whole, self._time
        interval = replace(whole, length=end)
        if self._solved:
            chain = replace(whole.chain, age=whole.chain.age + start, elapsed=0.0, in_equilibrium=False)
            interval = Interval(chain, whole.pairs, self.joint, start, end - start, whole.accuracy)
        # Where nothing ages, the intervals soon repeat.
        digits, powers = np.frexp(np.append(self.joint, end - start))
        key = (
            bool(self._solved),
            start * whole.chain.ages,
            np.round(digits / _SAME_START).tobytes(),
            powers.tobytes(),
        )
        if key not in self._solved:
            if len(self._solved) == _MOST_CHAINED:
                raise MethodError(
                    f"it can miss dates of maintenance, and over {_MOST_CHAINED:,} intervals differ"
                )
            self._solved[key] = self._solver(interval)
        solution = self._solved[key]
        joint = self.builder.lay(solution, start, end, delay)
        error = 2 * _SAME_START * joint if self._markov else self.builder.last_error
        self._absolute += float(error.sum())
        self._relative += float((error / np.where(joint > 0, joint, np.inf)).max())
        self._time = end
        return joint

    def law(self) -> ComponentLaw:
        law = self.builder.law()
        size = law.shapes.first + 2 * np.abs(law.shapes.rise).sum(axis=-1)
        law.shapes.carried[:] += np.minimum(self._absolute, self._relative * size)
        return replace(law, flow_error=law.flow_error + min(self._relative, 1e3 * self._absolute))


def _due_dates(plans: Sequence[MaintenancePlan], horizon: float) -> list[Outage]:
    """In order of time, and at one instant in the order of the plans. One instant has one time."""
    dates = [plan.dates(horizon * (1 + SAME_INSTANT)) for plan in plans]
    owners = np.repeat(np.arange(len(plans)), [len(own) for own in dates])
    starts = np.concatenate(dates)
    times = np.concatenate([starts, starts + floats([_fixed_length(plan) or 0.0 for plan in plans])[owners]])
    ordered = np.sort(times)
    instants = ordered[np.diff(ordered, prepend=-1.0) > 2 * SAME_INSTANT * ordered]
    times = instants[np.searchsorted(instants, times, side="right") - 1]
    times[np.abs(times - horizon) <= 2 * SAME_INSTANT * horizon] = horizon
    found = map(Outage, *times.reshape(2, -1).tolist(), owners.tolist())
    return sorted(found, key=lambda date: (date.start, date.plan))


def _fixed_length(plan: MaintenancePlan) -> float | None:
    values, masses = plan.duration.atoms()
    return float(values[0]) if len(values) == 1 and masses[0] == 1 else None
