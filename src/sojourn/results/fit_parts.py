"""The parts of a fit's result: one model, one test, one curve, one series of events."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from sojourn.errors import InputError, listing, unknown
from sojourn.model.fields import set_fields
from sojourn.model.fit_models.base import FitModel
from sojourn.model.fit_models.catalogue import MODELS, ByModel, key_of, named
from sojourn.results.lazy_fields import LazyFields
from sojourn.results.life_parts import NEITHER, BLives
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats

DETERIORATING = "deteriorating"
IMPROVING = "improving"
NO_TREND = "no evidence of a trend"
NO_VERDICT = "no verdict"
SHORTENING = "stays are getting shorter"
LENGTHENING = "stays are getting longer"
EVENTS_PER_PARAMETER = 5  # that a model needs, to be chosen as the best


@dataclass(frozen=True, kw_only=True, eq=False)
class EventHistory:
    """One unit: observed from each of `starts` to the matching `ends`, with `counts[i]` events at `times[i]`.

    A very long record is thinned, and `counts` then holds the events since the time before.
    """

    unit: str
    starts: Floats
    ends: Floats
    times: Floats
    counts: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class MeanCumulative:
    """Nelson's mean number of events per unit, a step function, with the Lawless–Nadeau `variance`.

    `bounds` says where `lower` and `upper` come from: "robust" is that variance, and "poisson" stands in
    for a single unit, where it is 0. With `thinned`, only some of the steps are kept.
    """

    time: Floats
    value: Floats
    variance: Floats
    lower: Floats
    upper: Floats
    at_risk: Floats
    bounds: str
    thinned: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedCurve:
    """A model's `mean`, to lay over the mean cumulative function, and its `rate` of events.

    `covered` is how much of the age up to each time was observed in any unit.
    """

    time: Floats
    covered: Floats
    mean: Floats
    rate: Floats


@dataclass(frozen=True, eq=False)
class FitCheck:
    """A test of the model against the data, and points that lie on the diagonal if the model is right.

    For "total_time_on_test" the points are quantiles of the transformed gaps, `expected` being those of
    the unit exponential. For "pearson" they are counts.
    """

    test: str
    statistic: float
    p_value: float
    expected: Floats
    observed: Floats


@dataclass(frozen=True)
class UnitEffect:
    """How many times as often a unit fails as others of its age and covariates, with limits for that.

    It had so many `failures`, where such a unit is `expected` to have had that many.
    """

    value: float
    lower: float
    upper: float
    expected: float
    failures: int


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelFit(LazyFields):
    """One model at its maximum likelihood. `covariance` has the `parameters`, then the `coefficients`.

    `trend` (None: no trend) and `renewal` name its two halves. `boundary` says which constraint holds at
    the optimum, if one does. In a log of states a trend runs on `clock`, and `clocks` holds the
    log-likelihood on each clock that was tried. `curve` is None if the mean cumulative function is on
    the other clock. For life data, `b10` is the age by which a tenth have failed, and `b_lives` has the
    same for other shares.

    With covariates, `parameters` are those of x = 0, and `rate_ratios` are exp(coefficient). If the units
    of a Poisson model prove to be unequal, `unit_variance` is the frailty variance that it ignores. Its
    intervals and its `robust_covariance` then allow for that, and it has `unit_effects` as a frailty model
    does. `virtual_age` has a row with each unit's after its last action, and then its slopes by each q.
    """

    trend: str | None
    renewal: str
    parameters: Mapping[str, float]
    stderr: Mapping[str, float]
    interval: Mapping[str, tuple[float, float]]
    interval_method: str
    covariance: Floats
    log_likelihood: float
    aic: float
    bic: float
    boundary: str | None = None
    period: float | None = None
    clock: str | None = None
    clocks: Mapping[str, float] = field(default_factory=dict)
    coefficients: Mapping[str, float] = field(default_factory=dict)
    coefficient_stderr: Mapping[str, float] = field(default_factory=dict)
    coefficient_interval: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    rate_ratios: Mapping[str, float] = field(default_factory=dict)
    unit_variance: float = 0.0
    robust_covariance: Floats | None = None
    unit_effects: Mapping[str, UnitEffect] = field(default_factory=dict, repr=False)
    virtual_age: Floats | None = field(default=None, repr=False)
    check: FitCheck | None = field(default=None, repr=False)
    curve: FittedCurve | None = field(default=None, repr=False)
    b10: float | None = None
    b10_interval: tuple[float, float] | None = None
    mean_life: float | None = None
    mean_life_interval: tuple[float, float] | None = None
    b_lives: BLives | None = field(default=None, repr=False)


@dataclass(frozen=True)
class TrendTest:
    """A two-sided test. Both numbers are NaN where the data cannot support it."""

    statistic: float
    p_value: float


@dataclass(frozen=True)
class LikelihoodRatio:
    """The test of the model `simple` within the model `full`."""

    simple: str
    full: str
    statistic: float
    degrees: int
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The `finding` in plain words, and the test that it rests on (None if none could be made).

    `explained_by` names a renewal model that accounts for a significant test without any trend.
    Where the finding is "no verdict", `reason` names the guess about the log that could turn it.
    """

    finding: str
    test: str | None
    p_value: float
    explained_by: str | None = None
    reason: str | None = None

    @property
    def trending(self) -> bool:
        """Whether a trend was found."""
        return self.finding not in (NO_TREND, NO_VERDICT, NEITHER)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EventFit(LazyFields):
    """All that was learnt from one series of events: the failures of a log, or the exits from one state.

    `exposure` is the time observed, over all units. `resolution` is what times were taken to be rounded
    to, where `ties` gaps of length zero made that matter. `mcf` and the models' curves are on
    `mcf_clock`: "global" is the unit's age, and "local" its time in the state. `timelines` holds some
    of the units, always by age. `weights` are the models' shares in a forecast.
    `references` holds the word that the others are compared with, for each covariate of words.
    """

    units: int
    failures: int | None
    exposure: float
    best: str | None = None
    verdict: Verdict | None = None
    models: Mapping[str, ModelFit] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    references: Mapping[str, str] = field(default_factory=dict)
    skipped: Mapping[str, str] = field(default_factory=dict)
    trend_tests: Mapping[str, TrendTest] = field(default_factory=dict)
    likelihood_ratios: tuple[LikelihoodRatio, ...] = ()
    ties: int = 0
    resolution: float | None = None
    mcf_clock: str = "global"
    mcf: MeanCumulative | None = None
    timelines: tuple[EventHistory, ...] = ()

    def __post_init__(self) -> None:
        models = ByModel({named(name).name: fit for name, fit in self.models.items()})
        set_fields(self, models=models, skipped=ByModel(self.skipped))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StateFit(EventFit):
    """One state of a log of states. `failures` counts the visits that ended, and `censored` the others.

    `moves` counts the moves to each state, and `next` is their share. `fixed_stay` is the length of
    every visit, if they are all alike.
    """

    value: float | None
    censored: int
    moves: Mapping[str, int]
    next: Mapping[str, float]
    next_stderr: Mapping[str, float]
    fixed_stay: float | None = None


def opposes_verdict(events: EventFit, name: str) -> bool:
    """Whether a model's failure rate rises where the verdict is "improving", or the other way round."""
    kind, finding = MODELS[name], events.verdict.finding if events.verdict else NO_TREND
    return kind.monotone and finding == (
        IMPROVING if kind.rises(events.models[name].parameters) else DETERIORATING
    )


def unconfirmed_trend(events: EventFit) -> bool:
    """Whether the best model's rate rises or falls, though the verdict finds no evidence of a trend."""
    finding = events.verdict.finding if events.verdict else None
    return finding == NO_TREND and events.best is not None and MODELS[events.best].monotone


def rate_ratio(coefficient: float) -> float:
    return math.inf if coefficient > 700 else math.exp(coefficient)


def worst_first(fit: ModelFit) -> list[tuple[str, UnitEffect]]:
    """The units by their effects. Where those are equal, by the failures beyond what was expected."""
    return sorted(
        fit.unit_effects.items(), key=lambda own: (-own[1].value, own[1].expected - own[1].failures)
    )


def chosen(events: EventFit, model: str | None) -> tuple[FitModel, ModelFit]:
    """The model of that name, or else the best one, and its fit."""
    name = events.best if model is None else key_of(checks.name(model, "model"))
    if name is None:
        reason = next(iter(events.skipped.values()), "there are no events")
        remedy = "Add a simpler model, such as 'hpp'."
        if any(named(key).size == 1 for key in events.skipped) or not events.failures:
            remedy = "Fit a longer log. This one can be summarised, but gives no component and no forecast."
        raise InputError(f"no model could be fitted: {reason}", remedy=remedy)
    if name in events.skipped:
        raise InputError(f"{name!r} was skipped: {events.skipped[name]}", remedy="Choose another model.")
    if name in MODELS and name not in events.models:
        remedy = f"Add it to the models when fitting, or choose from {listing(events.models)}."
        raise InputError(f"the model {name!r} was not fitted", remedy=remedy)
    if name not in events.models:
        raise unknown("fitted model", name, events.models)
    return MODELS[name], events.models[name]
