"""Estimates and their standard errors, from the sums over all runs."""

from __future__ import annotations

import math

import numpy as np

from sojourn.cascade.rules import Rules
from sojourn.cascade.simulation.outputs import Outputs
from sojourn.cascade.simulation.sums import CascadeSums, PassageSums, bin_edges
from sojourn.montecarlo.percentiles import quantile
from sojourn.montecarlo.statistics import share_error, standard_error, with_unseen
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

    def quantiles(self, among: float, known_until: float) -> tuple[dict[str, float], dict[str, float]]:
        """The times and their errors. A time is ∞ if too few runs pass, and NaN if censoring hides it."""

        def time_at(rank: float) -> float:
            time = float(np.interp(rank, self._counts, self._times, right=math.inf))
            return time if among and time <= known_until else math.nan

        times = {str(level): time_at(level * among) for level in QUANTILE_LEVELS}
        return times, {str(level): quantile(time_at, among, level)[1] for level in QUANTILE_LEVELS}


@np.errstate(all="ignore")
def estimate_passage(
    sums: PassageSums, row: int, runs: int, grid: Floats, *, possible: bool, certain: bool
) -> Passage:
    """Censoring depends on how a run went, so nothing is estimated that a censored run could change."""

    def error_of(share: Floats | float) -> Floats:
        return with_unseen(share_error(share, runs), possible / runs)

    hits, censored, known_until = sums.powers[row, 0], int(sums.censored[row]), float(sums.known_until[row])
    m1, m2, m3, m4 = sums.powers[row, 1:] / hits
    spread = np.maximum(m2 - m1**2, 0.0)
    tails = m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4 - spread**2
    horizon, blank = grid[-1], math.nan if censored else 1.0
    unseen = np.maximum(m1, np.sqrt(spread) * np.log(hits))  # as the longest of so many exponential times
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
            probability=float(blank * error_of(hits / runs) * (not certain)),
            mean=float(blank * horizon * with_unseen(standard_error(spread * hits, hits), unseen / hits)),
            variance=float(
                blank * horizon**2 * with_unseen(standard_error(tails * hits, hits), 4 * m2 / hits)
            ),
            cdf=error_of(cdf),
            pdf=error_of(near / runs) / np.where(half > 0, 2 * half, np.nan),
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
def estimate_course(sums: CascadeSums, rules: Rules) -> tuple[Floats, Floats]:
    """values[quantity, time] and their errors."""
    clear, sizes = _clear_values_and_ranges(rules)
    known = rules.layout.time.grid <= sums.known_until
    mean, square = np.where(known, sums.changes.cumsum(axis=2)[:, :, :-1] / sums.runs, np.nan)
    error = standard_error(sums.runs * (square - mean**2), sums.runs)
    return mean + clear[:, None], with_unseen(error, sizes[:, None] / sums.runs)


@np.errstate(all="ignore")
def estimate_long_run(sums: CascadeSums, rules: Rules) -> tuple[Floats, Floats] | None:
    """The mean integral over a cycle by its mean length, and the error; None if it is not known."""
    clear, sizes = _clear_values_and_ranges(rules)
    ratio, error = sums.long_run.ratio(slice(-1))
    length = 1 / rules.repair[rules.reachable].min() if rules.recurrent else float(rules.one_way)
    unseen = sizes * length / (sums.runs * sums.long_run.means[-1])
    return None if np.isnan(ratio).any() else (ratio + clear, with_unseen(error, unseen))


def _clear_values_and_ranges(rules: Rules) -> tuple[Floats, Floats]:
    """Each quantity at all clear, and how far it is from that with all in reach affected."""
    clear, ranges = np.zeros(rules.size + 1), np.append(rules.reachable, rules.reachable.sum())
    if not rules.layout.graph:
        return clear, floats(ranges)
    own = Outputs(rules, (), 0).clear
    low, high = rules.layout.graph.bounds[rules.layout.graph.root]
    span = high - low if high - low < math.inf else abs(own[0])
    return np.append(clear, own), np.append(ranges, [span, 1.0])
