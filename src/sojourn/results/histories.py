"""Results that concern whole histories of a system: its first failure, its totals and its crews."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from sojourn.results.base import Estimate
from sojourn.runtime.arrays import Floats

PERCENTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
"""P10 is the value that 10% of the runs lie below."""


@dataclass(frozen=True, eq=False)
class FirstDrop:
    """The time to the first drop below demand.

    Attributes
    ----------
    cdf, error : ndarray
        The probability of a drop by each time, 1 − R(t), and its error.
    percentiles : mapping of Estimate
        "p10", "p50" and "p90". One beyond the horizon is NaN. It is empty where they were not computed.
    mean : Estimate or None
        The mean time to the first drop (the system's MTTF), which is not cut off at the horizon.
    """

    cdf: Floats
    error: Floats
    percentiles: Mapping[str, Estimate] = field(default_factory=dict)
    mean: Estimate | None = None


@dataclass(frozen=True)
class Total:
    """An amount over the whole horizon.

    Attributes
    ----------
    mean : Estimate
        Its expected value.
    percentiles : mapping of Estimate, or None
        "p10", "p50" and "p90", which only Monte Carlo simulation gives. 10% of the runs lie below "p10".
    """

    mean: Estimate
    percentiles: Mapping[str, Estimate] | None = None


@dataclass(frozen=True)
class CostItem:
    """One item of the expected life-cycle cost.

    Attributes
    ----------
    kind : str
        "component", "maintenance", "crew", "common_cause", "shortfall" or "fixed".
    name : str
        That of the component, plan, crew or cause; for the last two kinds, the kind again.
    value, error : float
        The expected discounted cost, and its error.
    """

    kind: str
    name: str
    value: float
    error: float


@dataclass(frozen=True)
class LifeCycleCost:
    """The discounted cost over the horizon.

    Attributes
    ----------
    total : Total
        Its mean, and by simulation its percentiles.
    breakdown : tuple of CostItem
        The items, whose values add up to the mean.
    """

    total: Total
    breakdown: tuple[CostItem, ...]


@dataclass(frozen=True)
class CrewUse:
    """How busy the crews of one name are.

    Attributes
    ----------
    utilisation : Estimate
        The share of their time spent mobilising or working.
    calls : Estimate
        The mean number of calls over the horizon.
    mean_wait : Estimate
        The mean time from a call until the work starts.
    mean_queue : Estimate
        The mean number of components for which no crew is free.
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
    `event_sizes[key]` is how far one rare event that no run had would move the mean of all runs.
    """

    runs: Floats
    means: Mapping[str, Floats]
    event_sizes: Mapping[str, float] = field(default_factory=dict)
