"""Dates as people write them. An instant is a float: microseconds since 1970.

Texts with one digit pattern have their fields in the same places, so each pattern is matched once
and the digits are then read for all its texts at once.
"""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from sojourn.files.tables.numbers import digit_patterns, in_ascii
from sojourn.runtime.arrays import Floats, Ints

SECOND = 1e6
HOUR = 3600 * SECOND
DAY = 24 * HOUR

# English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
# Hours east of UTC. Abbreviations that are in wide use for several zones (CST, IST) are left out.
_EUROPE = {"wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_AMERICA = {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, **_EUROPE, **_AMERICA}
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY_OF_MONTH = r"(?P<second>99?)(?:st|nd|rd|th|er|\.)?"
_CLOCK = (
    r"(?:(?:t|,? |_| at )(?P<hour>99?)[:.]?(?P<minute>99)(?:[:.]?(?P<seconds>99)(?:[.,](?P<part>9+))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?P<zone>[a-z]{1,4}))?(?: ?(?P<sign>[-+])(?P<zone_hour>99?)(?::?(?P<zone_minute>99))?)?)?"
)
# The month is `first` and the day `second`, except in the form with `mark`, whose order is open.
_FORMS = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?{form}{_CLOCK}", re.IGNORECASE)
    for form in (
        r"(?P<year>9999)[-/.年년] ?(?P<first>99?)[-/.月월] ?(?P<second>99?)[日일.]?",
        r"(?P<first>99?)(?P<mark>[-/.]) ?(?P<second>99?)(?P=mark) ?(?P<year>9999|99)",
        rf"{_DAY_OF_MONTH}[-/ ]?(?:de |of )?{_NAME},?[-/ ]?(?:de )?(?P<year>9999|99)",
        rf"{_NAME}[-/ ]?{_DAY_OF_MONTH}(?:, ?|[-/ ])(?P<year>9999|99)",
        rf"(?P<year>9999)[-/ ]{_NAME}[-/ ](?P<second>99?)",
        r"(?P<year>9999)(?P<first>99)(?P<second>99)(?=t)",
    )
]


class Dates:
    """Texts that may be dates, split into fields.

    `open` marks those such as 03/04/2021, which need an order. `offset` is that of the time zone,
    and NaN without one.
    """

    def __init__(self, texts: list[str]) -> None:
        count = len(texts)
        self.parsed, self.open, self.dotted, self.short = np.zeros((4, count), dtype=bool)
        self._year, self._first, self._second = np.zeros((3, count), dtype=np.int32)
        self._clock = np.zeros(count)
        self.offset = np.full(count, np.nan)
        texts = in_ascii(texts)
        forms, codes = digit_patterns(texts)
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for form, rows in zip(forms, groups, strict=False):
            if match := _match(form):
                letters = "".join(map(texts.__getitem__, rows.tolist())).encode("ascii", "replace")
                self._read(match, rows, np.frombuffer(letters, np.uint8).reshape(len(rows), -1))

    def instants(self, order: str) -> Floats:
        """In UTC where there is a zone. NaN where a text is no date if the open ones have this order."""
        year, month, day = self._year, self._first, self._second
        valid = self.parsed
        if order == "dmy":
            month, day = np.where(self.open, day, month), np.where(self.open, month, day)
        elif order == "ymd":
            moves = ((year, month), (month, day), (day, year))
            year, month, day = (np.where(self.open, new, old) for old, new in moves)
            valid = valid & (self.short | ~self.open)
        year = np.where(self.short, year + np.where(year < 69, 2000, 1900), year)  # the rule of POSIX
        instants = midnight(year, month, day) + self._clock - np.nan_to_num(self.offset)
        return np.where(valid, instants, np.nan)

    def _read(self, match: re.Match[str], rows: Ints, letters: np.ndarray) -> None:
        given = match.groupdict()

        def digits(field: str) -> Ints:
            start, end = match.span(field)
            end = min(end, start + 6)
            return (letters[:, start:end].astype(np.int64) - ord("0")) @ 10 ** np.arange(end - start)[::-1]

        self._year[rows], self._second[rows] = digits("year"), digits("second")
        self._first[rows] = _month(given["name"]) if "name" in given else digits("first")
        self.open[rows], self.dotted[rows] = "mark" in given, given.get("mark") == "."
        self.short[rows] = len(given["year"]) == 2
        hour, minute, seconds = digits("hour"), digits("minute"), digits("seconds")
        valid = (minute < 60) & (seconds <= 60) & (hour * 3600 + minute * 60 + seconds <= 86400)
        if given["half"]:
            valid &= hour <= 12
            hour = hour % 12 + 12 * (given["half"].lower() == "p")
        part = digits("part") * 10 ** (6 - min(len(given["part"] or ""), 6))
        self._clock[rows] = (hour * 3600 + minute * 60 + seconds) * SECOND + part
        if given["sign"]:
            minutes = digits("zone_hour") * 60 + digits("zone_minute")
            valid &= minutes <= 14 * 60
            self.offset[rows] = minutes * (60 if given["sign"] == "+" else -60) * SECOND
        elif given["zone"]:
            self.offset[rows] = _ZONES[given["zone"].lower()] * HOUR
        self.parsed[rows] = valid


def midnight(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Floats:
    """The instant at which a day begins, and NaN if there is no such day."""
    months = ((year.astype(np.int64) - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (
        each.astype("datetime64[D]").astype(np.int64) for each in (months, months + np.timedelta64(1, "M"))
    )
    valid = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(valid, (first + day - 1) * DAY, np.nan)


def written(instant: float) -> str:
    """An instant in ISO form, as short as it can be."""
    text = str(np.datetime64(int(instant), "us")).replace("T", " ")
    return text.removesuffix(".000000").removesuffix(" 00:00:00")


def _match(pattern: str) -> re.Match[str] | None:
    if len(pattern) > 80 or pattern.count("9") < 3:
        return None
    match = next(filter(None, (form.fullmatch(pattern) for form in _FORMS)), None)
    return match if match and (match["zone"] or "z").lower() in _ZONES else None


def _month(name: str) -> int:
    """The number of the one month that `name` spells or abbreviates, or else 0."""
    plain = unicodedata.normalize("NFD", name.lower()).encode("ascii", "ignore").decode()
    found = [number for number, names in enumerate(_MONTHS, 1) if f" {plain}" in f" {names}"]
    return found[0] if len(found) == 1 and len(plain) >= 3 else 0
