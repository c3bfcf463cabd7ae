"""Whatever is done to a model file, it is either refused with a place to look, or a sound model."""

import copy
import json
import shutil

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support.model_files import FIXTURES

import sojourn as sj
from sojourn.files.models.variants import load_variant

TEXTS = {path.name: path.read_text("utf-8") for path in sorted(FIXTURES.iterdir())}
MODELS = [name for name in TEXTS if not name.endswith(".csv")]
TREES = {name: yaml.load(TEXTS[name].replace("\t", " "), yaml.BaseLoader) for name in MODELS}
TREES["operations.yaml"] = yaml.safe_load(TEXTS["operations.yaml"])  # this one merges
PIECES = [
    *"{}[]:,-&*!#'\"|>%?\t\n \\\0é",
    ": ",
    "<<: ",
    "*day",
    "&day ",
    "---\n",
    "null",
    "e99",
    "0",
    "-",
    ".",
]
NUMBERS = [0, -1, 1, 2, 0.5, 1e-100, 1e100, -1e100, 1e-320, 1e308, 10**30, 700, 1e-17, 1 - 1e-16]
VALUES = [
    *NUMBERS,
    None,
    True,
    "",
    " ",
    "nan",
    "up",
    "a",
    ".",
    "\0",
    "demand.csv",
    [],
    {},
    [[]],
    [None],
    {"a": {}},
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(FIXTURES, tmp_path_factory.mktemp("mutations") / "files")


def slots(node, path=""):
    """Every (container, key, dotted path) in a tree."""
    for key in list(node) if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        dotted = f"{path}[{key + 1}]" if isinstance(node, list) else f"{path}.{key}"
        yield node, key, dotted.removeprefix(".")
        yield from slots(node[key], dotted)


def check(open_it, folder):
    try:
        model = open_it()
    except sj.InputError as error:
        assert error.file, error
        return
    for unit in model.layout.units.values() if isinstance(model, sj.System) else ():
        assert np.isfinite(unit.chain.initial_joint).all()
        assert unit.chain.equilibrium is None or unit.chain.equilibrium.joint.sum() == pytest.approx(1)
    model.save(folder / "saved.yaml")
    assert sj.load(folder / "saved.yaml") == model


@settings(max_examples=300)
@given(st.sampled_from(list(TEXTS)), st.randoms(use_true_random=True))
def test_damaged_text(folder, name, random):
    text = TEXTS[name]
    for _ in range(random.randint(1, 2)):
        start = random.randrange(len(text) + 1)
        end = start + random.choice([0, 0, 1, 3, 20, len(text)])
        text = text[:start] + random.choice(["", *PIECES]) + text[end:]
    opened = name if name in MODELS else "cascade_table.yaml" if name == "spread.csv" else "tables.yaml"
    (folder / name).write_text(text, "utf-8")
    try:
        check(lambda: sj.load(folder / opened), folder)
    finally:
        (folder / name).write_text(TEXTS[name], "utf-8")


@settings(max_examples=300)
@given(st.sampled_from(MODELS), st.randoms(use_true_random=True))
def test_changed_values(folder, name, random):
    tree = copy.deepcopy(TREES[name])
    for _ in range(random.randint(1, 2)):
        (node, key, _), (other, other_key, _) = random.choices(list(slots(tree)), k=2)
        match random.randrange(5):
            case 0:
                del node[key]
            case 1:
                node[key] = copy.deepcopy(other[other_key])
            case 2 if isinstance(node, dict):
                node[str(other_key)] = copy.deepcopy(other[other_key])
            case 3:
                node[key] = copy.deepcopy(random.choice(VALUES))
            case _:
                node[key] = random.choice(NUMBERS)
    (folder / "changed.json").write_text(json.dumps(tree))
    check(lambda: sj.load(folder / "changed.json"), folder)


@settings(max_examples=150)
@given(st.sampled_from(MODELS), st.randoms(use_true_random=True))
def test_any_variation(folder, name, random):
    paths = [dotted for *_, dotted in slots(TREES[name])]
    tails = ["", "", "", ".mttr", ".type", ".file", "[1]", ".0", "..", "[", ".cost.per_time", ".life.fixed"]
    changes = {
        random.choice(paths) + random.choice(tails): str(random.choice(VALUES))
        for _ in range(random.randint(1, 2))
    }
    check(lambda: load_variant(folder / name, changes), folder)


@settings(max_examples=40)
@given(
    st.sampled_from(["off", "1.10", "pipe 3", "P-101A", "belt", "staged"]), st.randoms(use_true_random=True)
)
def test_a_model_with_an_extreme_number_is_refused_or_gives_finite_results(folder, name, random):
    part = copy.deepcopy(TREES["laws.yaml"]["components"][name])
    node, key, _ = random.choice([slot for slot in slots(part) if isinstance(slot[0][slot[1]], str)])
    node[key] = random.choice(NUMBERS)
    tree = {"time": {"horizon": 100, "points": 3}, "components": {"a": part}, "structure": "a"}
    (folder / "extreme.json").write_text(json.dumps(tree))
    try:
        result = sj.analyze(sj.load(folder / "extreme.json"), method="exact", jobs=1)
    except sj.SojournError:
        return
    np.testing.assert_allclose(result.curves.states.sum(axis=0), 1, atol=1e-6)
    assert np.isfinite(result.average.system["availability"])
