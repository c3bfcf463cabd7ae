"""Find the modules of a structure: the parts that share nothing with the rest.

The method is that of Dutuit and Rauzy. In a depth-first walk, a node is a module if all visits to what
lies below it fall between entering and leaving it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Generic, TypeVar

N = TypeVar("N", bound=Hashable)
_Span = tuple[int, int]


class ModuleFinder(Generic[N]):
    """For any graph without cycles. `parent` holds the gate through which the walk first came to a node."""

    def __init__(self, root: N, operands: Callable[[N], Sequence[N]]) -> None:
        self._operands, self._repeated = operands, set[N]()
        self.parent: dict[N, N] = {}
        entered, last, left, clock = {root: 0}, {root: 0}, {}, 0
        path = [(root, iter(operands(root)))]
        while path:
            clock += 1
            if (node := next(path[-1][1], None)) is None:
                left[path.pop()[0]] = clock
                continue
            last[node] = clock
            if node in entered:
                self._repeated.add(node)
            else:
                entered[node], self.parent[node] = clock, path[-1][0]
                path.append((node, iter(operands(node))))
        self._inside = {node: (entered[node], time) for node, time in left.items()}  # in post-order
        self._visited: dict[N, _Span] = {}  # the first and last visits to a node and to all below it
        self.modules: set[N] = set()
        for node in left:
            below = [self._visited[operand] for operand in operands(node)]
            self._visited[node] = _hull([*below, (entered[node], last[node])])
            if not below or self._encloses(node, below):
                self.modules.add(node)

    def groups(self, gate: N) -> list[tuple[list[N], bool]]:
        """The gate's operands in groups that share nothing with each other, and whether each is a module."""
        joined: list[tuple[int, list[N]]] = []
        alone, seen = [], 0
        for operand in self._operands(gate):
            mask, members = self._shared[operand], [operand]
            if not mask:
                alone.append(members)
                continue
            overlap, at, seen = mask & seen, len(joined), seen | mask
            while overlap:
                at -= 1
                if joined[at][0] & overlap:
                    other, earlier = joined.pop(at)
                    earlier += members
                    mask, overlap, members = mask | other, overlap & ~other, earlier
            joined.append((mask, members))
        groups = alone + [members for _, members in joined]
        return [(group, self._encloses(gate, [self._visited[node] for node in group])) for group in groups]

    @cached_property
    def _shared(self) -> dict[N, int]:
        """A bit for each node with several users, at or below each node but not within a module."""
        shared: dict[N, int] = {}
        bits = 0
        for node in self._inside:
            shared[node] = 0
            for operand in () if node in self.modules else self._operands(node):
                shared[node] |= shared[operand]
            if node in self._repeated:
                shared[node], bits = shared[node] | 1 << bits, bits + 1
        return shared

    def _encloses(self, node: N, spans: Sequence[_Span]) -> bool:
        first, last = _hull(spans)
        return self._inside[node][0] <= first and last <= self._inside[node][1]


def _hull(spans: Sequence[_Span]) -> _Span:
    return min(spans)[0], max(span[1] for span in spans)
