"""A log as the likelihoods read it, with all that no parameter changes worked out once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.model.fit_models.risk_intervals import RiskIntervals
from sojourn.runtime.arrays import Bools, Floats, Ints, floats

_ROUNDED_UP_TO = 10.5  # steps of the resolution; the density of a longer gap hardly varies over one
_GAUSS_OFFSET = 0.5 / math.sqrt(3)


@dataclass(frozen=True)
class TimeAxis:
    """Observation runs from age `first` to `last`, and seasons repeat after `period`.

    `resolution` is the step to which times count as rounded, and 0 if none are tied.
    """

    first: float
    last: float
    resolution: float = 0.0
    period: float | None = None

    @property
    def width(self) -> float:
        return self.last - self.first


@dataclass(frozen=True, eq=False)
class Ages:
    """Intervals of age, and a row of `covariates` for each. An event is an interval of no length."""

    start: Floats
    length: Floats
    covariates: Floats
    axis: TimeAxis

    @cached_property
    def log_end(self) -> Floats:
        """log (end / last). The ages that are rounded to 0 lie about a quarter of a step in."""
        end = self.start + self.length
        return floats(np.log(np.where(end > 0, end, self.axis.resolution / 4 or 1.0) / self.axis.last))

    @cached_property
    def log_growth(self) -> Floats:
        """log (end / start), huge but finite from age 0."""
        return np.where(self.length > 0, np.log1p(self.length / self.start), 0.0).clip(max=1e200)

    @cached_property
    def middle(self) -> Floats:
        """The midpoints, from 0 to 1 along the axis."""
        return (self.start + self.length / 2 - self.axis.first) / self.axis.width

    @cached_property
    def waves(self) -> Floats:
        """The means of the period's cosine and sine over each interval."""
        period = self.axis.period or math.inf
        angle = 2 * np.pi * ((self.start + self.length / 2) % period) / period
        return floats(np.sinc(self.length / period) * np.array([np.cos(angle), np.sin(angle)]))

    @cached_property
    def log_end_sum(self) -> float:
        return float(self.log_end.sum())

    @cached_property
    def middle_sum(self) -> float:
        return float(self.middle.sum())


@dataclass(frozen=True, eq=False)
class Sample:
    """The data of one likelihood.

    `design` is the design matrix: a row x for each unit, whose rate is multiplied by exp(β · x).
    Its columns may be centred, and divided by `design_scale`; the user's x = 0 is then `design_origin`.
    With `quantiles`, that many evenly ranked events stand in for all.
    `preventive` holds the unit and the age of each preventive action, if there are any.
    """

    intervals: RiskIntervals
    axis: TimeAxis
    design: Floats | None = None
    quantiles: int = 0
    design_origin: Floats | None = None
    design_scale: Floats | float = 1.0
    preventive: tuple[Ints, Floats] | None = None

    @property
    def covariates(self) -> int:
        return 0 if self.design is None else self.design.shape[1]

    def ages(self, rows: Bools | Ints | slice, start: Floats, length: Floats) -> Ages:
        """Intervals of age in the units that these `rows` of the risk intervals belong to."""
        design = np.empty((len(start), 0)) if self.design is None else self.design[self.intervals.unit[rows]]
        return Ages(start, length, design, self.axis)

    def _events(self, rows: Bools | Ints) -> Ages:
        return self.ages(rows, self.intervals.end[rows], floats(0.0))

    @cached_property
    def windows(self) -> Ages:
        start, end = self.intervals.windows
        return self.ages(self.intervals.first_of_window, start, end - start)

    @cached_property
    def window_units(self) -> Ints:
        return self.intervals.unit[self.intervals.first_of_window]

    def per_unit(self, amounts: Floats) -> Floats:
        """The sum of one amount for each window, over the windows of each unit."""
        return floats(np.bincount(self.window_units, amounts, len(self.intervals.names)))

    @cached_property
    def unit_events(self) -> Floats:
        return floats(np.bincount(self.intervals.unit, self.intervals.count, len(self.intervals.names)))

    @cached_property
    def pieces(self) -> RiskIntervals:
        """Whole histories' risk intervals, cut at each preventive action. At one age a failure is first."""
        data = self.intervals
        if self.preventive is None:
            return data
        unit, end = np.append(data.unit, self.preventive[0]), np.append(data.end, self.preventive[1])
        rank = np.append(np.where(data.ended, 0, 2), np.ones(len(self.preventive[0])))
        order = np.lexsort((rank, end, unit))
        unit, end, count = unit[order], end[order], floats(rank[order] == 0)
        start = np.append(0.0, np.where(unit[1:] == unit[:-1], end[:-1], 0.0))
        return RiskIntervals(data.names, unit, start, end, end - start, count, np.ones(len(unit), dtype=bool))

    @cached_property
    def events(self) -> Ages:
        ended = self.intervals.ended
        if not self.quantiles:
            return self._events(ended)
        ranks = ((np.arange(self.quantiles) + 0.5) * self.intervals.events / self.quantiles).astype(int)
        return self._events(np.flatnonzero(ended)[np.argsort(self.intervals.end[ended])[ranks]])

    @cached_property
    def periods(self) -> tuple[Ages, Floats]:
        """The counting periods that have events, and their counts."""
        data, rows = self.intervals, self.intervals.ended
        return self.ages(rows, data.start[rows], data.length[rows]), data.count[rows]

    @cached_property
    def _rounded(self) -> Bools:
        data = self.intervals
        return data.ended & data.renewed & (data.tied | (data.length < _ROUNDED_UP_TO * self.axis.resolution))

    @cached_property
    def unrounded_events(self) -> Ages:
        return self._events(self.intervals.ended & ~self._rounded)

    @cached_property
    def gaps(self) -> tuple[Ages, list[int]]:
        """The gaps by kind, and the index at which each kind stops.

        First come the whole gaps, then those that observation cut at both ends, at the start, and at the
        end. The rest are four bounds for each rounded gap: two lower ones, and two upper ones.
        """
        data = self.intervals
        censored = ~data.ended & (data.length > 0)
        whole, entered = data.ended & data.renewed & ~self._rounded, data.ended & ~data.renewed
        kinds = (whole, censored & ~data.renewed, entered, censored & data.renewed, *[self._rounded] * 4)
        rows = np.concatenate([np.flatnonzero(kind) for kind in kinds])
        stops, length = np.cumsum([np.count_nonzero(kind) for kind in kinds[:4]]).tolist(), data.length[rows]
        # Both ends of a gap were rounded. The error of the first is averaged out at two Gauss points.
        offsets = np.add.outer([-0.5, 0.5], [-_GAUSS_OFFSET, _GAUSS_OFFSET]) * self.axis.resolution
        length[stops[-1] :] += np.repeat(offsets, np.count_nonzero(self._rounded))
        return self.ages(rows, data.start[rows], np.maximum(length, 0)), stops
