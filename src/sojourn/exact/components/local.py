"""One recurring state that ages on a local clock, with an exponential duration: its Laplace transform.

In that state's own time x its exits are a Poisson process with mean m(x), and each begins an excursion
through the other states whose length has the transform φ(s). So the probability of being in the state has
the transform ∫ exp(−s x − m(x) (1 − φ(s))) dx, and the other states follow from its exits.
"""

from __future__ import annotations

import functools

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.delays import split_delays
from sojourn.exact.components.interval import (
    Interval,
    IntervalSolution,
    entered_from,
    entered_once,
    exit_rate,
    visited_states,
)
from sojourn.exact.components.inversion import REACH, Complexes, Term, Transforms, invert
from sojourn.exact.components.kernels.nodes import LEFT
from sojourn.exact.components.own_time import PHASE, OwnTime, composite_rule, sum_waves
from sojourn.exact.components.states import state_space
from sojourn.model.chain import Chain
from sojourn.runtime.arrays import Bools, floats

_SAMPLES = np.linspace(0.01, 1, 37)
_MOST_WORK = 2e8  # about half a minute
_MOST_STEPS = 100  # of the rate that are inverted one by one


def recurring_local_states(chain: Chain, starting: Bools) -> list[int]:
    """The states whose local clocks matter: time can pass elsewhere before one of several stays in them."""
    aging = [state for state, stay in enumerate(chain.stays) if stay.local and stay.speed is None]
    if not aging:
        return []
    visited = visited_states(chain, starting)
    leads = np.array([entered_from(chain, alone) for alone in np.eye(chain.size, dtype=bool)])
    lasting = visited & ~np.array([stay.instant for stay in chain.stays])
    return [s for s in aging if lasting[s] and leads[s, s] and np.count_nonzero(lasting & leads[:, s]) > 1]


def local_obstacle(chain: Chain, starting: Bools) -> str | None:
    recurring = recurring_local_states(chain, starting)
    if not recurring:
        return None
    if len(recurring) > 1:
        return f"it has {len(recurring)} aging states on local clocks"
    if exit_rate(chain.stays[recurring[0]]) is None:
        return "it has an aging state on a local clock whose duration is not exponential"
    for state in np.flatnonzero(visited_states(chain, starting)):
        stay = chain.stays[state]
        once = stay.local and entered_once(chain, int(state))
        if stay.speed is None and not (stay.instant or once or state == recurring[0]):
            return "it ages both on a local clock and on the global one"
    return None


def solve_local(interval: Interval) -> IntervalSolution:
    """A step in the rate would spoil the inversion. So the law without steps is inverted, and then the
    difference that each step makes, which is smooth in the time since the step could first be reached.
    """
    transform = _Transform(interval)
    own, initial = transform.own_time(), interval.opening[0]
    terms = [Term(functools.partial(transform, own), 0.0, initial, np.inf)]
    for step in np.flatnonzero(own.step_times < interval.length * (1 - 1e-9)).tolist():
        change = functools.partial(transform.difference, own, step)
        brief = 0.01 / abs(own.scale * own.steps[step])
        terms.append(Term(change, own.step_times[step], 0 * initial, brief))
    if transform.fixed is not None:
        terms[:1] = split_delays(terms[0], transform.fixed, interval.length)
    return invert(interval, terms)


class _Transform:
    """From points s to the transforms of the joint law and of the moves, for times up to `last`."""

    def __init__(self, interval: Interval) -> None:
        (state,) = recurring_local_states(interval.chain, interval.start > 0)
        self.interval, self.space = interval, state_space(interval, reach=REACH)
        substates, self.work = self.space.substates, 0.0
        self.aging = next(index for index, substate in enumerate(substates) if substate.state == state)
        if any(substates[index].discrete for index in self.space.substate[self.space.initial > 0]):
            raise MethodError("it ages on a local clock and starts in a state of fixed duration")
        lengths = {atom for substate in substates if substate.law for atom in substate.law.atoms.tolist()}
        self.fixed: float | None = lengths.pop() if len(lengths) == 1 else None

    def own_time(self) -> OwnTime:
        substate, laws, age = self.space.substates[self.aging], self.space.laws, self.interval.chain.age
        assert substate.trend is not None
        kinks = substate.trend.kinks(age, age + REACH * self.interval.length)
        steps = substate.trend.rate(kinks * (1 + 1e-11)) - substate.trend.rate(kinks * (1 - 1e-11))
        marked = np.abs(steps) > 1e-8 * np.mean(substate.trend.rate(age + self.interval.length * _SAMPLES))
        marked &= np.count_nonzero(marked) <= _MOST_STEPS
        # The clock's table shows where the trend varies faster than a singularity at 0 would explain.
        edges = laws.table[laws.pieces[self.aging, 2] + 1 : laws.pieces[self.aging, 3] + 1, LEFT]
        rough = np.union1d(edges[2:][edges[2:] < 1.5 * edges[:-2]], kinks - age)
        rough = np.setdiff1d(rough, kinks[marked] - age)
        return OwnTime(substate.trend, substate.rate, age, rough, kinks[marked] - age, steps[marked])

    def difference(self, own: OwnTime, step: int, s: Complexes, last: float) -> Transforms:
        made, unmade = (self(own.beyond(step, taken=taken), s, last) for taken in (True, False))
        return Transforms(made.joint - unmade.joint, made.moves - unmade.moves, made.size + unmade.size)

    def __call__(self, own: OwnTime, s: Complexes, last: float, w: complex | None = None) -> Transforms:
        """If all fixed stays have one length d, `w` may stand in for exp(−s d)."""
        space, aging, laws = self.space, self.aging, self.space.laws
        self.work += len(s) * (abs(s[-1]) * last + len(space.substates) ** 2)
        if self.work > _MOST_WORK:
            raise MethodError("it ages on a local clock, with more fine detail than the transform can follow")
        stays = [self._stay(index, s, REACH * last, w) for index in range(len(space.substates))]
        staying, leaving = (np.stack(part, axis=1) for part in zip(*stays, strict=True))
        # The exits from the other substates, and the entries into all, until the aging state is entered:
        # from the start (0), and from an exit of the aging state (1).
        sources = np.stack([space.initial, laws.feed[:, aging]], axis=1)
        by_substate = np.add.reduceat(sources, laws.channels[:-1])
        system = np.eye(len(stays)) - leaving[:, :, None] * laws.inflow
        exits = np.linalg.solve(system, leaving[:, :, None] * by_substate)
        entries = sources + laws.feed @ exits
        joint = entries * staying[:, space.substate, None]
        inner = space.substate == aging
        first, back = entries[:, inner, 0], entries[:, inner, 1]
        away = s * joint[:, :, 1].sum(axis=1)  # 1 − φ, without the subtraction
        never_left, again, leaves = own.integrals(s, away, REACH * last)
        arrived, returned = first.sum(axis=1, keepdims=True), back.sum(axis=1, keepdims=True)
        shares = arrived * back / np.where(returned == 0, 1.0, returned)
        flow = arrived * leaves[:, None]
        law, moves = joint[:, :, 0] + joint[:, :, 1] * flow, exits[:, :, 0] + exits[:, :, 1] * flow
        moves[:, aging] = flow[:, 0]
        law[:, inner] = first * never_left[:, None] + shares * again[:, None]
        size = np.abs(law)
        size[:, inner] += np.abs(shares * (never_left + again)[:, None])
        to_pairs = floats(space.pair[:, None] == np.arange(len(self.interval.pairs)))
        per_exit = self.interval.moves_per_exit[:, [substate.state for substate in space.substates]]
        return Transforms(law @ to_pairs, moves @ per_exit.T / s[:, None], size @ to_pairs)

    def _stay(self, index: int, s: Complexes, end: float, w: complex | None) -> tuple[Complexes, Complexes]:
        """The transforms of a stay's survival function and of its density. The aging state has zeros."""
        substate = self.space.substates[index]
        if index == self.aging:
            return 0 * s, 0 * s
        if substate.law is None:
            return 1 / (s + substate.rate), substate.rate / (s + substate.rate)
        if substate.discrete and self.fixed is not None:
            gone = -np.expm1(-s * self.fixed) if w is None else np.full_like(s, 1 - w)
            return gone / s, 1 - gone
        first, last = self.space.laws.pieces[index, :2]
        edges = self.space.laws.table[first : last + 1, LEFT]
        rare = substate.law.cdf(floats(end)) < 0.5
        end = end if rare else min(end, edges[-1])
        edges = edges[(edges < end) & (edges * substate.law.cdf(edges) > 1e-18 * end)]
        edges = np.union1d(edges, substate.law.atoms[substate.law.atoms < end])
        edges = np.union1d(edges, substate.law.kinks[substate.law.kinks < end])
        x, weights = composite_rule(np.union1d(edges, np.linspace(0, end, int(end * abs(s[-1]) / PHASE) + 2)))
        values = weights * (substate.law.cdf(x) if rare else substate.law.sf(x))
        integral = sum_waves(s, x, values[:, None])[:, 0]
        return (1 / s - integral, s * integral) if rare else (integral, 1 - s * integral)
