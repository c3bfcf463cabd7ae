"""Clusters that change or break in mid-run. Each test starts its own, on the loopback address."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time

import distributed
import pytest

import sojourn as sj
from sojourn.analysis import cluster
from sojourn.analysis.cluster import open_workers

PUMP = sj.System({"pump": sj.Component(mttf=10, mttr=1)}, "pump", time=5)
MEETINGS = {}

# A scheduler without Sojourn, which prints its address. `{}` is for further statements.
SCHEDULER = """
import asyncio, sys, distributed
sys.modules["sojourn"] = None
{}
async def serve():
    async with distributed.Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""


def add(shared, item):
    return shared + item


def meet(name, item):
    """The first task does not end until the seventh has begun."""
    if item == 6:
        MEETINGS[name].set()
    return item > 0 or MEETINGS[name].wait(30)


def refuse(shared, item):
    raise sj.InputError("the task's own error", place=("key",))


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(cluster, "_POLL_INTERVAL", 0.05)


@pytest.fixture
def local():
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as started:
        yield started


@pytest.fixture
def start():
    processes = []

    def start_python(*words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        processes.append(subprocess.Popen([sys.executable, *words], **pipes))
        return processes[-1]

    yield start_python
    for process in processes:
        process.kill()
        process.communicate()


def worker_program(address, first=""):
    return (
        f"import asyncio, distributed\n{first}\n"
        "async def work():\n"
        f"    async with distributed.Worker({address!r}, host='127.0.0.1', nthreads=1) as worker:\n"
        "        await worker.finished()\n"
        "asyncio.run(work())"
    )


def test_workers_that_join_later_are_given_work_while_the_first_task_still_runs(local):
    MEETINGS["late"] = threading.Event()

    def items():
        yield from range(2)
        local.scale(3)
        yield from range(2, 12)

    with open_workers(None, local.scheduler_address) as workers:
        assert workers.jobs == 1
        assert list(workers.map(meet, "late", items())) == [True] * 12


def test_losing_every_worker_is_said_and_ends_the_run(local, monkeypatch, capsys):
    with open_workers(None, local.scheduler_address) as workers:
        outcomes = workers.map(add, 100, itertools.count())
        assert next(outcomes) == 100
        local.scale(0)
        monkeypatch.setattr(cluster, "_TIMEOUT", 2)
        with pytest.raises(sj.SojournError, match="lost all its workers, and none joined within 2 seconds"):
            list(outcomes)
    assert "has lost all its workers. Waiting up to 2 seconds" in capsys.readouterr().err


def test_a_worker_that_replaces_the_lost_ones_finishes_the_run(local, monkeypatch):
    notices = []
    monkeypatch.setattr(cluster.progress, "notify", lambda notice: (notices.append(notice), local.scale(1)))
    with open_workers(None, local.scheduler_address) as workers:
        outcomes = workers.map(add, 100, range(20))
        assert next(outcomes) == 100
        local.scale(0)
        while local.scheduler.workers:
            time.sleep(0.05)
        time.sleep(2 * cluster._POLL_INTERVAL)
        assert list(outcomes) == list(range(101, 120))
    assert len(notices) == 1


def test_the_error_of_a_task_arrives_as_it_is(local):
    with (
        open_workers(None, local.scheduler_address) as workers,
        pytest.raises(sj.InputError, match="key: the task's own error"),
    ):
        list(workers.map(refuse, None, range(3)))


def test_a_late_worker_with_another_sojourn_is_refused(local, start):
    with open_workers(None, local.scheduler_address) as workers:
        start("-c", worker_program(local.scheduler_address, "import sojourn; sojourn.__version__ = '0.0.1'"))
        with pytest.raises(sj.InputError, match=r"the worker at .* has Sojourn 0\.0\.1"):
            list(workers.map(max, 0, itertools.count()))


@pytest.mark.filterwarnings("ignore::distributed.versions.VersionMismatchWarning")
def test_a_scheduler_with_another_dask_is_refused(start):
    other = (
        "real = distributed.versions.get_package_info\n"
        "distributed.versions.get_package_info = lambda names: real(names) | {'distributed': '2021.1.0'}"
    )
    address = start("-c", SCHEDULER.format(other)).stdout.readline().strip()
    with pytest.raises(
        sj.InputError, match=r"the scheduler has Dask 2021\.1\.0 on Python .* but this machine"
    ):
        sj.analyze(PUMP, scheduler=address)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(("ending", "words"), [("SIGKILL", "was lost"), ("SIGSTOP", "did not reply for 1 s")])
def test_a_scheduler_that_ends_or_falls_silent_is_a_clear_error(ending, words, start, monkeypatch, caplog):
    scheduler = start("-c", SCHEDULER.format(""))
    address = scheduler.stdout.readline().strip()
    start("-c", worker_program(address))
    with open_workers(None, address) as workers:
        outcomes = workers.map(max, 5, itertools.count())
        assert next(outcomes) == 5
        scheduler.send_signal(getattr(signal, ending))
        if ending == "SIGSTOP":
            monkeypatch.setattr(cluster, "_TIMEOUT", 1)
        with pytest.raises(sj.SojournError, match=f"the Dask scheduler {words}"):
            list(outcomes)
    assert "Traceback" not in caplog.text
