"""The tally of a system with no runs in it yet: its calendar, its evaluator, and its units' values."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from sojourn.errors import LimitError
from sojourn.model.component import Component
from sojourn.model.system import Layout
from sojourn.results.measures import MEASURES
from sojourn.runtime.arrays import Floats, Ints, floats
from sojourn.simulation.encoding.calendar import encode_calendar
from sojourn.simulation.encoding.laws import Entry
from sojourn.simulation.encoding.operations import EncodedSimulator
from sojourn.simulation.encoding.structure import EncodedStructure, encode_structure
from sojourn.simulation.encoding.units import stream_key
from sojourn.simulation.kernels import tally
from sojourn.simulation.kernels.tally import Condition, Losses, LossUnit, NamedBlock, Part, Tally

_MOST_LEVELS = 10_000
_MOST_LEVEL_POINTS = 4_000_000  # levels times reporting times
_LEAST_TOTAL = 1e-130  # its square must not vanish
_MOST_JOINT_UNITS = 10
_MOST_JOINT_STATES = 1_024
_MOST_JOINT_POINTS = 500_000
_FIRST_ALLOWANCE, _ALLOWANCE_PER_EVENT = 64, 1  # units that may be mended, before stretches are pooled
_FROM_SAVINGS = ("shortfall_saved", "birnbaum", "risk_reduction_worth", "fussell_vesely")


def encode_tally(
    layout: Layout, encoded: EncodedSimulator, *, measures: Collection[str], previous: str
) -> tuple[Tally, Mapping[int, int]]:
    """The tally, and the graph's node for each gate of its evaluator that may have to ask Python."""
    wanted = [MEASURES[key] for key in measures]
    reads, moved = {measure.reads for measure in wanted}, {measure.moved for measure in wanted}
    units, dists = list(layout.units.values()), _Weights(moved, reversed_chain=previous == "reversed")
    if 0 < layout.time.end * max(map(abs, layout.graph.bounds[layout.graph.root])) < _LEAST_TOTAL:
        raise out_of_range("small")
    kinds = {id(unit): unit for unit in units}
    known = {key: dists.conditions(unit) for key, unit in kinds.items()}
    levels, states = zip(*(known[id(unit)] for unit in units), strict=True)
    usual = [
        rows[unit.chain.start.index(max(unit.chain.start))] for unit, rows in zip(units, states, strict=True)
    ]
    structure = encode_structure(
        layout.graph, levels, [row["code"] for row in usual], list(layout.block_nodes.values())
    )
    parts, signals = Part.zeros(len(units)), np.concatenate(structure.signals)
    parts["bit"], parts["codes"] = structure.bits, [len(values) for values in levels]
    parts["states"] = encoded.sim.units["size"]
    parts["signals"] = np.cumsum(parts["codes"]) - parts["codes"]
    conditions = Condition.table(row for rows in states for row in rows)
    conditions["signal"] = signals[np.repeat(parts["signals"], parts["states"]) + conditions["code"]]
    losses = _losses(layout, structure, parts, measures)
    mending, risk = bool(losses.saving or losses.sharing), "worst" in moved or "down_between" in reads
    effects = risk or bool(reads & {"change", "impact", "gain"})
    # Where the output never passes its best, the loss against that follows from the mean.
    held = layout.demand or mending or risk or not layout.graph.monotone
    calendar = encode_calendar(layout, layout.target if held else None, ranked=mending or risk)
    places = _places(layout, encoded, len(conditions), importance=bool(measures), sharing=losses.sharing)
    told = dists.reversed_chain or "previous" not in moved
    empty = Tally(
        joint_count=_number_joint_states(layout, encoded, conditions, told=told) if effects else 0,
        calendar=calendar,
        evaluator=structure.evaluator,
        slack=layout.graph.slack[layout.graph.root],
        conditions=conditions,
        state_count=len(conditions),
        parts=parts,
        part_count=len(units),
        part_of_bit=np.argsort(structure.bits),
        signals=signals,
        weights=dists.weights,
        importance=bool(measures),
        effects=effects,
        asks_best="gain" in reads,
        asks_worst=risk,
        diagnosis="diagnosis" in measures,
        mending=mending,
        risk_threshold=calendar.highest_threshold if risk and calendar.step_count == 1 else -math.inf,
        stepped_risk=risk and calendar.step_count > 1,
        losses=losses,
        reversed=dists.reversed_chain,
        cost_items=len(encoded.items),
        time=-1.0,
        partners=_partners(layout, encoded, places),
        most_levels=min(_MOST_LEVELS, max(_MOST_LEVEL_POINTS // len(layout.time.grid), 100)),
        strata_key=stream_key("strata"),
        **places,
        **_blocks(layout, structure),
    )
    return empty, structure.sources


def _places(
    layout: Layout, encoded: EncodedSimulator, states: int, *, importance: bool, sharing: int
) -> dict[str, int]:
    """Where each kind of a run's totals begins."""
    periods, units = len(layout.period_edges[1:]), len(layout.units)
    width = tally.PERIOD_TOTALS + (len(layout.parts) if sharing else 0) if periods else 0
    before = {
        "states_at": tally.SYSTEM_TOTALS + encoded.sim.accumulator_count,
        "means_at": states,
        "blocks_at": units,
        "sets_at": len(layout.blocks),
        "periods_at": len(layout.blocks) + len(layout.groups) if sharing else 0,
        "importance_at": periods * width,
        "total_count": importance * tally.UNIT_TOTALS * units,
    }
    return dict(zip(before, itertools.accumulate(before.values()), strict=True)) | {"period_width": width}


def _losses(layout: Layout, structure: EncodedStructure, parts: Any, measures: Collection[str]) -> Losses:
    units, sharing = LossUnit.zeros(len(parts)), "loss_contribution" in measures
    units["best"] = [signals[-1] for signals in structure.signals]
    units["maintenance"] = units["group"] = -1
    maintained = list(layout.plans_of)
    units["maintenance"][maintained] = np.cumsum(parts["states"])[maintained] - 1
    if sharing:
        for at, members in enumerate(layout.groups.values()):
            units["group"][list(members)] = at
        for at, members in enumerate(layout.parts.values(), tally.PERIOD_TOTALS):
            units["in_period"][list(members)] = at
    return Losses(
        saving=any(key in measures for key in _FROM_SAVINGS),
        sharing=sharing,
        monotone=layout.graph.monotone,
        evaluator=structure.evaluator,
        units=units,
        lowered=np.zeros(len(units) // 64 + 1, np.uint64),
        order=np.zeros(len(units), np.int64),
        first_allowance=_FIRST_ALLOWANCE,
        allowance_per_event=_ALLOWANCE_PER_EVENT,
    )


def _blocks(layout: Layout, structure: EncodedStructure) -> dict[str, Any]:
    pairs = sorted((unit, at) for at, members in enumerate(layout.blocks.values()) for unit in members)
    return {
        "blocks": NamedBlock.table(structure.blocks),
        "block_count": len(structure.blocks),
        "blocks_of": [at for _, at in pairs],
        "blocks_from": np.searchsorted([unit for unit, _ in pairs], np.arange(len(layout.units) + 1)),
    }


def out_of_range(size: str) -> LimitError:
    return LimitError(
        f"the totals over the horizon are too {size} for their errors to be computed",
        remedy="Give values, times and costs in units that bring them nearer to 1.",
    )


def _number_joint_states(layout: Layout, encoded: EncodedSimulator, conditions: Any, *, told: bool) -> int:
    """Give the states their digits and return the number of joint states, or 0 if there are too many.

    The previous state is a part of the joint state, unless the present one has `told` all that is needed.
    """
    count, most = 1, min(_MOST_JOINT_STATES, _MOST_JOINT_POINTS // len(layout.time.grid))
    if len(layout.units) > _MOST_JOINT_UNITS:
        return 0
    for unit, row in zip(layout.units.values(), encoded.sim.units, strict=True):  # type: ignore[call-overload]
        size, own = unit.chain.size, conditions[row["first"] : row["first"] + row["size"]]
        possible = (unit.chain.transition > 0) | (unit.chain.initial_joint > 0)
        known = told or (not row["tied"] and (possible.sum(axis=0) <= 1).all())
        if count * size ** (2 - known) > most:
            return 0
        own["digit"], own["digit_behind"] = (
            count * np.arange(size),
            count * size * np.arange(size) * (not known),
        )
        count *= size ** (2 - known)
    return int(count)


class _Weights:
    """The laws of a unit's next and previous value, by the codes of its distinct values.

    They are 0 unless a measure wants the unit `moved` so, and then nothing is asked about those values.
    """

    def __init__(self, moved: Collection[str | None], *, reversed_chain: bool) -> None:
        self._ahead, self._behind = "next" in moved, "previous" in moved
        self.reversed_chain = reversed_chain and self._behind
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
            tables = {
                "itself": itself * self._behind,
                "forward": unit.chain.transition @ itself * self._ahead,
                "backward": backward,
            }
            self._known[key] = [
                {"code": code} | {name: self._enter(table[state]) for name, table in tables.items()}
                for state, code in enumerate(codes)
            ]
        rows = [row | {"value": value} for row, value in zip(self._known[key], values, strict=True)]
        return floats(list(code_of)), rows

    def _enter(self, weights: Floats) -> int:
        self.weights += weights.tolist()
        return len(self.weights) - len(weights)


def _partners(layout: Layout, encoded: EncodedSimulator, places: Mapping[str, int]) -> Ints:
    """For each total, the one that it is divided by in a ratio."""
    partners, first = np.full(places["total_count"], tally.FAILURES), places["importance_at"]
    spans = np.array([0, *range(places["periods_at"], first, places["period_width"] or 1)])
    partners[spans + tally.DOWN_TIME] = spans + tally.OUTAGES
    partners[first + tally.DIAGNOSIS :: tally.UNIT_TOTALS] = tally.DOWN_TIME
    partners[first + tally.RISK :: tally.UNIT_TOTALS] = tally.DOWN_TIME
    partners[first + tally.DOWN_SAVED :: tally.UNIT_TOTALS] = tally.SAMPLED_DOWN_TIME
    place = {key: at for at, key in enumerate(encoded.tallies, tally.SYSTEM_TOTALS + len(encoded.items))}
    for operation in layout.operations:
        for key, per in map(operation.tally_keys, operation.statistics(layout.time.end).values()):
            if per:
                partners[place[key]] = place[per]
    return partners
