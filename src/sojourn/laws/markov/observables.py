"""What is computed from a chain's distribution at a time. Every transient method gives the same columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sojourn.laws.markov.chain import TINY, MarkovChain
from sojourn.runtime.arrays import Bools, Floats

EXITED, LOST, EXIT_FLOW, LOSS_FLOW, INSIDE, EXTRA = range(6)
"""The probabilities of having left, their rates of growth, that of being inside, and the caller's own."""

TOTALS, FLOWS = slice(EXITED, LOST + 1), slice(EXIT_FLOW, LOSS_FLOW + 1)

Observables = tuple[Floats, Floats]
"""values[time, column], and estimates of their errors."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A chain, its distribution at time 0, and the linear function that gives the columns from `EXTRA` on."""

    chain: MarkovChain
    initial: Floats
    observe: Callable[[Floats], Floats] | None = None

    def read(self, x: Floats) -> Floats:
        """The columns for one distribution, with `EXITED` and `LOST` left at 0: they are integrals."""
        own = [0.0, 0.0, x @ self.chain.exit, x @ self.chain.loss, x.sum()]
        return np.concatenate([own, self.observe(x)]) if self.observe else np.array(own)

    def accurate(self, times: Floats, values: Floats, errors: Floats, share: float, floor: float) -> Bools:
        """The times at which every error is within `share` of its value, or below a `floor`.

        The probability of passage has no floor, however small it is, and its density has one in proportion.
        """
        scale = np.maximum(np.abs(values), 1.0)
        scale[:, EXITED] = TINY
        scale[:, FLOWS] = 100 * np.abs(values[:, TOTALS]) / times[:, None] + TINY
        return np.asarray((errors <= share * np.abs(values) + floor * scale).all(axis=1))
