import csv
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support.cascades import complete, random_cascade, ring

import sojourn
from sojourn import Cascade, Link, Sum, Target, Time
from sojourn.cascade.engine import solve
from sojourn.runtime.progress import silent
from sojourn.runtime.settings import Settings

PLANT = {
    "structure": Sum("1", "2", "3"),
    "values": {1: 0.1, 2: 0.2, 3: 0.4},
    "demand": 0.3,
    "targets": {"three": Target(count=3), "both": Target(all_of=[2, 4]), "either": Target(any_of=[3, 4])},
}


def assert_near(found, error, wanted, floor):
    assert np.all(np.abs(np.subtract(found, wanted)) <= 4.5 * np.asarray(error) + floor)


def assert_agrees(model, runs):
    exact = sojourn.analyze(model, method="exact")
    found, rare = sojourn.analyze(model, method="simulation", runs=runs, seed=3), 5 / runs
    pairs = [(found.lifetime, exact.lifetime), (found.renewal_period, exact.renewal_period)]
    for group in ("first_affect", "targets"):
        pairs += zip(getattr(found, group).values(), getattr(exact, group).values(), strict=True)
    for ours, theirs in (pair for pair in pairs if pair[1]):
        assert not ours.censored
        assert_near(ours.cdf, ours.error.cdf, theirs.cdf, rare)
        assert_near(ours.probability, ours.error.probability, theirs.probability, rare)
        assert_near(ours.mean, ours.error.mean, theirs.mean, 0)
        assert_near(ours.variance, 1.5 * ours.error.variance, theirs.variance, 0)
        level = "0.9"
        ours_at, error = ours.conditional_quantiles[level], ours.error.conditional_quantiles[level]
        assert_near(ours_at, error, theirs.conditional_quantiles[level], 0)
    courses = [(found, found.error.curves, exact)]
    courses += [(found.long_run, found.error.long_run, exact.long_run)] if found.long_run else []
    for ours, errors, theirs in courses:
        for key in ("expected_affected", "expected_output", "unavailability"):
            assert_near(getattr(ours, key), getattr(errors, key), getattr(theirs, key), rare)
        for name in model.objects:
            assert_near(ours.affected[name], errors.affected[name], theirs.affected[name], rare)
    return found


@pytest.mark.parametrize(
    ("repair", "initiation"), [("all", True), ("all", False), ("some", True), ("none", False), ("none", True)]
)
def test_against_the_exact_method(repair, initiation):
    model = random_cascade(2, 5, repair=repair, initiation=initiation, overrides=4, **PLANT)
    if repair == "some":  # struck at 0 alone, nothing that is beyond repair keeps the rest out of reach
        model = replace(model, start="0", spread=[*model.spread, Link(3, 0, 0.3), Link(4, 0, 0.3)])
    found = assert_agrees(model, 10_000)
    assert (found.long_run is None) == (repair == "some")


def test_rates_that_are_functions():
    model = random_cascade(2, 5, repair="none", **PLANT)
    assert_agrees(replace(model, spread=[*model.spread, Link(0, 4, lambda affected: len(affected))]), 1500)


def test_standard_errors_and_the_density_of_an_exponential_time():
    model = Cascade("a", [Link("a", "b", 0.5)], time=Time(at=[1, 3]))
    found = sojourn.analyze(model, method="simulation", runs=40_000, seed=1).lifetime
    assert found.error.mean == pytest.approx(2 / 200, rel=0.05)
    assert found.error.variance == pytest.approx(4 * math.sqrt(8) / 200, rel=0.2)
    assert found.error.quantiles["0.5"] == pytest.approx(0.5 / 200 / 0.25, rel=0.2)
    assert_near(found.pdf, found.error.pdf, 0.5 * np.exp([-0.5, -1.5]), 0)


def test_a_short_event_after_a_long_wait_keeps_its_digits():
    model = complete(3, 1.0, repair=1.0, initiation_rate=1e-20, time=1)
    found = sojourn.analyze(model, method="simulation", runs=4000, seed=1)
    wanted = sojourn.analyze(model).long_run.expected_affected
    assert_near(found.long_run.expected_affected, found.error.long_run.expected_affected, wanted, 0)
    assert found.error.long_run.expected_affected < 0.1 * wanted


def test_a_weak_link_outlasts_the_repair_of_a_strong_one():
    links = [Link("a", "b", 1e30), Link("a", "c", 1e20), Link("b", "c", 1.0)]
    model = Cascade("a", links, repair={"a": 1e25}, time=1)
    found = sojourn.analyze(model, method="simulation", runs=2000, seed=1).first_affect["c"]
    assert_near(found.mean, found.error.mean, sojourn.analyze(model).first_affect["c"].mean, 0)


class Elsewhere:
    """Workers that see only pickled copies, and take the blocks last first."""

    def map(self, task, shared, items):
        outcomes = [task(pickle.loads(pickle.dumps(shared)), item) for item in reversed(list(items))]
        yield from pickle.loads(pickle.dumps(outcomes[::-1]))


def test_the_result_does_not_depend_on_the_workers():
    model, options = random_cascade(2, 5, **PLANT), {"method": "simulation", "runs": 1700, "seed": 5}
    one, two = (sojourn.analyze(model, jobs=jobs, **options).to_dict() for jobs in (1, 2))
    assert one == two == solve(model, Settings(**options), Elsewhere(), silent).to_dict()
    assert one != sojourn.analyze(model, **options | {"seed": 6}).to_dict()


def test_runs_cut_off_by_time_are_censored():
    model = Cascade("a", [Link("a", "b", 1.0)], time=Time(at=[0.5, 2]))
    result = sojourn.analyze(model, method="simulation", runs=4000, seed=1, max_time=1)
    found = result.lifetime
    assert_near(found.censored / 4000, 0.008, math.exp(-1), 0)
    assert found.probability_at_least == pytest.approx(1 - found.censored / 4000)
    assert_near(found.cdf[0], found.error.cdf[0], -math.expm1(-0.5), 0)
    assert_near(found.quantiles["0.5"], found.error.quantiles["0.5"], math.log(2), 0)
    unknown = [
        found.mean,
        found.probability,
        found.cdf[1],
        found.quantiles["0.9"],
        result.expected_affected[1],
    ]
    assert np.isnan(unknown).all()
    assert result.long_run is None
    assert "censored" in result.warnings[0]


def test_runs_cut_off_by_events_bound_the_mean():
    model = complete(6, 1e-3, repair=1.0, initiation_rate=1.0, time=5)
    result = sojourn.analyze(model, method="simulation", runs=50, seed=1, max_events=200)
    assert result.lifetime.censored == 50
    assert 150 < result.lifetime.mean_at_least < 250
    assert not result.renewal_period.censored
    assert "censored" in result.summary()


def test_an_object_out_of_reach_does_not_keep_runs_going():
    model = ring(5, repair=2.0, initiation_rate=1.0)
    model = replace(model, spread=[*model.spread, Link("apart", 0, 1.0)])
    found = sojourn.analyze(model, method="simulation", runs=100, seed=1).lifetime
    assert (found.probability, found.censored) == (0, 0)


def test_a_blocked_way_does_not_keep_runs_going():
    links = [Link("a", "b", 1), Link("a", "b", 0, when=["a"])]
    model = Cascade("a", links, repair=1, initiation_rate=1, time=1)
    found = sojourn.analyze(model, method="simulation", runs=100, seed=1).lifetime
    assert (found.probability, found.censored) == (0, 0)


def test_a_demand_that_is_always_met_does_not_keep_runs_going():
    model = ring(12, repair=2.0, initiation_rate=1.0)
    model = replace(model, spread=[*model.spread, Link("apart", 0, 1)], structure=Sum("0", "apart"), demand=1)
    found = sojourn.analyze(model, method="simulation", runs=20, seed=1).targets["below demand"]
    assert (found.probability, found.censored) == (0, 0)


def test_a_target_that_only_partial_damage_meets_is_waited_for():
    table = sojourn.Table(["a", "b"], [[1, 1, 1], [0, 1, 1], [0, 0, 1], [1, 0, 0]])
    model = Cascade("a", [Link("a", "b", 0.1)], repair=1, initiation_rate=1, time=1, structure=table)
    found = sojourn.analyze(model, method="simulation", runs=100, seed=1).targets["below demand"]
    assert found.probability == 1


@pytest.mark.parametrize("initiation_rate", [None, 1.0])
def test_a_passage_that_falls_out_of_reach_does_not_keep_runs_going(initiation_rate):
    # Once a is repaired beside b, which never is, c comes and goes for ever and d is safe.
    links = [Link("a", "b", 1), Link("b", "c", 1), Link("a", "d", 1)]
    repair = {"a": 1, "c": 1, "d": 1}
    model = Cascade("a", links, repair=repair, initiation_rate=initiation_rate, time=1)
    found = sojourn.analyze(model, method="simulation", runs=2000, seed=1)
    exact = sojourn.analyze(model, method="exact")
    assert not found.warnings
    for ours, theirs in (found.lifetime, exact.lifetime), (found.first_affect["d"], exact.first_affect["d"]):
        assert_near(ours.probability, ours.error.probability, theirs.probability, 0)
        assert_near(ours.mean, ours.error.mean, theirs.mean, 0)


def test_the_118_bus_network(shared_data):
    with (shared_data / "power" / "ieee118_branches.csv").open() as file:
        links = [Link(row["from_bus"], row["to_bus"], 1.0, both_ways=True) for row in csv.DictReader(file)]
    result = sojourn.analyze(Cascade("1", links, time=20), runs=4000, seed=1)
    assert result.method == "simulation"
    # Bus 10 hangs on bus 9 by one line, and so is hit one mean stay after it.
    assert_near(result.first_affect["10"].mean - result.first_affect["9"].mean, 4000**-0.5, 1, 0)
    assert len(result.summary().splitlines()) <= 30


def test_a_spread_that_no_run_had_is_not_known_to_be_impossible():
    links = [sojourn.Link("a", "b", 1e-6), sojourn.Link("c", "a", 1.0)]
    found = sojourn.analyze(
        sojourn.Cascade(start="a", spread=links, repair=1.0, time=10), method="simulation", runs=1000, seed=1
    )
    rare, impossible = found.first_affect["b"], found.first_affect["c"]
    assert rare.probability == impossible.probability == impossible.error.probability == 0
    assert rare.error.probability == pytest.approx(math.sqrt(2) / 1000)
    assert min(rare.error.cdf.min(), found.error.curves.affected["b"].min()) > 1e-3
