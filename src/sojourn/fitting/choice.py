"""Which of the fitted models is the default, and how much weight each has in a forecast."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from scipy import special

from sojourn.model.fit_models.base import FitModel
from sojourn.model.fit_models.catalogue import MODELS, distinct
from sojourn.results.fit_parts import EVENTS_PER_PARAMETER, ModelFit

SAME = 1e-6  # log-likelihoods this close are a draw, which the simpler choice wins
_DECISIVE = 6.0  # in AIC or BIC; chance gives one more parameter that much about once in 200 logs
_LACKS_TREND = 4.0  # the hurdle of a model with no trend, where the verdict has found one
_TREND_COST = 2.0  # what a trend costs a model's weight, in twice the log-likelihood, as in AIC
_LEAST_WEIGHT = 0.01


def lowest_score(models: Mapping[str, ModelFit], criterion: str, events: int) -> str | None:
    """The lowest AIC or BIC among the models that have enough events; or else among the simplest.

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
    return _lowest(scores)


@dataclass(frozen=True)
class SafeChoice:
    """The criterion `auto`: each feature of a model must raise the likelihood by more than its hurdle.

    `rising` is what the verdict found (None: no trend) at the significance `level`. Unless the likelihoods
    are `trusted`, only the verdict can bring in a trend.
    """

    models: Mapping[str, ModelFit]
    events: int
    rising: bool | None
    level: float
    trusted: bool

    def best(self, *, savable: bool) -> str | None:
        """With `savable`, among the models that can be made into a component."""
        # A trend that only the likelihood sees must clear a far higher bar, or false alarms would add up.
        unconfirmed = float(special.chdtri(1, self.level / 50))

        def score(model: FitModel, fit: ModelFit) -> float:
            if self.rising is None:
                trend = unconfirmed * model.monotone
            else:
                trend = _LACKS_TREND * (model.trend is None)
            return trend + model.hurdle(fit.parameters) - 2 * fit.log_likelihood

        allowed = self._where(
            lambda model, _: not (savable and model.has_virtual_age), self._agrees, self._supported
        )
        return _lowest({model.name: score(model, fit) for model, fit in allowed.items()})

    def weights(self) -> dict[str, float]:
        """Each in proportion to the likelihood, less a part of the hurdles, so that doubt is not cut off."""
        scores = {
            model.name: model.cost(fit.parameters)
            + _TREND_COST * (model.trend is not None)
            - 2 * fit.log_likelihood
            for model, fit in self._where(self._supported).items()
        }
        if self.rising is None and not self.trusted:  # a trend stays possible, but its gain is no evidence
            steady = min(
                (own for name, own in scores.items() if not MODELS[name].monotone), default=-math.inf
            )
            scores |= {
                name: max(own, steady + _DECISIVE) for name, own in scores.items() if MODELS[name].monotone
            }
        odds = {name: math.exp((min(scores.values()) - score) / 2) for name, score in scores.items()}
        odds = {name: own for name, own in odds.items() if own >= _LEAST_WEIGHT * sum(odds.values())}
        return {name: own / sum(odds.values()) for name, own in odds.items()}

    def _where(self, *rules: Callable[[FitModel, ModelFit], bool]) -> dict[FitModel, ModelFit]:
        """The models that keep the rules. A rule that would leave none is waived."""
        kept = {MODELS[name]: self.models[name] for name in distinct(self.models)}
        for rule in rules:
            kept = {model: fit for model, fit in kept.items() if rule(model, fit)} or kept
        return kept

    def _agrees(self, model: FitModel, fit: ModelFit) -> bool:
        if self.rising is None:
            return model.trend is None or model.periodic or (self.trusted and not model.confounded)
        return not model.monotone or model.rises(fit.parameters) == self.rising

    def _supported(self, model: FitModel, fit: ModelFit) -> bool:
        if model.size == 1 or (model.minimal_repair and self.events > 2 * model.size):
            return True
        return self.events >= EVENTS_PER_PARAMETER * len(fit.parameters)


def _lowest(scores: Mapping[str, float]) -> str | None:
    return next((name for name, score in scores.items() if score < min(scores.values()) + SAME), None)
