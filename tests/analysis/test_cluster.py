"""A real Dask cluster of separate processes, on the loopback address."""

import os
import signal
import socket
import sys

import distributed
import pytest
from support import random_models

import sojourn as sj
from sojourn.analysis.cluster import Cluster
from sojourn.analysis.run import run
from sojourn.runtime.settings import Settings

SYSTEM = random_models.system(3)
PUMPS = sj.System(
    {"pump": sj.Component(mttf=6, mttr=2, crew="fitters", count=2), "pipe": sj.Component(mttf=30, mttr=1)},
    sj.Series(sj.Sum("pump"), "pipe"),
    time=sj.Time(horizon=20, points=5),
    demand=1,
    crews={"fitters": 1},
)


@pytest.fixture(scope="module")
def client():
    sj.analyze(SYSTEM, method="simulation", runs=10)  # compile once, rather than in each worker
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as connected:
        yield connected


def test_everything_that_is_distributed_equals_the_local_result(client):
    cascade = sj.Cascade(start="a", spread=[sj.Link("a", "b", 1), sj.Link("b", "c", 2)], time=5)
    uncertainty = sj.Uncertainty(parameters=[["up", "duration", "exponential", "mean"]], covariance=[[1.0]])
    fitted = sj.System({"a": sj.Component(mttf=10, mttr=1, uncertainty=uncertainty)}, "a", time=5)
    designs = {f"design {seed}": random_models.system(seed) for seed in range(3)}
    jobs = [
        lambda **where: sj.analyze(SYSTEM, method="simulation", runs=30_000, **where),
        lambda **where: sj.analyze(SYSTEM, method="simulation", precision=0.004, **where),
        lambda **where: sj.analyze(PUMPS, method="hybrid", runs=640, **where),
        lambda **where: sj.analyze(cascade, method="simulation", runs=20_000, **where),
        lambda **where: sj.analyze(fitted, draws=20, **where),
        lambda **where: sj.compare(designs, method="simulation", runs=1_000, **where),
    ]
    for job in jobs:
        assert job(seed=7, scheduler=client).to_dict() == job(seed=7).to_dict()


def test_the_command_takes_an_address(client, command, tmp_path):
    SYSTEM.save(tmp_path / "model.yaml")
    words = ["analyze", tmp_path / "model.yaml", "--method", "simulation", "--seed", 1, "--json"]
    remote = command(*words, "--scheduler", client.scheduler.address)
    assert remote.returncode == 0
    assert remote.stdout == command(*words).stdout


def test_a_worker_killed_in_mid_run_changes_nothing(client):
    victims, progress_at_kill = list(client.run(os.getpid).values())[:1], []

    def kill_one(done, total):
        if victims and done > 0:
            os.kill(victims.pop(), signal.SIGKILL)
            progress_at_kill.append(done / total)

    settings = Settings(method="simulation", runs=150_000, seed=3)
    result = run(SYSTEM, settings, Cluster(client), kill_one)
    assert progress_at_kill[0] < 0.5
    assert result.to_dict() == sj.analyze(SYSTEM, method="simulation", runs=150_000, seed=3).to_dict()


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("sojourn.analysis.cluster._CONNECT_TIMEOUT", 0.5)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(sj.InputError, match="no Dask scheduler answers"):
            sj.analyze(SYSTEM, scheduler=f"tcp://127.0.0.1:{unheard.getsockname()[1]}")


def test_without_dask_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sj.InputError, match=r"pip install .*cluster"):
        sj.analyze(SYSTEM, scheduler="tcp://127.0.0.1:1")
