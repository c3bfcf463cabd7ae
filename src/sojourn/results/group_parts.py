"""The parts of a fit's result that compare its groups."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class GroupTest:
    """The likelihood ratio of a separate fit of `model` to each class, against one fit to them all."""

    model: str
    statistic: float
    degrees: int
    p_value: float


@dataclass(frozen=True, kw_only=True)
class GroupRate:
    """One group's `failures` over its `exposure`, with the confidence limits of that `rate`.

    Without failures the rate is NaN, and `upper` is a one-sided bound. `dispersion` is the factor by which
    differences between units raised the variance. `finding` and `p_value` are the group's own verdict, and
    `adjusted_p_value` allows for the number of groups tested, by Holm's method.
    """

    units: int
    exposure: float
    failures: int
    rate: float
    lower: float
    upper: float
    dispersion: float
    finding: str
    p_value: float
    adjusted_p_value: float


@dataclass(frozen=True, kw_only=True)
class Grouping:
    """How a log was split: by the values of `column`, each being a "class" or a "mode" as `by` says.

    In a log of states the `rates` are those of leaving `state`. `skipped` has the reason for each group that
    got no model.
    """

    column: str
    by: str
    state: str | None
    rates: Mapping[str, GroupRate]
    skipped: Mapping[str, str]
