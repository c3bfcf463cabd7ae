"""Put a window's moves into the log in order of time. Moves at one time keep their order."""

from __future__ import annotations

from sojourn.runtime.jit.routines import inlined, routine
from sojourn.simulation.kernels.simulator import Move, Simulator

_SHIFTS_PER_MOVE = 16


@inlined
def _copy(source: Move, target: Move) -> None:
    target.time, target.unit, target.state = source.time, source.unit, source.state


@routine
def sort_into_log(sim: Simulator) -> None:
    """Takes linear time where the moves are spread over the window, and n log n where they bunch."""
    _deal_into_buckets(sim)
    if not _insertion_sort(sim):
        _merge_sort(sim)
    sim.logged += sim.staged


@inlined
def _deal_into_buckets(sim: Simulator) -> None:
    count, origin, buckets = sim.staged, sim.window_start, sim.buckets
    last = 2 * count - 1
    scale = last / (sim.window_end - origin)
    for bucket in range(last + 1):
        buckets[bucket] = 0
    for at in range(count):
        buckets[int((sim.staging[at].time - origin) * scale)] += 1
    filled = sim.logged
    for bucket in range(last + 1):
        buckets[bucket], filled = filled, filled + buckets[bucket]
    for at in range(count):
        bucket = int((sim.staging[at].time - origin) * scale)
        _copy(sim.staging[at], sim.log[buckets[bucket]])
        buckets[bucket] += 1


@inlined
def _insertion_sort(sim: Simulator) -> bool:
    """False if it was given up as too slow."""
    log, start, budget = sim.log, sim.logged, _SHIFTS_PER_MOVE * sim.staged
    for at in range(start + 1, start + sim.staged):
        time = log[at].time
        if log[at - 1].time > time:
            unit, state, gap = log[at].unit, log[at].state, at
            while gap > start and log[gap - 1].time > time:
                _copy(log[gap - 1], log[gap])
                gap -= 1
            log[gap].time, log[gap].unit, log[gap].state = time, unit, state
            budget -= at - gap
            if budget < 0:
                return False
    return True


@routine
def _merge_sort(sim: Simulator) -> None:
    log, spare, end = sim.log, sim.staging, sim.logged + sim.staged
    width = 1
    while width < sim.staged:
        start = sim.logged
        while start + width < end:
            for at in range(width):
                _copy(log[start + at], spare[at])
            left, right, stop = 0, start + width, min(start + 2 * width, end)
            while left < width:
                if right < stop and log[right].time < spare[left].time:
                    _copy(log[right], log[left + right - width])
                    right += 1
                else:
                    _copy(spare[left], log[left + right - width])
                    left += 1
            start = stop
        width *= 2
