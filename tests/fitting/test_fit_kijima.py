"""Kijima's models of imperfect repair, against a plain simulation and the likelihood written out."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sojourn as sj

TRUTH = {"shape": 2.5, "scale": 20.0, "q": 0.5, "q_pm": 0.15}


def aged(kind, age, time, share):
    return age + share * time if kind == 1 else share * (age + time)


def history(kind, rng, end, shape, scale, q, q_pm, *, every=30.0, now=0.0, age=0.0, action=0.0):
    """One unit's events from `now`. At its last `action` it had this virtual `age`."""
    while True:
        reached, due = age + now - action, (now // every + 1) * every
        failure = now + scale * ((reached / scale) ** shape + rng.exponential()) ** (1 / shape) - reached
        if (now := min(failure, due)) > end:
            return
        age, action = aged(kind, age, now - action, q if failure < due else q_pm), now
        yield now, "failure" if failure < due else "pm"


def fleet(kind, units, seed, truth=TRUTH, **options):
    rng = np.random.default_rng(seed)
    rows = [
        (unit, *row)
        for unit in range(units)
        for row in (*history(kind, rng, 100, **truth, **options), (100, "end"))
    ]
    return pd.DataFrame(rows, columns=["unit", "time", "event"])


def plain(kind, log, shape, scale, q, q_pm):
    """The log-likelihood, and each unit's last action with its virtual age then."""
    total, age, action, last = 0.0, 0.0, 0.0, []
    for time, event in zip(log.time.tolist(), log.event.tolist(), strict=True):
        reached = age + time - action
        total -= (reached / scale) ** shape - (age / scale) ** shape
        total += math.log(shape / scale * (reached / scale) ** (shape - 1)) if event == "failure" else 0
        if event == "end":
            last.append({"age": age, "action": action})
            age = action = 0.0
        else:
            age, action = aged(kind, age, time - action, q if event == "failure" else q_pm), time
    return total, last


@pytest.mark.parametrize("kind", [1, 2])
def test_the_parameters_are_recovered(kind):
    log = fleet(kind, 150, seed=kind)
    result = sj.fit(log, models=["power_law", "kijima_1", "kijima_2"])
    fit = result.models[result.best]
    assert result.best == f"kijima_{kind}"
    assert fit.log_likelihood == pytest.approx(plain(kind, log, **fit.parameters)[0])
    for key, value in TRUTH.items():
        assert abs(fit.parameters[key] - value) < 4 * fit.stderr[key] < 2 * value
    assert fit.check.p_value > 0.005
    assert fit.curve.mean[-1] == pytest.approx(result.failures / 150, rel=1e-6)


@pytest.mark.parametrize("kind", [1, 2])
def test_the_forecast_is_that_of_a_plain_simulation(kind):
    log, rng = fleet(kind, 8, seed=3), np.random.default_rng(4)
    result = sj.fit(log, models=f"kijima_{kind}", forecast=45)
    fitted = result.models[result.best].parameters
    counts = np.array(
        [
            [
                sum(event == "failure" for _, event in history(kind, rng, 145, **fitted, now=100, **last))
                for _ in range(500)
            ]
            for last in plain(kind, log, **fitted)[1]
        ]
    )
    for forecast, own in (result.forecast, counts.sum(axis=0)), (result.predict(45, unit=2), counts[2]):
        assert abs(forecast.expected - own.mean()) < 4 * own.std() * math.sqrt(1 / 500 + 1 / 1000)
        assert (
            forecast.lower
            <= np.quantile(own, 0.04)
            < np.quantile(own, 0.96)
            <= forecast.upper
            < 2.5 * own.mean()
        )
    assert "as often as in the log: every 30 units" in " ".join(result.summary().split())


def test_the_interval_of_q_is_where_its_profile_falls():
    log = fleet(2, 10, seed=5, every=1e9)
    fit = sj.fit(log, models="kijima_2").models["kijima_2"]
    assert list(fit.parameters) == ["shape", "scale", "q"]
    for q in fit.interval["q"]:
        best = optimize.minimize(lambda x, q=q: -plain(2, log, *np.exp(x), q, 0)[0], np.log([2.5, 20]))
        assert 2 * (fit.log_likelihood + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@pytest.mark.parametrize(
    ("q", "twin", "words"), [(0, "renewal_weibull", "good as new"), (1, "power_law", "bad as old")]
)
def test_perfect_and_minimal_repair_are_its_boundaries(q, twin, words):
    logs = (fleet(1, 6, seed, TRUTH | {"q": q}, every=1e9) for seed in range(10))
    results = (sj.fit(log, models=[twin, "kijima_1"]) for log in logs)
    result = next(result for result in results if result.models["kijima_1"].boundary)
    fit = result.models["kijima_1"]
    assert (result.best, fit.parameters["q"], result.likelihood_ratios[0].p_value) == (twin, q, 1)
    assert words in fit.boundary
    assert fit.interval["q"][q] == q != fit.interval["q"][1 - q]
    assert fit.log_likelihood == pytest.approx(result.models[twin].log_likelihood)


def test_it_is_pointed_out_but_not_chosen_unasked_as_it_cannot_be_saved():
    result = sj.fit(fleet(1, 30, seed=6))
    assert result.component(mttr=1)
    assert "imperfect repair fits clearly better" in " ".join(result.summary().split())
    for make in (lambda: result.component(mttr=1, model="kijima_1"), lambda: result.process("kijima_1")):
        with pytest.raises(sj.InputError, match=r"'kijima_1' cannot be made into .* no virtual age"):
            make()
    with pytest.raises(sj.InputError, match="too many to forecast"):
        result.predict(1e7, model="kijima_1")


def test_late_entry_is_refused_by_name():
    log = sj.Process(trend=sj.PowerLaw(2, scale=20)).simulate(100, start=10, seed=1)
    assert "whole history from age 0" in sj.fit(log, models="kijima_1").skipped["kijima_1"]
