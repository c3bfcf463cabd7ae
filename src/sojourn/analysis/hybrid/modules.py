"""Find the units that depend on each other, and the modules as which they enter the structure."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.errors import MethodError
from sojourn.model import rounding
from sojourn.model.graph import Graph
from sojourn.model.modules import ModuleFinder
from sojourn.model.structures import Fold
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Floats, Ints

MOST_COMBINATIONS = 16_384  # of the states of one module's units
MOST_LEVELS = 512


@dataclass(frozen=True)
class Group:
    """Units that must be simulated together, and the first reason why, as the start of a sentence."""

    units: frozenset[int]
    reason: str


@dataclass(frozen=True, eq=False)
class Module:
    """A group that the structure sees only through `node`, or through some `operands` of that gate.

    `level_of[c]` is the index in `levels` of its output in the combination c of its units' states, in
    which the last unit's state counts fastest. A group that the structure never uses has no node.
    """

    units: tuple[int, ...]
    node: int | None
    operands: tuple[int, ...] | None
    levels: Floats
    level_of: Ints


def dependent_groups(layout: Layout) -> list[Group]:
    """Raises `MethodError` for an operation that needs the whole system to be simulated."""
    return _merged(
        Group(frozenset(units), f"{layout.graph.names[min(units)]!r} {operation.reason}")
        for operation in layout.operations
        for units in operation.simulated_groups()
    )


def _merged(groups: Iterable[Group]) -> list[Group]:
    owner: dict[int, Group] = {}
    for group in groups:
        touched = list(dict.fromkeys(owner[unit] for unit in sorted(group.units) if unit in owner))
        joined = Group(group.units.union(*(other.units for other in touched)), [*touched, group][0].reason)
        owner |= dict.fromkeys(joined.units, joined)
    return sorted(set(owner.values()), key=lambda group: min(group.units))


def find_modules(layout: Layout, groups: Sequence[Group]) -> list[Module]:
    """The smallest modules that hold the groups. Independent units within them are taken in too."""
    graph = layout.graph
    # Without the constants, since sharing one ties nothing together.
    varying: dict[int, tuple[int, ...]] = dict.fromkeys(range(graph.leaf_count), ())
    for node, gate in enumerate(graph.gates, start=graph.leaf_count):
        if operands := tuple(operand for operand in gate.operands if operand in varying):
            varying[node] = operands
    finder = ModuleFinder(graph.root, lambda node: varying.get(node, ()))
    while True:
        for group in groups:
            _check_size(layout, group)
        places = [_enclose(graph, finder, group.units) for group in groups]
        grown = _merged(
            replace(g, units=g.units | inside) for g, (_, _, inside) in zip(groups, places, strict=True)
        )
        if grown == list(groups):
            return [
                _tabulate(layout, g, node, part) for g, (node, part, _) in zip(groups, places, strict=True)
            ]
        groups = grown


def _check_size(layout: Layout, group: Group) -> None:
    if math.prod(len(layout.graph.leaf_values[unit]) for unit in group.units) > MOST_COMBINATIONS:
        raise MethodError(
            f"{group.reason}, which ties together {len(group.units):,} components, too many for one module"
        )


def _enclose(
    graph: Graph, finder: ModuleFinder[int], units: frozenset[int]
) -> tuple[int | None, tuple[int, ...] | None, frozenset[int]]:
    """The lowest node that is the units' only way out, its operands that matter, and their leaves."""
    used = [unit for unit in sorted(units) if unit in finder.parent or unit == graph.root]
    if len(used) < 2:
        return (used[0] if used else None), None, frozenset()
    through: dict[int, list[int]] = defaultdict(list)  # for each gate, the operand by which each unit comes
    for node in used:
        while node != graph.root:
            through[finder.parent[node]].append(node)
            node = finder.parent[node]
    for node in sorted(node for node, operands in through.items() if len(operands) == len(used)):
        gate = graph.gate(node)
        part, is_module = gate.operands, node in finder.modules
        if isinstance(gate.form, Fold):
            groups = [group for group in finder.groups(node) if not set(group[0]).isdisjoint(through[node])]
            members = {operand for group, _ in groups for operand in group}
            part, is_module = tuple(at for at in part if at in members), all(own for _, own in groups)
        if is_module:
            leaves = frozenset(inner for inner in graph.below(part) if inner < graph.leaf_count)
            return node, None if len(part) == len(gate.operands) else part, leaves
    raise AssertionError("the root encloses every unit that is used")


def _combinations(graph: Graph, units: Sequence[int]) -> dict[int, Floats]:
    """Each unit's value in every combination of their states."""
    states = np.indices([len(graph.leaf_values[unit]) for unit in units]).reshape(len(units), -1)
    return {unit: graph.leaf_values[unit][own] for unit, own in zip(units, states, strict=True)}


def block_outputs(layout: Layout, module: Module, blocks: Sequence[str]) -> dict[str, Floats]:
    """The output of each of these blocks, which lie within the module, in each of its combinations."""
    nodes = [layout.block_nodes[name] for name in blocks]
    return dict(
        zip(blocks, layout.graph.evaluate(_combinations(layout.graph, module.units), nodes), strict=True)
    )


def _tabulate(layout: Layout, group: Group, node: int | None, operands: tuple[int, ...] | None) -> Module:
    graph, units = layout.graph, tuple(sorted(group.units))
    values = _combinations(graph, units)
    if node is None:
        return Module(units, None, None, np.zeros(1), np.zeros(len(values[units[0]]), dtype=np.int64))
    outputs = graph.evaluate(values, operands or [node])
    levels, level_of = rounding.distinct(
        graph.apply(node, outputs) if operands else outputs[0], graph.slack[node]
    )
    if len(levels) > MOST_LEVELS:
        raise MethodError(
            f"{group.reason}, and its group has {len(levels):,} outputs, too many for one module"
        )
    return Module(units, node, operands, levels, level_of)


def reduced_graph(
    graph: Graph, modules: Sequence[Module]
) -> tuple[Graph, list[Module | int], dict[int, int]]:
    """The graph with each module as one leaf, and what stands at each leaf: a module or a unit.

    Last comes the new number of each node that does not lie within a module.
    """
    owner = {unit: module for module in modules for unit in module.units}
    sources: list[Module | int] = list(
        dict.fromkeys(owner.get(unit, unit) for unit in range(graph.leaf_count))
    )
    if not modules:
        return graph, sources, {node: node for node in range(len(graph.bounds))}
    names, values, slack = [], [], []
    renumbered: dict[int, int] = {}
    parts: dict[int, list[tuple[int, set[int]]]] = {}
    for leaf, source in enumerate(sources):
        unit = source if isinstance(source, int) else source.units[0]
        node = source if isinstance(source, int) else source.node
        names.append(graph.names[unit])
        values.append(graph.leaf_values[unit] if isinstance(source, int) else source.levels)
        slack.append(0.0 if node is None else graph.slack[node])
        if isinstance(source, Module) and node is not None and source.operands:
            parts.setdefault(node, []).append((leaf, set(source.operands)))
        elif node is not None:
            renumbered[node] = leaf
    gates, bounds = [], [(float(own.min()), float(own.max())) for own in values]

    def copy(node: int) -> int:
        if node not in renumbered:
            taken = set[int]().union(*(operands for _, operands in parts.get(node, ())))
            kept = [copy(operand) for operand in graph.gate(node).operands if operand not in taken]
            gates.append(
                replace(graph.gate(node), operands=(*kept, *(leaf for leaf, _ in parts.get(node, ()))))
            )
            renumbered[node] = len(bounds)
            bounds.append(graph.bounds[node])
            slack.append(graph.slack[node])
        return renumbered[node]

    root = copy(graph.root)
    return (
        Graph(tuple(names), tuple(values), tuple(gates), root, tuple(bounds), tuple(slack)),
        sources,
        renumbered,
    )
