"""Logs of failures, with rows that start and end the windows in which a unit was observed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn.errors import InputError
from sojourn.files.logs.events import END, FAILURE, PM, START, read_events
from sojourn.files.logs.log_times import LogTimes, firsts, lasts, order_by
from sojourn.files.tables.options import column_option
from sojourn.model.logs import FailureLog, by_unit_and_time
from sojourn.runtime.arrays import Bools, Floats, Ints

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


def read_failures(log: LogTimes) -> FailureLog:
    starts, failures, ends, pm = _events(log)
    count = len(log.units)
    first_start, first_end = starts.edge(count, last=False), ends.edge(count, last=False)
    surplus = np.bincount(ends.unit, minlength=count) > np.bincount(starts.unit, minlength=count)
    unstarted = np.isnan(first_start) | (first_end < first_start) | ((first_end == first_start) & surplus)
    own = np.where(unstarted, np.nan, first_start)
    _refuse_outside(log, failures, failures.time < own[failures.unit], "before its first 'start' row")
    origins = log.origins(own, "first 'start' row")
    log.note_first_event(failures.time[unstarted[failures.unit]], "failure")
    starts = starts.adding(unstarted, origins, last=False)
    ends = _closed(log, starts, failures, ends, pm)
    _check_windows(log, starts, failures, ends)
    if log.until is not None:
        log.note_until(int((failures.time > log.until).sum()), "Failures")
        begun = starts.time <= log.until
        starts, ends, failures = (
            starts.take(begun),
            ends.take(begun),
            failures.take(failures.time <= log.until),
        )
        ends = ends._replace(time=np.minimum(ends.time, log.until))
    # A window that opens as another closes is the same window.
    opens = firsts(starts.unit) | (starts.time > np.roll(ends.time, 1))
    starts, ends = starts.take(opens), ends.take(np.roll(opens, -1))
    units, index = log.observed(starts.unit)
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


def _events(log: LogTimes) -> tuple[_Events, _Events, _Events, _Events]:
    table, event = log.table, read_events(log.table)
    if "gap" in log.times:
        log.times = {"gap": _added_up(log, event)}
    (time,) = log.times.values()
    order = order_by(log.unit, time)
    rows = (order[(event == kind)[order]] for kind in (START, FAILURE, END, PM))
    starts, failures, ends, pm = (_Events(log.unit[row], time[row], row) for row in rows)
    _note_disorder(log, failures, ends)
    if tied := int(failures.repeats().sum()):
        table.note(f"Failures at the same time as another of their unit, each of which counts: {tied:,}.")
    repeated = np.sort(np.concatenate([starts.row[starts.repeats()], ends.row[ends.repeats()]]))
    if len(repeated):
        table.note_left_out(
            f"Skipped as repeats of a 'start' or 'end' row: {table.source.name_lines(table.lines[repeated])}."
        )
    return starts.take(~starts.repeats()), failures, ends.take(~ends.repeats()), pm


def _added_up(log: LogTimes, event: Ints) -> Floats:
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


def _note_disorder(log: LogTimes, failures: _Events, ends: _Events) -> None:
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


def _closed(log: LogTimes, starts: _Events, failures: _Events, ends: _Events, pm: _Events) -> _Events:
    """The ends, with one added for each unit whose last window is open."""
    count = len(log.units)
    surplus = np.bincount(starts.unit, minlength=count) - np.bincount(ends.unit, minlength=count)
    last_start = starts.edge(count, last=True)
    is_open = (surplus > 0) & ~(ends.edge(count, last=True) > last_start)
    latest = np.fmax.reduce([last_start, failures.edge(count, last=True), pm.edge(count, last=True)])
    if log.until is not None:
        latest = np.maximum(latest, log.until)
    log.note_open_units(
        int(is_open.sum()),
        "Units with no last 'end' row, whose observation stops at their last failure: "
        f"{int(is_open.sum()):,} of {count:,}.",
    )
    return ends.adding(is_open, latest, last=True)


def _check_windows(log: LogTimes, starts: _Events, failures: _Events, ends: _Events) -> None:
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


def _refuse_outside(log: LogTimes, failures: _Events, outside: Bools, where: str) -> None:
    if outside.any():
        first = np.flatnonzero(outside)[failures.row[outside].argmin()]
        raise log.table.error(
            f"unit {log.name(int(failures.row[first]))} fails at {log.show(failures.time[first])}, {where}",
            "Correct the time, or widen the window in which the unit was observed.",
            row=int(failures.row[first]),
        )


def _unpaired(log: LogTimes, starts: _Events, ends: _Events) -> InputError:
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
