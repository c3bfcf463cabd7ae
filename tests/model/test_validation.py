import math
import pickle
import re

import pytest
from scipy import stats

import sojourn as sj

STAY, NONE = sj.Exponential(mean=1), sj.Fixed(0)
UNIT = sj.Component(mttf=10, mttr=1)
WEAR = sj.PowerLaw(2, scale=5)
EDGE = sj.Edge("s", "t", "a")


def system(structure=None, components=None, **options):
    parts = {"a": UNIT, "b": UNIT} if components is None else components
    return sj.System(parts, structure or sj.Sum(list(parts)), **{"time": 10} | options)


def plan(*components, **options):
    return sj.Maintenance(components, **{"every": 5, "duration": 1} | options)


def refused(make, message):
    with pytest.raises(sj.InputError, match=re.escape(message)):
        make()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sj.State(math.inf), "value: must be a finite number"),
        (lambda: sj.State(1, 5), "duration: must be a duration"),
        (lambda: sj.State(1, STAY, rates={"a": 1}), "'duration' and 'rates' exclude each other"),
        (lambda: sj.State(1, rates={"a": 1}, next="a"), "'rates' and 'next' exclude each other"),
        (lambda: sj.State(1, rates={"a": 0}), "the rates are all 0"),
        (lambda: sj.State(1, rates={"a": -1}), "rates.a: must not be negative"),
        (lambda: sj.State(1, trend=WEAR), "trend: has no effect"),
        (lambda: sj.State(1, crew="x"), "crew: has no effect"),
        (lambda: sj.State(1, STAY, priority=2), "priority: has no effect"),
        (lambda: sj.State(1, STAY, trend=STAY), "trend: must be a Trend"),
        (lambda: sj.State(1, STAY, clock="locl"), "Did you mean 'local'?"),
        (lambda: sj.State(1, STAY, next={"a": 0.5, "b": 0.4}), "next: the probabilities sum to 0.9"),
        (lambda: sj.State(1, probability=1.2), "probability: must lie between 0 and 1"),
        (lambda: sj.State(1, cost=sj.Cost(per_shortfall=1)), "cost.per_shortfall: has no meaning on a state"),
        (lambda: sj.Component(), "needs 'states', or else 'life' or 'mttf'"),
        (lambda: sj.Component({}), "states: must not be empty"),
        (lambda: sj.Component({"a": 1}), "states.a: must be a State"),
        (lambda: sj.Component({1: sj.State(1), "1": sj.State(0)}), "a name is repeated"),
        (lambda: sj.Component({" ": sj.State(1)}), "a name must not be empty"),
        (lambda: sj.Component({"a": sj.State(1)}, mttr=1), "mttr: belongs to the short form"),
        (lambda: sj.Component(mttf=1, life=STAY), "exclude each other"),
        (lambda: sj.Component(mttf=1, mttr=0), "mttr: must be above 0"),
        (lambda: sj.Component(mttf=1, count=0), "count: must be at least 1"),
        (lambda: sj.Component(mttf=1, count=1.5), "count: must be a whole number"),
        (lambda: sj.Component(mttf=1, age=-1), "age: must not be negative"),
        (lambda: sj.Component(mttf=1, start="dwn"), "Did you mean 'down'?"),
        (lambda: sj.Component({"up": sj.State(1, STAY, next="upp")}), "states.up.next.upp: unknown state"),
        (lambda: sj.Component({"a": sj.State(1, probability=1), "b": sj.State(0)}), "states.b: has no 'prob"),
        (lambda: sj.Component({"a": sj.State(1, probability=0.9)}), "sum to 0.9"),
        (lambda: sj.Component({"a": sj.State(1, probability=1)}, start="a"), "start: has no effect"),
        (lambda: sj.Component(life=NONE, repair=sj.Empirical([0, 0])), "would loop for ever"),
        (lambda: sj.Component(mttf=1, trend=WEAR, start="steady_state"), "cannot start in a steady state"),
        (lambda: sj.Component(life=stats.pareto(1), mttr=1, start="steady_state"), "infinite mean time"),
        (lambda: sj.Component(mttf=1, mttr=1, start="steady_state", elapsed=1), "elapsed: has no effect"),
        (lambda: sj.Component(life=sj.Uniform(0, 2), elapsed=2), "the time in 'up' is never above 2"),
        (lambda: sj.Component(life=sj.Weibull(2, 9), trend=WEAR, elapsed=2), "Set 'age' to at least 2"),
    ],
)
def test_bad_components(make, message):
    refused(make, message)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sj.Series(), "series: must not be empty"),
        (lambda: sj.Sum("a", 1.5), "Write Constant(1.5)"),
        (lambda: sj.CutSets(["a", "b"]), "cut_sets[1]: must be a list"),
        (lambda: sj.Function(3, ["a"]), "must be callable"),
        (lambda: sj.Edge("s", "s", "a"), "to itself"),
        (lambda: sj.Network([EDGE], source="S", sink="t"), "network.source: unknown node 'S'"),
        (lambda: sj.Network([EDGE], source=["s", "t"], sink="t"), "both a source and a sink"),
        (lambda: sj.Network([EDGE], source="t", sink="s"), "no path leads"),
        (lambda: system(sj.Network([sj.Edge("s", "t", sj.Constant(-1))], source="s", sink="t")), "negative"),
        (lambda: system(sj.Series("a", "B")), "structure.series[2]: unknown component or block 'B'"),
        (lambda: system(sj.Series("a", 100)), "{constant: 100}"),
        (lambda: system(sj.KOfN(3, ["a", "b"])), "k_of_n.k: is 3, but there are only 2"),
        (lambda: system(sj.Table(["a"], [[0, 0], [1]])), "rows[2]: has 1 numbers, not 2"),
        (lambda: system(sj.Table(["a"], [[0, 0], [1, 1], [0, 1]])), "rows[3]: repeats the inputs of row 1"),
        (lambda: system(lambda values: math.nan), "returned nan"),
        (lambda: system(sj.Product(sj.Constant(1e60), sj.Constant(1e60))), "can pass the limit"),
        (lambda: system("x", blocks={"x": sj.Sum("y"), "y": "x"}), "cycle: x → y → x"),
        (lambda: system(blocks={"spare": sj.Sum("c")}), "blocks.spare.sum[1]: unknown"),
        (lambda: system(blocks={"a": "b"}), "blocks.a: a block cannot have the name of a component"),
        (lambda: system("p", {"p": sj.Component(mttf=1, count=2)}), "stands for 2 copies"),
        (lambda: system("p.1", {"p": sj.Component(mttf=1, count=2), "p.1": UNIT}), "made by 'count'"),
        (lambda: system("a", {}), "components: must not be empty"),
    ],
)
def test_bad_structures(make, message):
    refused(make, message)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sj.Time(), "needs 'horizon' or 'at'"),
        (lambda: sj.Time(horizon=1, points=1), "points: must be at least 2"),
        (lambda: sj.Time(at=[1], points=5), "exclude each other"),
        (lambda: sj.Time(at=[0]), "must be above 0"),
        (lambda: sj.Time(at=[2, 1]), "at[2]: times must increase"),
        (lambda: sj.Demand([0, 1], [1, -1]), "values[2]: must not be negative"),
        (lambda: system(time=-1), "time.horizon: must be above 0"),
        (lambda: system(demand=-1), "demand: must not be negative"),
        (lambda: system(start="steady state"), "Did you mean 'steady_state'?"),
        (lambda: system(cost=sj.Cost(per_entry=1)), "has no meaning on the whole system"),
        (lambda: system(cost=sj.Cost(per_shortfall=1)), "a shortfall needs a 'demand'"),
        (lambda: system(crews={"x": 0}), "crews.x: must be at least 1"),
        (
            lambda: system("a", {"a": sj.Component(mttf=1, mttr=1, crew="fiter")}, crews={"fitter": 1}),
            "'fitter'?",
        ),
        (lambda: system(standby=[sj.Standby(["a", "b"], running=3)]), "standby[1].running: is 3"),
        (lambda: system(standby=[sj.Standby(["a", "a"], running=1)]), "units[2]: 'a' is listed twice"),
        (lambda: system(standby=[sj.Standby(["a"], running=1)] * 2), "in two standby groups"),
        (lambda: system(standby=[sj.Standby(["a", "b"], running=1)], start="steady_state"), "cannot start"),
        (lambda: sj.Standby(["a"], running=1, idle_wear=2), "idle_wear: must lie between"),
        (lambda: plan("a", duration=5), "Make it shorter than its interval"),
        (lambda: plan("a", every_age=3), "exclude each other"),
        (lambda: plan("a", every=None, every_age=3, first=1), "exclude each other"),
        (lambda: system(maintenance=[plan("c")]), "maintenance[1].components[1]: unknown component 'c'"),
        (lambda: system(maintenance=[plan("a", name="x"), plan("b", name="x")]), "'x' is repeated"),
        (
            lambda: system("a", {"a": sj.Component({"maintenance": sj.State(1)})}, maintenance=[plan("a")]),
            "Rename that state",
        ),
        (lambda: sj.CommonCause({}, rate=1), "states: must not be empty"),
        (lambda: system(common_causes=[sj.CommonCause({"c": "down"}, rate=1)]), "unknown component 'c'"),
        (lambda: system(common_causes=[sj.CommonCause({"a": "dwn"}, rate=1)]), "Did you mean 'down'?"),
    ],
)
def test_bad_times_and_operations(make, message):
    refused(make, message)


def test_what_is_valid_but_probably_not_meant_gets_a_warning():
    assert system().warnings == ()
    assert system("a", blocks={"x": "b"}, crews={"idle": 1}).warnings == (
        "The structure never uses these components: 'b'.",
        "The structure never uses these blocks: 'x'.",
        "No state calls on these crews: 'idle'.",
    )
    parts = {"a": sj.Component(mttf=1, mttr=1, start="down"), "b": sj.Component(mttf=1)}
    overridden, dead = system(components=parts, start="steady_state").warnings
    assert overridden.endswith("'a'.")
    assert dead.endswith("start there: 'b'.")


def test_copies_are_numbered_and_stand_together_in_a_list():
    model = system(sj.Sum("p", "p.2"), {"p": sj.Component(mttf=1, count=3)})
    assert list(model.layout.units) == ["p.1", "p.2", "p.3"]
    assert model.layout.graph.gates[0].operands == (0, 1, 2, 1)


def test_rates_are_an_exponential_stay_and_its_next_states():
    assert sj.State(1, rates={"a": 1, "b": 3}) == sj.State(
        1, sj.Exponential(rate=4), next={"a": 0.25, "b": 0.75}
    )


def test_thirds_written_with_seven_digits_are_thirds():
    assert sum(sj.State(1, STAY, next=dict.fromkeys("abc", 0.3333333)).next.values()) == pytest.approx(
        1, abs=1e-15
    )


def test_the_order_of_states_tells_components_apart():
    up, down = sj.State(1, STAY), sj.State(0, STAY)
    assert sj.Component({"up": up, "down": down}) != sj.Component({"down": down, "up": up})


def test_a_system_survives_pickling():
    model = system(maintenance=[plan("a")])
    assert pickle.loads(pickle.dumps(model)) == model
