"""Stated errors cover the truth on plants of realistic size, by every method and for every quantity."""

import functools
from collections import defaultdict

import numpy as np
import pytest
from support.agreement import arrays
from support.joint_chain import JointChain, Plant

import sojourn as sj

SEEDS = {"exact": range(60), "simulation": range(60), "hybrid": range(30), "auto": range(60, 70)}
_REFERENCE_ERROR = 1e-9  # of the dense chain's own values, relative


@functools.cache
def truth(seed):
    plant = Plant.drawn(seed)
    return JointChain(plant).solve(plant.system().layout.time.grid)


def by_period(periods):
    return dict(periods.system) | {f"part {k}": own["loss_contribution"] for k, own in periods.parts.items()}


def coverage(method, seeds, runs=2000):
    """For each quantity, whether each of its values lies within four stated errors of the truth."""
    covered = defaultdict(list)
    for seed in seeds:
        plant = Plant.drawn(seed)
        if method == "exact" and plant.crews:
            continue
        result = sj.analyze(plant.system(), method=method, runs=runs, seed=seed, jobs=1, histories=0)
        parts = {
            "curve": (arrays(result.curves), arrays(result.curve_errors)),
            "average": (arrays(result.average), arrays(result.average_errors)),
            "period": (by_period(result.periods), by_period(result.period_errors)),
        }
        for (part, (values, errors)), right in zip(parts.items(), truth(seed), strict=True):
            for key, found in values.items():
                wanted = right.get(key, 0.0) if key.startswith("level") else right[key]
                allowed = 4 * errors[key] + _REFERENCE_ERROR * np.abs(wanted) + 1e-22
                defined = np.isfinite(found) & np.isfinite(wanted)
                covered[f"{part} {key.split()[0]}"] += [
                    (seed, ok) for ok in (np.abs(found - wanted) <= allowed)[defined]
                ]
    return covered


@pytest.mark.parametrize("method", ["exact", "hybrid", "simulation", "auto"])
def test_99_values_in_100_lie_within_four_errors(method):
    covered = coverage(method, SEEDS[method])
    shares = {key: np.mean([ok for _, ok in own]) for key, own in covered.items()}
    assert len(shares) == 69
    assert {key: share for key, share in shares.items() if share < 0.99} == {}
