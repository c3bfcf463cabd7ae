"""Logs of outages, between which a unit is up."""

from __future__ import annotations

import numpy as np

from sojourn.errors import listing
from sojourn.files.logs.names import state_names
from sojourn.files.logs.states import stays
from sojourn.files.logs.timeline import Timeline, firsts, lasts
from sojourn.files.tables.dates import DAY
from sojourn.files.tables.options import column_option
from sojourn.model.logs import StateLog, by_unit_and_time
from sojourn.runtime.arrays import Bools, Floats, Ints


def read_outages(line: Timeline) -> StateLog:
    table = line.table
    if "end" not in line.times:
        line.times = {**line.times, "end": line.times["start"] + line.lengths("duration")}
    start, end = line.times["start"], line.times["end"]
    table.refuse(end < start, "end", "is before the start of its outage", "Correct one of them.")
    names, state = (
        state_names(table) if "state" in table else (["down"], np.zeros(len(table), dtype=np.int64))
    )
    names = names if "up" in names else [*names, "up"]
    up = names.index("up")
    first, last = np.full(len(line.units), np.inf), np.full(len(line.units), -np.inf)
    np.minimum.at(first, line.unit, start)
    np.maximum.at(last, line.unit, np.fmax(start, end))
    end = _with_open_ends(line, state != up)
    # A unit with rows of its own for "up" is observed from its first row, and any other from the origin.
    listed = np.bincount(line.unit[state == up], minlength=len(line.units)) > 0
    origins = line.origins(np.where(listed, first, np.nan), "first state")
    begin = np.where(listed, first, origins)
    line.note_first_event(first[~listed], "outage")
    if listed.any():
        table.note("A unit is up whenever no outage covers it, whatever its rows for 'up' say.")
    row = np.flatnonzero(state != up)
    by_name = np.argsort(np.argsort(names))[state[row]]
    row = row[np.lexsort((by_name, -end[row], start[row], line.unit[row]))]
    _check_not_counts(line, row)
    outages = _merged(line.unit[row], start[row], end[row], state[row])
    merged = len(row) - len(outages[0])
    if merged:
        kinds = " Where their states differ, that of the first holds." if len(names) > 2 else ""
        table.note(
            "Outages that repeat, overlap or adjoin another, and were merged with it: "
            f"{merged:,} of {len(row):,}.{kinds}"
        )
    if absorbed := sorted(names[each] for each in np.setdiff1d(state[row], outages[3]).tolist()):
        table.note_left_out(
            f"States that only ever began during another outage, and so are gone: {listing(absorbed)}."
        )
    line.note_open_units(len(line.units), "Each unit's observation stops with its last row.")
    return stays(line, names, origins, _entries(outages, begin, last, listed, up), merged)


def _check_not_counts(line: Timeline, row: Ints) -> None:
    later = ~firsts(line.unit[row])
    gaps = (line.times["start"][row] - np.roll(line.times["end"][row], 1))[later]
    seamless = (gaps == 0).all() or (line.dated and (gaps == DAY).all())
    if "state" not in line.table and len(gaps) > 1 and seamless:
        raise line.table.fault(
            None,
            None,
            "each period starts as the one before ends, so these are hardly outages",
            f"Name the column of failures with {column_option('count')}, "
            f"or that of states with {column_option('state')}.",
        )


def _with_open_ends(line: Timeline, is_outage: Bools) -> Floats:
    """An outage with no end is still going on, so it must be its unit's last."""
    start, end = line.times["start"], line.times["end"]
    is_open = np.isnan(end)
    latest = np.full(len(line.units), -np.inf)
    np.maximum.at(latest, line.unit, start)
    role = "end" if "end" in line.table else "duration"
    line.table.refuse(
        is_open & (start < latest[line.unit]), role, "is blank, but later rows follow", "Fill it in."
    )
    if (is_open & is_outage).any():
        lines = line.table.source.name_lines(line.table.lines[is_open & is_outage])
        line.table.note(f"Outages with no end are taken to be still going on: {lines}.")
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
