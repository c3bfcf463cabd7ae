"""The times at which results are reported, and the demand over them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, LimitError, within
from sojourn.laws.steps import Steps
from sojourn.model.fields import settle
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, frozen

_DEFAULT_POINTS = 201


@dataclass(frozen=True, kw_only=True)
class Time:
    """`points` times evenly spaced from 0 to `horizon`, or the times `at`. `unit` is only a label."""

    horizon: float | None = None
    points: int | None = None
    at: Sequence[float] | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        if checks.one_of(horizon=self.horizon, at=self.at) == "horizon":
            settle(self, horizon=checks.positive("horizon", self.horizon))
            if self.points is not None:
                settle(self, points=checks.whole("points", self.points, least=2, most=limits.TIME_POINTS))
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
        settle(self, at=at)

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


def as_time(time: Time | float) -> Time:
    """A number stands for that horizon."""
    with within("time"):
        return time if isinstance(time, Time) else Time(horizon=time)


@dataclass(frozen=True)
class Demand:
    """A demand that changes in steps: values[k] from times[k] on, repeating after `period` if given."""

    times: Sequence[float]
    values: Sequence[float]
    period: float | None = None

    def __post_init__(self) -> None:
        values = checks.numbers("values", self.values)
        steps = Steps.checked(self.times, values, self.period, values_key="values")
        settle(self, times=steps.times, values=steps.values, period=steps.period)

    @cached_property
    def steps(self) -> Steps:
        return Steps(tuple(self.times), tuple(self.values), self.period)
