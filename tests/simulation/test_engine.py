"""Errors that are honest, results that do not depend on the workers, and limits."""

import gc
import pickle
import tracemalloc
from dataclasses import replace
from importlib import resources

import numpy as np
import pytest
from support import random_models
from support.replay import assert_near, simulate

import sojourn as sj
from sojourn import limits
from sojourn.montecarlo.percentiles import Percentiles
from sojourn.runtime.progress import silent
from sojourn.runtime.settings import Settings
from sojourn.runtime.workers import Threads
from sojourn.simulation import engine, pilot

PAIR = sj.System(
    {"a": sj.Component(value=2, mttf=6, mttr=2), "b": sj.Component(mttf=4, mttr=3)},
    sj.Sum("a", "b"),
    time=sj.Time(at=[5, 30]),
    demand=3,
)


class Elsewhere:
    """Workers that see only what survives pickling, as a cluster's do."""

    def map(self, task, shared, items):
        return (pickle.loads(pickle.dumps(task(pickle.loads(pickle.dumps(shared)), item))) for item in items)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(pilot, "_MOST_BLOCK_RUNS", 70)


def test_intervals_cover_the_truth_95_times_in_100():
    def numbers(curves, average):
        entries = {f"curve {key}": values for key, values in {**curves.system, **curves.importance}.items()}
        return entries | {
            **average.system,
            **average.importance,
            "levels": average.levels,
            "states": average.states,
        }

    exact, trials = sj.analyze(PAIR, method="exact"), 300
    truth = numbers(exact.curves, exact.average)
    covered = {key: [] for key in truth}
    for seed in range(trials):
        result = simulate(PAIR, 400, seed)
        values, errors = (
            numbers(result.curves, result.average),
            numbers(result.curve_errors, result.average_errors),
        )
        for key, hits in covered.items():
            gap = abs(values[key] - truth[key])
            hits.extend((gap <= 1.96 * errors[key])[gap > 1e-6].ravel())  # some are the same in every run
    shares = {key: np.mean(hits) for key, hits in covered.items() if hits}
    assert {"diagnosis", "failure_share", "mean_up_time", "mean_down_time", "curve diagnosis"} <= set(shares)
    assert shares == pytest.approx(dict.fromkeys(shares, 0.95), abs=3.5 * np.sqrt(0.95 * 0.05 / trials))


def test_the_intervals_of_percentiles_cover_the_truth():
    rng, hits = np.random.default_rng(1), []
    for _ in range(400):
        percentiles = Percentiles()
        percentiles.add(rng.exponential(size=2000))
        estimates = zip(percentiles.estimates().values(), (0.1, 0.5, 0.9), strict=True)
        hits += [abs(found.value + np.log1p(-share)) <= 1.96 * found.error for found, share in estimates]
    assert np.mean(hits) == pytest.approx(0.95, abs=0.025)


def test_percentiles_of_more_values_than_are_kept():
    """With an atom at the median, and a fifth of the values infinite."""
    values = np.random.default_rng(2).random(400_000)
    values = np.select([values < 0.4, values < 0.8], [values, 0.4], np.inf)
    percentiles = Percentiles()
    for part in np.split(values, 40):
        percentiles.add(part)
    low, middle, high = percentiles.estimates().values()
    assert low.value == pytest.approx(np.quantile(values, 0.1), abs=0.2 * low.error)
    assert low.error == pytest.approx(np.sqrt(0.09 / len(values)), rel=0.2)
    assert (middle.value, middle.error) == (0.4, 0)
    assert np.isnan(high.value)


def test_the_output_delivered_and_its_percentiles():
    life = sj.Weibull(2, 10)
    result = simulate(sj.System({"a": sj.Component(value=3, life=life)}, "a", time=100), 100_000)
    assert_near(result.delivered.mean.value, result.delivered.mean.error, 3 * life.mean())
    for estimate, share in zip(result.delivered.percentiles.values(), (0.1, 0.5, 0.9), strict=True):
        assert_near(estimate.value, estimate.error, 3 * life.ppf(share))


@pytest.mark.parametrize("options", [{"runs": 1000, "precision": None}, {"runs": None, "precision": 0.02}])
def test_the_result_does_not_depend_on_the_workers(options, small_blocks):
    system = random_models.system(3, size=12, maintenance=[sj.Maintenance("c1", every=3, duration=1)])
    names = list(system.components)
    ring = [
        sj.Edge(at % 5, (2 * at + 1 + (at % 5 == 4)) % 5, name, both_ways=True)
        for at, name in enumerate(names)
    ]
    system = replace(system, structure=sj.Network(ring, source="0", sink="3"))
    settings = Settings(seed=9, **options)
    everywhere = Threads(1), Threads(3), Elsewhere()
    first, *others = (engine.simulate(system.layout, settings, workers, silent) for workers in everywhere)
    assert first.runs > 200
    assert all(other.to_dict() == first.to_dict() for other in others)


def test_blocks_change_only_the_rounding(request):
    whole = simulate(PAIR, 1000)
    request.getfixturevalue("small_blocks")
    split = simulate(PAIR, 1000)
    for part in "average", "average_errors", "curves", "curve_errors":
        one, other = getattr(whole, part), getattr(split, part)
        np.testing.assert_allclose(one.levels, other.levels, rtol=1e-9)
        for key, values in {**one.system, **one.importance}.items():
            np.testing.assert_allclose(
                {**other.system, **other.importance}[key], values, rtol=1e-9, atol=1e-12
            )
    np.testing.assert_allclose(whole.batches.means["shortfall"], split.batches.means["shortfall"])
    mean = np.average(whole.batches.means["mean"], weights=whole.batches.runs)
    assert mean == pytest.approx(whole.average.system["mean"])


def test_a_precision_is_reached_or_missed_aloud(small_blocks):
    result = simulate(PAIR, None, precision=0.01)
    assert 0.009 < result.curve_errors.system["availability"].max() <= 0.01
    assert not result.warnings
    capped = simulate(PAIR, 500, precision=0.01)
    assert capped.runs == 500
    assert "was not reached" in capped.warnings[0]


@pytest.mark.parametrize(("mttf", "words"), [(1e9, "No time below the demand"), (1e3, "Too few drops")])
def test_drops_too_rare_to_be_seen_are_warned_of(mttf, words):
    result = simulate(sj.System({"a": sj.Component(mttf=mttf, mttr=1)}, "a", time=10), 1000)
    assert result.warnings[0].startswith(words)
    assert any("'a: down'" in warning for warning in result.warnings) == (mttf == 1e9)


def test_too_many_outputs_are_left_out_aloud():
    parts = {f"c{at}": sj.Component(value=2.0**at, mttf=1, mttr=1) for at in range(20)}
    result = simulate(sj.System(parts, sj.Sum(list(parts)), time=20), 100, importance=False)
    assert len(result.curves.level_values) == 0
    assert "distribution is left out" in result.warnings[-1]
    assert_near(
        result.average.system["mean"], result.average_errors.system["mean"], (2**20 - 1) * (0.5 + 1 / 80)
    )
    assert result.summary()
    assert len(result.tables()["levels_over_time"]) == 0


def test_too_many_events_are_refused():
    with pytest.raises(sj.LimitError, match=r"1e\+12 events or more, the most from 'a'"):
        simulate(sj.System({"a": sj.Component(mttf=1e-6, mttr=1e-6)}, "a", time=1e6))


@pytest.mark.parametrize("method", ["simulation", "hybrid"])
def test_a_check_foresees_too_many_events(method):
    parts = {name: sj.Component(mttf=1, mttr=1) for name in "abc"}
    storm = sj.CommonCause({"a": "down", "b": "down"}, rate=1e9)
    with pytest.raises(sj.LimitError, match="the most from common causes"):
        sj.check(sj.System(parts, sj.Sum(list(parts)), time=10, common_causes=[storm]), method=method)


def test_a_plan_by_age_that_is_due_again_within_the_instant_is_refused():
    late = sj.Component(mttf=1, repair=sj.Fixed(5e5), start="down")
    plan = sj.Maintenance("a", every_age=1e-12, duration=0)
    with pytest.raises(sj.LimitError, match="the most from maintenance"):
        simulate(sj.System({"a": late}, "a", time=1e6, maintenance=[plan]), 2)


def test_memory_does_not_grow_with_the_runs():
    model = sj.System({"a": sj.Component(mttf=5, mttr=1)}, "a", time=1)
    simulate(model, 2)

    def peak(runs):
        gc.disable()
        tracemalloc.start()
        try:
            sj.analyze(model, method="simulation", runs=runs, seed=1, jobs=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
            gc.enable()

    assert peak(2_000_000) < 1.2 * peak(1_000_000)


@pytest.mark.parametrize("seed", range(5))
def test_a_rare_large_effect_does_not_lose_the_lead_where_no_run_shows_it(seed):
    parts = {
        "rare": sj.Component(value=1000, mttf=1000, mttr=1, start="steady_state"),
        "common": sj.Component(value=1, mttf=1, mttr=1, start="steady_state"),
    }
    result = sj.analyze(
        sj.System(parts, sj.Sum(list(parts)), time=1000), method="simulation", runs=2000, seed=seed
    )
    assert (result.curves.importance["improvement"][0] == 0).any()
    assert not [change for change in result.lead_changes if change.measure == "improvement"]


def test_too_many_events_are_refused_also_where_only_a_run_shows_them(monkeypatch):
    monkeypatch.setattr(limits, "EVENTS_PER_RUN", 100_000)
    exploding = sj.Component(mttf=1, repair=sj.Fixed(0), trend=sj.LogLinear(0, 10))
    with pytest.raises(sj.LimitError, match="limit for one simulated run"):
        simulate(sj.System({"a": exploding}, "a", time=1000))


def test_a_hopeless_run_is_refused_early():
    racing = sj.Component(mttf=1e-6, repair=sj.Fixed(0), trend=sj.PowerLaw(1.1, scale=1))
    with pytest.raises(sj.LimitError, match="at the pace up to time"):
        simulate(sj.System({"a": racing}, "a", time=1e5))


@pytest.mark.parametrize("size", [1e-98, 1e98])
def test_totals_whose_squares_are_out_of_range_are_refused(size):
    with pytest.raises(sj.LimitError, match="for their errors to be computed"):
        simulate(sj.System({"a": sj.Component(value=size, mttf=size, mttr=size)}, "a", time=5 * size))


def test_an_error_in_a_python_function_reaches_the_caller():
    def structure(values):
        return 1 / values["a"]

    with pytest.raises(ZeroDivisionError):
        simulate(replace(PAIR, structure=structure))


def test_the_wind_farm_is_kept_busy_by_its_seasons():
    result = simulate(resources.files("sojourn.examples") / "wind_farm.yaml", 300)
    assert 0.3 < result.crews["vessel"].utilisation.value < 0.9
    assert sum(item.value for item in result.cost.breakdown) == pytest.approx(result.cost.total.mean.value)
    day, output = result.time % 365, result.curves.system["mean"]
    assert output[(day > 30) & (day < 90)].mean() < output[(day > 270) & (day < 330)].mean()
