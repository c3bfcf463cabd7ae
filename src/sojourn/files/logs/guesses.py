"""Where a log's exposure is a guess, and what else it could have been.

Units that did not yet exist, or years before the records were kept, add time without failures at the start,
which looks like deterioration. Units that are gone add it at the end, which looks like improvement.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from sojourn.errors import counted
from sojourn.files.logs.exposure import Exposure
from sojourn.model.logs import Guess
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.options import spell

_SAMPLE = 20_000  # rows that are enough to show how they are spread over time
_THINNER = 20  # how many times thinner than the next ones the early rows must be
_SHARE = 0.05  # of the time observed, below which a doubt does not matter
_CHECK, _WARN = 0.1, 0.001  # the p-values of a silence from which the verdict is checked, and the user warned
_FEW_ROWS = 5
_WHERE = "in a column of the log or of the asset list ({})"


def note_guesses(log: Exposure, origins: Floats, unstarted: Bools, unended: Bools) -> None:
    """`unstarted` and `unended` mark the units whose rows do not say when observation began and stopped."""
    if log.calendar and (unstarted.any() or unended.any()):
        rows = _Rows(log, origins)
        if len(rows.times) >= 3:
            rows.check_start(unstarted)
            rows.check_end(unended)
            rows.check_units(unended)


class _Rows:
    """How a log's rows are spread over its units and over the time observed."""

    def __init__(self, log: Exposure, origins: Floats) -> None:
        self.log, self.origins = log, origins
        times = next(iter(log.times.values()))
        inside = times >= (-np.inf if log.since is None else log.since)
        inside &= times <= (np.inf if log.until is None else log.until)
        self.times, self.unit = (times, log.unit) if inside.all() else (times[inside], log.unit[inside])
        self.counts = np.bincount(self.unit, minlength=len(log.units))
        self.sample = np.sort(self.times[:: 1 + len(self.times) // _SAMPLE])
        self.sample[:1] = self.times.min(initial=np.inf)
        self.begin = log.opening(origins, origins)
        self.end = np.where(np.isnan(log.stops), log.last, log.stops)

    def check_start(self, unstarted: Bools) -> None:
        log, from_ = self.log, spell("from_")
        undated = unstarted & np.isnan(log.installed)
        start, reasons = np.full(len(log.units), np.nan), []
        if log.since is None and unstarted.any():
            cut = _first_of_many(self.sample, float(self.begin[unstarted].min()))
            if cut is not None:
                early = int((self.times < cut).sum())
                few = f"only {counted(early, 'row')}" if early else "no row"
                reasons.append(
                    f"The log has {few} before {log.show(cut)}, yet that time counts as observed. "
                    f"Say from when it is complete with {from_}."
                )
                log.table.warn(reasons[-1])
            if cut is not None or (unstarted & ~undated).any():
                start[unstarted] = self.sample[0] if cut is None else cut
        chance = self._chance(undated, np.searchsorted(self.sample, log.first), log.first - self.begin)
        # With no age 0 given it takes less to doubt, and a few rows for each unit show nothing either way.
        too_few = len(self.times) < _FEW_ROWS * np.count_nonzero(self.counts)
        doubted = chance < _CHECK or (not log.origin_given and (chance < 3 * _CHECK or too_few))
        if doubted and len(log.units) > 1 and self.counts[undated].any():
            earliest, latest = np.nanmin(log.first[undated]), np.nanmax(log.first[undated])
            given = (
                f"If all were new on one date, give it as {spell('origin')}. Else give"
                if chance >= _CHECK
                else "Give"
            )
            reasons.append(
                f"Units first appear at different times, from {log.show(earliest)} to {log.show(latest)}, "
                "yet all count as running from the start. "
                f"{given} the date on which each was 'installed', {_WHERE.format(spell('assets'))}."
            )
            if chance < _WARN:
                log.table.warn(reasons[-1])
            # A unit with no row from `start` on is not known to have been there at all.
            first, late = np.fmax(self.end, self.begin), ~(self.times < start[self.unit])
            np.minimum.at(first, self.unit[late], self.times[late])
            start[undated] = first[undated]
        if not np.isnan(start).all():
            unsaid = f"The log does not say when observation began, and that could turn it. Give {from_}."
            self._add(" ".join(reasons) or unsaid, start=start)

    def check_end(self, unended: Bools) -> None:
        log = self.log
        if log.until is None and (still := unended & np.isnan(log.stops)).any() and len(log.units) > 1:
            reason = (
                "The log does not say when observation stopped, and that could turn it. "
                f"Give {spell('until')}, and the date on which any unit was 'retired'."
            )
            self._add(reason, end=np.where(still, np.nanmax(log.last), np.nan))
        if log.until is None or "retired" in log.service_columns:
            return
        later = len(self.sample) - np.searchsorted(self.sample, log.last, side="right")
        if (chance := self._chance(unended, later, self.end - log.last)) < _CHECK:
            reason = (
                f"Some units' rows stop early, one at {log.show(np.nanmin(log.last[unended]))}, "
                "yet all count as running to the end. "
                f"Give the date on which each was 'retired', or a blank, {_WHERE.format(spell('assets'))}."
            )
            if chance < _WARN:
                log.table.warn(reason)
            self._add(reason, end=np.where(unended, np.minimum(log.last, log.until), np.nan))

    def check_units(self, unended: Bools) -> None:
        units, once = len(self.counts), np.count_nonzero(self.counts == 1)
        if unended.all() and not self.log.all_units and units >= 10 and once > units / 3:
            reason = (
                "Many units have one row only, so there may be others that never failed. Without them rates "
                f"are too high: list all units with {spell('assets')}."
            )
            self.log.table.warn(reason)
            self._add(reason, start=np.full(units, np.nan))

    def _chance(self, marked: Bools, others: Ints, length: Floats) -> float:
        """The p-value of units being silent for a `length` of time that holds so many rows of `others`.

        Whatever trend the units share, each one's rows are a random choice of all, so that −log of the
        chance of its silence is exponential.
        """
        marked = marked & (self.counts > 0)
        share = np.minimum(others[marked] / len(self.sample), 1 - 1e-9)
        surprise = -self.counts[marked] * np.log1p(-share)
        exposure = np.nansum(np.maximum(self.end - self.begin, 0))
        if len(self.counts) < 2 or length[marked][surprise > 2].sum() <= _SHARE * exposure:
            return 1.0
        together = special.gammaincc(len(surprise), surprise.sum())
        return float(min(together, 10 * len(surprise) * np.exp(-surprise.max())))

    def _add(self, reason: str, start: Floats | None = None, end: Floats | None = None) -> None:
        log = self.log
        start, end = (None if times is None else log.ages(times, self.origins) for times in (start, end))
        log.guesses.append(Guess(reason, log.units, start, end, log.all_units))


def _first_of_many(times: Floats, begin: float) -> float | None:
    """The time from which there are rows at the usual pace, if there are far too few before it."""
    ahead = min(max(10, len(times) // 10), len(times) - 1)
    early = np.arange(min(max(3, len(times) // 20), len(times) - ahead))
    pace = ahead / np.maximum(
        times[early + ahead] - times[early], (times[-1] - times[0]) / len(times) + 1e-300
    )
    lead = times[early] - begin
    thinness = np.where(lead > _SHARE * (times[-1] - begin), lead * pace / (early + 1), 0)
    return float(times[thinness.argmax()]) if ahead >= 5 and thinness.max() > _THINNER else None
