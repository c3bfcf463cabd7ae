"""When another component becomes the most important one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.results.quantities import Quantities
from sojourn.runtime.arrays import Floats

NOISE = 4.0
"""Standard errors by which one value must exceed another. It is high because many pairs are compared."""

_ROUNDING = 1e-9  # of the leading value: copies of one component differ by less


@dataclass(frozen=True)
class LeadChange:
    """At `time`, give or take `error`, the lead in `measure` passes from `before` to `after`."""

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
    leaders = np.ones(len(values), dtype=bool)
    since = 0
    for now in np.flatnonzero(np.isfinite(values).all(axis=0)):
        column, margin = values[:, now], np.nan_to_num(margins[:, now], nan=np.inf)
        best = int(column.argmax())
        close = column[best] - column <= np.hypot(margin[best], margin) + _ROUNDING * abs(column[best])
        if (leaders & close).any():
            leaders &= close
            continue
        held = np.nanmean(values[:, since:now], axis=1)
        before = int(np.flatnonzero(leaders & (held >= held[leaders].max() * (1 - _ROUNDING)))[0])
        after = int(np.flatnonzero(column >= column[best] * (1 - _ROUNDING))[0])
        ahead = np.flatnonzero(values[before, since:now] > values[after, since:now])
        if len(ahead):
            yield Overtaking(before, after, since + int(ahead[-1]))
        leaders, since = close, since + (int(ahead[-1]) + 1 if len(ahead) else 0)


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
        for change in overtakings(values, NOISE * error):
            gap = values[change.after] - values[change.before]
            clear = np.abs(gap) > 2 * np.hypot(error[change.after], error[change.before])
            earlier = np.flatnonzero((clear & (gap < 0))[: change.index + 1])
            first = int(earlier[-1]) if len(earlier) else change.index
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
