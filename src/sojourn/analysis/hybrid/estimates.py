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
from sojourn.exact.assembly.row_index import Ratio, RowIndex
from sojourn.model.operations.base import TallyKey
from sojourn.montecarlo.event_sizes import EventSizes
from sojourn.montecarlo.statistics import batch_error, standard_error, with_unseen
from sojourn.montecarlo.system_errors import allow_for_unseen, widened_system
from sojourn.results.base import Estimate
from sojourn.results.histories import Batches, CostItem, LifeCycleCost, Total
from sojourn.results.measures import MEASURES
from sojourn.results.periods import Periods
from sojourn.results.quantities import RATIOS, Quantities, combine, combine_named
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
        self._row_index = replace(solved_part.assembly.row_index, names_unavailability=True)
        self._sightings = Sightings(solved_part.assembly, self._pooled, self._total.runs, sizes)

    def result(self) -> SystemResult:
        assembly, runs = self._solved_part.assembly, self._runs
        layout, row_index = assembly.layout, self._row_index
        curves, curve_errors, in_curves = self._curves()
        by_fold, numerical, in_averages = self._averages()
        mean = by_fold.sum(axis=1) / runs.sum()
        noise = row_index.labelled(batch_error(by_fold, runs), _ratio_noise(row_index, by_fold))
        each = assembly.row_index.system(by_fold / runs, row_index.ratio)
        means, cost = {key: own for key, own in each.items() if key not in RATIOS}, None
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
        moves = row_index.labelled(in_averages, _terms(row_index, mean))
        result = allow_for_unseen(result, self._sizes, units, in_curves, moves, self._tally)
        if len(layout.period_edges):
            periods, errors = self._periods(by_fold, numerical, row_index.in_every_period(in_averages))
            result = replace(result, periods=periods, period_errors=errors)
        return result if layout.demand else _without_unavailability(result)

    def _periods(self, by_fold: Floats, numerical: Floats, moves: Floats) -> tuple[Periods, Periods]:
        row_index, runs = self._solved_part.assembly.row_index, self._runs
        by_fold, numerical, moves = map(row_index.by_period, (by_fold, numerical, moves))
        mean = by_fold.sum(axis=-1) / runs.sum()
        values = row_index.periods(row_index.in_range(mean), row_index.ratio)
        noise = row_index.periods(batch_error(by_fold, runs), _ratio_noise(row_index, by_fold))
        bounds = row_index.periods(numerical, row_index.ratio_bounds(mean))
        sizes = row_index.periods(moves, _terms(row_index, mean))
        system = {key: np.hypot(own, bounds.system[key]) for key, own in noise.system.items()}
        parts = combine_named(
            lambda a, b, size: with_unseen(np.hypot(a, b), size), noise.parts, bounds.parts, sizes.parts
        )
        return values, replace(
            values, system=widened_system(values.system, system, sizes.system), parts=parts
        )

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
    def _curves(self) -> tuple[Quantities, Quantities, Quantities]:
        """The curves, their errors, and what one more event would change."""
        assembly, count = self._solved_part.assembly, len(self._folds)
        row_index = self._row_index
        ratios = [key for key in assembly.measures if key in RATIOS and MEASURES[key].has_curves]
        values, numerical, squares, moves = np.zeros((4, row_index.size, len(assembly.layout.time.grid)))
        for at in self._solved_part.at_times():
            values[:, at.part] = own = at(self._pooled)
            numerical[:, at.part], moves[:, at.part] = at.numerical_errors(own), self._sightings.in_curves(at)
            if self._merging:
                numerical[:, at.part] += AtTimes(self._merging, at.part)(self._pooled)
            for leaves, share in self._leaving_out():
                shift = (own - at(leaves)) * (share * count)
                for key in ratios:
                    above, below = row_index.ratio_parts(shift, key)
                    linear = above - row_index.ratio(own, key) * below
                    row_index.rows(shift, key)[:] = linear / row_index.ratio_parts(own, key)[1]
                squares[:, at.part] += shift**2
        noise = row_index.labelled(standard_error(squares, count), _terms(row_index, values))
        return (
            row_index.quantities(values),
            combine(np.hypot, noise, row_index.bounded_errors(values, numerical)),
            row_index.labelled(moves, _terms(row_index, values)),
        )

    def _averages(self) -> tuple[Floats, Floats, Floats]:
        """Each fold's summed pseudo-values, the errors that are no noise, and the rows of one event.

        The first two have the rows of `RowIndex.totals`.
        """
        solved_part, runs = self._solved_part, self._runs
        (mean, of_rule), (rougher, _) = (
            np.sum([part.totals(self._pooled) for part in solved_part.in_panels(n)], axis=0) for n in _ORDERS
        )
        numerical, shifts = np.abs(mean - rougher) + of_rule, np.zeros((len(mean), len(runs)))
        for part in self._merging.in_panels(min(_ORDERS)) if self._merging else ():
            numerical += part.merging_errors(self._pooled)
        moves, of_cells = np.zeros(self._row_index.size), np.zeros(len(mean))
        wider = {leaf: _in_wider_cells(own) for leaf, own in self._pooled.items()}
        for part in solved_part.in_panels(1):
            own = part(self._pooled)
            shifts += floats(
                [part.added_up(own - part(rest)) * share for rest, share in self._leaving_out()]
            ).T
            of_cells += part.added_up(own - part(wider))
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


def _ratio_noise(row_index: RowIndex, by_fold: Floats) -> Ratio:
    return lambda _, key: batch_error(*row_index.ratio_parts(by_fold, key))


def _terms(row_index: RowIndex, values: Floats) -> Ratio:
    """Gives a measure's own term for its ratio. The production availability has a known denominator."""

    @np.errstate(divide="ignore", invalid="ignore")
    def term(rows: Floats, key: str) -> Floats:
        if key in MEASURES:
            return row_index.rows(rows, key)
        above = row_index.ratio_parts(rows, key)[0]
        return above if key in RATIOS else above / row_index.ratio_parts(values, key)[1]

    return term


def _without_unavailability(result: SystemResult) -> SystemResult:
    """Without a demand it serves only for the errors of the ratios."""
    parts = {name: getattr(result, name) for name in ("curves", "curve_errors", "average", "average_errors")}
    for name, own in parts.items():
        parts[name] = replace(own, system={k: v for k, v in own.system.items() if k != "unavailability"})
    return replace(result, **parts)


def _in_wider_cells(leaf: CountedLeaf) -> CountedLeaf:
    """With each pair of cells as one."""

    def merged(by_cell: Floats) -> Floats:
        return np.repeat((by_cell[..., ::2] + by_cell[..., 1::2]) / 2, 2, axis=-1)

    counts = leaf.counts._replace(in_cells=merged(leaf.counts.in_cells), flows=merged(leaf.counts.flows))
    return replace(leaf, counts=counts)
