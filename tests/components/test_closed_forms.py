"""Component laws against closed forms and independent numerical references."""

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats
from support.chains import all_moves, assert_state, square

import sojourn as sj
from sojourn.exact.components.solve import solve

MINIMAL_REPAIR_TRENDS = [
    sj.PowerLaw(0.3, scale=2),
    sj.PowerLaw(2.5, scale=4),
    sj.LogLinear(0.5, -0.8),
    sj.Linear(1.5, -0.2),
    sj.Linear(-1, 0.4),
    sj.Seasonal(3, 1, peak=1),
    sj.Piecewise([0, 1, 2.5], [2, 0, 0.5], period=4),
    sj.Additive([(0.75, sj.PowerLaw(0.75, coefficient=2)), (0.1, sj.PowerLaw(1.6, coefficient=0.1))]),
]
LAWS = [
    sj.Exponential(mean=3),
    sj.Weibull(0.3, 2),
    sj.Weibull(30, 4),
    sj.Weibull(1, 2, location=1.3),
    sj.Normal(2, 1.5),
    sj.Gamma(0.2, 9),
    sj.Lognormal(mu=1, sigma=2),
    sj.Uniform(1, 4),
    sj.Triangular(0, 1, 6),
    sj.Fixed(2.4),
    sj.Empirical([0, 1.1, 1.1, 3.3]),
    sj.PhaseType([0.5, 0.3], [[-2, 1], [0, 0]]),
    stats.weibull_min(0.8, loc=1.1, scale=2),
    stats.poisson(2.0, loc=0.3),
]


def times_up_to(horizon):
    spread = np.random.default_rng(0).random(300)
    return horizon * np.concatenate([[0, 1], spread, 10 ** (-7 * spread[:60])])


def solved(component, horizon, tolerance=1e-7):
    return solve(component.chain, horizon, tolerance), times_up_to(horizon)


@pytest.mark.parametrize(("mttf", "mttr", "horizon"), [(10, 1, 100), (1e9, 8, 2e5), (1e-3, 1e-4, 1e6)])
def test_two_exponential_states(mttf, mttr, horizon):
    law, t = solved(sj.Component(mttf=mttf, mttr=mttr), horizon)
    total = 1 / mttf + 1 / mttr
    down = -np.expm1(-total * t) / (mttf * total)
    assert_state(law, 1, t, down)
    failures = (law.pairs == (0, 1)).all(axis=1)
    assert law.flow(t)[failures][0] == pytest.approx((1 - down) / mttf, rel=1e-5)
    assert law.moves(t)[failures][0] == pytest.approx((t / mttr + down) / (mttf * total), rel=1e-6)


@pytest.mark.parametrize("size", [4, 14])  # the larger one goes to the renewal solver
def test_the_joint_law_of_a_markov_chain(size):
    rng = np.random.default_rng(size)
    rates = rng.random((size, size)) * 10.0 ** rng.integers(-3, 2, (size, 1))
    states = {str(u): sj.State(1, rates={str(v): rates[u, v] for v in range(size)}) for u in range(size)}
    component = sj.Component(states)
    law, t = solve(component.chain, 30, 1e-7), np.array([0, 0.02, 1.7, 30])
    generator = -np.diag(np.tile(rates.sum(axis=1), size))
    for u, v, w in np.ndindex(size, size, size):
        generator[u * size + v, v * size + w] += rates[v, w]
    expected = [component.chain.initial_joint.ravel() @ linalg.expm(generator * time) for time in t]
    assert pytest.approx(np.array(expected), abs=1e-8) == square(law, size, t).reshape(-1, len(t)).T


@pytest.mark.parametrize("shapes", [(0.3, 0.4), (2.5, 0.1), (80, 7)])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_gamma_stays_of_one_scale_add_their_shapes(shapes, tolerance):
    life, repair = shapes
    component = sj.Component(life=sj.Gamma(life, 1), repair=sj.Gamma(repair, 1))
    law, t = solved(component, 8 * (life + repair), tolerance)
    before = np.arange(150)[:, None] * (life + repair)
    failures, repairs = special.gammainc(before + life, t), special.gammainc(before + life + repair, t)
    assert_state(law, 1, t, (failures - repairs).sum(axis=0), tolerance)
    assert all_moves(law) == pytest.approx((failures + repairs)[:, 1].sum(), rel=law.flow_error)


@pytest.mark.parametrize("trend", MINIMAL_REPAIR_TRENDS, ids=repr)
def test_one_trend_on_all_states_only_changes_the_time(trend):
    states = {
        "up": sj.State(1, sj.Gamma(1.7, 0.5), trend=trend),
        "down": sj.State(0, sj.Gamma(0.6, 0.5), trend=trend),
    }
    law, t = solved(sj.Component(states), 10)
    before, used = np.arange(60)[:, None] * 2.3, trend.cumulative(t) / 0.5
    assert_state(
        law, 1, t, (special.gammainc(before + 1.7, used) - special.gammainc(before + 2.3, used)).sum(0)
    )


@pytest.mark.parametrize("life", LAWS, ids=lambda law: type(law).__name__)
@pytest.mark.parametrize("trend", [None, *MINIMAL_REPAIR_TRENDS[::3]], ids=repr)
def test_a_unit_that_is_never_repaired_follows_its_survival_function(life, trend):
    component = sj.Component(life=life, trend=trend)
    law, t = solved(component, 10)
    assert_state(law, 1, t, component.states["up"].duration.cdf(t if trend is None else trend.cumulative(t)))


@pytest.mark.parametrize("clock", ["global", "local"])
@pytest.mark.parametrize("life", [sj.Weibull(2, 9), sj.Uniform(0, 12), sj.Empirical([1, 6.1, 8.2])], ids=repr)
def test_age_and_elapsed_time_condition_the_first_stay(life, clock):
    trend = sj.PowerLaw(1.5, scale=2)
    law, t = solved(sj.Component(life=life, trend=trend, age=3, elapsed=2, clock=clock), 5)
    used = trend.cumulative(3 + t) - trend.cumulative(1)
    assert_state(law, 0, t, life.sf(used) / life.sf(used[0]))


def test_a_local_clock_waits_until_its_state_is_entered():
    trend = sj.PowerLaw(2, scale=3)
    states = {
        "new": sj.State(1, sj.Fixed(2)),
        "worn": sj.State(1, sj.Gamma(2, 1), trend=trend),
        "dead": sj.State(0),
    }
    law, t = solved(sj.Component(states, clock="local"), 10)
    assert_state(law, 2, t, special.gammainc(2, trend.cumulative(np.maximum(t - 2, 0))))


def test_a_fixed_repair_makes_a_poisson_sum():
    law, t = solved(sj.Component(mttf=10, repair=sj.Fixed(5)), 200)
    count = np.arange(41)[:, None]
    assert_state(
        law, 0, t, (stats.poisson.pmf(count, np.maximum(t - 5 * count, 0) / 10) * (t >= 5 * count)).sum(0)
    )
    assert 5 in law.breaks
    assert not law.jumps


@pytest.mark.parametrize("trend", MINIMAL_REPAIR_TRENDS[1:], ids=repr)
def test_exponential_stays_on_a_trend_against_an_ode_solver(trend):
    law, t = solved(sj.Component(mttf=2, mttr=0.3, trend=trend, age=0.5), 10)
    t = np.unique(t)

    def change(time, down):
        return trend.rate(0.5 + time) / 2 * (1 - down) - down / 0.3

    down = integrate.solve_ivp(change, (0, 10), [0.0], "DOP853", t, rtol=1e-12, atol=1e-14, max_step=0.1).y[0]
    assert_state(law, 1, t, down, slack=2e-10)


def test_repairs_of_hours_in_decades_keep_their_digits():
    """With few failures, P(down) = ∫ f(t − x) P(repair > x) dx, but for a share P(failed before)."""
    life, repair = sj.Weibull(1.2, 1e10), sj.Lognormal(mu=1.8, sigma=0.7)
    law, t = solve(sj.Component(life=life, repair=repair).chain, 175200, 1e-7), [24, 8760, 175200]
    down = [
        integrate.quad(lambda x, t=t: life.pdf(t - x) * repair.sf(x), 0, min(t, 900), epsabs=0)[0] for t in t
    ]
    assert square(law, 2, t)[0, 1] == pytest.approx(down, rel=1e-5, abs=0)


def test_a_hundred_thousand_cycles_settle_on_the_renewal_theorem():
    life, repair = sj.Weibull(2, 10), sj.Lognormal(mu=-1, sigma=0.5)
    law = solve(sj.Component(life=life, repair=repair).chain, 1e6, 1e-7)
    cycle, variance = life.mean() + repair.mean(), life.var() + repair.var()
    assert_state(law, 1, np.array([500, 3e4, 1e6]), np.full(3, repair.mean() / cycle))
    repairs = law.moves([1e6])[(law.pairs == (1, 0)).all(axis=1)]
    assert repairs == pytest.approx(1e6 / cycle + (variance / cycle**2 - 1) / 2, abs=1e-4)
    assert len(law.mesh) < 60


def test_minimal_repair_counts_the_cumulative_trend():
    trend = sj.PowerLaw(0.6, scale=0.1)
    for clock in ("global", "local"):
        law, t = solved(
            sj.Component(life=sj.Exponential(rate=1), repair=sj.Fixed(0), trend=trend, clock=clock), 50
        )
        assert law.moves(t) == pytest.approx(np.tile(trend.cumulative(t), (2, 1)), rel=1e-7, abs=1e-7)
        assert_state(law, 0, t, np.ones_like(t))


def test_steady_starts_and_fixed_probabilities_stay_as_they_are():
    steady = sj.Component(life=sj.Uniform(2, 6), repair=sj.Fixed(1), start="steady_state")
    law, t = solved(steady, 10)
    assert law.stationary
    assert_state(law, 1, t, np.full_like(t, 0.2))
    assert law.moves(t) == pytest.approx(np.tile(t / 5, (2, 1)))
    law, t = solved(sj.Component({"a": sj.State(1, probability=0.7), "b": sj.State(0, probability=0.3)}), 10)
    assert law.stationary
    assert_state(law, 1, t, np.full_like(t, 0.3))
    assert all_moves(law) == 0
