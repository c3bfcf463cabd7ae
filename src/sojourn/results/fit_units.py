"""A fitted model as it applies to one unit or to the fleet, with their covariates and their effects."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.model.fit_models.base import FitModel, Parameters
from sojourn.model.fit_models.estimates import RecordEnds, Records
from sojourn.model.fit_models.frailty import VARIANCE
from sojourn.results.fit_parts import ModelFit
from sojourn.runtime.arrays import Floats, floats

LogFactor = Callable[[Parameters, Floats], float]
"""From the parameters and the coefficients to the logarithm of what the rate is multiplied by."""


def mean_log_ratio(design: Floats, coefficients: Floats) -> float:
    """The logarithm of the units' mean exp(β · x)."""
    return float(np.logaddexp.reduce(design @ coefficients)) - math.log(len(design))


@dataclass(frozen=True, eq=False)
class UnitRates:
    """Gives parameters for a multiple of the fitted rate, with their covariance and the coefficients'.

    `state` names the state whose exits were fitted, in a log of states.
    """

    kind: FitModel
    fit: ModelFit
    ends: RecordEnds | None = None
    state: str | None = None

    @cached_property
    def design(self) -> Floats | None:
        if not self.fit.coefficients or self.ends is None:
            return None
        return np.column_stack([self.ends.covariates[key] for key in self.fit.coefficients])

    @cached_property
    def records(self) -> Records:
        assert self.ends is not None and self.ends.start is not None
        effects, ends = [self.fit.unit_effects.get(unit) for unit in self.ends.units], self.ends
        events, means = floats([(own.failures, own.expected) if own else (0, 0) for own in effects]).T
        if self.fit.clock == "local":
            return Records(events, means, 0 * ends.age, ends.time_in[self.state or ""])
        return Records(events, means, self.ends.start, ends.age)

    def of_fleet(self) -> tuple[dict[str, float], Floats]:
        """The mean rate of the log's units at one age. Their effects have the mean 1."""
        if (design := self.design) is None:
            return self.scaled(None)
        return self.scaled(lambda _, beta: mean_log_ratio(design, beta))

    def of_unit(self, index: int) -> tuple[dict[str, float], Floats]:
        x = np.zeros(0) if self.design is None else self.design[index]
        if not self.kind.frailty:
            return self.scaled((lambda _, beta: float(x @ beta)) if len(x) else None)
        own = Records(*(array[[index]] for array in vars(self.records).values()))

        def exposure(parameters: Parameters, beta: Floats) -> Floats:
            return own.exposure(
                self.kind.process(self.kind.times(parameters, float(x @ beta)), self.fit.period)
            )

        fitted = exposure(self.fit.parameters, floats(list(self.fit.coefficients.values())))

        def log_factor(parameters: Parameters, beta: Floats) -> float:
            theta, mean = parameters[VARIANCE], own.means_under(exposure(parameters, beta), fitted)[0]
            return float(x @ beta) + math.log((1 + theta * own.events[0]) / (1 + theta * mean))

        theta = self.fit.parameters[VARIANCE]
        return self.scaled(log_factor, theta / (1 + theta * own.events[0]))

    def scaled(self, log_factor: LogFactor | None, variance: float = 0.0) -> tuple[dict[str, float], Floats]:
        """By the delta method. The logarithm of the factor has a `variance` of its own too."""
        fit, size = self.fit, len(self.fit.parameters)
        covariance = fit.covariance if fit.robust_covariance is None else fit.robust_covariance
        if log_factor is None:
            return dict(fit.parameters), covariance

        def moved(values: Floats) -> Floats:
            parameters, beta = dict(zip(fit.parameters, values.tolist(), strict=False)), values[size:-1]
            return floats(
                [*self.kind.times(parameters, log_factor(parameters, beta) + values[-1]).values(), *beta]
            )

        values, covariance = (
            floats([*fit.parameters.values(), *fit.coefficients.values(), 0]),
            np.pad(covariance, (0, 1)),
        )
        covariance[-1, -1] = variance
        steps = np.sqrt(covariance.diagonal())
        positive = [key not in self.kind.signed for key in fit.parameters]
        steps[:size] = np.where(positive, np.minimum(steps[:size], values[:size]), steps[:size])
        moves = np.diag(1e-6 * steps)
        slopes = floats(
            [(moved(values + move) - moved(values - move)) / (2 * move.sum() or 1) for move in moves]
        )
        covariance = slopes.T @ covariance @ slopes
        return dict(zip(fit.parameters, moved(values).tolist(), strict=False)), (
            covariance + covariance.T
        ) / 2
