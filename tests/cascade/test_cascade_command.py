import json
from importlib import resources

import pytest
from support.cascades import random_cascade

import sojourn
from sojourn import Cascade, InputError, Link, Target

EXAMPLE = resources.files("sojourn.examples") / "tank_farm.yaml"


def test_the_summary_leads_with_the_answer(command):
    done = command("cascade", EXAMPLE)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines()[2].startswith("All 6 objects are affected at once with probability 68.8%")
    assert "A barrier helps most on" in done.stdout
    assert len(done.stdout.splitlines()) <= 30


def test_only_limits_the_work(command):
    found = json.loads(command("cascade", EXAMPLE, "--only", "lifetime", "--no-importance", "--json").stdout)
    assert found["lifetime"]["mean"] == sojourn.analyze(EXAMPLE).lifetime.mean
    assert (found["first_affect"], found["prevention"], found["seed"]) == ({}, [], None)


def test_targets_by_flag(command):
    flags = "--count", 6, "--all-of", "tank A, tank B", "--any-of", "tank C", "--output-below", 30
    found = json.loads(command("cascade", EXAMPLE, *flags, "--json").stdout)
    targets = found["targets"]
    assert targets["6 affected"] == found["lifetime"]
    assert targets["any of tank C"] == found["first_affect"]["tank C"]
    assert targets["output below 30"] == targets["below demand"]
    assert targets["all of tank A, tank B"]["probability"] < found["first_affect"]["tank B"]["probability"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--any-of", "tank Z"], "--any-of: unknown object 'tank Z'"),
        (["--count", 9], "--count: is 9, but there are 6"),
        (["--count", 2, "--only", "lifetime"], "--only leaves out"),
        (["--max-events", 0], "at least 1"),
    ],
)
def test_bad_flags(command, flags, words):
    done = command("cascade", EXAMPLE, *flags)
    assert done.returncode == 2
    assert words in done.stderr


def test_a_system_is_sent_to_its_own_command(command):
    done = command("cascade", resources.files("sojourn.examples") / "plant.yaml")
    assert done.returncode == 2
    assert "sojourn analyze" in done.stderr


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_result_is_saved_and_read_back(method, tmp_path):
    model = random_cascade(1, 4, structure="2", targets={"two": Target(count=2)})
    result = sojourn.analyze(model, method=method, runs=200, seed=1)
    result.save(tmp_path / "result.json")
    again = sojourn.load(tmp_path / "result.json")
    assert again.to_dict() == result.to_dict()
    assert again.summary() == result.summary()
    assert all(table.equals(again.table(name)) for name, table in result.tables().items())


@pytest.mark.parametrize(
    ("arguments", "place", "words"),
    [
        (("a", "b", -1), ("rate",), "negative"),
        (("a", "a", 1), ("to",), "itself"),
        (("a", "b", 1, {"when": ["c"]}), ("when",), "lacks the link's source"),
        (("a", "b", 1, {"when": ["a", "b"]}), ("when",), "holds the link's target"),
        (("a", "b", 1, {"when": ["a", "a"]}), ("when", 1), "twice"),
    ],
)
def test_bad_links(arguments, place, words):
    with pytest.raises(InputError, match=words) as caught:
        Link(*arguments[:3], **(arguments[3] if arguments[3:] else {}))
    assert caught.value.place == place


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"start": {"a": 0.5, "b": 0.4}}, ("cascade", "start"), "sum to 0.9"),
        ({"repair": {"z": 1}}, ("cascade", "repair", "z"), "unknown object"),
        ({"repair": -1}, ("cascade", "repair"), "negative"),
        ({"initiation_rate": 0}, ("cascade", "initiation_rate"), "above 0"),
        ({"spread": [Link("a", "b", 1, when=["a"])] * 2}, ("cascade", "spread", 1, "when"), "already"),
        (
            {"targets": {"t": Target(output_below=1)}},
            ("cascade", "targets", "t", "output_below"),
            "structure",
        ),
        ({"demand": 1}, ("demand",), "structure"),
        ({"structure": "a", "values": {"z": 1}}, ("values", "z"), "unknown object"),
        ({"structure": "a", "demand": sojourn.Demand([0, 1], [1, 2])}, ("demand",), "one number"),
    ],
)
def test_bad_cascades(changes, place, words):
    with pytest.raises(InputError, match=words) as caught:
        Cascade(**{"start": "a", "spread": [Link("a", "b", 1)], "time": 1} | changes)
    assert caught.value.place == place


def test_objects_out_of_reach_are_named():
    model = Cascade({"a": 1, "d": 0}, [Link("a", "b", 1), Link("c", "b", 1), Link("b", "d", 0)], time=1)
    assert "never reach 'd', 'c'" in model.warnings[0]


def test_a_link_with_a_set_acts_in_that_set_alone_even_if_it_runs_both_ways():
    links = [Link("a", "b", 1, both_ways=True), Link("a", "b", 4, both_ways=True, when=["a"])]
    result = sojourn.analyze(Cascade({"a": 0.5, "b": 0.5}, links, time=1))
    assert result.lifetime.mean == pytest.approx(0.5 / 4 + 0.5 / 1)
    assert {entry.label for entry in result.prevention} == {"a ↔ b", "a → b when a"}


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_an_object_that_only_a_set_names_is_out_of_reach(method):
    links = [Link("a", "b", 1), Link("a", "c", 2.5, when=["a", "pump"])]
    model = Cascade("a", links, repair=1, initiation_rate=1, time=1)
    result = sojourn.analyze(model, method=method, runs=50, seed=1)
    assert "never reach 'c', 'pump'" in result.warnings[0]
    assert (result.lifetime.probability, result.first_affect["c"].probability) == (0, 0)
