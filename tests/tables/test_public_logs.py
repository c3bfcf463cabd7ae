"""Published logs, against what plain pandas makes of them."""

import numpy as np
import pandas as pd
import pytest
from support.logs import read_log, records


def test_gpu_states(shared_data):
    log = read_log(shared_data / "logs/gpu_nodes_states.csv")
    up = log.state == log.states.index("up")
    moves = {name: int((log.next_state[up] == at).sum()) for at, name in enumerate(log.states)}
    assert moves == {"up": 0, "down_hardware": 297, "down_other": 261, "down_software": 24}
    assert (log.end - log.start)[up].sum() == pytest.approx(136_360.6, abs=0.05)
    assert (log.start == log.end).sum() == 15


def test_windows(shared_data):
    path = shared_data / "raw_logs/amsaa_windows.csv"
    log, miles = read_log(path), pd.read_csv(path).groupby("event")["miles"].sum()
    assert (log.window_end - log.window_start).sum() == miles["End"] - miles["Start"]
    assert (len(log.units), log.failure_time.sum(), log.time_unit) == (10, miles["Fail"], "miles")


def test_export_with_times_between_failures_beside_the_ages(shared_data):
    path = shared_data / "raw_logs/kumar1989_lhd_three_machines.csv"
    ages = pd.read_csv(path).groupby("machine")["t"].agg(list).to_dict()
    assert {unit: failures for unit, (failures, _) in records(read_log(path)).items()} == ages


@pytest.mark.parametrize("columns", [{}, {"state": "stop_cat"}])
def test_turbine_alarms(shared_data, columns):
    path = shared_data / "raw_logs/wtphm_event_data.csv"
    log = read_log(path, where="stop_cat!=ok", columns=columns, time_unit="s")
    alarms = pd.read_csv(path, parse_dates=["time_on", "time_off"]).query("stop_cat != 'ok'")
    origin = alarms["time_on"].min()
    for turbine, rows in alarms.groupby("turbine_num"):
        down = np.zeros(int((rows["time_off"].max() - origin).total_seconds()), dtype=bool)
        for on, off in zip(rows["time_on"] - origin, rows["time_off"] - origin, strict=True):
            down[int(on.total_seconds()) : int(off.total_seconds())] = True
        stays = records(log)[str(turbine)]
        assert sum(end - start for state, start, end, _ in stays if state != "up") == down.sum()
