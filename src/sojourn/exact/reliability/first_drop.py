"""The distribution of the time to the first drop below demand, its percentiles and its mean."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.errors import AccuracyError, LimitError, MethodError
from sojourn.exact import quadrature
from sojourn.exact.assembly.averaging import ORDER, Panels, distinct_edges
from sojourn.exact.assembly.combine import Assembly, once_each
from sojourn.exact.assembly.demand import DemandMix
from sojourn.exact.assembly.solved import SolvedLeaf
from sojourn.exact.reliability.absorption import absorbing_model, meets
from sojourn.exact.reliability.lives import Life, life_of
from sojourn.laws.steps import Steps
from sojourn.results.base import Estimate
from sojourn.results.histories import PERCENTILES, FirstDrop
from sojourn.runtime.arrays import Bools, Floats, floats

_LADDER = 4.0 ** np.arange(-30, 100)  # times, in horizons
_RUNGS_AT_ONCE = 44
_LONGEST_TAIL = 1e-6  # of the mean: if more than this lies at the last of those times, it may be infinite
_SECONDS_FOR_A_GUESS = 0.01  # of estimated work, in each round of the search for a percentile
_INSIDE = 1e-11  # of its time: how far within a panel its ends are looked at
_UNSOLVED = (MethodError, LimitError, AccuracyError)


def solve_first_drop(assembly: Assembly, leaves: Sequence[SolvedLeaf], tolerance: float) -> FirstDrop | None:
    """None where a system that has dropped may recover, as the history then matters."""
    if (model := absorbing_model(assembly)) is None:
        return None
    (chains, demand), time, known = model, assembly.layout.time, dict[int, Life]()
    try:
        for chain, leaf in zip(chains, leaves, strict=True):
            if id(chain) not in known:
                solved = leaf.law if chain is leaf.unit.chain else None
                known[id(chain)] = life_of(chain, solved, time.end, tolerance)
        curve = _Reliability(assembly, [known[id(chain)] for chain in chains], demand, tolerance)
        cdf, _, error = curve.at(time.grid)
        percentiles = curve.percentiles(cdf[-1])
    except _UNSOLVED:
        return None
    try:
        mean = curve.mean()
    except _UNSOLVED:
        mean = None
    return FirstDrop(cdf, error + 1e-15 * cdf, percentiles, mean)


@dataclass(frozen=True)
class _Reliability:
    assembly: Assembly
    lives: Sequence[Life]
    demand: Steps
    tolerance: float

    def at(self, time: Floats) -> Floats:
        """[1 − R, R, their error; time]. Both keep their digits when they are small."""
        spread = np.arange(len(time))
        if not any(life.moves for life in self.lives):
            _, first, spread = np.unique(self.demand.at(time), return_index=True, return_inverse=True)
            time = time[first]
        return np.hstack([self._evaluate(time[part]) for part in self.assembly.parts(len(time))])[:, spread]

    def percentiles(self, at_horizon: float) -> dict[str, Estimate]:
        """The least times by which a drop has each probability, narrowed down all at once."""
        found = dict.fromkeys(PERCENTILES, Estimate(math.nan, math.nan))
        shares = {key: share - 1e-13 for key, share in PERCENTILES.items() if share - 1e-13 <= at_horizon}
        guesses = int(np.clip(_SECONDS_FOR_A_GUESS / self.assembly.work, 3, 60))
        breaks, time, values = self._breaks(), np.empty(0), np.empty((3, 0))
        new = np.append(0.0, self.assembly.layout.time.end * _LADDER[_LADDER <= 1])
        while shares and len(new):
            order = np.argsort(time := np.append(time, new))
            time, values, new = time[order], np.hstack([values, self.at(new)])[:, order], np.empty(0)
            for key, share in shares.items():
                early, first, late = (_first(values[0] + side * values[2] >= share) for side in (1, 0, -1))
                low, high = time[max(first - 1, 0)], time[first]
                error = max(high - time[max(early - 1, 0)], time[late] - high)
                found[key] = Estimate(float(high), float(error))
                if high - low > self.tolerance * high / 10 and high > 1e-200:
                    new = np.union1d(new, np.linspace(low, high, guesses + 2)[1:-1])
                elif len(inside := breaks[(breaks > low) & (breaks < high)]):  # a jump is met exactly
                    new = np.union1d(new, inside[:guesses])
        return found

    def mean(self) -> Estimate | None:
        """∫ R(t) dt from 0 to ∞. None if the system may never drop, or if the tail of R is too heavy."""
        graph = self.assembly.graph
        last = [own[life.lasting].max() for own, life in zip(graph.leaf_values, self.lives, strict=True)]
        if meets(graph, last, self.demand.values[-1]):
            return None
        while True:
            time, reliability = self._on_ladder()
            # R never rises, so its values at the ends of each step bound the integral from both sides.
            least = max(float(np.diff(time) @ reliability[1:]), 1e-300)
            tails = np.cumsum((3 * time * reliability)[::-1])[::-1]
            cut = max(_first(tails <= 1e-3 * self.tolerance * least), 1)
            if not sum(life.reach(time[cut]) for life in set(self.lives)):
                break
        if tails[-1] > _LONGEST_TAIL * least:
            return None
        if not reliability[0]:
            return Estimate(0.0, 0.0)
        breaks = self._breaks()
        breaks = breaks[:: 1 + len(breaks) // quadrature.most_panels(self.assembly)]
        telling = time * (reliability[0] - reliability) > 1e-3 * self.tolerance * least
        edges = distinct_edges(np.append(time[max(_first(telling) - 1, 0) :], breaks), time[cut])
        panels = Panels(edges[:-1], edges[1:])
        value, error = quadrature.integrate(self.assembly, self._integrand, panels, self.tolerance * least)
        return Estimate(float(value[0]), float(error[0] + tails[cut] + 10 * tails[-1] + 1e-14 * value[0]))

    def _on_ladder(self) -> tuple[Floats, Floats]:
        """R at 0 and at times that grow fourfold, until it is 0."""
        time, found = np.append(0.0, self.assembly.layout.time.end * _LADDER), np.empty(0)
        while len(found) < len(time) and found.all():
            found = np.append(found, self.at(time[len(found) : len(found) + _RUNGS_AT_ONCE])[1])
        return time[: len(found)], found

    def _integrand(self, panels: Panels) -> tuple[Floats, Floats, Floats]:
        width = panels.high - panels.low
        inside = np.minimum(_INSIDE * panels.high, width / 1e3)
        found = self.at(np.concatenate([panels.nodes, panels.low + inside, panels.high - inside]))[1:]
        nodes, ends = np.split(found, [len(panels.nodes)], axis=1)
        # A steep fall can hide between an end of the panel and its nearest node, a hundredth of it away.
        foreseen = np.vander([-1.0, 1.0], ORDER, increasing=True) @ quadrature.coefficients(nodes[:1])[0].T
        hidden = np.abs(foreseen - ends[0].reshape(2, -1)).sum(axis=0) * width / 100
        integrals = panels.integrate(nodes)
        return integrals[:1], integrals[1:], quadrature.roughness(panels, nodes[:1]) + hidden

    def _breaks(self) -> Floats:
        return np.unique(np.concatenate([self.demand.times, *(life.breaks for life in set(self.lives))]))

    def _evaluate(self, time: Floats) -> Floats:
        solver, slack, demand = self.assembly.solver, self.assembly.slack, DemandMix.at(self.demand, time)
        laws, absolute, relative, faint = zip(*once_each(self.lives, lambda life: life.at(time)), strict=True)
        weights = floats([demand.below(solver.levels, slack), demand.met(solver.levels, slack)])
        both = (weights * solver.solve(laws, None, measures=False, drops=False).distribution).sum(axis=1)
        share = np.expm1(np.minimum(sum(relative), 100.0))
        error = np.minimum(sum(absolute), both.min(axis=0) * share + (1 + share) * sum(faint))
        if solver.lattice_error:
            doubt = solver.of_errors().solve(laws, weights[0], measures=False, drops=False).distribution
            error += np.abs((weights[0] * doubt).sum(axis=0))
        return np.vstack([both.clip(0.0, 1.0), error])


def _first(marks: Bools) -> int:
    """The index of the first mark, or else the last index."""
    return int(marks.argmax()) if marks.any() else len(marks) - 1
