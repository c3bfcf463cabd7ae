"""The check of a fitted model against its own log."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from sojourn.fitting.curves import evenly
from sojourn.fitting.estimation import Maximum
from sojourn.fitting.likelihoods import RenewalLikelihood
from sojourn.fitting.shapes import Spans
from sojourn.fitting.spells import Spells
from sojourn.results.fit_parts import FitCheck
from sojourn.runtime.arrays import Floats, floats

_MOST_POINTS = 200
_FEWEST_EVENTS = 5
_LEAST_EXPECTED = 5.0  # in a cell of Pearson's test
_GOLDEN = (math.sqrt(5) - 1) / 2


def check(maximum: Maximum) -> FitCheck | None:
    """None where there are too few events for a test to mean anything."""
    spells = maximum.likelihood.sample.spells
    if spells.events < _FEWEST_EVENTS:
        return None
    with np.errstate(all="ignore"):
        hazards = _cumulative_hazards(maximum)
    if spells.grouped:
        return _pearson(spells, hazards, len(maximum.optimum.point))
    return _total_time_on_test(spells, hazards)


def _cumulative_hazards(maximum: Maximum) -> Floats:
    """−log G(ΔΛ) for each spell. Under the model these are unit exponentials, some of them censored."""
    likelihood, point = maximum.likelihood, maximum.optimum.point
    sample, spells = likelihood.sample, likelihood.sample.spells
    spans = Spans(spells.start, _unrounded(spells, sample.resolution), sample.frame)
    z = np.log(likelihood.shape.mass(point[likelihood.psi], spans)) + likelihood.log_level(point)
    likelihood.forget()
    if not isinstance(likelihood, RenewalLikelihood):
        return floats(np.exp(z))
    shape = math.exp(point[-1])
    hazards = -likelihood.law.log_sf(shape, z)
    hazards[~spells.fresh] = -likelihood.law.log_residual_sf(shape, z[~spells.fresh])
    return hazards


def _unrounded(spells: Spells, resolution: float) -> Floats:
    """Tied lengths spread over what rounds to them, or the test would reject the rounding."""
    if not resolution:
        return spells.length
    rank = np.empty(len(spells.length))
    rank[np.lexsort((spells.end, spells.length, spells.ended))] = np.arange(len(rank))
    share = 2 * ((rank + 1) * _GOLDEN % 1) - 1
    spread = (
        np.copysign(1 - np.sqrt(1 - np.abs(share)), share) * resolution
    )  # triangular: two ends were rounded
    return np.where(spells.ended, np.abs(spells.length + spread), spells.length)


def _total_time_on_test(spells: Spells, hazards: Floats) -> FitCheck:
    """The share of Σ min(hazard, x) reached at each event is uniform: Kolmogorov's distance tests that."""
    order = np.argsort(hazards)
    hazards, ended, remaining = hazards[order], spells.ended[order], np.arange(len(order), 0, -1)
    on_test = np.cumsum(remaining * np.diff(hazards, prepend=0.0))
    shares, count = on_test[ended] / on_test[-1], spells.events
    if ended[-1]:
        shares, count = shares[:-1], count - 1
    steps = np.arange(count + 1) / count
    distance = float(max((steps[1:] - shares).max(), (shares - steps[:-1]).max()))
    root = math.sqrt(count)
    kept = evenly(spells.events, _MOST_POINTS)
    return FitCheck(
        test="total_time_on_test",
        statistic=distance,
        p_value=float(special.kolmogorov(distance * (root + 0.12 + 0.11 / root))),  # Stephens's correction
        expected=np.cumsum(1 / remaining[ended])[kept],
        observed=hazards[ended][kept],
    )


def _pearson(spells: Spells, means: Floats, parameters: int) -> FitCheck | None:
    """χ² over neighbouring periods, pooled until they expect several events."""
    cell = np.floor((np.cumsum(means) - means / 2) / _LEAST_EXPECTED)
    cell = np.unique(np.minimum(cell, spells.events // _LEAST_EXPECTED - 1), return_inverse=True)[1]
    expected, observed = floats(np.bincount(cell, means)), floats(np.bincount(cell, spells.count))
    if len(expected) <= parameters:
        return None
    statistic = float(((observed - expected) ** 2 / np.maximum(expected, 1e-100)).sum())
    kept = np.argsort(expected)[evenly(len(expected), _MOST_POINTS)]
    return FitCheck(
        test="pearson",
        statistic=statistic,
        p_value=float(special.chdtrc(len(expected) - parameters, statistic)),
        expected=expected[kept],
        observed=observed[kept],
    )
