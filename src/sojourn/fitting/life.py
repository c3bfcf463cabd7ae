"""Life data: the distributions of life, the verdict on wear-out, and the choice among them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from sojourn import limits
from sojourn.errors import InputError
from sojourn.fitting import residuals
from sojourn.fitting.estimation import Estimator, Maximum
from sojourn.fitting.inference import OUT_OF_RANGE, Inference
from sojourn.fitting.options import FitOptions
from sojourn.fitting.profile import LikelihoodRegion
from sojourn.fitting.survival import survival
from sojourn.model.fields import set_fields
from sojourn.model.fit_models.base import FitModel, NoFit
from sojourn.model.fit_models.catalogue import LIFE_MODELS, MODELS, select_for_life
from sojourn.model.fit_models.estimates import RecordEnds
from sojourn.model.fit_models.life import ExponentialLife, LifeModel, LifeSample, WeibullLife
from sojourn.model.fit_models.renewal import RenewalModel
from sojourn.model.fit_models.sample import Sample
from sojourn.model.fit_models.trends import ConstantModel, PowerLawModel
from sojourn.model.logs import LifeLog, Log
from sojourn.results.fit import FitResult
from sojourn.results.fit_parts import (
    EVENTS_PER_PARAMETER,
    FitCheck,
    FittedCurve,
    LikelihoodRatio,
    ModelFit,
    Verdict,
)
from sojourn.results.lazy_fields import lazy
from sojourn.results.life_parts import INFANT_MORTALITY, NEITHER, WEAR_OUT, BLives, LifeFacts
from sojourn.runtime.arrays import Floats, floats

_MANY = 100  # failures, from which intervals that are normal in the logarithm are nearly the likelihood's
_LONG = 2_000  # rows, beyond which the likelihood's own intervals take seconds
_FEWEST_FOR_VERDICT = 3
_BARTLETT = 1.75  # from simulated samples of 3 to 20 items that all failed
_DECISIVE = 4.0  # in AIC, for another distribution to replace the one that the verdict points to
_SHARES = floats(
    [1e-6, 1e-5, 1e-4, 1e-3, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999]
)
_LIVES = ("b10", "b10_interval", "mean_life", "mean_life_interval", "b_lives")
_WEIBULL, _EXPONENTIAL = LIFE_MODELS[WeibullLife.name], LIFE_MODELS[ExponentialLife.name]


def life_fields(
    log: LifeLog, options: FitOptions, fit_failures: Callable[[Log, FitOptions], FitResult]
) -> dict[str, Any]:
    """The fields of a result. Any models of repairable units come from `fit_failures`."""
    ages = np.concatenate([log.lower, log.upper[log.failed]])
    if not ages.any():
        raise InputError("the log covers no time", remedy="Give the age at which each item was last seen.")
    sample = LifeSample.of(log, options.resolution / 2 if options.resolution else ages[ages > 0].min())
    fits, asked = (
        _LifeFits(sample, options),
        select_for_life(options.models, options.period, log.also_failures),
    )
    models = {model.name: fit for model in asked if model.life and (fit := fits.of(model.name))}
    skipped = {model.name: fits.reasons[model.name] for model in asked if model.name in fits.reasons}
    verdict, running = fits.verdict(), ~log.failed
    weibull, best = fits.of(_WEIBULL.name), _best(models, verdict, options.criterion, sample.intervals.events)
    ratios = tuple(fits.ratio(model) for model in asked if fits.tests(model, models))
    fields = _as_repairable(log, options, [model for model in asked if not model.life], fits, fit_failures)
    age, which = np.unique(log.lower[log.in_service], return_inverse=True)
    return fields | {
        "log": "life",
        "units": int(log.count.sum()),
        "failures": sample.intervals.events,
        "exposure": sample.exposure,
        "best": best if any(model.life for model in asked) else fields.get("best"),
        "weights": {} if any(model.life for model in asked) else fields.get("weights", {}),
        "verdict": verdict,
        "models": models | fields.get("models", {}),
        "skipped": skipped | fields.get("skipped", {}),
        "likelihood_ratios": (*fields.get("likelihood_ratios", ()), *ratios),
        "survival": lazy(survival, sample, options.confidence),
        "survivors": RecordEnds(
            age=age, renewed=0 * age, count=floats(np.bincount(which, log.count[log.in_service]))
        ),
        "life": LifeFacts(
            suspensions=int(log.count[running].sum()),
            intervals=int(log.count[log.bracketed].sum()),
            late_entries=int(log.count[log.entry > 0].sum()),
            oldest=float(log.lower.max()),
            shape=weibull.parameters["shape"] if weibull else math.nan,
            shape_interval=weibull.interval["shape"] if weibull else (math.nan, math.nan),
        ),
        "warnings": (*log.warnings, *_dead_on_arrival(log, sample)),
    }


class _LifeFits:
    """Each distribution, fitted when it is first asked for. `reasons` says why some could not be."""

    def __init__(self, sample: LifeSample, options: FitOptions) -> None:
        self.sample, self.confidence = sample, options.confidence
        long = len(sample.count) > _LONG
        self.profiled = options.profile or sample.intervals.events < (_MANY if long else 10 * _MANY)
        self._bartlett = _bartlett_factor(sample) if self.profiled else 1.0
        self.reasons: dict[str, str] = {}
        self._estimator, self.of = Estimator(sample), cache(self._fit)

    def _fit(self, name: str) -> ModelFit | None:
        try:
            return self._described(LIFE_MODELS[name], self._estimator.maximum(LIFE_MODELS[name]))
        except (NoFit, InputError) as reason:
            self.reasons[name] = str(reason) if isinstance(reason, NoFit) else OUT_OF_RANGE
            return None

    def without_trend(self, model: FitModel) -> ModelFit | None:
        """A trend-renewal process with its power law held at the shape 1, whose gaps are then the lives."""
        if not (
            isinstance(model, RenewalModel) and model.trend == PowerLawModel.name and self.of(model.renewal)
        ):
            return None
        life = LIFE_MODELS[model.renewal]

        def values(point: Floats, sample: Sample) -> dict[str, float]:
            own, spread = life.parameters(point, sample), "sigma" if life.signed else "shape"
            mean = life.lives(point, sample)["mean_life"]
            return {"shape": 1.0, "scale": mean, f"renewal_{spread}": own[spread]}

        fit = self._described(life, self._estimator.maximum(life), values)
        held = "the trend's shape is held at 1, as each item fails once"
        set_fields(fit, trend=model.trend, boundary=held, **dict.fromkeys(_LIVES))
        return fit

    def _described(
        self,
        model: LifeModel,
        maximum: Maximum,
        values: Callable[[Floats, Sample], dict[str, float]] | None = None,
    ) -> ModelFit:
        inference, lives = Inference(maximum, values), Inference(maximum, model.lives)
        own, height = model.parameters(maximum.optimum.point, maximum.sample), maximum.log_likelihood
        model.distribution(own)
        confidence = self.confidence
        if model.size > 1:  # the nominal level at which the intervals have the true one
            confidence = float(special.chdtr(1, self._bartlett * special.chdtri(1, 1 - confidence)))
            confidence = min(confidence, max(self.confidence, 1 - 1e-12))
        limits = _Limits(lives, confidence, self.profiled)
        return ModelFit(
            trend=None,
            renewal=model.renewal,
            parameters=inference.parameters,
            stderr=inference.stderr,
            interval=lazy(inference.intervals, confidence, self.profiled),
            interval_method="profile" if self.profiled else "wald",
            covariance=inference.covariance,
            log_likelihood=height,
            aic=2 * model.size - 2 * height,
            bic=model.size * math.log(self.sample.intervals.events) - 2 * height,
            check=lazy(_check, maximum, self.sample),
            curve=lazy(_hazard, model, maximum, own),
            b10=lives.parameters["b10"],
            b10_interval=lazy(limits.of, "b10"),
            mean_life=lives.parameters["mean_life"],
            mean_life_interval=lazy(limits.of, "mean_life"),
            b_lives=lazy(limits.b_lives, model, maximum),
        )

    def tests(self, model: FitModel, fitted: Mapping[str, ModelFit]) -> bool:
        return model.life and model.contains(_EXPONENTIAL) and {model.name, _EXPONENTIAL.name} <= set(fitted)

    def ratio(self, model: FitModel) -> LikelihoodRatio:
        """The test of a constant rate within a fitted model."""
        full, simple = (self._estimator.maximum(each).log_likelihood for each in (model, _EXPONENTIAL))
        statistic = max(2 * (full - simple), 0.0)
        p_value = float(special.chdtrc(1, statistic / self._bartlett))
        return LikelihoodRatio(_EXPONENTIAL.name, model.name, statistic, 1, p_value)

    def verdict(self) -> Verdict:
        """The p-value is that of the test which the shape's interval inverts."""
        fit = self.of(_WEIBULL.name)
        if not fit or not self.of(_EXPONENTIAL.name) or self.sample.intervals.events < _FEWEST_FOR_VERDICT:
            return Verdict(finding=NEITHER, test=None, p_value=math.nan)
        shape = fit.parameters["shape"]
        wald = float(special.chdtrc(1, (math.log(shape) * shape / fit.stderr["shape"]) ** 2))
        p_value = self.ratio(_WEIBULL).p_value if self.profiled else wald
        finding = NEITHER if p_value >= 1 - self.confidence else WEAR_OUT if shape > 1 else INFANT_MORTALITY
        return Verdict(finding=finding, test="weibull_shape", p_value=p_value)


def _bartlett_factor(sample: LifeSample) -> float:
    """The mean of a likelihood ratio for the shape, which is above that of χ² if the failures are few.

    The excess is largest where the record ends at a failure, and fades as more items outlive the last one.
    """
    failures, failed = sample.intervals.events, np.isfinite(sample.upper)
    outlived = sample.lower.max() > sample.upper.max(where=failed, initial=0.0)
    share = failures / float(sample.count.sum()) if outlived else 1.0
    return 1 + _BARTLETT * share / max(failures - 1, 1)


class _Limits:
    """The confidence limits of one model's B10, mean life and other B-lives."""

    def __init__(self, lives: Inference, confidence: float, profiled: bool) -> None:
        self._lives, self._confidence, self._profiled = lives, confidence, profiled
        self._found: dict[str, tuple[float, float]] = {}

    def of(self, key: str) -> tuple[float, float]:
        self._found = self._found or self._lives.intervals(self._confidence, self._profiled)
        return self._found[key]

    @np.errstate(all="ignore")
    def b_lives(self, model: LifeModel, maximum: Maximum) -> BLives:
        region = LikelihoodRegion(maximum, float(special.ndtri((1 + self._confidence) / 2)))
        points = maximum.optimum.point, *region.outline(exact=self._profiled)
        ages = floats([model.quantiles(point, maximum.sample, _SHARES) for point in points])
        lower, upper = ages.min(axis=0), ages.max(axis=0)
        lower[_SHARES == 0.1], upper[_SHARES == 0.1] = self.of("b10")
        return BLives(share=_SHARES, age=ages[0], lower=lower, upper=upper)


def _best(models: Mapping[str, ModelFit], verdict: Verdict, criterion: str, failures: int) -> str | None:
    """The exponential or the Weibull, as the verdict says, unless another is clearly better."""
    supported = [name for name in models if MODELS[name].size <= max(failures // EVENTS_PER_PARAMETER, 1)]
    usual = [_WEIBULL.name] if verdict.finding != NEITHER else [_EXPONENTIAL.name, _WEIBULL.name]
    if criterion in ("aic", "bic"):
        return min(supported or models, key=lambda name: getattr(models[name], criterion), default=None)
    lowest = min(supported or models, key=lambda name: models[name].aic, default=None)
    first = next((name for name in usual if name in models), lowest)
    return lowest if first and lowest and models[lowest].aic < models[first].aic - _DECISIVE else first


def _check(maximum: Maximum, sample: LifeSample) -> FitCheck | None:
    """The check of the other models, which needs each item's own age."""
    few = sample.intervals.events < EVENTS_PER_PARAMETER
    if (
        few
        or (sample.lower < sample.upper)[sample.intervals.ended].any()
        or sample.count.sum() > limits.LISTED_ITEMS
    ):
        return None
    rows = np.repeat(np.arange(len(sample.count)), sample.count.astype(np.int64))
    data = sample.intervals
    with np.errstate(all="ignore"):
        ages = sample.ages(slice(None), data.start, data.length)
        hazards = maximum.model.cumulative_hazards(maximum.optimum.point, sample, ages)
    items = replace(data.take(rows), count=floats(data.ended[rows]))
    return residuals.total_time_on_test(items, hazards[rows])


def _hazard(model: LifeModel, maximum: Maximum, parameters: Mapping[str, float]) -> FittedCurve:
    """The cumulative hazard from the first age observed, and the failure rate."""
    axis, life = maximum.sample.axis, model.distribution(parameters)
    time = np.linspace(axis.first, axis.last, 101)
    with np.errstate(all="ignore"):
        surviving = life.sf(time)
        mean, rate = np.log(surviving[0] / surviving), life.pdf(time) / surviving
    return FittedCurve(
        time=time, covered=time - time[0], mean=mean, rate=np.where(rate < np.inf, rate, np.nan)
    )


def _as_repairable(
    log: LifeLog,
    options: FitOptions,
    asked: list[FitModel],
    fits: _LifeFits,
    fit_failures: Callable[[Log, FitOptions], FitResult],
) -> dict[str, Any]:
    """The models of repairable units, for which each item is a unit whose record ends when it fails."""
    reason = None
    if log.bracketed.any() or not (log.lower > log.entry).any():
        reason = "it needs the age of each failure"
    elif log.count.sum() > limits.LISTED_ITEMS:
        reason = f"it takes at most {limits.LISTED_ITEMS:,} items"
    if reason or not asked:
        return {"skipped": {model.name: reason for model in asked}}
    # A renewal process takes an item that enters late to have been renewed at some unknown age.
    misled = [model for model in asked if log.entry.any() and not model.poisson]
    names = [model.name for model in asked if model not in misled]
    plain = replace(options, models=names or [ConstantModel.name], forecast=None)
    result = fit_failures(log.as_failures(), plain)
    fields: dict[str, Any] = vars(result) | {"likelihood_ratios": result.likelihood_ratios}
    del fields["forecast"]
    if not names:  # that fit was only for the units' records
        fields |= {"models": {}, "skipped": {}}
    if not fields["models"]:
        fields |= {"weights": {}, "best": None}
    for fit in fields["models"].values():
        if not fit.trend and (twin := fits.of(fit.renewal)):
            set_fields(fit, **{key: vars(twin)[key] for key in _LIVES})
    for model in asked:  # one life cannot tell a power law from the distribution of the gaps
        if model.name in fields["skipped"] and (held := fits.without_trend(model)):
            fields["models"][model.name] = held
            del fields["skipped"][model.name]
    for model in misled:
        if isinstance(model, RenewalModel) and not model.trend and (twin := fits.of(model.renewal)):
            fields["models"][model.name] = twin
        else:
            fields["skipped"][model.name] = "it cannot allow for late entry"
    return fields | {"best": fields["best"] or next(iter(fields["models"]), None)}


def _dead_on_arrival(log: LifeLog, sample: LifeSample) -> Iterator[str]:
    if (at_zero := log.upper == 0).any():
        yield (
            f"Failures at age 0, which count as failures before age {sample.upper[at_zero][0]:.6g}: "
            f"{log.count[at_zero].sum():,}. They lower the Weibull shape. Leave them out if these items "
            "never worked."
        )
