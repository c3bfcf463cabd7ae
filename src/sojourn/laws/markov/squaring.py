"""exp(S t) of a small chain by repeated squaring, accurate in every entry at any time."""

from __future__ import annotations

import math

import numpy as np

from sojourn.laws.markov.chain import EPSILON, TINY
from sojourn.laws.markov.observables import EXITED, LOST, Observables, Problem
from sojourn.runtime.arrays import Floats, floats

_HALVINGS = 6  # the first matrix comes from a series for a step that much shorter
_MATRIX_TERMS = 11
_BATCH = 2**16  # numbers worked on at once


class Squaring:
    """Holds the transition matrices over 1, 2, 4, … steps, and applies those in the binary digits of t.

    All sums have terms of one sign. The two ways out are states too, so that each row can be scaled back
    to a sum of 1: rounding then acts as a relative change of the rates, and never as a leak.
    """

    def __init__(self, problem: Problem) -> None:
        chain, size = problem.chain, problem.chain.size
        self._rate = 2.0 ** math.ceil(math.log2(float(chain.outflow.max(initial=0.0)) or 1.0))
        jump = np.eye(size + 2)
        jump[:size] = np.column_stack([chain.matrix().toarray(), chain.exit, chain.loss]) / self._rate
        jump[range(size), range(size)] = 1 - chain.outflow / self._rate
        terms = [np.concatenate([problem.initial, [0.0, 0.0]])]
        for order in range(1, min(size, 150) + 20):
            terms.append(terms[-1] @ jump / order)
        self._terms = floats(terms).T
        self._columns = np.zeros((len(problem.read(problem.initial)), size + 2))
        for state, unit in enumerate(np.eye(size)):
            self._columns[:, state] = problem.read(unit)
        self._columns[EXITED, size] = self._columns[LOST, size + 1] = 1.0
        self._powers, self._settled = [_one_step(jump)], False

    def at(self, times: Floats) -> Observables:
        with np.errstate(over="ignore"):
            steps = np.minimum(times * self._rate, 1e300)
        width = max(_BATCH // len(self._terms), 256)
        batches = [self._batch(steps[at : at + width]) for at in range(0, len(steps), width)]
        values = np.concatenate(batches, axis=1).T
        return values, 4 * EPSILON * (len(self._terms) + 8 * len(self._powers)) * np.abs(values)

    def _batch(self, steps: Floats) -> Floats:
        whole = np.floor(steps)
        rest = steps - whole
        powers = np.empty((self._terms.shape[1], len(steps)))
        powers[0] = np.exp(-rest)
        for order in range(1, len(powers)):
            np.multiply(powers[order - 1], rest, out=powers[order])
        x = self._terms @ powers
        for level in range(int(whole.max()).bit_length()):
            matrix = self._power(level)
            last = self._settled and level == len(self._powers) - 1
            half = np.floor(whole / 2)
            x = np.where(whole > (0 if last else 2 * half), matrix.T @ x, x)
            if last:
                break
            whole = half
        return floats(self._columns @ x)

    def _power(self, level: int) -> Floats:
        if level == len(self._powers):
            before = self._powers[-1]
            after = _squared(before)
            self._settled = bool((np.abs(after - before) <= 16 * EPSILON * before).all())
            self._powers.append(after)
        return self._powers[level]


def _one_step(jump: Floats) -> Floats:
    """exp(jump − I)."""
    matrix = identity = np.eye(len(jump))
    for order in range(_MATRIX_TERMS, 0, -1):
        matrix = identity + jump @ matrix / (order * 2**_HALVINGS)
    for _ in range(_HALVINGS):
        matrix = _squared(matrix)
    return matrix


def _squared(matrix: Floats) -> Floats:
    square = matrix @ matrix
    square /= square.sum(axis=1, keepdims=True)
    square[square < TINY] = 0.0
    return square
