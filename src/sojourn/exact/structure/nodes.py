"""The structure as the engine rewrites it: nodes that point to their operands."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np


class Kind(Enum):
    LEAF = auto()
    CONSTANT = auto()
    SERIES = auto()
    PARALLEL = auto()
    SUM = auto()
    PRODUCT = auto()
    SIGNED_PRODUCT = auto()  # some operand may be negative
    VOTE = auto()
    THRESHOLD = auto()
    NETWORK = auto()
    OPAQUE = auto()  # a table or a Python function


FOLDS: dict[Kind, np.ufunc] = {
    Kind.SERIES: np.minimum,
    Kind.PARALLEL: np.maximum,
    Kind.SUM: np.add,
    Kind.PRODUCT: np.multiply,
    Kind.SIGNED_PRODUCT: np.multiply,
}
EXTREMES = (Kind.SERIES, Kind.PARALLEL)
MAY_FALL = (Kind.SIGNED_PRODUCT, Kind.OPAQUE)
"""The gates whose output can fall when an operand rises."""

Arc = tuple[int, int, bool]


@dataclass(eq=False, slots=True)
class Node:
    """`origin` is the node of the model's graph that this one stands for, or is a part of.

    `number` is a constant's value, a vote's k, the least value that passes a threshold, or the flow
    above which a network's output makes no difference. `arcs` go with a network's operands.
    """

    kind: Kind
    origin: int
    operands: list[Node] = field(default_factory=list, repr=False)
    number: float = math.inf
    arcs: tuple[Arc, ...] = ()


def folded(kind: Kind, origin: int, operands: list[Node]) -> Node:
    return operands[0] if len(operands) == 1 else Node(kind, origin, operands)


def post_order(
    root: Node, operands: Callable[[Node], Iterable[Node]] = lambda node: node.operands
) -> list[Node]:
    """Each node once, after its operands, depth first."""
    order, seen, path = [], {root}, [(root, iter(operands(root)))]
    while path:
        for node in path[-1][1]:
            if node not in seen:
                seen.add(node)
                path.append((node, iter(operands(node))))
                break
        else:
            order.append(path.pop()[0])
    return order


def parents_of(order: Iterable[Node]) -> dict[Node, list[Node]]:
    """The gates that use each node, once for each use."""
    parents: dict[Node, list[Node]] = {}
    for node in order:
        parents[node] = []
        for operand in node.operands:
            parents[operand].append(node)
    return parents
