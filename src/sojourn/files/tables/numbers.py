"""Numbers as people write them, with either decimal mark and with thousands set apart.

Texts are judged by their digit pattern, in which every digit is a 9. A long column has few patterns.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import compress, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.runtime.arrays import Bools, Floats

_BLOCK = 100_000
_NINES = str.maketrans("012345678", "9" * 9)
_TYPOGRAPHY = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: "-", 0x2019: "'"}
_FOR_FLOAT = {
    ".": str.maketrans(dict.fromkeys(", '")),
    ",": str.maketrans({",": ".", **dict.fromkeys(". '")}),
}


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"9{{1,3}}(?P<group>[{group} '])999(?:(?P=group)999)*|99?(?:[{group}]99)+[{group}]999"
    return re.compile(rf"[-+]?(?:(?:9+|0|{grouped})(?:[{mark}]9*)?|[{mark}]9+)(?:[eE][-+]?9+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def in_ascii(texts: list[str]) -> list[str]:
    """Texts with full-width digits and typographic signs made plain."""
    return texts if all(map(str.isascii, texts)) else [text.translate(_TYPOGRAPHY) for text in texts]


def digit_patterns(texts: Sequence[str], *, keep_zero: bool = False) -> tuple[list[str], NDArray[Any]]:
    """The patterns of `texts`, and the index of each text's. `keep_zero` keeps the 0 of 0.5."""
    index: defaultdict[str, int] = defaultdict(count().__next__)
    codes = np.zeros(len(texts), dtype=np.int32)
    for start in range(0, len(texts), _BLOCK):
        block = "\n" + "\n".join(texts[start : start + _BLOCK])
        for opening in ("\n0.", "\n0,", "-0.", "-0,") if keep_zero else ():
            block = block.replace(opening, opening.replace("0", "\x01"))
        forms = block.translate(_NINES).replace("\x01", "0").split("\n")[1:]
        codes[start : start + _BLOCK] = np.fromiter(map(index.__getitem__, forms), np.int32, len(forms))
    return list(index), codes


class NumberTexts:
    """Texts that may be numbers. `valid[mark]` says which are, given that decimal mark."""

    def __init__(self, texts: list[str]) -> None:
        self.texts = in_ascii(texts)
        self._patterns, self._codes = digit_patterns(self.texts, keep_zero=True)
        self.valid = {mark: self._where(grammar.fullmatch) for mark, grammar in _GRAMMARS.items()}

    def only_with(self, mark: str) -> Bools:
        """Numbers that prove the decimal mark, as 1,5 and 1.234,5 prove the comma."""
        return self.valid[mark] & ~self.valid["," if mark == "." else "."]

    def ambiguous(self, mark: str) -> Bools:
        """Numbers such as 1,234 in which `mark` could be the decimal mark, or set thousands apart."""
        return self.valid["."] & self.valid[","] & self.holding(mark)

    def holding(self, mark: str) -> Bools:
        return self._where(lambda form: mark in form)

    def has_hundreds(self) -> bool:
        """Whether there are whole numbers just below a thousand, which make 1.234 look like the next."""
        return "999" in self._patterns

    def values(self, mark: str) -> Floats:
        """NaN where a text is not a number."""
        valid = self.valid[mark]
        texts = self.texts if valid.all() else list(compress(self.texts, valid.tolist()))
        if mark == "," or any(set(form) & set(", '") for form in self._patterns):
            texts = "\n".join(texts).translate(_FOR_FLOAT[mark]).split()
        values = np.full(len(valid), np.nan)
        values[valid] = np.fromiter(map(float, texts), float, len(texts))
        return values

    def _where(self, test: Callable[[str], object]) -> Bools:
        passed = np.array([len(form) <= 400 and bool(test(form)) for form in self._patterns], dtype=bool)
        found: Bools = passed[self._codes]
        return found


def customary_mark(numerals: NumberTexts, delimiter: str | None) -> str | None:
    """The decimal mark of a column whose numbers prove neither, where custom leaves little doubt."""
    points, commas = numerals.ambiguous(".").any(), numerals.ambiguous(",").any()
    hundreds = numerals.has_hundreds()
    if delimiter == ";" and hundreds and not commas and numerals.ambiguous(".").sum() >= 3:
        return ","
    if not commas:
        return "." if not points or delimiter == "," or (delimiter != ";" and not hundreds) else None
    if delimiter == "," and hundreds and not points:
        return "."
    return "," if delimiter == ";" and not hundreds and not points else None
