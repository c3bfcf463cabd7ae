"""The exact law of a structure's output, and the effects of all its leaves from one backward pass."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sojourn.errors import counted
from sojourn.exact.structure.batches import Batch, Run, schedule
from sojourn.exact.structure.compiler import Program, compile_structure
from sojourn.exact.structure.context import Sweep
from sojourn.model.graph import Graph
from sojourn.runtime.arrays import Floats, Ints

_NUMBERS_AT_ONCE = 2**25
_NUMBERS_IN_CACHE = 2**20
_PRODUCTS_PER_BATCH = 1_000_000  # that make the cost of calling it small
_MOST_COLUMNS = 1024
_PRODUCTS_WITHOUT_KERNELS = 2e8  # NumPy does these in about the time that Numba needs to load
_SECONDS_PER_PRODUCT = 1e-9


@dataclass(frozen=True)
class Effects:
    """`distribution[level, t]`, and an array for each leaf in the lists that were asked for.

    Write φ_a for the output with the leaf put at its value a. For each of the leaf's pairs (a, b):

        change = P(φ_a ≠ φ_b)        impact = E|φ_b − φ_a|        gain = E(φ_b − φ_a)
        drop = E[1(φ_b < φ_a) · (B(φ_b) − B(φ_a))]

    and for each of its values, below_given = E B(φ_a).
    """

    distribution: Floats
    change: list[Floats] = field(default_factory=list)
    impact: list[Floats] = field(default_factory=list)
    gain: list[Floats] = field(default_factory=list)
    below_given: list[Floats] = field(default_factory=list)
    drop: list[Floats] = field(default_factory=list)


class StructureSolver:
    """A structure compiled for independent leaves. Raises `MethodError` naming the gate that is in the way.

    pairs[leaf] holds the (K, 2) pairs of indices into the leaf's values whose effects are wanted; None
    asks for the distribution alone. `levels` are the distinct outputs, increasing. `lattice_error` bounds
    the error of φ where levels were merged. `work` is roughly the CPU seconds for one column of a solve.
    """

    def __init__(self, graph: Graph, pairs: Sequence[Ints] | None) -> None:
        program = compile_structure(graph, pairs)
        self._batches = schedule(program, graph.leaf_count)
        self._monotone, self._summed = program.monotone, bool(program.addends)
        self._values = [len(values) for values in graph.leaf_values]
        self._pairs = None if pairs is None else [len(wanted) for wanted in pairs]
        self._products = sum(step.operation.cost for step in program.steps) + 20 * sum(self._pairs or ())
        self._chunk = _columns_at_once(self._batches, self._products)
        self.levels: Floats = program.levels
        self.lattice_error: float = program.error
        self.lattice_notes: tuple[str, ...] = tuple(dict.fromkeys(program.notes))
        self.description: str = _description(program)
        self.work: float = (self._products + 1) * _SECONDS_PER_PRODUCT * (0.15 if pairs is None else 1.0)

    def solve(
        self,
        laws: Sequence[Floats],
        below: Floats | None = None,
        *,
        measures: bool = True,
        drops: bool = True,
    ) -> Effects:
        """For laws[leaf][value, t], and any weights below[level, t] = B(level).

        `measures` asks for change, impact, gain and (with `below`) below_given; `drops` for drop.
        """
        columns = laws[0].shape[1]
        measures &= self._pairs is not None
        drops &= self._pairs is not None and below is not None
        given = measures and below is not None
        compiled = self._products * columns > _PRODUCTS_WITHOUT_KERNELS
        distribution = np.empty((len(self.levels), columns))
        names = ["change", "impact", "gain"] * measures + ["below_given"] * given + ["drop"] * drops
        found: dict[str, dict[int, Floats]] = {name: {} for name in names}  # by batch: [row, member, t]
        chunks = -(-columns // self._chunk)
        for index in range(chunks):
            chunk = slice(index * columns // chunks, (index + 1) * columns // chunks)
            sweep = Sweep(chunk.stop - chunk.start, measures, given, drops, self._monotone, compiled)
            run = Run(self._batches, laws, chunk, sweep)
            distribution[:, chunk] = run.distribution
            weights = None if below is None else below[:, chunk]
            for batch, effects in run.effects(weights, summed=self._summed) if names else ():
                for name, values in effects.items():
                    apart = values.reshape(len(values), len(self._batches[batch].slots), sweep.columns)
                    if index == 0:
                        found[name][batch] = apart if chunks == 1 else np.empty((*apart.shape[:2], columns))
                    if chunks > 1:
                        found[name][batch][..., chunk] = apart
        return Effects(distribution, **{n: self._by_leaf(n, found[n], distribution, below) for n in names})

    def _by_leaf(
        self, name: str, by_batch: dict[int, Floats], distribution: Floats, below: Floats | None
    ) -> list[Floats]:
        """Leaves that the output does not depend on are filled in too."""
        found: dict[int, Floats] = {}
        for batch, values in by_batch.items():
            found.update(zip(self._batches[batch].slots, values.swapaxes(0, 1), strict=True))
        unmoved, counts = np.zeros(distribution.shape[1]), self._pairs or []
        if name == "below_given" and below is not None:
            unmoved, counts = np.einsum("lt,lt->t", distribution, below), self._values
        return [found[at] if at in found else np.tile(unmoved, (count, 1)) for at, count in enumerate(counts)]


def _columns_at_once(batches: Sequence[Batch], products: float) -> int:
    """Few enough for memory; and for the cache, unless Python's cost for each batch would outweigh that."""
    held = 2 * sum(len(batch.slots) * len(batch.does.levels) for batch in batches)
    passing = 12 * max(batch.rows for batch in batches)
    cached = max(_NUMBERS_IN_CACHE // passing, _PRODUCTS_PER_BATCH * len(batches) / (products + 1), 16)
    return max(int(min(_NUMBERS_AT_ONCE // (held + passing), cached, _MOST_COLUMNS)), 1)


def _description(program: Program) -> str:
    if not program.modules:
        return "a single component" if program.leaves else "a constant"
    words = [counted(program.modules, "module")]
    if diagrams := len(program.diagrams):
        count = "a diagram" if diagrams == 1 else f"{diagrams:,} diagrams"
        words.append(f"{count} of {sum(program.diagrams):,} nodes")
    if program.notes:
        words.append("levels merged onto a lattice")
    return ", ".join(words)
