"""Common-cause failures: events that move several units at once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np

from sojourn.errors import unknown
from sojourn.model.cost import Cost, check_cost
from sojourn.model.fields import Names, set_fields
from sojourn.model.operations.base import Context, Operation, warning
from sojourn.runtime import checks
from sojourn.runtime.unit_numbers import RateValue


@dataclass(frozen=True)
class CommonCause:
    """A common-cause failure (CCF): an event at a constant rate that puts several components in given states.

    It repairs nothing: it passes by a component that is in maintenance, or as badly off already.

    Parameters
    ----------
    states : mapping of str to str
        For each component, the state that the event puts it in.
    rate : float or str
        The events per unit time, such as "0.1 per year", at random instants (a Poisson process).
    cost : Cost, optional
        `per_entry`, for each event.
    name : str, optional
        Its label in results.

    References
    ----------
    The manual: "Operations", section "Common causes".

    Examples
    --------
    >>> pump = sj.Component(mttf=1e9, mttr=100, count=2)
    >>> flood = sj.CommonCause({"pump": "down"}, rate=1e-3)
    >>> station = sj.System({"pump": pump}, sj.Parallel("pump"), time=1e5, common_causes=[flood])
    >>> round(float(sj.analyze(station, seed=1).average.system["unavailability"]), 2)
    0.05
    """

    states: Mapping[str, str]
    _: KW_ONLY
    rate: RateValue
    cost: Cost | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        states = checks.named("states", self.states)
        checks.items("states", list(states))
        check_cost(self.cost, "a common cause", ("per_entry",))
        set_fields(
            self,
            states=Names((key, checks.name(state, "states", key)) for key, state in states.items()),
            rate=checks.non_negative("rate", self.rate),
            name=None if self.name is None else checks.name(self.name, "name"),
        )


@dataclass(frozen=True, eq=False)
class CommonCauseGroup(Operation):
    """`states` are those in which the event puts each of the units."""

    spec: CommonCause
    states: tuple[int, ...]
    spec_type, kind, methods = CommonCause, "common_cause", ("hybrid", "simulation")

    @classmethod
    def resolve(cls, spec: CommonCause, label: str, context: Context) -> Self:
        units, targets = context.find("states", ((name, name) for name in spec.states)), []
        for unit, name in units.items():
            states = list(context.units[unit].states)
            if spec.states[name] not in states:
                raise unknown("state", spec.states[name], states, "states", name)
            targets.append(states.index(spec.states[name]))
        return cls(spec, label, tuple(units), tuple(targets))

    @property
    def reason(self) -> str:
        return f"shares the common cause {self.label!r}"

    @classmethod
    def warnings(cls, operations: Sequence[Self], context: Context) -> Iterator[str]:
        idle = [
            f"{cause.label}: {context.names[unit]}"
            for cause in operations
            for unit, state in zip(cause.units, cause.states, strict=True)
            if (np.delete(context.units[unit].values, state) < context.units[unit].values[state]).all()
        ]
        return warning("A common cause never raises a component's value, so these have no effect", idle)
