"""Give up on a structure that is too large before its memory is taken."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from sojourn import limits
from sojourn.errors import MethodError
from sojourn.runtime.resources import memory

_NODE_BYTES = 64  # with its share of the hash tables, while they grow


class Intractable(Exception):
    """Why a gate cannot be solved. `naming_gate` adds which gate it is."""


@contextmanager
def naming_gate(label: str) -> Iterator[None]:
    try:
        yield
    except Intractable as reason:
        raise MethodError(f"{label} cannot be solved exactly: {reason}") from None


def too_large() -> Intractable:
    return Intractable("its decision diagram would be too large")


def most_nodes() -> int:
    return min(limits.DIAGRAM_NODES, memory() // _NODE_BYTES)


class Budget:
    """The table entries that one structure may still take: two for each node of a diagram."""

    @cached_property
    def left(self) -> int:
        return 2 * most_nodes()

    def spend(self, entries: int) -> None:
        if entries > self.left:
            raise too_large()
        self.left -= entries
