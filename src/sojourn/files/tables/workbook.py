"""Workbooks: .xlsx, .xls and .ods."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from sojourn import limits
from sojourn.errors import InputError, listing, unknown
from sojourn.files.tables.archive import Archive, Survey
from sojourn.files.tables.grid import Grid, Source, check_size, gather, row_texts
from sojourn.files.tables.header import HEAD_ROWS, Column, best_header, key
from sojourn.files.tables.options import Spelling, TableOptions, spelled


class _Sheet:
    """A sheet's rows from A1 on, and the one among them that is most like the header."""

    def __init__(self, book: CalamineWorkbook, name: str, survey: Survey, columns: Sequence[Column]) -> None:
        self.name = name
        self.notes: list[str] = []
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (-1, -1)
        height, width = max(last_row + 1, survey.rows), max(last_column + 1, survey.columns)
        check_size(height, width, limits.SHEET_CELLS)
        self.rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        self.rows += [[] for _ in range(height - len(self.rows))]
        for row in self.rows:
            row += [""] * (width - len(row))
        for (at, column), error in survey.errors.items():
            self.rows[at][column] = error
        self.head = [row_texts(row) for row in self.rows[:HEAD_ROWS]]
        self.header_row, self.score = best_header(self.head, columns)
        self._fill_merged(sheet.merged_cell_ranges or [])

    def _fill_merged(self, ranges: Sequence[tuple[tuple[int, int], tuple[int, int]]]) -> None:
        """A cell merged down several rows, as a unit's name often is, holds for each of them."""
        filled: dict[int, int] = {}  # the last row done in each column, so that no cell is visited twice
        for (top, column), (bottom, _) in sorted(ranges):
            inside = self.header_row < top < min(bottom + 1, len(self.rows)) and column < len(self.rows[top])
            if inside and bottom > top > filled.get(column, -1):
                for row in self.rows[top + 1 : bottom + 1]:
                    if any(cell != "" for cell in row):
                        row[column] = self.rows[top][column]
                filled[column] = bottom
        if filled:
            self.notes.append("A cell that is merged over several rows counts for each of them.")

    def grid(self, file: str) -> Grid:
        at = self.header_row
        # As keys True and 1 are the same, so booleans become words first.
        body = [
            [str(cell).lower() if type(cell) is bool else cell for cell in row]
            if bool in map(type, row)
            else row
            for row in self.rows[at + 1 :]
        ]
        cells, lines = gather([(body, np.arange(len(body)) + at + 2)], len(self.head[at]))
        return Grid(
            source=Source(file, sheet=self.name),
            header=self.head[at],
            header_line=at + 1,
            columns=cells,
            lines=lines,
            above=[(line, row) for line, row in enumerate(self.head[:at], 1) if any(row)],
            notes=self.notes,
        )


def read_workbook(
    data: bytes, file: str, columns: Sequence[Column], options: TableOptions, spelling: Spelling
) -> Grid:
    with _damage_reported():
        archive = Archive(data) if data.startswith(b"PK") else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [_named(book.sheet_names, str(options.sheet))] if options.sheet else _visible(book)
        tables: list[_Sheet] = []
        filled: list[str] = []
        for name in names:
            sheet = _Sheet(book, name, archive.survey(name) if archive else Survey(), columns)
            if any(map(any, sheet.head)):
                filled.append(name)
                tables = _likeliest([*tables, sheet], spelling)
    if not tables:
        raise InputError("is empty", remedy="Save or export the table again.")
    chosen = tables[0]
    if others := [name for name in filled if name != chosen.name]:
        chosen.notes.append(f"Sheet {chosen.name!r} was read, and not {listing(others)}.")
    return chosen.grid(file)


def _likeliest(sheets: list[_Sheet], spelling: Spelling) -> list[_Sheet]:
    """The sheet with the better header. Two that both hold such a table are for the user to choose from."""
    found = [sheet.score[1] if sheet.score[0] == 2 else 0 for sheet in sheets]
    if len(sheets) > 1 and min(found) >= min(max(found), 2) > 0:
        raise InputError(
            f"the sheets {sheets[0].name!r} and {sheets[1].name!r} could both be the table",
            remedy=f"Choose with {spelled(spelling, 'sheet', sheets[0].name)}.",
        )
    return [max(sheets, key=lambda sheet: sheet.score)]


def _visible(book: CalamineWorkbook) -> list[str]:
    return [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]


def _named(names: Sequence[str], wanted: str) -> str:
    choices = {str(position): name for position, name in enumerate(names, 1)}
    choices |= {key(name): name for name in names}
    if wanted not in names and key(wanted) not in choices:
        raise unknown("sheet", wanted, names)
    return wanted if wanted in names else choices[key(wanted)]


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise InputError("is protected by a password", remedy="Save a copy without one.") from None
    except BaseException as error:  # a panic of the parser, which is written in Rust, is no Exception
        raise InputError(
            f"cannot be read as a workbook ({str(error)[:100] or type(error).__name__})",
            remedy="Open it in a spreadsheet program, and save it as .xlsx or CSV.",
        ) from None
