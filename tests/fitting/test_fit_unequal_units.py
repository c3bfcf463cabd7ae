"""Frailty and covariates: definitions, recovery, intervals, forecasts, components and bad columns."""

import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import sojourn as sj
from sojourn.model.fit_models.frailty import gamma_mixture

SITES = {"north": 1.0, "coast": 2.0, "desert": 0.5}


def fleet(units, seed, *, variance=0.6, shape=1.5, scale=30.0, covariates=False):
    """Units of staggered ages, a third of which enter late."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        end, site, load = (
            rng.uniform(40, 120),
            ["north", "north", "coast", "desert"][unit % 4],
            rng.normal(70, 5),
        )
        start, effect = end * 0.4 * (unit % 3 == 2), rng.gamma(1 / variance, variance) if variance else 1.0
        effect *= SITES[site] * math.exp(0.05 * (load - 70)) if covariates else 1.0
        low, high = (start / scale) ** shape, (end / scale) ** shape
        times = scale * np.sort(rng.uniform(low, high, rng.poisson(effect * (high - low)))) ** (1 / shape)
        events = [(start, "start"), *((time, "failure") for time in times), (end, "end")]
        rows += [(f"u{unit}", *event, site, load) for event in events]
    return pd.DataFrame(rows, columns=["unit", "time", "event", "site", "load"])


def records(log):
    """Each unit's start, end and number of failures; and all failure times."""
    start, end = (log.time[log.event == event].to_numpy() for event in ("start", "end"))
    failed = log.event == "failure"
    return start, end, failed.groupby(log.unit, sort=False).sum().to_numpy(), log.time[failed].to_numpy()


def plain_log_likelihood(log, shape, scale, theta):
    start, end, n, times = records(log)
    mean, a = (end / scale) ** shape - (start / scale) ** shape, 1 / theta
    own = special.gammaln(n + a) - special.gammaln(a) + n * math.log(theta) - (n + a) * np.log1p(theta * mean)
    return own.sum() + np.log(shape / scale * (times / scale) ** (shape - 1)).sum()


LOG = fleet(30, 1)
RESULT = sj.fit(LOG)
FIT = RESULT.models["frailty_power_law"]
WITH = fleet(400, 2, covariates=True)


@pytest.mark.parametrize("theta", [1e-12, 1e-6, 0.019, 0.021, 3.0])
def test_the_gamma_mixture_keeps_its_digits(theta):
    def exact(t):
        return sum((1 + j * t).ln() for j in range(40)) - (40 + 1 / t) * (1 + 25 * t).ln()

    t, step = Decimal(theta), Decimal(theta) / 10**4
    value, _, slope = gamma_mixture(np.array([40.0]))(np.array([25.0]), theta)
    assert value == pytest.approx(float(exact(t)), rel=1e-11)
    if theta > 1e-9:
        assert slope == pytest.approx(float((exact(t + step) - exact(t - step)) / (2 * step)), rel=1e-6)
    else:
        assert slope == pytest.approx(((40 - 25) ** 2 - 40) / 2)


def test_frailty_by_its_definition():
    shape, scale, theta = FIT.parameters.values()
    assert RESULT.best == "frailty_power_law"
    assert FIT.log_likelihood == pytest.approx(plain_log_likelihood(LOG, shape, scale, theta))
    for limit in FIT.interval["frailty_variance"]:
        best = optimize.minimize(
            lambda x, t=limit: -plain_log_likelihood(LOG, *np.exp(x), t), np.log([shape, scale])
        )
        assert 2 * (FIT.log_likelihood + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    start, end, n, _ = records(LOG)
    given = stats.gamma(
        n + 1 / theta, scale=1 / ((end / scale) ** shape - (start / scale) ** shape + 1 / theta)
    )
    found = np.array([(own.value, own.lower, own.upper) for own in FIT.unit_effects.values()]).T
    assert found == pytest.approx(np.array([given.mean(), *given.interval(0.95)]))


def test_frailty_and_covariates_are_recovered_from_times_and_from_counts():
    ends = WITH[WITH.event == "end"].set_index("unit")
    start, end, _, _ = records(WITH)
    middle = pd.Series((start + end) / 2, ends.index)
    early = (
        ((WITH.event == "failure") & (WITH.time <= middle[WITH.unit].to_numpy()))
        .groupby(WITH.unit, sort=False)
        .sum()
    )
    halves = [(start, middle, early), (middle, end, records(WITH)[2] - early)]
    counts = pd.concat(
        ends[["site", "load"]].assign(start=a, end=b, count=n) for a, b, n in halves
    ).reset_index()
    for log in WITH, counts:
        result = sj.fit(log, covariates=["site", "load"])
        fit = result.models[result.best]
        assert (result.best, result.references) == ("frailty_power_law", {"site": "north"})
        assert fit.check.p_value > 0.005
        for key, value in {"shape": 1.5, "frailty_variance": 0.6}.items():
            assert abs(fit.parameters[key] - value) < 4 * fit.stderr[key] < value / 2
        for key, value in {"site=coast": math.log(2), "site=desert": math.log(0.5), "load": 0.05}.items():
            assert abs(fit.coefficients[key] - value) < 4 * fit.coefficient_stderr[key] < abs(value)


def test_a_variance_on_its_boundary():
    result = sj.fit(fleet(20, 3, variance=0), models=["power_law", "frailty_power_law"])
    fit, (ratio,) = result.models["frailty_power_law"], result.likelihood_ratios
    assert (result.best, fit.parameters["frailty_variance"], ratio.p_value) == ("power_law", 0, 1)
    assert fit.log_likelihood == pytest.approx(result.models["power_law"].log_likelihood)
    assert math.isnan(fit.stderr["frailty_variance"])
    assert fit.interval["frailty_variance"][0] == 0 < fit.interval["frailty_variance"][1] < 1
    assert all(own.lower < own.value == 1 < own.upper for own in fit.unit_effects.values())
    assert "Bad actors" not in result.summary()
    ratio = next(
        r for r in RESULT.likelihood_ratios if (r.simple, r.full) == ("power_law", "frailty_power_law")
    )
    assert ratio.p_value == pytest.approx(stats.chi2.sf(ratio.statistic, 1) / 2)


def test_intervals_and_tests_allow_for_unequal_units():
    hits, alarms = [], []
    for seed in range(100):
        result = sj.fit(
            fleet(15, seed, variance=1, shape=1, scale=8), models=["hpp", "nhpp", "frailty_constant"]
        )
        limits = [result.models[name].interval["rate"] for name in ("constant", "frailty_constant")]
        hits.append([low < 1 / 8 < high for low, high in limits])
        alarms.append([result.verdict.trending, result.likelihood_ratios[0].p_value < 0.05])
    margin = 3 * math.sqrt(0.05 * 0.95 / 100)
    assert (np.mean(hits, axis=0) > 0.95 - margin).all()
    assert (np.mean(alarms, axis=0) < 0.05 + margin).all()
    assert result.verdict.test in ("within_units", "laplace")
    assert (
        result.component(mttr=1, model="hpp").uncertainty.covariance[0][0]
        > 4 * result.models["hpp"].covariance[0, 0]
    )


def test_bad_actors_are_ranked_everywhere(tmp_path):
    worst = sorted(FIT.unit_effects, key=lambda unit: -FIT.unit_effects[unit].value)
    assert RESULT.table("unit_effects").unit[:30].tolist() == worst
    assert RESULT.summary().partition("Bad actors")[2].splitlines()[2].split()[0] == worst[0]
    assert [label.get_text() for label in RESULT.plot("units").get_yticklabels()] == worst[:20]
    RESULT.save(tmp_path / "fit.json")
    stored = sj.load(tmp_path / "fit.json")
    assert stored.summary() == RESULT.summary()
    assert stored.component(mttr=1, unit="u3") == RESULT.component(mttr=1, unit="u3")


def test_a_units_forecast_and_component_have_its_effect():
    (shape, scale, theta), (_, end, n, _) = FIT.parameters.values(), records(LOG)
    effects = np.array([own.value for own in FIT.unit_effects.values()])
    more, worst = ((end + 50) / scale) ** shape - (end / scale) ** shape, int(effects.argmax())
    assert RESULT.predict(50, model=RESULT.best).expected == pytest.approx(effects @ more)
    own = RESULT.predict(50, model=RESULT.best, unit=f"u{worst}")
    assert (own.units, own.expected) == (1, pytest.approx(effects[worst] * more[worst]))
    size = n[worst] + 1 / theta  # with known parameters, the count is negative binomial
    low, high = stats.nbinom.interval(0.95, size, size / (size + own.expected))
    assert low - 3 <= own.lower <= low + 1
    assert high - 1 <= own.upper <= 1.2 * high
    trends = [RESULT.component(mttr=1, unit=unit).states["up"].trend for unit in (None, f"u{worst}")]
    assert [trend.cumulative(scale) for trend in trends] == pytest.approx([1, effects[worst]])


@pytest.mark.parametrize("name", ["constant", "power_law", "log_linear", "linear", "seasonal"])
def test_the_fleet_has_the_mean_rate_whatever_a_covariates_origin_and_unit(name):
    log, period = WITH[WITH.unit.str.len() < 4], 25 if name == "seasonal" else None
    result, moved = (
        sj.fit(own, models=name, period=period, covariates=["site", "load"])
        for own in (log, log.assign(load=1000 * (log.load + 2000)))
    )
    fit, units = result.models[name], log[log.event == "end"]
    ratios = np.exp(fit.coefficients["load"] * units.load) * [
        fit.rate_ratios.get(f"site={s}", 1) for s in units.site
    ]

    def count(unit):
        up = result.component(mttr=1, unit=unit).states["up"]
        return (up.trend.cumulative(50) if up.trend else 50) / up.duration.mean()

    assert count("u6") / count(None) == pytest.approx(ratios.iloc[6] / ratios.mean())
    assert moved.models[name].coefficients["load"] == pytest.approx(fit.coefficients["load"] / 1000)
    near, far = (own.component(mttr=1, unit="u6") for own in (result, moved))
    assert far.uncertainty.estimates(far.states) == pytest.approx(near.uncertainty.estimates(near.states))
    assert np.diag(far.uncertainty.covariance) == pytest.approx(
        np.diag(near.uncertainty.covariance), rel=1e-2
    )


def test_two_classes_have_the_closed_form_and_words():
    log = fleet(40, 4, variance=0, shape=1, covariates=True).query("site != 'desert'")
    log = pd.concat([log[log.event != "failure"], log[log.event == "failure"]]).sort_index()
    result = sj.fit(log, models="hpp", covariates="site", forecast=100, unit="u2")
    sign = log.event.map({"start": -1, "end": 1, "failure": 0})
    n, time = (own.groupby(log.site).sum() for own in (log.event == "failure", log.time * sign))
    fit, rate = result.models["hpp"], n / time
    assert fit.rate_ratios == {"site=coast": pytest.approx(rate.coast / rate.north)}
    assert fit.coefficient_stderr["site=coast"] == pytest.approx(math.sqrt((1 / n).sum()), rel=1e-5)
    assert fit.aic == pytest.approx(4 - 2 * fit.log_likelihood)
    assert result.forecast.expected == pytest.approx(100 * rate.coast)
    words = f"Units with site=coast fail {rate.coast / rate.north:.3g} times as often as those with north"
    assert words in " ".join(result.summary().split())
    assert result.table("coefficients").rate_ratio.tolist() == list(fit.rate_ratios.values())


SPARED = [unit for unit, own in RESULT.models["frailty_power_law"].unit_effects.items() if not own.failures]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (LOG.load.where(LOG.unit != "u7"), "has no value for 1 unit: 'u7'"),
        (5, "is '5' for every unit"),
        (LOG.time, "changes within a unit"),
        (3 - 2 * LOG.load, "follows from 'load'"),
        (LOG.unit.isin(SPARED).map({True: "spare", False: "duty"}), "no failures where it is 'spare'"),
        (LOG.unit.isin(SPARED) * 1, "lowest value, 0, in every unit that failed"),
    ],
)
def test_a_covariate_that_cannot_be_used_is_named(values, message):
    with pytest.raises(sj.InputError, match=f"the covariate 'x' .*{message}"):
        sj.fit(LOG.assign(x=values), covariates=["load", "x"])


def test_a_covariate_too_far_from_zero_does_not_drop_models_in_silence():
    with pytest.raises(sj.InputError, match="Subtract a usual value"):
        sj.fit(WITH.assign(load=WITH.load + 9000), covariates="load")


def test_a_model_says_why_it_does_not_suit_the_log():
    result = sj.fit(LOG[LOG.unit == "u0"], models=["hpp", "frailty_constant"])
    assert result.skipped == {"frailty_constant": "it needs at least 2 units"}
    assert (
        "take covariates" in sj.fit(LOG, models="renewal_gamma", covariates="load").skipped["renewal_gamma"]
    )


def test_one_unit_cannot_be_asked_of_groups():
    with pytest.raises(sj.InputError, match="`by=` and `unit=` exclude each other"):
        sj.fit(LOG, by="site", unit="u1", forecast=10)


def test_retired_units_are_not_forecast():
    log = pd.DataFrame(
        {"unit": list("aabbc"), "date": pd.to_datetime([f"2020-0{m}-11" for m in (2, 5, 3, 6, 4)])}
    )
    assets = pd.DataFrame(
        {"unit": list("abc"), "installed": "2020-01-01", "retired": [None, "2020-07-01", None]}
    )
    result = sj.fit(log, assets=assets, until="2021-01-01", models="hpp", forecast=100)
    assert result.forecast.expected == pytest.approx(200 * result.models["hpp"].parameters["rate"])
    assert "2 units still in service" in " ".join(result.summary().split())


def test_no_unit_is_a_clear_bad_actor_while_the_units_may_be_alike():
    counts = [17] + [3, 4, 5, 6] * 6
    rows = [(unit, age) for unit, count in enumerate(counts) for age in np.linspace(5, 95, count)]
    result = sj.fit(pd.DataFrame(rows, columns=["unit", "time"]), until=100, models="frailty_constant")
    fit = result.models["frailty_constant"]
    assert fit.interval["frailty_variance"][0] == 0
    assert fit.unit_effects["0"].lower == 1
    assert "Clear bad actors" not in result.summary()
