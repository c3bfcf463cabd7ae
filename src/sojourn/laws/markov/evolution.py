"""A chain's readings at any times, by whichever method is accurate and cheap there."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sojourn.errors import AccuracyError
from sojourn.laws.markov.readings import EXIT_FLOW, EXITED, EXTRA, INSIDE, LOSS_FLOW, Problem, Readings
from sojourn.laws.markov.shift_invert import RATIO, Window
from sojourn.laws.markov.squaring import Squaring
from sojourn.laws.markov.uniformization import Uniformization
from sojourn.runtime.arrays import Floats, floats

SQUARE_UP_TO = 300  # states
SQUARE_AT_NEED = 2_100
STEPS = 4_000  # of uniformization: about the cost of a few windows
_STEP_WORK = 2e9  # states times steps, where uniformization is the last resort
_STRIDE = 32
_SETTLED = 1e-9
_DRIFT = 2e-8
_WORST = 3e-7


class Evolution:
    """Squaring for a small chain. Else uniformization as far as it is cheap, and shift-invert beyond.

    Uniformization ends early if the chain settles. That looks the same as a change too slow to see, so it
    needs a witness: the `moments` E[T^k; T < ∞] of the exit time, or the `limit` of the distribution.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        moments: Callable[[int], float] | None = None,
        limit: Floats | None = None,
    ) -> None:
        self._problem, self._moments, self._limit = problem, moments, limit
        small = problem.chain.size <= SQUARE_UP_TO or not problem.chain.outflow.any()
        self._squaring = Squaring(problem) if small else None
        self._stepper = None if small else Uniformization(problem)
        self._windows: dict[int, Window] = {}

    def at(self, times: Floats) -> Readings:
        if self._squaring:
            return self._squaring.at(times)
        chain = self._problem.chain
        try:
            return self._large(times, STEPS // 4 if chain.acyclic else STEPS)
        except AccuracyError:
            if chain.size > SQUARE_AT_NEED:
                return self._large(times, int(min(_STEP_WORK / chain.size, 200_000)))
        self._squaring = Squaring(self._problem)
        return self._squaring.at(times)

    def _large(self, times: Floats, budget: int) -> Readings:
        stepper = self._stepper
        assert stepper
        needed = stepper.steps_for(times)
        goal = int(min(needed.max(), budget))
        while stepper.tail_error is None and stepper.steps < goal:
            stepper.advance(min(_STRIDE, goal - stepper.steps))
            if stepper.steps >= 2 * _STRIDE and stepper.steps < goal:
                self._close_if_settled(stepper)
        near = (needed <= stepper.steps) | (stepper.tail_error is not None)
        values, errors = np.empty((2, len(times), len(stepper.rows[0])))
        values[near], errors[near] = stepper.at(times[near])
        far = np.flatnonzero(~near)
        windows = np.ceil(np.log(times[far]) / math.log(RATIO)).astype(np.int64)
        for index in np.unique(windows).tolist():
            if index not in self._windows:
                self._windows[index] = Window(self._problem, RATIO**index)
            inside = far[windows == index]
            values[inside], errors[inside] = self._windows[index].at(times[inside])
        _require_accuracy(times[far], values[far], errors[far])
        return values, errors

    @np.errstate(all="ignore")
    def _close_if_settled(self, stepper: Uniformization) -> None:
        if self._limit is not None:
            distance = float(np.abs(stepper.x - self._limit).sum())
            wanted = self._problem.read(self._limit)
            if distance < _SETTLED:
                gaps = np.abs(stepper.rows[-1] - wanted)[EXTRA:]
                if (gaps <= np.where(wanted[EXTRA:], _DRIFT * np.abs(wanted[EXTRA:]), 1e-14)).all():
                    stepper.close(_DRIFT)
            return
        assert self._moments
        now, then = stepper.rows[-1], stepper.rows[-1 - max(_STRIDE, stepper.steps // 16)]
        flows = slice(EXIT_FLOW, LOSS_FLOW + 1)
        hazards, earlier = now[flows] / now[INSIDE], then[flows] / then[INSIDE]
        steady = now[EXIT_FLOW] > 0 and (np.abs(hazards - earlier) <= _DRIFT * hazards).all()
        if steady or now[INSIDE] <= 1e-14 * now[EXITED]:
            miss = float(np.abs(stepper.closed_moments() / floats([*map(self._moments, range(3))]) - 1).max())
            if miss < _DRIFT:
                stepper.close(miss + _DRIFT)


def _require_accuracy(times: Floats, values: Floats, errors: Floats) -> None:
    floor = np.full_like(values, 1e-10) * np.maximum(np.abs(values).max(axis=0, initial=0.0), 1.0)
    floor[:, EXIT_FLOW : LOSS_FLOW + 1] = 1e-8 / times[:, None]
    failed = ~(errors <= _WORST * np.abs(values) + floor).all(axis=1)
    if failed.any():
        raise AccuracyError(f"the distribution at time {times[failed][0]:.3g} did not converge")
