"""How much one rare event can weigh in a run: how long it lasts, and how far it moves the output.

The runs say nothing of an event that none of them had, so these sizes come from the model.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.model.chain import HoldingTime
from sojourn.model.component import Component
from sojourn.model.network import Network
from sojourn.model.operations.base import root_mean_square
from sojourn.model.structures import KOfN, Parallel, Series, Sum
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Bools, Floats, floats

_NEVER_AMPLIFYING = (Series, Parallel, Sum, KOfN, Network)
_OFTEN = 30  # visits to a state in all the runs, from which on their own spread tells what it brings about
_MOST_SETS = 128  # more units than this are lowered several at a time, which errs on the safe side


@dataclass(frozen=True, eq=False)
class EventSizes:
    """`span` is the range of the system's output."""

    layout: Layout
    span: float

    @cached_property
    def lengths(self) -> list[Floats]:
        """[unit][state]: how long one visit lasts, as a root mean square. It is 0 for the usual state."""
        layout, horizon = self.layout, self.layout.time.end
        units = list(layout.units.values())
        known = {key: _lengths(unit, horizon) for key, unit in {id(unit): unit for unit in units}.items()}
        lengths = [known[id(unit)].copy() for unit in units]
        for unit, plans in layout.plans_of.items():
            renewal = min(plan.interval if plan.renews and not plan.by_age else math.inf for plan in plans)
            lengths[unit][(lengths[unit] >= horizon) & (renewal < horizon)] = renewal
            lengths[unit][-1] = max(root_mean_square(plan.duration) for plan in plans)
        for operation in layout.operations:
            operation.add_waits(units, lengths)
        return [np.minimum(own, horizon) for own in lengths]

    @cached_property
    def longest(self) -> Floats:
        """[unit]: its longest absence from its usual state."""
        return floats([own.max() for own in self.lengths])

    @cached_property
    def jumps(self) -> Floats:
        """[unit]: the most by which its move can change the output."""
        graph = self.layout.graph
        slope, most = [0.0] * len(graph.bounds), [0.0] * len(graph.bounds)
        slope[graph.root], most[graph.root] = 1.0, self.span
        for node in reversed(range(len(graph.bounds))):
            width = graph.bounds[node][1] - graph.bounds[node][0]
            most[node] = min(most[node], self.span, slope[node] * width) if width and slope[node] else 0.0
            if node >= graph.leaf_count:
                gate = graph.gate(node)
                for operand in gate.operands:
                    slope[operand] += slope[node] if isinstance(gate.form, _NEVER_AMPLIFYING) else math.inf
                    most[operand] += most[node]
        return floats(most[: graph.leaf_count])

    @cached_property
    def jump(self) -> float:
        """The most by which one event can change the output. A common cause moves many units at once."""
        at_once = (self.jumps[list(op.units)].sum() for op in self.layout.operations if op.moves_together)
        return float(min(max([self.jumps.max(), *at_once]), self.span))

    @cached_property
    def in_curves(self) -> Mapping[str, float]:
        """The most by which one event changes each of the system's quantities at one time."""
        lack = self.lack(self.lowest_outputs[1][-1:]).item()
        below = float(lack > 0)
        return {"mean": self.jump, "availability": below, "unavailability": below, "shortfall": lack}

    def in_integrals(self, lengths: Floats, outputs: Floats) -> dict[str, float]:
        """The same for their integrals, where an event can hold each output for the length beside it."""
        lack, best = self.lack(outputs), self.layout.graph.bounds[self.layout.graph.root][1]
        short = floats(
            [self._time_short(length, output) for length, output in zip(lengths, outputs, strict=True)]
        )
        below = float((short * (lack > 0)).max())
        loss = float((lengths * np.minimum(best - outputs, self.jump)).max())
        shortfall = float((short * lack).max())
        return {"mean": loss, "availability": below, "unavailability": below, "shortfall": shortfall}

    @cached_property
    def of_states_in_curves(self) -> tuple[Floats, Floats]:
        """The same for the probability of each state of each unit in turn, and for each unit's mean."""
        units = self.layout.units.values()
        counts = np.array([len(unit.states) for unit in units])
        return floats(np.repeat(counts > 1, counts)), floats([np.ptp(unit.values) for unit in units])

    @cached_property
    def of_states_in_integrals(self) -> tuple[Floats, Floats]:
        states = np.concatenate([np.where(own > 0, own, own.max()) for own in self.lengths])
        return states, self.of_states_in_curves[1] * self.longest

    @cached_property
    def rises(self) -> float:
        """The most steps up of the demand that one event can turn into outages."""
        lengths, outputs = self.lowest_outputs
        starts, demands = self._demand
        times = starts[1:][np.diff(demands) > 0]
        longest = (lengths * (self.lack(outputs) > 0)).max()
        return float((np.searchsorted(times, times + longest) - np.arange(len(times))).max(initial=0))

    @cached_property
    def _demand(self) -> tuple[Floats, Floats]:
        """When each step of the demand begins, and its level."""
        demand = self.layout.target
        starts = np.append(0.0, demand.changes(0.0, self.layout.time.end))
        return starts, demand.at(starts)

    def _time_short(self, length: float, output: float) -> float:
        """The most time for which the demand is above an output, within any span of this length."""
        edges = np.append(self._demand[0], self.layout.time.end)
        so_far = np.append(0.0, np.cumsum(np.diff(edges) * (self._demand[1] > output)))
        return float((np.interp(edges + length, edges, so_far) - so_far).max())

    def lack(self, outputs: Floats) -> Floats:
        """The most that one event adds to the shortfall at each of these outputs."""
        graph = self.layout.graph
        lack = self._demand[1].max() - outputs
        return np.where(lack > graph.slack[graph.root], np.minimum(lack, self.jump), 0.0)

    @cached_property
    def lowest_outputs(self) -> tuple[Floats, Floats]:
        """Some lengths, falling, and the lowest output of states that last about as long as each."""
        graph, (lengths, values) = self.layout.graph, self._lowest_values
        if not graph.monotone:
            return lengths[:1], floats([graph.bounds[graph.root][0]])
        return lengths, graph.evaluate(dict(enumerate(values)), [graph.root])[0]

    @cached_property
    def with_one_more_down(self) -> Floats:
        """[length, unit]: each of the lowest outputs, with that unit at its lowest value too."""
        graph, values = self.layout.graph, self._lowest_values[1]
        if not graph.monotone:
            return np.repeat(self.lowest_outputs[1][:, None], len(values), axis=1)
        sets = np.arange(len(values)) % _MOST_SETS
        cases = {
            unit: np.where(np.arange(sets.max() + 1) == sets[unit], own[-1], own[:, None]).ravel()
            for unit, own in enumerate(values)
        }
        return graph.evaluate(cases, [graph.root]).reshape(values.shape[1], -1)[:, sets]

    @cached_property
    def _lowest_values(self) -> tuple[Floats, Floats]:
        """Lengths that halve, and [unit, length] the lowest value of its states that last about so long."""
        every = np.concatenate(self.lengths)
        lengths = [every.max()]
        while lengths[-1]:
            lengths.append(every[every <= lengths[-1] / 2].max(initial=0.0))
        shortest = np.append(lengths[1:], -1.0)[:, None]
        units = zip(self.lengths, self.layout.graph.leaf_values, self.layout.units.values(), strict=True)
        return floats(lengths), floats(
            [
                np.where((own > shortest) | _usual(unit), values, np.inf).min(axis=1)
                for own, values, unit in units
            ]
        )


@dataclass(frozen=True, eq=False)
class Visits:
    """Some states: the `lengths` of their visits, and their `shares` of the `total` time of all the runs.

    One more visit to a long state that was seldom seen meets many visits to the short ones of other units.
    """

    lengths: Floats
    shares: Floats
    total: float

    @property
    def seldom(self) -> Floats:
        """[state]: its length if it was seldom seen, else 0."""
        return floats(self.lengths * (self.shares * self.total < _OFTEN * self.lengths))

    def shorter(self, length: float) -> tuple[Floats, Floats]:
        """[state]: how long it lasts in all within this length, and how often it occurs, if it is shorter."""
        chosen = (self.lengths > 0) & (self.lengths < length)
        time = length * self.shares * chosen
        return time, time / np.where(chosen, self.lengths, 1.0)


def _usual(unit: Component) -> Bools:
    """Marks the first state of the highest value."""
    return np.asarray(np.arange(len(unit.values)) == unit.values.argmax())


def _lengths(unit: Component, horizon: float) -> Floats:
    chain, usual = unit.chain, _usual(unit)
    return floats(
        [0 if usual[at] else _length(stay, chain.age, horizon) for at, stay in enumerate(chain.stays)]
    )


def _length(stay: HoldingTime, age: float, horizon: float) -> float:
    if stay.duration is None or stay.endless:
        return horizon
    draw = root_mean_square(stay.duration)
    if stay.speed is not None or stay.trend is None:
        return min(draw / (stay.speed or 1.0), horizon)
    clock = age + np.linspace(0, horizon, 12)
    with np.errstate(all="ignore"):
        lengths = stay.trend.inverse(stay.trend.cumulative(clock) + draw) - clock
    return float(np.fmin(np.fmax.reduce(lengths), horizon))
