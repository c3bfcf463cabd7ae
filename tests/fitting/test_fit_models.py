"""What every fit model must give, a model added from outside, and the models' other names."""

import ast
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.simulated_logs import failure_log

import sojourn as sj
from sojourn.fitting.estimation import Estimator
from sojourn.model.fit_models.base import Range
from sojourn.model.fit_models.catalogue import MODELS
from sojourn.model.fit_models.poisson import PoissonModel
from sojourn.model.fit_models.risk_intervals import from_counts, from_failures
from sojourn.model.fit_models.sample import Sample, TimeAxis
from sojourn.model.logs import CountLog, FailureLog

UNITS = 12
STARTS, ENDS = np.tile([0.0, 0, 11, 38], 3), np.tile([60.0, 45, 52, 39], 3)  # late, and one very brief
DESIGN = np.column_stack([np.arange(UNITS) // 6, np.linspace(-1, 1, UNITS) ** 2])
PREVENTIVE = np.repeat([0, 1, 4, 9], 3), np.tile([10.0, 20.0, 40.0], 4)
WEAR = sj.Process(trend=sj.PowerLaw(1.6, scale=11), renewal=sj.Gamma(1.5, 1 / 1.5))
LOG = WEAR.simulate(ENDS, start=STARTS, seed=2)


def sample(kind, design=None):
    rows, names = LOG[LOG.event == "failure"], list(map(str, range(UNITS)))
    unit, time = rows.unit.to_numpy() - 1, rows.time.to_numpy()
    if kind == "counts":
        edges = np.linspace(STARTS, ENDS, 5).T
        count = np.concatenate([np.histogram(time[unit == own], edges[own])[0] for own in range(UNITS)])
        periods = {"start": edges[:, :-1].ravel(), "end": edges[:, 1:].ravel(), "count": count}
        intervals = from_counts(CountLog(units=names, unit=np.repeat(range(UNITS), 4), **periods))
    else:
        windows = {"window_unit": np.arange(UNITS), "window_start": STARTS, "window_end": ENDS}
        time = time.round() if kind == "tied" else time
        intervals = from_failures(FailureLog(units=names, failure_unit=unit, failure_time=time, **windows))
    return Sample(intervals, TimeAxis(0.0, 60.0, float(kind == "tied"), 17.0), design)


@np.errstate(all="ignore")
def assert_gradient(model, data):
    likelihood, size = model.likelihood(data), len(model.all_ranges(data))
    points = [
        *np.random.default_rng(1).uniform(-0.9, 0.9, (4, size)),
        np.full(size, 3e-7),
        np.full(size, -1e-9),
    ]
    for point in (
        points if model.trend != "linear" and not model.has_virtual_age else points[:4]
    ):  # a rate is 0 there
        value, gradient = likelihood(point)
        assert math.isfinite(value)
        differences = [
            (likelihood(point + h)[0] - likelihood(point - h)[0]) / 2e-5 for h in 1e-5 * np.eye(size)
        ]
        assert gradient == pytest.approx(differences, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("design", [None, DESIGN], ids=["plain", "covariates"])
@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if not model.life])
def test_the_gradient_is_that_of_finite_differences(name, design):
    if MODELS[name].has_virtual_age:  # it takes no covariates, and no late entry
        for kind in "times", "tied":
            data = sample(kind)
            data = replace(data, intervals=data.intervals.take(STARTS[data.intervals.unit] == 0))
            assert_gradient(MODELS[name], data if design is None else replace(data, preventive=PREVENTIVE))
        return
    for kind in ["times", "tied", "counts"][: 2 + MODELS[name].minimal_repair]:
        assert_gradient(MODELS[name], sample(kind, design))
    if MODELS[name].poisson:
        assert_gradient(MODELS[name], replace(sample("times", design), quantiles=20))


def test_the_sample_has_every_kind_of_gap():
    with np.errstate(all="ignore"):
        gaps, stops = sample("tied").gaps
    assert np.diff([0, *stops, len(gaps.start)]).all()
    assert sample("tied").intervals.tied.any()


@pytest.mark.parametrize("kind", ["times", "counts"])
def test_the_coefficient_of_a_group_is_its_log_rate_ratio(kind):
    data = sample(kind, DESIGN[:, :1])
    optimum = Estimator(data).maximum(MODELS["constant"]).optimum
    first, second = np.bincount(data.intervals.unit // 6, data.intervals.count)
    exposure = (ENDS - STARTS).reshape(2, 6).sum(axis=1)
    assert optimum.point[1] == pytest.approx(math.log(second / exposure[1] / (first / exposure[0])))
    assert np.linalg.inv(optimum.information)[1, 1] == pytest.approx(1 / first + 1 / second, rel=1e-6)
    rate = MODELS["constant"].parameters(optimum.point, data)["rate"]
    assert rate == pytest.approx(first / exposure[0])


@pytest.mark.parametrize("name", ["power_law", "seasonal", "log_linear"])
def test_covariates_multiply_the_rate_of_each_unit(name):
    model, full = MODELS[name], sample("times", DESIGN)
    data = replace(full, intervals=full.intervals.take(STARTS[full.intervals.unit] == 0))
    maximum = Estimator(data).maximum(model)
    with np.errstate(all="ignore"):
        process = model.process(model.parameters(maximum.optimum.point, data), 17.0)
    total = 0.0
    for unit in np.flatnonzero(STARTS == 0):
        factor = math.exp(DESIGN[unit] @ maximum.optimum.point[1:3])
        times = LOG.time[(LOG.unit == unit + 1) & (LOG.event == "failure")].to_numpy()
        gaps = factor * np.diff(process.transformed(np.array([0, *times, ENDS[unit]])))
        rates = factor * (process.trend.rate(times) if process.trend else 1)
        total += np.log(process.renewal.pdf(gaps[:-1]) * rates).sum() + np.log(process.renewal.sf(gaps[-1]))
    assert maximum.log_likelihood == pytest.approx(total, rel=1e-9)
    assert maximum.log_likelihood > Estimator(replace(data, design=None)).maximum(model).log_likelihood


class Growth(PoissonModel):
    """λ₀ = exp(slope · t) with a positive slope, which is exp ψ / last."""

    name = trend = "growth"
    title, aliases, saved_as = "exponential growth NHPP", ("ever_worse",), sj.LogLinear
    ranges = (Range(-5.0, 5.0, "the rate does not rise", "the rate rises too fast"),)
    signed, monotone = ("intercept",), True

    def cumulative(self, psi, ages):
        slope, ends = math.exp(psi[0]) / ages.axis.last, np.array([ages.start, ages.start + ages.length])
        values = np.diff(np.exp(slope * ends), axis=0) / slope
        return values[0], np.diff(ends * np.exp(slope * ends), axis=0) - values

    def log_rates(self, psi, events):
        total = np.exp(psi) * events.start.sum() / events.axis.last
        return total[0], total

    def trend_parameters(self, psi, log_level, axis):
        return {"intercept": log_level, "slope": math.exp(psi[0]) / axis.last}


def test_a_new_model_is_one_class_and_one_line(monkeypatch, tmp_path):
    twin = sj.fit(LOG, models=["constant", "log_linear"], profile=True, forecast=10)
    monkeypatch.setitem(MODELS, Growth.name, Growth())
    assert_gradient(Growth(), sample("tied", DESIGN))
    assert "growth" in sj.fit(LOG).models

    sj.fit(LOG, models=["hpp", "Ever-Worse"], profile=True, forecast=10).save(tmp_path / "fit.json")
    result = sj.load(tmp_path / "fit.json")
    fit, wanted = result.models[result.best], twin.models["log_linear"]
    assert result.best == "growth"
    assert fit.parameters == pytest.approx(wanted.parameters)
    assert fit.stderr == pytest.approx(wanted.stderr, rel=1e-5)
    assert fit.interval["slope"] == pytest.approx(wanted.interval["slope"], rel=1e-4)
    assert fit.check.p_value == pytest.approx(wanted.check.p_value, rel=1e-5)
    assert result.likelihood_ratios[0].statistic == pytest.approx(twin.likelihood_ratios[0].statistic)
    assert result.forecast.expected == pytest.approx(twin.predict(10, model="log_linear").expected)
    assert result.component(mttr=1).states["up"].trend == sj.LogLinear(**fit.parameters)
    summary = " ".join(result.summary().split())
    assert "exponential growth NHPP (growth), with minimal repair and a failure rate that rises" in summary
    result.report(tmp_path / "fit.html")
    assert "exponential growth NHPP (growth), best" in (tmp_path / "fit.html").read_text("utf-8")
    falling = sj.fit(failure_log([1, 2, 4, 7, 20], 100), models="growth")
    assert falling.skipped == {"growth": "the likelihood has no maximum: the rate does not rise"}

    monkeypatch.undo()
    with pytest.raises(sj.InputError, match="unknown model 'growth'"):
        sj.load(tmp_path / "fit.json")


def test_only_the_models_know_their_names():
    package, names = Path(sj.__file__).parent, {*MODELS, *(model.renewal for model in MODELS.values())}
    files = [*package.glob("fitting/*.py"), *package.rglob("fit*.py")]
    assert len(files) > 15
    for file in files:
        nodes = ast.walk(ast.parse(file.read_text("utf-8")))
        assert not names & {node.value for node in nodes if isinstance(node, ast.Constant)}, file


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("crow_amsaa", "power_law"),
        ("Crow-AMSAA", "power_law"),
        ("NHPP", "power_law"),
        ("hpp", "constant"),
        ("Cox–Lewis", "log_linear"),
        ("Renewal-Weibull", "renewal_weibull"),
    ],
)
def test_a_model_is_found_under_the_fields_names(name, key):
    assert list(sj.fit(LOG, models=[name, key]).to_dict()["models"]) == [key]
    result = sj.fit(LOG, models=["linear", key])
    assert result.models[name] is result.models.get(name) is result.models[key]
    assert name in result.models
    assert result.component(mttr=1, model=name) == result.component(mttr=1, model=key)
    assert result.process(name) == result.process(key)
    assert result.predict(1, model=name).model == key
    assert key in result.plot("residuals", model=name).get_title(loc="left")


def test_the_fields_names_work_for_states_and_in_the_command(command, tmp_path):
    rows = [row for k in range(12) for row in [(k * k + 3 * k, "up"), (k * k + 5 * k + 3, "down")]]
    result = sj.fit(pd.DataFrame([*rows, (180, "up"), (181, "end")], columns=["time", "state"]))
    assert isinstance(result.component().states["down"].duration, sj.Fixed)
    states = result.component(model={"up": "Cox-Lewis", "down": "HPP"}).states
    assert (type(states["up"].trend), states["down"].duration.mean()) == (sj.LogLinear, pytest.approx(1))
    LOG.to_csv(tmp_path / "log.csv", index=False)
    done = command("fit", tmp_path / "log.csv", "--model", "Crow-AMSAA", "--model", "hpp", "--json")
    assert list(json.loads(done.stdout)["models"]) == ["constant", "power_law"]


def test_a_name_that_finds_no_fit_says_why():
    result = sj.fit(failure_log([4], 10), models=["hpp", "nhpp"])
    assert (result.models.get("nhpp"), "nhpp" in result.skipped) == (None, True)
    with pytest.raises(KeyError):
        result.models["nhpp"]
    for name, message in {
        "NHPP": "was skipped",
        "cox_lewis": "was not fitted",
        "konstant": "unknown",
    }.items():
        with pytest.raises(sj.InputError, match=message):
            result.process(name)
    with pytest.raises(sj.InputError, match="Did you mean 'crow_amsaa'"):
        sj.fit(LOG, models="crow-amsa")


def test_a_stored_result_of_the_first_release_finds_its_models():
    result = sj.load(Path(__file__).parents[1] / "fixtures" / "format1_results" / "failures.json")
    again = result.predict(result.forecast.horizon)
    assert again.expected == pytest.approx(result.forecast.expected)
    assert replace(again, expected=result.forecast.expected) == result.forecast
    trend = result.component(mttr=2, model="Crow-AMSAA").states["up"].trend
    assert trend == sj.PowerLaw(**result.models["power_law"].parameters)


def test_the_summary_gives_the_mtbf():
    assert "whole log, is 25 units of time" in sj.fit(failure_log([10, 30, 70, 90], 100)).summary()
    assert (
        "MTBF is above 33.4 units of time" in sj.fit(pd.DataFrame({"time": [100], "event": "end"})).summary()
    )
