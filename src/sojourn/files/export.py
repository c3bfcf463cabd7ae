"""Tables out: CSV files and workbooks, in which users' text never becomes a formula."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xlsxwriter

from sojourn.files.atomic import FilePath, write_whole

SHEET_ROWS = 100_000
"""A longer table is left out of a workbook, which would else take minutes to write and to open."""

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


def write_csv(table: pd.DataFrame, path: FilePath) -> None:
    """UTF-8. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.rename(columns=_escaped)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        if changed := {text: _escaped(text) for text in safe[column].unique() if _escaped(text) is not text}:
            safe[column] = safe[column].replace(changed)
    text = safe.to_csv(index=False, lineterminator="\r\n")
    # Excel reads a file as UTF-8 only if it begins with the byte order mark.
    write_whole(path, text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))


def _escaped(cell: Any) -> Any:
    runs = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if runs else cell


def write_workbook(tables: Mapping[str, pd.DataFrame], path: FilePath) -> list[str]:
    """A sheet for each table. Returns the names of those that were too long, whose sheets say so."""
    content, too_long = io.BytesIO(), []
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            if len(table) > SHEET_ROWS:
                too_long.append(name)
                sheet.write_string(
                    0, 0, f"This table has {len(table):,} rows, too many for a sheet. See its CSV file."
                )
            else:
                _fill(sheet, table, bold)
    write_whole(path, content.getvalue())
    return too_long


def _fill(sheet: Any, table: pd.DataFrame, bold: Any) -> None:
    for column, (title, series) in enumerate(table.items()):
        cells = series.tolist()
        longest = max((len(cell) for cell in set(cells) if isinstance(cell, str)), default=12)
        sheet.set_column(column, column, min(max(longest, len(str(title)) + 2) + 2, 60))
        sheet.write_string(0, column, str(title), bold)
        for row, cell in enumerate(cells, start=1):
            if isinstance(cell, str):
                _write_text(sheet, row, column, cell)
            elif isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif isinstance(cell, int | float) and math.isfinite(cell):
                sheet.write_number(row, column, cell)
            elif isinstance(cell, float) and math.isinf(cell):
                sheet.write_string(row, column, str(cell))
    sheet.freeze_panes(1, 0)
    if len(table):
        sheet.autofilter(0, 0, len(table), table.shape[1] - 1)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if not text.isascii():
        text = text.encode("utf-8", "backslashreplace").decode()
    if text.startswith("<r>") and text.endswith("</r>"):
        text += " "  # XlsxWriter would take it for its own XML, and write it unescaped
    sheet.write_string(row, column, text)
