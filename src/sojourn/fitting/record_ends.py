"""Where each unit's record ends, which is where a forecast begins."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.model.fit_models.estimates import RecordEnds
from sojourn.model.fit_models.risk_intervals import RiskIntervals
from sojourn.model.logs import FailureLog, Log, StateLog
from sojourn.runtime.arrays import Floats, floats


def record_ends(log: Log, rows: RiskIntervals, covariates: Mapping[str, Floats]) -> RecordEnds:
    """`rows` are the gaps or the periods of the log, or its visits to all states."""
    last = np.append(rows.first_of_unit[1:], True)
    age, start = rows.end[last], rows.start[rows.first_of_unit]
    more: dict[str, Any] = {"retired": tuple(log.retired)}
    if isinstance(log, StateLog):
        more["state"] = tuple(log.states[state] for state in log.state[last])
        more["time_in"] = {
            name: floats(np.bincount(log.unit, rows.length * (log.state == state), len(age)))
            for state, name in enumerate(log.states)
        }
    elif isinstance(log, FailureLog) and len(log.pm_unit):
        more["last_pm"] = done = np.zeros(len(age))
        np.maximum.at(done, log.pm_unit, log.pm_time)
        # The time since the last action counts only where it is overdue, so a fixed plan gets its interval.
        closed = np.maximum(done - start, 0.0).sum() / len(log.pm_unit)
        overdue = np.maximum(age - np.maximum(done, start) - closed, 0.0).sum() / len(log.pm_unit)
        more["pm_interval"] = float(closed + overdue)
    renewed = np.where(rows.renewed[last], rows.start[last], np.nan)
    return RecordEnds(
        age=age, renewed=renewed, units=tuple(log.units), start=start, covariates=covariates, **more
    )
