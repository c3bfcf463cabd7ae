"""Keep only some rows of a log: `COLUMN=V1,V2` or `COLUMN!=V`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.errors import InputError, unknown
from sojourn.files.logs.carried import all_columns, header_of
from sojourn.files.logs.events import END, START, rows_with
from sojourn.files.logs.options import Where
from sojourn.files.tables.cells import SHEET_ERROR, Cells, as_text, cleaned
from sojourn.files.tables.table import InputTable
from sojourn.runtime.arrays import Bools
from sojourn.runtime.options import spell


@dataclass(frozen=True)
class Filter:
    """The rows whose `column` is among `values` or, if `exclude`, is not. `whole` is them as typed."""

    column: str
    values: Sequence[str]
    exclude: bool = False
    whole: str | None = None

    def __str__(self) -> str:
        return f"{self.column}{'!=' if self.exclude else '='}{','.join(self.values)}"


def parse_filters(where: Where | None) -> list[Filter]:
    if isinstance(where, Mapping):
        return [Filter(str(column), _texts(values)) for column, values in where.items()]
    if where is None:
        return []
    return [_parse(text) for text in (where if isinstance(where, list | tuple) else [where])]


def _parse(text: object) -> Filter:
    parts = re.fullmatch(r"([^=<>]+?)(!=|==?)(.*)", text) if isinstance(text, str) else None
    if not parts or not parts[1].strip():
        remedy = "Write COLUMN=VALUE, COLUMN=VALUE1,VALUE2 or COLUMN!=VALUE."
        raise InputError(f"{text!r} is not a filter", remedy=remedy, place=("where",))
    return Filter(parts[1].strip(), _texts(parts[3].split(",")), parts[2] == "!=", parts[3].strip())


def _texts(values: Any) -> list[str]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return [as_text(value) for value in cleaned(list(values) if several else [values])]


def filtered(table: InputTable, filters: Sequence[Filter]) -> InputTable:
    """The rows that pass every filter. A filter on a cause of failure keeps the rows that have no cause
    because they start or end an observation."""
    if not filters:
        return table
    bounds = rows_with(table, START, END)
    keep = np.ones(len(table), dtype=bool)
    strictly = keep.copy()
    for each in filters:
        cells = _column(table, each.column)
        if "\n#" in cells.words and (errors := cells.matching(SHEET_ERROR)).any():
            text = cells.text_at(int(errors.argmax()))
            if not any(text in (other.whole, *other.values) for other in filters):
                cause = f"column {each.column!r} holds the error {text!r}, so the row cannot be filtered"
                remedy = (
                    f"Correct or recalculate the cell, or add {spell('where', f'{each.column}!={text}')}."
                )
                raise table.error(cause, remedy, row=int(errors.argmax()))
        passed = _among(table, cells, each) != each.exclude
        strictly &= passed
        keep &= passed | (bounds & cells.rows(cells.is_blank))
    rule = " and ".join(map(str, filters))
    if not strictly.any():
        raise table.error(f"no row has {rule}", f"Check {spell('where')}.")
    table.note_left_out(f"Kept {int(keep.sum()):,} of {len(table):,} rows, those with {rule}.")
    if spared := int((keep & ~strictly).sum()):
        table.note(
            f"Rows that start or end an observation and are blank in that column are among them: {spared:,}."
        )
    kept = table.take(keep)
    if "unit" in table and (
        lost := len(table.cells["unit"].labels()[0]) - len(kept.cells["unit"].labels()[0])
    ):
        table.note_left_out(f"Units with no row left, which do not count as observed: {lost:,}.")
    return kept


def _column(table: InputTable, name: str) -> Cells:
    """A column by its header, or else by its role."""
    if (header := header_of(table, name)) is None:
        raise table.source.locate(unknown("column", name, all_columns(table), "where"))
    return all_columns(table)[header]


def _among(table: InputTable, cells: Cells, rule: Filter) -> Bools:
    """Values match whatever their letter case, and 21 matches 21.0."""
    present = [_plain(text) for text in cells.texts]
    known = set(present)
    values = [rule.whole] if rule.whole is not None and _plain(rule.whole) in known else rule.values
    for value in values:
        if _plain(value) not in known:
            if not rule.exclude:
                names = [text[:60] for text in dict.fromkeys(cells.texts[:10_000])]
                raise table.source.locate(unknown(rule.column, value, names, "where"))
            table.note(f"No row has {rule.column}={value}, so none was left out for that.")
    wanted = set(map(_plain, values))
    return cells.rows(np.array([text in wanted for text in present], dtype=bool))


def _plain(text: str) -> str:
    return text.casefold().removesuffix(".0")
