"""What concerns whole runs: the output delivered, the first drop, costs, tallies and batches."""

from __future__ import annotations

import numpy as np

from sojourn.model.operations.base import TallyKey
from sojourn.model.system import Layout
from sojourn.montecarlo.percentiles import Percentiles
from sojourn.montecarlo.statistics import share_error, standard_error
from sojourn.results.base import Estimate
from sojourn.results.histories import Batches, CostItem, FirstDrop, LifeCycleCost, Total
from sojourn.simulation.encoding.calendar import point_edges
from sojourn.simulation.encoding.operations import EncodedSimulator
from sojourn.simulation.kernels import tally as columns
from sojourn.simulation.sums import RunSums
from sojourn.simulation.time_to_drop import Stage


class Histories:
    """Takes in each block's outcomes, and at the end reads the rest from the sums of all blocks."""

    def __init__(self, layout: Layout, encoded: EncodedSimulator, followed: int) -> None:
        """So many runs may be `followed` past the horizon."""
        self.until_horizon = Stage(0.0, layout.time.end, followed)
        self._layout, self._encoded = layout, encoded
        self._delivered, self._cost, self._first_drop = Percentiles(), Percentiles(), Percentiles()
        self._edges = point_edges(layout)
        self._drops = np.zeros(len(self._edges), np.int64)
        self._fixed_cost = layout.cost.per_time * layout.discounted_time()
        self._priced = layout.has_costs
        first = columns.SYSTEM_TOTALS + len(encoded.items)
        self._tallies = {key: at for at, key in enumerate(encoded.tallies, first)}

    def add(self, block: RunSums) -> None:
        assert block.outcomes is not None
        delivered, cost, first_drop = block.outcomes
        self._delivered.add(delivered)
        if self._priced:
            self._cost.add(cost)
        self.until_horizon.add(self._first_drop.count + np.arange(block.runs), first_drop)
        self._first_drop.add(first_drop)
        self._drops += np.searchsorted(np.sort(first_drop), self._edges, side="right")

    def delivered(self, sums: RunSums) -> Total:
        offset = sums.reference * self._layout.time.end
        return Total(_estimate(sums, columns.OUTPUT, offset=offset), self._delivered.estimates(offset=offset))

    def first_drop(self) -> FirstDrop | None:
        if self._layout.demand is None:
            return None
        runs = self._first_drop.count
        cdf = self._drops / runs
        return FirstDrop(cdf, share_error(cdf, runs), self._first_drop.estimates())

    def cost(self, sums: RunSums) -> LifeCycleCost | None:
        if not self._priced:
            return None
        indices = {item: columns.SYSTEM_TOTALS + at for at, item in enumerate(self._encoded.items)}
        if self._layout.cost.per_shortfall:
            indices["shortfall", "shortfall"] = columns.SHORTFALL_COST
        means, errors = sums.totals.means.tolist(), sums.totals.errors.tolist()
        items = [CostItem(kind, name, means[at], errors[at]) for (kind, name), at in indices.items()]
        if self._fixed_cost:
            items.append(CostItem("fixed", "fixed", self._fixed_cost, 0.0))
        mean = _estimate(sums, columns.COST, offset=self._fixed_cost)
        return LifeCycleCost(Total(mean, self._cost.estimates(offset=self._fixed_cost)), tuple(items))

    def tally(self, sums: RunSums, key: TallyKey, per: TallyKey | None) -> Estimate:
        """A tally's mean in a run, over that of `per`, which is its partner."""
        index = self._tallies[key]
        return Estimate(*map(float, sums.totals.ratio(index))) if per else _estimate(sums, index)

    def batches(self, sums: RunSums, *, held: bool) -> Batches:
        """`held` says whether the output was held against the demand, or what stands in for it."""
        filled = sums.batches[:, sums.batches[-1] > 0]
        runs = filled[-1]
        averages = filled / (runs * self._layout.time.end)
        means = {"mean": sums.reference + averages[columns.OUTPUT]}
        demanded = float(self._layout.target.integral(self._layout.time.end)) / self._layout.time.end
        means["loss"] = averages[columns.SHORTFALL] if held else demanded - means["mean"]
        means["supplied"] = demanded - means["loss"]
        means["production_availability"] = means["supplied"] / (demanded or np.nan)
        if self._layout.demand is not None:
            down = averages[columns.DOWN_TIME]
            means |= {"availability": 1 - down, "unavailability": down}
            means |= {"shortfall": averages[columns.SHORTFALL], "failure_rate": averages[columns.FAILURES]}
            means |= {"planned_rate": averages[columns.PLANNED], "outage_rate": averages[columns.OUTAGES]}
        if self._priced:
            means["cost"] = self._fixed_cost + filled[columns.COST] / runs
        return Batches(runs, means)


def _estimate(sums: RunSums, index: int, *, offset: float = 0.0) -> Estimate:
    error = standard_error(sums.totals.squares[index], sums.totals.runs)
    return Estimate(offset + float(sums.totals.means[index]), float(error))
