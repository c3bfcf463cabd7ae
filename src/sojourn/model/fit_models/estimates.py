"""What a forecast starts from: where each unit's record ends, and a fitted state with its errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, unknown
from sojourn.laws.durations import Fixed
from sojourn.model.component import State
from sojourn.model.draws import draw_with_deviations
from sojourn.model.process import Process, increase
from sojourn.model.uncertainty import Uncertainty
from sojourn.runtime.arrays import Floats, Ints, floats
from sojourn.runtime.options import spell

OTHER = "other"  # in the path of a parameter that has no place in a state


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordEnds:
    """Each unit's `age` when its record ends, and its age at its last known renewal (NaN if unseen).

    `units` are their names, and `start` the ages at which their records begin. `retired` names those that
    will not run again. `covariates` holds the units' values for each coefficient. Preventive work was last
    done at the ages `last_pm` (0 if never), and comes every `pm_interval` on average. In a log of states,
    each unit has been in its `state` since `renewed`, and `time_in` holds its total time in each state.
    In life data, `count` items have each age.
    """

    age: Floats
    renewed: Floats
    count: Floats | None = None
    units: tuple[str, ...] = ()
    start: Floats | None = None
    retired: tuple[str, ...] = ()
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    last_pm: Floats | None = None
    pm_interval: float | None = None
    state: tuple[str, ...] = ()
    time_in: Mapping[str, Floats] = field(default_factory=dict)

    def index(self, unit: object) -> int:
        if not self.units:
            raise InputError("this stored result has no names of units", remedy="Fit the log again.")
        if str(unit) not in self.units:
            raise unknown("unit", str(unit), self.units, "unit")
        return self.units.index(str(unit))

    def running(self, unit: object = None) -> Ints:
        """The index of this unit, or by default those of all that are not retired."""
        if unit is not None:
            return np.array([self.index(unit)])
        retired = set(self.retired)
        rows = np.flatnonzero([name not in retired for name in self.units] or np.ones(len(self.age)))
        if not len(rows):
            remedy = f"To see what one would do if it ran on, name it with {spell('unit')}."
            raise InputError("every unit is retired, so there is nothing to forecast", remedy=remedy)
        return rows

    def take(self, rows: Ints) -> RecordEnds:
        """What a simulation reads, for these units."""
        return RecordEnds(
            age=self.age[rows],
            renewed=self.renewed[rows],
            last_pm=None if self.last_pm is None else self.last_pm[rows],
            pm_interval=self.pm_interval,
            state=tuple(self.state[row] for row in rows) if self.state else (),
            time_in={name: times[rows] for name, times in self.time_in.items()},
        )


@dataclass(frozen=True, eq=False)
class Records:
    """Each unit had `events` between the ages `start` and `end`, where the fit expects `means`."""

    events: Floats
    means: Floats
    start: Floats
    end: Floats

    def exposure(self, process: Process) -> Floats:
        return increase(process, self.start, self.end) / process.renewal.mean()

    def means_under(self, exposure: Floats, fitted: Floats) -> Floats:
        """The means under other parameters, which change the exposure from `fitted` to `exposure`."""
        return floats(self.means * exposure / np.where(fitted > 0, fitted, 1.0))


class Draw(NamedTuple):
    """A state's `process`, what each unit's rate is multiplied by, and the parameters outside the state."""

    state: State
    process: Process
    factors: Floats | float
    others: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimates:
    """A fitted state, named "up" in its `uncertainty`, which also covers the `others`.

    Those are the frailty variance if there are `records`, and then a coefficient for each column of
    `design`; or the shares q, with each unit's `virtual_age` and a row of its slopes by each.
    """

    state: State
    uncertainty: Uncertainty | None
    others: Floats = field(default_factory=lambda: np.zeros(0))
    design: Floats | None = None
    records: Records | None = None
    virtual_age: Floats | None = None

    @cached_property
    def process(self) -> Process:
        return _process(self.state)

    @cached_property
    def _other_rows(self) -> list[int]:
        paths = self.uncertainty.parameters if self.uncertainty else ()
        return [row for row, path in enumerate(paths) if path[1] == OTHER]

    def _ratios(self, others: Floats) -> Floats | float:
        return 1.0 if self.design is None else np.exp(self.design @ others[-self.design.shape[1] :])

    @cached_property
    def _exposure(self) -> Floats:
        assert self.records is not None
        return self.records.exposure(self.process) * self._ratios(self.others)

    def mean(self) -> Draw:
        """At the estimates, with each unit's effect at its mean."""
        factors = self._ratios(self.others)
        if records := self.records:
            factors = factors * (1 + self.others[0] * records.events) / (1 + self.others[0] * records.means)
        return Draw(self.state, self.process, factors, self.others)

    @np.errstate(all="ignore")
    def draw(self, rng: np.random.Generator) -> Draw:
        """Parameters from their normal distribution, and each unit's effect given them and its record."""
        if self.uncertainty is None:
            return self.mean()
        states, deviations = draw_with_deviations({"up": self.state}, self.uncertainty, rng)
        state, others = states["up"], self.others + deviations[self._other_rows]
        process, factors = _process(state), self._ratios(others)
        if (records := self.records) and others[0] > 0:
            means = records.means_under(records.exposure(process) * factors, self._exposure)
            factors = factors * rng.standard_gamma(records.events + 1 / others[0]) / (means + 1 / others[0])
        return Draw(state, process, factors, others)

    def take(self, rows: Ints) -> Estimates:
        return replace(
            self,
            design=None if self.design is None else self.design[rows],
            records=self.records and Records(*(array[rows] for array in vars(self.records).values())),
            virtual_age=None if self.virtual_age is None else self.virtual_age[:, rows],
        )


def _process(state: State) -> Process:
    """A state that is left at once, or never, has no process. One of the shortest gaps stands in."""
    instant = state.duration is None or (isinstance(state.duration, Fixed) and not state.duration.mean())
    return Process(trend=state.trend, renewal=Fixed(1 / limits.MAGNITUDE) if instant else state.duration)
