"""The failures to come, with an interval that allows both for chance and for the estimates' errors."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from sojourn import limits
from sojourn.errors import InputError, LimitError
from sojourn.fitting.options import confidence_level
from sojourn.laws.durations import Duration, Gamma, Lognormal, Weibull
from sojourn.model.draws import draw_states
from sojourn.model.process import Process, renewals
from sojourn.results.fit import FitResult
from sojourn.results.fit_components import chosen
from sojourn.results.fit_parts import Forecast, RecordEnds
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats

_MOST_DRAWS, _FEWEST_DRAWS = 2_000, 200
_WORK = 10_000_000  # units and failures over all draws, where the fewest draws allow
_LARGEST_COUNT = 10**15


def refuse_states() -> InputError:
    return InputError(
        "a forecast needs a log of failures or of counts",
        remedy="For a log of states, save the component and analyse it with its 'age'.",
    )


def forecast(
    result: FitResult, horizon: float, *, model: str | None, confidence: float | None, seed: int
) -> Forecast:
    """`expected` is at the estimates. The interval is from the counts under draws of the parameters."""
    horizon, seed = checks.positive("horizon", horizon), checks.whole("seed", seed, least=0)
    confidence = result.confidence if confidence is None else confidence_level("confidence", confidence)
    if (ends := result.record_ends) is None:
        raise refuse_states()
    name, fit = chosen(result, model)
    process, rng, tail = result.process(name), np.random.default_rng(seed), (1 - confidence) / 2
    expected = _long_run_count(process, ends, horizon)
    if not expected < _LARGEST_COUNT:
        raise _too_far(name, expected)
    if fit.renewal == "exponential":
        draws = _draws(len(ends.age))
        means = floats([_long_run_count(drawn, ends, horizon) for drawn in _drawn(result, name, draws, rng)])
        lower, upper = (
            _quantile(lambda count: special.pdtr(count, means).mean(), p) for p in (tail, 1 - tail)
        )
    else:
        if expected > limits.FORECAST_FAILURES:
            raise _too_far(name, expected)
        draws, most = _draws(len(ends.age) + expected), 100 * expected + 10_000
        copies = max(min(200_000 // int(len(ends.age) + expected), 20_000), 20)
        expected = float(_simulated(process, ends, horizon, copies, rng).mean())
        counts = [
            _simulated(drawn, ends, horizon, 1, rng)[0]
            if _long_run_count(drawn, ends, horizon) < most
            else _LARGEST_COUNT
            for drawn in _drawn(result, name, draws, rng)
        ]
        lower, upper = (int(np.quantile(counts, p, method="inverted_cdf")) for p in (tail, 1 - tail))
    if upper >= _LARGEST_COUNT:
        raise InputError(
            f"{name!r} is too uncertain to put any upper bound on the failures so far ahead",
            remedy="Choose a shorter horizon, or a simpler model.",
        )
    return Forecast(
        model=name,
        horizon=horizon,
        units=len(ends.age),
        expected=expected,
        lower=lower,
        upper=upper,
        confidence=confidence,
        draws=draws,
        seed=seed,
    )


def _too_far(name: str, expected: float) -> LimitError:
    return LimitError(
        f"{name!r} expects {expected:.3g} failures in that time, too many to forecast",
        remedy="Choose a shorter horizon, in the log's unit of time.",
    )


def _draws(work: float) -> int:
    return int(np.clip(_WORK / work, _FEWEST_DRAWS, _MOST_DRAWS))


def _drawn(result: FitResult, name: str, draws: int, rng: np.random.Generator) -> Iterator[Process]:
    component = result.component(model=name, mttr=1.0)  # only its up state is used
    assert component.uncertainty is not None
    for _ in range(draws):
        up = draw_states(component.states, component.uncertainty, rng)["up"]
        yield Process(trend=up.trend, renewal=up.duration)


@np.errstate(all="ignore")
def _long_run_count(process: Process, ends: RecordEnds, horizon: float) -> float:
    """Σ ΔΛ / mean gap: the mean count of a Poisson process, and roughly that of any other."""
    count = float((process.transformed(ends.age + horizon) - process.transformed(ends.age)).sum())
    return min(count / process.renewal.mean(), 1e100) if math.isfinite(count) else 1e100


def _quantile(cdf: Callable[[int], float], probability: float) -> int:
    return bisect.bisect_left(range(_LARGEST_COUNT), probability, key=cdf)


def _simulated(
    process: Process, ends: RecordEnds, horizon: float, copies: int, rng: np.random.Generator
) -> Floats:
    """The total count in each of some futures. A unit's current gap is known to have lasted so far."""
    now = process.transformed(ends.age)
    used, reach = now - process.transformed(ends.renewed), process.transformed(ends.age + horizon) - now
    used, reach = np.tile(used, copies), np.tile(reach, copies)
    first = _rest_of_gap(process.renewal, used, rng)
    counts = floats(first <= reach)
    for rows, sums in renewals(process.renewal, first, reach, rng):
        counts[rows] += (sums <= reach[rows, None]).sum(axis=1)
    return floats(counts.reshape(copies, -1).sum(axis=1))


def _rest_of_gap(law: Duration, used: Floats, rng: np.random.Generator) -> Floats:
    """Where `used` is NaN the last renewal was not seen, and the gap is in equilibrium."""
    unseen, chance = np.isnan(used), 1 - rng.random(len(used))
    used = np.where(unseen, 0.0, np.maximum(used, 0.0))
    surviving = law.sf(used) * chance
    rest = np.where(surviving > 0, np.maximum(law.isf(surviving) - used, 0.0), 0.0)
    rest[unseen] = chance[unseen] * _length_biased(law, int(unseen.sum()), rng)
    return rest


def _length_biased(law: Duration, size: int, rng: np.random.Generator) -> Floats:
    """Draws from the density x g(x) / mean: the gap that covers a given moment."""
    if isinstance(law, Weibull):
        return floats(law.scale * rng.gamma(1 + 1 / law.shape, size=size) ** (1 / law.shape))
    if isinstance(law, Gamma):
        return rng.gamma(law.shape + 1, law.scale, size)
    assert isinstance(law, Lognormal)
    return rng.lognormal(law.mu + law.sigma**2, law.sigma, size)
