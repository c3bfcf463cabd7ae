"""Sums of capacities with decimals: exact where that can be had, and within their errors where not."""

import numpy as np
import pytest
from support.agreement import arrays
from support.sums import treat_sums_as_wide

import sojourn as sj
from sojourn.exact.structure import compiler

YEARS_20 = 175_200
DEMANDS = {
    "all": lambda sizes: sizes.sum(),
    "one spare": lambda sizes: sizes.sum() - sizes.max(),
    "a tenth spare": lambda sizes: round(0.9 * sizes.sum()),
    "half": lambda sizes: sizes.sum() // 2,
}


def fleet(count, decimals, demand):
    """The model, and its capacities and demand in units of the last decimal, and its units' rates."""
    rng = np.random.default_rng([count, decimals])
    sizes = rng.integers(20 * 10**decimals, 150 * 10**decimals, count)
    mttf, mttr, need = rng.uniform(1e4, 1e5, count), rng.uniform(20, 200, count), DEMANDS[demand](sizes)
    units = {
        f"g{at}": sj.Component(value=sizes[at] / 10**decimals, mttf=mttf[at], mttr=mttr[at])
        for at in range(count)
    }
    model = sj.System(units, sj.Sum(*units), time=YEARS_20, start="steady_state", demand=need / 10**decimals)
    return model, sizes, need, mttr / (mttf + mttr), 1 / (mttf + mttr)


def by_convolution(sizes, down):
    """The totals and their probabilities, in whole numbers."""
    if sizes.sum() > 2 ** len(sizes):
        totals, chances = np.zeros(1, int), np.ones(1)
        for size, chance in zip(sizes, down, strict=True):
            totals, chances = np.r_[totals, totals + size], np.r_[chances * chance, chances * (1 - chance)]
        return totals, chances
    chances = np.ones(1)
    for size, chance in zip(sizes, down, strict=True):
        chances = np.r_[chances * chance, np.zeros(size)] + np.r_[np.zeros(size), chances * (1 - chance)]
    return np.arange(len(chances)), chances


def check_fleet(count, decimals, demand, **options):
    """Returns the result, and the relative errors that it states."""
    model, sizes, need, down, frequency = fleet(count, decimals, demand)
    result = sj.analyze(model, **options)
    totals, chances = by_convolution(sizes, down)
    short = totals < need
    truth = {"unavailability": chances @ short, "availability": chances @ ~short}
    truth["shortfall"] = chances @ (short * (need - totals)) / 10**decimals
    truth |= {"mean": sizes @ (1 - down) / 10**decimals, "improvement": sizes * down / 10**decimals}
    chosen, causes, blamed = np.arange(count)[:: 1 if count < 25 else count // 2], [], []
    for at in chosen:
        totals, chances = by_convolution(np.delete(sizes, at), np.delete(down, at))
        causes.append(frequency[at] * chances @ ((totals < need) & (totals + sizes[at] >= need)))
        blamed.append(down[at] * chances @ (totals < need) / truth["unavailability"])
    if len(chosen) == count:
        truth |= {"failure_rate": sum(causes), "mean_up_time": truth["availability"] / sum(causes)}
    for part in ("average", "steady_state"):
        values, errors = arrays(getattr(result, part)), arrays(getattr(result, f"{part}_errors"))
        for own in (values, errors):
            own["diagnosis"] = own["diagnosis"][chosen]
        for key, value in (truth | {"diagnosis": np.array(blamed)}).items():
            assert np.all(np.abs(values[key] - value) <= errors[key] + 1e-11 * value), (part, key)
        found = (values["failure_share"] * values["failure_rate"])[chosen]
        allowed = (errors["failure_share"] * values["failure_rate"])[chosen] + errors["failure_rate"]
        assert np.all(np.abs(found - causes) <= allowed + 1e-11 * found), part
    return result, {key: np.max(errors[key] / values[key]) for key in truth}


@pytest.mark.parametrize(
    ("count", "decimals", "demand"),
    [*((*size, d) for size in [(24, 2), (17, 3), (17, 9)] for d in DEMANDS), (60, 2, "a tenth spare")],
)
def test_decimal_capacities_are_exact(count, decimals, demand):
    result, errors = check_fleet(count, decimals, demand)
    assert result.method == "exact"
    assert max(errors.values()) < 1e-11
    assert result.average.levels.sum() == pytest.approx(1, abs=1e-12)
    assert result.average.levels @ result.average.level_values == pytest.approx(
        result.average.system["mean"], rel=1e-3
    )


@pytest.mark.parametrize("demand", DEMANDS)
def test_merged_capacities_are_within_small_errors(demand, monkeypatch):
    monkeypatch.setattr(compiler, "partial_sums", lambda *_: None)
    result, errors = check_fleet(17, 9, demand, method="exact")
    assert any("were merged" in warning for warning in result.warnings)
    assert errors["availability"] < 0.01
    assert errors["improvement"] < 1e-11


def plant(shape, **options):
    """Aging and derated units, with maintenance, costs and a demand in steps."""
    rng = np.random.default_rng(4)
    sizes, units = rng.uniform(20, 150, 7), {"line": sj.Component(value=0.93 * 600, mttf=2e5, mttr=50)}
    for at, size in enumerate(sizes):
        wear = sj.PowerLaw(1.5, coefficient=3e-3) if options.get("maintenance") else None
        units[f"g{at}"] = sj.Component(
            {
                "up": sj.State(
                    size, sj.Exponential(mean=1e4), trend=wear, next={"derated": 0.5, "down": 0.5}
                ),
                "derated": sj.State(0.7 * size, sj.Exponential(mean=300), next="up"),
                "down": sj.State(0, sj.Exponential(mean=100), next="up", cost=sj.Cost(per_entry=5)),
            }
        )
    names, top = list(units)[1:], sizes.sum()
    structure = {
        "sum": sj.Sum(names),
        "capped": sj.Series(sj.Sum(names), "line"),
        "two in series": sj.Series(
            sj.Sum(*names[:3], sj.Constant(sizes[3:].sum() - 40)), sj.Sum(*names[3:], "line")
        ),
    }[shape]
    demand = sj.Demand([0, 40_000, 90_000], [0.7 * top, 0.86 * top, 0.8 * top], period=130_000)
    time, cost = sj.Time(horizon=YEARS_20, points=5), sj.Cost(per_shortfall=3, discount_rate=1e-5)
    return sj.System(units, structure, time=time, demand=demand, cost=cost, **options)


def assert_within_errors(result, truth, *, times=1.0):
    parts = {"curves": "curve_errors", "average": "average_errors", "steady_state": "steady_state_errors"}
    for part, error in parts.items():
        if getattr(result, part):
            values, errors, expected, own = (
                arrays(getattr(r, k)) for r in (result, truth) for k in (part, error)
            )
            for key in (key for key in expected if not key.startswith("level")):
                allowed = times * errors[key] + own[key] + 1e-12 * np.abs(expected[key])
                assert not np.any(np.abs(values[key] - expected[key]) > allowed), (part, key)
    found, expected = result.cost.total.mean, truth.cost.total.mean
    assert abs(found.value - expected.value) <= times * found.error + expected.error


PLANS = [sj.Maintenance(["g1", "g2"], every=50_000, duration=300, during_repair="replace")]


@pytest.mark.parametrize("points", [None, 150])
@pytest.mark.parametrize("plans", [[], PLANS], ids=["settling", "aging"])
@pytest.mark.parametrize("shape", ["sum", "capped", "two in series"])
def test_every_quantity_agrees_with_the_listing_of_all_totals(shape, plans, points, monkeypatch):
    truth = sj.analyze(plant(shape, maintenance=plans))
    treat_sums_as_wide(monkeypatch, points=points)
    result = sj.analyze(plant(shape, maintenance=plans), method="exact")
    assert ("lattice" in result.reason) == bool(points)
    assert_within_errors(result, truth)


def test_hybrid_errors_include_the_merging(monkeypatch):
    plans = [sj.Maintenance(["line"], every_age=60_000, duration=1)]
    truth = sj.analyze(plant("capped", maintenance=plans), runs=64, seed=1)
    treat_sums_as_wide(monkeypatch, points=150)
    result = sj.analyze(plant("capped", maintenance=plans), method="hybrid", runs=64, seed=1)
    assert truth.method == "hybrid"
    assert_within_errors(result, truth, times=1.5)  # the same histories, with the two errors in quadrature


def test_auto_simulates_only_where_merging_leaves_more_doubt_than_noise(monkeypatch):
    treat_sums_as_wide(monkeypatch, points=500)
    common, rare = (sj.check(fleet(17, 9, demand)[0]) for demand in ("a tenth spare", "half"))
    assert (common.method, rare.method) == ("simulation", "exact")
    assert "more than the standard error of a simulation" in common.reason


def test_merging_that_leaves_the_availability_open_is_refused(monkeypatch):
    treat_sums_as_wide(monkeypatch, points=500)
    states = {"off": sj.State(0, probability=0.01), "on": sj.State(np.pi, probability=0.99)}
    unit = sj.Component(states | {"boost": sj.State(4, probability=0)}, count=5)
    with pytest.raises(sj.MethodError, match="availability in doubt by 4"):
        sj.analyze(sj.System({"u": unit}, sj.Sum("u"), time=10, demand=5 * np.pi), method="exact")


def test_the_steady_state_errors_are_stored(tmp_path):
    result = sj.analyze(fleet(3, 2, "all")[0])
    result.save(tmp_path / "result.json")
    stored = sj.load(tmp_path / "result.json").to_dict()["error"]["steady_state"]
    assert stored == result.to_dict()["error"]["steady_state"]
    assert 0 < stored["system"]["mean"] < 1e-9
