"""Each sampler and each trend's inverse, as the kernels have them."""

import numpy as np
import pytest
from scipy import integrate, stats
from support.replay import paths_of, story

import sojourn as sj
from sojourn.simulation.encoding.operations import encode_simulator
from sojourn.simulation.paths import PathSampler, logs_of

RUNS = 40_000


class Doubled(sj.Weibull):
    """A user's subclass, which must not be taken for its parent."""

    def cdf(self, x):
        return super().cdf(np.asarray(x) / 2)

    def sf(self, x):
        return super().sf(np.asarray(x) / 2)

    def mean(self):
        return 2 * super().mean()


class Logarithmic(sj.Trend):
    def rate(self, t):
        return 3 / (1 + np.asarray(t))

    def cumulative(self, t):
        return 3 * np.log1p(t)


LAWS = [
    sj.Exponential(mean=2),
    sj.Weibull(0.5, 2),
    sj.Weibull(4, 2),
    sj.Weibull(0.7, 2, location=1),
    sj.Normal(2, 1.5),
    sj.Gamma(0.3, 5),
    sj.Gamma(6, 0.5),
    sj.Lognormal(mu=0.5, sigma=0.8),
    sj.Uniform(1, 4),
    sj.Triangular(0.5, 1, 4),
    sj.Fixed(3),
    sj.Empirical([0, 1, 1, 2.5, 7]),
    sj.PhaseType([0.5, 0.3, 0], [[-2, 1, 0.5], [0.3, -1, 0.2], [0, 1, -1.5]]),
    sj.PhaseType([1, 0], [[-1e5, 1e5], [1e5, -1e5 - 1]]),
    stats.truncnorm(-1, 3, loc=2, scale=1.5),
    stats.lomax(2.5, scale=3),
    stats.poisson(2),
    Doubled(2, 1),
]


def first_moves(component, horizon=1e4):
    """The time of each run's first move."""
    paths = paths_of(sj.System({"c": component}, "c", time=horizon), RUNS)
    times = np.full(RUNS, np.inf)
    np.minimum.at(times, paths.run, paths.time)
    return times


def assert_follows(times, cdf):
    """At points through both tails, the counts are within five standard errors."""
    shares = [0.001, 0.01, *np.linspace(0.05, 0.95, 10), 0.99, 0.999]
    points = np.quantile(times[np.isfinite(times)], shares, method="lower") + 1e-9
    truth = np.clip([cdf(point) for point in points], 0, 1)
    found = (times[:, None] <= points).mean(axis=0)
    np.testing.assert_array_less(np.abs(found - truth), 5 * np.sqrt(truth * (1 - truth) / RUNS) + 1e-4)


@pytest.mark.parametrize("law", LAWS, ids=range(len(LAWS)))
def test_a_fresh_stay(law):
    assert_follows(first_moves(sj.Component(life=law)), law.cdf)


@pytest.mark.parametrize("law", LAWS, ids=range(len(LAWS)))
@pytest.mark.parametrize("share", [0.5, 1e-3])
def test_a_stay_under_way(law, share):
    points = np.linspace(0.01, 100, 2000)
    elapsed = points[law.sf(points) >= share][-1]
    times = first_moves(sj.Component(life=law, elapsed=elapsed))
    assert_follows(times, lambda x: 1 - law.sf(elapsed + x) / law.sf(elapsed))


@pytest.mark.parametrize("law", LAWS, ids=range(len(LAWS)))
def test_a_stay_in_equilibrium(law):
    """An instant repair leaves all the probability to the life."""
    states = {"up": sj.State(1, law), "down": sj.State(0, sj.Fixed(0))}
    times = first_moves(sj.Component(states, start="steady_state"), horizon=12)
    grid = np.linspace(0, 3.5, 3001) ** 2
    residual = integrate.cumulative_trapezoid(law.sf(grid), grid, initial=0) / law.mean()
    assert_follows(times, lambda x: np.interp(x, grid, residual))


def test_a_phase_type_stay_that_may_never_end():
    law = sj.PhaseType([1, 0, 0], [[-4, 1, 0], [0, -9, 9], [0, 9, -9]])
    times = first_moves(sj.Component(life=law))
    assert_follows(times, lambda x: 0.75 * (1 - np.exp(-4 * x)))
    assert abs(np.isinf(times).mean() - 0.25) < 4 * np.sqrt(0.25 * 0.75 / RUNS)


@pytest.mark.parametrize(
    "law", [sj.Weibull(0.7, 3), sj.Weibull(0.1, 1), sj.Lognormal(mu=1, sigma=1.5)], ids=repr
)
def test_a_law_has_the_same_draws_with_a_table_of_its_own(law):
    system = sj.System({"c": sj.Component(life=law)}, "c", time=1e30)
    whole = [
        sim.log["time"][: sim.logged].copy()
        for sim in logs_of(encode_simulator(system.layout).sim, 1, 0, 5000)
    ]
    np.testing.assert_allclose(np.concatenate(whole), paths_of(system, 5000).time, rtol=2e-6)


TRENDS = [
    sj.ConstantRate(1.7),
    sj.ConstantRate(0),
    sj.PowerLaw(0.6, coefficient=2),
    sj.PowerLaw(2.5, scale=6),
    sj.LogLinear(-1, 0.1),
    sj.LogLinear(0.5, -0.2),
    sj.Linear(2, -0.15),
    sj.Linear(-1, 0.2),
    sj.Seasonal(7, 1, peak=2),
    sj.Piecewise([0, 2, 5], [0.7, 0, 1.4]),
    sj.Piecewise([0, 2, 5], [0.7, 0, 1.4], period=6),
    sj.Piecewise([0, 4], [1, 0]),
    sj.Additive([(3, sj.PowerLaw(0.5, scale=9)), (0.2, sj.Seasonal(3, 0.9)), (0, sj.Linear(1, 1))]),
    sj.Additive([(0.5, sj.LogLinear(1, -0.3)), (2, sj.Piecewise([0, 3, 9], [0, 0.21, 0]))]),
    sj.Additive([(0.4, sj.Linear(1, 0.1))]),
    Logarithmic(),
]


@pytest.mark.parametrize("trend", TRENDS, ids=range(len(TRENDS)))
@pytest.mark.parametrize("clock", ["global", "local"])
@pytest.mark.parametrize("age", [0, 1.3])
@pytest.mark.parametrize("draw", [sj.Fixed(0.7), sj.Uniform(0.61, 0.61 + 1e-13)], ids=["by timers", "free"])
def test_a_trend_is_inverted(trend, clock, age, draw):
    unit = sj.Component(life=draw, repair=sj.Fixed(0.37), trend=trend, clock=clock, age=age)
    found = [time for time, _, state in story(sj.System({"c": unit}, "c", time=30)) if state == "down"]
    expected, now, reading = [], 0.0, age
    while True:
        end = float(trend.inverse(trend.cumulative(reading) + draw.mean()))
        now += end - reading
        if now > 30:
            break
        expected.append(now)
        now += 0.37
        reading = end if clock == "local" else now + age
    assert found == pytest.approx(expected, rel=1e-5 if isinstance(trend, Logarithmic) else 1e-7)


def test_a_units_path_depends_on_its_name_and_the_run_alone():
    pump, fan = sj.Component(life=sj.Gamma(2, 3), mttr=1), sj.Component(mttf=2, mttr=1)
    alone = PathSampler(sj.System({"pump": pump}, "pump", time=50).layout, [0]).sample(4, 10, 5)
    system = sj.System({"fan": fan, "pump": pump}, sj.Sum("fan", "pump"), time=50)
    both = PathSampler(system.layout, [0, 1]).sample(4, 0, 15)
    own = (both.member == 1) & (both.run >= 10)
    assert both.time[own].tolist() == alone.time.tolist()
    assert (both.run[own] - 10).tolist() == alone.run.tolist()


def test_copies_and_runs_are_independent():
    paths = paths_of(sj.System({"c": sj.Component(mttf=1, count=2)}, sj.Sum("c"), time=100), RUNS)
    first, second = (paths.time[paths.member == member] for member in (0, 1))
    for a, b in (first, second), (first[1:], first[:-1]), (first[1:], second[:-1]):
        assert abs(np.corrcoef(a, b)[0, 1]) < 4 / np.sqrt(RUNS)
