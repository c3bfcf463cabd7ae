"""The sets of units over which a loss is added up: blocks, groups of like units, and top-level parts."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from sojourn.model.component import Component
from sojourn.model.graph import Graph

UnitSets = Mapping[str, tuple[int, ...]]
"""The indices of some units, increasing, under the name of each set."""


def block_units(graph: Graph, blocks: Mapping[str, int]) -> UnitSets:
    """The units on which each block's output depends."""
    below = [frozenset([leaf]) for leaf in range(graph.leaf_count)]
    for gate in graph.gates if blocks else ():
        below.append(frozenset().union(*(below[operand] for operand in gate.operands)))
    return {name: tuple(sorted(below[node])) for name, node in blocks.items()}


def like_groups(units: Mapping[str, Component], taken: Collection[str]) -> UnitSets:
    """The sets of two or more units with equal definitions. None is given a name that is `taken`."""
    by_definition: dict[Component, list[int]] = {}
    by_identity: dict[int, list[int]] = {}  # saves comparing each of many copies
    for index, unit in enumerate(units.values()):
        if id(unit) not in by_identity:
            by_identity[id(unit)] = by_definition.setdefault(unit, [])
        by_identity[id(unit)].append(index)
    return _named((own for own in by_definition.values() if len(own) > 1), list(units), taken)


def top_parts(graph: Graph, blocks: Mapping[str, int], members: UnitSets, groups: UnitSets) -> UnitSets:
    """Every unit once: in the outermost block that alone holds it, else with its like, else by itself."""
    names = {node: name for name, node in blocks.items() if node != graph.root}
    outermost, waiting, seen = [], [graph.root], set()
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            if node in names:
                outermost.append(names[node])
            elif node >= graph.leaf_count:
                waiting.extend(reversed(graph.gate(node).operands))
    uses = Counter(unit for name in outermost for unit in members[name])
    parts = {name: tuple(unit for unit in members[name] if uses[unit] == 1) for name in outermost}
    left = {name: tuple(unit for unit in own if uses[unit] != 1) for name, own in groups.items()}
    parts |= {name: own for name, own in left.items() if own == groups[name]}
    some = (own for name, own in left.items() if 1 < len(own) < len(groups[name]))
    parts |= _named(some, graph.names, {*blocks, *groups})
    placed = {unit for own in parts.values() for unit in own}
    parts |= {name: (unit,) for unit, name in enumerate(graph.names) if unit not in placed}
    return {name: own for name, own in parts.items() if own}


def _named(sets: Iterable[Sequence[int]], names: Sequence[str], taken: Collection[str]) -> UnitSets:
    """`pump.1` and `pump.2`, or `pump_a` and `pump_b`, are `pump` if no other name begins so."""
    stems = Counter(map(_stem, names))
    used, found = {*names, *taken}, {}
    for own in sets:
        labels = [names[unit] for unit in own]
        name = _stem(labels[0])
        copies = labels == [f"{name}.{copy + 1}" for copy in range(len(own))]
        if not copies and (stems[name] > len(own) or any(_stem(label) != name for label in labels)):
            name = ""
        if not name or name in used:
            name = f"{labels[0]} and {labels[1] if len(own) == 2 else f'{len(own) - 1} like it'}"
        while name in used:
            name += "'"
        used.add(name)
        found[name] = tuple(own)
    return found


def _stem(name: str) -> str:
    """The name without the number or letter that tells copies apart."""
    return re.sub(r"([ ._-]?\d+|[ ._-][^\W\d_]|(?<=[a-z\d])[A-Z])$", "", name)
