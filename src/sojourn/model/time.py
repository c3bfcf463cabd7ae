"""The times at which results are reported, and the demand over them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, LimitError, within
from sojourn.laws.steps import Steps
from sojourn.model.fields import set_fields
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, frozen
from sojourn.runtime.conversion import convert_fields, takes_units
from sojourn.runtime.unit_numbers import TimeValue, units_in_a_year

_DEFAULT_POINTS = 201


@dataclass(frozen=True, kw_only=True)
class Time:
    """The period of an analysis, and the times at which its curves are reported.

    Give either `horizon` or `at`. Averages are integrals over the whole period, and do not depend on the
    reported times. Where a `Time` is expected, a number stands for `Time(horizon=number)`.

    Parameters
    ----------
    horizon : float or str, optional
        The end of the period, or mission time. The period begins at 0.
    points : int, optional
        How many evenly spaced times are reported, from 0 to `horizon`. By default 201.
    at : sequence of float or str, optional
        The reported times, increasing. The last one is the horizon.
    unit : str, optional
        The unit of all times in the model, such as "h". Plain numbers are in it, and so are the results.
        Numbers with a unit, such as "20 years", need it and are converted to it.
    period : float or str, optional
        The result also has the averages in each period of this length. By default it is a year of
        8,760 hours, where `unit` is a known unit of time.

    References
    ----------
    The manual: "Model files", section "Top level".

    Examples
    --------
    >>> sj.Time(horizon=8760, points=3, unit="h").grid
    array([   0., 4380., 8760.])
    >>> sj.Time(at=[24, 168, 720]).end
    720.0
    >>> sj.Time(horizon="20 years", unit="h").end
    175200.0
    """

    horizon: TimeValue | None = None
    points: int | None = None
    at: Sequence[TimeValue] | None = None
    unit: str | None = None
    period: TimeValue | None = None

    def __post_init__(self) -> None:
        convert_fields(self, self.unit, _unit_remedy(self.horizon))
        self._check_times()
        if self.period is not None:
            set_fields(self, period=checks.positive("period", self.period))
            if not len(self.period_edges):
                raise LimitError(
                    f"gives more than {limits.PERIODS:,} periods within the horizon",
                    remedy="Use a longer period.",
                    place=("period",),
                )

    def _check_times(self) -> None:
        if checks.one_of(horizon=self.horizon, at=self.at) == "horizon":
            set_fields(self, horizon=checks.positive("horizon", self.horizon))
            if self.points is not None:
                set_fields(self, points=checks.whole("points", self.points, least=2, most=limits.TIME_POINTS))
            return
        checks.one_of(at=self.at, points=self.points)
        at = checks.increasing("at", self.at)
        if len(at) > limits.TIME_POINTS:
            raise LimitError(
                f"has {len(at):,} times, above the limit of {limits.TIME_POINTS:,}", place=("at",)
            )
        if at[-1] == 0:
            raise InputError("the last time is the horizon, and must be above 0", place=("at",))
        checks.positive("at", at[-1])
        set_fields(self, at=at)

    @cached_property
    def grid(self) -> Floats:
        """The reported times. The last one is the horizon."""
        if self.horizon is None:
            return frozen(list(self.at or ()))
        return frozen(np.linspace(0, self.horizon, self.points or _DEFAULT_POINTS))

    @property
    def end(self) -> float:
        """The horizon, however it was given."""
        return float(self.grid[-1])

    @cached_property
    def period_edges(self) -> Floats:
        """The times from 0 to the horizon at which periods begin and end. Empty if there are no periods."""
        length = self.period or units_in_a_year(self.unit)
        count = self.end / length * (1 - 1e-9) if length else np.inf  # rounding begins no new period
        if not length or count > limits.PERIODS:
            return frozen([])
        return frozen(np.append(length * np.arange(max(np.ceil(count), 1)), self.end))


def _unit_remedy(horizon: object) -> str:
    given = "at=[...]" if horizon is None else f"horizon={horizon!r}"
    return f"Write time=sj.Time({given}, unit='h'). Numbers without a unit are then in hours."


def convert_model(model: Any) -> Time:
    """Put a system or a cascade that is being built in its own unit of time, and return its `Time`."""
    time = as_time(model.time)
    set_fields(model, time=time)
    convert_fields(model, time.unit, _unit_remedy(time.horizon))
    return time


def as_time(time: Time | float) -> Time:
    """A number stands for that horizon."""
    with within("time"):
        return time if isinstance(time, Time) else Time(horizon=time)


@takes_units
@dataclass(frozen=True)
class Demand:
    """A demand, or load, that changes in steps and may repeat.

    d(t) = values[k] for times[k] ≤ t < times[k + 1]. The system is available while its output is at
    least d(t). For a constant demand, give the system a number instead. The times may be text with a
    unit, such as "6 h".

    Parameters
    ----------
    times : sequence of float
        When each step begins. They increase, and the first is 0.
    values : sequence of float
        The demand in each step, 0 or more, in the unit of the components' values.
    period : float, optional
        The steps repeat after this time, which is above the last of `times`. Without it, the last value
        holds to the horizon.

    References
    ----------
    The manual: "Model files", section "Top level", and "Theory", section "Systems".

    Examples
    --------
    One generator is enough at night, and both are needed by day:

    >>> load = sj.Demand(times=[0, 12], values=[50, 100], period=24)
    >>> generator = sj.Component(value=50, mttf=900, mttr=100, count=2)
    >>> island = sj.System({"generator": generator}, sj.Sum("generator"), time=240, demand=load)
    >>> round(float(sj.analyze(island).steady_state.system["availability"]), 3)
    0.9
    """

    times: Sequence[TimeValue]
    values: Sequence[float]
    period: TimeValue | None = None

    def __post_init__(self) -> None:
        values = checks.numbers("values", self.values)
        steps = Steps.checked(self.times, values, self.period, values_key="values")
        set_fields(self, times=steps.times, values=steps.values, period=steps.period)

    @cached_property
    def steps(self) -> Steps:
        """The demand as a step function, in the form that the engines take. It may change."""
        return Steps(tuple(self.times), tuple(self.values), self.period)
