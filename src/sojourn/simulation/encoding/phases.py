"""A phase-type law as a random walk through its phases."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from sojourn.laws.phase_type import PhaseType
from sojourn.runtime.arrays import Floats, floats


class Walk:
    """The walk stops for good in a phase from which no exit can be reached."""

    def __init__(self, law: PhaseType) -> None:
        self._law = law
        generator = law.generator
        self._rates = sparse.csr_array(generator - sparse.diags_array(generator.diagonal()))
        self._rates.eliminate_zeros()
        self._outflow = floats(self._rates.sum(axis=1)) + law.exit_rates
        exits = np.flatnonzero(law.exit_rates > 0)
        self._live = np.zeros(len(self._outflow), dtype=bool)
        if len(exits):
            steps = csgraph.dijkstra(self._rates.T, indices=exits, unweighted=True, min_only=True)
            self._live = np.isfinite(steps)

    def phases(self) -> Iterator[tuple[float, list[int], list[float]]]:
        """For each phase: the mean stay, where it leads (−1 is the exit), and at what rates."""
        for phase, live in enumerate(self._live):
            row = slice(self._rates.indptr[phase], self._rates.indptr[phase + 1])
            targets = [*self._rates.indices[row].tolist(), -1]
            rates = [*self._rates.data[row].tolist(), self._law.exit_rates[phase]]
            yield (1 / self._outflow[phase], targets, rates) if live else (math.inf, [-1], [1.0])

    def visits(self, initial: Floats) -> Floats:
        """The expected number of visits to each phase that can be left; not finite if past computing."""
        live = np.flatnonzero(self._live)
        visits = np.zeros(len(initial))
        if len(live):
            jumps = sparse.diags_array(1 / self._outflow[live]) @ self._rates[live][:, live]
            try:
                solver = linalg.splu(sparse.csc_array(sparse.eye_array(len(live)) - jumps.T))
            except RuntimeError:  # singular to working precision
                return visits + math.inf
            visits[live] = solver.solve(initial[live])
        return visits

    @property
    def time_spent(self) -> Floats:
        """α (−S)⁻¹, to which the phase of a stay in equilibrium is proportional."""
        return floats(self.visits(self._law.initial) / np.where(self._live, self._outflow, 1.0))
