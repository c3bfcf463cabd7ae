"""The sensitivities of solved units, from the gradient of the loss.

The loss is linear in each unit's distribution p: it is (1/T) ∫ Σ g(s, t) p(s, t) dt, where g is the mean loss
with that unit in the state s. One backward pass gives g for all units. So only p is solved again, with the
draws a little longer and a little shorter.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.analysis.route import Problem, Route, solve_all
from sojourn.analysis.sensitivity.scaling import scaled, timed_states
from sojourn.errors import InputError
from sojourn.exact import quadrature
from sojourn.exact.assembly.averaging import ORDER, Panels, distinct_edges, few_steps, first_edges, whole
from sojourn.exact.assembly.combine import Assembly
from sojourn.exact.components.law import OWN_MOVE, PHASES, ComponentLaw
from sojourn.model.component import Component
from sojourn.model.operations.maintenance import MaintenancePlan
from sojourn.runtime.arrays import Bools, Floats, floats
from sojourn.runtime.progress import Progress
from sojourn.runtime.workers import Workers

_LEAST_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class _Curves:
    """The state probabilities of a solved `law`, with its times multiplied by `time_scale`."""

    law: ComponentLaw
    size: int
    time_scale: float = 1.0

    def at(self, time: Floats) -> Floats:
        """[probabilities or errors, state, time]."""
        return floats(self._to_states @ floats(self.law.joint_and_error(time / self.time_scale)))

    def on(self, panels: Panels) -> tuple[Floats, Bools]:
        """The same at the nodes, and the panels that hold a break. There the values suit an integral only."""
        values = self.at(panels.nodes)
        cuts = self.time_scale * (self.law.mesh if _own_jumps(self.law) else self.law.breaks)
        return values, quadrature.project(panels, cuts, lambda time: self.at(time)[0], out=values[0])

    @cached_property
    def _to_states(self) -> Floats:
        return np.eye(self.size)[:, self.law.pairs[:, 1]]


class _Change(NamedTuple):
    """A unit with the draws in `state` multiplied by exp(`step`), and by exp(−`step`)."""

    state: int
    step: float
    longer: _Curves
    shorter: _Curves


class _Kind(NamedTuple):
    """The leaves that share one solved distribution."""

    leaves: list[int]
    curves: _Curves
    changes: list[_Change]


class SolvedUnits:
    """The `rows` are the unit and state of each derivative. A state that cannot be solved again has none."""

    def __init__(self, route: Route, tolerance: float, workers: Workers, progress: Progress) -> None:
        assert route.assembly is not None
        self.assembly, layout = route.assembly, route.assembly.layout
        by_law: dict[ComponentLaw, list[int]] = {}
        for at, leaf in route.solved.items():
            by_law.setdefault(leaf.law, []).append(at)
        units = {law: route.solved[leaves[0]].unit for law, leaves in by_law.items()}
        steps = {law: _step(law, tolerance) for law in units}
        recipes = {}
        for law, leaves in by_law.items():
            plans = layout.plans_of.get(self.assembly.members[leaves[0]][0], ())
            recipes[law] = dict(_recipes(units[law], plans, steps[law]))
        problems = [problem for own in recipes.values() for pair in own.values() for problem, _ in pair]
        horizon = layout.time.end * math.exp(2 * max(steps.values(), default=0.0))
        laws = solve_all(list(dict.fromkeys(problems)), horizon, tolerance, workers, progress)
        self.kinds = []
        for law, leaves in by_law.items():
            size, changes = units[law].chain.size, []
            for state, pair in recipes[law].items():
                sides = [_Curves(own, size, by) for key, by in pair if not isinstance(own := laws[key], str)]
                changes += [_Change(state, steps[law], *sides)] if len(sides) == 2 else []
            self.kinds.append(_Kind(leaves, _Curves(law, size), changes))
        self.rows = [
            (self.assembly.members[leaf][0], change.state)
            for kind in self.kinds
            for change in kind.changes
            for leaf in kind.leaves
        ]

    def panels(self, more_edges: Floats | None = None) -> Panels:
        layout, most = self.assembly.layout, quadrature.most_panels(self.assembly) // 2
        laws = [kind.curves.law for kind in self.kinds]
        if more_edges is None and all(law.stationary for law in laws):
            return whole(layout.time.end)
        edges = [first_edges(laws, layout, most), np.empty(0) if more_edges is None else more_edges]
        if len(layout.target.values) > 1 and not len(few_steps(layout)):
            # The gradient is then no polynomial within a panel, so a jump that has moved needs an edge too.
            sides = (side for kind in self.kinds for change in kind.changes for side in change[2:])
            edges += [side.time_scale * floats(_own_jumps(side.law)) for side in sides]
        distinct = distinct_edges(np.concatenate(edges), layout.time.end)
        return Panels(distinct[:-1], distinct[1:])


class AtNodes:
    """The solved units at the nodes of some panels. `counted` holds the other leaves' laws at those nodes."""

    def __init__(self, units: SolvedUnits, panels: Panels) -> None:
        self._units, self._assembly, self.panels = units, units.assembly, panels
        self._weights, self._varies = _loss_weights(units.assembly, panels, evenly=False)
        self._laws: dict[int, Floats] = {}
        for kind in units.kinds:
            self._laws |= dict.fromkeys(kind.leaves, kind.curves.at(panels.nodes)[0])

    def gradient(self, counted: Mapping[int, Floats], weights: Floats | None = None) -> list[Floats]:
        """[leaf][value, node]: the mean loss with the leaf at each of its values."""
        weights = self._weights if weights is None else weights
        return self._assembly.solver.solve(self._in_order(counted), weights, drops=False).below_given

    def slopes(self, gradient: Sequence[Floats]) -> Floats:
        """[row, panel]: the integral of d loss / d log c."""
        return self._weighed(gradient, [own.slope for own in self._differences], self.panels)

    def integrals(self, counted: Mapping[int, Floats]) -> tuple[Floats, Floats, Floats]:
        """The slopes and then the bends, the errors that they inherit, and those of the rule."""
        gradient, panels, differences = self.gradient(counted), self.panels, self._differences
        slopes, bends = self.slopes(gradient), self._weighed(gradient, [d.bend for d in differences], panels)
        inherited = self._weighed(gradient, [own.error for own in differences], panels, sizes=True)
        if (solver := self._assembly.solver).lattice_error:
            doubt = solver.of_errors().solve(self._in_order(counted), self._weights, drops=False).below_given
            inherited += self._weighed(doubt, [np.abs(d.slope) for d in differences], panels, bounds=True)
        if self._varies.any() and panels.order == ORDER:
            gradient = self.gradient(counted, _loss_weights(self._assembly, panels, evenly=True)[0])
        rule = quadrature.roughness(panels, self._weighed(gradient, [own.smooth for own in differences]))
        none = np.zeros_like(slopes)
        return np.vstack([slopes, bends]), np.vstack([inherited, none]), np.vstack([rule, none])

    def _in_order(self, counted: Mapping[int, Floats]) -> list[Floats]:
        laws = {**self._laws, **counted}
        return [laws[leaf] for leaf in range(len(laws))]

    @cached_property
    def _differences(self) -> list[_Difference]:
        found = []
        for kind in self._units.kinds:
            middle = kind.curves.on(self.panels)[0][0]
            found += [_Difference.of(change, middle, self.panels) for change in kind.changes]
        return found

    def _weighed(
        self,
        gradient: Sequence[Floats],
        curves: Sequence[Floats],
        panels: Panels | None = None,
        *,
        sizes: bool = False,
        bounds: bool = False,
    ) -> Floats:
        """[row, node], or integrated over `panels`: the sum over the states of the gradient times a curve.

        Changes of probability add up to 0. So the best state is left out, with its large rounding errors.
        """
        rows, each = [np.empty((0, len(self.panels.nodes)))], iter(curves)
        for leaves, _, changes in self._units.kinds:
            own = floats([gradient[leaf] for leaf in leaves])
            if not bounds:
                best = [self._assembly.graph.leaf_values[leaf].argmax() for leaf in leaves]
                own = own - own[np.arange(len(leaves)), best][:, None]
            own = np.abs(own) if sizes or bounds else own
            rows += [np.einsum("lst,st->lt", own, next(each)) for _ in changes]
        return np.vstack(rows) if panels is None else panels.integrate(np.vstack(rows))


class _Difference(NamedTuple):
    """[state, node]: the central difference, its error, and half the gap between the one-sided ones.

    `smooth` is the slope, but its mean size in a panel that holds a break.
    """

    slope: Floats
    error: Floats
    bend: Floats
    smooth: Floats

    @classmethod
    def of(cls, change: _Change, middle: Floats, panels: Panels) -> _Difference:
        (longer, cut), (shorter, also_cut) = change.longer.on(panels), change.shorter.on(panels)
        smooth = slope = (longer[0] - shorter[0]) / (2 * change.step)
        if (cut := cut | also_cut).any():
            size = panels.integrate(np.abs(slope)) / (panels.high - panels.low)
            smooth = np.where(np.repeat(cut, panels.order), np.repeat(size, panels.order, axis=1), slope)
        sums = (longer + shorter) / (2 * change.step)
        return cls(slope, sums[1], sums[0] - middle / change.step, smooth)


def _loss_weights(assembly: Assembly, panels: Panels, *, evenly: bool) -> tuple[Floats, Bools]:
    """[level, node]: the loss at each output; and the panels within which the demand changes."""
    levels, slack = assembly.solver.levels, assembly.slack
    demand, varies = panels.demand(assembly.layout.target, evenly=evenly)
    return demand.shortfall(levels, slack, demand.below(levels, slack)), varies


def _own_jumps(law: ComponentLaw) -> list[float]:
    """The times of the jumps that move with the draws."""
    return [jump.time for jump in law.jumps if jump.phase % PHASES == OWN_MOVE and jump.time]


def _step(law: ComponentLaw, tolerance: float) -> float:
    """It balances the solver's error against the bend. No jump may move far compared with a fixed time."""
    step = min(math.sqrt(tolerance), 0.01)
    if len(jumps := _own_jumps(law)) > 1:
        step = min(step, max(0.1 * float(np.diff(np.unique([0.0, *jumps])).min()) / jumps[-1], _LEAST_STEP))
    return step


def _recipes(
    unit: Component, plans: tuple[MaintenancePlan, ...], step: float
) -> Iterator[tuple[int, list[tuple[Problem, float]]]]:
    """For each state, what to solve for its longer and its shorter draws, and how to scale time then.

    Without dates and trends, to multiply all the draws is to scale time. So where two states have
    draws, the longer ones of the second are the shorter ones of the first, scaled in time.
    """
    timed, factors = timed_states(unit), (math.exp(step), math.exp(-step))
    scalable = len(timed) <= 2 and not (plans or unit.chain.ages or unit.elapsed)
    for state in timed[:1] if scalable else timed:
        with suppress(InputError):
            longer, shorter = ((scaled(unit, state, factor).chain, plans) for factor in factors)
            alone = scalable and len(timed) == 1
            yield state, [(longer, 1.0), (longer, factors[1] ** 2) if alone else (shorter, 1.0)]
            if scalable and not alone:
                yield timed[1], [(shorter, factors[0]), (longer, factors[1])]
