"""The mean output of each named block, which is solved as a structure of its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.structure.solver import StructureSolver
from sojourn.model.graph import Graph
from sojourn.runtime.arrays import Floats

_FEW_NODES = 2_000
_TIMES_THE_STRUCTURE = 4  # the nodes of all blocks; those of a fault tree overlap far more
_IF_SHARED = 10  # how many nodes one counts for, in a block that needs a decision diagram


@dataclass(frozen=True, eq=False)
class BlockSolver:
    """Without a `solver` the block is the whole structure."""

    leaves: list[int]
    solver: StructureSolver | None

    def mean(self, laws: Sequence[Floats], of_system: Floats) -> Floats:
        if self.solver is None:
            return of_system
        own = [laws[leaf] for leaf in self.leaves] or [np.ones((1, len(of_system)))]
        return self.solver.levels @ self.solver.effects(own, ()).distribution


def block_solvers(graph: Graph, nodes: Mapping[str, int], columns: int) -> dict[str, BlockSolver]:
    """For the blocks at these nodes, the cheapest first, until they are several times the structure."""
    below = {name: graph.below([node]) for name, node in nodes.items() if node != graph.root}
    found = {name: BlockSolver([], None) for name in nodes if name not in below}
    left = max(_FEW_NODES, _TIMES_THE_STRUCTURE * len(graph.bounds))
    costs = {name: len(own) * (1 if _is_tree(graph, own) else _IF_SHARED) for name, own in below.items()}
    for name in sorted(costs, key=costs.__getitem__):
        if (left := left - costs[name]) < 0:
            break
        with suppress(MethodError):
            solver = StructureSolver(_subgraph(graph, below[name]), None, (), columns, histogram=False)
            found[name] = BlockSolver([node for node in below[name] if node < graph.leaf_count], solver)
    return found


def _is_tree(graph: Graph, nodes: Sequence[int]) -> bool:
    return sum(len(graph.gate(node).operands) for node in nodes if node >= graph.leaf_count) < len(nodes)


def _subgraph(graph: Graph, nodes: Sequence[int]) -> Graph:
    """The last of these nodes, with all that it depends on."""
    number = {node: at for at, node in enumerate(nodes)}
    leaves = [node for node in nodes if node < graph.leaf_count]
    gates = (graph.gate(node) for node in nodes[len(leaves) :])
    return Graph(
        tuple(graph.names[leaf] for leaf in leaves),
        tuple(graph.leaf_values[leaf] for leaf in leaves),
        tuple(replace(gate, operands=tuple(number[at] for at in gate.operands)) for gate in gates),
        len(nodes) - 1,
        tuple(graph.bounds[node] for node in nodes),
        tuple(graph.slack[node] for node in nodes),
    )
