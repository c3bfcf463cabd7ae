"""Solve x (shift − S) = b and (shift − S) x = b, accurately in every entry however stiff S is."""

from __future__ import annotations

import numpy as np

from sojourn.errors import AccuracyError
from sojourn.laws.markov.arnoldi import Arnoldi
from sojourn.laws.markov.chain import EPSILON, TINY, MarkovChain, aligned
from sojourn.laws.markov.elimination import Elimination
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.resources import memory

ELIMINATE_UP_TO = 1_100  # states
ELIMINATE_AT_NEED = 8_200
_VECTOR_BYTES = 3 * 2**30
_PROBE_SWEEPS = 6
_LEAST_ESCAPE = 0.02
_MOST_DIRECT_STATES = 256
_MOST_SWEEPS = 2_000
_AIM = 1e-12
_WORST = 1e-8


def most_vectors(size: int) -> int:
    """How many vectors one family, such as a Krylov basis, may hold."""
    return min(_VECTOR_BYTES, memory() // 2) // (8 * size)


class LinearSolver:
    """Elimination where it is cheap, else iteration, and elimination after all if that fails.

    `error` estimates the largest relative error so far. The entry of an `absorbing` state is always 0.
    """

    def __init__(self, chain: MarkovChain, shift: float = 0.0, absorbing: int | None = None) -> None:
        self._chain, self._shift, self._absorbing = chain, shift, absorbing
        self._solver: Elimination | _CensoredIteration | None = None
        self.error = 0.0

    def solve(self, source: Floats, *, forward: bool, scale: Floats | None = None) -> Floats:
        """A `source` of both signs needs a `scale`: the size against which each entry of x is judged."""
        size = self._chain.size
        if self._absorbing is not None:
            source = np.where(np.arange(size) == self._absorbing, 0.0, source)
        try:
            if not self._solver and size > ELIMINATE_UP_TO:
                self._solver = _CensoredIteration(self._chain, self._shift, self._absorbing)
            self._solver = self._solver or self._eliminate()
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

    def _eliminate(self) -> Elimination:
        rates, leak = self._chain.matrix().toarray(), self._chain.exit + self._chain.loss + self._shift
        if self._absorbing is not None:
            leak += rates[:, self._absorbing]
            rates[:, self._absorbing], rates[self._absorbing], leak[self._absorbing] = 0.0, 0.0, 1.0
        return Elimination(rates, leak)


class _CensoredIteration:
    """Iteration, with one state of each nearly closed set (one that is rarely left) solved for directly.

    Such sets are what makes a chain ill-conditioned. An excursion that ends at the next of those states is
    short, so iteration is accurate for it. The chain censored to those states is small, and is eliminated.
    """

    def __init__(self, chain: MarkovChain, shift: float, absorbing: int | None) -> None:
        self._chain = chain
        self._holding = 1 / (chain.outflow + shift)  # mean holding times, set to 0 where the chain is stopped
        self._visits = 1.0
        self.error = 4 * EPSILON * chain.size**0.5
        if absorbing is not None:
            self._holding[absorbing] = 0.0
        self._direct = [] if chain.acyclic else self._choose_direct_states()
        if not self._direct:
            return
        leak = chain.exit + chain.loss + shift
        if absorbing is not None:
            leak += chain.flows(self._unit(absorbing), forward=False)
        self._excursions = np.empty((len(self._direct), chain.size))
        rates = np.empty((len(self._direct), len(self._direct)))
        for row, state in enumerate(self._direct):
            self._excursions[row] = self._iterate(chain.flows(self._unit(state), forward=True), True, None)
            self._excursions[row, state] = 1.0
            rates[row] = chain.flows(self._excursions[row], forward=True)[self._direct]
        self._censored = Elimination(rates, self._excursions @ leak)

    def _unit(self, state: int) -> Floats:
        x = np.zeros(self._chain.size)
        x[state] = 1.0
        return x

    def _probe(self, x: Floats, *, forward: bool) -> Floats:
        for _ in range(_PROBE_SWEEPS):
            self._chain.sweep(x, None, self._holding, forward=forward)
        return x

    def _choose_direct_states(self) -> list[int]:
        """Take the busiest state near the one that is left most slowly, until all are left soon."""
        chain, direct, before, futile = self._chain, list[int](), 0.0, 0
        most = min(_MOST_DIRECT_STATES, most_vectors(chain.size))
        while True:
            survival = self._probe(np.ones(chain.size), forward=False)
            escape, retained = 1 - float(survival.max()), float(survival.sum())
            self._visits = 1 / max(escape, EPSILON)
            # A large set may have no state that is met often, and still leak enough for iteration.
            futile = futile + 1 if retained > (1 - 0.1 / most) * before else 0
            if escape > _LEAST_ESCAPE or (futile > 1 and escape > 1e-5):
                return direct
            if len(direct) >= min(most, chain.size // 16):
                raise AccuracyError(f"more than {len(direct)} groups of states are rarely left")
            busy = self._probe(floats(survival >= survival.max() - escape) * self._holding, forward=True)
            direct.append(int(np.argmax(busy * chain.outflow)))
            self._holding[direct[-1]], before = 0.0, retained

    def solve(self, source: Floats, *, forward: bool, scale: Floats | None = None) -> Floats:
        if not self._direct:
            return self._iterate(source, forward, scale)
        if forward:
            x = self._iterate(source, True, scale)
            arrivals = (source + self._chain.flows(x, forward=True))[self._direct]
            return floats(x + self._censored.solve(arrivals, forward=True) @ self._excursions)
        x = np.zeros_like(source)
        x[self._direct] = self._censored.solve(self._excursions @ source, forward=False)
        return x + self._iterate(source + self._chain.flows(x, forward=False), False, scale)

    def _iterate(self, source: Floats, forward: bool, scale: Floats | None) -> Floats:
        """Restarted GMRES for the fixed point of a sweep, with each entry measured against its own size."""
        chain, x = self._chain, np.zeros_like(source)
        chain.sweep(x, source, self._holding, forward=forward)
        if chain.acyclic:
            return x
        if scale is not None:
            # Only the sizes of the source are known to bound x: many excursions may add up in one set.
            scale = np.zeros_like(source)
            for _ in range(_PROBE_SWEEPS):
                chain.sweep(scale, np.abs(source), self._holding, forward=forward)
        for _ in range(_PROBE_SWEEPS - 2):
            chain.sweep(x, source, self._holding, forward=forward)
        length, sweeps, before = 10 if chain.size > 100_000 else 50, 0, np.inf
        change = aligned(chain.size)
        aim = max(_AIM / self._visits, 16 * EPSILON)
        while True:
            change[:] = x
            chain.sweep(change, source, self._holding, forward=forward)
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
                raise AccuracyError(f"the iterative solver stopped at a relative error of {error:.1g}")
            if stalled:
                length = max(length, min(2 * length, 120, most_vectors(chain.size)))
            sweeps += self._gmres(x, change, size, forward, length, max(aim / miss / 4, 1e-10))
            before = miss

    def _gmres(self, x: Floats, change: Floats, size: Floats, forward: bool, most: int, gain: float) -> int:
        """One cycle of GMRES, which ends early once the residual has shrunk to the share `gain`."""
        krylov, growing = Arnoldi(change, most), True
        null = [1.0]  # the left null vector of H, whose length is 1 / the residual's share
        while growing and krylov.count < most and np.linalg.norm(null) * gain < 1:
            image = np.multiply(krylov.newest, size, out=change)
            self._chain.sweep(image, None, self._holding, forward=forward)
            image /= size
            growing = krylov.extend(np.subtract(krylov.newest, image, out=image))
            column = krylov.hessenberg[: krylov.count + 1, krylov.count - 1]
            null.append(-float(column[:-1] @ null) / column[-1] if growing else 0.0)
        count = krylov.count
        first = np.eye(count + 1)[0] * krylov.norm
        weights = np.linalg.lstsq(krylov.hessenberg[: count + 1, :count], first)[0]
        x += np.multiply(weights @ krylov.basis[:count], size, out=change)
        return count
