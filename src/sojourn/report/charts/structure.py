"""The structure as a block diagram, shaded by importance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.errors import InputError, counted
from sojourn.model.graph import Gate, Graph
from sojourn.model.network import Network
from sojourn.model.structures import AtLeast, Constant, KOfN, Series
from sojourn.model.system import System
from sojourn.report.charts import blocks, colours, drawing
from sojourn.report.charts.axes import sentences
from sojourn.report.charts.blocks import Piece
from sojourn.report.charts.specs import Diagram
from sojourn.report.measures import MEASURE_WORDS, measure_label
from sojourn.report.numbers import number
from sojourn.report.study import Study
from sojourn.report.text import printable, shorten, shorten_all
from sojourn.results.system import SystemResult, require_measure
from sojourn.runtime.arrays import Floats

_BOXES = 48  # in the whole diagram
_BRANCHES = 10  # of one gate, once there are too many boxes
_DEPTH = 8
_EDGES = 24  # of a network that is drawn as one
_WIDTH = 700.0
_RULES = {"parallel": "max", "sum": "+", "product": "×"}


def of_system(system: System) -> Diagram:
    """The structure alone."""
    painter = _Painter(system.layout.graph, None)
    return painter.draw().finish("Structure", painter.note())


def of_result(result: SystemResult, *, measure: str = "improvement") -> Diagram:
    """The structure, shaded by the time average of one measure."""
    if result.model is None:
        raise InputError("the structure needs the model, which this result was stored without")
    if not result.average.importance and measure == "improvement":
        return of_system(result.model)
    require_measure(result, measure)
    values, loss = result.average.importance[measure], Study(result).average("loss")
    scale, suffix = f"{measure_label(measure, result, axis=True)}, averaged", ""
    if measure == "loss_contribution" and loss and loss.value > 0:
        values, scale, suffix = 100 * values / loss.value, "Share of the loss (%)", "%"
    painter = _Painter(result.model.layout.graph, values, suffix)
    drawn = painter.draw()
    if painter.darkest > 0:
        drawn.add_scale(scale, 0.0, painter.darkest)
    return drawn.finish(f"Block diagram: {MEASURE_WORDS[measure].name}", painter.note())


class _Painter:
    """Draws within a budget of boxes, which goes first to the branches that hold the leading components."""

    def __init__(self, graph: Graph, values: Floats | None, suffix: str = "") -> None:
        self.graph, self.values, self.suffix = graph, values, suffix
        self.labels = shorten_all(graph.names, 22)
        self.weights = (
            [0.0] * graph.leaf_count if values is None else np.nan_to_num(values, posinf=0.0).tolist()
        )
        self.darkest = max(self.weights)
        self.sizes = [1] * graph.leaf_count
        for gate in graph.gates:
            self.weights.append(max((self.weights[node] for node in gate.operands), default=0.0))
            self.sizes.append(max(sum(self.sizes[node] for node in gate.operands), 1))
        self.drawn: set[str] = set()

    def draw(self) -> drawing.Canvas:
        piece = self._piece(self.graph.root, _BOXES, 0)
        piece.canvas.wire((-12, piece.entry), (0, piece.entry))
        piece.canvas.wire((piece.width, piece.exit), (piece.width + 18, piece.exit), arrow=True)
        return piece.canvas

    def note(self) -> str:
        shaded = ", and are shaded as the most important of them" if self.values is not None else ""
        return sentences(
            "A row gives the least of its values." if "row" in self.drawn else None,
            "A network gives its maximum flow." if "network" in self.drawn else None,
            "Branches combine as the sign after them says." if "branches" in self.drawn else None,
            f"Boxes with a heavy outline stand for several components{shaded}."
            if "group" in self.drawn
            else None,
        )

    def _shade(self, weight: float) -> tuple[str, str]:
        return colours.shade(weight / self.darkest if self.darkest > 0 else np.nan)

    def _piece(self, node: int, budget: int, depth: int) -> Piece:
        if node < self.graph.leaf_count:
            lines = [
                self.labels[node],
                *([] if self.values is None else [number(self.values[node], digits=3) + self.suffix]),
            ]
            return blocks.single(
                drawing.box(lines, self._shade(self.weights[node]), printable(self.graph.names[node]))
            )
        gate = self.graph.gate(node)
        if isinstance(gate.form, Constant):
            return blocks.single(
                drawing.box([f"fixed {number(gate.form.value, digits=6)}"], ("#ffffff", colours.INK))
            )
        if depth >= _DEPTH or budget < min(self.sizes[node], 2):
            return self._group([node], gate.block or gate.form.key)
        piece = self._gate(gate, budget, depth + 1)
        return blocks.framed(piece, shorten(gate.block)) if gate.block else piece

    def _gate(self, gate: Gate, budget: int, depth: int) -> Piece:
        form = gate.form
        if isinstance(form, Network) and len(gate.operands) <= min(_EDGES, budget):
            shares = self._shares(gate.operands, budget)
            capacities = [
                self._piece(n, share, depth) for n, share in zip(gate.operands, shares, strict=True)
            ]
            self.drawn.add("network")
            return blocks.network(_node_names(form), form.arcs, capacities)
        pieces = self._operands(gate.operands, budget, depth, stacked=not isinstance(form, Series))
        if isinstance(form, Series):
            self.drawn.add("row")
            return blocks.in_a_row(pieces, _WIDTH - 70 * (depth - 1))
        if isinstance(form, AtLeast):
            return blocks.in_a_row([*pieces, blocks.junction(f"≥ {number(form.level, digits=6)}")])
        if len(gate.operands) == 1 and form.key in _RULES:
            return pieces[0]
        self.drawn.add("branches")
        rule = (
            f"{form.k} of {len(gate.operands)}" if isinstance(form, KOfN) else _RULES.get(form.key, form.key)
        )
        return blocks.side_by_side(pieces, rule)

    def _operands(self, nodes: Sequence[int], budget: int, depth: int, *, stacked: bool) -> list[Piece]:
        kept = list(range(len(nodes)))
        crowded = sum(self.sizes[node] for node in nodes) > budget or (stacked and len(nodes) > 16)
        if crowded and len(nodes) > min(_BRANCHES + 1, budget):
            kept.sort(key=lambda at: -float(f"{self.weights[nodes[at]]:.9g}"))
            kept = sorted(kept[: min(_BRANCHES, budget - 1)])
        rest = [nodes[at] for at in sorted(set(range(len(nodes))) - set(kept))]
        shares = self._shares([nodes[at] for at in kept], budget - bool(rest))
        pieces = [self._piece(nodes[at], share, depth) for at, share in zip(kept, shares, strict=True)]
        return [*pieces, self._group(rest, f"{len(rest):,} more")] if rest else pieces

    def _shares(self, nodes: Sequence[int], budget: int) -> list[int]:
        """Equal shares of the budget, with what the small ones do not need passed on to the others."""
        shares = [0] * len(nodes)
        by_size = sorted(range(len(nodes)), key=lambda at: (self.sizes[nodes[at]], self.weights[nodes[at]]))
        for done, at in enumerate(by_size):
            shares[at] = min(self.sizes[nodes[at]], max(budget // (len(nodes) - done), 1))
            budget -= shares[at]
        return shares

    def _group(self, nodes: Sequence[int], name: str) -> Piece:
        self.drawn.add("group")
        count = sum(node < self.graph.leaf_count for node in self.graph.below(nodes))
        lines = [shorten(name, 22), *([] if count == len(nodes) > 1 else [counted(count, "component")])]
        shade = self._shade(max(self.weights[node] for node in nodes))
        return blocks.single(replace(drawing.box(lines, shade), outline="bold"))


def _node_names(form: Network) -> list[str]:
    names: dict[int, str] = {}
    for edge, (tail, head, _) in zip(form.edges, form.arcs, strict=True):
        names |= {tail: edge.from_, head: edge.to}
    names |= {0: ", ".join(form.source), 1: ", ".join(form.sink)}
    return [shorten(names[node], 12) for node in range(len(names))]
