"""A table's cells below its header, before any of them is interpreted."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, LimitError, listing
from sojourn.files.tables.cells import Cells, CellsBuilder, as_text, cleaned
from sojourn.runtime.arrays import Ints

Batch = tuple[Sequence[Sequence[Any]], Ints]  # rows as wide as the header, and the line of each
EXCEL_DAY_ZERO = datetime.date(1899, 12, 31)


@dataclass(frozen=True)
class Source:
    """Where a table came from. A DataFrame has no `file`, and its lines are positions counted from 0.

    A spreadsheet counts days from `day_zero`. `hidden_sheets` are those that were not looked at.
    """

    file: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    day_zero: datetime.date = EXCEL_DAY_ZERO
    hidden_sheets: Sequence[str] = ()

    @property
    def row_word(self) -> str:
        return "line" if self.file and self.sheet is None else "row"

    def locate(self, error: InputError, line: int | None = None) -> InputError:
        """Add this source and a line of it to an error."""
        where = [self.file or "the DataFrame"]
        if self.sheet is not None:
            where.append(f"sheet {self.sheet!r}")
        if line is not None and self.row_word == "row":
            where.append(f"row {line}" if self.file else f"row at position {line}")
        elif line is not None:
            error.line = line
        error.file = ", ".join(where)
        return error

    def hint_at_hidden_sheets(self, error: InputError) -> InputError:
        """For an error that says that a column is missing."""
        if self.hidden_sheets:
            error.remedy = f"{error.remedy} Or name one of the hidden sheets: {listing(self.hidden_sheets)}."
        return error

    def name_lines(self, lines: Sequence[int] | Ints) -> str:
        """A few lines by number, and a count of the rest."""
        numbers = ", ".join(str(line) for line in lines[:5])
        rest = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
        return f"{self.row_word}{'s' if len(lines) > 1 else ''} {numbers}{rest}"


@dataclass(frozen=True, kw_only=True)
class RawTable:
    """`above` holds the rows before the header by line. `units` are those that the source itself states."""

    source: Source
    header: Sequence[str]
    header_line: int | None
    columns: Sequence[Cells]
    lines: Ints
    above: Sequence[tuple[int, Sequence[str]]] = ()
    units: dict[int, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    left_out: Sequence[str] = ()
    warnings: Sequence[str] = ()
    hidden_lines: Sequence[int] = ()


def row_texts(row: Iterable[Any]) -> list[str]:
    return [as_text(value) for value in cleaned(list(row))]


def to_columns(batches: Iterable[Batch], width: int) -> tuple[list[Cells], Ints]:
    """Turn rows into columns."""
    builders = [CellsBuilder() for _ in range(width)]
    lines = [np.zeros(0, dtype=np.int64)]
    for rows, numbers in batches:
        if rows:
            for builder, cells in zip(builders, zip(*rows, strict=True), strict=True):
                builder.extend(cells)
            lines.append(numbers)
    return [builder.build() for builder in builders], np.concatenate(lines)


def check_size(rows: int, columns: int, most_cells: int) -> None:
    sizes = (
        ("rows", rows, limits.TABLE_ROWS),
        ("columns", columns, limits.TABLE_COLUMNS),
        ("cells", rows * columns, most_cells),
    )
    for kind, size, most in sizes:
        if size > most:
            raise LimitError(
                f"spans {size:,} {kind}, above the limit of {most:,}",
                remedy="Delete what is not needed, and any stray cell far from the table.",
            )
