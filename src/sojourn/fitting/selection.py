"""Every model asked for, fitted to one series of events and compared."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from sojourn.errors import InputError
from sojourn.fitting import curves, residuals
from sojourn.fitting.estimation import Estimator, Maximum
from sojourn.fitting.guesses import unless_guessed
from sojourn.fitting.inference import OUT_OF_RANGE, Inference
from sojourn.fitting.options import FitOptions
from sojourn.fitting.trend_tests import trend_tests, verdict
from sojourn.model.component import CLOCKS
from sojourn.model.fit_models.base import FitModel, NoFit
from sojourn.model.fit_models.catalogue import MODELS, distinct, select
from sojourn.model.fit_models.risk_intervals import RiskIntervals
from sojourn.model.fit_models.sample import Sample, TimeAxis
from sojourn.model.logs import Log, StateLog
from sojourn.model.process import Process
from sojourn.results.fit_parts import (
    EVENTS_PER_PARAMETER,
    FittedCurve,
    LikelihoodRatio,
    ModelFit,
    TrendTest,
    Verdict,
)
from sojourn.results.lazy_fields import lazy

_SAME = 1e-6  # log-likelihoods this close are a draw, which the simpler choice wins
_DECISIVE = 6.0  # in AIC or BIC; chance gives one more parameter that much about once in 200 logs


class ModelSelection:
    """The failures of a log, or its exits from one state. `resolution` is asked only if it matters."""

    def __init__(
        self, log: Log, options: FitOptions, resolution: Callable[[], float], intervals: RiskIntervals
    ) -> None:
        self.intervals, self.options = intervals, options
        # Those that a trend may run on. A log of failures has none to choose from.
        self._clocks = ([options.clock] if options.clock else CLOCKS) if isinstance(log, StateLog) else ()
        self._stops_at_events = log.open_units > len(log.units) ** 0.5 / 4  # fewer cannot sway a test
        self._guesses = log.guesses
        self.ties = int(np.count_nonzero(intervals.tied))
        self.resolution = resolution() if self.ties else 0.0
        self.models: dict[str, ModelFit] = {}
        self.skipped: dict[str, str] = {}
        self._estimators: dict[str, Estimator] = {}
        for model in select(options.models, options.period):
            try:
                self.models[model.name] = self._fit(model)
            except NoFit as reason:
                self.skipped[model.name] = str(reason)
        at_origin = np.flatnonzero(intervals.ended & (intervals.end == 0))
        self._origin_event = at_origin[: int(log.starts_at_event)]
        # An event that was merely put at age 0 would decide the shape of a power law.
        free = {name: fit for name, fit in self.models.items() if not MODELS[name].depends_on_origin}
        candidates = free if free and len(self._origin_event) else self.models
        self.best = _best(candidates, options.criterion, intervals.events)

    def fields(self, words: tuple[str, str]) -> dict[str, Any]:
        """The fields of an `EventFit`. `words` are the findings for a falling and for a rising rate."""
        return {
            "units": int(np.count_nonzero(self.intervals.first_of_unit)),
            "failures": self.intervals.events,
            "exposure": float(self.intervals.length.sum()),
            "best": self.best,
            "verdict": lazy(self._verdict, words),
            "models": self.models,
            "skipped": self.skipped,
            "trend_tests": lazy(getattr, self, "_trend_tests"),
            "likelihood_ratios": self._ratios,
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
            self._estimators[clock] = Estimator(Sample(intervals, axis))
        return self._estimators[clock]

    def _fit(self, model: FitModel) -> ModelFit:
        """The model on the clock that gives it the higher likelihood. Seasons follow the calendar."""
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
        heights = {clock: maximum.log_likelihood for clock, maximum in maxima.items()}
        clock = next(clock for clock, height in heights.items() if height > max(heights.values()) - _SAME)
        return self._described(maxima[clock], clock if chooses else None, heights if chooses else {})

    def _described(self, maximum: Maximum, clock: str | None, clocks: Mapping[str, float]) -> ModelFit:
        model, options, inference = maximum.model, self.options, Inference(maximum)
        period = options.period if model.periodic else None
        try:
            process = model.process(inference.parameters, period)
        except InputError:
            raise NoFit(OUT_OF_RANGE) from None
        profiled = options.profile or maximum.optimum.boundary is not None
        return ModelFit(
            trend=model.trend,
            renewal=model.renewal,
            parameters=inference.parameters,
            stderr=inference.stderr,
            interval=lazy(inference.intervals, options.confidence, profiled),
            interval_method="profile" if profiled else "wald",
            covariance=inference.covariance,
            log_likelihood=maximum.log_likelihood,
            aic=2 * model.size - 2 * maximum.log_likelihood,
            bic=model.size * math.log(self.intervals.events) - 2 * maximum.log_likelihood,
            boundary=maximum.optimum.boundary,
            period=period,
            clock=clock,
            clocks=clocks,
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
        if self._clocks and not model.poisson:
            return curves.curve_given_visits(self._plotted, process)
        return curves.fitted_curve(self._plotted, process)

    @cached_property
    def _ratios(self) -> tuple[LikelihoodRatio, ...]:
        models = [MODELS[name] for name in distinct(self.models)]
        pairs = [(simple, full) for full in models for simple in models if full.contains(simple)]
        return tuple(ratio for pair in pairs if (ratio := self._ratio(*pair)))

    def _ratio(self, simple: FitModel, full: FitModel) -> LikelihoodRatio | None:
        inner, outer = self.models[simple.name], self.models[full.name]
        lower = inner.clocks.get(outer.clock or "") if inner.clock else inner.log_likelihood
        if lower is None:
            return None
        statistic, degrees = max(2 * (outer.log_likelihood - lower), 0.0), full.size - simple.size
        p_value = float(special.chdtrc(degrees, statistic))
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


def _best(models: Mapping[str, ModelFit], criterion: str, events: int) -> str | None:
    """The lowest score among the models that have enough events; or else among the simplest.

    Both criteria are for large samples, and on a handful of events would pick whatever passes through them.
    A trend under minimal repair cannot do that, so it may also win by a decisive margin.
    """
    every = {MODELS[name]: getattr(fit, criterion) for name, fit in models.items()}
    most = max(events // EVENTS_PER_PARAMETER, min((model.size for model in every), default=0))
    scores = {model.name: score for model, score in every.items() if model.size <= most}
    decisive = min(scores.values(), default=math.inf) - _DECISIVE
    scores |= {
        m.name: score for m, score in every.items() if m.poisson and events > 2 * m.size and score < decisive
    }
    return next((name for name, score in scores.items() if score < min(scores.values()) + _SAME), None)
