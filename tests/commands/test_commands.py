"""The commands, as a user runs them."""

import errno
import json
import os
import signal
import subprocess
import sys
from importlib import resources
from pathlib import Path

import pandas as pd
import pytest

import sojourn as sj

EXAMPLES = sorted(
    f.name for f in resources.files("sojourn.examples").iterdir() if f.name.endswith((".yaml", ".csv"))
)
BRIDGE = """
time: {horizon: 100, points: 5}
types: {link: {mttf: 50, mttr: 2}}
components: {a: {type: link}, b: {type: link}, c: {type: link}, d: {type: link}, e: {type: link}}
structure: {path_sets: [[a, d], [b, e], [a, c, e], [b, c, d]]}
"""


@pytest.fixture
def bridge(tmp_path):
    (tmp_path / "bridge.yaml").write_text(BRIDGE)
    return tmp_path / "bridge.yaml"


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_is_listed_and_runs_within_one_screen(name, command, tmp_path):
    stem = name.partition(".")[0]
    assert stem in command("example").stdout
    text = command("example", stem).stdout
    (tmp_path / name).write_text(text, "utf-8")
    job = "fit" if name.endswith(".csv") else "cascade" if "\ncascade:" in text else "analyze"
    if stem in ("work_orders", "assets"):  # they need each other and some flags: the tutorial runs them
        assert "simulated" in text.partition("\n")[0]
        return
    done = command(job, tmp_path / name, *(["--runs", 500, "--seed", 1] if job == "analyze" else []))
    assert done.returncode == 0, done.stderr
    assert 5 < len(done.stdout.splitlines()) <= 36


def test_json_is_all_that_is_printed_and_equals_the_library(command, bridge):
    bridge.write_text(BRIDGE.replace("a: {type", "spare: {mttf: 1}, a: {type"))
    done = command("analyze", bridge, "--json")
    assert json.loads(done.stdout) == sj.analyze(bridge).to_dict()
    assert "never uses" in done.stderr
    assert "'spare'" in done.stderr


def test_out_writes_tables_that_equal_the_json(command, bridge, tmp_path):
    out = tmp_path / "new" / "results"
    assert (
        command("analyze", bridge, "--out", out, "--figures", "none", "--report", out / "r.html").returncode
        == 0
    )
    average = pd.read_csv(out / "system.csv").set_index("quantity")["average"]
    assert average["mean"] == pytest.approx(sj.load(out / "result.json").average.system["mean"], rel=1e-14)
    assert (out / "r.html").exists()


def test_check_says_the_method_and_lists_sets(command, bridge):
    assert "Method: exact" in command("check", bridge).stdout
    found = json.loads(command("check", bridge, "--sets", "cut", "--json").stdout)
    assert sorted(map("".join, found["cut_sets"])) == ["ab", "ace", "bcd", "de"]
    assert len(sj.minimal_path_sets(bridge, max_order=2)) == 2


def test_compare_varies_a_key(command, bridge):
    found = json.loads(command("compare", bridge, "--vary", "types.link.mttr=2,1", "--json").stdout)
    assert found["best"] == "link.mttr = 1"
    assert found["variants"][1]["differences"]["unavailability"]["value"] < 0


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["analyze", "absent.yaml"], "absent.yaml"),
        (["analyze", "typo.yaml"], "typo.yaml, line 3"),
        (["check", "typo.yaml"], "Did you mean 'mttf'"),
        (["analyze", "bridge.yaml", "--runs", "0"], "runs"),
        (["analyze", "bridge.yaml", "--report", "bridge.yaml"], ".html"),
        (["analyze", "bridge.yaml", "--out", "bridge.yaml"], "bridge.yaml"),
        (["cascade", "bridge.yaml"], "analyze"),
        (["compare", "bridge.yaml"], "two designs"),
        (["compare", "bridge.yaml", "--vary", "demand"], "PATH=V1,V2"),
        (["compare", "bridge.yaml", "--vary", "types.lnk.mttr=1,2"], "Did you mean 'link'"),
        (["analyze", "log.csv"], "sojourn fit"),
        (["cascade", "log.xlsx"], "sojourn fit"),
        (["fit", "bridge.yaml"], "sojourn analyze"),
        (["example", "plnt"], "Did you mean 'plant'"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(words, said, command, bridge, monkeypatch):
    monkeypatch.chdir(bridge.parent)
    bridge.with_name("typo.yaml").write_text(BRIDGE.replace("mttf", "mtf"))
    bridge.with_name("log.csv").write_text("unit,time\nA,1\n")
    bridge.with_name("log.xlsx").write_bytes(b"PK\x03\x04\0\0")
    done = command(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert said in done.stderr
    assert bridge.read_text() == BRIDGE


def test_a_folder_that_refuses_files_despite_its_permissions_is_found_first(command, bridge, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(Path, "touch", refuse)
    for flag, name in [("--report", "r.html"), ("--out", "new")]:
        done = command("analyze", bridge, flag, bridge.with_name(name))
        assert (done.returncode, done.stdout) == (2, "")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("fault", ["closed", "full"])
def test_files_are_written_though_the_output_is_lost(fault, bridge):
    reader, output = os.pipe() if fault == "closed" else (None, os.open("/dev/full", os.O_WRONLY))
    if reader is not None:
        os.close(reader)
    out = bridge.with_name("out")
    words = [sys.executable, "-m", "sojourn", "analyze", bridge, "--out", out, "--figures", "none"]
    done = subprocess.run(words, stdout=output, stderr=subprocess.PIPE, text=True, check=False)
    os.close(output)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "Exception" not in done.stderr
    assert (out / "result.json").exists()


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from sojourn.cli.app import run; run(['--help']); print(*sys.modules, file=sys.stderr)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stderr.split()
    assert not {"numpy", "scipy", "numba", "pandas", "pydantic", "matplotlib"} & set(loaded)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_run_that_would_take_hours(bridge):
    # The progress callback says when the work is under way, so that the test need not guess.
    code = (
        "import contextlib, sojourn.api.analysis, sojourn.cli.app\n"
        "tell = lambda *_: print('working', flush=True)\n"
        "sojourn.api.analysis.progress_bar = lambda _: contextlib.nullcontext(tell)\n"
        "sojourn.cli.app.main()"
    )
    words = [sys.executable, "-c", code, "analyze", bridge, "--method", "simulation", "--runs", "9000000000"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "working\n"
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 130
    assert "Traceback" not in errors
