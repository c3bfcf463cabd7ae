"""A system's result as a study: of a plant, a power system, a mission or an up/down system."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from sojourn.model.system import Layout
from sojourn.report.text import shorten, shorten_all
from sojourn.report.units import Units, times, written
from sojourn.results.base import Estimate
from sojourn.results.ranking import order
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import floats

Kind = Literal["plant", "adequacy", "mission", "up_down"]

_SAME_STEM = re.compile(r"^(.+ )(\S+) and \1(\S+)$")  # pump A and pump B
_MANY_STEPS = 100  # of the demand in a year, or within a horizon that is shorter or has no known unit


def has_load_curve(layout: Layout | None, units: Units) -> bool:
    """Whether the demand has so many steps that the system is judged as a power system is."""
    if layout is None or layout.demand is None:
        return False
    return len(layout.demand.changes(0.0, units.horizon)) > _MANY_STEPS * units.horizon / units.span


class Source(NamedTuple):
    """A component, some like ones or a block, and its contribution to the loss."""

    label: str
    units: tuple[int, ...]
    loss: Estimate


@dataclass(frozen=True, eq=False)
class Study:
    result: SystemResult

    @cached_property
    def units(self) -> Units:
        return Units.of(self.result, self.result.time[-1])

    @property
    def layout(self) -> Layout | None:
        return None if self.result.model is None else self.result.model.layout

    @cached_property
    def names(self) -> list[str]:
        return shorten_all(list(self.result.state_names))

    def average(self, key: str) -> Estimate | None:
        """A result that was stored by an earlier version has no loss but its shortfall."""
        values, errors = self.result.average.system, self.result.average_errors.system
        key = "shortfall" if key == "loss" and key not in values else key
        return Estimate(float(values[key]), float(errors[key])) if key in values else None

    @cached_property
    def steady_demand(self) -> float | None:
        """The demand, if it is the same at all times."""
        demand, steps = self.result.demand, self.layout and self.layout.demand
        # It may also change between the reported times.
        if demand is None or np.ptp(demand) > 0 or (steps and len(steps.changes(0.0, self.units.horizon))):
            return None
        return float(demand[0])

    @cached_property
    def is_up_down(self) -> bool:
        """Whether the system only works or fails, so that its loss is its time down."""
        levels, demand = self.result.average.level_values, self.steady_demand
        working = levels[levels != 0]
        return bool(demand and len(levels) and len(working) <= 1 and (working >= demand).all())

    @cached_property
    def kind(self) -> Kind:
        if (
            self.result.first_drop
            and self.layout
            and self.layout.is_mission
            and self.steady_demand is not None
        ):
            return "mission"
        if self.is_up_down:
            return "up_down"
        return "adequacy" if has_load_curve(self.layout, self.units) else "plant"

    @cached_property
    def loss_unit(self) -> tuple[float, str, str | None]:
        """How a mean loss is shown: the factor, what it is called, and its unit."""
        units = self.units
        if self.is_up_down and self.steady_demand:
            if self.kind == "mission" or not units.year:
                return 1 / self.steady_demand, "unavailability", None
            return 8760 / self.steady_demand, "downtime", "h a year"
        if self.kind == "adequacy":
            scale, name = units.amount_unit
            return scale * units.span, "EENS", f"{name} a year" if units.year else name
        return 1.0, "loss", units.output_label

    def loss_text(self, loss: Estimate, *, unit: bool = True, digits: int = 3) -> str:
        factor, _, label = self.loss_unit
        return written(times(loss, factor), label if unit else None, digits=digits)

    def share(self, part: Estimate) -> Estimate:
        """Of the whole loss, with the part and the rest taken to vary independently."""
        whole = self.average("loss")
        if whole is None or not whole.value > 0:
            return Estimate(math.nan, math.nan)
        share, rest = part.value / whole.value, math.sqrt(max(whole.error**2 - part.error**2, 0.0))
        return Estimate(share, math.hypot((1 - share) * part.error, share * rest) / whole.value)

    @property
    def price(self) -> float:
        """What a mean loss of 1 costs in a year, or over a short horizon; not discounted."""
        return self.layout.cost.per_shortfall * self.units.span if self.layout else 0.0

    @cached_property
    def like_sets(self) -> dict[str, tuple[int, ...]]:
        """Every unit once, by a label: with its like, or alone."""
        index = {name: unit for unit, name in enumerate(self.result.state_names)}
        sets = {name: tuple(index[own] for own in members) for name, members in self.result.groups.items()}
        grouped = {unit for own in sets.values() for unit in own}
        return sets | {name: (unit,) for name, unit in index.items() if unit not in grouped}

    @cached_property
    def set_labels(self) -> list[str]:
        """For each unit, the short name of its set."""
        labels = [""] * len(self.names)
        names = [_SAME_STEM.sub(r"\1\2 and \3", name) for name in self.like_sets]
        for label, own in zip(shorten_all(names, 30), self.like_sets.values(), strict=True):
            for unit in own:
                labels[unit] = label
        return labels

    def set_label(self, units: Sequence[int]) -> str:
        """A set's name, with its size where the name does not tell it."""
        label = self.set_labels[units[0]]
        return f"{label} ({len(units):,} units)" if len(units) > 1 and " and " not in label else label

    @cached_property
    def by_component(self) -> list[Source]:
        """The loss by component, like ones together, the greatest first."""
        if "loss_contribution" not in self.result.average.importance:
            return []
        sources = [
            Source(self.set_label(own), own, self._loss(name, own)) for name, own in self.like_sets.items()
        ]
        return _greatest_first(sources)

    @cached_property
    def by_part(self) -> list[Source]:
        """The loss by top-level part of the structure; empty where no part is a named block."""
        if not (self.by_component and self.layout and self.layout.parts.keys() & self.layout.blocks.keys()):
            return []
        parts = self.layout.parts.items()
        return _greatest_first([Source(shorten(name), own, self._loss(name, own)) for name, own in parts])

    @property
    def by_block(self) -> list[Source]:
        """The loss of the components in each named block. Blocks may overlap."""
        values, errors, key = (
            self.result.average.blocks,
            self.result.average_errors.blocks,
            "loss_contribution",
        )
        known = (name for name in values if key in values[name])
        return _greatest_first(
            [Source(n, (), Estimate(float(values[n][key]), float(errors[n][key]))) for n in known]
        )

    def _loss(self, name: str, units: Sequence[int]) -> Estimate:
        average, errors, key = self.result.average, self.result.average_errors, "loss_contribution"
        value = math.fsum(average.importance[key][list(units)])
        for values, own in (average.groups, errors.groups), (average.blocks, errors.blocks):
            if len(units) > 1 and math.isclose(values.get(name, {}).get(key, math.nan), value, rel_tol=1e-6):
                return Estimate(value, float(own[name][key]))
        return Estimate(value, math.fsum(errors.importance[key][list(units)]))


def _greatest_first(sources: Sequence[Source]) -> list[Source]:
    return [sources[at] for at in order(floats([source.loss.value for source in sources]))]
