"""Further columns that a log carries to the fits, such as a class, a failure mode or a covariate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sojourn.files.logs.events import END, START, rows_with
from sojourn.files.logs.names import folded
from sojourn.files.tables.cells import Cells, distinct
from sojourn.files.tables.header import Column, key
from sojourn.files.tables.table import InputTable
from sojourn.model.logs import BLANK, LogColumn
from sojourn.runtime.arrays import Floats, Ints


def all_columns(table: InputTable) -> dict[str, Cells]:
    """Every column by its header."""
    return {**{table.headers[role]: cells for role, cells in table.cells.items()}, **table.others}


def header_of(table: InputTable, name: str) -> str | None:
    """The header that the user means by `name`: the nearest in spelling, or else that of this role."""
    wanted = Column(name, header=name)
    ranked = {header: rank for header in all_columns(table) if (rank := wanted.rank(header)) is not None}
    return min(ranked, key=ranked.__getitem__) if ranked else table.headers.get(key(name))


def row_values(table: InputTable, header: str) -> tuple[tuple[str, ...], Floats | None, Ints]:
    """A column's distinct values, the same as numbers if all are, and each row's index among them or BLANK.

    Values that differ only in letter case or a final full stop are one, in their commonest spelling.
    """
    cells = {"value": all_columns(table)[header]}
    table = replace(table, cells=cells, headers={"value": header}, numeric=[], _numerals={})
    texts, codes = table.labels("value", optional=True)
    group = distinct(["", *folded(texts)])[1][1:] - 1
    commonest = np.argsort(-np.bincount(codes), kind="stable")
    first = commonest[np.unique(group[commonest], return_index=True)[1][int(BLANK in group) :]]
    codes, numbers = group[codes], None
    if (table.is_number("value") | (codes == BLANK)).all():
        numbers = np.empty(len(first))
        numbers[codes[codes != BLANK]] = table.numbers("value", optional=True)[codes != BLANK]
    return tuple(texts[at] for at in first.tolist()), numbers, codes


def log_column(table: InputTable, header: str, unit: Ints, units: int, failures: Ints | None) -> LogColumn:
    """A column of the log. `unit` is each row's unit, or −1, and `failures` are the failures' rows."""
    texts, numbers, codes = row_values(table, header)
    given = (codes != BLANK) & (unit >= 0)
    of_unit = np.full(units, BLANK)
    of_unit[unit[given]] = codes[given]
    constant = bool((of_unit[unit[given]] == codes[given]).all())
    bounds = rows_with(table, START, END)
    splits: str | None = "units" if constant else "failures"
    if constant and failures is not None and not given[bounds].any():
        repeats = np.bincount(unit[given]).max(initial=0) > 1
        splits = "failures" if bounds.any() else "units" if repeats else None
    of_failure = None if failures is None else np.append(codes, BLANK)[failures]
    return LogColumn(header, texts, numbers, of_unit if constant else None, of_failure, splits)


def in_use(column: LogColumn) -> LogColumn:
    """The column without the values that no unit has or, if it changes within units, no failure."""
    codes = column.of_failure if column.of_unit is None else column.of_unit
    if codes is None:
        return column
    kept = np.unique(codes[codes != BLANK])
    index = np.full(len(column.texts) + 1, BLANK)  # the extra entry leaves BLANK as it is
    index[kept] = np.arange(len(kept))
    return replace(
        column,
        texts=tuple(column.texts[at] for at in kept.tolist()),
        numbers=None if column.numbers is None else column.numbers[kept],
        of_unit=None if column.of_unit is None else index[column.of_unit],
        of_failure=None if column.of_failure is None else index[column.of_failure],
    )
