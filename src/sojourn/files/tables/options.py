"""What a user can say about a table where the file leaves it open."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from sojourn.errors import InputError, within
from sojourn.files.text import check_encoding
from sojourn.model.fields import settle
from sojourn.runtime import checks

DATE_ORDERS = ("dmy", "mdy", "ymd", "serial", "unix")
_DATE_ORDER_WORDS = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd"}
_MARKS = {
    "comma": ",",
    "point": ".",
    "dot": ".",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "pipe": "|",
}

# How messages write an option: as a flag of the command, or as a key beside `file` in a model file.
Spelling = Literal["flag", "key"]


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a table. Whatever is None is detected, and refused where it is ambiguous.

    `decimal` is "." or ",". `date_order` is "dmy", "mdy" or "ymd", or for dates written as numbers
    "serial" (days, as spreadsheets count them) or "unix" (seconds since 1970). `sheet` is a name,
    or a position counted from 1. `fallback_encoding` is that of the model which names the table.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | int | None = None
    fallback_encoding: str | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            with within("encoding"):
                check_encoding(self.encoding)
        if self.delimiter is not None:
            settle(self, delimiter=_delimiter(self.delimiter))
        if self.decimal is not None:
            settle(self, decimal=checks.choice("decimal", _mark(self.decimal), (".", ",")))
        if self.date_order is not None:
            word = "".join(filter(str.isalpha, str(self.date_order))).lower()
            order = _DATE_ORDER_WORDS.get(word, word) or self.date_order
            settle(self, date_order=checks.choice("date_order", order, DATE_ORDERS))
        if self.sheet is not None:
            settle(self, sheet=checks.name(self.sheet, "sheet"))


def spelled(spelling: Spelling, option: str, value: str) -> str:
    """An option as the user would give it."""
    if not value.isalnum():
        value = f'"{value}"'
    if spelling == "flag":
        return f"--{option.replace('_', '-')} {value}"
    return f"{{file: ..., {option}: {value}}}"


def _mark(given: object) -> str:
    return _MARKS.get(str(given).lower(), str(given))


def _delimiter(given: object) -> str:
    mark = _mark(given)
    if len(mark) != 1 or mark.isalnum() or mark in '"\r\n\0':
        raise InputError(
            f"{given!r} cannot separate cells",
            remedy="Give one character, or comma, semicolon, tab, pipe or space.",
            place=("delimiter",),
        )
    return mark
