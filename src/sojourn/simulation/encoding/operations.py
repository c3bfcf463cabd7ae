"""Crews, standby, maintenance, common causes and prices, added to the units' tables."""

from __future__ import annotations

import weakref
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.errors import LimitError
from sojourn.laws.durations import Duration
from sojourn.laws.steps import SAME_INSTANT
from sojourn.model.component import Component
from sojourn.model.cost import Cost
from sojourn.model.roster import Plan
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Floats
from sojourn.simulation.encoding.laws import Entry, LawBook
from sojourn.simulation.encoding.units import UnitTables, least_moves, stream_key
from sojourn.simulation.kernels import fleet as rows
from sojourn.simulation.kernels.fleet import NONE, Fleet

Item = tuple[str, str]
"""The kind and the name of a `CostItem`."""

_OWN_TABLES = 16  # more would crowd the cache


@dataclass(frozen=True)
class EncodedFleet:
    """A fleet with no room for moves yet. Its ledger holds the `items`, and then the `crews`' tallies."""

    fleet: Fleet
    items: tuple[Item, ...]
    crews: tuple[str, ...]


class _Directory:
    """What acts on each unit, so that a few units can be encoded without a look at all the others."""

    def __init__(self, layout: Layout) -> None:
        roster = layout.roster
        self.names, self.components = list(layout.units), list(layout.units.values())
        self.crews = {name: at for at, name in enumerate(roster.crews)}
        self.group = {unit: at for at, (_, units) in enumerate(roster.standby) for unit in units}
        self.strikes: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for at, strike in enumerate(roster.strikes):
            for unit, state in strike.targets:
                self.strikes[unit].append((at, state))


_directories: weakref.WeakKeyDictionary[Layout, _Directory] = weakref.WeakKeyDictionary()


def encode_fleet(layout: Layout, units: Sequence[int] | None = None) -> EncodedFleet:
    """The fleet of these units, which must include all that they are tied to; or of the whole system."""
    if layout not in _directories:
        _directories[layout] = _Directory(layout)
    return _Encoder(layout, _directories[layout], units).finish()


def discounted_horizon(layout: Layout) -> float:
    rate, horizon = layout.cost.discount_rate, layout.time.end
    return float(-np.expm1(-rate * horizon) / rate) if rate else horizon


def too_many_events(what: str) -> LimitError:
    return LimitError(
        f"{what}, and the limit for one simulated run is {limits.EVENTS_PER_RUN:,}",
        remedy="Check that all times are in one unit, or shorten the horizon.",
    )


class _Encoder:
    def __init__(self, layout: Layout, directory: _Directory, units: Sequence[int] | None) -> None:
        self.layout, self.directory, self.whole = layout, directory, units is None
        self.units = range(len(directory.names)) if units is None else [int(unit) for unit in units]
        self.member = {unit: index for index, unit in enumerate(self.units)}
        self.in_order = sorted(self.member.items())
        names = [directory.names[unit] for unit in self.units]
        components = [directory.components[unit] for unit in self.units]
        book = LawBook(own_tables=_OWN_TABLES if self.whole else 0)
        self.tables = UnitTables(names, components, layout.time.end, book)
        self.items: dict[Item, int] = {}
        self.keeping: dict[int, float] = {}
        self.crew_names: list[str] = []
        self.parts: dict[str, list[Entry]] = defaultdict(list)
        self.members: list[int] = []

    def finish(self) -> EncodedFleet:
        self._price_states()
        self._add_plans()
        self._add_crews()
        self._add_causes()
        self._add_standby()
        self._refuse_too_many_events()
        tables, parts, timers = self.tables, self.parts, self._timers()
        for at, crew in enumerate(parts["crews"]):
            crew["tallies"] = len(self.items) + rows.CREW_TALLIES * at
        ledger = np.zeros(len(self.items) + rows.CREW_TALLIES * len(self.crew_names))
        ledger[list(self.keeping)] = list(self.keeping.values())
        leaves = 1 << max(len(timers) - 1, 1).bit_length() if timers else 0
        fleet = Fleet(
            book=tables.book.finish(),
            horizon=self.layout.time.end,
            discount_rate=self.layout.cost.discount_rate,
            units=tables.units,
            unit_count=len(tables.units),
            states=tables.states,
            ties=tables.ties,
            tied_count=tables.units["tied"].sum(),
            crews=rows.Crew.table(parts["crews"]),
            crew_count=len(parts["crews"]),
            queues=rows.Queue.table(parts["queues"]),
            groups=rows.Group.table(parts["groups"]),
            members=self.members,
            dues=rows.Due.table(parts["dues"]),
            causes=rows.Cause.table(parts["causes"]),
            cause_count=len(parts["causes"]),
            targets=rows.Target.table(parts["targets"]),
            timers=rows.Timer.table(timers),
            leaves=leaves,
            times=np.zeros(2 * leaves),
            winners=np.arange(-leaves, leaves),
            ledger=ledger.copy(),
            opening_ledger=ledger,
            ledger_size=len(ledger),
        )
        return EncodedFleet(fleet, tuple(self.items), tuple(self.crew_names))

    def _item(self, kind: str, name: str, cost: Cost | None) -> int:
        return NONE if cost is None else self.items.setdefault((kind, name), len(self.items))

    def _price_states(self) -> None:
        tables = self.tables
        for index, component in enumerate(tables.components):
            for at, state in enumerate(component.states.values()):
                if state.cost is not None:
                    row = tables.states_of(index)[at]
                    row["item"] = self._item("component", tables.names[index], state.cost)
                    row["per_entry"], row["per_time"] = state.cost.per_entry, state.cost.per_time
                    tables.units["priced"][index] = True

    def _add_plans(self) -> None:
        tables, dues = self.tables, self.parts["dues"]
        for unit, index in self.in_order:
            if plans := self.layout.roster.plans_of.get(unit):
                tie, row = tables.ties[index], tables.units[index]
                tie["dues_start"], tie["maintenance"] = len(dues), row["first"] + row["size"] - 1
                dues += [self._due(plan, index) for plan in plans]
                tie["dues_stop"], row["tied"] = len(dues), True
                row["priced"] |= any(due["item"] >= 0 for due in dues[tie["dues_start"] :])

    def _due(self, plan: Plan, index: int) -> Entry:
        rules, cost = plan.maintenance, plan.maintenance.cost or Cost()
        if rules.every_age is None:
            first = rules.every if rules.first is None else rules.first
        else:
            first = max(rules.every_age - self.tables.components[index].elapsed, 0.0)
        return {
            "unit": index,
            "by_age": rules.every_age is not None,
            "waits": rules.every_age is not None and rules.during_repair is None and rules.renewing,
            "skips": rules.skips_repairs,
            "renews": rules.renewing,
            "first": first,
            "every": rules.every_age or rules.every,
            "law": self.tables.book.duration(plan.duration),
            "kept": 1 - rules.reset_age,
            "key": stream_key("maintenance", plan.label, self.tables.names[index]),
            "item": self._item("maintenance", plan.label, rules.cost),
            "per_entry": cost.per_entry,
            "per_time": cost.per_time,
        }

    def _add_crews(self) -> None:
        calls: dict[str, dict[float, list[int]]] = {n: {} for n in self.directory.crews} if self.whole else {}
        for index, component in enumerate(self.tables.components):
            for at, state in enumerate(component.states.values()):
                if state.crew is not None:
                    row = self.tables.units["first"][index] + at
                    calls.setdefault(state.crew, {}).setdefault(state.priority, []).append(row)
                    self.tables.units["tied"][index] = True
        queues = self.parts["queues"]
        for name in sorted(calls, key=self.directory.crews.__getitem__):
            start = len(queues)
            for priority in sorted(calls[name], reverse=True):
                self.tables.states["queue"][calls[name][priority]] = len(queues)
                queues.append({"crew": len(self.crew_names)})
            self.parts["crews"].append(self._crew(name) | {"queues_start": start, "queues_stop": len(queues)})
            self.crew_names.append(name)

    def _crew(self, name: str) -> Entry:
        crew, callers = self.layout.roster.crews[name]
        delay = crew.mobilisation if isinstance(crew.mobilisation, Duration) else None
        item = self._item("crew", name, crew.cost)
        if crew.cost is not None:
            self.keeping[item] = crew.size * crew.cost.per_time * discounted_horizon(self.layout)
        return {
            "size": min(crew.size, len(callers)),
            "ample": crew.size >= len(callers) and delay is None,
            "mobilisation": NONE if delay is None else self.tables.book.duration(delay),
            "key": stream_key("crew", name),
            "item": item,
            "per_call": (crew.cost or Cost()).per_entry,
        }

    def _add_causes(self) -> None:
        struck: dict[int, list[Entry]] = defaultdict(list)
        for unit, index in self.in_order:
            for at, state in self.directory.strikes.get(unit, ()):
                struck[at].append({"unit": index, "state": self.tables.units["first"][index] + state})
                self.tables.units["tied"][index] = True
        targets = self.parts["targets"]
        for at in sorted(struck):
            strike = self.layout.roster.strikes[at]
            cause = {
                "start": len(targets),
                "stop": len(targets) + len(struck[at]),
                "rate": strike.cause.rate,
                "key": stream_key("common cause", strike.label),
                "item": self._item("common_cause", strike.label, strike.cause.cost),
                "per_entry": (strike.cause.cost or Cost()).per_entry,
            }
            self.parts["causes"].append(cause)
            targets += struck[at]

    def _add_standby(self) -> None:
        tables, groups = self.tables, self.parts["groups"]
        for at in sorted({self.directory.group[unit] for unit in self.units if unit in self.directory.group}):
            standby, units = self.layout.roster.standby[at]
            indices = [self.member[unit] for unit in units]
            tables.units["tied"][indices] = True
            tables.ties["group"][indices], tables.ties["idle_wear"][indices] = len(groups), standby.idle_wear
            span = {"start": len(self.members), "stop": len(self.members) + len(indices)}
            groups.append(span | {"running": standby.running, "start_failure": standby.start_failure})
            self.members += indices
            for index in indices[standby.running :] if standby.start_failure else ():
                self._add_failed_starts(index)

    def _add_failed_starts(self, index: int) -> None:
        failures = _first_failures(self.tables.components[index])
        for row, weights in zip(self.tables.states_of(index), failures, strict=True):
            if weights.any():
                row["failed_start"] = self.tables.book.choice(weights)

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
        strikes = sum(horizon * cause["rate"] for cause in self.parts["causes"])
        if (total := counts.sum() + dues + strikes) > limits.EVENTS_PER_RUN:
            sources = {repr(tables.names[counts.argmax()]): counts.sum(), "maintenance": dues}
            sources["common causes"] = strikes
            busiest = max(sources, key=sources.__getitem__)
            raise too_many_events(f"a run would have {total:.2g} events or more, the most from {busiest}")

    def _timers(self) -> list[Entry]:
        """Number the timers in the order in which they act at one instant."""
        timers: list[Entry] = []

        def add(kind: int, owner: int, holder: Any, column: str = "timer") -> None:
            holder[column] = len(timers)
            timers.append({"kind": kind, "owner": owner})

        tied = [index for _, index in self.in_order if self.tables.units["tied"][index]]
        for index in tied:
            if self.tables.ties["maintenance"][index] >= 0:
                add(rows.MAINTENANCE_ENDS, index, self.tables.ties[index], "end_timer")
        for index in tied:
            add(rows.STAY_ENDS, index, self.tables.ties[index])
        later = {rows.CAUSE_STRIKES: "causes", rows.MAINTENANCE_DUE: "dues"}
        for kind, part in (later | {rows.HANDOVER: "groups", rows.DISPATCH: "crews"}).items():
            for owner, holder in enumerate(self.parts[part]):
                add(kind, owner, holder)
        return timers


def _first_failures(component: Component) -> Floats:
    """[u, v]: the probability that v is the first state at or below value 0 that P leads to from u."""
    working = component.values > 0
    reached = np.where(working[:, None], component.chain.transition, np.eye(len(working)))
    for _ in range(64):
        reached = reached @ reached
        reached /= reached.sum(axis=1, keepdims=True)
    return np.where(working[:, None] & ~working[None, :], reached, 0.0)
