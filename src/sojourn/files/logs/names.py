"""The names of units and states, which people do not always spell alike."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

import numpy as np

from sojourn import limits
from sojourn.errors import LimitError, listing
from sojourn.files.logs.events import END, rows_with
from sojourn.files.tables.cells import distinct, shown
from sojourn.files.tables.options import column_option
from sojourn.files.tables.table import InputTable
from sojourn.runtime.arrays import Ints

_ONLY_UNIT = "unit"
_KEYWORDS = ("up", "down", "end")


def unit_names(table: InputTable) -> tuple[list[str], Ints]:
    """The units and each row's. P1 and p1 are one unit, unless each has an `end` row of its own."""
    if "unit" not in table:
        if len(table.cells) + len(table.others) > 1:
            table.note(
                "No column names the units, so all rows are of one unit. "
                f"Name one with {column_option('unit')}."
            )
        return [_ONLY_UNIT], np.zeros(len(table), dtype=np.int64)
    names, codes = table.labels("unit")
    if table.cells["unit"].values.dtype != object or len(set(loosely(names))) == len(names):
        return names, codes
    forms = folded(names)
    group = distinct(forms)[1]
    ended = np.unique(codes[rows_with(table, END)])
    apart = (np.bincount(group[ended], minlength=len(names)) > 1)[group].tolist()
    forms = [f"\n{name}" if keep else form for name, form, keep in zip(names, forms, apart, strict=True)]
    names, codes = _unified(table, "unit", names, codes, forms)
    spelling = dict(zip(loosely(names), names, strict=True))
    for name, form in zip(names, loosely(names), strict=True):
        if spelling[form] != name:
            pair = f"{shown(name)} and {shown(spelling[form])}"
            table.note(f"{pair} are taken as different units. Spell them alike if they are one.")
            break
    return names, codes


def state_names(table: InputTable) -> tuple[list[str], Ints]:
    """The states and each row's. Signs and points count, since A+ and A-, or 1.5 and 15, are two states."""
    texts, codes = table.labels("state")
    forms = [" ".join(form.replace("_", " ").removesuffix(".0").split()) for form in folded(texts)]
    if len(set(forms)) > limits.STATES:
        error = LimitError(
            f"column {table.headers['state']!r} has {len(set(forms)):,} states, "
            f"above the limit of {limits.STATES}",
            remedy=f"Choose a column with fewer, or ignore this one with {column_option('state', '')}.",
        )
        raise table.source.locate(error)
    names, codes = _unified(table, "state", texts, codes, forms)
    return [
        form if form in _KEYWORDS else name for name, form in zip(names, distinct(forms)[0], strict=True)
    ], codes


def folded(names: Sequence[str]) -> list[str]:
    """Names without their letter case, the width of their letters and a full stop at their end."""
    text = "\n".join(
        name if name.isascii() or len(name) > 1000 else unicodedata.normalize("NFKC", name) for name in names
    )
    return f"{text}\n".casefold().replace(".\n", "\n").split("\n")[:-1]


def loosely(names: Sequence[str]) -> list[str]:
    text = "\n".join(names)
    text = text.lower() if text.isascii() else "\n".join(folded(names))
    return f"{text}\n".replace(" ", "").replace(".\n", "\n").replace(".0\n", "\n").split("\n")[:-1]


def _unified(
    table: InputTable, kind: str, texts: list[str], codes: Ints, forms: list[str]
) -> tuple[list[str], Ints]:
    """One name for the texts that share a form: the spelling of most rows, and then the plainest."""
    names, group = distinct(forms)
    rows = np.bincount(codes).tolist()
    for at in sorted(
        range(len(texts)), key=lambda at: (rows[at], texts[at].isascii(), -len(texts[at]), texts[at])
    ):
        names[group[at]] = texts[at]
    if others := [text[:60] for text, each in zip(texts, group.tolist(), strict=True) if text != names[each]]:
        table.note(f"Taken as other spellings of a {kind}: {listing(others)}.")
    return names, group[codes]
