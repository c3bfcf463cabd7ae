"""All the quantities that are linear in time, as the rows of one array.

Integrating, averaging and differencing then take one operation each. The ratios (such as `diagnosis` and
the mean up and down times) are formed from their rows at the very end.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.model.system import Layout
from sojourn.results.measures import MEASURES
from sojourn.results.periods import Periods
from sojourn.results.quantities import (
    AGAINST_DEMAND,
    IN_OUTPUT_UNITS,
    NUMERATORS,
    OF_FAILURES,
    OF_PRODUCTION,
    RATES,
    RATIOS,
    Quantities,
    by_name,
)
from sojourn.runtime.arrays import Floats, Ints, floats

Ratio = Callable[[Floats, str], Floats]
"""Forms the ratio with this key from some rows."""

SETS = ("of_parts", "of_blocks", "of_groups")
"""The rows that add up `loss_contribution` over sets of units."""

OF_LOSSES = ("loss_to_share", "planned_shortfall", "shortfall_saved", "loss_contribution", *SETS)
OUTPUT_ROWS = frozenset([*IN_OUTPUT_UNITS, *OF_LOSSES, "target", "block_means"])

_QUOTIENTS = {key: (NUMERATORS.get(key, key), below) for key, below in RATIOS.items()}
_QUOTIENTS["production_availability"] = ("supplied", "target")
SIGNED_ROWS = {"mean", "means", "block_means", "supplied", "target", "improvement", *OF_LOSSES}
SIGNED_ROWS |= {"birnbaum", "fussell_vesely"}
_PROBABILITIES = {"levels", "states", "availability", "unavailability", "next", "previous"}


@dataclass(frozen=True, eq=False)
class RowIndex:
    """A measure's key names its terms here; `cost` has a row for each unit.

    `shortfall` and the availability are against the layout's `target`, so they exist without a demand too.
    `loss_to_share` is the loss less the design shortfall. `solved_blocks` are those that have a mean.
    """

    layout: Layout
    level_values: Floats
    measures: tuple[str, ...]
    solved_blocks: tuple[str, ...] = ()
    names_unavailability: bool = False  # even without a demand

    @cached_property
    def blocks(self) -> dict[str, slice]:
        layout, units = self.layout, self.layout.units
        sizes = dict.fromkeys(["mean", *AGAINST_DEMAND, "supplied", "target", "design_shortfall"], 1)
        sizes |= dict.fromkeys(RATES if layout.demand else (), 1)
        if "loss_contribution" in self.measures:
            sizes |= {"loss_to_share": 1, "planned_shortfall": 1}
            sizes |= {key: len(firsts) for key, (_, firsts) in self._sets.items()}
        sizes |= {"levels": len(self.level_values), "means": len(units)}
        sizes["states"] = sum(len(unit.states) for unit in units.values())
        sizes |= dict.fromkeys(self.measures, len(units))
        if self.solved_blocks:
            sizes["block_means"] = len(self.solved_blocks)
        if layout.has_costs:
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

    @cached_property
    def _sets(self) -> dict[str, tuple[Ints, Ints]]:
        """The units of each kind of set, one set after another, and where each set begins."""
        layout, found = self.layout, {}
        kinds = layout.parts if len(layout.period_edges) else {}, layout.blocks, layout.groups
        for key, sets in zip(SETS, kinds, strict=True):
            if own := [units for units in sets.values() if units]:
                found[key] = np.concatenate(own), np.cumsum([0, *map(len, own[:-1])])
        return found

    def add_up_sets(self, values: Floats) -> None:
        contributions = self.rows(values, "loss_contribution")
        for key, (units, firsts) in self._sets.items():
            for first in range(0, values.shape[1], step := max(2**22 // len(units), 1)):
                some = slice(first, first + step)
                self.rows(values, key)[:, some] = np.add.reduceat(contributions[units, some], firsts)

    def totals(self, values: Floats, time: Floats) -> Floats:
        """The sums of values[row, column] over the columns, which lie at these times.

        After the rows there follow, for the first few of them, the sums within each period.
        """
        edges, kept = self.layout.period_edges, self._rows_by_period
        by_period = np.zeros((kept, max(len(edges) - 1, 0)))
        if by_period.size:
            np.add.at(by_period.T, np.searchsorted(edges[1:-1], time, side="right"), values[:kept].T)
        return np.append(values.sum(axis=1), by_period)

    def in_every_period(self, values: Floats, shares: Floats | float = 1.0) -> Floats:
        """As from `totals`, where each period has its share of values[row]."""
        periods = np.ones(max(len(self.layout.period_edges) - 1, 0))
        return np.append(values, np.outer(values[: self._rows_by_period], shares * periods))

    def by_period(self, averages: Floats) -> Floats:
        """The averages [row, period, ...], from `totals` that are averages over the horizon."""
        shares = np.diff(self.layout.period_edges) / self.layout.time.end
        own = averages[self.size :].reshape(self._rows_by_period, len(shares), *averages.shape[1:])
        return floats(own / shares.reshape(-1, *[1] * (averages.ndim - 1)))

    @property
    def _rows_by_period(self) -> int:
        return int(min(self.blocks[key].start for key in self.blocks.keys() & {*SETS[1:], "levels"}))

    def ratio_parts(self, values: Floats, key: str) -> tuple[Floats, Floats]:
        above, below = _QUOTIENTS[key]
        return self.rows(values, above), self.rows(values, below)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def ratio(self, values: Floats, key: str) -> Floats:
        numerator, denominator = self.ratio_parts(values, key)
        return np.where(denominator > 0, numerator / denominator, np.nan)

    def in_range(self, values: Floats) -> Floats:
        """Rounding may have left −1e-17 of what cannot be negative."""
        values = values.copy()
        for key in self.blocks.keys() - SIGNED_ROWS:
            np.maximum(self.rows(values, key), 0, out=self.rows(values, key))
        for key in self.blocks.keys() & _PROBABILITIES:
            np.minimum(self.rows(values, key), 1, out=self.rows(values, key))
        self.rows(values, "supplied")[:] = np.minimum(*self.ratio_parts(values, "production_availability"))
        return values

    def quantities(self, values: Floats) -> Quantities:
        """The quantities from their rows: curves from [row, time], and averages from [row]."""
        return self.labelled(self.in_range(values), self.ratio)

    def bounded_errors(self, values: Floats, errors: Floats) -> Quantities:
        return self.labelled(errors, self.ratio_bounds(values))

    def ratio_bounds(self, values: Floats) -> Ratio:
        """The error of a ratio, from errors of its two parts that may add up."""

        @np.errstate(divide="ignore", invalid="ignore", over="ignore")
        def of_ratio(errors: Floats, key: str) -> Floats:
            above, below = self.ratio_parts(errors, key)
            least = np.maximum(self.ratio_parts(values, key)[1] - below, 0.0)
            error = (above + np.abs(self.ratio(values, key)) * below) / least
            return floats(np.minimum(error, 1.0) if key in ("diagnosis", "failure_share") else error)

        return of_ratio

    def labelled(self, values: Floats, ratio: Ratio) -> Quantities:
        layout, curves = self.layout, values.ndim > 1
        measures = [key for key in self.measures if MEASURES[key].has_curves or not curves]
        means, shares = dict.fromkeys(layout.block_nodes, np.nan), {}
        if self.solved_blocks and not curves:
            means.update(zip(self.solved_blocks, self.rows(values, "block_means"), strict=True))
        if "loss_contribution" in measures:
            held = np.array([bool(units) for units in layout.blocks.values()], bool)
            shares["loss_contribution"] = np.zeros(len(held))
            shares["loss_contribution"][held] = self._of_sets(values, "of_blocks")
        return Quantities(
            system=self.system(values, ratio, (*OF_FAILURES, "planned_shortfall") if curves else ()),
            level_values=self.level_values,
            levels=self.rows(values, "levels"),
            means=self.rows(values, "means"),
            states=self.rows(values, "states"),
            importance={
                key: ratio(values, key) if key in RATIOS else self.rows(values, key) for key in measures
            },
            blocks={} if curves else by_name(means, mean=floats(list(means.values())), **shares),
            groups=by_name(layout.groups, loss_contribution=self._of_sets(values, "of_groups"))
            if shares
            else {},
        )

    def periods(self, values: Floats, ratio: Ratio) -> Periods:
        """From the rows that `by_period` gives."""
        edges, parts = self.layout.period_edges, self.layout.parts if "of_parts" in self.blocks else {}
        shares = by_name(parts, loss_contribution=self._of_sets(values, "of_parts"))
        return Periods(edges[:-1], edges[1:], self.system(values, ratio), shares)

    def _of_sets(self, values: Floats, key: str) -> Floats:
        return self.rows(values, key) if key in self.blocks else np.empty(0)

    def system(self, values: Floats, ratio: Ratio, but: Iterable[str] = ()) -> dict[str, Floats]:
        keys = ["mean", *((*AGAINST_DEMAND, *OF_FAILURES) if self.layout.demand else ()), *OF_PRODUCTION]
        keys += ["unavailability"] * self.names_unavailability
        rows = {key: "shortfall" if key == "loss" else key for key in keys if key not in but}
        return {
            key: floats((ratio(values, key) if key in _QUOTIENTS else self.rows(values, row))[0])
            for key, row in rows.items()
            if key in _QUOTIENTS or row in self.blocks
        }
