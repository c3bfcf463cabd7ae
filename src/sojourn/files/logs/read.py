"""Read a log from a file or a DataFrame."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sojourn.files.logs import life_roles
from sojourn.files.logs.assets import Assets
from sojourn.files.logs.bad_rows import read_good_rows
from sojourn.files.logs.carried import all_columns, header_of
from sojourn.files.logs.counts import read_counts
from sojourn.files.logs.exposure import Exposure
from sojourn.files.logs.failures import read_failures
from sojourn.files.logs.filters import filtered, parse_filters
from sojourn.files.logs.life import read_life
from sojourn.files.logs.life_modes import with_chosen_modes
from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.outages import read_outages
from sojourn.files.logs.roles import wanted_columns, with_roles
from sojourn.files.logs.states import read_states
from sojourn.files.logs.time_columns import with_periods, without_constant_times
from sojourn.files.logs.work_orders import sort_work
from sojourn.files.tables.header import Column
from sojourn.files.tables.read import TableSource, open_table
from sojourn.files.tables.table import InputTable
from sojourn.files.text import explained_by_suffix
from sojourn.model.logs import Guess, Log, Reading
from sojourn.runtime.arrays import Ints
from sojourn.runtime.options import spell

_READERS: dict[str, Callable[[Exposure], Log]] = {
    "failures": read_failures,
    "counts": read_counts,
    "states": read_states,
    "outages": read_outages,
}
_KINDS_OF_OPTION = {
    "failures": ("failures", "outages", "life"),
    "pm": ("failures",),
    "merge_same_day": ("failures",),
    "from_": (*_READERS, "life"),
}


class OwnKind(NamedTuple):
    """A kind of log with roles of its own, such as life data.

    `columns` are looked for beside the usual ones. `claim(table, options)` is asked before any other kind
    is tried, unless `options.kind` names another. It returns None, or the table (whose columns it may
    have given other roles) and the roles that it uses. `read(table, options, carry, assets)` gets the
    rows that pass the filters.
    """

    columns: Sequence[Column]
    claim: Callable[[InputTable, LogOptions], tuple[InputTable, list[str]] | None]
    read: Callable[[InputTable, LogOptions, Sequence[str], Assets | None], Log]


_OWN_KINDS = {"life": OwnKind(life_roles.COLUMNS, life_roles.claim, read_life)}


def read_log(source: TableSource, options: LogOptions, carry: Sequence[str] = ()) -> Log:
    """Read a log of failures, counts, states or outages; its columns say which.

    `source` is a DataFrame, or the path of a CSV or TSV file or of a workbook. The log's `notes` say
    where ages run from, and what was skipped, merged or assumed. The columns named in `carry`, of the
    log or of its asset list, become its `columns`.
    """
    filters = parse_filters(options.where)
    wanted = wanted_columns(options, [column for own in _OWN_KINDS.values() for column in own.columns])
    remedy = "A model goes to 'sojourn analyze'. A log is a CSV file or a workbook."
    with explained_by_suffix(source, (".yaml", ".yml"), "is YAML, not a log", remedy):
        table = with_periods(open_table(source, wanted, options=options, spelling="caller"))
        table, kind, used = _understood(table, options)
    _check_options(table, kind, used, options)
    assets = None if options.assets is None else Assets(options.assets, options, table)
    failures = parse_filters(options.failures, "failures")
    rules = (*filters, *failures, *parse_filters(options.pm, "pm"))
    if kind == "life":
        table, filters = with_chosen_modes(table, filters, failures)
    table, aside = filtered(table, filters, assets, keeps_exposure=kind in ("failures", "outages"))
    work = sort_work(table, kind, used, aside, options)
    named = [*carry, *(rule.column for rule in rules), *filter(None, [work.column])]

    def read(rows: InputTable, marks: Ints) -> Log:
        columns = {role: rows.headers[role] for role in used}
        words: dict[str, Any] = {}
        if kind in _OWN_KINDS:
            log = _OWN_KINDS[kind].read(rows, options, carry, assets)
            columns |= log.reading.columns if log.reading else {}
        else:
            exposure = Exposure(rows, kind, used, options, carry, assets, marks)
            exposure.guesses += [Guess(work.doubt)] if work.doubt else []
            log = _READERS[kind](exposure)
            columns |= exposure.service_columns
            words = exposure.window | {"counted": f"{work.counted or ''} {exposure.same_day}".strip() or None}
        unused = _unused(rows, columns.values(), named)
        if assets:
            listed = _unused(assets.table, [*columns.values(), assets.table.headers["unit"]], named)
            unused += tuple(header for header in listed if header not in unused)
            log = _with_notes(log, assets.table)
        return replace(
            log, reading=Reading(kind=kind, rows=len(rows), columns=columns, unused=unused, **words)
        )

    return read_good_rows(table, work.marks, read, skip=options.skip_bad_rows, offer="gap" not in used)


def _unused(table: InputTable, headers: Iterable[str], named: Iterable[str]) -> tuple[str, ...]:
    in_use = {*headers, *(header_of(table, name) for name in named)}
    return tuple(header for header in all_columns(table) if header not in in_use)


def _with_notes(log: Log, assets: InputTable) -> Log:
    notes, warnings = ([f"Asset list: {text}" for text in texts] for texts in (assets.notes, assets.warnings))
    return replace(log, notes=(*log.notes, *dict.fromkeys(notes)), warnings=(*log.warnings, *warnings))


def _check_options(table: InputTable, kind: str, used: list[str], options: LogOptions) -> None:
    given = [name for name in ("where", "skip_bad_rows") if getattr(options, name)]
    if given and "gap" in used:
        cause = "rows cannot be filtered, as the times of those left out would be lost"
        raise table.error(cause, f"Add the times up to ages, or leave out {spell(given[0])}.", column="gap")
    for name, kinds in _KINDS_OF_OPTION.items():
        if (value := getattr(options, name)) is not None and value is not False and kind not in kinds:
            remedy = (
                f"Leave it out, or give {spell('kind', 'failures')} if each row is a failure or other work."
            )
            raise table.error(f"was read as {kind!r}, to which {spell(name)} does not apply", remedy)


def _understood(table: InputTable, options: LogOptions) -> tuple[InputTable, str, list[str]]:
    """The table with its roles settled, the kind of log, and the roles that this kind uses."""
    if options.kind not in _OWN_KINDS:
        table = without_constant_times(table, options.columns or {})
    for kind, own in _OWN_KINDS.items():
        if options.kind in (None, kind) and (claimed := own.claim(table, options)):
            return claimed[0], kind, claimed[1]
    if options.kind not in (None, *_READERS):
        raise table.error(f"cannot be read as {options.kind} data", f"Leave out {spell('kind')}.")
    return with_roles(table, options)
