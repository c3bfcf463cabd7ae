"""Numbers that are typed with a unit, such as `8 h` and `400 FIT`, and the parameters that take them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated, Any, NamedTuple, Self, TypeAlias

from sojourn.errors import InputError
from sojourn.runtime.units import MODEL_SECONDS, TIME_UNITS, Unit, parse_unit, plain_label

DECIMAL_POINT = "Write numbers with a decimal point and no separator of thousands, as in 1234.5."


class Dimension(NamedTuple):
    """The powers of time that a parameter may have. A percentage that `compounds` is paid once a unit."""

    powers: tuple[int, ...]
    example: str
    compounds: bool = False


TIME = Dimension((1,), "8 h")
RATE = Dimension((-1,), "0.3 per year")

# `Any` lets a caller pass text, while the code that reads such a field sees a float.
TimeValue: TypeAlias = Annotated[float | Any, TIME]
RateValue: TypeAlias = Annotated[float | Any, RATE]
SlopeValue: TypeAlias = Annotated[float | Any, Dimension((-2, -1), "0.1 per year per year")]
InterestValue: TypeAlias = Annotated[float | Any, Dimension((-1,), "6 % per year", compounds=True)]

_KINDS = {1: "a time", -1: "a rate", -2: "the slope of a rate"}
_NUMBER = r"[+-]?(?:[0-9]{1,30}(?:_[0-9]{3}){0,9}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,3})?"
_TYPED = re.compile(rf"(?P<number>(?>{_NUMBER}))\s*(?P<label>\S.{{0,79}})")
_WORD = r"[^\W\d_]+"
_WORDS = rf"{_WORD}(?: {_WORD}){{0,2}}\.?"
_PER = r" ?(?:/|\bper\b) ?"
_COUNTED = r"(?:(?P<percent>%|percent\b) ?)?(?:failures?|faults?|repairs?|events?|times?|f|1(?=/))?"
_FORMS = (
    (-2, re.compile(rf"{_COUNTED}{_PER}(?P<unit>{_WORD})(?:{_PER}(?P=unit)|\^2)")),
    (-1, re.compile(rf"{_COUNTED}{_PER}(?P<unit>(?:\d[\d,^e]* ?)?{_WORDS})")),
    (-1, re.compile(rf"(?P<unit>{_WORD})\^?-1")),
    (1, re.compile(rf"(?P<unit>(?:1000 (?=h$))?{_WORDS})")),
)


class UnitNeeded(InputError, AttributeError):
    """A number has a unit, and the model's unit of time is not known. What depends on it is not there."""


class UnitNumber(float):
    """A number in the model's `unit`, with the `text` that was typed.

    Until a model gives it a unit, that is None and the number is in hours. `exact` is always in hours.
    """

    __slots__ = ("exact", "power", "text", "unit")
    text: str
    exact: Fraction
    power: int
    unit: Unit | None

    def __new__(cls, text: str, exact: Fraction, power: int, unit: Unit | None = None) -> Self:
        try:
            number = super().__new__(cls, exact / _hours(unit) ** power if unit else exact)
        except OverflowError:
            number = super().__new__(cls, 0.0)
        if exact and not number:
            raise InputError(f"{text!r} is too large, or too close to 0")
        number.text, number.exact, number.power, number.unit = text, exact, power, unit
        return number

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.text, self.exact, self.power, self.unit)

    def __repr__(self) -> str:
        return repr(self.text)

    def __str__(self) -> str:
        return float.__repr__(self)

    def in_unit(self, label: str | None) -> float:
        """In a model's unit of time. One that an earlier model has converted needs none."""
        if not label and self.unit:
            return float(self)
        if not label:
            raise UnitNeeded(f"{self.text!r} has a unit, but the model's unit of time is not given")
        if not (unit := time_unit_of(label)):
            raise UnitNeeded(f"{self.text!r} cannot be converted to the model's unit of time, {label!r}")
        return self if unit == self.unit else UnitNumber(self.text, self.exact, self.power, unit)


def time_unit_of(label: str | None) -> Unit | None:
    """The unit that a model's `time.unit` names, if numbers can be converted to it."""
    unit = parse_unit(label) if isinstance(label, str) else None
    return unit if unit and unit.convertible and not unit.is_rate else None


def units_in_a_year(label: str | None) -> float | None:
    unit = time_unit_of(label)
    return None if unit is None else float(_hours(Unit("years")) / _hours(unit))


def _hours(unit: Unit) -> Fraction:
    return Fraction(str(unit.multiple)) * Fraction(str(MODEL_SECONDS[unit.name])) / 3600


def has_unit(text: str) -> bool:
    """Whether text is a number followed by something that is meant as a unit, known or not."""
    typed = _TYPED.fullmatch(text.strip())
    return bool(typed and re.search(_WORD, re.sub(r"(?<=\d)[eE](?=[+-]?\d)", "", typed["label"])))


def read_with_unit(text: str, dimension: Dimension) -> UnitNumber:
    """The number in a text that `has_unit`."""
    typed = _TYPED.fullmatch(text := " ".join(text.split()))
    assert typed is not None
    amount, label = Fraction(typed["number"]), plain_label(typed["label"])
    power, form = next(((p, found) for p, f in _FORMS if (found := f.fullmatch(label))), (0, None))
    unit = time_unit_of(form["unit"]) if form else None
    if not form or not unit:
        raise _unreadable(text, label, dimension)
    if power not in dimension.powers:
        other = f"'1 per {text}' if it is the mean time between" if power == 1 and amount > 0 else None
        raise InputError(
            f"must be {_KINDS[dimension.powers[0]]}, but {text!r} is {_KINDS[power]}",
            remedy=f"Write it like {dimension.example!r}" + (f", or {other} two events." if other else "."),
        )
    if form.groupdict().get("percent"):
        amount /= 100
        if dimension.compounds and 0 < amount < 1e100:
            amount = Fraction(math.log1p(amount))
    return UnitNumber(text, amount * _hours(unit) ** power, power)


def _unreadable(text: str, label: str, dimension: Dimension) -> InputError:
    names = ", ".join(name for name in MODEL_SECONDS if name != "milliseconds")
    remedy = f"Write one number and one unit, like {dimension.example!r}. The units are {names}."
    if re.match(r"[,.'’]?\d{1,3}\b(?! ?[/^])", label):
        remedy = DECIMAL_POINT
    elif (rate := re.fullmatch(rf"[^/\d]{{1,9}}?{_PER}({_WORD})", label)) and rate[1] in TIME_UNITS:
        remedy = f"Write 'per {rate[1]}' straight after the number, with no currency or other word."
    return InputError(f"cannot read {text!r} as {_KINDS[dimension.powers[0]]}", remedy=remedy)


def total_rate(rates: Iterable[float]) -> float:
    """The sum, which has a unit if its terms have."""
    terms = [rate for rate in rates if rate]
    typed = [rate for rate in terms if isinstance(rate, UnitNumber)]
    if not typed or len(typed) < len(terms):
        return math.fsum(terms)
    exact = sum((rate.exact for rate in typed), Fraction(0))
    text = typed[0].text if len(typed) == 1 else f"{float(exact)!r} per h"
    return UnitNumber(text, exact, -1, typed[0].unit)
