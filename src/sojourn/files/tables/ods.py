"""Scan the sheets of an .ods file."""

from __future__ import annotations

import datetime
from collections.abc import Callable

from sojourn import limits
from sojourn.files.tables.archive import Archive, Attributes
from sojourn.files.tables.cells import NOT_CALCULATED, SHEET_ERROR
from sojourn.files.tables.sheet_info import Area, SheetInfo


def scan_ods(archive: Archive) -> Callable[[str], SheetInfo]:
    """The function that gives a sheet's scan. The parser reads all sheets at once, so all are scanned now."""
    handler = _Handler()
    archive.parse("content.xml", handler.start, handler.text)
    handler.end_cell()
    return handler.sheets.__getitem__


class _Handler:
    """Follows the XML, where a row or a cell can be repeated by a count."""

    def __init__(self) -> None:
        self.sheets: dict[str, SheetInfo] = {}
        self._info = SheetInfo(day_zero=datetime.date(1899, 12, 30))
        self._earlier_cells = self._row = self._rows = self._columns = self._copies = 0
        self._doubtful: tuple[Area, Attributes] | None = None  # the last cell, if a formula or an error
        self._shown: str | None = None

    def start(self, name: str, attributes: Attributes) -> None:
        if name in ("table:table-cell", "table:covered-table-cell"):
            self.end_cell()
            self._cell(attributes)
        elif name == "text:p":
            self._shown = ""
        elif name == "table:table-row":
            self._row, self._columns = self._rows, 0
            self._rows += _count(attributes, "table:number-rows-repeated")
            if attributes.get("table:visibility", "visible") != "visible":
                self._info.hidden_rows.append(range(self._row, self._rows))
        elif name == "table:table":
            self.end_cell()
            last, self._rows = self._info, 0
            self._earlier_cells += last.rows * last.columns
            self._info = SheetInfo(day_zero=last.day_zero, characters=last.characters)
            self.sheets[attributes.get("table:name", "")] = self._info
        elif name == "table:null-date" and "table:date-value" in attributes:
            self._info.day_zero = datetime.date.fromisoformat(attributes["table:date-value"][:10])
        elif name == "text:s":
            self._info.add_text(_count(attributes, "text:c") * self._copies)

    def text(self, content: str) -> None:
        if content := content.strip():
            self._info.add_text(len(content) * self._copies)
            self._shown = content

    def _cell(self, attributes: Attributes) -> None:
        first = self._row, self._columns
        self._columns += _count(attributes, "table:number-columns-repeated")
        self._copies = (self._rows - self._row) * (self._columns - first[1])
        self.text(attributes.get("office:string-value", "") + attributes.get("table:formula", ""))
        self._shown = None
        if any("value" in attribute or "formula" in attribute for attribute in attributes):
            self._info.extend(self._rows, self._columns, limits.SHEET_CELLS - self._earlier_cells)
            if "table:formula" in attributes or _is_error(attributes):
                self._doubtful = (first, (self._rows - 1, self._columns - 1)), attributes
            if "table:number-rows-spanned" in attributes or "table:number-columns-spanned" in attributes:
                bottom = first[0] + _count(attributes, "table:number-rows-spanned") - 1
                right = first[1] + _count(attributes, "table:number-columns-spanned") - 1
                self._info.merged.append((first, (bottom, right)))

    def end_cell(self) -> None:
        if self._doubtful is None:
            return
        (area, attributes), self._doubtful = self._doubtful, None
        if SHEET_ERROR.fullmatch(self._shown or ""):  # some programs store 0 beside the error's text
            self._info.errors.append((area, str(self._shown)))
        elif _is_error(attributes):
            self._info.errors.append((area, "#ERROR!"))
        elif self._shown is None and not any(name.endswith(("-value", ":value")) for name in attributes):
            self._info.errors.append((area, NOT_CALCULATED))
        elif attributes.get("office:value") in ("0", "0.0"):
            self._info.zero_results.append(area[0])
        else:
            self._info.has_results = True


def _is_error(attributes: Attributes) -> bool:
    return "error" in (attributes.get("calcext:value-type"), attributes.get("office:value-type"))


def _count(attributes: Attributes, name: str) -> int:
    return abs(int(attributes.get(name, 1)))
