"""Which component matters most at which times, as a pattern where there is one."""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from sojourn.report.findings.advice import advised_measure
from sojourn.report.numbers import number, percent, singular
from sojourn.report.study import Study
from sojourn.report.text import joined
from sojourn.report.units import written
from sojourn.results.base import Estimate
from sojourn.runtime.arrays import Bools, Floats, floats

_BRIEF = 0.02  # of the horizon: a lead that is held for less is not worth a sentence
_PHASES = 720
_LEAST_CYCLES = 3
_USUALLY = 0.75  # of the cycles


def lead_over_time(study: Study) -> str | None:
    """Like units count as one, so a lead that passes between them is no change."""
    result, measure = study.result, advised_measure(study)
    changes = [change for change in result.lead_changes if change.measure == measure]
    if not (measure and changes):
        return None
    label = dict(zip(result.state_names, study.set_labels, strict=True))
    holders = np.array([label[changes[0].before], *(label[change.after] for change in changes)])
    edges = floats([0.0, *(change.time for change in changes), study.units.horizon])
    shares = {str(name): np.diff(edges)[holders == name].sum() / edges[-1] for name in np.unique(holders)}
    leading = sorted((name for name in shares if shares[name] > _BRIEF), key=lambda name: -shares[name])
    if len(leading) < 2:
        return None
    kept = [at for at, name in enumerate(holders) if name in leading]
    turns = [next(own) for _, own in itertools.groupby(kept, key=holders.__getitem__)]
    if len(turns) <= 3:
        dates = (Estimate(changes[at - 1].time, changes[at - 1].error) for at in turns[1:])
        when = (study.units.time(date) if result.unit else f"time {written(date)}" for date in dates)
        later = [f"then {holders[at]} from {date}" for at, date in zip(turns[1:], when, strict=True)]
        return f"At first {holders[turns[0]]} matters most, {', '.join(later)} on."
    best = study.set_labels[int(np.argmax(result.average.importance[measure]))]
    if seasons := _seasons(study, edges, holders, sorted(leading, key=lambda name: name != best)):
        return seasons
    first, *others = leading[:3]
    rest = joined([f"{name} for {percent(shares[name], digits=2)}" for name in others])
    share = percent(shares[first], digits=2)
    return f"The lead moves about: {first} matters most for {share} of the time, {rest}."


def _seasons(study: Study, edges: Floats, holders: NDArray[np.str_], leading: list[str]) -> str | None:
    """Who leads at the same part of nearly every period of the demand, or of a trend."""
    layout = study.layout
    if layout is None:
        return None
    trends = (stay.trend for unit in layout.units.values() for stay in unit.chain.stays if stay.trend)
    periods = {trend.cycle for trend in trends} | {layout.demand and layout.demand.period}
    for period in sorted((own for own in periods if own and own * _LEAST_CYCLES <= edges[-1]), reverse=True):
        phases = (np.arange(_PHASES) + 0.5) * period / _PHASES
        cycles = np.unique(np.linspace(0, edges[-1] // period - 1, 200).round())
        leader = holders[np.searchsorted(edges, np.add.outer(cycles * period, phases)) - 1]
        spans = {name: _longest_run((leader == name).mean(axis=0) >= _USUALLY) for name in leading[:2]}
        found = [(name, span) for name, span in spans.items() if _BRIEF < span[1] / _PHASES < 1]
        if found:
            name, (start, length) = found[0]
            others = joined([other for other in leading[:3] if other != name], last="or")
            when = _part_of_period(study, period, start / _PHASES, (start + length) % _PHASES / _PHASES)
            return f"{when}, {name} matters most; at other times it is mostly {others}."
    return None


def _longest_run(marks: Bools) -> tuple[int, int]:
    """The start and the length of the longest run of marks, which may wrap round."""
    steps = np.flatnonzero(np.diff(np.concatenate([[0], marks, marks, [0]]))).reshape(-1, 2)
    start, stop = max(steps.tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
    return start % len(marks), stop - start


def _part_of_period(study: Study, period: float, start: float, end: float) -> str:
    """The model has no calendar, so a season is named by its days."""
    units = study.units
    if units.year and math.isclose(period, units.year, rel_tol=0.01):
        return f"Each year from about day {round(365 * start)} to day {round(365 * end) or 365}"
    word = singular(units.time_label or "time")
    ends = (number(period * share, digits=2) for share in (start, end or 1.0))
    return "In each period of {}, from about {} {} to {}".format(units.time(period), word, *ends)
