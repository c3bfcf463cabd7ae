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


def distinct(keys: Keys) -> Keys:
    ordered = np.sort(keys)
    first = np.ones(len(keys), dtype=np.bool_)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def among(keys: Keys, ordered: Keys) -> Bools:
    """Which `keys` are in the increasing array `ordered`."""
    if not len(ordered):
        return np.zeros(len(keys), dtype=np.bool_)
    return np.asarray(ordered[np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)] == keys)
