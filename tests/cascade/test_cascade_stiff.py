"""Rates that span many orders of magnitude, against 90-digit arithmetic and between methods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.cascades import complete, random_cascade, ring, two_groups

import sojourn
from sojourn import AccuracyError, Cascade, CascadeChain, Link, Time
from sojourn.cascade import choice
from sojourn.laws.markov import linear, transient

RARE = ((1e-2, 1e-2), (1e-2, 1e-2)), (1, 1), 1e-4
WEAK_LINK = ((60, 1e-19), (1, 60)), (0.1, 0.1), 1e-4
SLOW_REPAIR = ((1, 1e-7), (1e-7, 1e-7)), (3, 1e-6), 1e-3
TWO_TRAPS = ((5, 1e-9), (1e-9, 0.02)), (1, 1), 1e-9
ONE_WAY = ((1e3, 1e-18), (1, 1e-9)), (0, 0), 1e-6


@pytest.mark.parametrize("rates", [RARE, WEAK_LINK, SLOW_REPAIR, TWO_TRAPS, ONE_WAY])
@pytest.mark.parametrize("sizes", [(3, 3), (9, 1), (12, 1)], ids=["squared", "eliminated", "iterated"])
def test_the_lifetime_of_two_groups(sizes, rates):
    _, precise = two_groups(sizes, *rates, time=1)
    mean = precise.moment(1)
    times = sorted([2.0, 1e-4 * mean, mean, 3 * mean])
    model, _ = two_groups(sizes, *rates, time=Time(at=times))
    result = sojourn.analyze(model, method="exact", only="lifetime")
    lifetime, (cdf, _, pdf) = result.lifetime, np.transpose([precise.at(t) for t in times])
    assert_allclose([lifetime.mean, lifetime.variance], [mean, precise.moment(2) - mean**2], rtol=1e-10)
    assert_allclose([lifetime.cdf, lifetime.pdf], [cdf, pdf], rtol=1e-7)
    assert (np.abs(lifetime.cdf - cdf) <= 3 * lifetime.error.cdf).all()
    for level, time in lifetime.quantiles.items():
        assert precise.at(time)[0] == pytest.approx(float(level), rel=1e-7)
    assert sum(entry.elasticity for entry in result.prevention) == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize(
    ("seed", "decades", "repair", "initiation"),
    [(1, 4, "all", True), (6, 10, "all", False), (2, 10, "some", True), (23, 16, "none", True)],
)
def test_the_methods_for_large_chains_agree_with_squaring(seed, decades, repair, initiation, monkeypatch):
    time = Time(at=[0, *np.geomspace(0.1, 10.0 ** (2 * decades), 4)])
    model = random_cascade(seed, 6, decades=decades, repair=repair, initiation=initiation, time=time)
    small = sojourn.analyze(model)
    for module, name in [
        (transient, "SQUARE_UP_TO"),
        (transient, "SQUARE_AT_NEED"),
        (linear, "ELIMINATE_UP_TO"),
    ]:
        monkeypatch.setattr(module, name, 4)
    monkeypatch.setattr(choice, "MATRIX_FREE_FROM", 6)
    large = sojourn.analyze(model)
    for table in ("passages", "course", "long_run"):
        ours, theirs = (result.table(table).select_dtypes("number") for result in (large, small))
        values = [column for column in ours if "error" not in column]
        assert_allclose(ours[values], theirs[values], rtol=1e-6, atol=1e-12)
    assert_allclose(
        *(result.table("distributions")["cdf"] for result in (large, small)), rtol=1e-6, atol=1e-11
    )


def test_the_chebyshev_series_agrees_with_uniformization(monkeypatch):
    model, times = ring(13, repair=0.3, initiation_rate=0.1), [0.05, 1.0, 5.0, 30.0]
    stepped = CascadeChain(model).lifetime()
    wanted = stepped.cdf(times), stepped.pdf(times)
    monkeypatch.setattr(transient, "SERIES_FIRST_FROM", 0)
    summed = CascadeChain(model).lifetime()
    assert_allclose([summed.cdf(times), summed.pdf(times)], wanted, rtol=1e-8)


def test_a_mean_beyond_floating_point_is_refused():
    with pytest.raises(AccuracyError, match="the lifetime cannot be trusted"):
        sojourn.analyze(complete(6, 1e-90, repair=1, initiation_rate=1, time=1))


def test_an_iteration_that_does_not_converge_is_refused(monkeypatch):
    monkeypatch.setattr(linear, "_MOST_SWEEPS", -1)
    with pytest.raises(AccuracyError, match="stopped at a relative error"):
        sojourn.analyze(ring(14, repair=0.3, initiation_rate=0.1), only="lifetime")


def test_a_missed_tolerance_is_reported():
    result = sojourn.analyze(ring(10, repair=0.3, initiation_rate=0.1), only="lifetime", tolerance=1e-12)
    assert "tolerance of 1e-12 was missed" in result.warnings[0]


def test_a_quantile_on_a_plateau_is_left_out_and_the_rest_kept():
    links = [Link("a", "b", 1.0), Link("b", "a", 1e-18)]
    result = sojourn.analyze(Cascade({"a": 0.9, "b": 0.1}, links, time=1), only="lifetime")
    quantiles = result.lifetime.quantiles
    assert np.isnan(quantiles["0.9"])
    assert_allclose([quantiles["0.5"], quantiles["0.95"]], [np.log(9 / 4), 1e18 * np.log(2)], rtol=1e-10)
    assert "quantile of the lifetime is left out" in result.warnings[0]


def test_a_projection_stops_once_only_rounding_is_left():
    law = CascadeChain(complete(13, 1e-6, repair=1e-5, initiation_rate=1e6, time=1)).first_affect("3")
    assert law.cdf(1.0) == pytest.approx(1e-6, rel=1e-4)  # one link of rate 1e-6 acts nearly from the start
    assert all(len(found.rows) <= 36 for found in law._passage._transient._projections.values())
