"""Units of time, as headers and options name them."""

from __future__ import annotations

import re

SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86400,
    "weeks": 7 * 86400,
    "months": 2629800,  # a twelfth of a year
    "years": 31557600,  # 365.25 days
}
_SHORT = {
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs",
    "days": "d",
    "weeks": "w wk wks",
    "months": "mo",
    "years": "y yr yrs a",
}
TIME_UNITS = {word: unit for unit, short in _SHORT.items() for word in (unit, unit[:-1], *short.split())}
USAGE_UNITS = ("miles", "km", "kilometres", "kilometers", "cycles")


def time_unit(label: str) -> str | None:
    """The unit of time that `label` names, if it names one."""
    return TIME_UNITS.get(label.strip().lower())


def time_base(label: str) -> str | None:
    """The unit of time of a duration (`h`, `1000 h`) or of a rate of events (`1/h`, `per year`)."""
    words = re.sub(r"^\s*((1|failures)?\s*(/|per\b))", "", label.lower()).split()
    unit = time_unit(words[-1]) if words else None
    return unit and " ".join([*filter(lambda word: word[0].isdigit(), words[:-1]), unit])
