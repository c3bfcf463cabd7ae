"""A series of failures with instant repair: a Poisson, renewal or trend-renewal process."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, LimitError
from sojourn.laws.durations import Duration, Exponential, Gamma
from sojourn.laws.scipy_law import as_duration
from sojourn.laws.trends import LogLinear, Trend
from sojourn.model.fields import instance_of, set_fields
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, Ints, floats

if TYPE_CHECKING:
    import pandas as pd

_DRAWS_AT_ONCE = 2**20


@dataclass(frozen=True, init=False)
class Process:
    """The failures of a repairable unit whose repairs take no time, for simulating logs.

    Failures come at the times s₁, s₂, … for which the gaps Λ(sₖ) − Λ(sₖ₋₁) are independent draws from
    `renewal`, where Λ is the integral of `trend`. This is a trend-renewal process. With only a `trend` it is
    a non-homogeneous Poisson process (NHPP, minimal repair), and with only `renewal` it is a renewal process
    (perfect repair).

    Parameters
    ----------
    trend : Trend, optional
        How the failure rate changes with age. Without one, Λ(t) = t.
    renewal : Duration or frozen SciPy distribution, optional
        The distribution of the gaps. By default it is exponential with mean 1.

    References
    ----------
    The manual's page "Fitting", under "Models".

    Examples
    --------
    >>> crow_amsaa = sj.Process(trend=sj.PowerLaw(2, scale=100))
    >>> float(crow_amsaa.transformed(500))  # the failures that are expected by age 500
    25.0
    """

    trend: Trend | None
    renewal: Duration

    def __init__(self, *, trend: Trend | None = None, renewal: Duration | Any | None = None) -> None:
        if trend is None and renewal is None:
            raise InputError("needs a 'trend', a 'renewal' distribution or both")
        set_fields(
            self,
            trend=None if trend is None else instance_of(Trend, trend, "trend"),  # type: ignore[type-abstract]
            renewal=Exponential(mean=1.0) if renewal is None else as_duration("renewal", renewal),
        )
        if self.renewal.mean() == 0:
            raise InputError("must not always be 0", place=("renewal",))

    def transformed(self, age: Floats) -> Floats:
        """Λ(age): the time on which the process is a renewal process.

        Parameters
        ----------
        age : float or array
            The ages to transform.

        Examples
        --------
        >>> float(sj.Process(trend=sj.PowerLaw(2, scale=100)).transformed(300))
        9.0
        """
        return self.trend.cumulative(age) if self.trend else age

    def simulate(
        self,
        end: float | Sequence[float],
        *,
        units: int | None = None,
        start: float | Sequence[float] = 0.0,
        seed: int | np.random.Generator | None = None,
    ) -> pd.DataFrame:
        """A log of failures, with the columns `unit`, `time` and `event` that `fit` takes.

        Each unit is new at age 0.

        Parameters
        ----------
        end : float or sequence of float
            The age at which observation stops: one for all units, or one for each.
        units : int, optional
            The number of units. By default it is the number of ages given.
        start : float or sequence of float
            The age at which observation begins. Earlier failures happen, but are not recorded.
        seed : int or numpy.random.Generator, optional
            Fixes the random numbers.

        Examples
        --------
        >>> log = sj.Process(renewal=sj.Fixed(40)).simulate(100)
        >>> log["time"].tolist(), log["event"].tolist()
        ([40.0, 80.0, 100.0], ['failure', 'failure', 'end'])
        """
        import pandas as pd

        starts, ends = _windows(start, end, units)
        seed = seed if seed is None or hasattr(seed, "random") else checks.whole("seed", seed, least=0)
        unit, time = self._failures(ends, np.random.default_rng(seed))
        seen, late = time >= starts[unit], np.flatnonzero(starts > 0)
        unit = np.concatenate([late, unit[seen], np.arange(len(ends))])
        time = np.concatenate([starts[late], time[seen], ends])
        event = np.repeat(["start", "failure", "end"], [len(late), int(seen.sum()), len(ends)])
        order = np.argsort(unit, kind="stable")
        return pd.DataFrame({"unit": unit[order] + 1, "time": time[order], "event": event[order]})

    def _failures(self, ends: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        reach = self.transformed(ends)
        units, times, total = [], [], 0
        _require_few(float(reach.sum()) / self.renewal.mean())
        for rows, sums in renewals(self.renewal, np.zeros(len(ends)), reach, rng):
            row, column = np.nonzero(sums <= reach[rows, None])
            units.append(rows[row])
            times.append(sums[row, column])
            _require_few(total := total + len(row))
        unit, time = np.concatenate(units), np.concatenate(times)
        return unit, np.minimum(self.trend.inverse(time) if self.trend else time, ends[unit])


def increase(process: Process, start: Floats, end: Floats) -> Floats:
    """Λ(end) − Λ(start). Under a rate that falls exponentially the two can agree in all their digits."""
    if isinstance(trend := process.trend, LogLinear) and trend.slope < 0:
        return floats(trend.rate(start) * np.expm1(trend.slope * (end - start)) / trend.slope)
    return process.transformed(end) - process.transformed(start)


def renewals(
    gap: Duration, position: Floats, reach: Floats, rng: np.random.Generator
) -> Iterator[tuple[Ints, Floats]]:
    """Blocks of the renewals that follow each `position`, until all have passed their `reach`.

    A block is the rows that are still short of it, and their next renewals in order.
    """
    position, rows, least = position.copy(), np.flatnonzero(position <= reach), 1.0
    while len(rows):
        wanted = max(float(np.mean(reach[rows] - position[rows])) / gap.mean(), least)
        width = max(int(min(wanted, _DRAWS_AT_ONCE / len(rows))), 1)
        sums = position[rows, None] + np.cumsum(draw_gaps(gap, (len(rows), width), rng), axis=1)
        yield rows, sums
        position[rows] = sums[:, -1]
        rows, least = rows[sums[:, -1] <= reach[rows]], min(least * 2, _DRAWS_AT_ONCE)


def draw_gaps(gap: Duration, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
    # The gamma distribution's quantile function is some thirty times slower than NumPy's sampler.
    return rng.gamma(gap.shape, gap.scale, size) if isinstance(gap, Gamma) else gap.rvs(size, rng)


def _require_few(failures: float) -> None:
    if not failures <= limits.SIMULATED_FAILURES:
        raise LimitError(
            f"would give about {failures:.3g} failures, above the limit of {limits.SIMULATED_FAILURES:,}",
            remedy="Simulate fewer units, or a shorter time.",
        )


def _windows(start: Any, end: Any, units: int | None) -> tuple[Floats, Floats]:
    ages = {
        key: floats(checks.numbers(key, given) if np.iterable(given) else checks.non_negative(key, given))
        for key, given in {"start": start, "end": end}.items()
    }
    sizes = {len(given) for given in ages.values() if given.ndim}
    if units is not None:
        sizes.add(checks.whole("units", units, most=limits.SIMULATED_FAILURES))
    if len(sizes) > 1:
        raise InputError("'start', 'end' and 'units' disagree on the number of units")
    starts, ends = (np.broadcast_to(given, max(sizes, default=1)) for given in ages.values())
    if (ends <= starts).any():
        raise InputError("must lie after 'start'", place=("end",))
    return starts, ends
