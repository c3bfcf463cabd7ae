"""Whether a verdict survives what had to be guessed about a log."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sojourn.model.fit_models.risk_intervals import RiskIntervals
from sojourn.model.logs import Guess
from sojourn.results.fit_parts import NO_VERDICT, Verdict


def unless_guessed(
    found: Verdict,
    intervals: RiskIntervals,
    guesses: Sequence[Guess],
    retest: Callable[[RiskIntervals, bool], Verdict],
    level: float,
) -> Verdict:
    """The verdict, or the reasons for giving none. `retest(intervals, fleet)` judges other windows."""

    def turns(guess: Guess) -> bool:
        if guess.start is None and guess.end is None:
            return True
        other = _within(intervals, guess)
        again = retest(other, guess.all_units) if other.events else None
        if found.trending:
            return again is None or again.finding != found.finding
        # Like any second test, it must clear a higher bar, or chance would withhold too many verdicts.
        return bool(again and again.trending and again.p_value < level / 5 and not found.explained_by)

    if reasons := [guess.reason for guess in guesses if turns(guess)]:
        return Verdict(finding=NO_VERDICT, test=None, p_value=np.nan, reason=" ".join(reasons))
    return found


def _within(intervals: RiskIntervals, guess: Guess) -> RiskIntervals:
    """The intervals if the guess is wrong. An event that opens a window is no evidence itself."""
    unit = intervals.unit
    if intervals.names != guess.units:  # a group of the log's units
        index = {name: at for at, name in enumerate(guess.units)}
        unit = np.array([index[name] for name in intervals.names])[unit]
    start, end, keep = intervals.start, intervals.end, np.ones(len(unit), dtype=bool)
    if guess.start is not None:
        start, keep = np.fmax(start, guess.start[unit]), ~(end <= guess.start[unit])
    if guess.end is not None:
        still_open = np.append(intervals.first_of_unit[1:], True) & ~intervals.ended
        end = np.where(still_open & ~np.isnan(guess.end[unit]), np.fmax(guess.end[unit], start), end)
    renewed = intervals.renewed & (start == intervals.start)
    return replace(intervals, start=start, end=end, length=end - start, renewed=renewed).take(keep)
