"""A log split by the values of one column: by class of unit, or by failure mode."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.model.logs import BLANK, CENSORED, CountLog, FailureLog, LifeLog, Log, LogColumn, StateLog
from sojourn.runtime.arrays import Bools, Ints

UNNAMED = "(blank)"
_ARRAYS: dict[type, dict[str, tuple[str, ...]]] = {  # under each array of units, the arrays that go with it
    FailureLog: {
        "failure_unit": ("failure_time",),
        "window_unit": ("window_start", "window_end"),
        "pm_unit": ("pm_time",),
    },
    CountLog: {"unit": ("start", "end", "count")},
    StateLog: {"unit": ("state", "start", "end", "next_state")},
}


def by_class(log: Log, column: LogColumn) -> Iterator[tuple[str, Log]]:
    """The units that have each value."""
    assert column.of_unit is not None
    for code in np.unique(column.of_unit).tolist():
        yield _name(column, code), _of_units(log, column.of_unit == code)


def by_mode(log: Log, column: LogColumn) -> Iterator[tuple[str, Log]]:
    """The failures that have each value, with the exposure of all units."""
    codes = column.of_failure
    assert codes is not None
    failure = _are_failures(log, codes)
    for code in np.unique(codes[failure]).tolist():
        yield _name(column, code), _without(log, failure & (codes != code))


def states_before_failures(log: StateLog, column: LogColumn) -> Ints:
    """For each state, the number of moves from it into a failure of any mode."""
    assert column.of_failure is not None
    failure = _are_failures(log, column.of_failure)
    before = ~failure & ~log.censored & np.append(failure[1:], False)
    return np.bincount(log.state[before], minlength=len(log.states))


def _name(column: LogColumn, code: int) -> str:
    return UNNAMED if code == BLANK else column.texts[code]


def _are_failures(log: Log, codes: Ints) -> Bools:
    """In a log of states, they are the visits to any state that has modes, but the first."""
    if isinstance(log, LifeLog):
        return log.failed
    if isinstance(log, StateLog):
        return np.isin(log.state, np.setdiff1d(log.state[codes != BLANK], [0]))
    return np.ones(len(codes), dtype=bool)


def _without(log: Log, others: Bools) -> Log:
    """The log in which these failures are no events: each only ends, or interrupts, what was observed."""
    columns = {name: replace(column, of_failure=None) for name, column in log.columns.items()}
    if isinstance(log, LifeLog):
        return replace(
            log, upper=np.where(others, np.inf, log.upper), removed=~log.in_service, columns=columns
        )
    if isinstance(log, FailureLog):
        unit, time = log.failure_unit[~others], log.failure_time[~others]
        return replace(log, failure_unit=unit, failure_time=time, columns=columns)
    if isinstance(log, CountLog):
        count = np.bincount(log.row_period[~others], log.row_count[~others], len(log.count))
        return replace(log, count=count.astype(np.int64), columns=columns)
    following = np.where(np.append(others[1:], False), CENSORED, log.next_state)
    visits: dict[str, Any] = {key: getattr(log, key)[~others] for key in ("unit", "state", "start", "end")}
    kept = np.bincount(visits["unit"], minlength=len(log.units)) > 0
    visits["unit"] = (np.cumsum(kept) - 1)[visits["unit"]]
    return replace(log, **visits, next_state=following[~others], **_labels(log, kept))


def _of_units(log: Log, kept: Bools) -> Log:
    changes, index = _labels(log, kept), np.cumsum(kept) - 1
    if isinstance(log, LifeLog):
        changes |= {key: getattr(log, key)[kept] for key in ("lower", "upper", "entry", "count")}
        changes["removed"] = ~log.in_service[kept]
    for key, beside in _ARRAYS.get(type(log), {}).items():
        rows = kept[getattr(log, key)]
        changes |= {key: index[getattr(log, key)[rows]], **{own: getattr(log, own)[rows] for own in beside}}
    return replace(log, **changes)


def _labels(log: Log, kept: Bools) -> dict[str, Any]:
    """The fields that every kind of log has, for some of its units."""
    columns = {
        name: replace(
            column, of_unit=None if column.of_unit is None else column.of_unit[kept], of_failure=None
        )
        for name, column in log.columns.items()
    }
    units = [log.units[unit] for unit in np.flatnonzero(kept).tolist()]
    return {"units": units, "columns": columns, "open_units": min(log.open_units, len(units))}
