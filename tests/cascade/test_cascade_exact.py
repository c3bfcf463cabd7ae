import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from support.cascades import complete, plain_chain, random_cascade, ring

import sojourn
from sojourn import Cascade, CascadeChain, Link, MethodError, Sum, Target, Time
from sojourn.cascade import choice

CASES = sorted(Path(__file__).parents[1].glob("cases/cascade/*.yaml"))
KINDS = [("all", True), ("all", False), ("some", True), ("none", False), ("none", True)]


def assert_matches(found, wanted):
    if isinstance(wanted, dict):
        for key, value in wanted.items():
            assert_matches(found[key], value)
    else:
        assert_allclose(found, wanted, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
def test_reference_cases(case):
    wanted = json.loads(case.with_suffix(".expected.json").read_text())
    assert_matches(sojourn.analyze(case, method="exact").to_dict(), wanted)


def test_a_chain_of_more_than_64_objects_is_erlang():
    chain = Cascade(0, [Link(i, i + 1, 2.0) for i in range(69)], time=Time(at=[0, 20, 35]))
    result, gamma = sojourn.analyze(chain), stats.gamma(69, scale=0.5)
    assert (result.method, result.state_count) == ("exact", 70)
    assert_allclose(result.lifetime.cdf, gamma.cdf(result.time), rtol=1e-10)
    assert result.lifetime.quantiles["0.9"] == pytest.approx(gamma.ppf(0.9), rel=1e-10)
    assert_allclose(result.affected["66"], stats.gamma(66, scale=0.5).cdf(result.time), rtol=1e-10)
    assert_allclose([entry.elasticity for entry in result.prevention], -1 / 69)


def test_a_star_ends_with_its_slowest_leaf():
    rates = np.geomspace(1e-9, 1e3, 11)
    times = np.array([1e-2, 1e4, 1e9, 1e10])
    star = Cascade("hub", [Link("hub", i, rate) for i, rate in enumerate(rates)], time=Time(at=times))
    result = sojourn.analyze(star, only="lifetime")
    assert result.state_count == 2**11
    assert_allclose(result.lifetime.cdf, np.prod(-np.expm1(-np.outer(times, rates)), axis=1), rtol=1e-7)


@pytest.mark.parametrize("n", [5, 13])
def test_a_complete_graph_is_a_birth_and_death_chain(n):
    rate, repair, initiation = 0.1, 0.7, 0.05
    births = [initiation] + [rate * k * (n - k) for k in range(1, n)]
    weights = np.cumprod([1.0] + [births[k] / (repair * (k + 1)) for k in range(n)])
    chain = CascadeChain(complete(n, rate, repair=repair, initiation_rate=initiation, time=1))
    climbs = np.cumsum(weights)[:-1] / (weights[:-1] * births)
    assert chain.lifetime().mean() == pytest.approx(climbs.sum(), rel=1e-10)
    assert chain.passage(Target(count=3)).mean() == pytest.approx(climbs[:3].sum(), rel=1e-10)
    assert chain.renewal_period().mean() == pytest.approx(weights.sum() / initiation, rel=1e-10)


def test_the_one_way_ring_of_twenty():
    chain = CascadeChain(ring(20))
    lifetime = chain.lifetime()
    assert chain.state_count == 103_765
    assert_allclose([lifetime.mean(), lifetime.cdf(5)], [4.70687473663, 0.625300288282], rtol=1e-10)


def dense_passage(initial, generator, stop, times):
    """Probability, conditional mean and distribution function by plain linear algebra."""
    reach = np.linalg.matrix_power((generator != 0) | np.eye(len(stop), dtype=bool), len(stop))
    live = ~stop & reach[:, stop].any(axis=1)
    s, exits = generator[np.ix_(live, live)], generator[np.ix_(live, stop)].sum(axis=1)
    chance, atom = np.linalg.solve(-s, exits), initial[stop].sum()
    probability = atom + initial[live] @ chance
    cdf = [probability - initial[live] @ linalg.expm(s * t) @ chance for t in times]
    return {"probability": probability, "cdf": cdf} | (
        {"mean": initial[live] @ np.linalg.solve(-s, chance) / probability} if probability else {}
    )


@pytest.mark.parametrize(("repair", "initiation"), KINDS)
@pytest.mark.parametrize("matrix_free", [False, True])
def test_against_dense_algebra(repair, initiation, matrix_free, monkeypatch):
    monkeypatch.setattr(choice, "MATRIX_FREE_FROM", 6 if matrix_free else 99)
    targets = {"three": Target(count=3), "both": Target(all_of=[2, 4]), "either": Target(any_of=[3, 5])}
    plant = {"structure": Sum("1", "2", "3"), "values": {1: 0.1, 2: 0.2, 3: 0.4}, "demand": 0.3}
    model = random_cascade(7 + matrix_free, 7, repair=repair, initiation=initiation, targets=targets, **plant)
    states, initial, rates = plain_chain(model)
    generator, result = rates - np.diag(rates.sum(axis=1)), sojourn.analyze(model)
    found = result.to_dict()
    has = {name: np.array([name in state for state in states]) for name in model.objects}
    count, output = sum(has.values()), 1 * ~has["1"] + 2 * ~has["2"] + 4 * ~has["3"]
    stops = {
        "three": count >= 3,
        "both": has["2"] & has["4"],
        "either": has["3"] | has["5"],
        "below demand": output < 3,
    }

    def passage(stop):
        return dense_passage(initial, generator, stop, result.time)

    assert result.state_count == len(states)
    assert_matches(found["lifetime"], passage(count == 7))
    assert_matches(found["first_affect"], {name: passage(stop) for name, stop in has.items()})
    assert_matches(found["targets"], {name: passage(stop) for name, stop in stops.items()})
    for where, times in ((found, result.time), (found["long_run"], 5e4)):
        x = initial @ linalg.expm(np.multiply.outer(times, generator))
        wanted = {"expected_affected": x @ count, "expected_output": x @ output / 10}
        assert_matches(where, wanted | {"unavailability": x @ (output < 3)})
        assert_matches(where["affected"], {name: x @ inside for name, inside in has.items()})
    if initiation and repair != "none":
        cycle = linalg.block_diag(generator, 0.0)
        cycle[1:, -1], cycle[1:, 0] = cycle[1:, 0], 0.0
        last = np.arange(len(cycle)) == len(states)
        assert_matches(
            found["renewal_period"], dense_passage(np.append(initial, 0), cycle, last, result.time)
        )
    else:
        assert found["renewal_period"] is None


@pytest.mark.parametrize("matrix_free", [False, True])
def test_the_generator_is_in_block_order(matrix_free, monkeypatch):
    monkeypatch.setattr(choice, "MATRIX_FREE_FROM", 6 if matrix_free else 99)
    model = random_cascade(3, 7)
    model = replace(model, spread=[Link("apart", 1, 1.0), *model.spread])
    chain, (states, initial, rates) = CascadeChain(model), plain_chain(model)
    order = [states.index(state) for state in chain.states]
    assert sorted(order) == list(range(len(states)))
    for count, block in chain.blocks.items():
        assert {len(state) for state in chain.states[block]} == {count}
    assert_allclose(chain.generator.toarray(), (rates - np.diag(rates.sum(axis=1)))[np.ix_(order, order)])
    assert_allclose(chain.initial, initial[order])
    law = chain.first_affect("4")
    assert sojourn.PhaseType(law.initial, law.generator).mean() == pytest.approx(law.mean(), rel=1e-9)
    assert chain.lifetime().probability == chain.first_affect("apart").probability == 0


def scaled(model, entry, factor):
    if entry.kind == "initiation":
        return replace(model, initiation_rate=model.initiation_rate * factor)
    if entry.kind == "repair":
        return replace(model, repair={**model.repair, entry.target: entry.rate * factor})
    links = [replace(k, rate=k.rate * factor) if k.rate == entry.rate else k for k in model.spread]
    return replace(model, spread=links)


@pytest.mark.parametrize(
    ("repair", "initiation", "decades"), [(*kind, 1) for kind in KINDS] + [("all", True, 14)]
)
def test_sensitivities_against_differences(repair, initiation, decades):
    model = random_cascade(2, 5, decades=decades, repair=repair, initiation=initiation)
    result = sojourn.analyze(model, only="lifetime")
    sizes = [abs(entry.elasticity) for entry in result.prevention]
    assert_allclose(sizes, sorted(sizes, reverse=True), atol=1e-9)
    assert sum(entry.elasticity for entry in result.prevention) == pytest.approx(-1)  # a change of time unit
    for entry in result.prevention:
        up, down = (CascadeChain(scaled(model, entry, math.exp(h))).lifetime() for h in (1e-4, -1e-4))
        ratios = up.conditional_moment(1) / down.conditional_moment(1), up.probability / down.probability
        assert_allclose([entry.elasticity, entry.probability_elasticity], np.log(ratios) / 2e-4, atol=1e-7)


@pytest.mark.parametrize("initiation", [True, False])
def test_a_matrix_free_chain_gives_the_same_sensitivities(initiation, monkeypatch):
    model, found = random_cascade(4, 7, decades=8, initiation=initiation), []
    for first in (99, 6):
        monkeypatch.setattr(choice, "MATRIX_FREE_FROM", first)
        entries = sojourn.analyze(model, only="lifetime").prevention
        found.append({e.rate: [e.elasticity, e.probability_elasticity] for e in entries})
    assert_allclose([found[1][rate] for rate in found[0]], list(found[0].values()), atol=1e-6)


def test_a_rate_that_is_a_function():
    links = [Link(0, leaf, lambda affected: len(affected) ** 2) for leaf in (1, 2, 3)]
    result = sojourn.analyze(Cascade(0, links, time=1))
    assert result.lifetime.mean == pytest.approx(1 / 3 + 1 / 8 + 1 / 9)
    assert_allclose([entry.elasticity for entry in result.prevention], -1 / 3)
    with pytest.raises(sojourn.InputError, match=r"spread\[1\].rate: with '0' affected.*negative"):
        sojourn.analyze(Cascade(0, [Link(0, 1, lambda affected: -1)], time=1))


def test_what_never_happens_is_named():
    links = [Link("a", "b", 1), Link("a", "b", 0, when=["a"]), Link("b", "c", 1, when=["b"])]
    result = sojourn.analyze(Cascade("a", links, time=1))
    assert result.lifetime.probability == 0
    assert result.to_dict()["lifetime"]["mean"] is None
    assert "never reach 'b', 'c'" in result.warnings[0]
    assert "never occurs: 3" in result.warnings[1]


def test_the_choice_of_method(monkeypatch):
    assert sojourn.check(ring(16, repair=1)).method == "exact"
    assert "1,073,741,824 sets" in sojourn.check(ring(30, repair=1)).reason
    assert sojourn.check(complete(60, 1.0, time=1)).method == "simulation"
    monkeypatch.setattr(choice, "memory", lambda: 2e6)
    for model in (ring(16, repair=1), ring(16)):
        assert sojourn.check(model).method == "simulation"
        with pytest.raises(MethodError, match='method="simulation"'):
            sojourn.analyze(model, method="exact")


def test_an_override_is_drawn_in_the_one_direction_in_which_it_acts():
    from sojourn.model.cascade import Link
    from sojourn.results.cascade import Arc

    assert Arc.of(Link("a", "b", 1, both_ways=True)).both_ways
    assert not Arc.of(Link("a", "b", 1, both_ways=True, when=["a"])).both_ways
