"""How a system is run: crews, standby, planned maintenance and common causes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from sojourn.errors import InputError, within
from sojourn.laws.durations import Duration, Fixed
from sojourn.laws.scipy_law import as_duration
from sojourn.model.cost import Cost, check_cost
from sojourn.model.fields import Names, Unstated, instance_of, settle
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats

_NO_RESET = Unstated(0.0)


@dataclass(frozen=True)
class Crew:
    """`size` crews that states share. Each call takes a `mobilisation` delay before the work starts."""

    size: int
    _: KW_ONLY
    mobilisation: Duration | float | None = None
    cost: Cost | None = None

    def __post_init__(self) -> None:
        settle(self, size=checks.whole("size", self.size))
        if self.mobilisation is not None:
            settle(self, mobilisation=_length("mobilisation", self.mobilisation))
        check_cost(self.cost, "a crew")


@dataclass(frozen=True)
class Standby:
    """The first `running` working `units` wear at full speed, and the others at `idle_wear` times that.

    An idle unit that is called on fails to start with probability `start_failure`.
    """

    units: Sequence[str]
    _: KW_ONLY
    running: int
    idle_wear: float = 0.0
    start_failure: float = 0.0

    def __post_init__(self) -> None:
        settle(
            self,
            units=_names("units", self.units),
            running=checks.whole("running", self.running),
            idle_wear=checks.fraction("idle_wear", self.idle_wear),
            start_failure=checks.fraction("start_failure", self.start_failure),
        )


@dataclass(frozen=True)
class Maintenance:
    """The `components` are out for `duration`, and then start a fresh stay in their first state.

    It falls due at `first` (by default `every`) and each `every` after that; or `every_age` after the
    last renewal. When it ends, the trends' clocks go back by the fraction `reset_age` of their reading.
    """

    components: Sequence[str]
    _: KW_ONLY
    duration: Duration | float
    every: float | None = None
    first: float | None = None
    every_age: float | None = None
    reset_age: float = _NO_RESET
    during_repair: str | None = None
    renews: bool | None = None
    cost: Cost | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        key = checks.one_of(every=self.every, every_age=self.every_age)
        interval = checks.positive(key, getattr(self, key))
        if self.first is not None:
            checks.one_of(first=self.first, every_age=self.every_age)
            settle(self, first=checks.non_negative("first", self.first))
        duration = _length("duration", self.duration)
        if duration.mean() >= interval:
            raise InputError(
                f"the maintenance lasts {duration.mean():g} on average, but falls due every {interval:g}",
                remedy="Make it shorter than its interval.",
                place=("duration",),
            )
        check_cost(self.cost, "a maintenance plan")
        if self.during_repair is not None:
            settle(
                self, during_repair=checks.choice("during_repair", self.during_repair, ("replace", "skip"))
            )
        if self.renews is not None:
            instance_of(bool, self.renews, "renews")
        if not self.renewing and self.during_repair == "replace":
            raise InputError(
                "cannot be 'replace' in a plan that renews nothing",
                remedy="Leave it out: 'renews: false' implies 'skip'.",
                place=("during_repair",),
            )
        if not isinstance(self.reset_age, Unstated):
            settle(self, reset_age=checks.fraction("reset_age", self.reset_age))
        settle(
            self,
            components=_names("components", self.components),
            duration=duration,
            name=None if self.name is None else checks.name(self.name, "name"),
            **{key: interval},
        )

    def dates(self, end: float, most: int | None = None) -> Floats:
        """The dates of a calendar plan up to `end`, or the first `most` of them."""
        assert self.every is not None
        count = min(end / self.every + 1, most or math.inf)
        turns = np.arange(int(count), dtype=float)
        dates = (turns + 1) * self.every if self.first is None else self.first + turns * self.every
        return dates[dates <= end]

    @property
    def renewing(self) -> bool:
        """Whether the plan renews its components, as it does unless `renews` is false."""
        return self.renews is not False

    @property
    def skips_repairs(self) -> bool:
        """Whether a component that is under repair misses a date of the plan."""
        return self.during_repair == "skip" or not self.renewing


@dataclass(frozen=True)
class CommonCause:
    """An event that strikes at a constant `rate`, and puts components in `states` (component → state)."""

    states: Mapping[str, str]
    _: KW_ONLY
    rate: float
    cost: Cost | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        states = checks.named("states", self.states)
        checks.items("states", list(states))
        check_cost(self.cost, "a common cause", ("per_entry",))
        settle(
            self,
            states=Names((key, checks.name(state, "states", key)) for key, state in states.items()),
            rate=checks.non_negative("rate", self.rate),
            name=None if self.name is None else checks.name(self.name, "name"),
        )


def _length(key: str, given: Any) -> Duration:
    """A number stands for a fixed duration."""
    return Fixed(checks.non_negative(key, given)) if isinstance(given, Real) else as_duration(key, given)


def _names(key: str, given: Any) -> tuple[str, ...]:
    entries = checks.items(key, [given] if isinstance(given, str) else given)
    with within(key):
        return tuple(checks.name(entry, index) for index, entry in enumerate(entries))
