"""The result of analysing a cascade."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from sojourn.model.cascade import Link
from sojourn.results.base import Columns, Result, stacked
from sojourn.runtime.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

QUANTILE_LEVELS = (0.05, 0.1, 0.5, 0.9, 0.95)
_TOTALS = ("expected_affected", "expected_output", "unavailability")


@dataclass(frozen=True, kw_only=True, eq=False)
class PassageErrors:
    """Standard errors if simulated, and else estimates of the numerical error."""

    probability: float
    mean: float
    variance: float
    cdf: Floats
    pdf: Floats
    quantiles: Mapping[str, float]
    conditional_quantiles: Mapping[str, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Passage:
    """The law of the time T until a condition first holds, which it does with `probability`.

    `mean`, `variance` and `conditional_quantiles` are conditional on passage. `cdf` and `pdf` follow the
    result's `time`; `cdf` tends to `probability`, and `quantiles` (level, such as "0.5" → time) invert it.
    What is infinite or unknown is not finite here, and null in JSON.

    `censored` counts the simulated runs that were cut off with this passage still open. If there are any,
    only what they cannot change is given, and `probability_at_least` and `mean_at_least` bound the rest.
    """

    probability: float
    mean: float
    variance: float
    cdf: Floats
    pdf: Floats
    quantiles: Mapping[str, float]
    conditional_quantiles: Mapping[str, float]
    error: PassageErrors
    censored: int = 0
    probability_at_least: float | None = None
    mean_at_least: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Course:
    """Over time: the probability that each object is affected, and what follows from that."""

    expected_affected: Floats
    affected: Mapping[str, Floats]
    expected_output: Floats | None = None
    unavailability: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class LongRun:
    """The limits of the `Course` as time grows."""

    expected_affected: float
    affected: Mapping[str, float]
    expected_output: float | None = None
    unavailability: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class CascadeErrors:
    """The errors of the course over time and of the long run. Each `Passage` carries its own."""

    curves: Course | None = None
    long_run: LongRun | None = None


@dataclass(frozen=True)
class Arc:
    """One link of the network, for drawing it. `rate` is NaN where it is a function."""

    source: str
    target: str
    rate: float
    both_ways: bool = False
    when: tuple[str, ...] | None = None

    @classmethod
    def of(cls, link: Link) -> Arc:
        rate = math.nan if callable(link.rate) else link.rate
        return cls(
            link.from_, link.to, rate, len(link.directions) == 2, tuple(link.when) if link.when else None
        )


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    """What one rate does to the lifetime. `kind` is "link", "repair" or "initiation".

    `elasticity` is d log(mean) / d log(rate): at −0.4, a rate 1% lower gives a mean 0.4% longer.
    `derivative` is d mean / d rate. `probability_elasticity` is the elasticity of the probability of
    passage, which is 0 where passage is certain. `error` is that of the elasticities.
    """

    kind: str
    label: str
    source: str | None = None
    target: str | None = None
    rate: float
    derivative: float
    elasticity: float
    probability_elasticity: float
    error: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CascadeResult(Result):
    """How fast an event spreads. `method` says how this was got, and `reason` why.

    `lifetime` is the time until all objects are affected at once, `first_affect` that until each one is
    first affected, and `renewal_period` that from all clear to all clear. `targets` holds the model's other
    passage times. `affected` is each object's probability of being affected at each `time`. `prevention`
    ranks the rates by their effect on the lifetime. What was not asked for, or does not apply, is None
    or empty.
    """

    kind = "cascade"
    method: str
    reason: str = ""
    runs: int | None = None
    seed: int | None = None
    tolerance: float | None = None
    time: Floats
    state_count: int | None = None
    objects: tuple[str, ...]
    start: Mapping[str, float]
    links: tuple[Arc, ...]
    demand: float | None = None
    lifetime: Passage | None = None
    first_affect: Mapping[str, Passage] = field(default_factory=dict)
    renewal_period: Passage | None = None
    targets: Mapping[str, Passage] = field(default_factory=dict)
    expected_affected: Floats | None = None
    affected: Mapping[str, Floats] = field(default_factory=dict)
    expected_output: Floats | None = None
    unavailability: Floats | None = None
    long_run: LongRun | None = None
    error: CascadeErrors = field(default_factory=CascadeErrors)
    prevention: tuple[Sensitivity, ...] = ()

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        offered = {
            "passages": (lambda: stacked(_passages(self)), any(_each_passage(self))),
            "distributions": (lambda: stacked(_distributions(self)), any(_each_passage(self))),
            "course": (lambda: stacked(_course(self)), self.error.curves),
            "affected": (lambda: stacked(_affected(self)), self.error.curves),
            "long_run": (lambda: stacked(_long_run(self)), self.long_run),
            "prevention": (lambda: stacked(map(asdict, self.prevention)), self.prevention),
        }
        return {name: make for name, (make, present) in offered.items() if present}


def _each_passage(result: CascadeResult) -> Iterator[tuple[dict[str, str], Passage]]:
    for kind, passage in (("lifetime", result.lifetime), ("renewal_period", result.renewal_period)):
        if passage:
            yield {"passage": kind, "name": ""}, passage
    for kind, passages in (("target", result.targets), ("first_affect", result.first_affect)):
        for name, passage in passages.items():
            yield {"passage": kind, "name": name}, passage


def _with_errors(values: object, errors: object, *keys: str) -> dict[str, object]:
    return {
        key + suffix: getattr(holder, key)
        for key in keys
        if getattr(values, key) is not None
        for suffix, holder in (("", values), ("_error", errors))
    }


def _passages(result: CascadeResult) -> list[Columns]:
    return [
        labels
        | _with_errors(passage, passage.error, "probability", "mean", "variance")
        | {f"quantile_{level}": time for level, time in passage.quantiles.items()}
        | ({"censored": passage.censored} if result.runs else {})
        for labels, passage in _each_passage(result)
    ]


def _distributions(result: CascadeResult) -> list[Columns]:
    return [
        {**labels, "time": result.time, **_with_errors(passage, passage.error, "cdf", "pdf")}
        for labels, passage in _each_passage(result)
    ]


def _course(result: CascadeResult) -> list[Columns]:
    return [{"time": result.time, **_with_errors(result, result.error.curves, *_TOTALS)}]


def _affected(result: CascadeResult) -> list[Columns]:
    assert result.error.curves
    errors = result.error.curves.affected
    return [
        {"object": name, "time": result.time, "probability": curve, "error": errors[name]}
        for name, curve in result.affected.items()
    ]


def _long_run(result: CascadeResult) -> list[Columns]:
    values, errors = result.long_run, result.error.long_run
    assert values and errors
    rows = [(key, "", getattr(values, key), getattr(errors, key)) for key in _TOTALS]
    rows += [("affected", name, value, errors.affected[name]) for name, value in values.affected.items()]
    header = ("quantity", "object", "value", "error")
    return [dict(zip(header, row, strict=True)) for row in rows if row[2] is not None]
