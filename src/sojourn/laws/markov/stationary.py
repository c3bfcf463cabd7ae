"""The distribution of a chain in the long run."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csgraph

from sojourn.laws.markov.chain import SparseChain
from sojourn.laws.markov.linear import LinearSolver
from sojourn.runtime.arrays import Bools, Floats, floats


def limiting_distribution(rates: Any, initial: Floats) -> tuple[Floats, float]:
    """lim α exp(Q t) for the sparse `rates` of Q, and its relative error.

    Each closed class gets the probability of ending in it, shared out as the time between two visits to
    its first state is.
    """
    count, classes = csgraph.connected_components(rates, connection="strong")
    sources = np.repeat(classes, np.diff(rates.indptr))
    passing = np.bincount(sources[sources != classes[rates.indices]], minlength=count)[classes] > 0
    before, first_error = _occupation(rates, passing, initial)
    weights = np.bincount(classes, np.where(passing, 0.0, initial + before @ rates))
    bases = np.zeros(len(initial), dtype=np.bool_)
    bases[np.unique(classes, return_index=True)[1]] = True
    between, second_error = _occupation(rates, ~passing & ~bases, floats(bases & ~passing) @ rates)
    between[bases] = 1.0
    return between * (weights / np.bincount(classes, between))[classes], first_error + 2 * second_error


def _occupation(rates: Any, inside: Bools, source: Floats) -> tuple[Floats, float]:
    """The expected time in each state before the chain leaves `inside`."""
    x, states = np.zeros(len(inside)), np.flatnonzero(inside)
    if not len(states):
        return x, 0.0
    rows = rates[states]
    solver = LinearSolver(SparseChain(rows[:, states], rows @ floats(~inside)))
    x[states] = solver.solve(source[states], forward=True)
    return x, solver.error
