"""Which passages can still come. A run that never ends would else be censored waiting for one that cannot."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sojourn.cascade.enumerated import enumerate_space
from sojourn.cascade.rules import Rules
from sojourn.laws.markov.chain import reached
from sojourn.model.cascade import Target
from sojourn.runtime.arrays import Bools

_FEW_STATES = 1_024


class Reachability:
    """Judges `targets` by the objects within reach. A target of None, the renewal, is never ruled out."""

    def __init__(self, rules: Rules, targets: Iterable[Target | None]) -> None:
        self._rules, self._targets = rules, tuple(targets)
        graph = rules.layout.graph
        self._damage_only_harms = bool(graph and graph.monotone and min(rules.layout.values) >= 0)
        ways = [*rules.plain, *(way for group in rules.overrides.values() for way in group)]
        ends = np.array([(way.source, way.target) for way in ways if way.rate], np.int32).reshape(-1, 2)
        self._links = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(rules.size, rules.size))
        # Objects that reach each other can affect the same ones, so the first of them stands for all.
        _, groups = csgraph.connected_components(self._links, connection="strong")
        self._first = np.unique(groups, return_index=True)[1][groups]
        self.at_start = self._allowed(rules.reachable[None])[0]
        # Only the states tell of a way that a rate of 0 blocks, or of what an odd structure never does.
        if not rules.one_way and (space := enumerate_space(rules, _FEW_STATES, 16 * _FEW_STATES)):
            occurs = [target is None or space.meeting(target).any() for target in self._targets]
            self.at_start = np.array(occurs, dtype=np.bool_)

    def of(self, affected: Bools) -> Bools:
        """possible[run, target], for affected[run, object]."""
        rules, seeds = self._rules, np.zeros_like(affected)
        struck_again = bool(rules.initiation) & ~affected[:, rules.repair == 0].any(axis=1)
        runs, members = np.nonzero(affected | np.outer(struck_again, rules.start > 0))
        seeds[runs, self._first[members]] = True
        _, first, index = np.unique(
            np.packbits(seeds, axis=1), axis=0, return_index=True, return_inverse=True
        )
        reach = np.array([reached(self._links, row) for row in seeds[first]])
        return np.asarray(self._allowed(reach & rules.reachable)[index.ravel()] & self.at_start)

    def _allowed(self, reach: Bools) -> Bools:
        allowed = np.ones((len(reach), len(self._targets)), dtype=np.bool_)
        for column, target in zip(allowed.T, self._targets, strict=True):
            if target is None:
                continue
            if target.count:
                column[:] = reach.sum(axis=1) >= target.count
            elif names := target.all_of or target.any_of:
                chosen = reach[:, [self._rules.index[name] for name in names]]
                column[:] = chosen.all(axis=1) if target.all_of else chosen.any(axis=1)
            elif target.output_below is not None and self._damage_only_harms:
                column[:] = self._rules.below(self._rules.output(reach), target.output_below)
        return allowed
