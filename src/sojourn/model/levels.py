"""The outputs that the nodes of a structure can take, for the checks that depend on them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sojourn.errors import InputError
from sojourn.model import rounding
from sojourn.model.graph import Graph
from sojourn.model.network import Network
from sojourn.model.structures import AtLeast, Constant, Fold, KOfN, Parallel, Series, Table
from sojourn.runtime.arrays import Floats, floats

_MOST_CASES = 65_536  # combinations that are tried one by one
_MOST_LEVELS = 4_096


def check_tables(graph: Graph) -> None:
    """Refuse a table that lacks a row for inputs that can occur."""
    known: dict[int, Floats | None] = {}
    for node, gate in enumerate(graph.gates, start=graph.leaf_count):
        if not isinstance(gate.form, Table):
            continue
        cases = _enumerated(graph, gate.operands)
        if cases is None:
            # One case more than there are rows is enough to find a missing one.
            levels = [_levels(graph, operand, known) for operand in gate.operands]
            cases = _combinations(levels, first=len(gate.form.rows) + 1)
        if cases is None:
            raise InputError(
                "an operand takes too many values for a table to list",
                remedy="Reduce it first, for example with 'at_least'.",
                place=(*gate.place, "table", "of"),
            )
        graph.apply(node, cases)


def is_binary(graph: Graph) -> bool:
    """Whether the output is only ever 0 or 1, as far as that can be known without solving the structure."""
    for levels in (_levels(graph, graph.root, {}, most=16), None):
        if levels is None and not _reaches_other_values(graph):
            levels = _enumerated(graph, [graph.root])
        if levels is not None and _zero_or_one(graph, levels):
            return True
    return False


def _zero_or_one(graph: Graph, outputs: Floats) -> bool:
    slack = graph.slack[graph.root]
    return bool((rounding.same(outputs, 0.0, slack) | rounding.same(outputs, 1.0, slack)).all())


def _reaches_other_values(graph: Graph) -> bool:
    """A quick look at two cases, which settles most systems."""
    extremes = {leaf: floats(graph.bounds[leaf]) for leaf in range(graph.leaf_count)}
    return not _zero_or_one(graph, graph.evaluate(extremes, [graph.root]))


def _enumerated(graph: Graph, nodes: Sequence[int]) -> Floats | None:
    """outputs[node, case] over all values of the leaves, if there are few enough."""
    leaves = [node for node in graph.below(nodes) if node < graph.leaf_count]
    cases = _combinations([np.unique(graph.leaf_values[leaf]) for leaf in leaves])
    return None if cases is None else graph.evaluate(dict(zip(leaves, cases, strict=True)), nodes)


def _combinations(levels: Sequence[Floats | None], first: int | None = None) -> Floats | None:
    """values[operand, case] for all combinations, or for the `first` so many."""
    known = [values for values in levels if values is not None]
    count = math.prod(len(values) for values in known)
    if len(known) < len(levels) or (first is None and count > _MOST_CASES):
        return None
    rest = np.arange(min(count, first or count))
    rows = np.empty((len(known), len(rest)))
    for row, values in zip(rows[::-1], known[::-1], strict=True):
        rest, digit = np.divmod(rest, len(values))
        row[:] = values[digit]
    return rows


def _levels(
    graph: Graph, top: int, known: dict[int, Floats | None], most: int = _MOST_LEVELS
) -> Floats | None:
    """The node's outputs if its operands were independent, which include the real ones; None if too many."""
    for node in graph.below([top]):
        if node in known:
            continue
        if node < graph.leaf_count:
            known[node] = np.unique(graph.leaf_values[node])
            continue
        outputs = _gate_levels(graph, node, [known[operand] for operand in graph.gate(node).operands], most)
        levels = None if outputs is None else rounding.distinct(outputs, graph.slack[node])[0]
        known[node] = None if levels is None or len(levels) > most else levels
    return known[top]


def _gate_levels(graph: Graph, node: int, inputs: list[Floats | None], most: int) -> Floats | None:
    form, (low, high) = graph.gate(node).form, graph.bounds[node]
    if isinstance(form, AtLeast | Constant):
        return floats([low, high])
    if isinstance(form, Table):
        return floats([row[-1] for row in form.rows])
    known = [levels for levels in inputs if levels is not None]
    if len(known) < len(inputs):
        return None
    if isinstance(form, Series | Parallel | KOfN):  # each picks one of its operands
        values = np.concatenate(known)
        return floats(values[(values >= low) & (values <= high)])
    if isinstance(form, Fold):
        outputs = known[0]
        for levels in known[1:]:
            outputs = rounding.distinct(form.combine.outer(outputs, levels).ravel(), graph.slack[node])[0]
            if len(outputs) > most:
                return None
        return outputs
    if isinstance(form, Network) and high - low < most and all((levels % 1 == 0).all() for levels in known):
        return np.arange(low, high + 1, dtype=np.float64)
    cases = None if isinstance(form, Network) and len(known) > 10 else _combinations(known)
    return None if cases is None else graph.apply(node, cases)
