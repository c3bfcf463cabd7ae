"""The decision diagram of a module whose operands share leaves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from sojourn.exact.structure.budget import Intractable, naming_gate, too_large
from sojourn.exact.structure.flow_layers import flow_layers
from sojourn.exact.structure.folding import MOST_LEVELS
from sojourn.exact.structure.forest import Diagram, Forest, Operator, OutOfSteps
from sojourn.exact.structure.lattice import carried_error
from sojourn.exact.structure.layers import opaque_outputs, require_few_cases
from sojourn.exact.structure.nodes import EXTREMES, FOLDS, Kind, Node, post_order
from sojourn.exact.structure.ordering import variable_orders
from sojourn.model import rounding
from sojourn.model.graph import Graph
from sojourn.runtime.arrays import Floats, Ints, floats

_MOST_CELLS = 2**22  # of one operator's table
_FEW_LEVELS = 32  # up to which outputs that cannot occur do no harm
_FIRST_ALLOWANCE = 500_000
_ALL_STEPS = 30_000_000  # a few seconds

Networks = dict[tuple[object, ...], tuple[list[Ints], Floats]]
"""The diagrams of the networks in a module, which are the same whatever the order of its variables."""


def build_diagram(
    graph: Graph, top: Node, variables: Mapping[Node, Floats], errors: Mapping[Node, float]
) -> Construction:
    """Try several orders of the variables in turns, since one may be a hundred times better than another."""
    candidates: list[Construction] = []
    networks: Networks = {}
    for order in variable_orders(top, variables):
        if all(order != candidate.order for candidate in candidates):
            candidates.append(
                Construction(graph, top, {node: variables[node] for node in order}, errors, networks)
            )
            if candidates[-1].advance(_FIRST_ALLOWANCE):
                return candidates[-1]
    while (left := _ALL_STEPS - sum(candidate.forest.steps for candidate in candidates)) > 0:
        candidate = min(candidates, key=lambda candidate: candidate.forest.steps)
        if candidate.advance(min(candidate.forest.steps // 2, left)):
            return candidate
    raise too_large()


class Construction:
    """The diagrams of the gates below `top`, in one order of the variables, built in stages."""

    def __init__(
        self,
        graph: Graph,
        top: Node,
        variables: Mapping[Node, Floats],
        errors: Mapping[Node, float],
        networks: Networks,
    ) -> None:
        self.graph, self.top, self.order, self.networks = graph, top, list(variables), networks
        self.forest = Forest([len(levels) for levels in variables.values()], 0)
        self.diagrams = {
            node: Diagram(root, variables[node])
            for node, root in zip(self.order, self.forest.variables, strict=True)
        }
        self.errors = {node: errors.get(node, 0.0) for node in variables}
        region = post_order(top, lambda node: () if node in variables else node.operands)
        self.gates = [node for node in region if node not in variables]
        self.operators: dict[tuple[Kind, float, bytes, bytes], tuple[Operator, Floats]] = {}

    @property
    def result(self) -> Diagram:
        return self.diagrams[self.top]

    def advance(self, steps: int) -> bool:
        """Go on for so many steps, and return whether the top has been reached."""
        self.forest.allowance = self.forest.steps + steps
        try:
            for node in self.gates[len(self.diagrams) - len(self.order) :]:
                operands = [self.diagrams[operand] for operand in node.operands]
                with naming_gate(self.graph.gate(node.origin).label):
                    errors = [self.errors[operand] for operand in node.operands]
                    self.errors[node] = carried_error(node, [part.levels for part in operands], errors)
                    self.diagrams[node] = self.gate(node, operands)
        except OutOfSteps:
            return False
        return True

    def gate(self, node: Node, operands: list[Diagram]) -> Diagram:
        slack = self.graph.slack[node.origin]
        if node.kind is Kind.CONSTANT:
            return Diagram(~0, np.array([node.number]))
        if node.kind is Kind.THRESHOLD:
            return self.relabelled(operands[0], floats(operands[0].levels >= node.number), slack)
        if node.kind is Kind.NETWORK:
            return self.network(node, operands, slack)
        if node.kind is Kind.OPAQUE:
            return self.opaque(node, operands)
        # An operand that lies wholly above the diagram so far joins it without a walk through that.
        operands.sort(key=lambda part: -self.forest.pool[part.root] if part.root > 0 else 1)
        if node.kind is Kind.VOTE:
            return self.vote(int(node.number), operands, slack)
        total = operands[0]
        for count, part in enumerate(operands[1:], start=2):
            partial = FOLDS[node.kind] is np.multiply and count < len(operands)
            total = self.combined(node.kind, total, part, 0.0 if partial else slack)
        return total

    def relabelled(self, diagram: Diagram, outputs: Floats, slack: float) -> Diagram:
        levels, table = rounding.distinct(outputs, slack)
        return Diagram(self.forest.apply(self.forest.operator(table[:, None]), diagram.root, ~0), levels)

    def combined(self, kind: Kind, first: Diagram, second: Diagram, slack: float) -> Diagram:
        key = (kind, slack, first.levels.tobytes(), second.levels.tobytes())
        if key not in self.operators:
            if len(first.levels) * len(second.levels) > _MOST_CELLS:
                raise Intractable("it shares components and has too many distinct levels")
            levels, table = rounding.distinct(FOLDS[kind].outer(first.levels, second.levels) + 0.0, slack)
            self.operators[key] = self.forest.operator(table), levels
        operator, levels = self.operators[key]
        root = self.forest.apply(operator, first.root, second.root)
        if kind in EXTREMES or len(levels) <= _FEW_LEVELS:
            return Diagram(root, levels)
        root, occurring = self.forest.pruned(root, len(levels))
        if len(occurring) > MOST_LEVELS:
            raise Intractable("it shares components and has too many distinct levels")
        return Diagram(root, levels[occurring])

    def vote(self, k: int, operands: Sequence[Diagram], slack: float) -> Diagram:
        """With one operand x more, the j-th greatest is max(the j-th, min(x, the (j − 1)-th))."""
        greatest: dict[int, Diagram] = {}
        for count, part in enumerate(operands, start=1):
            before, greatest = greatest, {}
            for rank in range(max(1, k - len(operands) + count), min(k, count) + 1):
                new = self.combined(Kind.SERIES, before[rank - 1], part, slack) if rank > 1 else part
                greatest[rank] = (
                    self.combined(Kind.PARALLEL, before[rank], new, slack) if rank < count else new
                )
        return greatest[k]

    def network(self, node: Node, operands: Sequence[Diagram], slack: float) -> Diagram:
        """Follow the diagram that the network has with independent edges, led by the edges' own diagrams."""
        key = (node, *(part.levels.tobytes() for part in operands))
        if key not in self.networks:
            self.networks[key] = flow_layers(
                node.arcs, [part.levels for part in operands], node.number, slack
            )
        (layers, levels), root = self.networks[key], ~0
        for cells, part in zip(layers, operands, strict=True):
            root = self.forest.apply(self.forest.operator(cells), root, part.root)
        return Diagram(root, levels)

    def opaque(self, node: Node, operands: Sequence[Diagram]) -> Diagram:
        """Number the combinations of the operands that can occur: the gate may be undefined on others."""
        root, cases = ~0, np.empty((0, 1))
        for part in operands:
            count = cases.shape[1] * len(part.levels)
            require_few_cases(count)
            pairing = self.forest.operator(np.arange(count).reshape(-1, len(part.levels)))
            root, occurring = self.forest.pruned(self.forest.apply(pairing, root, part.root), count)
            case, value = np.divmod(occurring, len(part.levels))
            cases = np.vstack([cases[:, case], part.levels[value]])
        outputs = opaque_outputs(self.graph, node.origin, cases)
        return self.relabelled(Diagram(root, outputs), outputs, self.graph.slack[node.origin])
