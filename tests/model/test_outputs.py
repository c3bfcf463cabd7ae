"""What a structure puts out: its forms, rounding, binary outputs and complete tables."""

import itertools

import numpy as np
import pytest
from support import random_models

import sojourn as sj
from sojourn.model import rounding
from sojourn.model.levels import is_binary


def system(structure, **values):
    components = {
        name: sj.Component({at: sj.State(value) for at, value in enumerate(levels)})
        for name, levels in values.items()
    }
    return sj.System(components, structure, time=1)


def outputs(model):
    graph = model.layout.graph
    cases = np.array(list(itertools.product(*graph.leaf_values))).T
    return graph.evaluate(dict(enumerate(cases)), [graph.root])[0]


@pytest.mark.parametrize(
    ("structure", "expected"),
    [
        (sj.Series("a", "b", "c"), 2),
        (sj.Parallel(["a", "b", "c"]), 5),
        (sj.Sum("a", "b", "a"), 7),
        (sj.Product("a", "b", "c"), 30),
        (sj.KOfN(1, ["a", "b", "c"]), 5),
        (sj.KOfN(2, ["a", "b", "c"]), 3),
        (sj.Constant(1.5), 1.5),
        (sj.AtLeast(3, "b"), 1),
        (sj.AtLeast(3.1, "b"), 0),
        (sj.CutSets([["a", "b"], ["a", "c"]]), 5),
        (sj.PathSets([["a", "b"], ["b", "c"]]), 3),
        (sj.Table(["a", "b"], [[3, 2, 8], [2, 3, -9]]), -9),
        (lambda values: values["c"] - values["a"], 3),
    ],
)
def test_each_form(structure, expected):
    assert outputs(system(structure, a=[2], b=[3], c=[5])).tolist() == [expected]


@pytest.mark.parametrize("seed", range(20))
def test_the_maximum_flow_is_the_least_cut(seed):
    rng = np.random.default_rng(seed)
    pairs = [(0, 2), (2, 1), *(rng.choice(6, 2, replace=False).tolist() for _ in range(10))]
    edges = [sj.Edge(a, b, "x", both_ways=bool(rng.integers(2))) for a, b in pairs]
    capacities = rng.random(len(edges)).tolist()

    def cut(side):
        crosses = [(int(e.from_) in side) - (int(e.to) in side) for e in edges]
        return sum(
            c
            for c, e, way in zip(capacities, edges, crosses, strict=True)
            if way == 1 or (way and e.both_ways)
        )

    sides = ({0, *more} for size in range(5) for more in itertools.combinations(range(2, 6), size))
    assert sj.Network(edges, source=0, sink=1).flow(capacities) == pytest.approx(min(map(cut, sides)))


def test_outputs_that_differ_by_rounding_are_one():
    assert rounding.same(0.1 + 0.2, 0.3)
    assert not rounding.same(1e-20, 2e-20)
    levels, index = rounding.distinct([0.3, 0.1 + 0.2, 0, 0.3000001])
    assert (levels.tolist(), index.tolist()) == ([0, 0.3, 0.3000001], [1, 1, 0, 2])
    assert outputs(system(sj.AtLeast(0.8, sj.Sum("a", "b")), a=[0.1], b=[0.7])).tolist() == [1]


def test_what_cancelling_leaves_is_zero():
    balance = sj.Sum("a", "b", "c")  # −0.1 − 0.2 + 0.3 is −5.6e-17
    values = {"a": [-0.1], "b": [-0.2], "c": [0.3]}
    assert outputs(system(sj.AtLeast(0, balance), **values)).tolist() == [1]
    assert outputs(system(sj.Table([balance], [[0, 7]]), **values)).tolist() == [7]


@pytest.mark.parametrize(
    ("structure", "binary"),
    [
        (sj.KOfN(2, ["a", "b", "a"]), True),
        (sj.Sum("a", "b"), False),
        (sj.Series(sj.Sum("a", "b"), sj.Constant(1)), True),
        (sj.Series("a", "big"), True),
        (sj.Series("a", "half"), False),
        (sj.AtLeast(0.5, "half"), True),
        (sj.Sum("a", sj.Table(["a"], [[0, 1], [1, 0]])), True),
        (sj.Product(sj.Constant(0.2), "big"), True),
        (lambda values: float(values["big"] > values["half"]), True),
    ],
)
def test_demand_is_one_by_default_where_the_output_is_binary(structure, binary):
    demand = system(structure, a=[1, 0], b=[1, 0], big=[5, 0], half=[1, 0.5, 0]).layout.demand
    assert (demand.values if demand else None) == ((1.0,) if binary else None)


def test_a_large_binary_system_is_known_without_enumeration():
    units = {f"u{at}": [1, 0] for at in range(60)}
    cuts = sj.CutSets([[f"u{at}", f"u{(at + 1) % 60}"] for at in range(60)] + [["u0"]])
    assert is_binary(system(cuts, **units).layout.graph)


@pytest.mark.parametrize("seed", range(60))
def test_binary_outputs_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    parts = {name: sj.Component(value=rng.choice([1, 1, 1, 2]), mttf=1) for name in "abcd"}
    model = sj.System(parts, random_models.structure(rng, parts), time=1)
    assert is_binary(model.layout.graph) == (set(outputs(model).tolist()) <= {0, 1})


def test_a_table_needs_a_row_for_each_case_that_can_occur():
    rows = [[0, 0, 0], [0, 1, 1], [1, 1, 2]]
    with pytest.raises(sj.InputError, match=r"structure.table.rows: .* inputs \[1, 0\]"):
        system(sj.Table(["a", "b"], rows), a=[1, 0], b=[1, 0])
    never_above = sj.Table([sj.Series("a", "b"), "b"], rows)
    assert outputs(system(never_above, a=[1, 0], b=[1, 0])).tolist() == [2, 0, 1, 0]


def test_a_table_over_too_many_cases_to_try_is_checked_by_its_operands():
    def over_forty(rows):
        table = sj.Table([sj.Sum("u")], [[count, count % 2] for count in rows])
        return sj.System({"u": sj.Component(mttf=1, count=40)}, table, time=1)

    assert over_forty(range(41)).layout.demand.values == (1.0,)
    with pytest.raises(sj.InputError, match=r"inputs \[17\]"):
        over_forty(set(range(41)) - {17})


def test_a_maintained_component_can_be_at_zero():
    parts = {"a": sj.Component({"full": sj.State(2, sj.Fixed(1)), "half": sj.State(1, sj.Fixed(1))})}
    plan = sj.Maintenance(["a"], every=5, duration=1)
    with pytest.raises(sj.InputError, match=r"inputs \[0\]"):
        sj.System(parts, sj.Table(["a"], [[1, 1], [2, 0]]), time=9, maintenance=[plan])
