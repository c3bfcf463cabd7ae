"""Sets of objects as keys that sort: object j is bit j. Up to 64 objects a key is an integer, then bytes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.runtime.arrays import Bools, Ints

Keys = NDArray[Any]


def pack(members: Bools) -> Keys:
    """The keys of members[set, object]."""
    sets, objects = members.shape
    packed = np.zeros((sets, max(8, (objects + 7) // 8)), dtype=np.uint8)
    packed[:, : (objects + 7) // 8] = np.packbits(members, axis=1, bitorder="little")
    return packed.view("<u8" if objects <= 64 else f"S{packed.shape[1]}").ravel()


def octets(keys: Keys) -> NDArray[np.uint8]:
    return keys.view(np.uint8).reshape(len(keys), keys.itemsize)


def unpack(keys: Keys, objects: int) -> Bools:
    return np.unpackbits(octets(keys), axis=1, count=objects, bitorder="little").view(np.bool_)


def keys_of(sets: Iterable[Iterable[int]], objects: int) -> Keys:
    listed = [list(members) for members in sets]
    members = np.zeros((len(listed), objects), dtype=np.bool_)
    for row, inside in zip(members, listed, strict=True):
        row[inside] = True
    return pack(members)


def flipped(keys: Keys, objects: Ints) -> Keys:
    """Each set with its own entry of `objects` put in or taken out."""
    if keys.dtype.kind == "u":
        return np.asarray(keys ^ (np.uint64(1) << objects.view(np.uint64)))
    changed = keys.copy()
    octets(changed)[np.arange(len(keys)), objects >> 3] ^= (1 << (objects & 7)).astype(np.uint8)
    return changed


def _table_size(keys: Keys) -> int:
    """The length of a table with a place for every key, or 0 where sorting or searching is cheaper."""
    size = int(keys.max(initial=0)) + 1 if keys.dtype.kind == "u" else 0
    return size if size <= 16 * len(keys) else 0


def positions(keys: Keys, ordered: Keys) -> Ints:
    """Where each of the `keys` stands in the increasing array `ordered`, which holds them all."""
    size = _table_size(keys)
    if not size or size <= ordered[-1]:
        return np.searchsorted(ordered, keys)
    table = np.empty(size, dtype=np.int32)
    table[ordered.view(np.int64)] = np.arange(len(ordered))
    return np.asarray(table[keys.view(np.int64)])


def distinct(keys: Keys) -> Keys:
    """In increasing order."""
    if size := _table_size(keys):
        present = np.zeros(size, dtype=np.bool_)
        present[keys.view(np.int64)] = True
        return np.flatnonzero(present).astype(keys.dtype)
    ordered = np.sort(keys)
    first = np.ones(len(keys), dtype=np.bool_)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def among(keys: Keys, ordered: Keys) -> Bools:
    """Which `keys` are in the increasing array `ordered`."""
    if not len(ordered):
        return np.zeros(len(keys), dtype=np.bool_)
    return np.asarray(ordered[np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)] == keys)
