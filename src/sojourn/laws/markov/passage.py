"""The time until a chain exits: its moments, its distribution function and its quantiles."""

from __future__ import annotations

import math
import weakref
from functools import cached_property

import numpy as np

from sojourn.errors import AccuracyError
from sojourn.laws.markov.chain import EPSILON, TINY, MarkovChain
from sojourn.laws.markov.linear import LinearSolver
from sojourn.laws.markov.observables import EXIT_FLOW, EXITED, INSIDE, LOST, Observables, Problem
from sojourn.laws.markov.transient import TransientSolver
from sojourn.runtime.arrays import Floats, floats

CDF, SF, PDF = range(3)
_STRIDE = math.log(16)  # of a search that has no bracket yet


class FirstPassage:
    """T is 0 with probability `atom`. Else the chain starts as in `initial`, and T is when it exits."""

    def __init__(self, chain: MarkovChain, initial: Floats, atom: float) -> None:
        self.chain, self.kept = chain.trimmed(initial)
        self.initial, self.atom = initial[self.kept], atom
        dropped = np.ones(len(initial), dtype=np.bool_)
        dropped[self.kept] = False
        self._never_from_start = float(initial[dropped].sum())
        self._moves = bool(self.initial.any())
        self.certain = not (self._never_from_start or (self._moves and self.chain.loss.any()))
        self._occupations = [self.initial]

    @cached_property
    def solver(self) -> LinearSolver:
        return LinearSolver(self.chain)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def occupation(self, order: int) -> Floats:
        """α (−S)^(−order). For order 1 it is the expected time spent in each state."""
        while len(self._occupations) <= order:
            self._occupations.append(self.solver.solve(self._occupations[-1], forward=True))
        return self._occupations[order]

    @cached_property
    def remaining(self) -> Floats:
        """(−S)^(−1) 1, the expected time in the chain from each state on."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            return self.solver.solve(np.ones(self.chain.size), forward=False)

    def partial_moment(self, order: int) -> float:
        """E[T^order; 0 < T < ∞] = order! α (−S)^(−order − 1) s."""
        if not self._moves:
            return 0.0
        if self.certain and order == 2:  # by the solve that sensitivities need as well
            with np.errstate(over="ignore"):
                return 2 * float(self.occupation(1) @ self.remaining)
        if self.certain:
            return math.factorial(order) * float(self.occupation(order).sum())
        return math.factorial(order) * float(self.occupation(order + 1) @ self.chain.exit)

    @property
    def probability(self) -> float:
        if self.certain:
            return 1.0
        found = self.atom + self.partial_moment(0)
        if self._moves and found < TINY:
            raise AccuracyError("a probability of passage is below the range of floating-point numbers")
        return min(found, 1.0)

    @property
    def never(self) -> float:
        """1 − probability, with its own digits."""
        lost = float(self.occupation(1) @ self.chain.loss) if self._moves and not self.certain else 0.0
        return self._never_from_start + lost

    def moment(self, order: int) -> float:
        """E[T^order | T < ∞], or NaN if T is never finite."""
        if not self.probability:
            return math.nan
        return self.partial_moment(order) / self.probability if order else 1.0

    @property
    def relative_error(self) -> float:
        """Of one solve, among those so far. A moment of order k takes up to k + 2."""
        return self.solver.error if self._moves else 0.0

    @cached_property
    def _transient(self) -> TransientSolver:
        passage = weakref.proxy(self)  # a cycle would keep large vectors alive until the collector runs
        return TransientSolver(Problem(self.chain, self.initial), moments=lambda k: passage.partial_moment(k))

    def at(self, times: Floats) -> Observables:
        """The columns `CDF`, `SF` and `PDF` at finite times from 0 on."""
        values, errors = np.zeros((2, len(times), 3))
        if self._moves and len(times):
            for ours, found in zip((values, errors), self._transient.at(times), strict=True):
                ours[:, CDF], ours[:, PDF] = found[:, EXITED], found[:, EXIT_FLOW]
                ours[:, SF] = found[:, LOST] + found[:, INSIDE]
        values += (self.atom, self._never_from_start, 0.0)
        return np.clip(values, 0.0, (1.0, 1.0, np.inf)), errors

    def quantiles(self, below: Floats, above: Floats) -> Floats:
        """The least times with P(T ≤ t) ≥ below. `above` is 1 − below: the smaller of the two is used."""
        lower = below <= 0.5
        at_once = np.where(lower, below <= self.atom, above >= self._never_from_start + self.initial.sum())
        at_once |= (
            (below <= self.atom * (1 + 4 * EPSILON)) & (self.atom > 0) & ((above > 0) | (not self._moves))
        )
        probability, never = self.probability, self.never
        # A level that only rounding tells from the probability of passage is taken to be that probability.
        doubt = 0.0 if self.certain else 1e-13 + self.relative_error
        beyond = np.where(lower, below >= probability * (1 - doubt), above <= never * (1 + doubt))
        times = np.where(at_once, 0.0, np.inf)
        times[~((below >= 0) & (above >= 0))] = np.nan
        sought = np.isinf(times) & ~beyond
        if sought.any():
            times[sought] = np.exp(self._log_quantiles(below[sought], above[sought]))
        return times

    @np.errstate(all="ignore")
    def _log_quantiles(self, below: Floats, above: Floats) -> Floats:
        """Newton's method on log-log scales, within a bracket, from the exponential of the same mean."""
        mass = self.partial_moment(0)
        share = np.clip((below - self.atom) / mass, 0.02, 0.98)
        x = np.log(-np.log1p(-share) * self.partial_moment(1) / mass)
        low, high = np.full_like(x, -np.inf), np.full_like(x, np.inf)
        open_, near = np.arange(len(x)), math.log(self._transient.near)
        if x.max() > near + _STRIDE:  # a far mean may come from a thin tail, with most quantiles near
            passed = self.at(np.exp([near]))[0][0, CDF]
            rest = max(self.atom + mass - passed, EPSILON * mass)
            share = np.clip((below - passed) / rest, 0.02, 0.98)
            far = np.log(-np.log1p(-share) * self.partial_moment(1) / rest)
            x = np.where(passed >= below, np.minimum(x, near), far)
        for _ in range(400):
            here, lower = x[open_], below[open_] <= 0.5
            values = self.at(np.exp(here))[0]
            side = np.where(lower, values[:, CDF], values[:, SF])
            gap = np.log(np.where(lower, side / below[open_], above[open_] / side))
            low[open_] = np.where(gap < 0, here, low[open_])
            high[open_] = np.where(gap < 0, high[open_], here)
            step = -gap * side / (values[:, PDF] * np.exp(here))
            step = np.clip(np.where(np.isfinite(step), step, -np.sign(gap) * _STRIDE), -_STRIDE, _STRIDE)
            width = high[open_] - low[open_]
            done = (np.abs(step) < 1e-9) | (np.abs(gap) < 4 * EPSILON) | (width < 1e-12)
            inside = (here + step > low[open_]) & (here + step < high[open_])
            moved = np.where(inside, here + step, (low[open_] + high[open_]) / 2)
            x[open_] = np.where(done & ~(inside & (np.abs(step) < 1e-9)), here, moved)
            open_ = open_[~done & (np.abs(x[open_]) < 700)]
            if not len(open_):
                return floats(np.where(np.abs(x) < 700, x, x * np.inf))
        raise AccuracyError("the search for a quantile did not converge")
