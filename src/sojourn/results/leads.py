"""When another component becomes the most important one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.results.measures import MEASURES
from sojourn.results.quantities import Quantities
from sojourn.runtime.arrays import Floats

NOISE = 4.0
"""Standard errors by which one value must exceed another. It is high because many pairs are compared."""

_ROUNDING = 1e-9  # of the leading value: copies of one component differ by less


@dataclass(frozen=True)
class LeadChange:
    """Another component becomes the most important one.

    Attributes
    ----------
    measure : str
        The importance measure by which it does.
    time, error : float
        When it happens, and the error of that time.
    before, after : str
        The components that rank first before and after.
    """

    measure: str
    time: float
    error: float
    before: str
    after: str


@dataclass(frozen=True)
class Overtaking:
    """Unit `after` passes unit `before` between the times with the indices `index` and `index + 1`."""

    before: int
    after: int
    index: int


def overtakings(values: Floats, margins: Floats) -> Iterator[Overtaking]:
    """The changes of lead in values[unit, time] that are larger than the margins of error.

    Units within the margin of the highest value share the lead, and it changes only once each of those
    that held it has fallen clearly behind. So ties and noise give no change.
    """
    times = np.flatnonzero(np.isfinite(values.sum(axis=0)))
    if len(times) < values.shape[1]:
        values, margins = values[:, times], margins[:, times]
    top = values.max(axis=0)
    best, gap = (values == top).argmax(axis=0), top - values - _ROUNDING * np.abs(top)
    behind = (gap > 0) & (gap**2 > margins**2 + margins[best, np.arange(len(times))] ** 2)
    behind = np.hstack([behind, np.ones((len(values), 1), dtype=bool)])
    now = since = 0
    while now < len(times):
        leaders = np.flatnonzero(~behind[:, now])
        falls = now + behind[leaders, now:].argmax(axis=1)
        leaders, now = leaders[falls == falls.max()], int(falls.max())
        if now == len(times):
            return
        before = int(leaders[_first_of_the_highest(values[leaders, since:now].mean(axis=1))])
        after = _first_of_the_highest(values[:, now])
        ahead = np.flatnonzero(values[before, since:now] > values[after, since:now])
        if len(ahead):
            since += int(ahead[-1]) + 1
            yield Overtaking(before, after, int(times[since - 1]))


def _first_of_the_highest(values: Floats) -> int:
    return int((values >= values.max() - _ROUNDING * abs(values.max())).argmax())


def sampled_lead_changes(
    time: Floats, names: Sequence[str], curves: Quantities, errors: Quantities
) -> tuple[LeadChange, ...]:
    """Lead changes in curves with standard errors.

    A change lies between the last time at which the old leader was clearly ahead and the first at which
    the new one is. Its time is where a line through the gaps in that span crosses zero, and its error
    a quarter of the span.
    """
    changes = []
    for measure, values in curves.importance.items():
        error = errors.importance[measure]
        for change in overtakings(values, NOISE * error) if MEASURES[measure].has_leads else ():
            gap = values[change.after] - values[change.before]
            clear = np.abs(gap) > 2 * np.hypot(error[change.after], error[change.before])
            earlier = np.flatnonzero((clear & (gap < 0))[: change.index + 1])
            first = int(earlier[-1]) if len(earlier) else int(np.isfinite(gap).argmax())
            last = change.index + 1 + int((clear & (gap > 0))[change.index + 1 :].argmax())
            span = np.flatnonzero(np.isfinite(gap[first : last + 1])) + first
            length = time[last] - time[first]
            slope, offset = np.polyfit((time[span] - time[first]) / length, gap[span], 1)
            crossing = time[first] + length * (np.clip(-offset / slope, 0, 1) if slope > 0 else 0.5)
            changes.append(
                LeadChange(
                    measure, float(crossing), float(length / 4), names[change.before], names[change.after]
                )
            )
    return tuple(changes)
