"""Read a table from a file or a DataFrame."""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, in_file, listing
from sojourn.files.tables.cells import Cells, shown
from sojourn.files.tables.delimited import read_delimited
from sojourn.files.tables.header import Column, assign, key, split_unit
from sojourn.files.tables.options import Spelling, TableOptions
from sojourn.files.tables.raw_table import RawTable
from sojourn.files.tables.skipped_rows import data_rows_only
from sojourn.files.tables.table import InputTable
from sojourn.files.text import read_bytes
from sojourn.runtime.units import parse_unit

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(
    source: TableSource, columns: Sequence[Column], *, options: TableOptions | None = None
) -> InputTable:
    """Read the `columns` of a CSV or TSV file, a workbook or a DataFrame. It has at least one row.

    Whatever is skipped or assumed is in the table's `notes`. Where the file is ambiguous, the error
    names the option that settles it, as a key of a model file.

        table = read_table(path, [Column("time", required=True, numeric=True), Column("demand", ["load"])])
        times = table.numbers("time")
    """
    table = open_table(source, columns, options=options, spelling="key")
    absent = [column.name for column in columns if column.name not in table]
    note_columns(table, list(table.cells), absent)
    return table


def open_table(
    source: TableSource, columns: Sequence[Column], *, options: TableOptions | None, spelling: Spelling
) -> InputTable:
    """`read_table` for a caller that has yet to decide which of the columns it uses."""
    options = options or TableOptions()
    raw = _read_raw(source, columns, options, spelling)
    try:
        positions = assign(raw.header, columns, spelling)
    except InputError as error:
        raise raw.source.locate(raw.source.hint_at_hidden_sheets(error), raw.header_line) from None
    if len(raw.lines) and raw.header:
        raw = data_rows_only(raw, sorted(set(positions.values())))
    if not len(raw.lines) or not raw.header:
        raise raw.source.locate(InputError("has no rows of data", remedy="Add them below the header."))
    warnings = list(raw.warnings)
    if raw.hidden_lines and len(hidden := np.intersect1d(raw.lines, raw.hidden_lines)):
        warnings.append(
            f"Hidden rows were read like the others: {raw.source.name_lines(hidden)}. "
            "Delete them if they should not count."
        )
    return InputTable(
        source=raw.source,
        options=options,
        spelling=spelling,
        cells={name: raw.columns[at] for name, at in positions.items()},
        headers={name: raw.header[at] for name, at in positions.items()},
        units=_stated_units(raw, positions),
        others=_others(raw, positions),
        numeric=[column.name for column in columns if column.numeric and column.name in positions],
        lines=raw.lines,
        notes=list(raw.notes),
        left_out=list(raw.left_out),
        warnings=warnings,
    )


def _stated_units(raw: RawTable, positions: Mapping[str, int]) -> dict[str, str]:
    units = {}
    for name, at in positions.items():
        stem, unit = split_unit(raw.header[at])
        if unit.lower() == "min" and f"{key(stem)}max" in map(key, raw.header):
            cause = f"column {shown(raw.header[at])}: 'min' could mean minutes or the minimum"
            raise raw.source.locate(InputError(cause, remedy="Rename the column."), raw.header_line)
        below = raw.units.get(at, "")
        above, under = parse_unit(unit), parse_unit(below)
        if above and under and above[:2] != under[:2]:
            cause = f"column {shown(raw.header[at])}: the row of units says {shown(below)}"
            raise raw.source.locate(InputError(cause, remedy="Keep one of the two units."), raw.header_line)
        if unit := unit if above and not under else below or unit:
            units[name] = unit
    return units


def note_columns(table: InputTable, used: Sequence[str], absent: Sequence[str] = ()) -> None:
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


def _read_raw(
    source: TableSource, columns: Sequence[Column], options: TableOptions, spelling: Spelling
) -> RawTable:
    if not isinstance(source, str | os.PathLike):
        from sojourn.files.tables.frames import read_frame

        return read_frame(source)
    file = os.fspath(source)
    data = read_bytes(file, most_bytes=limits.TABLE_FILE_BYTES)
    with in_file(file):
        if data.startswith(_WORKBOOK_SIGNATURES):  # by content, since exports often have the wrong extension
            from sojourn.files.tables.workbook import read_workbook

            return read_workbook(data, file, columns, options, spelling)
        if options.sheet is not None:
            raise InputError("is a text file, which has no sheets", remedy="Do not name a sheet.")
        return read_delimited(data, file, columns, options, spelling)


def _others(raw: RawTable, positions: Mapping[str, int]) -> dict[str, Cells]:
    others: dict[str, Cells] = {}
    for at, (header, cells) in enumerate(zip(raw.header, raw.columns, strict=True)):
        if at not in positions.values() and (header or not cells.is_blank.all()):
            label = header if header and header not in others else f"{header} (column {at + 1})".strip()
            others[label] = cells
    return others
