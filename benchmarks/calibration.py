"""How often forecasts, intervals and verdicts are right, on seeded fleets whose truth is known.

    python benchmarks/calibration.py [FLEETS]

Each fleet is forecast over twice the age of its oldest unit, so to three times that age. The rule of choice
was tuned on seeds below 400,000, and the figures come from later ones.
"""

import math
import sys
import time
from collections import defaultdict

import numpy as np
from harness import Measurement, Row, main

FIRST_SEED, FLEETS, AGE = 700_000, {"auto": 500, "aic": 100}, 1000.0
# Λ at the age u, which is 1 for the oldest unit when the records end.
RISING = {
    "power law of shape 1.5": lambda u: u**1.5,
    "power law of shape 2": lambda u: u**2,
    "linear": lambda u: u + u**2,  # the rate has tripled by u = 1
    "exponential": lambda u: 2**u - 1,  # it has doubled
    "levelling off": lambda u: u + np.expm1(-2 * u) / 2,
    "wear after a flat start": lambda u: u + 2 * np.maximum(u - 0.5, 0) ** 2,
}
UNITS, FAILURES, ENTRIES = (1, 3, 10, 40), (10, 30, 60, 150), ("together", "staggered", "late")
TARGETS = {"refused or off by 3": (0, 0.10), "covered": (0.90, 1), "trend in the model": (0, 0.05)}
TARGETS["trend in the verdict"] = (0, 0.05)


def fleet(seed):
    """A log, its traits, the failures expected in the forecast and those that come, and the true rate."""
    import pandas as pd

    rng = np.random.default_rng(seed)
    trend = "flat" if rng.random() < 0.4 else rng.choice(list(RISING))
    units, failures, entry = (rng.choice(options) for options in (UNITS, FAILURES, ENTRIES))
    variance = rng.choice([0, 0, 0.5, 1.0]) if units > 1 else 0
    cumulative = RISING.get(trend, lambda u: u)
    end = np.append(1.0, rng.uniform(0.2, 1, units - 1)) if entry != "together" else np.ones(units)
    start = end * rng.uniform(0, 0.6, units) * (entry == "late")
    effects = rng.gamma(1 / variance, variance, units) if variance else np.ones(units)
    level = failures / (effects @ (cumulative(end) - cumulative(start)))
    grid, rows = np.linspace(0, 1, 2001), []
    for unit, (first, last, effect) in enumerate(zip(start, end, effects, strict=True)):
        low, high = cumulative(first), cumulative(last)
        reached = np.sort(rng.uniform(low, high, rng.poisson(level * effect * (high - low))))
        ages = np.interp(reached, cumulative(grid), grid).clip(first, last)
        rows += [(unit, first, "start"), *((unit, age, "failure") for age in ages), (unit, last, "end")]
    log = pd.DataFrame(
        [(unit, AGE * age, event) for unit, age, event in rows], columns=["unit", "time", "event"]
    )
    expected = level * effects @ (cumulative(end + 2) - cumulative(end))
    traits = {"trend": str(trend), "units": int(units), "failures": int(failures), "entry": str(entry)}
    return log, traits | {"unequal": bool(variance)}, expected, rng.poisson(expected), level / AGE


def outcomes(seed, criterion):
    """The fleet's traits, and whether each thing that applies to it happened."""
    import sojourn

    log, traits, expected, count, rate = fleet(seed)
    result = sojourn.fit(log, kind="failures", criterion=criterion)
    best, found = result.models[result.best], {"refused or off by 3": True, "covered": False}
    try:
        forecast = result.predict(2 * AGE, seed=seed)
        found["refused or off by 3"] = not expected / 3 < forecast.expected < 3 * expected
        found["covered"] = forecast.lower <= count <= forecast.upper
        found["upper limit over truth"] = forecast.upper / expected
        found["upper over lower limit"] = forecast.upper / max(forecast.lower, 1)
    except sojourn.SojournError:
        pass
    if traits["trend"] == "flat":
        found["trend in the model"] = best.trend is not None
        found["trend in the verdict"] = result.verdict.trending
    if traits["unequal"]:
        found["taken for imperfect repair"] = best.renewal != "exponential"
        if traits["trend"] == "flat":
            low, high = result.models["constant"].interval["rate"]
            found["rate covered, unequal units"] = low < rate < high
    return traits, found


def figures(seeds, criterion):
    """For each group of fleets, the outcomes of each kind."""
    groups = defaultdict(lambda: defaultdict(list))
    for seed in seeds:
        traits, found = outcomes(seed, criterion)
        for group in ("all", *(f"{key}: {value}" for key, value in traits.items())):
            for key, outcome in found.items():
                groups[group][key].append(outcome)
    return groups


def stated(outcomes):
    if isinstance(outcomes[0], float):
        return f"median {np.median(outcomes):.1f}, nine in ten below {np.quantile(outcomes, 0.9):.1f}"
    share = np.mean(outcomes)
    return (
        f"{100 * share:.1f} ± {100 * math.sqrt(share * (1 - share) / len(outcomes)):.1f}% of {len(outcomes)}"
    )


def run(fleets=None):
    for criterion, usual in FLEETS.items():
        began = time.process_time()
        groups = figures(range(FIRST_SEED, FIRST_SEED + (fleets or usual)), criterion)
        spent = Measurement(time.process_time() - began, math.nan, math.nan, None)
        for key, found in groups.pop("all").items():
            low, high = TARGETS.get(key, (0, math.inf)) if criterion == "auto" else (0, math.inf)
            missed = "" if low <= np.mean(found) <= high else "TARGET MISSED "
            yield Row(f"Calibration, {criterion}: {key}", spent, note=missed + stated(found))
        for group, found in sorted(groups.items()):
            note = "; ".join(f"{key} {stated(found[key])}" for key in list(TARGETS)[:2])
            yield Row(f"Calibration, {criterion}, {group}", spent, note=note)


if __name__ == "__main__":
    main(lambda: run(*map(int, sys.argv[1:])))
