"""Compile a structure into a tree of operations on independent inputs."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sojourn.exact.structure import breakpoints
from sojourn.exact.structure.adjoints import Adjoint, Sweep, ToPairwise, to_stepwise
from sojourn.exact.structure.budget import Budget, Intractable, naming_gate
from sojourn.exact.structure.diagrams import build_diagram
from sojourn.exact.structure.flow_layers import flow_layers
from sojourn.exact.structure.folding import (
    Merge,
    MergeTable,
    exact_merges,
    fine_lattice_merges,
    lattice_merges,
)
from sojourn.exact.structure.large_diagram import LargeDiagram
from sojourn.exact.structure.lattice import Lattice, NearTies, carried_error
from sojourn.exact.structure.layers import opaque_layers
from sojourn.exact.structure.leaves import Leaf
from sojourn.exact.structure.nodes import EXTREMES, MAY_FALL, Kind, Node, post_order
from sojourn.exact.structure.operations import (
    ConstantOutput,
    Extreme,
    Operation,
    PairTable,
    Relabel,
    RisingTable,
)
from sojourn.exact.structure.partial_sums import COST_OF_AN_ENTRY, MOST_ENTRIES, PartialSums, partial_sums
from sojourn.exact.structure.rewriting import modularise
from sojourn.exact.structure.translation import translate
from sojourn.exact.structure.voting import Vote
from sojourn.model import rounding
from sojourn.model.graph import Graph
from sojourn.runtime.arrays import Bools, Floats, Ints

T = TypeVar("T")
Adapter = Callable[[Adjoint, Sweep], Adjoint]

LARGE_DIAGRAM = 5_000  # nodes
_PRODUCTS_FOR_A_SUM = 2e11  # over all columns: about 200 s
_FEWEST_ENTRIES = 50_000  # for each operand of a wide sum: a lattice would cost as much
_MOST_LATTICE_ENTRIES, _MOST_LATTICE_PRODUCTS = 2**23, 1e9
_SOLVES = 8  # a lattice is solved up and down, for values and for errors, and again for the near ties
_ONLY_STEP = np.array([[0, 0], [0, 1]])


class Step(NamedTuple):
    """Reads the slots `inputs`. An adapter turns the adjoint that it gives one into the form needed there."""

    operation: Operation
    inputs: tuple[int, ...]
    adapters: tuple[Adapter | None, ...]


@dataclass
class Program:
    """Slots 0 to n − 1 hold the leaves' distributions, and slot n + j the output of steps[j].

    Unless it is `complete`, its `levels` are only those beside the breakpoints. `error` bounds what lattices
    do to φ, and `gates_on_lattices` are the kinds of gate that they reach, with OPAQUE for any diagram.
    """

    leaves: dict[int, Leaf] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    root: int = 0
    root_adapter: Adapter | None = None
    levels: Floats = field(default_factory=lambda: np.zeros(1))
    addends: set[int] = field(default_factory=set)  # the slots of the root's operands, if it is a sum
    monotone: bool = True
    modules: int = 0
    diagrams: list[int] = field(default_factory=list)  # the nodes of each
    complete: bool = True
    error: float = 0.0
    exact_measures: bool = False  # whether only a sum at the root was rounded
    gates_on_lattices: set[Kind] = field(default_factory=set)
    merged: list[str] = field(default_factory=list)  # the labels of the gates with lattices


@dataclass(frozen=True, slots=True)
class _Part:
    """A compiled module. It takes a stepwise adjoint if `pairs` is None."""

    slot: int
    levels: Floats
    pairs: Ints | None
    error: float = 0.0
    complete: bool = True


class _Postponed(Exception):
    """A gate has too many levels to list, so it must know its breakpoints first."""


class Compiler:
    """Compiles one structure, in several ways if need be. `columns` is about how many will be solved."""

    def __init__(self, graph: Graph, columns: int) -> None:
        self.graph, self.columns, self.products = graph, columns, _PRODUCTS_FOR_A_SUM / columns
        self.root, self.modules = modularise(translate(graph))
        self.order = post_order(self.root)
        self.known: dict[Hashable, Any] = {}  # alike gates share one operation

    def compile(
        self, pairs: Sequence[Ints] | None, demands: Floats | None, direction: int, *, wide: bool = True
    ) -> Program:
        """`demands` are the root's breakpoints, and `direction` is how lattices round: see `sum_lattice`.

        Unless `wide`, a sum with too many levels goes onto a lattice at once, except below a threshold.
        """
        self.pairs, self.direction = pairs, direction
        self.entries_left = min(int(self.products / COST_OF_AN_ENTRY), MOST_ENTRIES)
        self.program, self.budget = Program(), Budget()
        self.parts: dict[Node, _Part] = {}
        self.stepwise = _stepwise_nodes(self.graph, self.order, self.modules, everywhere=pairs is None)
        self.postponed: set[Node] = set()
        self.breakpoints: dict[Node, Floats | None] = {}  # of the postponed gates that may be `PartialSums`
        for node in self.order:
            self.visit(node)
        if wide:
            self.breakpoints[self.root] = demands
        self.resume(self.root)
        program, top = self.program, self.parts[self.root]
        program.root, program.root_adapter = top.slot, self.adapter(top)
        program.levels, program.error, program.complete = top.levels, top.error, top.complete
        if not top.error:  # whatever was merged made no difference
            program.merged.clear()
        if self.root.kind is Kind.SUM and _independent(self.root, self.modules):
            program.addends = {self.parts[node].slot for node in self.root.operands}
            program.exact_measures = not any(self.parts[node].error for node in self.root.operands)
        program.monotone = not any(node.kind in MAY_FALL for node in self.order)
        program.modules = sum(bool(node.operands) for node in self.modules)
        return program

    def visit(self, node: Node) -> None:
        if node.kind is Kind.THRESHOLD and _independent(node, self.modules):
            self.breakpoints[node.operands[0]] = np.array([node.number])
            self.resume(node.operands[0])
        if node.kind is Kind.LEAF:
            self.parts[node] = self.leaf(node.origin)
        elif not self.postponed.isdisjoint(node.operands):
            self.postponed.add(node)
        elif node in self.modules:
            try:
                self.build(node)
            except _Postponed:
                self.postponed.add(node)

    def resume(self, top: Node) -> None:
        """Hand the breakpoints down to the postponed gates below `top`, and then compile those."""
        if top not in self.postponed:
            return
        waiting = post_order(top, lambda node: filter(self.postponed.__contains__, node.operands))
        for node in reversed(waiting):
            passes = node.kind not in (Kind.NETWORK, *MAY_FALL) and _independent(node, self.modules)
            late = [operand for operand in node.operands if operand in self.postponed]
            if node in self.breakpoints and passes and node in self.stepwise:
                self.breakpoints |= dict.fromkeys(late)
                if len(late) == 1:
                    others = [self.parts[other].levels for other in node.operands if other is not late[0]]
                    own, slack = self.breakpoints[node], self.graph.slack[node.origin]
                    self.breakpoints[late[0]] = breakpoints.of_operand(node.kind, own, others, slack)
        for node in waiting:
            if node in self.modules:
                self.build(node)
        self.postponed.difference_update(waiting)

    def build(self, node: Node) -> None:
        with naming_gate(self.graph.gate(node.origin).label):
            self.parts[node] = self.module(node, node in self.stepwise)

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
        slot, error = (
            self.graph.leaf_count + len(self.program.steps) - 1,
            max([0.0, *(p.error for p in inputs)]),
        )
        return _Part(slot, operation.levels, pairs, error, all(part.complete for part in inputs))

    def compare(self, kind: Kind, operation: Operation, inputs: Sequence[_Part]) -> _Part:
        """Add an operation whose decisions rounding may leave in doubt."""
        if any(errors := [part.error for part in inputs]):
            operation = NearTies(operation, [part.levels for part in inputs], errors, kind)
        return self.add(operation, inputs)

    def pair_table(self, cells: Ints, levels: Floats, first: _Part, second: _Part) -> _Part:
        only_step = _ONLY_STEP[: 1 if self.pairs is None else 2]
        wanted = [only_step[: len(p.levels)] if p.pairs is None else p.pairs for p in (first, second)]
        alike = (cells.shape, *(array.tobytes() for array in (cells, levels, *wanted)))
        table = self.once((PairTable, *alike), lambda: PairTable(cells, levels, wanted, self.budget))
        return self.add(table, [first, second])

    def constant(self, value: float) -> _Part:
        return self.add(self.once((ConstantOutput, value), lambda: ConstantOutput(value)), [])

    def module(self, node: Node, stepwise: bool) -> _Part:
        if node.kind is Kind.CONSTANT:
            return self.constant(node.number)
        if not _independent(node, self.modules) or (node.kind is Kind.VOTE and not stepwise):
            return self.shared(node)
        inputs = [self.parts[operand] for operand in node.operands]
        levels, slack = [part.levels for part in inputs], self.graph.slack[node.origin]
        error = carried_error(node, levels, [part.error for part in inputs])
        if node.kind is Kind.THRESHOLD:
            part = self.add(self.relabel(levels[0] >= node.number, jumps=True), inputs)
            part = replace(part, complete=True)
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
            part, own_error = self.fold(node, inputs, stepwise)
            error += own_error
        if error:
            tabled = not stepwise and node.kind is not Kind.SIGNED_PRODUCT
            self.program.gates_on_lattices.add(Kind.OPAQUE if tabled else node.kind)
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
            raise Intractable("its inputs have too many distinct levels in all")
        return self.compare(Kind.VOTE, vote, inputs)

    def extreme(self, least: bool, inputs: list[_Part], slack: float) -> _Part:
        def either(first: _Part, second: _Part) -> _Part:
            key = (Extreme, least, slack, first.levels.tobytes(), second.levels.tobytes())
            operation = self.once(key, lambda: Extreme(first.levels, second.levels, least=least, slack=slack))
            return self.compare(Kind.SERIES if least else Kind.PARALLEL, operation, [first, second])

        # Rounded operands come last, so that ties among the others are not taken for doubtful.
        last = [part for part in inputs if part.error]
        inputs = [part for part in inputs if not part.error]
        while len(inputs) > 1:
            merged = list(map(either, inputs[::2], inputs[1::2]))
            inputs = inputs[2 * len(merged) :] + merged
        return functools.reduce(either, inputs + last)

    def fold(self, node: Node, inputs: list[_Part], stepwise: bool) -> tuple[_Part, float]:
        """The output, and the error of this gate's own lattice."""
        stepwise &= node.kind is not Kind.SIGNED_PRODUCT or self.pairs is None
        lowest = math.fsum(part.levels[0] for part in inputs)
        merges, lattice = self.merges(node, [part.levels for part in inputs], stepwise, lowest)
        if lattice:
            inputs = [self.rounded(*pair, stepwise) for pair in zip(inputs, lattice.rounded, strict=True)]
            self.program.merged.append(self.graph.gate(node.origin).label)
        for merge in merges:
            inputs.append(self.merged(node.kind, merge.how, [inputs[at] for at in merge.inputs], stepwise))
        total = inputs[-1]
        if isinstance(how := merges[-1].how, PartialSums):
            self.entries_left -= int(how.cost / COST_OF_AN_ENTRY)
            total = replace(total, complete=total.complete and how.complete)
        if lattice and node.kind is Kind.SUM and total.levels[0] < lowest:  # such as a flow below 0
            total = self.rounded(total, np.maximum(total.levels, lowest), stepwise)
        return total, lattice.error if lattice else 0.0

    def merges(
        self, node: Node, levels: list[Floats], stepwise: bool, lowest: float
    ) -> tuple[list[Merge], Lattice | None]:
        """The first way that is within the limits: all totals, the totals that matter, or a lattice."""
        kind, slack, direction = node.kind, self.graph.slack[node.origin], self.direction
        gate, key = (kind, levels, slack, stepwise), (kind, slack, *(values.tobytes() for values in levels))
        columns = 0 if self.pairs is None else self.columns
        if merges := self.once((stepwise, *key), lambda: exact_merges(*gate, self.products, columns)):
            return merges, None
        if node not in self.postponed:
            raise _Postponed
        if kind is Kind.SUM and stepwise and node in self.breakpoints:
            cuts = self.breakpoints[node]
            most = max(self.entries_left, _FEWEST_ENTRIES * len(levels))
            wide = (PartialSums, None if cuts is None else cuts.tobytes(), *key)
            if total := self.once(wide, lambda: partial_sums(levels, cuts, most)):
                return [Merge(tuple(range(len(levels))), total)], None
            if cuts is not None:
                fine = (
                    levels,
                    np.append(cuts, lowest),
                    direction,
                    min(most // _SOLVES, _MOST_LATTICE_ENTRIES),
                )
                if found := self.once((direction, *wide), lambda: fine_lattice_merges(*fine)):
                    return found
        coarse = (*gate, min(self.products / _SOLVES, _MOST_LATTICE_PRODUCTS), direction)
        return self.once((Lattice, direction, stepwise, *key), lambda: lattice_merges(*coarse))

    def rounded(self, part: _Part, outputs: Floats, stepwise: bool) -> _Part:
        relabel = self.relabel(outputs, jumps=False)
        if stepwise:
            return self.add(relabel, [part])
        cells = relabel.embedding.positions[:, None]
        return self.pair_table(cells, relabel.levels, part, self.constant(0.0))

    def merged(self, kind: Kind, how: Operation | MergeTable, inputs: list[_Part], stepwise: bool) -> _Part:
        if isinstance(how, Operation):
            return self.add(how, inputs)
        if not stepwise or self.pairs is None:
            return self.pair_table(*how, *inputs)
        zeros = [kind is Kind.PRODUCT and part.levels[0] == 0 for part in inputs]
        key = (RisingTable, id(how))
        if key not in self.known:
            self.budget.spend(how.cells.size)
        table = self.once(key, lambda: RisingTable(*how, zeros))
        return self.compare(kind, table, inputs) if kind is Kind.PRODUCT else self.add(table, inputs)

    def shared(self, top: Node) -> _Part:
        modules = self.modules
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
        if built.errors[top]:
            signed = any(node.kind is Kind.SIGNED_PRODUCT and built.errors[node] for node in region)
            self.program.gates_on_lattices.add(Kind.SIGNED_PRODUCT if signed else Kind.OPAQUE)
        return replace(part, error=built.errors[top])

    def diagram(self, layers: list[Ints], levels: Floats, inputs: list[_Part], *, monotone: bool) -> _Part:
        self.program.diagrams.append(sum(map(len, layers)))
        if monotone and len(levels) == 2 and self.program.diagrams[-1] > LARGE_DIAGRAM:
            return self.add(LargeDiagram(layers, levels), inputs)
        state = self.constant(0.0)
        outputs = [*(np.arange(float(len(cells))) for cells in layers[1:]), levels]
        for cells, reached, part in zip(layers, outputs, inputs, strict=True):
            state = self.pair_table(cells, reached, state, part)
        return state


def _independent(node: Node, modules: set[Node]) -> bool:
    operands = set(node.operands)
    return len(operands) == len(node.operands) and operands <= modules


def _stepwise_nodes(graph: Graph, order: list[Node], modules: set[Node], *, everywhere: bool) -> set[Node]:
    """The modules whose adjoint is stepwise: those with two levels, and those reached from one of them or
    from the root through gates that pass such an adjoint on. Without a backward pass, any module's is."""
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
