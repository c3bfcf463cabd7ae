"""Logs of the number of failures in each period."""

from __future__ import annotations

import numpy as np

from sojourn.files.logs.carried import header_of, row_values
from sojourn.files.logs.exposure import Exposure
from sojourn.files.logs.log_times import firsts, order_by
from sojourn.files.tables.dates import DAY
from sojourn.files.tables.options import column_option
from sojourn.model.logs import CountLog, by_unit_and_time
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

_MOST_FAILURES = 10**12  # in one period, so that sums of counts stay exact in 64 bits


def read_counts(log: Exposure) -> CountLog:
    table = log.table
    counts = table.numbers("count")
    unreal = (counts < 0) | (counts % 1 != 0) | (counts > _MOST_FAILURES)
    table.refuse(unreal, "count", "is not a number of failures", "Write a whole number, 0 or more.")
    every = order_by(log.unit, log.times["start"])
    opens = _opens_period(log, every)
    row, period = every[opens], np.cumsum(opens) - 1
    unit, start = log.unit[row], log.times["start"][row]
    end = _with_last_days(log, unit, start, log.times["end"][row])
    _check_periods(log, row, start, end)
    origins = log.origins(np.full(len(log.units), np.nan), "")
    early, late = (
        start < (-np.inf if log.since is None else log.since),
        end > (np.inf if log.until is None else log.until),
    )
    log.note_since(int(early.sum()), "Periods that start")
    log.note_until(int(late.sum()), "Periods that end")
    keep = ~early & ~late
    every, period = every[keep[period]], (np.cumsum(keep) - 1)[period[keep[period]]]
    unit, start, end = unit[keep], start[keep], end[keep]
    units, index = log.observed(unit)
    end = np.where(log.retired[unit] > start, np.minimum(end, log.retired[unit]), end)
    log.note_window(start, end, own_starts=True)
    return CountLog(
        units=units,
        unit=index[unit],
        start=log.ages(start, origins[unit]),
        end=log.ages(end, origins[unit]),
        count=np.bincount(period, counts[every]).astype(np.int64),
        row_period=period,
        row_count=counts[every],
        **log.common(every),
    )


def _opens_period(log: Exposure, row: Ints) -> Bools:
    """Rows of one period are parts of its count, if the column of groups gives each another failure mode."""
    opens = firsts(log.unit[row])
    for times in log.times["start"][row], log.times["end"][row]:
        opens |= times != np.roll(times, 1)
    if not opens.all() and log.carry and (header := header_of(log.table, log.carry[0])):
        modes = by_unit_and_time(np.cumsum(opens), floats(row_values(log.table, header)[2][row]))
        if len(np.unique(modes)) == len(row):
            return opens
    return np.ones(len(row), dtype=bool)


def _with_last_days(log: Exposure, unit: Ints, start: Floats, end: Floats) -> Floats:
    """Where 1 to 31 January is followed by 1 to 28 February, a period includes the day on which it ends."""
    gaps = (start - np.roll(end, 1))[~firsts(unit)]
    if log.dated and (gaps == DAY).any() and (gaps >= DAY).all() and not ((end - start) % DAY).any():
        log.table.note("Periods start on the day after others end, so each includes its last day.")
        return end + DAY
    if len(gaps) > 1 and (gaps == 1).all() and not log.dated:
        log.table.warn(
            "Each period starts 1 after the one before ends, and the time between counts as not observed. "
            "If 11 to 20 means ten whole days, write 10 to 20."
        )
    elif (gaps > 0).any():
        log.table.note(f"Gaps between periods, which count as not observed: {int((gaps > 0).sum()):,}.")
    return end


def _check_periods(log: Exposure, row: Ints, start: Floats, end: Floats) -> None:
    table = log.table
    empty = np.zeros(len(table), dtype=bool)
    empty[row] = end <= start
    table.refuse(empty, "end", "is not after the start of its period", "Correct one of them.")
    overlaps = ~firsts(log.unit[row]) & (start < np.roll(end, 1))
    if overlaps.any():
        at = int(overlaps.argmax())
        other = table.source.name_lines([int(table.lines[row[at - 1]])])
        raise table.error(
            f"this period of unit {log.name(int(row[at]))} overlaps that in {other}",
            f"Correct one, or name the column that tells their units apart with {column_option('unit')}.",
            row=int(row[at]),
        )
