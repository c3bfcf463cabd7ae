"""Text as people save it, and what is said when it is wrong."""

import codecs
import json

import pytest
from support.model_files import FIXTURES, loaded, refusal, with_component, write

import sojourn as sj
from sojourn.files.store import load_model

TEXT = "name: Süd\ntime: 10\ncomponents:\n  café: {mttf: 5}\n  b:\n    mttf: 7\nstructure: {sum: [café, b]}\n"


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" ", "\xa0").encode(),
        TEXT.replace("é", "e\u0301", 1).encode(),
        TEXT.replace("mttf: ", "mttf:\t").encode(),
        f"---\n{TEXT}...\n".encode(),
        f"```yaml\n{TEXT}```\n".encode(),
        f"{TEXT}blocks:\n# spare: b\nmaintenance:\n".encode(),
    ],
    ids=range(13),
)
def test_any_encoding_and_line_ends_give_the_same_model(tmp_path, data):
    (tmp_path / "saved.yaml").write_bytes(data)
    assert sj.load(tmp_path / "saved.yaml") == loaded(tmp_path, TEXT)


def test_a_guessed_encoding_is_a_warning(tmp_path):
    (tmp_path / "old.yaml").write_bytes(TEXT.encode("cp1252"))
    assert "cp1252" in sj.load(tmp_path / "old.yaml").warnings[0]


@pytest.mark.parametrize("name", ["model.json", "model.JSON", "model.yaml"])
@pytest.mark.parametrize("layout", [{}, {"indent": "\t"}, {"separators": (",", ":")}])
def test_json_in_any_layout(tmp_path, name, layout):
    odd = 'a "b"/\\ 😀\u2028\x7f' + "x" * 2000
    data = {"time": {"at": [0, 1e-5, 10]}, "components": {odd: {"mttf": 5, "mttr": None}}, "structure": odd}
    model = loaded(tmp_path, json.dumps(data, **layout), name)
    assert model == sj.System({odd: sj.Component(mttf=5)}, odd, time=sj.Time(at=[0, 1e-5, 10]))


@pytest.mark.parametrize(
    "name",
    ["1", "007", "1.10", "1e3", "0x1F", "off", "No", "null", "~", "2024-01-01", "1_000", ".nan", "file"],
)
def test_names_are_text_whatever_they_look_like(tmp_path, name):
    text = "time: 1\ncomponents:\n  @:\n    states: {@: {value: 1}}\nstructure: {sum: [@]}".replace("@", name)
    assert loaded(tmp_path, text) == sj.System(
        {name: sj.Component({name: sj.State(1)})}, sj.Sum(name), time=1
    )


@pytest.mark.parametrize(
    ("text", "number"),
    [("1e-5", 1e-5), ("1E+3", 1000), (".5", 0.5), ("+2.", 2), ("010", 10), ("1_000", 1000), ("'4'", 4)],
)
def test_numbers_are_numbers_where_one_is_due(tmp_path, text, number):
    assert loaded(tmp_path, with_component(f"{{mttf: {text}}}")).components["a"] == sj.Component(mttf=number)


@pytest.mark.parametrize("times", ["0,1,5", "0,1,5, 7", "0, 1,\n 5", "0,1,\n 5,7", "0.5,1.5, 7"])
def test_a_list_that_is_only_tightly_written_is_read(tmp_path, times):
    model = loaded(tmp_path, with_component("{mttf: 1}").replace("10", f"{{at: [{times}]}}"))
    assert model.time.at == tuple(map(float, times.split(",")))


def test_merged_keys_give_way_to_own_ones_and_to_earlier_sources(tmp_path):
    text = """
        time: 1
        types: {x: &x {mttf: 1, mttr: 2}, y: &y {mttr: 3, value: 4}}
        components: {a: {mttf: 9, <<: [*x, *y]}}
        structure: a
    """
    assert loaded(tmp_path, text).components["a"] == sj.Component(mttf=9, mttr=2, value=4)


@pytest.mark.parametrize(
    ("component", "message"),
    [
        ("{mtf: 1}", "line 3: components.a.mtf: unknown key 'mtf'. Did you mean 'mttf'?"),
        ("{mttf:10}", "line 3: components.a.mttf:10: unknown key 'mttf:10'. Write a colon and a space"),
        (
            "\n    mttf: 1\n    mttf: 2",
            "line 5: components.a.mttf: the key 'mttf' is repeated (first on line 4)",
        ),
        ("\n    mttf: 1\n    mttr:", "line 5: components.a.mttr: has no value"),
        ("\n    mttf: 1\n    mttr: -2", "line 5: components.a.mttr: must be above 0"),
        ("\n    mttf: 1\n    mttr: 2\n    crew: x", "line 6: components.a.crew: unknown crew 'x'"),
        (
            "\n    mttf: 1\n    cost:\n      per_shortfall: 1",
            "line 6: components.a.cost.per_shortfall: has no",
        ),
        (
            "\n    mttf: 1,5",
            "line 4: components.a.mttf: must be a number, not '1,5'. Write numbers with a dec",
        ),
        ("{mttf: 1,5, mttr: 2,5}", "line 3: components.a.mttf: the comma cuts '1,5' in two"),
        ("{mttf: 12,000.5}", "line 3: components.a.mttf: the comma cuts '12,000.5' in two"),
        (
            "{life: {empirical: {values: [0,5, 1]}}}",
            "line 3: components.a.life.empirical.values: '0,5' could",
        ),
        (
            "{life: {empirical: {values: [1,000]}}}",
            "line 3: components.a.life.empirical.values: '1,000' could",
        ),
        (
            "{value: 10 MW}",
            "line 3: components.a.value: must be a number, not '10 MW'. Write 'value: 10', and",
        ),
        ("{mttf: .inf}", "line 3: components.a.mttf: must be a finite number"),
        ("{mttf: NaN}", "line 3: components.a.mttf: must be a finite number"),
        ("{mttf: 1e999}", "line 3: components.a.mttf: must be a finite number"),
        ("{mttf: 1, age: 1e-999}", "line 3: components.a.age: '1e-999' is too close"),
        ("{mttf: true}", "line 3: components.a.mttf: must be a number, not 'true'"),
        ("{life: 5}", "line 3: components.a.life: must be a duration, not '5'. Write 'mttf: 5'"),
        ("{life: {weibul: {}}}", "line 3: components.a.life.weibul: unknown duration 'weibul'. Did you mean"),
        ("{life: {weibull: {shape: 2}}}", "line 3: components.a.life.weibull: needs 'scale'"),
        ("{life: {scipy: {}}}", "line 3: components.a.life.scipy: unknown duration"),
        ("{states: [up]}", "line 3: components.a.states: must be a mapping, not a list"),
        (
            "\n    states:\n      up:\n        value: 1\n        rates:\n          dwn: 1\n"
            "      down: {value: 0}",
            "line 8: components.a.states.up.rates.dwn: unknown state 'dwn'. Did you mean 'down'?",
        ),
        (
            "\n    mttf: 1\n    trend:\n      additive:\n      - {weight: 1, constant: {rate: 1}}\n"
            "      - {weight: -1, constant: {rate: 1}}",
            "line 8: components.a.trend.additive[2].weight: must not be negative",
        ),
        (
            "{life: {fixed: {value: 0}}, repair: {fixed: {value: 0}}}",
            "line 3: components.a.life: the time in",
        ),
        ("\n\tmttf: 1", "line 4: is indented with a tab"),
        ("\n    mttf: 1\n\tmttr: 1", "line 5: is indented with a tab"),
        ("{mttf: 1", "line 3: is not valid YAML"),
        ("{mttf: 1\x01}", "line 3: holds the control character U+0001"),
        (
            "!!python/object/apply:print [x]",
            "line 3: components.a: the tag '!!python/object/apply:print' is not",
        ),
        ("*pump", "line 3: components.a: unknown anchor 'pump'"),
        ("&me {states: *me}", "line 3: components.a.states: the alias *me stands inside what it names"),
        ("{<<: 1}", "line 3: components.a.<<: only a mapping can be merged"),
        ("{[x]: 1}", "line 3: components.a: a key must be a name, not a list"),
    ],
)
def test_a_fault_in_a_component_names_its_line_and_place(tmp_path, component, message):
    assert refusal(tmp_path, with_component(component)).startswith(f"model.yaml, {message}")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            "format: 2\nnew key: 1",
            "line 5: format: is 2, and this version of Sojourn reads format 1. Upgrade",
        ),
        ("format: 0", "line 5: format: must be 1"),
        ("demand:", "line 5: demand: has no value"),
        ("demand: 1,5", "line 5: demand: must be a number, not '1,5'"),
        (
            "demand:\n  times: [0, 1]\n  values:\n  - 1\n  - -1",
            "line 9: demand.values[2]: must not be negative",
        ),
        (
            "blocks:\n  x: {sum: [y]}\n  y:\n    sum:\n    - a\n    - x",
            "line 10: blocks.y.sum[2]: the blocks form",
        ),
        ("blocks:\n  x: [a]", "line 6: blocks.x: must be a name, or a form such as"),
        (
            "blocks:\n  x:\n    sum: [a]\n    series: [a]",
            "line 8: blocks.x.series: gives both 'sum' and 'series'",
        ),
        ("blocks:\n  x:\n    k_of_n:\n      of: [a]\n      k: 2", "line 9: blocks.x.k_of_n.k: is 2"),
        ("blocks:\n  x: {function: {}}", "line 6: blocks.x.function: unknown structure"),
        (
            "blocks:\n  x:\n    table:\n      of: [a]\n      rows: [[1]]",
            "line 9: blocks.x.table.rows[1]: has 1",
        ),
        (
            "blocks:\n  x:\n    network:\n      source: s\n      sink: t\n      edges:\n"
            "      - {from: s, to: t, capacity: a}\n      - {from: s, to: t, capacity: a, both_ways: maybe}",
            "line 12: blocks.x.network.edges[2].both_ways: must be true or false",
        ),
        ("standby:\n- units: [a]\n  running: 2", "line 7: standby[1].running: is 2"),
        (
            "maintenance:\n- components: [a]\n  every: 1\n  duration: 2",
            "line 8: maintenance[1].duration: the",
        ),
        ("crews: {fitters: 1.5}", "line 5: crews.fitters: must be a whole number"),
        ("---\ntime: 1", "line 6: a second document starts here"),
    ],
)
def test_a_fault_elsewhere_names_its_line_and_place(tmp_path, more, message):
    assert refusal(tmp_path, with_component("{mttf: 1}", more)).startswith(f"model.yaml, {message}")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cascade:", "cascde:", "line 4: cascde: unknown key 'cascde'. Did you mean 'cascade'?"),
        ("rate: 0.4", "rate: -1", "line 10: cascade.spread[2].rate: must not be negative"),
        ("pump: 1}", "pmp: 1}", "line 7: cascade.repair.pmp: unknown object 'pmp'. Did you mean 'pump'?"),
        ("demand: 3", "repair: 3", "line 18: repair: belongs under 'cascade'"),
        ("values: {tank A", "  values: {tank C", "line 17: cascade.values.tank C: unknown object"),
        ("  initiation_rate: 0.05", "  values: {pump: 2}", "line 6: cascade.values: is given twice"),
    ],
)
def test_a_fault_in_a_cascade(tmp_path, old, new, message):
    text = (FIXTURES / "cascade.yaml").read_text().replace(old, new)
    assert refusal(tmp_path, text).startswith(f"model.yaml, {message}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "model.json: is empty"),
        ("[1]", "model.json: holds a list"),
        ('{"time": 1,\n"time": 2}', "model.json, line 2: time: the key 'time' is repeated"),
        ('{\n"time": 1,5}', "model.json, line 2: is not valid JSON.* decimal point"),
        ('{"time": {"horizon": 1', "model.json, line 1: is not valid JSON.* cut short"),
        ('{"time": 1,\n}', "is not valid JSON.* comma after the last entry"),
        ('{"time": {"at": [1, ]}}', "is not valid JSON.* comma after the last entry"),
        ('// a plant\n{"time": 1}', "line 1: is not valid JSON.* no comments"),
        ('{"name": "\\ud83d"}', "model.json, line 1: a text holds half of an escaped character"),
    ],
)
def test_a_fault_in_json(tmp_path, text, message):
    with pytest.raises(sj.InputError, match=message):
        loaded(tmp_path, text, "model.json")


def test_what_is_not_a_model_file(tmp_path):
    (tmp_path / "picture.yaml").write_bytes(bytes(range(256)) * 4)
    for path, message in {
        tmp_path / "none.yaml": "no such file",
        tmp_path: "is a folder",
        tmp_path / "picture.yaml": "not a text file",
        write(tmp_path, "unit,time\na,1\n", "log.txt"): "not the keys of a model",
        write(tmp_path, "unit,time\na,1\n", "log.csv"): "is a table, not a model",
        write(tmp_path, '{"format": 1, "kind": "fit"}', "result.json"): "holds a saved result",
        FIXTURES / "component.yaml": "holds one component",
        None: "the path of a file is expected",
    }.items():
        with pytest.raises(sj.InputError, match=message):
            load_model(path)


def test_the_warnings_of_the_model_reach_the_user(tmp_path):
    model = loaded(tmp_path, "time: 1\ncomponents: {a: {mttf: 1}, b: {mttf: 1}}\nstructure: a")
    assert model.warnings == ("The structure never uses these components: 'b'.",)
