"""What each unit at its worst would add to the time below a demand that changes in steps.

That depends on two outputs alone: the system's, and that with the unit at its worst. The steps of the
demand are therefore no events. They are looked up for all the time in which those two held.
"""

from __future__ import annotations

from sojourn.runtime.jit.routines import inlined, routine
from sojourn.simulation.kernels.demand import short_of
from sojourn.simulation.kernels.tally import EFFECTS, RISK, UNIT_TOTALS, Exposure, Tally, locate


@inlined
def follow_risk(tally: Tally, index: int, worst: float) -> None:
    """From now on the output would be `worst` with the unit at its worst."""
    calendar, held = tally.calendar, tally.exposures[index]
    output = min(max(tally.output, calendar.below_all), calendar.highest_threshold)
    worst = min(max(worst, calendar.below_all), calendar.highest_threshold)
    if worst != held.worst or output != held.output:
        now = tally.clock if tally.strata else tally.time
        if held.worst != held.output:
            _enter(tally, index, held, now)
        held.worst, held.output, held.since, held.point = worst, output, now, tally.point


@routine
def _enter(tally: Tally, index: int, held: Exposure, now: float) -> None:
    calendar, total = tally.calendar, tally.importance_at + UNIT_TOTALS * index + RISK
    if tally.strata:
        spacing = calendar.horizon / tally.strata
        for stratum in range(int(held.since / spacing + 0.5), int(now / spacing + 0.5)):
            step = calendar.steps[locate(calendar.changes, (stratum + tally.strata_shift) * spacing)]
            tally.totals[total] += spacing * added_risk(held.worst, held.output, step.threshold)
    else:
        down = short_of(calendar, held.output, held.since, now)[0]
        tally.totals[total] += short_of(calendar, held.worst, held.since, now)[0] - down
    point = held.point
    while point < tally.point:
        start, demand = point, calendar.at_points[point]
        point, risk = min(demand.until, tally.point), added_risk(held.worst, held.output, demand.threshold)
        if risk:
            _show(tally, index, start, risk, 1.0)
            _show(tally, index, point, -risk, -1.0)


@inlined
def added_risk(worst: float, output: float, threshold: float) -> float:
    return (1.0 if worst < threshold else 0.0) - (1.0 if output < threshold else 0.0)


@inlined
def _show(tally: Tally, index: int, point: int, risk: float, square: float) -> None:
    cell = 2 * EFFECTS * (point * tally.part_count + index) + RISK
    tally.effect_curves[cell] += risk
    tally.effect_curves[cell + EFFECTS] += square
