"""What a plot of a fit shows: the events, their mean cumulative function, and each model's curve."""

from __future__ import annotations

import numpy as np
from scipy import special

from sojourn.laws.durations import Duration, Exponential
from sojourn.model.fit_models.risk_intervals import RiskIntervals
from sojourn.model.process import Process, increase
from sojourn.results.fit_parts import EventHistory, FittedCurve, MeanCumulative
from sojourn.runtime.arrays import Floats, Ints, floats

MOST_STEPS = 5_000
_MOST_UNITS = 40
_MOST_MARKS = 300  # events, or windows, on one unit's line
_CURVE_POINTS = 101
_LATTICE = 4_096
_MOST_VISITS = 5_000  # a sample of this size stands in for more
_SMOOTHING = np.bartlett(15)


def evenly(count: int, most: int) -> Ints:
    """At most `most` of `count` indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def event_histories(intervals: RiskIntervals) -> tuple[EventHistory, ...]:
    edges = np.append(np.flatnonzero(intervals.first_of_unit), len(intervals.unit))
    units = evenly(len(edges) - 1, _MOST_UNITS)
    return tuple(_event_history(intervals.take(slice(edges[unit], edges[unit + 1]))) for unit in units)


def _event_history(own: RiskIntervals) -> EventHistory:
    (starts, ends), times, counts = own.windows, own.end[own.ended], own.count[own.ended]
    if len(starts) > _MOST_MARKS:
        breaks = np.sort(np.argsort(starts[1:] - ends[:-1])[-_MOST_MARKS:])  # the longest are kept
        starts, ends = starts[np.append(0, breaks + 1)], ends[np.append(breaks, -1)]
    if len(times) > _MOST_MARKS:
        marks = evenly(len(times), _MOST_MARKS)
        times, counts = times[marks], np.diff(np.cumsum(counts)[marks], prepend=0.0)
    return EventHistory(unit=own.names[own.unit[0]], starts=starts, ends=ends, times=times, counts=counts)


def mean_cumulative(intervals: RiskIntervals, confidence: float) -> MeanCumulative:
    """M(t) = Σ dN(s) / Y(s) over s ≤ t, for Y units at risk. Counts stand at the ends of their periods."""
    time, step = np.unique(intervals.end[intervals.ended], return_inverse=True)
    events = floats(np.bincount(step, intervals.count[intervals.ended], len(time)))
    first, stop = _steps_at_risk(intervals, time, step)
    at_risk = _running(first, None, len(time), until=stop)
    value = np.cumsum(events / at_risk)
    variance = _robust_variance(intervals, first, stop, events, at_risk) if len(time) else time
    alone = np.count_nonzero(intervals.first_of_unit) == 1
    if alone:
        variance = np.zeros_like(value)
    reach = np.exp(special.ndtri((1 + confidence) / 2) * np.sqrt(value if alone else variance) / value)
    kept = evenly(len(time), MOST_STEPS)
    return MeanCumulative(
        time=time[kept],
        value=value[kept],
        variance=variance[kept],
        lower=(value / reach)[kept],
        upper=(value * reach)[kept],
        at_risk=at_risk[kept],
        bounds="poisson" if alone else "robust",
        thinned=len(kept) < len(time),
    )


def _steps_at_risk(intervals: RiskIntervals, time: Floats, step: Ints) -> tuple[Ints, Ints]:
    """Each interval is at risk at the steps from `first` up to but not including `stop`."""
    stop, first = np.empty_like(intervals.unit), np.empty_like(intervals.unit)
    stop[intervals.ended] = step + 1
    stop[~intervals.ended] = np.searchsorted(time, intervals.end[~intervals.ended], side="right")
    first[1:] = stop[:-1]
    start = intervals.start[intervals.first_of_window]
    # A window is open at its start, unless that is age 0 or an event of its own stands there.
    closed = (start == 0) | (intervals.ended & (intervals.end == intervals.start))[intervals.first_of_window]
    first[intervals.first_of_window] = np.where(
        closed, np.searchsorted(time, start), np.searchsorted(time, start, side="right")
    )
    return first, stop


def _running(steps: Ints, amounts: Floats | None, size: int, *, until: Ints | None = None) -> Floats:
    """At each step, the sum of the amounts (by default 1) that have come in by then and not yet gone."""
    changes = np.bincount(steps, amounts, size + 1)
    if until is not None:
        changes -= np.bincount(until, amounts, size + 1)
    return floats(np.cumsum(changes[:size]))


def _robust_variance(
    intervals: RiskIntervals, first: Ints, stop: Ints, events: Floats, at_risk: Floats
) -> Floats:
    """Lawless and Nadeau's Σ_j R_j(t)², with R_j = Σ (dN_j − dN / Y) / Y over j's time at risk.

    During an interval R_j = K − C(t), with C = Σ dN / Y² common to all. So the sum of squares needs only
    running sums of 1, K and K², and not a pass over the units at each step.
    """
    size, last = len(events), np.maximum(stop - 1, 0)
    common = np.append(0.0, np.cumsum(events / at_risk**2))
    change = intervals.count / at_risk[last] - (common[stop] - common[first])
    before = intervals.before(change)
    finished = _running(last, change * (2 * before + change), size)
    spanning = first < last
    level, begin, end = (before + common[first])[spanning], first[spanning], last[spanning]
    count, linear, square = (
        _running(begin, amounts, size, until=end)
        for amounts in (None, level, level**2 - before[spanning] ** 2)
    )
    return floats(np.maximum(finished + square - 2 * common[1:] * linear + count * common[1:] ** 2, 0.0))


def observed_ages(intervals: RiskIntervals) -> tuple[Floats, Floats]:
    """The ranges of age over which at least one unit was observed."""
    starts, ends = (np.sort(edges) for edges in intervals.windows)
    breaks = np.flatnonzero(starts[1:] > ends[:-1])
    return starts[np.append(0, breaks + 1)], ends[np.append(breaks, -1)]


def fitted_curve(intervals: RiskIntervals, process: Process) -> FittedCurve:
    """The mean H(Λ(t)) of a unit that was new at age 0, with H the renewal function.

    It grows only at ages that were observed, as the mean cumulative function does.
    """
    starts, ends = observed_ages(intervals)
    time = np.linspace(starts[0], ends[-1], _CURVE_POINTS)
    window = np.searchsorted(starts, time, side="right") - 1
    mean_gap = process.renewal.mean()
    renews = not isinstance(process.renewal, Exponential)
    with np.errstate(all="ignore"):
        # After so many renewals H is a straight line, and a larger Λ would only cost digits.
        unseen = np.minimum(process.transformed(starts[:1]), 1e9 * mean_gap)
        reached = unseen + increase(process, starts[:1], np.concatenate([starts, ends, time]))
        counts = renewal_function(process.renewal, reached) if renews else reached / mean_gap
        at_start, at_end, at_time = np.split(counts, [len(starts), 2 * len(starts)])
        mean = _while_observed(at_start, at_end, at_time, window)
        if renews:
            rate = np.maximum(np.gradient(at_time, time), 0.0)
        else:
            rate = (process.trend.rate(time) if process.trend else np.ones_like(time)) / mean_gap
    covered = _while_observed(starts, ends, time, window)
    return FittedCurve(time=time, covered=covered, mean=mean, rate=np.where(np.isfinite(rate), rate, np.nan))


def _while_observed(at_start: Floats, at_end: Floats, at_time: Floats, window: Ints) -> Floats:
    """How much a rising function has grown by each time, within the ranges of age that were observed."""
    earlier = np.append(0.0, np.cumsum(at_end - at_start))[window]
    return floats(earlier + np.minimum(at_time, at_end[window]) - at_start[window])


def curve_given_visits(intervals: RiskIntervals, process: Process, ages: Floats | None = None) -> FittedCurve:
    """What the mean cumulative function of exits should be, given when each visit to the state took place.

    It is the integral of the mean hazard of the visits in progress. Where that hazard depends on the time
    in the state, the mean cannot be had from one state's model alone: other states decide when visits begin.
    The same holds under imperfect repair, where each interval begins at one of the virtual `ages`.
    """
    observed = fitted_curve(intervals, Process(renewal=Exponential(mean=1.0)))
    time = observed.time
    size = len(intervals.unit)
    kept = np.random.default_rng(0).random(size) * size < _MOST_VISITS
    visits, ages = intervals.take(kept), (intervals.start if ages is None else ages)[kept]
    first, stop = np.searchsorted(time, visits.start, side="right"), np.searchsorted(time, visits.end) + 1
    pieces = np.maximum(stop - first, 0)  # a visit is cut at the curve's times
    visit = np.repeat(np.arange(len(pieces)), pieces)
    cell = np.arange(len(visit)) - np.repeat(np.cumsum(pieces) - stop.clip(min=first), pieces)
    edges = np.clip([time[cell - 1], time[cell]], visits.start[visit], visits.end[visit])
    with np.errstate(all="ignore"):
        used = increase(process, ages[visit], np.maximum(edges + (ages - visits.start)[visit], 0.0))
        before, after = -np.log(np.maximum(process.renewal.sf(used), 1e-300))
        hazard, exposure = (
            np.bincount(cell, part, len(time)) for part in (after - before, edges[1] - edges[0])
        )
        steps = np.where(exposure > 0, hazard / exposure, 0.0) * np.diff(observed.covered, prepend=0.0)
        rate = np.convolve(hazard, _SMOOTHING, "same") / np.convolve(exposure, _SMOOTHING, "same")
    return FittedCurve(time=time, covered=observed.covered, mean=np.cumsum(steps), rate=floats(rate))


def renewal_function(gap: Duration, x: Floats) -> Floats:
    """H(x), the mean number of renewals by x, to the accuracy of a plot. Far out its slope is 1 / mean."""
    reach = min(float(x.max()), 100 * max(gap.mean(), gap.var() / gap.mean()))
    counts, left = np.maximum(x - reach, 0) / gap.mean(), x > 0
    x = np.minimum(x, reach)
    while left.any():  # a steep trend spreads x over many powers of ten, and each needs its own lattice
        lattice = np.linspace(0, x[left].max(), _LATTICE)
        resolved = left & (x >= lattice[_LATTICE // 50])
        counts[resolved] += np.interp(x[resolved], lattice, _renewals_on_lattice(gap, lattice[1]))
        left &= ~resolved
    return floats(counts)


def _renewals_on_lattice(gap: Duration, step: float) -> Floats:
    """The gap is spread over a lattice, keeping its mean, and a damped Fourier transform sums its powers."""
    beyond = gap.sf((np.arange(_LATTICE) + 0.5) * step)
    nodes = (np.arange(64) + 0.5) / 64
    beyond[0] = np.mean(2 * nodes * gap.sf(nodes**2 * step))  # the first cell, where G may fall steeply
    damping = 1e-3 ** (np.arange(_LATTICE) / _LATTICE)
    masses = -np.diff(beyond, prepend=1.0) * damping
    visits = np.fft.irfft(1 / (1 - np.fft.rfft(masses, 4 * _LATTICE)))[:_LATTICE] / damping
    return floats(np.maximum(np.cumsum(visits) - visits / 2 - 1, 0.0))
