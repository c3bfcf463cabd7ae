"""The forecast from life data."""

from __future__ import annotations

from numpy.random import default_rng

from sojourn.model.fit_models.catalogue import MODELS
from sojourn.model.fit_models.estimates import Estimates, RecordEnds
from sojourn.model.fit_models.forecasts import Forecast, Forecaster
from sojourn.model.fit_models.life import survivors_forecast
from sojourn.results.fit_components import fitted_state, uncertainty
from sojourn.results.fit_parts import EventFit, chosen

_CLOSE = 2.0 + 1e-6  # in AIC, which a model with one more parameter never exceeds


def life_forecast(
    events: EventFit, survivors: RecordEnds, model: str | None, horizon: float, confidence: float, seed: int
) -> Forecast:
    """Unless a model is named, the interval covers those of all distributions that fit about as well."""
    kind, fit = chosen(events, model)
    close = [
        name for name, other in events.models.items() if MODELS[name].life and other.aic < fit.aic + _CLOSE
    ]
    states = {
        name: fitted_state(events, name, 1.0) for name in (kind.name, *(close if model is None else ()))
    }
    return survivors_forecast(
        [
            Forecaster(
                name,
                Estimates(state=up[0], uncertainty=uncertainty({"up": up})),
                survivors,
                horizon,
                default_rng(seed),
            )
            for name, up in states.items()
        ],
        confidence,
        seed,
    )
