"""Logs of states and outages, and the way from a log through a component to a system's curves."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from support.simulated_logs import state_log

import sojourn as sj

VALUES = {"good": 2, "worn": 1, "failed": 0}
FEW = ["constant", "power_law", "renewal_weibull", "renewal_gamma", "trp_power_law_weibull"]


def machine(clock):
    wear = sj.PowerLaw(2.0, scale=25.0)
    good = sj.State(
        2, sj.Weibull(2, 1 / math.gamma(1.5)), trend=wear, clock=clock, next={"worn": 0.7, "failed": 0.3}
    )
    return sj.Component(
        {"good": good, "worn": sj.State(1, sj.Gamma(3, 2)), "failed": sj.State(0, sj.Exponential(mean=5))}
    )


@pytest.fixture(scope="module", params=["global", "local"])
def fitted(request):
    log = state_log(machine(request.param), units=200, end=150, seed=1)
    return request.param, sj.fit(log, values=VALUES, models=FEW, criterion="bic")


def test_the_clock_the_laws_and_the_chain_are_recovered(fitted):
    clock, result = fitted
    assert [result.states[name].best for name in VALUES] == [
        "trp_power_law_weibull",
        "renewal_gamma",
        "constant",
    ]
    good = result.states["good"]
    fit = good.models[good.best]
    assert fit.clock == clock
    assert abs(fit.clocks["global"] - fit.clocks["local"]) > 10
    for key, value in {"shape": 2, "scale": 25, "renewal_shape": 2}.items():
        assert abs(fit.parameters[key] - value) < 4 * fit.stderr[key]
    assert abs(good.next["worn"] - 0.7) < 4 * good.next_stderr["worn"]
    assert good.verdict.finding == "deteriorating"
    assert sum(state.censored for state in result.states.values()) == 200


def test_the_saved_component_gives_back_the_generating_curve(fitted, tmp_path):
    clock, result = fitted
    result.component().save(tmp_path / "machine.yaml")
    assert sj.load(tmp_path / "machine.yaml") == result.component()
    (tmp_path / "system.yaml").write_text(
        "time: {horizon: 150, points: 16}\ncomponents: {A: {file: machine.yaml}}\nstructure: A\n"
    )
    curve = sj.analyze(tmp_path / "system.yaml", importance=False, seed=1).to_dict()["curves"]["system"][
        "mean"
    ]
    fresh = state_log(machine(clock), units=600, end=151, seed=2)
    for time, mean in list(zip(np.linspace(0, 150, 16), curve, strict=True))[1::2]:
        values = fresh[fresh.time <= time].groupby("unit").state.last().map(VALUES)
        assert abs(mean - values.mean()) < 4 * values.std() / math.sqrt(600)


def test_each_states_curve_follows_its_mean_cumulative_function(fitted):
    for state in fitted[1].states.values():
        curve, mcf = state.models[state.best].curve, state.mcf
        for step in np.searchsorted(mcf.time, np.quantile(mcf.time, [0.1, 0.5, 0.9])):
            spread = math.sqrt((1 / mcf.at_risk[: step + 1] ** 2).sum() * state.failures / len(mcf.time))
            assert abs(np.interp(mcf.time[step], curve.time, curve.mean) - mcf.value[step]) < 4 * spread


def test_a_clock_can_be_fixed():
    log = state_log(machine("local"), units=10, end=150, seed=3)
    fit = sj.fit(log, models="power_law", clock="global").states["good"].models["power_law"]
    assert (fit.clock, list(fit.clocks)) == ("global", ["global"])


def test_values_are_asked_for_and_not_guessed():
    result = sj.fit(state_log(machine("global"), units=5, end=150, seed=4), models="constant")
    assert result.states["good"].verdict.finding == "stays are getting shorter"
    with pytest.raises(sj.InputError, match="delivers in 'good', 'worn'"):
        result.component()
    with pytest.raises(sj.InputError, match="Did you mean 'good'"):
        result.component(values={"god": 2})
    with pytest.raises(sj.InputError, match="its own repair times"):
        result.component(values=VALUES, mttr=1)
    assert {name: state.value for name, state in result.component(values=VALUES).states.items()} == VALUES


def states(*rows):
    return pd.DataFrame(rows, columns=["time", "state"])


@pytest.mark.parametrize("middle", ["cracked", "degraded"])
def test_a_stage_on_the_way_down_is_not_taken_for_an_outage(middle):
    result = sj.fit(states((0, "up"), (3, middle), (5, "down"), (6, "up"), (9, "end")))
    assert [state.value for state in result.states.values()] == [None, None, 0]


def test_instant_stays_a_move_seen_once_and_a_state_never_left():
    log = states((0, "up"), (4, "reset"), (4, "up"), (9, "reset"), (9, "up"), (11, "scrapped"), (20, "end"))
    result = sj.fit(log, values={"up": 1, "reset": 0, "scrapped": 0})
    component = result.component()
    assert component.states["up"].duration.mean() == pytest.approx(11 / 3)
    assert component.states["up"].next == pytest.approx({"reset": 2 / 3, "scrapped": 1 / 3})
    assert component.states["reset"].duration == sj.Fixed(0)
    assert component.states["scrapped"].duration is None
    assert "never leaves" in result.warnings[0]
    assert sj.FitResult._from_dict(json.loads(json.dumps(result.to_dict()))).summary() == result.summary()


def test_outages_are_merged_and_repairs_of_one_length_are_fixed():
    starts = np.array([10, 11, 31, 47, 80, 95, 130, 130])
    ends = starts + np.array([2, 1, 2, 2, 2, 2, 2, 2])
    result = sj.fit(pd.DataFrame({"start": starts, "end": ends}), until=150, models=["constant"])
    assert (result.failures, result.states["up"].exposure) == (6, 138)
    assert result.component().states["down"].duration == sj.Fixed(2)
    assert "merged" in result.summary()


def test_gpu_nodes(shared_data):
    result = sj.fit(shared_data / "logs" / "gpu_nodes_states.csv")
    up = result.states["up"]
    assert up.moves == {"down_hardware": 297, "down_other": 261, "down_software": 24}
    assert up.exposure == pytest.approx(136_360.6, abs=0.05)
    steady = result.component(model="constant").chain.equilibrium.joint.sum(axis=0)
    assert steady[0] == pytest.approx(0.977, abs=5e-4)
    assert "renewal_weibull" in result.states["down_other"].models


def test_raw_logs_fit_with_flags_alone(shared_data, command, tmp_path):
    windows = command(
        "fit", shared_data / "raw_logs" / "amsaa_windows.csv", "--column", "time=miles", "--json"
    )
    assert json.loads(windows.stdout)["best"] == "power_law"
    flags = [
        "--column",
        "unit=turbine_num",
        "--column",
        "state=stop_cat",
        "--where",
        "stop_cat=fault_pt,fault_fc",
    ]
    outages = command(
        "fit", shared_data / "raw_logs" / "wtphm_event_data.csv", *flags, "--save", tmp_path / "t.yaml"
    )
    assert outages.returncode == 0, outages.stderr
    assert set(sj.load(tmp_path / "t.yaml").states) == {"up", "fault_pt", "fault_fc"}
