"""Files of format 1 open whole, for ever. The fixtures are never edited, only added to."""

import json
from importlib import resources

import jsonschema
import pytest
import yaml
from support.model_files import FIXTURES

import sojourn as sj
from sojourn.files.models.json_schema import json_schema
from sojourn.model.cascade import Target
from sojourn.model.uncertainty import Uncertainty

OWN = sorted(path for path in FIXTURES.iterdir() if path.suffix != ".csv")
CASES = sorted((FIXTURES.parents[1] / "cases").glob("*/*.yaml"))
EXAMPLES = [path for path in resources.files("sojourn.examples").iterdir() if path.name.endswith(".yaml")]
DAY = sj.Exponential(mean=1)
FITTED = {
    "mttf": 1,
    "trend": sj.PowerLaw(1.4, scale=90),
    "uncertainty": Uncertainty(
        parameters=[("up", "trend", "power_law", key) for key in ("shape", "scale")],
        covariance=[[0.04, 0.5], [0.5, 100]],
    ),
}


def laws():
    both = sj.Additive([(0.5, sj.Piecewise([0, 5], [1, 2], period=10)), (2, sj.ConstantRate(1))])
    trends = {
        "a": sj.State(
            5, DAY.replace(mean=None, rate=1), next={"b": 0.25, "c": 0.75}, trend=sj.ConstantRate(2)
        ),
        "b": sj.State(4, DAY, trend=sj.PowerLaw(2, coefficient=0.1)),
        "c": sj.State(3, DAY, trend=sj.LogLinear(-1, 0.01), clock="local"),
        "d": sj.State(2, DAY, trend=sj.Linear(1, 0.01), next="e"),
        "e": sj.State(1, DAY, trend=sj.Seasonal(365, 0.5, 20)),
        "f": sj.State(0.5, DAY, trend=both, next={"a": 0.99, "scrapped": 0.01}),
        "scrapped": sj.State(0),
    }
    wear = {"age": 40, "clock": "local", "trend": sj.PowerLaw(1.5, scale=20)}
    parts = {
        "007": sj.Component(value=2, mttf=100, mttr=5, count=2, **wear),
        "off": sj.Component(life=sj.Exponential(rate=0.01), mttr=2, start="steady_state"),
        "1.10": sj.Component(life=sj.Weibull(2, 50), repair=sj.Gamma(3, 1), elapsed=10),
        "pipe 3": sj.Component(
            life=sj.Lognormal(mu=4, sigma=0.5), repair=sj.Lognormal(mean=3, sd=1), start="down"
        ),
        "P-101A": sj.Component(
            life=sj.Uniform(10, 30), repair=sj.Triangular(1, 2, 4), start={"up": 0.75, "down": 0.25}
        ),
        "belt": sj.Component(life=sj.Empirical([20, 35, 41]), repair=sj.Fixed(2)),
        "staged": sj.Component(life=sj.PhaseType([1, 0], [[-0.1, 0.1], [0, -0.2]])),
        "fitted": sj.Component(**FITTED, mttr=3),
        "given": sj.Component({"works": sj.State(1, probability=0.9), "fails": sj.State(0, probability=0.1)}),
        "trends": sj.Component(trends),
    }
    time, demand = sj.Time(horizon=100, points=11, unit="day"), sj.Demand([0, 10], [1, 2], period=30)
    return sj.System(parts, sj.Sum(list(parts)), time=time, demand=demand, name="Every law")


def structures():
    edges = [
        sj.Edge("s", "m", "a"),
        sj.Edge("r", "m", sj.Constant(0.5)),
        sj.Edge("t", "m", "b", both_ways=True),
    ]
    blocks = {
        "folds": sj.Product(sj.Series("a", "b"), sj.Parallel("c")),
        "votes": sj.KOfN(2, ["c"]),
        "enough": sj.AtLeast(5, sj.Sum("a", "b")),
        "cuts": sj.CutSets([["a", "b"], ["c"]]),
        "paths": sj.PathSets([["a", "c.1"], ["b", "c.2"]]),
        "exclusive": sj.Table(["c.1", "c.2"], [[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]),
        "flow": sj.Network(edges, source=["s", "r"], sink="t"),
    }
    parts = {
        "a": sj.Component(value=2, mttf=10, mttr=1),
        "b": sj.Component(value=3, mttf=20, mttr=1),
        "c": sj.Component(mttf=30, mttr=1, count=3),
    }
    rest = {"demand": 2, "start": "steady_state", "name": "Every form of a structure"}
    return sj.System(parts, sj.Sum(list(blocks)), blocks=blocks, time=sj.Time(at=[0, 1, 10]), **rest)


def operations():
    pump = {"mttf": 100, "mttr": 10, "crew": "fitters", "cost": sj.Cost(per_entry=20, per_time=3)}
    riser = {
        "sound": sj.State(2, sj.Weibull(3, 400)),
        "leaking": sj.State(1, sj.Fixed(5), crew="diver", priority=2, cost=sj.Cost(per_time=9)),
        "parted": sj.State(0, sj.Fixed(20), crew="vessel"),
    }
    return sj.System(
        {
            "duty": sj.Component(**pump, priority=1),
            "spare": sj.Component(**pump),
            "riser": sj.Component(riser),
        },
        sj.Sum(sj.Parallel("duty", "spare"), "riser"),
        name="Every operation",
        time=1000,
        demand=2,
        cost=sj.Cost(per_time=1, per_shortfall=50, discount_rate=0.0002),
        crews={
            "fitters": 2,
            "vessel": sj.Crew(1, mobilisation=sj.Uniform(1, 3), cost=sj.Cost(per_entry=100, per_time=2)),
            "diver": sj.Crew(1, mobilisation=sj.Fixed(4)),
        },
        standby=[sj.Standby(["duty", "spare"], running=1, idle_wear=0.1, start_failure=0.02)],
        maintenance=[
            sj.Maintenance(
                ["riser"], every=365, first=180, duration=7, cost=sj.Cost(per_entry=500), name="summer stop"
            ),
            sj.Maintenance(["duty", "spare"], every_age=80, duration=sj.Gamma(2, 0.5), reset_age=0.5),
        ],
        common_causes=[
            sj.CommonCause(
                {"duty": "down", "spare": "down"}, rate=0.001, cost=sj.Cost(per_entry=1000), name="flood"
            )
        ],
    )


def cascade():
    return sj.Cascade(
        {"tank A": 0.7, "tank B": 0.3},
        [
            sj.Link("tank A", "tank B", 1, both_ways=True),
            sj.Link("tank A", "pump", 0.4),
            sj.Link("tank A", "tank B", 2.5, when=["tank A", "pump"]),
        ],
        name="Every key of a cascade",
        time=sj.Time(at=[0, 1, 10], unit="h"),
        initiation_rate=0.05,
        repair={"tank A": 0.2, "tank B": 0.2, "pump": 1},
        targets={
            "two": Target(count=2),
            "both tanks": Target(all_of=["tank A", "tank B"]),
            "the pump": Target(any_of=["pump"]),
            "dry": Target(output_below=1),
        },
        values={"tank A": 3, "tank B": 2, "pump": 5},
        demand=3,
        blocks={"storage": sj.Sum("tank A", "tank B")},
        structure=sj.Series("storage", "pump"),
    )


def tables():
    parts = {
        "007": sj.Component(value=4, mttf=900, mttr=8),
        "L2": sj.Component(value=3, life=sj.Weibull(2, 700), mttr=8, age=100),
        "G": sj.Component(value=2.5, mttf=400, repair=sj.Fixed(12), count=2),
    }
    lines = [sj.Edge("yard", "town", name, both_ways=True) for name in ("007", "L2")]
    network = sj.Network([sj.Edge("plant", "yard", sj.Sum("G")), *lines], source="plant", sink="town")
    time, demand = sj.Time(horizon=48, unit="h"), sj.Demand([0, 8], [2.5, 4], period=24)
    return sj.System(parts, network, time=time, demand=demand, name="Every table")


def cascade_table():
    links = [sj.Link(1, 2, 0.5, both_ways=True), sj.Link(1, 3, 0.25), sj.Link(1, 2, 4, when=[1, 3])]
    return sj.Cascade(1, links, time=10, repair=0.2, values={1: 2}, structure=sj.Sum(1, 2, 3))


def component():
    return sj.Component(**FITTED)


def as_others_read(path):
    return (json.loads if path.name.endswith(".json") else yaml.safe_load)(path.read_text("utf-8"))


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(json.dumps(json_schema()))
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize("path", OWN, ids=lambda path: path.name)
def test_a_fixture_is_the_model_that_python_builds(path):
    assert sj.load(path) == globals()[path.stem]()


def test_the_fixtures_use_every_key():
    def keys(node, *, of_schema):
        inner = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        own = (node.get("properties", ()) if of_schema else node) if isinstance(node, dict) else ()
        return set(own).union(*(keys(entry, of_schema=of_schema) for entry in inner))

    used = keys([as_others_read(path) for path in OWN], of_schema=False)
    later = {"during_repair", "renews"}  # keys that came after the fixtures were stored
    later |= {"mtbf", "failure_rate", "repair_rate", "beta", "eta", "location", "normal"}
    later |= {"output_unit", "currency", "time_unit"}
    assert keys(json_schema(), of_schema=True) - used == {"sheet", *later}  # a workbook is not kept as text


@pytest.mark.parametrize("path", [*OWN, *CASES, *EXAMPLES], ids=lambda path: path.name)
def test_files_fit_the_schema_and_survive_saving(path, validator, tmp_path):
    validator.validate(as_others_read(path))
    if "../" in path.read_text("utf-8"):  # it needs public data
        return
    model = sj.load(path)
    for name in ("saved.yaml", "saved.json"):
        model.save(tmp_path / name)
        assert sj.load(tmp_path / name) == model
        validator.validate(as_others_read(tmp_path / name))
    assert as_others_read(tmp_path / "saved.yaml") == as_others_read(tmp_path / "saved.json")


@pytest.mark.parametrize(
    "change",
    [
        {"tme": 1},
        {"time": {"horizon": "long"}},
        {"components": {"a": {"mtf": 1}}},
        {"components": {"a": {"life": {"weibull": {"shape": 1}}}}},
        {"components": {"a": {"life": {"fixed": {"value": 1}, "exponential": {"mean": 1}}}}},
        {"structure": ["a"]},
        {"structure": {"series": [{"paralel": ["a"]}]}},
    ],
    ids=str,
)
def test_the_schema_refuses_what_is_wrong(change, validator):
    good = {"time": 1, "components": {"a": {"mttf": 1}}, "structure": "a"}
    assert validator.is_valid(good)
    assert not validator.is_valid(good | change)
