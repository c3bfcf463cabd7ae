"""The maximum of each model's likelihood on one sample. Richer models start from simpler ones."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from sojourn.fitting.catalogue import EXPONENTIAL, SHAPES, Model
from sojourn.fitting.gap_laws import GAP_LAWS
from sojourn.fitting.likelihoods import Likelihood, PoissonLikelihood, RenewalLikelihood, Sample
from sojourn.fitting.newton import NoFit, Optimum, Runaway
from sojourn.runtime.arrays import Floats, floats


@dataclass(frozen=True)
class Maximum:
    """`log_likelihood` is the optimum's value, on a footing on which all models can be compared."""

    likelihood: Likelihood
    optimum: Optimum
    log_likelihood: float
    boundary: str | None = None


class Estimator:
    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._found: dict[Model, Maximum | str] = {}

    def maximum(self, model: Model) -> Maximum:
        """Raises `NoFit` if the sample cannot support the model."""
        if model not in self._found:
            try:
                self._require_enough(model)
                with np.errstate(all="ignore"):
                    self._found[model] = (self._poisson if model.renewal == EXPONENTIAL else self._renewal)(
                        model
                    )
            except NoFit as reason:
                self._found[model] = str(reason)
        found = self._found[model]
        if isinstance(found, str):
            raise NoFit(found)
        return found

    def _require_enough(self, model: Model) -> None:
        spells = self.sample.spells
        if spells.grouped and model.renewal != EXPONENTIAL:
            raise NoFit("it needs the times of the failures, and the log has only counts")
        if spells.events < model.fewest_events:
            needed = f"it needs at least {model.fewest_events} events, and the log has {spells.events}"
            raise NoFit(needed if spells.events else "there are no events")
        if not self.sample.windows.length.any():
            raise NoFit("no time was observed")

    def _poisson(self, model: Model) -> Maximum:
        shape = SHAPES[model.trend]
        likelihood = PoissonLikelihood(self.sample, shape)
        optimum = _search(likelihood, [floats([0.0, *start]) for start in shape.starts])
        psi, boundary = shape.settled(optimum.point[1:], self.sample.windows, likelihood.events)
        return Maximum(likelihood, replace(optimum, point=np.append(0.0, psi)), optimum.value, boundary)

    def _renewal(self, model: Model) -> Maximum:
        shape = SHAPES[model.trend]
        likelihood = RenewalLikelihood(self.sample, shape, GAP_LAWS[model.renewal])
        poisson = self.maximum(Model(model.trend, EXPONENTIAL))
        starts = [np.append(poisson.optimum.point, 0.0)]
        if model.trend is not None:
            with contextlib.suppress(NoFit):
                starts.append(np.insert(self.maximum(Model(None, model.renewal)).optimum.point, 1, 0.0))
        optimum = _search(likelihood, [max(starts, key=likelihood)])
        likelihood.forget()
        shift = 0.0
        if self.sample.resolution:
            # Rounding changes a likelihood a little even for exponential gaps. Taking that out keeps the
            # Poisson model, whose likelihood is exact, a special case of this one.
            shift = poisson.log_likelihood - RenewalLikelihood(self.sample, shape, GAP_LAWS["weibull"])(
                starts[0]
            )
        if not np.isfinite(shift):
            raise NoFit("its likelihood is zero or infinite on this log")
        return Maximum(likelihood, optimum, optimum.value + shift)


def _search(likelihood: Likelihood, starts: list[Floats]) -> Optimum:
    if coarse := likelihood.coarse():
        try:
            near = _highest(coarse, starts).point
            starts = [near] if len(starts) > 1 else [max(near, starts[0], key=likelihood)]
        except NoFit:
            if len(starts) > 1:
                raise
    return _highest(likelihood, starts)


def _highest(likelihood: Likelihood, starts: list[Floats]) -> Optimum:
    """The highest proper maximum that the starts lead to."""
    found, reasons = [], []
    for start in starts:
        try:
            optimum = likelihood.maximise(start)
            likelihood.shape.settled(
                optimum.point[likelihood.psi], likelihood.sample.windows, likelihood.events
            )
            found.append(optimum)
        except Runaway as runaway:
            reasons.append(f"{runaway}: {likelihood.runaway(runaway.index, runaway.value)}")
        except NoFit as reason:
            reasons.append(str(reason))
    if not found:
        raise NoFit(reasons[0])
    return max(found, key=lambda optimum: optimum.value)
