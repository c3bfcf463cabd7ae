"""All the quantities that are linear in time, as the rows of one array.

Integrating, averaging and differencing then take one operation each. The ratios (`diagnosis`,
`failure_share`, the mean up and down times) are formed from their rows at the very end.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.model.system import Layout
from sojourn.results.measures import MEASURES
from sojourn.results.quantities import (
    AGAINST_DEMAND,
    NUMERATORS,
    OF_FAILURES,
    RATES,
    RATIOS,
    Quantities,
)
from sojourn.runtime.arrays import Floats, floats

_OVER_A_SPAN = (*OF_FAILURES, "failure_share")


@dataclass(frozen=True, eq=False)
class RowIndex:
    """`diagnosis` and `failure_share` name their numerators here; `cost` has a row for each unit."""

    layout: Layout
    level_values: Floats
    importance: bool

    @cached_property
    def blocks(self) -> dict[str, slice]:
        units, has_demand = self.layout.units, self.layout.demand is not None
        sizes = {"mean": 1, "levels": len(self.level_values), "means": len(units)}
        sizes["states"] = sum(len(unit.states) for unit in units.values())
        if has_demand:
            sizes |= dict.fromkeys([*AGAINST_DEMAND, *RATES], 1)
        if self.importance:
            sizes |= {m: len(units) for m in list(MEASURES)[:7] if has_demand or m not in RATIOS}
        if self.layout.has_costs:
            sizes |= {"cost": len(units), "shortfall_cost": 1}
        ends = np.cumsum(list(sizes.values())).tolist()
        return {key: slice(end - size, end) for (key, size), end in zip(sizes.items(), ends, strict=True)}

    @property
    def size(self) -> int:
        return next(reversed(self.blocks.values())).stop  # type: ignore[no-any-return]

    @cached_property
    def span(self) -> float:
        """The size of the output, against which errors in its units are judged."""
        return float(np.abs(self.level_values).max()) or 1.0

    def rows(self, values: Floats, key: str) -> Floats:
        return values[self.blocks[key]]

    def ratio_parts(self, values: Floats, key: str) -> tuple[Floats, Floats]:
        return self.rows(values, NUMERATORS.get(key, key)), self.rows(values, RATIOS[key])

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def ratio(self, values: Floats, key: str) -> Floats:
        numerator, denominator = self.ratio_parts(values, key)
        return np.where(denominator > 0, numerator / denominator, np.nan)

    def quantities(self, values: Floats) -> Quantities:
        """The quantities from their rows: curves from [row, time], and averages from [row]."""
        values = values.copy()
        for key in self.blocks.keys() - {"mean", "means", "improvement"}:  # rounding may have left −1e-17
            np.maximum(self.rows(values, key), 0, out=self.rows(values, key))
        for key in self.blocks.keys() & {
            "levels",
            "states",
            "availability",
            "unavailability",
            "next",
            "previous",
        }:
            np.minimum(self.rows(values, key), 1, out=self.rows(values, key))
        return self.labelled(values, lambda key: self.ratio(values, key))

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def bounded_errors(self, values: Floats, errors: Floats) -> Quantities:
        """Errors as quantities, where those of a ratio's two parts may add up."""

        def of_ratio(key: str) -> Floats:
            above, below = self.ratio_parts(errors, key)
            least = np.maximum(self.ratio_parts(values, key)[1] - below, 0.0)
            error = (above + np.abs(self.ratio(values, key)) * below) / least
            return floats(np.minimum(error, 1.0) if key in MEASURES else error)  # those are probabilities

        return self.labelled(errors, of_ratio)

    def labelled(self, values: Floats, ratio: Callable[[str], Floats]) -> Quantities:
        def pick(key: str) -> Floats:
            return ratio(key) if key in RATIOS else self.rows(values, key)

        def wanted(key: str) -> bool:
            present = (key if key in MEASURES else NUMERATORS.get(key, key)) in self.blocks
            return present and not (values.ndim > 1 and key in _OVER_A_SPAN)

        system = ("mean", *AGAINST_DEMAND, *OF_FAILURES)
        return Quantities(
            system={key: floats(pick(key)[0]) for key in system if wanted(key)},
            level_values=self.level_values,
            levels=pick("levels"),
            means=pick("means"),
            states=pick("states"),
            importance={key: pick(key) for key in MEASURES if wanted(key)},
        )
