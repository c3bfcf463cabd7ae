"""Choose a solver for one component, and run it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.interval import (
    Accuracy,
    Interval,
    IntervalSolution,
    steady_solution,
    visited_states,
)
from sojourn.exact.components.law import ComponentLaw
from sojourn.exact.components.local import local_obstacle, recurring_local_states, solve_local
from sojourn.exact.components.maintenance import acts, plan_obstacle, solve_maintained
from sojourn.exact.components.markov import is_markov, solve_markov
from sojourn.exact.components.piecewise import LawBuilder
from sojourn.model.chain import Chain
from sojourn.model.operations.maintenance import MaintenancePlan
from sojourn.runtime.arrays import Bools, floats

_MOST_TRANSITIONS = 10_000


def obstacle(chain: Chain, horizon: float, plans: Sequence[MaintenancePlan] = ()) -> str | None:
    """Why the component cannot be solved, as a phrase about "it"; None if nothing is seen in advance."""
    if plans and (reason := plan_obstacle(chain, _starting_states(chain, True), plans, horizon)):
        return reason
    plans = [plan for plan in plans if acts(plan, chain)]
    moving = plans or not chain.in_equilibrium
    if moving and np.count_nonzero(chain.transition) > _MOST_TRANSITIONS:
        return f"it has more than {_MOST_TRANSITIONS:,} transitions between its states"
    if not any(stay.local and stay.speed is None for stay in chain.stays):
        return None
    if any(plan.spec.reset_age < 1 for plan in plans):
        return "it ages on a local clock that maintenance does not fully reset"
    return local_obstacle(chain, _starting_states(chain, bool(plans)))


def solve(
    chain: Chain, horizon: float, tolerance: float, plans: Sequence[MaintenancePlan] = ()
) -> ComponentLaw:
    """The component's law on [0, horizon]. With `plans`, the chain's last state is the maintenance.

    A law that misses the tolerance says so in its `error`. Raises `MethodError` if there is none to give.
    """
    if reason := obstacle(chain, horizon, plans):
        raise MethodError(reason)
    whole = _whole_horizon(chain, horizon, tolerance, plans)
    if plans:
        return solve_maintained(whole, plans, _solve_interval)
    builder = LawBuilder(whole.pairs, horizon)
    builder.lay(solution := _solve_interval(whole), 0.0, horizon)
    return builder.law(stationary=_is_steady(whole) and not solution.jumps)


def _solve_interval(interval: Interval) -> IntervalSolution:
    chain = interval.chain
    if _is_steady(interval) or interval.length == 0:
        joint, jumps = interval.opening
        steady = chain.equilibrium if chain.in_equilibrium else None
        flow = 0.0 if steady is None else steady.flow[tuple(interval.pairs.T)]
        return steady_solution(joint, flow, interval.length, jumps, "closed form")
    if is_markov(interval):
        return solve_markov(interval)
    if recurring_local_states(chain, interval.start > 0):
        return solve_local(interval)
    from sojourn.exact.components.renewal import solve_renewal  # brings in Numba

    return solve_renewal(interval)


def _is_steady(interval: Interval) -> bool:
    occupied = np.flatnonzero(interval.by_state(interval.opening[0]))
    return interval.chain.in_equilibrium or all(interval.chain.stays[state].endless for state in occupied)


def _whole_horizon(
    chain: Chain, horizon: float, tolerance: float, plans: Sequence[MaintenancePlan]
) -> Interval:
    initial = chain.opening_joint
    visited = visited_states(chain, _starting_states(chain, bool(plans)))
    possible = (initial > 0) | ((chain.transition > 0) & visited[:, None] & visited)
    if plans:
        possible[:-1, -1], possible[-1, 0] = visited[:-1], True
        possible[-1, :-1] |= visited[:-1] & any(not plan.renews for plan in plans)
    pairs = np.argwhere(possible.T)[:, ::-1].copy()  # in the order of the state entered
    return Interval(chain, pairs, initial[tuple(pairs.T)], 0.0, float(horizon), Accuracy(tolerance))


def _starting_states(chain: Chain, maintained: bool) -> Bools:
    starting = floats(chain.start) > 0
    starting[0] |= maintained
    return starting
