"""What the workbook parser does not report about a sheet, and is found by a scan of the file.

The parser reads an error such as #DIV/0! as a blank, and takes a formula's stored result on trust. It also
holds a sheet as one dense block, and ends the process if that cannot be allocated, so the scan comes first.
"""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field

from sojourn import limits
from sojourn.errors import LimitError
from sojourn.files.tables.raw_table import EXCEL_DAY_ZERO, check_size

Position = tuple[int, int]  # row and column, counted from 0
Area = tuple[Position, Position]  # first and last cell
DAY_ZERO_1904 = datetime.date(1904, 1, 1)


@dataclass
class SheetInfo:
    """`errors` hold the text for cells with no usable value. `zero_results` are the formulas that store 0 or
    nothing, as programs that do not calculate write them; `has_results` says that another stores more."""

    day_zero: datetime.date = EXCEL_DAY_ZERO
    rows: int = 0
    columns: int = 0
    characters: int = 0
    errors: list[tuple[Area, str]] = field(default_factory=list)
    zero_results: list[Position] = field(default_factory=list)
    has_results: bool = False
    needs_calculation: bool = False
    negative: list[Position] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)

    def extend(self, rows: int, columns: int, most_cells: int = limits.SHEET_CELLS) -> None:
        if rows > self.rows or columns > self.columns:
            self.rows, self.columns = max(rows, self.rows), max(columns, self.columns)
            if self.rows * self.columns > most_cells or self.columns > limits.TABLE_COLUMNS:
                check_size(self.rows, self.columns, most_cells)

    def add_text(self, characters: int) -> None:
        """The file holds a repeated text once, but the parser holds a copy for each cell."""
        self.characters += characters
        if self.characters > limits.TABLE_FILE_BYTES:
            raise too_large(f"holds more text than the limit of {limits.TABLE_FILE_BYTES / 2**20:g} MB")


def too_large(cause: str) -> LimitError:
    return LimitError(cause, remedy="Save the sheet with the table as CSV.")
