"""Checks of the numbers that users give. Each returns the clean value or names the key at fault."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from sojourn import limits
from sojourn.errors import InputError, LimitError, unknown, within
from sojourn.runtime.unit_numbers import UnitNumber

_SUM_TOLERANCE = 1e-6  # lets 0.3333333 stand for a third


def number(key: str | int, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | Real):
        raise InputError(f"must be a number, not {value!r}", place=(key,))
    if not isinstance(value, int) and not math.isfinite(value):
        raise InputError(f"must be a finite number, not {value}", place=(key,))
    if abs(value if isinstance(value, int) else float(value)) > limits.MAGNITUDE:
        raise LimitError(
            f"is beyond the limit of {limits.MAGNITUDE:g}", remedy="Choose other units.", place=(key,)
        )
    return value if isinstance(value, UnitNumber) else float(value)


def non_negative(key: str | int, value: object) -> float:
    checked = number(key, value)
    if checked < 0:
        raise InputError(f"must not be negative, but is {checked:g}", place=(key,))
    return checked


def positive(key: str | int, value: object) -> float:
    checked = number(key, value)
    if checked <= 0:
        raise InputError(f"must be above 0, but is {checked:g}", place=(key,))
    if checked < 1 / limits.MAGNITUDE:
        raise LimitError(
            f"is below the limit of {1 / limits.MAGNITUDE:g}", remedy="Choose other units.", place=(key,)
        )
    return checked


def fraction(key: str | int, value: object) -> float:
    checked = number(key, value)
    if not 0 <= checked <= 1:
        raise InputError(f"must lie between 0 and 1, but is {checked:g}", place=(key,))
    return checked


def confidence(key: str, value: object) -> float:
    if not 0.5 <= (level := number(key, value)) <= 0.999999:
        cause = f"must lie between 0.5 and 0.999999, but is {level:g}"
        raise InputError(cause, remedy="For 95%, give 0.95.", place=(key,))
    return level


def whole(key: str | int, value: Any, *, least: int = 1, most: int | None = None) -> int:
    if number(key, value) != int(value):
        raise InputError(f"must be a whole number, not {value}", place=(key,))
    if value < least:
        raise InputError(f"must be at least {least}, but is {int(value)}", place=(key,))
    if most is not None and value > most:
        raise LimitError(f"is {int(value):,}, above the limit of {most:,}", place=(key,))
    return int(value)


def items(key: str | int, values: Any) -> tuple[Any, ...]:
    """The entries of a list that must not be empty."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"must be a list, not {values!r}", place=(key,))
    entries = tuple(values)
    if not entries:
        raise InputError("must not be empty", place=(key,))
    return entries


def numbers(key: str | int, values: object, *, signed: bool = False) -> tuple[float, ...]:
    check = number if signed else non_negative
    entries = items(key, values)
    with within(key):
        return tuple(check(index, value) for index, value in enumerate(entries))


def increasing(key: str, values: object) -> tuple[float, ...]:
    times = numbers(key, values)
    for index in range(1, len(times)):
        if times[index] <= times[index - 1]:
            raise InputError(
                f"times must increase, but {times[index]:g} follows {times[index - 1]:g}", place=(key, index)
            )
    return times


def name(value: object, *place: str | int) -> str:
    """A name as text. Whole numbers are names too, as they are in a model file."""
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise InputError(f"a name must be text, not {value!r}", place=place)
    if not str(value).strip():
        raise InputError("a name must not be empty", place=place)
    return str(value)


def named(key: str, entries: Any) -> dict[str, Any]:
    """A mapping with its keys as names."""
    if not isinstance(entries, Mapping):
        raise InputError(f"must map names to values, not {entries!r}", place=(key,))
    checked = {name(label, key): value for label, value in entries.items()}
    if len(checked) < len(entries):
        raise InputError("a name is repeated, once as a number and once as text", place=(key,))
    return checked


def distribution(key: str, entries: object) -> dict[str, float]:
    """Name → probability, summing to 1. A name alone has probability 1."""
    if isinstance(entries, str | int):
        return {name(entries, key): 1.0}
    given = named(key, entries)
    with within(key):
        checked = {label: fraction(label, value) for label, value in given.items()}
    total = math.fsum(checked.values())
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(
            f"the probabilities sum to {total:.9g}, not 1", remedy="Make them sum to 1.", place=(key,)
        )
    if abs(total - 1) < 1e-14:  # leave rounding alone, so that a saved model reads back the same
        return checked
    return {label: value / total for label, value in checked.items()}


def choice(key: str, value: object, options: Iterable[str]) -> str:
    allowed = list(options)
    if not isinstance(value, str) or value not in allowed:
        raise unknown(key, value, allowed, key)
    return value


def one_of(**given: object) -> str:
    """The single key among `given` whose value is not None."""
    present = [key for key, value in given.items() if value is not None]
    if not present:
        raise InputError(f"needs {' or '.join(map(repr, given))}")
    if len(present) > 1:
        raise InputError(
            f"{present[0]!r} and {present[1]!r} exclude each other",
            remedy="Give one of them.",
            place=(present[1],),
        )
    return present[0]


def result_size(values: int) -> None:
    """Refuse a result whose curves would hold too many `values`."""
    if values > limits.RESULT_VALUES:
        raise LimitError(
            f"the result would hold {values:,} numbers, above the limit of {limits.RESULT_VALUES:,}",
            remedy="Ask for fewer times.",
            place=("time",),
        )
