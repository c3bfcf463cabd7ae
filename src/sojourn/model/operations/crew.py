"""Repair crews, which states call and wait for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from sojourn.errors import listing, unknown
from sojourn.laws.durations import Duration
from sojourn.model.component import Component
from sojourn.model.cost import Cost, check_cost
from sojourn.model.fields import set_fields
from sojourn.model.operations.base import (
    Context,
    Operation,
    Statistic,
    checked_length,
    root_mean_square,
    warning,
)
from sojourn.runtime import checks
from sojourn.runtime.arrays import Bools, Floats
from sojourn.runtime.unit_numbers import TimeValue


@dataclass(frozen=True)
class Crew:
    """Repair crews that components share, so that a repair may have to wait.

    A state calls them with ``crew=NAME``, and its duration runs once a crew has come. A free crew takes
    the call with the highest `priority`, and among equals the oldest.

    Parameters
    ----------
    size : int
        The number of crews.
    mobilisation : float, str or Duration, optional
        The logistic delay from when a crew takes a call until the work starts. The crew is busy meanwhile.
    cost : Cost, optional
        `per_entry` for each call, and `per_time` for keeping each crew, busy or not.

    References
    ----------
    The manual: "Operations", section "Crews".

    Examples
    --------
    >>> pump = sj.Component(life=sj.Fixed(90), repair=sj.Fixed(4), crew="fitters", count=2)
    >>> fitters = sj.Crew(1, mobilisation=1)
    >>> station = sj.System({"pump": pump}, sj.Parallel("pump"), time=100, crews={"fitters": fitters})
    >>> sj.analyze(station, runs=100).crews["fitters"].mean_wait.value  # one waits 1, the other 6
    3.5
    """

    size: int
    _: KW_ONLY
    mobilisation: Duration | TimeValue | None = None
    cost: Cost | None = None

    def __post_init__(self) -> None:
        set_fields(self, size=checks.whole("size", self.size))
        if self.mobilisation is not None:
            set_fields(self, mobilisation=checked_length("mobilisation", self.mobilisation))
        check_cost(self.cost, "a crew")


class CrewPool(Operation):
    """The crews of one name. Its units are those that call them."""

    spec: Crew
    spec_type, kind, short_key, methods = Crew, "crew", "size", ("hybrid", "simulation")
    moves_together = False
    tallies = ("busy", "calls", "waiting", "queueing")

    @classmethod
    def resolve_all(cls, key: str, given: Any, context: Context) -> list[Self]:
        callers: dict[str, dict[int, None]] = {name: {} for name in given}
        for name, component in context.components.items():
            for label, state in component.states.items():
                if state.crew is None:
                    continue
                if state.crew not in given:
                    error = unknown("crew", state.crew, given, "components", name, "states", label, "crew")
                    error.remedy = f"{error.remedy} Crews are listed under 'crews'."
                    raise error
                callers[state.crew].update(dict.fromkeys(context.members[name]))
        return [cls(crew, name, tuple(callers[name])) for name, crew in given.items()]

    @property
    def delay(self) -> Duration | None:
        return self.spec.mobilisation if isinstance(self.spec.mobilisation, Duration) else None

    @property
    def ample(self) -> bool:
        """Whether nobody ever waits."""
        return self.spec.size >= len(self.units) and self.delay is None

    @property
    def reason(self) -> str:
        return f"waits for the crew {self.label!r}"

    @property
    def allows_steady_start(self) -> bool:
        return self.ample

    @property
    def standing_cost(self) -> float:
        return self.spec.size * self.cost.per_time if self.cost else 0.0

    def add_waits(self, units: Sequence[Component], lengths: Sequence[Floats]) -> None:
        wait = root_mean_square(self.delay) if self.delay else 0.0
        if len(self.units) > self.spec.size:
            wait += self._longest_work(units, lengths)
        for at in self.units:
            lengths[at][self._served(units[at]) & (lengths[at] > 0)] += wait

    def event_tallies(self, units: Sequence[Component], lengths: Sequence[Floats]) -> Mapping[str, float]:
        length = self._longest_work(units, lengths)
        wait = length * (len(self.units) > self.spec.size)
        return {"busy": length, "calls": bool(self.units), "waiting": wait, "queueing": wait}

    def _served(self, unit: Component) -> Bools:
        return np.array([state.crew == self.label for state in unit.states.values()])

    def _longest_work(self, units: Sequence[Component], lengths: Sequence[Floats]) -> float:
        return float(max((lengths[at][self._served(units[at])].max() for at in self.units), default=0.0))

    def statistics(self, horizon: float) -> Mapping[str, Statistic]:
        return {
            "utilisation": Statistic("busy", self.spec.size * horizon),
            "calls": Statistic("calls"),
            "mean_wait": Statistic("waiting", per="calls"),
            "mean_queue": Statistic("queueing", horizon),
        }

    @classmethod
    def warnings(cls, operations: Sequence[Self], context: Context) -> Iterator[str]:
        yield from warning("No state calls on these crews", [op.label for op in operations if not op.units])
        endless, stalled = {}, []
        for crew, at in ((pool, at) for pool in operations for at in pool.units):
            unit, name = context.units[at], context.names[at]
            for index, (label, state) in enumerate(unit.states.items()):
                if state.crew != crew.label:
                    continue
                if unit.chain.stays[index].may_never_end:
                    endless[at] = name
                worsens = state.value > 0 and unit.chain.transition[index, unit.values < state.value].any()
                if worsens and not crew.ample:
                    stalled.append(f"{name}: {label}")
        yield from warning(
            "The work on these may never end, and then keeps its crew for ever", list(endless.values())
        )
        if stalled:
            yield (
                "These working states cannot fail while they wait for a crew, as the wait stops all their "
                f"moves: {listing(stalled)}. The result may be too good where the waits are long."
            )
