"""Find the tables that a model file names, and put their rows in place of their paths."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sojourn import limits
from sojourn.errors import InputError, LimitError, Place, unknown
from sojourn.files.models import grammar, rows, validation
from sojourn.files.models.nodes import Blank, Entries, Items, Null, locate, time_unit, unit_remedy
from sojourn.files.models.spare_columns import read_components
from sojourn.files.models.time_columns import TimeColumns
from sojourn.files.tables.options import ModelTableOptions
from sojourn.files.tables.read import read_table
from sojourn.files.tables.table import InputTable

_ROWS = {"components": limits.COMPONENTS, "demand": limits.DEMAND_STEPS}
_NODES = {"components": rows.components, "demand": rows.demand, "edges": rows.links, "spread": rows.links}


def inline_tables(root: Entries, folder: Path, encoding: str | None) -> list[str]:
    """Change `root` in place, and return what the reader has to say about the tables."""
    notes: dict[str, None] = {}
    times = TimeColumns(time_unit(root), unit_remedy(root))
    for owner, place in _slots(root):
        kind = str(place[-1])
        if (given := _reference(owner, kind)) is None:
            continue
        try:
            table = rows.without_repeats(_read(kind, given, folder, encoding, root.get("types")), kind)
            times.check(table)
            owner[kind] = _NODES[kind](table, given, times)
        except InputError as error:
            if error.file is None or error.file == given.file:
                error.file, error.place = None, (*place, *error.place)
                locate(error, root)
            raise
        notes |= dict.fromkeys(f"{given['file']}: {note}" for note in (*table.warnings, *table.notes))
    return list(notes)


def _slots(root: Entries) -> Iterator[tuple[Entries, Place]]:
    """The mappings that have a key for which a table may stand, and the place of that key."""
    if isinstance(root.get("cascade"), Entries):
        yield root["cascade"], ("cascade", "spread")
    else:
        yield from ((root, ("components",)), (root, ("demand",)))
    waiting: list[tuple[Any, Place]] = [(root.get("structure"), ("structure",))]
    if isinstance(root.get("blocks"), Entries):
        waiting += [(block, ("blocks", name)) for name, block in root["blocks"].items()]
    while waiting:
        node, place = waiting.pop()
        if isinstance(node, Entries | Items):
            inner = node.items() if isinstance(node, Entries) else enumerate(node)
            waiting += [(entry, (*place, key)) for key, entry in inner if not isinstance(entry, str)]
        if isinstance(node, Entries) and place[-1] == "network" and len(place) > 1 + (place[0] == "blocks"):
            yield node, (*place, "edges")


def _reference(owner: Entries, kind: str) -> Entries | None:
    """The `file` and the options of a table, if that is what the key holds."""
    given = owner.get(kind)
    if isinstance(given, Entries):
        return given if isinstance(given.get("file"), str) else None
    if not isinstance(given, str) or isinstance(given, Null | Blank):
        return None
    if kind == "demand" and not Path(given).suffix[1:].isalpha():
        return None
    reference = Entries(owner.file, owner.lines[kind])
    reference.put("file", given, reference.line)
    return reference


@functools.cache
def _schema(kind: str) -> Any:
    return functools.partial(grammar.table, kind)


def _read(kind: str, given: Entries, folder: Path, encoding: str | None, types: object) -> InputTable:
    keys = validation.validate(grammar.validator(_schema(kind)), given)
    options = ModelTableOptions(
        **{name: keys.get(name) for name in grammar.TABLE_OPTIONS}, fallback_encoding=encoding
    )
    columns = {column.name: column for column in rows.COLUMNS[kind]}
    for name, header in (keys.get("columns") or {}).items():
        if name not in columns:
            raise unknown("column", name, columns, "columns", name)
        columns[name] = dataclasses.replace(columns[name], header=header)
    if "rate" in given:
        columns["rate"] = dataclasses.replace(columns["rate"], required=False)
    read = functools.partial(read_table, existing(folder, keys["file"]), options=options)
    wanted = list(columns.values())
    table = read_components(read, wanted, types) if kind == "components" else read(wanted)
    if len(table) > (most := _ROWS.get(kind, limits.LINKS)):
        raise table.source.locate(LimitError(f"has {len(table):,} rows, above the limit of {most:,}"))
    return table


def existing(folder: Path, name: str) -> Path:
    """The file that a model names. A path written on Windows works everywhere."""
    for path in (folder / name, folder / name.replace("\\", "/")):
        try:
            if path.exists():
                return path
        except (OSError, ValueError):
            break
    error = InputError(f"there is no file {str(folder / name)[:300]!r}", place=("file",))
    error.remedy = "A path counts from the folder of the file that names it."
    raise error
