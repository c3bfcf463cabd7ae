"""A module that is simulated: what each combination of its units' states adds to its snapshot."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sojourn.analysis.hybrid.modules import Module
from sojourn.exact.assembly.leaves import Shape, previous_states
from sojourn.model.component import Component
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

_Entries = tuple[Ints, Ints, Floats]
"""The rows, the columns and the values of some entries of a sparse matrix."""


@dataclass(frozen=True, eq=False)
class SampledModule:
    """How the combinations of a module's states, and each member's previous state, add to a snapshot."""

    module: Module
    units: tuple[Component, ...]
    maintained: tuple[bool, ...]
    measures: tuple[str, ...]
    previous: str
    block_outputs: Mapping[str, Floats]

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

    def _with_best(self, member: int) -> Ints:
        """Each combination with the member put at its best."""
        shift = (self.units[member].values.argmax() - self._states(member)) * self.strides[member]
        return np.asarray(np.arange(len(shift)) + shift)

    @cached_property
    def _mends(self) -> tuple[Ints, Ints, Ints]:
        """The (member, pair) of `Shape.mends`; and each one's index, with a combination that has it."""
        level, keys, combinations = self.module.level_of, [], []
        for member, size in enumerate(self.sizes):
            pair = self.pair_of[level, level[self._with_best(member)]]
            planned = (self._states(member) == size - 1) & self.maintained[member]
            for owner, own in (
                (member, np.flatnonzero(pair >= 0)),
                (len(self.units), np.flatnonzero((pair >= 0) & planned)),
            ):
                keys.append(owner * self.pair_of.size + pair[own])
                combinations.append(own)
        distinct, index = np.unique(np.concatenate(keys), return_inverse=True)
        return np.column_stack(np.divmod(distinct, self.pair_of.size)), index, np.concatenate(combinations)

    @cached_property
    def shape(self) -> Shape:
        best = int(self.module.level_of[int(self.strides @ [unit.values.argmax() for unit in self.units])])
        blocks = {name: (float(own.min()), float(own.max())) for name, own in self.block_outputs.items()}
        pairs, links = np.argwhere(self.pair_of >= 0), np.argwhere(self.possible_moves)
        sizes = tuple(self.sizes.tolist())
        return Shape(self.module.levels, pairs, sizes, self.measures, best, links, self._mends[0], blocks)

    @cached_property
    def by_combination(self) -> Any:
        """The sparse [row, combination], for all of a snapshot but its part "previous"."""
        shape, level = self.shape, self.module.level_of
        rows, every, ones = np.arange(shape.size), np.arange(len(level)), np.ones(len(level))
        entries: list[_Entries] = [(level, every, ones)]
        for row, (name, (low, high)) in zip(shape.part("blocks", rows), shape.blocks.items(), strict=True):
            entries.append(
                (np.full(len(every), row), every, (self.block_outputs[name] - low) / (high - low or 1))
            )
        for member, unit in enumerate(self.units):
            state, put = self._states(member), self._levels_if_put(member)
            best, worst = put[:, [unit.values.argmax()]], put[:, [unit.values.argmin()]]
            entries.append((shape.states(rows)[self.sizes[:member].sum() + state], every, ones))
            parts = {
                "degraded": (level[:, None], (unit.values[state] < unit.values.max())[:, None]),
                "at_best": (best, 1.0),
                "at_worst": (worst, 1.0),
                "next": (self.pair_of[level[:, None], put], unit.chain.transition[state]),
                "best": (self.pair_of[level[:, None], best], 1.0),
                "between": (self.pair_of[worst, best], 1.0),
            }
            entries += [
                self._entries(name, member, *own) for name, own in parts.items() if name in shape.parts
            ]
        return self._matrix([*entries, *(self._thinned() if "thinned" in shape.parts else ())], len(every))

    @cached_property
    def by_previous(self) -> list[Any]:
        """If that part is wanted: for each member, [row, combination · its states + its previous state]."""
        matrices = []
        for member, unit in enumerate(self.units) if "previous" in self.shape.parts else ():
            size = int(self.sizes[member])
            combination, came_from = np.divmod(np.arange(len(self.module.level_of) * size), size)
            pair = self.pair_of[self.module.level_of[:, None], self._levels_if_put(member)][combination]
            moves = np.stack([came_from, self._states(member)[combination]], axis=1)
            chance = previous_states(unit, moves, self.previous)
            matrices.append(self._matrix([self._entries("previous", member, pair, chance)], len(pair)))
        return matrices

    def _entries(self, part: str, member: int, index: Ints, chance: Any) -> _Entries:
        """Column c adds chance[c, k] to the member's row for the value or pair index[c, k], if not −1."""
        chance, rows = chance * floats(index >= 0), self.shape.part(part, np.arange(self.shape.size))
        if rows.ndim == 1:
            rows = np.append(0, rows)[np.cumsum(self.possible_moves)].reshape(self.possible_moves.shape)
        column, k = np.nonzero(chance)
        return rows[member, index[column, k]], column, chance[column, k]

    def _thinned(self) -> Iterator[_Entries]:
        """Member by member, kept[j] adds up the ways to keep j of those so far and mend the others."""
        level, (_, mend, combination) = self.module.level_of, self._mends
        rows: Ints = self.shape.part("thinned", np.arange(self.shape.size))
        row, column = (
            np.append(level, len(self.module.levels) + mend),
            np.append(np.arange(len(level)), combination),
        )
        kept = [sparse.csc_array((np.ones(len(row)), (row, column)), shape=(rows.shape[1], len(level)))]
        for member in range(len(self.units)):
            mended = [own[:, self._with_best(member)] for own in kept]
            kept = [mended[0], *(a + b for a, b in zip(mended[1:], kept, strict=False)), kept[-1]]
        for j, own in enumerate((own.tocoo() for own in kept[1:]), start=1):
            yield rows[j - 1, own.row], own.col, own.data / math.comb(len(self.units), j)

    def _matrix(self, entries: Sequence[_Entries], columns: int) -> Any:
        row, column, weight = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csc_array((weight, (row, column)), shape=(self.shape.size, columns))

    @cached_property
    def possible(self) -> Bools:
        """The rows of a snapshot that some combination adds to."""
        return np.asarray(sum(own.sum(axis=1) for own in (self.by_combination, *self.by_previous)) > 0)

    @cached_property
    def possible_moves(self) -> Bools:
        """[member, pair]: whether a move of that member can change the level so."""
        moves = np.zeros((len(self.units), self.pair_of.max() + 2), dtype=bool)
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
