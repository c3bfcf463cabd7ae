"""Orders of variables that keep a decision diagram small."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator, Sequence

from sojourn.exact.structure.nodes import Kind, Node, post_order
from sojourn.model.network import SINK, SOURCE

_HOPELESS_WIDTH = 30


def variable_orders(top: Node, variables: Container[Node]) -> Iterator[list[Node]]:
    """Depth-first orders of the variables below `top`, the most promising first."""
    region = post_order(top, lambda node: () if node in variables else node.operands)
    weight: dict[Node, float] = {}
    for node in region:
        weight[node] = 1.0 if node in variables else sum(weight[operand] for operand in node.operands)

    def depth_first(key: Callable[[Node], float]) -> list[Node]:
        def operands(node: Node) -> Sequence[Node]:
            if node in variables:
                return ()
            return node.operands if node.kind is Kind.NETWORK else sorted(node.operands, key=key)

        return [node for node in post_order(top, operands) if node in variables]

    yield depth_first(lambda node: -weight[node])
    yield depth_first(lambda node: weight[node])
    yield depth_first(lambda node: 0)


def edge_order(ends: Sequence[tuple[int, int]]) -> list[int]:
    """An order of a network's edges that keeps few junctions half swept at any one time."""
    neighbours: dict[int, dict[int, None]] = defaultdict(dict)
    for a, b in ends:
        neighbours[a][b] = neighbours[b][a] = None
    inner = [junction for junction in neighbours if junction > SINK]
    others = inner[:: max(1, len(inner) // 16)] if len(inner) < 300 else []
    starts = dict.fromkeys([*list(neighbours[SOURCE])[:4], *list(neighbours[SINK])[:4], *others])
    orders = []
    for start in (junction for junction in starts if junction > SINK):
        rank = _junction_ranks(neighbours, start)
        keys = [sorted((rank.get(a, -1), rank.get(b, -1)), reverse=True) for a, b in ends]
        orders.append(sorted(range(len(ends)), key=keys.__getitem__))
    return min(orders, key=lambda order: _sweep_cost([ends[at] for at in order]))


def _junction_ranks(neighbours: dict[int, dict[int, None]], start: int) -> dict[int, int]:
    """Greedily take the junction that leaves the frontier narrowest, and of those the first that was met."""
    left = {junction: sum(other > SINK for other in near) for junction, near in neighbours.items()}
    rank: dict[int, int] = {}
    waiting = {start: None}

    def growth(junction: int) -> int:
        return (left[junction] > 0) - sum(
            other in rank and left[other] == 1 for other in neighbours[junction]
        )

    while waiting:
        junction = min(waiting, key=growth) if len(waiting) < 2 * _HOPELESS_WIDTH else next(iter(waiting))
        del waiting[junction]
        rank[junction] = len(rank)
        for other in neighbours[junction]:
            left[other] -= 1
            if other > SINK and other not in rank:
                waiting[other] = None
    return rank


def _sweep_cost(ends: Sequence[tuple[int, int]]) -> float:
    left = Counter(junction for pair in ends for junction in pair)
    frontier: set[int] = set()
    cost = 0.0
    for pair in ends:
        left.subtract(pair)
        frontier.update(junction for junction in pair if junction > SINK)
        frontier.difference_update(junction for junction in pair if not left[junction])
        cost += 8.0 ** min(len(frontier), _HOPELESS_WIDTH)
    return cost
