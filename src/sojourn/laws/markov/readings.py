"""What is read off a chain's distribution at a time. Every method of evolving it gives the same columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sojourn.laws.markov.chain import Chain
from sojourn.runtime.arrays import Floats

EXITED, LOST, EXIT_FLOW, LOSS_FLOW, INSIDE, EXTRA = range(6)
"""The probabilities of having left, their rates of growth, that of being inside, and the caller's own."""

Readings = tuple[Floats, Floats]
"""values[time, column], and estimates of their errors."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A chain, its distribution at time 0, and the linear function of a distribution that gives `EXTRA` on."""

    chain: Chain
    initial: Floats
    observe: Callable[[Floats], Floats] | None = None

    def read(self, x: Floats) -> Floats:
        """The columns for one distribution, with `EXITED` and `LOST` left at 0: they are integrals."""
        own = [0.0, 0.0, x @ self.chain.exit, x @ self.chain.loss, x.sum()]
        return np.concatenate([own, self.observe(x)]) if self.observe else np.array(own)
