"""Compile a structure into a tree of operations on independent inputs."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sojourn.exact.structure.budget import Budget, Intractable, blaming
from sojourn.exact.structure.context import Context, Sweep, ToPairwise, to_stepwise
from sojourn.exact.structure.diagrams import build_diagram
from sojourn.exact.structure.flow_layers import flow_layers
from sojourn.exact.structure.folding import Table, merges_of
from sojourn.exact.structure.large_diagram import LargeDiagram
from sojourn.exact.structure.lattice import carried_error
from sojourn.exact.structure.layers import opaque_layers
from sojourn.exact.structure.leaves import Leaf
from sojourn.exact.structure.modules import modularise
from sojourn.exact.structure.nodes import EXTREMES, MAY_FALL, Kind, Node, post_order
from sojourn.exact.structure.operations import (
    Certain,
    Extreme,
    Operation,
    PairTable,
    Relabel,
    RisingTable,
)
from sojourn.exact.structure.translation import translate
from sojourn.exact.structure.voting import Vote
from sojourn.model import rounding
from sojourn.model.graph import Graph
from sojourn.runtime.arrays import Bools, Floats, Ints

T = TypeVar("T")
Adapter = Callable[[Context, Sweep], Context]

LARGE_DIAGRAM = 5_000  # nodes
_ONLY_STEP = np.array([[0, 0], [0, 1]])


class Step(NamedTuple):
    """Reads the slots `inputs`. An adapter turns the context that it gives one into the form due there."""

    operation: Operation
    inputs: tuple[int, ...]
    adapters: tuple[Adapter | None, ...]


@dataclass
class Program:
    """Slots 0 to n − 1 hold the leaves' laws, and slot n + j the output of steps[j]."""

    leaves: dict[int, Leaf] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    root: int = 0
    root_adapter: Adapter | None = None
    levels: Floats = field(default_factory=lambda: np.zeros(1))
    addends: set[int] = field(default_factory=set)  # the slots of the root's operands, if it is a sum
    monotone: bool = True
    modules: int = 0
    diagrams: list[int] = field(default_factory=list)  # the nodes of each
    error: float = 0.0
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class _Part:
    """A compiled module. It takes a stepwise context if `pairs` is None."""

    slot: int
    levels: Floats
    pairs: Ints | None
    error: float = 0.0


def compile_structure(graph: Graph, pairs: Sequence[Ints] | None) -> Program:
    return _Compiler(graph, pairs).run()


class _Compiler:
    def __init__(self, graph: Graph, pairs: Sequence[Ints] | None) -> None:
        self.graph, self.pairs = graph, pairs
        self.program, self.budget = Program(), Budget()
        self.parts: dict[Node, _Part] = {}
        self.known: dict[Hashable, Any] = {}  # alike gates share one operation

    def run(self) -> Program:
        root, modules = modularise(translate(self.graph))
        order = post_order(root)
        stepwise = _stepwise_nodes(self.graph, order, modules, everywhere=self.pairs is None)
        for node in order:
            if node.kind is Kind.LEAF:
                self.parts[node] = self.leaf(node.origin)
            elif node in modules:
                with blaming(self.graph.gate(node.origin).label):
                    self.parts[node] = self.module(node, modules, node in stepwise)
        program, top = self.program, self.parts[root]
        program.root, program.root_adapter = top.slot, self.adapter(top)
        program.levels, program.error = top.levels, top.error
        if not top.error:  # whatever was merged made no difference
            program.notes.clear()
        if root.kind is Kind.SUM and _independent(root, modules):
            program.addends = {self.parts[node].slot for node in root.operands}
        program.monotone = not any(node.kind in MAY_FALL for node in order)
        program.modules = sum(bool(node.operands) for node in modules)
        return program

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self.known:
            self.known[key] = make()
        made: T = self.known[key]
        return made

    def leaf(self, index: int) -> _Part:
        values = self.graph.leaf_values[index]
        wanted = np.asarray(() if self.pairs is None else self.pairs[index], np.int64).reshape(-1, 2)
        leaf = self.once((Leaf, values.tobytes(), wanted.tobytes()), lambda: Leaf(values, wanted))
        self.program.leaves[index] = leaf
        return _Part(index, leaf.levels, leaf.pairs)

    def adapter(self, part: _Part) -> Adapter | None:
        pairs = part.pairs
        return None if pairs is None else self.once((ToPairwise, pairs.tobytes()), lambda: ToPairwise(pairs))

    def add(self, operation: Operation, inputs: Sequence[_Part]) -> _Part:
        if isinstance(operation, PairTable):
            adapters = tuple(to_stepwise if part.pairs is None else None for part in inputs)
            pairs = operation.pairs
        else:
            adapters, pairs = tuple(self.adapter(part) for part in inputs), None  # type: ignore[misc]
        self.program.steps.append(Step(operation, tuple(part.slot for part in inputs), adapters))
        return _Part(self.graph.leaf_count + len(self.program.steps) - 1, operation.levels, pairs)

    def pair_table(self, cells: Ints, levels: Floats, first: _Part, second: _Part) -> _Part:
        only_step = _ONLY_STEP[: 1 if self.pairs is None else 2]
        wanted = [only_step[: len(p.levels)] if p.pairs is None else p.pairs for p in (first, second)]
        alike = (cells.shape, *(array.tobytes() for array in (cells, levels, *wanted)))
        table = self.once((PairTable, *alike), lambda: PairTable(cells, levels, wanted, self.budget))
        return self.add(table, [first, second])

    def certain(self, value: float) -> _Part:
        return self.add(self.once((Certain, value), lambda: Certain(value)), [])

    def module(self, node: Node, modules: set[Node], stepwise: bool) -> _Part:
        if node.kind is Kind.CONSTANT:
            return self.certain(node.number)
        if not _independent(node, modules) or (node.kind is Kind.VOTE and not stepwise):
            return self.shared(node, modules)
        inputs = [self.parts[operand] for operand in node.operands]
        levels, slack = [part.levels for part in inputs], self.graph.slack[node.origin]
        error = carried_error(node, levels, [part.error for part in inputs])
        if node.kind is Kind.THRESHOLD:
            part = self.add(self.relabel(levels[0] >= node.number, jumps=True), inputs)
        elif node.kind is Kind.VOTE:
            part = self.vote(int(node.number), inputs, slack)
        elif node.kind is Kind.NETWORK:
            key = (node.arcs, node.number, slack, *(values.tobytes() for values in levels))
            layers = self.once(key, lambda: flow_layers(node.arcs, levels, node.number, slack))
            part = self.diagram(*layers, inputs, monotone=True)
        elif node.kind is Kind.OPAQUE:
            part = self.diagram(*opaque_layers(self.graph, node.origin, levels), inputs, monotone=False)
        elif node.kind in EXTREMES and stepwise:
            part = self.extreme(node.kind is Kind.SERIES, inputs, slack)
        else:
            part = self.fold(node, inputs, stepwise)
            error += part.error
        return replace(part, error=error)

    def relabel(self, outputs: Floats | Bools, *, jumps: bool) -> Relabel:
        key = (Relabel, jumps, outputs.tobytes())
        return self.once(key, lambda: Relabel(*rounding.distinct(outputs), jumps=jumps))

    def vote(self, k: int, inputs: list[_Part], slack: float) -> _Part:
        levels = [part.levels for part in inputs]
        vote = self.once(
            (Vote, k, slack, *(values.tobytes() for values in levels)), lambda: Vote(levels, k, slack)
        )
        if vote.rows > self.budget.left:
            raise Intractable("its operands have too many distinct levels between them")
        return self.add(vote, inputs)

    def extreme(self, least: bool, inputs: list[_Part], slack: float) -> _Part:
        def either(first: _Part, second: _Part) -> _Part:
            key = (Extreme, least, slack, first.levels.tobytes(), second.levels.tobytes())
            operation = self.once(key, lambda: Extreme(first.levels, second.levels, least=least, slack=slack))
            return self.add(operation, [first, second])

        while len(inputs) > 1:
            merged = list(map(either, inputs[::2], inputs[1::2]))
            inputs = inputs[2 * len(merged) :] + merged
        return inputs[0]

    def fold(self, node: Node, inputs: list[_Part], stepwise: bool) -> _Part:
        """The part's `error` is that of this gate's own lattice."""
        levels, slack = [part.levels for part in inputs], self.graph.slack[node.origin]
        stepwise &= node.kind is not Kind.SIGNED_PRODUCT or self.pairs is None
        key = (node.kind, stepwise, slack, *(values.tobytes() for values in levels))
        merges, lattice = self.once(key, lambda: merges_of(node.kind, levels, slack, stepwise))
        if lattice:
            inputs = [self.rounded(*pair, stepwise) for pair in zip(inputs, lattice.rounded, strict=True)]
            self.program.notes.append(
                f"The levels of {self.graph.gate(node.origin).label} were merged into {lattice.spacing}, "
                f"which moves its output by at most {lattice.error:.3g}."
            )
        for merge in merges:
            inputs.append(self.merged(node.kind, merge.how, [inputs[at] for at in merge.inputs], stepwise))
        return replace(inputs[-1], error=lattice.error if lattice else 0.0)

    def rounded(self, part: _Part, outputs: Floats, stepwise: bool) -> _Part:
        relabel = self.relabel(outputs, jumps=False)
        if stepwise:
            return self.add(relabel, [part])
        cells = relabel.embedding.positions[:, None]
        return self.pair_table(cells, relabel.levels, part, self.certain(0.0))

    def merged(self, kind: Kind, how: Operation | Table, inputs: list[_Part], stepwise: bool) -> _Part:
        if isinstance(how, Operation):
            return self.add(how, inputs)
        if not stepwise or self.pairs is None:
            return self.pair_table(*how, *inputs)
        zeros = [kind is Kind.PRODUCT and part.levels[0] == 0 for part in inputs]
        key = (RisingTable, id(how))
        if key not in self.known:
            self.budget.spend(how.cells.size)
        return self.add(self.once(key, lambda: RisingTable(*how, zeros)), inputs)

    def shared(self, top: Node, modules: set[Node]) -> _Part:
        region = post_order(top, lambda node: node.operands if node is top or node not in modules else ())
        variables = {node: self.parts[node] for node in region[:-1] if node in modules}
        built = build_diagram(
            self.graph,
            top,
            {node: part.levels for node, part in variables.items()},
            {node: part.error for node, part in variables.items()},
        )
        monotone = not any(node.kind in MAY_FALL for node in region if node not in variables)
        layers, levels = built.forest.layers(built.result, self.budget)
        part = self.diagram(layers, levels, [variables[node] for node in built.order], monotone=monotone)
        return replace(part, error=built.errors[top])

    def diagram(self, layers: list[Ints], levels: Floats, inputs: list[_Part], *, monotone: bool) -> _Part:
        self.program.diagrams.append(sum(map(len, layers)))
        if monotone and len(levels) == 2 and self.program.diagrams[-1] > LARGE_DIAGRAM:
            return self.add(LargeDiagram(layers, levels), inputs)
        state = self.certain(0.0)
        outputs = [*(np.arange(float(len(cells))) for cells in layers[1:]), levels]
        for cells, reached, part in zip(layers, outputs, inputs, strict=True):
            state = self.pair_table(cells, reached, state, part)
        return state


def _independent(node: Node, modules: set[Node]) -> bool:
    operands = set(node.operands)
    return len(operands) == len(node.operands) and operands <= modules


def _stepwise_nodes(graph: Graph, order: list[Node], modules: set[Node], *, everywhere: bool) -> set[Node]:
    """The modules whose context is stepwise: those with two levels, and those reached from one of them or
    from the root through gates that pass such a context on. Without a backward pass, any module's is."""
    if everywhere:
        return set(order)
    few: dict[Node, set[float]] = {}  # the values of the nodes that are known to have at most two
    for node in order:
        if node.kind is Kind.LEAF:
            values = set(graph.leaf_values[node.origin].tolist())
        elif node.kind in (Kind.THRESHOLD, Kind.CONSTANT):
            values = {node.number} if node.kind is Kind.CONSTANT else {0.0, 1.0}
        elif node.kind in (*EXTREMES, Kind.VOTE) and all(operand in few for operand in node.operands):
            values = set().union(*(few[operand] for operand in node.operands))
        else:
            continue
        if len(values) <= 2:
            few[node] = values
    stepwise = {order[-1], *few}
    for node in reversed(order):
        passes = node.kind not in (Kind.NETWORK, *MAY_FALL)
        if passes and node in stepwise and node in modules and _independent(node, modules):
            stepwise.update(node.operands)
    return stepwise
