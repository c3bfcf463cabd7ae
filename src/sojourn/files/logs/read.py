"""Read a log from a file or a DataFrame."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from sojourn.errors import InputError
from sojourn.files.logs.counts import read_counts
from sojourn.files.logs.failures import read_failures
from sojourn.files.logs.filters import Where, filtered, parse_filters
from sojourn.files.logs.outages import read_outages
from sojourn.files.logs.roles import wanted_columns, warn_of_planned_work, with_roles
from sojourn.files.logs.states import read_states
from sojourn.files.logs.timeline import Moment, Timeline
from sojourn.files.tables.options import TableOptions
from sojourn.files.tables.read import TableSource, note_columns, open_table
from sojourn.model.logs import Log, as_flags
from sojourn.runtime import checks

_READERS: dict[str, Callable[[Timeline], Log]] = {
    "failures": read_failures,
    "counts": read_counts,
    "states": read_states,
    "outages": read_outages,
}


def read_log(
    source: TableSource,
    *,
    columns: Mapping[str, str] | None = None,
    where: Where | None = None,
    origin: Moment | None = None,
    until: Moment | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Log:
    """Read a log of failures, counts, states or outages; its columns say which.

    `source` is a DataFrame, or the path of a CSV or TSV file or of a workbook. The log's `notes` say
    where ages run from, and what was skipped, merged or assumed.

    - `columns` maps a role (unit, time, gap, event, state, start, end, duration or count) to its
      column's header, or to "" for none. With a `date` as well, `time` is the time of day.
    - `where` keeps some rows: `"site=north,south"`, `"cause!=test"`, a list of these, or a mapping
      from a column to its values.
    - `origin` is the time of age 0, for units with no start of their own.
    - `until` is the time at which observation stops.
    - `time_unit` is that of the ages. Dates become days unless it is given.
    - `date_order` ("dmy", "mdy", "ymd", "serial" or "unix"), `decimal` ("." or ","), `delimiter`,
      `encoding` and `sheet` settle what the file leaves open.
    """
    options = TableOptions(
        encoding=encoding, delimiter=delimiter, decimal=decimal, date_order=date_order, sheet=sheet
    )
    mapped = _mapping(columns)
    filters = parse_filters(where)
    unit_of_time = None if time_unit is None else checks.name(time_unit, "time_unit").strip()
    wanted = wanted_columns(mapped)
    with _suspecting_a_model(source):
        table, kind, used = with_roles(open_table(source, wanted, options=options, spelling="flag"), mapped)
    note_columns(table, used)
    if filters and "gap" in used:
        cause = "rows cannot be filtered, as the times of those left out would be lost"
        raise table.fault(None, "gap", cause, "Add the times up to ages, or leave out --where.")
    table = filtered(table, filters)
    if kind == "failures" and "event" not in used:
        warn_of_planned_work(table)
    flags = as_flags(
        column=[f"{role}={header}" for role, header in mapped.items()],
        where=list(map(str, filters)),
        origin=origin,
        until=until,
        time_unit=unit_of_time,
        date_order=date_order,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
    )
    line = Timeline(
        table,
        [role for role in ("time", "gap", "start", "end") if role in used],
        optional=["end"] if kind == "outages" else [],
        origin=origin,
        until=until,
        unit_of_time=unit_of_time,
        flags=flags,
    )
    return _READERS[kind](line)


@contextmanager
def _suspecting_a_model(source: TableSource) -> Iterator[None]:
    """A YAML file that cannot be read as a log is most likely a model."""
    try:
        yield
    except InputError:
        file = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
        if not (file.lower().endswith((".yaml", ".yml")) and os.path.isfile(file)):
            raise
        remedy = "A model goes to 'sojourn analyze'. A log is a CSV file or a workbook."
        raise InputError("is YAML, not a log", remedy=remedy, file=file) from None


def _mapping(columns: Mapping[str, str] | None) -> dict[str, str]:
    if not isinstance(columns, Mapping | None):
        raise InputError(f"must map roles to headers, not {columns!r}", place=("columns",))
    given = (columns or {}).items()
    return {
        str(role).strip().lower(): "" if header is None else str(header).strip() for role, header in given
    }
