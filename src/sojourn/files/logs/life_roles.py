"""Whether a table holds life data, and which column plays which role in it."""

from __future__ import annotations

import re

import numpy as np

from sojourn.files.logs.events import END, FAILURE, event_of, holds_flags
from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.time_columns import promoted, renamed, with_date
from sojourn.files.tables.cells import Cells, shown
from sojourn.files.tables.header import Column, key, split_unit
from sojourn.files.tables.options import column_option
from sojourn.files.tables.table import InputTable
from sojourn.runtime.arrays import Bools
from sojourn.runtime.options import spell

RETIRED = "retired"  # the event of a suspension that is out of service
COLUMNS = [
    Column(name, aliases.split(), numeric=True, rarely_needed=True)
    for name, aliases in {
        "entry": "entryage entrytime ageatentry lefttruncation truncationtime",
        "lower": "lowerbound lowerlimit lastinspected",
        "upper": "upperbound upperlimit",
        "quantity": "qty numberinstate numberingroup frequency freq",
    }.items()
]
_ROLES = ("unit", "time", "event", "entry", "lower", "upper", "count")
_AGES = re.compile(
    r"stateendtime|timetofailure|ttf|life(time)?|(cycles|hours)tofailure|timetofors|survivaltime"
)
_STATUS = re.compile(r"(state|status|condition)?fors|(is|has)?fail(ed|ure)|(is|right)?(cens|suspen).*|delta")
_CODES = {"f": FAILURE, "s": END, "c": END, "rc": END, "rightcensored": END, "susp": END, "survived": END}
_RUNNING = dict.fromkeys(("running", "working", "ok", "alive", "inservice", "operating", "unfailed"), END)
_YES = re.compile(r"1([.,]0+)?|true|yes", re.IGNORECASE)


def claim(table: InputTable, options: LogOptions) -> tuple[InputTable, list[str]] | None:
    """The table with the roles of life data, and those roles; or None if it is some other log."""
    asked, mapped = options.kind is not None, options.columns or {}
    if not asked and any(mapped.get(role) for role in ("state", "gap", "start", "end", "duration")):
        return None
    asked |= any(mapped.get(column.name) for column in COLUMNS)
    if "time" not in table and "date" not in table and not asked and not _may_have_ages(table):
        return None
    original, table = table, _with_age(table, asked, bool(mapped.get("date")))
    if "quantity" in table and "count" not in table:
        table = renamed(table, "quantity", "count")
    if "lower" in table and "upper" in table and ("time" not in table or asked):
        table = renamed(table, "time", "former time")
        return table, [role for role in _ROLES if role in table and role != "event"]
    if "time" not in table:
        if not asked:
            return None
        remedy = f"Name it with {column_option('time')}, or give the columns 'lower' and 'upper'."
        raise table.error("life data need the age of each item", remedy)
    each_once = "unit" in table and len(table.cells["unit"].labels()[0]) == len(table) > 1
    each_once = each_once and not table.blank("unit").any()
    if "event" not in mapped:
        table = _with_events(table, asked or each_once)
    if "lower" in table and "event" not in table:
        table = renamed(table, "lower", "former lower")
    if asked or _is_plain(table, original, options, each_once):
        return table, [role for role in _ROLES if role in table and role != "upper"]
    return None


def retired_rows(table: InputTable) -> Bools:
    cells = table.cells.get("event")
    if cells is None:
        return np.zeros(len(table), dtype=bool)
    return cells.rows(np.array([key(text) == RETIRED for text in cells.texts]))


def suspended_rows(table: InputTable) -> Bools:
    """The rows that are plainly suspensions, where the other words may be failure modes."""
    cells = table.cells["event"]
    return cells.rows(np.array([own == END for own in _events(cells, table.headers["event"], loosely=True)]))


def failed_rows(table: InputTable) -> Bools:
    """Without a column of events, every item with an age has failed."""
    if "event" not in table:
        return ~table.blank("time")
    table.check_filled("event")
    cells, header = table.cells["event"], table.headers["event"]
    events = _events(cells, header, loosely=True)
    remedy = (
        "Write F or failure, and S or suspension. "
        f"If the items are repaired and fail again, give {spell('kind', 'failures')}."
    )
    unclear = cells.rows(np.array([event is None for event in events]))
    table.refuse(unclear, "event", "is neither a failure nor a suspension", remedy)
    failures, suspensions = (
        " or ".join(
            dict.fromkeys(shown(text) for text, own in zip(cells.texts, events, strict=True) if own == event)
        )
        for event in (FAILURE, END)
    )
    if failures and suspensions and any(event_of(text) is None for text in cells.texts):
        table.note(f"In column {shown(header)}, {failures} is a failure and {suspensions} a suspension.")
    return cells.rows(np.array(events) == FAILURE)


def _events(cells: Cells, header: str, *, loosely: bool) -> list[int | None]:
    """Each value as FAILURE, END or None. A word such as `running`, maybe a state, counts only `loosely`."""
    if holds_flags([*cells.texts, "0"]):
        marks_end = bool(re.search("cens|suspen", key(header)))
        return [END if bool(_YES.fullmatch(text)) == marks_end else FAILURE for text in cells.texts]
    words = _CODES | _RUNNING if loosely else _CODES
    events = (words.get(key(text), event_of(text)) for text in cells.texts)
    return [event if event in (FAILURE, END) else None for event in events]


def _may_have_ages(table: InputTable) -> bool:
    periods = "start" in table and "end" in table and "event" in table
    return periods or ("lower" in table and "upper" in table) or _header_of_ages(table) is not None


def _header_of_ages(table: InputTable) -> str | None:
    return next((header for header in table.others if _AGES.fullmatch(key(split_unit(header)[0]))), None)


def _with_age(table: InputTable, asked: bool, dated: bool) -> InputTable:
    """The item's last age is its `time`, and the `start` of a period its entry."""
    if "time" not in table and (header := _header_of_ages(table)) and (asked or "date" not in table):
        return promoted(table, header, "time")
    if "time" not in table and "start" in table and "end" in table and (asked or "event" in table):
        return renamed(renamed(table, "start", "entry"), "end", "time")
    if "time" not in table and asked and (role := next((r for r in ("duration", "gap") if r in table), None)):
        return renamed(table, role, "time")
    return with_date(table, chosen=dated)


def _with_events(table: InputTable, once: bool) -> InputTable:
    """Failures may be told from suspensions under any header. Flags need a header that says so."""
    if "event" in table:
        return table
    status = {table.headers["state"]: table.cells["state"]} if "state" in table else {}
    for header, cells in (status | dict(table.others)).items():
        if len(cells.values) > 10:
            continue
        named = bool(_STATUS.fullmatch(key(header))) or (once and header in status)
        events = set(_events(cells, header, loosely=once))
        both = events >= {FAILURE, END} and not holds_flags(cells.texts)
        if (named and events != {None}) or (both and (None not in events or once)):
            return renamed(table, "state", "event") if header in status else promoted(table, header, "event")
    return table


def _is_plain(table: InputTable, original: InputTable, options: LogOptions, each_once: bool) -> bool:
    """Whether the table can only be life data: one row for each unit, or no units and several suspensions."""
    periods = "start" in original and "start" not in table  # which may follow one another in one unit
    if ("unit" in table or periods) and not each_once:
        return False
    dated = (
        not table.is_number("time")[~table.blank("time")].any()
        and table.cells["time"].values.dtype.kind != "m"
    )
    continued = options.until is not None or options.assets is not None or options.from_ is not None
    if "event" not in table:
        if dated or continued or "state" in table:
            return each_once and "state" not in table and _note_other_reading(table, each_once)
        if "count" in original:
            raise table.error(
                "counts need the 'start' and 'end' of their periods, unless these are life data",
                f"Give {spell('kind', 'life')} if so many items failed at each age. Else "
                f"name the periods with {spell('columns', {'start': 'NAME', 'end': 'NAME'})}, "
                f"or ignore the counts with {column_option('count', '')}.",
            )
        named = not {"time", "date"} & set(original.cells) or "entry" in table
        # Without a word on failures, an `id` may only number the failures of one unit.
        if named or (
            each_once
            and (key(table.headers["unit"]) not in ("id", "name") or "unit" in (options.columns or {}))
        ):
            return True
        return _note_other_reading(table, each_once)
    cells = table.cells["event"]
    events = _events(cells, table.headers["event"], loosely=each_once)
    ends = cells.rows(np.array([event == END for event in events]))
    coded = any(key(text) in _CODES for text in cells.texts) or "entry" in table or "count" in table
    if (None in events and not coded) or (dated and options.origin is None and "installed" not in table):
        return False
    if each_once:
        return coded or not (continued or (dated and not ends.any()))
    if coded or ends.sum() > 1 or dated:
        return coded or int(ends.sum()) > 1
    if (
        holds_flags(cells.texts)
        and ends.any()
        and table.is_number("time").all()
        and (ages := table.numbers("time")).max() > ages[ends][0]
    ):
        raise table.error(
            "has failures after its one suspension or end, and no column that names the units",
            f"Give {spell('kind', 'life')} if each row is another item, "
            f"and {spell('kind', 'failures')} if all are of one unit.",
        )
    return _note_other_reading(table, each_once)


def _note_other_reading(table: InputTable, each_once: bool) -> bool:
    if each_once or "unit" not in table:
        table.note(f"If each row is another item, which fails only once, give {spell('kind', 'life')}.")
    return False
