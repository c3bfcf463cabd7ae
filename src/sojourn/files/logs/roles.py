"""Which column of a log plays which role, and so what kind of log it is."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from sojourn.errors import listing, unknown
from sojourn.files.logs.events import END, FAILURE, event_of, holds_flags, rows_with
from sojourn.files.logs.headers import COLUMNS, DATES_OF_ORDER, PLACES, WORK_TYPE
from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.time_columns import (
    ambiguous,
    date_headers,
    promoted,
    renamed,
    with_date,
    with_date_of_order,
)
from sojourn.files.logs.work_orders import is_order_status
from sojourn.files.tables.cells import shown
from sojourn.files.tables.header import Column, key
from sojourn.files.tables.options import column_option
from sojourn.files.tables.table import InputTable
from sojourn.runtime.options import spell
from sojourn.runtime.units import TIME_UNITS, USAGE_UNITS

SERVICE = ("installed", "retired")
ROLES = ("unit", "time", "date", "gap", "event", "state", "start", "end", "duration", "count", *SERVICE)
_ROLES_OF_KIND = {
    "failures": ("unit", "time", "event"),
    "intervals": ("unit", "start", "end", "event"),  # failures, as the rows of a counting process
    "states": ("unit", "time", "state"),
    "counts": ("unit", "start", "end", "count"),
    "outages": ("unit", "start", "end", "state"),
}
_SUBSTITUTES = {"gap": ("time", "failures"), "duration": ("end", "outages")}  # for a role, in a kind of log
_FAILED = re.compile(r"(is|has)?(fail(ed|ure)?|observed|died|dead|delta|broken)(flag|indicator|yn)?")
_MEASURES = {word for word in (*TIME_UNITS, *USAGE_UNITS) if len(word) > 1}
_OF_EQUIPMENT = re.compile(
    r"\n((up|ok|on|off|run)\b|down|good|normal|running|stop|idle|standby|operat|working|fail|fault)"
)


def wanted_columns(options: LogOptions, further: Sequence[Column]) -> list[Column]:
    """The columns to look for. A role that is mapped to "" has no column."""
    mapped = options.columns or {}
    roles = [*ROLES, *(column.name for column in further)]
    for role in mapped:
        if role not in roles:
            raise unknown("role", role, roles, "columns")
    columns = []
    for column in (*COLUMNS, *further):
        role = column.name.removesuffix(" date")
        if role not in mapped:
            columns += [] if _is_ruled_out(role, mapped, options.kind) else [column]
        elif mapped[role] and role in SERVICE and options.assets is not None:  # it may be there instead
            columns.append(Column(role, [mapped[role]]))
        elif mapped.get(column.name):
            columns.append(Column(role, header=mapped[role], numeric=column.numeric))
    return columns


def _is_ruled_out(role: str, mapped: Mapping[str, str], kind: str | None) -> bool:
    """Whether the user's choices already rule out the kinds of log that have this role."""
    chosen = {name for name, header in mapped.items() if header} - set(SERVICE)
    if role in SERVICE or not {role, *chosen} <= set(ROLES) or kind not in (None, *_ROLES_OF_KIND):
        return False
    if kind == "failures" and role == "state":  # a status may hold the events
        return "event" in mapped
    if role == "date":
        return "time" in mapped or _is_ruled_out("time", mapped, kind)
    if any({role, *chosen} >= {substitute, usual} for substitute, (usual, _) in _SUBSTITUTES.items()):
        return True
    wanted = {"time" if name == "date" else name for name in (role, *chosen)}
    kinds = ["failures", "intervals"] if kind == "failures" else [kind] if kind else _ROLES_OF_KIND
    return not any(wanted <= {*_ROLES_OF_KIND[each], *_substitutes(each).values()} for each in kinds)


def _substitutes(kind: str) -> dict[str, str]:
    return {usual: substitute for substitute, (usual, own) in _SUBSTITUTES.items() if own == kind}


def with_roles(table: InputTable, options: LogOptions) -> tuple[InputTable, str, list[str]]:
    """The table with `date` and `status` settled, the kind of log, and the roles that this kind uses."""
    mapped, asked = options.columns or {}, options.kind
    table = _with_place(table, mapped)
    table = with_date(with_date_of_order(table, mapped), chosen=bool(mapped.get("date")))
    table = _with_status(table, mapped, asked)
    if "time" not in table and asked in (None, "failures") and _counts_events(table, asked):
        kind = "intervals"
    elif asked == "failures" and not {"time", "gap"} & set(table.cells) and "start" in table:
        table, kind = renamed(table, "start", "time"), asked
    else:
        kind = asked or _kind(table, mapped)
    roles = (role if role in table else _substitutes(kind).get(role, role) for role in _ROLES_OF_KIND[kind])
    used = [role for role in roles if role in table]
    for role in _ROLES_OF_KIND[kind]:
        optional = role in ("unit", "event") or (role, kind) == ("state", "outages")
        if not optional and role not in used and _substitutes(kind).get(role) not in used:
            raise table.error(
                f"a log of {kind} needs a column {role!r}", f"Name it with {column_option(role)}."
            )
    kind = kind.replace("intervals", "failures")
    for role, header in mapped.items():
        if header and role not in (*used, "date", *SERVICE):
            raise table.error(f"a log of {kind} has no {role!r}", f"Leave out {column_option(role, '...')}")
    if "unit" in table and "unit" not in mapped:
        _check_names_units(table)
    if kind == "failures" and "event" not in table and "event" not in mapped and options.failures is None:
        _check_no_events_elsewhere(table, used)
    return table, kind, used


def _with_place(table: InputTable, mapped: Mapping[str, str]) -> InputTable:
    """Work orders that name no equipment are of their functional location."""
    if "unit" in table or "unit" in mapped:
        return table
    headers = {key(header): header for header in table.others}
    orders = any(name in DATES_OF_ORDER or WORK_TYPE.fullmatch(name) for name in headers)
    place = next((name for name in PLACES if name in headers and (orders or name != "location")), None)
    return promoted(table, headers[place], "unit") if place else table


def _counts_events(table: InputTable, asked: str | None) -> bool:
    """Whether each row is a time at risk, from `start` to `end`, with the event that closed it."""
    if not {"start", "end", "event"} <= set(table.cells) or "count" in table:
        return False
    at_risk = key(table.headers["start"]) == "tstart"
    return bool(asked or at_risk or ("state" not in table and rows_with(table, END).any()))


def _with_status(table: InputTable, mapped: Mapping[str, str], asked: str | None) -> InputTable:
    """A `status` holds events in some logs, states in others, and in a list of work orders neither."""
    if "state" in mapped or "state" not in table or asked == "states":
        return table
    cells, aside = table.cells["state"], renamed(table, "state", "former state")
    words = [word for word in cells.texts if word]
    switches = {key(word) for word in words} <= {"open", "closed", "end"}  # as of a valve or a breaker
    if is_order_status(cells) and not (switches and "time" in table and _repeats(table) < 0.1):
        table.note(
            f"Column {shown(table.headers['state'])} holds the status of work orders, not of equipment."
        )
        return aside
    if key(table.headers["state"]) == "state" and not asked:
        return table
    if "time" not in table:
        flags = "event" not in table and "start" in table and holds_flags(words)
        counting = flags and (asked == "failures" or (table.is_number("start").all() and _repeats(table) > 0))
        counting = counting or (flags and key(table.headers["start"]) == "tstart")
        return renamed(table, "state", "event") if counting and asked != "outages" else table
    if "event" in table:
        return aside
    if words and all(word[0].isdigit() for word in words):
        if asked and holds_flags(words):
            return renamed(table, "state", "event")
        raise ambiguous(table, "state", "state", "its numbers could be events or states", "event", "state")
    events = {event_of(word) for word in words}
    if "event" not in mapped and FAILURE in events and None not in events:
        return renamed(table, "state", "event")
    if asked or (len(set(words)) <= 1 and events <= {None}):
        return aside
    may_be_orders = key(table.headers["state"]) == "status" and not _OF_EQUIPMENT.search(cells.words)
    if may_be_orders and len(table) >= 20 and END not in events and _repeats(table) > 0.75:
        raise table.error(
            "seldom changes within a unit, so it may be the status of an order and not of the equipment",
            f"Give {spell('kind', 'failures')} if each row is a failure, else {spell('kind', 'states')}.",
            column="state",
        )
    return table


def _repeats(table: InputTable) -> float:
    """Of the rows that follow another of their unit, the share with the same status; 1 if there are none."""
    unit = table.cells["unit"].codes if "unit" in table else np.zeros(len(table), dtype=np.int64)
    order = np.argsort(unit, kind="stable")
    same = (np.diff(table.cells["state"].codes[order]) == 0)[np.diff(unit[order]) == 0]
    return float(same.mean()) if len(same) else 1.0


def _kind(table: InputTable, mapped: Mapping[str, str]) -> str:
    periods = "start" in table and "end" in table and not ("time" in table and mapped.get("event"))
    if "time" in table and periods:
        raise ambiguous(table, "time", "start", "the log could be of events or of periods", "time", "start")
    if periods:
        return "counts" if "count" in table else "outages"
    if "time" not in table:
        if "gap" in table and "count" not in table:
            return "failures"
        if "start" in table and "duration" in table and "count" not in table:
            return "outages"
        headers = listing([header[:60] for header in (*table.headers.values(), *table.others)], most=12)
        role = "end" if "start" in table else "start" if "end" in table else "time"
        others = " (for outages, start= and end=)" if role == "time" else ""
        if role == "end":
            others = f", give {spell('kind', 'failures')} if each row is a failure"
        header = next(iter(date_headers(table)), "NAME")
        error = table.error(
            f"a log needs a column 'time', or 'start' and 'end'; its columns are {headers}",
            f"Say which it is with {column_option(role, header)}{others}, or put a header above the data.",
        )
        raise table.source.hint_at_hidden_sheets(error)
    if "count" in table:
        remedy = (
            f"Give {spell('columns', {'start': 'NAME', 'end': 'NAME'})}, "
            f"or ignore this one with {column_option('count', '')}."
        )
        raise table.error("counts need the 'start' and 'end' of their periods", remedy, column="count")
    if "state" in table and "event" in table:
        raise ambiguous(
            table, "event", "state", "the log could be of failures or of states", "event", "state"
        )
    return "states" if "state" in table else "failures"


def _check_names_units(table: InputTable) -> None:
    """An `id` may number the rows, and a `unit` may be that of the times."""
    header, cells = table.headers["unit"], table.cells["unit"]
    remedy = (
        f"Give {column_option('unit', header)} if it does, else {column_option('unit')}, "
        f"or {column_option('unit', '')} for one unit."
    )
    if key(header) in ("id", "name") and len(table) > 1 and len(cells.labels()[0]) == len(table):
        raise table.error(
            "differs in every row, so it may not name the units that fail", remedy, column="unit"
        )
    if cells.words and all(text in ("h", "d") or text.lower() in _MEASURES for text in cells.texts):
        raise table.error(
            "holds units of time, so it may not name the units that fail", remedy, column="unit"
        )


def _check_no_events_elsewhere(table: InputTable, used: list[str]) -> None:
    """Without a column of events every row is a failure, which is wrong if another column says `end`."""
    unused = {
        table.headers[name]: cells for name, cells in table.cells.items() if name not in (*used, *SERVICE)
    }
    for header, cells in {**unused, **table.others}.items():
        words = (
            [word for word in cells.texts[:1000] if word[:1].isalpha()]
            if cells.values.dtype == object
            else []
        )
        flagged = _FAILED.fullmatch(key(header)) and holds_flags(cells.texts)
        if flagged or re.match("cens|suspen", key(header)) or any(event_of(word) == END for word in words):
            raise table.error(
                f"column {shown(header)} seems to say which rows are failures",
                f"Give {column_option('event', header)} if it does "
                f"({column_option('state', header)} if it holds states), "
                f"and {column_option('event', '')} if every row is a failure.",
            )
