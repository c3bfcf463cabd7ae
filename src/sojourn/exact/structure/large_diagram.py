"""A large diagram of a monotone function with two outputs, such as a fault tree.

Its pairs of nodes would be too many to list. The effect of a variable is instead the difference of
two conditional probabilities, which are carried to 32 digits so that a tiny difference keeps its own.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sojourn.exact.structure.adjoints import Adjoint, Sweep
from sojourn.exact.structure.contractions import scatter
from sojourn.exact.structure.operations import Operation, as_jump
from sojourn.runtime.arrays import Floats, Ints


class LargeDiagram(Operation):
    """layers[variable][node, value] is a node of the next layer, and after the last one an output."""

    def __init__(self, layers: Sequence[Ints], levels: Floats) -> None:
        self.layers, self.levels = [np.ascontiguousarray(cells) for cells in layers], levels
        self.rows = sum(len(cells) for cells in layers)
        self.cost = 10 * sum(cells.size for cells in layers)

    def layers_downward(self, laws: Sequence[Floats], keep: bool) -> list[Floats]:
        """The probability of reaching each node: of every layer if `keep`, else of the outputs alone."""
        reach = [np.ones((1, laws[0].shape[1]))]
        for cells, law, size in zip(self.layers, laws, [*map(len, self.layers[1:]), 2], strict=True):
            reach.append(scatter(cells, reach[-1] if keep else reach.pop(), law, size, compiled=True))
        return reach

    def forward(self, laws: Sequence[Floats], sweep: Sweep) -> Floats:
        return self.layers_downward(laws, keep=False)[0]

    def backward(self, adjoint: Adjoint, laws: Sequence[Floats], sweep: Sweep) -> list[Adjoint]:
        from sojourn.exact.structure import kernels

        adjoint, reach = as_jump(adjoint), self.layers_downward(laws, keep=True)
        low, high = reach.pop()
        rare_high = high < low  # digits are kept best by following the rarer output
        chance = np.zeros((2, 2, len(low)))
        chance[0, 0], chance[1, 0] = ~rare_high, rare_high
        adjoints = []
        for cells, law in zip(reversed(self.layers), reversed(laws), strict=True):
            sums, earlier = np.zeros((3, *law.shape)), np.zeros((len(cells), 2, len(low)))
            kernels.layer_upward(cells, _to_32_digits(law), reach.pop(), chance, earlier, sums)
            chance, (rare, usual, rise) = earlier, sums
            critical = np.maximum(np.where(rare_high, rise, -rise)[1:, None], 0.0)
            given = None
            if adjoint.given is not None:
                lows, highs = np.where(rare_high, usual, rare), np.where(rare_high, rare, usual)
                given = (lows * adjoint.given[0] + highs * adjoint.given[1])[:, None]
            inside = np.zeros_like(law)[:, None] if sweep.measures else None
            adjoints.append(Adjoint(adjoint.moves * critical, inside, given))
        return adjoints[::-1]


def _to_32_digits(law: Floats) -> Floats:
    """[value, 2, t]: the probabilities, and the correction to the greatest that makes their sum exactly 1."""
    total, lost = np.full(law.shape[1], -1.0), np.zeros(law.shape[1])
    for row in law:
        new = total + row
        part = new - total
        lost += (total - (new - part)) + (row - part)
        total = new
    correction = np.zeros_like(law)
    correction[law.argmax(axis=0), np.arange(law.shape[1])] = -(total + lost)
    return np.stack([law, correction], axis=1)
