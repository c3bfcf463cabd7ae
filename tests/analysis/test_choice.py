"""Which method is chosen, and what is said about it."""

import itertools

import pytest

import sojourn as sj

PLAIN = sj.Component(mttf=10, mttr=1)
TWO_LOCAL_CLOCKS = sj.Component(
    {
        name: sj.State(value, sj.Weibull(2, 5), trend=sj.PowerLaw(1.3, scale=1))
        for value, name in enumerate("ab")
    },
    clock="local",
)


def mesh(side):
    """A complete graph with unequal capacities."""
    pairs = list(itertools.combinations(range(side), 2))
    components = {f"{a}-{b}": sj.Component(value=1 + at, mttf=10, mttr=1) for at, (a, b) in enumerate(pairs)}
    edges = [sj.Edge(a, b, f"{a}-{b}", both_ways=True) for a, b in pairs]
    return sj.System(components, "grid", blocks={"grid": sj.Network(edges, source=0, sink=side - 1)}, time=5)


def test_exact_where_it_applies():
    assert sj.check(sj.System({"a": PLAIN}, "a", time=5)).method == "exact"


def test_hybrid_names_the_component_that_cannot_be_solved():
    system = sj.System({"a": PLAIN, "odd one": TWO_LOCAL_CLOCKS}, sj.Series("a", "odd one"), time=5)
    verdict, result = sj.check(system), sj.analyze(system, runs=64)
    assert (verdict.method, verdict.reason) == (result.method, result.reason)
    assert result.method == "hybrid"
    assert "'odd one'" in result.reason
    with pytest.raises(sj.MethodError, match="'odd one'"):
        sj.analyze(system, method="exact")


def test_simulation_names_the_block_that_is_too_large():
    verdict = sj.check(mesh(12))
    assert verdict.method == "simulation"
    assert "block 'grid'" in verdict.reason


def test_simulation_where_nothing_is_independent():
    pumps = {"p": sj.Component(mttf=10, mttr=1, crew="fitters", count=3)}
    assert sj.check(sj.System(pumps, sj.Sum("p"), time=5, crews={"fitters": 1})).method == "simulation"


def test_a_group_that_is_too_large_for_one_module():
    components = {"p": sj.Component(mttf=10, mttr=1, crew="fitters", count=40), "a": PLAIN}
    system = sj.System(components, sj.Sum("p", "a"), time=5, crews={"fitters": 1})
    assert sj.check(system).method == "simulation"
    with pytest.raises(sj.MethodError, match=r"'p\.1' waits for the crew 'fitters'"):
        sj.analyze(system, method="hybrid")


def test_a_drawn_seed_is_reported_and_reproduces_the_result():
    system = sj.System({"a": PLAIN}, "a", time=5)
    first = sj.analyze(system, method="simulation", runs=100)
    assert first.to_dict() == sj.analyze(system, method="simulation", runs=100, seed=first.seed).to_dict()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "exakt"}, "Did you mean 'exact'"),
        ({"runs": 1}, "at least 2"),
        ({"runs": 10**12}, "limit"),
        ({"seed": -1}, "seed"),
        ({"jobs": 0}, "jobs"),
        ({"precision": 0}, "precision"),
        ({"tolerance": float("nan")}, "tolerance"),
        ({"only": "lifetime"}, "does not apply to a system"),
        ({"draws": 50}, "no component has fitted parameters"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(sj.InputError, match=words):
        sj.analyze(sj.System({"a": PLAIN}, "a", time=5), **options)
