"""How any output would stand against the demand over a span of time, however many steps that holds."""

from __future__ import annotations

from sojourn.runtime.jit.routines import inlined, routine
from sojourn.simulation.kernels.laws import first_above
from sojourn.simulation.kernels.tally import Calendar, locate


@routine
def short_of(calendar: Calendar, output: float, start: float, stop: float) -> tuple[float, float]:
    """For how long the output is below the demand, and by how much in all."""
    if output >= calendar.highest_threshold:
        return 0.0, 0.0
    if calendar.step_count == 1:
        return _in_step(calendar, 0, output, start, stop)
    first, last = locate(calendar.changes, start), locate(calendar.changes, stop)
    time, lack = _in_step(calendar, first, output, start, min(stop, calendar.steps[first + 1].start))
    if last > first:
        late, late_lack = _in_step(calendar, last, output, calendar.steps[last].start, stop)
        between, lack_between = _in_whole_steps(calendar, output, first + 1, last)
        time, lack = time + between + late, lack + lack_between + late_lack
    return time, lack


@inlined
def _in_step(calendar: Calendar, at: int, output: float, start: float, stop: float) -> tuple[float, float]:
    step = calendar.steps[at]
    if output < step.threshold and stop - start > calendar.same_instant * stop:
        return stop - start, (step.level - output) * (stop - start)
    return 0.0, 0.0


@inlined
def _in_whole_steps(calendar: Calendar, output: float, low: int, high: int) -> tuple[float, float]:
    """Descend the wavelet matrix along the bits of the highest rank that the output meets."""
    met = first_above(calendar.thresholds, 0, calendar.threshold_count, output)
    time = demanded = 0.0
    for bit in range(calendar.rank_bits - 1, -1, -1):
        if low == high:
            break
        row = bit * (calendar.step_count + 1)
        before, through = calendar.ranks[row + low], calendar.ranks[row + high]
        if met >> bit & 1:
            zeros = calendar.step_count - calendar.ranks[row + calendar.step_count].count
            low, high = zeros + before.count, zeros + through.count
        else:
            time += through.time - before.time
            demanded += through.demanded - before.demanded
            low, high = low - before.count, high - through.count
    return time, demanded - output * time
