"""Limits on memory and cores, from mock control groups and from real limits on a child process."""

import json
import os
import subprocess
import sys

import pytest
from support.cascades import ring

import sojourn as sj
from sojourn.runtime import resources
from sojourn.runtime.workers import Threads

GB = 2**30
V1 = "4:memory:/slurm/job_7\n3:cpu,cpuacct:/slurm/job_7\n2:cpuset:/\n0::/"
NONE_V1 = 9223372036854771712


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine of 64 GB and 16 cores, whose control groups are the given files."""

    def make(groups, files, root="/"):
        mounts = [
            "1 0 0:1 / / rw shared:1 - ext4 /dev/sda1 rw",
            f"2 1 0:2 {root} {tmp_path}/v2 rw - cgroup2 cgroup2 rw",
            f"3 1 0:3 {root} {tmp_path}/memory rw shared:9 - cgroup cgroup rw,memory",
            f"4 1 0:4 {root} {tmp_path}/cpu rw - cgroup cgroup rw,cpu,cpuacct\nnonsense",
        ]
        for name, content in {"cgroup": groups, "mountinfo": "\n".join(mounts), **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    monkeypatch.setattr(resources, "_PROCESS", tmp_path)
    monkeypatch.setattr(resources, "_physical_memory", lambda: 64 * GB)
    monkeypatch.setattr(resources, "_room_under_resource_limits", list)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(16), raising=False)
    return make


def quota_v1(group, quota):
    return {f"cpu/{group}/cpu.cfs_quota_us": quota, f"cpu/{group}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("groups", "files", "root", "gigabytes", "cores"),
    [
        ("", {}, "/", 64, 16),
        ("0::/", {"v2/memory.max": "max", "v2/cpu.max": "max 100000"}, "/", 64, 16),
        ("0::/", {"v2/memory.max": 4 * GB, "v2/cpu.max": "250000 100000"}, "/", 4, 3),
        (
            "0::/a/b",
            {"v2/a/memory.max": 8 * GB, "v2/a/b/memory.max": "max", "v2/a/cpu.max": "1 9"},
            "/",
            8,
            1,
        ),
        ("0::/a", {"v2/a/memory.high": 4 * GB, "v2/other/memory.max": GB}, "/", 4, 16),
        (V1, {"memory/memory.limit_in_bytes": NONE_V1, **quota_v1("slurm/job_7", -1)}, "/", 64, 16),
        (V1, {"memory/slurm/job_7/memory.limit_in_bytes": 4 * GB, **quota_v1("slurm", 400_000)}, "/", 4, 4),
        (V1, {"memory/memory.limit_in_bytes": 8 * GB, **quota_v1(".", 200_000)}, "/slurm/job_7", 8, 2),
        ("0::/", {"v2/memory.max": "", "v2/cpu.max": "5 0"}, "/", 64, 16),
    ],
)
def test_the_limits_of_control_groups(machine, groups, files, root, gigabytes, cores):
    machine(groups, files, root)
    assert (resources.memory(), Threads().jobs) == (0.75 * gigabytes * GB, cores)


def test_a_small_container_gets_few_threads_and_simulates_a_large_cascade(machine):
    model = ring(20, repair=0.3)
    assert sj.check(model).method == "exact"
    machine("0::/", {"v2/memory.max": 700 * 2**20})
    assert (sj.check(model).method, Threads().jobs) == ("simulation", 2)


def limited(limit, label, megabytes, *words):
    """Run the command in a process that may take so much more memory than it has after some imports."""
    if sys.platform != "linux":
        pytest.skip("other systems do not enforce these limits")
    program = (
        "import resource, scipy.linalg, sojourn.cascade.engine; from sojourn.cli.app import main\n"
        f"words = open('/proc/self/status').read().split(); used = int(words[words.index({label!r}) + 1])\n"
        f"resource.setrlimit(resource.{limit}, (1024 * used + {megabytes} * 2**20,) * 2); main()"
    )
    return subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)


@pytest.mark.parametrize(("limit", "label"), [("RLIMIT_AS", "VmSize:"), ("RLIMIT_DATA", "VmData:")])
def test_auto_simulates_what_does_not_fit_under_a_resource_limit(limit, label, tmp_path):
    ring(22, repair=0.01, initiation_rate=1).save(tmp_path / "ring.yaml")
    words = ["cascade", tmp_path / "ring.yaml", "--only", "lifetime", "--runs", "100", "--json"]
    result = json.loads(limited(limit, label, 800, *words).stdout)
    assert result["method"] == "simulation"
    assert "4,194,304 sets of objects can be affected, and at most" in result["reason"]


def test_too_little_room_for_the_compiler_is_a_clear_error(tmp_path):
    ring(4).save(tmp_path / "ring.yaml")
    done = limited("RLIMIT_AS", "VmSize:", 120, "cascade", tmp_path / "ring.yaml", "--method", "simulation")
    assert done.returncode == 4
    assert done.stderr.startswith("Error: out of memory")


def exhausted(*arguments, **options):
    raise MemoryError


@pytest.mark.parametrize(
    ("step", "model"),
    [
        ("sojourn.cascade.engine.solve_exactly", ring(4)),
        (
            "sojourn.analysis.route.StructureSolver",
            sj.System({"a": sj.Component(mttf=9, mttr=1)}, "a", time=5),
        ),
    ],
)
def test_auto_simulates_when_the_exact_method_runs_out_of_memory(step, model, monkeypatch):
    monkeypatch.setattr(step, exhausted)
    result = sj.analyze(model, runs=100, seed=1)
    assert result.method == "simulation"
    assert "too little memory" in result.reason
    with pytest.raises(MemoryError):
        sj.analyze(model, method="exact")


@pytest.mark.parametrize(
    ("words", "advised"),
    [
        ("analyze", ["--no-importance", "--jobs"]),
        ("analyze --no-importance --jobs=1 --method hybrid", ["--method"]),
        ("cascade --method=exact", ["--method", "--no-importance", "--only"]),
        ("cascade --no-importance --only lifetime --method simulation --jobs 1", []),
        ("compare --jobs 8", ["--jobs"]),
        ("check", []),
    ],
)
def test_the_advice_names_no_flag_that_was_given(words, advised, command, monkeypatch):
    monkeypatch.setattr("sojourn.cli.app.app", exhausted)
    done = command(*words.split(), "model.yaml")
    assert done.returncode == 4
    assert [word.strip(",") for word in done.stderr.split() if word.startswith("--")] == advised
