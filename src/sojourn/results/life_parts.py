"""The parts of a fit's result that only life data have."""

from __future__ import annotations

from dataclasses import dataclass

from sojourn.runtime.arrays import Floats

WEAR_OUT = "wear-out"
INFANT_MORTALITY = "infant mortality"
NEITHER = "no evidence of either"


@dataclass(frozen=True, kw_only=True, eq=False)
class Survival:
    """The share `value` that survives each `time`, of the items that reach the age `start`.

    `method` is "kaplan_meier" or "turnbull". Each step lies between `since` and `time`, and has so many
    `failures` among those `at_risk`. `lower` and `upper` are Greenwood's confidence limits, and NaN for
    Turnbull's estimate. With `thinned`, only some of the steps are kept.
    """

    method: str
    start: float
    since: Floats
    time: Floats
    value: Floats
    lower: Floats
    upper: Floats
    at_risk: Floats
    failures: Floats
    converged: bool
    thinned: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class BLives:
    """The `age` by which a model has each `share` of the items failed, with its confidence limits."""

    share: Floats
    age: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, kw_only=True)
class LifeFacts:
    """What was seen of the items, and the Weibull shape that the verdict rests on (NaN if none was fitted).

    `suspensions` were still running when last seen, `intervals` failed between two ages, and `late_entries`
    were first seen at an age above 0. `oldest` is the highest age at which an item was seen running.
    """

    suspensions: int
    intervals: int
    late_entries: int
    oldest: float
    shape: float
    shape_interval: tuple[float, float]
