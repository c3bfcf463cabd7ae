"""Exports of work orders, as SAP PM and Maximo write them: their status, and which orders are failures."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from sojourn.files.logs.carried import all_columns, header_of
from sojourn.files.logs.events import END, FAILURE, OTHER, PM, START, UNMARKED, rows_with
from sojourn.files.logs.filters import Filter, parse_filters, passing
from sojourn.files.logs.headers import WORK_TYPE
from sojourn.files.logs.options import LogOptions
from sojourn.files.tables.cells import Cells, shown
from sojourn.files.tables.header import key
from sojourn.files.tables.table import InputTable
from sojourn.runtime.arrays import Bools, Ints
from sojourn.runtime.options import spell

_CANCELLED = re.compile(r"\b(can|cancell?ed|rejected|duplicate|void(ed)?|dlfl|dlt)\b", re.IGNORECASE)
_STATUS = re.compile(
    r"\b(wappr|appr|wsch|wmatl|wpcond|inprg|comp|crtd|rel|p?cnf|teco|clsd|osno|nopr|noco|closed?|open"
    r"|completed?|done|finished|resolved|approved|assigned|released|pending|progress|hold)\b|"
    + _CANCELLED.pattern,
    re.IGNORECASE,
)
_WORK = {  # the first that fits: a planned repair follows a failure
    FAILURE: r"^(cm|em|bd|rm|emer)\b|correct|break ?down|emergen|repair|un(plann|schedul)|fail|fault",
    OTHER: r"^(cal|insp?|pdm|cap|cp|mod)\b|inspect|calibrat|predictive|project|modification",
    PM: r"^(p?pm|prev)\b|prevent|planned|scheduled|routine|^servic(e|ing)$|overhaul|lubricat",
}
_PLANNED = re.compile(r"\n(pm|preventa?t?ive|planned|scheduled|inspection|routine)\b")
_SAP_TYPE = re.compile(r"\n[pzy]m\d\d\b")
_MOST_KINDS = 8  # that a message names


class Work(NamedTuple):
    """Each row's event where the kind of work decides it, else UNMARKED, and the same in words.

    `doubt` says why the rows that count as failures may not all be. `column` was found to tell them apart.
    """

    marks: Ints
    counted: str | None = None
    doubt: str | None = None
    column: str | None = None


def is_order_status(cells: Cells) -> bool:
    """Whether most rows hold a word for the progress of an order."""
    if len(cells.values) > 1000:
        return False
    known = cells.rows(np.array([bool(_STATUS.search(text)) for text in cells.texts]))
    return 2 * int(known.sum()) > int((~cells.rows(cells.is_blank)).sum())


def sort_work(table: InputTable, kind: str, used: list[str], aside: Bools, options: LogOptions) -> Work:
    """Tell failures from other work. The rows `aside` did not pass a filter."""
    marks = np.where(aside, OTHER, UNMARKED)
    if kind not in ("failures", "outages"):
        return Work(marks)
    if options.failures is not None or options.pm is not None:
        work = _as_told(table, marks, kind, options)
    elif not {"event", "state"} & set(used):
        work = _as_written(table, marks, kind, parse_filters(options.where))
    else:
        return Work(marks)
    _warn_of_cancelled(table, work.marks == UNMARKED)
    return work


def _as_told(table: InputTable, marks: Ints, kind: str, options: LogOptions) -> Work:
    is_work = (marks == UNMARKED) & ~rows_with(table, START, END)
    failures, pm = parse_filters(options.failures, "failures"), parse_filters(options.pm, "pm")
    preventive = is_work & passing(table, pm, "pm") if pm else np.zeros_like(is_work)
    failed = is_work & passing(table, failures, "failures") if failures else is_work & ~preventive
    if (both := failed & preventive).any():
        cause = f"the row fits both {spell('failures')} and {spell('pm')}"
        raise table.error(cause, "Give each value to one of them.", row=int(both.argmax()))
    marks[is_work & ~failed] = OTHER
    marks[preventive] = PM
    if failures and "event" in table:
        marks[failed] = FAILURE
    rule = f"those with {' and '.join(map(str, failures))}" if failures else "all other rows"
    text = f"{kind.capitalize()} are {rule} ({spell('failures')})."
    if pm:
        text = f"Rows of preventive work ({spell('pm')}): {int(preventive.sum()):,}. {text}"
    if (others := is_work & ~failed & ~preventive).any():
        cells = all_columns(table)[str(header_of(table, failures[0].column))]
        text += f" Not counted: {tally(cells, others)}."
    return Work(marks, text)


def _as_written(table: InputTable, marks: Ints, kind: str, filters: list[Filter]) -> Work:
    """Plain words are taken at their meaning. Codes such as PM02 mean what each plant has set up."""
    kept, noun = marks == UNMARKED, "a failure" if kind == "failures" else "an outage"
    every = f"Every row {'' if kept.all() else 'that is kept '}counts as {noun}"
    chosen = {header_of(table, rule.column): rule for rule in filters}
    for header, cells in _work_columns(table):
        if header in chosen and not chosen[header].exclude:
            return Work(marks, f"{every}.")
        events = np.array([_work_of(text) for text in cells.texts])[cells.codes]
        if (events[kept] == FAILURE).all():
            return Work(marks, f"{every}: column {shown(header)} has {tally(cells, kept)}.")
        planned, unclear = kept & np.isin(events, (PM, OTHER)), kept & (events == UNMARKED)
        if not planned.any() and len(np.unique(cells.codes[kept])) < 2:
            continue
        remedy = f"Say which are {kind} with {spell('failures', f'{header}=A,B')}"
        remedy += (
            f", and which are preventive with {spell('pm', f'{header}=C')}." if kind == "failures" else "."
        )
        if kind == "failures" and planned.any() and (kept & ~planned).any():
            marks[planned] = events[planned]
            text = (
                f"By column {shown(header)}, failures are {tally(cells, kept & ~planned)}, "
                f"and {tally(cells, planned)} are not"
            )
            table.warn(f"{text}. {remedy} Or leave rows out with {spell('where', f'{header}!=C')}.")
        else:
            text = f"{every}, but column {shown(header)} tells kinds of work apart: {tally(cells, kept)}"
            unclear |= planned
            table.warn(f"{text}. {remedy}")
        doubt = f"Some of the {kind} may be planned work. {remedy}"
        return Work(
            marks,
            f"{text}.",
            doubt if unclear.any() and header not in chosen else None,
            header if (marks != UNMARKED).any() else None,
        )
    for header, cells in table.others.items():
        may_be = _PLANNED.search(cells.words) and len(cells.values) > 1 and header not in chosen
        if may_be and (found := _PLANNED.search(cells.take(kept).words)):
            table.warn(
                f"{every}, but column {shown(header)} says {found[1]!r} in some. "
                f"Choose the {kind} with {spell('failures', f'{header}=...')}."
            )
            break
    return Work(marks, f"{every}." if kind == "failures" else None)


def _work_columns(table: InputTable) -> list[tuple[str, Cells]]:
    """The columns that tell kinds of work apart, by their header or by their values."""

    def has_kinds(header: str, cells: Cells) -> bool:
        if len(cells.values) > 100:
            return False
        if WORK_TYPE.fullmatch(key(header)) or _SAP_TYPE.search(cells.words):
            return True
        named = re.search("type|class|category|kind|maint|work", key(header))
        return bool(named) and set(map(_work_of, cells.texts)) >= {FAILURE, PM}

    return [(header, cells) for header, cells in table.others.items() if has_kinds(header, cells)]


def _work_of(text: str) -> int:
    return next((work for work, words in _WORK.items() if re.search(words, text, re.IGNORECASE)), UNMARKED)


def tally(cells: Cells, rows: Bools) -> str:
    """The values in these rows, each with its count, the commonest first."""
    names, codes = cells.take(rows).labels()
    counts = np.bincount(codes)
    order = np.argsort(-counts, kind="stable").tolist()
    parts = [f"{shown(names[at]) if names[at] else 'blank'} ({counts[at]:,})" for at in order[:_MOST_KINDS]]
    return ", ".join(parts) + (f" and {len(order) - len(parts):,} more" if len(order) > len(parts) else "")


def _warn_of_cancelled(table: InputTable, counted: Bools) -> None:
    for header, cells in all_columns(table).items():
        if re.search("stat(us|e)", key(header)) and _CANCELLED.search(cells.words):
            rows = counted & cells.rows(np.array([bool(_CANCELLED.search(text)) for text in cells.texts]))
            if rows.any():
                rule = f"{header}!={','.join(cells.take(rows).labels()[0][:_MOST_KINDS])}"
                table.warn(
                    f"Orders that seem to be cancelled are counted too: {tally(cells, rows)}. "
                    f"Leave them out with {spell('where', rule)}."
                )
