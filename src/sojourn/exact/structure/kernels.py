"""The compiled loops. Importing this module imports Numba."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sojourn.exact.structure import node_store
from sojourn.runtime.arrays import Floats, Ints
from sojourn.runtime.jit.kernels import kernel
from sojourn.runtime.jit.routines import inlined

Places = NDArray[np.uint32]

inlined(node_store.mix)
apply = kernel(node_store.apply)
rehash = kernel(node_store.rehash)
mark_outputs = kernel(node_store.mark_outputs)


@kernel
def scatter(memory: Ints, rows: Ints, columns: Ints, first: Floats, second: Floats, out: Floats) -> None:
    """`contractions.scatter` with cells[i, j] = memory[rows[i] + columns[j]]."""
    live = np.empty(len(second), np.int64)
    count = _nonzero_rows(second, live)
    for i in range(len(rows)):
        empty = True
        for t in range(out.shape[1]):
            empty &= first[i, t] == 0.0
        for at in range(0 if empty else count):
            j = live[at]
            target = memory[rows[i] + columns[j]]
            for t in range(out.shape[1]):
                out[target, t] += first[i, t] * second[j, t]


@kernel
def gather(memory: Ints, rows: Ints, columns: Ints, weights: Floats, values: Floats, out: Floats) -> None:
    """`contractions.gather` with cells[i, j] = memory[rows[i] + columns[j]]."""
    live = np.empty(len(weights), np.int64)
    count = _nonzero_rows(weights, live)
    for i in range(len(rows)):
        for c in range(out.shape[1]):
            for t in range(out.shape[2]):
                out[i, c, t] = 0.0
        for at in range(count):
            j = live[at]
            source = memory[rows[i] + columns[j]]
            for c in range(out.shape[1]):
                for t in range(out.shape[2]):
                    out[i, c, t] += weights[j, t] * values[source, c, t]


@kernel
def _nonzero_rows(values: Floats, found: Ints) -> int:
    count = 0
    for row in range(len(values)):
        for t in range(values.shape[1]):
            if values[row, t] != 0.0:
                found[count] = row
                count += 1
                break
    return count


@kernel
def layer_upward(
    cells: Ints, law: Floats, reach: Floats, later: Floats, earlier: Floats, sums: Floats
) -> None:
    """One layer upward: earlier[node] = Σ law[value] · later[child], each number held as two floats.

    sums[0], [1] and [2] gather, for each value and weighted by `reach`: the child's number, 1 less that
    number, and its rise over the child of the value before.
    """
    for node in range(cells.shape[0]):
        tested = False
        for value in range(cells.shape[1]):
            child = cells[node, value]
            for t in range(reach.shape[1]):
                sums[0, value, t] += reach[node, t] * later[child, 0, t]
                sums[1, value, t] += reach[node, t] * ((1.0 - later[child, 0, t]) - later[child, 1, t])
            before = cells[node, max(value - 1, 0)]
            if before != child:
                tested = True
                for t in range(reach.shape[1]):
                    rise = later[child, 0, t] - later[before, 0, t]
                    sums[2, value, t] += reach[node, t] * (rise + (later[child, 1, t] - later[before, 1, t]))
        for value in range(cells.shape[1] if tested else 0):
            child = cells[node, value]
            for t in range(reach.shape[1]):
                high, low = _times(law[value, 0, t], law[value, 1, t], later[child, 0, t], later[child, 1, t])
                high, low = _plus(earlier[node, 0, t], earlier[node, 1, t], high, low)
                earlier[node, 0, t], earlier[node, 1, t] = high, low
        for t in range(0 if tested else reach.shape[1]):
            earlier[node, 0, t], earlier[node, 1, t] = (
                later[cells[node, 0], 0, t],
                later[cells[node, 0], 1, t],
            )


@kernel
def _times(a: float, a_low: float, b: float, b_low: float) -> tuple[float, float]:
    """Dekker's product: halves of 26 bits multiply without rounding."""
    a_top, b_top = 134217729.0 * a, 134217729.0 * b
    a_top, b_top = a_top - (a_top - a), b_top - (b_top - b)
    a_rest, b_rest, product = a - a_top, b - b_top, a * b
    lost = ((a_top * b_top - product) + a_top * b_rest + a_rest * b_top) + a_rest * b_rest
    return product, lost + (a * b_low + a_low * (b + b_low))


@kernel
def _plus(a: float, a_low: float, b: float, b_low: float) -> tuple[float, float]:
    total = a + b
    part = total - a
    lost = (a - (total - part)) + (b - part) + (a_low + b_low)
    high = total + lost
    return high, lost - (high - total)


@kernel
def add_operand(
    table: Places, kept: int, left: Places, to_left: Floats, law: Floats, before: Floats, after: Floats
) -> None:
    """One `Stage` forward. The arrays of probabilities are [column, level]."""
    for t in range(len(law)):
        old, new = before[t], after[t]
        new[:] = 0.0
        for value in range(len(table)):
            targets, chance = table[value], law[t, value]
            for at in range(len(targets) if chance != 0.0 else 0):
                new[targets[at]] += chance * old[at]
        between, right = new[kept:], new[1:]
        for at in range(len(left)):
            part = between[at] * to_left[at]
            new[left[at]] += part
            right[left[at]] += between[at] - part


@kernel
def remove_operand(
    table: Places,
    kept: int,
    left: Places,
    to_left: Floats,
    law: Floats,
    before: Floats,
    later: Floats,
    earlier: Floats,
    means: Floats,
    rises: Floats,
) -> None:
    """One `Stage` back, for functions later[column, function, partial sum].

    `earlier` gets their expectations over the operand. For each of its values, `means` gets those over
    the partial sum before it, and `rises` the differences from the value before, taken term by term.
    """
    for t in range(len(law)):
        weights = before[t]
        for function in range(later.shape[1]):
            new, old = later[t, function], earlier[t, function]
            between, right = new[kept:], new[1:]
            for at in range(len(left)):
                between[at] = right[left[at]] + to_left[at] * (new[left[at]] - right[left[at]])
            lower, upper = table[0], table[min(1, len(table) - 1)]
            first, second = law[t, 0], law[t, 1] if len(table) > 1 else 0.0
            low = high = rise = 0.0
            for at in range(len(lower)):
                a, b = new[lower[at]], new[upper[at]]
                old[at] = first * a + second * b
                low, high, rise = low + weights[at] * a, high + weights[at] * b, rise + weights[at] * (b - a)
            means[t, function, 0] = low
            for value in range(1, len(table)):
                if value > 1:
                    lower, upper, chance, high, rise = upper, table[value], law[t, value], 0.0, 0.0
                    for at in range(len(lower)):
                        a, b = new[lower[at]], new[upper[at]]
                        old[at] += chance * b
                        high, rise = high + weights[at] * b, rise + weights[at] * (b - a)
                means[t, function, value], rises[t, function, value] = high, rise
