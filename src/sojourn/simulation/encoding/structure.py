"""A structure's graph as the evaluator that the kernels keep up to date."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.model import rounding, structures
from sojourn.model.graph import Gate, Graph
from sojourn.model.network import Network
from sojourn.runtime.arrays import Floats, Ints, floats
from sojourn.simulation.encoding.laws import Entry
from sojourn.simulation.encoding.lookup_tables import Module, tabulated_modules
from sojourn.simulation.encoding.units import stream_key
from sojourn.simulation.kernels import evaluator as kinds
from sojourn.simulation.kernels.evaluator import FAN_IN, SHARED, Evaluator, Node
from sojourn.simulation.kernels.flow import Flows, Net, Pipe, Vertex

_FOLDS: Mapping[type, tuple[int, float]] = {
    structures.Series: (kinds.LEAST, math.inf),
    structures.Parallel: (kinds.GREATEST, -math.inf),
    structures.Sum: (kinds.SUM, 0.0),
    structures.Product: (kinds.PRODUCT, 1.0),
}
"""The kind of gate, and the input that changes nothing."""


@dataclass(frozen=True)
class EncodedStructure:
    """`signals[unit][code]` is what the evaluator takes for each of the unit's distinct values.

    `bits` are the units' places in sets of them, and `sources` the graph's node for each gate that may
    have to ask Python. `blocks` say where the outputs of the named blocks are read.
    """

    evaluator: Evaluator
    signals: Sequence[Floats]
    bits: Ints
    sources: Mapping[int, int]
    blocks: Sequence[Entry]


def encode_structure(
    graph: Graph, levels: Sequence[Floats], codes: Sequence[int], blocks: Sequence[int]
) -> EncodedStructure:
    """`levels` are the distinct values of each unit, and `codes` those among them that it starts with."""
    builder = _Builder(graph, levels)
    modules = tabulated_modules(graph, levels, set(blocks))
    hidden = {node for module in modules.values() for node in module.inner}
    for node, gate in enumerate(graph.gates, start=graph.leaf_count):
        if node in modules:
            builder.placed[node] = builder.lookup(modules[node])
        elif node not in hidden:
            builder.placed[node] = builder.gate(node, gate)
    for row, signals, code in zip(builder.nodes, builder.signals, codes, strict=False):
        row["value"] = signals[code]
    return builder.finish(blocks)


class _Builder:
    def __init__(self, graph: Graph, levels: Sequence[Floats]) -> None:
        self.graph, self.signals = graph, list(levels)
        self.placed = {leaf: leaf for leaf in range(graph.leaf_count)}
        self.nodes: list[Entry] = [{"depth": 0} for _ in levels]
        self.operands: list[Sequence[int]] = [() for _ in levels]
        self.uses: list[list[int]] = [[] for _ in levels]
        self.inputs: list[float] = []
        self.readers: list[int] = []
        self.salts: list[int] = []
        self.entries: list[float] = []
        self.networks: list[tuple[Network, int, float]] = []
        self.sources: dict[int, int] = {}
        self.within: dict[int, Entry] = {}  # the blocks inside tables

    def add(
        self, row: Entry, operands: Sequence[int], spare: float = 0.0, roles: Sequence[object] = ()
    ) -> int:
        """A gate, its inputs filled up with `spare`. Inputs with equal `roles` can change places."""
        index, start = len(self.nodes), len(self.inputs)
        for slot, operand in enumerate(operands):
            self.uses[operand].append(start + slot)
        padding = -len(operands) % FAN_IN
        self.inputs += [0.0] * len(operands) + [spare] * padding
        self.readers += [index] * (len(operands) + padding)
        salts = {role: stream_key(str(index), str(role)) for role in set(roles)}
        self.salts += [salts[role] for role in roles] + [0] * (len(self.inputs) - start - len(roles))
        depth = 1 + max((self.nodes[operand]["depth"] for operand in operands), default=0)
        key = stream_key(str(index)) if roles else 0
        self.nodes.append(row | {"start": start, "stop": start + len(operands), "depth": depth, "key": key})
        self.operands.append(operands)
        self.uses.append([])
        return index

    def lookup(self, module: Module) -> int:
        for leaf, stride in zip(module.leaves, module.strides, strict=True):
            self.signals[leaf] = floats(stride * np.arange(len(self.signals[leaf])))
        for node, outputs in module.blocks.items():
            self.within[node] = {"node": len(self.nodes), "entries": self._enter(outputs)}
        return self.add({"kind": kinds.LOOKUP, "detail": self._enter(module.outputs)}, module.leaves)

    def gate(self, node: int, gate: Gate) -> int:
        form, operands = gate.form, [self.placed[operand] for operand in gate.operands]
        slack = max((self.graph.slack[operand] for operand in gate.operands), default=0.0)
        if type(form) in _FOLDS:
            return self._fold(operands, *_FOLDS[type(form)])
        if isinstance(form, structures.Constant):
            return self.add({"value": form.value}, ())
        if isinstance(form, structures.AtLeast):
            return self.add({"kind": kinds.AT_LEAST}, operands, float(rounding.threshold(form.level, slack)))
        if isinstance(form, structures.KOfN):
            return self.add({"kind": kinds.KTH, "detail": form.k}, operands, roles=[0] * len(operands))
        if isinstance(form, Network):
            self.networks.append((form, len(self.inputs), self.graph.bounds[node][1]))
            return self.add(
                {"kind": kinds.NETWORK, "detail": len(self.networks) - 1}, operands, roles=form.arcs
            )
        row: Entry = {"kind": kinds.PYTHON}
        if isinstance(form, structures.Table):
            entries = self._enter(floats(form.rows))
            row = {"kind": kinds.TABLE, "detail": entries, "rows": len(form.rows), "slack": slack}
        self.sources[len(self.nodes)] = node
        return self.add(row, operands, roles=range(len(operands)))

    def _fold(self, operands: list[int], kind: int, neutral: float) -> int:
        while len(operands) > 1:
            groups = [operands[start : start + FAN_IN] for start in range(0, len(operands), FAN_IN)]
            operands = [
                self.add({"kind": kind}, group, neutral) if group[1:] else group[0] for group in groups
            ]
        return operands[0]

    def _enter(self, values: Floats) -> int:
        self.entries += values.ravel().tolist()
        return len(self.entries) - values.size

    def finish(self, blocks: Sequence[int]) -> EncodedStructure:
        root, count = self.placed[self.graph.root], len(self.nodes)
        self._link()
        bits = self._bits(root)
        evaluator = Evaluator(
            watchers=np.zeros(self._place_watchers(bits), np.uint64),
            nodes=Node.table(self.nodes),
            node_count=count,
            root=root,
            rounding=rounding.ROUNDING,
            inputs=self.inputs,
            readers=self.readers,
            salts=self.salts,
            uses=[position for uses in self.uses for position in uses],
            entries=self.entries,
            flows=_flows(self.networks),
            unsettled=np.zeros(len(bits) // 64 + 1, np.uint64),
            pending=np.full(max(row["depth"] for row in self.nodes) + 1, -1),
            changed_nodes=np.zeros(count, np.int64),
            former_values=np.zeros(count),
        )
        read = [self.within.get(node) or {"node": self.placed[node], "entries": -1} for node in blocks]
        return EncodedStructure(evaluator, self.signals, bits, self.sources, read)

    def _link(self) -> None:
        start = 0
        for row, uses in zip(self.nodes, self.uses, strict=True):
            row |= {"uses_start": start, "uses_stop": start + len(uses)}
            start += len(uses)
            if uses:
                row |= {"parent": SHARED if uses[1:] else self.readers[uses[0]], "position": uses[0]}

    def _bits(self, root: int) -> Ints:
        """Number the units depth first, so that those under one gate lie close together."""
        met: dict[int, None] = {}
        waiting = [*range(self.graph.leaf_count), root]
        while waiting:
            node = waiting.pop()
            if node not in met:
                met[node] = None
                waiting += self.operands[node][::-1]
        return np.argsort([node for node in met if node < self.graph.leaf_count])

    def _place_watchers(self, bits: Ints) -> int:
        """Give each gate the words that hold the units under it, and return their number in all."""
        spans: list[tuple[int, int] | None] = [(word, word) for word in (bits >> 6).tolist()]
        size = 0
        for row, operands in zip(self.nodes[len(bits) :], self.operands[len(bits) :], strict=True):
            below = [span for operand in operands if (span := spans[operand])]
            spans.append((min(below)[0], max(high for _, high in below)) if below else None)
            low, high = spans[-1] or (0, 0)
            row |= {"watchers": size - low, "low_word": low, "high_word": high}
            size += high - low + 1
        return size


def _flows(networks: Sequence[tuple[Network, int, float]]) -> Flows:
    nets, pipes, heads, vertex_count = [], list[Entry](), list[int](), 0
    for network, first_input, ceiling in networks:
        net = {"first_vertex": vertex_count, "first_edge": len(pipes), "edge_count": len(network.arcs)}
        nets.append(net | {"first_input": first_input, "ceiling": ceiling * (1 + rounding.ROUNDING)})
        pipes += [{"both_ways": both_ways} for _, _, both_ways in network.arcs]
        heads += [vertex_count + end for tail, head, _ in network.arcs for end in (head, tail)]
        vertex_count = max(heads[2 * net["first_edge"] :]) + 1
    tails = np.array(heads, dtype=np.int64).reshape(-1, 2)[:, ::-1].ravel()
    vertices, degrees = Vertex.zeros(vertex_count), np.bincount(tails, minlength=vertex_count)
    vertices["stop"] = np.cumsum(degrees)
    vertices["start"] = vertices["stop"] - degrees
    return Flows(
        nets=Net.table(nets),
        pipes=Pipe.table(pipes),
        vertices=vertices,
        adjacent=np.argsort(tails, kind="stable"),
        heads=heads,
        room=np.zeros(len(heads), np.int64),
        stale=np.zeros(len(pipes), np.int64),
        frontier=np.zeros(vertex_count, np.int64),
    )
