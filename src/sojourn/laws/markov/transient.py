"""A chain's observables at any times, by whichever method is accurate and cheap there."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from sojourn.errors import AccuracyError
from sojourn.laws.markov.chebyshev import Chebyshev, steps_for
from sojourn.laws.markov.observables import (
    EXIT_FLOW,
    EXITED,
    EXTRA,
    FLOWS,
    INSIDE,
    TOTALS,
    Observables,
    Problem,
)
from sojourn.laws.markov.shift_invert import RATIO, Projection, Window
from sojourn.laws.markov.squaring import Squaring
from sojourn.laws.markov.uniformization import Uniformization, step_rate
from sojourn.runtime.arrays import Bools, Floats, floats

SQUARE_UP_TO = 300  # states
SQUARE_AT_NEED = 2_100
SERIES_FIRST_FROM = 20_000  # states; below, uniformization is cheap, and better in the far tail
STEPS = 1_000  # of uniformization: about the cost of a window
_STEP_WORK = 2e9  # states times steps, where uniformization is the last resort
_QUICK_WORK = 2e7  # and where it is taken further because that is still quick
_TERMS = 1_200  # of a Chebyshev series
_NEAR = 700  # steps' worth of time, which is cheap to reach
_REACH = 4  # windows
_STRIDE = 32
_SETTLED = 1e-9
_DRIFT = 2e-8
_WORST = 3e-7

_Method = Callable[[Floats], tuple[Bools, Observables]]
"""Gives the times that it has done, and their observables."""


class TransientSolver:
    """A small chain is squared. A larger one takes, for each time, the first of three methods that will do.

    They are uniformization, a Chebyshev series and shift-invert. Uniformization ends early if the chain
    settles. That looks the same as a change too slow to see, so it is checked against the `moments`
    E[T^k; T < ∞] of the exit time, or the `limit` of the distribution.
    """

    def __init__(
        self, problem: Problem, *, moments: Callable[[int], float] | None = None, limit: Floats | None = None
    ) -> None:
        self._problem, self._moments, self._limit = problem, moments, limit
        self._small = problem.chain.size <= SQUARE_UP_TO or not problem.chain.outflow.any()
        self._projections: dict[int, Projection] = {}

    @cached_property
    def _squaring(self) -> Squaring:
        return Squaring(self._problem)

    @cached_property
    def _series(self) -> Chebyshev:
        return Chebyshev(self._problem)

    @cached_property
    def _stepper(self) -> Uniformization:
        return Uniformization(self._problem)

    @property
    def near(self) -> float:
        """The time up to which observables are cheap."""
        return math.inf if self._small else _NEAR / step_rate(self._problem.chain)

    def at(self, times: Floats) -> Observables:
        if self._small:
            return self._squaring.at(times)
        chain = self._problem.chain
        jumps = step_rate(chain) * min(float(times.max()), 100 * self.near)
        quick = jumps * (chain.size + 3_000) < _QUICK_WORK  # a step costs some time however small the chain
        try:
            return self._large(times, int(2 * jumps) + STEPS if quick else STEPS)
        except AccuracyError:
            if chain.size > SQUARE_AT_NEED:
                return self._large(times, int(min(_STEP_WORK / chain.size, 200_000)))
        self._small = True
        return self._squaring.at(times)

    def _large(self, times: Floats, budget: int) -> Observables:
        values, errors = np.empty((2, len(times), len(self._problem.read(self._problem.initial))))
        values[times == 0], errors[times == 0] = self._problem.read(self._problem.initial), 0.0
        open_ = np.flatnonzero(times > 0)
        by_steps = partial(self._by_steps, budget=budget)
        methods: list[_Method] = [by_steps, self._by_series, self._by_windows]
        if self._problem.chain.size >= SERIES_FIRST_FROM and "_stepper" not in vars(self):
            methods[:2] = methods[1::-1]
        for method in methods:
            if len(open_):
                done, found = method(times[open_])
                values[open_[done]], errors[open_[done]] = found
                open_ = open_[~done]
        if len(open_):
            raise AccuracyError(f"the distribution at time {times[open_[0]]:.3g} did not converge")
        return values, errors

    @np.errstate(over="ignore", invalid="ignore")
    def _by_series(self, times: Floats) -> tuple[Bools, Observables]:
        done = np.asarray(steps_for(step_rate(self._problem.chain) * times) <= _TERMS)
        if not done.any():
            return done, (np.empty((0, 1)), np.empty((0, 1)))
        # In a large chain the other methods cost too much to be called on for one more digit.
        share = _WORST if self._problem.chain.size >= SERIES_FIRST_FROM else 1e-8
        (values, errors), accurate = self._series.at(times[done], 2 * _TERMS, share)
        done[done] = accurate
        return done, (values[accurate], errors[accurate])

    def _by_steps(self, times: Floats, budget: int) -> tuple[Bools, Observables]:
        stepper = self._stepper
        goal = int(min(stepper.steps_for(times).max(), budget))
        while not stepper.extrapolates and stepper.steps < goal:
            stepper.advance(min(_STRIDE, goal - stepper.steps))
            if 2 * _STRIDE <= stepper.steps < goal:
                (self._detect_exponential_tail if self._limit is None else self._detect_steady_state)(stepper)
        done = stepper.covers(times)
        return done, stepper.at(times[done])

    def _by_windows(self, times: Floats) -> tuple[Bools, Observables]:
        values, errors = np.empty((2, len(times), len(self._stepper.rows[0])))
        windows = np.ceil(np.log(times) / math.log(RATIO)).astype(np.int64)
        for index in np.unique(windows)[::-1].tolist():
            inside = windows == index
            values[inside], errors[inside] = self._window(index, times[inside])
        # A probability that rises steeply through its window keeps only its absolute accuracy at the start.
        excused = np.zeros_like(errors)
        excused[:, TOTALS], excused[:, FLOWS] = 1e-10, 1e-9 / times[:, None]
        done = self._problem.accurate(times, values, errors - excused, _WORST, 1e-10)
        return done, (values[done], errors[done])

    @np.errstate(over="ignore", invalid="ignore")
    def _window(self, index: int, times: Floats) -> Observables:
        """From a projection made for a window nearby if that is good enough, and else from its own."""
        for other in sorted(self._projections, key=lambda other: abs(other - index))[:2]:
            if abs(other - index) <= _REACH:
                found = Window(self._projections[other], RATIO**index).at(times)
                if other == index or self._problem.accurate(times, *found, 1e-8, 1e-10).all():
                    return found
        self._projections[index] = Projection(self._problem, RATIO**index)
        return Window(self._projections[index], RATIO**index).at(times)

    def _detect_steady_state(self, stepper: Uniformization) -> None:
        assert self._limit is not None
        if float(np.abs(stepper.x - self._limit).sum()) < _SETTLED:
            wanted = self._problem.read(self._limit)
            gaps = np.abs(stepper.rows[-1] - wanted)
            if (gaps <= np.where(wanted, _DRIFT * np.abs(wanted), 1e-14))[EXTRA:].all():
                stepper.rows.append(wanted)
                stepper.extrapolate(0.0, gaps)

    @np.errstate(all="ignore")
    def _detect_exponential_tail(self, stepper: Uniformization) -> None:
        assert self._moments
        now, then = stepper.rows[-1], stepper.rows[-1 - max(_STRIDE, stepper.steps // 16)]
        hazards, earlier = now[FLOWS] / now[INSIDE], then[FLOWS] / then[INSIDE]
        steady = now[EXIT_FLOW] > 0 and (np.abs(hazards - earlier) <= _DRIFT * hazards).all()
        if steady or now[INSIDE] <= 1e-14 * now[EXITED]:
            miss = float(np.abs(stepper.moments() / floats([*map(self._moments, range(3))]) - 1).max())
            slack = now * (not steady)
            slack[TOTALS] = slack[INSIDE]
            if miss < _DRIFT:
                stepper.extrapolate(miss + _DRIFT * steady, slack)
