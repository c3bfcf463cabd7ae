"""The reachable sets, found one by one, with the rates between them stored. This suits any cascade."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sojourn.cascade import sets
from sojourn.cascade.rules import Rules
from sojourn.cascade.space import Space, chunks
from sojourn.laws.markov.chain import MarkovChain, SparseChain
from sojourn.laws.markov.stationary import limiting_distribution
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

_BITS = floats(np.arange(256)[:, None] >> np.arange(8) & 1)


class EnumeratedSpace(Space):
    """The states are in block order: by the number affected."""

    def __init__(self, rules: Rules, keys: sets.Keys, moves: tuple[Ints, sets.Keys, Floats]) -> None:
        """`moves` holds how many each of the `keys` has, and then where they all lead and at what rates."""
        self.rules, self.size = rules, len(keys)
        order = np.argsort(np.bitwise_count(sets.octets(keys)).sum(axis=1, dtype=np.int16), kind="stable")
        self._keys = keys[order]
        self._by_key = np.argsort(self._keys).astype(np.int32)
        self._sorted = self._keys[self._by_key]
        degrees, ends, rates = moves
        starts = np.concatenate([[0], np.cumsum(degrees)]).astype(np.int32)
        found = sparse.csr_array((rates, self.locate(ends), starts), shape=(self.size, self.size))
        self.rates: Any = found if (np.diff(order) > 0).all() else found[order]

    def keys(self, states: slice | Ints) -> sets.Keys:
        return self._keys[states]

    def locate(self, keys: sets.Keys) -> Ints:
        states: Ints = self._by_key[sets.positions(keys, self._sorted)]  # type: ignore[assignment]
        return states

    def has(self, member: int) -> Bools:
        return np.asarray(sets.octets(self._keys)[:, member >> 3] & (1 << (member & 7)) > 0)

    def moves(self, member: int) -> tuple[Ints, Ints]:
        others = sets.flipped(self._keys, np.full(self.size, member))
        states = np.flatnonzero(sets.among(others, self._sorted))
        return states, self.locate(others[states])

    @cached_property
    def _by_octet(self) -> Any:
        """The matrix that sums a distribution by the value of each byte of the keys."""
        width = (self.rules.size + 7) // 8
        bins = (sets.octets(self._keys)[:, :width] + 256 * np.arange(width, dtype=np.int32)).ravel()
        starts = np.arange(0, len(bins) + 1, width, dtype=np.int32)
        return sparse.csc_array((np.ones(len(bins)), bins, starts), shape=(256 * width, self.size))

    def marginals(self, x: Floats) -> Floats:
        return floats(((self._by_octet @ x).reshape(-1, 256) @ _BITS).ravel()[: self.rules.size])

    def whole(self) -> SparseChain:
        return SparseChain(self.rates, np.zeros(self.size))

    def stopped(self, stop: Bools) -> tuple[MarkovChain, Ints | slice]:
        states = np.flatnonzero(~stop)
        rows = self.rates[states]
        return SparseChain(rows[:, states], rows @ floats(stop)), states

    def cycle(self) -> MarkovChain:
        onward, clear = self.rates.copy(), floats(np.arange(self.size) == 0)
        onward.data[onward.indices == 0] = 0.0
        onward.eliminate_zeros()
        return SparseChain(onward, self.rates @ clear)

    def limit(self) -> tuple[Floats, float]:
        return limiting_distribution(self.rates, self.initial())


def enumerate_space(rules: Rules, most_states: int, most_moves: int) -> EnumeratedSpace | None:
    """A search in breadth from the start, which gives up past either limit."""
    starts: Any = [[]] if rules.initiation else np.flatnonzero(rules.start)[:, None]
    seen = frontier = np.sort(sets.keys_of(starts, rules.size))
    keys, degrees, ends, rates = [], [], [], []
    states = moves = 0
    while len(frontier):
        keys.append(frontier)
        states += len(frontier)
        if states > most_states:
            return None
        onward = []
        for part in chunks(len(frontier), rules.size):
            table = rules.rates(sets.unpack(frontier[part], rules.size))
            cells = np.flatnonzero(table > 0)
            rows = cells // rules.size
            degrees.append(np.bincount(rows, minlength=len(table)))
            ends.append(sets.flipped(frontier[part][rows], cells - rows * rules.size))
            rates.append(table.ravel()[cells])
            onward.append(sets.distinct(ends[-1]))
            moves += len(cells)
            if moves > most_moves:
                return None
        frontier = onward[0] if len(onward) == 1 else sets.distinct(np.concatenate(onward))
        if not rules.one_way:  # else each round has larger sets than all before it
            frontier = frontier[~sets.among(frontier, seen)]
            seen = np.sort(np.concatenate([seen, frontier]))
    found = np.concatenate(degrees), np.concatenate(ends), np.concatenate(rates)
    del ends, rates
    return EnumeratedSpace(rules, np.concatenate(keys), found)
