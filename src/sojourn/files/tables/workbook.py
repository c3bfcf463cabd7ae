"""Workbooks: .xlsx, .xls and .ods."""

from __future__ import annotations

import datetime
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from sojourn import limits
from sojourn.errors import InputError, listing, unknown
from sojourn.files.tables.archive import Archive
from sojourn.files.tables.cells import NOT_CALCULATED, SHEET_ERROR
from sojourn.files.tables.header import HEAD_ROWS, Column, best_header, key
from sojourn.files.tables.ods import scan_ods
from sojourn.files.tables.options import Spelling, TableOptions, spelled
from sojourn.files.tables.raw_table import RawTable, Source, check_size, row_texts, to_columns
from sojourn.files.tables.sheet_info import Area, SheetInfo
from sojourn.files.tables.xls import scan_xls
from sojourn.files.tables.xlsx import scan_xlsx


class _Sheet:
    """A sheet's rows from A1 on, and the one among them that is most like the header."""

    def __init__(self, book: CalamineWorkbook, name: str, info: SheetInfo, columns: Sequence[Column]) -> None:
        self.name, self.info = name, info
        self.notes: list[str] = []
        self.warnings: list[str] = []
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (-1, -1)
        height, width = max(last_row + 1, info.rows), max(last_column + 1, info.columns)
        check_size(height, width, limits.SHEET_CELLS)
        self.rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        self.rows += [[] for _ in range(height - len(self.rows))]
        for row in self.rows:
            row += [""] * (width - len(row))
        self._mark_errors()
        merged = sorted([*(sheet.merged_cell_ranges or []), *info.merged])
        self.head = [row_texts(row) for row in self.rows[:HEAD_ROWS]]
        _fill_merged(self.head, merged)  # a header may have two rows
        self.header_row, self.score = best_header(self.head, columns)
        if _fill_merged(self.rows, [area for area in merged if area[0][0] > self.header_row]):
            self.notes.append("A merged cell counts for each of the cells that it covers.")

    def _mark_errors(self) -> None:
        info = self.info
        for ((top, left), (bottom, right)), text in info.errors:
            for row in self.rows[top : bottom + 1]:
                row[left : right + 1] = [text] * (right + 1 - left)
        for at, column in info.negative:  # the parser makes 18:00 of -6:00, which Excel cannot show
            if isinstance(self.rows[at][column], datetime.time):
                self.rows[at][column] = "#####"
        if info.needs_calculation:
            for at, column in info.zero_results:
                self.rows[at][column] = NOT_CALCULATED
        elif not info.has_results and any(self.rows[at][column] == 0 for at, column in info.zero_results):
            self.warnings.append(
                f"No formula on sheet {self.name!r} has a result other than 0. "
                "If they have not been calculated, recalculate them all and save the file."
            )

    def raw_table(self, file: str, hidden_sheets: Sequence[str]) -> RawTable:
        at = self.header_row
        # As keys True and 1 are the same, so booleans become words first.
        body = [
            [str(cell).lower() if type(cell) is bool else cell for cell in row]
            if bool in map(type, row)
            else row
            for row in self.rows[at + 1 :]
        ]
        cells, lines = to_columns([(body, np.arange(len(body)) + at + 2)], len(self.head[at]))
        height = len(self.rows)
        return RawTable(
            source=Source(file, self.name, day_zero=self.info.day_zero, hidden_sheets=hidden_sheets),
            header=self.head[at],
            header_line=at + 1,
            columns=cells,
            lines=lines,
            above=[(line, row) for line, row in enumerate(self.head[:at], 1) if any(row)],
            notes=self.notes,
            warnings=self.warnings,
            hidden_lines=[
                row + 1 for rows in self.info.hidden_rows for row in range(rows.start, min(rows.stop, height))
            ],
        )


def _fill_merged(rows: list[list[Any]], areas: Sequence[Area]) -> bool:
    """Copy merged cells down, and sideways unless they are text, which is then a heading or a remark."""
    filled: dict[int, int] = {}  # the last row done in each column, so that no cell is visited twice
    for (top, left), (bottom, right) in areas:
        if top >= len(rows) or left >= len(rows[top]) or top <= filled.get(left, -1):
            continue
        value = rows[top][left]
        is_text = isinstance(value, str) and not SHEET_ERROR.fullmatch(value)
        covered = range(left, left + 1 if is_text else min(right + 1, len(rows[top])))
        if bottom > top or len(covered) > 1:
            for row in rows[top : bottom + 1]:
                if any(cell != "" for cell in row):
                    row[covered.start : covered.stop] = [value] * len(covered)
            filled |= dict.fromkeys(covered, bottom)
    return bool(filled)


def read_workbook(
    data: bytes, file: str, columns: Sequence[Column], options: TableOptions, spelling: Spelling
) -> RawTable:
    tables: list[_Sheet] = []
    filled: list[str] = []
    with _damage_reported():
        book, scan = _open(data)

        def look_at(names: Sequence[str]) -> None:
            for name in names:
                sheet = _Sheet(book, name, scan(name), columns)
                if any(map(any, sheet.head)):
                    filled.append(name)
                    tables[:] = _likeliest([*tables, sheet], spelling)

        hidden = [] if options.sheet else _worksheets(book, visible=False)
        look_at(
            [_named(book.sheet_names, str(options.sheet))]
            if options.sheet
            else _worksheets(book, visible=True)
        )
        found = bool(tables) and tables[0].score[0] == 2
        if not found:
            look_at(hidden)
    if not tables:
        raise InputError("is empty", remedy="Save or export the table again.")
    chosen = tables[0]
    if others := [name for name in filled if name != chosen.name]:
        chosen.notes.append(f"Sheet {chosen.name!r} was read, and not {listing(others)}.")
    if chosen.name in hidden:
        chosen.warnings.append(
            f"The table was read from the hidden sheet {chosen.name!r}, as no visible sheet has one. "
            f"If that is right, give {spelled(spelling, 'sheet', chosen.name)}."
        )
    return chosen.raw_table(file, hidden if found else ())


def _open(data: bytes) -> tuple[CalamineWorkbook, Callable[[str], SheetInfo]]:
    """The parser's workbook, and the scan of a sheet by name. The scan starts first, as it checks sizes."""
    if not data.startswith(b"PK"):
        sheets = scan_xls(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return book, dict(zip(book.sheet_names, sheets, strict=True)).__getitem__
    archive = Archive(data)
    if not archive.parts.keys() & {"content.xml", "xl/workbook.xml"}:
        remedy = "Unpack it, or save it as .xlsx."
        raise InputError("is a zip file, but not an .xlsx or .ods workbook", remedy=remedy)
    scan = scan_ods(archive) if "content.xml" in archive.parts else scan_xlsx(archive)
    return CalamineWorkbook.from_filelike(io.BytesIO(data)), scan


def _likeliest(sheets: list[_Sheet], spelling: Spelling) -> list[_Sheet]:
    """The sheet with the better header. Two that both hold such a table are for the user to choose from."""
    found = [sheet.score[1] if sheet.score[0] == 2 else 0 for sheet in sheets]
    if len(sheets) > 1 and min(found) >= min(max(found), 2) > 0:
        raise InputError(
            f"the sheets {sheets[0].name!r} and {sheets[1].name!r} could both be the table",
            remedy=f"Choose with {spelled(spelling, 'sheet', sheets[0].name)}.",
        )
    return [max(sheets, key=lambda sheet: sheet.score)]


def _worksheets(book: CalamineWorkbook, *, visible: bool) -> list[str]:
    return [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and (sheet.visible == SheetVisibleEnum.Visible) == visible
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
