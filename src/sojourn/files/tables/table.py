"""A table's wanted columns, as text, numbers or flags."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sojourn import limits
from sojourn.errors import InputError
from sojourn.files.tables.cells import NOT_CALCULATED, SHEET_ERROR, Cells, CellsBuilder, shown
from sojourn.files.tables.header import key, unit_in_words
from sojourn.files.tables.numbers import NumberTexts, customary_mark
from sojourn.files.tables.options import Spelling, TableOptions, spelled
from sojourn.files.tables.raw_table import Source
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.units import parse_unit, time_unit

_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "x", "on", "ja", "wahr", "oui", "vrai"), True),
    **dict.fromkeys(("false", "no", "n", "0", "off", "nein", "falsch", "non", "faux"), False),
}
_MARK_NAMES = {".": "point", ",": "comma"}


class Refusal(NamedTuple):
    """An error about some `lines`. They are `unreadable` unless an option or a check would settle it."""

    error: InputError
    lines: Ints
    unreadable: bool


@dataclass(frozen=True, kw_only=True)
class InputTable:
    """The rows of data of a table, with columns under the names by which they were asked for.

    `name in table` says whether a column is there. `headers` holds each as the file spells it, and
    `units` the unit that its header states. `others` are the columns that were not asked for, by
    header. `lines` gives each row's line in the file. `notes` say what was skipped or assumed; they
    grow as columns are read, so take them last. `left_out` repeats those about rows that could have been
    data, and `warnings` say where the table may have been misread. `refusals` keeps what `refuse` raised.
    """

    source: Source
    options: TableOptions
    spelling: Spelling
    cells: Mapping[str, Cells]
    headers: Mapping[str, str]
    units: Mapping[str, str]
    others: Mapping[str, Cells]
    numeric: Sequence[str]
    lines: Ints
    notes: list[str]
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    _numerals: dict[str, NumberTexts] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.cells

    def take(self, keep: Bools) -> InputTable:
        """The rows that `keep` marks."""
        return replace(
            self,
            cells={name: cells.take(keep) for name, cells in self.cells.items()},
            others={name: cells.take(keep) for name, cells in self.others.items()},
            lines=self.lines[keep],
            _numerals={},
        )

    def with_cells(self, name: str, changes: Mapping[int, str]) -> InputTable:
        """The table with other text in some rows of one column."""
        builder, cells = CellsBuilder(), self.cells[name]
        builder.extend(
            [changes.get(row, cell) for row, cell in enumerate(cells.values[cells.codes].tolist())]
        )
        return replace(self, cells={**self.cells, name: builder.build()}, _numerals={})

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def note_left_out(self, sentence: str) -> None:
        self.note(sentence)
        self.left_out.append(sentence)

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def unit_of(self, name: str) -> str | None:
        """The unit that a header such as `hours` or `age (h)` states, spelled out if it is one of time."""
        label, words = self.units.get(name, ""), unit_in_words(self.headers[name])
        if label.lower() in ("", "-", "utc") or (words and words.endswith(f" {label}")):
            label = words or ""
        elif words and not parse_unit(label):  # as in `Hours (x1000)`
            label = f"{label} {words}"
        return time_unit(label) or label or None

    def option(self, name: str, value: str) -> str:
        """An option as this table's user would give it."""
        return spelled(self.spelling, name, value)

    def error(
        self, cause: str, remedy: str | None = None, *, column: str | None = None, row: int | None = None
    ) -> InputError:
        """The error for a cell, a row, a column or the whole table. Rows are counted from 0."""
        place = f"column {shown(self.headers[column])}: " if column else ""
        line = None if row is None else int(self.lines[row])
        return self.source.locate(InputError(place + cause, remedy=remedy), line)

    def refuse(
        self, rows: Bools, name: str, cause: str, remedy: str | None = None, *, unreadable: bool = True
    ) -> None:
        """Raise for the first of the marked rows, if any. `cause` follows the quoted cell."""
        if rows.any():
            row, more = int(rows.argmax()), int(rows.sum()) - 1
            rest = f" (as in {more:,} more {'row' if more == 1 else 'rows'})" if more else ""
            text = self.cells[name].text_at(row)
            cell = shown(text) if text else "the cell"
            error = self.error(f"{cell} {cause}{rest}", remedy, column=name, row=row)
            self.refusals.append(Refusal(error, self.lines[rows], unreadable))
            raise error

    def blank(self, name: str) -> Bools:
        return self.cells[name].rows(self.cells[name].is_blank)

    def check_filled(self, name: str, *, optional: bool = False) -> None:
        """Refuse a spreadsheet's error values, and blanks unless the column is `optional`."""
        cells = self.cells[name]
        if not optional:
            hint = "" if self.source.file else " Unless told keep_default_na=False, pandas reads NA as blank."
            self.refuse(self.blank(name), name, "is blank", f"Fill it in, or delete the row.{hint}")
        if "\n#" in cells.words or "\nerr:" in cells.words:
            errors = cells.matching(SHEET_ERROR)
            if errors.any() and cells.text_at(int(errors.argmax())) == NOT_CALCULATED:
                remedy = "Open the file in a spreadsheet program, recalculate all formulas, and save it."
                raise self.error(
                    "the formula has not been calculated", remedy, column=name, row=int(errors.argmax())
                )
            remedy = "Correct the cell or its formula, and save again."
            self.refuse(errors, name, "is a spreadsheet's error, not a value", remedy)

    def labels(self, name: str, *, optional: bool = False) -> tuple[list[str], Ints]:
        """The distinct texts of a column in order of appearance, and each row's index among them."""
        self.check_filled(name, optional=optional)
        return self.cells[name].labels()

    def text(self, name: str, *, optional: bool = False) -> list[str]:
        """A column as trimmed text; 007 and NA stay as they are. A blank, if allowed, is ""."""
        names, codes = self.labels(name, optional=optional)
        return [names[code] for code in codes.tolist()]

    def flags(self, name: str, *, default: bool | None = None) -> Bools:
        """A column of yes and no. A blank is `default`, and an error without one."""
        names, codes = self.labels(name, optional=default is not None)
        words = [text.removesuffix(".0").removesuffix(",0") for text in names]
        flags = [
            _FLAGS.get(word if word[:1] in "-.,01" else key(word)) if word else default for word in words
        ]
        unclear = np.array([flag is None for flag in flags], dtype=bool)
        self.refuse(unclear[codes], name, "is neither yes nor no", "Write yes or no, true or false, 1 or 0.")
        return np.array(flags, dtype=bool)[codes]

    def numbers(self, name: str, *, optional: bool = False) -> Floats:
        """A column as finite numbers. A blank, if allowed, is NaN."""
        self.check_filled(name, optional=optional)
        values = self._values(name)
        cells = self.cells[name]
        remedy = "Write the number alone, without a unit or other text."
        self.refuse(cells.rows(np.isnan(values) & ~cells.is_blank), name, "is not a number", remedy)
        return values.take(cells.codes)

    def is_number(self, name: str) -> Bools:
        """For each row, whether its cell is a number under either decimal mark."""
        cells = self.cells[name]
        found = ~cells.is_blank & (cells.values.dtype.kind not in "mM")
        if cells.is_text.any():
            valid = self._read(name).valid
            found[cells.is_text] = valid["."] | valid[","]
        return cells.rows(found)

    def _read(self, name: str) -> NumberTexts:
        if name not in self._numerals:
            cells = self.cells[name]
            self._numerals[name] = NumberTexts(cells.values[cells.is_text].tolist())
        return self._numerals[name]

    def _rows(self, name: str, of_texts: Bools) -> Bools:
        cells = self.cells[name]
        of_values = np.zeros(len(cells.values), dtype=bool)
        of_values[cells.is_text] = of_texts
        return cells.rows(of_values)

    def _values(self, name: str) -> Floats:
        """The number in each of a column's values, or NaN."""
        cells = self.cells[name]
        values = np.full(len(cells.values), np.nan)
        if cells.values.dtype.kind in "iuf":
            values[:] = cells.values
        elif cells.values.dtype == object:
            values[~cells.is_text] = cells.values[~cells.is_text]
        if cells.is_text.any():
            values[cells.is_text] = self._read(name).values(self._decimal_mark(name))
        beyond = cells.rows(np.abs(values) > limits.MAGNITUDE)
        self.refuse(beyond, name, f"is beyond the limit of {limits.MAGNITUDE:g}", "Choose other units.")
        return values

    def _decimal_mark(self, name: str) -> str:
        numerals = self._read(name)
        proofs = {mark: int(numerals.only_with(mark).sum()) for mark in _MARK_NAMES}
        mark = self.options.decimal or (max(proofs, key=proofs.__getitem__) if any(proofs.values()) else None)
        mark = mark or self._mark_from_context(name)
        other = "," if mark == "." else "."
        self.refuse(
            self._rows(name, numerals.only_with(other)),
            name,
            f"does not fit the decimal {_MARK_NAMES[mark]} of "
            + (self.option("decimal", mark) if self.options.decimal else "the other rows"),
            "Use one decimal mark throughout.",
        )
        commas = numerals.holding(",") | (numerals.holding(".") & (mark == ","))
        assumed = numerals.ambiguous(".") & (self.source.delimiter != "," and not proofs["."])
        if not self.options.decimal and (shown_for := (commas | assumed) & numerals.valid[mark]).any():
            text = numerals.texts[int(shown_for.argmax())]
            self.note(
                f"Column {shown(self.headers[name])} is read with a decimal {_MARK_NAMES[mark]}: "
                f"{shown(text)} is {NumberTexts([text]).values(mark)[0]:.15g}."
            )
        return mark

    def _mark_from_context(self, name: str) -> str:
        numerals = self._read(name)
        doubtful = numerals.ambiguous(".") | numerals.ambiguous(",")
        if not doubtful.any():
            return "."
        proven = {mark for other in self.numeric for mark in ".," if self._read(other).only_with(mark).any()}
        mark = proven.pop() if len(proven) == 1 else customary_mark(numerals, self.source.delimiter)
        if mark is None:
            self.refuse(
                self._rows(name, doubtful),
                name,
                "is ambiguous: its mark could be the decimal mark, or a thousands separator",
                f"Name the decimal mark with {self.option('decimal', '.')} or {self.option('decimal', ',')}.",
                unreadable=False,
            )
        return mark or "."
