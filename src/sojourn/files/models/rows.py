"""The tables that a model file names, turned into the nodes that could have been written in their place."""

from __future__ import annotations

import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from sojourn.errors import InputError, listing
from sojourn.files.models.document import parse
from sojourn.files.models.nodes import Entries, Items
from sojourn.files.models.signatures import arguments, kinds
from sojourn.files.models.time_columns import FAMILIES, TimeColumns
from sojourn.files.tables.cells import shown
from sojourn.files.tables.header import Column, key
from sojourn.files.tables.table import InputTable
from sojourn.model.component import CLOCKS, LIFE_KEYS, REPAIR_KEYS, STEADY_STATE
from sojourn.model.structures import Structure

_PRICES = ("per_entry", "per_time")


def _parameters(family: type) -> list[str]:
    """The parameters of the distributions or trends that are single numbers, and so fit in a cell."""
    found = (item for kind in kinds(family).values() for item in arguments(kind).items())
    return list(
        dict.fromkeys(name for name, argument in found if typing.get_origin(argument.hint) is not Sequence)
    )


# Data sheets often say one thing in several ways. Of these columns, a row's first filled one counts.
_RESTATED = {
    column.name: column
    for column in (
        Column("life beta", ["beta", "β", "weibull beta"], second_to=["mttf", "life shape"]),
        Column("life eta", ["eta", "η", "weibull eta"], second_to=["mttf", "life scale"]),
        Column("mtbf", ["mean time between failures"], second_to=["life", "mttf", "life eta"]),
        Column("failure_rate", ["lambda", "λ"], second_to=["life", "mttf", "life eta", "mtbf"]),
        Column("probability", ["failure probability"], second_to=[*LIFE_KEYS, "life eta", "mttr"]),
        Column("repair rate", ["μ"], second_to=["mttr"]),
    )
}
_ENDS = (
    Column("from", ["from node", "from bus", "from object"], required=True, fallbacks=["source", "tail"]),
    Column("to", ["to node", "to bus", "to object"], required=True, fallbacks=["target", "head"]),
    Column("both_ways", ["bidirectional", "two way", "undirected"]),
)
COLUMNS: Mapping[str, Sequence[Column]] = {
    "components": (
        Column("name", ["component"], required=True, fallbacks=["tag", "asset", "unit", "id"]),
        Column("value", ["capacity"], numeric=True),
        Column("count", ["quantity"], numeric=True),
        *(Column(name, numeric=True) for name in ("mttf", "mttr", "age", "elapsed", "priority")),
        *(Column(name) for name in ("type", "file", "start", "clock", "crew", *FAMILIES)),
        *(
            Column(name, numeric=True)
            for name in (f"{law} {p}" for law, kind in FAMILIES.items() for p in _parameters(kind))
            if name not in _RESTATED
        ),
        *(replace(column, numeric=True) for column in _RESTATED.values()),
        *(Column(f"cost {price}", numeric=True) for price in _PRICES),
    ),
    "edges": (*_ENDS, Column("capacity", ["component"], required=True)),
    "spread": (*_ENDS, Column("rate", required=True, numeric=True), Column("when")),
    "demand": (
        Column("time", ["times"], required=True, numeric=True, fallbacks=["hour", "day", "t"]),
        Column("demand", ["load"], required=True, numeric=True, fallbacks=["value", "values"]),
    ),
}


def without_repeats(table: InputTable, kind: str) -> InputTable:
    """The table without the cells that give way to another of their row."""
    for column in (column for column in COLUMNS[kind] if column.name in table):
        for first in filter(table.__contains__, column.second_to):
            if (both := ~table.blank(first) & ~table.blank(column.name)).any():
                used, unused = (shown(table.headers[name]) for name in (first, column.name))
                table.note(f"Where a row has both, column {used} is used, and {unused} is not.")
                table = table.with_cells(column.name, dict.fromkeys(both.nonzero()[0].tolist(), ""))
    return table


def demand(table: InputTable, given: Entries, times: TimeColumns) -> Entries:
    node = Entries(given.file, given.line)
    for name, column in (("times", "time"), ("values", "demand")):
        cells = Items(_file(table), None)
        cells.extend(times.cells(table, column))
        cells.lines = table.lines.tolist()
        node.put(name, cells, given.line)
    if "period" in given:
        node.put("period", given["period"], given.lines["period"])
    return node


def links(table: InputTable, given: Entries, times: TimeColumns) -> Items:
    """The edges of a network or the links of a cascade. Keys beside `file` fill what a row leaves blank."""
    defaults = {name: given[name] for name in ("rate", "both_ways") if name in given}
    node = Items(_file(table), None)
    for at, row in enumerate(
        _rows(table, times, required={"from", "to", "capacity", "rate"} - defaults.keys())
    ):
        for name in defaults.keys() - row.keys():
            row.put(name, defaults[name], row.line)
        if "capacity" in row:
            row["capacity"] = _nested(table, at, "capacity", row["capacity"], Structure)
        if "when" in row:
            text = row["when"].removeprefix("[").removesuffix("]")
            names = text.split(next((mark for mark in ";|" if mark in text), ","))
            row["when"] = [name.strip() for name in names]
        node.add(_on_row(row, row), row.line)
    return node


def components(table: InputTable, given: Entries, times: TimeColumns) -> Entries:
    node = Entries(_file(table), None)
    for at, row in enumerate(_rows(table, times, required={"name"})):
        name = row.pop("name")
        if name in node:
            first = table.source.name_lines([node.lines[name] or 0])
            remedy = "Give each row its own name, or use one row with a 'count'."
            raise table.error(
                f"the name {name!r} is repeated (first on {first})", remedy, column="name", row=at
            )
        _gather(table, at, row)
        if not row.keys() & {"type", "file", "probability", *LIFE_KEYS}:
            unused = f" Columns not used: {listing([h[:60] for h in table.others], most=12)}." * bool(
                table.others
            )
            remedy = f"Fill in a column such as 'MTBF (h)', 'Failure rate (per 1e6 h)' or 'life'.{unused}"
            raise table.error(f"nothing says how {name!r} fails", remedy, row=at)
        if "file" in row:
            row["file"] = str(PurePath(given["file"]).parent / row["file"])
        if "clock" in row:
            row["clock"] = _keyword(row["clock"], CLOCKS)
        if "start" in row:
            inherits = row.keys() & {"type", "file"}  # then its states have names of the user's own
            row["start"] = _keyword(row["start"], [STEADY_STATE, *([] if inherits else ["up", "down"])])
        node.put(name, _on_row(row, row), row.line)
    _note_defaults(table, node)
    return node


def _note_defaults(table: InputTable, rows: Entries) -> None:
    """A blank cell is easier to overlook than a key that is left out."""
    plain = {name: row for name, row in rows.items() if not row.keys() & {"type", "file"}}
    if names := [name for name, row in plain.items() if not row.keys() & {"probability", *REPAIR_KEYS}]:
        table.note(f"These have no 'mttr' or 'repair', and so are never repaired: {listing(names)}.")
    for header in (h for h in table.others if "count" not in table and key(h) in ("qty", "number", "units")):
        table.warn(f"Each row counts as one unit. If column {shown(header)} says how many, name it 'count'.")
    if "value" in table and (names := [name for name, row in plain.items() if "value" not in row]):
        table.note(f"These have no 'value', and so count as 1: {listing(names)}.")


def _file(table: InputTable) -> str:
    return str(table.source.locate(InputError("")).file)


def _rows(table: InputTable, times: TimeColumns, required: set[str]) -> Iterator[Entries]:
    """Each row's cells by column. A blank cell is a key that is left out."""
    columns: dict[str, list[Any]] = {}
    for name in table.cells:
        if name == "both_ways":
            flags = zip(table.flags(name, default=False).tolist(), table.blank(name).tolist(), strict=True)
            columns[name] = ["" if blank else str(flag) for flag, blank in flags]
        elif name in table.numeric:
            numbers = times.cells(table, name, optional=name not in required)
            columns[name] = [number if number == number else "" for number in numbers]
        else:
            columns[name] = table.text(name, optional=name not in required)
    file = _file(table)
    for at, line in enumerate(table.lines.tolist()):
        row = Entries(file, line)
        for name, cells in columns.items():
            if cells[at] != "":
                row.put(name, cells[at], line)
        yield row


def _gather(table: InputTable, at: int, row: Entries) -> None:
    """Make one key of the columns `life`, `life shape` and `life scale`, and likewise of the others."""
    parts: dict[str, dict[str, float]] = {}
    for column in [name for name in row if " " in name]:
        owner, name = column.split()
        parts.setdefault(owner, {})[name] = row.pop(column)
    if "cost" in parts:
        row.put("cost", parts["cost"], row.line)
    if "repair" not in row and list(parts.get("repair", ())) == ["rate"]:
        row.put("repair_rate", parts.pop("repair")["rate"], row.line)
    complete = row.keys() & {"type", "file"} or key(row.get("life", "weibull")) != "weibull"
    if complete and "beta" in (life := parts.get("life", {})) and not life.keys() & {"eta", "scale"}:
        table.note(f"Column {shown(table.headers['life beta'])} is not used in the rows that have no eta.")
        del life["beta"]  # it may be the beta factor of common causes
        parts = {owner: own for owner, own in parts.items() if own}
    if "life" not in row and parts.get("life", {}).keys() & {"beta", "eta"}:
        row.put("life", "weibull", row.line)
    for law, family in FAMILIES.items():
        if law in parts and law not in row:
            column = f"{law} {next(iter(parts[law]))}"
            remedy = f"Name it in a column {law!r}: one of {listing(kinds(family), most=12)}."
            raise table.error(
                "gives a parameter, but the row names no distribution or trend", remedy, column=column, row=at
            )
        if law in row:
            cell = row[law] if law in parts else _nested(table, at, law, row[law], family)
            named = isinstance(cell, str) and cell[0].isalpha()
            row[law] = {_keyword(cell, kinds(family)): parts.get(law, {})} if named else cell


def _keyword(text: str, words: Any) -> str:
    return next((word for word in words if key(word) == key(text)), text)


def _nested(table: InputTable, at: int, column: str, text: str, family: type) -> Any:
    """A cell may hold what a model file writes for the key. Any other text is a name."""
    if (not text.startswith("{") and text.partition(":")[0] not in kinds(family)) or ":" not in text:
        return text
    try:
        return parse(re.sub(r"^(\w+):(?=\S)", r"\1: ", text), "")
    except InputError as error:
        raise table.error(error.cause, error.remedy, column=column, row=at) from None


def _on_row(value: Any, row: Entries) -> Any:
    """Nested dicts and lists as nodes that all stand on one row, which is where an error should point."""
    if isinstance(value, dict):
        entries = Entries(row.file, row.line)
        for name, inner in value.items():
            entries.put(name, _on_row(inner, row), row.line)
        return entries
    if isinstance(value, list):
        items = Items(row.file, row.line)
        items.split_number = getattr(value, "split_number", None)
        for inner in value:
            items.add(_on_row(inner, row), row.line)
        return items
    return value
