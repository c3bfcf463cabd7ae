"""Run a compiled structure: forward for its output's distribution, and back for all its leaves' effects."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.exact.structure.adjoints import Sweep
from sojourn.exact.structure.batches import Batch, BatchedPass, schedule
from sojourn.exact.structure.compiler import Program
from sojourn.exact.structure.contractions import PRODUCTS_WITHOUT_KERNELS
from sojourn.exact.structure.nodes import Kind
from sojourn.model.graph import Graph
from sojourn.runtime.arrays import Floats, Ints, floats

_NUMBERS_AT_ONCE = 2**25
_NUMBERS_IN_CACHE = 2**20
_PRODUCTS_PER_BATCH = 1_000_000  # that make the cost of calling it small
_MOST_COLUMNS = 1024
_SECONDS_PER_PRODUCT = 1e-9


class Effects(NamedTuple):
    """`distribution[level, t]`, and an array for each leaf in the lists that were asked for.

    Write φ_a for the output with the leaf put at its value a. For each of the leaf's pairs (a, b):

        change = P(φ_a ≠ φ_b)        impact = E|φ_b − φ_a|        gain = E(φ_b − φ_a)
        drop = E[1(φ_b < φ_a) · (B(φ_b) − B(φ_a))]
        down_saved = E[B(φ_a) − B(φ_b)]        loss_saved = E[L(φ_a) − L(φ_b)]

    and for each of its values, below_given = E B(φ_a).
    """

    distribution: Floats
    change: list[Floats]
    impact: list[Floats]
    gain: list[Floats]
    below_given: list[Floats]
    drop: list[Floats]
    down_saved: list[Floats]
    loss_saved: list[Floats]


OF_OUTPUT = frozenset(["change", "impact", "gain"])


class Passes:
    """`work` is roughly the CPU seconds for one column."""

    def __init__(self, program: Program, graph: Graph, pairs: Sequence[Ints] | None) -> None:
        self.program, self.levels = program, program.levels
        self._batches = schedule(program, graph.leaf_count)
        self._values, self._pairs = graph.leaf_values, pairs
        self._products = sum(step.operation.cost for step in program.steps) + 20 * sum(map(len, pairs or ()))
        self._chunk = _columns_at_once(self._batches, self._products)
        self.work: float = (self._products + 1) * _SECONDS_PER_PRODUCT * (0.15 if pairs is None else 1.0)

    @property
    def may_fall(self) -> list[Floats]:
        """For each leaf, 1 for the pairs along which φ can fall, and else 0."""
        if self._pairs is None:
            return []
        moves = (values[pairs] for values, pairs in zip(self._values, self._pairs, strict=True))
        return [floats((ends[:, 0] > ends[:, 1]) | (not self.program.monotone)) for ends in moves]

    def effects(
        self,
        laws: Sequence[Floats],
        wanted: Collection[str],
        below: Floats | None = None,
        loss: Floats | None = None,
    ) -> Effects:
        """The `wanted` fields, for laws[leaf][value, t] and any weights B = below[level, t] and L = loss."""
        names = set(() if self._pairs is None else wanted)
        drops, losses = bool(names & {"drop", "down_saved"}), "loss_saved" in names
        sweep = Sweep(0, bool(names & OF_OUTPUT), "below_given" in names, drops, self.program.monotone)
        return self._run(laws, names, below, loss, replace(sweep, losses=losses))

    def near_ties(self, laws: Sequence[Floats]) -> list[Floats]:
        """For each leaf's pairs, a bound on the probability that merged levels decide whether φ changes."""
        columns, gates = laws[0].shape[1], self.program.gates_on_lattices
        if not gates <= {Kind.SERIES, Kind.PARALLEL, Kind.VOTE, Kind.SUM, Kind.PRODUCT}:
            return [np.ones((len(pairs), columns)) for pairs in self._pairs or ()]
        sweep = Sweep(0, False, True, False, self.program.monotone, ties=True)
        given = self._run(
            laws, ["below_given"], np.zeros((len(self.levels), columns)), None, sweep
        ).below_given
        if gates & {Kind.PARALLEL, Kind.VOTE} or not self.program.monotone:
            return [own[pairs].sum(axis=1) for own, pairs in zip(given, self._pairs or (), strict=True)]
        # A series passes a move on if its lower end is the least.
        return [
            own[np.where(falls, pairs[:, 1], pairs[:, 0])]
            for own, pairs, falls in zip(given, self._pairs or (), self.may_fall, strict=True)
        ]

    def _run(
        self,
        laws: Sequence[Floats],
        names: Collection[str],
        below: Floats | None,
        loss: Floats | None,
        wanted: Sweep,
    ) -> Effects:
        columns = laws[0].shape[1]
        compiled = self._products * columns > PRODUCTS_WITHOUT_KERNELS
        distribution = np.empty((len(self.levels), columns))
        found: dict[str, dict[int, Floats]] = {name: {} for name in names}  # by batch: [row, member, t]
        chunks = -(-columns // self._chunk)
        for index in range(chunks):
            chunk = slice(index * columns // chunks, (index + 1) * columns // chunks)
            sweep = replace(wanted, columns=chunk.stop - chunk.start, compiled=compiled)
            run = BatchedPass(self._batches, laws, chunk, sweep)
            distribution[:, chunk] = run.distribution
            weights = [None if own is None else own[:, chunk] for own in (below, loss)]
            for batch, effects in run.effects(*weights, summed=bool(self.program.addends)) if names else ():
                for name in names:
                    values = effects[name]
                    apart = values.reshape(len(values), len(self._batches[batch].slots), sweep.columns)
                    if index == 0:
                        found[name][batch] = apart if chunks == 1 else np.empty((*apart.shape[:2], columns))
                    if chunks > 1:
                        found[name][batch][..., chunk] = apart
        by_leaf = {name: self._by_leaf(name, found[name], distribution, below) for name in names}
        return Effects(distribution, *(by_leaf.get(name, []) for name in Effects._fields[1:]))

    def _by_leaf(
        self, name: str, by_batch: dict[int, Floats], distribution: Floats, below: Floats | None
    ) -> list[Floats]:
        """Leaves that the output does not depend on are filled in too."""
        found: dict[int, Floats] = {}
        for batch, values in by_batch.items():
            found.update(zip(self._batches[batch].slots, values.swapaxes(0, 1), strict=True))
        unmoved, counts = np.zeros(distribution.shape[1]), map(len, self._pairs or ())
        if name == "below_given" and below is not None:
            unmoved, counts = np.einsum("lt,lt->t", distribution, below), map(len, self._values)
        return [found[at] if at in found else np.tile(unmoved, (count, 1)) for at, count in enumerate(counts)]


def _columns_at_once(batches: Sequence[Batch], products: float) -> int:
    """Few enough for memory; and for the cache, unless Python's cost for each batch would outweigh that."""
    held = 2 * sum(len(batch.slots) * len(batch.operation.levels) for batch in batches)
    passing = 12 * max(batch.rows for batch in batches)
    cached = max(_NUMBERS_IN_CACHE // passing, _PRODUCTS_PER_BATCH * len(batches) / (products + 1), 16)
    return max(int(min(_NUMBERS_AT_ONCE // (held + passing), cached, _MOST_COLUMNS)), 1)
