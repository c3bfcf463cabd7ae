"""The hybrid method against the other two."""

from dataclasses import replace

import numpy as np
import pytest
from support import random_models
from support.agreement import arrays, assert_agree
from support.random_models import simulating, with_own_crew

import sojourn as sj

TIME = sj.Time(horizon=20, points=6)


@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_exact(seed):
    system, previous = random_models.system(seed), ["actual", "reversed"][seed % 2]
    hybrid = sj.analyze(
        simulating(system, "c0", "c2"), method="hybrid", runs=6_400, seed=seed, previous=previous
    )
    assert (hybrid.method, hybrid.runs) == ("hybrid", 6_400)
    assert_agree(sj.analyze(system, previous=previous), hybrid)


@pytest.mark.parametrize("seed", range(100, 108))
def test_agrees_with_simulation_when_units_depend_on_each_other(seed):
    system = random_models.system(seed, local=True, size=5)
    shared = {name: with_own_crew(system.components[name], "fitters") for name in ("c0", "c1")}
    operations = [
        {"components": {**system.components, **shared}, "crews": {"fitters": sj.Crew(1, mobilisation=0.5)}},
        {"common_causes": [sj.CommonCause({"c0": "b", "c3": "b"}, rate=0.1)]},
        {"maintenance": [sj.Maintenance(["c0", "c1"], every=6, duration=sj.Uniform(0.5, 1.5))]},
        {"standby": [sj.Standby(["c1", "c2"], running=1, idle_wear=0.3)]},
    ]
    system = replace(system, **operations[seed % 4])
    assert_agree(
        *(
            sj.analyze(system, method=way, runs=9_600, seed=seed + at)
            for at, way in enumerate(["hybrid", "simulation"])
        )
    )


def pump_station(**options):
    pump = sj.Component(
        value=5, mttf=6, mttr=2, crew="fitters", cost=sj.Cost(per_entry=2, per_time=1), count=3
    )
    others = {"spare": sj.Component(value=3, mttf=9, mttr=1), "pipe": sj.Component(value=20, mttf=30, mttr=1)}
    crew = sj.Crew(1, cost=sj.Cost(per_time=0.5, per_entry=1))
    structure = sj.Series(sj.Sum("pump", "spare"), "pipe")
    return sj.System(
        {"pump": pump, **others}, structure, time=TIME, demand=10, crews={"fitters": crew}, **options
    )


def test_only_the_dependent_group_is_simulated():
    shutdown = sj.Maintenance(["pump", "pipe"], every=8, duration=1, cost=sj.Cost(per_entry=4))
    system = pump_station(maintenance=[shutdown], cost=sj.Cost(per_shortfall=2, discount_rate=0.03))
    hybrid, simulated = (
        sj.analyze(system, seed=1),
        sj.analyze(system, method="simulation", runs=20_000, seed=2),
    )
    assert hybrid.method == "hybrid"
    assert "'pump.1' waits for the crew 'fitters'" in hybrid.reason
    assert hybrid.curve_errors.means[3:].max() < 1e-5
    assert_agree(hybrid, simulated)
    for table, keys in (("cost", ["kind", "name"]), ("crews", ["crew", "quantity"])):
        both = hybrid.table(table).merge(simulated.table(table), on=keys, how="outer")
        assert (np.abs(both.value_x - both.value_y) <= 5 * np.hypot(both.error_x, both.error_y) + 1e-9).all()


def test_it_sees_a_failure_that_simulation_never_would():
    unit = sj.Component(mttf=99, mttr=1)
    system = sj.System(dict.fromkeys("abcde", unit), sj.Parallel(*"abcde"), time=sj.Time(at=[0, 50, 100]))
    result = sj.analyze(simulating(system, *"abcde"), runs=32_000, seed=1)
    for part, errors in ((result.curves, result.curve_errors), (result.average, result.average_errors)):
        value, error = (np.ravel(own.system["unavailability"])[-1] for own in (part, errors))
        assert abs(value - 1e-10) < 4 * error + 3e-12  # the average starts from 0
        assert error < 3e-11


def test_intervals_cover_the_truth_about_95_times_in_100():
    unit = sj.Component(life=sj.Weibull(2, 6), mttr=1.5)
    system = sj.System(dict.fromkeys("abc", unit), sj.KOfN(2, list("abc")), time=sj.Time(at=[0, 7, 20]))
    exact, hits, repeats = sj.analyze(system), [], 30
    for seed in range(repeats):
        result = sj.analyze(simulating(system, "a", "b"), runs=1_600, seed=seed, jobs=1)
        for part, errors in (("curves", result.curve_errors), ("average", result.average_errors)):
            truth, found = arrays(getattr(exact, part)), arrays(getattr(result, part))
            for key in ("mean", "next", "diagnosis", *(["failure_rate"] if part == "average" else [])):
                inside = np.abs(found[key] - truth[key]) <= 1.96 * arrays(errors)[key]
                hits.append(np.mean(inside[..., 1:] if part == "curves" else inside))
    # The estimates of one run are correlated, so count each run as only three independent ones.
    assert np.mean(hits) == pytest.approx(0.95, abs=2 * np.sqrt(0.95 * 0.05 / (3 * repeats)))


def test_the_result_does_not_depend_on_the_threads():
    results = [sj.analyze(pump_station(), runs=640, seed=5, jobs=jobs).to_dict() for jobs in (1, 3)]
    assert results[0] == results[1]


def test_runs_to_a_precision_or_says_that_it_did_not():
    reached = sj.analyze(pump_station(), precision=0.003, seed=1)
    assert reached.curve_errors.importance["next"].max() <= 0.003
    assert reached.runs > 10_000
    capped = sj.analyze(pump_station(), precision=1e-5, runs=320, seed=1)
    assert capped.runs == 320
    assert any("was not reached" in warning for warning in capped.warnings)
