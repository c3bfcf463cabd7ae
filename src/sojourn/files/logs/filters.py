"""Keep only some rows of a log: `COLUMN=V1,V2` or `COLUMN!=V`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.errors import InputError, unknown
from sojourn.files.logs.assets import Assets
from sojourn.files.logs.carried import all_columns, header_of
from sojourn.files.logs.events import END, START, rows_with
from sojourn.files.logs.headers import WORK_TYPE
from sojourn.files.logs.options import Where
from sojourn.files.tables.cells import SHEET_ERROR, Cells, as_text, cleaned, distinct
from sojourn.files.tables.header import key
from sojourn.files.tables.table import InputTable
from sojourn.runtime.arrays import Bools, Ints
from sojourn.runtime.options import spell

_PERIOD = re.compile(r"(calendar|fiscal|failure|event)?(year|quarter|month|date|period)|fy")


@dataclass(frozen=True)
class Filter:
    """The rows whose `column` is among `values` or, if `exclude`, is not. `whole` is them as typed."""

    column: str
    values: Sequence[str]
    exclude: bool = False
    whole: str | None = None

    def __str__(self) -> str:
        return f"{self.column}{'!=' if self.exclude else '='}{','.join(self.values)}"


def parse_filters(where: Where | None, option: str = "where") -> list[Filter]:
    if isinstance(where, Mapping):
        return [Filter(str(column), _texts(values)) for column, values in where.items()]
    if where is None:
        return []
    return [_parse(text, option) for text in (where if isinstance(where, list | tuple) else [where])]


def _parse(text: object, option: str) -> Filter:
    parts = re.fullmatch(r"([^=<>]+?)(!=|==?)(.*)", text) if isinstance(text, str) else None
    if not parts or not parts[1].strip():
        remedy = "Write COLUMN=VALUE, COLUMN=VALUE1,VALUE2 or COLUMN!=VALUE."
        raise InputError(f"{text!r} is not a filter", remedy=remedy, place=(option,))
    return Filter(parts[1].strip(), _texts(parts[3].split(",")), parts[2] == "!=", parts[3].strip())


def _texts(values: Any) -> list[str]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return [as_text(value) for value in cleaned(list(values) if several else [values])]


def filtered(
    table: InputTable, filters: Sequence[Filter], assets: Assets | None, *, keeps_exposure: bool
) -> tuple[InputTable, Bools]:
    """The rows that are left, and those among them that are set aside.

    A filter on a class of units drops the others' rows. With `keeps_exposure`, one on a failure mode only
    sets rows aside: they are no failures, but show that their units were observed. Rows that start or end
    an observation stay if they are blank in the filter's column.
    """
    if not filters:
        return table, np.zeros(len(table), dtype=bool)
    bounds = rows_with(table, START, END)
    keep, wanted, strictly = np.ones((3, len(table)), dtype=bool)
    names, unit = table.cells["unit"].labels() if "unit" in table else ([], np.zeros(0, dtype=np.int64))
    for each in filters:
        if assets and _is_for_assets(table, assets, each):
            chosen = passing(assets.table, [each], "where")
            assets.chosen &= chosen
            keep &= np.append(chosen, True)[assets.rows_of(names)][unit]
            continue
        passed, cells = passing(table, [each], "where", filters), _column(table, each.column, "where")
        strictly &= passed
        if keeps_exposure and names and _is_of_failures(table, each, unit, listed=assets is not None):
            wanted &= passed | (bounds & (cells is not table.cells.get("event")))
            continue
        passed = passed | (bounds & cells.rows(cells.is_blank))
        keep &= passed
        if assets:
            _choose_assets(table, assets, each, names, np.bincount(unit, passed) > 0)
    rule = " and ".join(map(str, filters))
    if not (strictly & keep).any():
        raise table.error(f"no row has {rule}", f"Check {spell('where')}.")
    wanted &= keep
    table.note_left_out(f"Kept {int(wanted.sum()):,} of {len(table):,} rows, those with {rule}.")
    if spared := int((wanted & ~strictly).sum()):
        table.note(f"Rows that only start or end an observation are among them: {spared:,}.")
    left, counted = (np.count_nonzero(np.bincount(unit[rows])) if names else 0 for rows in (keep, wanted))
    if left < len(names):
        lost = f"Units with no row left, which do not count as observed: {len(names) - left:,}."
        could_be_mode = keeps_exposure and 2 * len(names) > len(table)
        table.note_left_out(f"{lost} To keep them, use {spell('failures')}." if could_be_mode else lost)
    if counted < left:
        table.note_left_out(f"Units with no such row, which still count as observed: {left - counted:,}.")
    return table.take(keep), ~wanted[keep]


def passing(table: InputTable, rules: Sequence[Filter], option: str, others: Sequence[Filter] = ()) -> Bools:
    """The rows that pass all the `rules` of an option. `others` may name a spreadsheet's error too."""
    passed = np.ones(len(table), dtype=bool)
    for rule in rules:
        cells = _column(table, rule.column, option)
        if "\n#" in cells.words and (errors := cells.matching(SHEET_ERROR)).any():
            text = cells.text_at(int(errors.argmax()))
            if not any(text in (other.whole, *other.values) for other in (*rules, *others)):
                cause = f"column {rule.column!r} holds the error {text!r}, so the row cannot be filtered"
                remedy = f"Correct or recalculate the cell, or add {spell(option, f'{rule.column}!={text}')}."
                raise table.error(cause, remedy, row=int(errors.argmax()))
        passed &= _among(table, cells, rule, option) != rule.exclude
    return passed


def _is_for_assets(table: InputTable, assets: Assets, rule: Filter) -> bool:
    """Both tables may have a column such as `Status`, each with its own meaning."""
    header, own = header_of(assets.table, rule.column), header_of(table, rule.column)
    if header is None or own is None:
        return header is not None
    present = set(map(_plain, all_columns(assets.table)[header].texts))
    return not present.isdisjoint(
        map(_plain, [*rule.values, rule.whole or ""] if rule.whole else rule.values)
    )


def _is_of_failures(table: InputTable, rule: Filter, unit: Ints, *, listed: bool) -> bool:
    """Whether a filter chooses among each unit's failures, and not units or a period."""
    header = str(header_of(table, rule.column))
    if header == table.headers["unit"] or _PERIOD.fullmatch(key(header)):
        return False
    if WORK_TYPE.fullmatch(key(header)) or (listed and unit.max() + 1 == len(unit)):
        return True
    cells = all_columns(table)[header]
    given = ~cells.rows(cells.is_blank)
    value = distinct([_plain(text) for text in cells.texts])[1][cells.codes[given]]
    own = np.zeros(len(unit), dtype=np.int64)
    own[unit[given]] = value
    return bool((own[unit[given]] != value).any() or rows_with(table, START, END)[~given].any())


def _choose_assets(table: InputTable, assets: Assets, rule: Filter, names: list[str], kept: Bools) -> None:
    """A class that only the log gives is not known for the units that have no row in it."""
    rows = assets.rows_of(names)
    unknown_class = np.setdiff1d(np.flatnonzero(assets.chosen), rows)
    if len(unknown_class) and not kept.all() and header_of(table, rule.column) != table.headers["unit"]:
        raise table.error(
            f"the units with no row in the log have no {rule.column!r} to be chosen by",
            f"Add it to the asset list. For a failure mode, give {spell('failures', str(rule))}.",
        )
    assets.chosen[rows[~kept & (rows >= 0)]] = False
    if not rule.exclude and header_of(table, rule.column) == table.headers["unit"]:
        assets.chosen[unknown_class] = False


def _column(table: InputTable, name: str, option: str) -> Cells:
    """A column by its header, or else by its role."""
    if (header := header_of(table, name)) is None:
        raise table.source.locate(unknown("column", name, all_columns(table), option))
    return all_columns(table)[header]


def _among(table: InputTable, cells: Cells, rule: Filter, option: str) -> Bools:
    """Values match whatever their letter case, and 21 matches 21.0."""
    present = [_plain(text) for text in cells.texts]
    known = set(present)
    values = [rule.whole] if rule.whole is not None and _plain(rule.whole) in known else rule.values
    for value in values:
        if _plain(value) not in known:
            if not rule.exclude:
                names = [text[:60] for text in dict.fromkeys(cells.texts[:10_000])]
                raise table.source.locate(unknown(rule.column, value, names, option))
            table.note(f"No row has {rule.column}={value}, so none was left out for that.")
    wanted = set(map(_plain, values))
    return cells.rows(np.array([text in wanted for text in present], dtype=bool))


def _plain(text: str) -> str:
    return text.casefold().removesuffix(".0")
