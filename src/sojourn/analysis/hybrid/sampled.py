"""A module that is simulated: what each combination of its units' states adds to its snapshot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sojourn.analysis.hybrid.modules import Module
from sojourn.exact.assembly.leaves import BEST, NEXT, PREVIOUS, Shape, previous_states
from sojourn.model.component import Component
from sojourn.runtime.arrays import Bools, Floats, Ints, floats


@dataclass(frozen=True, eq=False)
class SampledModule:
    """How the combinations of a module's states, and each member's previous state, add to a snapshot."""

    module: Module
    units: tuple[Component, ...]
    maintained: tuple[bool, ...]
    importance: bool
    previous: str

    @cached_property
    def sizes(self) -> Ints:
        return np.array([len(unit.states) for unit in self.units])

    @cached_property
    def strides(self) -> Ints:
        return np.asarray(np.cumprod(self.sizes[::-1])[::-1] // self.sizes)

    def _states(self, member: int) -> Ints:
        """The member's state in each combination."""
        return np.asarray(np.arange(len(self.module.level_of)) // self.strides[member] % self.sizes[member])

    def _levels_if_put(self, member: int) -> Ints:
        """[combination, state]: the module's level with the member put in that state."""
        shift = (np.arange(self.sizes[member]) - self._states(member)[:, None]) * self.strides[member]
        return np.asarray(self.module.level_of[np.arange(len(self.module.level_of))[:, None] + shift])

    @cached_property
    def pair_of(self) -> Ints:
        """[a, b]: the index of that pair of levels, or −1 where one member's move never links them."""
        linked = np.zeros((len(self.module.levels),) * 2, dtype=bool)
        for member in range(len(self.units)):
            linked[self.module.level_of[:, None], self._levels_if_put(member)] = True
        np.fill_diagonal(linked, False)
        return np.where(linked, np.cumsum(linked).reshape(linked.shape) - 1, -1)

    @cached_property
    def shape(self) -> Shape:
        return Shape(
            self.module.levels, np.argwhere(self.pair_of >= 0), tuple(self.sizes.tolist()), self.importance
        )

    @cached_property
    def matrices(self) -> list[Any]:
        """For each member, the sparse [row, combination · its states + its previous state]."""
        return [self._matrix(member) for member in range(len(self.units))]

    def _matrix(self, member: int) -> Any:
        unit, size, shape = self.units[member], int(self.sizes[member]), self.shape
        rows = np.arange(shape.size)[:, None]
        combination, came_from = np.divmod(np.arange(len(self.module.level_of) * size), size)
        level, state = self.module.level_of[combination], self._states(member)[combination]
        every = np.arange(len(level))
        entries = [(shape.states(rows)[self.sizes[:member].sum() + state, 0], every, np.ones(len(every)))]
        if member == 0:
            entries.append((level, every, np.ones(len(every))))
        if self.importance:
            degraded = floats(unit.values[state] < unit.values.max())
            entries.append((shape.degraded(rows)[member, level, 0], every, degraded))
            pair = self.pair_of[level[:, None], self._levels_if_put(member)[combination]]
            chances = {
                NEXT: unit.chain.transition[state],
                PREVIOUS: previous_states(unit, np.stack([came_from, state], axis=1), self.previous),
                BEST: np.eye(size)[np.full(len(state), unit.values.argmax())],
            }
            for kind, chance in chances.items():
                key, target = np.nonzero(chance * (pair >= 0))
                entries.append(
                    (shape.switches(rows)[member, kind, pair[key, target], 0], key, chance[key, target])
                )
        row, column, weight = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((weight, (row, column)), shape=(shape.size, len(every)))

    @cached_property
    def possible(self) -> Bools:
        """The rows of a snapshot that some combination adds to."""
        return np.asarray(sum(matrix.sum(axis=1) for matrix in self.matrices) > 0)

    @cached_property
    def possible_moves(self) -> Bools:
        """[member, pair]: whether a move of that member can change the level so."""
        moves = np.zeros((len(self.units), len(self.shape.pairs) + 1), dtype=bool)
        for member, own in enumerate(moves):
            own[self.pair_of[self.module.level_of[:, None], self._levels_if_put(member)]] = True
        return moves[:, :-1]

    @cached_property
    def band_of(self) -> Ints:
        """[level]: its band. Bands double in width from the top down, and the lowest level has its own."""
        bands = np.ceil(np.log2(np.arange(len(self.module.levels), 0, -1))).astype(np.int64)
        bands[0] = bands[1] + 1 if len(bands) > 1 else 0
        return bands

    def band_lengths(self, lengths: Sequence[Floats]) -> Floats:
        """[band]: how long it can last, given how long each member's visits to its unusual states do."""
        own = floats([lengths[unit][self._states(member)] for member, unit in enumerate(self.module.units)])
        shortest = np.where(own > 0, own, own.max()).min(axis=0)
        found = np.zeros(self.band_of.max() + 1)
        np.maximum.at(found, self.band_of[self.module.level_of], shortest)
        return found
