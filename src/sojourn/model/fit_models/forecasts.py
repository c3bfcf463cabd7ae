"""The failures to come, with a prediction interval that allows for chance and for the estimates' errors."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from sojourn import limits
from sojourn.errors import InputError, LimitError
from sojourn.model.fit_models.estimates import Draw, Estimates, RecordEnds
from sojourn.model.process import Process, increase, renewals
from sojourn.runtime.arrays import Floats, floats

LengthBiased = Callable[[Any, int, np.random.Generator], Floats]

_MOST_DRAWS, _FEWEST_DRAWS = 2_000, 200
_WORK = 10_000_000  # units and failures over all draws, where the fewest draws allow
LARGEST_COUNT = 10**15


@dataclass(frozen=True)
class Forecast:
    """The failures of all `units` together, or of one named `unit`, over `horizon` from each record's end.

    `expected` is by `model` at its estimates; or, if other models are plausible too, an average of what each
    expects (`by_model`). `lower` and `upper` bound the count itself. They allow for all these models, and
    for the uncertainty of their parameters by so many `draws`. Models that are `unbounded` were left out.
    `if_trend_stops` is what `model` expects if its trend stops at the oldest age, which they allow for too.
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
    unit: str | None = None
    by_model: Mapping[str, float] = field(default_factory=dict)
    unbounded: tuple[str, ...] = ()
    if_trend_stops: float | None = None


@dataclass(frozen=True, eq=False)
class Prediction:
    """One model's distribution of the count. Under each draw it has `values`: Poisson means, or counts."""

    expected: float
    values: Floats
    poisson: bool

    def cdf(self, count: int) -> float:
        return float((special.pdtr(count, self.values) if self.poisson else self.values <= count).mean())


def interval(mixture: Sequence[tuple[float, Prediction]], confidence: float) -> tuple[int, int]:
    """The central interval of weighted predictions. An end that they leave open is LARGEST_COUNT."""
    total, tail = sum(weight for weight, _ in mixture), (1 - confidence) / 2

    def cdf(count: int) -> float:
        return sum(weight * prediction.cdf(count) for weight, prediction in mixture) / total

    def quantile(share: float) -> int:
        top = next((10**power for power in range(3, 15, 3) if cdf(10**power) >= share), LARGEST_COUNT)
        return bisect.bisect_left(range(top), share, key=cdf)

    return quantile(tail), quantile(1 - tail)


def too_uncertain(name: str) -> InputError:
    return InputError(
        f"{name!r} is too uncertain to put any upper bound on the failures so far ahead",
        remedy="Choose a shorter horizon, or a simpler model.",
    )


@dataclass(frozen=True)
class Forecaster:
    """The ways to forecast the model `name`. One among several makes only a `share` of the draws.

    Beyond the age `trend_stops`, if there is one, the trend keeps the rate that it has there.
    """

    name: str
    estimates: Estimates
    ends: RecordEnds
    horizon: float
    rng: np.random.Generator
    share: float = 1.0
    trend_stops: float | None = None

    def poisson_mixture(self) -> Prediction:
        """For minimal repair, whose count has a known distribution under each draw."""
        expected = self.require_few(self._long_run_count(self.estimates.mean()), LARGEST_COUNT)
        return Prediction(expected, floats([self._long_run_count(drawn) for drawn in self.draws(0.0)]), True)

    def simulation(self, length_biased: LengthBiased) -> Prediction:
        """For a renewal or trend-renewal process, by one simulated future under each draw."""
        rough = self.require_few(self._long_run_count(self.estimates.mean()), limits.FORECAST_FAILURES)
        expected = float(self._simulated(self.estimates.process, self.copies(rough), length_biased).mean())
        counts = [
            self._simulated(drawn.process, 1, length_biased)[0]
            if self._long_run_count(drawn) < 100 * rough + 10_000
            else LARGEST_COUNT
            for drawn in self.draws(rough)
        ]
        return Prediction(expected, floats(counts), False)

    def require_few(self, expected: float, most: float) -> float:
        if expected > most:
            count = f"over {most:.3g}" if expected == LARGEST_COUNT else f"{expected:.3g}"
            raise LimitError(
                f"{self.name!r} expects {count} failures in that time, too many to forecast",
                remedy="Choose a shorter horizon, in the log's unit of time.",
            )
        return float(expected)

    def copies(self, failures: float) -> int:
        """How many futures to simulate at the estimates."""
        return max(int(self.share * min(200_000 // int(len(self.ends.age) + failures), 20_000)), 20)

    def draws(self, failures: float) -> Iterator[Draw]:
        count = int(np.clip(_WORK / (len(self.ends.age) + failures), _FEWEST_DRAWS, _MOST_DRAWS))
        return (self.estimates.draw(self.rng) for _ in range(max(int(self.share * count), 20)))

    def _increase(self, process: Process) -> Floats:
        """Each unit's ΔΛ over the horizon."""
        age, end = self.ends.age, self.ends.age + self.horizon
        if self.trend_stops is None or process.trend is None:
            return increase(process, age, end)
        stop = np.minimum(end, self.trend_stops)
        return increase(process, age, stop) + process.trend.rate(floats([self.trend_stops])) * (end - stop)

    @np.errstate(all="ignore")
    def _long_run_count(self, drawn: Draw) -> float:
        """Σ ΔΛ / mean gap: the mean count of a Poisson process, and roughly that of any other."""
        count = float((drawn.factors * self._increase(drawn.process)).sum())
        return min(count / drawn.process.renewal.mean(), 1e100) if math.isfinite(count) else 1e100

    def _simulated(self, process: Process, copies: int, length_biased: LengthBiased) -> Floats:
        """The total count in each of some futures. A unit's current gap is known to have lasted so far."""
        gap, age = process.renewal, self.ends.age
        used = np.tile(increase(process, self.ends.renewed, age), copies)
        reach = np.tile(self._increase(process), copies)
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
