"""Draw the next events of many runs (Gillespie's direct method, with the rates in a tree of sums).

An event is written as the time since the one before, and a flip: j + 1 where object j is affected, and
−(j + 1) where it is repaired.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.cascade.rules import Rules
from sojourn.runtime.arrays import Bools, Floats, Ints, floats
from sojourn.runtime.jit.kernels import kernel

_CANCELLED = 1e-4  # a sum that falls to this share of its peak is added up anew


class Rows(NamedTuple):
    """Row i holds the entries from starts[i] to starts[i + 1]."""

    starts: Ints
    objects: Ints
    rates: Floats


class Network(NamedTuple):
    """A set's signature is the XOR of its objects' `marks`. Row k of `overrides` is for signatures[k]."""

    outward: Rows
    inward: Rows
    repair: Floats
    start_shares: Floats
    initiation: float
    marks: NDArray[np.uint64]
    signatures: NDArray[np.uint64]
    overrides: Rows


class Events(NamedTuple):
    """[run, event]. A run with fewer than there is room for has ended: nothing more can happen."""

    gaps: Floats
    flips: NDArray[np.int32]
    counts: Ints


def network_of(rules: Rules) -> Network:
    def rows(starts: object, objects: object, rates: object) -> Rows:
        return Rows(
            np.array(starts, dtype=np.int64), np.array(objects, dtype=np.int64), np.array(rates, float)
        )

    marks = np.random.default_rng(0).integers(2**64, size=rules.size, dtype=np.uint64)
    special = sorted((int(np.bitwise_xor.reduce(marks[list(when)])), list(when)) for when in rules.overrides)
    targets = [sorted({way.target for way in rules.overrides[frozenset(when)]}) for _, when in special]
    totals = [
        rules.rates(np.isin(np.arange(rules.size), when)[None])[0, changed]
        for (_, when), changed in zip(special, targets, strict=True)
    ]
    inward, shares = rules.spread.T.tocsr(), np.cumsum(rules.start)
    return Network(
        rows(rules.spread.indptr, rules.spread.indices, rules.spread.data),
        rows(inward.indptr, inward.indices, inward.data),
        rules.repair,
        shares / shares[-1],
        rules.initiation,
        marks,
        np.array([signature for signature, _ in special], dtype=np.uint64),
        rows(
            np.cumsum([0, *map(len, targets)]), np.concatenate([[], *targets]), np.concatenate([[], *totals])
        ),
    )


def walk_in_python(
    rules: Rules, rng: np.random.Generator, affected: Bools, fresh: bool, events: Events
) -> None:
    """`walk` for rates that are Python functions."""
    for run, members in enumerate(affected):
        count = 0
        while count < events.gaps.shape[1]:
            struck = fresh and not count and not rules.initiation
            shares = np.cumsum(rules.start if struck else rules.rates(members[None])[0])
            if not shares[-1]:
                break
            member = int(np.searchsorted(floats(shares / shares[-1]), rng.random(), side="right"))
            members[member] ^= True
            events.gaps[run, count] = 0.0 if struck else rng.standard_exponential() / shares[-1]
            events.flips[run, count] = member + 1 if members[member] else -member - 1
            count += 1
        events.counts[run] = count


@kernel
def walk(net: Network, rng: np.random.Generator, affected: Bools, fresh: bool, events: Events) -> None:
    """Fill `events`, and move affected[run, object] on to the last of them. `fresh` runs have had none."""
    size, leaves = len(net.repair), 1
    while leaves < size:
        leaves *= 2
    tree, inflow, peak = np.zeros(2 * leaves), np.empty(size), np.empty(size)
    starts, targets, rates = net.outward
    gaps, flips, counts = events
    repair, marks, signatures = net.repair, net.marks, net.signatures
    for run in range(len(affected)):
        members, signature, number, count = affected[run], np.uint64(0), 0, 0
        for j in range(size):
            inflow[j] = peak[j] = 0.0 if fresh else _inflow(net.inward, members, j)
            tree[leaves + j] = repair[j] if members[j] else inflow[j]
            if members[j]:
                signature ^= marks[j]
                number += 1
        for node in range(leaves - 1, 0, -1):
            tree[node] = tree[2 * node] + tree[2 * node + 1]
        while count < gaps.shape[1]:
            row = np.searchsorted(signatures, signature) if len(signatures) else 0
            special = row < len(signatures) and signatures[row] == signature
            if special:
                for at in range(net.overrides.starts[row], net.overrides.starts[row + 1]):
                    _set(tree, leaves + net.overrides.objects[at], net.overrides.rates[at])
            if number == 0 and (net.initiation > 0 or (fresh and count == 0)):
                gaps[run, count] = rng.standard_exponential() / net.initiation if net.initiation > 0 else 0.0
                j = int(np.searchsorted(net.start_shares, rng.random(), side="right"))
            elif tree[1] > 0:
                gaps[run, count] = rng.standard_exponential() / tree[1]
                j = _pick(tree, leaves, rng.random() * tree[1])
            else:
                break
            if special:
                for at in range(net.overrides.starts[row], net.overrides.starts[row + 1]):
                    _set(tree, leaves + net.overrides.objects[at], inflow[net.overrides.objects[at]])
            members[j] = not members[j]
            sign = 1 if members[j] else -1
            flips[run, count] = sign * (j + 1)
            signature ^= marks[j]
            number += sign
            count += 1
            _set(tree, leaves + j, repair[j] if members[j] else inflow[j])
            for at in range(starts[j], starts[j + 1]):
                k = targets[at]
                inflow[k] += sign * rates[at]
                peak[k] = max(peak[k], inflow[k])
                if inflow[k] < _CANCELLED * peak[k]:
                    inflow[k] = peak[k] = _inflow(net.inward, members, k)
                if not members[k]:
                    _set(tree, leaves + k, inflow[k])
        counts[run] = count


@kernel
def _inflow(inward: Rows, members: Bools, target: int) -> float:
    total = 0.0
    for at in range(inward.starts[target], inward.starts[target + 1]):
        total += inward.rates[at] * members[inward.objects[at]]
    return total


@kernel
def _set(tree: Floats, leaf: int, rate: float) -> None:
    """Each sum is made anew from its two parts, so that no rounding piles up."""
    node, one = np.uint64(leaf), np.uint64(1)
    tree[node] = rate
    while node > one:
        rate += tree[node ^ one]
        node >>= one
        tree[node] = rate


@kernel
def _pick(tree: Floats, leaves: int, point: float) -> int:
    node = 1
    while node < leaves:
        left = tree[2 * node]
        right = (point >= left) & (tree[2 * node + 1] > 0)
        point -= left * right
        node = 2 * node + right
    return node - leaves
