"""Rewrite a structure so that as much of it as possible falls into modules, which share no leaf."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from sojourn.exact.structure.nodes import EXTREMES, FOLDS, Kind, Node, folded, parents_of, post_order

_MOST_ROUNDS = 8


def modularise(root: Node) -> tuple[Node, set[Node]]:
    """An equivalent root, and its modules: the nodes whose descendants nothing else uses."""
    for _ in range(_MOST_ROUNDS):
        order = _flattened(root)
        if sum(len(node.operands) for node in order) == len(order) - 1:  # a tree
            return root, set(order)
        root, changed = _without_repeats(order)
        if not (_coalesce(post_order(root)) or changed):
            break
    _split(root)
    return root, {node for node, visit in _visits(root).items() if visit.encloses(visit.below)}


def _flattened(root: Node) -> list[Node]:
    """Merge each series into the series that is its only user, and so on. Return the nodes that are left."""
    order = post_order(root)
    parents, absorbed = parents_of(order), set()
    for node in reversed(order):
        if node.kind in FOLDS and node not in absorbed:
            waiting, node.operands = node.operands[::-1], []
            while waiting:
                operand = waiting.pop()
                if operand.kind is node.kind and len(parents[operand]) == 1:
                    absorbed.add(operand)
                    waiting += operand.operands[::-1]
                else:
                    node.operands.append(operand)
    return [node for node in order if node not in absorbed]


def _without_repeats(order: list[Node]) -> tuple[Node, bool]:
    """Make equal gates one, and drop an operand that a series or a parallel has already."""
    stand_in: dict[Node, Node] = {}
    known: dict[object, Node] = {}
    for node in order:
        node.operands = [stand_in.get(operand, operand) for operand in node.operands]
        if node.kind in EXTREMES:
            node.operands = list(dict.fromkeys(node.operands))
        if node.kind in FOLDS and len(node.operands) == 1:
            stand_in[node] = node.operands[0]
        elif node.kind in FOLDS or node.kind in (Kind.VOTE, Kind.THRESHOLD):
            twin = known.setdefault((node.kind, node.number, *sorted(map(id, node.operands))), node)
            if twin is not node:
                stand_in[node] = twin
    return stand_in.get(order[-1], order[-1]), bool(stand_in)


def _coalesce(order: list[Node]) -> bool:
    """Give operands that only ever occur together, in gates of one kind, a gate of their own."""
    company: dict[tuple[Node, ...], list[Node]] = defaultdict(list)
    for node, users in parents_of(order).items():
        alike = len(users) > 1 and users[0].kind in FOLDS and all(u.kind is users[0].kind for u in users)
        if alike and len(set(users)) == len(users):
            company[tuple(users)].append(node)
    gate_of: dict[Node, Node | None] = {}
    for users_in_common, members in company.items():
        if len(members) > 1:
            gate_of |= dict.fromkeys(members)
            gate_of[members[0]] = Node(users_in_common[0].kind, users_in_common[0].origin, members)
    for node in order:
        node.operands = [new for operand in node.operands if (new := gate_of.get(operand, operand))]
    return bool(gate_of)


class _Visit(NamedTuple):
    """Dates in a depth-first walk, after Dutuit and Rauzy: of entering and leaving a node, and the spans
    of all visits to what is `below` it and to that and the node `itself`."""

    entered: int
    left: int
    below: tuple[int, int]
    itself: tuple[int, int]

    def encloses(self, span: tuple[int, int]) -> bool:
        return self.entered <= span[0] and span[1] <= self.left


def _visits(root: Node) -> dict[Node, _Visit]:
    entered, last, left, date = {root: 0}, {root: 0}, {}, 0
    path = [(root, iter(root.operands))]
    while path:
        date += 1
        if (node := next(path[-1][1], None)) is None:
            left[path.pop()[0]] = date
            continue
        last[node] = date
        if node not in entered:
            entered[node] = date
            path.append((node, iter(node.operands)))
    visits: dict[Node, _Visit] = {}
    for node, date in left.items():
        below = _hull([visits[operand].itself for operand in node.operands] or [(date, date)])
        visits[node] = _Visit(entered[node], date, below, _hull([below, (entered[node], last[node])]))
    return visits


def _hull(spans: list[tuple[int, int]]) -> tuple[int, int]:
    return min(spans)[0], max(span[1] for span in spans)


def _split(root: Node) -> None:
    """Give the operands of a wide gate that are independent of everything else a gate of their own."""
    visits = _visits(root)
    parents = parents_of(visits)
    shared: dict[Node, int] = {}  # a bit for each node with several users, at or below this one
    bits = 0
    for node, visit in visits.items():
        is_module, mask = visit.encloses(visit.below), 0
        for operand in () if is_module else node.operands:
            mask |= shared[operand]
        if len(parents[node]) > 1:
            mask, bits = mask | 1 << bits, bits + 1
        shared[node] = mask
        if node.kind not in FOLDS:
            continue
        free, tied = [], []
        for group in _tied_together(node.operands, shared):
            if visit.encloses(_hull([visits[operand].itself for operand in group])):
                free.append(group)
            else:
                tied += group
        parts = [folded(node.kind, node.origin, group) for group in free]
        if tied and parts:
            node.operands = [folded(node.kind, node.origin, parts), *tied]
        elif len(parts) > 1:
            node.operands = parts


def _tied_together(operands: list[Node], shared: dict[Node, int]) -> list[list[Node]]:
    groups: list[tuple[int, list[Node]]] = []
    alone, seen = [], 0
    for operand in operands:
        mask, members = shared[operand], [operand]
        if not mask:
            alone.append(members)
            continue
        overlap, at, seen = mask & seen, len(groups), seen | mask
        while overlap:
            at -= 1
            if groups[at][0] & overlap:
                other, earlier = groups.pop(at)
                earlier += members
                mask, overlap, members = mask | other, overlap & ~other, earlier
        groups.append((mask, members))
    return alone + [members for _, members in groups]
