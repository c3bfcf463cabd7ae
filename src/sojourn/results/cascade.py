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
    """The distribution of a first-passage time T: the time until a condition first holds.

    What is infinite or unknown is not finite here, and null in JSON.

    Attributes
    ----------
    probability : float
        P(T < ∞), the probability that the condition ever holds.
    mean, variance : float
        Those of T, given that it is finite.
    cdf, pdf : ndarray
        P(T ≤ t) and its density, at each of the result's `time`. `cdf` tends to `probability`.
    quantiles, conditional_quantiles : mapping of str to float
        Level, such as "0.5" → the time at which `cdf` reaches it; and the same given that T is finite.
    error : PassageErrors
        The errors of all the above, under the same names.
    censored : int
        How many simulated runs were cut off before T was known. If there are any, only the values that they
        cannot change are given.
    probability_at_least, mean_at_least : float or None
        Lower bounds, where runs were censored.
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
    """The errors of the curves over time and of the long run. Each `Passage` carries its own."""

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
    """What one rate of a cascade does to its mean lifetime.

    Attributes
    ----------
    kind : str
        "link", "repair" or "initiation".
    label : str
        The rate in words.
    source, target : str or None
        The two ends of a link. For a repair, `target` is the object.
    rate : float
        Its value, or NaN if it is a function.
    derivative : float
        d mean / d rate.
    elasticity : float
        d log(mean) / d log(rate). At −0.4, a rate that is 1% lower gives a mean that is 0.4% longer.
    probability_elasticity : float
        The same for the probability that all objects are ever affected at once. It is 0 if that is certain.
    error : float
        An estimate of the error of the elasticities.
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
    """The result of `analyze` for a `Cascade`: how fast the event spreads, and where a barrier helps most.

    Each first-passage time is a `Passage`, with `probability`, `mean`, `variance`, `cdf`, `pdf`, `quantiles`,
    `conditional_quantiles` and their `error`. What was not asked for, or does not apply, is None or empty.

    Attributes
    ----------
    lifetime : Passage or None
        The time until all objects are affected at once.
    first_affect : mapping of str to Passage
        For each object, the time until it is first affected.
    renewal_period : Passage or None
        The length of one cycle: the wait for an event, and then the time until no object is affected.
    targets : mapping of str to Passage
        The times until the model's `targets` are first met.
    time : ndarray
        The reported times, which all curves follow.
    affected : mapping of str to ndarray
        Each object's probability of being affected.
    expected_affected : ndarray or None
        The expected number of affected objects.
    expected_output, unavailability : ndarray or None
        The mean output of the structure, and the probability that it is below the demand.
    long_run : LongRun or None
        The steady state: the limits of those four curves, under the same names.
    error : CascadeErrors
        Their errors, as `error.curves` and `error.long_run`: standard errors if simulated, else estimates of
        the numerical error.
    prevention : tuple of Sensitivity
        The rates, ranked by their `elasticity`, d log(mean lifetime) / d log(rate). Only by the exact method.
    method, reason : str
        "exact" or "simulation" (Monte Carlo), and why it was used.
    runs, seed : int or None
        Those of the simulation.
    tolerance : float or None
        The relative error that the exact method aimed for.
    state_count : int or None
        The number of states of the Markov chain, if the method is exact.
    objects, start, links, demand
        The model's objects, initiating probabilities, links and demand.
    name, unit, model
        The model's title, its unit of time, and the model itself.
    version : str
        The version of Sojourn that computed it.
    warnings : tuple of str
        What to know before you rely on the numbers.

    References
    ----------
    G. Dohnal, "First-passage time analysis for Markovian deteriorating model".

    The manual: "Cascades", section "The result".

    Examples
    --------
    >>> links = [sj.Link("a", "b", 0.5), sj.Link("b", "c", 2)]
    >>> result = sj.analyze(sj.Cascade("a", links, time=12))
    >>> round(result.lifetime.mean, 2), round(result.first_affect["b"].quantiles["0.5"], 2)
    (2.5, 1.39)
    >>> result.prevention[0].label, round(result.prevention[0].elasticity, 2)
    ('a → b', -0.8)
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
