"""Estimates and their standard errors, from the sums over all runs."""

from __future__ import annotations

import math

import numpy as np

from sojourn.cascade.simulation.sums import PassageSums, Sums, bin_edges
from sojourn.results.cascade import QUANTILE_LEVELS, Passage, PassageErrors
from sojourn.runtime.arrays import Floats, floats

_SMOOTHING = 0.1  # the density is averaged over ± this share of the time, or of the deviation if less


class _Histogram:
    """The number of passages up to a time, taken as linear within each bin."""

    def __init__(self, sums: PassageSums, row: int) -> None:
        entries = slice(*sums.histogram.indptr[row : row + 2])
        bins, counts = sums.histogram.indices[entries], sums.histogram.data[entries]
        upper = np.where(bins > 0, bin_edges(bins + 1), 0.0)
        self._times = np.concatenate([[0.0], np.column_stack([bin_edges(bins), upper]).ravel()])
        self._counts = np.concatenate([[0.0], np.column_stack([0 * counts, counts]).ravel().cumsum()])

    def count(self, times: Floats) -> Floats:
        return floats(np.interp(times, self._times, self._counts))

    def quantiles(self, among: float, known_until: float) -> tuple[dict[str, float], ...]:
        """The times and their errors: half the span between the ranks one deviation to each side."""
        levels = floats(QUANTILE_LEVELS)
        ranks, width = levels * among, np.sqrt(among * levels * (1 - levels))
        low, times, high = (np.interp(ranks + side * width, self._counts, self._times) for side in (-1, 0, 1))
        times[ranks > self._counts[-1]] = np.inf
        times[~(times <= known_until) | (among == 0)] = np.nan
        errors = np.where(np.isfinite(times) & (ranks + width <= self._counts[-1]), (high - low) / 2, np.nan)
        return tuple(
            dict(zip(map(str, QUANTILE_LEVELS), row.tolist(), strict=True)) for row in (times, errors)
        )


def _share_error(share: Floats | float, runs: int) -> Floats:
    return floats(np.sqrt(floats(share) * (1 - floats(share)) / np.float64(runs - 1)))


@np.errstate(all="ignore")
def estimate_passage(sums: PassageSums, row: int, runs: int, grid: Floats, *, certain: bool) -> Passage:
    """Censoring depends on how a run went, so nothing is estimated that a censored run could change."""
    hits, censored, known_until = sums.powers[row, 0], int(sums.censored[row]), float(sums.known_until[row])
    m1, m2, m3, m4 = sums.powers[row, 1:] / hits
    spread = np.maximum(m2 - m1**2, 0.0)
    fourth = m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4
    horizon, blank = grid[-1], math.nan if censored else 1.0
    histogram = _Histogram(sums, row)
    half = _SMOOTHING * np.fmin(grid, horizon * np.sqrt(spread) or np.inf)
    near = np.where(
        grid + half <= known_until, histogram.count(grid + half) - histogram.count(grid - half), np.nan
    )
    cdf = np.where(grid <= known_until, sums.arrivals[row] / runs, np.nan)
    plain = histogram.quantiles(runs, known_until)
    conditional = histogram.quantiles(0 if censored else hits, known_until)
    return Passage(
        probability=float(blank * hits / runs),
        mean=float(blank * horizon * m1),
        variance=float(blank * horizon**2 * spread * hits / (hits - 1)),
        cdf=cdf,
        pdf=near / (2 * half * runs),
        quantiles=plain[0],
        conditional_quantiles=conditional[0],
        error=PassageErrors(
            probability=float(blank * _share_error(hits / runs, runs)),
            mean=float(blank * horizon * np.sqrt(spread / (hits - 1))),
            variance=float(blank * horizon**2 * np.sqrt(np.maximum(fourth - spread**2, 0.0) / (hits - 1))),
            cdf=_share_error(cdf, runs),
            pdf=_share_error(near / runs, runs) / (2 * half),
            quantiles=plain[1],
            conditional_quantiles=conditional[1],
        ),
        censored=censored,
        probability_at_least=float(hits / runs) if censored else None,
        mean_at_least=(
            float((horizon * sums.powers[row, 1] + sums.exposure[row]) / runs)
            if censored and certain
            else None
        ),
    )


@np.errstate(all="ignore")
def estimate_course(sums: Sums, runs: int, grid: Floats, clear: Floats) -> tuple[Floats, Floats]:
    """values[quantity, time] and their errors. `clear` holds the quantities' values at all clear."""
    mean, square = np.where(grid <= sums.known_until, sums.changes.cumsum(axis=2)[:, :, :-1] / runs, np.nan)
    return mean + clear[:, None], np.sqrt(np.maximum(square - mean**2, 0.0) / (runs - 1))


@np.errstate(all="ignore")
def estimate_long_run(sums: Sums, runs: int, clear: Floats) -> tuple[Floats, Floats] | None:
    """E A / E L, with the error by the delta method; None if it is not known."""
    amount, amount_square, product, length, length_square = sums.long_run
    ratio = amount / length
    scatter = np.maximum(amount_square - 2 * ratio * product + ratio**2 * length_square, 0.0)
    return None if np.isnan(ratio).any() else (ratio + clear, np.sqrt(scatter * runs / (runs - 1)) / length)
