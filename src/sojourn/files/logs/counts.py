"""Logs of the number of failures in each period."""

from __future__ import annotations

import numpy as np

from sojourn.files.logs.timeline import Timeline, firsts, order_by
from sojourn.files.tables.dates import DAY
from sojourn.files.tables.options import column_option
from sojourn.model.logs import CountLog
from sojourn.runtime.arrays import Floats, Ints

_MOST_FAILURES = 10**12  # in one period, so that sums of counts stay exact in 64 bits


def read_counts(line: Timeline) -> CountLog:
    table = line.table
    counts = table.numbers("count")
    unreal = (counts < 0) | (counts % 1 != 0) | (counts > _MOST_FAILURES)
    table.refuse(unreal, "count", "is not a number of failures", "Write a whole number, 0 or more.")
    row = order_by(line.unit, line.times["start"])
    unit, start = line.unit[row], line.times["start"][row]
    end = _with_last_days(line, unit, start, line.times["end"][row])
    _check_periods(line, row, start, end)
    origins = line.origins(np.full(len(line.units), np.nan), "")
    if line.until is not None:
        keep = end <= line.until
        line.note_until(int((~keep).sum()), "Periods that end")
        row, unit, start, end = row[keep], unit[keep], start[keep], end[keep]
    units, index = line.observed(unit)
    return CountLog(
        units=units,
        unit=index[unit],
        start=line.ages(start, origins[unit]),
        end=line.ages(end, origins[unit]),
        count=counts[row].astype(np.int64),
        **line.common(),
    )


def _with_last_days(line: Timeline, unit: Ints, start: Floats, end: Floats) -> Floats:
    """Where 1 to 31 January is followed by 1 to 28 February, a period includes the day on which it ends."""
    gaps = (start - np.roll(end, 1))[~firsts(unit)]
    if line.dated and (gaps == DAY).any() and (gaps >= DAY).all() and not ((end - start) % DAY).any():
        line.table.note("Periods start on the day after others end, so each includes its last day.")
        return end + DAY
    if len(gaps) > 1 and (gaps == 1).all() and not line.dated:
        line.table.warnings.append(
            "Each period starts 1 after the one before ends, and the time between counts as not observed. "
            "If 11 to 20 means ten whole days, write 10 to 20."
        )
    elif (gaps > 0).any():
        line.table.note(f"Gaps between periods, which count as not observed: {int((gaps > 0).sum()):,}.")
    return end


def _check_periods(line: Timeline, row: Ints, start: Floats, end: Floats) -> None:
    table = line.table
    empty = np.zeros(len(table), dtype=bool)
    empty[row] = end <= start
    table.refuse(empty, "end", "is not after the start of its period", "Correct one of them.")
    overlaps = ~firsts(line.unit[row]) & (start < np.roll(end, 1))
    if overlaps.any():
        at = int(overlaps.argmax())
        other = table.source.name_lines([int(table.lines[row[at - 1]])])
        raise table.fault(
            int(row[at]),
            None,
            f"this period of unit {line.name(int(row[at]))} overlaps that in {other}",
            f"Correct one, or name the column that tells their units apart with {column_option('unit')}.",
        )
