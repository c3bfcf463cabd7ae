"""Rows that are not data: titles, blanks, comments, repeated headers, units and totals."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from sojourn.errors import InputError
from sojourn.files.tables.cells import SHEET_ERROR, Cells, shown
from sojourn.files.tables.header import key, starts_as_number
from sojourn.files.tables.raw_table import RawTable
from sojourn.runtime.arrays import Bools
from sojourn.runtime.units import USAGE_UNITS, parse_unit

_TOTAL_WORDS = ("total", "sum", "gesamt", "somme", "итого", "合计", "合計", "합계")
_TOTAL = re.compile(
    r"(grand |overall )?(total[set]?|sum|summ[ae]|suma|gesamt(summe)?|somme|итого|合[计計]|합계)"
    r"( (failures|count|rows|records|général|general))?( ?\(.*\))? ?(:.*)?",
    re.IGNORECASE,
)
_STATISTICS = ("average", "mean", "median", "count")
_STATISTIC = re.compile(rf"({'|'.join(_STATISTICS)}) ?:?", re.IGNORECASE)
_SUBTOTAL = re.compile(r"sub-? ?totals?\b.*|(.+) total|total (?:for )?(.+)", re.IGNORECASE)
_COMMENT = re.compile(r"#.*|```.*")
_UNIT = re.compile(r"[(\[](.*)[)\]]|(-|%|1/[a-z]+|[kmg]wh?|[ymd]{2,4}[-/.][ymd]{2}.*)", re.IGNORECASE)


def data_rows_only(raw: RawTable, wanted: Collection[int]) -> RawTable:
    """Only the rows of data, with a note on all else but blank rows. `wanted` are the columns in use."""
    blank = np.logical_and.reduce([cells.rows(cells.is_blank) for cells in raw.columns])
    raw = _without(raw, blank, None)
    raw = _without(raw, _comments(raw), "comments", like_data=True)
    raw = _without(raw, _repeated_headers(raw, wanted), "repeats of the header")
    raw = _without_units(raw)
    raw = _without(raw, _totals(raw, wanted), "totals", like_data=True)
    return _with_titles_noted(raw, wanted)


def _without(raw: RawTable, rows: Bools, kind: str | None, *, like_data: bool = False) -> RawTable:
    if not rows.any():
        return raw
    notes = [f"Skipped as {kind}: {raw.source.name_lines(raw.lines[rows])}."] if kind else []
    columns = [cells.take(~rows) for cells in raw.columns]
    left_out = [*raw.left_out, *notes] if like_data else raw.left_out
    return replace(
        raw, columns=columns, lines=raw.lines[~rows], notes=[*raw.notes, *notes], left_out=left_out
    )


def _row(raw: RawTable, row: int) -> list[str]:
    return [cells.text_at(row) for cells in raw.columns]


def _comments(raw: RawTable) -> Bools:
    """Rows that begin with #, unless that is part of a name such as #1 or of an error such as #REF!."""
    first = raw.columns[0]
    if raw.source.file is None or not ("\n#" in first.words or "\n```" in first.words):
        return np.zeros(len(raw.lines), dtype=bool)
    marked = first.matching(_COMMENT) & ~first.matching(SHEET_ERROR)
    alone = np.ones(len(marked), dtype=bool)
    for cells in raw.columns[1:]:
        alone &= cells.rows(cells.is_blank)
    if marked.all():
        return alone & ~first.matching(re.compile(r"#\w+"))
    names = set(first.texts)
    numbered = np.array([text[1:2].isdigit() and text[1:] not in names for text in first.texts])
    return marked & (alone | ~first.rows(numbered))


def _repeated_headers(raw: RawTable, wanted: Collection[int]) -> Bools:
    """Headers in the middle, as files that were joined have them."""
    repeated = np.full(len(raw.lines), bool(wanted))
    for at in wanted:
        name = raw.header[at].lstrip("# ")
        if f"\n{name.lower()}\n" not in raw.columns[at].words:
            return np.zeros_like(repeated)
        repeated &= raw.columns[at].matching(re.compile(re.escape(name), re.IGNORECASE))
    return repeated


def _without_units(raw: RawTable) -> RawTable:
    """Take a row of units, such as `, h, MW`, from below the header."""
    if len(raw.lines) < 2:
        return raw
    first, second = _row(raw, 0), _row(raw, 1)
    units: dict[int, str] = {}
    for at, (cell, below) in enumerate(zip(first, second, strict=True)):
        if marked := _UNIT.fullmatch(cell):
            units[at] = (marked[1] or marked[2] or "").strip()
        elif not starts_as_number(cell) and _is_unit(cell) and starts_as_number(below):
            units[at] = cell
        elif cell:
            return raw
    if not any(starts_as_number(second[at]) and not units[at].isdigit() for at in units):
        return raw
    return _without(replace(raw, units=units), np.arange(len(raw.lines)) == 0, "a row of units")


def _is_unit(text: str) -> bool:
    unit = parse_unit(text)
    return (
        bool(unit and unit.convertible and (unit.multiple == 1 or unit.is_rate)) or key(text) in USAGE_UNITS
    )


def _totals(raw: RawTable, wanted: Collection[int]) -> Bools:
    """Totals at the foot of the table, and subtotals anywhere."""
    totals, subtotals, statistics = np.zeros((3, len(raw.lines)), dtype=bool)
    for cells, rows in _row_labels(raw, wanted):
        totals |= rows & cells.matching(_TOTAL)
        subtotals |= rows & _subtotals(cells)
        statistics |= rows & cells.matching(_STATISTIC)
    foot = np.logical_and.accumulate((totals | subtotals | statistics)[::-1])[::-1]
    doubtful = np.flatnonzero(totals | (statistics & foot))
    labels = [next(filter(None, _row(raw, row))) for row in doubtful[:20].tolist()]
    if not foot[doubtful].all() or len(set(labels)) < len(labels):
        error = InputError(
            f"{shown(labels[0])} could be a name or a row of totals",
            remedy="Rename it if it is a name, and delete the row if not.",
        )
        raise raw.source.locate(error, int(raw.lines[doubtful[0]]))
    return np.logical_or(foot, subtotals)


def _row_labels(raw: RawTable, wanted: Collection[int]) -> Iterator[tuple[Cells, Bools]]:
    """Columns with a word such as Total, and the rows that open there and otherwise have only numbers."""
    leading = np.ones(len(raw.lines), dtype=bool)
    for at, cells in enumerate(raw.columns):
        if any(word in cells.words for word in (*_TOTAL_WORDS, *_STATISTICS)):
            others = [raw.columns[other] for other in wanted if other != at]
            rows = leading & _only_numbers(others, len(leading))
            if at not in wanted:  # a remark such as "total" beside a full row of data is only a remark
                gaps = np.logical_or.reduce([other.rows(other.is_blank) for other in others])
                last = cells.codes == cells.codes[-1]
                rows &= gaps | (last & (last.sum() == 1))
            yield cells, rows
        leading = leading & cells.rows(cells.is_blank)
        if not leading.any():
            return


def _only_numbers(columns: Collection[Cells], rows: int) -> Bools:
    only = np.ones(rows, dtype=bool)
    for cells in columns:
        only &= ~cells.matching(re.compile(r"[^\W\d].*"))
    return only


def _subtotals(cells: Cells) -> Bools:
    """Cells such as `Subtotal`, or `P1 Total` where P1 is in the same column."""
    names = {None, *cells.texts}
    matches = map(_SUBTOTAL.fullmatch, cells.texts)
    return cells.rows(np.array([bool(match and (match[1] or match[2]) in names) for match in matches]))


def _with_titles_noted(raw: RawTable, wanted: Collection[int]) -> RawTable:
    if not raw.above:
        return raw
    line, last = raw.above[-1]
    if len(raw.lines) and line + 1 == raw.header_line and _is_like(last, _row(raw, 0), wanted):
        error = InputError("looks like data, but lies above the header", remedy="Move the header to the top.")
        raise raw.source.locate(error, line)
    lines = raw.source.name_lines([line for line, _ in raw.above])
    title = shown(" ".join(filter(None, raw.above[0][1])))
    return replace(raw, notes=[f"Skipped above the header: {lines}, beginning {title}.", *raw.notes])


def _is_like(row: Collection[str], data: list[str], wanted: Collection[int]) -> bool:
    cells = list(row)
    if len(cells) < len(data) or cells[0].startswith("#") or cells[0].endswith(":"):
        return False
    forms = [[(bool(each[at]), starts_as_number(each[at])) for at in wanted] for each in (cells, data)]
    return forms[0] == forms[1] and any(number for _, number in forms[0])
