"""From the model's graph to the engine's nodes, with networks reduced on the way."""

from __future__ import annotations

import math

from sojourn.exact.structure.network_reduction import reduce_network
from sojourn.exact.structure.nodes import Kind, Node, folded
from sojourn.model import rounding
from sojourn.model.graph import Graph
from sojourn.model.network import Network
from sojourn.model.structures import AtLeast, Constant, KOfN, Parallel, Product, Series, Sum

_FOLDS = {Series: Kind.SERIES, Parallel: Kind.PARALLEL, Sum: Kind.SUM, Product: Kind.PRODUCT}


def translate(graph: Graph, *, any_flow: bool = False) -> Node:
    """The root. With `any_flow`, the network at the root gives 1 where anything flows, else 0."""
    nodes = [Node(Kind.LEAF, leaf) for leaf in range(graph.leaf_count)]
    ceilings = _ceilings(graph)
    for origin, gate in enumerate(graph.gates, start=graph.leaf_count):
        form = gate.form
        # Each use of a constant gets a node of its own, so that it ties no two modules together.
        operands = [
            _copy(nodes[at]) if nodes[at].kind is Kind.CONSTANT else nodes[at] for at in gate.operands
        ]
        if isinstance(form, Network):
            connects = any_flow and origin == graph.root
            edges = [
                _capacity(graph, origin, *edge, connects)
                for edge in zip(gate.operands, operands, strict=True)
            ]
            nodes.append(reduce_network(form.arcs, edges, origin, 1.0 if connects else ceilings[origin]))
            if connects:
                nodes[-1] = Node(Kind.THRESHOLD, origin, [nodes[-1]], 0.5)
        else:
            nodes.append(_plain_gate(graph, origin, operands))
    return nodes[graph.root]


def _copy(constant: Node) -> Node:
    return Node(Kind.CONSTANT, constant.origin, number=constant.number)


def _plain_gate(graph: Graph, origin: int, operands: list[Node]) -> Node:
    gate = graph.gate(origin)
    form = gate.form
    if isinstance(form, Constant):
        return Node(Kind.CONSTANT, origin, number=form.value)
    if isinstance(form, AtLeast):
        least = float(rounding.threshold(form.level, graph.slack[gate.operands[0]]))
        return Node(Kind.THRESHOLD, origin, operands, least)
    if isinstance(form, KOfN):
        if form.k in (1, len(operands)):
            return folded(Kind.PARALLEL if form.k == 1 else Kind.SERIES, origin, operands)
        return Node(Kind.VOTE, origin, operands, form.k)
    if isinstance(form, Product) and any(graph.bounds[at][0] < 0 for at in gate.operands):
        return folded(Kind.SIGNED_PRODUCT, origin, operands)
    for fold, kind in _FOLDS.items():
        if isinstance(form, fold):
            return folded(kind, origin, operands)
    return Node(Kind.OPAQUE, origin, operands)


def _capacity(graph: Graph, network: int, operand: int, node: Node, connects: bool) -> Node:
    if connects:
        return Node(Kind.THRESHOLD, network, [node], math.nextafter(graph.slack[operand], math.inf))
    if graph.bounds[operand][0] < 0:  # only a Python function's output can be
        return Node(Kind.PARALLEL, network, [node, Node(Kind.CONSTANT, network, number=0.0)])
    return node


def _ceilings(graph: Graph) -> list[float]:
    """For each node, a value such that lowering every greater output to it leaves φ as it is."""
    ceilings = [-math.inf] * len(graph.bounds)
    ceilings[graph.root] = math.inf
    for node in reversed(range(graph.leaf_count, len(graph.bounds))):
        gate = graph.gate(node)
        needed = ceilings[node] = min(ceilings[node], graph.bounds[node][1])
        adds = isinstance(gate.form, Sum) and all(graph.bounds[at][0] >= 0 for at in gate.operands)
        if isinstance(gate.form, AtLeast):
            needed = gate.form.level
        elif not (adds or isinstance(gate.form, Series | Parallel | KOfN | Network)):
            needed = math.inf
        for operand in gate.operands:
            ceilings[operand] = max(ceilings[operand], needed)
    return ceilings
