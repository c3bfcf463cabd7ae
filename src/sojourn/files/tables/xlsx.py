"""Scan the sheets of an .xlsx or .xlsm file."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable
from functools import lru_cache

from sojourn import limits
from sojourn.files.tables.archive import Archive, Attributes
from sojourn.files.tables.cells import NOT_CALCULATED
from sojourn.files.tables.sheet_info import DAY_ZERO_1904, Position, SheetInfo, too_large

_BOOK = "xl/workbook.xml"
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,7})\$?(\d{1,12})")
_ZERO = re.compile(r"(0(\.0*)?)?")
_TRUE, _FALSE = ("1", "true"), ("0", "false")


def scan_xlsx(archive: Archive) -> Callable[[str], SheetInfo]:
    """The function that scans a sheet, given its name."""
    lengths = _shared_lengths(archive)
    links = {entry["name"]: entry for entry in archive.elements(_BOOK, "sheet")}
    relations = archive.elements("xl/_rels/workbook.xml.rels", "Relationship")
    targets = {entry["Id"]: entry["Target"] for entry in relations}
    is_1904 = any(entry.get("date1904") in _TRUE for entry in archive.elements(_BOOK, "workbookPr"))
    needs_calculation = any(
        entry.get("fullCalcOnLoad") in _TRUE
        or entry.get("calcOnSave") in _FALSE
        or entry.get("calcCompleted") in _FALSE
        for entry in archive.elements(_BOOK, "calcPr")
    )

    def scan(sheet: str) -> SheetInfo:
        info = SheetInfo(needs_calculation=needs_calculation)
        if is_1904:
            info.day_zero = DAY_ZERO_1904
        target = targets[next(value for name, value in links[sheet].items() if name.endswith(":id"))]
        part = posixpath.normpath(target if target.startswith("xl/") else posixpath.join("xl", target))
        handler = _Handler(info, lengths)
        archive.parse(part.lstrip("/").lower(), handler.start, handler.text)
        handler.end_formula()
        return info

    return scan


def _shared_lengths(archive: Archive) -> list[int]:
    """The length of each text in the list that the cells refer to."""
    lengths = [0]

    def start(name: str, attributes: Attributes) -> None:
        if name.rpartition(":")[2] == "si":
            lengths.append(0)
        elif int(attributes.get("uniqueCount", 0)) > limits.SHEET_CELLS:
            raise too_large(f"claims more texts than the limit of {limits.SHEET_CELLS:,}")

    def text(content: str) -> None:
        lengths[-1] += len(content)

    if "xl/sharedstrings.xml" in archive.parts:
        archive.parse("xl/sharedstrings.xml", start, text)
    return lengths[1:]


class _Handler:
    """Follows the XML of a sheet. Cells that are only formatted do not count."""

    def __init__(self, info: SheetInfo, shared_lengths: list[int]) -> None:
        self._info, self._shared_lengths = info, shared_lengths
        self._row = self._column = -1
        self._kind = self._tag = ""
        self._formula: Position | None = None
        self._result: str | None = None
        self._arrays: dict[int, int] = {}  # the last row of an array formula in each column

    def start(self, name: str, attributes: Attributes) -> None:
        self._tag = tag = name.rpartition(":")[2]
        if tag == "c":
            if self._formula:
                self.end_formula()
            self._kind, self._result = attributes.get("t", ""), None
            reference = attributes.get("r")
            self._row, self._column = _position(reference) if reference else (self._row, self._column + 1)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if attributes.get("hidden") in _TRUE:
                self._info.hidden_rows.append(range(self._row, self._row + 1))
        elif tag in ("v", "is", "f"):
            self._info.extend(self._row + 1, self._column + 1)
            if tag == "f" or (self._arrays and self._row <= self._arrays.get(self._column, -1)):
                self._formula = self._row, self._column
            if tag != "f":
                self._result = ""
            elif attributes.get("t") == "array" and ":" in attributes.get("ref", ""):
                bottom, right = _position(attributes["ref"].partition(":")[2])
                self._info.extend(self._row + 1, right + 1)
                self._arrays |= dict.fromkeys(range(self._column, right + 1), bottom)

    def text(self, content: str) -> None:
        if self._tag in ("v", "t") and (content := content.strip()):
            self._result, cell = content, (self._row, self._column)
            if self._kind == "s":
                self._info.add_text(self._shared_lengths[int(content)])
            elif self._kind == "e":
                self._info.errors.append(((cell, cell), content))
            elif content[0] == "-":
                self._info.negative.append(cell)

    def end_formula(self) -> None:
        cell, self._formula = self._formula, None
        if cell is None:
            return
        if self._result is None or not (self._result or self._kind in ("str", "inlineStr")):
            self._info.errors.append(((cell, cell), NOT_CALCULATED))
        elif self._kind != "s" and _ZERO.fullmatch(self._result):
            self._info.zero_results.append(cell)
        else:
            self._info.has_results = True


def _position(reference: str) -> Position:
    parts = _REFERENCE.fullmatch(reference)
    if not parts:
        raise ValueError(f"a cell is named {reference[:20]!r}")
    return int(parts[2]) - 1, _column(parts[1])


@lru_cache(maxsize=limits.TABLE_COLUMNS)
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters.upper()))) - 1
