"""Logs of outages, between which a unit is up."""

from __future__ import annotations

import numpy as np

from sojourn.errors import listing
from sojourn.files.logs.events import OTHER
from sojourn.files.logs.exposure import Exposure
from sojourn.files.logs.guesses import note_guesses
from sojourn.files.logs.log_times import firsts, lasts
from sojourn.files.logs.names import state_names
from sojourn.files.logs.states import state_log
from sojourn.files.logs.work_orders import tally
from sojourn.files.tables.cells import shown
from sojourn.files.tables.dates import DAY
from sojourn.files.tables.options import column_option
from sojourn.model.logs import Guess, StateLog, by_unit_and_time
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.options import spell


def read_outages(log: Exposure) -> StateLog:
    table = log.table
    if "end" not in log.times:
        log.times = {**log.times, "end": log.times["start"] + log.lengths("duration")}
    start, end = log.times["start"], log.times["end"]
    table.refuse(end < start, "end", "is before the start of its outage", "Correct one of them.")
    counted = log.marks != OTHER
    names, state = ["down"], np.zeros(len(table), dtype=np.int64)
    if "state" in table:
        names, state[counted] = state_names(table if counted.all() else table.take(counted))
    names = names if "up" in names else [*names, "up"]
    up = names.index("up")
    is_outage = counted & (state != up)
    end = _with_open_ends(log, counted, is_outage)
    # A unit with rows of its own for "up" is observed from its first row, and any other from the origin.
    listed = np.bincount(log.unit[counted & ~is_outage], minlength=len(log.units)) > 0
    origins = log.origins(np.where(listed, log.first, np.nan), "first state")
    begin = np.where(listed, log.first, np.fmin(origins, log.first))
    log.note_first_event(start[is_outage & (~listed & np.isnan(log.installed))[log.unit]], "outage")
    note_guesses(log, origins, ~listed, ~listed)
    if listed.any():
        table.note("A unit is up whenever no outage covers it, whatever its rows for 'up' say.")
    row = np.flatnonzero(is_outage)
    by_name = np.argsort(np.argsort(names))[state[row]]
    row = row[np.lexsort((by_name, -end[row], start[row], log.unit[row]))]
    _check_not_counts(log, row)
    outages = _merged(log.unit[row], start[row], end[row], state[row])
    merged = len(row) - len(outages[0])
    if merged:
        kinds = " Where their states differ, that of the first holds." if len(names) > 2 else ""
        table.note(
            "Outages that repeat, overlap or adjoin another, and were merged with it: "
            f"{merged:,} of {len(row):,}.{kinds}"
        )
    if absorbed := sorted(names[each] for each in np.setdiff1d(state[row], outages[3]).tolist()):
        table.note_left_out(
            f"States that are left out, because they began only during another outage: {listing(absorbed)}."
        )
    if 4 * merged > len(row):
        _check_not_alarms(log, row, outages, begin)
    log.note_open_units(int(np.isnan(log.stops).sum()), "Each unit's observation stops with its last row.")
    entries = _entries(outages, begin, np.fmax(log.last, begin), listed, up)
    return state_log(log, names, origins, entries, merged, own_starts=bool(listed.all()))


def _check_not_counts(log: Exposure, row: Ints) -> None:
    later = ~firsts(log.unit[row])
    gaps = (log.times["start"][row] - np.roll(log.times["end"][row], 1))[later]
    seamless = (gaps == 0).all() or (log.dated and (gaps == DAY).all())
    if "state" not in log.table and len(gaps) > 1 and seamless:
        raise log.table.error(
            "each period starts as the one before ends, so these are probably not outages",
            f"Name the column of failures with {column_option('count')}, "
            f"or that of states with {column_option('state')}.",
        )


def _check_not_alarms(
    log: Exposure, row: Ints, outages: tuple[Ints, Floats, Floats, Ints], begin: Floats
) -> None:
    """A list of alarms and messages overlaps so much that, read as outages, the units are hardly ever up."""
    table, (unit, start, end, _) = log.table, outages
    down, whole = (
        (np.minimum(end, log.last[unit]) - start).sum(),
        np.nansum(np.fmax(log.last, log.stops) - begin),
    )
    if down <= whole / 2:
        return
    columns = {table.headers["state"]: table.cells["state"]} if "state" in table else table.others
    header = next(
        (name for name, cells in columns.items() if cells.words and 1 < len(cells.values) <= 30), None
    )
    longest = row[np.nan_to_num(log.times["end"] - log.times["start"])[row].argmax()]
    reason = (
        f"The rows overlap and cover {down / whole:.0%} of the time, so some may be messages and not stops, "
        f"or have a wrong end: the longest is in {table.source.name_lines(table.lines[[longest]])}. "
        f"Choose the stops with {spell('where', (header or 'COLUMN') + '=A,B')}."
    )
    values = f" Column {shown(header)} has {tally(columns[header], log.marks != OTHER)}." if header else ""
    table.warn(reason + values)
    log.guesses[:] = [Guess(reason)]


def _with_open_ends(log: Exposure, counted: Bools, is_outage: Bools) -> Floats:
    """An outage with no end is still going on, so it must be its unit's last."""
    start, end = log.times["start"], log.times["end"]
    is_open = np.isnan(end) & counted
    latest = np.full(len(log.units), -np.inf)
    np.maximum.at(latest, log.unit[counted], start[counted])
    role = "end" if "end" in log.table else "duration"
    log.table.refuse(
        is_open & (start < latest[log.unit]), role, "is blank, but later rows follow", "Fill it in."
    )
    if (is_open & is_outage).any():
        lines = log.table.source.name_lines(log.table.lines[is_open & is_outage])
        log.table.note(f"Outages with no end are taken to be still going on: {lines}.")
    return np.where(is_open, np.inf, end)


def _merged(unit: Ints, start: Floats, end: Floats, state: Ints) -> tuple[Ints, Floats, Floats, Ints]:
    """Join sorted outages that overlap, and then those of one state that adjoin."""
    reach = np.maximum.accumulate(by_unit_and_time(unit, end)).imag
    opens = firsts(unit) | (start >= np.roll(reach, 1))
    unit, start, end, state = unit[opens], start[opens], reach[np.roll(opens, -1)], state[opens]
    opens = firsts(unit) | (start > np.roll(end, 1)) | (state != np.roll(state, 1))
    return unit[opens], start[opens], end[np.roll(opens, -1)], state[opens]


def _entries(
    outages: tuple[Ints, Floats, Floats, Ints], begin: Floats, last: Floats, listed: Bools, up: int
) -> tuple[Ints, Floats, Ints]:
    """The sorted (unit, time, state) of every change, and of each unit's last record."""
    unit, start, end, state = outages
    every = np.arange(len(begin))
    starts_up = np.ones(len(begin), dtype=bool)
    starts_up[unit[listed[unit] & (start == begin[unit])]] = False
    recovers = np.isfinite(end) & (lasts(unit) | (end < np.roll(start, -1)))
    final = np.full(len(begin), up)
    final[unit[np.isinf(end)]] = state[np.isinf(end)]
    kept = np.column_stack([np.ones_like(recovers), recovers]).ravel()
    units = np.concatenate([every[starts_up], np.repeat(unit, 2)[kept], every])
    times = np.concatenate([begin[starts_up], np.column_stack([start, end]).ravel()[kept], last])
    changes = np.column_stack([state, np.full_like(state, up)]).ravel()[kept]
    states = np.concatenate([np.full(int(starts_up.sum()), up), changes, final])
    order = np.argsort(units, kind="stable")
    return units[order], times[order], states[order]
