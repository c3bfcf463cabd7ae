"""The share of items that survive each age, without a model: Kaplan and Meier's estimate, or Turnbull's."""

from __future__ import annotations

import numpy as np
from scipy import special

from sojourn.fitting.curves import MOST_STEPS, evenly
from sojourn.model.fit_models.life import LifeSample
from sojourn.results.life_parts import Survival
from sojourn.runtime.arrays import Floats, Ints, floats

_TOLERANCE = 1e-10
_FEWEST_ROUNDS, _MOST_ROUNDS, _WORK = 200, 20_000, 20_000_000  # the last in rows times rounds
_NEGLIGIBLE = 1e-4  # of a failure; the iteration only approaches a step of 0


@np.errstate(all="ignore")
def survival(sample: LifeSample, confidence: float) -> Survival | None:
    """S = Π (1 − failures / at risk) over the steps. None if nothing failed.

    A failure between two ages is shared among the steps between them, in proportion to the estimate itself,
    until that no longer changes. Without such failures, one round gives Kaplan and Meier's estimate.
    """
    failed, count = sample.intervals.ended, sample.count
    if not failed.any():
        return None
    since, time = _steps(sample)
    size, exact = len(time), sample.lower == sample.upper
    first = np.searchsorted(time, sample.lower, "right") - exact
    stop = np.searchsorted(time, sample.upper, "right")
    entered = np.minimum(np.searchsorted(time, sample.entry, "right"), first)
    watched = np.cumsum(_sums(entered, count, size) - _sums(first[~failed], count[~failed], size))
    unsure = failed & (stop > first + 1)
    known = _sums(first[failed & ~unsure], count[failed & ~unsure], size)
    first, stop, count = first[unsure], stop[unsure], count[unsure]

    hazard, converged = 1 / (size + 1.0 - np.arange(size)), False
    for _ in range(int(np.clip(_WORK / (size + len(count)), _FEWEST_ROUNDS, _MOST_ROUNDS))):
        # The floor keeps a share of items for those that enter after all earlier ones have failed.
        surviving = np.cumprod(np.append(1.0, np.maximum(1 - hazard, 1e-6)))
        weight = count / np.maximum(surviving[first] - surviving[stop], 1e-100)
        pull = np.cumsum(_sums(first, weight, size) - _sums(stop, weight, size))
        failures = known - np.diff(surviving) * np.maximum(pull, 0.0)
        at_risk = watched - (np.cumsum(failures) - failures)
        hazard, before = np.where(at_risk > 1e-9, failures / at_risk, 0.0).clip(0, 1), hazard
        if converged := not len(count) or np.abs(hazard - before).max() < _TOLERANCE:
            break

    # Where all items at risk fail and others enter later, the estimate is of the stretch with most failures.
    emptied = hazard > 1 - 1e-6
    stretch: Ints = np.cumsum(emptied) - emptied
    steps = np.flatnonzero(stretch == np.bincount(stretch, failures).argmax())
    start = float(sample.entry[entered >= steps[0]].min() if steps[0] else sample.entry.min())
    value = floats(np.cumprod(np.where(emptied, 0.0, 1 - hazard)[steps]))
    greenwood = np.cumsum((hazard / (at_risk - failures))[steps])
    power = np.exp(special.ndtri((1 + confidence) / 2) * np.sqrt(greenwood) / -np.log(value))
    bracketed = bool((failed & ~exact).any())
    lower, upper = np.where(bracketed | (value == 0), np.nan, [value**power, value ** (1 / power)])
    real = np.flatnonzero(failures[steps] > _NEGLIGIBLE)
    kept = real[evenly(len(real), MOST_STEPS)]
    return Survival(
        method="turnbull" if bracketed else "kaplan_meier",
        start=start,
        since=since[steps[kept]],
        time=time[steps[kept]],
        value=value[kept],
        lower=lower[kept],
        upper=upper[kept],
        at_risk=at_risk[steps[kept]],
        failures=failures[steps[kept]],
        converged=bool(converged),
        thinned=len(kept) < len(real),
    )


def _steps(sample: LifeSample) -> tuple[Floats, Floats]:
    """The only stretches of age in which the estimate can fall: from a lower end to the next upper end.

    An entry counts as an upper end too, since a failure before it costs the entering item nothing.
    """
    exact, failed = sample.lower == sample.upper, sample.intervals.ended
    ends = sample.lower[exact], np.append(sample.upper[failed], sample.entry), sample.lower[~exact]
    ages = np.concatenate([np.unique(part) for part in ends])
    kinds = np.repeat([0, 1, 2], [len(np.unique(part)) for part in ends])
    order = np.lexsort((kinds, ages))
    ages, upper = ages[order], kinds[order] == 1
    at = np.flatnonzero(~upper[:-1] & upper[1:])
    return ages[at], ages[at + 1]


def _sums(steps: Ints, amounts: Floats, size: int) -> Floats:
    return floats(np.bincount(steps, amounts, size + 1)[:size])
