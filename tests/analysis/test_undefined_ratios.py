"""Results in which a ratio has a denominator of 0."""

import sojourn as sj


def test_a_system_that_is_down_only_for_instants_can_be_simulated():
    states = {
        "new": sj.State(2, rates={"tripped": 0.02}),
        "tripped": sj.State(0, sj.Fixed(0)),
        "used": sj.State(1, rates={"tripped": 0.01}),
    }
    system = sj.System({"a": sj.Component(states)}, "a", demand=1, time=sj.Time(horizon=100, points=5))
    result = sj.analyze(system, method="simulation", runs=4000, seed=1, importance=False)
    assert result.average.system["unavailability"] == 0


def test_an_infinite_risk_reduction_worth_ranks_first_in_every_draw():
    log = sj.Process(renewal=sj.Exponential(mean=50)).simulate(1000, units=3, seed=1)
    fitted, plain = sj.fit(log, models=["hpp"]).component(mttr=2), sj.Component(mttf=90, mttr=3)
    structure = sj.Parallel([sj.Series(["a", "b"]), "spare"])
    system = sj.System({"a": fitted, "b": plain, "spare": plain}, structure, time=50)
    found = sj.analyze(system, draws=20, seed=1, importance=["risk_reduction_worth"]).uncertainty
    assert list(found.first["risk_reduction_worth"]) == ["spare"]
    assert next(iter(found.importance["risk_reduction_worth"])) == "spare"
