"""What a fit model must say about itself. Intervals, selection, summary and report follow from that."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from sojourn.model.fit_models.forecasts import Forecaster, Prediction
from sojourn.model.fit_models.sample import Ages, Sample
from sojourn.model.process import Process
from sojourn.model.uncertainty import Path
from sojourn.runtime.arrays import Floats, floats

Parameters = Mapping[str, float]
Likelihood = Callable[[Floats], tuple[float, Floats]]
"""From a point to the log-likelihood and its gradient."""
OptimumOf = Callable[["FitModel"], Floats]
"""From another model to its best point on the same sample. It may raise `NoFit`."""

COARSE = 4_000  # events that are enough to find where the maximum lies
ON_BOUNDARY = 1e-5  # in a folded coordinate, which is 1e-10 in the constrained parameter

# What a model must gain, in twice the log-likelihood, to be the default in place of a plainer one.
FRAILTY_HURDLE = 2.7  # the 5% point of the test of θ = 0
RENEWAL_HURDLE = 8.0  # 0.5%, since several distributions of gaps are tried
FORM_HURDLE = 6.0  # for another form of trend than the power law, and for seasons
UNTAMED_HURDLE = 12.0  # for a form that is unsafe to extrapolate
COST_OF_HURDLE = 0.6  # the share of a hurdle that a model's weight in a forecast is charged


class NoFit(Exception):
    """The data cannot support a model. The message says why, as the end of a sentence."""


class Range(NamedTuple):
    """Where one coordinate is searched, and what it means if the likelihood still rises at an end."""

    low: float = -math.inf
    high: float = math.inf
    below: str = ""
    above: str = ""


class Fold(NamedTuple):
    """A parameter that is the square of a `coordinate`; or if it is a `share`, the square of its sine."""

    coordinate: int
    share: bool

    @property
    def high(self) -> float:
        """The coordinate goes from 0 to here."""
        return math.pi / 2 if self.share else 100.0

    def value(self, psi: float) -> float:
        return (math.sin(psi) if self.share else psi) ** 2


class FitModel(ABC):
    """A model of the events in a log. It holds no data.

    Its likelihood is a function of a *point*: the level ν, a coefficient β for each column of the sample's
    design matrix, and then the model's own coordinates, which are free of constraints and of the unit of
    time. The level is set so that Λ grows by n · exp ν over all observed time, for n events. That makes it
    independent of the other coordinates in a Poisson process, and nearly so in the others.

    Attributes
    ----------
    name, aliases, title
        Its key in results, the other names that are accepted for it, and what the field calls it.
    trend, renewal
        The keys of its trend (None if it has none) and of the distribution of its gaps.
    ranges
        One for each of its own coordinates.
    signed
        The parameters that may be 0 or negative. The others get their intervals on a logarithmic scale.
    poisson
        It is a Poisson process, so its best level is ν = 0.
    minimal_repair, frailty, has_virtual_age
        Each unit is a Poisson process, so it takes counts and covariates; each unit has a level of its own;
        repairs set back an age, which no component or `Process` can hold.
    classic
        It is among the models that AIC and BIC choose from by default.
    monotone, periodic, depends_on_origin
        Its trend only rises or only falls; needs a period; changes its form if age 0 is moved.
    tests_trend
        Its likelihood ratio to a constant rate gives the verdict where no other test can be made.
    life
        It is a distribution of life, for items that fail once.
    same_as
        The model of which it is only a second name.
    """

    name: str
    title: str
    aliases: tuple[str, ...] = ()
    trend: str | None = None
    renewal = "exponential"
    ranges: tuple[Range, ...] = ()
    signed: tuple[str, ...] = ()
    poisson = monotone = periodic = depends_on_origin = tests_trend = False
    life = False
    minimal_repair = frailty = has_virtual_age = False
    classic = True
    same_as: str | None = None

    @property
    def label(self) -> str:
        """For tables and legends: its key, after the field's term if that is another word."""
        return f"{self.title} ({self.name})" if self.aliases else self.name

    @property
    def size(self) -> int:
        """The number of its parameters."""
        return 1 + len(self.ranges)

    @property
    def confounded(self) -> bool:
        """Its trend may only make up for its distribution of gaps, so a test must confirm it."""
        return self.monotone and not self.minimal_repair

    @property
    def fewest_events(self) -> int:
        """With no more gaps than parameters, a distribution of gaps could pass through them all."""
        return self.size + (not self.poisson)

    def all_ranges(self, sample: Sample) -> list[Range]:
        """One for each coordinate of a point."""
        level = Range(-200.0, 200.0, *["its level is not determined"] * 2)
        return [level, *[Range()] * sample.covariates, *self.ranges]

    @abstractmethod
    def likelihood(self, sample: Sample) -> Likelihood:
        """The log-likelihood of this sample, with its gradient."""

    @abstractmethod
    def starts(self, sample: Sample, optimum_of: OptimumOf) -> list[Floats]:
        """The points from which to search for the maximum."""

    @abstractmethod
    def parameters(self, point: Floats, sample: Sample) -> dict[str, float]:
        """The parameters that users see."""

    @abstractmethod
    def cumulative_hazards(self, point: Floats, sample: Sample, intervals: Ages) -> Floats:
        """One for each risk interval. Under the model they are unit exponentials, some of them censored."""

    @abstractmethod
    def contains(self, other: FitModel) -> bool:
        """Whether `other` is nested in this model at an interior point, so that their ratio is χ²."""

    @abstractmethod
    def describe(self, parameters: Parameters) -> str:
        """What the model says about repair and about age, to follow the word "with"."""

    @abstractmethod
    def process(self, parameters: Parameters, period: float | None) -> Process:
        """The fitted process. Its trend and its distribution are those of the state that it is saved as."""

    @abstractmethod
    def paths(self, parameters: Parameters) -> list[Path]:
        """Where each parameter stands within that state. Those that have no place in it come last."""

    def forecast(self, forecaster: Forecaster) -> Prediction:
        """The failures to come, for a model of repairable units."""
        raise NotImplementedError

    def unsuited(self, sample: Sample) -> str | None:
        """Why it is not for this kind of data, if so. It is then left out, unless it was asked for."""
        return "only Poisson and frailty models take covariates" if sample.covariates else None

    def borders(self, other: FitModel, sample: Sample) -> bool:
        """Whether `other` is this model with its further parameters on their boundary."""
        return False

    def folds(self, sample: Sample) -> dict[str, Fold]:
        """The parameters that are often near a boundary, and so always get profile-likelihood intervals."""
        return {}

    def hurdle(self, parameters: Parameters) -> float:
        """What it must gain to be the default: over the power law if it is monotone, or else over the HPP."""
        return 0.0

    def cost(self, parameters: Parameters) -> float:
        """What its weight in a forecast is charged. A model can be too doubtful to choose, yet plausible."""
        return COST_OF_HURDLE * self.hurdle(parameters)

    def caveat(self, parameters: Parameters) -> str | None:
        """Why it is unsafe to extrapolate, if it is."""
        return None

    def times(self, parameters: Parameters, log_factor: float) -> dict[str, float]:
        """For minimal repair, the parameters of a rate that is exp(log_factor) times as high."""
        raise NotImplementedError

    def virtual_ages(self, point: Floats, sample: Sample) -> Floats:
        """If it has one, the virtual age at the start of each piece, and rows of its slopes."""
        raise NotImplementedError

    def rises(self, parameters: Parameters) -> bool:
        """Whether a monotone trend rises with age."""
        return False

    def coarse(self, sample: Sample) -> Sample | None:
        """For a large sample, a much cheaper one with nearly the same maximum."""
        return None

    def on_boundary(self, point: Floats, sample: Sample) -> tuple[Floats, str | None]:
        """An optimum put exactly on the boundary that it has reached, if any, and that boundary in words."""
        return point, None

    def correction(self, sample: Sample, optimum_of: OptimumOf) -> float:
        """What to add to the log-likelihood, so that it can be compared with those of other models."""
        return 0.0

    def offsets(self, values: Parameters, estimates: Parameters, period: float | None) -> Floats:
        """How far the values lie from the estimates, on a scale on which these are nearly normal."""
        pairs = ((key, values[key], estimate) for key, estimate in estimates.items())
        return floats([new - old if key in self.signed else np.log(new / old) for key, new, old in pairs])

    def limited(self, offsets: Floats, estimates: Parameters, period: float | None, profile: bool) -> Floats:
        """The offsets of the confidence limits, a row (low, high) for each parameter, kept meaningful."""
        return offsets


def guarded(likelihood: Likelihood) -> Likelihood:
    """The same likelihood, but −∞ wherever it or its gradient is undefined."""

    def evaluate(point: Floats) -> tuple[float, Floats]:
        try:
            value, gradient = likelihood(point)
            if math.isfinite(value + gradient.sum()):
                return value, gradient
        except (ArithmeticError, ValueError):
            pass
        return -math.inf, np.full(len(point), np.nan)

    return evaluate
