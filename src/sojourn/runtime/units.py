"""Units of time, as headers, options and the numbers of a model name them."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

SECONDS = {
    "milliseconds": 0.001,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86400,
    "weeks": 7 * 86400,
    "months": 2629800,  # a twelfth of a year
    "years": 31557600,  # 365.25 days
}
MODEL_SECONDS = SECONDS | {"months": 730 * 3600, "years": 8760 * 3600}
"""A model has no calendar, and its year is the customary 8,760 hours."""

_SHORT = {
    "milliseconds": "ms msec",
    "seconds": "s sec secs sekunden secondes segundos secondi сек 秒",
    "minutes": "min mins minuten minutos minuti minuter minutter мин 分钟 分",
    "hours": "h hr hrs std stunden heures horas uren timmar ч час часы 小时",
    "days": "d tage tagen jours días dias giorni dagen dagar сут дни 天",
    "weeks": "w wk wks wochen semaines semanas settimane weken",
    "months": "mo mos mth mths monate mois meses mesi maanden",
    "years": "y yr yrs a jahre ans années años anos anni jaar лет",
}
TIME_UNITS = {word: unit for unit, short in _SHORT.items() for word in (unit, unit[:-1], *short.split())}
USAGE_UNITS = ("miles", "km", "kilometres", "kilometers", "cycles")
_SPELLED_OUT = {
    "kh": "1000 h",
    "khr": "1000 h",
    "khrs": "1000 h",
    "fit": "per 1e9 h",
    "fits": "per 1e9 h",
    "fpmh": "per 1e6 h",
    "m:ss": "min",
    "mm:ss": "min",
}
_AFTERWORDS = re.compile(r" (since|from|after) .*|(/| per) ?(failure|repair|event|outage|stop|job)$")
_MULTIPLES = {"k": 1e3, "thousand": 1e3, "thousands": 1e3, "million": 1e6, "millions": 1e6, "billion": 1e9}
_SHARES = {"%": 100, "percent": 100, "‰": 1e3, "ppm": 1e6}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
# Unlike "working days" or "man hours", these leave the length of the unit as it is.
_PLAIN_WORDS = {
    "in",
    "of",
    "x",
    "×",
    "operating",
    "operation",
    "op",
    "running",
    "run",
    "calendar",
    "elapsed",
    "decimal",
}


class Unit(NamedTuple):
    """A `multiple` of a unit of time or of usage. That of a rate is the one that it is counted per."""

    name: str
    multiple: float = 1
    is_rate: bool = False
    convertible: bool = False

    def __str__(self) -> str:
        return self.name if self.multiple == 1 else f"{self.multiple:.15g} {self.name}"


def time_unit(label: str) -> str | None:
    """The unit of time that `label` names, if it names one and nothing else."""
    return TIME_UNITS.get(label.strip().lower().removeprefix("in ").removesuffix("."))


def plain_label(label: str) -> str:
    """A unit in lower case, with ^ before its powers and with FIT and its like spelled out."""
    text = label.strip().lower().replace("−", "-")
    text = re.sub("[⁰¹²³⁴-⁹⁻]+", lambda power: f"^{power[0].translate(_SUPERSCRIPTS)}", text)
    return _SPELLED_OUT.get(text, text)


def parse_unit(label: str) -> Unit | None:
    """The unit of a duration (`h`, `1000 h`, `h:mm`) or of a rate (`1/h`, `per year`), if it is known."""
    text = plain_label(_AFTERWORDS.sub("", label.strip().lower()))
    text = "h" if re.fullmatch(r"\[?hh?\]?:mm(:ss)?", text) else text
    *above, below = re.split(r"/|\bper\b", re.sub(r"(.+?)\^?-1$", r"/\1", text))
    words = re.findall(r"\d[\d.,^]*(?:e\d+)?|[^\s\d_.,*-]+", below)
    names = [word for word in words if word in TIME_UNITS or word in USAGE_UNITS or word == "m"]
    if not names:
        return None
    words.remove(names[-1])
    count = math.prod(map(_multiple, words)) * math.prod(map(_divisor, " ".join(above).split()))
    plain = all(word in _PLAIN_WORDS or _multiple(word) != 1 for word in words) and math.isfinite(count)
    return Unit(TIME_UNITS.get(names[-1], names[-1]), count, bool(above), plain and names[-1] in TIME_UNITS)


def _divisor(word: str) -> float:
    """What a word before the stroke divides a rate by: 100 for `%`, and a million for `10^-6`."""
    small = re.fullmatch(r"[x×]?(?:10\^|1?e)-(\d\d?)", word)
    return 10.0 ** int(small[1]) if small else _SHARES.get(word) or 1 / _multiple(word)


def _multiple(word: str) -> float:
    """1 for a word that is no number, and NaN for a number that is not clear."""
    if not any(map(str.isdigit, word)):
        return _MULTIPLES.get(word, 1)
    number = re.fullmatch(r"(?:10\^|1e)(\d\d?)|([1-9][0-9]{0,9}(?:,000){0,3})", word)
    return (
        math.nan if not number else 10.0 ** int(number[1]) if number[1] else float(number[2].replace(",", ""))
    )
