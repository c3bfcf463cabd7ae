"""Histories beside an exact or hybrid result."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from support import random_models
from support.replay import assert_near, simulate

import sojourn as sj
from sojourn.cli.app import run

PUMP = sj.Component(mttf=100, mttr=5, count=2)
PAIR = sj.System({"pump": PUMP}, sj.Parallel("pump"), time=sj.Time(horizon=1000, points=5))
PLANT = replace(
    PAIR,
    components=dict.fromkeys("abc", replace(PUMP, count=None)),
    structure=sj.Sum(*"abc"),
    demand=2,
    cost=sj.Cost(per_shortfall=3),
)
ADDED = {"runs", "histories", "seed", "first_drop", "delivered", "cost"}


def test_a_small_repairable_system_gets_its_reliability_and_mttf_unasked():
    result = sj.analyze(PAIR)
    assert (result.method, result.runs, result.has_standard_errors) == ("exact", result.histories, False)
    drop, rates = result.first_drop, np.array([[-0.02, 0.02], [0.2, -0.21]])
    assert_near(drop.mean.value, drop.mean.error, 1150)
    assert_near(1 - drop.cdf, drop.error, [expm(rates * time)[0].sum() for time in result.time])
    assert "(MTTF) is 1,1" in " ".join(result.summary().split())
    assert sj.analyze(PAIR).to_dict() == result.to_dict()
    assert sj.analyze(PAIR, seed=result.seed, histories=result.histories).to_dict() == result.to_dict()
    assert sj.analyze(PAIR, seed=5).first_drop.mean != drop.mean


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (PAIR, {"histories": 0}),
        (PAIR, {"importance": False}),
        (PAIR, {"importance": ["birnbaum"]}),
        (PAIR, {"method": "exact"}),
        (PLANT, {}),
        (replace(PAIR, time=1e6), {}),  # too much work
        (replace(PAIR, components={"pump": replace(PUMP, count=6)}), {}),  # no drop would be seen
    ],
)
def test_others_get_none(system, options):
    result = sj.analyze(system, **options)
    assert (result.runs, result.histories, result.seed, result.first_drop) == (None,) * 4


def test_the_summary_names_the_option():
    assert "histories=" in sj.analyze(PLANT).summary()


@pytest.mark.parametrize("system", [PLANT, random_models.simulating(PLANT, "a")])
def test_histories_add_what_simulation_gives_and_change_nothing_else(system):
    without, result = (sj.analyze(system, histories=count, runs=200, seed=3) for count in (0, 500))
    plain, data = simulate(system, 500, seed=3, histories=500), result.to_dict()
    assert {key for key, value in without.to_dict().items() if data[key] != value} <= ADDED
    assert (result.histories, result.runs) == (500, 500 if result.method == "exact" else 200)
    assert result.has_standard_errors == without.has_standard_errors
    assert data["first_drop"] == plain.to_dict()["first_drop"]
    assert (result.delivered.mean, result.cost.total.mean) == (
        without.delivered.mean,
        without.cost.total.mean,
    )
    assert result.delivered.percentiles == plain.delivered.percentiles
    assert result.cost.total.percentiles == plain.cost.total.percentiles


def test_an_exact_first_drop_is_kept():
    mission = replace(PAIR, components={"pump": sj.Component(mttf=100, count=2)})
    result = sj.analyze(mission, histories=100)
    assert result.first_drop.mean.value == pytest.approx(150, rel=1e-6)
    assert result.delivered.percentiles


def test_the_flag_may_stand_alone(tmp_path, capsys):
    PLANT.save(path := str(tmp_path / "plant.yaml"))
    for words, count in [(["--histories", path], 10_000), ([path, "--histories", "30"], 30)]:
        assert run(["analyze", "--json", *words]) == 0
        assert json.loads(capsys.readouterr().out)["runs"] == count
    assert run(["analyze", path, "--histories", "1"]) == 2
