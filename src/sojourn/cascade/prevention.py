"""The sensitivity of the mean lifetime to every rate, from an adjoint solve.

With N = (−S)^(−1), y = α N is the time spent in each state and x = N 1 the time still to come. Scaling a
rate by 1 + ε changes the mean by ε Σ y(s) · rate · (x(s′) − x(s)), over the moves s → s′ that it drives.
Where passage is uncertain, the same rule is applied to the probability and to E[T; T < ∞].
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sojourn.cascade import sets
from sojourn.cascade.rules import Direction, Rules
from sojourn.cascade.space import Space, Stopped
from sojourn.errors import AccuracyError
from sojourn.laws.markov.linear import LinearSolver
from sojourn.model.cascade import Link, Target
from sojourn.results.cascade import Sensitivity
from sojourn.runtime.arrays import Floats, Ints, floats

_AIM, _WORST = 1e-7, 1e-4  # errors in an elasticity
_MOST_BASES = 12
_INITIATION = ("initiation", 0)

Rate = tuple[str, int]
"""A kind of rate, and the index of its link or its object."""


class _Differences:
    """weight(s) · (f(s′) − f(s)) for f = N · source, which is `at_target` where the chain has exited.

    In a stiff chain f is nearly flat over each set that is rarely left, so its differences would be rounding.
    There they are solved for directly, as f − f(base) = N_base (source − f(base) · leak), base in the set.
    """

    def __init__(
        self, space: Space, stopped: Stopped, weight: Floats, source: Floats, at_target: float
    ) -> None:
        passage = stopped.law._passage
        chain, solver = passage.chain, passage.solver
        states = np.arange(space.size)[stopped.states][passage.kept]
        exited = space.meeting(Target(count=space.rules.size))

        def spread(values: Floats, outside: float) -> Floats:
            whole = np.full(space.size, outside)
            whole[states] = np.where(chain.entered, values, outside)
            whole[exited] = outside + at_target
            return whole

        def error_bound(errors: Floats) -> Floats:
            return floats(weight * (chain.outflow * errors + chain.flows(errors, forward=False)))

        self.f = f = passage.remaining if passage.certain else solver.solve(source, forward=False)
        levels, bounds = [spread(f, 0.0)], error_bound(solver.error * f)
        self._choice = np.zeros(space.size, dtype=np.int8)
        while bounds.sum() > _AIM and len(levels) <= _MOST_BASES:
            base, before = int(np.argmax(bounds)), bounds.sum()
            stopped_at_base = LinearSolver(chain, absorbing=base)
            own, leaked = (
                stopped_at_base.solve(b, forward=False) for b in (source, f[base] * (chain.exit + chain.loss))
            )
            new = error_bound((stopped_at_base.error + solver.error) * (own + leaked))
            self._choice[states[new < bounds]] = len(levels)
            levels.append(spread(own - leaked, -f[base]))
            bounds = np.minimum(bounds, new)
            if bounds.sum() > 0.95 * before:
                break
        self.error = float(bounds.sum())
        self._levels, self._weight = floats(levels), np.zeros(space.size)
        self._weight[states] = weight

    def along(self, before: Ints, after: Ints) -> Floats:
        level = self._choice[before] if len(self._levels) > 1 else 0
        return floats(self._weight[before] * (self._levels[level, after] - self._levels[level, before]))


def sensitivities(space: Space, stopped: Stopped) -> tuple[Sensitivity, ...]:
    """Every rate above 0, the largest effect first."""
    passage = stopped.law._passage
    time_in, total = passage.occupation(1), passage.partial_moment(1)
    if passage.certain:
        differences = [_Differences(space, stopped, time_in / total, np.ones(len(time_in)), 0.0)]
        mixture = floats([[1.0], [0.0]])
    else:
        chance = _Differences(space, stopped, time_in / passage.probability, passage.chain.exit, 1.0)
        differences = [
            _Differences(space, stopped, time_in / total, chance.f, 0.0),
            _Differences(space, stopped, passage.occupation(2) / total, passage.chain.exit, 1.0),
            chance,
        ]
        mixture = floats([[1.0, 1.0, -1.0], [0.0, 0.0, 1.0]])
    error = sum(each.error for each in differences)
    if not error <= _WORST:
        raise AccuracyError(f"its elasticities may be off by {error:.1g}")
    sums: dict[Rate, Floats] = {}
    for rate, part in _parts(space, differences):
        sums[rate] = sums.get(rate, 0.0) + mixture @ part
    found = [_entry(space.rules, rate, sums[rate], passage.moment(1), error) for rate in sorted(sums)]
    live = [entry for entry in found if entry.rate != 0]
    return tuple(sorted(live, key=lambda e: -round(abs(e.elasticity), 9)))


def _parts(space: Space, differences: list[_Differences]) -> Iterator[tuple[Rate, Floats]]:
    """Σ rate · difference over the moves of one object that one rate drives."""
    rules = space.rules
    irregular = rules.irregular(space.keys(slice(None)))
    inward: dict[int, list[Direction]] = {}
    for way in rules.plain:
        inward.setdefault(way.target, []).append(way)
    for member in range(rules.size):
        before, after = space.moves(member)
        along = floats([each.along(before, after) for each in differences])
        affected = space.has(member)[before]
        yield ("repair", member), rules.repair[member] * (along @ affected)
        if rules.initiation:
            yield _INITIATION, rules.initiation * rules.start[member] * along[:, before == 0].sum(axis=1)
        open_ = ~affected & ~irregular[before]
        before, along = before[open_], along[:, open_]
        for way in inward.get(member, ()):
            rate = 0.0 if callable(way.rate) else way.rate
            yield ("link", way.link), rate * (along @ space.has(way.source)[before])
    for state in np.flatnonzero(irregular)[:, None]:
        acting = [
            pair for pair in rules.acting(frozenset(np.flatnonzero(space.members(state)).tolist())) if pair[1]
        ]
        before = np.repeat(state, len(acting))
        targets = np.array([way.target for way, _ in acting], dtype=np.int64)
        after = space.locate(sets.flipped(space.keys(before), targets))
        along = floats([each.along(before, after) for each in differences])
        for (way, rate), column in zip(acting, along.T, strict=True):
            yield ("link", way.link), rate * column


def _entry(rules: Rules, which: Rate, effects: Floats, mean: float, error: float) -> Sensitivity:
    (kind, index), (elasticity, chance) = which, effects.tolist()
    source = target = None
    if kind == "link":
        link = rules.links[index]
        label, source, target = _label(link), link.from_, link.to
        rate = math.nan if callable(link.rate) else link.rate
    elif kind == "repair":
        label, target, rate = (
            f"repair of {rules.names[index]}",
            rules.names[index],
            float(rules.repair[index]),
        )
    else:
        label, rate = "initiating events", rules.initiation
    return Sensitivity(
        kind=kind,
        label=label,
        source=source,
        target=target,
        rate=rate,
        derivative=elasticity * mean / (rate or math.nan),
        elasticity=elasticity,
        probability_elasticity=chance,
        error=error,
    )


def _label(link: Link) -> str:
    when = f" when {', '.join(link.when)}" if link.when else ""
    return f"{link.from_} {'↔' if len(link.directions) == 2 else '→'} {link.to}{when}"
