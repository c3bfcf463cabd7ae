"""The units' shares of the loss, which are found in a random order, and pooled where that is much work."""

from dataclasses import replace

import numpy as np
import pytest
from support import random_models
from support.agreement import assert_agree
from support.replay import assert_near, by_definition, simulate

import sojourn as sj
from sojourn.montecarlo import statistics
from sojourn.simulation.blocks import SimulationJob, run_block
from sojourn.simulation.encoding import tally as encoding
from sojourn.simulation.quantities import averages_of, periods_of

RUNS, ORDERS = 3, 120
ASKED = ("shortfall_saved", "loss_contribution", "birnbaum")
HOURLY = sj.Demand(np.arange(80) / 4, np.random.default_rng(1).integers(30, size=80) / 4)


def plant(demand):
    """It can never deliver the highest steps of the demand."""
    pump = sj.Component(value=2, mttf=3, mttr=2, count=3)
    parts = {
        "pump": pump,
        "spare": sj.Component(value=0.5, mttf=2, mttr=2),
        "valve": sj.Component(value=6, mttf=9, mttr=1),
    }
    return sj.System(
        parts,
        "all",
        blocks={"pumping": sj.Sum("pump", "spare"), "all": sj.Series("pumping", "valve")},
        maintenance=[sj.Maintenance(["pump.1", "valve"], every=7, duration=1)],
        time=sj.Time(horizon=20, points=3, period=7),
        demand=demand,
    )


@pytest.fixture
def pooled(monkeypatch):
    monkeypatch.setattr(encoding, "_FIRST_ALLOWANCE", -5)


def check_against_enumeration(system):
    """The paths stay the same, and only the orders and the draws from the pools change."""
    layout, job, found = system.layout, SimulationJob.of(system.layout, 1, ASKED), []
    for key in range(ORDERS):
        job.tally.strata_key = key
        sums = run_block(job, range(RUNS))
        average, parts = (
            averages_of(sums, job.tally, layout, ASKED)[0],
            periods_of(sums, job.tally, layout)[0].parts,
        )
        by_part = [own["loss_contribution"] for own in parts.values()]
        found.append(
            {**average.importance, "planned_shortfall": average.system["planned_shortfall"], "parts": by_part}
        )
    _, integrals, periods = by_definition(system, RUNS)
    truth = {key: values.mean(axis=0) / layout.time.end for key, values in integrals.items()}
    shares = periods["loss_contribution"].mean(axis=0) / np.diff(layout.period_edges)
    truth["parts"] = [shares[list(units)].sum(axis=0) for units in layout.parts.values()]
    for key in found[0]:
        each = np.array([own[key] for own in found])
        assert_near(each.mean(axis=0), each.std(axis=0) / np.sqrt(ORDERS), truth[key])
    return np.std([own["shortfall_saved"] for own in found], axis=0).max()


@pytest.mark.parametrize("seed", range(6))
def test_contributions_of_random_systems(seed):
    check_against_enumeration(
        random_models.system(seed, size=5, time=sj.Time(horizon=20, period=8, points=3))
    )


def test_contributions_where_mending_a_unit_can_add_to_the_loss():
    odd = sj.Function(lambda *values: sum(values) % 3, ["pump", "spare"])
    check_against_enumeration(replace(plant(1.5), structure=sj.Sum(odd, sj.AtLeast(1, "valve")), blocks={}))


@pytest.mark.parametrize("demand", [None, 5, HOURLY])
def test_pooled_stretches_are_unbiased(demand, pooled):
    assert check_against_enumeration(plant(demand)) > 1e-3  # so they were pooled


@pytest.mark.parametrize("demand", [None, 5, HOURLY])
def test_contributions_add_up_in_every_run(demand, pooled, monkeypatch):
    """The block that holds every unit has the loss's spread over the runs, as well as its mean."""
    monkeypatch.setattr(statistics, "UNSEEN", 0)
    result = simulate(plant(demand), 200, histories=0)
    average, errors, periods = result.average, result.average_errors, result.periods
    lost = average.system["loss"] - average.system["design_shortfall"]
    assert average.blocks["all"]["loss_contribution"] == pytest.approx(lost, rel=1e-12)
    assert errors.blocks["all"]["loss_contribution"] == pytest.approx(errors.system["loss"], rel=1e-9)
    assert average.groups["pump.2 and pump.3"]["loss_contribution"] == pytest.approx(
        average.importance["loss_contribution"][1:3].sum()
    )
    by_part = sum(own["loss_contribution"] for own in periods.parts.values())
    np.testing.assert_allclose(
        by_part + periods.system["design_shortfall"], periods.system["loss"], rtol=1e-12
    )


def test_pooled_stretches_agree_with_the_exact_method(pooled):
    system = plant(sj.Demand([0, 2], [3, 5], period=5))
    assert_agree(sj.analyze(system, method="exact"), simulate(system, histories=0))


def test_the_threads_change_nothing(pooled):
    one, two = (simulate(plant(HOURLY), 9000, jobs=jobs, histories=0).to_dict() for jobs in (1, 2))
    assert one == two


def test_a_period_ends_just_before_what_happens_at_its_end():
    """The unit fails as the second period begins, and the demand passes its output as the third does."""
    unit = sj.Component(value=2, life=sj.Fixed(0.3), repair=sj.Fixed(0.1))
    demand, time = sj.Demand([0, 0.6], [1, 3]), sj.Time(horizon=0.7, period=3 * 0.1)
    found = simulate(sj.System({"unit": unit}, "unit", time=time, demand=demand), 2).periods.system
    assert found["failure_rate"] == pytest.approx([0, 1 / 0.3, 0])
    assert found["outage_rate"] == pytest.approx([0, 1 / 0.3, 1 / 0.1])
    assert found["production_availability"] == pytest.approx([1, 2 / 3, 2 / 3])
    assert found["design_shortfall"] == pytest.approx([0, 0, 1])


def test_a_loss_that_was_never_seen_is_not_known_to_be_nothing():
    parts = {"rare": sj.Component(mttf=1e9, mttr=5), "often": sj.Component(mttf=20, mttr=5)}
    system = sj.System(
        parts, sj.Series("own", "often"), blocks={"own": "rare"}, time=sj.Time(horizon=100, period=50)
    )
    result = simulate(system, 100)
    for key in ("loss_contribution", "shortfall_saved", "fussell_vesely"):
        assert result.average.importance[key][0] == 0 < result.average_errors.importance[key][0]
    assert min(result.average_errors.blocks["own"].values()) > 0
    assert result.period_errors.parts["own"]["loss_contribution"].min() > 0
