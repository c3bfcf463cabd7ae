"""From fitted models to a forecast, whose interval also allows for the models that were not chosen."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.errors import InputError, LimitError, within
from sojourn.model.component import State
from sojourn.model.fit_models.estimates import OTHER, Estimates, RecordEnds
from sojourn.model.fit_models.forecasts import (
    LARGEST_COUNT,
    Forecast,
    Forecaster,
    Prediction,
    interval,
    too_uncertain,
)
from sojourn.model.fit_models.state_forecasts import StateForecaster
from sojourn.results import fit_components
from sojourn.results.fit_parts import EventFit, StateFit, chosen, opposes_verdict
from sojourn.results.fit_units import UnitRates
from sojourn.runtime.arrays import Ints, floats

_SHARE = 0.5  # of the draws go to the chosen model, and as many to the others if they have all the weight
_CLOSE = 0.15  # the weight from which a model's own interval is covered too
_REACH = 2.0  # the factor by which other models can move the expected number


@dataclass(frozen=True, eq=False)
class Question:
    """What is to be forecast: the failures of one `unit`, or of all that are not retired."""

    ends: RecordEnds
    horizon: float
    unit: str | None
    confidence: float
    seed: int

    @cached_property
    def _rows(self) -> Ints:
        return self.ends.running(self.unit)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def of_failures(self, events: EventFit, model: str | None) -> Forecast:
        kind, fit = chosen(events, model)
        weights = dict(events.weights) if model is None else {}
        weight = weights.pop(kind.name, 0.0 if weights else 1.0)
        main = self._prediction(events, kind.name, _SHARE if weights else 1.0)
        others, covered = {}, [[(1.0, main)]]
        for name in weights:
            try:
                others[name] = self._prediction(events, name, _SHARE * weights[name])
            except (InputError, LimitError):
                continue  # it is named among the unbounded ones
        while others:
            mixture = [(weight, main), *((weights[name], own) for name, own in others.items())]
            if interval(mixture, self.confidence)[1] < LARGEST_COUNT:
                covered.append(mixture)
                break
            del others[min(others, key=lambda name: others[name].cdf(LARGEST_COUNT - 1))]
        close = ([(1.0, own)] for name, own in others.items() if weights[name] >= _CLOSE)
        covered += [alone for alone in close if interval(alone, self.confidence)[1] < LARGEST_COUNT]
        if fit.unit_variance and not any(chosen(events, name)[0].frailty for name in others):
            covered.append([(1.0, self._prediction(events, kind.name, _SHARE, effects=True))])
        stopped, oldest = None, float(self.ends.age.max())
        extrapolated = self.ends.age[self._rows].max() + self.horizon > oldest
        open_choice = model is None and events.weights and len(events.models) > 1  # one that is named stands
        if open_choice and kind.monotone and not kind.has_virtual_age and extrapolated:
            # Every model's trend goes on for ever, and no number of failures at younger ages can show that.
            stopped = self._prediction(events, kind.name, _SHARE / 2, trend_stops=oldest)
            covered.append([(1.0, stopped)])
        by_model = {name: own.expected for name, own in ({kind.name: main} | others).items()}
        unbounded = tuple(name for name in weights if name not in others)
        return self._forecast(
            kind.name,
            _average(events, by_model),
            covered,
            by_model=by_model if others else {},
            unbounded=unbounded,
            if_trend_stops=stopped.expected if stopped else None,
        )

    def of_states(self, fits: Mapping[str, StateFit], model: str | Mapping[str, str] | None) -> Forecast:
        wanted, candidates, names = fit_components.models_by_state(fits, model), {}, []
        for name, fit in fits.items():
            with within("states", name):
                if state := fit_components.unfitted_state(fit, 0.0, wanted.get(name)):
                    blocks = {"up": (state, fit_components.next_blocks(fit))}
                    spread = fit_components.uncertainty(blocks) if len(fit.next) > 1 else None
                    candidates[name] = [(1.0, Estimates(state=state, uncertainty=spread))]
                    continue
                best = chosen(fit, wanted.get(name))[0].name
                weights = {best: 0.0, **fit.weights} if fit.weights and not wanted.get(name) else {best: 1.0}
                candidates[name] = [(weights[key], self._estimates(fit, key, name)) for key in weights]
                names.append(f"{name}: {best}")
        failed, ends = fit_components.failed_states(fits), self.ends.take(self._rows)
        predictions = StateForecaster(candidates, failed, ends, self.horizon, self._rng).predictions()
        bounded = [
            own for own in predictions[1:] if interval([(1.0, own)], self.confidence)[1] < LARGEST_COUNT
        ]
        covered = [[(1.0, own)] for own in (predictions[0], *bounded)]
        return self._forecast(
            ", ".join(names), predictions[0].expected, covered, unbounded=() if bounded else ("other models",)
        )

    def _forecast(
        self, name: str, expected: float, covered: list[list[tuple[float, Prediction]]], **more: Any
    ) -> Forecast:
        """The interval covers that of each mixture of predictions."""
        lower, upper = zip(*(interval(mixture, self.confidence) for mixture in covered), strict=True)
        if max(upper) >= LARGEST_COUNT:
            raise too_uncertain(name)
        draws = sum(own.values.size for own in {own for mixture in covered for _, own in mixture})
        what = (name, self.horizon, len(self._rows), expected, min(lower), max(upper))
        return Forecast(*what, self.confidence, draws, self.seed, self.unit, **more)

    def _prediction(
        self,
        events: EventFit,
        name: str,
        share: float,
        *,
        effects: bool = False,
        trend_stops: float | None = None,
    ) -> Prediction:
        estimates, ends = self._estimates(events, name, effects=effects), self.ends.take(self._rows)
        return chosen(events, name)[0].forecast(
            Forecaster(name, estimates, ends, self.horizon, self._rng, share, trend_stops)
        )

    def _estimates(
        self, events: EventFit, model: str, state: str | None = None, *, effects: bool = False
    ) -> Estimates:
        """With `effects`, a Poisson model's units get those of the frailty that it ignores."""
        kind, fit = chosen(events, model)
        if not effects:  # the covariance for the units of this log, and not for others like them
            fit = replace(fit, robust_covariance=None) if fit.robust_covariance is not None else fit
        rates = UnitRates(kind, fit, self.ends, state)
        # Parameters are drawn for the mean covariates, where their estimates are nearest to normal.
        centre = None if rates.design is None else rates.design.mean(axis=0)
        parameters, covariance = rates.scaled(
            None if centre is None else lambda _, beta: float(centre @ beta)
        )
        paths, process = kind.paths(parameters), kind.process(parameters, fit.period)
        others = [*list(parameters.values())[len(paths) :], *fit.coefficients.values()]
        if effects:
            others.insert(0, fit.unit_variance)
            covariance = np.insert(np.insert(covariance, len(paths), 0, axis=0), len(paths), 0, axis=1)
        blocks = [([*paths, *((OTHER, str(row)) for row in range(len(others)))], covariance)]
        moves = None
        if isinstance(events, StateFit):
            moves, blocks = events.next, blocks + fit_components.next_blocks(events)
        up = State(1.0, process.renewal, trend=process.trend, clock=fit.clock, next=moves)
        return Estimates(
            state=up,
            uncertainty=fit_components.uncertainty({"up": (up, blocks)}),
            others=floats(others),
            design=None if rates.design is None else rates.design - rates.design.mean(axis=0),
            records=rates.records if effects or kind.frailty else None,
            virtual_age=fit.virtual_age,
        ).take(self._rows)


def _average(events: EventFit, by_model: Mapping[str, float]) -> float:
    """The weighted geometric mean of the first model and of those others that are safe to extrapolate.

    A trend that is real but too weak to prove would otherwise count for nothing, and one just proved for all.
    """
    first, *others = by_model
    weights = {first: events.weights.get(first, 0.01)}
    for name in others:
        kind, fit = chosen(events, name)
        unconfirmed = kind.confounded and not (events.verdict and events.verdict.trending)
        if by_model[name] > 0 and not (
            kind.caveat(fit.parameters) or opposes_verdict(events, name) or unconfirmed
        ):
            weights[name] = events.weights[name]
    if not (own := by_model[first]):
        return own
    shift = sum(weight * math.log(by_model[name] / own) for name, weight in weights.items()) / sum(
        weights.values()
    )
    return own * min(max(math.exp(shift), 1 / _REACH), _REACH)
