"""Standby redundancy: some units run, and the others wait as spares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from sojourn.errors import InputError
from sojourn.model.fields import set_fields
from sojourn.model.operations.base import Context, Operation, checked_names
from sojourn.runtime import checks


@dataclass(frozen=True)
class Standby:
    """Cold, warm or hot standby: the first working units run, and the others are idle.

    An idle unit still counts at its value, as the structure says what the group can deliver.

    Parameters
    ----------
    units : sequence of str
        The components, in order of preference. A name with a `count` stands for all its copies.
    running : int
        How many of them run.
    idle_wear : float
        How fast an idle unit wears, as a fraction of a running one: from 0 (cold) to 1 (hot).
    start_failure : float
        The probability that an idle unit fails to start when it is called on.

    References
    ----------
    The manual: "Operations", section "Standby".

    Examples
    --------
    >>> pump = sj.Component(life=sj.Fixed(40), count=2)
    >>> cold = sj.Standby(["pump"], running=1)
    >>> station = sj.System({"pump": pump}, sj.Parallel("pump"), time=100, standby=[cold])
    >>> round(float(sj.analyze(station, runs=100).average.system["availability"]), 3)
    0.8
    """

    units: Sequence[str]
    _: KW_ONLY
    running: int
    idle_wear: float = 0.0
    start_failure: float = 0.0

    def __post_init__(self) -> None:
        set_fields(
            self,
            units=checked_names("units", self.units),
            running=checks.whole("running", self.running),
            idle_wear=checks.fraction("idle_wear", self.idle_wear),
            start_failure=checks.fraction("start_failure", self.start_failure),
        )


class StandbyGroup(Operation):
    spec: Standby
    spec_type, kind, methods = Standby, "standby", ("hybrid", "simulation")
    moves_together = False

    @classmethod
    def resolve_all(cls, key: str, given: Any, context: Context) -> list[Self]:
        groups, taken = super().resolve_all(key, given, context), set[int]()
        for index, group in enumerate(groups):
            if twice := taken.intersection(group.units):
                raise InputError(
                    f"{context.names[min(twice)]!r} is in two standby groups",
                    remedy="A unit can be in only one.",
                    place=(key, index, "units"),
                )
            taken.update(group.units)
        return groups

    @classmethod
    def resolve(cls, spec: Standby, label: str, context: Context) -> Self:
        units = tuple(context.find("units", enumerate(spec.units)))
        if spec.running > len(units):
            raise InputError(
                f"is {spec.running}, but the group has only {len(units)} units",
                remedy="Lower it, or add units.",
                place=("running",),
            )
        for spare in units[spec.running :] if spec.start_failure else ():
            working = context.units[spare].values > 0
            if not context.units[spare].chain.transition[working][:, ~working].any():
                raise InputError(
                    f"{context.names[spare]!r} has no state that a failure to start could put it in",
                    remedy="Give it a state at value 0 that its working states lead to.",
                    place=("start_failure",),
                )
        return cls(spec, label, units)

    @property
    def reason(self) -> str:
        return "is in a standby group"
