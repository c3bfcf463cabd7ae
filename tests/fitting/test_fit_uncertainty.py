"""Draws of uncertain parameters, simulated processes and forecasts."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.simulated_logs import failure_log

import sojourn as sj
from sojourn.model.draws import draw_parameters

WEAR = sj.Process(trend=sj.PowerLaw(1.5, scale=10), renewal=sj.Weibull(2, 1 / math.gamma(1.5)))
RATE = ("up", "duration", "exponential", "mean")
REPAIR = ("down", "duration", "exponential", "mean")


def draws(component, count):
    rng = np.random.default_rng(1)
    return [draw_parameters(component, rng) for _ in range(count)]


@pytest.mark.parametrize("name", ["trp_power_law_weibull", "trp_log_linear_lognormal", "seasonal", "bathtub"])
def test_draws_have_the_fitted_covariance(name):
    terms = [(1, sj.PowerLaw(0.6, scale=5)), (1, sj.PowerLaw(4, scale=60)), (0.2, sj.Seasonal(10, 1, 3))]
    log = sj.Process(trend=sj.Additive(terms)).simulate(100, units=300, seed=1)
    component = sj.fit(log, models=name, period=10 if name == "seasonal" else None).component(mttr=1)
    uncertainty, drawn = component.uncertainty, draws(component, 600)
    values = np.array([uncertainty.estimates(draw.states) for draw in drawn])
    standard = np.linalg.solve(uncertainty.factor, (values - uncertainty.estimates(component.states)).T)
    assert np.abs(standard.mean(axis=1)).max() < 5 / math.sqrt(600)
    assert np.abs(np.cov(standard) - np.eye(len(standard))).max() < 4 * math.sqrt(2 / 600)
    if name != "seasonal":
        assert [draw.states["up"].duration.mean() for draw in drawn] == pytest.approx([1] * 600)


def test_power_law_draws_keep_the_expected_count():
    log = sj.Process(trend=sj.PowerLaw(0.4, scale=0.01)).simulate(100, seed=2)
    result = sj.fit(log, models="power_law")
    counts = [draw.states["up"].trend.cumulative(100) for draw in draws(result.component(mttr=1), 600)]
    law = stats.norm(math.log(result.failures), 1 / math.sqrt(result.failures))
    assert stats.kstest(np.log(counts), law.cdf).pvalue > 0.01


def test_next_state_draws_are_probabilities_with_the_multinomial_spread():
    kinds = ["down_a"] * 150 + ["down_b"] * 49 + ["down_c"]
    rows = [row for k, kind in enumerate(kinds) for row in [(10 * k, "up"), (10 * k + 8 + k % 2, kind)]]
    log = pd.DataFrame([*rows, (2000, "up"), (2001, "end")], columns=["time", "state"])
    drawn = draws(sj.fit(log, models="constant").component(), 500)
    shares = np.array([list(draw.states["up"].next.values()) for draw in drawn])
    assert shares.min() > 0
    assert shares[:, 1].std() == pytest.approx(math.sqrt(0.245 * 0.755 / 200), rel=4 / math.sqrt(1000))


def test_a_component_without_uncertainty_is_its_own_draw():
    component = sj.Component(mttf=3, mttr=1)
    assert draws(component, 1) == [component]


@pytest.mark.parametrize(
    ("parameters", "covariance", "message"),
    [
        ([RATE], [[1, 0]], "1 rows of 1 numbers"),
        ([RATE], [[-1]], "negative"),
        ([RATE], [[math.nan]], "finite"),
        ([RATE], [["1"]], "must be a number"),
        ([RATE, RATE], [[1, 0], [0, 1]], "listed twice"),
        ([RATE, REPAIR], [[1, 0.5], [0.1, 1]], "symmetric"),
        ([RATE, REPAIR], [[1, 3], [3, 1]], "not a covariance matrix"),
        ([("up", "duration", "weibull", "shape")], [[1]], r"uncertainty.parameters\[1\].*no parameter"),
        ([("up", "duration")], [[1]], "not a single number"),
        ([(*RATE, "more")], [[1]], "no parameter"),
        (["up"], [[1]], "must be a list"),
    ],
)
def test_a_bad_uncertainty_is_refused(parameters, covariance, message):
    with pytest.raises(sj.InputError, match=message):
        replace(
            sj.Component(mttf=3, mttr=1),
            uncertainty=sj.Uncertainty(parameters=parameters, covariance=covariance),
        )


def test_simulated_gaps_follow_the_renewal_law_on_the_trends_time():
    log = WEAR.simulate(2000, seed=3)
    gaps = np.diff(WEAR.trend.cumulative(log.time[log.event == "failure"]), prepend=0)
    assert stats.kstest(gaps, WEAR.renewal.cdf).pvalue > 0.01
    assert log.equals(WEAR.simulate(2000, seed=3))


def test_a_bounded_trend_gives_a_poisson_number_of_failures():
    log = sj.Process(trend=sj.LogLinear(0, -0.5)).simulate(1e6, units=4000, seed=4)
    assert abs((log.event == "failure").sum() - 8000) < 4 * math.sqrt(8000)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (sj.Process, "needs a 'trend'"),
        (lambda: sj.Process(renewal=sj.Fixed(0)), "always be 0"),
        (lambda: WEAR.simulate(1e9), "above the limit"),
        (lambda: WEAR.simulate([5, 6], units=3), "disagree"),
        (lambda: WEAR.simulate(5, start=5), "after 'start'"),
        (lambda: WEAR.simulate(5, seed=-1), "seed"),
    ],
)
def test_a_bad_process_is_refused(make, message):
    with pytest.raises(sj.InputError, match=message):
        make()


def test_a_constant_rates_forecast_is_the_negative_binomial():
    forecast = sj.fit(failure_log(np.linspace(1, 99, 40), 100), models="constant").predict(200)
    assert forecast.expected == pytest.approx(80)
    assert (forecast.lower, forecast.upper) == pytest.approx(stats.nbinom.interval(0.95, 40.5, 1 / 3), abs=3)


@pytest.mark.parametrize("name", ["power_law", "trp_power_law_weibull"])
def test_prediction_intervals_cover_the_future(name, monkeypatch):
    monkeypatch.setattr("sojourn.model.fit_models.forecasts._MOST_DRAWS", 200)
    process, hits = WEAR if "trp" in name else sj.Process(trend=WEAR.trend), []
    for seed in range(50):
        log = process.simulate(100, units=3, seed=seed)
        future = (log.event == "failure") & (log.time > 50)
        past = log[~future].assign(time=lambda log: log.time.clip(upper=50))
        forecast = sj.fit(past, models=name).predict(50, confidence=0.7, seed=seed)
        hits.append(forecast.lower <= future.sum() <= forecast.upper)
    assert abs(np.mean(hits) - 0.7) < 3 * math.sqrt(0.7 * 0.3 / 50)


def test_a_renewal_forecast_knows_how_long_the_current_gap_has_lasted():
    times = np.cumsum(sj.Weibull(5, 10).rvs(200, 5))
    for used in (0.1, 9):
        result = sj.fit(failure_log(times, times[-1] + used), models="renewal_weibull")
        law = result.process().renewal
        chance = 1 - law.sf(used + 2) / law.sf(used)
        assert abs(result.predict(2).expected - chance) < 4 * math.sqrt(chance / 20_000) + 1e-4


@pytest.mark.parametrize("law", [sj.Weibull(3, 10), sj.Gamma(5, 2), sj.Lognormal(mu=2, sigma=0.5)], ids=repr)
def test_a_unit_whose_last_renewal_was_not_seen_fails_at_the_long_run_rate(law):
    watched = sj.Process(renewal=law).simulate(500, seed=6)
    glimpsed = [
        (unit, time, event) for unit in range(2, 1002) for time, event in [(50, "start"), (50.001, "end")]
    ]
    result = sj.fit(
        pd.concat([watched, pd.DataFrame(glimpsed, columns=watched.columns)]), models=f"renewal_{law.key}"
    )
    expected = 1000 * 3 / result.process().renewal.mean()
    assert abs(result.predict(3).expected - expected) < 1 + 4 * math.sqrt(expected / 150)


@pytest.mark.parametrize("name", ["log_linear", "trp_log_linear_gamma"])
@pytest.mark.parametrize("slope", [-0.01, -0.05])
def test_a_falling_rate_far_from_age_zero_keeps_its_forecast_and_its_curve(name, slope):
    log = sj.Process(trend=sj.LogLinear(math.log(5), slope)).simulate(31, start=1, seed=3)
    near, far = (sj.fit(log.assign(time=log.time + origin), models=name) for origin in (0, 1990))
    wanted, found = near.predict(10), far.predict(10)
    assert found.expected == pytest.approx(wanted.expected, rel=0.02)
    assert (found.lower, found.upper) == pytest.approx((wanted.lower, wanted.upper), rel=0.1, abs=1)
    assert far.models[name].curve.mean[-1] == pytest.approx(far.failures, rel=0.02)
