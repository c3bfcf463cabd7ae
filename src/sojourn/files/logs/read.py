"""Read a log from a file or a DataFrame."""

from __future__ import annotations

from collections.abc import Callable

from sojourn.files.logs.counts import read_counts
from sojourn.files.logs.failures import read_failures
from sojourn.files.logs.filters import filtered, parse_filters
from sojourn.files.logs.log_times import LogTimes
from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.outages import read_outages
from sojourn.files.logs.roles import wanted_columns, warn_of_planned_work, with_roles
from sojourn.files.logs.states import read_states
from sojourn.files.tables.read import TableSource, note_columns, open_table
from sojourn.files.text import explained_by_suffix
from sojourn.model.logs import Log
from sojourn.runtime.options import spell

_READERS: dict[str, Callable[[LogTimes], Log]] = {
    "failures": read_failures,
    "counts": read_counts,
    "states": read_states,
    "outages": read_outages,
}


def read_log(source: TableSource, options: LogOptions) -> Log:
    """Read a log of failures, counts, states or outages; its columns say which.

    `source` is a DataFrame, or the path of a CSV or TSV file or of a workbook. The log's `notes` say
    where ages run from, and what was skipped, merged or assumed.
    """
    mapped, filters = options.columns or {}, parse_filters(options.where)
    wanted = wanted_columns(mapped)
    remedy = "A model goes to 'sojourn analyze'. A log is a CSV file or a workbook."
    with explained_by_suffix(source, (".yaml", ".yml"), "is YAML, not a log", remedy):
        table, kind, used = with_roles(open_table(source, wanted, options=options, spelling="caller"), mapped)
    note_columns(table, used)
    if filters and "gap" in used:
        cause = "rows cannot be filtered, as the times of those left out would be lost"
        raise table.error(cause, f"Add the times up to ages, or leave out {spell('where')}.", column="gap")
    table = filtered(table, filters)
    if kind == "failures" and "event" not in used:
        warn_of_planned_work(table)
    roles = [role for role in ("time", "gap", "start", "end") if role in used]
    return _READERS[kind](LogTimes(table, roles, ["end"] if kind == "outages" else [], options))
