"""The rate at which each object changes, given the set that is affected."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sojourn.cascade import sets
from sojourn.errors import InputError, listing
from sojourn.model import rounding
from sojourn.model.cascade import Cascade, RateFunction, checked_rate
from sojourn.runtime.arrays import Bools, Floats, floats

_DENSE_UP_TO = 200  # objects


@dataclass(frozen=True)
class Direction:
    """One direction of the link with this index in `spread`."""

    link: int
    source: int
    target: int
    rate: float | RateFunction


class Rules:
    """`spread[i, j]` is the plain rate from i to j, and `overrides` holds the links with a `when` by set."""

    def __init__(self, cascade: Cascade) -> None:
        self.layout = layout = cascade.layout
        self.names, self.size = layout.objects, len(layout.objects)
        self.index = {name: at for at, name in enumerate(self.names)}
        self.start, self.repair = floats(layout.start), floats(layout.repair)
        self.initiation = cascade.initiation_rate or 0.0
        self.reachable = np.array([name in layout.reachable for name in self.names])
        self.links = cascade.spread
        self.plain: list[Direction] = []
        self.overrides: dict[frozenset[int], list[Direction]] = {}
        for at, link in enumerate(cascade.spread):
            when = frozenset(self.index[name] for name in link.when or ())
            group = self.overrides.setdefault(when, []) if when else self.plain
            group += [Direction(at, self.index[a], self.index[b], link.rate) for a, b in link.directions]
        self.has_functions = any(callable(way.rate) for way in self.plain)
        fixed = [(way.rate, way.source, way.target) for way in self.plain if not callable(way.rate)]
        rates, sources, targets = floats(fixed).reshape(-1, 3).T
        ends = sources.astype(np.int64), targets.astype(np.int64)
        self.spread = sparse.csr_array((rates, ends), shape=(self.size, self.size))
        self.spread.eliminate_zeros()
        self._weights = self.spread.toarray() if self.size <= _DENSE_UP_TO else self.spread
        self._override_keys = np.sort(sets.keys_of(self.overrides, self.size))

    @property
    def one_way(self) -> bool:
        return not self.repair[self.reachable].any()

    @property
    def renews(self) -> bool:
        """Whether there is such a thing as a renewal period."""
        return bool(self.initiation) and not self.one_way

    @property
    def recurrent(self) -> bool:
        """Whether all clear always comes back, so that whatever can happen will."""
        return bool(self.initiation and self.repair[self.reachable].all())

    def acting(self, affected: frozenset[int]) -> Iterator[tuple[Direction, float]]:
        """The links that can act while this set is affected, with their rates."""
        overrides = self.overrides.get(affected, [])
        replaced = {(way.source, way.target) for way in overrides}
        names = frozenset(self.names[at] for at in affected)
        open_ = [way for way in self.plain if way.source in affected and way.target not in affected]
        for way in (*overrides, *(way for way in open_ if (way.source, way.target) not in replaced)):
            yield way, _called(way.rate, names, way.link) if callable(way.rate) else way.rate

    def overridden(self, keys: sets.Keys) -> Bools:
        return sets.among(keys, self._override_keys)

    def irregular(self, keys: sets.Keys) -> Bools:
        """The sets in which `spread` does not tell the rates."""
        return self.overridden(keys) | self.has_functions

    def rates(self, members: Bools) -> Floats:
        """rates[set, object] of being affected or repaired, for members[set, object]."""
        rates = floats(members.astype(np.float64) @ self._weights)
        if self.overrides or self.has_functions:
            for row in np.flatnonzero(self.irregular(sets.pack(members))):
                rates[row] = 0.0
                for way, rate in self.acting(frozenset(np.flatnonzero(members[row]).tolist())):
                    rates[row, way.target] += rate
        if self.initiation:
            rates[~members.any(axis=1)] = self.initiation * self.start
        return np.where(members, self.repair, rates)

    def output(self, members: Bools) -> Floats:
        """The structure's output for members[set, object]."""
        graph, values = self.layout.graph, self.layout.values
        assert graph
        used = [node for node in graph.below([graph.root]) if node < self.size]
        leaves = {leaf: np.where(members[:, leaf], 0.0, values[leaf]) for leaf in used}
        return np.broadcast_to(graph.evaluate(leaves, [graph.root])[0], len(members))

    def below(self, output: Floats, level: float) -> Bools:
        graph = self.layout.graph
        assert graph
        return output < rounding.threshold(level, graph.slack[graph.root])


def _called(function: RateFunction, names: frozenset[str], link: int) -> float:
    rate = function(names)
    try:
        return checked_rate("rate", rate)
    except InputError as error:
        error.cause = f"with {listing(sorted(names))} affected, the function's value {error.cause}"
        error.place = ("cascade", "spread", link, "rate")
        raise
