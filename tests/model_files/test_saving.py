import json
import os
import stat

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import random_models
from support.model_files import FIXTURES

import sojourn as sj
from sojourn import limits
from sojourn.files import atomic
from sojourn.files.models.write import model_to_yaml
from sojourn.files.text import composed

UNIT = sj.Component(mttf=10, mttr=1)


def again(thing, path):
    thing.save(path)
    return sj.load(path)


@pytest.mark.parametrize("suffix", ["yaml", "json"])
@pytest.mark.parametrize("seed", range(25))
def test_random_systems_read_back_equal(tmp_path, seed, suffix):
    model = random_models.system(seed, markov=seed % 5 == 0, local=seed % 2 == 0)
    assert again(model, tmp_path / f"model.{suffix}") == model


WORDS = [
    "null",
    "~",
    "<<",
    "=",
    "no",
    "1e5",
    "1,5",
    "- a",
    "a: b",
    " a ",
    "*a",
    "\xa0a",
    "type",
    "file",
    "kind",
]


@settings(max_examples=120)
@given(
    (st.sampled_from([*WORDS, "steady_state", "x" * 2000, "long words " * 30]) | st.text())
    .map(composed)
    .filter(str.strip),
    st.floats(1e-99, 1e99),
)
def test_any_name_and_number_read_back_equal(tmp_path_factory, name, number):
    states = {name: sj.State(number, rates={name: number}, crew=name)}
    part = sj.Component(states, start={name: 1})
    model = sj.System({name: part}, sj.Sum(name), time=number, crews={name: 1}, name=name)
    for suffix in ("yaml", "json"):
        assert again(model, tmp_path_factory.getbasetemp() / f"names.{suffix}") == model


def test_a_model_is_written_as_a_person_would():
    pipe = {"full": sj.State(4, rates={"low": 10}), "low": sj.State(1.8, rates={"full": 110, "low": 7})}
    model = sj.System({"pump": UNIT, 7: sj.Component(pipe)}, sj.Series("pump", 7), time=1e-5, crews={"x": 2})
    assert model_to_yaml(model).splitlines() == [
        "format: 1",
        "time: {horizon: 1.0e-05}",
        "crews: {x: 2}",
        "components:",
        "  pump: {mttf: 10, mttr: 1}",
        '  "7":',
        "    states:",
        "      full: {value: 4, rates: {low: 10}}",
        "      low: {value: 1.8, rates: {full: 110, low: 7}}",
        'structure: {series: [pump, "7"]}',
    ]


@pytest.mark.parametrize("shared", [False, True])
def test_a_structure_too_deep_or_too_repetitive_for_a_file_is_saved_in_blocks(tmp_path, shared):
    structure = "part 1"
    for _ in range(40 if shared else limits.STRUCTURE_DEPTH):
        structure = sj.Sum(structure, structure if shared else "part 1")
    graph = again(sj.System({"part 1": UNIT}, structure, time=1), tmp_path / "model.yaml").layout.graph
    assert graph.bounds[graph.root] == (0, 2**40 if shared else limits.STRUCTURE_DEPTH + 1)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sj.System({"a": UNIT}, lambda values: 2.0, time=1), "structure: a Python function has no form"),
        (sj.System({"a": UNIT}, sj.Sum(sj.Function(abs, ["a"])), time=1), r"structure.sum\[1\]: a structure"),
        (sj.Component(life=stats.invgauss(1)), "life: SciPy's 'invgauss' distribution has no form"),
        (sj.Cascade("a", [sj.Link("a", "b", len)], time=1), r"cascade.spread\[1\].rate: a Python function"),
    ],
)
def test_python_code_cannot_be_saved_and_the_old_file_stays(tmp_path, model, message):
    (tmp_path / "model.yaml").write_text("old")
    with pytest.raises(sj.InputError, match=message):
        model.save(tmp_path / "model.yaml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_suffix_must_name_the_format(tmp_path):
    with pytest.raises(sj.InputError, match=r"End the name with \.yaml"):
        UNIT.save(tmp_path / "pump.csv")


@pytest.fixture(scope="module")
def result():
    return sj.analyze(sj.System({"a": UNIT, "b": UNIT}, sj.Parallel("a", "b"), time=sj.Time(at=[0, 1, 5])))


def test_a_result_comes_back_with_its_model(tmp_path, result):
    back = again(result, tmp_path / "result.json")
    assert (type(back), back.model) == (type(result), result.model)
    assert back.to_dict() == result.to_dict()
    np.testing.assert_array_equal(back.curves.states, result.curves.states)
    with pytest.raises(sj.InputError, match="saved as JSON"):
        result.save(tmp_path / "result.yaml")


def test_the_other_kinds_of_result_come_back(tmp_path, result):
    (tmp_path / "log.csv").write_text("time\n" + "\n".join(str(k**1.5) for k in range(1, 12)))
    cascade = sj.load(FIXTURES / "cascade_table.yaml")
    slower = sj.System({"a": sj.Component(mttf=10, mttr=2)}, "a", time=5)
    for each in (sj.analyze(cascade), sj.fit(tmp_path / "log.csv"), sj.compare([result.model, slower])):
        back = again(each, tmp_path / "result.json")
        assert (type(back), back.to_dict()) == (type(each), each.to_dict())
        assert back.summary()


def test_a_result_of_python_code_is_saved_without_its_model(tmp_path):
    result = sj.analyze(sj.System({"a": UNIT}, lambda values: values["a"], time=sj.Time(at=[1])))
    back = again(result, tmp_path / "result.json")
    assert (back.model, back.to_dict()) == (None, result.to_dict())


def test_a_result_may_be_larger_than_a_model_file(tmp_path, result, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_FILE_BYTES", 300)
    assert again(result, tmp_path / "result.json").to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.update(format=2), "Upgrade Sojourn"),
        (lambda data: data.update(kind="analyse"), "Did you mean 'analyze'"),
        (lambda data: data.pop("curves"), "damaged result: it lacks 'curves'"),
        (lambda data: data.update(time="soon"), "damaged result"),
        (lambda data: data["time"].pop(), "differ in length"),
        (lambda data: data["curves"]["system"]["availability"].pop(), "differ in length"),
        (lambda data: data["model"]["components"]["a"].update(mttf=-1), "model.components.a.mttf"),
        (lambda data: data["model"]["components"]["a"].update(count=2), "not those of its model"),
    ],
)
def test_a_damaged_result_is_refused(tmp_path, result, damage, message):
    path = tmp_path / "result.json"
    result.save(path)
    damage(data := json.loads(path.read_text()))
    path.write_text(json.dumps(data))
    with pytest.raises(sj.InputError, match=f"result.json: .*{message}"):
        sj.load(path)


def test_a_result_cut_short_is_refused(tmp_path, result):
    path = tmp_path / "result.json"
    result.save(path)
    path.write_text(path.read_text()[:500])
    with pytest.raises(sj.InputError, match="not valid JSON"):
        sj.load(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    atomic.write_whole(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sj.InputError, match="no space left"):
        atomic.write_whole(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_written_file_has_ordinary_permissions_and_keeps_those_it_had(tmp_path):
    (tmp_path / "plain").write_text("")
    atomic.write_whole(tmp_path / "a", b"1")
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "a").chmod(0o640)
    (tmp_path / "link").symlink_to("a")
    atomic.write_whole(tmp_path / "link", "é")
    assert (tmp_path / "link").is_symlink()
    assert ((tmp_path / "a").read_bytes(), stat.S_IMODE((tmp_path / "a").stat().st_mode)) == (
        "é".encode(),
        0o640,
    )


def test_a_place_that_cannot_be_written_is_refused_beforehand(tmp_path):
    (tmp_path / "file").write_text("")
    for check, path, message in [
        (atomic.require_writable, tmp_path, "it is a folder"),
        (atomic.require_writable, tmp_path / "none" / "a", "there is no folder"),
        (atomic.require_writable, tmp_path / ("a" * 300), "too long"),
        (atomic.require_writable_folder, tmp_path / "file", "is a file"),
        (atomic.require_writable_folder, tmp_path / "file" / "out", "is a file"),
    ]:
        with pytest.raises(sj.InputError, match=message):
            check(path)
    atomic.require_writable_folder(tmp_path / "new" / "deeper")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
