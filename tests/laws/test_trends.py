import itertools
import math

import numpy as np
import pytest
from scipy import integrate

import sojourn as sj

BATHTUB = sj.Additive(
    [
        (0.75, sj.PowerLaw(0.75, coefficient=2)),
        (0.15, sj.PowerLaw(1, coefficient=1)),
        (0.10, sj.PowerLaw(1.6, coefficient=0.1)),
    ]
)
# Each trend, with its rate written out from the definition.
TRENDS = [
    (sj.ConstantRate(0.3), lambda t: 0.3),
    (sj.PowerLaw(2.5, scale=7), lambda t: 2.5 * t**1.5 / 7**2.5),
    (sj.PowerLaw(0.6, coefficient=3), lambda t: 1.8 * t**-0.4),
    (sj.LogLinear(-1, 0.1), lambda t: math.exp(-1 + 0.1 * t)),
    (sj.LogLinear(0.5, -0.1), lambda t: math.exp(0.5 - 0.1 * t)),
    (sj.LogLinear(0.5, 0), lambda t: math.exp(0.5)),
    (sj.LogLinear(0.5, 1e-18), lambda t: math.exp(0.5)),
    (sj.Linear(1, 0.2), lambda t: 1 + 0.2 * t),
    (sj.Linear(2, 0), lambda t: 2),
    (sj.Linear(1.5, -0.1), lambda t: max(1.5 - 0.1 * t, 0)),
    (sj.Linear(-1, 0.25), lambda t: max(-1 + 0.25 * t, 0)),
    (sj.Seasonal(12, 0.8, 3), lambda t: 1 + 0.8 * math.cos(2 * math.pi * (t - 3) / 12)),
    (sj.Seasonal(7, 1), lambda t: 1 + math.cos(2 * math.pi * t / 7)),
    (sj.Piecewise([0, 2, 5], [1, 0, 3]), lambda t: 1 if t < 2 else 0 if t < 5 else 3),
    (sj.Piecewise([0, 4], [2, 0]), lambda t: 2 * (t < 4)),
    (sj.Piecewise([0, 1, 4], [0, 2, 0], period=6), lambda t: 2 * (1 <= t % 6 < 4)),
    (BATHTUB, lambda t: 1.125 * t**-0.25 + 0.15 + 0.016 * t**0.6),
    (
        sj.Additive([(5, sj.Linear(1, -0.1)), (3, sj.LogLinear(0, -1))]),
        lambda t: 5 * max(1 - 0.1 * t, 0) + 3 * math.exp(-t),
    ),
    (sj.Additive([(0, sj.PowerLaw(0.5, scale=1)), (0.01, sj.ConstantRate(2))]), lambda t: 0.02),
]
each_trend = pytest.mark.parametrize(("trend", "rate"), TRENDS, ids=[repr(pair[0])[:50] for pair in TRENDS])
TIMES = np.array([1e-9, 0.3, 1.7, 3.1, 4.5, 9.2, 14.5, 26.0, 40.0])


@each_trend
def test_the_rate_and_its_integral(trend, rate):
    np.testing.assert_allclose(trend.rate(TIMES), [rate(t) for t in TIMES], rtol=1e-12, atol=1e-15)
    for end in TIMES:
        edges = [0, *trend.kinks(0, end), end]
        pieces = [integrate.quad(rate, a, b, epsabs=0, epsrel=1e-11)[0] for a, b in itertools.pairwise(edges)]
        assert trend.cumulative(end) == pytest.approx(sum(pieces), rel=1e-9, abs=0)
    assert trend.cumulative(0) == 0


@each_trend
def test_the_inverse_is_the_first_time_that_the_level_is_reached(trend, rate):
    rising = np.array([t for t in TIMES if rate(t) > 1e-4])
    np.testing.assert_allclose(trend.inverse(trend.cumulative(rising)), rising, rtol=1e-9)
    assert trend.inverse(0) == 0
    assert trend.inverse(math.inf) == math.inf


@pytest.mark.parametrize(
    ("trend", "bound"),
    [
        (sj.LogLinear(0.5, -0.1), 10 * math.exp(0.5)),
        (sj.Linear(1.5, -0.1), 11.25),
        (sj.Piecewise([0, 4], [2, 0]), 8),
        (sj.Additive([(5, sj.Linear(1, -0.1)), (3, sj.LogLinear(0, -1))]), 28),
    ],
)
def test_a_bounded_trend_never_reaches_what_lies_beyond(trend, bound):
    assert trend.cumulative([1e6, math.inf]).tolist() == pytest.approx([bound, bound])
    assert trend.inverse(bound * (1 - 1e-6)) < 200
    assert trend.inverse([bound * (1 + 1e-9), 2 * bound]).tolist() == [math.inf, math.inf]


@pytest.mark.parametrize(
    "trend",
    [
        sj.ConstantRate(0),
        sj.Linear(0, 0),
        sj.Linear(-1, 0),
        sj.Linear(-1, -1),
        sj.Linear(0, -1),
        sj.Piecewise([0], [0], period=3),
        sj.Additive([(0, sj.ConstantRate(1))]),
    ],
    ids=repr,
)
def test_a_trend_that_is_always_zero(trend):
    assert trend.cumulative([0, 5, math.inf]).tolist() == [0, 0, 0]
    assert trend.inverse([0, 1e-9, 1]).tolist() == [0, math.inf, math.inf]
    assert trend.steady_rate == 0


def test_a_level_stretch_is_reached_at_its_start():
    steps = sj.Piecewise([0, 2, 5], [1, 0, 3])
    for trend in (steps, sj.Additive([(1, steps)])):
        assert trend.inverse([2, 2.3]).tolist() == pytest.approx([2, 5.1])
    repeating = sj.Piecewise([0, 1, 4], [0, 2, 0], period=6)
    assert repeating.inverse([6, 7, 12, 600]).tolist() == pytest.approx([4, 7.5, 10, 598])
    assert sj.Linear(-1, 0.25).inverse(0.125) == pytest.approx(5)
    assert sj.Linear(1.5, -0.1).inverse(11.25 - 1e-12) == pytest.approx(15, abs=1e-4)


def test_a_steep_log_linear_trend_far_from_its_origin():
    trend = sj.LogLinear(-2000, 1)  # as a fit to calendar years gives
    assert trend.cumulative(2001) == pytest.approx(math.e)
    assert trend.inverse(math.e) == pytest.approx(2001)


def test_what_a_trend_says_of_itself():
    season = sj.Seasonal(12, 0.5)
    assert sj.PowerLaw(1, scale=4).steady_rate == 0.25
    assert sj.Seasonal(12, 0).steady_rate == 1
    assert sj.Additive([(2, sj.ConstantRate(3)), (0, season)]).steady_rate == 6
    assert season.steady_rate is None
    assert sj.Additive([(1, season), (1, sj.ConstantRate(1))]).cycle == 12
    assert sj.Additive([(1, season), (1, sj.Linear(0, 1))]).cycle is None
    assert sj.Linear(1.5, -0.1).kinks(0, 100).tolist() == [15]
    assert sj.Piecewise([0, 1], [1, 2], period=3).kinks(1, 7).tolist() == [3, 4, 6]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sj.ConstantRate(-1), "rate: must not be negative"),
        (lambda: sj.PowerLaw(2), "needs 'scale' or 'coefficient'"),
        (lambda: sj.PowerLaw(1e-3, coefficient=1e-9), "too far from 1"),
        (lambda: sj.LogLinear(8760, 0), "intercept: .*logarithm"),
        (lambda: sj.Seasonal(12, 1.2), "amplitude: must lie between 0 and 1"),
        (lambda: sj.Piecewise([0, 1], [1]), "2 times but 1 rates"),
        (lambda: sj.Piecewise([1, 2], [1, 1]), "Start at time 0"),
        (lambda: sj.Piecewise([0, 2, 2], [1, 1, 1]), r"times\[3\]: times must increase"),
        (lambda: sj.Piecewise([0, 2], [1, 1], period=2), "period: must be above the last time"),
        (lambda: sj.Additive([]), "must not be empty"),
        (lambda: sj.Additive([sj.ConstantRate(1)]), "a pair of a weight and a trend"),
        (lambda: sj.Additive([(-1, sj.ConstantRate(1))]), "weight: must not be negative"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(sj.InputError, match=message):
        make()
