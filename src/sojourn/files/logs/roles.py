"""Which column of a log plays which role, and so what kind of log it is."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sojourn.errors import InputError, listing, unknown
from sojourn.files.logs.events import END, FAILURE, event_of, holds_flags
from sojourn.files.tables.cells import Cells, objects, shown
from sojourn.files.tables.header import Column, key
from sojourn.files.tables.options import column_option
from sojourn.files.tables.table import InputTable
from sojourn.runtime.options import spell
from sojourn.runtime.units import TIME_UNITS, USAGE_UNITS

ROLES = ("unit", "time", "date", "gap", "event", "state", "start", "end", "duration", "count")
_ROLES_OF_KIND = {
    "failures": ("unit", "time", "event"),
    "states": ("unit", "time", "state"),
    "counts": ("unit", "start", "end", "count"),
    "outages": ("unit", "start", "end", "state"),
}
_SUBSTITUTES = {"gap": ("time", "failures"), "duration": ("end", "outages")}  # for a role, in a kind of log
_FAILED = re.compile(r"(is|has)?(fail(ed|ure)?|observed|died|dead|delta|broken)(flag|indicator|yn)?")
_PLANNED = re.compile(r"\n(pm|preventa?t?ive|planned|scheduled|inspection|routine)\b")
_MEASURES = {word for word in (*TIME_UNITS, *USAGE_UNITS) if len(word) > 1}
_CLOCK_TIME = re.compile(r"\d\d?:\d\d.*|")


def _joined(words: str, endings: str) -> list[str]:
    return [word + ending for word in words.split() for ending in ("", *endings.split())]


_NUMBERED = "id no nr num number name tag code"
_MOMENT = "time date datetime timestamp at"
_COLUMNS = (
    Column(
        "unit",
        _joined("unit asset machine equipment device vehicle turbine aircraft", _NUMBERED),
        fallbacks=[*_joined("system component item node engine pump serial tag", _NUMBERED), "id", "name"],
    ),
    Column(
        "time",
        [
            "age",
            "failuretime",
            "eventtime",
            "timeoffailure",
            "ageatfailure",
            "cumulativetime",
            "operatingtime",
        ],
        fallbacks=[
            *_joined("hour day week month year mile cycle operatinghour runninghour", "s"),
            *("t", "times", "mileage", "km", "odometer"),
        ],
        numeric=True,
    ),
    Column(
        "date",
        ["datetime", "timestamp", "failuredate", "eventdate", "dateoffailure", "failedat", "failedon"],
        numeric=True,
    ),
    Column(
        "gap",
        ["tbf", "timebetweenfailures", "timebetweenfailure", "timesincelastfailure", "interarrivaltime"],
        numeric=True,
        rarely_needed=True,
    ),
    Column("event", ["eventtype", "events"]),
    Column("state", ["newstate", "stateentered"], fallbacks=["status", "condition"]),
    Column(
        "start",
        [*_joined("start started begin outagestart periodstart", _MOMENT), "timeon"],
        fallbacks=["from", "datefrom", "fromdate"],
        numeric=True,
    ),
    Column(
        "end",
        [*_joined("end ended finish finished restored outageend periodend", _MOMENT), "timeoff"],
        fallbacks=["to", "dateto", "todate", "until", *_joined("stop", _MOMENT)],
        numeric=True,
    ),
    Column(
        "duration",
        fallbacks=["downtime", "repairtime", "timetorepair", "ttr"],
        numeric=True,
        rarely_needed=True,
    ),
    Column("count", ["counts", "failures", "failurecount", "numberoffailures", "nfailures"]),
)


def asset_columns() -> list[Column]:
    return [replace(_COLUMNS[0], required=True)]


def wanted_columns(mapped: Mapping[str, str], kind: str | None, further: Sequence[Column]) -> list[Column]:
    """The columns to look for. A role that is mapped to "" has no column."""
    roles = [*ROLES, *(column.name for column in further)]
    for role in mapped:
        if role not in roles:
            raise unknown("role", role, roles, "columns")
    columns = []
    for column in (*_COLUMNS, *further):
        if mapped.get(column.name):
            columns.append(Column(column.name, header=mapped[column.name], numeric=column.numeric))
        elif column.name not in mapped and not _is_ruled_out(column.name, mapped, kind):
            columns.append(column)
    return columns


def _is_ruled_out(role: str, mapped: Mapping[str, str], kind: str | None) -> bool:
    """Whether the user's choices already rule out the kinds of log that have this role."""
    chosen = {name for name, header in mapped.items() if header}
    if not {role, *chosen} <= set(ROLES) or kind not in (None, *_ROLES_OF_KIND):
        return False
    if kind == "failures" and role == "state":  # a status may hold the events
        return "event" in mapped
    if role == "date":
        return "time" in mapped or _is_ruled_out("time", mapped, kind)
    if any({role, *chosen} >= {substitute, usual} for substitute, (usual, _) in _SUBSTITUTES.items()):
        return True
    wanted = {"time" if name == "date" else name for name in (role, *chosen)}
    kinds = [kind] if kind else _ROLES_OF_KIND
    return not any(wanted <= {*_ROLES_OF_KIND[each], *_substitutes(each).values()} for each in kinds)


def _substitutes(kind: str) -> dict[str, str]:
    return {usual: substitute for substitute, (usual, own) in _SUBSTITUTES.items() if own == kind}


def with_roles(
    table: InputTable, mapped: Mapping[str, str], asked: str | None
) -> tuple[InputTable, str, list[str]]:
    """The table with its roles settled, the kind of log, and the roles that this kind uses."""
    table = _with_status(_with_date(table, chosen=bool(mapped.get("date"))), mapped)
    kind = asked or _kind(table)
    roles = (role if role in table else _substitutes(kind).get(role, role) for role in _ROLES_OF_KIND[kind])
    used = [role for role in roles if role in table]
    for role in _ROLES_OF_KIND[kind]:
        optional = role in ("unit", "event") or (role, kind) == ("state", "outages")
        if not optional and role not in used and _substitutes(kind).get(role) not in used:
            raise table.error(
                f"a log of {kind} needs a column {role!r}", f"Name it with {column_option(role)}."
            )
    for role, header in mapped.items():
        if header and role not in (*used, "date"):
            raise table.error(f"a log of {kind} has no {role!r}", f"Leave out {column_option(role, '...')}")
    if "unit" in table and "unit" not in mapped:
        _check_names_units(table)
    if kind == "failures" and "event" not in table and "event" not in mapped:
        _check_no_events_elsewhere(table, used)
    return table, kind, used


def _renamed(table: InputTable, old: str, new: str) -> InputTable:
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


def _with_date(table: InputTable, *, chosen: bool) -> InputTable:
    """A `date` is the time, alone or together with a column that holds the time of day."""
    if "date" not in table:
        return table
    if "time" not in table or key(table.headers["time"]) in ("day", "week", "month", "year"):
        return _renamed(table, "date", "time")
    date, clock = table.cells["date"], table.cells["time"]
    if not all(map(_CLOCK_TIME.fullmatch, clock.texts)):
        if key(table.headers["time"]) == "time" and not chosen and not _could_be_clock(table):
            return table
        raise _ambiguous(table, "time", "date", "both could be the time", "time", "time")
    table.check_filled("date")
    pairs, codes = np.unique(
        date.codes.astype(np.int64) * len(clock.values) + clock.codes, return_inverse=True
    )
    days = [text.removesuffix(" 00:00:00") for text in date.texts]
    parts = zip(*(part.tolist() for part in np.divmod(pairs, len(clock.values))), strict=True)
    joined = Cells(objects([f"{days[day]} {clock.texts[time]}".strip() for day, time in parts]), codes)
    header = f"{table.headers['date']} and {table.headers['time']}"
    return replace(
        table,
        cells={name: cells for name, cells in table.cells.items() if name != "date"} | {"time": joined},
        headers={name: text for name, text in table.headers.items() if name != "date"} | {"time": header},
        units={name: unit for name, unit in table.units.items() if name != "time"},
        numeric=[name for name in table.numeric if name != "date"],
    )


def _could_be_clock(table: InputTable) -> bool:
    """Whether the times could be times of day written as 14.30, 1430 or a fraction of a day."""
    if not table.is_number("time").all():
        return table.cells["time"].values.dtype.kind != "m"
    times = table.numbers("time")
    return bool((times <= 24).all() or ((times <= 2400) & (times % 100 < 60) & (times % 1 == 0)).all())


def _with_status(table: InputTable, mapped: Mapping[str, str]) -> InputTable:
    """A `status` holds events in some logs and states in others."""
    if (
        "state" in mapped
        or "state" not in table
        or "time" not in table
        or key(table.headers["state"]) == "state"
    ):
        return table
    if "event" in table:
        return _renamed(table, "state", "former state")
    words = [word for word in table.cells["state"].texts if word]
    if all(word[0].isdigit() for word in words):
        raise _ambiguous(table, "state", "state", "its numbers could be events or states", "event", "state")
    if len(set(words)) == 1 and event_of(words[0]) is None:  # such as the status of a work order
        return _renamed(table, "state", "former state")
    events = {event_of(word) for word in words}
    is_event = "event" not in mapped and FAILURE in events and None not in events
    return _renamed(table, "state", "event") if is_event else table


def _ambiguous(
    table: InputTable, one: str, other: str, doubt: str, first_role: str, second_role: str
) -> InputError:
    headers = table.headers[one], table.headers[other]
    names = " and ".join(map(shown, dict.fromkeys(headers)))
    remedy = (
        f"Choose with {column_option(first_role, headers[0])} or {column_option(second_role, headers[1])}."
    )
    return table.error(f"column{'s' if one != other else ''} {names}: {doubt}", remedy)


def _kind(table: InputTable) -> str:
    periods = "start" in table and "end" in table
    if "time" in table and periods:
        raise _ambiguous(table, "time", "start", "the log could be of events or of periods", "time", "start")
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
        error = table.error(
            f"a log needs a column 'time', or 'start' and 'end'; its columns are {headers}",
            f"Say which it is with {column_option(role)}{others}, or put a header above the data.",
        )
        raise table.source.hint_at_hidden_sheets(error)
    if "count" in table:
        remedy = (
            f"Give {spell('columns', {'start': 'NAME', 'end': 'NAME'})}, "
            f"or ignore this one with {column_option('count', '')}."
        )
        raise table.error("counts need the 'start' and 'end' of their periods", remedy, column="count")
    if "state" in table and "event" in table:
        raise _ambiguous(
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
    unused = {table.headers[name]: cells for name, cells in table.cells.items() if name not in used}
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


def warn_of_planned_work(table: InputTable) -> None:
    """A list of work orders has inspections and services among its failures."""
    for header, cells in table.others.items():
        planned = _PLANNED.search(cells.words)
        if planned and len(cells.values) > 1:
            table.warn(
                f"Every row counts as a failure, but column {shown(header)} says {planned[1]!r} in some. "
                f"Choose the failures with {spell('where', f'{header}=...')}."
            )
            return
