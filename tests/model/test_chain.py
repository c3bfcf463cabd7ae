import numpy as np
import pytest
from scipy import linalg

import sojourn as sj


def component(moves, means, start=None, **options):
    """States named by their index. A mean of None is a state that is never left."""
    states = {
        index: sj.State(index, None if mean is None else sj.Exponential(mean=mean), next=dict(enumerate(row)))
        for index, (row, mean) in enumerate(zip(moves, means, strict=True))
    }
    return sj.Component(states, start=None if start is None else dict(enumerate(start)), **options)


def random_moves(rng, size, density):
    moves = rng.random((size, size)) * (rng.random((size, size)) < density)
    moves[np.arange(size), rng.integers(size, size=size)] += 0.3
    return moves / moves.sum(axis=1, keepdims=True)


def test_the_reversed_chain_of_a_cycle_runs_backwards():
    chain = component(np.roll(np.eye(3), 1, axis=1), [1, 2, 3]).chain
    assert chain.reversed.tolist() == np.roll(np.eye(3), -1, axis=1).tolist()
    assert chain.initial_joint.tolist() == [[0, 0, 0], [0, 0, 0], [1, 0, 0]]


@pytest.mark.parametrize("seed", range(10))
def test_the_reversed_chain_against_its_formula(seed):
    moves = random_moves(np.random.default_rng(seed), 5, density=1)
    visits = linalg.null_space(moves.T - np.eye(5))[:, 0]
    expected = visits[None, :] * moves.T / visits[:, None]
    np.testing.assert_allclose(component(moves, np.ones(5)).chain.reversed, expected, rtol=1e-10)


def test_a_state_that_is_never_entered_again_is_its_own_previous_state():
    chain = component([[0, 1, 0], [0, 0, 1], [0, 1, 0]], [1, 1, 1]).chain
    assert chain.reversed.tolist() == [[1, 0, 0], [0, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize("seed", range(60))
def test_the_equilibrium_is_where_the_chain_of_pairs_ends_up(seed):
    """Sparse chains have passing states, several closed classes, and states that are never left."""
    rng, size = np.random.default_rng(seed), 5
    moves = random_moves(rng, size, density=0.15)
    means = [None if rng.random() < 0.15 else rng.uniform(0.5, 3) for _ in range(size)]
    chain = component(moves, means, rng.dirichlet(np.ones(size))).chain
    rates = np.array([0 if mean is None else 1 / mean for mean in means])[:, None] * moves
    generator = np.zeros((size, size, size, size))  # from (previous, state) to (state, next)
    for previous, state in np.ndindex(size, size):
        generator[previous, state, state] += rates[state]
        generator[previous, state, previous, state] -= rates[state].sum()
    joint = (chain.initial_joint.ravel() @ linalg.expm(1e5 * generator.reshape(25, 25))).reshape(size, size)
    np.testing.assert_allclose(chain.equilibrium.joint, joint, atol=1e-9)
    np.testing.assert_allclose(chain.equilibrium.flow, joint.sum(axis=0)[:, None] * rates, atol=1e-9)


def test_the_equilibrium_depends_on_the_means_alone():
    pump = sj.Component(life=sj.Gamma(3, 10), repair=sj.Fixed(2), trend=sj.ConstantRate(5))
    assert pump.chain.equilibrium.joint.sum(axis=0).tolist() == pytest.approx([0.75, 0.25])
    assert pump.chain.equilibrium.flow[0, 1] == pytest.approx(1 / 8)


def test_rare_states_keep_their_digits():
    chain = component([[1 - 1e-13, 1e-13], [1, 0]], [1, 1e-6]).chain
    assert chain.equilibrium.joint[:, 1].sum() == pytest.approx(1e-19, rel=1e-9, abs=0)


def test_a_rare_way_out_of_a_loop_is_taken_in_the_end():
    moves = [[0, 1, 0, 0], [1, 0, 1e-17, 3e-17], [0, 0, 1, 0], [0, 0, 0, 1]]
    shares = component(moves, [1, 1, None, None]).chain.equilibrium.joint.sum(axis=0)
    assert shares.tolist() == pytest.approx([0, 0, 0.25, 0.75], rel=1e-12)


def test_a_component_that_ages_has_no_equilibrium():
    assert sj.Component(mttf=1, mttr=1, trend=sj.Seasonal(12, 0.5)).chain.equilibrium is None


def test_what_a_stay_has_used_before_time_zero():
    def used(trend, age, elapsed):
        return sj.Component(mttf=1, trend=trend).chain.stays[0].used(age, elapsed)

    assert used(None, 0, 3) == 3
    assert used(sj.ConstantRate(2), 0, 3) == 6
    assert used(sj.PowerLaw(2, scale=1), 5, 3) == pytest.approx(25 - 4)
    assert used(sj.Piecewise([0, 1], [1, 10], period=2), 0.5, 3) == pytest.approx(0.5 + 11 + 5)
