"""What a reader of a simulated result must be told."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sojourn.errors import counted, listing
from sojourn.laws.phase_type import PhaseType
from sojourn.model.chain import Stay
from sojourn.model.system import Layout
from sojourn.results.system import SystemResult


def unseen_state_warnings(layout: Layout, result: SystemResult) -> Iterator[str]:
    if unseen := _states_never_seen(layout, result):
        yield (
            f"These states were never seen in {counted(result.runs or 0, 'run')}, so the values leave out "
            f"their effect, and only the errors allow for it: {listing(unseen)}."
        )


def _states_never_seen(layout: Layout, result: SystemResult) -> list[str]:
    """States that could have been entered from one that was seen, and that would have lasted."""
    seen = (result.average.states > 0) | result.curves.states.any(axis=1)
    if seen.all():
        return []
    unseen, first = [], 0
    for name, unit in layout.units.items():
        chain, own = unit.chain, seen[first : first + len(unit.states)]
        first += chain.size
        if own.all():
            continue
        left = own & [_may_end_within(stay, layout.time.end + chain.elapsed) for stay in chain.stays]
        possible = chain.transition[left].any(axis=0) | (np.array(chain.start) > 0)
        unseen += [
            f"{name}: {label}"
            for label, stay, missed in zip(unit.states, chain.stays, possible & ~own, strict=True)
            if missed and not stay.instant
        ]
    return unseen


def _may_end_within(stay: Stay, time: float) -> bool:
    if stay.duration is None or stay.speed is None:
        return stay.duration is not None
    return bool(stay.duration.cdf(stay.speed * time) > 0)


def operation_warnings(layout: Layout) -> Iterator[str]:
    names, units = list(layout.units), list(layout.units.values())
    callers = {unit for _, units_of_crew in layout.roster.crews.values() for unit in units_of_crew}
    holding = [
        names[unit]
        for unit in sorted(callers)
        if any(
            state.crew and _may_never_end(stay)
            for state, stay in zip(units[unit].states.values(), units[unit].chain.stays, strict=True)
        )
    ]
    if holding:
        yield f"The work on these may never end, and then keeps its crew for ever: {listing(holding)}."
    idle = [
        f"{strike.label}: {names[unit]}"
        for strike in layout.roster.strikes
        for unit, state in strike.targets
        if (np.delete(units[unit].values, state) < units[unit].values[state]).all()
    ]
    if idle:
        yield f"A common cause never raises a component's value, so these have no effect: {listing(idle)}."


def _may_never_end(stay: Stay) -> bool:
    if isinstance(stay.duration, PhaseType) and stay.duration.mean() == math.inf:
        return True
    if stay.trend is None or stay.speed is not None:
        return stay.endless
    with np.errstate(all="ignore"):
        near, far = stay.trend.cumulative([1e50, 1e100])
    return bool(near == far < math.inf)
