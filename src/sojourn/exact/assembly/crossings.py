"""Locate the changes of lead by root finding on the exact importance curves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.results.leads import LeadChange, overtakings
from sojourn.runtime.arrays import Floats, floats

_RESOLUTION = 1e-6  # of the horizon
_MOST_ROUNDS = 12
_JUST_BEFORE = 1e-9  # of a jump's time
_BRACKETS_AT_ONCE = 256

Curves = Mapping[str, Floats]
"""measure → [unit, time]; NaN where the measure is undefined or unknown."""


@dataclass
class _Bracket:
    """The gap `after` − `before` is negative at `low`, and not at `high`."""

    measure: str
    before: int
    after: int
    low: float
    high: float
    low_gap: float
    high_gap: float
    noise: float

    @property
    def secant(self) -> float:
        share = self.low_gap / (self.low_gap - self.high_gap)
        return self.low + (self.high - self.low) * (share if 0 <= share <= 1 else 0.5)

    def probes(self, closeness: float) -> Floats:
        """Points close around the secant's root, for a smooth crossing, and evenly spread, for a jump."""
        width = self.high - self.low
        near = self.secant + width * floats([-30, -1, 1, 30]) * closeness
        spread = self.low + width * floats([0.25, 0.5, 0.75])
        return floats(np.sort(np.clip([*near, *spread], self.low, self.high)))

    def narrow(self, times: Floats, gaps: Floats) -> None:
        for time, gap in zip(times.tolist(), gaps.tolist(), strict=True):
            if gap >= 0:
                self.high, self.high_gap = time, gap
                return
            if gap < 0:
                self.low, self.low_gap = time, gap


def locate_lead_changes(
    time: Floats,
    values: Curves,
    errors: Curves,
    evaluate: Callable[[Floats], Curves],
    names: tuple[str, ...],
    jumps: Floats,
    most_probes: int,
) -> tuple[LeadChange, ...]:
    """Find the changes that show at the increasing `time`s, and narrow them all down together.

    `jumps` are the increasing times at which the curves may jump, and are tried first. Narrowing stops short
    of `most_probes` evaluations; a change's error is then as wide as it was left.
    """
    brackets = [b for measure in values for b in _brackets(measure, time, values[measure], errors[measure])]
    slopes = [abs(b.high_gap - b.low_gap) / (b.high - b.low) for b in brackets]
    following = np.append(jumps, np.inf)[np.searchsorted(jumps, [b.low for b in brackets], side="right")]
    at_jumps = [
        (b, floats([max(jump * (1 - _JUST_BEFORE), b.low), jump]))
        for b, jump in zip(brackets, following, strict=True)
        if jump <= b.high
    ]
    most_probes -= _narrow(at_jumps, evaluate, most_probes)
    for attempt in range(_MOST_ROUNDS):
        wide = [bracket for bracket in brackets if bracket.high - bracket.low > _RESOLUTION * time[-1]]
        most_probes -= _narrow(
            [(b, b.probes(1e-4 if attempt else 1e-3)) for b in wide], evaluate, most_probes
        )
    return tuple(
        LeadChange(
            b.measure, b.secant, float(b.high - b.low + b.noise / slope), names[b.before], names[b.after]
        )
        for b, slope in zip(brackets, slopes, strict=True)
    )


def _narrow(
    probes: Sequence[tuple[_Bracket, Floats]], evaluate: Callable[[Floats], Curves], most: int
) -> int:
    """Evaluate each bracket's probes, unless there are over `most` times in all. Returns their number."""
    if not probes or (count := len(np.unique([times for _, times in probes]))) > most:
        return 0
    in_order = sorted(probes, key=lambda probe: probe[0].low)  # the measures often change lead together
    for first in range(0, len(in_order), _BRACKETS_AT_ONCE):
        some = in_order[first : first + _BRACKETS_AT_ONCE]
        distinct = np.unique([times for _, times in some])
        curves = evaluate(distinct)
        for bracket, times in some:
            values, at = curves[bracket.measure], np.searchsorted(distinct, times)
            bracket.narrow(times, values[bracket.after, at] - values[bracket.before, at])
    return count


def _brackets(measure: str, time: Floats, values: Floats, errors: Floats) -> list[_Bracket]:
    known = np.isfinite(values.sum(axis=0)) & (np.diff(time, prepend=-1.0) > 0)
    if not known.all():
        time, values, errors = time[known], values[:, known], errors[:, known]
    found = []
    for change in overtakings(values, errors):
        pair, span = [change.before, change.after], slice(change.index, change.index + 2)
        gaps = np.diff(values[pair, span], axis=0)[0].tolist()
        noise = float(errors[pair, span].sum(axis=0).max())
        low, high = time[span].tolist()
        found.append(_Bracket(measure, change.before, change.after, low, high, gaps[0], gaps[1], noise))
    return found
