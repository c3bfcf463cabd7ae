"""The columns of a components table that count only where a row needs them, or where the model names them.

Data sheets carry an MTBF or a β beside the figures of the study. A row that is complete without them
keeps its meaning, whichever headers Sojourn learns to read.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.errors import listing
from sojourn.files.models.nodes import Blank, Null
from sojourn.files.tables.cells import shown
from sojourn.files.tables.header import Column, key
from sojourn.files.tables.table import InputTable
from sojourn.model.component import LIFE_KEYS
from sojourn.runtime.arrays import Bools

_WEIBULL = [f"{law} {name}" for law in ("life", "repair") for name in ("beta", "eta", "location")]
_SPARE = ("mtbf", "failure_rate", "probability", *_WEIBULL)
_RATE = "repair rate"  # spare only under another header, such as μ


def read_components(
    read: Callable[[Sequence[Column]], InputTable], columns: Sequence[Column], types: object
) -> InputTable:
    """The table without the spare cells of its complete rows. `types` are the model's, as written."""
    spare = [own for own in columns if own.name in (*_SPARE, _RATE) and own.header is None]
    plain = [own for own in columns if own not in spare]
    table = read([*plain, *(replace(own, aliases=()) for own in spare if own.name == _RATE)])
    complete = _complete(table, types if isinstance(types, Mapping) else {})
    spare = [own for own in spare if own.name not in table]
    if complete.all():
        for header, cells in table.others.items():
            for column in (own for own in spare if own.rank(header) is not None):
                _warn(table, column, header, ~cells.rows(cells.is_blank))
        return table
    table = read(columns)
    if len(table) != len(complete):  # the spare columns showed that a row is a remark
        complete = _complete(table, types if isinstance(types, Mapping) else {})
    for column in (own for own in spare if own.name in table):
        if (unused := complete & ~table.blank(column.name)).any():
            _warn(table, column, table.headers[column.name], unused)
            table = table.with_cells(column.name, dict.fromkeys(np.flatnonzero(unused).tolist(), ""))
    return table


def _complete(table: InputTable, types: Mapping[str, Any]) -> Bools:
    """For each row, whether it has a life, and the parameters of the distributions that it names."""

    def texts(name: str) -> list[str]:
        return table.text(name, optional=True) if name in table else [""] * len(table)

    def filled(names: Collection[str]) -> Bools:
        return sum((~table.blank(name) for name in names if name in table), np.zeros(len(table), bool))

    known = {name: _has_life(types, name) for name in set(texts("type"))}
    complete = filled(("file", *LIFE_KEYS, "probability")) | np.array([known[own] for own in texts("type")])
    for law in ("life", "repair"):
        parameters = [name for name in table.cells if name.startswith(f"{law} ") and name not in _SPARE]
        whole = np.array([not text or ":" in text for text in texts(law)])
        weibull = np.array([key(text) == "weibull" for text in texts(law)])
        both = filled([f"{law} shape"]) & filled([f"{law} scale"])
        complete &= whole | np.where(weibull, both, filled(parameters))
    return np.asarray(complete, bool)


def _has_life(types: Mapping[str, Any], name: object) -> bool:
    seen, removed = set(), set[str]()
    while isinstance(name, str) and name not in seen and isinstance(own := types.get(name), Mapping):
        seen.add(name)
        removed |= {word for word, given in own.items() if isinstance(given, Null | Blank)}
        if own.keys() & {"file", "states", "probability", *LIFE_KEYS} - removed:
            return True
        name = own.get("type")
    return False


def _warn(table: InputTable, column: Column, header: str, rows: Bools) -> None:
    names = np.array(table.text("name", optional=True), object)
    for first in filter(table.__contains__, column.second_to):
        if (both := rows & ~table.blank(first)).any():
            used = shown(table.headers[first])
            table.note(f"Where a row has both, column {used} is used, and {shown(header)} is not.")
            rows = rows & ~both
    if rows.any():
        table.warn(
            f"Column {shown(header)} is not used for the rows that are complete without it: "
            f"{listing(names[rows].tolist())}. To make it count, name the table as "
            f"{{file: PATH, columns: {{{column.name}: {shown(header)}}}}}."
        )
