"""Parameters come back from simulated logs, and intervals and tests keep their promises."""

import math

import numpy as np
import pandas as pd
import pytest

import sojourn as sj

WEIBULL = sj.Weibull(2.0, 1 / math.gamma(1.5))
GAMMA = sj.Gamma(0.6, 1 / 0.6)
LOGNORMAL = sj.Lognormal(mu=-0.32, sigma=0.8)
POWER = sj.PowerLaw(1.6, scale=20.0), {"shape": 1.6, "scale": 20.0}
LOG_LINEAR = sj.LogLinear(-1.5, -0.01), {"intercept": -1.5, "slope": -0.01}
BATHTUB = sj.Additive([(1, sj.PowerLaw(0.5, scale=3.0)), (1, sj.PowerLaw(4.0, scale=60.0))])
TRUTHS = {
    "constant": (None, sj.Exponential(rate=0.1), {"rate": 0.1}),
    "power_law": (POWER[0], None, POWER[1]),
    "log_linear": (LOG_LINEAR[0], None, LOG_LINEAR[1]),
    "linear": (sj.Linear(0.05, 0.002), None, {"intercept": 0.05, "slope": 0.002}),
    "seasonal": (
        sj.Seasonal(12, 0.6, 9),
        sj.Exponential(rate=0.1),
        {"rate": 0.1, "amplitude": 0.6, "peak": 9},
    ),
    "bathtub": (BATHTUB, None, {"early_shape": 0.5, "early_scale": 3, "late_shape": 4, "late_scale": 60}),
    "renewal_exponential": (None, sj.Exponential(rate=0.1), {"rate": 0.1}),
    "renewal_weibull": (None, sj.Weibull(0.7, 8.0), {"shape": 0.7, "scale": 8.0}),
    "renewal_gamma": (None, sj.Gamma(3.0, 4.0), {"shape": 3.0, "scale": 4.0}),
    "renewal_lognormal": (None, sj.Lognormal(mu=2.0, sigma=0.9), {"mu": 2.0, "sigma": 0.9}),
    **{
        f"trp_{trend.key}_{law.key}": (trend, law, parameters | shape)
        for trend, parameters in (POWER, LOG_LINEAR)
        for law, shape in (
            (WEIBULL, {"renewal_shape": 2.0}),
            (GAMMA, {"renewal_shape": 0.6}),
            (LOGNORMAL, {"renewal_sigma": 0.8}),
        )
    },
}
POISSON = ["constant", "power_law", "log_linear", "linear", "seasonal", "bathtub"]


def simulated(name, units, seed, start=0.0):
    trend, renewal, _ = TRUTHS[name]
    return sj.Process(trend=trend, renewal=renewal).simulate(
        np.linspace(80, 120, units), start=start, seed=seed
    )


def fitted(log, name, **options):
    return sj.fit(log, models=[name], period=12 if name == "seasonal" else None, **options).models[name]


def assert_recovered(fit, name):
    truth = TRUTHS[name][2]
    assert list(fit.parameters) == list(truth)
    for key, value in truth.items():
        assert abs(fit.parameters[key] - value) < 4 * fit.stderr[key] < 0.6 * abs(value), key


@pytest.mark.parametrize("name", TRUTHS)
def test_every_model_is_recovered(name):
    fit = fitted(simulated(name, 300, seed=1), name)
    assert_recovered(fit, name)
    assert fit.check.p_value > 0.005


@pytest.mark.parametrize("name", ["bathtub", "trp_power_law_weibull"])
def test_a_large_log_is_recovered_too(name):
    assert_recovered(fitted(simulated(name, 2500, seed=2), name), name)


@pytest.mark.parametrize("name", ["power_law", "linear", *list(TRUTHS)[7:13]])
def test_recovery_from_windows_with_gaps(name):
    log = simulated(name, 500, seed=3)
    seen = log[log.time.between(30, 42) | log.time.between(55, 58) | (log.time > 70)]
    edges = [(30, "start"), (42, "end"), (55, "start"), (58, "end"), (70, "start")]
    rows = pd.DataFrame([(unit, *edge) for unit in range(1, 501) for edge in edges], columns=log.columns)
    fit = fitted(pd.concat([seen, rows]), name)
    for key, value in TRUTHS[name][2].items():
        assert abs(fit.parameters[key] - value) < 4 * fit.stderr[key]


@pytest.mark.parametrize("name", POISSON)
def test_recovery_from_counts(name):
    log, edges = simulated(name, 400, seed=4), np.arange(0, 81, 2.0)
    failures = log[log.event == "failure"]
    counts = np.histogram2d(failures.unit, failures.time, [np.arange(0.5, 401), edges])[0]
    table = {
        "unit": np.repeat(range(400), 40),
        "start": np.tile(edges[:-1], 400),
        "end": np.tile(edges[1:], 400),
    }
    fit = fitted(pd.DataFrame(table | {"count": counts.ravel()}), name)
    for key, value in TRUTHS[name][2].items():
        assert abs(fit.parameters[key] - value) < 4 * fit.stderr[key]
    assert fit.check.test == "pearson"
    assert fit.check.p_value > 0.005


@pytest.mark.parametrize("name", ["renewal_weibull", "renewal_gamma", "trp_power_law_gamma"])
def test_coarse_rounding_does_not_bias_the_gaps(name):
    log = simulated(name, 400, seed=5).assign(time=lambda log: (log.time / 3).round() * 3)
    result = sj.fit(log, models=[name])
    assert result.ties > 10
    assert result.resolution == 3
    assert_recovered(result.models[name], name)


def test_rounding_does_not_make_poisson_data_look_like_something_else():
    log = simulated("constant", 500, seed=6).assign(time=lambda log: (log.time / 4).round() * 4)
    result = sj.fit(log, models=["constant", "renewal_weibull", "renewal_gamma"])
    assert result.ties > 500
    assert [0.01 < ratio.p_value <= 1 for ratio in result.likelihood_ratios] == [True, True]
    assert result.models["constant"].check.p_value > 0.01


def within_chance(hits, share):
    return np.all(np.abs(np.mean(hits, axis=0) - share) < 3.3 * math.sqrt(share * (1 - share) / len(hits)))


@pytest.mark.parametrize(
    ("name", "profile", "logs"),
    [
        ("power_law", False, 200),
        ("log_linear", False, 200),
        ("renewal_gamma", False, 200),
        ("trp_power_law_weibull", False, 200),
        ("power_law", True, 80),
    ],
)
def test_intervals_cover_95_percent(name, profile, logs):
    fits = (fitted(simulated(name, 10, seed), name, profile=profile) for seed in range(logs))
    truth = TRUTHS[name][2]
    assert within_chance(
        [[low < truth[key] < high for key, (low, high) in fit.interval.items()] for fit in fits], 0.95
    )


@pytest.mark.parametrize(
    ("renewal", "units", "models"),
    [
        (sj.Exponential(mean=2), 1, ["constant"]),
        (sj.Exponential(mean=150), 100, ["constant"]),
        (sj.Weibull(3, 2), 1, ["constant"]),
        (sj.Gamma(0.5, 2), 1, ["constant"]),
        (sj.Weibull(3, 60), 60, ["constant", "renewal_weibull", "trp_power_law_weibull"]),
    ],
)
def test_without_a_trend_few_logs_are_said_to_have_one(renewal, units, models):
    logs = (sj.Process(renewal=renewal).simulate(100, units=units, seed=seed) for seed in range(120))
    alarms = [sj.fit(log, models=models).verdict.finding != "no evidence of a trend" for log in logs]
    assert np.mean(alarms) < 0.05 + 3.3 * math.sqrt(0.05 * 0.95 / 120)


@pytest.mark.parametrize(
    ("name", "finding"),
    [
        ("power_law", "deteriorating"),
        ("trp_power_law_lognormal", "deteriorating"),
        ("log_linear", "improving"),
    ],
)
def test_a_trend_is_named(name, finding):
    assert sj.fit(simulated(name, 30, seed=7)).verdict.finding == finding


def test_a_trend_is_seen_across_units_that_were_each_watched_briefly():
    starts = np.linspace(1, 200, 300)
    log = sj.Process(trend=sj.PowerLaw(2, scale=20)).simulate(starts + 3, start=starts, seed=1)
    verdict = sj.fit(log).verdict
    assert (verdict.finding, verdict.test) == ("deteriorating", "fleet")


@pytest.mark.parametrize("name", ["power_law", "renewal_gamma", "trp_power_law_weibull", "bathtub"])
def test_the_right_model_is_best_and_a_wrong_one_fails_its_check(name):
    result = sj.fit(simulated(name, 300, seed=1), criterion="bic")
    assert result.best == name
    assert result.models["renewal_lognormal"].check.p_value < 0.01


@pytest.mark.parametrize("name", ["power_law", "seasonal", "renewal_weibull", "trp_power_law_weibull"])
def test_a_models_curve_is_the_mean_of_its_own_simulations(name):
    options = {"period": 12} if name == "seasonal" else {}
    result = sj.fit(simulated(name, 20, seed=10), models=[name], **options)
    curve, log = result.models[name].curve, result.process().simulate(120, units=5000, seed=11)
    for index in (5, 20, 60, 100):
        counts = np.bincount(
            log.unit[(log.event == "failure") & (log.time <= curve.time[index])] - 1, minlength=5000
        )
        assert abs(curve.mean[index] - counts.mean()) < 4 * counts.std() / math.sqrt(5000)
