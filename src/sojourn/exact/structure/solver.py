"""The exact law of a structure's output, and the effects of all its leaves from one backward pass."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.exact.structure.compiler import Program, compile_structure
from sojourn.exact.structure.context import Sweep, root_context, with_sum_measures
from sojourn.model.graph import Graph
from sojourn.runtime.arrays import Floats, Ints

_NUMBERS_AT_ONCE = 2**25
_NUMBERS_IN_CACHE = 2**20
_STEP_PRODUCTS = 1_000_000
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
        program = self._program = compile_structure(graph, pairs)
        self._values = [len(values) for values in graph.leaf_values]
        self._pairs = None if pairs is None else [len(wanted) for wanted in pairs]
        self.levels: Floats = program.levels
        self.lattice_error: float = program.error
        self.lattice_notes: tuple[str, ...] = tuple(dict.fromkeys(program.notes))
        self.description: str = _description(program)
        operations = [step.operation for step in program.steps]
        self._products = sum(operation.cost for operation in operations) + 20 * sum(self._pairs or ())
        self.work: float = float(self._products) * _SECONDS_PER_PRODUCT
        held = sum(self._values) + sum(len(operation.levels) for operation in operations)
        passing = 12 * max(
            (max(operation.rows, len(operation.levels)) for operation in operations), default=0
        )
        # Few enough columns for the cache, unless Python's cost for each step would then outweigh that.
        cached = max(
            _NUMBERS_IN_CACHE // (passing + 1), _STEP_PRODUCTS * len(operations) / (self._products + 1), 16
        )
        self._chunk = max(int(min(_NUMBERS_AT_ONCE // (held + passing), cached, _MOST_COLUMNS)), 1)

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
        found: dict[str, dict[int, Floats]] = {name: {} for name in names}
        chunks = -(-columns // self._chunk)
        for index in range(chunks):
            chunk = slice(index * columns // chunks, (index + 1) * columns // chunks)
            sweep = Sweep(chunk.stop - chunk.start, measures, given, drops, self._program.monotone, compiled)
            slots = self._forward([law[:, chunk] for law in laws], sweep)
            distribution[:, chunk] = slots[self._program.root]
            weights = None if below is None else below[:, chunk]
            for leaf, name, values in self._backward(slots, weights, sweep) if names else ():
                if chunks == 1:
                    found[name][leaf] = values
                    continue
                if index == 0:
                    found[name][leaf] = np.empty((len(values), columns))
                found[name][leaf][:, chunk] = values
        return Effects(distribution, **{n: self._for_all(n, found[n], distribution, below) for n in names})

    def _forward(self, laws: Sequence[Floats], sweep: Sweep) -> dict[int, Floats]:
        slots = {index: leaf.law(laws[index]) for index, leaf in self._program.leaves.items()}
        for slot, (operation, inputs, _) in enumerate(self._program.steps, start=len(laws)):
            slots[slot] = operation.forward([slots[at] for at in inputs], sweep)
        return slots

    def _backward(
        self, slots: dict[int, Floats], below: Floats | None, sweep: Sweep
    ) -> Iterator[tuple[int, str, Floats]]:
        """Depth first, so that few contexts are alive at once and each is used while it is in the cache."""
        program = self._program
        first = replace(sweep, measures=False) if program.addends else sweep
        waiting = [(program.root, program.root_adapter, root_context(self.levels, below, first), first)]
        while waiting:
            slot, adapter, context, current = waiting.pop()
            if slot in program.addends:
                context, current = with_sum_measures(context, program.addends[slot], first, sweep), sweep
            context = adapter(context, sweep) if adapter else context
            if slot in program.leaves:
                for name, values in program.leaves[slot].effects(context, sweep).items():
                    yield slot, name, values
                continue
            operation, inputs, adapters = program.steps[slot - len(self._values)]
            contexts = operation.backward(context, [slots.pop(at) for at in inputs], current)
            waiting += zip(inputs, adapters, contexts, itertools.repeat(current), strict=False)

    def _for_all(
        self, name: str, found: dict[int, Floats], distribution: Floats, below: Floats | None
    ) -> list[Floats]:
        """Fill in the leaves that the output does not depend on."""
        if len(found) == len(self._values):
            return [found[leaf] for leaf in range(len(found))]
        unmoved, counts = np.zeros(distribution.shape[1]), self._pairs or []
        if name == "below_given" and below is not None:
            unmoved, counts = np.einsum("lt,lt->t", distribution, below), self._values
        return [found[at] if at in found else np.tile(unmoved, (count, 1)) for at, count in enumerate(counts)]


def _description(program: Program) -> str:
    if not program.modules:
        return "a single component" if program.leaves else "a constant"
    words = [f"{program.modules:,} module{'s' * (program.modules > 1)}"]
    if diagrams := len(program.diagrams):
        count = "a diagram" if diagrams == 1 else f"{diagrams:,} diagrams"
        words.append(f"{count} of {sum(program.diagrams):,} nodes")
    if program.notes:
        words.append("levels merged onto a lattice")
    return ", ".join(words)
