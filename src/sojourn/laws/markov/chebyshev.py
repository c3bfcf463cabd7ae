"""exp(S t) as a Chebyshev series, which takes about the square root of the steps of uniformization."""

from __future__ import annotations

import numpy as np
from scipy import special

from sojourn.laws.markov.chain import EPSILON
from sojourn.laws.markov.observables import FLOWS, TOTALS, Observables, Problem
from sojourn.laws.markov.uniformization import step_rate
from sojourn.runtime.arrays import Bools, Floats, floats

_STRIDE = 8  # steps between two looks at the size of the terms
_OVERGROWN = 1e100


def steps_for(jumps: Floats) -> Floats:
    """About how many terms are needed at the times jumps / rate."""
    return floats(6.5 * jumps**0.5 + 8)


class Chebyshev:
    """exp(S t) = Σ c_k T_k(P), with P = I + S / rate, c_k = 2 exp(−rate · t) I_k(rate · t) and c_0 halved.

    The terms have both signs, and grow where the spectrum is far from real. So their sizes are kept too:
    they tell the rounding error, and with it the times at which this method is of use.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.rate = step_rate(problem.chain)
        self._diagonal = self.rate - problem.chain.outflow
        self._before, self._x = (
            problem.initial,
            problem.chain.step(problem.initial, self._diagonal, self.rate),
        )
        self._rows = [problem.read(self._before), problem.read(self._x)]
        self._rows[1][TOTALS] = self._rows[0][FLOWS] / self.rate
        self._sizes = [np.abs(row) for row in self._rows]

    def at(self, times: Floats, most: int, share: float) -> tuple[Observables, Bools]:
        """The observables from up to `most` terms, and the times where their error is within this `share`."""
        latest = times.max(keepdims=True)
        while len(self._rows) < most and self._sizes[-1].max() < _OVERGROWN:
            if len(self._rows) > steps_for(self.rate * latest)[0]:
                values, rounding, rest = self._sum(latest)
                if (rest <= np.maximum(rounding, 1e-10 * np.abs(values))).all():
                    break
            self._advance()
        parts = [self._sum(part) for part in np.array_split(times, len(times) // 1024 + 1)]
        values, rounding, rest = (np.concatenate(each) for each in zip(*parts, strict=True))
        errors = rounding + rest
        return (values, errors), self._problem.accurate(times, values, errors, share, 1e-11)

    def _advance(self) -> None:
        problem, rows = self._problem, self._rows
        for _ in range(_STRIDE):
            following = problem.chain.step(self._x, self._diagonal, self.rate / 2)
            following -= self._before
            self._before, self._x = self._x, following
            row = problem.read(following)
            row[TOTALS] = 2 * (rows[-1][TOTALS] + rows[-1][FLOWS] / self.rate) - rows[-2][TOTALS]
            rows.append(row)
        size = np.maximum(np.abs(problem.read(np.abs(self._x))), np.abs(rows[-_STRIDE:]).max(axis=0))
        size[TOTALS] += size[FLOWS] * _STRIDE / self.rate
        self._sizes += [np.maximum(size, self._sizes[-1])] * _STRIDE

    def _sum(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """The values, their rounding errors, and estimates of the terms left out."""
        count, jumps = len(self._rows), self.rate * times[:, None]
        weights = 2 * special.ive(np.arange(count + 1), jumps)
        weights[:, 0] /= 2
        values = weights[:, :-1] @ floats(self._rows)
        rounding = EPSILON * (
            (8 + jumps**0.5) * (weights[:, :-1] @ floats(self._sizes)) + jumps * np.abs(values)
        )
        return values, rounding, weights[:, -1:] * (4 + 4 * jumps / count) * self._sizes[-1]
