"""The product of a vector with rates that are not stored, a block of neighbouring states at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.jit.kernels import kernel
from sojourn.runtime.jit.simd import WIDTH, WIDTH_BITS, broadcast, load, masked, neighbour_sum, store


class SplitRates(NamedTuple):
    """In state (block, i), the object of bit k is affected at the rate low[k, i] + high[block, k]."""

    low: Floats
    high: Floats
    repair: Floats


class IrregularRows(NamedTuple):
    """rates[row, bit] for some `states`, increasing. Those of a block are the rows from first[block] on."""

    first: Ints
    states: Ints
    rates: Floats


@kernel
def apply_rates(
    rates: SplitRates,
    irregular: IrregularRows,
    live: Bools,
    x: Floats,
    out: Floats,
    source: Floats,
    diagonal: Floats,
    scale: Floats,
    forward: bool,
    rising: bool,
    rounds: int,
) -> None:
    """out = (source + diagonal · x + the flows into, or from, each state) · scale, and 0 where not `live`.

    An empty `source` or `diagonal` is 0, and `scale` may be one number. Where `out` is x, later blocks see
    the new values, and each block is solved by so many `rounds` of Jacobi's method.
    """
    low, high, repair = rates
    blocks, bits = high.shape
    spreads, fixed = _block_tables(low, repair, forward)
    weights, spare = _table(), np.empty(WIDTH)
    for turn in range(blocks):
        block = turn if rising else blocks - 1 - turn
        base = block * WIDTH
        outer = load(source, base) if len(source) else broadcast(0.0)
        for bit in range(WIDTH_BITS, bits):
            other = base ^ (1 << bit)
            if (other < base) == forward:
                outer = outer + (load(low, bit * WIDTH) + broadcast(high[block, bit])) * load(x, other)
            else:
                outer = outer + broadcast(repair[bit]) * load(x, other)
        for bit in range(WIDTH_BITS):
            at = bit * WIDTH
            store(weights, at, load(fixed, at) + load(spreads, at) * broadcast(high[block, bit]))
        for _ in range(rounds):
            total = outer + neighbour_sum(load(x, base), weights)
            for row in range(irregular.first[block], irregular.first[block + 1]):
                state = irregular.states[row]
                store(spare, 0, total)
                spare[state - base] = source[state] if len(source) else 0.0
                for bit in range(bits):
                    spare[state - base] += irregular.rates[row, bit] * x[state ^ (1 << bit)]
                total = load(spare, 0)
            if len(diagonal):
                total = total + load(diagonal, base) * load(x, base)
            total = total * (load(scale, base) if len(scale) > 1 else broadcast(scale[0]))
            store(out, base, masked(total, live, base))


@kernel
def _block_tables(low: Floats, repair: Floats, forward: bool) -> tuple[Floats, Floats]:
    """For the bits within a block: 1 where the move is a spread, and its rate apart from `high`."""
    spreads, fixed = _table(), _table()
    for bit in range(WIDTH_BITS):
        for offset in range(WIDTH):
            spreading = (offset >> bit & 1 == 1) == forward
            spreads[bit * WIDTH + offset] = spreading
            fixed[bit * WIDTH + offset] = low[bit, offset] if spreading else repair[bit]
    return spreads, fixed


@kernel
def _table() -> Floats:
    """Room for a row to each bit within a block, starting on a cache line."""
    room = np.empty(WIDTH_BITS * WIDTH + 8)
    return room[8 - np.int64(room.ctypes.data) % 64 // 8 :]
