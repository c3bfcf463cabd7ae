"""The quantities of a system and its components: over time, averaged, or in the steady state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sojourn.results.measures import MEASURES
from sojourn.results.serialization import from_data, to_data
from sojourn.runtime.arrays import Floats, floats

AGAINST_DEMAND = ("availability", "unavailability", "shortfall")
RATES = ("failure_rate", "planned_rate", "outage_rate")
OF_FAILURES = (*RATES, "mean_up_time", "mean_down_time")
OF_PRODUCTION = ("supplied", "production_availability", "loss", "design_shortfall", "planned_shortfall")
"""These need no stated demand. The last is a part of `loss_contribution`, and exists where that does."""

IN_OUTPUT_UNITS = (
    "mean",
    "shortfall",
    *(key for key in OF_PRODUCTION if key != "production_availability"),
    *(key for key, measure in MEASURES.items() if measure.in_output_units),
)

_QUOTIENTS = {key: measure.ratio for key, measure in MEASURES.items() if measure.ratio} | {
    "mean_up_time": ("availability", "outage_rate"),
    "mean_down_time": ("unavailability", "outage_rate"),
}
RATIOS = {key: below for key, (_, below) in _QUOTIENTS.items()}
"""The denominator of each ratio of two estimates. That of `production_availability` is known exactly."""

NUMERATORS = {key: above for key, (above, _) in _QUOTIENTS.items() if above != key}

ByName = Mapping[str, Mapping[str, Floats]]
"""Some quantities of each block, group or part: by its name, and then by key."""

StateNames = Mapping[str, tuple[str, ...]]
"""The names of each unit's states, in the order of the arrays' rows."""


@dataclass(frozen=True, eq=False)
class Quantities:
    """The figures of a system and its components: over time, averaged, or in the steady state.

    In curves the last axis of each array is time; elsewhere that axis is absent. NaN is undefined.

    Attributes
    ----------
    system : mapping of str to array
        The `mean` output, `supplied`, `production_availability`, the `loss` and its parts
        `design_shortfall` and (except in curves) `planned_shortfall`. With a demand also `availability`,
        `unavailability` and `shortfall`, and except in curves `failure_rate`, `planned_rate`,
        `outage_rate`, `mean_up_time` and `mean_down_time`.
    level_values : array
        The outputs that the system can have, increasing.
    levels : array
        The probability of each of them.
    means : array
        The mean value of each component, in the order of the result's `state_names`.
    states : array
        The probability of each state of each component in turn.
    importance : mapping of str to array
        For each measure that was asked for, a row for each component. `diagnosis` and `failure_share`
        need a demand. `failure_share` and `loss_contribution` have no curves.
    blocks, groups : mapping
        By name, the "mean" output and the "loss_contribution" of each block, and the "loss_contribution"
        of each group of like components. They have no curves.

    References
    ----------
    The manual: "Theory", sections "Systems" and "Importance".

    Examples
    --------
    >>> pump = sj.Component(mttf=900, mttr=100, count=2)
    >>> steady = sj.analyze(sj.System({"pump": pump}, sj.Parallel("pump"), time=8760)).steady_state
    >>> round(float(steady.system["mean_down_time"]), 3), steady.levels.round(3).tolist()
    (50.0, [0.01, 0.99])
    """

    system: Mapping[str, Floats]
    level_values: Floats
    levels: Floats
    means: Floats
    states: Floats
    importance: Mapping[str, Floats]
    blocks: ByName = field(default_factory=dict)
    groups: ByName = field(default_factory=dict)


class Estimates(NamedTuple):
    """Quantities with all that a table shows beside them."""

    names: StateNames
    values: Quantities
    errors: Quantities
    steady_state: Quantities | None = None


def by_name(names: Iterable[str], **rows: Floats) -> ByName:
    """From arrays with a row for each name. Without any array there is nothing to name."""
    return {
        name: {key: floats(own[at]) for key, own in rows.items()} for at, name in enumerate(names) if rows
    }


def combine_named(function: Callable[..., Floats], *parts: ByName) -> ByName:
    return {
        name: {key: function(*(part[name][key] for part in parts)) for key in own}
        for name, own in parts[0].items()
    }


def combine(function: Callable[..., Floats], *parts: Quantities) -> Quantities:
    """Apply a function to the matching arrays of some quantities that have the same shape."""
    first = parts[0]
    return Quantities(
        system={key: function(*(part.system[key] for part in parts)) for key in first.system},
        level_values=first.level_values,
        levels=function(*(part.levels for part in parts)),
        means=function(*(part.means for part in parts)),
        states=function(*(part.states for part in parts)),
        importance={key: function(*(part.importance[key] for part in parts)) for key in first.importance},
        blocks=combine_named(function, *(part.blocks for part in parts)),
        groups=combine_named(function, *(part.groups for part in parts)),
    )


def level_labels(values: Floats) -> list[str]:
    """Outputs as keys, without the digits that are rounding alone."""
    return [f"{value + 0.0:.13g}" for value in values.tolist()]


def quantities_to_data(quantities: Quantities, names: StateNames, *, curves: bool) -> dict[str, Any]:
    keys = ("mean", *AGAINST_DEMAND, *(() if curves else OF_FAILURES))
    absent = () if "availability" in quantities.system else keys  # an older result stays without later keys
    system = dict.fromkeys(absent) | to_data(quantities.system)
    system["levels"] = dict(
        zip(level_labels(quantities.level_values), to_data(quantities.levels), strict=True)
    )
    means, states = to_data(quantities.means), iter(to_data(quantities.states))
    measures = [
        key
        for key, measure in MEASURES.items()
        if key in quantities.importance
        or (absent and quantities.importance and measure.needs_demand and (measure.has_curves or not curves))
    ]
    importance = to_data(quantities.importance)
    components = {
        name: {
            "mean": means[index],
            "states": {label: next(states) for label in labels},
            "importance": {m: importance[m][index] if m in importance else None for m in measures},
        }
        for index, (name, labels) in enumerate(names.items())
    }
    named = {"blocks": to_data(quantities.blocks), "groups": to_data(quantities.groups)}
    return {"system": system, "components": components} | {key: own for key, own in named.items() if own}


def quantities_from_data(data: Mapping[str, Any]) -> Quantities:
    system, units = dict(data["system"]), list(data["components"].values())
    levels = system.pop("levels")
    # In an average, null is an undefined value where there is a demand, and an absent one where not.
    has_demand = system["availability"] is not None

    always = ("mean", *OF_PRODUCTION)

    def rows(entries: Sequence[Any]) -> Floats:
        return np.array(entries, dtype=np.float64)

    return Quantities(
        system={key: rows(value) for key, value in system.items() if has_demand or key in always},
        level_values=floats([float(label) for label in levels]),
        levels=rows(list(levels.values())).reshape(len(levels), *np.shape(system["mean"])),
        means=rows([unit["mean"] for unit in units]),
        states=rows([probability for unit in units for probability in unit["states"].values()]),
        importance={
            measure: rows([unit["importance"][measure] for unit in units])
            for measure in units[0]["importance"]
            if has_demand or not MEASURES[measure].needs_demand
        },
        blocks=from_data(ByName, data.get("blocks", {})),
        groups=from_data(ByName, data.get("groups", {})),
    )
