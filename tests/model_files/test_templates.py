import pytest
from support.model_files import FIXTURES, loaded, refusal, with_component, write

import sojourn as sj

TYPES = """\
types:
  short: {value: 2, life: {weibull: {shape: 2, scale: 9}}, mttr: 3, age: 1}
  older: {type: short, age: 5}
  partial: {mttr: 4}
  pair:
    states:
      runs: {value: 3, duration: {fixed: {value: 8}}}
      rests: {value: 0}
  three:
    states: {a: {value: 2}, b: {value: 1}, c: {value: 0}}
"""
WEIBULL = sj.Weibull(2, 9)
TWO_LAWS = """
    life: {weibull: {shape: 2, scale: 9}}
    repair: {exponential: {rate: 0.5}}
    uncertainty:
      parameters:
        - [up, duration, weibull, shape]
        - [down, duration, exponential, rate]
        - [up, duration, weibull, scale]
      covariance: [[1, 0, 0.5], [0, 2, 0], [0.5, 0, 3]]
"""


def pair(runs, rests):
    return sj.Component({"runs": runs, "rests": rests})


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("{type: older}", sj.Component(value=2, life=WEIBULL, mttr=3, age=5)),
        ("{type: older, mttf: 7, age: 0}", sj.Component(value=2, mttf=7, mttr=3)),
        (
            "{type: short, repair: {fixed: {value: 1}}}",
            sj.Component(value=2, life=WEIBULL, repair=sj.Fixed(1), age=1),
        ),
        ("{type: short, mttr: null}", sj.Component(value=2, life=WEIBULL, age=1)),
        ("{type: short, repair: null}", sj.Component(value=2, life=WEIBULL, age=1)),
        ("{type: short, states: {x: {value: 6}}}", sj.Component({"x": sj.State(6)}, age=1)),
        ("{type: partial, mttf: 6}", sj.Component(mttf=6, mttr=4)),
        ("{type: pair, mttr: 2}", pair(sj.State(3, sj.Fixed(8)), sj.State(0, sj.Exponential(mean=2)))),
        ("{type: pair, value: 5, mttf: 1}", pair(sj.State(5, sj.Exponential(mean=1)), sj.State(0))),
    ],
)
def test_keys_given_in_place_win(tmp_path, given, expected):
    assert loaded(tmp_path, with_component(given, TYPES)).components["a"] == expected


def test_components_of_one_type_do_not_share_what_they_override(tmp_path):
    text = (
        "time: 1\ncomponents: {a: {type: short}, b: {type: short, age: 2}, c: {type: short}}\nstructure: a\n"
    )
    assert [part.age for part in loaded(tmp_path, text + TYPES).components.values()] == [1, 2, 1]


@pytest.mark.parametrize(
    ("given", "more", "message"),
    [
        ("{type: shrt}", "", "line 3: components.a.type: unknown type 'shrt'. Did you mean 'short'?"),
        ("{type: partial}", "", "line 3: components.a: needs 'states', or else 'life' or 'mttf'"),
        ("{type: three, mttr: 1}", "", "line 3: components.a.mttr: fits a working and then a failed state"),
        (
            "{type: pair, mttf: 1, life: {fixed: {value: 1}}}",
            "",
            "line 3: components.a.mttf: 'life' and 'mttf'",
        ),
        ("{type: pair, mttr: 1, crew: x}", "", "line 3: components.a.crew: unknown crew 'x'"),
        (
            "{type: short, file: x.yaml}",
            "",
            "line 3: components.a.file: 'type' and 'file' exclude each other",
        ),
        ("{type: x}", "  x:\n    type: older\n    crew: y", "line 17: components.a.crew: unknown crew 'y'"),
        ("{mttf: 1}", "  x:\n    mttr: -1", "line 16: types.x.mttr: must be above 0"),
        (
            "{mttf: 1}",
            "  x:\n    type: pair\n    start: rsts",
            "line 17: types.x.start: unknown state 'rsts'",
        ),
        (
            "{mttf: 1}",
            "  x: {type: y}\n  y: {type: x}",
            "line 16: types.y.type: the types form a cycle: x → y → x",
        ),
        ("{file: none.yaml}", "", "line 3: components.a.file: there is no file 'none.yaml'"),
        ("{file: model.yaml}", "", "line 3: components.a.file: 'model.yaml' is not a component file"),
    ],
)
def test_an_error_points_at_where_the_key_was_written(tmp_path, given, more, message):
    assert refusal(tmp_path, with_component(given, TYPES + more)).startswith(f"model.yaml, {message}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mttf: 1\nmttr: -1", "part.yaml, line 2: mttr: must be above 0"),
        ("mttf: 1\nformat: 3", "part.yaml, line 2: format: is 3"),
        ("mttf: 1\nmttr: 1\ncrew: x", "part.yaml, line 3: components.a.crew: unknown crew 'x'"),
    ],
)
def test_an_error_in_a_component_file_names_that_file(tmp_path, text, message):
    write(tmp_path, text, "part.yaml")
    assert refusal(tmp_path, with_component("{file: part.yaml}")).startswith(message)


def test_a_path_counts_from_the_model_file_and_may_come_from_windows(tmp_path):
    (tmp_path / "parts").mkdir()
    write(tmp_path / "parts", "mttf: 4", "a.yaml")
    assert loaded(tmp_path, with_component(r"{file: parts\a.yaml}")).components["a"] == sj.Component(mttf=4)


def test_an_overridden_parameter_leaves_the_uncertainty_with_a_warning(tmp_path):
    write(tmp_path, TWO_LAWS, "part.yaml")
    model = loaded(tmp_path, with_component("{file: part.yaml, repair: {exponential: {rate: 4}}}"))
    left = model.components["a"].uncertainty
    assert [path[-1] for path in left.parameters] == ["shape", "scale"]
    assert left.covariance == ((1, 0.5), (0.5, 3))
    assert "'down.duration.exponential.rate'" in model.warnings[0]
    model = loaded(tmp_path, with_component("{file: part.yaml, mttf: 1, mttr: 1}"))
    assert (model.components["a"].uncertainty, len(model.warnings)) == (None, 1)


def test_keys_that_touch_no_fitted_parameter_keep_the_uncertainty(tmp_path):
    fitted = sj.load(write(tmp_path, TWO_LAWS, "part.yaml"))
    model = loaded(tmp_path, with_component("{file: part.yaml, value: 5, age: 2}"))
    assert (model.components["a"].uncertainty, model.warnings) == (fitted.uncertainty, ())


def test_a_new_life_under_a_fitted_trend_gets_a_warning(tmp_path):
    model = loaded(tmp_path, with_component(f"{{file: '{FIXTURES / 'component.yaml'}', mttf: 500}}"))
    assert "trend of the component file still acts" in model.warnings[0]
