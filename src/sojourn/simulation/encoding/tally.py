"""The tally of a system with no runs in it yet: its calendar, its evaluator, and its units' values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.errors import LimitError
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model import rounding
from sojourn.model.component import Component
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Floats, Ints, floats
from sojourn.simulation.encoding.laws import Entry
from sojourn.simulation.encoding.operations import EncodedSimulator
from sojourn.simulation.encoding.structure import encode_structure
from sojourn.simulation.encoding.units import stream_key
from sojourn.simulation.kernels import tally
from sojourn.simulation.kernels.tally import Calendar, Condition, Part, SortedTimes, Step, Tally

_MOST_LEVELS = 10_000
_MOST_LEVEL_POINTS = 4_000_000  # levels times reporting times
_LEAST_TOTAL = 1e-130  # its square must not vanish
_MOST_JOINT_UNITS = 10
_MOST_JOINT_STATES = 1_024
_MOST_JOINT_POINTS = 500_000


def encode_tally(
    layout: Layout, encoded: EncodedSimulator, *, importance: bool, previous: str
) -> tuple[Tally, Mapping[int, int]]:
    """The tally, and the graph's node for each gate of its evaluator that may have to ask Python."""
    units, dists = list(layout.units.values()), _Weights(reversed_chain=previous == "reversed")
    if 0 < layout.time.end * max(map(abs, layout.graph.bounds[layout.graph.root])) < _LEAST_TOTAL:
        raise out_of_range("small")
    kinds = {id(unit): unit for unit in units}
    known = {key: dists.conditions(unit) for key, unit in kinds.items()}
    levels, states = zip(*(known[id(unit)] for unit in units), strict=True)
    usual = [
        rows[unit.chain.start.index(max(unit.chain.start))] for unit, rows in zip(units, states, strict=True)
    ]
    structure = encode_structure(layout.graph, levels, [row["code"] for row in usual])
    parts, signals = Part.zeros(len(units)), np.concatenate(structure.signals)
    parts["bit"], parts["codes"] = structure.bits, [len(values) for values in levels]
    parts["states"] = encoded.sim.units["size"]
    parts["signals"] = np.cumsum(parts["codes"]) - parts["codes"]
    conditions = Condition.table(row for rows in states for row in rows)
    conditions["signal"] = signals[np.repeat(parts["signals"], parts["states"]) + conditions["code"]]
    states_at = tally.SYSTEM_TOTALS + encoded.sim.accumulator_count
    importance_at = states_at + len(conditions) + len(units)
    total_count = importance_at + importance * tally.UNIT_TOTALS * len(units)
    empty = Tally(
        joint_count=_number_joint_states(layout, encoded, conditions, previous) if importance else 0,
        calendar=_calendar(layout),
        evaluator=structure.evaluator,
        slack=layout.graph.slack[layout.graph.root],
        conditions=conditions,
        state_count=len(conditions),
        parts=parts,
        part_count=len(units),
        part_of_bit=np.argsort(structure.bits),
        signals=signals,
        weights=dists.weights,
        importance=importance,
        reversed=dists.reversed_chain,
        cost_items=len(encoded.items),
        time=-1.0,
        total_count=total_count,
        states_at=states_at,
        means_at=states_at + len(conditions),
        importance_at=importance_at,
        partners=_partners(layout, encoded, importance_at, total_count),
        most_levels=min(_MOST_LEVELS, max(_MOST_LEVEL_POINTS // len(layout.time.grid), 100)),
        strata_key=stream_key("strata"),
    )
    return empty, structure.sources


def out_of_range(size: str) -> LimitError:
    return LimitError(
        f"the totals over the horizon are too {size} for their errors to be computed",
        remedy="Give values, times and costs in units that bring them nearer to 1.",
    )


def _number_joint_states(layout: Layout, encoded: EncodedSimulator, conditions: Any, previous: str) -> int:
    """Give the states their digits and return the number of joint states, or 0 if there are too many."""
    count, most = 1, min(_MOST_JOINT_STATES, _MOST_JOINT_POINTS // len(layout.time.grid))
    if len(layout.units) > _MOST_JOINT_UNITS:
        return 0
    for unit, row in zip(layout.units.values(), encoded.sim.units, strict=True):  # type: ignore[call-overload]
        size, own = unit.chain.size, conditions[row["first"] : row["first"] + row["size"]]
        possible = (unit.chain.transition > 0) | (unit.chain.initial_joint > 0)
        # The previous state is a part of the joint state, unless the present one tells it.
        told = previous == "reversed" or (not row["tied"] and (possible.sum(axis=0) <= 1).all())
        if count * size ** (2 - told) > most:
            return 0
        own["digit"], own["digit_behind"] = (
            count * np.arange(size),
            count * size * np.arange(size) * (not told),
        )
        count *= size ** (2 - told)
    return int(count)


class _Weights:
    """The laws of a unit's next and previous value, by the codes of its distinct values."""

    def __init__(self, *, reversed_chain: bool) -> None:
        self.reversed_chain = reversed_chain
        self.weights: list[float] = []
        self._known: dict[Any, list[Entry]] = {}

    def conditions(self, unit: Component) -> tuple[Floats, list[Entry]]:
        values = unit.values.tolist()
        code_of = {level: code for code, level in enumerate(sorted(set(values)))}
        codes = tuple(code_of[value] for value in values)
        key = codes, unit.chain.rows
        if key not in self._known:
            itself = np.eye(len(code_of))[list(codes)]
            backward = unit.chain.reversed @ itself if self.reversed_chain else itself
            tables = {"itself": itself, "forward": unit.chain.transition @ itself, "backward": backward}
            self._known[key] = [
                {"code": code} | {name: self._enter(table[state]) for name, table in tables.items()}
                for state, code in enumerate(codes)
            ]
        rows = [row | {"value": value} for row, value in zip(self._known[key], values, strict=True)]
        return floats(list(code_of)), rows

    def _enter(self, weights: Floats) -> int:
        self.weights += weights.tolist()
        return len(self.weights) - len(weights)


def _partners(layout: Layout, encoded: EncodedSimulator, importance_at: int, count: int) -> Ints:
    """For each total, the one that it is divided by in a ratio."""
    partners = np.full(count, tally.FAILURES)
    partners[tally.DOWN_TIME] = tally.OUTAGES
    partners[importance_at + tally.DIAGNOSIS :: tally.UNIT_TOTALS] = tally.DOWN_TIME
    place = {key: at for at, key in enumerate(encoded.tallies, tally.SYSTEM_TOTALS + len(encoded.items))}
    for operation in layout.operations:
        for key, per in map(operation.tally_keys, operation.statistics(layout.time.end).values()):
            if per:
                partners[place[key]] = place[per]
    return partners


def point_edges(layout: Layout) -> Floats:
    """The latest time that still shows at each reporting time."""
    return floats(layout.time.grid * (1 + SAME_INSTANT))


def _calendar(layout: Layout) -> Calendar:
    horizon, edges = layout.time.end, point_edges(layout)
    starts, levels = np.zeros(1), floats([-math.inf])
    if layout.demand is not None:
        starts = np.concatenate([starts, layout.demand.changes(0.0, horizon * (1 + SAME_INSTANT))])
        levels = layout.demand.at(starts)
    steps = Step.zeros(len(starts) + 1)
    steps["start"], steps["level"][:-1] = [*np.minimum(starts, horizon), math.inf], levels
    steps["threshold"][:-1] = rounding.threshold(levels, layout.graph.slack[layout.graph.root])
    steps["higher"][:-1] = _next_higher(levels.tolist())
    steps["point"] = np.searchsorted(edges, steps["start"])
    return Calendar(
        points=_sorted_times(edges, horizon, even=layout.time.at is None),
        point_count=len(edges),
        horizon=horizon,
        same_instant=SAME_INSTANT,
        changes=_sorted_times(starts[1:] * (1 - SAME_INSTANT), horizon),
        steps=steps,
        highest_threshold=steps["threshold"][:-1].max(),
        per_shortfall=layout.cost.per_shortfall,
        discount_rate=layout.cost.discount_rate,
    )


def _next_higher(levels: list[float]) -> list[int]:
    higher = [len(levels)] * len(levels)
    for at in range(len(levels) - 2, -1, -1):
        later = at + 1
        while later < len(levels) and levels[later] <= levels[at]:
            later = higher[later]
        higher[at] = later
    return higher


def _sorted_times(edges: Floats, horizon: float, *, even: bool = False) -> SortedTimes:
    cells = 2 * len(edges) + 1
    guide = np.searchsorted(edges, np.arange(cells + 2) * (horizon / cells) * (1 - SAME_INSTANT))
    return SortedTimes(
        edges=np.append(edges, math.inf), guide=guide, scale=cells / horizon, even=even and 1 / edges[1]
    )
