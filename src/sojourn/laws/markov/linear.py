"""Solve x (shift − S) = b and (shift − S) x = b, accurately in every entry however stiff S is."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from sojourn.errors import AccuracyError
from sojourn.laws.markov.arnoldi import Arnoldi
from sojourn.laws.markov.chain import EPSILON, TINY, Chain, aligned
from sojourn.laws.markov.elimination import Elimination
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.resources import memory

ELIMINATE_UP_TO = 1_100  # states
ELIMINATE_AT_NEED = 8_200
_VECTOR_BYTES = 3 * 2**30
_PROBE_SWEEPS = 6
_LEAST_ESCAPE = 0.02
_MOST_ANCHORS = 256
_MOST_SWEEPS = 2_000
_AIM = 1e-12
_WORST = 1e-8


class Solver(Protocol):
    error: float
    """An estimate of the largest relative error in the solutions so far."""

    def solve(self, source: Floats, *, forward: bool, scale: Floats | None = None) -> Floats:
        """A `source` of both signs needs a `scale`: the size against which each entry of x is judged."""
        ...


def most_vectors(size: int) -> int:
    """How many vectors one family, such as a Krylov basis, may hold."""
    return min(_VECTOR_BYTES, memory() // 2) // (8 * size)


def solver_for(chain: Chain, shift: float = 0.0, held: int | None = None) -> Solver:
    """With `held`, that state is made absorbing: its entry of every solution is 0."""
    return _Fallback(chain, shift, held)


class _Fallback:
    """Elimination where it is cheap, else iteration, and elimination after all if that fails."""

    def __init__(self, chain: Chain, shift: float, held: int | None) -> None:
        self._chain, self._shift, self._held = chain, shift, held
        self._solver: Solver | None = None
        self.error = 0.0

    def solve(self, source: Floats, *, forward: bool, scale: Floats | None = None) -> Floats:
        size = self._chain.size
        if self._held is not None:
            source = np.where(np.arange(size) == self._held, 0.0, source)
        try:
            self._solver = self._solver or (self._eliminate() if size <= ELIMINATE_UP_TO else self._iterate())
            x = self._solver.solve(source, forward=forward, scale=scale)
        except AccuracyError:
            if size > ELIMINATE_AT_NEED:
                raise
            self._solver = self._eliminate()
            x = self._solver.solve(source, forward=forward)
        if not np.isfinite(x).all():
            raise AccuracyError("a mean time is beyond the range of floating-point numbers")
        self.error = max(self.error, self._solver.error)
        return x

    def _eliminate(self) -> Solver:
        rates, leak = self._chain.matrix().toarray(), self._chain.exit + self._chain.loss + self._shift
        if self._held is not None:
            leak += rates[:, self._held]
            rates[:, self._held], rates[self._held], leak[self._held] = 0.0, 0.0, 1.0
        return Elimination(rates, leak)

    def _iterate(self) -> Solver:
        return _Anchored(self._chain, self._shift, self._held)


class _Anchored:
    """Iteration, with one state of each trap (a set that the chain rarely leaves) solved for directly.

    The traps are what makes a chain ill-conditioned. Watched only until it meets an anchor, the chain is
    soon over, and iteration is accurate. The chain among the anchors is small, and is eliminated.
    """

    def __init__(self, chain: Chain, shift: float, held: int | None) -> None:
        self._chain = chain
        self._stay = 1 / (chain.outflow + shift)  # the mean stay, set to 0 where the chain is stopped
        self._visits = 1.0
        self.error = 4 * EPSILON * chain.size**0.5
        if held is not None:
            self._stay[held] = 0.0
        self._anchors = [] if chain.acyclic else self._place_anchors()
        if not self._anchors:
            return
        leak = chain.exit + chain.loss + shift
        if held is not None:
            leak += chain.flows(self._unit(held), forward=False)
        self._trips = np.empty((len(self._anchors), chain.size))
        rates = np.empty((len(self._anchors), len(self._anchors)))
        for row, anchor in enumerate(self._anchors):
            self._trips[row] = self._between(chain.flows(self._unit(anchor), forward=True), True, None)
            self._trips[row, anchor] = 1.0
            rates[row] = chain.flows(self._trips[row], forward=True)[self._anchors]
        self._among = Elimination(rates, self._trips @ leak)

    def _unit(self, state: int) -> Floats:
        x = np.zeros(self._chain.size)
        x[state] = 1.0
        return x

    def _probe(self, x: Floats, *, forward: bool) -> Floats:
        for _ in range(_PROBE_SWEEPS):
            self._chain.sweep(x, None, self._stay, forward=forward)
        return x

    def _place_anchors(self) -> list[int]:
        """Anchor the busiest state near the most trapped one, until the chain escapes from everywhere."""
        chain, anchors, before, futile = self._chain, list[int](), 0.0, 0
        most = min(_MOST_ANCHORS, most_vectors(chain.size))
        while True:
            survival = self._probe(np.ones(chain.size), forward=False)
            escape, trapped = 1 - float(survival.max()), float(survival.sum())
            self._visits = 1 / max(escape, EPSILON)
            # A wide trap has no state that is met often. It leaks enough for iteration all the same.
            futile = futile + 1 if trapped > (1 - 0.1 / most) * before else 0
            if escape > _LEAST_ESCAPE or (futile > 1 and escape > 1e-5):
                return anchors
            if len(anchors) >= min(most, chain.size // 16):
                raise AccuracyError(f"the chain has more than {len(anchors)} sets that it rarely leaves")
            busy = self._probe(floats(survival >= survival.max() - escape) * self._stay, forward=True)
            anchors.append(int(np.argmax(busy * chain.outflow)))
            self._stay[anchors[-1]], before = 0.0, trapped

    def solve(self, source: Floats, *, forward: bool, scale: Floats | None = None) -> Floats:
        if not self._anchors:
            return self._between(source, forward, scale)
        if forward:
            x = self._between(source, True, scale)
            arrivals = (source + self._chain.flows(x, forward=True))[self._anchors]
            return floats(x + self._among.solve(arrivals, forward=True) @ self._trips)
        x = np.zeros_like(source)
        x[self._anchors] = self._among.solve(self._trips @ source, forward=False)
        return x + self._between(source + self._chain.flows(x, forward=False), False, scale)

    def _between(self, source: Floats, forward: bool, scale: Floats | None) -> Floats:
        """Restarted GMRES for the fixed point of a sweep, with each entry measured against its own size."""
        chain, x = self._chain, np.zeros_like(source)
        chain.sweep(x, source, self._stay, forward=forward)
        if chain.acyclic:
            return x
        if scale is not None:
            # Only the sizes of the source are known to bound x: a trap may hold far more than one trip does.
            scale = np.zeros_like(source)
            for _ in range(_PROBE_SWEEPS):
                chain.sweep(scale, np.abs(source), self._stay, forward=forward)
        for _ in range(_PROBE_SWEEPS - 2):
            chain.sweep(x, source, self._stay, forward=forward)
        length, sweeps, before = 10 if chain.size > 100_000 else 50, 0, np.inf
        change = aligned(chain.size)
        aim = max(_AIM / self._visits, 16 * EPSILON)
        while True:
            change[:] = x
            chain.sweep(change, source, self._stay, forward=forward)
            size = np.maximum(np.abs(change), np.abs(x))
            np.maximum(size, TINY if scale is None else scale + TINY, out=size)
            change -= x
            change /= size
            miss = float(np.abs(change).max())
            error = max(miss, EPSILON) * self._visits
            stalled = miss > before / 4
            if miss <= aim or (stalled and miss < 1e-13 and error <= _WORST):
                self.error = max(self.error, error)
                return x if scale is not None else np.maximum(x, 0.0, out=x)
            if sweeps > _MOST_SWEEPS or not np.isfinite(miss):
                raise AccuracyError(f"an iteration stopped at a relative error of {error:.1g}")
            if stalled:
                length = max(length, min(2 * length, 120, most_vectors(chain.size)))
            sweeps += self._improve(x, change, size, forward, length, max(aim / miss / 4, 1e-10))
            before = miss

    def _improve(self, x: Floats, change: Floats, size: Floats, forward: bool, most: int, gain: float) -> int:
        """One cycle of GMRES, which ends early once the residual has shrunk to the share `gain`."""
        krylov, growing = Arnoldi(change, most), True
        null = [1.0]  # the left null vector of H, whose length is 1 / the residual's share
        while growing and krylov.count < most and np.linalg.norm(null) * gain < 1:
            image = np.multiply(krylov.newest, size, out=change)
            self._chain.sweep(image, None, self._stay, forward=forward)
            image /= size
            growing = krylov.extend(np.subtract(krylov.newest, image, out=image))
            column = krylov.hessenberg[: krylov.count + 1, krylov.count - 1]
            null.append(-float(column[:-1] @ null) / column[-1] if growing else 0.0)
        count = krylov.count
        first = np.eye(count + 1)[0] * krylov.norm
        weights = np.linalg.lstsq(krylov.hessenberg[: count + 1, :count], first)[0]
        x += np.multiply(weights @ krylov.basis[:count], size, out=change)
        return count
