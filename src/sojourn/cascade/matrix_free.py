"""Where every set can occur, a state's index is its set as bits, and the rates need not be stored."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sojourn.cascade import sets
from sojourn.cascade.matrix_free_kernel import IrregularRows, SplitRates, apply_rates
from sojourn.cascade.rules import Rules
from sojourn.cascade.space import Space, chunks
from sojourn.laws.markov.chain import MarkovChain, SparseChain, aligned
from sojourn.laws.markov.linear import LinearSolver
from sojourn.runtime.arrays import Bools, Floats, Ints, floats
from sojourn.runtime.jit.simd import WIDTH_BITS

_NONE, _ONE = np.empty(0), np.ones(1)
_ROUNDS = 4  # of a sweep within each block, while it is at hand


def _bits(states: Ints, width: int) -> Bools:
    return sets.unpack(np.ascontiguousarray(states, dtype="<u8"), width)


def _members(states: Ints, axes: Ints, objects: int) -> Bools:
    members = np.zeros((len(states), objects), dtype=np.bool_)
    members[:, axes] = _bits(states, len(axes))
    return members


def _half(x: Any, bit: int, value: int) -> Any:
    """A view of the entries whose index has this value of one bit."""
    return x.reshape(-1, 2, 1 << bit)[:, value]


class MatrixFreeChain(MarkovChain):
    """Bit k of a state says whether the object axes[k] is affected. No other object is.

    The states in `stop` are never entered: `exit` has the rates into them. Without `returns`, neither is
    all clear entered again.
    """

    entered: Bools

    def __init__(self, rules: Rules, axes: Ints, *, returns: bool = True) -> None:
        self._rules, self._axes, self._returns = rules, axes, returns
        spread, width = rules.spread[axes][:, axes].toarray(), len(axes)
        low = _bits(np.arange(1 << WIDTH_BITS), WIDTH_BITS) @ spread[:WIDTH_BITS]
        high = _bits(np.arange(1 << (width - WIDTH_BITS)), width - WIDTH_BITS) @ spread[WIDTH_BITS:]
        self._rates = SplitRates(aligned(low.size).reshape(width, -1), high, rules.repair[axes])
        self._rates.low[:] = low.T
        self._irregular = {forward: self._irregular_rows(forward) for forward in (True, False)}
        self.entered = np.ones(1 << width, dtype=np.bool_)
        self.exit = self.loss = np.zeros(1 << width)

    @cached_property
    def outflow(self) -> Floats:  # type: ignore[override]
        return self.flows(floats(self.entered), forward=False) + self.exit + self.loss

    def without(self, stop: Bools, exit: Floats, loss: Floats | None = None) -> MatrixFreeChain:
        chain = copy.copy(self)
        vars(chain).pop("outflow", None)
        chain.entered = self.entered & ~stop
        # A state that is not entered still needs a way out, for the generator to be regular.
        chain.exit = np.where(chain.entered, exit, self._rates.repair.min())
        chain.loss = self.loss if loss is None else loss
        return chain

    def trimmed(self, initial: Floats) -> tuple[MarkovChain, Ints | slice]:
        if not self.exit.any():
            return SparseChain(sparse.csr_array((0, 0)), _NONE), np.empty(0, dtype=np.int64)
        if self.outflow[0]:
            return self, slice(None)
        clear = np.arange(self.size) == 0
        return self.without(clear, self.exit, self.flows(floats(clear), forward=False)), slice(None)

    def _table(self, states: Ints) -> Floats:
        """rates[state, bit]."""
        table = self._rules.rates(_members(states, self._axes, self._rules.size))[:, self._axes]
        if not self._returns:
            table[states[:, None] == 1 << np.arange(len(self._axes))] = 0.0
        return table

    def _irregular_rows(self, forward: bool) -> IrregularRows:
        """The states with a rate in (if `forward`) or out that is not a plain link's or a repair's."""
        bit_of = {member: 1 << bit for bit, member in enumerate(self._axes.tolist())}
        flips = np.array(list(bit_of.values()))
        special = [
            sum(map(bit_of.__getitem__, when)) for when in self._rules.overrides if when <= bit_of.keys()
        ]
        sources = np.array([0, *special, *(() if self._returns else flips)])
        states = np.unique(sources[:, None] ^ flips if forward else sources)
        if forward:
            rates = np.column_stack([self._table(states ^ flip)[:, bit] for bit, flip in enumerate(flips)])
        else:
            rates = self._table(states)
        first = np.searchsorted(states >> WIDTH_BITS, np.arange(len(self._rates.high) + 1))
        return IrregularRows(first, states, np.ascontiguousarray(rates))

    def _pass(
        self, x: Floats, out: Floats, forward: bool, terms: tuple[Floats, Floats, Floats], rising: bool = True
    ) -> Floats:
        rounds = _ROUNDS if out is x else 1
        apply_rates(
            self._rates, self._irregular[forward], self.entered, x, out, *terms, forward, rising, rounds
        )
        return out

    def flows(self, x: Floats, *, forward: bool) -> Floats:
        return self._pass(x, aligned(len(x)), forward, (_NONE, _NONE, _ONE))

    def sweep(self, x: Floats, source: Floats | None, scale: Floats, *, forward: bool) -> None:
        for rising in (True, False):
            self._pass(x, x, forward, (_NONE if source is None else source, _NONE, scale), rising)

    def step(self, x: Floats, diagonal: Floats, rate: float) -> Floats:
        return self._pass(x, aligned(len(x)), True, (_NONE, diagonal, floats([1 / rate])))

    def matrix(self) -> Any:
        parts = []
        for part in chunks(self.size, self._rules.size):
            states = np.arange(part.start, part.stop)
            ends = states[:, None] ^ 1 << np.arange(len(self._axes))
            table = self._table(states) * self.entered[ends] * self.entered[part, None]
            rows, bits = np.nonzero(table)
            where = rows.astype(np.int32), ends[rows, bits].astype(np.int32)
            parts.append(sparse.csr_array((table[rows, bits], where), shape=(len(states), self.size)))
        return sparse.vstack(parts, format="csr")


class MatrixFreeSpace(Space):
    """Bit k of a state says whether the k-th reachable object is affected."""

    def __init__(self, rules: Rules) -> None:
        self.rules, self._axes = rules, np.flatnonzero(rules.reachable)
        self.size = 1 << len(self._axes)
        self._bit = {member: bit for bit, member in enumerate(self._axes.tolist())}

    def keys(self, states: slice | Ints) -> sets.Keys:
        states = np.arange(*states.indices(self.size)) if isinstance(states, slice) else states
        if self.rules.reachable.all():
            return states.astype("<u8")
        return sets.pack(_members(states, self._axes, self.rules.size))

    def locate(self, keys: sets.Keys) -> Ints:
        return sets.pack(sets.unpack(keys, self.rules.size)[:, self._axes]).astype(np.int64)

    def has(self, member: int) -> Bools:
        inside = np.zeros(self.size, dtype=np.bool_)
        if member in self._bit:
            _half(inside, self._bit[member], 1)[:] = True
        return inside

    def moves(self, member: int) -> tuple[Ints, Ints]:
        states = np.arange(self.size if member in self._bit else 0)
        return states, states ^ 1 << self._bit.get(member, 0)

    @cached_property
    def _bit_tables(self) -> list[Floats]:
        widths = len(self._axes) // 2, (len(self._axes) + 1) // 2
        return [floats(_bits(np.arange(1 << width), width)) for width in widths]

    def marginals(self, x: Floats) -> Floats:
        (low, high), found = self._bit_tables, np.zeros(self.rules.size)
        square = x.reshape(len(high), len(low))
        sums = np.ones(len(high)) @ square @ low, square @ np.ones(len(low)) @ high
        found[self._axes] = np.concatenate(sums)
        return found

    def whole(self) -> MatrixFreeChain:
        return MatrixFreeChain(self.rules, self._axes)

    def stopped(self, stop: Bools) -> tuple[MarkovChain, Ints | slice]:
        exit = self.whole().flows(floats(stop), forward=False)
        # An object that stops the chain whenever it is affected needs no bit, which halves the states.
        spare = [bit for bit in range(len(self._axes)) if _half(stop, bit, 1).all()]
        spare = spare[: len(self._axes) - WIDTH_BITS]
        states: Ints | slice = slice(None)
        if spare:
            states = np.flatnonzero(np.arange(self.size) & sum(1 << bit for bit in spare) == 0)
        chain = MatrixFreeChain(self.rules, np.delete(self._axes, spare))
        return chain.without(stop[states], exit[states]), states

    def _clear(self) -> Floats:
        return floats(np.arange(self.size) == 0)

    def cycle(self) -> MarkovChain:
        exit = self.whole().flows(self._clear(), forward=False)
        return MatrixFreeChain(self.rules, self._axes, returns=False).without(
            np.zeros(self.size, np.bool_), exit
        )

    def limit(self) -> tuple[Floats, float]:
        if not self.rules.initiation:
            return self._clear(), 0.0
        solver = LinearSolver(self.cycle())
        time_in_cycle = solver.solve(self._clear(), forward=True)
        return time_in_cycle / time_in_cycle.sum(), 2 * solver.error
