"""Columns of durations and rates, in the unit of time that the caller works in."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping

import numpy as np

from sojourn.files.tables.cells import shown
from sojourn.files.tables.table import InputTable
from sojourn.runtime.arrays import Floats
from sojourn.runtime.units import SECONDS, Unit, parse_unit

_NUMBER = r"\d{1,9}(?:[.,]\d{1,12})?"
_FORMS = (
    re.compile(  # as a spreadsheet, Python and pandas write them
        r"(?:(?P<d>-?\d{1,9}) days?,? \+?)?(?P<minus>-)?"
        r"(?P<h>\d{1,9}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d{1,12})?))?"
    ),
    re.compile(r"(?P<d>-?\d{1,9}) days?"),
    re.compile(  # ISO 8601, which .ods files hold
        rf"(?P<minus>-)?P(?=.*\d)(?:(?P<d>{_NUMBER})D)?"
        rf"(?:T(?:(?P<h>{_NUMBER})H)?(?:(?P<m>{_NUMBER})M)?(?:(?P<s>{_NUMBER})S)?)?"
    ),
)
_FIELDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_TWO_PARTS = re.compile(r"-?\d+:\d\d")
_EARLY_DATE = re.compile(r"(1899|190[04])-\d\d-\d\d( [\d:.]+)?")


def read_durations(
    table: InputTable,
    name: str,
    unit: str | None,
    *,
    optional: bool = False,
    seconds: Mapping[str, float] = SECONDS,
) -> Floats:
    """A column in `unit`, which a column of numbers that states no unit is taken to be in."""
    table.check_filled(name, optional=optional)
    elapsed = elapsed_seconds(table, name)
    if elapsed is None:
        return converted(table, name, table.numbers(name, optional=True), unit, seconds=seconds)
    wanted = parse_unit(unit or "")
    if not (wanted and wanted.convertible):
        how = table.option("time_unit", "hours") if table.spelling == "caller" else "'unit: h' under 'time'"
        cause = "holds durations, but the unit of the other times is not a known unit of time"
        raise table.error(cause, f"Name it, as with {how}.", column=name)
    return elapsed / (wanted.multiple * seconds[wanted.name])


def converted(
    table: InputTable,
    name: str,
    values: Floats,
    unit: str | None,
    *,
    is_rate: bool = False,
    seconds: Mapping[str, float] = SECONDS,
) -> Floats:
    """The numbers of a column, from the unit that its header states to `unit`."""
    label = table.unit_of(name)
    if label and ":" in label:
        remedy = "Write it like 6:30, or put the unit of the numbers in the header."
        table.refuse(np.nan_to_num(values) != 0, name, f"is a plain number, not {label}", remedy)
    own, wanted = parse_unit(label or ""), parse_unit(unit or "")
    if own and own.is_rate and not is_rate:
        raise table.error(f"must hold times, but {label!r} is a unit of rates", "Convert it.", column=name)
    if not label or not unit or label.lower() == unit.lower() or (own and wanted and own[:2] == wanted[:2]):
        return values
    header = shown(table.headers[name])
    if not own or not wanted:
        table.warn(
            f"Column {header} is taken to be in {unit}, as {unit if own else label!r} is no known unit."
        )
        return values
    if not (own.convertible and wanted.convertible):
        remedy = "Use one unit of time, or name it plainly, as in (min), (h), (days) or (months)."
        raise table.error(f"is in {label!r}, which cannot be converted to {unit!r}", remedy, column=name)
    old, new = (each.multiple * seconds[each.name] for each in (own, wanted))
    year = f", with {seconds['years'] / 3600:,g} hours in a year" if _is_long(own) != _is_long(wanted) else ""
    start, end = (
        f"a rate per {unit.name[:-1] if unit.multiple == 1 else unit}" if is_rate else unit
        for unit in (own, wanted)
    )
    table.note(f"Column {header} is converted from {start} to {end}{year}.")
    return values * new / old if is_rate else values * old / new


def _is_long(unit: Unit) -> bool:
    return unit.name in ("months", "years")


def elapsed_seconds(table: InputTable, name: str) -> Floats | None:
    """A column that is written like 6:30 or holds timedeltas, in seconds. None for any other column."""
    cells = table.cells[name]
    if cells.values.dtype.kind == "m":
        return np.asarray(cells.values.take(cells.codes) / np.timedelta64(1, "s"))
    written = ~table.is_number(name) & ~table.blank(name)
    if not written.any() or np.isnan(_seconds(cells.text_at(int(written.argmax())), table.source.day_zero)):
        return None
    found = np.array([_seconds(text, table.source.day_zero) for text in cells.texts])
    seconds: Floats = found[cells.codes]
    remedy = "Write all like 6:30, or all as numbers. In a workbook, give all the format [h]:mm."
    table.refuse(np.isnan(seconds) & ~table.blank(name), name, "is not a duration like the others", remedy)
    label = table.unit_of(name) or ""
    two_parts = cells.matching(_TWO_PARTS)
    if label.lower().endswith("m:ss") and "h" not in label.lower():
        seconds[two_parts] /= 60
    elif (unit := parse_unit(label)) and unit.name != "hours":
        remedy = "Write it like 6:30:00, or put (h:mm) or (mm:ss) in the header."
        table.refuse(two_parts, name, "could be hours and minutes, or minutes and seconds", remedy)
    row = int((seconds > 0).argmax())
    if seconds[row] > 0:
        example = f"{shown(cells.text_at(row))} is {seconds[row] / 3600:.6g} hours"
        table.note(f"Column {shown(table.headers[name])} holds durations: {example}.")
    if (wrapped := cells.matching(_EARLY_DATE) & (seconds >= 86400)).any():
        table.warn(
            f"Column {shown(table.headers[name])} holds whole days that its format may not show: "
            f"{table.source.name_lines(table.lines[wrapped])}. They count; the format [h]:mm shows them."
        )
    return seconds


def is_duration(text: str) -> bool:
    return text == "0" or any(form.fullmatch(text) for form in _FORMS)


def _seconds(text: str, day_zero: datetime.date) -> float:
    """To the millisecond, since a spreadsheet holds rounded fractions of a day. NaN if it is no duration."""
    if match := next(filter(None, (form.fullmatch(text) for form in _FORMS)), None):
        given = match.groupdict()
        total = sum(
            float((given.get(field) or "0").replace(",", ".")) * size for field, size in _FIELDS.items()
        )
        return round(-total if given.get("minus") else total, 3)
    if _EARLY_DATE.fullmatch(text):  # a cell formatted h:mm comes as a date once it holds a whole day
        try:
            span = datetime.datetime.fromisoformat(text) - datetime.datetime.combine(
                day_zero, datetime.time()
            )
        except ValueError:
            return np.nan
        if 0 <= span.days < 59:  # then comes a 29 February 1900, which only Excel has
            return round(span.total_seconds(), 3)
    return 0.0 if text == "0" else np.nan
