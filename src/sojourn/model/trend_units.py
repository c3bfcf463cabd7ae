"""Whether the units of a state's trend and duration fit together.

The rate of leaving is the trend over the duration's mean. So either the duration is a time and the trend
a factor, or the trend is a rate and the duration a plain number.
"""

from __future__ import annotations

from sojourn.errors import InputError
from sojourn.laws.durations import Duration
from sojourn.laws.trends import Additive, Linear, LogLinear, PowerLaw, Trend
from sojourn.runtime.conversion import typed_arguments, unconverted
from sojourn.runtime.unit_numbers import UnitNumber

_FACTOR, _RATE = 0, -1


def _powers(trend: Trend) -> set[int]:
    """The powers of time that the units of its parameters give to λ."""
    given = typed_arguments(trend)
    if isinstance(trend, Additive):
        return {power for _, term in given.get("terms", ()) for power in _powers(term)}
    found = set()
    for name, value in () if isinstance(trend, LogLinear) else given.items():
        for number in value if isinstance(value, list | tuple) else [value]:
            if isinstance(number, UnitNumber) and isinstance(trend, Linear) and name == "slope":
                found.add(number.power + 1)
            elif isinstance(number, UnitNumber) and (number.power < 0 or isinstance(trend, PowerLaw)):
                found.add(_RATE)
    return found


def check_units(duration: Duration, trend: Trend) -> None:
    powers, is_time = _powers(trend), bool(typed_arguments(duration))
    if _FACTOR in powers and (_RATE in powers or (not is_time and duration.mean() == 1)):
        raise InputError(
            "is a rate, so its 'slope' is per time twice",
            remedy="Write it like '0.1 per year per year'.",
            place=("trend",),
        )
    if _RATE in powers and is_time:
        raise InputError(
            "gives the rate by itself, so the duration beside it cannot have a unit too",
            remedy="Write 'mttf: 1', or any duration with plain numbers and a mean of 1.",
            place=("trend",),
        )


def is_divided(duration: Duration | None, trend: Trend | None) -> bool:
    """Whether a trend that is typed as a rate stands beside what looks like a time."""
    if duration is None or trend is None or unconverted(duration) is not None:
        return False
    is_rate = _RATE in _powers(trend) or (isinstance(trend, PowerLaw) and bool(typed_arguments(duration)))
    return is_rate and not 0.5 <= duration.mean() <= 2
