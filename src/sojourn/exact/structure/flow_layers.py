"""The decision diagram of a network's maximum flow, by sweeping over its edges.

The maximum flow is the least capacity of a cut. The *frontier* is the junctions that have both swept
and unswept edges. For each way of putting those on the source's or the sink's side, a state holds
the least capacity that the swept edges add to such a cut. Nothing else about the swept edges matters,
so the work grows with the frontier's width and not with the number of edges.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import limits
from sojourn.exact.structure.budget import Intractable
from sojourn.exact.structure.grid import common_unit
from sojourn.exact.structure.layers import distinct_columns, merged
from sojourn.exact.structure.nodes import Arc
from sojourn.model.network import SINK, SOURCE
from sojourn.runtime.arrays import Floats, Ints, floats

Cuts = NDArray[Any]
"""cuts[side of each frontier junction ..., state]. Side 0 is the source's."""

_WIDEST_FRONTIER = 14
_BYTES_AT_ONCE = 2**27
_BYTES_IN_ALL = 2**29
_BYTES_PER_STATE = 64  # stands for the cost of sorting it


def flow_layers(
    arcs: Sequence[Arc], inputs: Sequence[Floats], ceiling: float, slack: float
) -> tuple[list[Ints], Floats]:
    """The diagram of min(maximum flow, ceiling), with the edges' capacities in the order given."""
    ceiling = min(ceiling, sum(v[-1] for (tail, _, _), v in zip(arcs, inputs, strict=True) if tail == SOURCE))
    capacities = [np.clip(values, 0.0, ceiling) for values in [*inputs, floats([ceiling])]]
    (*capacities, top), unit = _as_whole_numbers(capacities)
    sweep = _EdgeSweep(arcs, capacities, top[0])
    layers = [sweep.advance(arc, values) for arc, values in zip(arcs, capacities, strict=True)]
    return merged(layers, floats(sweep.cuts) * unit, slack)


def _as_whole_numbers(capacities: list[Floats]) -> tuple[list[Cuts], float]:
    """As multiples of a unit in the smallest type, where they have one: equal states then match exactly."""
    values = np.concatenate(capacities)
    unit = common_unit(values, values, 2**30)
    if unit is None:
        return capacities, 1.0
    kind = np.min_scalar_type(2 * round(values.max() / unit))
    return [np.rint(part / unit).astype(kind) for part in capacities], unit


class _EdgeSweep:
    def __init__(self, arcs: Sequence[Arc], capacities: Sequence[Cuts], ceiling: Any) -> None:
        self.ceiling = ceiling
        self.frontier: list[int] = []
        self.cuts: Cuts = np.zeros(1, ceiling.dtype)
        self.edges = Counter(junction for arc in arcs for junction in arc[:2])
        # The greatest capacities of the unswept edges out of and into each junction.
        self.leaving: dict[int, list[float]] = {junction: [] for junction in self.edges}
        self.entering: dict[int, list[float]] = {junction: [] for junction in self.edges}
        for arc, values in zip(reversed(arcs), reversed(capacities), strict=True):
            for tail, head in _ways(arc):
                self.leaving[tail].append(float(values[-1]))
                self.entering[head].append(float(values[-1]))
        self.bytes = self.states = 0

    def advance(self, arc: Arc, capacities: Cuts) -> Ints:
        """Sweep one edge, and return the next state for each [state, capacity]."""
        joining = [junction for junction in arc[:2] if junction > SINK and junction not in self.frontier]
        self.frontier = joining + self.frontier
        self.check_size(self.cuts.shape[-1] * len(capacities))
        crossed = np.zeros((2,) * len(self.frontier), np.bool_)
        for tail, head in _ways(arc):
            crossed |= (self.side(tail) == 0) & (self.side(head) == 1)
            self.leaving[tail].pop()
            self.entering[head].pop()
        self.edges.subtract(arc[:2])
        added = crossed[..., None, None] * capacities[:, None]
        cuts = (self.cuts[..., None, :] + added).reshape(*crossed.shape, -1)
        columns = self.tightened(cuts).reshape(2 ** len(self.frontier), -1)
        chosen, kinds = distinct_columns(columns)
        self.cuts = columns.take(chosen, axis=1).reshape(*(2,) * len(self.frontier), -1)
        return np.ascontiguousarray(kinds.reshape(len(capacities), -1).T)

    def check_size(self, states: int) -> None:
        size = states * (2 ** len(self.frontier) * self.cuts.itemsize + _BYTES_PER_STATE)
        self.bytes, self.states = self.bytes + size, self.states + states
        too_wide = len(self.frontier) > _WIDEST_FRONTIER or size > _BYTES_AT_ONCE
        if too_wide or self.bytes > _BYTES_IN_ALL or self.states > limits.DIAGRAM_NODES:
            raise Intractable("the network is too densely meshed")

    def side(self, junction: int) -> Ints:
        if junction <= SINK:
            return np.array(int(junction == SINK))
        return np.arange(2).reshape([2 if other == junction else 1 for other in self.frontier])

    def unswept(self, capacities: list[float]) -> Any:
        return self.cuts.dtype.type(min(math.fsum(capacities), self.ceiling))

    def tightened(self, cuts: Cuts) -> Cuts:
        """Lower the entries that can never give the least cut, so that states which act alike are alike.

        Moving a junction to the other side changes the rest of a cut by at most its unswept edges.
        """
        for junction in [junction for junction in self.frontier if not self.edges[junction]]:
            cuts = cuts.min(axis=self.frontier.index(junction))
            self.frontier.remove(junction)
        np.minimum(cuts, self.ceiling, out=cuts)
        width = len(self.frontier)
        most = np.minimum(
            cuts[(1,) * width] + self.unswept(self.leaving[SOURCE]),
            cuts[(0,) * width] + self.unswept(self.entering[SINK]),
        )
        np.minimum(cuts, most, out=cuts)
        for axis, junction in enumerate(self.frontier):
            near, far = np.moveaxis(cuts, axis, 0)
            for lowered, other, rest in ((far, near, self.leaving), (near, far, self.entering)):
                if (slack := self.unswept(rest[junction])) < self.ceiling:
                    np.minimum(lowered, other + slack, out=lowered)
        return cuts


def _ways(arc: Arc) -> list[tuple[int, int]]:
    tail, head, both_ways = arc
    return [(tail, head), (head, tail)] if both_ways else [(tail, head)]
