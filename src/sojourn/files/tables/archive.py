"""Look inside a zipped workbook before it is parsed.

The parser holds a sheet as one dense block, and ends the process if that cannot be allocated. So two
cells in far corners must be refused here. It also reads an error such as #DIV/0! as a blank cell.
"""

from __future__ import annotations

import copy
import io
import posixpath
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

from sojourn import limits
from sojourn.errors import InputError, LimitError
from sojourn.files.tables.grid import check_size

Attributes = dict[str, str]
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,7})\$?(\d{1,12})")
_ALWAYS_ALLOWED = 16 * 2**20
_NO_VALUE = "#FORMULA?"


@dataclass
class Survey:
    """The extent of a sheet, and its cells with no usable value by (row, column), counted from 0."""

    rows: int = 0
    columns: int = 0
    characters: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)


class Archive:
    """An .xlsx or .ods file."""

    def __init__(self, data: bytes) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._parts = {name.lower().replace("\\", "/"): name for name in self._zip.namelist()}
        self._check_unpacked_size(len(data))
        self._open_document: dict[str, Survey] | None = None
        if "content.xml" in self._parts:  # all its sheets are parsed at once, so all are surveyed now
            scan = _OpenDocumentScan()
            self._parse("content.xml", scan.start, scan.text)
            self._open_document = scan.sheets
        elif "xl/workbook.xml" not in self._parts:
            raise InputError(
                "is a zip file, but not an .xlsx or .ods workbook", remedy="Unpack it, or save it as .xlsx."
            )
        self._shared = self._shared_lengths()

    def survey(self, sheet: str) -> Survey:
        """Raises LimitError if the sheet is too large."""
        if self._open_document is not None:
            return self._open_document[sheet]
        link = next(entry for entry in self._elements("xl/workbook.xml", "sheet") if entry["name"] == sheet)
        identity = next(value for name, value in link.items() if name.endswith(":id"))
        relations = self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        target = {entry["Id"]: entry["Target"] for entry in relations}[identity]
        part = posixpath.normpath(target if target.startswith("xl/") else posixpath.join("xl", target))
        scan = _SheetScan(self._shared)
        self._parse(part.lstrip("/").lower(), scan.start, scan.text)
        return scan.survey

    def _check_unpacked_size(self, packed: int) -> None:
        """Unpack every part and count, since the sizes that a zip file states need not be true."""
        most = min(limits.WORKBOOK_BYTES, max(_ALWAYS_ALLOWED, limits.WORKBOOK_PACKING * packed))
        size = 0
        for entry in map(copy.copy, self._zip.infolist()):
            entry.file_size = 2 * limits.WORKBOOK_BYTES
            with self._zip.open(entry) as stream:
                while block := stream.read(2**20):
                    size += len(block)
                    if size > most:
                        raise _too_large(
                            f"unpacks to more than {most / 2**20:.0f} MB, the limit for its size"
                        )

    def _shared_lengths(self) -> list[int]:
        """The length of each text in the list that the cells of an .xlsx file refer to."""
        lengths = [0]

        def start(name: str, attributes: Attributes) -> None:
            if name.rpartition(":")[2] == "si":
                lengths.append(0)
            elif int(attributes.get("uniqueCount", 0)) > limits.SHEET_CELLS:
                raise _too_large(f"claims more texts than the limit of {limits.SHEET_CELLS:,}")

        def text(content: str) -> None:
            lengths[-1] += len(content)

        if "xl/sharedstrings.xml" in self._parts:
            self._parse("xl/sharedstrings.xml", start, text)
        return lengths[1:]

    def _elements(self, part: str, tag: str) -> list[Attributes]:
        found: list[Attributes] = []
        self._parse(part, lambda name, entry: found.append(entry) if name.split(":")[-1] == tag else None)
        return found

    def _parse(
        self, part: str, start: Callable[[str, Attributes], None], text: Callable[[str], None] | None = None
    ) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = start
        parser.CharacterDataHandler = text
        parser.StartDoctypeDeclHandler = _refuse_doctype
        with self._zip.open(self._parts[part]) as stream:
            while block := stream.read(2**22):
                parser.Parse(block)


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it declares XML entities")


def _too_large(cause: str) -> LimitError:
    return LimitError(cause, remedy="Save the sheet with the table as CSV.")


def _add_text(survey: Survey, characters: int) -> None:
    """The file holds a repeated text once, but the parser holds a copy for each cell."""
    survey.characters += characters
    if survey.characters > limits.TABLE_FILE_BYTES:
        raise _too_large(f"holds more text than the limit of {limits.TABLE_FILE_BYTES / 2**20:g} MB")


def _extend(survey: Survey, rows: int, columns: int) -> None:
    if rows > survey.rows or columns > survey.columns:
        survey.rows, survey.columns = max(rows, survey.rows), max(columns, survey.columns)
        if survey.rows * survey.columns > limits.SHEET_CELLS or survey.columns > limits.TABLE_COLUMNS:
            check_size(survey.rows, survey.columns, limits.SHEET_CELLS)


class _SheetScan:
    """Follows the XML of an .xlsx sheet. Cells that are only formatted do not count."""

    def __init__(self, shared_lengths: list[int]) -> None:
        self.survey = Survey()
        self._shared_lengths = shared_lengths
        self._row = self._column = 0
        self._kind = self._tag = ""
        self._columns: dict[str, int] = {}

    def start(self, name: str, attributes: Attributes) -> None:
        self._tag = tag = name.rpartition(":")[2]
        if tag == "c":
            self._kind = attributes.get("t", "")
            self._move(attributes.get("r"))
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag in ("v", "is", "f"):
            _extend(self.survey, self._row, self._column)
            if tag == "f" and self._kind != "str":  # until its stored result is seen
                self.survey.errors[self._row - 1, self._column - 1] = _NO_VALUE

    def text(self, content: str) -> None:
        if self._tag == "v" and self._kind == "s" and content.strip():
            _add_text(self.survey, self._shared_lengths[int(content)])
        if self._tag == "v" and self._kind == "e" and content.strip():
            self.survey.errors[self._row - 1, self._column - 1] = content
        elif self._tag in ("v", "t") and self.survey.errors and content.strip():
            self.survey.errors.pop((self._row - 1, self._column - 1), None)

    def _move(self, reference: str | None) -> None:
        if reference is None:
            self._column += 1
            return
        parts = _REFERENCE.fullmatch(reference)
        if not parts:
            raise ValueError(f"a cell is named {reference[:20]!r}")
        if parts[1] not in self._columns:
            letters = reversed(parts[1].upper())
            self._columns[parts[1]] = sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters))
        self._row, self._column = int(parts[2]), self._columns[parts[1]]


class _OpenDocumentScan:
    """Follows the XML of an .ods file, where a row or a cell can be repeated by a count."""

    def __init__(self) -> None:
        self.sheets: dict[str, Survey] = {}
        self._survey = Survey()
        self._earlier_cells = self._row = self._rows = self._columns = self._copies = 0

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "table:table":
            self._earlier_cells += self._survey.rows * self._survey.columns
            self._survey = self.sheets[attributes.get("table:name", "")] = Survey(
                characters=self._survey.characters
            )
            self._rows = 0
        elif name == "table:table-row":
            self._row, self._columns = self._rows, 0
            self._rows += abs(int(attributes.get("table:number-rows-repeated", 1)))
        elif name in ("table:table-cell", "table:covered-table-cell"):
            column = self._columns
            self._columns += abs(int(attributes.get("table:number-columns-repeated", 1)))
            self._copies = (self._rows - self._row) * (self._columns - column)
            self.text(attributes.get("office:string-value", "") + attributes.get("table:formula", ""))
            if any("value" in attribute or "formula" in attribute for attribute in attributes):
                _extend(self._survey, self._rows, self._columns)
                if self._earlier_cells + self._survey.rows * self._survey.columns > limits.SHEET_CELLS:
                    check_size(
                        self._survey.rows, self._survey.columns, limits.SHEET_CELLS - self._earlier_cells
                    )
                if attributes.get("calcext:value-type") == "error":
                    self._survey.errors[self._row, column] = "#ERROR!"
        elif name == "text:s":
            _add_text(self._survey, abs(int(attributes.get("text:c", 1))) * self._copies)

    def text(self, content: str) -> None:
        _add_text(self._survey, len(content.strip()) * self._copies)
