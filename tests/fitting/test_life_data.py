"""Life data: the likelihoods, the estimates without a model, the intervals, and what is said and saved."""

import json
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sojourn as sj
from sojourn.model.draws import draw_parameters
from sojourn.model.fit_models.catalogue import LIFE_MODELS
from sojourn.model.fit_models.life import LifeSample
from sojourn.model.logs import LifeLog
from sojourn.report.charts import life as charts

FAILURES = [707, 732, 756, 827, 884, 946, 995, 1087, 1089, 1144, 1152, 1167, 1194, 1230, 1307, 1324, 1348]
FAILURES += [1358, 1379]
BEARINGS = pd.DataFrame(
    {
        "serial": [f"S{n}" for n in range(60)],
        "hours": FAILURES + [1400] * 41,
        "event": ["failure"] * 19 + ["suspended"] * 41,
    }
)
SCIPY = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
}


def life(time, event, **options):
    return sj.fit(pd.DataFrame({"time": time, "event": event}), kind="life", **options)


def censored(shape, items, share, seed):
    """Weibull lives of scale 1,000, cut off at the age by which that share is expected to fail."""
    ages = 1000 * np.random.default_rng(seed).weibull(shape, items)
    end = 1000 * (-math.log1p(-share)) ** (1 / shape)
    return np.minimum(ages, end), (ages < end).astype(int)


def mixed():
    """Every kind of row: exact, right, left and interval censored, with counts and late entry."""
    rng = np.random.default_rng(3)
    age, kind = 5e4 * rng.weibull(1.8, 80), np.arange(80) % 4
    lower = np.choose(kind, [age, 0.8 * age, 0 * age, 0.7 * age])
    upper = np.choose(kind, [age, np.inf + age, 1.5 * age, 1.2 * age])
    entry = lower * rng.random(80) * (rng.random(80) < 0.5)
    return pd.DataFrame({"lower": lower, "upper": upper, "entry": entry, "count": rng.integers(1, 3, 80)})


def plain_log_likelihood(law, rows):
    chance = np.where(rows.lower == rows.upper, law.pdf(rows.lower), law.sf(rows.lower) - law.sf(rows.upper))
    return float(rows["count"] @ (np.log(chance) - law.logsf(rows.entry)))


@pytest.mark.parametrize("name", LIFE_MODELS)
def test_the_likelihood_is_its_definition_at_its_maximum(name):
    rows = mixed()
    fit = sj.fit(rows, models=name).models[name]
    estimates = np.array(list(fit.parameters.values()))

    def height(logs):
        return plain_log_likelihood(SCIPY[name](*estimates * np.exp(logs)), rows)

    assert fit.log_likelihood == pytest.approx(height(0.0), rel=1e-10)
    found = optimize.minimize(lambda logs: -height(logs), np.full(len(estimates), 0.01), method="BFGS")
    assert found.x == pytest.approx(0, abs=1e-5)
    law = SCIPY[name](*estimates)
    assert (fit.b10, fit.mean_life) == pytest.approx((law.ppf(0.1), law.mean()), rel=1e-9)
    assert fit.b_lives.age == pytest.approx(law.ppf(fit.b_lives.share), rel=1e-8)


@pytest.mark.parametrize("name", LIFE_MODELS)
def test_the_gradient_is_that_of_the_likelihood(name):
    rows, model = mixed(), LIFE_MODELS[name]
    log = LifeLog(units=rows.index, **{key: rows[key].to_numpy() for key in rows})
    with np.errstate(all="ignore"):
        likelihood, point = model.likelihood(LifeSample.of(log, 1.0)), np.array([-0.4, 0.3])[: model.size]
        slopes = [
            (likelihood(point + h)[0] - likelihood(point - h)[0]) / 2e-5 for h in 1e-5 * np.eye(len(point))
        ]
        assert likelihood(point)[1] == pytest.approx(slopes, rel=1e-6)


def test_scipy_finds_the_same_weibull_in_censored_data():
    rows = mixed().drop(columns=["entry", "count"])
    data = stats.CensoredData.interval_censored(rows.lower.replace(0, -np.inf) / 1e4, rows.upper / 1e4)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    found = sj.fit(rows, models="weibull").models["weibull"].parameters
    assert found == pytest.approx({"shape": shape, "scale": 1e4 * scale}, rel=1e-4)


def test_the_interval_of_b10_is_where_the_profile_likelihood_has_fallen_enough():
    time, event = censored(2.0, 400, 0.015, seed=2)
    fit = life(time, event, models="weibull").models["weibull"]
    assert (event.sum() < 10, fit.interval_method) == (True, "profile")

    def profile(age, share):
        def cost(log_shape):
            shape = math.exp(log_shape)
            hazard = -math.log1p(-share) * (time / age) ** shape
            return hazard.sum() - np.log(shape * hazard / time)[event == 1].sum()

        return -optimize.minimize_scalar(cost, bounds=(-3, 4), options={"xatol": 1e-9}).fun

    drop = stats.chi2.ppf(0.95, 1) / 2 * (1 + 1.75 * event.mean() / (event.sum() - 1))  # Bartlett's factor
    assert [fit.log_likelihood - profile(end, 0.1) for end in fit.b10_interval] == pytest.approx(
        [drop] * 2, abs=1e-3
    )
    band = [limit[fit.b_lives.share == 0.01][0] for limit in (fit.b_lives.lower, fit.b_lives.upper)]
    assert [fit.log_likelihood - profile(end, 0.01) for end in band] == pytest.approx([drop] * 2, abs=0.05)


@pytest.mark.parametrize(("items", "share", "samples"), [(40, 0.3, 60), (2400, 0.06, 100)])
def test_the_interval_of_b10_covers(items, share, samples):
    truth, covered = 1000 * (-math.log(0.9)) ** (1 / 2), 0
    for seed in range(samples):
        low, high = life(*censored(2, items, share, seed), models="weibull").models["weibull"].b10_interval
        covered += low < truth < high
    assert abs(covered / samples - 0.95) < 2.5 * math.sqrt(0.95 * 0.05 / samples)


def test_kaplan_meier_with_ties_and_late_entry():
    rows = {"time": [2, 2, 2, 3, 5, 6, 8], "event": [1, 1, 0, 1, 1, 0, 0], "entry": [0, 0, 0, 0, 2, 0, 4]}
    estimate = sj.fit(pd.DataFrame(rows), models="exponential").survival
    assert (estimate.method, estimate.time.tolist()) == ("kaplan_meier", [2, 3, 5])
    assert estimate.at_risk.tolist() == [5, 3, 3]
    assert estimate.value == pytest.approx([3 / 5, 3 / 5 * 2 / 3, 3 / 5 * 4 / 9])


def test_kaplan_meier_limits_are_greenwoods():
    time, event = censored(1.5, 30, 0.7, seed=1)
    time = time * np.where(np.arange(30) % 4, 1, 0.5)
    event = event * (np.arange(30) % 4 > 0)
    estimate = life(time, event, models="exponential").survival
    other = stats.ecdf(stats.CensoredData.right_censored(time, event == 0)).sf
    with warnings.catch_warnings(action="ignore"):
        limits = other.confidence_interval(method="log-log")
    for own, theirs in (estimate.value, other), (estimate.lower, limits.low), (estimate.upper, limits.high):
        assert own == pytest.approx(theirs.evaluate(estimate.time))


def test_kaplan_meier_goes_on_after_a_lone_early_failure():
    rows = {"time": [1, 6, 7, 9], "event": [1, 1, 1, 0], "entry": [0, 5, 5, 5]}
    estimate = sj.fit(pd.DataFrame(rows), models="exponential").survival
    assert (estimate.start, estimate.value.tolist()) == (5, pytest.approx([2 / 3, 1 / 3]))


def test_turnbull_on_single_inspections_pools_the_shares_that_fall():
    """Of 10 items inspected at each age, 2, 5, 3 and 8 had failed. The best rising shares pool 5 and 3."""
    ages, failed = [10, 20, 30, 40], np.array([2, 5, 3, 8])
    rows = {"lower": [0] * 4 + ages, "upper": ages + [None] * 4, "count": [*failed, *10 - failed]}
    estimate = sj.fit(pd.DataFrame(rows), models="exponential").survival
    assert (estimate.method, estimate.converged) == ("turnbull", True)
    assert (estimate.since.tolist(), estimate.time.tolist()) == ([0, 10, 30], [10, 20, 40])
    assert estimate.value == pytest.approx([0.8, 0.6, 0.2], abs=1e-6)


def test_turnbull_with_late_entry_is_a_life_table():
    rows = {"lower": [0, 10, 20, 10, 20], "upper": [10, 20, None, 20, None], "count": [2, 2, 6, 4, 4]}
    estimate = sj.fit(pd.DataFrame(rows | {"entry": [0, 0, 0, 10, 10]}), models="exponential").survival
    assert estimate.value == pytest.approx([0.8, 0.8 * 10 / 16])


@pytest.mark.parametrize(
    ("shape", "finding", "best"),
    [
        (3, "wear-out", "weibull"),
        (0.5, "infant mortality", "weibull"),
        (1, "no evidence of either", "exponential"),
    ],
)
@pytest.mark.parametrize("items", [60, 2400])
def test_the_verdict_follows_the_interval_of_the_shape(shape, finding, best, items):
    result = life(*censored(shape, items, 0.6, seed=4))
    low, high = result.models["weibull"].interval["shape"]
    assert (result.verdict.finding, result.life.shape_interval) == (finding, (low, high))
    assert (low < 1 < high) == (shape == 1) == (result.verdict.p_value > 0.05)
    assert result.criterion != "auto" or result.best == best


@pytest.mark.parametrize(("items", "failures"), [(3, 3), (5, 5), (30, 5)])
def test_few_failures_at_a_constant_rate_get_a_verdict_in_one_sample_of_twenty(items, failures):
    """The likelihood ratio is a pivot here, so samples of our own give its exact distribution."""
    ages = np.sort(np.random.default_rng(1).exponential(size=(4000, items)))
    ages = np.minimum(ages / ages[:, [failures - 1]], 1)
    logs = np.log(ages[:, :failures]).sum(axis=1)

    def profile(shape):
        return failures * np.log(shape / (ages**shape).sum(axis=1)) + shape * logs

    gain = np.max([profile(shape) for shape in np.geomspace(0.1, 200, 150)], axis=0) - profile(1.0)
    for share in (0.03, 0.07):
        result = life(
            ages[np.argsort(-gain)[int(share * 4000)]], np.arange(items) < failures, models="weibull"
        )
        low, high = result.life.shape_interval
        assert (result.verdict.finding == "no evidence of either") == (low < 1 < high) == (share > 0.05)


def test_retired_items_are_not_forecast():
    failed = pd.DataFrame({"unit": list("ABC"), "date": ["2020-03-01", "2021-05-01", "2022-02-01"]})
    items = pd.DataFrame({"unit": list("ABCDEF"), "installed": "2019-01-01"})
    items["retired"] = [None] * 5 + ["2021-01-01"]
    result = sj.fit(failed, kind="life", assets=items, until="2023-01-01", models="exponential", forecast=99)
    assert (result.life.suspensions, result.forecast.units) == (3, 2)
    assert result.forecast.expected == pytest.approx(-2 * math.expm1(-99 * 3 / result.exposure))


def test_items_that_failed_by_another_mode_are_not_forecast():
    modes = ["seal", "shaft", "seal", "shaft", "shaft", "", "", ""]
    rows = pd.DataFrame({"hours": range(100, 900, 100), "status": [*"FFFFFSS", "retired"], "mode": modes})
    given = {"models": "exponential", "forecast": 50, "kind": "life"}
    one_column = pd.DataFrame({"hours": rows.hours, "event": [*modes[:5], "S", "S", "retired"]})
    for seal in (
        sj.fit(rows, by="mode", **given).groups["seal"],
        sj.fit(rows, where="mode=seal", **given),
        sj.fit(one_column, failures="event=seal", **given),
    ):
        assert (seal.life.suspensions, seal.forecast.units) == (6, 2)
        assert seal.forecast.expected == pytest.approx(-2 * math.expm1(-50 * 2 / 3600))


def test_no_failures_give_only_a_bound():
    result = life([500, 1000, 1500], [0, 0, 0], time_unit="h")
    text = " ".join(result.summary().split())
    assert (result.best, result.survival, result.verdict.test) == (None, None, None)
    assert "the mean life is above 1,000 hours" in text  # 3,000 / −log 0.05
    assert "beyond age 1,500 hours" in text
    with pytest.raises(sj.InputError, match="no model could be fitted"):
        result.component()


def test_one_failure_gives_a_rate_and_no_shape():
    result = life([400, 900, 700], [1, 0, 0])
    assert (list(result.models), result.verdict.finding) == (["exponential"], "no evidence of either")
    assert result.models["exponential"].mean_life == pytest.approx(2000)
    assert "1 failure cannot show" in " ".join(result.summary().split())


@pytest.mark.parametrize(
    "rows",
    [
        {"time": [100] * 5 + [50], "event": [1] * 5 + [0]},
        {"lower": [0, 100], "upper": [100, None], "count": [7, 30]},
        {"lower": [100], "upper": [200], "count": [7]},
    ],
    ids=["tied", "one inspection", "one interval"],
)
def test_ages_that_show_no_spread_give_no_shape(rows):
    result = sj.fit(pd.DataFrame(rows), kind="life")
    assert (list(result.models), result.verdict.test) == (["exponential"], None)
    assert "do not show how the failure rate changes" in " ".join(result.summary().split())
    assert result.plot().has_data()


def test_suspensions_far_beyond_the_failures_are_an_extrapolation():
    rows = pd.DataFrame({"time": [20, 45, 90, 5000], "event": list("FFFS"), "count": [1, 1, 1, 10**6]})
    result = sj.fit(rows)
    assert (result.units, result.verdict.finding) == (10**6 + 3, "infant mortality")
    assert "both lives are extrapolations" in " ".join(result.summary().split())
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_failure_at_age_zero_is_one_before_the_first_age():
    result = life([0, 30, 50, 80, 90], [1, 1, 1, 1, 0], models="weibull")
    same = sj.fit(
        pd.DataFrame({"lower": [0, 30, 50, 80, 90], "upper": [30, 30, 50, 80, None]}), models="weibull"
    )
    assert result.models["weibull"].parameters == pytest.approx(same.models["weibull"].parameters)
    assert "Failures at age 0" in result.warnings[0]


def test_the_forecast_is_of_the_items_still_running():
    result = sj.fit(BEARINGS, models="weibull", forecast=300)
    law, forecast = SCIPY["weibull"](**result.models["weibull"].parameters), result.forecast
    chance = 1 - law.sf(1700) / law.sf(1400)
    assert (forecast.units, forecast.expected) == (41, pytest.approx(41 * chance))
    low, high = stats.binom(41, chance).interval(0.95)
    assert 0 < forecast.lower < low < high < forecast.upper < 41
    assert "among the 41 items still running" in " ".join(result.summary().split())
    assert life([3, 5, 9], [1, 1, 1], models="weibull", forecast=5).forecast.upper == 0


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma"])
def test_draws_under_heavy_censoring_keep_the_share_that_was_seen_to_fail(name):
    time, event = censored(1.2, 3000, 0.004, seed=1)
    part, rng = life(time, event, models=name).component(), np.random.default_rng(1)
    shares = [draw_parameters(part, rng).states["up"].duration.cdf(time.max()) for _ in range(300)]
    errors = np.log(np.array(shares) / event.mean()) * math.sqrt(event.sum())  # a Poisson count's
    assert abs(errors.mean()) < 0.35
    assert 0.8 < errors.std() < 1.25


def test_the_component_has_the_life_its_uncertainty_and_its_age(command, tmp_path):
    BEARINGS.to_csv(tmp_path / "life.csv", index=False)
    done = command(
        "fit", tmp_path / "life.csv", "--model", "weibull", "--save", tmp_path / "b.yaml", "--age", 900
    )
    assert "never repaired" in done.stderr
    part, result = sj.load(tmp_path / "b.yaml"), sj.fit(BEARINGS, models="weibull")
    law = SCIPY["weibull"](**result.models["weibull"].parameters)
    assert part.uncertainty.covariance == pytest.approx(result.models["weibull"].covariance)
    up = sj.analyze(sj.System({"b": part}, "b", time=sj.Time(at=[0, 500]))).curves.system["availability"][-1]
    assert up == pytest.approx(law.sf(1400) / law.sf(900), rel=1e-4)
    assert result.component(mttr=8).states["down"].duration.mean() == 8


def test_a_result_opens_whole_and_is_drawn(tmp_path):
    result = sj.fit(mixed(), forecast=1e4)
    result.save(tmp_path / "r.json")
    again = sj.load(tmp_path / "r.json")
    assert (again.to_dict(), again.summary()) == (result.to_dict(), result.summary())
    assert again.predict(500, model="gamma") == result.predict(500, model="gamma")
    assert again.table("lives").query(
        "model == 'weibull' and life == 'b10'"
    ).estimate.item() == pytest.approx(result.models["weibull"].b10)
    assert again.plot("survival").has_data()
    again.report(tmp_path / "r.html")
    assert "probability plot" in (tmp_path / "r.html").read_text("utf-8")


def test_the_probability_plot_has_the_shape_as_its_slope_and_b10_in_its_band():
    result = sj.fit(BEARINGS, models="weibull")
    chart, fit = charts.probability(result), result.models["weibull"]
    points, line = chart.curves
    assert points.y == pytest.approx(np.log(-np.log1p(-(np.arange(19) + 0.5) / 60)))
    assert np.diff(line.y) / np.diff(np.log(line.x)) == pytest.approx(fit.parameters["shape"])
    tenth = next(y for y, label in chart.y_ticks.items() if label == "10%")
    crossings = [np.interp(tenth, edge, line.x) for edge in (line.band[1], line.y, line.band[0])]
    assert crossings == pytest.approx([fit.b10_interval[0], fit.b10, fit.b10_interval[1]], rel=2e-3)


def test_what_the_first_release_gave_for_such_a_file_is_still_there():
    result = sj.fit(BEARINGS)
    released = {"constant": -177.09, "power_law": -164.22, "renewal_weibull": -164.22}
    released |= {"renewal_lognormal": -163.67, "trp_log_linear_gamma": -163.62}
    stored = result.to_dict()
    assert {name: round(stored["models"][name]["log_likelihood"], 2) for name in released} == released
    assert result.models["renewal_lognormal"].interval["sigma"] == pytest.approx((0.291, 0.608), abs=1e-3)
    assert result.models["renewal_weibull"].parameters == pytest.approx(
        result.models["weibull"].parameters, rel=1e-6
    )
    assert all(stored[key] for key in ("mcf", "timelines", "record_ends", "trend_tests", "likelihood_ratios"))
    assert all(result.plot(kind).has_data() for kind in ("mcf", "rate", "events", "residuals"))
    asked = sj.fit(BEARINGS, models="renewal_weibull", forecast=100)
    assert (asked.best, asked.forecast.units, asked.verdict.finding) == ("renewal_weibull", 60, "wear-out")
    assert "B10" in asked.summary()
    assert asked.component(mttr=2, age=5).elapsed == 0
    assert set(sj.fit(BEARINGS, kind="life").models) == set(LIFE_MODELS)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma"])
def test_a_trend_renewal_model_that_one_life_cannot_determine_is_fitted_without_its_trend(name):
    result = sj.fit(BEARINGS.drop(columns="serial"), models=f"trp_power_law_{name}", forecast=100)
    fit, plain = result.models[result.best], sj.fit(BEARINGS, models=f"renewal_{name}", forecast=100)
    shape, scale, spread = fit.parameters.values()
    twin = plain.models[plain.best]
    assert (shape, scale, fit.log_likelihood) == pytest.approx((1, twin.mean_life, twin.log_likelihood))
    assert spread == pytest.approx(twin.parameters["sigma" if name == "lognormal" else "shape"], rel=1e-5)
    assert result.forecast.expected == pytest.approx(plain.forecast.expected, rel=0.1)
    assert result.component(mttr=2).states["up"].trend.shape == 1
    assert result.summary() and not result.skipped


def test_a_renewal_model_allows_for_late_entry_in_life_data():
    result = sj.fit(
        BEARINGS.assign(entry=600), models=["weibull", "renewal_weibull", "power_law", "trp_power_law_gamma"]
    )
    for name in ("renewal_weibull", "power_law"):
        assert result.models[name].parameters == pytest.approx(result.models["weibull"].parameters, rel=1e-5)
    assert "late entry" in result.skipped["trp_power_law_gamma"]
