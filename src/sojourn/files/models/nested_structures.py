"""The parts of a structure built in Python that a file can hold only as blocks of their own."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Container, Iterable

from sojourn import limits
from sojourn.model.network import Network
from sojourn.model.structures import Fold, Form, SetFamily, Structure

_REPEATS = 10_000  # forms that may be written out again rather than named
_HEADROOM = 8  # levels above a structure in a file, and within its outermost form


def parts_to_name(roots: Iterable[object], taken: Container[str]) -> dict[str, Structure]:
    """Blocks for what is nested too deeply, or used so often that writing it out would never end."""
    tops = [root for root in roots if isinstance(root, Structure)]
    parts = _inner_first(tops)
    uses = Counter(id(inner) for part in parts for inner in _inner(part))
    sizes: dict[int, int] = {}
    for part in parts:
        sizes[id(part)] = 1 + sum(sizes[id(inner)] for inner in _inner(part))
    repetitive = sum(sizes[id(top)] for top in tops) > len(parts) + _REPEATS
    names = (name for number in itertools.count(1) if (name := f"part {number}") not in taken)
    named: dict[str, Structure] = {}
    heights: dict[int, int] = {}
    for part in parts:
        own = 4 if isinstance(part, Network) else 2 if isinstance(part, Fold) else 3
        height = own + max((heights[id(inner)] for inner in _inner(part)), default=0)
        if uses[id(part)] and (height > limits.NESTING - _HEADROOM or (repetitive and uses[id(part)] > 1)):
            named[next(names)], height = part, 0
        heights[id(part)] = height
    return named


def _inner(part: Structure) -> list[Structure]:
    operands = part.operands if isinstance(part, Form) else ()
    if isinstance(part, SetFamily):
        operands = tuple(itertools.chain(*part.sets))
    return [operand for operand in operands if isinstance(operand, Structure)]


def _inner_first(tops: list[Structure]) -> list[Structure]:
    done: dict[int, Structure] = {}
    waiting = [(top, False) for top in reversed(tops)]
    while waiting:
        part, opened = waiting.pop()
        if opened:
            done[id(part)] = part
        elif id(part) not in done:
            waiting += [(part, True), *((inner, False) for inner in reversed(_inner(part)))]
    return list(done.values())
