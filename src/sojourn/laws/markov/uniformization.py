"""exp(S t) as a Poisson mixture of the steps of a discrete chain. All its sums have terms of one sign."""

from __future__ import annotations

import math

import numpy as np

from sojourn.laws.markov.chain import EPSILON, MarkovChain
from sojourn.laws.markov.observables import EXIT_FLOW, FLOWS, INSIDE, LOSS_FLOW, TOTALS, Observables, Problem
from sojourn.runtime.arrays import Bools, Floats, floats

_MARGIN = 1.02  # keeps the discrete chain from being periodic
_DEVIATIONS = 7.0  # of the Poisson distribution, that are taken in


def step_rate(chain: MarkovChain) -> float:
    return _MARGIN * float(chain.outflow.max())


class Uniformization:
    """Keeps the observables of α P^k, with P = I + S / rate, for as many steps k as have been taken.

    Once `extrapolate` is called, the distribution is taken to keep its shape and to decay exponentially.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.rate = step_rate(problem.chain)
        self._diagonal = self.rate - problem.chain.outflow
        self.x = problem.initial
        self.rows = [problem.read(self.x)]
        self.extrapolates = False
        self._tail_error, self._slack = 0.0, 0 * self.rows[0]

    @property
    def steps(self) -> int:
        return len(self.rows) - 1

    def steps_for(self, times: Floats) -> Floats:
        with np.errstate(over="ignore"):
            mean = np.minimum(self.rate * times, 1e300)
        return floats(np.where(times > 0, np.ceil(mean + _DEVIATIONS * np.sqrt(mean) + 40), 0.0))

    def covers(self, times: Floats) -> Bools:
        return np.asarray((self.steps_for(times) <= self.steps) | self.extrapolates)

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            self.x = self._problem.chain.step(self.x, self._diagonal, self.rate)
            row, last = self._problem.read(self.x), self.rows[-1]
            row[TOTALS] = last[TOTALS] + last[FLOWS] / self.rate
            self.rows.append(row)

    def decay_rate(self) -> float:
        """The rate at which the chain is left, at the latest step."""
        row = self.rows[-1]
        return float((row[EXIT_FLOW] + row[LOSS_FLOW]) / row[INSIDE]) if row[INSIDE] > 0 else self.rate / 2

    def moments(self) -> Floats:
        """E[T^k; T < ∞] for k = 0, 1, 2, if extrapolated from now. Exit at step j takes a gamma time."""
        exits = floats([row[EXIT_FLOW] for row in self.rows]) / self.rate
        j, decay_rate = np.arange(1, len(exits) + 1), self.decay_rate()
        before, tail = self.steps / self.rate, exits[-1] * self.rate / decay_rate if decay_rate else 0.0
        wait = 1 / np.float64(decay_rate or 1.0)
        head = floats([np.ones(len(j)), j / self.rate, j * (j + 1) / self.rate**2])[:, :-1] @ exits[:-1]
        square = before * (before + 1 / self.rate) + 2 * before * wait + 2 * wait**2
        return floats(head + tail * floats([1.0, before + wait, square]))

    def extrapolate(self, error: float, slack: Floats) -> None:
        """What is extrapolated has this relative `error`, and the absolute errors `slack`."""
        self.extrapolates, self._tail_error, self._slack = True, error, slack
        self.x = self._diagonal = np.empty(0)

    def at(self, times: Floats) -> Observables:
        rows = floats(self.rows)
        values, errors = np.empty((2, len(times), rows.shape[1]))
        for index, (time, last) in enumerate(zip(times, self.steps_for(times), strict=True)):
            values[index], beyond = self._mixture(rows, float(time), last)
            share = np.full(
                rows.shape[1], beyond * self._tail_error * (1 + min(self.decay_rate() * time, 700))
            )
            share[TOTALS] = beyond * self._tail_error
            share += (4 * EPSILON * min(last + 1, len(rows)) + 2e-12) * bool(time)
            errors[index] = share * np.abs(values[index]) + beyond * self._slack
        return values, errors

    def _mixture(self, rows: Floats, time: float, last: float) -> tuple[Floats, float]:
        """The observables at one time, and the weight of the steps that are extrapolated."""
        mean, steps, decay_rate = self.rate * time, self.steps, self.decay_rate()
        if not mean:
            return rows[0], 0.0
        decay = math.log1p(-decay_rate / self.rate)
        slowed = (self.rate - decay_rate) * time
        if self.extrapolates and slowed > steps + 9 * math.sqrt(steps) + 81:
            return self._decayed(rows[-1], floats([-decay_rate * time - steps * decay]))[0], 1.0
        final = int(last) if self.extrapolates else min(int(last) + 200, steps)
        weights = _poisson(mean, final)
        known = weights[: steps + 1] @ rows[: final + 1]
        if final <= steps:
            return known, 0.0
        late = weights[steps + 1 :] @ self._decayed(rows[-1], floats(decay * np.arange(1, final - steps + 1)))
        return known + late, float(weights[steps + 1 :].sum())

    def _decayed(self, row: Floats, log_share: Floats) -> Floats:
        """The observables once only exp(log_share) of what is inside is left."""
        later = np.exp(log_share)[:, None] * row
        gone = -np.expm1(log_share)[:, None] / (self.decay_rate() or 1.0)
        later[:, TOTALS] = row[TOTALS] + gone * row[FLOWS]
        return floats(later)


def _poisson(mean: float, last: int) -> Floats:
    """The probabilities of 0 to `last`, by their ratios outwards from the mode."""
    mode = min(int(mean), last)
    rising = np.cumprod(mean / np.arange(mode + 1, last + 1))
    weights = np.concatenate([np.cumprod(np.arange(mode, 0, -1) / mean)[::-1], [1.0], rising])
    return floats(weights / weights.sum())
