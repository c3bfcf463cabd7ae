"""Random variates, each a pure function of one random word.

A stream is a counter whose words are `mix(counter)`, as in SplitMix64. A variate that needs more words
takes them from a `branch` of its own. So a rejected try never shifts the stream, and the k-th draw
comes from the same word in every variant of a model.
"""

from __future__ import annotations

import math

import numpy as np

from sojourn.runtime.arrays import Floats
from sojourn.runtime.jit.intrinsics import bits_of, float_of
from sojourn.runtime.jit.routines import inlined, routine
from sojourn.runtime.jit.structs import Word

STRIDE = Word(0x9E3779B97F4A7C15)

OCTAVES, CELLS_PER_OCTAVE = 53, 16
TABLE_SIZE = OCTAVES * CELLS_PER_OCTAVE * 8
EXPONENTIAL_TABLE, NORMAL_TABLE, LOG_EXPONENTIAL_TABLE = range(3)
STANDARD_TABLES = 3

# Each use of a further word has its own branch.
_SQUEEZE, _RETRY, _BOOST, HOLD, JUMP, AGAIN, SPREAD, NEXT = range(1, 9)

_ONE = Word(1023 << 52)
_POWERS, _STEP = 2.0 ** (np.arange(256) / 256), math.log(2) / 256
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits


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


@inlined
def quantile(cubics: Floats, table: int, word: Word) -> float:
    """Invert a tabulated law. The word's lowest bit picks the tail, and its high bits how far out."""
    bits = bits_of(float(np.int64(word >> Word(64 - OCTAVES)) | 1))
    cell = np.int64(bits >> Word(48)) - 1023 * CELLS_PER_OCTAVE
    at = table * TABLE_SIZE + 8 * cell + 4 * np.int64(word & Word(1))
    x = float_of(bits << Word(16) >> Word(12) | _ONE) - 1.5
    return float((cubics[at] + x * cubics[at + 1]) + x * x * (cubics[at + 2] + x * cubics[at + 3]))


@inlined
def exp2(x: float) -> float:
    """Good to 1e-13, and a third of the work of the library's."""
    if not abs(x) < 1000:
        return math.exp(x * math.log(2))
    shifted = x * len(_POWERS) + _ROUNDER
    steps, rest = bits_of(shifted), x * len(_POWERS) - (shifted - _ROUNDER)
    power = float_of(bits_of(_POWERS[steps & Word(255)]) + (steps >> Word(8) << Word(52)))
    return float(power + power * rest * (_STEP + rest * (_STEP**2 / 2 + rest * (_STEP**3 / 6))))


@routine
def gamma(cubics: Floats, shape: float, word: Word) -> float:
    """Marsaglia and Tsang's method. Below 1, G(shape) = G(shape + 1) · U^(1 / shape)."""
    boost = 1.0
    if shape < 1:
        boost = math.exp(math.log(uniform(branch(word, _BOOST))) / shape)
        shape += 1
    mode = shape - 1 / 3
    while True:
        x = quantile(cubics, NORMAL_TABLE, word)
        root = 1 + x / math.sqrt(9 * mode)
        cube, u = root * root * root, uniform(branch(word, _SQUEEZE))
        if root > 0 and (
            u < 1 - 0.0331 * (x * x) * (x * x) or math.log(u) < x * x / 2 + mode * (1 - cube + math.log(cube))
        ):
            return boost * mode * cube
        word = branch(word, _RETRY)
