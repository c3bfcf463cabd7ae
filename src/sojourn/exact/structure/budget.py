"""Give up on a structure that is too large before its memory is taken."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from sojourn import limits
from sojourn.errors import MethodError


class Intractable(Exception):
    """Why a gate cannot be solved. `blaming` adds which gate it is."""


@contextmanager
def blaming(label: str) -> Iterator[None]:
    try:
        yield
    except Intractable as reason:
        raise MethodError(f"{label} cannot be solved exactly: {reason}") from None


def too_large() -> Intractable:
    return Intractable("its decision diagram would be too large")


class Budget:
    """The table entries that one structure may still take: two for each node of a diagram."""

    def __init__(self) -> None:
        self.left = 2 * limits.DIAGRAM_NODES

    def spend(self, entries: int) -> None:
        if entries > self.left:
            raise too_large()
        self.left -= entries
