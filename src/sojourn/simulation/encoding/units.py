"""Units and their states as the rows of a simulator."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sojourn.model.chain import Chain, HoldingTime
from sojourn.model.component import Component
from sojourn.simulation.encoding.laws import DistributionTables, Entry
from sojourn.simulation.kernels.simulator import NONE, State, Tie, Unit


def stream_key(*names: str) -> int:
    """A word that depends on the names alone, so that it is the same in every variant of a model."""
    return int.from_bytes(hashlib.blake2b(json.dumps(names).encode(), digest_size=8).digest(), "little")


class UnitTables:
    """The tables of some units, to which operations and prices are then added."""

    def __init__(
        self, names: Sequence[str], components: Sequence[Component], horizon: float, dists: DistributionTables
    ) -> None:
        self.names, self.components, self.dists = names, components, dists
        self._horizon = horizon
        self._openings: dict[Any, int] = {}
        self._choices: dict[tuple[float, ...], Entry] = {}
        kinds = {id(component): component for component in components}  # copies share one object
        encoded = {key: self._kind(component) for key, component in kinds.items()}
        self.units = Unit.table(encoded[id(component)][0] for component in components)
        self.states = State.table(row for component in components for row in encoded[id(component)][1])
        self.ties = np.repeat(Tie.table([{}]), len(names))
        self.units["first"] = np.cumsum(self.units["size"]) - self.units["size"]
        self.units["key"] = np.array([stream_key("unit", name) for name in names], dtype=np.uint64)
        self.ties["settled"] = [component.chain.in_equilibrium for component in components]

    def states_of(self, index: int) -> Any:
        """A view of one unit's rows."""
        first = self.units["first"][index]
        return self.states[first : first + self.units["size"][index]]

    def _kind(self, component: Component) -> tuple[Entry, list[Entry]]:
        chain = component.chain
        occupied = chain.opening_joint.sum(axis=0).tolist() if chain.in_equilibrium else chain.start
        states = [
            self._state(chain, stay, bool(opens)) | self._next(row) | _worth(stay, value)
            for stay, row, value, opens in zip(
                chain.stays, chain.rows, component.values.tolist(), occupied, strict=True
            )
        ]
        # After a first stay with no atom, a unit moves at the same instant as another with probability 0.
        punctual = not chain.in_equilibrium and any(
            opens and stay.duration is not None and len(stay.duration.atoms()[0])
            for stay, opens in zip(chain.stays, occupied, strict=True)
        )
        unit = {"size": chain.size, "age": chain.age, "opening": self._opening(chain), "tied": punctual}
        return unit, states

    def _state(self, chain: Chain, stay: HoldingTime, opens: bool) -> Entry:
        law = self.dists.duration(stay.duration)
        row: Entry = {"law": law, "opening_law": law, "slowness": 1.0, "local": stay.local}
        if speed := stay.speed:
            row["slowness"] = 1 / speed
        elif stay.trend is not None:
            row["trend"] = self.dists.trend(stay.trend, 1.001 * (chain.age + self._horizon))
        if opens and chain.in_equilibrium and not stay.endless:
            row["opening_law"] = self.dists.duration(stay.duration, residual=True)
        elif opens and chain.elapsed:
            row["opening_law"] = self.dists.duration(stay.duration, used=stay.used(chain.age, chain.elapsed))
        return row

    def _next(self, row: tuple[float, ...]) -> Entry:
        if row not in self._choices:
            targets = [state for state, probability in enumerate(row) if probability > 0]
            self._choices[row] = {"next": targets[0] if len(targets) == 1 else NONE}
            self._choices[row]["choice"] = self.dists.choice(row)
        return self._choices[row]

    def _opening(self, chain: Chain) -> int:
        key = id(chain) if chain.in_equilibrium else (chain.rows, chain.start)
        if key not in self._openings:
            self._openings[key] = self.dists.choice(chain.opening_joint.ravel().tolist())
        return self._openings[key]


def _worth(stay: HoldingTime, value: float) -> Entry:
    return {"value": value, "repairing": value <= 0 and not stay.endless}


def least_moves(component: Component, horizon: float) -> float:
    """A lower bound on the expected number of moves of a unit left to itself, from its longest mean stay."""
    stays = component.chain.stays
    if not all(stay.speed for stay in stays):
        return 0.0
    longest = max(stay.duration.mean() / stay.speed for stay in stays if stay.duration and stay.speed)
    return horizon / longest - 1 if longest else math.inf
