"""One column's cells. A repeated value is held once, so that work on text is done once for each."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import count, repeat
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.files.text import composed
from sojourn.runtime.arrays import Bools, Ints

SHEET_ERROR = re.compile(r"#(N/[ABD]|NV|Н/Д|GETTING_DATA|[¡¿]?[A-ZÀ-ÝА-Я/0]+[!?]|#{2,})|Err:\d{3}")
NOT_CALCULATED = "#FORMULA?"  # stands for a formula with no stored result
_INVISIBLE = dict.fromkeys([0, 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF, *range(0x202A, 0x202F)])
_BREAKS = re.compile(r"[\s\x01-\x1f\x7f-\x9f]+")
_MOST_REMEMBERED = 250_000


@dataclass(frozen=True)
class Cells:
    """Cell k holds values[codes[k]], and every value is in use.

    `values` holds trimmed text and floats as objects, with "" for a blank. From a DataFrame it may
    also be an array of numbers, timedeltas or datetimes. Those are in UTC if the column had a `utc_offset`.
    """

    values: NDArray[Any]
    codes: NDArray[np.signedinteger[Any]]
    utc_offset: datetime.timedelta | None = None

    @cached_property
    def is_text(self) -> Bools:
        """For each value, whether it is text."""
        if self.values.dtype != object:
            return np.zeros(len(self.values), dtype=bool)
        if set(map(type, self.values.tolist())) == {str}:
            return np.ones(len(self.values), dtype=bool)
        return np.fromiter(map(isinstance, self.values.tolist(), repeat(str)), bool, len(self.values))

    @cached_property
    def is_blank(self) -> Bools:
        """For each value, whether it is blank."""
        blank: Bools = self.values == "" if self.values.dtype == object else np.isnan(self.values)
        return blank

    @cached_property
    def texts(self) -> list[str]:
        """Each value as text."""
        values: list[Any] = self.values.tolist()
        if self.values.dtype.kind in "iu":
            return list(map(str, values))
        return values if self.is_text.all() else [as_text(value) for value in values]

    @cached_property
    def words(self) -> str:
        """All the text in lower case, each value on a line: a quick way to rule a word out."""
        if self.values.dtype != object:
            return ""
        return "\n".join(["", *self.values[self.is_text].tolist(), ""]).lower()

    def rows(self, of_values: Bools) -> Bools:
        """For each cell, the flag of its value."""
        return of_values[self.codes] if of_values.any() else np.zeros(len(self.codes), dtype=bool)

    def matching(self, pattern: re.Pattern[str]) -> Bools:
        """For each cell, whether it is text that `pattern` matches in full."""
        found = np.zeros(len(self.values), dtype=bool)
        found[self.is_text] = [bool(pattern.fullmatch(text)) for text in self.values[self.is_text].tolist()]
        return self.rows(found)

    def text_at(self, row: int) -> str:
        code = int(self.codes[row])
        return as_text(self.values[code : code + 1].tolist()[0])

    def take(self, keep: Bools) -> Cells:
        codes = self.codes[keep]
        used = np.zeros(len(self.values), dtype=bool)
        used[codes] = True
        return Cells(self.values[used], (np.cumsum(used) - 1)[codes], self.utc_offset)

    def labels(self) -> tuple[list[str], Ints]:
        """The distinct texts in order of appearance, and each cell's index among them."""
        if self.values.dtype != object:
            cells = self.values[self.codes]
            runs = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
            values, first, codes = np.unique(cells[runs], return_index=True, return_inverse=True)
            names, codes = _in_order(Cells(values, codes).texts, first, codes)
            return names, np.repeat(codes, np.diff(runs, append=len(cells)))
        names, of_value = distinct(self.texts)
        codes = self.codes if len(names) == len(of_value) else of_value[self.codes]
        first = np.full(len(names), len(codes))
        np.minimum.at(first, codes, np.arange(len(codes)))
        return _in_order(names, first, codes.astype(np.int64, copy=False))


class CellsBuilder:
    """Collects a column batch by batch."""

    def __init__(self) -> None:
        self._values: list[Any] = []
        self._index: defaultdict[Any, int] = defaultdict(count().__next__)
        self._codes = [np.zeros(0, dtype=np.int32)]

    def extend(self, cells: Sequence[Any]) -> None:
        self._codes.append(np.fromiter(map(self._index.__getitem__, cells), np.int32, len(cells)))
        if len(self._index) > _MOST_REMEMBERED:  # a column of distinct values gains nothing from the index
            self._forget()

    def build(self) -> Cells:
        self._forget()
        return Cells(objects(self._values), np.concatenate(self._codes))

    def _forget(self) -> None:
        self._values += cleaned(list(self._index))
        self._index.clear()


def distinct(texts: Sequence[str]) -> tuple[list[str], Ints]:
    """The distinct texts in order of appearance, and the index of each text among them."""
    names = list(dict.fromkeys(texts))
    if len(names) == len(texts):
        return names, np.arange(len(names))
    index = dict(zip(names, count()))
    return names, np.fromiter(map(index.__getitem__, texts), np.int64, len(texts))


def objects(values: Sequence[Any]) -> NDArray[Any]:
    return np.fromiter(values, object, len(values))


def cleaned(values: list[Any]) -> list[Any]:
    """Values as trimmed text on one line, or as floats."""
    try:
        joined = "".join(values)
    except TypeError:
        return [_clean(value) for value in values]
    if joined.isprintable() and '="' not in joined and composed(joined) == joined:
        return list(map(str.strip, values))
    return [_clean(value) for value in values]


def as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return f"{value:.0f}"
    return "" if value is None or value != value else str(value)


def shown(text: str) -> str:
    """A cell, quoted for a message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def _clean(value: Any) -> str | float:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, np.timedelta64):  # which would pass for a whole number
        value = value.astype("timedelta64[us]").item()
    if isinstance(value, Decimal):
        value = int(value) if value.is_finite() and value == value.to_integral() else float(value)
    if isinstance(value, Integral) and abs(int(value)) > 2**53:
        return str(value)  # a long serial number keeps its digits
    if isinstance(value, float | Real):
        return "" if value != value else float(value)
    text = "" if value is None else str(value)
    if not text.isprintable():
        text = _BREAKS.sub(" ", text.translate(_INVISIBLE))
    text = composed(text.strip())
    # ="007" is how exports keep a spreadsheet from dropping the zeros.
    return text[2:-1].strip() if len(text) > 2 and text.startswith('="') and text.endswith('"') else text


def _in_order(names: list[str], first: Ints, codes: Ints) -> tuple[list[str], Ints]:
    if (first[1:] > first[:-1]).all():
        return names, codes
    order = np.argsort(first)
    return [names[index] for index in order.tolist()], np.argsort(order)[codes]
