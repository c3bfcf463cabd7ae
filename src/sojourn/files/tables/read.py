"""Read a table from a file or a DataFrame."""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, listing
from sojourn.files.tables.cells import Cells, shown
from sojourn.files.tables.clutter import without_clutter
from sojourn.files.tables.delimited import read_delimited
from sojourn.files.tables.grid import Grid
from sojourn.files.tables.header import Column, assign, key, split_unit
from sojourn.files.tables.options import Spelling, TableOptions
from sojourn.files.tables.table import Table
from sojourn.files.text import read_bytes

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    *,
    options: TableOptions | None = None,
    spelling: Spelling = "key",
) -> Table:
    """Read the `columns` of a CSV or TSV file, a workbook or a DataFrame. It has at least one row.

    Whatever is skipped or assumed is in the table's `notes`. Where the file is ambiguous, the error
    names the option that settles it, as the caller's or as a key of a model file according to `spelling`.

        table = read_table(path, [Column("time", required=True, numeric=True), Column("demand", ["load"])])
        times = table.numbers("time")
    """
    table = open_table(source, columns, options=options, spelling=spelling)
    absent = [column.name for column in columns if column.name not in table]
    note_columns(table, list(table.cells), absent)
    return table


def open_table(
    source: TableSource, columns: Sequence[Column], *, options: TableOptions | None, spelling: Spelling
) -> Table:
    """`read_table` for a caller that has yet to decide which of the columns it uses."""
    options = options or TableOptions()
    grid = _grid(source, columns, options, spelling)
    try:
        positions = assign(grid.header, columns, spelling)
    except InputError as error:
        raise grid.source.locate(grid.source.hint_at_hidden_sheets(error), grid.header_line) from None
    if len(grid.lines) and grid.header:
        grid = without_clutter(grid, sorted(set(positions.values())))
    if not len(grid.lines) or not grid.header:
        raise grid.source.locate(InputError("has no rows of data", remedy="Add them below the header."))
    warnings = list(grid.warnings)
    if grid.hidden_lines and len(hidden := np.intersect1d(grid.lines, grid.hidden_lines)):
        warnings.append(
            f"Hidden rows were read like the others: {grid.source.name_lines(hidden)}. "
            "Delete them if they should not count."
        )
    return Table(
        source=grid.source,
        options=options,
        spelling=spelling,
        cells={name: grid.columns[at] for name, at in positions.items()},
        headers={name: grid.header[at] for name, at in positions.items()},
        units=_stated_units(grid, positions),
        others=_others(grid, positions),
        numeric=[column.name for column in columns if column.numeric and column.name in positions],
        lines=grid.lines,
        notes=list(grid.notes),
        left_out=list(grid.left_out),
        warnings=warnings,
    )


def _stated_units(grid: Grid, positions: Mapping[str, int]) -> dict[str, str]:
    units = {}
    for name, at in positions.items():
        stem, unit = split_unit(grid.header[at])
        if unit.lower() == "min" and f"{key(stem)}max" in map(key, grid.header):
            cause = f"column {shown(grid.header[at])}: 'min' could mean minutes or the minimum"
            raise grid.source.locate(InputError(cause, remedy="Rename the column."), grid.header_line)
        if unit := grid.units.get(at) or unit:
            units[name] = unit
    return units


def note_columns(table: Table, used: Sequence[str], absent: Sequence[str] = ()) -> None:
    """Say which columns were taken under another name, and which were left out."""
    renamed = [name for name in used if key(table.headers[name]) != key(name)]
    if renamed:
        table.note(f"Columns: {', '.join(f'{shown(table.headers[name])} is {name}' for name in renamed)}.")
    in_use = {table.headers[name] for name in used}
    unused = [
        *dict.fromkeys(header for header in table.headers.values() if header not in in_use),
        *table.others,
    ]
    if unused:
        table.note(f"Columns not used: {listing([header[:60] for header in unused], most=12)}.")
    for header in unused[:100]:
        if near := difflib.get_close_matches(header[:60].lower(), absent, n=1, cutoff=0.7):
            table.note(f"If column {shown(header)} is meant as {near[0]!r}, rename it.")


def _grid(source: TableSource, columns: Sequence[Column], options: TableOptions, spelling: Spelling) -> Grid:
    if not isinstance(source, str | os.PathLike):
        from sojourn.files.tables.frames import read_frame

        return read_frame(source)
    file = os.fspath(source)
    data = read_bytes(file, most_bytes=limits.TABLE_FILE_BYTES)
    try:
        if data.startswith(_WORKBOOK_SIGNATURES):  # by content, since exports often have the wrong extension
            from sojourn.files.tables.workbook import read_workbook

            return read_workbook(data, file, columns, options, spelling)
        if options.sheet is not None:
            raise InputError("is a text file, which has no sheets", remedy="Do not name a sheet.")
        return read_delimited(data, file, columns, options, spelling)
    except InputError as error:
        error.file = file
        raise


def _others(grid: Grid, positions: Mapping[str, int]) -> dict[str, Cells]:
    others: dict[str, Cells] = {}
    taken = set(positions.values())
    for at, (header, cells) in enumerate(zip(grid.header, grid.columns, strict=True)):
        if at not in taken and (header or not cells.is_blank.all()):
            others[header if header and header not in others else f"{header} (column {at + 1})".strip()] = (
                cells
            )
    return others
