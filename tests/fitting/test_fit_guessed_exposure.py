"""No verdict may rest on a guess about who was observed, and when."""

import numpy as np
import pandas as pd
import pytest

import sojourn as sj

DAY_ZERO, DAYS = pd.Timestamp("2010-01-01"), 3650
WINDOW = {"from_": DAY_ZERO, "until": DAY_ZERO + pd.Timedelta(days=DAYS)}


def fleet(seed, starts, ends=DAYS, shape=1.0, each=25):
    """Units with `each` failures in ten years on average, and their asset list."""
    rng, rows = np.random.default_rng(seed), []
    spans = np.broadcast_to(ends, len(starts)) - np.array(starts)
    for unit, (start, span) in enumerate(zip(starts, spans, strict=True)):
        ages = span * rng.random(rng.poisson(each * (span / DAYS) ** shape)) ** (1 / shape)
        rows += [(f"P{unit}", DAY_ZERO + pd.Timedelta(days=int(start + age))) for age in ages]
    installed = DAY_ZERO + pd.to_timedelta(starts, "D")
    assets = pd.DataFrame({"unit": [f"P{unit}" for unit in range(len(starts))], "installed": installed})
    assets["retired"] = installed + pd.to_timedelta(spans, "D")
    return pd.DataFrame(rows, columns=["unit", "date"]), assets


def verdict(log, **options):
    return sj.fit(log, models="constant", **options).verdict


@pytest.mark.parametrize(
    ("starts", "ends", "options", "remedy"),
    [
        ([0, 0, 900, 1500, 2200, 2900], DAYS, {}, "'installed'"),
        ([0, 0, 900, 1500, 2200, 2900], DAYS, WINDOW, "'installed'"),
        ([0] * 6, [DAYS, DAYS, 2700, 2000, 1400, 800], WINDOW, "'retired'"),
    ],
)
def test_steady_units_that_come_and_go_show_no_trend(starts, ends, options, remedy):
    guessed, told = [], []
    for seed in range(20):
        log, assets = fleet(seed, starts, ends)
        guessed.append(verdict(log, **options))
        told.append(verdict(log, assets=assets, **WINDOW))
    assert sum(each.trending for each in guessed) <= 3  # at most 1 is expected, with a deviation of 1
    assert sum(remedy in (each.reason or "") for each in guessed) >= 10  # the others show no trend anyway
    assert sum(each.finding != "no evidence of a trend" for each in told) <= 3


def test_years_before_the_records_are_no_deterioration():
    log, assets = fleet(1, [0] * 8)
    old = assets.assign(installed=pd.Timestamp("1990-01-01"))
    early = pd.concat([pd.DataFrame({"unit": ["P0", "P1"], "date": pd.to_datetime(["1999", "2001"])}), log])
    for records, options, words in ((log, {"assets": old}, "no row before 2010"), (early, {}, "only 2 rows")):
        assert words in verdict(records, **options).reason
        assert verdict(records, **options, **WINDOW).finding == "no evidence of a trend"


@pytest.mark.parametrize(("shape", "finding"), [(2.5, "deteriorating"), (0.5, "improving")])
def test_a_trend_that_no_guess_can_turn_is_found(shape, finding):
    log = fleet(2, [0] * 6, shape=shape)[0]
    assert [verdict(log, **options).finding for options in ({}, WINDOW)] == [finding] * 2


def test_an_improving_fleet_that_grows_is_not_said_to_deteriorate():
    log, assets = fleet(3, [0, *range(1500, 3300, 200)], shape=0.7)
    assert "No verdict on a trend. " in sj.fit(log, models="constant", **WINDOW).summary()
    assert verdict(log, assets=assets, **WINDOW).finding == "improving"


def test_real_work_orders_and_alarms_get_no_verdict_as_they_stand(shared_data):
    orders = sj.fit(shared_data / "raw_logs/excavators.csv", models="constant")
    assert (orders.failures, orders.verdict.finding) == (5485, "no verdict")
    assert "'PM02' (153)" in orders.reading.counted
    alarms = sj.fit(shared_data / "raw_logs/wtphm_event_data.csv", models="constant")
    assert 'where="stop_cat=A,B"' in alarms.states["up"].verdict.reason
