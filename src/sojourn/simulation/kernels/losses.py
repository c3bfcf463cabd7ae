"""What putting each unit at its best would save, and the units' Shapley shares of the loss.

Only the units below their best have a part in either. A second evaluator rests with every unit at its
best. They are lowered in it in a random order, and mended in the same order, which is to try the reverse
order too. That is exact unless three or more act together, and always adds up to the loss.

Where many units are down nearly all the time, that is too much work for each event. One stretch between
events then stands for several. It is drawn in proportion to its loss and takes the loss of them all,
which is unbiased, and still adds up.
"""

from __future__ import annotations

from sojourn.runtime.jit.intrinsics import lowest_bit
from sojourn.runtime.jit.routines import inlined, routine
from sojourn.runtime.jit.structs import Word
from sojourn.simulation.kernels.demand import short_of
from sojourn.simulation.kernels.evaluator import Evaluator, assign, output_if
from sojourn.simulation.kernels.output import differ
from sojourn.simulation.kernels.tally import (
    CONTRIBUTION,
    DOWN_SAVED,
    LOSS_SAVED,
    PERIOD_TOTALS,
    PLANNED_LOSS,
    POOLED_TIME,
    POOLS,
    SAMPLED_DOWN_TIME,
    SAVING_CURVES,
    UNIT_TOTALS,
    Losses,
    Tally,
)
from sojourn.simulation.kernels.variates import STRIDE, mix, uniform


@routine
def output_with(evaluator: Evaluator, index: int, signal: float) -> float:
    """`assign` as a call, for the places where a copy of it is not worth compiling."""
    assign(evaluator, index, signal)
    return evaluator.nodes[evaluator.root].value


@routine
def _output_at_best(tally: Tally, evaluator: Evaluator, index: int) -> float:
    return output_if(evaluator, index, tally.losses.units[index].best, tally.parts[index].bit)


@routine
def pass_losses(tally: Tally, end: float, end_point: int) -> None:
    """Some units are below their best, and nothing changes from the present time to `end`."""
    losses, calendar = tally.losses, tally.calendar
    if losses.monotone and not differ(tally, tally.output, losses.best_output):
        return
    if losses.saving and end_point > tally.point:
        _show_savings(tally, end_point)
    down, lack = short_of(calendar, tally.output, tally.time, end)
    design = short_of(calendar, losses.best_output, tally.time, end)[1]
    if not (lack > design if losses.monotone else end > tally.time):
        return
    losses.pooled += 1
    losses.pooled_loss += lack - design
    losses.pooled_time += down
    if losses.pooled == 1 or _uniform(losses) * losses.pooled_loss < lack - design:
        losses.start, losses.stop, losses.output = tally.time, end, tally.output
        losses.down, losses.lack, losses.design = down, lack, design
        losses.count = _list_lowered(tally)
    work = losses.lowered_count - 1  # and not that of the stretch drawn, which would bias the draw
    if losses.allowance >= work or not losses.monotone:
        losses.allowance -= work
        share_pooled(tally)


@inlined
def _uniform(losses: Losses) -> float:
    losses.stream += STRIDE
    return uniform(mix(losses.stream))


@inlined
def _list_lowered(tally: Tally) -> int:
    losses, count, word = tally.losses, 0, 0
    while count < losses.lowered_count:
        bits = losses.lowered[word]
        while bits:
            index = 64 * word + lowest_bit(bits)
            losses.order[count], losses.units[index].state = index, tally.parts[index].state
            count += 1
            bits &= bits - Word(1)
        word += 1
    return count


@routine
def share_pooled(tally: Tally) -> None:
    """Enter the stretch that was drawn, for all those in the pool."""
    losses, scale = tally.losses, 1.0
    if losses.pooled > 1:
        scale = losses.pooled_loss / (losses.lack - losses.design)
        tally.totals[SAMPLED_DOWN_TIME] += scale * losses.down - losses.pooled_time
        tally.totals[POOLS] += 1
        tally.totals[POOLED_TIME] += losses.pooled_time
    losses.pooled, losses.pooled_loss, losses.pooled_time = 0, 0.0, 0.0
    if losses.count == 1:
        _contribute(tally, losses.order[0], scale * (losses.lack - losses.design))
        _save(tally, losses.order[0], losses.best_output, scale)
        return
    tally.pause_at -= losses.count
    for at in range(1, losses.count if losses.sharing and losses.count > 2 else 0):
        other = int(_uniform(losses) * (at + 1))
        losses.order[at], losses.order[other] = losses.order[other], losses.order[at]
    _move_all(tally, losses.best_output, losses.design, scale / 2)
    for at in range(losses.count if losses.saving else 0):
        _save(tally, losses.order[at], _output_at_best(tally, losses.evaluator, losses.order[at]), scale)
    _move_all(tally, losses.output, losses.lack, -scale / 2)


@routine
def _move_all(tally: Tally, output: float, lack: float, weight: float) -> None:
    """Lower the units in their order, or with a negative weight mend them, from this output and lack."""
    losses = tally.losses
    for at in range(losses.count):
        index = losses.order[at]
        unit = losses.units[index]
        moved = output_with(
            losses.evaluator, index, tally.conditions[unit.state].signal if weight > 0 else unit.best
        )
        if losses.sharing and moved != output and differ(tally, moved, output):
            former, output = lack, moved
            lack = short_of(tally.calendar, output, losses.start, losses.stop)[1]
            _contribute(tally, index, weight * (lack - former))


@inlined
def _contribute(tally: Tally, index: int, amount: float) -> None:
    unit = tally.losses.units[index]
    tally.totals[tally.importance_at + UNIT_TOTALS * index + CONTRIBUTION] += amount
    if unit.state == unit.maintenance:
        tally.totals[PLANNED_LOSS] += amount
    if tally.period_width > PERIOD_TOTALS:
        tally.totals[tally.periods_at + tally.period * tally.period_width + unit.in_period] += amount


@routine
def _save(tally: Tally, index: int, output: float, scale: float) -> None:
    losses, first = tally.losses, tally.importance_at + UNIT_TOTALS * index
    if output != losses.output and differ(tally, output, losses.output):
        down, lack = short_of(tally.calendar, output, losses.start, losses.stop)
        tally.totals[first + LOSS_SAVED] += scale * (losses.lack - lack)
        tally.totals[first + DOWN_SAVED] += scale * (losses.down - down)


@routine
def _show_savings(tally: Tally, end_point: int) -> None:
    losses, left, word = tally.losses, tally.losses.lowered_count, 0
    tally.pause_at -= left
    while left:
        bits = losses.lowered[word]
        while bits:
            index = 64 * word + lowest_bit(bits)
            output = _output_at_best(tally, tally.evaluator, index)
            if output != tally.output and differ(tally, output, tally.output):
                _show_saving(tally, index, output, end_point)
            left -= 1
            bits &= bits - Word(1)
        word += 1


@inlined
def _show_saving(tally: Tally, index: int, output: float, end_point: int) -> None:
    point = tally.point
    while point < end_point:
        start, demand = point, tally.calendar.at_points[point]
        short, still = tally.output < demand.threshold, output < demand.threshold
        saved = short * (demand.level - tally.output) - still * (demand.level - output)
        point = min(demand.until, end_point)
        _add_at(tally, start * tally.part_count + index, saved, int(short) - int(still), 1.0)
        _add_at(tally, point * tally.part_count + index, saved, int(short) - int(still), -1.0)


@inlined
def _add_at(tally: Tally, cell: int, loss: float, down: int, sign: float) -> None:
    curves, first = tally.saving_curves, SAVING_CURVES * cell
    curves[first] += sign * loss
    curves[first + 1] += sign * loss * loss
    curves[first + 2] += sign * down
    curves[first + 3] += sign * down * down
