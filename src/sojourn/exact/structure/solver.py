"""The distribution of a structure's output, and the effects of all its leaves."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import counted
from sojourn.exact.structure.bracket import Bracket
from sojourn.exact.structure.compiler import Compiler, Program
from sojourn.exact.structure.nodes import Kind
from sojourn.exact.structure.passes import OF_OUTPUT, Effects, Passes
from sojourn.model import rounding
from sojourn.model.graph import Graph
from sojourn.runtime.arrays import Floats, Ints, floats

_MOST_BINS = 5_000


class StructureSolver:
    """A structure compiled for independent leaves. Raises `MethodError` naming the gate that is in the way.

    pairs[leaf] holds the (K, 2) pairs of indices into the leaf's values whose effects are wanted; None
    asks for the distribution alone. `columns` is about how many will be solved in all.

    `effects` is that of `Passes`. `levels` are the distinct outputs, increasing. If `demands` are given, they
    may be only the outputs beside those: the distribution on them is then right for every function that is
    linear between the demands, and `histogram` gives the one to report, on `bins`.

    `lattice_error` bounds the error of φ where levels were merged, and `notes` tell the user of all rounding.
    `work` is roughly the CPU seconds for one column of a solve.
    """

    def __init__(
        self,
        graph: Graph,
        pairs: Sequence[Ints] | None,
        demands: ArrayLike | None = None,
        columns: int = 1,
        *,
        histogram: bool = True,
    ) -> None:
        compiler = Compiler(graph, columns)
        cuts = None if demands is None else rounding.threshold(np.unique(demands), graph.slack[graph.root])
        program = compiler.compile(pairs, cuts, direction=-1)
        passes, self._bracket = Passes(program, graph, pairs), None
        if program.error:
            signed = Kind.SIGNED_PRODUCT in program.gates_on_lattices
            upper = None if signed else Passes(compiler.compile(pairs, cuts, direction=1), graph, pairs)
            self._bracket = Bracket(passes, upper, pairs)
        solver = self._bracket or passes
        self.effects, self._coarse = solver.effects, None
        if histogram and (program.error or not program.complete):
            self._coarse = Passes(compiler.compile(None, None, direction=0, wide=False), graph, None)
        self.levels: Floats = solver.levels
        self.bins, self._first_in_bin, step = _bins((self._coarse or solver).levels)
        self.lattice_error: float = self._bracket.width if self._bracket else 0.0
        self.notes = _notes(program, step / 2 + (self._coarse.program.error if self._coarse else 0))
        self.description: str = _description(program)
        self.work: float = solver.work + (self._coarse.work if self._coarse else 0)

    def solve(
        self,
        laws: Sequence[Floats],
        below: Floats | None = None,
        *,
        measures: bool = True,
        drops: bool = True,
    ) -> Effects:
        """`measures` asks for change, impact, gain and (with `below`) below_given; `drops` for drop."""
        against = [] if below is None else ["below_given"] * measures + ["drop"] * drops
        return self.effects(laws, [*(OF_OUTPUT if measures else ()), *against], below)

    def histogram(self, laws: Sequence[Floats], distribution: Floats) -> Floats:
        """[bin, t], where `distribution` is what `solve` gave for these distributions."""
        if self._coarse:
            distribution = self._coarse.effects(laws, ()).distribution
        if not len(self._first_in_bin):
            return np.zeros((len(self.bins), distribution.shape[1]))
        return np.add.reduceat(distribution, self._first_in_bin, axis=0)

    def of_errors(self) -> Self:
        """A solver that gives, in place of each effect, a bound on what merged levels do to it."""
        assert self._bracket
        other = copy.copy(self)
        other.effects, other._coarse, other._first_in_bin = self._bracket.errors, None, self._first_in_bin[:0]
        return other


def _bins(levels: Floats) -> tuple[Floats, Ints, float]:
    """The outputs to report, the first level of each, and their step: 0 unless the levels are too many."""
    if len(levels) <= _MOST_BINS:
        return levels, np.arange(len(levels)), 0.0
    step = 10.0 ** np.ceil(np.log10((levels[-1] - levels[0]) / _MOST_BINS))
    multiples, first = np.unique(np.round(levels / step), return_index=True)
    return floats(multiples * step), first, step


def _notes(program: Program, rounded_by: float) -> tuple[str, ...]:
    notes = []
    if program.merged:
        notes.append(
            f"There are too many different outputs for an exact solution, so levels of {program.merged[0]} "
            "were merged. The errors include the most that merging can change each result."
        )
    if rounded_by:
        notes.append(
            f"In the distribution of the output ('levels'), each value is rounded by up to {rounded_by:.2g}. "
            "This rounding affects no other result."
        )
    return tuple(notes)


def _description(program: Program) -> str:
    if not program.modules:
        return "a single component" if program.leaves else "a constant"
    words = [counted(program.modules, "module")]
    if diagrams := len(program.diagrams):
        count = "a diagram" if diagrams == 1 else f"{diagrams:,} diagrams"
        words.append(f"{count} of {sum(program.diagrams):,} nodes")
    if program.merged:
        words.append("levels merged onto a lattice")
    return ", ".join(words)
