"""Random variates, each a pure function of one random word.

A stream is a counter whose words are `mix(counter)`, as in SplitMix64. A variate that needs more words
takes them from a `branch` of its own. So a rejected try never shifts the stream, and the k-th draw
comes from the same word in every variant of a model.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sojourn.runtime.arrays import Floats
from sojourn.simulation.kernels.memory import Word, inlined, routine

STRIDE = Word(0x9E3779B97F4A7C15)
_LAYERS = 256

# Each use of a further word has its own branch.
_WEDGE, _REDRAW, _TAIL, _SQUEEZE, _RETRY, _BOOST, HOLD, JUMP, AGAIN, SPREAD, NEXT = range(1, 12)


@inlined
def mix(word: Word) -> Word:
    word = (word ^ (word >> Word(30))) * Word(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> Word(27))) * Word(0x94D049BB133111EB)
    return word ^ (word >> Word(31))


@inlined
def branch(word: Word, which: int) -> Word:
    return mix(word + Word(which) * STRIDE)


@inlined
def uniform(word: Word) -> float:
    """Strictly between 0 and 1, from the high bits."""
    return (int(np.int64(word >> Word(12))) + 0.5) * 2.0**-52


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], edge: float, tail: float
) -> tuple[Floats, Floats]:
    """The widths and heights of Marsaglia and Tsang's layers of equal area. The lowest includes the tail."""
    area = edge * density(edge) + tail
    widths = [area / density(edge), edge]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    widths.append(0.0)
    return np.array(widths), np.array([density(width) for width in widths])


_EXP_EDGE, _NORMAL_EDGE = 7.69711747013104972, 3.6541528853610088
_EXP_WIDTHS, _EXP_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXP_EDGE, math.exp(-_EXP_EDGE)
)
_NORMAL_WIDTHS, _NORMAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    _NORMAL_EDGE,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_EDGE / math.sqrt(2)),
)


@routine
def exponential(word: Word) -> float:
    while True:
        layer = np.int64(word & Word(_LAYERS - 1))
        x: float = uniform(word) * _EXP_WIDTHS[layer]
        if x < _EXP_WIDTHS[layer + 1]:
            return x
        height = uniform(branch(word, _WEDGE))
        if layer == 0:
            return _EXP_EDGE - math.log(height)
        if _EXP_HEIGHTS[layer] + height * (_EXP_HEIGHTS[layer + 1] - _EXP_HEIGHTS[layer]) < math.exp(-x):
            return x
        word = branch(word, _REDRAW)


@routine
def normal(word: Word) -> float:
    while True:
        layer = np.int64(word & Word(_LAYERS - 1))
        x: float = (2 * uniform(word) - 1) * _NORMAL_WIDTHS[layer]
        if abs(x) < _NORMAL_WIDTHS[layer + 1]:
            return x
        if layer == 0:
            return math.copysign(_normal_tail(word), x)
        low, high = _NORMAL_HEIGHTS[layer], _NORMAL_HEIGHTS[layer + 1]
        if low + uniform(branch(word, _WEDGE)) * (high - low) < math.exp(-x * x / 2):
            return x
        word = branch(word, _REDRAW)


@routine
def _normal_tail(word: Word) -> float:
    while True:
        word = branch(word, _TAIL)
        excess = -math.log(uniform(word)) / _NORMAL_EDGE
        if -2 * math.log(uniform(branch(word, _WEDGE))) > excess * excess:
            return _NORMAL_EDGE + excess


@routine
def gamma(shape: float, word: Word) -> float:
    """Marsaglia and Tsang's method. Below 1, G(shape) = G(shape + 1) · U^(1 / shape)."""
    boost = 1.0
    if shape < 1:
        boost = math.exp(math.log(uniform(branch(word, _BOOST))) / shape)
        shape += 1
    mode = shape - 1 / 3
    while True:
        x = normal(word)
        root = 1 + x / math.sqrt(9 * mode)
        cube, u = root * root * root, uniform(branch(word, _SQUEEZE))
        if root > 0 and (
            u < 1 - 0.0331 * (x * x) * (x * x) or math.log(u) < x * x / 2 + mode * (1 - cube + math.log(cube))
        ):
            return boost * mode * cube
        word = branch(word, _RETRY)
