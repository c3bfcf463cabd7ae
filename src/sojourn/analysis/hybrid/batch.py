"""One batch of hybrid runs: simulate the modules, and average the system over their counted laws.

The average is unbiased. Every quantity but the ratios is linear in each leaf's law, the leaves are
sampled independently, and the integral over time takes one random point from each cell.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import partial

import numpy as np

from sojourn.analysis.hybrid.sampled import SampledLeaf, Tally
from sojourn.exact.assembly.averaging import Panels
from sojourn.exact.assembly.combine import Assembly, once_each
from sojourn.exact.assembly.costs import Costs, add_costs
from sojourn.exact.assembly.demand import Rises
from sojourn.exact.assembly.leaves import Leaf, Moments, Moves, Shape
from sojourn.exact.assembly.solved import SolvedLeaf
from sojourn.runtime.arrays import Floats, floats
from sojourn.simulation.paths import Paths, PathSampler

_MOVES_WEIGHED = 512  # in a batch, for the failure rate
_FLOW_SPAN = 4e-6  # of the horizon: a flow may be infinite at an instant, so it is averaged over this
_MOST_KEPT_MOVES = 4_000_000  # past these, paths are drawn again rather than kept


@dataclass(frozen=True, eq=False)
class Job:
    """What all batches share. `edges` bound the cells of time."""

    assembly: Assembly
    solved: Mapping[int, SolvedLeaf]
    tallies: Mapping[int, Tally]
    samplers: Mapping[int, PathSampler]
    edges: Floats
    seed: int


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums over some runs: of each sampled leaf's snapshot at the reported times, and of the averages.

    `shares[leaf]` is the share of the time that a sampled leaf spent at each of its values.
    """

    runs: int
    events: int
    snapshots: Mapping[int, Floats]
    shares: Mapping[int, Floats]
    average: Floats
    costs: Costs
    crews: Mapping[str, Floats]

    def __add__(self, other: Sums) -> Sums:
        return Sums(
            self.runs + other.runs,
            self.events + other.events,
            {leaf: rows + other.snapshots[leaf] for leaf, rows in self.snapshots.items()},
            {leaf: own + other.shares[leaf] for leaf, own in self.shares.items()},
            self.average + other.average,
            add_costs(self.costs, other.costs),
            {name: sums + other.crews[name] for name, sums in self.crews.items()},
        )


@dataclass(frozen=True, eq=False)
class _Counted:
    """A sampled leaf's law at the moments of moves, which have times of their own."""

    shape: Shape
    moments: Moments
    law: Floats

    def snapshot(self, moments: Moments, units: Sequence[int]) -> Floats:
        def keys(some: Moments) -> np.ndarray[tuple[int], np.dtype[np.void]]:
            return np.rec.fromarrays([some.time, some.phase, some.unit])

        return self.law[:, np.searchsorted(keys(self.moments), keys(moments))]


def run_batch(job: Job, runs: range) -> Sums:
    assembly, time = job.assembly, job.assembly.layout.time
    rng = np.random.default_rng([job.seed, runs.start])
    low, high = job.edges[:-1], job.edges[1:]
    cells = Panels(low, high, 1, low + (high - low) * rng.random(len(low)))
    moves, kept = _choose_moves(job, runs, rng)
    just_before = assembly.move_moments(moves)[0]
    settled = Moments.settled(np.concatenate([time.grid, cells.nodes]))
    moments = Moments(*map(np.concatenate, zip(astuple(settled), astuple(just_before), strict=True)))
    reported, in_cells, at_moves = {}, {}, dict[int, Leaf](job.solved)
    costs: Costs = {}
    crews, events = dict[str, Floats](), 0
    for leaf, tally in job.tallies.items():
        paths, sampled = kept.pop(leaf) if leaf in kept else _sample(job, leaf, runs)
        rows = np.split(
            sampled.snapshot(moments, assembly.members[leaf]), [len(time.grid), len(settled)], axis=1
        )
        reported[leaf], in_cells[leaf] = rows[0] * len(runs), rows[1].copy()
        at_moves[leaf] = _Counted(tally.shape, just_before, tally.shape.law(rows[2]).copy())
        costs, events = add_costs(costs, dict(paths.costs)), events + len(paths.time)
        crews |= {name: floats(astuple(sums)) for name, sums in paths.crews.items()}
    totals = _integrate(job, cells, in_cells) + assembly.failures(
        [at_moves[at] for at in sorted(at_moves)], moves
    )
    if assembly.layout.demand and len(rises := Rises.until(assembly.layout.demand, time.end)):
        some = rises[np.sort(rng.permutation(len(rises))[:_MOVES_WEIGHED])]
        leaves = dict[int, Leaf](job.solved) | {leaf: _sample(job, leaf, runs)[1] for leaf in job.tallies}
        outages = assembly.ledger.rows(
            assembly.at_rises([leaves[at] for at in sorted(leaves)], some), "outage_rate"
        )
        assembly.ledger.rows(totals, "outage_rate")[:] += outages.mean() * len(rises)
    scale = len(runs) / time.end
    shares = {leaf: assembly.shapes[leaf].law(rows) @ (high - low) * scale for leaf, rows in in_cells.items()}
    return Sums(len(runs), events, reported, shares, totals * scale, costs, crews)


def _sample(job: Job, leaf: int, runs: range) -> tuple[Paths, SampledLeaf]:
    paths = job.samplers[leaf].sample(job.seed, runs.start, len(runs))
    return paths, SampledLeaf(job.tallies[leaf], paths)


def _choose_moves(
    job: Job, runs: range, rng: np.random.Generator
) -> tuple[list[Moves], dict[int, tuple[Paths, SampledLeaf]]]:
    """Each leaf's moves at given instants: all of a solved one's jumps, and some of a simulated one's."""
    layout = job.assembly.layout
    if layout.demand is None:
        return [Moves.none()] * len(job.assembly.members), {}
    jumps = once_each(list(job.solved.values()), lambda leaf: leaf.jumps(layout.time.end))
    moves, kept, held = dict(zip(job.solved, jumps, strict=True)), {}, 0
    for leaf in job.tallies:
        paths, sampled = _sample(job, leaf, runs)
        moves[leaf] = sampled.some_moves(max(_MOVES_WEIGHED // len(job.tallies), 2), layout.time.end, rng)
        if (held := held + len(paths.time)) < _MOST_KEPT_MOVES:
            kept[leaf] = paths, sampled
    return [moves[leaf] for leaf in sorted(moves)], kept


def _integrate(job: Job, cells: Panels, sampled: Mapping[int, Floats]) -> Floats:
    assembly, solved = job.assembly, list(job.solved.values())
    totals, leaves = np.zeros(assembly.ledger.size), range(len(assembly.members))
    for part in assembly.parts(len(cells)):
        own = cells[part]
        snapshots = with_solved(job, own.nodes, {leaf: rows[:, part] for leaf, rows in sampled.items()})
        near = own.narrowed(_FLOW_SPAN * assembly.layout.time.end)
        rates = dict(zip(job.solved, once_each(solved, partial(SolvedLeaf.rates, panels=near)), strict=True))
        discount = np.exp(-assembly.layout.cost.discount_rate * own.nodes)
        values = assembly.combine(
            snapshots, assembly.demand_at(own.nodes), [rates.get(at) for at in leaves], discount
        )
        totals += values @ (own.high - own.low)
    return totals


def with_solved(job: Job, time: Floats, sampled: Mapping[int, Floats]) -> list[Floats]:
    """The snapshots of all the leaves at these times, given those of the sampled ones."""
    solved = job.assembly.snapshots(list(job.solved.values()), Moments.settled(time))
    snapshots = dict(zip(job.solved, solved, strict=True)) | dict(sampled)
    return [snapshots[leaf] for leaf in range(len(snapshots))]
