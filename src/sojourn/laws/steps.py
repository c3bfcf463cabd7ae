"""Step functions of time, which serve as piecewise trends and as demand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sojourn import limits
from sojourn.errors import InputError, LimitError
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, Ints, floats

SAME_INSTANT = 1e-12
"""Times closer than this share of their size differ by rounding alone, as 3 · 0.1 and 0.3 do."""


@dataclass(frozen=True)
class Steps:
    """values[k] from times[k] on, with times[0] = 0, repeating after `period` if there is one."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    period: float | None = None

    @classmethod
    def checked(cls, times: object, values: tuple[float, ...], period: object, *, values_key: str) -> Steps:
        starts = checks.increasing("times", times)
        if len(starts) != len(values):
            raise InputError(
                f"there are {len(starts)} times but {len(values)} {values_key}",
                remedy="Give one for each time.",
                place=(values_key,),
            )
        if starts[0] != 0:
            raise InputError(
                f"the first time is {starts[0]:g}, so nothing is given before it",
                remedy="Start at time 0.",
                place=("times", 0),
            )
        length = None if period is None else checks.positive("period", period)
        if length is not None and length <= starts[-1]:
            raise InputError(f"must be above the last time ({starts[-1]:g})", place=("period",))
        return cls(starts, values, length)

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats, Floats]:
        """Times, values, and the integral up to each time and then up to the end of the period."""
        times, values = floats(self.times), floats(self.values)
        widths = np.diff(times, append=self.period or times[-1])
        return times, values, np.concatenate([[0.0], np.cumsum(widths * values)])

    def _locate(self, t: Floats) -> tuple[Floats, Ints]:
        """The whole periods before t, and the step that holds it."""
        nudged = t * (1 + SAME_INSTANT)
        cycles = np.floor(nudged / self.period) if self.period else np.zeros_like(t)
        step = np.searchsorted(self._arrays[0], nudged - cycles * (self.period or 0), side="right") - 1
        return cycles, np.asarray(np.maximum(step, 0))

    def at(self, t: ArrayLike) -> Floats:
        return floats(self._arrays[1][self._locate(floats(t))[1]])

    def integral(self, t: ArrayLike) -> Floats:
        times, values, totals = self._arrays
        endless = floats(t) == np.inf
        t = np.where(endless, 0.0, floats(t))
        cycles, step = self._locate(t)
        into_step = np.maximum(t - cycles * (self.period or 0) - times[step], 0)
        growth = totals[-1] if self.period else values[-1]
        limit = np.inf if growth else totals[-1]
        return np.where(endless, limit, cycles * totals[-1] + totals[step] + values[step] * into_step)

    @np.errstate(divide="ignore", invalid="ignore")
    def integral_inverse(self, u: ArrayLike) -> Floats:
        """The first time that the integral of non-negative values reaches u, or ∞."""
        times, values, totals = self._arrays
        u = floats(u)
        cycles, rest = np.zeros_like(u), u
        if self.period and totals[-1] > 0:
            cycles = np.ceil(u / totals[-1] * (1 - SAME_INSTANT)) - 1
            rest = np.minimum(u - cycles * totals[-1], totals[-1])
        # A step with the value 0 is passed only if u is above its integral by more than rounding.
        step = np.maximum(np.searchsorted(totals[:-1], rest - u * SAME_INSTANT) - 1, 0)
        time = cycles * (self.period or 0) + times[step] + (rest - totals[step]) / values[step]
        return np.where(u <= 0, 0.0, np.where(np.isnan(time), np.inf, time))

    def changes(self, start: float, end: float) -> Floats:
        """The times strictly between `start` and `end` at which the value changes."""
        times, values, _ = self._arrays
        steps = times[values != np.roll(values, 1)]
        if self.period and len(steps):
            first, last = start // self.period, end // self.period
            if (last - first) * len(steps) > limits.DEMAND_STEPS:
                raise LimitError(
                    f"it repeats so often that it has more than {limits.DEMAND_STEPS:,} steps in the horizon",
                    remedy="Check the unit of the period.",
                    place=("period",),
                )
            steps = (np.arange(first, last + 1)[:, None] * self.period + steps).ravel()
        return floats(steps[(steps > max(start, 0)) & (steps < end)])
