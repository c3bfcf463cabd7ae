"""Every model asked for, fitted to one series of events and compared."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from sojourn.errors import InputError
from sojourn.fitting import curves, residuals
from sojourn.fitting.choice import SAME, SafeChoice, lowest_score
from sojourn.fitting.covariates import Covariates
from sojourn.fitting.estimation import Estimator, Maximum
from sojourn.fitting.guesses import unless_guessed
from sojourn.fitting.inference import OUT_OF_RANGE, Inference
from sojourn.fitting.options import FitOptions
from sojourn.fitting.trend_tests import trend_tests, verdict
from sojourn.model.component import CLOCKS
from sojourn.model.fit_models.base import FitModel, NoFit
from sojourn.model.fit_models.catalogue import MODELS, NESTED, distinct, select
from sojourn.model.fit_models.frailty import FrailtyModel
from sojourn.model.fit_models.renewal import WeibullRenewal
from sojourn.model.fit_models.risk_intervals import RiskIntervals
from sojourn.model.fit_models.sample import Sample, TimeAxis
from sojourn.model.logs import FailureLog, Log, StateLog
from sojourn.model.process import Process
from sojourn.results.fit_parts import (
    DETERIORATING,
    IMPROVING,
    NO_TREND,
    FittedCurve,
    LikelihoodRatio,
    ModelFit,
    TrendTest,
    Verdict,
    rate_ratio,
)
from sojourn.results.fit_units import mean_log_ratio
from sojourn.results.lazy_fields import lazy
from sojourn.runtime.arrays import Floats

_FAR = 20  # standard deviations of a covariate, from its mean to 0


class ModelSelection:
    """The failures of a log, or its exits from one state. `resolution` is asked only if it matters."""

    def __init__(
        self,
        log: Log,
        options: FitOptions,
        resolution: Callable[[], float],
        intervals: RiskIntervals,
        covariates: Covariates | None = None,
    ) -> None:
        self.intervals, self.options = intervals, options
        self._covariates, self._sample = covariates, covariates.design() if covariates else {}
        if isinstance(log, FailureLog) and len(log.pm_unit):
            self._sample["preventive"] = log.pm_unit, log.pm_time
        # Those that a trend may run on. A log of failures has none to choose from.
        self._clocks = ([options.clock] if options.clock else CLOCKS) if isinstance(log, StateLog) else ()
        self._stops_at_events = log.open_units > len(log.units) ** 0.5 / 4  # fewer cannot sway a test
        self._guesses = log.guesses
        self.ties = int(np.count_nonzero(intervals.tied))
        self.resolution = resolution() if self.ties else 0.0
        self.models: dict[str, ModelFit] = {}
        self.skipped: dict[str, str] = {}
        self._estimators: dict[str, Estimator] = {}
        self._shift: float | None = None
        self._maxima: dict[str, Maximum] = {}
        self._inferences: dict[str, Inference] = {}
        for model in filter(self._wanted, select(options.models, options.period)):
            try:
                self.models[model.name] = self._fit(model)
            except NoFit as reason:
                self.skipped[model.name] = str(reason)
        lost = any(reason == OUT_OF_RANGE and MODELS[name].size < 3 for name, reason in self.skipped.items())
        if lost and np.abs(self._sample.get("design_origin", 0)).max() > _FAR:
            raise InputError(
                f"with every covariate at 0, {OUT_OF_RANGE.replace('its', 'the')}",
                remedy="Subtract a usual value from a covariate that is far from 0, such as a year.",
            )
        at_origin = np.flatnonzero(intervals.ended & (intervals.end == 0))
        self._origin_event = at_origin[: int(log.starts_at_event)]

    def _wanted(self, model: FitModel) -> bool:
        """A model that was not asked for by name is fitted only to the kind of data that it is for."""
        if self.options.models is not None:
            return True
        sample = self._estimator("global").sample
        useful = self.options.criterion == "auto" and (
            not model.has_virtual_age or sample.preventive is not None
        )
        return (model.classic or useful) and not model.unsuited(sample)

    @cached_property
    def _candidates(self) -> dict[str, ModelFit]:
        # An event that was merely put at age 0 would decide the shape of a power law.
        free = {name: fit for name, fit in self.models.items() if not MODELS[name].depends_on_origin}
        return free if free and len(self._origin_event) else self.models

    @cached_property
    def _safe_choice(self) -> SafeChoice:
        finding, level = self._verdict((IMPROVING, DETERIORATING)).finding, 1 - self.options.confidence
        rising = {IMPROVING: False, DETERIORATING: True}.get(finding)
        trusted = finding == NO_TREND and not self._stops_at_events and not len(self._origin_event)
        return SafeChoice(self._candidates, self.intervals.events, rising, level, trusted)

    @cached_property
    def best(self) -> str | None:
        if self.options.criterion == "auto":
            return self._safe_choice.best(savable=self.options.models is None)
        return lowest_score(self._candidates, self.options.criterion, self.intervals.events)

    def _weights(self) -> dict[str, float]:
        return self._safe_choice.weights() if self.options.criterion == "auto" else {}

    def fields(self, words: tuple[str, str]) -> dict[str, Any]:
        """The fields of an `EventFit`. `words` are the findings for a falling and for a rising rate."""
        return {
            "units": int(np.count_nonzero(self.intervals.first_of_unit)),
            "failures": self.intervals.events,
            "exposure": float(self.intervals.length.sum()),
            "best": lazy(getattr, self, "best"),
            "weights": lazy(self._weights),
            "references": self._covariates.references if self._covariates else {},
            "verdict": lazy(self._verdict, words),
            "models": self.models,
            "skipped": self.skipped,
            "trend_tests": lazy(getattr, self, "_trend_tests"),
            "likelihood_ratios": lazy(getattr, self, "_ratios"),
            "ties": self.ties,
            "resolution": self.resolution or None,
            "mcf_clock": self._plot_clock,
            "mcf": lazy(curves.mean_cumulative, self._plotted, self.options.confidence),
            "timelines": lazy(curves.event_histories, self.intervals),
        }

    def _estimator(self, clock: str) -> Estimator:
        if clock not in self._estimators:
            intervals = self.intervals.on_local_clock() if clock == "local" else self.intervals
            starts, ends = intervals.windows
            axis = TimeAxis(float(starts.min()), float(ends.max()), self.resolution, self.options.period)
            self._estimators[clock] = Estimator(Sample(intervals, axis, **self._sample))
        return self._estimators[clock]

    def _fit(self, model: FitModel) -> ModelFit:
        """The model on the clock that gives it the higher likelihood. Seasons follow the calendar."""
        if self._clocks and model.has_virtual_age:
            raise NoFit("it needs a log of failures")
        chooses = bool(self._clocks) and model.trend is not None
        clocks = self._clocks if chooses and not model.periodic else ["global"]
        maxima, reasons = {}, []
        for clock in clocks:
            try:
                maxima[clock] = self._estimator(clock).maximum(model)
            except NoFit as reason:
                reasons.append(reason)
        if not maxima:
            raise reasons[0]
        heights = {clock: self._height(maximum) for clock, maximum in maxima.items()}
        clock = next(clock for clock, height in heights.items() if height > max(heights.values()) - SAME)
        return self._described(maxima[clock], clock if chooses else None, heights if chooses else {})

    def _height(self, maximum: Maximum) -> float:
        rounded = self.resolution and not maximum.model.minimal_repair and not maximum.model.has_virtual_age
        return maximum.optimum.value + (self._rounding_shift(maximum) if rounded else 0.0)

    def _rounding_shift(self, maximum: Maximum) -> float:
        """What rounding costs the likeliest Poisson model. All renewal models share it, so it cancels."""
        if self._shift is None:
            poisson = {}
            for estimator, nhpp in product(map(self._estimator, self._clocks or ["global"]), NESTED):
                with suppress(NoFit):
                    poisson[estimator.maximum(nhpp).log_likelihood] = estimator, nhpp
            estimator, likeliest = poisson[max(poisson)]
            with np.errstate(all="ignore"):
                shift = WeibullRenewal(likeliest).correction(estimator.sample, estimator.optimum_of)
            self._shift = shift if math.isfinite(shift) else maximum.log_likelihood - maximum.optimum.value
        return self._shift

    def _described(self, maximum: Maximum, clock: str | None, clocks: Mapping[str, float]) -> ModelFit:
        model, options, height = maximum.model, self.options, self._height(maximum)
        within = (
            self._estimator(clock or "global").maximum(model.nhpp)
            if isinstance(model, FrailtyModel)
            else None
        )
        inference = Inference(maximum, alike=Inference(within) if within else None)
        period = options.period if model.periodic else None
        try:
            process = model.process(inference.parameters, period)
        except InputError:
            raise NoFit(OUT_OF_RANGE) from None
        self._maxima[model.name], self._inferences[model.name] = maximum, inference
        # With its variance at 0 a frailty model is the Poisson model, whose other parameters are regular.
        bounded = maximum.optimum.boundary
        if isinstance(model, FrailtyModel):
            bounded = model.nhpp.on_boundary(maximum.optimum.point[:-1], maximum.sample)[1]
        profiled = options.profile or bounded is not None
        size, names = len(maximum.optimum.point), list(self._covariates.values if self._covariates else ())
        coefficients = dict(zip(names, inference.coefficients.tolist(), strict=True))
        return ModelFit(
            trend=model.trend,
            renewal=model.renewal,
            parameters=inference.parameters,
            stderr=inference.stderr,
            interval=lazy(inference.intervals, options.confidence, profiled),
            interval_method="profile" if profiled else "wald",
            covariance=inference.covariance,
            log_likelihood=height,
            aic=2 * size - 2 * height,
            bic=size * math.log(self.intervals.events) - 2 * height,
            boundary=maximum.optimum.boundary,
            period=period,
            clock=clock,
            clocks=clocks,
            coefficients=coefficients,
            coefficient_stderr=dict(zip(names, inference.errors[len(inference.parameters) :], strict=True)),
            coefficient_interval=lazy(_coefficient_intervals, inference, names, options.confidence, profiled),
            rate_ratios={name: rate_ratio(beta) for name, beta in coefficients.items()},
            unit_variance=lazy(getattr, inference, "unit_variance"),
            robust_covariance=lazy(inference.robust_covariance),
            unit_effects=lazy(inference.unit_effects, options.confidence, profiled),
            virtual_age=_last_virtual_ages(maximum) if model.has_virtual_age else None,
            check=lazy(residuals.check, maximum),
            curve=lazy(self._curve, model, process, clock),
        )

    @cached_property
    def _plot_clock(self) -> str:
        if not self._clocks:
            return "global"
        return (self.best and self.models[self.best].clock) or "local"

    @property
    def _plotted(self) -> RiskIntervals:
        return self._estimator(self._plot_clock).sample.intervals

    def _curve(self, model: FitModel, process: Process, clock: str | None) -> FittedCurve | None:
        if clock not in (None, self._plot_clock):
            return None
        maximum, fit = self._maxima[model.name], self.models[model.name]
        if model.has_virtual_age:
            ages = model.virtual_ages(maximum.optimum.point, maximum.sample)[0]
            return curves.curve_given_visits(maximum.sample.pieces, process, ages)
        if self._covariates and fit.coefficients:
            design = np.column_stack(list(self._covariates.values.values()))
            mean = mean_log_ratio(design, self._inferences[model.name].coefficients)
            process = model.process(model.times(fit.parameters, mean), fit.period)
        if self._clocks and not model.minimal_repair:
            return curves.curve_given_visits(self._plotted, process)
        return curves.fitted_curve(self._plotted, process)

    @cached_property
    def _ratios(self) -> tuple[LikelihoodRatio, ...]:
        models = [MODELS[name] for name in distinct(self.models)]
        return tuple(ratio for full in models for simple in models if (ratio := self._ratio(simple, full)))

    def _ratio(self, simple: FitModel, full: FitModel) -> LikelihoodRatio | None:
        inner, outer, maximum = self.models[simple.name], self.models[full.name], self._maxima[full.name]
        lower = inner.clocks.get(outer.clock or "") if inner.clock else inner.log_likelihood
        on_boundary = full.borders(simple, maximum.sample)
        if lower is None or not (on_boundary or full.contains(simple)):
            return None
        # Against its own Poisson model, a renewal model is shifted by what rounding costs that one.
        gain = (maximum.log_likelihood if simple.poisson else outer.log_likelihood) - lower
        statistic, degrees = max(2 * gain, 0.0), len(outer.parameters) - len(inner.parameters)
        p_value = float(special.chdtrc(degrees, statistic / self._inferences[full.name].inflation(degrees)))
        if on_boundary:  # half of all estimates lie on it, and have one degree fewer
            fewer = float(special.chdtrc(degrees - 1, statistic)) if degrees > 1 else 0.0
            p_value = (p_value + fewer) / 2 if statistic > SAME else 1.0
        return LikelihoodRatio(simple.name, full.name, statistic, degrees, p_value)

    @cached_property
    def _trend_tests(self) -> dict[str, TrendTest]:
        intervals = self.intervals
        if len(self._origin_event):  # like an event that ends a record, it is no evidence itself
            count = intervals.count.copy()
            count[self._origin_event] = 0
            intervals = replace(intervals, count=count)
        return trend_tests(intervals, self.resolution / 4, fleet=not self._stops_at_events)

    def _verdict(self, words: tuple[str, str]) -> Verdict:
        level, of_state = 1 - self.options.confidence, bool(self._clocks)
        ratios = () if self._stops_at_events or len(self._origin_event) else self._ratios
        found = verdict(self.intervals, self._trend_tests, self.models, ratios, level, words, of_state)

        def retest(other: RiskIntervals, fleet: bool) -> Verdict:
            tests = trend_tests(other, self.resolution / 4, fleet=fleet)
            return verdict(other, tests, {}, (), level, words, of_state)

        return unless_guessed(found, self.intervals, self._guesses, retest, level)


def _coefficient_intervals(
    inference: Inference, names: list[str], confidence: float, profiled: bool
) -> dict[str, tuple[float, float]]:
    limits = inference.limits(confidence, profiled)[len(inference.parameters) :] if names else []
    return dict(zip(names, limits, strict=True))


def _last_virtual_ages(maximum: Maximum) -> Floats:
    """Each unit's after its last action, with the slopes."""
    last = np.append(maximum.sample.pieces.first_of_unit[1:], True)
    return maximum.model.virtual_ages(maximum.optimum.point, maximum.sample)[:, last]
