"""What the solvers need of a chain, and the chain that is stored as a sparse matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sojourn.runtime.arrays import Bools, Floats, Ints, floats

EPSILON = float(np.finfo(np.float64).eps)
TINY = 1e-290  # smaller numbers have lost digits to underflow, or soon will


def aligned(size: int) -> Floats:
    """An empty vector that starts on a cache line, so that no vector load straddles two."""
    room = np.empty(size + 7)
    first = -room.ctypes.data % 64 // 8
    return room[first : first + size]


class MarkovChain(ABC):
    """States joined by rates R ≥ 0, and left for good at the rates `exit` (passage) and `loss` (none).

    The generator is S = R − diag(`outflow`). It is never formed: its row sums would lose a small exit rate
    beside a large rate of moving on.
    """

    exit: Floats
    loss: Floats
    outflow: Floats
    acyclic: bool = False
    """Whether every move leads to a later state, so that one sweep solves a linear system."""
    entered: Bools | bool = True
    """False for the states that only fill a place, and stay at 0 in every product."""

    @property
    def size(self) -> int:
        return len(self.outflow)

    @abstractmethod
    def flows(self, x: Floats, *, forward: bool) -> Floats:
        """x R if `forward`, and else R x."""

    @abstractmethod
    def sweep(self, x: Floats, source: Floats | None, scale: Floats, *, forward: bool) -> None:
        """Set x to (source + flows(x)) · scale in place, state by state, up and then down (Gauss–Seidel)."""

    @abstractmethod
    def matrix(self) -> Any:
        """R as a CSR array."""

    def step(self, x: Floats, diagonal: Floats, rate: float) -> Floats:
        """(x R + diagonal · x) / rate, which is x (I + S / rate) for diagonal = rate − outflow."""
        moved = self.flows(x, forward=True)
        moved += diagonal * x
        moved /= rate
        return moved

    def trimmed(self, initial: Floats) -> tuple[MarkovChain, Ints | slice]:
        """The chain without the states that are never entered or never lead to passage, and those kept.

        Moves to the latter count as `loss`. A chain may keep any states from which it is sure to be left.
        """
        return self, slice(None)


class SparseChain(MarkovChain):
    def __init__(self, rates: Any, exit: Floats, loss: Floats | None = None) -> None:
        self.rates = sparse.csr_array(rates)
        self.exit, self.loss = exit, np.zeros_like(exit) if loss is None else loss
        self.outflow = floats(self.rates @ np.ones(len(exit))) + self.exit + self.loss
        sources = np.repeat(np.arange(len(exit), dtype=np.int32), np.diff(self.rates.indptr))
        self.acyclic = bool((self.rates.indices > sources).all())

    @cached_property
    def _inward(self) -> Any:
        return self.rates.T.tocsr()

    def flows(self, x: Floats, *, forward: bool) -> Floats:
        return floats((self._inward if forward else self.rates) @ x)

    def sweep(self, x: Floats, source: Floats | None, scale: Floats, *, forward: bool) -> None:
        from sojourn.laws.markov.sweeps import gauss_seidel

        rows = self._inward if forward else self.rates
        source = np.zeros_like(x) if source is None else source
        for rising in (forward,) if self.acyclic else (True, False):
            gauss_seidel(rows.indptr, rows.indices, rows.data, x, source, scale, rising)

    def matrix(self) -> Any:
        return self.rates

    def trimmed(self, initial: Floats) -> tuple[MarkovChain, Ints | slice]:
        useful = reached(self.rates, initial > 0) & reached(self._inward, self.exit > 0)
        if useful.all():
            return self, slice(None)
        kept = np.flatnonzero(useful)
        rows = self.rates[kept]
        return SparseChain(rows[:, kept], self.exit[kept], self.loss[kept] + rows @ floats(~useful)), kept


def reached(rates: Any, seeds: Bools) -> Bools:
    """The states to which a path leads from one of the `seeds`, these included."""
    size, first = len(seeds), np.flatnonzero(seeds).astype(rates.indices.dtype)
    # One more state, which leads to all the seeds, makes it a single search.
    starts = np.concatenate([rates.indptr, [rates.nnz + len(first)]], dtype=rates.indptr.dtype)
    ends = np.concatenate([rates.indices, first])
    graph = sparse.csr_array((np.ones(len(ends)), ends, starts), shape=(size + 1, size + 1))
    found = np.zeros(size + 1, dtype=np.bool_)
    found[csgraph.breadth_first_order(graph, size, return_predecessors=False)] = True
    return found[:size]
