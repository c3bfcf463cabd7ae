"""Checks of the initial probabilities and the generator of a phase-type distribution."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from sojourn import limits
from sojourn.errors import InputError, within
from sojourn.laws.markov.chain import EPSILON, SparseChain
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats

_SUM_TOLERANCE = 1e-6  # a sum may pass its bound by this share, as three times 0.3333334 does


def checked_initial(initial: Any) -> tuple[Floats, float]:
    """The probabilities of the phases, and what they leave for the atom at zero."""
    start = floats(checks.numbers("initial", initial))
    total = math.fsum(start)
    if total > 1 + _SUM_TOLERANCE:
        raise InputError(
            f"the probabilities sum to {total:.9g}, above 1",
            remedy="Make them sum to 1, or to less if the time can be 0.",
            place=("initial",),
        )
    return (start / total if total > 1 + 1e-14 else start), (1 - total if total < 1 - 1e-14 else 0.0)


def checked_chain(generator: Any, size: int) -> tuple[SparseChain, Floats]:
    """The chain of the phases, and the generator's diagonal as it was given."""
    matrix = _square_matrix(generator, size)
    rows, columns, entries = matrix.row, matrix.col, matrix.data
    rates = np.where(rows == columns, -entries, entries)
    with within("generator"):
        for at in np.flatnonzero(~((rates >= 1 / limits.MAGNITUDE) & (rates <= limits.MAGNITUDE)))[:1]:
            with within(int(rows[at])):
                _refuse(int(columns[at]), float(entries[at]), on_diagonal=rows[at] == columns[at])
    between = rows != columns
    moves = sparse.csr_array((entries[between], (rows[between], columns[between])), shape=matrix.shape)
    diagonal = floats(matrix.diagonal())
    exits = -diagonal - moves @ np.ones(size)
    for row in np.flatnonzero(exits < _SUM_TOLERANCE * diagonal)[:1]:
        raise InputError(
            f"the row sums to {-exits[row]:g}, above 0",
            remedy="The diagonal entry is minus the total rate of leaving the phase.",
            place=("generator", int(row)),
        )
    rounding = -diagonal * EPSILON * (np.diff(moves.indptr) + 1)
    return SparseChain(moves, np.where(exits > rounding, exits, 0.0)), diagonal


def _refuse(column: int, entry: float, *, on_diagonal: bool) -> None:
    checks.number(column, entry)
    if on_diagonal and entry > 0:
        raise InputError(f"a diagonal entry must not be above 0, but is {entry:g}", place=(column,))
    checks.positive(column, checks.non_negative(column, -entry if on_diagonal else entry))


def _square_matrix(generator: Any, size: int) -> Any:
    if not (sparse.issparse(generator) or isinstance(generator, np.ndarray)) or (
        generator.dtype.kind not in "fiu"
    ):
        rows = checks.items("generator", generator)
        with within("generator"):
            generator = [checks.numbers(index, row, signed=True) for index, row in enumerate(rows)]
            for index, row in enumerate(generator):
                if len(row) != size:
                    raise InputError(f"has {len(row)} entries, but 'initial' has {size}", place=(index,))
        generator = floats(generator)
    if generator.shape != (size, size):
        raise InputError(
            f"is {' by '.join(map(str, generator.shape))}, but 'initial' has {size} entries",
            remedy="Give a row and a column for each phase.",
            place=("generator",),
        )
    matrix = sparse.coo_array(generator, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
