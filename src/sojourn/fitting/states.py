"""A log of states: the built-in chain from the counts of moves, and a fit of the exits from each state."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, LimitError
from sojourn.fitting.covariates import Covariates
from sojourn.fitting.selection import ModelSelection
from sojourn.model.fit_models.risk_intervals import RiskIntervals, from_states
from sojourn.model.logs import StateLog
from sojourn.results.fit_components import checked_values
from sojourn.results.fit_parts import DETERIORATING, IMPROVING, LENGTHENING, SHORTENING, StateFit
from sojourn.runtime.arrays import floats

_WORKING = re.compile(
    r"up|ok|on|good|running|working|operating|operational|available|online|in.service", re.I
)
_STOPPED = re.compile(r"down|fail|fault|repair|outage|broken|maint|stop|trip|unavail|off(line)?$|out\b", re.I)
_IN_PART = re.compile(r"degrad|worn|wear|derat|part|reduc|standby|idle|slow|half|low|minor|warn", re.I)
_MENDED = re.compile(r"repaired|maintained|restored|fixed|fail.?over|fault.?(free|less)", re.I)
_FEWEST_ALIKE = 5


def state_values(log: StateLog, given: Mapping[str, float] | None) -> dict[str, float | None]:
    """The values given; and 1 and 0 where the names, or the form of an outage log, leave no doubt."""
    values: dict[str, float | None] = dict.fromkeys(log.states)
    outages = _is_outage_log(log)
    stopped = [name for name in log.states if _STOPPED.match(name) or (outages and name != "up")]
    values |= {name: 0.0 for name in stopped if not _IN_PART.search(name) and not _MENDED.search(name)}
    others = [name for name, value in values.items() if value is None]
    # Beside a state that works in part, the working one need not be 1.
    if len(others) == 1 and _WORKING.fullmatch(others[0]):
        values[others[0]] = 1.0
    return values | checked_values(given, list(log.states))


def _is_outage_log(log: StateLog) -> bool:
    """Whether the other states are breaks between times in `up`, and not stages on a way down."""
    if "up" not in log.states or sum(bool(_WORKING.fullmatch(name)) for name in log.states) > 1:
        return False
    up = list(log.states).index("up")
    source, target = log.state[~log.censored], log.next_state[~log.censored]
    stages = np.setdiff1d(source[source != up], source[target == up])
    return bool(np.count_nonzero(np.isin(source, stages)) <= 0.05 * np.count_nonzero(source != up))


def fit_states(
    log: StateLog,
    values: Mapping[str, float | None],
    select: Callable[..., ModelSelection],
    covariates: Covariates,
) -> dict[str, StateFit]:
    """The state in which most units start comes first. The covariates act on that one alone."""
    if len(log.states) > limits.STATES:
        raise LimitError(
            f"the log has {len(log.states):,} states, above the limit of {limits.STATES}",
            remedy="Check which column holds the state, or filter the rows.",
        )
    if not (log.end > log.start).any():
        raise InputError("the log covers no time", remedy="Close each unit's record with an 'end' row.")
    usual, order = start_state(log), np.argsort(log.state, kind="stable")
    rows = np.split(order, np.searchsorted(log.state[order], np.arange(1, len(log.states))))
    fits = {}
    for state in sorted(np.unique(log.state).tolist(), key=lambda state: state != usual):
        name, intervals = log.states[state], from_states(log, rows[state])
        targets = np.bincount(log.next_state[rows[state]][intervals.ended], minlength=len(log.states))
        moves = {log.states[target]: int(targets[target]) for target in np.flatnonzero(targets).tolist()}
        shares = {target: count / intervals.events for target, count in moves.items()}
        fits[name] = StateFit(
            **select(intervals, covariates if state == usual else None).fields(_words(name, moves, values)),
            value=values[name],
            censored=len(intervals.unit) - intervals.events,
            moves=moves,
            next=shares,
            next_stderr={target: math.sqrt(p * (1 - p) / intervals.events) for target, p in shares.items()},
            fixed_stay=_fixed_duration(intervals),
        )
    return fits


def start_state(log: StateLog) -> int:
    return int(np.bincount(log.state[np.append(True, log.unit[1:] != log.unit[:-1])]).argmax())


def failures(fits: Mapping[str, StateFit]) -> int | None:
    """The moves down to the lowest value, if all values are known."""
    values = {name: fit.value for name, fit in fits.items() if fit.value is not None}
    if len(values) < len(fits):
        return None
    lowest = {name for name, value in values.items() if value == min(values.values())}
    return sum(fits[name].moves.get(target, 0) for name in fits.keys() - lowest for target in lowest)


def _words(name: str, targets: Iterable[str], values: Mapping[str, float | None]) -> tuple[str, str]:
    """What a falling and a rising rate of exits mean: leaving sooner is bad only if it leads down."""
    own, *after = np.array([values[key] for key in (name, *targets)], dtype=float)  # None is NaN
    directions = set(np.sign(floats(after) - own)) - {0}
    if directions == {-1}:
        return IMPROVING, DETERIORATING
    return (DETERIORATING, IMPROVING) if directions == {1} else (LENGTHENING, SHORTENING)


def _fixed_duration(intervals: RiskIntervals) -> float | None:
    lengths = intervals.length[intervals.ended]
    if not len(lengths) or (lengths.any() and len(lengths) < _FEWEST_ALIKE):
        return None
    alike = intervals.length.max() - lengths.min() <= 1e-9 * lengths.min() + 1e-14 * intervals.end.max()
    return float(np.median(lengths)) if alike else None
