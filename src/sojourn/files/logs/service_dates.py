"""The columns `installed` and `retired`, of a log or of its asset list."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from sojourn.errors import InputError
from sojourn.files.logs.time_columns import holds_dates
from sojourn.files.tables.cells import Cells, objects, shown
from sojourn.files.tables.dates import midnight
from sojourn.files.tables.header import key
from sojourn.files.tables.options import TableOptions, column_option
from sojourn.files.tables.table import InputTable
from sojourn.files.tables.times import ORDER_WORDS, Times, read_times
from sojourn.runtime.arrays import Floats

# What databases write for "not yet"
_NO_DATE = re.compile(r"(\d\d[-/.]){2}9999.*|9999[-/.]?12.*|[-0./ :]{6,}|-|null|n/?a", re.IGNORECASE)


def service_dates(table: InputTable, role: str, log: Times, *, chosen: bool) -> Floats | None:
    """Each row's date on the scale of the `log`'s times, or NaN.

    It is None if the column holds something else, such as yes and no, or dates beside a log of ages.
    """
    cells = table.cells[role]
    if cells.values.dtype == object:
        values = objects(["" if isinstance(v, str) and _NO_DATE.fullmatch(v) else v for v in cells.values])
        cells = Cells(values, cells.codes)
    table = replace(table, cells={**table.cells, role: cells}, _numerals={})
    if cells.is_blank.all():
        return np.full(len(table), np.nan)
    if (table.is_number(role) | table.blank(role)).all():
        dates = _from_numbers(table, role, log, named=chosen or key(table.headers[role]) == role)
    else:
        dates = _instants(table, role, log) if log.dated and (chosen or holds_dates(cells)) else None
    if dates is None and chosen:
        cause = f"does not hold {'dates' if log.dated else 'numbers on one scale'} like the log's times"
        raise table.error(cause, f"Leave out {column_option(role, '...')}.", column=role)
    return dates


def _from_numbers(table: InputTable, role: str, log: Times, *, named: bool) -> Floats | None:
    numbers = table.numbers(role, optional=True)
    years = _are_years(numbers)
    if not log.dated:
        in_years = _are_years(next(iter(log.values.values())))
        flags = role == "retired" and np.nanmax(numbers) <= 1
        return (
            numbers
            if (years and in_years) or (named and not flags and (role == "retired" or not years))
            else None
        )
    if not years:
        return _instants(table, role, log) if np.nanmin(numbers) >= 10_000 else None
    day = "first" if role == "installed" else "last"
    table.note(f"Column {shown(table.headers[role])} holds years, and the {day} day of each is taken.")
    whole = np.nan_to_num(numbers, nan=2000).astype(np.int64)
    month, date = (np.full_like(whole, part) for part in ((1, 1) if role == "installed" else (12, 31)))
    return np.where(np.isnan(numbers), np.nan, midnight(whole, month, date) - (log.utc_offset or 0))


def _are_years(numbers: Floats) -> bool:
    return bool(np.nanmin(numbers) >= 1800 and np.nanmax(numbers) <= 2200)


def _instants(table: InputTable, role: str, log: Times) -> Floats | None:
    try:
        read = read_times(table, [role], dated=True)
    except InputError:
        if log.order not in ORDER_WORDS or table.options.date_order:
            raise
        read = read_times(replace(table, options=TableOptions(date_order=log.order)), [role], dated=True)
    if not read.dated:
        return None
    if (read.utc_offset is None) == (log.utc_offset is None):
        return read.values[role]
    return read.values[role] + (read.utc_offset or 0) - (log.utc_offset or 0)
