"""Add up what the system delivers, and how it stands against the demand."""

from __future__ import annotations

from sojourn.runtime.jit.routines import inlined, routine
from sojourn.simulation.kernels.laws import first_above
from sojourn.simulation.kernels.moves import discounted_time
from sojourn.simulation.kernels.tally import (
    DOWN_TIME,
    FAILURE_SHARE,
    FAILURES,
    FIRST_DROP,
    OUTAGES,
    OUTPUT,
    OUTPUT_CURVES,
    PLANNED,
    SHORTFALL,
    SHORTFALL_COST,
    UNIT_TOTALS,
    Tally,
    locate,
)


@inlined
def differ(tally: Tally, a: float, b: float) -> bool:
    return abs(a - b) > tally.evaluator.rounding * max(abs(a), abs(b)) + tally.slack


@routine
def change_output(tally: Tally, output: float, unit: int, planned: bool) -> None:
    """The unit's move has just changed the output."""
    calendar, former, time = tally.calendar, tally.output, tally.time
    close_output(tally, time, tally.point)
    open_output(tally, output)
    if output < calendar.highest_threshold:
        threshold = calendar.steps[locate(calendar.changes, time)].threshold
        if output < threshold <= former:
            tally.totals[FIRST_DROP] = min(tally.totals[FIRST_DROP], time)
            if time < calendar.horizon * (1 - calendar.same_instant):
                tally.totals[FAILURES] += 1
                tally.totals[OUTAGES] += 1
                tally.totals[PLANNED] += planned
                if tally.importance:
                    tally.totals[tally.importance_at + UNIT_TOTALS * unit + FAILURE_SHARE] += 1


@routine
def open_output(tally: Tally, output: float) -> None:
    tally.output, tally.output_since, tally.output_point = output, tally.time, tally.point
    if tally.level_count <= tally.most_levels:
        tally.level = _level_of(tally, output)


@routine
def close_output(tally: Tally, end: float, end_point: int) -> None:
    excess, span = tally.output - tally.reference, end - tally.output_since
    tally.totals[OUTPUT] += excess * span
    if end_point > tally.output_point:
        _add_over(tally, 0, excess, tally.output_point, end_point)
    if tally.level_count > tally.most_levels:
        return
    row = tally.level * (tally.calendar.point_count + 1)
    tally.level_curves[row + tally.output_point] += 1
    tally.level_curves[row + end_point] -= 1
    if span > tally.calendar.same_instant * end:
        level = tally.levels[tally.level]
        tally.levels_met[tally.met_count] = tally.level
        tally.met_count += level.time == 0
        level.time += span


@inlined
def _add_over(tally: Tally, curve: int, value: float, start: int, stop: int) -> None:
    """Add a value to a curve, and its square to the next, over some reporting times."""
    tally.output_curves[OUTPUT_CURVES * start + curve] += value
    tally.output_curves[OUTPUT_CURVES * start + curve + 1] += value * value
    tally.output_curves[OUTPUT_CURVES * stop + curve] -= value
    tally.output_curves[OUTPUT_CURVES * stop + curve + 1] -= value * value


@inlined
def _level_of(tally: Tally, output: float) -> int:
    outputs, count = tally.sorted_outputs, tally.level_count
    place = first_above(outputs, 0, count, output)
    if place > 0 and not differ(tally, output, outputs[place - 1]):
        return int(tally.sorted_levels[place - 1])
    if place < count and not differ(tally, output, outputs[place]):
        return int(tally.sorted_levels[place])
    for at in range(count, place, -1):
        outputs[at], tally.sorted_levels[at] = outputs[at - 1], tally.sorted_levels[at - 1]
    outputs[place], tally.sorted_levels[place] = output, count
    tally.level_count += 1
    return count


@routine
def close_levels(tally: Tally) -> None:
    """Enter the run's times at the levels that it met."""
    for at in range(tally.met_count):
        level = tally.levels[tally.levels_met[at]]
        if level.runs == 0:
            level.shift = level.time
        excess, level.time = level.time - level.shift, 0.0
        level.runs += 1
        level.sum += excess
        level.squares += excess * excess
    tally.met_count = 0


@routine
def meet_demand(tally: Tally, end: float, end_point: int, stepped: float) -> bool:
    """Hold the output against each step of the demand from the present time to `end`.

    A step that leaves the output short begins an outage, if it comes after `tally.stepped` and by `stepped`.
    False if the output meets them all.
    """
    calendar, short = tally.calendar, False
    at, last = locate(calendar.changes, tally.time), end * (1 + 2 * calendar.same_instant)
    while calendar.steps[at].start <= last:
        step, following = calendar.steps[at], calendar.steps[at + 1]
        if tally.output >= step.threshold:
            at = step.higher
            continue
        if tally.until_drop and tally.totals[FIRST_DROP] <= end:
            break
        short = True
        if tally.stepped < step.start <= stepped and step.start < calendar.horizon * (
            1 - calendar.same_instant
        ):
            tally.totals[OUTAGES] += tally.output >= calendar.steps[at - 1].threshold
        at += 1
        start, stop = max(tally.time, step.start), min(end, following.start)
        first_point, stop_point = max(tally.point, step.point), min(end_point, following.point)
        if stop - start > calendar.same_instant * stop:
            _fall_short(tally, step.level - tally.output, start, stop)
        if stop_point > first_point:
            tally.totals[FIRST_DROP] = min(tally.totals[FIRST_DROP], start)
            _show_shortfall(tally, step.level - tally.output, first_point, stop_point)
    return short


@inlined
def _fall_short(tally: Tally, lack: float, start: float, stop: float) -> None:
    totals, calendar = tally.totals, tally.calendar
    totals[FIRST_DROP] = min(totals[FIRST_DROP], start)
    totals[DOWN_TIME] += stop - start
    totals[SHORTFALL] += lack * (stop - start)
    if calendar.per_shortfall > 0:
        totals[SHORTFALL_COST] += (
            calendar.per_shortfall * lack * discounted_time(calendar.discount_rate, start, stop)
        )


@routine
def _show_shortfall(tally: Tally, lack: float, start: int, stop: int) -> None:
    tally.output_curves[OUTPUT_CURVES * start + 2] += 1
    tally.output_curves[OUTPUT_CURVES * stop + 2] -= 1
    _add_over(tally, 3, lack, start, stop)
    count = tally.part_count if tally.diagnosis else 0
    for unit in range(count):
        tally.diagnosis_curves[start * count + unit] += tally.degraded[unit]
    for unit in range(count):
        tally.diagnosis_curves[stop * count + unit] -= tally.degraded[unit]
