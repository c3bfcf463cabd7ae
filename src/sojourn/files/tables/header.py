"""Find the header among a table's first rows, and the wanted columns in it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from sojourn.errors import InputError, listing, unknown
from sojourn.files.tables.cells import shown
from sojourn.files.tables.options import Spelling, column_option
from sojourn.runtime.units import TIME_UNITS, USAGE_UNITS, parse_unit

HEAD_ROWS = 200  # the header is looked for among this many
_STARTS_AS_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d")
_BRACKETED = re.compile(r"(.+?)[(\[{（【]\s*((?:\[hh?\])?[^()\[\]{}（）]+?)\s*[)\]}）】][\s:*]*")
_SUFFIXED = re.compile(r"(.+?)[\s_/,.:-]+(?:in[ _])?((?:per[ _])?([^\W\d_]+))\.?")
_CAMEL_CASE = re.compile(
    r"(?<=[a-zA-Z])(?:In)?(?=(?:Hours|Hrs|Minutes|Mins?|Seconds|Secs|Days|Weeks|Months|Years)$)"
)
_SUFFIXES = {*TIME_UNITS, *USAGE_UNITS, "mw", "kw", "mva", "utc", "fit", "fpmh"} - {"a", "std"}
_UNIT_IN_WORDS = re.compile(
    r"\b(?:(?:work(?:ing)?|business|man|labou?r|thousands?(?: of)?|10+) )?"
    r"(?:hours|hrs|minutes|mins|seconds|secs|days|weeks|months|years)\b"
    r"|^(?:minute|hour|day|week|month)(?= of )"
)


@dataclass(frozen=True)
class Column:
    """A column to look for, whatever its letter case, spacing and stated unit: `Time (h)` is `time`.

    Its own name wins over its `aliases`, and those over its `fallbacks`. A `header` is the user's
    choice, and replaces them all. The `numeric` columns of a table share their decimal mark. Where two
    columns fit one that is `rarely_needed`, neither is taken. A column gives way to those that it is
    `second_to`: beside one of them it is rarely needed.
    """

    name: str
    aliases: Sequence[str] = ()
    required: bool = False
    numeric: bool = False
    fallbacks: Sequence[str] = ()
    header: str | None = None
    rarely_needed: bool = False
    second_to: Sequence[str] = ()

    @cached_property
    def ranks(self) -> dict[str, int]:
        """How good a match each accepted header is; lower is better."""
        if self.header is not None:
            return {key(self.header): 0}
        tiers = ((3, self.fallbacks), (2, self.aliases), (1, (self.name,)))
        return {key(word): rank for rank, words in tiers for word in words}

    def rank(self, header: str) -> int | None:
        if self.header is not None and header == self.header.strip():
            return -1
        return self.ranks.get(key(header), self.ranks.get(key(split_unit(header)[0])))


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """A header or a keyword without its case, spaces and punctuation."""
    plain = unicodedata.normalize("NFKC", text[:200]).casefold()
    return "".join(filter(str.isalnum, plain)) or plain.strip()


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, str]:
    """A header without its unit, and the unit: `mttf (h)` and `mttf_h` give `mttf` and `h`."""
    if len(header) <= 200:
        bracketed = _BRACKETED.fullmatch(header)
        if bracketed and (bracketed[2].count(" ") < 2 or parse_unit(bracketed[2])):
            return bracketed[1], bracketed[2]
        suffixed = _SUFFIXED.fullmatch(_CAMEL_CASE.sub(" ", header).lower())
        if suffixed and suffixed[3] in _SUFFIXES and not re.search(r"[\s_](of|the)$", suffixed[1]):
            return suffixed[1], suffixed[2].replace("_", " ")
    return header, ""


def unit_in_words(header: str) -> str | None:
    """The unit in a header such as `km`, `Operating hours` or `Days to repair`."""
    bare = key(header).removeprefix("operating").removeprefix("running")
    if bare in USAGE_UNITS or (bare in TIME_UNITS and (len(bare) > 2 or not bare.isascii())):
        return bare
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", header[:200]).lower()
    return found[0] if (found := _UNIT_IN_WORDS.search(words)) else None


def starts_as_number(text: str) -> bool:
    """Whether a cell is likely to be a number or a date."""
    return bool(_STARTS_AS_NUMBER.match(text))


def best_header(rows: Sequence[Sequence[str]], columns: Sequence[Column]) -> tuple[int, tuple[int, ...]]:
    """The row that is most like the header, and a score whose first entry is 0 if it names no column."""
    scores = [_score(row, columns) for row in rows] or [(0,)]
    best = max(scores)
    return scores.index(best), best


def _score(row: Sequence[str], columns: Sequence[Column]) -> tuple[int, ...]:
    filled = [cell for cell in row if cell]
    keys = {key(name) for cell in filled for name in (cell, split_unit(cell)[0])}
    found = sum(not keys.isdisjoint(column.ranks) for column in columns)
    numbers = sum(map(starts_as_number, filled))
    # A row of data can hold a column's name (`start`), and so can a title (`Date:, 2024-01-31`).
    named = 0 if not found else 2 if found > numbers and not filled[0].endswith(":") else 1
    return named, found, -numbers, len(filled)


def assign(header: Sequence[str], columns: Sequence[Column], spelling: Spelling) -> dict[str, int]:
    """The position of each wanted column that is there."""
    positions: dict[str, int] = {}
    taken: set[int] = set()
    ranks = {
        column.name: {at: rank for at, cell in enumerate(header) if (rank := column.rank(cell)) is not None}
        for column in columns
    }
    # Better matches choose first, so that a header which the user gave to one role has no other.
    for column in sorted(columns, key=lambda column: min(ranks[column.name].values(), default=9)):
        free = {at: rank for at, rank in ranks[column.name].items() if column.header or at not in taken}
        if not free:
            if column.required or column.header is not None:
                raise missing(column, header)
            continue
        least = min(free.values())
        best = [at for at, rank in free.items() if rank == least]
        if len(best) > 1 and (column.rarely_needed or any(map(ranks.get, column.second_to))):
            continue
        if len(best) > 1:
            raise _ambiguous(column, [header[at] for at in best], spelling)
        positions[column.name] = best[0]
        taken.add(best[0])
    return {column.name: positions[column.name] for column in columns if column.name in positions}


def missing(column: Column, header: Sequence[str]) -> InputError:
    names = [name[:60] for name in header if name]
    if column.header is not None:
        return unknown("column", column.header, names)
    return InputError(
        f"has no column {column.name!r}; its columns are {listing(names, most=12)}",
        remedy=f"Put a header above the data, with {column.name!r} in it.",
    )


def _ambiguous(column: Column, names: Sequence[str], spelling: Spelling) -> InputError:
    choosable = spelling == "caller" and len(set(names)) > 1
    return InputError(
        f"the columns {shown(names[0])} and {shown(names[1])} could both be {column.name!r}",
        remedy=f"Choose with {column_option(column.name, names[0])}." if choosable else "Rename one of them.",
    )
