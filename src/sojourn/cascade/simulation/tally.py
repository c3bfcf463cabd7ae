"""Read passage times and the course over time off the runs' events."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn.cascade.simulation.walk import Events
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.jit.kernels import kernel


class Conditions(NamedTuple):
    """Condition c holds once needed[c] of the objects with counted[object, c] are affected."""

    grid: Floats
    counted: Bools
    needed: Ints
    max_time: float


class RunRecords(NamedTuple):
    """What is known of each run so far. A time that has not come is ∞.

    `busy` is the time since the first event, kept apart from `clock` because a wait of years would round
    away the minutes after it. `held` is the time for which each object is affected in the first cycle.
    `changes[row, k]` sums, over the runs, the changes just before grid[k] in each object's state, and then
    in the number affected and in its square.
    """

    clock: Floats
    busy: Floats
    number: Ints
    first: Floats
    counts: Ints
    met: Floats
    renewal: Floats
    held: Floats
    changes: Ints


@kernel
def tally(
    conditions: Conditions, records: RunRecords, runs: Ints, events: Events, times: Floats, in_cycle: Bools
) -> None:
    """Also fills in each event's time (∞ past `max_time`), and whether it belongs to the first cycle."""
    grid, counted, needed, max_time = conditions
    clocks, busy, numbers, first, counts, met, renewal, held, changes = records
    gaps, flips, lengths = events
    size = first.shape[1]
    for row in range(len(runs)):
        run = runs[row]
        clock, number = clocks[run], numbers[run]
        slot = np.searchsorted(grid, clock)
        for event in range(lengths[row]):
            clock += gaps[row, event]
            if clock > max_time:
                break
            j, sign = abs(flips[row, event]) - 1, 1 if flips[row, event] > 0 else -1
            times[row, event] = clock
            while slot < len(grid) and grid[slot] < clock:
                slot += 1
            changes[j, slot] += sign
            changes[size, slot] += sign
            changes[size + 1, slot] += 2 * number * sign + 1
            if renewal[run] == np.inf:
                in_cycle[row, event] = True
                busy[run] += gaps[row, event] * (number > 0)
                held[run, j] -= sign * busy[run]
                if number + sign == 0:
                    renewal[run] = clock
            number += sign
            first[run, j] = min(first[run, j], clock)
            for c in range(len(needed)):
                counts[run, c] += sign * counted[j, c]
                if counts[run, c] >= needed[c]:
                    met[run, c] = min(met[run, c], clock)
        clocks[run], numbers[run] = clock, number
