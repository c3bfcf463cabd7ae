"""Numbers with the units in which an engineer reads them: years for long times, MWh for MW over hours."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sojourn.report.numbers import duration, estimate, singular
from sojourn.report.text import shorten
from sojourn.results.base import Estimate
from sojourn.runtime.units import MODEL_SECONDS, time_unit

_LONG = 2  # years, from which on a time is given in years, and a total for each year
_POWER = re.compile(r"[kMGT]?W")
_FLOW = re.compile(r"(.+?) ?(?:/| per | an? ) ?(\w+)")


@dataclass(frozen=True)
class Units:
    """The model's labels of time, output and money, and its horizon."""

    time_label: str | None
    output_label: str | None
    currency: str | None
    horizon: float

    @classmethod
    def of(cls, result: Any, horizon: float) -> Units:
        output, currency = (label and shorten(label) for label in (result.output_unit, result.currency))
        return cls(result.unit, output, currency, float(horizon))

    def _length(self, unit: str) -> float:
        """One such unit in the model's; NaN if the model's is not known."""
        own = time_unit(self.time_label or "")
        return MODEL_SECONDS[unit] / MODEL_SECONDS[own] if own else math.nan

    @cached_property
    def year(self) -> float | None:
        """The length of a year, if the horizon is long enough to be read in years."""
        year = self._length("years")
        return year if self.horizon >= _LONG * year else None

    @property
    def span(self) -> float:
        """The time for which totals are given."""
        return self.year or self.horizon

    @property
    def each_span(self) -> str:
        return "a year" if self.year else "over the horizon"

    @property
    def over(self) -> str:
        """The words that open a sentence about the horizon."""
        if not self.time_label:
            return f"Up to time {duration(self.horizon, None, digits=6)}"
        return f"Over {self.time(self.horizon, digits=4 if self.year else 6)}"

    def time(self, time: Estimate | float, *, digits: int = 3) -> str:
        """In years if it is long, and in hours or days if it is a fraction of the model's unit."""
        year, day, hour = (self._length(unit) for unit in ("years", "days", "hours"))
        size, name, value = 1.0, self.time_label or "time units", times(time, 1.0).value
        if value >= _LONG * year:
            size, name = year, "year"
        elif 0 < value < 1 and hour < 1:
            size, name = (day, "day") if value >= 2 * day else (hour, "h")
        shown = times(time, 1 / size)
        return duration(shown.value, name, shown.error, digits=digits)

    def hours(self, time: Estimate) -> str:
        """A total of time, which is usually given in hours."""
        hour = self._length("hours")
        return written(times(time, 1 / hour), "h") if hour > 0 else self.time(time)

    def output(self, output: Estimate | float, *, digits: int = 3) -> str:
        return written(output, self.output_label, digits=digits)

    def money(self, money: Estimate | float, *, digits: int = 3) -> str:
        return written(money, self.currency, digits=digits)

    @cached_property
    def amount_unit(self) -> tuple[float, str]:
        """The unit of output times time: how many of it make one of the model's, and its name."""
        label, hour = self.output_label or "", self._length("hours")
        if _POWER.fullmatch(label) and hour > 0:
            return 1 / hour, f"{label}h"
        if (flow := _FLOW.fullmatch(label)) and (per := time_unit(flow[2])) and hour > 0:
            return 1 / self._length(per), flow[1]
        return 1.0, f"{label or 'output'} × {shorten(singular(self.time_label or 'time'))}"

    def amount(self, amount: Estimate | float, *, digits: int = 3) -> str:
        """Output times time."""
        scale, name = self.amount_unit
        return written(times(amount, scale), name, digits=digits)


def times(number: Estimate | float, factor: float) -> Estimate:
    value, error = (number.value, number.error) if isinstance(number, Estimate) else (number, 0.0)
    return Estimate(value * factor, error * factor)


def written(number: Estimate | float, label: str | None = None, *, digits: int = 3) -> str:
    known = times(number, 1.0)
    text = estimate(known.value, known.error, digits=digits)
    return f"{text} {label}" if label else text


def in_brackets(name: str, label: str | None) -> str:
    return f"{name} ({shorten(label)})" if label else name
