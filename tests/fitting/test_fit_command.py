"""`sojourn fit`, as a user runs it."""

import json
from pathlib import Path

import pytest

import sojourn as sj


@pytest.fixture(autouse=True)
def logs(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pumps.csv").write_text(command("example", "pump_failures").stdout)
    Path("states.csv").write_text(command("example", "compressor_log").stdout)


@pytest.mark.parametrize(
    "words", [["pumps.csv", "--forecast", 365], ["states.csv", "--values", "good=2,worn=1"]]
)
def test_the_summary_leads_with_the_verdict_and_fits_a_screen(words, command):
    lines = command("fit", *words).stdout.splitlines()
    assert lines[2].startswith("Read as a log of")
    assert "deteriorating (Lewis-Robinson test" in lines[lines.index("", 2) + 1]
    assert len(lines) <= 30
    assert max(map(len, lines)) <= 80


def test_json_is_that_of_the_library(command):
    done = command("fit", "pumps.csv", "--model", "power_law", "--model", "linear", "--profile", "--json")
    assert (
        json.loads(done.stdout) == sj.fit("pumps.csv", models=["power_law", "linear"], profile=True).to_dict()
    )
    low, high = json.loads(done.stdout)["models"]["power_law"]["interval"]["shape"]
    assert low < 1.8 < high


def test_a_failure_log_is_saved_with_its_repair_time_and_covariance(command):
    flags = ["--model", "power_law", "--mttr", 3, "--clock", "local", "--age", 100, "--values", "up=40"]
    assert command("fit", "pumps.csv", "--save", "pump.yaml", *flags).returncode == 0
    pump, fit = sj.load("pump.yaml"), sj.fit("pumps.csv").models["power_law"]
    assert pump.states["up"].trend == sj.PowerLaw(**fit.parameters)
    assert (pump.states["up"].value, pump.states["down"].duration.mean(), pump.clock, pump.age) == (
        40,
        3,
        "local",
        100,
    )
    assert pump.uncertainty.covariance == tuple(map(tuple, fit.covariance))


def test_a_flag_for_saving_alone_is_pointed_out(command):
    assert "--mttr has no effect without --save" in command("fit", "pumps.csv", "--mttr", 3).stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["pumps.csv", "--save", "c.yaml"], "never be repaired"),
        (["pumps.csv", "--save", "c.yaml", "--mttr", 0], "mttr: must be above 0"),
        (["pumps.csv", "--save", "pumps.csv", "--mttr", 1], "End the name with .yaml"),
        (["pumps.csv", "--save", "nowhere/c.yaml", "--mttr", 1], "no folder"),
        (["pumps.csv", "--column", "days"], "is not a pair"),
        (["pumps.csv", "--model", "crow"], "unknown model"),
        (["states.csv", "--save", "c.yaml"], "--values good=2"),
        (["states.csv", "--values", "good=high"], "not a number"),
        (["states.csv", "--values", "good=1,good=2"], "given twice"),
        (["pumps.csv", "--forecast", 5, "--unit", "nobody"], "unknown unit"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(words, message, command):
    done = command("fit", *words)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["pumps.csv", "states.csv"]
