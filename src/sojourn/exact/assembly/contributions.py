"""Split the loss among the units by their Shapley values.

Let each unit be as it is with probability θ, and else at its best. A unit's contribution is the integral
over θ of the loss with it as it is, less that with it at its best (Owen's formula). The integrand is a
polynomial, of a degree below the number of units that are down together, so a Gauss rule with few nodes does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sojourn.exact.assembly.averaging import gauss_rule
from sojourn.exact.assembly.combine import Assembly
from sojourn.exact.assembly.demand import DemandMix
from sojourn.runtime.arrays import Floats, Ints

_NODES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_ALWAYS_AFFORDABLE = 4  # nodes
_SMALL = 1e-2  # a loss below this share of the output's range is resolved relative to its own size
_SECONDS_AHEAD, _COLUMNS_AHEAD = 0.02, 200
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Contributions:
    """The contributions in some columns, which come in runs of `order` that share a rule over θ.

    Arrays are [unit, column], with one row more for the part that falls on units in maintenance.
    """

    assembly: Assembly
    snapshots: Sequence[Floats]
    demand: DemandMix | None
    order: int = 1

    def fill(self, values: Floats, nodes: Ints | int) -> None:
        """Fill in their rows of values[row, column], by the rule of so many nodes for each run."""
        if "loss_contribution" in self.assembly.measures:
            self._store(values, self._by_rules(np.broadcast_to(nodes, values.shape[1] // self.order)))

    def fill_to(self, values: Floats, tolerance: float) -> tuple[Floats, Ints]:
        """The same by rules that reach the tolerance. Gives the rules' errors, as `values`, and their nodes.

        The sum of the contributions is known beforehand, so what they lack of it is shared out among them.
        """
        errors = np.zeros_like(values)
        if "loss_contribution" not in self.assembly.measures:
            return errors, np.zeros(1, np.int64)
        whole = self.assembly.row_index.rows(values, "loss_to_share")[0]
        nodes, doubts = self._choose(whole, tolerance)
        found, doubts = self._by_rules(nodes), np.repeat(doubts, self.order, axis=1)
        lacking, sizes = whole - found[:-1].sum(axis=0), np.abs(found)
        shares = sizes / np.maximum(sizes[:-1].sum(axis=0), 1e-300)
        self._store(values, found + lacking * shares)
        self._store(errors, doubts + 2 * np.abs(lacking) * shares)
        return errors, nodes

    def _choose(self, whole: Floats, tolerance: float) -> tuple[Ints, Floats]:
        """For each run: the first rule that agrees with the next in its hardest column, and its error."""
        assembly, runs = self.assembly, len(whole) // self.order
        exact = (len(assembly.layout.units) + 1) // 2
        nodes, doubts = np.full(runs, exact), np.zeros((len(assembly.layout.units) + 1, runs))
        if exact <= _ALWAYS_AFFORDABLE:
            return nodes, doubts
        degraded = sum(1 - own[s.best] for s, own in zip(assembly.shapes, self.snapshots, strict=True))
        hardest = np.arange(runs) * self.order + np.reshape(degraded, (runs, -1)).argmax(axis=1)
        ladder = [*(count for count in _NODES if count < exact), *([exact] if exact <= _NODES[-1] else [])]
        waiting, known = np.arange(runs), dict[int, Floats]()
        for at, (count, following) in enumerate(pairwise(ladder)):
            if following not in known:
                known |= self._trials(hardest, waiting, ladder[len(known) :], at + 2 - len(known))
            finer = known[following][:, waiting]
            change, own = np.abs(finer - known[count][:, waiting]), whole[hardest[waiting]]
            # Two rules that both miss a steep rise near θ = 0 agree, but do not add up.
            missed = np.abs(own - finer[:-1].sum(axis=0)) - assembly.solver.lattice_error
            size = np.maximum(np.abs(own), np.abs(finer).max(axis=0))
            allowed = tolerance * np.minimum(assembly.row_index.span, size / _SMALL)
            nodes[waiting], doubts[:, waiting] = count, 2 * change + np.maximum(missed - allowed, 0.0)
            waiting = waiting[np.maximum(4 * change.max(axis=0), missed) > allowed]
            if not len(waiting):
                return nodes, doubts
        nodes[waiting] = ladder[-1]
        doubts[:, waiting] *= ladder[-1] < exact
        return nodes, doubts

    def _trials(self, hardest: Ints, runs: Ints, rules: Sequence[int], least: int) -> dict[int, Floats]:
        """[unit, run] for these runs by the first few rules: as many as cost little more than one pass."""
        cheap = np.cumsum(rules) * len(runs) <= min(_SECONDS_AHEAD / self.assembly.work, _COLUMNS_AHEAD)
        rules = rules[: max(int(cheap.sum()), least)]
        found = np.zeros((len(rules), len(self.assembly.layout.units) + 1, len(hardest)))
        together = self._integrals(np.tile(hardest[runs], len(rules)), np.repeat(rules, len(runs)))
        found[..., runs] = np.split(together, len(rules), axis=1)
        return dict(zip(rules, found, strict=True))

    def _by_rules(self, nodes: Ints) -> Floats:
        return self._integrals(np.arange(len(nodes) * self.order), np.repeat(nodes, self.order))

    def _integrals(self, columns: Ints, nodes: Ints) -> Floats:
        """For these columns, each by the rule with its number of nodes."""
        assembly, rules = self.assembly, [gauss_rule(count) for count in nodes.tolist()]
        theta = (np.concatenate([rule[0] for rule in rules]) + 1) / 2
        weights = np.concatenate([rule[1] for rule in rules]) / theta  # the unit itself is as it is
        owner = np.repeat(np.arange(len(columns)), nodes)
        found, loss = np.zeros((len(assembly.layout.units) + 1, len(columns))), self._loss()
        rows = sum(shape.size for shape in assembly.shapes) // 2 + len(loss)
        for part in assembly.parts(len(theta), most=_VALUES_AT_ONCE // rows):
            saved = self._saved(columns[owner[part]], theta[part], loss) * weights[part]
            own, firsts = np.unique(owner[part], return_index=True)
            found[:, own] += np.add.reduceat(saved, firsts, axis=1)
        return found

    def _loss(self) -> Floats:
        assembly, levels = self.assembly, self.assembly.solver.levels
        demand = self.demand or assembly.best_as_demand(self.snapshots[0].shape[1])
        return demand.shortfall(levels, assembly.slack, demand.below(levels, assembly.slack))

    def _saved(self, columns: Ints, theta: Floats, loss: Floats) -> Floats:
        """What putting each unit at its best saves, where every unit is as it is with probability θ."""
        assembly, laws, mends = self.assembly, dict[int, Floats](), []
        for leaves, units in assembly.alike(len(columns)):
            shape = assembly.shapes[leaves[0]]
            stacked = np.stack([shape.part("thinned", self.snapshots[leaf]) for leaf in leaves], axis=2)
            law, chances = shape.thinned(stacked[..., columns], theta)
            laws.update(zip(leaves, law.swapaxes(0, 1), strict=True))
            mends.append((leaves, units, chances))
        in_order = [laws[leaf] for leaf in range(len(laws))]
        effects = assembly.solver.effects(in_order, ["loss_saved"], loss=loss[:, columns]).loss_saved
        saved = np.zeros((len(assembly.layout.units) + 1, len(columns)))
        for leaves, units, chances in mends:
            member, pair = assembly.shapes[leaves[0]].mends.T
            terms = chances * np.stack([effects[leaf] for leaf in leaves], axis=1)[pair]
            for at, own in enumerate(units):
                saved[own] = terms[member == at].sum(axis=0)
            saved[-1] += terms[member == len(units)].sum(axis=(0, 1))
        return saved

    def _store(self, values: Floats, found: Floats) -> None:
        row_index = self.assembly.row_index
        row_index.rows(values, "loss_contribution")[:] = found[:-1]
        row_index.rows(values, "planned_shortfall")[:] = found[-1]
        row_index.add_up_sets(values)
