"""Lists of failures as people keep them: with no start, no end, or times that are not ages."""

import html
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from support.simulated_logs import failure_log

import sojourn as sj
from sojourn.report.charts import fit as charts

STEADY = sj.Process(renewal=sj.Exponential(mean=50))


def dates(days):
    return pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")


@pytest.mark.parametrize("kind", ["failures", "outages"])
def test_a_steady_fleet_without_ends_does_not_seem_to_deteriorate(kind):
    alarms = 0
    for seed in range(40):
        log = STEADY.simulate(100, units=40, seed=seed).query("event == 'failure'")
        if kind == "outages":
            log = pd.DataFrame({"unit": log.unit, "start": log.time, "end": log.time + 0.1})
        result = sj.fit(log, models=["constant", "log_linear"])
        alarms += result.states.get("up", result).verdict.finding == "deteriorating"
        assert "seem to rise: give `until=`" in result.warnings[0]
    assert alarms <= 4  # 1 is expected, with a deviation of 1
    told = sj.fit(log, models="constant", until=101)
    assert not told.warnings
    assert np.isfinite(told.states.get("up", told).trend_tests["fleet"].p_value)


def test_the_failure_that_sets_age_zero_is_no_evidence_of_a_trend():
    days = np.array([0, 138, 385, 603, 841, 900, 1110, 1290, 1300, 1500, 1720])
    result = sj.fit(pd.DataFrame({"date": dates(days)}))
    assert "`origin=`" in result.warnings[0]
    assert result.failures == len(days)
    for name in ("laplace", "mil_hdbk_189"):
        rest = sj.fit(pd.DataFrame({"time": days[1:]}), models="constant").trend_tests[name]
        assert result.trend_tests[name].statistic == pytest.approx(rest.statistic)
    assert result.models["power_law"].aic < result.models["constant"].aic
    assert result.models[result.best].trend is None
    assert sj.fit(pd.DataFrame({"date": dates(days)}), models="power_law").best == "power_law"
    assert not sj.fit(pd.DataFrame({"date": dates(days)}), origin="2019-12-01").warnings


def test_times_between_failures_are_added_up():
    gaps = pd.DataFrame({"unit": list("ABABABA"), "TBF (h)": [120, 45, 300, 80, 15, 220, 60]})
    ages = pd.DataFrame({"unit": gaps.unit, "time": gaps.groupby("unit")["TBF (h)"].cumsum()})
    expected = sj.fit(ages).table("parameters")
    pd.testing.assert_frame_equal(sj.fit(gaps).table("parameters"), expected)
    vague = gaps.rename(columns={"TBF (h)": "hours"})
    assert 'columns={"gap": "hours"}' in sj.fit(vague).warnings[0]
    pd.testing.assert_frame_equal(sj.fit(vague, columns={"gap": "hours"}).table("parameters"), expected)
    assert sj.fit(ages.assign(tbf=1)).exposure == sj.fit(ages).exposure
    with pytest.raises(sj.InputError, match="cannot be filtered"):
        sj.fit(gaps, where="unit=A")
    with pytest.raises(sj.InputError, match="is negative"):
        sj.fit(pd.DataFrame({"tbf": [3, -1]}))


def test_an_outage_may_have_a_duration_for_its_end():
    orders = pd.DataFrame({"Failure date": dates([10, 40, 90]), "Downtime (h)": [6, 36, None]})
    assert sj.fit(orders).log == "failures"
    assert sj.fit(orders.assign(TTR=1)).log == "failures"
    options = {"columns": {"start": "Failure date"}, "origin": "2020-01-01", "until": "2020-04-01"}
    states = sj.fit(orders, **options).states
    assert (states["down"].exposure, states["down"].censored) == (0.25 + 1.5 + 1, 1)
    assert states["up"].exposure == 90 - 1.75
    assert sj.fit(pd.DataFrame({"start": [5, 9], "duration": [1, 2]})).states["down"].exposure == 3
    with pytest.raises(sj.InputError, match="needs a unit of time"):
        sj.fit(orders.rename(columns={"Downtime (h)": "Downtime"}), **options)
    mixed = pd.DataFrame({"start (days)": [5, 9], "duration (h)": [6, 12]})
    assert sj.fit(mixed).states["down"].exposure == 0.75


def test_rows_that_are_no_failures_are_not_counted_in_silence():
    with pytest.raises(sj.InputError, match="seems to say which rows are failures"):
        sj.fit(pd.DataFrame({"time": [3, 5, 9], "failed": [1, 1, 0]}))
    orders = pd.DataFrame({"time": [3, 5, 9], "Type": ["Corrective", "Preventive", "Corrective"]})
    assert "where=" in sj.fit(orders).warnings[0]
    assert not sj.fit(orders, where="Type=Corrective").warnings


def test_counts_in_numbered_days_are_pointed_out():
    counts = pd.DataFrame({"start": [1, 11, 21], "end": [10, 20, 30], "count": [3, 1, 4]})
    assert "write 10 to 20" in sj.fit(counts).warnings[0]


def test_a_repaired_unit_is_not_taken_to_be_down():
    log = pd.DataFrame({"time": [0, 5, 6, 9, 10], "state": ["new", "failed", "repaired", "failed", "end"]})
    assert {name: fit.value for name, fit in sj.fit(log).states.items()} == {
        "new": None,
        "failed": 0,
        "repaired": None,
    }


def test_a_few_scattered_repair_times_are_no_trend():
    log = pd.DataFrame({"start": [100, 200, 300, 400, 500], "duration": [30, 1, 0.5, 2, 1]})
    down = sj.fit(log, until=600).states["down"]
    assert down.trend_tests["laplace"].p_value < 0.05
    assert down.verdict.finding == "no evidence of a trend"


def test_a_few_failures_can_show_a_decisive_trend():
    result = sj.fit(failure_log([610, 750, 830, 880, 930, 960, 990], 1000))
    assert result.verdict.finding == "deteriorating"
    assert result.models[result.best].trend is not None
    flat = sj.fit(failure_log([610, 750, 830, 880, 930, 960, 990], 1000), models="constant")
    assert "This model has no trend" in flat.summary()


def test_the_observed_rate_is_per_age_observed():
    counts = pd.DataFrame({"start": np.arange(25) * 4.0, "end": np.arange(25) * 4.0 + 2, "count": 6})
    observed = charts.rate(sj.fit(counts, models="constant")).curves[0]
    assert observed.y == pytest.approx(3, rel=0.15)


def test_rows_left_out_stand_among_the_findings_and_the_report_can_be_repeated(
    command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my log.csv").write_text("Hours run,site\n5,N\n# 7,N\n9,S\n12,N\n30,N\n44,N\n")
    flags = ["--column", "time=Hours run", "--where", "site=N", "--until", 40, "--forecast", 9.5, "--profile"]
    lines = command("fit", "my log.csv", *flags, "--model", "constant", "--report", "r.html").stdout.split(
        "\n"
    )
    assert "Skipped as comments: line 3." in lines
    assert "Kept 4 of 5 rows, those with site=N." in lines
    shown = re.search("<code>(sojourn fit.*?)</code>", (tmp_path / "r.html").read_text())[1]
    again = command(*shlex.split(html.unescape(shown))[1:], "--json")
    first = command("fit", "my log.csv", *flags, "--model", "constant", "--json")
    assert json.loads(again.stdout) == json.loads(first.stdout)
