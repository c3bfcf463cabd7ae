"""Flow networks, whose output is the maximum flow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from sojourn.errors import InputError, Place, unknown, within
from sojourn.model.fields import instance_of, set_fields
from sojourn.model.structures import Bounds, Form, Operand, as_operand, by_distinct_case
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats

SOURCE, SINK = 0, 1


@dataclass(frozen=True)
class Edge:
    """A connection between two nodes of a `Network`, such as a pipe or a line.

    Parameters
    ----------
    from_ : str
        The node where the edge begins. In a model file it is `from`.
    to : str
        The node where it ends.
    capacity : str or Structure
        The component, block or structure whose value is the most that the edge can carry. For an edge
        that never fails, give a `Constant`.
    both_ways : bool
        Whether the flow may also go from `to` to `from_`.

    References
    ----------
    The manual: "Model files", section "Structures".

    Examples
    --------
    >>> line = sj.Edge("well", "plant", sj.Series("pipe", "valve"))
    >>> line.to, line.both_ways
    ('plant', False)
    """

    from_: str
    to: str
    capacity: Operand
    _: KW_ONLY
    both_ways: bool = False

    def __post_init__(self) -> None:
        set_fields(
            self,
            from_=checks.name(self.from_, "from"),
            to=checks.name(self.to, "to"),
            capacity=as_operand(self.capacity, "capacity"),
            both_ways=instance_of(bool, self.both_ways, "both_ways"),
        )
        if self.from_ == self.to:
            raise InputError(f"the edge leads from {self.to!r} to itself", place=("to",))


@dataclass(frozen=True, init=False)
class Network(Form):
    """A flow network, whose output is the maximum flow from the sources to the sinks.

    The maximum flow equals the least total capacity of a cut that separates the sources from the sinks.
    With capacities of 0 and 1 it is above 0 while some path works, so a network can describe a
    reliability block diagram (RBD) that is not series-parallel, such as a bridge. Pressures and
    electrical load flow are not modelled.

    Parameters
    ----------
    edges : sequence of Edge
        The connections. The nodes are those that they name. Nodes do not fail.
    source : str or sequence of str
        The node or nodes where the flow enters.
    sink : str or sequence of str
        The node or nodes where it leaves.

    References
    ----------
    The manual: "Model files", section "Structures", and "Solving the structure".

    Examples
    --------
    A bridge of five pipes, each with an availability of 0.9:

    >>> ends = {"a": "s1", "b": "s2", "c": "12", "d": "1t", "e": "2t"}
    >>> edges = [sj.Edge(*nodes, name, both_ways=name == "c") for name, nodes in ends.items()]
    >>> pipes = dict.fromkeys(ends, sj.Component(mttf=900, mttr=100))
    >>> bridge = sj.System(pipes, sj.Network(edges, source="s", sink="t"), time=8760, demand=1)
    >>> round(float(sj.analyze(bridge).steady_state.system["availability"]), 5)
    0.97848
    """

    key = "network"
    listed = False
    edges: tuple[Edge, ...]
    source: tuple[str, ...]
    sink: tuple[str, ...]

    def __init__(
        self, edges: Sequence[Edge], *, source: str | Sequence[str], sink: str | Sequence[str]
    ) -> None:
        with within(self.key):
            entries = checks.items("edges", edges)
            checked = tuple(instance_of(Edge, edge, "edges", index) for index, edge in enumerate(entries))
            nodes = dict.fromkeys(node for edge in checked for node in (edge.from_, edge.to))
            sources, sinks = _terminals("source", source, nodes), _terminals("sink", sink, nodes)
            if both := set(sources) & set(sinks):
                raise InputError(f"{min(both)!r} is both a source and a sink", place=("sink",))
            set_fields(self, edges=checked, source=sources, sink=sinks)
            if self.flow([1.0] * len(checked)) == 0:
                raise InputError(
                    "no path leads from the source to the sink",
                    remedy="Check the edges' directions, or set 'both_ways'.",
                    place=("edges",),
                )

    @cached_property
    def arcs(self) -> tuple[tuple[int, int, bool], ...]:
        """(tail, head, both ways) of each edge. All sources are node 0, and all sinks node 1."""
        index = dict.fromkeys(self.source, SOURCE) | dict.fromkeys(self.sink, SINK)
        inner = dict.fromkeys(n for edge in self.edges for n in (edge.from_, edge.to) if n not in index)
        index |= {node: at for at, node in enumerate(inner, start=2)}
        return tuple((index[edge.from_], index[edge.to], edge.both_ways) for edge in self.edges)

    @property
    def operands(self) -> tuple[Operand, ...]:
        return tuple(edge.capacity for edge in self.edges)

    def place_of(self, index: int) -> Place:
        return (self.key, "edges", index, "capacity")

    def check_operands(self, bounds: Sequence[Bounds]) -> None:
        for index, (low, _) in enumerate(bounds):
            if -math.inf < low < 0:
                raise InputError(
                    f"a capacity must not be negative, but can be {low:g}", place=self.place_of(index)
                )

    def apply(self, inputs: Floats, slack: float = 0.0) -> Floats:
        return by_distinct_case(self.flow, inputs)

    def bounds(self, bounds: Sequence[Bounds]) -> Bounds:
        lows, highs = zip(*bounds, strict=True)
        return self.flow(lows), math.inf if math.inf in highs else self.flow(highs)

    def flow(self, capacities: Sequence[float]) -> float:
        """The maximum flow by shortest augmenting paths: the plain reference for the engines' own."""
        residual: dict[int, dict[int, float]] = {}
        for (tail, head, both_ways), capacity in zip(self.arcs, capacities, strict=True):
            forward, backward = residual.setdefault(tail, {}), residual.setdefault(head, {})
            forward[head] = forward.get(head, 0.0) + max(capacity, 0.0)
            backward[tail] = backward.get(tail, 0.0) + (max(capacity, 0.0) if both_ways else 0.0)
        pushed = []
        while paths := _shortest_paths(residual):
            for path in paths:
                pushed.append(min(residual[tail][head] for tail, head in path))
                for tail, head in path:
                    residual[tail][head] -= pushed[-1]
                    residual[head][tail] += pushed[-1]
        return math.fsum(pushed)


def _shortest_paths(residual: dict[int, dict[int, float]]) -> list[list[tuple[int, int]]]:
    """One shortest path through each node from which the sink is nearest, so that one search serves many."""
    before, layer = {SOURCE: SOURCE}, [SOURCE]
    while layer and not any(residual[tail].get(SINK, 0.0) > 0 for tail in layer):
        reached = {h: t for t in layer for h, left in residual[t].items() if left > 0 and h not in before}
        before |= reached
        layer = list(reached)
    paths = [[(tail, SINK)] for tail in layer if residual[tail].get(SINK, 0.0) > 0]
    for path in paths:
        while (node := path[-1][0]) != SOURCE:
            path.append((before[node], node))
    return paths


def _terminals(key: str, given: Any, nodes: dict[str, None]) -> tuple[str, ...]:
    entries = checks.items(key, [given] if isinstance(given, str | int) else given)
    names = tuple(dict.fromkeys(checks.name(entry, key) for entry in entries))
    for name in names:
        if name not in nodes:
            raise unknown("node", name, nodes, key)
    return names
