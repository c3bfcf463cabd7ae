"""Reduce a flow network to series and sums of the meshes that are left, without its dead ends."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sojourn.exact.structure.nodes import Arc, Kind, Node, folded
from sojourn.exact.structure.ordering import edge_order
from sojourn.model.network import SINK, SOURCE

_BOTH = -1  # in place of the tail of a link that works both ways
_MOST_SPLITS = 100  # one within another


class _Link(NamedTuple):
    tail: int
    head: int
    both_ways: bool
    capacity: Node


def reduce_network(arcs: Sequence[Arc], capacities: Sequence[Node], origin: int, ceiling: float) -> Node:
    """A node whose output is the maximum flow, wherever that is below `ceiling`."""
    links = [_Link(*arc, capacity) for arc, capacity in zip(arcs, capacities, strict=True)]
    return _reduced(links, origin, max(ceiling, 0.0), _MOST_SPLITS)


def _reduced(links: list[_Link], origin: int, ceiling: float, splits: int) -> Node:
    count = len(links) + 1
    while len(links) < count:
        count, links = len(links), _Merger(_on_a_path(links), origin).merged()
    if len(links) == 1:
        return links[0].capacity
    for kind, split in ((Kind.SUM, _branches), (Kind.SERIES, _stages)):
        parts = split(links)
        if splits and len(parts[0]) < len(links):
            return folded(kind, origin, [_reduced(part, origin, ceiling, splits - 1) for part in parts])
    links = [links[at] for at in edge_order([link[:2] for link in links])]
    arcs = tuple((link.tail, link.head, link.both_ways) for link in links)
    return Node(Kind.NETWORK, origin, [link.capacity for link in links], ceiling, arcs)


def _on_a_path(links: Iterable[_Link]) -> list[_Link]:
    """Without the directions that cannot carry flow from the source to the sink."""
    ways = [
        (link, [(a, b) for a, b in [link[:2], link[1::-1]][: 1 + link.both_ways] if SINK != a != b != SOURCE])
        for link in links
    ]
    fed = _reached(SOURCE, _successors(way for _, both in ways for way in both))
    drained = _reached(SINK, _successors((b, a) for _, both in ways for a, b in both))
    kept = []
    for link, both in ways:
        if useful := [(a, b) for a, b in both if a in fed and b in drained]:
            kept.append(_Link(*useful[0], len(useful) == 2, link.capacity))
    return kept


def _successors(ways: Iterable[tuple[int, int]]) -> dict[int, list[int]]:
    successors = defaultdict(list)
    for tail, head in ways:
        successors[tail].append(head)
    return successors


def _reached(start: int, successors: dict[int, list[int]]) -> set[int]:
    found, waiting = {start}, [start]
    while waiting:
        new = set(successors[waiting.pop()]) - found
        found |= new
        waiting.extend(new)
    return found


class _Merger:
    """Adds links that run side by side, and takes the least of links that follow one another."""

    def __init__(self, links: Iterable[_Link], origin: int) -> None:
        self.origin = origin
        self.between: dict[int, dict[int, dict[int, Node]]] = defaultdict(dict)  # [a][b][tail]
        for link in links:
            self.add(link)

    def add(self, link: _Link) -> None:
        bundle = self.between[link.head][link.tail] = self.between[link.tail].setdefault(link.head, {})
        tail = _BOTH if link.both_ways else link.tail
        beside = [bundle[tail]] if tail in bundle else []
        bundle[tail] = folded(Kind.SUM, self.origin, [*beside, link.capacity])

    def merged(self) -> list[_Link]:
        waiting = list(self.between)
        while waiting:
            junction = waiting.pop()
            if junction in (SOURCE, SINK) or not 0 < len(self.between[junction]) <= 2:
                continue
            bypasses = self.bypasses(junction) if len(self.between[junction]) == 2 else []
            if bypasses is not None:
                for neighbour in self.between.pop(junction):
                    del self.between[neighbour][junction]
                    waiting.append(neighbour)
                for link in bypasses:
                    self.add(link)
        return [
            _Link(a, b, tail == _BOTH, capacity)
            for a, bundles in self.between.items()
            for b, bundle in bundles.items()
            for tail, capacity in bundle.items()
            if tail == a or (tail == _BOTH and a < b)
        ]

    def bypasses(self, junction: int) -> list[_Link] | None:
        """The links that replace a junction with two neighbours; None if they would share a capacity."""
        bundles = self.between[junction]
        (a, first), (b, second) = bundles.items()
        if [*first, *second] == [_BOTH, _BOTH]:
            return [_Link(a, b, True, Node(Kind.SERIES, self.origin, [first[_BOTH], second[_BOTH]]))]
        links = []
        for start, end in ((a, b), (b, a)):
            inward = [bundles[start][tail] for tail in (start, _BOTH) if tail in bundles[start]]
            outward = [bundles[end][tail] for tail in (junction, _BOTH) if tail in bundles[end]]
            if inward and outward:
                stages = [folded(Kind.SUM, self.origin, stage) for stage in (inward, outward)]
                links.append(_Link(start, end, False, Node(Kind.SERIES, self.origin, stages)))
        return None if len(links) == 2 and _BOTH in (*first, *second) else links


def _branches(links: list[_Link]) -> list[list[_Link]]:
    """The parts that meet only at the source and the sink."""
    inner = [link for link in links if min(link.tail, link.head) > SINK]
    neighbours = _successors(way for link in inner for way in (link[:2], link[1::-1]))
    branch_of: dict[int, int] = {}
    branches = defaultdict(list)
    for link in links:
        junction = max(link.tail, link.head)
        if junction not in branch_of:
            branch_of |= dict.fromkeys(_reached(junction, neighbours), junction)
        branches[branch_of[junction]].append(link)
    return list(branches.values())


def _stages(links: list[_Link]) -> list[list[_Link]]:
    """The biconnected parts that all flow crosses in turn, each with its own source and sink."""
    neighbours = _successors(way for link in links for way in (link[:2], link[1::-1]))
    rank, parent, lowest = {SOURCE: 0}, {SOURCE: SOURCE}, {SOURCE: 0}
    path = [(SOURCE, iter(neighbours[SOURCE]))]
    while path:
        junction, rest = path[-1]
        for other in rest:
            if other not in rank:
                rank[other] = lowest[other] = len(rank)
                parent[other] = junction
                path.append((other, iter(neighbours[other])))
                break
            lowest[junction] = min(lowest[junction], rank[other])
        else:
            path.pop()
            lowest[parent[junction]] = min(lowest[parent[junction]], lowest[junction])
    part_of: dict[int, int] = {}  # named after its first junction past the one at which it is entered
    for junction in list(rank)[1:]:
        opens = lowest[junction] >= rank[parent[junction]]
        part_of[junction] = junction if opens else part_of[parent[junction]]
    parts = defaultdict(list)
    for link in links:
        parts[part_of[max(link.tail, link.head, key=rank.__getitem__)]].append(link)
    stages, end = [], SINK
    while end != SOURCE:
        start = parent[part_of[end]]
        name = {start: SOURCE, end: SINK}
        stages.append(
            [_Link(name.get(a, a), name.get(b, b), both, node) for a, b, both, node in parts[part_of[end]]]
        )
        end = start
    return stages[::-1]
