"""The protocol of operations: all that the rest of the package asks of a crew, a plan and their like."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from sojourn.errors import InputError, MethodError, listing, unknown, within
from sojourn.laws.durations import Duration, Fixed
from sojourn.laws.scipy_law import as_duration
from sojourn.model.component import Component
from sojourn.model.cost import Cost
from sojourn.model.fields import Names, instance_of
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats
from sojourn.runtime.conversion import takes_units

TallyKey = tuple[str, str, str]
"""The kind and the label of an operation, and the name of one of its tallies."""


@dataclass(frozen=True)
class Context:
    """The system around its operations. `members` are the units that each component's name stands for.

    The `operations`, and the units that the structure has `used`, are known only for the warnings.
    """

    components: Mapping[str, Component]
    names: Sequence[str]
    units: Sequence[Component]
    members: Mapping[str, tuple[int, ...]]
    horizon: float
    operations: Sequence[Operation] = ()
    used: frozenset[int] = frozenset()

    def find(self, key: str, listed: Iterable[tuple[str | int, str]]) -> dict[int, str]:
        """The units of some components' names, each with its name. They are given with their places."""
        units: dict[int, str] = {}
        for place, name in listed:
            if name not in self.members:
                raise unknown("component", name, self.members, key, place)
            for unit in self.members[name]:
                if unit in units:
                    raise InputError(f"{self.names[unit]!r} is listed twice", place=(key, place))
                units[unit] = name
        return units


class Statistic(NamedTuple):
    """A figure of a resource: a run's mean `tally`, over `scale` and over the mean of the tally `per`."""

    tally: str
    scale: float = 1.0
    per: str | None = None


@dataclass(frozen=True, eq=False)
class Operation:
    """What the user gave (`spec`), with the `label` that results give it and the `units` that it acts on.

    The defaults are the safe ones: it ties all its units together, and no method can take it.
    """

    spec: Any
    label: str
    units: tuple[int, ...]

    spec_type: ClassVar[type]
    kind: ClassVar[str]
    """Its name in messages and in the breakdown of the cost."""
    short_key: ClassVar[str | None] = None
    """If a system maps names to such operations, the key for which a number alone stands. Else a list."""
    methods: ClassVar[tuple[str, ...]] = ()
    """The methods that can take it. "hybrid" needs that it reads nothing but the states of its own units."""
    ties: ClassVar[bool] = True
    """Whether its units depend on each other."""
    moves_together: ClassVar[bool] = True
    """Whether one of its random events can move all its units at once."""
    tallies: ClassVar[tuple[str, ...]] = ()
    """What the simulator adds up for it in each run, in the order of its kernel's constants."""

    def __init_subclass__(cls) -> None:
        if "spec_type" in vars(cls):
            takes_units(cls.spec_type)

    @classmethod
    def checked(cls, key: str, given: Any) -> Any:
        """What a system keeps under `key`."""
        if cls.short_key is None:
            return checks.items(key, given) if given else ()
        named = checks.named(key, given)
        with within(key):
            return Names(
                (name, spec if isinstance(spec, cls.spec_type) else cls.spec_type(checks.whole(name, spec)))
                for name, spec in named.items()
            )

    @classmethod
    def resolve_all(cls, key: str, given: Any, context: Context) -> list[Self]:
        found: dict[str, Self] = {}
        for index, (place, spec) in enumerate(given.items() if cls.short_key else enumerate(given)):
            with within(key, place):
                name = getattr(instance_of(cls.spec_type, spec), "name", None)
                label = str(place) if cls.short_key else name or f"{cls.kind.replace('_', ' ')} {index + 1}"
                if label in found:
                    raise InputError(f"the name {label!r} is repeated", place=("name",))
                found[label] = cls.resolve(spec, label, context)
        return list(found.values())

    @classmethod
    def resolve(cls, spec: Any, label: str, context: Context) -> Self:
        return cls(spec, label, tuple(context.find("components", enumerate(spec.components))))

    @classmethod
    def warnings(cls, operations: Sequence[Self], context: Context) -> Iterator[str]:
        """What is valid in the operations of this kind, but probably not meant."""
        yield from ()

    def adapt(self, unit: Component) -> Component:
        """One of its units, with any state that the operation adds."""
        return unit

    @property
    def reason(self) -> str:
        """What it does to a unit, after the unit's name."""
        return f"is subject to {self.label!r}"

    @property
    def allows_steady_start(self) -> bool:
        """Whether a unit may start in the equilibrium that it would have by itself."""
        return False

    @cached_property
    def cost(self) -> Cost | None:
        return getattr(self.spec, "cost", None)

    @property
    def item(self) -> tuple[str, str]:
        """Its line in the breakdown of the cost."""
        return self.kind, self.label

    @property
    def standing_cost(self) -> float:
        """What it costs per unit time, whatever happens."""
        return 0.0

    # A sampled result's errors allow for an event that no run had. The next three say how large one can be.

    @property
    def event_cost(self) -> float:
        return self.cost.per_entry if self.cost else 0.0

    def add_waits(self, units: Sequence[Component], lengths: Sequence[Floats]) -> None:
        """Add the waits that it causes to lengths[unit][state], which say how long one visit lasts."""

    def event_tallies(self, units: Sequence[Component], lengths: Sequence[Floats]) -> Mapping[str, float]:
        return dict.fromkeys(self.tallies, 1.0)

    def statistics(self, horizon: float) -> Mapping[str, Statistic]:
        """The figures that results give for it, from its `tallies`."""
        return {}

    def tally_keys(self, statistic: Statistic) -> tuple[TallyKey, TallyKey | None]:
        """Those of a statistic's numerator and denominator."""
        return (*self.item, statistic.tally), (*self.item, statistic.per) if statistic.per else None

    def simulated_groups(self) -> list[tuple[int, ...]]:
        """The sets of units that cannot be solved because of it, and so must be simulated together."""
        if "hybrid" not in self.methods:
            raise self.refusal("the exact and hybrid methods")
        if self.ties:
            return [self.units] if self.units else []
        return [] if "exact" in self.methods else [(unit,) for unit in self.units]

    def refusal(self, method: str) -> MethodError:
        return MethodError(f"the {self.kind.replace('_', ' ')} {self.label!r} is not supported by {method}")


def warning(text: str, names: Sequence[str]) -> Iterator[str]:
    """The text and the names that it concerns, if there are any."""
    if names:
        yield f"{text}: {listing(names)}."


def root_mean_square(duration: Duration) -> float:
    return float(np.fmin(math.hypot(duration.mean(), math.sqrt(duration.var())), math.inf))


def checked_length(key: str, given: Any) -> Duration:
    """A number stands for a fixed duration."""
    return Fixed(checks.non_negative(key, given)) if isinstance(given, Real) else as_duration(key, given)


def checked_names(key: str, given: Any) -> tuple[str, ...]:
    entries = checks.items(key, [given] if isinstance(given, str) else given)
    with within(key):
        return tuple(checks.name(entry, index) for index, entry in enumerate(entries))
