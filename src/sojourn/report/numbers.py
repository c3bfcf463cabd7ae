"""Numbers as people read them: only the digits that the error supports."""

from __future__ import annotations

import math

UNDEFINED = "n/a"

_FIXED = range(-4, 12)  # powers of ten that are written out
_EXTREME = 1e290  # beyond it, rounding can overflow
_RARE = 1e-6  # below this a share is clearer as a power of ten than as a percentage
_COUNTED_UNITS = ("second", "minute", "hour", "day", "mile", "week", "month", "year", "cycle")


def number(value: float, error: float = 0.0, *, digits: int = 4) -> str:
    """At most `digits` significant digits, and fewer if `error` says so: 1,235 or 0.5 or 3.2e-12."""
    if not math.isfinite(value):
        return _not_finite(value)
    if not 1 / _EXTREME < abs(value) < _EXTREME:
        return f"{value + 0.0:.{digits}g}"
    place = _exponent(value) - digits + 1
    if 0 < error < math.inf:
        place = min(max(place, _error_place(error)), _exponent(value))
    value = round(float(value), -place)
    power = _exponent(value)
    if power in _FIXED:
        return _trimmed(_fixed(value, place))
    return f"{_trimmed(_fixed(value / 10.0**power, place - power))}e{power}"


def estimate(value: float, error: float, *, digits: int = 4) -> str:
    """12.34 ± 0.05. An error too small to touch the first `digits` digits is left out."""
    if math.isfinite(value) and error == math.inf:
        return f"{number(value, digits=digits)} ± ∞"
    if not abs(value) < _EXTREME or not 1 / _EXTREME < error < _EXTREME:
        return number(value, digits=digits)
    if value and error < 0.3 * 10.0 ** (_exponent(value) - digits + 1):
        return number(value, digits=digits)
    place, power = _error_place(error), _exponent(max(abs(value), error))
    if power in _FIXED:
        return f"{_fixed(value, place)} ± {_fixed(error, place)}"
    scale = 10.0**power
    return f"({_fixed(value / scale, place - power)} ± {_fixed(error / scale, place - power)})e{power}"


def signed(value: float, error: float = 0.0, *, digits: int = 4) -> str:
    """A difference, with its sign: +0.12 ± 0.03."""
    text = estimate(value, error, digits=digits)
    return f"+{text}" if value > 0 else text


def percent(share: float, error: float = 0.0, *, rest: float | None = None, digits: int = 3) -> str:
    """A share of 1 as 12.3% or 12.3 ± 0.4%. It never rounds to 0% or 100%.

    Near 1 it keeps the digits of `rest`, which is 1 − share, and should be given where it was computed
    directly: 99.99871%, or 1 - 3.2e-12. A very small share is written as 3.2e-12.
    """
    if not math.isfinite(share):
        return _not_finite(share)
    if rest is None:
        rest = 1 - share if abs(1 - share) > 1e-14 else 0.0  # else it is rounding alone
    if 0 < abs(share) < _RARE:
        return estimate(share, error, digits=digits)
    if 0 < rest < _RARE:
        return f"1 - {estimate(rest, error, digits=digits)}"
    if 0 < rest < 0.1:
        digits -= _exponent(rest) + 1
    return f"{estimate(100 * share, 100 * error, digits=digits)}%"


def duration(value: float, unit: str | None, error: float = 0.0, *, digits: int = 4) -> str:
    """A time with its unit: 424 days, or 31 ± 2 h."""
    text = estimate(value, error, digits=digits)
    if not unit or not math.isfinite(value):
        return text
    return f"{text} {singular(unit) if text == '1' else plural(unit)}"


def singular(unit: str) -> str:
    """The unit as it reads after "per"."""
    return unit[:-1] if unit.endswith("s") and unit[:-1] in _COUNTED_UNITS else unit


def plural(unit: str) -> str:
    return f"{unit}s" if unit in _COUNTED_UNITS else unit


def _not_finite(value: float) -> str:
    return UNDEFINED if math.isnan(value) else "infinite"


def _exponent(value: float) -> int:
    return int(f"{value:.14e}".partition("e")[2])


def _error_place(error: float) -> int:
    """The power of ten of the last digit worth giving: an error that begins with 1 or 2 gets two."""
    power = _exponent(error)
    return power - 1 if error < 2.95 * 10.0**power else power


def _fixed(value: float, place: int) -> str:
    return f"{round(float(value), -place) + 0.0:,.{max(-place, 0)}f}"


def _trimmed(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text
