"""Whether units differ by more than chance, what that costs an estimate, and which units are the worst."""

from __future__ import annotations

import numpy as np
from scipy import special

from sojourn.fitting.estimation import Maximum
from sojourn.fitting.newton import maximise
from sojourn.model.fit_models import frailty
from sojourn.model.fit_models.base import NoFit, Range, guarded
from sojourn.model.fit_models.poisson import PoissonModel
from sojourn.model.fit_models.sample import Sample
from sojourn.results.fit_parts import UnitEffect
from sojourn.runtime.arrays import Floats, floats

_LEVEL = 0.1  # lenient, since an interval that misses a difference is far too narrow
_NEGLIGIBLE = 0.1  # of the variance of the total count


@np.errstate(all="ignore")
def unit_variance(counts: Floats, means: Floats) -> float:
    """The variance θ of gamma effects on these Poisson means; or 0 unless a test finds that units differ."""
    if np.count_nonzero(means) < 2 or not (guess := frailty.first_guess(counts, means)):
        return 0.0
    if guess**2 * (means @ means) < _NEGLIGIBLE * means.sum():
        return 0.0
    mixed, events = frailty.gamma_mixture(counts), int(counts.sum())

    def likelihood(point: Floats) -> tuple[float, Floats]:
        scaled = means * np.exp(point[0])
        value, by_mean, by_variance = mixed(scaled, point[1] ** 2)
        return value + events * point[0], floats([events + by_mean @ scaled, 2 * point[1] * by_variance])

    try:
        best = maximise(guarded(likelihood), floats([0.0, guess]), [Range(), frailty.VARIANCE_RANGE], events)
    except NoFit:
        return 0.0
    unequal = 2 * (best.value + means.sum()) > special.chdtri(1, 2 * _LEVEL)
    return float(best.point[1]) ** 2 if unequal else 0.0


def between_units(maximum: Maximum, variance: float) -> Floats:
    """What such effects add to the covariance of a Poisson model's point: θ I⁻¹ (Σ ∇L ∇Lᵀ) I⁻¹."""
    model, sample, point = maximum.model, maximum.sample, maximum.optimum.point
    assert isinstance(model, PoissonModel)
    values, slopes = model.increments(point[1:], sample.windows)
    rows = [values, *(slopes + np.outer(model.log_level(point[1:], sample)[1], values))]
    gradients = floats([sample.per_unit(row) for row in rows]) * sample.intervals.events / values.sum()
    influence = np.linalg.solve(maximum.optimum.information, gradients)
    return floats(variance * influence @ influence.T)


def degrees_between(sample: Sample) -> tuple[int, float]:
    """The degrees of freedom of a variance between units, and the factor that takes out its bias."""
    units = int(np.count_nonzero(sample.intervals.first_of_unit))
    degrees = max(units - 1 - sample.covariates, 1)
    return degrees, units / degrees


def unit_effects(
    sample: Sample, means: Floats, variance: float, cautious: float, confidence: float
) -> dict[str, UnitEffect]:
    """Each unit's effect given its record. Its limits are gamma quantiles, for the variance `cautious`.

    That differs from the estimate only where the variance may be 0, and so every effect may be 1.
    """
    counts, tail = sample.unit_events, (1 - confidence) / 2
    value, (sizes, which) = (
        frailty.unit_effects(counts, means, variance),
        np.unique(counts, return_inverse=True),
    )
    prior = 1 / max(cautious, 1e-12)
    lower, upper = (special.gammaincinv(sizes + prior, p)[which] / (means + prior) for p in (tail, 1 - tail))
    if cautious != variance:
        lower, upper = np.minimum(lower, 1.0), np.maximum(upper, 1.0)
    columns = (value, np.minimum(lower, value), np.maximum(upper, value), means, counts.astype(np.int64))
    effects = list(map(UnitEffect, *(column.tolist() for column in columns)))
    return {sample.intervals.names[unit]: effects[unit] for unit in np.unique(sample.window_units).tolist()}
