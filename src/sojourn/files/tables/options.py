"""What a user can say about a table where the file leaves it open."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from sojourn.errors import InputError, within
from sojourn.files.text import check_encoding
from sojourn.runtime import checks
from sojourn.runtime.options import Option, Options, spell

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

# How messages write an option: as the caller does, or as a key beside `file` in a model file.
Spelling = Literal["caller", "key"]


def _mark(given: object) -> str:
    return _MARKS.get(str(given).lower(), str(given))


def _encoding(name: str, given: str) -> str:
    with within(name):
        check_encoding(given)
    return given


def _delimiter(name: str, given: object) -> str:
    mark = _mark(given)
    if len(mark) != 1 or mark.isalnum() or mark in '"\r\n\0':
        raise InputError(
            f"{given!r} cannot separate cells",
            remedy="Give one character, or comma, semicolon, tab, pipe or space.",
            place=(name,),
        )
    return mark


def _decimal(name: str, given: object) -> str:
    return checks.choice(name, _mark(given), (".", ","))


def _date_order(name: str, given: object) -> str:
    word = "".join(filter(str.isalpha, str(given))).lower()
    return checks.choice(name, _DATE_ORDER_WORDS.get(word, word) or given, DATE_ORDERS)


def _sheet(name: str, given: object) -> str:
    return checks.name(given, name)


@dataclass(frozen=True, kw_only=True)
class TableOptions(Options):
    """How to read a table. Whatever is None is detected, and refused where it is ambiguous."""

    heading = "Reading"
    date_order: Annotated[
        str | None,
        Option("dmy, mdy or ymd; for dates as numbers, serial (spreadsheets) or unix.", "ORDER", _date_order),
    ] = None
    decimal: Annotated[str | None, Option("The decimal mark: a point or a comma.", "MARK", _decimal)] = None
    delimiter: Annotated[str | None, Option("What separates the columns.", "MARK", _delimiter)] = None
    encoding: Annotated[str | None, Option("That of a text file, such as cp1252.", "NAME", _encoding)] = None
    sheet: Annotated[
        str | int | None, Option("The sheet of a workbook: its name, or its position from 1.", "NAME", _sheet)
    ] = None
    fallback_encoding: str | None = field(default=None, init=False)


@dataclass(frozen=True, kw_only=True)
class ModelTableOptions(TableOptions):
    """For a table that a model names. `fallback_encoding` is the model's."""

    fallback_encoding: str | None = None


def spelled(spelling: Spelling, option: str, value: str) -> str:
    """An option as the user would give it."""
    if spelling == "caller":
        return spell(option, value)
    if not value.isalnum():
        value = f'"{value}"'
    return f"{{file: ..., {option}: {value}}}"


def column_option(role: str, header: str = "NAME") -> str:
    """The option that gives a log's column its role, as the user would give it."""
    return spell("columns", {role: header})
