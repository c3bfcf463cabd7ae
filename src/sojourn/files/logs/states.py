"""Logs of the states that units entered."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise, permutations

import numpy as np

from sojourn.files.logs.events import END, event_of
from sojourn.files.logs.exposure import Exposure
from sojourn.files.logs.log_times import firsts, lasts, order_by
from sojourn.files.logs.names import state_names
from sojourn.files.tables.header import key
from sojourn.model.logs import CENSORED, StateLog, by_unit_and_time
from sojourn.runtime.arrays import Floats, Ints

_MOST_TIED = 4  # rows of one time whose orders are all tried


def read_states(log: Exposure) -> StateLog:
    table = log.table
    names, entered = state_names(table)
    # Words such as "retired" may be states; only these close a record.
    closing = [key(name) != "retired" and key(name)[:4] != "susp" and event_of(name) == END for name in names]
    entered = np.where(np.array(closing)[entered], CENSORED, entered)
    row = _in_order(log, entered)
    unit, time, state = log.unit[row], log.times["time"][row], entered[row]
    before = np.where(firsts(unit), CENSORED, np.roll(state, 1))
    repeated = ~firsts(unit) & (state == before) & ((state != CENSORED) | (time == np.roll(time, 1)))
    stray = np.zeros(len(table), dtype=bool)
    stray[row] = (state == CENSORED) & (before == CENSORED) & ~repeated
    table.refuse(
        stray, "state", "ends an observation that has not started", "Add the state that the unit was in."
    )
    origins = log.origins(time[firsts(unit)], "first state")
    if merged := int(repeated.sum()):
        table.note(f"Rows that repeat the state before them, and were merged with it: {merged:,}.")
    unclosed = int((lasts(unit) & (state != CENSORED) & np.isnan(log.stops[unit])).sum())
    log.note_open_units(
        unclosed,
        "Units with no last 'end' row, whose observation stops at their last row: "
        f"{unclosed:,} of {len(log.units):,}.",
    )
    return state_log(log, names, origins, (unit, time, state), merged, own_starts=True)


def state_log(
    log: Exposure,
    names: Sequence[str],
    origins: Floats,
    entries: tuple[Ints, Floats, Ints],
    merged: int,
    *,
    own_starts: bool,
) -> StateLog:
    """The log of sorted entries (unit, time, state), in which the state CENSORED closes a record."""
    unit, time, state = entries
    last_seen = np.where(np.isnan(log.stops), time[lasts(unit)], log.stops)
    moves = firsts(unit) | (state != np.roll(state, 1))
    if not np.isnan(log.stops).all():
        late = time > log.stops[unit]
        log.note_until(int((moves & late & (state != CENSORED)).sum()), "Changes of state")
        moves &= ~late
    unit, time, state = unit[moves], time[moves], state[moves]
    end = np.where(lasts(unit), last_seen[unit], np.roll(time, -1))
    following = np.where(lasts(unit), CENSORED, np.roll(state, -1))
    is_observed = state != CENSORED
    if log.since is not None:
        log.note_since(
            int((is_observed & (following != CENSORED) & (end < log.since)).sum()), "Changes of state"
        )
        time = log.opening(time, origins[unit])
        is_observed &= end >= time
    unit, time, state, end, following = (each[is_observed] for each in (unit, time, state, end, following))
    units, index = log.observed(unit)
    log.note_window(time, end, own_starts=own_starts)
    start = log.ages(time, origins[unit])
    order = _state_order(names, unit, state, start)
    rank = np.full(len(names) + 1, CENSORED)  # the extra entry leaves CENSORED as it is
    rank[order] = np.arange(len(order))
    return StateLog(
        units=units,
        states=[names[each] for each in order],
        unit=index[unit],
        state=rank[state],
        start=start,
        end=log.ages(end, origins[unit]),
        next_state=rank[following],
        merged=merged,
        **log.common(_rows_of_visits(log, len(names), unit, state, time) if log.carry else None),
    )


def _rows_of_visits(log: Exposure, states: int, unit: Ints, state: Ints, time: Floats) -> Ints:
    """The row with which each visit begins, or −1 for the time between outages."""
    entered = state_names(log.table)[1] if "state" in log.table else 0
    rows = by_unit_and_time(log.unit * states + entered, log.times.get("time", log.times.get("start", time)))
    order, visits = np.argsort(rows, kind="stable"), by_unit_and_time(unit * states + state, time)
    found = order[np.searchsorted(rows[order], visits).clip(max=len(rows) - 1)]
    return np.where(rows[found] == visits, found, -1)


def _state_order(names: Sequence[str], unit: Ints, state: Ints, start: Floats) -> list[int]:
    """The state that most units begin in, and then the others by the age at which they are first entered."""
    begun = np.bincount(state[firsts(unit)], minlength=len(names))
    earliest = np.full(len(names), np.inf)
    np.minimum.at(earliest, state, start)
    return sorted(
        np.unique(state).tolist(), key=lambda each: (begun[each] < begun.max(), earliest[each], names[each])
    )


def _in_order(log: Exposure, state: Ints) -> Ints:
    """The rows by unit and time. Rows of one time keep the order of the file, if that has an order."""
    unit, time = log.unit, log.times["time"]
    grouped = np.argsort(unit, kind="stable")
    steps = np.where(firsts(unit[grouped]), 0, np.diff(time[grouped], prepend=0))
    rising, falling = (np.bincount(unit[grouped], weights=sign) > 0 for sign in (steps > 0, steps < 0))
    row = order_by(unit, time)
    if falling.any() and not rising.any():  # newest first
        row = len(unit) - 1 - order_by(unit[::-1], time[::-1])
    elif falling.any():
        _order_ties(log, row, state, falling[unit[row]])
    # Whatever the order of the file, an end at a unit's last time comes last.
    final = (state[row] == CENSORED) & (time[row] == time[row][lasts(unit[row])][unit[row]])
    return np.asarray(row[np.argsort(2 * unit[row] + final, kind="stable")])


def _order_ties(log: Exposure, row: Ints, state: Ints, unsorted: np.ndarray) -> None:
    """Among unsorted rows, put those of one time in the order in which the fewest repeat a state."""
    unit, time = log.unit[row], log.times["time"][row]
    opening = firsts(unit)
    begins = np.flatnonzero(opening | (time != np.roll(time, 1)))
    ends = np.append(begins[1:], len(row))
    tied = (ends - begins > 1) & unsorted[begins]
    for begin, end in zip(begins[tied].tolist(), ends[tied].tolist(), strict=True):
        if end - begin <= _MOST_TIED:
            before = [] if opening[begin] else [row[begin - 1]]
            after = [] if end == len(row) or opening[end] else [row[end]]
            repeats = {
                order: sum(state[a] == state[b] for a, b in pairwise([*before, *order, *after]))
                for order in permutations(row[begin:end].tolist())
            }
            row[begin:end] = min(repeats, key=repeats.__getitem__)
    if tied.any():
        log.table.note(
            f"The rows are not in order of time, and {int(tied.sum()):,} times have several states. "
            "These are taken "
            "in the order that repeats no state, and otherwise in that of the file."
        )
