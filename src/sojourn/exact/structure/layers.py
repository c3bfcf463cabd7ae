"""Decision diagrams as layers: layers[variable][node, value] is a node of the next layer, or an output."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import within
from sojourn.exact.structure.budget import Intractable
from sojourn.model import rounding
from sojourn.model.graph import Graph
from sojourn.model.structures import Function
from sojourn.runtime.arrays import Floats, Ints, floats

MOST_CASES = 2**20  # of a table or a Python function, each of which must be evaluated


def distinct_columns(array: NDArray[Any]) -> tuple[Ints, Ints]:
    """One column of each kind, and the kind of each column. Sorting hashes is far quicker than columns."""
    words = array.view(f"u{array.itemsize}")
    hashes = np.zeros(array.shape[1], np.uint64)
    for row in words:
        hashes += row ^ (row >> 31) if array.itemsize == 8 else row
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(32)
    _, chosen, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    if not np.array_equal(words.take(chosen[kinds], axis=1), words):
        _, chosen, kinds = np.unique(words, axis=1, return_index=True, return_inverse=True)
    return chosen, kinds.ravel()


def merged(layers: Sequence[Ints], outputs: Floats, slack: float) -> tuple[list[Ints], Floats]:
    """The smallest diagram with the same order of variables, and its distinct outputs."""
    levels, kinds = rounding.distinct(outputs, slack)
    smaller = []
    for layer in reversed(layers):
        cells = kinds[layer]
        chosen, kinds = distinct_columns(cells.T)
        smaller.append(cells[chosen])
    return smaller[::-1], levels


def require_few_cases(count: int) -> None:
    if count > MOST_CASES:
        raise Intractable(f"its inputs have more than {MOST_CASES:,} combinations of values")


def opaque_outputs(graph: Graph, origin: int, cases: Floats) -> Floats:
    """A table's or a function's outputs for cases[operand, case], which are all different."""
    gate = graph.gate(origin)
    if not isinstance(gate.form, Function):
        return graph.apply(origin, cases)
    with within(*gate.place):
        return floats([gate.form.call(case.tolist()) for case in cases.T])


def opaque_layers(graph: Graph, origin: int, inputs: Sequence[Floats]) -> tuple[list[Ints], Floats]:
    """The diagram of a table or a function of independent inputs, from its output in every case."""
    require_few_cases(math.prod(map(len, inputs)))
    layers, count = [], 1
    for levels in inputs:
        layers.append(np.arange(count * len(levels)).reshape(count, -1))
        count *= len(levels)
    cases, run = np.empty((len(inputs), count)), count
    for row, levels in zip(cases, inputs, strict=True):
        run //= len(levels)
        row.reshape(-1, len(levels), run)[:] = levels[:, None]
    return merged(layers, opaque_outputs(graph, origin, cases), graph.slack[origin])
