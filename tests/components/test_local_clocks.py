"""Aging on a local clock, against sums over the number of repairs."""

import numpy as np
import pytest
from scipy import stats
from support.chains import assert_state

import sojourn as sj
from sojourn.exact.components.solve import obstacle, solve

WEAR = sj.PowerLaw(1.5, scale=3)


def availability(trend, age, shape, time):
    """Σ_n P(n failures in the own time t − y), where y is the sum of n gamma repairs of scale 0.2."""

    def mean(x):
        return (trend.cumulative(age + x) - trend.cumulative(age)) / 2

    graded = time * 0.5 ** np.arange(1, 40)
    kinks = time + age - trend.kinks(age, age + time)
    edges = np.unique(np.concatenate([np.linspace(0, time, 30), graded, time - graded, kinks]))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    halves = np.diff(edges)[:, None] / 2
    y, count = (edges[:-1, None] + halves * (1 + nodes)).ravel(), np.arange(1, 50)[:, None]
    terms = stats.poisson.pmf(count, mean(np.maximum(time - y, 0))) * stats.gamma.pdf(
        y, count * shape, scale=0.2
    )
    return np.exp(-mean(time)) + terms.sum(axis=0) @ (halves * weights).ravel()


@pytest.mark.parametrize(
    ("trend", "age", "shape"),
    [
        (sj.PowerLaw(0.5, scale=1), 0, 1),
        (WEAR, 2, 2.5),
        (sj.LogLinear(0, -4), 0, 1),
        (sj.Seasonal(4, 0.8), 1, 1),
        (sj.Piecewise([0, 2, 5], [1, 3, 0.2]), 1, 1),
        (sj.Additive([(1, WEAR), (2, sj.Piecewise([0, 4], [1, 0]))]), 0, 2),
    ],
    ids=repr,
)
def test_minimal_repair_by_operating_time(trend, age, shape):
    component = sj.Component(mttf=2, repair=sj.Gamma(shape, 0.2), trend=trend, age=age, clock="local")
    t = np.array([1e-4, 0.3, 1, 1.02, 2.5, 4, 4.1, 8, 12])
    expected = np.array([availability(trend, age, shape, time) for time in t])
    assert_state(solve(component.chain, 12, 1e-7), 0, t, expected, slack=1e-11)


@pytest.mark.parametrize("trend", [sj.LogLinear(0, 0.05), WEAR], ids=repr)
def test_a_fixed_repair_makes_a_poisson_sum(trend):
    law = solve(sj.Component(mttf=4, repair=sj.Fixed(1), trend=trend, clock="local").chain, 20, 1e-7)
    t, count = np.linspace(0, 20, 401), np.arange(21)[:, None]
    terms = stats.poisson.pmf(count, trend.cumulative(np.maximum(t - count, 0)) / 4) * (t >= count)
    assert_state(law, 0, t, terms.sum(axis=0))


def test_a_law_that_misses_the_tolerance_says_so():
    trend = sj.LogLinear(0, 0.05)
    law = solve(sj.Component(mttf=4, repair=sj.Empirical([1, 2]), trend=trend, clock="local").chain, 4, 1e-7)
    t, (count, long) = np.linspace(0, 4, 81), np.tril_indices(5)
    own = t - (count + long)[:, None]
    terms = stats.poisson.pmf(count[:, None], trend.cumulative(np.maximum(own, 0)) / 4) * (own >= 0)
    assert_state(law, 0, t, stats.binom.pmf(long, count, 0.5) @ terms, tolerance=1e-3)
    assert law.error([1.0]).max() > 1e-7


@pytest.mark.parametrize(
    ("up", "down", "phrase"),
    [
        ({}, {"trend": WEAR}, "2 aging states on local clocks"),
        ({"duration": sj.Weibull(2, 3)}, {}, "not exponential"),
        ({}, {"trend": WEAR, "clock": "global"}, "both on a local clock and on the global one"),
    ],
)
def test_what_cannot_be_solved_is_named(up, down, phrase):
    usual = {"duration": sj.Exponential(mean=1)}
    states = {"up": sj.State(1, trend=WEAR, **usual | up), "down": sj.State(0, **usual | down)}
    assert phrase in obstacle(sj.Component(states, clock="local").chain, 10)
