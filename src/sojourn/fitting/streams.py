"""Every model asked for, fitted to one stream of events and compared."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from sojourn.errors import InputError
from sojourn.fitting import curves, residuals
from sojourn.fitting.catalogue import MODELS
from sojourn.fitting.estimation import Estimator, Maximum
from sojourn.fitting.intervals import OUT_OF_RANGE, Inference
from sojourn.fitting.likelihoods import Sample
from sojourn.fitting.newton import NoFit
from sojourn.fitting.shapes import Frame
from sojourn.fitting.spells import Spells
from sojourn.fitting.trend_tests import trend_tests, verdict
from sojourn.laws.durations import Exponential
from sojourn.model.process import Process
from sojourn.results.deferred import later
from sojourn.results.fit_components import fitted_laws
from sojourn.results.fit_parts import (
    EVENTS_PER_PARAMETER,
    FittedCurve,
    LikelihoodRatio,
    ModelFit,
    TrendTest,
    Verdict,
)

_SAME = 1e-6  # log-likelihoods this close are a draw, which the simpler choice wins
_DECISIVE = 6.0  # in AIC or BIC; chance gives one more parameter that much about once in 200 logs


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`clocks` are those that a trend may run on; a log of failures has none to choose from.

    With `starts_at_event` the log's first failure was taken for age 0, and with `stops_at_events` many
    records were taken to stop at their last event.
    """

    models: Sequence[str]
    period: float | None
    confidence: float
    profile: bool
    criterion: str
    clocks: Sequence[str] = ()
    starts_at_event: bool = False
    stops_at_events: bool = False


class Stream:
    """The failures of a log, or the exits from one state. `resolution` is asked only if it matters."""

    def __init__(self, spells: Spells, settings: Settings, resolution: Callable[[], float]) -> None:
        self.spells, self.settings = spells, settings
        self.ties = int(np.count_nonzero(spells.tied))
        self.resolution = resolution() if self.ties else 0.0
        self.models: dict[str, ModelFit] = {}
        self.skipped: dict[str, str] = {}
        self._estimators: dict[str, Estimator] = {}
        for name in settings.models:
            try:
                self.models[name] = self._fit(name)
            except NoFit as reason:
                self.skipped[name] = str(reason)
        self._origin_event = np.flatnonzero(spells.ended & (spells.end == 0))[: int(settings.starts_at_event)]
        self.best = _best(self._candidates(), settings.criterion, spells.events)

    def _candidates(self) -> Mapping[str, ModelFit]:
        """A power law depends on where age 0 lies, and an event that was put there would decide its shape."""
        if not len(self._origin_event):
            return self.models
        free = {name: fit for name, fit in self.models.items() if fit.trend not in ("power_law", "bathtub")}
        return free or self.models

    def fields(self, words: tuple[str, str]) -> dict[str, Any]:
        """The fields of an `EventFit`. `words` are the findings for a falling and for a rising rate."""
        return {
            "units": int(np.count_nonzero(self.spells.leads)),
            "failures": self.spells.events,
            "exposure": float(self.spells.length.sum()),
            "best": self.best,
            "verdict": later(self._verdict, words),
            "models": self.models,
            "skipped": self.skipped,
            "trend_tests": later(getattr, self, "_trend_tests"),
            "likelihood_ratios": self._ratios,
            "ties": self.ties,
            "resolution": self.resolution or None,
            "mcf_clock": self._plot_clock,
            "mcf": later(curves.mean_cumulative, self._plotted, self.settings.confidence),
            "timelines": later(curves.timelines, self.spells),
        }

    def _estimator(self, clock: str) -> Estimator:
        if clock not in self._estimators:
            spells = self.spells.on_local_clock() if clock == "local" else self.spells
            starts, ends = spells.windows
            # The ages that are rounded to 0 lie about a quarter of a step in.
            frame = Frame(float(starts.min()), float(ends.max()), self.resolution / 4, self.settings.period)
            self._estimators[clock] = Estimator(Sample(spells, frame, self.resolution))
        return self._estimators[clock]

    def _fit(self, name: str) -> ModelFit:
        """The model on the clock that gives it the higher likelihood."""
        model = MODELS[name]
        chooses = bool(self.settings.clocks) and model.trend is not None
        clocks = self.settings.clocks if chooses else ["global"]
        if chooses and model.trend == "seasonal":
            clocks = ["global"]  # seasons follow the calendar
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
        return self._described(name, maxima[clock], clock if chooses else None, heights if chooses else {})

    def _described(
        self, name: str, maximum: Maximum, clock: str | None, clocks: Mapping[str, float]
    ) -> ModelFit:
        model, settings = MODELS[name], self.settings
        inference = Inference(maximum)
        period = settings.period if model.trend == "seasonal" else None
        try:
            laws = fitted_laws(model.trend, model.renewal, inference.parameters, period)
        except InputError:
            raise NoFit(OUT_OF_RANGE) from None
        profiled = settings.profile or maximum.boundary is not None
        return ModelFit(
            trend=model.trend,
            renewal=model.renewal,
            parameters=inference.parameters,
            stderr=inference.stderr,
            interval=later(inference.profile if profiled else inference.wald, settings.confidence),
            interval_method="profile" if profiled else "wald",
            covariance=inference.covariance,
            log_likelihood=maximum.log_likelihood,
            aic=2 * model.size - 2 * maximum.log_likelihood,
            bic=model.size * math.log(self.spells.events) - 2 * maximum.log_likelihood,
            boundary=maximum.boundary,
            period=period,
            clock=clock,
            clocks=clocks,
            check=later(residuals.check, maximum),
            curve=later(self._curve, Process(trend=laws.trend, renewal=laws.duration), clock),
        )

    @cached_property
    def _plot_clock(self) -> str:
        if not self.settings.clocks:
            return "global"
        return (self.best and self.models[self.best].clock) or "local"

    @property
    def _plotted(self) -> Spells:
        return self._estimator(self._plot_clock).sample.spells

    def _curve(self, process: Process, clock: str | None) -> FittedCurve | None:
        if clock not in (None, self._plot_clock):
            return None
        if self.settings.clocks and not isinstance(process.renewal, Exponential):
            return curves.curve_given_stays(self._plotted, process)
        return curves.fitted_curve(self._plotted, process)

    @cached_property
    def _ratios(self) -> tuple[LikelihoodRatio, ...]:
        names = [
            name for name in self.models if name != "renewal_exponential" or "constant" not in self.models
        ]
        pairs = [
            (simple, full) for full in names for simple in names if MODELS[full].contains(MODELS[simple])
        ]
        return tuple(ratio for pair in pairs if (ratio := self._ratio(*pair)))

    def _ratio(self, simple: str, full: str) -> LikelihoodRatio | None:
        inner, outer = self.models[simple], self.models[full]
        lower = inner.clocks.get(outer.clock or "") if inner.clock else inner.log_likelihood
        if lower is None:
            return None
        statistic, degrees = (
            max(2 * (outer.log_likelihood - lower), 0.0),
            MODELS[full].size - MODELS[simple].size,
        )
        p_value = float(special.chdtrc(degrees, statistic))
        return LikelihoodRatio(
            simple=simple, full=full, statistic=statistic, degrees=degrees, p_value=p_value
        )

    @cached_property
    def _trend_tests(self) -> dict[str, TrendTest]:
        spells = self.spells
        if len(self._origin_event):  # like an event that ends a record, it is no evidence itself
            count = spells.count.copy()
            count[self._origin_event] = 0
            spells = replace(spells, count=count)
        return trend_tests(spells, self.resolution / 4, fleet=not self.settings.stops_at_events)

    def _verdict(self, words: tuple[str, str]) -> Verdict:
        level, stays = 1 - self.settings.confidence, bool(self.settings.clocks)
        ratios = () if self.settings.stops_at_events or len(self._origin_event) else self._ratios
        return verdict(self.spells, self._trend_tests, self.models, ratios, level, words, stays=stays)


def _best(models: Mapping[str, ModelFit], criterion: str, events: int) -> str | None:
    """The lowest score among the models that have enough events; or else among the simplest.

    Both criteria are for large samples, and on a handful of events would pick whatever passes through them.
    A trend under minimal repair cannot do that, so it may also win by a decisive margin.
    """
    sizes = {name: len(fit.parameters) for name, fit in models.items()}
    most = max(events // EVENTS_PER_PARAMETER, min(sizes.values(), default=0))
    scores = {name: getattr(fit, criterion) for name, fit in models.items() if sizes[name] <= most}
    decisive = min(scores.values(), default=math.inf) - _DECISIVE
    scores |= {
        name: getattr(fit, criterion)
        for name, fit in models.items()
        if fit.renewal == "exponential" and events > 2 * sizes[name] and getattr(fit, criterion) < decisive
    }
    return next((name for name, score in scores.items() if score < min(scores.values()) + _SAME), None)
