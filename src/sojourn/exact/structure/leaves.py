"""Between a leaf's states, whose values may repeat and come in any order, and its distinct levels."""

from __future__ import annotations

import numpy as np

from sojourn.exact.structure.adjoints import Adjoint, Sweep, distinct_pairs
from sojourn.model import rounding
from sojourn.runtime.arrays import Floats, Ints


class Leaf:
    """`pairs` are the pairs of levels, lower one first, behind the `wanted` pairs of states."""

    def __init__(self, values: Floats, wanted: Ints) -> None:
        self.levels, self.level_of = rounding.distinct(values)
        self.by_level = np.argsort(self.level_of, kind="stable")
        self.starts = np.flatnonzero(np.diff(self.level_of[self.by_level], prepend=-1))
        ends = self.level_of[wanted]
        self.pairs, self.rows = distinct_pairs(ends.min(axis=1), ends.max(axis=1), len(self.levels))
        self.downward = ends[:, 0] > ends[:, 1]
        self.sign = np.where(self.downward, -1.0, 1.0)[:, None]
        self.dropping = np.where(self.downward, self.rows, 0)

    def law(self, states: Floats) -> Floats:
        law = states[self.by_level]
        return law if len(law) == len(self.levels) else np.add.reduceat(law, self.starts)

    def effects(self, adjoint: Adjoint, sweep: Sweep) -> dict[str, Floats]:
        """The fields of `Effects` that this sweep is for."""
        moves, channel, found = adjoint.moves, sweep.channels, {}
        if sweep.measures:
            gain = moves[self.rows, channel["gain"]]
            found["change"], found["gain"] = moves[self.rows, channel["change"]], gain * self.sign
            found["impact"] = gain if sweep.monotone else moves[self.rows, channel["impact"]]
        if adjoint.given is not None:
            found["below_given"] = adjoint.given[self.level_of, 0]
        if sweep.drops and sweep.monotone:
            found["drop"] = moves[self.dropping, channel["drop_back"]]
        elif sweep.drops:
            found["drop"] = moves[self.rows, np.where(self.downward, channel["drop_back"], channel["drop"])]
        if sweep.drops:
            worse = 0.0 if sweep.monotone else moves[self.rows, channel["drop"]]
            found["down_saved"] = (moves[self.rows, channel["drop_back"]] - worse) * self.sign
        if sweep.losses:
            found["loss_saved"] = moves[self.rows, channel["loss_saved"]] * self.sign
        return found
