"""How far one more rare event in a simulated module would move each estimate of the hybrid method.

The structure is asked: each module in turn is seen once more in each band of its levels. So a module behind
enough redundancy adds little to the errors, however seldom it was seen to fail.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sojourn.analysis.hybrid.counted import CountedLeaf
from sojourn.analysis.hybrid.evaluation import AtTimes, Counted, InPanels
from sojourn.analysis.hybrid.sampled import SampledModule
from sojourn.exact.assembly.combine import Assembly
from sojourn.exact.assembly.leaves import Shape
from sojourn.exact.assembly.row_index import OUTPUT_ROWS
from sojourn.montecarlo.event_sizes import EventSizes, Visits
from sojourn.montecarlo.statistics import UNSEEN
from sojourn.results.quantities import RATES
from sojourn.runtime.arrays import Floats, floats

_MOST_SETS = 4  # more modules than this are moved several at a time


class Sightings:
    def __init__(self, assembly: Assembly, counted: Counted, runs: int, sizes: EventSizes) -> None:
        self._assembly, self._runs, self._sizes = assembly, runs, sizes
        events = {leaf: self._events(own) for leaf, own in counted.items()}
        self._lengths = {leaf: own[0] for leaf, own in events.items()}
        self._bursts = {leaf: own[1] for leaf, own in events.items()}
        self._base = {leaf: self._with_prior(own, self._lengths[leaf]) for leaf, own in counted.items()}

    def in_curves(self, part: AtTimes) -> Floats:
        """values[row, time]."""
        base = part(self._base)
        moves = np.zeros_like(base)
        for sightings, _ in self._sightings():
            np.maximum(moves, np.abs(part(self._variant(sightings)) - base), out=moves)
        for key, rows in self._assembly.row_index.blocks.items():  # several modules moved, but one run counts
            moves[rows] = np.minimum(
                moves[rows], (self._sizes.jump if key in OUTPUT_ROWS else 1) / self._runs
            )
        self._add_own_states(moves.T, self._sizes.of_states_in_curves, 1 / self._runs)
        return moves

    def in_averages(self, part: InPanels) -> Floats:
        """values[row], for an event at the worst time within these panels."""
        assembly, horizon, edges = self._assembly, self._assembly.layout.time.end, part.edges
        base, moves = part(self._base), np.zeros(assembly.row_index.size)
        typical = part.typical(self._base)
        for sightings, length in self._sightings():
            change = np.abs(part(self._variant(sightings)) - base) * self._largest_share(sightings, *typical)
            so_far = np.cumsum(np.column_stack([0 * moves, change]), axis=1)
            place = np.interp(edges[:-1] + length, edges, np.arange(len(edges)) * (1 - 1e-15))
            until = so_far[:, place.astype(int)] * (1 - place % 1) + so_far[:, place.astype(int) + 1] * (
                place % 1
            )
            beyond = max(min(length, horizon) / (edges[-1] - edges[0]), 1.0)
            np.maximum(moves, (until - so_far[:, :-1]).max(axis=1) * beyond, out=moves)
        self._add_own_states(moves, self._sizes.of_states_in_integrals, 1 / (self._runs * horizon))
        if assembly.layout.demand is not None:
            moves += self._own_failures(part) / (self._runs * horizon)
        return moves

    def _events(self, leaf: CountedLeaf) -> tuple[Floats, float]:
        """For how long one event can hold each band, and how often it can bring the module there."""
        sampled, edges = leaf.counter.sampled, leaf.counter.cells.edges
        lengths = np.concatenate([self._sizes.lengths[unit] for unit in sampled.module.units])
        shares = sampled.shape.states(leaf.counts.in_cells) @ np.diff(edges) / edges[-1]
        visits = Visits(lengths, shares, self._runs * edges[-1])
        seldom = visits.seldom.max()
        time, count = visits.shorter(seldom)
        return np.maximum(sampled.band_lengths(self._sizes.lengths), min(time.sum(), seldom)), 1 + count.sum()

    def _own_failures(self, part: InPanels) -> Floats:
        """values[row]: the greatest chance that one more move of a simulated unit is a failure."""
        row_index, drops = self._assembly.row_index, part.drops(self._base)
        chances, planned = np.zeros((2, len(self._assembly.layout.units)))
        for leaf, own in self._base.items():
            sampled, units = own.counter.sampled, list(self._assembly.members[leaf])
            chances[units] = (sampled.possible_moves * drops[leaf].max(axis=1)).max(axis=1, initial=0.0)
            chances[units] *= self._bursts[leaf]
            planned[units] = chances[units] * sampled.maintained
        rows = {"failure_rate": chances.max(), "outage_rate": chances.max(), "planned_rate": planned.max()}
        moves = np.zeros(row_index.size)
        for key, size in {**rows, "failure_share": chances}.items():
            if key in row_index.blocks:
                row_index.rows(moves, key)[:] = size
        return moves

    def _add_own_states(self, moves: Floats, sizes: tuple[Floats, Floats], weight: float) -> None:
        """Into [..., row]: the `sizes` of the states and of the means, for the simulated units."""
        assembly = self._assembly
        simulated = np.zeros(len(assembly.layout.units))
        simulated[[unit for leaf in self._base for unit in assembly.members[leaf]]] = weight
        counts = np.diff(assembly.first_states, append=len(sizes[0]))
        moves[..., assembly.row_index.blocks["states"]] = sizes[0] * np.repeat(simulated, counts)
        moves[..., assembly.row_index.blocks["means"]] = sizes[1] * simulated

    def _with_prior(self, leaf: CountedLeaf, lengths: Floats) -> CountedLeaf:
        """No level has probability 0: else a module that was never seen down would hide its partners'."""
        sampled, counts, edges = leaf.counter.sampled, leaf.counts, leaf.counter.cells.edges
        mean = sampled.shape.law(counts.in_cells) @ np.diff(edges) / edges[-1]
        unseen = (lengths / np.bincount(sampled.band_of))[sampled.band_of] * UNSEEN / (self._runs * edges[-1])
        prior = np.zeros(sampled.shape.size)
        law = np.minimum(mean + unseen, UNSEEN / self._runs)
        for rows in _laws(sampled.shape, prior):
            rows[:] = law / max(law.sum(), 1.0)
        return _shifted(leaf, prior)

    def _sightings(self) -> Iterator[tuple[dict[int, Floats], float]]:
        """For some leaves, the rows of one more run in some band, and how long that band can last."""
        leaves = list(self._base)
        for first in range(min(len(leaves), _MOST_SETS)):
            chosen = leaves[first::_MOST_SETS]
            for band in range(max(len(self._lengths[leaf]) for leaf in chosen)):
                having = [leaf for leaf in chosen if band < len(self._lengths[leaf])]
                rows = {
                    leaf: _sighting(self._base[leaf].counter.sampled, band) / self._runs for leaf in having
                }
                yield rows, max(float(self._lengths[leaf][band]) for leaf in having)

    def _variant(self, sightings: Mapping[int, Floats]) -> Counted:
        return {**self._base, **{leaf: _shifted(self._base[leaf], rows) for leaf, rows in sightings.items()}}

    def _largest_share(self, sightings: Mapping[int, Floats], means: Sequence[Floats], time: float) -> Floats:
        """[row, 1]: the most that one sighting has of the change that they make together."""
        assembly, row_index, count = self._assembly, self._assembly.row_index, len(sightings) + 1
        if len(sightings) == 1:
            return np.ones((row_index.size, 1))
        snapshots = [np.repeat(own[:, None], count, axis=1) for own in means]
        for column, (leaf, rows) in enumerate(sightings.items(), 1):
            snapshots[leaf][:, [column]] = _mixed(means[leaf][:, None], rows, assembly.shapes[leaf])
        values = assembly.combine(snapshots, assembly.demand_at(np.full(count, time)))
        changes = np.abs(values[:, 1:] - values[:, :1])
        whole = changes.sum(axis=1)
        shares = np.divide(changes.max(axis=1), whole, out=np.ones(row_index.size), where=whole > 0)
        for key in row_index.blocks.keys() & {*RATES, "shortfall_cost"} if assembly.layout.demand else ():
            row_index.rows(shares, key)[:] = row_index.rows(shares, "unavailability")
        return floats(shares[:, None])


def _sighting(sampled: SampledModule, band: int) -> Floats:
    """A snapshot that is spread evenly over all that can be seen in a band of levels."""
    shape, inside = sampled.shape, sampled.band_of == band
    combinations = inside[sampled.module.level_of]
    rows, possible = sampled.by_combination @ (combinations / combinations.sum()), floats(sampled.possible)
    shape.states(rows)[:] = 0.0
    shape.law(rows)[:] = inside / inside.sum()
    for name in shape.parts.keys() - {"law", "states", "blocks", "thinned"}:
        part = shape.part(name, rows)
        # That a member makes no difference is one more outcome, which has no row.
        idle = shape.owns @ part < 1 - 1e-9 if name == "between" else 0
        part[:] = part > 0
        if name == "previous":
            part[:] = shape.part(name, possible) * inside[shape.pairs[shape.links[:, 1], 0]]
        outcomes = (shape.owns @ part + idle) @ shape.owns if part.ndim == 1 else part.sum(axis=1)[:, None]
        part /= np.maximum(outcomes, 1.0)
    if "thinned" in shape.parts:  # the event may be any member's
        mends = shape.part("thinned", rows)[:, len(shape.values) :]
        for own in (shape.mends[:, 0] == member for member in np.unique(shape.mends[:, 0])):
            mends[:, own] /= mends[:, own].sum(axis=1).max() or 1.0
    return floats(rows)


def _laws(shape: Shape, rows: Floats) -> Iterator[Floats]:
    """The probabilities of the levels in a snapshot: as they are, and thinned."""
    yield shape.law(rows)
    if "thinned" in shape.parts:
        yield shape.part("thinned", rows)[:, : len(shape.values)]


def _shifted(leaf: CountedLeaf, added: Floats) -> CountedLeaf:
    shape, counts = leaf.shape, leaf.counts
    before = counts.before * (1 - shape.law(added).sum()) + shape.law(added)[:, None]
    at_times, in_cells = (_mixed(own, added, shape) for own in (counts.at_times, counts.in_cells))
    return replace(leaf, counts=counts._replace(at_times=at_times, in_cells=in_cells, before=before))


def _mixed(snapshots: Floats, added: Floats, shape: Shape) -> Floats:
    """With these rows added to every snapshot, and each distribution in it still summing to 1."""
    kept, wholes = np.ones(len(added)), shape.parts.keys() & {"blocks", "at_best", "at_worst", "between"}
    for rows in (*_laws(shape, kept), *(shape.part(name, kept) for name in wholes)):
        rows -= shape.law(added).sum()
    return snapshots * kept[:, None] + added[:, None]
