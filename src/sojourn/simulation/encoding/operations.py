"""Operations and prices, added to the units' tables. Each kind of operation has one function here."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.errors import LimitError
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.component import Component
from sojourn.model.cost import Cost
from sojourn.model.operations.base import Operation, TallyKey
from sojourn.model.operations.common_cause import CommonCauseGroup
from sojourn.model.operations.crew import CrewPool
from sojourn.model.operations.maintenance import MaintenancePlan
from sojourn.model.operations.standby import StandbyGroup
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Floats
from sojourn.runtime.jit.structs import Row
from sojourn.simulation.encoding.laws import DistributionTables, Entry
from sojourn.simulation.encoding.units import UnitTables, least_moves, stream_key
from sojourn.simulation.kernels import simulator as rows
from sojourn.simulation.kernels.simulator import NONE, Simulator

Item = tuple[str, str]
"""The kind and the name of a `CostItem`."""

_OWN_TABLES = 16  # more would crowd the cache

# The operations' tables. Each row of those with a kind of timer has one, and at one instant they act in turn.
_TABLES: Mapping[str, tuple[type[Row], int | None]] = {
    "causes": (rows.Cause, rows.CAUSE_OCCURS),
    "dues": (rows.Due, rows.MAINTENANCE_DUE),
    "groups": (rows.Group, rows.HANDOVER),
    "crews": (rows.Crew, rows.DISPATCH),
    "queues": (rows.Queue, None),
    "targets": (rows.Target, None),
}


@dataclass(frozen=True)
class EncodedSimulator:
    """A simulator with no room for moves yet. Its accumulators hold the `items`, and then the `tallies`."""

    sim: Simulator
    items: tuple[Item, ...]
    tallies: tuple[TallyKey, ...]


def encode_simulator(layout: Layout, units: Sequence[int] | None = None) -> EncodedSimulator:
    """The simulator of these units, which must include all that they are tied to; or of the whole system."""
    encoder, operations = _Encoder(layout, units), layout.operations
    if units is not None:
        acting = {index for unit in units for index in layout.acting_on.get(unit, ())}
        operations = tuple(operations[index] for index in sorted(acting))
    for operation in operations:
        if "simulation" not in operation.methods or type(operation) not in _ENCODERS:
            raise operation.refusal("simulation")
    for kind, encode in _ENCODERS.items():
        encode(encoder, [operation for operation in operations if type(operation) is kind])
    return encoder.finish()


def too_many_events(what: str) -> LimitError:
    return LimitError(
        f"{what}, and the limit for one simulated run is {limits.EVENTS_PER_RUN:,}",
        remedy="Check that all times are in one unit, or shorten the horizon.",
    )


class _Encoder:
    """`member` gives the index of each unit in the tables, and `parts` the rows of `_TABLES` so far."""

    def __init__(self, layout: Layout, units: Sequence[int] | None) -> None:
        chosen = range(len(layout.units)) if units is None else [int(unit) for unit in units]
        self.layout, self.member = layout, dict(sorted((unit, index) for index, unit in enumerate(chosen)))
        names = [layout.graph.names[unit] for unit in chosen]
        dists = DistributionTables(own_tables=_OWN_TABLES if units is None else 0)
        self.tables = UnitTables(names, [layout.units[name] for name in names], layout.time.end, dists)
        self.parts: dict[str, list[Entry]] = defaultdict(list)
        self.members: list[int] = []
        self._items: dict[Item, int] = {}
        self._standing: dict[int, float] = {}
        self._tallied: list[tuple[Operation, Entry]] = []
        self._price_states()
        self.tables.units["tied"] |= [unit in layout.acting_on for unit in chosen]

    def add(self, table: str, operation: Operation, row: Entry) -> None:
        """Add a row for an operation, with its prices and the place of its tallies."""
        self.parts[table].append(row)
        if cost := operation.cost:
            row["item"] = item = self._items.setdefault(operation.item, len(self._items))
            row["per_entry"], self._standing[item] = cost.per_entry, operation.standing_cost
        if operation.tallies:
            self._tallied.append((operation, row))

    def finish(self) -> EncodedSimulator:
        self._refuse_too_many_events()
        tables, parts, timers, tallies = self.tables, self.parts, self._timers(), list[TallyKey]()
        for operation, row in self._tallied:
            row["tallies"] = len(self._items) + len(tallies)
            tallies += [(*operation.item, name) for name in operation.tallies]
        accumulators = np.zeros(len(self._items) + len(tallies))
        accumulators[list(self._standing)] = np.multiply(
            list(self._standing.values()), self.layout.discounted_time()
        )
        leaves = 1 << max(len(timers) - 1, 1).bit_length() if timers else 0
        sim = Simulator(
            dists=tables.dists.finish(),
            horizon=self.layout.time.end,
            discount_rate=self.layout.cost.discount_rate,
            units=tables.units,
            unit_count=len(tables.units),
            states=tables.states,
            ties=tables.ties,
            tied_count=tables.units["tied"].sum(),
            **{name: row.table(parts[name]) for name, (row, _) in _TABLES.items()},
            crew_count=len(parts["crews"]),
            cause_count=len(parts["causes"]),
            members=self.members,
            timers=rows.Timer.table(timers),
            leaves=leaves,
            times=np.zeros(2 * leaves),
            winners=np.arange(-leaves, leaves),
            accumulators=accumulators.copy(),
            initial_accumulators=accumulators,
            accumulator_count=len(accumulators),
        )
        return EncodedSimulator(sim, tuple(self._items), tuple(tallies))

    def _price_states(self) -> None:
        tables = self.tables
        for index, component in enumerate(tables.components):
            for at, state in enumerate(component.states.values()):
                if state.cost is not None:
                    row = tables.states_of(index)[at]
                    row["item"] = self._items.setdefault(("component", tables.names[index]), len(self._items))
                    row["per_entry"], row["per_time"] = state.cost.per_entry, state.cost.per_time
                    tables.units["priced"][index] = True

    def _refuse_too_many_events(self) -> None:
        horizon, tables = self.layout.time.end, self.tables
        alone = (tables.ties["group"] < 0) & (
            np.maximum.reduceat(tables.states["queue"], tables.units["first"]) < 0
        )
        kinds = {id(component): component for component in tables.components}
        moves = {key: least_moves(component, horizon) for key, component in kinds.items()}
        counts = np.array([moves[id(component)] for component in tables.components]) * alone
        # Failures may forestall a plan by age, unless it is due again within the instant.
        sure = [
            due for due in self.parts["dues"] if not due["by_age"] or due["every"] < SAME_INSTANT * horizon
        ]
        dues = sum(max(horizon - due["first"], 0.0) / due["every"] for due in sure)
        causes = sum(horizon * cause["rate"] for cause in self.parts["causes"])
        if (total := counts.sum() + dues + causes) > limits.EVENTS_PER_RUN:
            sources = {repr(tables.names[counts.argmax()]): counts.sum(), "maintenance": dues}
            sources["common causes"] = causes
            busiest = max(sources, key=sources.__getitem__)
            raise too_many_events(f"a run would have {total:.2g} events or more, the most from {busiest}")

    def _timers(self) -> list[Entry]:
        """Number the timers in the order in which they act at one instant."""
        timers: list[Entry] = []

        def add(kind: int, owner: int, holder: Any, column: str = "timer") -> None:
            holder[column] = len(timers)
            timers.append({"kind": kind, "owner": owner})

        tied = [index for index in self.member.values() if self.tables.units["tied"][index]]
        for index in tied:
            if self.tables.ties["maintenance"][index] >= 0:
                add(rows.MAINTENANCE_ENDS, index, self.tables.ties[index], "end_timer")
        for index in tied:
            add(rows.STAY_ENDS, index, self.tables.ties[index])
        for name, (_, kind) in _TABLES.items():
            if kind is not None:
                for owner, holder in enumerate(self.parts[name]):
                    add(kind, owner, holder)
        return timers


def _add_plans(encoder: _Encoder, plans: Sequence[MaintenancePlan]) -> None:
    tables, dues = encoder.tables, encoder.parts["dues"]
    for unit, index in encoder.member.items() if plans else ():
        if own := encoder.layout.plans_of.get(unit):
            tie, row = tables.ties[index], tables.units[index]
            tie["dues_start"], tie["maintenance"] = len(dues), row["first"] + row["size"] - 1
            for plan in own:
                encoder.add("dues", plan, _due(tables, plan, index))
            tie["dues_stop"] = len(dues)
            row["priced"] |= any(plan.cost for plan in own)


def _due(tables: UnitTables, plan: MaintenancePlan, index: int) -> Entry:
    return {
        "unit": index,
        "by_age": plan.by_age,
        "waits": plan.by_age and plan.renews and plan.spec.during_repair is None,
        "skips": plan.skips_repairs,
        "renews": plan.renews,
        "first": max(plan.first_date - plan.by_age * tables.components[index].elapsed, 0.0),
        "every": plan.interval,
        "law": tables.dists.duration(plan.duration),
        "kept": 1 - plan.spec.reset_age,
        "key": stream_key("maintenance", plan.label, tables.names[index]),
        "per_time": (plan.cost or Cost()).per_time,
    }


def _add_crews(encoder: _Encoder, crews: Sequence[CrewPool]) -> None:
    tables, queues = encoder.tables, encoder.parts["queues"]
    for at, crew in enumerate(crews):
        calls: dict[float, list[int]] = defaultdict(list)
        for index in (encoder.member[unit] for unit in crew.units):
            for row, state in enumerate(
                tables.components[index].states.values(), tables.units["first"][index]
            ):
                if state.crew == crew.label:
                    calls[state.priority].append(row)
        entry = {
            "size": min(crew.spec.size, len(crew.units)),
            "ample": crew.ample,
            "mobilisation": NONE if crew.delay is None else tables.dists.duration(crew.delay),
            "key": stream_key("crew", crew.label),
            "queues_start": len(queues),
            "queues_stop": len(queues) + len(calls),
        }
        encoder.add("crews", crew, entry)
        for priority in sorted(calls, reverse=True):
            tables.states["queue"][calls[priority]] = len(queues)
            queues.append({"crew": at})


def _add_causes(encoder: _Encoder, causes: Sequence[CommonCauseGroup]) -> None:
    targets = encoder.parts["targets"]
    for cause in causes:
        span = {"start": len(targets), "stop": len(targets) + len(cause.units)}
        encoder.add(
            "causes", cause, span | {"rate": cause.spec.rate, "key": stream_key("common cause", cause.label)}
        )
        for unit, state in sorted(zip(cause.units, cause.states, strict=True)):
            index = encoder.member[unit]
            targets.append({"unit": index, "state": encoder.tables.units["first"][index] + state})


def _add_standby(encoder: _Encoder, groups: Sequence[StandbyGroup]) -> None:
    tables = encoder.tables
    for at, group in enumerate(groups):
        standby, indices = group.spec, [encoder.member[unit] for unit in group.units]
        tables.ties["group"][indices], tables.ties["idle_wear"][indices] = at, standby.idle_wear
        span = {"start": len(encoder.members), "stop": len(encoder.members) + len(indices)}
        encoder.add(
            "groups", group, span | {"running": standby.running, "start_failure": standby.start_failure}
        )
        encoder.members += indices
        for index in indices[standby.running :] if standby.start_failure else ():
            failures = _first_failures(tables.components[index])
            for row, weights in zip(tables.states_of(index), failures, strict=True):
                if weights.any():
                    row["failed_start"] = tables.dists.choice(weights)


def _first_failures(component: Component) -> Floats:
    """[u, v]: the probability that v is the first state at or below value 0 that P leads to from u."""
    working = component.values > 0
    reached = np.where(working[:, None], component.chain.transition, np.eye(len(working)))
    for _ in range(64):
        reached = reached @ reached
        reached /= reached.sum(axis=1, keepdims=True)
    return np.where(working[:, None] & ~working[None, :], reached, 0.0)


_ENCODERS: Mapping[type[Operation], Callable[[_Encoder, Any], None]] = {
    MaintenancePlan: _add_plans,
    CrewPool: _add_crews,
    CommonCauseGroup: _add_causes,
    StandbyGroup: _add_standby,
}
