"""The structure's output along the runs. Any structure will do, since it is evaluated outside the kernels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sojourn.cascade import sets
from sojourn.cascade.rules import Rules
from sojourn.cascade.simulation.walk import Events
from sojourn.cascade.space import chunks
from sojourn.runtime.arrays import Bools, Floats, Ints, floats


class Outputs:
    """Follows two quantities, as differences from their values at all clear: the output, and its shortage.

    `met[run, k]` is when the output first fell below levels[k]. `changes[power, quantity, slot]` is as
    in `RunRecords`, `cycle` holds the integrals over each run's first cycle and `last` the latest values.
    """

    def __init__(self, rules: Rules, levels: Sequence[float], runs: int) -> None:
        self._rules, self._levels = rules, levels
        clear = rules.output(np.zeros((1, rules.size), dtype=np.bool_))
        self.clear = self._quantities(clear)[:, 0]
        from_outset = [bool(rules.initiation and rules.below(clear, level)[0]) for level in levels]
        self.met = np.tile(np.where(from_outset, 0.0, np.inf), (runs, 1))
        self.changes = np.zeros((2, 2, len(rules.layout.time.grid) + 1))
        self.cycle, self.last = np.zeros((2, 2, runs))

    def _quantities(self, output: Floats) -> Floats:
        return floats([output, self._rules.below(output, self._rules.layout.demand or 0.0)])

    def follow(self, runs: Ints, before: Bools, events: Events, times: Floats, in_cycle: Bools) -> None:
        """Take in the `events` of some runs, in which the objects `before` were affected until then."""
        for part in chunks(len(runs), times.shape[1] * self._rules.size):
            real, run = np.isfinite(times[part]), runs[part]
            output = self._output(before[part], events.flips[part], real)
            for at, level in enumerate(self._levels):
                below = np.where(self._rules.below(output, level), times[part], np.inf)
                self.met[run, at] = np.minimum(self.met[run, at], below.min(axis=1))
            after = self._quantities(output) - self.clear[:, None, None]
            path = np.concatenate([self.last[:, run, None], after], axis=2)
            slots = np.searchsorted(self._rules.layout.time.grid, times[part][real])
            for power, quantity in np.ndindex(2, 2):
                steps = np.diff(path[quantity] ** (power + 1))[real]
                self.changes[power, quantity] += np.bincount(slots, steps, self.changes.shape[2])
            self.cycle[:, run] += (path[:, :, :-1] * np.where(in_cycle[part], events.gaps[part], 0.0)).sum(
                axis=2
            )
            self.last[:, run] = path[:, np.arange(len(run)), real.sum(axis=1)]

    def _output(self, before: Bools, flips: NDArray[np.int32], real: Bools) -> Floats:
        size = self._rules.size
        members = np.zeros((*real.shape, size), dtype=np.bool_)
        members[(*np.nonzero(real), np.abs(flips[real]) - 1)] = True
        members[:, 0] ^= before
        keys, index = np.unique(
            sets.pack(np.logical_xor.accumulate(members, axis=1)[real]), return_inverse=True
        )
        output = np.zeros(real.shape)
        if len(keys):
            output[real] = self._rules.output(sets.unpack(keys, size))[index]
        return output
