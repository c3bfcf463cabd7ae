"""Find the parts of a structure that are faster as one table than gate by gate."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.model.graph import Graph
from sojourn.model.modules import ModuleFinder
from sojourn.model.network import Network
from sojourn.model.structures import AtLeast, Constant, Fold, Function
from sojourn.runtime.arrays import Floats

_MOST_CASES = 4_096
_MOST_SLOW_CASES = 256  # where Python solves a network for each
_MOST_NODES = 1_000
_MOST_ENTRIES = 2**19  # in all tables together


@dataclass(frozen=True)
class Module:
    """`outputs[Σ code · stride]` over its `leaves`, which nothing else uses; `inner` are its other gates.

    `blocks` has the outputs of the named ones among those.
    """

    leaves: list[int]
    strides: list[int]
    outputs: Floats
    inner: list[int]
    blocks: Mapping[int, Floats]


def tabulated_modules(graph: Graph, levels: Sequence[Floats], blocks: Collection[int]) -> dict[int, Module]:
    """The largest small modules, by their top gate, that are more than a tree of simple gates."""
    finder = functools.cache(lambda: ModuleFinder(graph.root, graph.operands))  # a plain tree never needs it
    small = _small_parts(graph, levels)
    modules: dict[int, Module] = {}
    taken, entries = set[int](), 0
    for top in sorted(small, reverse=True):
        if top < graph.leaf_count or top in taken:
            continue
        gates = [node for node in small[top] if node >= graph.leaf_count]
        leaves = sorted(small[top].difference(gates))
        cases = math.prod(len(levels[leaf]) for leaf in leaves)
        fits = leaves and entries + cases <= _MOST_ENTRIES
        if fits and _is_worth_a_table(graph, gates, cases) and top in finder().modules:
            modules[top] = _tabulated(graph, top, leaves, gates, levels, blocks)
            taken |= small[top]
            entries += cases
    return modules


def _small_parts(graph: Graph, levels: Sequence[Floats]) -> dict[int, set[int]]:
    """All that a node depends on, where that has few cases. A user's function is called only as needed."""
    small = {leaf: {leaf} for leaf in range(graph.leaf_count)}
    for node, gate in enumerate(graph.gates, start=graph.leaf_count):
        if isinstance(gate.form, Function) or any(operand not in small for operand in gate.operands):
            continue
        nodes = {node}.union(*(small[operand] for operand in gate.operands))
        if len(nodes) <= _MOST_NODES and (
            math.prod(len(levels[leaf]) for leaf in nodes if leaf < graph.leaf_count) <= _MOST_CASES
        ):
            small[node] = nodes
    return small


def _is_worth_a_table(graph: Graph, gates: list[int], cases: int) -> bool:
    forms = [graph.gate(node).form for node in gates]
    if any(isinstance(form, Network) for form in forms):
        return cases <= _MOST_SLOW_CASES
    uses = [operand for node in gates for operand in graph.operands(node)]
    return len(set(uses)) < len(uses) or not all(
        isinstance(form, Fold | AtLeast | Constant) for form in forms
    )


def _tabulated(
    graph: Graph,
    top: int,
    leaves: list[int],
    gates: list[int],
    levels: Sequence[Floats],
    blocks: Collection[int],
) -> Module:
    *strides, cases = np.cumprod([1, *(len(levels[leaf]) for leaf in leaves)]).tolist()
    values = {
        leaf: levels[leaf][np.arange(cases) // stride % len(levels[leaf])]
        for leaf, stride in zip(leaves, strides, strict=True)
    }
    inner = [node for node in gates if node != top]
    named = [node for node in inner if node in blocks]
    outputs, *of_named = graph.evaluate(values, [top, *named])
    return Module(leaves, strides, outputs, inner, dict(zip(named, of_named, strict=True)))
