"""Every method on the models whose answers come from ODEs, Laplace inversion and enumeration."""

import json
from pathlib import Path

import numpy as np
import pytest

import sojourn as sj

CASES = Path(__file__).parents[1] / "cases"
MODELS = sorted([*CASES.glob("analyze/*.yaml"), *CASES.glob("operations/*.yaml")])
RUNS = 20_000
IN_OUTPUT_UNITS = {"mean", "shortfall", "next_impact", "previous_impact", "improvement"}


def numbers(tree, path=()):
    if isinstance(tree, dict):
        for key, value in tree.items():
            yield from numbers(value, (*path, key))
    else:
        yield path, np.array(tree, dtype=float)


def lookup(tree, path):
    for key in path:
        tree = tree[key]
    return np.array(tree, dtype=float)


@pytest.mark.parametrize("method", ["auto", "hybrid", "simulation"])
@pytest.mark.parametrize("model", MODELS, ids=lambda path: path.stem)
def test_case(model, method):
    expected = json.loads(model.with_suffix(".expected.json").read_text())
    found = sj.analyze(model, method=method, runs=RUNS, seed=1).to_dict()
    if model.parent.name == "analyze" and method == "auto":
        assert found["method"] == "exact"
    np.testing.assert_allclose(found["time"], expected.pop("time"))
    if found["method"] == "simulation":
        expected.pop("steady_state", None)
    top = max(np.abs(value).max() for path, value in numbers(expected) if "mean" in path)
    for path, value in numbers(expected):
        scale = 2 * top if path[-1] in IN_OUTPUT_UNITS else 1
        if found["runs"]:
            allowed = 5.5 * lookup(found["error"], path) + 8 * scale / RUNS
        elif path[-1] in ("unavailability", "shortfall"):
            allowed = np.minimum(1e-6 * scale, 1e-3 * value + 1e-15)
        else:
            allowed = 1e-6 * scale
        assert (np.abs(lookup(found, path) - value) <= allowed).all(), path


@pytest.mark.parametrize(("clock", "early", "late"), [("global", 5.8, 424.0), ("local", 6.6, 543.7)])
def test_the_aging_pair_changes_lead_where_the_sources_find_it(clock, early, late):
    result = sj.analyze(CASES / "analyze" / f"aging_{clock}.yaml")
    changes = [change for change in result.lead_changes if change.measure == "next"]
    assert [(change.before, change.after) for change in changes] == [("A", "B"), ("B", "A")]
    assert [change.time for change in changes] == pytest.approx([early, late], abs=0.05)


def test_the_reversed_chain_differs_from_the_definition_outside_the_steady_state():
    model = CASES / "analyze" / "aging_global.yaml"
    at_one = [
        sj.analyze(model, previous=way).importance("previous").loc[1, "A"] for way in ("actual", "reversed")
    ]
    assert at_one == pytest.approx([0.96248, 0.96359], abs=6e-6)


def test_the_published_steady_states():
    def steady(name):
        return sj.analyze(CASES / "analyze" / f"{name}.yaml").to_dict()["steady_state"]

    def importance(name, measure):
        return [unit["importance"][measure] for unit in steady(name)["components"].values()]

    assert steady("three_pipes")["system"]["levels"]["3.5"] == pytest.approx(0.757825, abs=5e-7)
    assert importance("opposite_rankings", "next") == pytest.approx([0.46, 0.51])
    assert importance("opposite_rankings", "previous") == pytest.approx([0.52, 0.47])
    assert importance("equal_means", "next_impact") == pytest.approx([1, 2 / 3])


def test_ieee_rts79_gives_the_published_loss_of_load(shared_data):
    system = sj.load(shared_data.parent / "cases" / "analyze" / "rts79.yaml")
    average = sj.analyze(system).average.system
    assert average["unavailability"] * 8736 == pytest.approx(9.39418, abs=5e-6)
    assert average["shortfall"] * 8736 == pytest.approx(1176, abs=0.5)
