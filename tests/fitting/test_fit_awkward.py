"""Awkward logs and bad options."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from support.simulated_logs import failure_log

import sojourn as sj

LOG = sj.Process(trend=sj.PowerLaw(1.5, scale=20), renewal=sj.Gamma(0.7, 1 / 0.7)).simulate(
    100, units=6, seed=1
)
TIED = LOG.assign(time=LOG.time.round())


@pytest.mark.parametrize("factor", [1e-8, math.pi, 1e10])
@pytest.mark.parametrize("log", [LOG, TIED], ids=["exact", "tied"])
def test_the_unit_of_time_does_not_matter(log, factor):
    plain, scaled = sj.fit(log, period=30), sj.fit(log.assign(time=log.time * factor), period=30 * factor)
    assert (scaled.best, scaled.skipped, scaled.verdict.finding) == (
        plain.best,
        plain.skipped,
        plain.verdict.finding,
    )
    for name, fit in plain.models.items():
        other = scaled.models[name]
        assert other.log_likelihood + plain.failures * math.log(factor) == pytest.approx(fit.log_likelihood)
        for key in fit.parameters.keys() & {"shape", "renewal_shape", "scale", "peak"}:
            ratio = 1 if "shape" in key else factor
            assert other.parameters[key] == pytest.approx(fit.parameters[key] * ratio, rel=1e-5)
            assert other.stderr[key] == pytest.approx(fit.stderr[key] * ratio, rel=1e-3)


def test_the_order_of_rows_does_not_matter():
    plain, shuffled = sj.fit(TIED), sj.fit(TIED.sample(frac=1, random_state=1))
    pd.testing.assert_frame_equal(plain.table("models"), shuffled.table("models"), rtol=1e-4)


def test_a_failure_at_time_zero_rules_out_no_model():
    result = sj.fit(failure_log([0, 1, 3, 4, 9, 15, 16, 28, 41, 60], 70))
    assert set(result.skipped) <= {"bathtub"}
    assert result.models["power_law"].parameters["shape"] == pytest.approx(
        10 / np.log(70 / np.array([0.25, 1, 3, 4, 9, 15, 16, 28, 41, 60])).sum()
    )
    assert (result.mcf.time[0], result.mcf.value[0]) == (0, 1)


def test_one_failure_supports_only_a_constant_rate():
    result = sj.fit(failure_log([4], 10))
    assert result.best == "constant"
    assert result.models["constant"].parameters == {"rate": pytest.approx(0.1)}
    assert "at least 2 events" in result.skipped["power_law"]
    assert "too few failures" in result.summary()


def test_a_few_failures_do_not_make_a_rich_model_the_best():
    assert sj.fit(failure_log([10, 21, 31, 40], 45)).best == "constant"
    result = sj.fit(failure_log([10, 21, 31, 40], 45), criterion="aic")
    assert result.models["renewal_weibull"].aic < result.models["constant"].aic
    assert result.best == "constant"
    assert "5 events for each parameter" in " ".join(result.summary().split())


def test_no_failures_give_a_bound_and_no_component():
    result = sj.fit(pd.DataFrame({"unit": ["a", "b"], "time": [40, 60], "event": "end"}))
    assert (result.best, result.models) == (None, {})
    assert "below 0.03" in result.summary()
    with pytest.raises(sj.InputError, match="no model could be fitted"):
        result.component(mttr=1)


@pytest.mark.parametrize(
    ("log", "name", "reason"),
    [
        (failure_log(np.arange(1, 21) * 5.0, 102), "renewal_weibull", "all alike"),
        (failure_log([7, 7, 7]), "power_law", "all at the end"),
        (failure_log([7, 7, 7]), "log_linear", "all at the end"),
        (pd.DataFrame({"start": [0], "end": [5], "count": [9]}), "power_law", "do not determine"),
        (pd.DataFrame({"start": [0, 5], "end": [5, 9], "count": [9, 2]}), "renewal_gamma", "only counts"),
    ],
)
def test_a_model_without_a_maximum_is_skipped(log, name, reason):
    result = sj.fit(log)
    assert reason in result.skipped[name]
    assert "constant" in result.models


def test_calendar_years_fit_and_are_pointed_out():
    years = 1990 + 30 * np.linspace(0.02, 0.99, 25) ** 1.5
    rows = pd.concat([pd.DataFrame({"time": [1990], "event": "start"}), failure_log(years, 2020)])
    late, ages = sj.fit(rows), sj.fit(failure_log(years - 1990, 30))
    assert "`origin=`" in late.warnings[0]
    assert "falls faster than any power law" in late.skipped["power_law"]
    for name in ("log_linear", "linear"):
        assert late.models[name].parameters["slope"] == pytest.approx(ages.models[name].parameters["slope"])
    moved = sj.fit(failure_log(years, 2020), origin=1990)
    assert moved.models["power_law"].parameters == pytest.approx(ages.models["power_law"].parameters)
    assert not moved.warnings


def test_dates_are_tied_within_a_day():
    dates = TIED.assign(time=pd.Timestamp("2020-01-01") + pd.to_timedelta(TIED.time, "D"))
    result = sj.fit(dates, origin="2020-01-01", models="renewal_gamma")
    assert result.resolution == 1
    assert result.table("parameters").estimate.tolist() == pytest.approx(
        sj.fit(TIED, models="renewal_gamma").table("parameters").estimate.tolist()
    )
    assert "2020-01-01" in result.summary()
    assert "match the calendar only if" in sj.fit(dates, models="seasonal", period=7).warnings[-1]


def test_a_result_survives_saving_and_pickling(tmp_path):
    result = sj.fit(TIED, forecast=10, models=["power_law", "linear", "renewal_gamma"])
    pickled = pickle.loads(pickle.dumps(result))
    result.save(tmp_path / "fit.json")
    for other in (pickled, sj.load(tmp_path / "fit.json")):
        assert json.dumps(other.to_dict(), allow_nan=False) == json.dumps(result.to_dict())
        assert other.summary() == result.summary()
        assert other.component(mttr=2) == result.component(mttr=2)
    assert other.predict(10) == result.forecast


def test_a_huge_log_gives_a_small_result():
    result = sj.fit(
        sj.Process(renewal=sj.Exponential(mean=1)).simulate(500, units=60, seed=1), models="constant"
    )
    assert result.mcf.thinned
    assert result.mcf.value[-1] == pytest.approx(result.failures / 60)
    assert len(result.timelines) == 40
    assert len(result.timelines[0].times) == 300 < result.timelines[0].counts.sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": ["powerlaw"]}, "Did you mean 'power_law'"),
        ({"models": ["weibull"]}, "Did you mean 'renewal_weibull'"),
        ({"models": []}, "must not be empty"),
        ({"models": ["seasonal"]}, "needs a period"),
        ({"period": -1}, "period: must be above 0"),
        ({"confidence": 95}, "give 0.95"),
        ({"criterion": "best"}, "unknown criterion"),
        ({"values": {"up": 2}}, "is for a log of states"),
        ({"forecast": math.nan}, "finite"),
        ({"forecast": 1e30}, "too many to forecast"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sj.InputError, match=message):
        sj.fit(LOG, **options)
