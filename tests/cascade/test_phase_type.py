import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, stats
from support.cascades import PreciseChain

from sojourn import InputError, PhaseType


def erlang(stages, rate):
    steps = sparse.diags_array([-rate, rate], offsets=[0, 1], shape=(stages, stages))
    return PhaseType(np.eye(stages)[0], steps)


@pytest.mark.parametrize("stages", [1, 3, 40])
def test_erlang_keeps_its_digits_in_both_tails(stages):
    law, gamma = erlang(stages, 2.0), stats.gamma(stages, scale=0.5)
    times = np.array([1e-3, 0.4, 1.0, 7.0, 30.0, 250.0])
    for name in ("cdf", "sf", "pdf"):
        assert_allclose(getattr(law, name)(times), getattr(gamma, name)(times), rtol=1e-10)
    assert_allclose(law.hazard(times), gamma.pdf(times) / gamma.sf(times), rtol=1e-10)
    levels = np.array([1e-40, 1e-3, 0.5, 0.9])
    assert_allclose(law.ppf(levels), gamma.ppf(levels), rtol=1e-10)
    assert_allclose(law.isf(levels), gamma.isf(levels), rtol=1e-10)
    assert_allclose([law.mean(), law.var(), law.moment(3)], [*gamma.stats(), gamma.moment(3)], rtol=1e-12)


def test_a_long_sparse_chain():
    law, gamma = erlang(1500, 3.0), stats.gamma(1500, scale=1 / 3)
    times = gamma.ppf([0.001, 0.4, 0.99])
    assert_allclose(law.cdf(times), [0.001, 0.4, 0.99], rtol=1e-7)
    assert_allclose([law.mean(), law.var(), law.median()], [*gamma.stats(), gamma.median()], rtol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_against_the_matrix_exponential(seed):
    rng = np.random.default_rng(seed)
    rates, exits, initial = rng.random((6, 6)) * (1 - np.eye(6)), rng.random(6), rng.random(6) / 6
    generator = rates - np.diag(rates.sum(axis=1) + exits)
    law, times = PhaseType(initial, generator), np.array([[0.0, 0.2], [1.5, 9.0]])
    inside = np.array([initial @ linalg.expm(generator * t) for t in times.ravel()]).reshape(2, 2, 6)
    assert_allclose(law.sf(times), inside.sum(axis=2), rtol=1e-11)
    assert_allclose(law.cdf(times), 1 - inside.sum(axis=2), rtol=1e-11)
    assert_allclose(law.pdf(times), inside @ exits, rtol=1e-11)
    assert_allclose(law.atoms(), [[0.0], [1 - initial.sum()]])
    assert_allclose(law.mean(), initial @ linalg.solve(-generator, np.ones(6)), rtol=1e-12)
    assert_allclose(law.exit_rates, exits, rtol=1e-12)
    assert_allclose(law.generator.toarray(), generator, rtol=0)


def test_a_mean_of_1e18():
    rates = np.diag([2.0**-20] * 3, 1) + np.diag([1.0, 1.0, 0.0], -1)
    law = PhaseType([1, 0, 0], (rates - np.diag(rates.sum(axis=1)))[:3, :3])
    precise = PreciseChain([1, 0, 0, 0], rates)
    times = [1.0, 1e9, 1e18, 5e19]
    assert law.mean() == pytest.approx(precise.moment(1), rel=1e-13)
    assert law.mean() > 1e18
    found = np.transpose([law.cdf(times), law.sf(times), law.pdf(times)])
    assert_allclose(found, [precise.at(t) for t in times], rtol=1e-11)


def test_uncertain_passage_with_an_atom():
    law = PhaseType([0.5, 0], [[-2, 1], [0, 0]])
    assert law.probability == 0.75
    assert law.mean() == law.var() == math.inf
    assert law.conditional_moment(1) == pytest.approx(0.25 * 0.5 / 0.75)
    assert_allclose(law.cdf([-1, 0, 1, 1e300, np.inf]), [0, 0.5, 0.75 - 0.25 * math.exp(-2), 0.75, 0.75])
    assert_allclose(law.sf([0, np.inf]), [0.5, 0.25])
    assert_allclose(law.ppf([0, 0.5, 0.625, 0.8, 1, 2]), [0, 0, math.log(2) / 2, np.inf, np.inf, np.nan])
    draws = law.rvs(20_000, random_state=1)
    assert_allclose([np.mean(draws == 0), np.isinf(draws).mean()], [0.5, 0.25], atol=4 * 0.5 / 20_000**0.5)


def test_rounding_in_a_row_is_no_way_out():
    assert PhaseType([1, 0, 0], [[-(0.1 + 0.2), 0.3, 0], [1, -1, 0], [0, 0, -1]]).probability == 0


def test_it_is_a_value():
    rows = [[-3.0, 1.0], [0.0, -2.0]]
    law = PhaseType([1, 0], rows)
    law.cdf(1.0)
    same = [PhaseType(np.array([1.0, 0.0]), form(rows)) for form in (np.array, sparse.csc_matrix)]
    assert {law, *same, pickle.loads(pickle.dumps(law)), PhaseType(**law.parameters)} == {law}
    assert law.replace(initial=[0, 1]).mean() == 0.5
    assert law != law.replace(initial=[0, 1])
    with pytest.raises(ValueError, match="read-only"):
        law.initial[0] = 0.5


@pytest.mark.parametrize(
    ("initial", "generator", "place", "words"),
    [
        ([0.7, 0.7], [[-1, 0], [0, -1]], ("initial",), "sum to 1.4"),
        ([1, -0.1], [[-1, 0], [0, -1]], ("initial", 1), "negative"),
        ([1, 0], [[-1, -1], [0, -1]], ("generator", 0, 1), "negative"),
        ([1, 0], [[-1, 0], [0, 2]], ("generator", 1, 1), "diagonal"),
        ([1, 0], [[-1, 2], [0, -1]], ("generator", 0), "sums to 1"),
        ([1, 0], [[-1, 0], [0]], ("generator", 1), "1 entries"),
        ([1, 0], np.eye(3), ("generator",), "3 by 3"),
        ([1], np.array([[np.nan]]), ("generator", 0, 0), "finite"),
        ([1], "fast", ("generator",), "list"),
    ],
)
def test_bad_input(initial, generator, place, words):
    with pytest.raises(InputError, match=words) as caught:
        PhaseType(initial, generator)
    assert caught.value.place == place


def test_a_small_law_needs_no_compiler():
    script = (
        "import sys, scipy.special; before = set(sys.modules);"  # SciPy 1.15 imports scipy.sparse by itself
        "from sojourn import PhaseType; assert 'scipy.sparse' not in sys.modules.keys() - before;"
        "law = PhaseType([1], [[-1]]); law.ppf(0.5); assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", ["cdf", "sf", "pdf", "hazard", "ppf", "isf"])
def test_a_number_gives_a_number(name):
    function = getattr(PhaseType([1, 0], [[-2, 2], [0, -0.5]]), name)
    assert isinstance(function(0.3), float)
    assert function(0.3) == pytest.approx(function([0.3])[0])
