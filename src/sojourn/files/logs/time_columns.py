"""Which column holds a log's times, where that takes a look at the cells or a choice among several dates."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sojourn.errors import InputError
from sojourn.files.logs.events import END, START, rows_with
from sojourn.files.logs.headers import CLOCK_OF_DATE, DATES_OF_ORDER
from sojourn.files.tables.cells import Cells, objects, shown
from sojourn.files.tables.dates import Dates
from sojourn.files.tables.header import key, split_unit
from sojourn.files.tables.options import column_option
from sojourn.files.tables.table import InputTable

_CLOCK_TIME = re.compile(r"\d\d?:\d\d.*|")


def renamed(table: InputTable, old: str, new: str) -> InputTable:
    """The table with column `old` in the role `new`. The column that had this role is set aside."""
    swap = {old: new, new: f"former {new}"}
    return replace(
        table,
        cells={swap.get(name, name): cells for name, cells in table.cells.items()},
        headers={swap.get(name, name): header for name, header in table.headers.items()},
        units={swap.get(name, name): unit for name, unit in table.units.items()},
        numeric=[swap.get(name, name) for name in table.numeric],
        _numerals={},
    )


def promoted(table: InputTable, header: str, role: str) -> InputTable:
    """The table with a column that was not asked for in this role."""
    unit = split_unit(header)[1]
    return replace(
        table,
        cells={**table.cells, role: table.others[header]},
        headers={**table.headers, role: header},
        units={**table.units, **({role: unit} if unit else {})},
        others={other: cells for other, cells in table.others.items() if other != header},
    )


def ambiguous(table: InputTable, one: str, other: str, doubt: str, first: str, second: str) -> InputError:
    """The error for the columns `one` and `other`, of which the user may give one a role."""
    headers = table.headers[one], table.headers[other]
    names = " and ".join(map(shown, dict.fromkeys(headers)))
    remedy = f"Choose with {column_option(first, headers[0])} or {column_option(second, headers[1])}."
    return table.error(f"column{'s' if one != other else ''} {names}: {doubt}", remedy)


def holds_dates(cells: Cells) -> bool:
    """Whether most of a column's first values are dates."""
    if cells.values.dtype != object:
        return cells.values.dtype.kind == "M"
    texts = [text for text in cells.values[:50].tolist() if isinstance(text, str) and text]
    return bool(texts) and 2 * int(Dates(texts).parsed.sum()) > len(texts)


def date_headers(table: InputTable) -> list[str]:
    return [header for header, cells in table.others.items() if holds_dates(cells)]


def with_date(table: InputTable, *, chosen: bool) -> InputTable:
    """A `date` is the time, alone or together with a column that holds the time of day."""
    if "date" not in table:
        return table
    if "time" not in table or key(table.headers["time"]) in ("day", "week", "month", "year"):
        return renamed(table, "date", "time")
    if _holds_clock(table.cells["time"]):
        return _joined(table, "date", "time")
    if key(table.headers["time"]) == "time" and not chosen and not _could_be_clock(table):
        return table
    raise ambiguous(table, "time", "date", "both could be the time", "time", "time")


def with_periods(table: InputTable) -> InputTable:
    """A `start` and an `end` may each be a date beside a time of day."""
    for role in ("start", "end"):
        date = f"{role} date"
        if date not in table:
            table = _with_clock(table, role) if role in table else table
        elif role not in table or key(table.headers[role]) in ("from", "to", "until"):
            table = _with_clock(renamed(table, date, role), role)
        elif _holds_clock(table.cells[role]):
            table = _joined(table, date, role)
        elif key(table.headers[role]) != role:
            raise ambiguous(table, role, date, f"both could be {role!r}", role, role)
    return table


def without_constant_times(table: InputTable, mapped: Mapping[str, str]) -> InputTable:
    """A column that is constant within each unit, such as its age today, does not say when it failed."""
    for role in ("time", "date"):
        if role in table and role not in mapped and _is_constant(table, role):
            header = table.headers[role]
            table = renamed(table, role, f"constant {role}")
            if not {"time", "date", "gap", "start"} & set(table.cells) and not date_headers(table):
                raise table.error(
                    f"column {shown(header)} is the same in all rows of a unit, so it is no event's time",
                    f"Name the column of times with {column_option('time')}.",
                )
            table.note(f"Column {shown(header)} is the same in all rows of a unit, so it is not the time.")
    return table


def with_date_of_order(table: InputTable, mapped: Mapping[str, str]) -> InputTable:
    """Without a column of times, take the date of a work order that is nearest to its failure.

    Failing that, take the only column of dates.
    """
    periods = "start" in table and ("end" in table or "duration" in table)
    if periods or {"time", "date", "gap"} & {*table.cells, *mapped} or {"start", "end"} & set(mapped):
        return table
    ranks = {header: DATES_OF_ORDER.get(key(header)) for header in table.others}
    found = sorted(
        (header for header in ranks if ranks[header] is not None), key=lambda name: ranks[name] or 0
    )
    # A date that only some orders have, such as that of a malfunction, yields to one that all have.
    full = [header for header in found if not table.others[header].is_blank.any()]
    if not found and not {"start", "end"} & set(table.cells) and len(dates := date_headers(table)) == 1:
        found = dates
    return _with_clock(promoted(table, (full or found)[0], "time"), "time") if found else table


def _is_constant(table: InputTable, role: str) -> bool:
    if "unit" not in table:
        return len(table) > 2 and len(table.cells[role].values) == 1 and bool(date_headers(table))
    unit, time = table.cells["unit"].codes, table.cells[role].codes
    if ((unit[1:] == unit[:-1]) & (time[1:] != time[:-1])).any() or rows_with(table, START, END).any():
        return False
    own = np.empty(len(table.cells["unit"].values), dtype=time.dtype)
    own[unit] = time
    repeating = np.count_nonzero(np.bincount(unit) > 1)
    # A few units with two orders of one day are no proof, unless there is another time to take.
    other = date_headers(table) or {"time", "date"} <= set(table.cells)
    enough = repeating > 0 if other else repeating > 1 and len(table) > 2 * len(own)
    return bool(enough and (own[unit] == time).all() and (repeating > len(own) / 10))


def _with_clock(table: InputTable, role: str) -> InputTable:
    date = key(table.headers[role])
    names = {date.replace("date", "time"), f"{date}time", *CLOCK_OF_DATE.get(date, "").split()}
    for header, cells in table.others.items():
        if key(header) in names and _holds_clock(cells) and _holds_days(table.cells[role]):
            return _joined(promoted(renamed(table, role, "day"), header, role), "day", role)
    return table


def _holds_clock(cells: Cells) -> bool:
    """Whether a column holds times of day. Some may be unreadable."""
    return 2 * sum(bool(_CLOCK_TIME.fullmatch(text)) for text in cells.texts[:200]) > len(cells.values[:200])


def _holds_days(cells: Cells) -> bool:
    return not any(":" in text.removesuffix(" 00:00:00") for text in cells.texts[:200])


def _joined(table: InputTable, date: str, role: str) -> InputTable:
    """The table with the days in `date` put before the times of day in `role`."""
    day, clock = table.cells[date], table.cells[role]
    pairs, codes = np.unique(
        day.codes.astype(np.int64) * len(clock.values) + clock.codes, return_inverse=True
    )
    days = [text.removesuffix(" 00:00:00") for text in day.texts]
    parts = zip(*(part.tolist() for part in np.divmod(pairs, len(clock.values))), strict=True)
    joined = Cells(
        objects([days[at] and f"{days[at]} {clock.texts[time]}".strip() for at, time in parts]), codes
    )
    header = f"{table.headers[date]} and {table.headers[role]}"
    return replace(
        table,
        cells={name: cells for name, cells in table.cells.items() if name != date} | {role: joined},
        headers={name: text for name, text in table.headers.items() if name != date} | {role: header},
        units={name: unit for name, unit in table.units.items() if name != role},
        numeric=[name for name in table.numeric if name != date],
        _numerals={},
    )


def _could_be_clock(table: InputTable) -> bool:
    """Whether the times could be times of day written as 14.30, 1430 or a fraction of a day."""
    if not table.is_number("time").all():
        return table.cells["time"].values.dtype.kind != "m"
    times = table.numbers("time")
    return bool((times <= 24).all() or ((times <= 2400) & (times % 100 < 60) & (times % 1 == 0)).all())
