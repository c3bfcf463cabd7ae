"""Rewrite a structure so that as much of it as possible falls into modules, which share no leaf."""

from __future__ import annotations

from collections import defaultdict
from operator import attrgetter

from sojourn.exact.structure.nodes import EXTREMES, FOLDS, Kind, Node, folded, parents_of, post_order
from sojourn.model.modules import ModuleFinder

_MOST_ROUNDS = 8
_OPERANDS = attrgetter("operands")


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
    return root, ModuleFinder(root, _OPERANDS).modules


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
    replacement: dict[Node, Node] = {}
    known: dict[object, Node] = {}
    for node in order:
        node.operands = [replacement.get(operand, operand) for operand in node.operands]
        if node.kind in EXTREMES:
            node.operands = list(dict.fromkeys(node.operands))
        if node.kind in FOLDS and len(node.operands) == 1:
            replacement[node] = node.operands[0]
        elif node.kind in FOLDS or node.kind in (Kind.VOTE, Kind.THRESHOLD):
            equal = known.setdefault((node.kind, node.number, *sorted(map(id, node.operands))), node)
            if equal is not node:
                replacement[node] = equal
    return replacement.get(order[-1], order[-1]), bool(replacement)


def _coalesce(order: list[Node]) -> bool:
    """Give operands that only ever occur together, in gates of one kind, a gate of their own."""
    by_users: dict[tuple[Node, ...], list[Node]] = defaultdict(list)
    for node, users in parents_of(order).items():
        alike = len(users) > 1 and users[0].kind in FOLDS and all(u.kind is users[0].kind for u in users)
        if alike and len(set(users)) == len(users):
            by_users[tuple(users)].append(node)
    gate_of: dict[Node, Node | None] = {}
    for users_in_common, members in by_users.items():
        if len(members) > 1:
            gate_of |= dict.fromkeys(members)
            gate_of[members[0]] = Node(users_in_common[0].kind, users_in_common[0].origin, members)
    for node in order:
        node.operands = [new for operand in node.operands if (new := gate_of.get(operand, operand))]
    return bool(gate_of)


def _split(root: Node) -> None:
    """Give the operands of a wide gate that are independent of everything else a gate of their own."""
    finder = ModuleFinder(root, _OPERANDS)
    for node, groups in [(node, finder.groups(node)) for node in post_order(root) if node.kind in FOLDS]:
        parts = [folded(node.kind, node.origin, group) for group, is_module in groups if is_module]
        tied = [operand for group, is_module in groups if not is_module for operand in group]
        if tied and parts:
            node.operands = [folded(node.kind, node.origin, parts), *tied]
        elif len(parts) > 1:
            node.operands = parts
