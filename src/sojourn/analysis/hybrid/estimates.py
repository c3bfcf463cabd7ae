"""From the counts of all runs to a result. Its standard errors are by the jackknife over the folds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sojourn.analysis.hybrid.blocks import FoldSums
from sojourn.analysis.hybrid.counted import CountedLeaf, PathCounter, combined
from sojourn.analysis.hybrid.evaluation import AtTimes, Counted, SolvedPart
from sojourn.analysis.hybrid.unseen import Sightings
from sojourn.exact.assembly.costs import add_costs, certain_costs, running_costs
from sojourn.exact.assembly.merging import merging_errors
from sojourn.exact.assembly.row_index import RowIndex
from sojourn.model.operations.base import TallyKey
from sojourn.montecarlo.event_sizes import EventSizes
from sojourn.montecarlo.statistics import batch_error, standard_error
from sojourn.montecarlo.system_errors import allow_for_unseen
from sojourn.results.base import Estimate
from sojourn.results.histories import Batches, CostItem, LifeCycleCost, Total
from sojourn.results.quantities import AGAINST_DEMAND, RATES, Quantities, combine
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Floats, floats

_ORDERS = (8, 4)  # of the quadrature of the averages, and of the one that gives its error


class JackknifeEstimator:
    def __init__(
        self,
        solved_part: SolvedPart,
        counters: Mapping[int, PathCounter],
        folds: Sequence[FoldSums],
        sizes: EventSizes,
    ) -> None:
        self._solved_part, self._counters, self._folds, self._sizes = solved_part, counters, folds, sizes
        self._total, self._runs = sum(folds[1:], folds[0]), floats([fold.runs for fold in folds])
        self._pooled = self._without(None)
        self._merging = (merged := merging_errors(solved_part.assembly)) and replace(
            solved_part, assembly=merged
        )
        self._sightings = Sightings(solved_part.assembly, self._pooled, self._total.runs, sizes)

    def result(self) -> SystemResult:
        assembly, runs = self._solved_part.assembly, self._runs
        layout, row_index = assembly.layout, assembly.row_index
        curves, curve_errors, in_curves = self._curves()
        by_fold, numerical, in_averages = self._averages()
        mean = by_fold.sum(axis=1) / runs.sum()
        noise = row_index.labelled(
            batch_error(by_fold, runs), lambda key: batch_error(*row_index.ratio_parts(by_fold, key))
        )
        keys = [key for key in ("mean", *AGAINST_DEMAND, *RATES) if key in row_index.blocks]
        means, cost = {key: row_index.rows(by_fold, key)[0] / runs for key in keys}, None
        if layout.has_costs:
            cost, means["cost"] = self._cost(by_fold, numerical)
        result = SystemResult(
            method="hybrid",
            runs=self._total.runs,
            time=layout.time.grid,
            demand=layout.demand.at(layout.time.grid) if layout.demand else None,
            state_names={name: tuple(unit.states) for name, unit in layout.units.items()},
            curves=curves,
            curve_errors=curve_errors,
            average=row_index.quantities(mean),
            average_errors=combine(np.hypot, noise, row_index.bounded_errors(mean, numerical)),
            delivered=Total(Estimate(float(row_index.rows(mean, "mean")[0]) * layout.time.end, math.nan)),
            cost=cost,
            events=self._total.events,
            batches=Batches(runs, means),
        )
        units = [unit for leaf in self._counters for unit in assembly.members[leaf]]
        moves = _numerators(row_index, in_curves), _numerators(row_index, in_averages)
        return allow_for_unseen(result, self._sizes, units, *moves, self._tally)

    def _without(self, fold: FoldSums | None) -> Counted:
        """The leaves as all the runs but a fold's show them."""
        runs, leaves = self._total.runs - (fold.runs if fold else 0), {}
        for leaf, counts in self._total.counts.items():
            if fold:
                counts = combined(
                    lambda whole, part: np.maximum(whole - part, 0.0), counts, fold.counts[leaf]
                )
            leaves[leaf] = CountedLeaf(self._counters[leaf], combined(lambda sums: sums / runs, counts))
        return leaves

    def _leaving_out(self) -> Iterator[tuple[Counted, float]]:
        """The leaves without each fold, and the share of the runs that is left."""
        return ((self._without(fold), 1 - fold.runs / self._total.runs) for fold in self._folds)

    @np.errstate(divide="ignore", invalid="ignore")
    def _curves(self) -> tuple[Quantities, Quantities, Floats]:
        """The curves, their errors, and the rows of what one more event would change."""
        assembly, count = self._solved_part.assembly, len(self._folds)
        row_index = assembly.row_index
        values, numerical, squares, moves = np.zeros((4, row_index.size, len(assembly.layout.time.grid)))
        for at in self._solved_part.at_times():
            values[:, at.part] = own = at(self._pooled)
            numerical[:, at.part], moves[:, at.part] = at.numerical_errors(own), self._sightings.in_curves(at)
            if self._merging:
                numerical[:, at.part] += AtTimes(self._merging, at.part)(self._pooled)
            for leaves, share in self._leaving_out():
                shift = (own - at(leaves)) * (share * count)
                if "diagnosis" in row_index.blocks:
                    above, below = row_index.ratio_parts(shift, "diagnosis")
                    above -= row_index.ratio(own, "diagnosis") * below
                    above /= row_index.rows(own, "unavailability")
                squares[:, at.part] += shift**2
        noise = _numerators(row_index, standard_error(squares, count))
        return (
            row_index.quantities(values),
            combine(np.hypot, noise, row_index.bounded_errors(values, numerical)),
            moves,
        )

    def _averages(self) -> tuple[Floats, Floats, Floats]:
        """Rows of each fold's summed pseudo-values, of the errors that are no noise, and of one event."""
        solved_part, runs = self._solved_part, self._runs
        mean, rougher = (
            sum(part(self._pooled).sum(axis=1) for part in solved_part.in_panels(n)) for n in _ORDERS
        )
        numerical, shifts = np.abs(mean - rougher), np.zeros((solved_part.assembly.row_index.size, len(runs)))
        for part in self._merging.in_panels(min(_ORDERS)) if self._merging else ():
            numerical += part(self._pooled).sum(axis=1)
        moves, of_cells = np.zeros((2, len(shifts)))
        wider = {leaf: _in_wider_cells(own) for leaf, own in self._pooled.items()}
        for part in solved_part.in_panels(1):
            own = part(self._pooled).sum(axis=1)
            shifts += floats(
                [(own - part(rest).sum(axis=1)) * share for rest, share in self._leaving_out()]
            ).T
            of_cells += own - part(wider).sum(axis=1)
            numerical += part.numerical_errors(self._pooled)
            np.maximum(moves, self._sightings.in_averages(part), out=moves)
        centre = mean - shifts.sum(axis=1)
        # Halving the cells leaves a quarter of their error, which is a third of the change that it makes.
        return np.outer(centre, runs) + runs.sum() * shifts, numerical + np.abs(of_cells) / 2, moves

    def _cost(self, by_fold: Floats, numerical: Floats) -> tuple[LifeCycleCost, Floats]:
        """The cost, and its mean in each fold."""
        assembly, runs = self._solved_part.assembly, self._runs
        solved = {assembly.members[at][0]: leaf for at, leaf in self._solved_part.solved.items()}
        certain, bounds = certain_costs(assembly.layout, solved), running_costs(assembly, numerical)
        lines = [
            add_costs(
                running_costs(assembly, own), fold.costs, {k: v * fold.runs for k, v in certain.items()}
            )
            for own, fold in zip(by_fold.T, self._folds, strict=True)
        ]
        estimates = {
            key: _estimate([line[key] for line in lines], runs, bounds.get(key, 0.0)) for key in lines[0]
        }
        totals = floats([sum(line.values()) for line in lines])
        items = tuple(CostItem(*key, estimate.value, estimate.error) for key, estimate in estimates.items())
        return LifeCycleCost(Total(_estimate(totals, runs, sum(bounds.values()))), items), totals / runs

    def _tally(self, key: TallyKey, per: TallyKey | None) -> Estimate:
        def sums(own: TallyKey) -> Floats:
            return floats([fold.tallies.get(own, 0.0) for fold in self._folds])

        return _estimate(sums(key), sums(per) if per else self._runs)


def _estimate(sums: Floats | Sequence[float], weights: Floats, numerical: float = 0.0) -> Estimate:
    value = float(np.sum(sums) / weights.sum()) if weights.any() else math.nan
    return Estimate(value, math.hypot(batch_error(floats(sums), weights), numerical))


def _numerators(row_index: RowIndex, rows: Floats) -> Quantities:
    return row_index.labelled(rows, lambda key: row_index.ratio_parts(rows, key)[0])


def _in_wider_cells(leaf: CountedLeaf) -> CountedLeaf:
    """With each pair of cells as one."""

    def merged(by_cell: Floats) -> Floats:
        return np.repeat((by_cell[..., ::2] + by_cell[..., 1::2]) / 2, 2, axis=-1)

    counts = leaf.counts._replace(in_cells=merged(leaf.counts.in_cells), flows=merged(leaf.counts.flows))
    return replace(leaf, counts=counts)
