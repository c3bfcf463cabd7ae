"""The state probabilities of a unit that ends in an absorbing state, also beyond the horizon."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.interval import entered_from, exit_rate, visited_states
from sojourn.exact.components.law import ComponentLaw
from sojourn.exact.components.solve import solve
from sojourn.exact.components.survival import Survival
from sojourn.laws.durations import Exponential
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.chain import Chain
from sojourn.runtime.arrays import Bools, Floats, floats

_ROUNDING = 2e-14
_FAINT = 1e-12  # a probability that the solvers cannot follow much further
_PROPORTIONATE = 1e-3  # the largest error that is counted as a share of its probability
_MOST_CYCLES, _MOST_KINKS = 300, 1_000  # of trends, so that the MTTF costs little
_GROWTH = 16  # of the time that is solved, at each attempt


class Probabilities(NamedTuple):
    """`states`[state, time]. Their errors are at most `absolute` in all, and `relative` but for `faint`."""

    states: Floats
    absolute: Floats | float
    relative: Floats | float
    faint: Floats | float


def life_of(chain: Chain, solved: ComponentLaw | None, horizon: float, tolerance: float) -> Life:
    """`solved` is the chain's distribution up to the horizon, if that is at hand."""
    moving = np.array([stay.duration is not None for stay in chain.stays])
    if not (entered_from(chain, floats(chain.start) > 0) & moving).any():
        return SingleMove(chain, moving)
    return SeveralMoves(chain, solved, horizon, tolerance)


class SingleMove:
    """A unit that moves at most once, in closed form. `lasting` marks the states it may keep for ever."""

    def __init__(self, chain: Chain, moving: Bools) -> None:
        self._chain, self._start = chain, floats(chain.start)
        self._first = {at: self._survival(at) for at in np.flatnonzero(moving & (self._start > 0)).tolist()}
        self.moves, self.lasting, self._noise = bool(self._first), (self._start > 0) & ~moving, 0.0
        breaks = [np.empty(0)]
        for state, draw in self._first.items():
            stay, marked = chain.stays[state], np.append(draw.atoms, draw.kinks)
            self.lasting |= (chain.transition[state] > 0) & (not stay.endless or draw.cdf(floats(0.0)) > 0)
            self.lasting[state] = stay.may_never_end and draw.sf(self._used(state, floats(1e100))) > 0
            self._noise += draw.noise
            if stay.trend:
                before = stay.trend.cumulative(chain.age)
                marked = stay.trend.inverse(before + marked) - chain.age if len(marked) else marked
                self._noise += float(draw.cdf(floats(1e-15 * before)) - draw.cdf(floats(0.0)))
            breaks.append(marked)
        self.breaks = np.concatenate(breaks)

    def at(self, time: Floats) -> Probabilities:
        states = np.repeat(self._start[:, None], len(time), axis=1)
        for state, draw in self._first.items():
            used = self._used(state, time * (1 + SAME_INSTANT if draw.discrete else 1))
            states += np.outer(self._start[state] * self._chain.transition[state], draw.cdf(used))
            states[state] = self._start[state] * draw.sf(used)
        return Probabilities(states, _ROUNDING + self._noise, _ROUNDING, self._noise)

    def reach(self, time: float) -> bool:
        return False

    def _survival(self, state: int) -> Survival:
        """That of what is left of the first draw."""
        chain, stay = self._chain, self._chain.stays[state]
        assert stay.duration is not None
        whole = Survival(
            stay.duration.cdf, stay.duration.sf, floats(stay.duration.kinks()), *stay.duration.atoms()
        )
        if not chain.elapsed or isinstance(stay.duration, Exponential):
            return whole
        return whole.after(stay.used(chain.age, chain.elapsed))

    @np.errstate(over="ignore")
    def _used(self, state: int, time: Floats) -> Floats:
        trend, age = self._chain.stays[state].trend, self._chain.age
        return np.maximum(trend.cumulative(age + time) - trend.cumulative(age), 0.0) if trend else time


class SeveralMoves:
    """A unit that degrades in stages, solved as far as `reach` asks.

    Beyond that, the probability of not yet being absorbed falls as the power of time that it last showed.
    That errs from above wherever t times the hazard rate rises, and all of it counts as error.
    """

    moves = True

    def __init__(self, chain: Chain, solved: ComponentLaw | None, horizon: float, tolerance: float) -> None:
        self._chain, self._tolerance, seen = chain, tolerance, visited_states(chain)
        leads = np.array([entered_from(chain, alone) for alone in np.eye(chain.size, dtype=bool)])
        recurring = seen & leads.diagonal()
        stays = [stay for stay, own in zip(chain.stays, seen, strict=True) if own]
        if recurring.any() and any(stay.speed is None or exit_rate(stay) is None for stay in stays):
            raise MethodError("its cycles would have to be followed far beyond the horizon")
        self._final = np.array([stay.endless for stay in chain.stays])
        trapped = recurring & ~(leads & self._final).any(axis=1)
        self.lasting = seen & (np.array([stay.may_never_end for stay in chain.stays]) | trapped)
        self._near = solved or solve(chain, horizon, tolerance)
        self._take(self._near)

    def at(self, time: Floats) -> Probabilities:
        near = time <= self._near.horizon
        states, errors = np.empty((2, self._chain.size, len(time)))
        solved = np.where(near, time, np.minimum(time, self._end))
        for law, own in (self._near, near), (self._far, ~near):
            if own.any():
                states[:, own], errors[:, own] = self._by_state(law, solved[own])
        beyond = ~near & (time > self._end)
        if beyond.any() and self._final.any():
            before = states[:, beyond] * ~self._final[:, None]
            left = before * (time[beyond] / self._end) ** -self._power
            states[:, beyond] += left - before
            states[np.argmax(self._final & self.lasting), beyond] += (before - left).sum(axis=0)
            errors[np.ix_(~self._final, beyond)] = left[~self._final]
        faint = errors > _PROPORTIONATE * states
        relative = (errors / np.where(faint, np.inf, states + 1e-300)).max(axis=0)
        return Probabilities(states, errors.sum(axis=0), relative, (errors * faint).sum(axis=0))

    def reach(self, time: float) -> bool:
        """Solve on towards this time. False if there is no need."""
        if self._absorbed or time <= self._far.horizon:
            return False
        chain, trends = self._chain, [stay.trend for stay in self._chain.stays if stay.trend]
        cycles = (_MOST_CYCLES * trend.cycle for trend in trends if trend.cycle)
        end = min(time, _GROWTH * self._far.horizon, *cycles)
        kinks = sum(len(trend.kinks(chain.age + self._near.horizon, chain.age + end)) for trend in trends)
        if end <= self._far.horizon or kinks > _MOST_KINKS:
            raise MethodError("its trends change too often to be followed far beyond the horizon")
        self._take(solve(chain, end, self._tolerance))
        return True

    def _take(self, law: ComponentLaw) -> None:
        def unabsorbed(time: Floats) -> Floats:
            return floats(self._by_state(law, time)[0][~self._final].sum(axis=0))

        time = np.union1d(law.mesh, law.horizon * 2.0 ** -np.arange(0, 60, 0.125))
        faint = unabsorbed(time) <= _FAINT
        self._far, self._absorbed = law, bool(faint.any())
        self._end = max(float(time[faint.argmax()]) if self._absorbed else law.horizon, 1e-20 * law.horizon)
        earlier, last = np.maximum(unabsorbed(floats([self._end / 2, self._end])), 1e-300)
        self._power = max(math.log2(earlier / last), 0.0)
        self.breaks = np.concatenate([law.breaks, law.mesh[law.mesh < self._end][::3], [self._end]])

    def _by_state(self, law: ComponentLaw, time: Floats) -> tuple[Floats, Floats]:
        states = np.eye(self._chain.size)[:, law.pairs[:, 1]]
        joint, error = law.joint_and_error(time)
        return states @ joint, states @ error


Life = SingleMove | SeveralMoves
