"""Follow what each unit's next, previous, best and worst value would do to the output.

Only the units that a change has unsettled are asked about again. Where that is still too many for
each event, they are asked about only at the reporting times and at evenly spaced times with a random
shift. The `clock` then counts those times instead of running on, which leaves the averages unbiased.
A small system is asked only once about each joint state of its units.
"""

from __future__ import annotations

import math

from sojourn.runtime.jit.intrinsics import lowest_bit, prefetch
from sojourn.runtime.jit.routines import inlined, routine
from sojourn.runtime.jit.structs import Word
from sojourn.simulation.kernels.evaluator import output_if
from sojourn.simulation.kernels.output import differ
from sojourn.simulation.kernels.risk import added_risk, follow_risk
from sojourn.simulation.kernels.tally import (
    BIRNBAUM,
    DIAGNOSIS,
    DOWN_SAVED,
    DOWN_TIME,
    EFFECTS,
    IMPROVEMENT,
    MOST_DEFERRED,
    NEXT,
    NEXT_IMPACT,
    PREVIOUS,
    PREVIOUS_IMPACT,
    RISK,
    UNIT_TOTALS,
    Part,
    Tally,
)


@inlined
def pass_importance(tally: Tally, end: float, end_point: int) -> None:
    """Nothing changes from the present time to `end`."""
    if tally.joint_count:
        _stay_in_joint_state(tally, end, end_point)
        return
    clock = _clock_at(tally, end)
    if clock > tally.clock or end_point > tally.point:
        _settle(tally)
    tally.clock = clock


@inlined
def _clock_at(tally: Tally, time: float) -> float:
    if tally.strata == 0:
        return time
    spacing = tally.calendar.horizon / tally.strata
    return min(math.ceil(time / spacing - tally.strata_shift), tally.strata) * spacing


@inlined
def note_move(tally: Tally, index: int, left: int) -> None:
    """The unit has come to its present state from the state `left`."""
    part, evaluator, losses = tally.parts[index], tally.evaluator, tally.losses
    condition, down_time = tally.conditions[part.state], tally.totals[DOWN_TIME]
    part.behind = condition.backward if tally.reversed else tally.conditions[left].itself
    tally.totals[tally.importance_at + UNIT_TOTALS * index + DIAGNOSIS] += tally.degraded[index] * (
        down_time - part.down_mark
    )
    change = int(condition.code < part.codes - 1) - tally.degraded[index]
    part.down_mark = down_time
    tally.degraded[index] += change
    losses.lowered[index >> 6] ^= Word(change & 1) << Word(index & 63)
    losses.lowered_count += change
    losses.allowance += losses.allowance_per_event
    if tally.joint_count:
        digit = condition.digit + tally.conditions[left].digit_behind
        tally.joint, part.digit = tally.joint + digit - part.digit, digit
        return
    word = part.bit >> 6
    evaluator.unsettled[word] |= Word(1) << Word(part.bit & 63)
    evaluator.low_unsettled = min(evaluator.low_unsettled, word)
    evaluator.high_unsettled = max(evaluator.high_unsettled, word)


@routine
def _settle(tally: Tally) -> None:
    evaluator = tally.evaluator
    for word in range(evaluator.low_unsettled, evaluator.high_unsettled + 1):
        bits = evaluator.unsettled[word]
        evaluator.unsettled[word] = Word(0)
        while bits:
            _reassess(tally, tally.part_of_bit[64 * word + lowest_bit(bits)])
            bits &= bits - Word(1)
    evaluator.low_unsettled, evaluator.high_unsettled = tally.part_count, -1


@inlined
def _reassess(tally: Tally, index: int) -> None:
    part = tally.parts[index]
    condition, best = tally.conditions[part.state], part.codes - 1
    ahead = behind = ahead_impact = behind_impact = gain = 0.0
    mattered, part.matters, worst = part.matters, False, tally.output
    tally.questions += 1
    for other in range(best):
        code = other + (other >= condition.code)
        forward, backward = tally.weights[condition.forward + code], tally.weights[part.behind + code]
        if forward + backward > 0 or (code == best and tally.asks_best) or (code == 0 and tally.asks_worst):
            output = output_if(tally.evaluator, index, tally.signals[part.signals + code], part.bit)
            if output != tally.output and differ(tally, output, tally.output):
                change, part.matters = output - tally.output, True
                ahead, ahead_impact = ahead + forward, ahead_impact + forward * abs(change)
                behind, behind_impact = behind + backward, behind_impact + backward * abs(change)
                gain = change if code == best else gain
                worst = output if code == 0 else worst
    if tally.stepped_risk:
        _note_worst(tally, index, worst)
    if not (mattered or part.matters):
        return
    risk = added_risk(worst, tally.output, tally.risk_threshold)
    if (
        (ahead != part.next)
        | (behind != part.previous)
        | (ahead_impact != part.next_impact)
        | (behind_impact != part.previous_impact)
        | (gain != part.improvement)
        | (risk != part.risk)
    ):
        _integrate(tally, index, part)
        cell = _defer(tally, 2 * EFFECTS * (tally.point * tally.part_count + index))
        _show(tally, cell + NEXT, part.next, ahead)
        _show(tally, cell + PREVIOUS, part.previous, behind)
        _show(tally, cell + NEXT_IMPACT, part.next_impact, ahead_impact)
        _show(tally, cell + PREVIOUS_IMPACT, part.previous_impact, behind_impact)
        _show(tally, cell + IMPROVEMENT, part.improvement, gain)
        _show(tally, cell + RISK, part.risk, risk)
        part.next, part.previous, part.improvement, part.risk = ahead, behind, gain, risk
        part.next_impact, part.previous_impact = ahead_impact, behind_impact


@routine
def _note_worst(tally: Tally, index: int, worst: float) -> None:
    if tally.joint_count:
        tally.joint_worsts[tally.joint * tally.part_count + index] = worst
    else:
        follow_risk(tally, index, worst)


@inlined
def _defer(tally: Tally, cell: int) -> int:
    """Room for the changes of a cell. The curves are too large for the cache, so they are entered later."""
    if tally.deferred_count == MOST_DEFERRED:
        _enter_deferred(tally)
    prefetch(tally.effect_curves, cell)
    prefetch(tally.effect_curves, cell + EFFECTS)
    prefetch(tally.effect_curves, cell + 2 * EFFECTS - 1)
    tally.deferred_cells[tally.deferred_count] = cell
    tally.deferred_count += 1
    return 2 * EFFECTS * (tally.deferred_count - 1)


@inlined
def _show(tally: Tally, place: int, former: float, value: float) -> None:
    tally.deferred[place] = value - former
    tally.deferred[place + EFFECTS] = (value - former) * (value + former)


@routine
def _enter_deferred(tally: Tally) -> None:
    for at in range(tally.deferred_count):
        cell = tally.deferred_cells[at]
        for column in range(2 * EFFECTS):
            tally.effect_curves[cell + column] += tally.deferred[2 * EFFECTS * at + column]
    tally.deferred_count = 0


@inlined
def _integrate(tally: Tally, index: int, part: Part) -> None:
    totals, first = tally.totals, tally.importance_at + UNIT_TOTALS * index
    span, part.clock_mark = tally.clock - part.clock_mark, tally.clock
    totals[first + NEXT] += span * part.next
    totals[first + PREVIOUS] += span * part.previous
    totals[first + NEXT_IMPACT] += span * part.next_impact
    totals[first + PREVIOUS_IMPACT] += span * part.previous_impact
    totals[first + IMPROVEMENT] += span * part.improvement
    totals[first + RISK] += span * part.risk


@inlined
def _stay_in_joint_state(tally: Tally, end: float, end_point: int) -> None:
    joint, span = tally.joint, end - tally.time
    if not tally.joint_known[joint]:
        _learn_joint_state(tally)
    for index in range(tally.part_count if tally.stepped_risk else 0):
        follow_risk(tally, index, tally.joint_worsts[joint * tally.part_count + index])
    tally.joints_met[tally.joints_met_count] = joint
    tally.joints_met_count += (tally.joint_times[joint] == 0) & (span > 0)
    tally.joint_times[joint] += span
    row = joint * (tally.calendar.point_count + 1)
    tally.joint_curves[row + tally.point] += 1
    tally.joint_curves[row + end_point] -= 1


@routine
def _learn_joint_state(tally: Tally) -> None:
    evaluator = tally.evaluator
    tally.joint_known[tally.joint] = 1
    evaluator.unsettled[0] = Word(2**tally.part_count - 1)
    evaluator.low_unsettled = evaluator.high_unsettled = 0
    _settle(tally)  # the clock stands still, so this adds nothing to the totals
    tally.deferred_count = 0
    for index in range(tally.part_count):
        part, first = tally.parts[index], EFFECTS * (tally.joint * tally.part_count + index)
        tally.joint_effects[first + NEXT] = part.next
        tally.joint_effects[first + PREVIOUS] = part.previous
        tally.joint_effects[first + NEXT_IMPACT] = part.next_impact
        tally.joint_effects[first + PREVIOUS_IMPACT] = part.previous_impact
        tally.joint_effects[first + IMPROVEMENT] = part.improvement
        tally.joint_effects[first + RISK] = part.risk


@routine
def close_importance(tally: Tally) -> None:
    _enter_deferred(tally)
    for index in range(tally.part_count):
        part = tally.parts[index]
        _integrate(tally, index, part)
        note_move(tally, index, part.state)
        part.next = part.previous = part.next_impact = part.previous_impact = part.improvement = 0.0
        part.risk = part.clock_mark = part.down_mark = 0.0
        if tally.stepped_risk:
            follow_risk(tally, index, tally.output)
    totals, count = tally.totals, tally.part_count
    for met in range(tally.joints_met_count):
        joint = tally.joints_met[met]
        span, tally.joint_times[joint] = tally.joint_times[joint], 0.0
        for index in range(count):
            first, known = tally.importance_at + UNIT_TOTALS * index, EFFECTS * (joint * count + index)
            for effect in range(EFFECTS):
                totals[first + effect] += span * tally.joint_effects[known + effect]
    tally.joints_met_count = 0
    for first in range(tally.importance_at, tally.total_count, UNIT_TOTALS):
        totals[first + BIRNBAUM] = totals[first + RISK] + totals[first + DOWN_SAVED]
