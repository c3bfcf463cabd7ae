"""Logs of failures, with rows that start and end the windows in which a unit was observed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn.errors import InputError
from sojourn.files.logs.events import END, FAILURE, OTHER, PM, START, read_events
from sojourn.files.logs.exposure import Exposure
from sojourn.files.logs.guesses import note_guesses
from sojourn.files.logs.log_times import firsts, lasts, order_by
from sojourn.files.tables.dates import DAY
from sojourn.files.tables.options import column_option
from sojourn.model.logs import FailureLog, by_unit_and_time
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.options import spell

_NO_ROW = -1


class _Events(NamedTuple):
    """Events of one kind, sorted by unit and time, with the row that each came from."""

    unit: Ints
    time: Floats
    row: Ints

    def take(self, which: Bools | Ints) -> _Events:
        return _Events(self.unit[which], self.time[which], self.row[which])

    def adding(self, marked: Bools, time: Floats, *, last: bool) -> _Events:
        """With one more event for each marked unit, before or after its others."""
        units = np.flatnonzero(marked)
        at = np.searchsorted(self.unit, units, side="right" if last else "left")
        return _Events(
            np.insert(self.unit, at, units),
            np.insert(self.time, at, time[units]),
            np.insert(self.row, at, _NO_ROW),
        )

    def edge(self, units: int, *, last: bool) -> Floats:
        """The time of each unit's first or last event, or NaN."""
        times = np.full(units, np.nan)
        at = np.flatnonzero(lasts(self.unit) if last else firsts(self.unit))
        times[self.unit[at]] = self.time[at]
        return times

    def repeats(self) -> Bools:
        repeated = ~firsts(self.unit)
        repeated[1:] &= self.time[1:] == self.time[:-1]
        return repeated


def read_failures(log: Exposure) -> FailureLog:
    starts, failures, ends, pm = _events(log)
    count = len(log.units)
    first_start, first_end = starts.edge(count, last=False), ends.edge(count, last=False)
    surplus = np.bincount(ends.unit, minlength=count) > np.bincount(starts.unit, minlength=count)
    unstarted = np.isnan(first_start) | (first_end < first_start) | ((first_end == first_start) & surplus)
    own = np.where(unstarted, np.nan, first_start)
    _refuse_outside(log, failures, failures.time < own[failures.unit], "before its first 'start' row")
    origins = log.origins(own, "first 'start' row")
    log.note_first_event(failures.time[(unstarted & np.isnan(log.installed))[failures.unit]], "failure")
    starts = starts.adding(
        unstarted, origins if log.since is None else np.fmin(origins, log.first), last=False
    )
    ends, unended = _closed(log, starts, failures, ends)
    _check_windows(log, starts, failures, ends)
    note_guesses(log, origins, unstarted, unended)
    starts, failures, ends = _clipped(log, starts, failures, ends, origins)
    failures = _by_day(log, failures)
    # A window that opens as another closes is the same window.
    opens = firsts(starts.unit) | (starts.time > np.roll(ends.time, 1))
    starts, ends = starts.take(opens), ends.take(np.roll(opens, -1))
    units, index = log.observed(starts.unit)
    log.note_window(starts.time, ends.time, own_starts=not unstarted.any())
    pm = pm.take(_inside(pm, starts, ends))
    return FailureLog(
        units=units,
        failure_unit=index[failures.unit],
        failure_time=log.ages(failures.time, origins[failures.unit]),
        window_unit=index[starts.unit],
        window_start=log.ages(starts.time, origins[starts.unit]),
        window_end=log.ages(ends.time, origins[ends.unit]),
        pm_unit=index[pm.unit],
        pm_time=log.ages(pm.time, origins[pm.unit]),
        **log.common(failures.row),
    )


def _inside(events: _Events, starts: _Events, ends: _Events) -> Bools:
    window = np.searchsorted(by_unit_and_time(*ends[:2]), by_unit_and_time(*events[:2]))
    window = np.minimum(window, len(ends.unit) - 1)
    within = (starts.time[window] <= events.time) & (events.time <= ends.time[window])
    inside: Bools = within & (ends.unit[window] == events.unit)
    return inside


def _events(log: Exposure) -> tuple[_Events, _Events, _Events, _Events]:
    table = log.table
    event, flagged = read_events(table, log.marks)
    if "start" in log.times:
        return _of_intervals(log, event)
    if "gap" in log.times:
        log.times = {"gap": _added_up(log, event)}
    (time,) = log.times.values()
    order = order_by(log.unit, time)
    if flagged:  # a 0 before a unit's last row only continues its observation
        event[(event == END) & (time < log.last[log.unit])] = OTHER
    in_turn = event.astype(np.int8)[order]
    rows = (order[in_turn == kind] for kind in (START, FAILURE, END, PM))
    starts, failures, ends, pm = (_Events(log.unit[row], time[row], row) for row in rows)
    _note_disorder(log, failures, ends)
    if not log.dated and (tied := int(failures.repeats().sum())):
        table.note(f"Failures at the same time as another of their unit, each of which counts: {tied:,}.")
    repeated = np.sort(np.concatenate([starts.row[starts.repeats()], ends.row[ends.repeats()]]))
    if len(repeated):
        table.note_left_out(
            f"Skipped as repeats of a 'start' or 'end' row: {table.source.name_lines(table.lines[repeated])}."
        )
    return starts.take(~starts.repeats()), failures, ends.take(~ends.repeats()), pm


def _of_intervals(log: Exposure, event: Ints) -> tuple[_Events, _Events, _Events, _Events]:
    """The rows of a counting process: each is a time at risk, and the event at its end."""
    table, start, end = log.table, log.times["start"], log.times["end"]
    table.refuse(end < start, "end", "is before the start of its row", "Correct one of them.")
    row = np.lexsort((end, start, log.unit))
    overlaps = np.zeros(len(row), dtype=bool)
    overlaps[row] = ~firsts(log.unit[row]) & (start[row] < np.roll(end[row], 1))
    remedy = f"Correct it, or name the column that tells their units apart with {column_option('unit')}."
    table.refuse(overlaps, "start", "is before the end of its unit's row before", remedy, unreadable=False)
    table.note("Each row is a time at risk, with its event at the end.")
    starts, ends = _Events(log.unit[row], start[row], row), _Events(log.unit[row], end[row], row)
    opens = firsts(starts.unit) | (starts.time > np.roll(ends.time, 1))
    failures, pm = (ends.take(event[row] == kind) for kind in (FAILURE, PM))
    return starts.take(opens), failures, ends.take(np.roll(opens, -1)), pm


def _added_up(log: Exposure, event: Ints) -> Floats:
    """Ages, from the time that each row comes after its unit's row before."""
    table, gap = log.table, log.times["gap"]
    table.refuse(np.full(len(gap), log.dated), "gap", "is a date", f"Give {column_option('time')} instead.")
    table.refuse(gap < 0, "gap", "is negative", "Correct it.")
    table.refuse(event == START, "event", "cannot be used with times between failures", "Give ages instead.")
    table.note("Times between failures are added up to ages, in the order of the rows.")
    order = np.argsort(log.unit, kind="stable")
    ages = np.empty_like(gap)
    ages[order] = np.concatenate(
        [own.cumsum() for own in np.split(gap[order], np.flatnonzero(firsts(log.unit[order]))[1:])]
    )
    return ages


def _note_disorder(log: Exposure, failures: _Events, ends: _Events) -> None:
    """Times between failures, once sorted, look like the ages of a unit that improves."""
    steps = np.diff(failures.row)[~firsts(failures.unit)[1:]]
    if log.dated or not (steps < 0).any():
        return
    note = "Failures are not in order of time, and were sorted."
    if len(ends.unit) or not (steps > 0).any():
        log.table.note(note)
    else:
        header = log.table.headers["time"]
        log.table.warn(
            f"{note} If these are times between failures and not ages, give {column_option('gap', header)}."
        )


def _closed(log: Exposure, starts: _Events, failures: _Events, ends: _Events) -> tuple[_Events, Bools]:
    """The ends, with one added for each unit whose last window is open, and those units."""
    count = len(log.units)
    surplus = np.bincount(starts.unit, minlength=count) - np.bincount(ends.unit, minlength=count)
    last_start = starts.edge(count, last=True)
    is_open = (surplus > 0) & ~(ends.edge(count, last=True) > last_start)
    latest = np.fmax(np.fmax(last_start, log.last), log.stops) if is_open.any() else last_start
    unknown = int((is_open & np.isnan(log.stops)).sum())
    log.note_open_units(
        unknown,
        f"Units with no last 'end' row, whose observation stops at their last row: {unknown:,} of {count:,}.",
    )
    return ends.adding(is_open, latest, last=True), is_open


def _clipped(
    log: Exposure, starts: _Events, failures: _Events, ends: _Events, origins: Floats
) -> tuple[_Events, _Events, _Events]:
    """What lies between the time from which records are complete and each unit's stop."""
    if log.since is None and np.isnan(log.stops).all():
        return starts, failures, ends
    early = failures.time < (-np.inf if log.since is None else log.since)
    late = failures.time > log.stops[failures.unit]
    log.note_since(int(early.sum()), "Failures")
    log.note_until(int(late.sum()), "Failures")
    starts = starts._replace(time=log.opening(starts.time, origins[starts.unit]))
    ends = ends._replace(time=np.fmin(ends.time, log.stops[ends.unit]))
    kept = starts.time <= ends.time
    return starts.take(kept), failures.take(~early & ~late), ends.take(kept)


def _by_day(log: Exposure, failures: _Events) -> _Events:
    """One breakdown often raises several orders. Merge a unit's failures of one day, or offer to."""
    if not log.dated and not log.options.merge_same_day:
        return failures
    if not log.dated and log.time_unit != "days":
        raise log.table.error(f"{spell('merge_same_day')} needs dates, or ages in days", "Leave it out.")
    days = (failures.time + (log.read.utc_offset or 0)) / DAY if log.dated else failures.time
    repeats = failures._replace(time=np.floor(days)).repeats()
    if count := int(repeats.sum()):
        option, text = spell("merge_same_day"), "Failures on the same day as another of their unit"
        if log.options.merge_same_day:
            log.same_day = f"{text} were merged with it ({option}): {count:,}."
            return failures.take(~repeats)
        log.same_day = f"{text}: {count:,}; {option} counts each day once."
    return failures


def _check_windows(log: Exposure, starts: _Events, failures: _Events, ends: _Events) -> None:
    paired = np.array_equal(starts.unit, ends.unit) and (starts.time <= ends.time).all()
    if not paired or not (firsts(starts.unit) | (starts.time >= np.roll(ends.time, 1))).all():
        raise _unpaired(log, starts, ends)
    window = failures.unit
    if len(ends.unit) > len(log.units):
        window = np.searchsorted(by_unit_and_time(*ends[:2]), by_unit_and_time(*failures[:2]))
        window = np.minimum(window, len(ends.unit) - 1)
    late = (ends.unit[window] != failures.unit) | (failures.time > ends.time[window])
    _refuse_outside(log, failures, late, "after its last 'end' row")
    _refuse_outside(
        log, failures, failures.time < starts.time[window], "between an 'end' and the next 'start'"
    )


def _refuse_outside(log: Exposure, failures: _Events, outside: Bools, where: str) -> None:
    if outside.any():
        first = np.flatnonzero(outside)[failures.row[outside].argmin()]
        raise log.table.error(
            f"unit {log.name(int(failures.row[first]))} fails at {log.show(failures.time[first])}, {where}",
            "Correct the time, or widen the window in which the unit was observed."
            + f" If each row is another item, give {spell('kind', 'life')}." * ("unit" not in log.table),
            row=int(failures.row[first]),
        )


def _unpaired(log: Exposure, starts: _Events, ends: _Events) -> InputError:
    """The error for the first `start` or `end` that is out of turn."""
    unit, time, row = (np.concatenate(pair) for pair in zip(starts, ends, strict=True))
    step = np.repeat([1, -1], [len(starts.unit), len(ends.unit)])
    order = order_by(unit, time)
    unit, time, row, step = unit[order], time[order], row[order], step[order]
    # Counted once all the rows of a time are in, the open windows must number 0 or 1.
    settled = lasts(unit) | (np.diff(time, append=np.nan) != 0)
    depth = np.cumsum(step)
    at = int((settled & ((depth < 0) | (depth > np.where(lasts(unit), 0, 1)))).argmax())
    word, missing = ("start", "end") if depth[at] > 0 else ("end", "start")
    return log.table.error(
        f"unit {log.units[unit[at]]!r} has a second {word!r} at {log.show(time[at])}, "
        f"with no {missing!r} between",
        f"Add the {missing!r} row, or delete one of the two.",
        row=None if row[at] == _NO_ROW else int(row[at]),
    )
