import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import sojourn as sj
from sojourn.laws.scipy_law import ScipyDuration, as_duration

SIGMA = math.sqrt(math.log(1.25))
CONTINUOUS = [
    (sj.Exponential(mean=7.5), stats.expon(scale=7.5)),
    (sj.Exponential(rate=1e-6), stats.expon(scale=1e6)),
    (sj.Weibull(0.4, 3), stats.weibull_min(0.4, scale=3)),
    (sj.Weibull(1, 3), stats.weibull_min(1, scale=3)),
    (sj.Weibull(12, 3e4), stats.weibull_min(12, scale=3e4)),
    (sj.Gamma(0.3, 2), stats.gamma(0.3, scale=2)),
    (sj.Gamma(400, 0.1), stats.gamma(400, scale=0.1)),
    (sj.Lognormal(mu=-1, sigma=1.5), stats.lognorm(1.5, scale=math.exp(-1))),
    (sj.Lognormal(mean=10, sd=5), stats.lognorm(SIGMA, scale=10 / math.sqrt(1.25))),
    (sj.Uniform(0, 4), stats.uniform(0, 4)),
    (sj.Uniform(2, 5), stats.uniform(2, 3)),
    (sj.Triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
    (sj.Triangular(0, 0, 4), stats.triang(0, 0, 4)),
    (sj.Triangular(1, 5, 5), stats.triang(1, 1, 4)),
]
CUT_OR_SHIFTED = [
    (sj.Weibull(beta=0.8, eta=3, location=2), stats.weibull_min(0.8, 2, 3)),
    (sj.Weibull(2.5, 3e4, location=1e4), stats.weibull_min(2.5, 1e4, 3e4)),
    *((sj.Normal(mean, 4), stats.truncnorm(-mean / 4, np.inf, mean, 4)) for mean in (0, 3, 12, 400)),
]
each_continuous = pytest.mark.parametrize(
    ("law", "peer"), CONTINUOUS + CUT_OR_SHIFTED, ids=[repr(c[0]) for c in CONTINUOUS + CUT_OR_SHIFTED]
)
LEVELS = np.array([1e-4, 0.01, 0.2, 0.5, 0.8, 0.99, 0.9999])


@each_continuous
def test_a_law_agrees_with_scipy(law, peer):
    x = peer.ppf(LEVELS)
    for function in ("cdf", "sf", "pdf"):
        np.testing.assert_allclose(getattr(law, function)(x), getattr(peer, function)(x), rtol=1e-9)
    np.testing.assert_allclose(law.ppf(LEVELS), x, rtol=1e-9)
    np.testing.assert_allclose(law.isf(LEVELS), peer.isf(LEVELS), rtol=1e-9)
    assert law.mean() == pytest.approx(peer.mean(), rel=1e-12)
    assert law.var() == pytest.approx(peer.var(), rel=1e-10)


@each_continuous
def test_the_ends_of_the_support(law, peer):
    x = [-1.0, 1e300, np.inf]
    assert law.cdf(x).tolist() == [0, 1, 1]
    assert law.sf(x).tolist() == [1, 0, 0]
    assert law.pdf(x).tolist() == [0, 0, 0]
    assert (law.cdf(0), law.sf(0)) == (0, 1)
    assert law.ppf([0, 1]).tolist() == pytest.approx(list(peer.support()))
    assert law.isf([1, 0]).tolist() == pytest.approx(list(peer.support()))


@each_continuous
def test_draws_follow_the_law(law, peer):
    assert stats.kstest(law.rvs(4000, random_state=1), peer.cdf).pvalue > 0.01


@pytest.mark.parametrize(("law", "peer"), CONTINUOUS[:9])
def test_both_tails_keep_their_digits(law, peer):
    assert law.cdf(peer.ppf(1e-30)) == pytest.approx(1e-30, rel=1e-9, abs=0)
    assert law.sf(peer.isf(1e-200)) == pytest.approx(1e-200, rel=1e-9, abs=0)
    assert law.isf(1e-200) == pytest.approx(peer.isf(1e-200), rel=1e-9)


@pytest.mark.parametrize("mean", [0, 0.5, 3, 9, 20])
def test_a_cut_normal_keeps_the_digits_of_both_tails(mean):
    law, peer = sj.Normal(mean, 1), stats.truncnorm(-mean, np.inf, mean, 1)
    x = np.geomspace(1e-30, 1, 121)
    below = [integrate.quad(peer.pdf, 0, end, epsabs=0, epsrel=1e-13)[0] for end in x[::-5]]
    np.testing.assert_allclose(law.cdf(x[::-5]), below, rtol=1e-10)
    np.testing.assert_allclose(law.ppf(law.cdf(x)), x, rtol=1e-10)
    assert law.sf(mean + 30) == pytest.approx(peer.sf(mean + 30), rel=1e-10, abs=0)
    assert law.isf(law.sf(mean + 30)) == pytest.approx(mean + 30, rel=1e-12)


def test_a_triangle_with_a_vertical_side_keeps_its_digits():
    falling = sj.Triangular(0, 0, 4)  # P(V ≤ x) = x / 2 − x² / 16
    assert falling.cdf(1e-20) == pytest.approx(5e-21, rel=1e-12, abs=0)
    assert falling.ppf(5e-21) == pytest.approx(1e-20, rel=1e-12, abs=0)
    assert sj.Triangular(0, 3, 3).sf(3 - 2**-40) == pytest.approx(2 / 3 * 2**-40, rel=1e-11, abs=0)


def test_an_empirical_law_counts_its_values():
    law = sj.Empirical([3, 1, 3, 0, 8])
    assert law.cdf([-1, 0, 2.9, 3, 8]).tolist() == [0, 0.2, 0.4, 0.8, 1]
    assert law.sf([-1, 0, 2.9, 3, 8]).tolist() == [1, 0.8, 0.6, 0.2, 0]
    assert law.ppf([0, 0.2, 0.21, 0.4, 0.8, 0.81, 1]).tolist() == [0, 0, 1, 1, 3, 8, 8]
    assert [part.tolist() for part in law.atoms()] == [[0, 1, 3, 8], [0.2, 0.2, 0.4, 0.2]]
    assert (law.mean(), law.var()) == (3, pytest.approx(7.6))


@pytest.mark.parametrize("size", [3, 5, 7, 10, 49])
def test_an_empirical_law_inverts_its_own_steps(size):
    values = np.arange(1.0, size + 1)
    law = sj.Empirical(values)
    assert law.ppf(law.cdf(values)).tolist() == values.tolist()
    assert law.isf(law.sf(values)).tolist() == values.tolist()


def test_a_fixed_duration():
    law = sj.Fixed(5)
    assert (law.cdf(4.999), law.cdf(5), law.mean(), law.var()) == (0, 1, 5, 0)
    assert law.rvs(3).tolist() == [5, 5, 5]


def test_kinks_are_where_the_density_bends():
    assert sj.Uniform(0, 4).kinks() == (4,)
    assert sj.Triangular(1, 1, 5).kinks() == (1, 5)
    assert sj.Weibull(2, 1).kinks() == ()
    assert sj.Weibull(2, 1, location=3).kinks() == (3,)


def test_beta_and_eta_are_the_shape_and_the_scale():
    assert sj.Weibull(beta=2, eta=5, location=0) == sj.Weibull(2, 5) == sj.Weibull(2, 1).replace(eta=5)
    with pytest.raises(sj.InputError, match="'shape' and 'beta' exclude each other"):
        sj.Weibull(2, 5, beta=2)


@pytest.mark.parametrize(("law", "peer"), CONTINUOUS)
def test_scipy_laws_with_an_equal_become_it(law, peer):
    native = as_duration("life", peer)
    assert type(native) is type(law)
    np.testing.assert_allclose(native.ppf(LEVELS), peer.ppf(LEVELS), rtol=1e-9)


def test_other_scipy_laws_are_wrapped():
    shifted = as_duration("life", stats.gamma(2, 3, 4))
    assert isinstance(shifted, ScipyDuration)
    assert (shifted.mean(), shifted.kinks()) == (11, (3,))
    assert as_duration("life", stats.halfcauchy()).mean() == math.inf
    values, masses = as_duration("life", stats.binom(2, 0.5, loc=1)).atoms()
    assert values.tolist() == [1, 2, 3]
    assert masses.tolist() == pytest.approx([0.25, 0.5, 0.25])


def test_laws_are_values():
    law = sj.Weibull(2, 10)
    assert law == sj.Weibull(2.0, 10.0) == pickle.loads(pickle.dumps(law))
    assert len({law, sj.Weibull(2, 10), sj.Gamma(2, 10), law.replace(scale=11)}) == 3
    with pytest.raises(AttributeError, match="immutable"):
        law.shape = 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sj.Exponential(), "needs 'mean' or 'rate'"),
        (lambda: sj.Exponential(mean=1, rate=1), "exclude each other"),
        (lambda: sj.Exponential(rate=0), "rate: must be above 0"),
        (lambda: sj.Exponential(mean=math.nan), "mean: must be a finite number"),
        (lambda: sj.Exponential(mean="1"), "mean: must be a number"),
        (lambda: sj.Exponential(mean=True), "mean: must be a number"),
        (lambda: sj.Exponential(mean=10**400), "beyond the limit"),
        (lambda: sj.Weibull(-1, 1), "shape: must be above 0"),
        (lambda: sj.Weibull(0.001, 1), "a mean of inf"),
        (lambda: sj.Lognormal(mu=1, sd=1), "needs either"),
        (lambda: sj.Lognormal(mu=8760, sigma=1), "mu: these parameters give a mean of inf"),
        (lambda: sj.Uniform(2, 2), "use 'fixed'"),
        (lambda: sj.Uniform(-1, 2), "low: must not be negative"),
        (lambda: sj.Triangular(1, 6, 5), "mode: must lie between"),
        (lambda: sj.Fixed(-1), "must not be negative"),
        (lambda: sj.Fixed(1e-320), "value: is below the limit"),
        (lambda: sj.Empirical([0, 1e-320, 1]), "values: is below the limit"),
        (lambda: sj.Empirical([]), "must not be empty"),
        (lambda: sj.Empirical([1, -2]), r"values\[2\]: must not be negative"),
        (lambda: as_duration("life", stats.norm(5, 1)), "can be negative"),
        (lambda: as_duration("life", stats.gamma(-1)), "invalid"),
        (lambda: as_duration("life", stats.gamma), "must be a duration"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(sj.InputError, match=message):
        make()
