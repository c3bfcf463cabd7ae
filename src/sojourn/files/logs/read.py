"""Read a log from a file or a DataFrame."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from sojourn.files.logs import life_roles
from sojourn.files.logs.carried import all_columns, header_of
from sojourn.files.logs.counts import read_counts
from sojourn.files.logs.failures import read_failures
from sojourn.files.logs.filters import filtered, parse_filters
from sojourn.files.logs.life import read_life
from sojourn.files.logs.log_times import LogTimes
from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.outages import read_outages
from sojourn.files.logs.roles import wanted_columns, warn_of_planned_work, with_roles
from sojourn.files.logs.states import read_states
from sojourn.files.tables.header import Column
from sojourn.files.tables.read import TableSource, note_columns, open_table
from sojourn.files.tables.table import InputTable
from sojourn.files.text import explained_by_suffix
from sojourn.model.logs import Log, Reading
from sojourn.runtime.options import spell

_READERS: dict[str, Callable[[LogTimes], Log]] = {
    "failures": read_failures,
    "counts": read_counts,
    "states": read_states,
    "outages": read_outages,
}


class OwnKind(NamedTuple):
    """A kind of log with roles of its own, such as life data.

    `columns` are looked for beside the usual ones. `claim(table, options)` is asked before any other kind
    is tried, unless `options.kind` names another. It returns None, or the table (whose columns it may
    have given other roles) and the roles that it uses. `read(table, options, carry)` gets the rows that
    pass the filters.
    """

    columns: Sequence[Column]
    claim: Callable[[InputTable, LogOptions], tuple[InputTable, list[str]] | None]
    read: Callable[[InputTable, LogOptions, Sequence[str]], Log]


_OWN_KINDS = {"life": OwnKind(life_roles.COLUMNS, life_roles.claim, read_life)}


def read_log(source: TableSource, options: LogOptions, carry: Sequence[str] = ()) -> Log:
    """Read a log of failures, counts, states or outages; its columns say which.

    `source` is a DataFrame, or the path of a CSV or TSV file or of a workbook. The log's `notes` say
    where ages run from, and what was skipped, merged or assumed. The columns named in `carry`, of the
    log or of its asset list, become its `columns`.
    """
    filters = parse_filters(options.where)
    further = [column for own in _OWN_KINDS.values() for column in own.columns]
    wanted = wanted_columns(options.columns or {}, options.kind, further)
    remedy = "A model goes to 'sojourn analyze'. A log is a CSV file or a workbook."
    with explained_by_suffix(source, (".yaml", ".yml"), "is YAML, not a log", remedy):
        table, kind, used = _understood(
            open_table(source, wanted, options=options, spelling="caller"), options
        )
    note_columns(table, used)
    if filters and "gap" in used:
        cause = "rows cannot be filtered, as the times of those left out would be lost"
        raise table.error(cause, f"Add the times up to ages, or leave out {spell('where')}.", column="gap")
    table = filtered(table, filters)
    if kind == "failures" and "event" not in used:
        warn_of_planned_work(table)
    if kind in _OWN_KINDS:
        log = _OWN_KINDS[kind].read(table, options, carry)
    else:
        roles = [role for role in ("time", "gap", "start", "end") if role in used]
        log = _READERS[kind](LogTimes(table, roles, ["end"] if kind == "outages" else [], options, carry))
    columns = {role: table.headers[role] for role in used}
    named = [*carry, *(rule.column for rule in filters)]
    in_use = {*columns.values(), *(header_of(table, name) for name in named)}
    unused = tuple(header for header in all_columns(table) if header not in in_use)
    return replace(log, reading=Reading(kind=kind, rows=len(table), columns=columns, unused=unused))


def _understood(table: InputTable, options: LogOptions) -> tuple[InputTable, str, list[str]]:
    """The table with its roles settled, the kind of log, and the roles that this kind uses."""
    for kind, own in _OWN_KINDS.items():
        if options.kind in (None, kind) and (claimed := own.claim(table, options)):
            return claimed[0], kind, claimed[1]
    if options.kind not in (None, *_READERS):
        raise table.error(f"cannot be read as {options.kind} data", f"Leave out {spell('kind')}.")
    return with_roles(table, options.columns or {}, options.kind)
