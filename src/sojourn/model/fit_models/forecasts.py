"""The failures to come, with a prediction interval that allows for chance and for the estimates' errors."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from sojourn import limits
from sojourn.errors import InputError, LimitError
from sojourn.model.component import State
from sojourn.model.draws import draw_states
from sojourn.model.process import Process, increase, renewals
from sojourn.model.uncertainty import Uncertainty
from sojourn.runtime.arrays import Floats, floats

LengthBiased = Callable[[Any, int, np.random.Generator], Floats]

_MOST_DRAWS, _FEWEST_DRAWS = 2_000, 200
_WORK = 10_000_000  # units and failures over all draws, where the fewest draws allow
_LARGEST_COUNT = 10**15


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordEnds:
    """Each unit's `age` when its record ends, and its age at its last known renewal (NaN if unseen).

    In life data, `count` items have each age.
    """

    age: Floats
    renewed: Floats
    count: Floats | None = None


@dataclass(frozen=True)
class Forecast:
    """The failures of all `units` together, each over `horizon` from the end of its own record.

    `expected` is at the estimates. `lower` and `upper` bound the count itself, and allow for the
    uncertainty of the parameters by so many `draws` of them.
    """

    model: str
    horizon: float
    units: int
    expected: float
    lower: int
    upper: int
    confidence: float
    draws: int
    seed: int


@dataclass(frozen=True)
class Forecaster:
    """The ways to forecast the model `name`, fitted as the state "up" with this `uncertainty`."""

    name: str
    up: State
    uncertainty: Uncertainty
    ends: RecordEnds
    horizon: float
    confidence: float
    seed: int

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def poisson_mixture(self) -> Forecast:
        """For a Poisson process, whose count has a known distribution under each draw."""
        expected = self._expected(_LARGEST_COUNT)
        means = floats([self._long_run_count(drawn) for drawn in self._draws(0.0)])

        def quantile(share: float) -> int:
            return bisect.bisect_left(
                range(_LARGEST_COUNT), share, key=lambda n: special.pdtr(n, means).mean()
            )

        return self._forecast(expected, quantile, len(means))

    def simulation(self, length_biased: LengthBiased) -> Forecast:
        """For a renewal or trend-renewal process, by one simulated future under each draw."""
        rough = self._expected(limits.FORECAST_FAILURES)
        copies = max(min(200_000 // int(len(self.ends.age) + rough), 20_000), 20)
        expected = float(self._simulated(_process(self.up), copies, length_biased).mean())
        counts = [
            self._simulated(drawn, 1, length_biased)[0]
            if self._long_run_count(drawn) < 100 * rough + 10_000
            else _LARGEST_COUNT
            for drawn in self._draws(rough)
        ]
        return self._forecast(expected, lambda p: np.quantile(counts, p, method="inverted_cdf"), len(counts))

    def _forecast(self, expected: float, quantile: Callable[[float], Any], draws: int) -> Forecast:
        tail = (1 - self.confidence) / 2
        if (upper := int(quantile(1 - tail))) >= _LARGEST_COUNT:
            raise InputError(
                f"{self.name!r} is too uncertain to put any upper bound on the failures so far ahead",
                remedy="Choose a shorter horizon, or a simpler model.",
            )
        units, lower = len(self.ends.age), int(quantile(tail))
        return Forecast(
            self.name, self.horizon, units, expected, lower, upper, self.confidence, draws, self.seed
        )

    def _expected(self, most: float) -> float:
        if (expected := self._long_run_count(_process(self.up))) > most:
            raise LimitError(
                f"{self.name!r} expects {expected:.3g} failures in that time, too many to forecast",
                remedy="Choose a shorter horizon, in the log's unit of time.",
            )
        return expected

    def _draws(self, failures: float) -> Iterator[Process]:
        for _ in range(int(np.clip(_WORK / (len(self.ends.age) + failures), _FEWEST_DRAWS, _MOST_DRAWS))):
            yield _process(draw_states({"up": self.up}, self.uncertainty, self.rng)["up"])

    @np.errstate(all="ignore")
    def _long_run_count(self, process: Process) -> float:
        """Σ ΔΛ / mean gap: the mean count of a Poisson process, and roughly that of any other."""
        count = float(increase(process, self.ends.age, self.ends.age + self.horizon).sum())
        return min(count / process.renewal.mean(), 1e100) if math.isfinite(count) else 1e100

    def _simulated(self, process: Process, copies: int, length_biased: LengthBiased) -> Floats:
        """The total count in each of some futures. A unit's current gap is known to have lasted so far."""
        gap, age = process.renewal, self.ends.age
        used = np.tile(increase(process, self.ends.renewed, age), copies)
        reach = np.tile(increase(process, age, age + self.horizon), copies)
        unseen, chance = np.isnan(used), 1 - self.rng.random(len(used))
        used = np.where(unseen, 0.0, np.maximum(used, 0.0))
        surviving = gap.sf(used) * chance
        first = np.where(surviving > 0, np.maximum(gap.isf(surviving) - used, 0.0), 0.0)
        # Where the last renewal was not seen, the gap is in equilibrium.
        first[unseen] = chance[unseen] * length_biased(gap, int(unseen.sum()), self.rng)
        counts = floats(first <= reach)
        for rows, sums in renewals(gap, first, reach, self.rng):
            counts[rows] += (sums <= reach[rows, None]).sum(axis=1)
        return floats(counts.reshape(copies, -1).sum(axis=1))


def _process(state: State) -> Process:
    return Process(trend=state.trend, renewal=state.duration)
