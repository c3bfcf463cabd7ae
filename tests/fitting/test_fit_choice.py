"""The default choice of a model, its forecast, forecasts of states, and a small run of the calibration."""

import importlib
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg
from support.simulated_logs import state_log

import sojourn as sj

LOGS = Path(__file__).with_name("logs")


def words(result):
    return " ".join(result.summary().split())


def test_a_near_tie_does_not_go_to_an_exponential_trend():
    result = sj.fit(LOGS / "exponential_trend_wins.csv", forecast=2000)
    assert result.best == "power_law"
    assert 240 / 1.3 < result.forecast.expected < 240 * 1.3  # the truth is 240
    assert result.forecast.upper >= result.predict(2000, model="power_law").upper * 0.9
    old = sj.fit(LOGS / "exponential_trend_wins.csv", criterion="aic")
    assert (old.best, old.weights) == ("trp_log_linear_lognormal", {})
    assert not any("frailty" in name for name in old.models)
    assert "its rate grows exponentially" in words(old)


def test_a_bathtub_by_chance_is_not_chosen_and_has_a_caveat_under_aic():
    assert sj.fit(LOGS / "bathtub_no_caveat.csv").process().trend is None
    old = sj.fit(LOGS / "bathtub_no_caveat.csv", criterion="aic")
    assert old.best == "bathtub"
    assert "lead over a plainer model may be chance" in words(old)


def test_the_forecast_carries_the_doubt_about_the_model():
    result = sj.fit(LOGS / "unequal_units.csv", forecast=2000)
    alone, forecast = result.predict(2000, model=result.best), result.forecast
    assert (result.best, sum(result.weights.values())) == ("frailty_constant", pytest.approx(1))
    assert forecast.by_model[result.best] == alone.expected < forecast.expected < 2 * alone.expected
    assert forecast.upper > 1.5 * alone.upper
    assert "Models that fit about as well disagree: frailty_constant alone expects 80" in words(result)
    far = result.predict(1e6)
    assert far.expected <= 2 * far.by_model[result.best]
    assert "frailty_log_linear" in far.unbounded


def test_the_interval_allows_for_a_trend_that_stops_at_the_oldest_age():
    log = sj.Process(trend=sj.PowerLaw(2, scale=10)).simulate([100, 40], seed=1)
    result = sj.fit(log, models=["hpp", "nhpp"], forecast=200)
    (shape, scale), forecast = result.models["nhpp"].parameters.values(), result.forecast
    level = shape / scale * (100 / scale) ** (shape - 1)
    ageing = (100 / scale) ** shape - (40 / scale) ** shape  # the younger unit, until it is 100
    assert forecast.if_trend_stops == pytest.approx(ageing + level * (200 + 140))
    alone = result.predict(200, model="nhpp")
    assert forecast.lower < forecast.if_trend_stops < alone.lower
    assert "If the trend stops at the oldest age in the log" in words(result)
    assert alone.if_trend_stops is None
    assert result.predict(50, unit=result.record_ends.units[1]).if_trend_stops is None


@pytest.mark.parametrize(("intercept", "seed"), [(0.5, 1), (0.0, 2)])
def test_unequal_units_can_have_a_rising_line(intercept, seed):
    rng = np.random.default_rng(seed)
    logs = [
        sj.Process(trend=sj.Linear(intercept * effect, 0.1 * effect))
        .simulate(10, seed=unit)
        .assign(unit=unit)
        for unit, effect in enumerate(rng.gamma(2, 0.5, 60))
    ]
    result = sj.fit(
        pd.concat(logs), models=["linear", "frailty_constant", "frailty_linear"], confidence=0.999
    )
    fit, alike = result.models["frailty_linear"], result.models["linear"]
    # Where all units share one window, the frailty leaves the estimate of the trend as it is.
    assert fit.parameters["slope"] == pytest.approx(alike.parameters["slope"], rel=1e-4)
    assert fit.boundary == alike.boundary
    for key, truth in {"intercept": intercept, "slope": 0.1, "frailty_variance": 0.5}.items():
        assert fit.interval[key][0] - 1e-9 <= truth <= fit.interval[key][1]
    assert result.weights["frailty_linear"] > 0.9


def test_a_saved_trend_that_the_verdict_does_not_find_is_named(command, tmp_path):
    # One very early failure sways the likelihood of a power law, and hardly the Laplace test.
    times = {"early": [1e-9, *range(10, 100, 10)], "even": range(5, 100, 10)}
    rows = [(name, name, time, "failure") for name in times for time in times[name]]
    rows += [(name, name, 100, "end") for name in times]
    pd.DataFrame(rows, columns=["unit", "class", "time", "event"]).to_csv(
        log := tmp_path / "log.csv", index=False
    )
    common = ("fit", log, "--model", "hpp", "--model", "nhpp", "--mttr", 1, "--save", tmp_path / "saved.yaml")
    grouped, alone = command(*common, "--by-class", "class"), command(*common, "--where", "class=early")
    assert "best model of early has a trend that the tests do not confirm" in " ".join(grouped.stdout.split())
    assert "The type 'early' has a trend, though" in grouped.stderr
    assert "'even' has a trend" not in grouped.stderr
    assert "The saved model has a trend, though" in alone.stderr


def test_records_that_merely_stop_give_the_forecast_little_trend():
    log = (
        sj.Process(renewal=sj.Exponential(mean=50))
        .simulate(100, units=200, seed=1)
        .query("event == 'failure'")
    )
    result = sj.fit(log, models=["hpp", "nhpp"], forecast=200)
    assert result.models["nhpp"].aic < result.models["hpp"].aic - 10
    assert result.best == "constant"
    assert result.forecast.expected < 1.1 * result.forecast.by_model["constant"]


def test_a_trend_against_the_verdict_is_never_chosen():
    # Gaps this irregular crowd the failures of new units at the start, which outweighs the slow rise.
    process = sj.Process(trend=sj.PowerLaw(1.25, scale=500), renewal=sj.Gamma(0.2, 5))
    log, models = (
        process.simulate(1000, units=400, seed=1),
        ["hpp", "nhpp", "renewal_gamma", "trp_power_law_gamma"],
    )
    result, old = sj.fit(log, models=models), sj.fit(log, models=models, criterion="aic")
    assert (result.verdict.finding, old.best, result.best) == (
        "improving",
        "trp_power_law_gamma",
        "renewal_gamma",
    )
    assert "opposite of the verdict" in words(old)


@pytest.mark.parametrize(
    ("name", "process"),
    [
        ("renewal_weibull", sj.Process(renewal=sj.Weibull(3, 10))),
        ("log_linear", sj.Process(trend=sj.LogLinear(-3, 0.04))),
        (
            "bathtub",
            sj.Process(trend=sj.Additive([(1, sj.PowerLaw(0.5, scale=3)), (1, sj.PowerLaw(4, scale=60))])),
        ),
    ],
)
def test_a_richer_model_is_chosen_where_the_data_demand_it(name, process):
    assert sj.fit(process.simulate(100, units=60, seed=1)).best == name


def test_nested_models_stay_comparable_under_ties():
    log = sj.Process(trend=sj.PowerLaw(1.5, scale=35), renewal=sj.Gamma(0.2, 5)).simulate(
        2000, units=3, seed=1
    )
    log, models = log.assign(time=log.time.round()), ["renewal_lognormal", "trp_log_linear_lognormal"]
    result = sj.fit(log, models=models)
    steps = np.add.outer([-0.5, 0.5], np.array([-0.5, 0.5]) / math.sqrt(3))

    def rounded(name):
        """Short gaps have the chance of rounding to their length, and long ones their density."""
        process, total = result.process(name), 0.0
        for _, rows in log.groupby("unit"):
            ages = np.append(0, rows.time)
            start, length, gap = ages[:-2], np.diff(ages)[:-1], process.renewal
            used = process.transformed(
                start + np.maximum(length + steps[..., None], 0)
            ) - process.transformed(start)
            whole = np.diff(process.transformed(ages))
            density = gap.pdf(whole[:-1]) * (process.trend.rate(start + length) if process.trend else 1)
            chance = (gap.sf(used[0]) - gap.sf(used[1])).mean(axis=0)
            total += np.log(np.where(length < 10.5, chance, density)).sum() + np.log(gap.sf(whole[-1]))
        return total

    assert result.ties > 300
    assert result.likelihood_ratios[0].statistic == pytest.approx(
        2 * (rounded(models[1]) - rounded(models[0])), abs=1e-4
    )


def test_a_forecast_of_states_is_that_of_the_markov_chain():
    good = sj.State(2, sj.Exponential(mean=20), next={"worn": 0.7, "failed": 0.3})
    states = {
        "good": good,
        "worn": sj.State(1, sj.Exponential(mean=8)),
        "failed": sj.State(0, sj.Exponential(mean=6)),
    }
    result = sj.fit(state_log(sj.Component(states), units=12, end=200, seed=1), models="hpp", forecast=30)
    names, chain = list(result.states), np.zeros((4, 4))
    for row, fit in enumerate(result.states.values()):
        chain[row, :3] = [fit.moves.get(name, 0) / fit.exposure for name in names]
        chain[row, row], chain[row, 3] = -chain[row].sum(), chain[row, names.index("failed")]
    means = linalg.expm(30 * chain)[[names.index(name) for name in result.record_ends.state], 3]
    forecast = result.forecast
    assert abs(forecast.expected - means.sum()) < 4 * math.sqrt(means.sum() / 5000)
    assert abs(result.predict(30, unit=5).expected - means[4]) < 4 * math.sqrt(means[4] / 20_000)
    assert forecast.lower < means.sum() - 3 < means.sum() + 3 < forecast.upper < 2 * means.sum()
    assert "failures (moves into failed) across the 12 units" in words(result)


@pytest.mark.parametrize("clock", ["global", "local"])
def test_a_forecast_of_states_follows_the_trend_on_its_clock(clock):
    up = sj.State(1, sj.Weibull(2, 1), trend=sj.PowerLaw(2, scale=30), clock=clock)
    log = state_log(sj.Component({"up": up, "down": sj.State(0, sj.Gamma(4, 2))}), units=150, end=130, seed=2)
    past = log[(log.time < 100) | (log.state == "end")].assign(time=lambda log: log.time.clip(upper=100))
    result = sj.fit(past, models=["renewal_gamma", "trp_power_law_weibull"])
    forecast, count = result.predict(30, confidence=0.99), ((log.time >= 100) & (log.state == "down")).sum()
    assert 0.85 * count < forecast.lower <= count <= forecast.upper < 1.15 * count


def test_a_forecast_passes_through_instant_states_and_ends_in_one_never_left():
    rows = [(0, "up"), (4, "reset"), (4, "up"), (9, "reset"), (9, "up"), (11, "scrapped"), (20, "end")]
    log = pd.DataFrame(
        [*(("a", *row) for row in rows), ("b", 0, "up"), ("b", 1, "end")], columns=["unit", "time", "state"]
    )
    result = sj.fit(log, values={"up": 1, "reset": 0, "scrapped": 0}, models="hpp")
    assert result.predict(1000, unit="a").upper == 0
    assert abs(result.predict(1000).expected - 3) < 4 * math.sqrt(
        6 / 20_000
    )  # geometric, with the chance 1/3


def test_outages_name_their_bad_actors_and_take_covariates():
    rng, rows = np.random.default_rng(1), []
    for unit, mean in enumerate([50] * 9 + [8]):
        starts = np.cumsum(rng.exponential(mean, 200) + 0.5)
        rows += [(f"p{unit}", start, start + 0.5, unit % 2) for start in starts[starts < 990]]
    log = pd.DataFrame(rows, columns=["unit", "start", "end", "odd"])
    result = sj.fit(log, until=1000)
    assert "Clear bad actors: p9." in words(result)
    assert result.component(unit="p9").states["up"].duration.mean() == pytest.approx(8, rel=0.3)
    own = result.predict(100, unit="p9")
    assert own.lower < 100 / 8.5 < own.upper < 25
    assert list(sj.fit(log, until=1000, covariates="odd").states["up"].models["hpp"].coefficients) == ["odd"]


def test_a_small_calibration_keeps_its_targets(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    monkeypatch.setattr("sojourn.model.fit_models.forecasts._MOST_DRAWS", 200)
    calibration = importlib.import_module("calibration")
    found = calibration.figures(range(200_000, 200_040), "auto")["all"]
    for key, (low, high) in (calibration.TARGETS | {"taken for imperfect repair": (0, 0.05)}).items():
        miss = 1 - low if low else high
        margin = 2 * math.sqrt(miss * (1 - miss) / len(found[key]))
        assert low - margin <= np.mean(found[key]) <= high + margin, key
