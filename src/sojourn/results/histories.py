"""Results that concern whole histories of a system: its first failure, its totals and its crews."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sojourn.results.base import Estimate
from sojourn.runtime.arrays import Floats

PERCENTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
"""P10 is the value that 10% of the histories stay below."""


@dataclass(frozen=True, eq=False)
class FirstDrop:
    """The time to the first drop below demand. A percentile beyond the horizon is NaN."""

    cdf: Floats
    error: Floats
    percentiles: Mapping[str, Estimate]


@dataclass(frozen=True)
class Total:
    """An amount over the whole horizon. Only simulation gives its percentiles."""

    mean: Estimate
    percentiles: Mapping[str, Estimate] | None = None


@dataclass(frozen=True)
class CostItem:
    """One line of the expected life-cycle cost.

    `kind` is "component", "maintenance", "crew", "common_cause", "shortfall" or "fixed", and `name`
    the unit, plan, crew or cause (the kind again, for the last two).
    """

    kind: str
    name: str
    value: float
    error: float


@dataclass(frozen=True)
class LifeCycleCost:
    """The discounted cost over the horizon."""

    total: Total
    breakdown: tuple[CostItem, ...]


@dataclass(frozen=True)
class CrewUse:
    """How busy the crews of one name are.

    `utilisation` is the share of their time spent mobilising or working, `calls` the mean number over
    the horizon, `mean_wait` the time from a call until the work starts, and `mean_queue` the mean
    number of components for which no crew is free.
    """

    utilisation: Estimate
    calls: Estimate
    mean_wait: Estimate
    mean_queue: Estimate


@dataclass(frozen=True, eq=False)
class Batches:
    """Averages within independent batches of runs, from which differences between variants get errors.

    `means[key]` has an entry for each batch; the keys are those of the system's averages that are not
    ratios, and "cost". The same seed and number of runs give the same batches in any model.
    """

    runs: Floats
    means: Mapping[str, Floats]
