"""Fits, tests and curves against closed forms, and against the definitions written out plainly."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from support.simulated_logs import failure_log

import sojourn as sj
from sojourn.model.fit_models.catalogue import MODELS

TIMES = np.array([3.1, 9.4, 14.2, 17.0, 21.9, 23.3, 26.8, 27.5, 30.1, 31.6, 33.9, 34.4])
END = 36.0
CASES = sorted((Path(__file__).parents[1] / "cases" / "fit").glob("*.expected.json"))


def test_power_law_has_its_closed_form():
    fit = sj.fit(failure_log(TIMES, END), models="power_law").models["power_law"]
    shape = len(TIMES) / np.log(END / TIMES).sum()
    assert fit.parameters == pytest.approx({"shape": shape, "scale": END / 12 ** (1 / shape)}, rel=1e-7)
    assert fit.stderr["shape"] == pytest.approx(shape / math.sqrt(12), rel=1e-4)
    assert fit.aic == pytest.approx(4 - 2 * fit.log_likelihood)
    assert fit.bic == pytest.approx(2 * math.log(12) - 2 * fit.log_likelihood)


def test_profile_interval_is_where_the_profile_falls():
    fit = sj.fit(failure_log(TIMES, END), models="power_law", profile=True, confidence=0.9).models[
        "power_law"
    ]

    def drop(shape, scale):
        value = np.log(shape / scale * (TIMES / scale) ** (shape - 1)).sum() - (END / scale) ** shape
        return 2 * (fit.log_likelihood - value)

    for shape in fit.interval["shape"]:
        assert drop(shape, END / 12 ** (1 / shape)) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-4)
    for scale in fit.interval["scale"]:
        least = optimize.minimize_scalar(drop, bounds=(0.1, 10), args=(scale,)).fun
        assert least == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-4)


def test_linear_rate_stays_non_negative_and_says_so():
    late = np.append(TIMES[2:], 35.5)
    result = sj.fit(failure_log(late, END), models="linear")
    fit = result.models["linear"]
    assert fit.parameters == {"intercept": 0.0, "slope": pytest.approx(2 * len(late) / END**2)}
    assert "0 at the start" in fit.boundary
    assert "boundary" in result.summary()
    assert math.isnan(fit.stderr["intercept"])
    assert fit.interval["intercept"][0] == 0 < fit.interval["intercept"][1]
    falling = sj.fit(failure_log(END - late, END), models="linear").models["linear"]
    assert falling.log_likelihood == pytest.approx(fit.log_likelihood)
    assert falling.parameters["intercept"] == pytest.approx(-END * falling.parameters["slope"])


def test_seasonal_amplitude_stops_at_one():
    times = np.arange(30) * 12 + 11.9 + np.linspace(-1, 1, 30)
    fit = sj.fit(failure_log(times, 372), models="seasonal", period=12).models["seasonal"]
    assert fit.parameters == pytest.approx({"rate": 30 / 372, "amplitude": 1, "peak": 11.9})
    assert fit.boundary
    assert fit.interval["peak"][0] < 11.9 < 12 < fit.interval["peak"][1] < 14


@pytest.mark.parametrize("end", [END, None])
def test_trend_tests_have_their_textbook_values(end):
    tests = sj.fit(failure_log(TIMES, end), models="constant").trend_tests
    times, span = (TIMES, END) if end else (TIMES[:-1], TIMES[-1])
    laplace = (times.mean() - span / 2) / (span / math.sqrt(12 * len(times)))
    chi_square, gaps = 2 * np.log(span / times).sum(), np.diff(TIMES, prepend=0)
    assert tests["laplace"].statistic == pytest.approx(laplace)
    assert tests["laplace"].p_value == pytest.approx(2 * stats.norm.sf(laplace))
    assert tests["mil_hdbk_189"].statistic == pytest.approx(chi_square)
    assert tests["mil_hdbk_189"].p_value == pytest.approx(2 * stats.chi2.cdf(chi_square, 2 * len(times)))
    assert tests["lewis_robinson"].statistic == pytest.approx(laplace * gaps.mean() / gaps.std(ddof=1))


def test_likelihood_ratios_join_nested_models_only():
    result = sj.fit(failure_log(TIMES, END))
    ratios = {(ratio.simple, ratio.full): ratio for ratio in result.likelihood_ratios}
    assert ("power_law", "log_linear") not in ratios
    assert ("constant", "renewal_lognormal") not in ratios
    for simple in ("power_law", "renewal_weibull"):
        gain = result.models["trp_power_law_weibull"].log_likelihood - result.models[simple].log_likelihood
        assert ratios[simple, "trp_power_law_weibull"].p_value == pytest.approx(stats.chi2.sf(2 * gain, 1))


def windowed_fleet(seed, *, rounded):
    """Windows as (unit, start, end, failures), and the same as a log."""
    rng, windows = np.random.default_rng(seed), []
    for unit in range(8):
        edges = np.sort(rng.choice(np.arange(1.0, 60), 4, replace=False)) * [unit % 2, 1, 1, 1]
        for start, end in edges.reshape(2, 2):
            times = np.sort(rng.uniform(start, end, rng.poisson((end**2 - start**2) / 200)))
            windows.append((unit, start, end, np.ceil(times) if rounded else times))
    rows = [
        (unit, time, event)
        for unit, start, end, times in windows
        for time, event in [(start, "start"), *((time, "failure") for time in times), (end, "end")]
    ]
    return windows, pd.DataFrame(rows, columns=["unit", "time", "event"])


@pytest.mark.parametrize("seed", range(4))
def test_mean_cumulative_function_by_its_definition(seed):
    windows, log = windowed_fleet(seed, rounded=seed > 0)
    mcf = sj.fit(log, models="constant").mcf
    at_risk, events = np.zeros((2, 8, len(mcf.time)))
    for unit, start, end, times in windows:
        at_risk[unit] += (start < mcf.time) & (mcf.time <= end)
        events[unit] += (times[:, None] == mcf.time).sum(axis=0)
    size = at_risk.sum(axis=0)
    steps = events.sum(axis=0) / size
    assert mcf.value == pytest.approx(np.cumsum(steps))
    assert mcf.variance == pytest.approx(
        (np.cumsum(at_risk / size * (events - steps), axis=1) ** 2).sum(axis=0)
    )


def plain_log_likelihood(process, windows):
    law, total = process.renewal, 0.0
    for _, start, end, times in windows:
        gaps = np.diff(process.transformed(np.array([start, *times, end])))
        terms = np.append(law.pdf(gaps[:-1]), law.sf(gaps[-1]))
        if start > 0:  # the first gap is in equilibrium
            first = (
                law.sf(gaps[0]) if len(times) else integrate.quad(law.sf, gaps[0], np.inf, epsabs=1e-13)[0]
            )
            terms[0] = first / law.mean()
        total += np.log(terms).sum() + (np.log(process.trend.rate(times)).sum() if process.trend else 0)
    return total


def assert_proper_maxima(result, windows):
    """Each value is that of the definition, and SciPy finds the gradient zero and the same curvature."""
    for name, fit in result.models.items():
        if MODELS[name].frailty:  # its definition is in test_fit_unequal_units.py
            continue
        assert plain_log_likelihood(result.process(name), windows) == pytest.approx(fit.log_likelihood), name
        if fit.boundary:
            continue
        centre, axes = np.array(list(fit.parameters.values())), np.linalg.cholesky(fit.covariance)

        def height(x, name=name, fit=fit, centre=centre, axes=axes):
            parameters = dict(zip(fit.parameters, centre + axes @ x, strict=True))
            return plain_log_likelihood(MODELS[name].process(parameters, fit.period), windows)

        for move in 2e-3 * np.eye(len(centre)):
            up, down = height(move) - fit.log_likelihood, height(-move) - fit.log_likelihood
            assert abs(up - down) / 4e-3 < 2e-4, name
            assert (up + down) / 4e-6 == pytest.approx(-1, abs=5e-3), name


def test_likelihoods_with_late_entry_and_gaps():
    windows, log = windowed_fleet(5, rounded=False)
    result = sj.fit(log, period=17)
    assert set(result.skipped) <= {"bathtub"}
    assert_proper_maxima(result, windows)


@pytest.mark.parametrize("name", ["halfbeak", "proschan"])
def test_public_logs_without_ties(name, shared_data):
    log = pd.read_csv(shared_data / "logs" / f"{name}.csv")
    windows = [
        (unit, 0.0, rows.time.max(), rows.time[rows.event == "failure"].to_numpy())
        for unit, rows in log.groupby("unit")
    ]
    assert_proper_maxima(sj.fit(log), windows)


@pytest.mark.parametrize("name", ["coal", "cylinders", "musa_sys1", "gpu_nodes_failures"])
def test_public_logs_against_a_general_optimiser(name, shared_data):
    log = pd.read_csv(shared_data / "logs" / f"{name}.csv")
    times, ends = (log.time[log.event == event].to_numpy() for event in ("failure", "end"))
    result, top = sj.fit(log), ends.max()
    profiles = {
        ("power_law", "shape", 1): lambda b: (
            len(times) * np.log(((ends / top) ** b).sum() / b) - b * np.log(times / top).sum()
        ),
        ("log_linear", "slope", top): lambda b: (
            len(times) * np.log(np.expm1(b * ends / top).sum() / b) - b * times.sum() / top
        ),
    }
    for (model, key, scale), profile in profiles.items():
        bounds = (0.01 if key == "shape" else -9, 10)
        best = optimize.minimize_scalar(profile, bounds=bounds, options={"xatol": 1e-10}).x
        assert result.models[model].parameters[key] * scale == pytest.approx(best, rel=1e-5)
    assert {"renewal_weibull", "renewal_gamma", "trp_power_law_weibull"} <= result.models.keys()


def assert_contains(found, wanted, key=""):
    if isinstance(wanted, dict):
        for inner in wanted:
            assert_contains(found[inner], wanted[inner], f"{key}.{inner}")
    else:
        assert found == pytest.approx(wanted, rel=2e-3 if "stderr" in key else 1e-5), key


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name.partition(".")[0])
def test_reference_cases(case, shared_data):
    wanted = json.loads(case.read_text())
    found = sj.fit(shared_data / "logs" / f"{case.name.partition('.')[0]}.csv").to_dict()
    if "mcf" in wanted:
        steps = np.searchsorted(found["mcf"]["time"], wanted["mcf"].pop("time"), side="right") - 1
        found["mcf"] = {key: np.array(found["mcf"][key])[steps] for key in wanted["mcf"]}
    assert_contains(found, wanted)
