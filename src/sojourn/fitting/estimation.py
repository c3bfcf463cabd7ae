"""The maximum of each model's likelihood on one sample. Richer models start from simpler ones."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sojourn.fitting.newton import UNDEFINED, Optimum, maximise
from sojourn.model.fit_models.base import COARSE, FitModel, NoFit
from sojourn.model.fit_models.sample import Sample
from sojourn.runtime.arrays import Floats


@dataclass(frozen=True)
class Maximum:
    """`log_likelihood` is the optimum's value, on a footing on which all models can be compared."""

    model: FitModel
    sample: Sample
    optimum: Optimum
    log_likelihood: float


class Estimator:
    """Fits models to one sample, each at most once."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._found: dict[str, Maximum | str] = {}

    def maximum(self, model: FitModel) -> Maximum:
        """Raises `NoFit` if the sample cannot support the model."""
        if model.name not in self._found:
            try:
                self._found[model.name] = self._search(model)
            except NoFit as reason:
                self._found[model.name] = str(reason)
        if isinstance(found := self._found[model.name], str):
            raise NoFit(found)
        return found

    def optimum_of(self, model: FitModel) -> Floats:
        return self.maximum(model).optimum.point

    @np.errstate(all="ignore")
    def _search(self, model: FitModel) -> Maximum:
        sample, events = self.sample, self.sample.intervals.events
        if sample.intervals.grouped and not model.minimal_repair:
            raise NoFit("it needs the times of the failures, and the log has only counts")
        if reason := model.unsuited(sample):
            raise NoFit(reason)
        if events < (fewest := model.fewest_events + sample.covariates):
            needed = f"it needs at least {fewest} events, and the log has {events}"
            raise NoFit(needed if events else "there are no events")
        if not sample.windows.length.any():
            raise NoFit("no time was observed")
        coarse = model.coarse(sample) if events >= 3 * COARSE else None
        starts = model.starts(coarse or sample, self.optimum_of)
        if coarse:
            try:
                near, likelihood = _highest(model, coarse, starts).point, model.likelihood(sample)
                starts = [near] if len(starts) > 1 else [max(near, *starts, key=lambda p: likelihood(p)[0])]
            except NoFit:
                if len(starts) > 1:
                    raise
        optimum = _highest(model, sample, starts)
        if not math.isfinite(correction := model.correction(sample, self.optimum_of)):
            raise NoFit(UNDEFINED)
        return Maximum(model, sample, optimum, optimum.value + correction)


def _highest(model: FitModel, sample: Sample, starts: list[Floats]) -> Optimum:
    """The highest proper maximum that the starts lead to."""
    found, reasons = [], []
    for start in starts:
        try:
            optimum = _local_maximum(model, sample, start)
            point, boundary = model.on_boundary(optimum.point, sample)
            found.append(replace(optimum, point=point, boundary=boundary))
        except NoFit as reason:
            reasons.append(str(reason))
    if not found:
        raise NoFit(reasons[0])
    return max(found, key=lambda optimum: optimum.value)


def _local_maximum(model: FitModel, sample: Sample, start: Floats) -> Optimum:
    """In a Poisson process the level needs no search: the best one expects as many events as were seen."""
    likelihood, ranges, events = model.likelihood(sample), model.all_ranges(sample), sample.intervals.events
    if not model.poisson:
        return maximise(likelihood, start, ranges, events)

    def at_best_level(rest: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(np.concatenate([[0.0], rest]))
        return value, gradient[1:]

    information = events * np.eye(len(start))
    if len(start) == 1:
        return Optimum(start, likelihood(start)[0], information)
    best = maximise(at_best_level, start[1:], ranges[1:], events)
    information[1:, 1:] = best.information
    return Optimum(np.append(0.0, best.point), best.value, information)
