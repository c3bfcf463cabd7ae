"""Minimal cut and path sets, read off a decision diagram (after Rauzy) and counted before they are listed."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.errors import LimitError, MethodError
from sojourn.exact.structure.budget import naming_gate
from sojourn.exact.structure.diagrams import build_diagram
from sojourn.exact.structure.nodes import MAY_FALL, Kind, post_order
from sojourn.exact.structure.rewriting import modularise
from sojourn.exact.structure.translation import translate
from sojourn.model import rounding
from sojourn.model.graph import Graph
from sojourn.model.network import Network
from sojourn.runtime import checks

Sets = tuple[tuple[str, ...], ...]
Call = tuple[Any, ...]
Recursion = Generator[Call, int, int]
"""A recursive function that yields (function, *arguments) for each call, so that depth is no limit."""

_NO_SETS, _EMPTY_SET = 0, 1
_MOST_CALLS = 3_000_000
_MEMBERS_PER_SET = 50  # on average, at the limit on their number
_NOT_BINARY = (
    "cut and path sets need a binary structure or a network, but {}. "
    "Use two-state components, and 'at_least' to say which outputs count as working."
)


def minimal_cut_sets(graph: Graph, *, max_order: int | None = None) -> Sets:
    """The least sets of units whose failure fails the system, or stops all flow in a network."""
    return _minimal_sets(graph, max_order, working=False)


def minimal_path_sets(graph: Graph, *, max_order: int | None = None) -> Sets:
    """The least sets of units that keep the system working, or some flow going, when all others fail."""
    return _minimal_sets(graph, max_order, working=True)


def _minimal_sets(graph: Graph, max_order: int | None, *, working: bool) -> Sets:
    order = math.inf if max_order is None else checks.whole("max_order", max_order)
    families = _SetFamilies(graph, working)
    family = families.run(families.minimal, families.root, order)
    count, members = families.sizes[family]
    if count > limits.MINIMAL_SETS or members > _MEMBERS_PER_SET * limits.MINIMAL_SETS:
        many = f"{count:,}" if count < 10**15 else f"over 1e{int(math.log10(count))}"
        raise LimitError(
            f"the {many} minimal {'path' if working else 'cut'} sets are too many to list "
            f"(the limit is {limits.MINIMAL_SETS:,} sets of {_MEMBERS_PER_SET} components)",
            remedy="Ask for the small ones only, with 'max_order'.",
        )
    found = sorted(map(sorted, families.listed(family)), key=lambda leaves: (len(leaves), leaves))
    return tuple(tuple(graph.names[leaf] for leaf in leaves) for leaves in found)


def _require_binary(graph: Graph) -> None:
    """The quick checks. Only the diagram can show that there is no third output."""
    leaves = [node for node in graph.below([graph.root]) if node < graph.leaf_count]
    cases = {}
    for at, leaf in enumerate(leaves):
        levels = rounding.distinct(graph.leaf_values[leaf])[0]
        if len(levels) > 2:
            raise MethodError(_NOT_BINARY.format(f"{graph.names[leaf]!r} has {len(levels)} values"))
        cases[leaf] = np.where(np.linspace(0, len(leaves), 9) > at, levels[-1], levels[0])
    _require_two(len(rounding.distinct(graph.evaluate(cases, [graph.root]), graph.slack[graph.root])[0]))


def _require_two(outputs: int) -> None:
    if outputs > 2:
        raise MethodError(_NOT_BINARY.format("the output has more than two levels"))


class _SetFamilies:
    """Families of sets as a zero-suppressed diagram: (variable, the sets without it, the sets with it)."""

    def __init__(self, graph: Graph, working: bool) -> None:
        self.working = working
        self.nodes: list[tuple[float, int, int]] = [(math.inf, 0, 0)] * 2
        self.sizes = [(0, 0), (1, 0)]  # the number of sets, and of their members in all
        self.index: dict[tuple[int, int, int], int] = {}
        self.known: dict[Call, int] = {}
        self.read(graph)

    def read(self, graph: Graph) -> None:
        """Build the structure's own diagram, with each unit at its lowest or its highest value."""
        is_gate = graph.root >= graph.leaf_count
        any_flow = is_gate and isinstance(graph.gate(graph.root).form, Network)
        if not any_flow:
            _require_binary(graph)
        top = modularise(translate(graph, any_flow=any_flow))[0]
        nodes = post_order(top)
        variables = {n: rounding.distinct(graph.bounds[n.origin])[0] for n in nodes if n.kind is Kind.LEAF}
        with naming_gate(graph.gate(graph.root).label if is_gate else "the structure"):
            built = build_diagram(graph, top, variables, {})
            built.forest.allowance += 10 * limits.DIAGRAM_NODES
            self.root, outputs = built.forest.pruned(built.result.root, len(built.result.levels))
        _require_two(len(outputs))
        if len(outputs) == 1:  # it always works, or never does
            self.root = ~int(built.result.levels[outputs[0]] > 0)
        self.pool, self.leaves = built.forest.pool.data, [node.origin for node in built.order]
        if any(node.kind in MAY_FALL for node in nodes) and not self.run(self.rises, self.root):
            raise MethodError(
                "cut and path sets need a monotone structure, but here a failure can make the system work."
            )

    def run(self, *call: Any) -> int:
        path: list[tuple[Call, Recursion]] = [(call, call[0](*call[1:]))]
        result: Any = None
        while path:
            try:
                call = path[-1][1].send(result)
            except StopIteration as done:
                result = self.known[path.pop()[0]] = done.value
                continue
            if (result := self.known.get(call)) is None:
                if len(self.known) > _MOST_CALLS:
                    raise LimitError(
                        "the structure has too many minimal sets to count",
                        remedy="Ask for the small ones only, with a low 'max_order'.",
                    )
                path.append((call, call[0](*call[1:])))
        return int(result)

    def family(self, variable: Any, without: int, holding: int) -> int:
        if holding == _NO_SETS:
            return without
        key = (variable, without, holding)
        if key not in self.index:
            self.index[key] = len(self.nodes)
            self.nodes.append(key)
            (count, members), (more, their_members) = self.sizes[without], self.sizes[holding]
            self.sizes.append((count + more, members + their_members + more))
        return self.index[key]

    def minimal(self, node: int, order: float) -> Recursion:
        """A minimal set holds the variable if the rest of it is minimal with the variable but not without."""
        if node < 0:
            return _EMPTY_SET if ~node == self.working else _NO_SETS
        if order == 0:
            return _NO_SETS
        without = yield self.minimal, self.pool[node + 2 - self.working], order
        holding = yield self.minimal, self.pool[node + 1 + self.working], order - 1
        return self.family(self.pool[node], without, (yield self.difference, holding, without))

    def difference(self, first: int, second: int) -> Recursion:
        if first == second or _NO_SETS in (first, second):
            return _NO_SETS if first == second else first
        (variable, without, holding), (other, other_without, other_holding) = (
            self.nodes[first],
            self.nodes[second],
        )
        if other < variable:
            return (yield self.difference, first, other_without)
        if variable < other:
            return self.family(variable, (yield self.difference, without, second), holding)
        without = yield self.difference, without, other_without
        return self.family(variable, without, (yield self.difference, holding, other_holding))

    def rises(self, node: int) -> Recursion:
        """Whether the output never falls when a variable rises."""
        if node < 0:
            return True
        low, high = self.pool[node + 1], self.pool[node + 2]
        return (yield self.rises, low) and (yield self.rises, high) and (yield self.implies, low, high)

    def implies(self, first: int, second: int) -> Recursion:
        if first == second or first < 0 or second < 0:
            return first in (second, ~0) or second == ~1
        variable = min(self.pool[first], self.pool[second])
        for value in (1, 2):
            children = (self.pool[n + value] if self.pool[n] == variable else n for n in (first, second))
            if not (yield self.implies, *children):
                return False
        return True

    def listed(self, family: int) -> Generator[tuple[int, ...], None, None]:
        waiting: list[tuple[int, tuple[int, ...]]] = [(family, ())]
        while waiting:
            family, leaves = waiting.pop()
            if family == _EMPTY_SET:
                yield leaves
            elif family != _NO_SETS:
                variable, without, holding = self.nodes[family]
                waiting += (without, leaves), (holding, (*leaves, self.leaves[int(variable)]))
