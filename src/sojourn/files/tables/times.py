"""Columns of times, which hold either plain numbers or dates."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.files.tables.cells import shown
from sojourn.files.tables.dates import DAY, SECOND, Dates, midnight, written
from sojourn.files.tables.header import key
from sojourn.files.tables.raw_table import EXCEL_DAY_ZERO
from sojourn.files.tables.table import InputTable
from sojourn.runtime.arrays import Bools, Floats

ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_LIKELY_SERIALS = (32874, 51136)  # 1990 to 2039
# Under a header such as `date`, numbers that all lie in one of these ranges are dates.
_RANGES = {
    "serial": (10_000, 80_000),
    "compact": (18000101, 22001231),
    "unix": (3e8, 4e9),
    "ms": (3e11, 4e12),
}
_NUMBER_WORDS = {
    "serial": "days as spreadsheets count them",
    "compact": "year, month and day",
    "unix": "seconds since 1970",
    "ms": "milliseconds since 1970",
}
_REAL_DATES = np.array(["1800-01-01", "2200-01-01"], "datetime64[us]").astype(np.int64)
_DAY_ZERO = np.array(["1899-12-30", "1900-01-02"], "datetime64[us]").astype(np.int64)
_DATE_HEADER = re.compile(r"(?<!up)dat[eoau]|timestamp|fecha")


@dataclass(frozen=True)
class Times:
    """The numbers in some columns or, if `dated`, their instants (see `dates`). A blank is NaN.

    `order` is that which the dates were read in, if they needed one. With time zones, instants are in
    UTC and `utc_offset` is that of the earliest date.
    """

    values: Mapping[str, Floats]
    dated: bool = False
    order: str | None = None
    utc_offset: float | None = None


def read_times(table: InputTable, names: Sequence[str], *, dated: bool | None) -> Times:
    """Read columns that share one form. `dated` is what the user has said or implied about them."""
    numeric = {name: table.is_number(name) for name in names}
    other = {name: ~numeric[name] & ~table.blank(name) for name in names}
    numbers, others = (sum(int(rows.sum()) for rows in each.values()) for each in (numeric, other))
    if not others or (numbers and not _has_dates(table, other)):
        return _from_numbers(table, {name: table.numbers(name, optional=True) for name in names}, dated)
    if numbers and table.options.date_order != "serial":
        _refuse_mixture(
            table, *((numeric, "number", "date") if numbers <= others else (other, "date", "number"))
        )
    times = _from_dates(table, other)
    for name in names:
        if numeric[name].any():
            serials = table.take(numeric[name]).numbers(name)
            times.values[name][numeric[name]] = as_instants(table, serials, "serial")
        _refuse_placeholders(table, name, times.values[name])
    return times


def as_instants(table: InputTable, numbers: Floats, form: str) -> Floats:
    """Dates that are written as numbers."""
    if form == "serial":  # to the second, since a serial's decimals are rounded
        zero = table.source.day_zero
        to_1970 = (datetime.date(1970, 1, 1) - zero).days + (
            zero == EXCEL_DAY_ZERO
        )  # Excel has a 29 February 1900
        return np.round((numbers - to_1970) * 86400) * SECOND
    if form == "compact":
        whole = np.nan_to_num(numbers).astype(np.int64)
        return np.where(whole == numbers, midnight(whole // 10000, whole // 100 % 100, whole % 100), np.nan)
    return np.round(numbers * (SECOND if form == "unix" else SECOND / 1000))


def _refuse_placeholders(table: InputTable, name: str, instants: Floats) -> None:
    """Databases write 9999-12-31 or 1900-01-01 for a date that is not known."""
    unreal = (instants < _REAL_DATES[0]) | (instants >= _REAL_DATES[1])
    unreal |= (instants >= _DAY_ZERO[0]) & (instants < _DAY_ZERO[1])
    remedy = "Correct it. The end of an outage that is still going on may be left blank."
    table.refuse(unreal, name, "is too early or too late to be a real date", remedy)


def _has_dates(table: InputTable, rows: Mapping[str, Bools]) -> bool:
    first = [table.cells[name].text_at(int(marked.argmax())) for name, marked in rows.items() if marked.any()]
    return bool(Dates(first).parsed.any())


def _refuse_mixture(table: InputTable, odd: Mapping[str, Bools], kind: str, usual: str) -> None:
    remedy = (
        "Write all as dates or all as ages. If the numbers are a spreadsheet's dates, give "
        f"{table.option('date_order', 'serial')}."
    )
    for name, rows in odd.items():
        table.refuse(rows, name, f"is a {kind} among {usual}s", remedy)


def _from_numbers(table: InputTable, values: Mapping[str, Floats], dated: bool | None) -> Times:
    every = np.concatenate(list(values.values())) if len(values) > 1 else next(iter(values.values()))
    low, high = np.fmin.reduce(every), np.fmax.reduce(every)
    first = next(iter(values))
    form = table.options.date_order if table.options.date_order in _NUMBER_WORDS else None
    if not form and (dated or any(_DATE_HEADER.search(key(table.headers[name])) for name in values)):
        form = next((form for form, (least, most) in _RANGES.items() if least <= low <= high <= most), None)
    if not form:
        if first not in table.units and _LIKELY_SERIALS[0] <= low <= high <= _LIKELY_SERIALS[1]:
            _check_not_serials(table, first, every, settled=dated is not None)
        return Times(values)
    instants = {name: as_instants(table, numbers, form) for name, numbers in values.items()}
    for name in values:
        unreal = ~np.isnan(values[name]) & np.isnan(instants[name])
        table.refuse(unreal, name, f"is not a date, read as {_NUMBER_WORDS[form]}", "Correct it.")
        _refuse_placeholders(table, name, instants[name])
    zero = table.source.day_zero
    system = f", in the {zero.year} date system" if form == "serial" and zero.year > 1899 else ""
    table.note(
        f"Times are dates, written as {_NUMBER_WORDS[form]}{system}: "
        f"{shown(table.cells[first].text_at(0))} is {written(instants[first][0])}."
    )
    return Times(instants, dated=True, order=form)


def _check_not_serials(table: InputTable, name: str, numbers: Floats, *, settled: bool) -> None:
    ends = as_instants(table, np.array([np.nanmin(numbers), np.nanmax(numbers)]), "serial")
    span = " to ".join(written(end)[:10] for end in ends)
    doubt = f"could also be a spreadsheet's dates, from {span}"
    for_dates = f"{table.option('date_order', 'serial')} if they are dates"
    if not settled and len(np.unique(numbers)) > 2:
        remedy = f"Give {for_dates}, or their unit with {table.option('time_unit', 'NAME')} if they are ages."
        raise table.error(f"the times could be ages, but {doubt}", remedy, column=name)
    table.note(f"The times are read as ages, but {doubt}. Give {for_dates}.")


class _DateColumn:
    """The cells of a column that are marked as dates, row by row."""

    def __init__(self, table: InputTable, name: str, marked: Bools) -> None:
        self.name, self.marked = name, marked
        self._cells = cells = table.cells[name]
        self._native = cells.values.dtype.kind == "M"
        dates = self._dates = Dates([] if self._native else cells.texts)
        if self._native:
            self.open = self.dotted = self.short = np.zeros_like(marked)
            zone = np.nan if cells.utc_offset is None else cells.utc_offset.total_seconds() * SECOND
            self.offset = np.full(len(marked), zone)
        else:
            self.open, self.dotted, self.short = map(cells.rows, (dates.open, dates.dotted, dates.short))
            self.offset = dates.offset[cells.codes]

    def instants(self, order: str) -> Floats:
        values = self._cells.values.astype(np.int64) if self._native else self._dates.instants(order)
        return np.where(self.marked, values[self._cells.codes], np.nan)


def _from_dates(table: InputTable, marked: Mapping[str, Bools]) -> Times:
    columns = [_DateColumn(table, name, rows) for name, rows in marked.items()]
    is_open = any(column.open.any() for column in columns)
    given = table.options.date_order if table.options.date_order in ORDER_WORDS else None
    orders = [given] if given else list(ORDER_WORDS) if is_open else ["mdy"]
    readings = {order: np.stack([column.instants(order) for column in columns]) for order in orders}
    faults = {order: np.isnan(found) & np.stack(list(marked.values())) for order, found in readings.items()}
    order = min(orders, key=lambda order: int(faults[order].sum()))
    for column, rows in zip(columns, faults[order], strict=True):
        _refuse_unread(table, column, rows, order)
    if is_open and not given:
        order = _choose_order(
            table, columns, {each: readings[each] for each in orders if not faults[each].any()}
        )
    instants = readings[order]
    offset = _zone(table, columns, instants)
    return Times(dict(zip(marked, instants, strict=True)), True, order if is_open else given, offset)


def _refuse_unread(table: InputTable, column: _DateColumn, rows: Bools, order: str) -> None:
    table.refuse(
        rows & column.open,
        column.name,
        f"is not a date when read {ORDER_WORDS[order]}",
        f"Write all dates in one order, and check any {table.option('date_order', order)}.",
    )
    table.refuse(
        rows,
        column.name,
        "is neither a number nor a date",
        "Write an age as a plain number, or a date like 2024-01-31 14:30, with any time zone like +01:00.",
    )


def _choose_order(table: InputTable, columns: Sequence[_DateColumn], readings: dict[str, Floats]) -> str:
    """The one order in which all dates are valid."""
    spans = {order: np.nanmax(found) - np.nanmin(found) for order, found in readings.items()}
    # 31/01/24 is also 24 January 2031, but read that way a log is scattered over decades.
    if len(readings) > 1 and "ymd" in readings and spans["ymd"] >= min(spans[o] for o in spans if o != "ymd"):
        del readings["ymd"]
    if "dmy" in readings and all((column.dotted == column.open).all() for column in columns):
        readings.pop("mdy", None)  # 03.04.2021 is day first wherever it is in use
    order, *alternatives = readings
    for alternative in alternatives:
        for column, one, other in zip(columns, readings[order], readings[alternative], strict=True):
            if (differ := column.open & (one != other)).any():
                row = differ.argmax()
                table.refuse(
                    differ,
                    column.name,
                    f"is ambiguous: it could be {written(one[row])[:10]} or {written(other[row])[:10]}",
                    "Give "
                    + " or ".join(f"{table.option('date_order', o)} for {ORDER_WORDS[o]}" for o in readings)
                    + ".",
                    unreadable=False,
                )
    for column, instants in zip(columns, readings[order], strict=True):
        _refuse_half_converted(table, column, instants, order)
    column, instants = next(pair for pair in zip(columns, readings[order], strict=True) if pair[0].open.any())
    row = int(column.open.argmax())
    text = shown(table.cells[column.name].text_at(row))
    table.note(f"Dates are read {ORDER_WORDS[order]}: {text} is {written(instants[row])}.")
    return order


def _refuse_half_converted(table: InputTable, column: _DateColumn, instants: Floats, order: str) -> None:
    """A spreadsheet set to the other order makes a wrong date of 03/04/2021, and text of 13/04/2021."""
    converted = column.marked & ~column.open
    if table.source.sheet is None or not converted.any() or not column.open.any():
        return
    days = np.floor(np.nan_to_num(instants) / DAY).astype(np.int64).astype("datetime64[D]")
    early = (days - days.astype("datetime64[M]")).astype(np.int64) < 12
    if early[converted].all() and not early[column.open].any():
        table.refuse(
            converted,
            column.name,
            "may have had its day and month swapped by the spreadsheet, "
            "which kept only days past the 12th as text",
            f"Check these cells. If they are right, give {table.option('date_order', order)}.",
            unreadable=False,
        )


def _zone(table: InputTable, columns: Sequence[_DateColumn], instants: Floats) -> float | None:
    offsets = np.stack([np.where(column.marked, column.offset, np.nan) for column in columns])
    if np.isnan(offsets).all():
        return None
    for column in columns:
        bare = column.marked & np.isnan(column.offset)
        table.refuse(
            bare,
            column.name,
            "has no time zone, unlike other dates",
            "Give all a zone, or none.",
            unreadable=False,
        )
    return float(offsets.flat[np.nanargmin(instants)])
