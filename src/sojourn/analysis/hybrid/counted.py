"""A leaf whose distribution is counted from simulated paths: at the reported times, in cells and at jumps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sojourn.analysis.hybrid.cells import TimeCells, instant_of
from sojourn.analysis.hybrid.sampled import SampledModule
from sojourn.analysis.hybrid.segments import Segments
from sojourn.exact.assembly.averaging import Panels
from sojourn.exact.assembly.leaves import SETTLED, Moments, Moves, Rates, Shape
from sojourn.laws.steps import SAME_INSTANT
from sojourn.runtime.arrays import Floats, Ints, floats


class Counts(NamedTuple):
    """Sums or means over runs.

    `at_times` and `in_cells` are snapshots, and `before` the levels' probabilities at the moments of all
    leaves' jumps. The moves are `flows`[planned, member · pairs + pair, cell], and at instants that many runs
    share `jumps`[planned, pair, turn].
    """

    at_times: Floats
    in_cells: Floats
    before: Floats
    flows: Floats
    jumps: Floats


def combined(function: Callable[..., Floats], *parts: Counts) -> Counts:
    return Counts(*map(function, *parts))


def turns_of(segments: Segments, instants: Floats) -> Ints:
    """For each move at one of the instants, a number for its instant, phase and member; else below 0."""
    instant = instant_of(instants, segments.paths.time)
    phase: Ints = instant * SETTLED + segments.phase
    return phase * len(segments.sampled.units) + segments.paths.member


@dataclass(frozen=True, eq=False)
class PathCounter:
    """How one module's paths are counted. `turns` are those that it has jumps in, increasing."""

    sampled: SampledModule
    time: Floats
    cells: TimeCells
    turns: Ints
    moments: Moments

    def count(self, segments: Segments) -> Counts:
        paths, shape, edges = segments.paths, self.sampled.shape, self.cells.edges
        cell, pairs = self.cells.of(paths.time), len(shape.pairs)
        both = segments.at(Moments.joined([Moments.settled(self.time), self.moments]))
        pair = self.sampled.pair_of[segments.levels]
        counted = (pair >= 0) & (paths.time < edges[-1] * (1 - SAME_INSTANT))
        turn = turns_of(segments, self.cells.instants)
        known = np.isin(turn, self.turns)

        def tally(chosen: Any, row: Ints, rows: int, column: Ints, columns: int) -> Floats:
            index = (paths.planned[chosen] * rows + row[chosen]) * columns + column[chosen]
            return floats(np.bincount(index, minlength=2 * rows * columns)).reshape(2, rows, columns)

        members = len(self.sampled.units)
        return Counts(
            at_times=both[:, : len(self.time)].copy(),
            in_cells=segments.within(edges, cell),
            before=shape.law(both)[:, len(self.time) :].copy(),
            flows=tally(counted & ~known, paths.member * pairs + pair, members * pairs, cell, len(edges) - 1),
            jumps=tally(counted & known, pair, pairs, np.searchsorted(self.turns, turn), len(self.turns)),
        )

    @cached_property
    def keys(self) -> Any:
        return _keys(self.moments)


def moves_in(turns: Ints, instants: Floats, members: int) -> tuple[Floats, Ints, Ints]:
    """The time, the phase and the member of each turn."""
    return instants[turns // members // SETTLED], turns // members % SETTLED, turns % members


@dataclass(frozen=True, eq=False)
class CountedLeaf:
    """`counts` are means over some runs."""

    counter: PathCounter
    counts: Counts

    @property
    def shape(self) -> Shape:
        return self.counter.sampled.shape

    def in_cells(self, time: Floats) -> Floats:
        return self.counts.in_cells[:, self.counter.cells.of(time)]

    def snapshot(self, moments: Moments, units: Sequence[int]) -> Floats:
        """At moments of jumps, where only the levels' probabilities are of use."""
        rows = np.zeros((self.shape.size, len(moments)))
        self.shape.law(rows)[:] = self.counts.before[:, np.searchsorted(self.counter.keys, _keys(moments))]
        return rows

    def rates(self, panels: Panels) -> Rates:
        cell = self.counter.cells.of(panels.nodes)
        flows = self.counts.flows[:, :, cell] / np.diff(self.counter.cells.edges)[cell]
        planned = flows[1].reshape(len(self.shape.state_counts), -1, len(cell)).sum(axis=0)
        return Rates(flows.sum(axis=0), planned=planned)

    def jumps(self) -> Moves:
        planned, pair, turn = np.nonzero(self.counts.jumps)
        counter, mass = self.counter, self.counts.jumps[planned, pair, turn]
        when = moves_in(counter.turns[turn], counter.cells.instants, len(counter.sampled.units))
        return Moves(*when, pair, mass, planned > 0)


def _keys(moments: Moments) -> Any:
    return np.rec.fromarrays([moments.time, moments.phase, moments.unit])
