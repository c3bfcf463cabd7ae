from fractions import Fraction

import numpy as np
import pytest

import sojourn as sj
from sojourn.laws.steps import Steps


def test_a_step_holds_from_its_own_time_on():
    steps = Steps((0, 2, 5), (1, 7, 3))
    assert steps.at([0, 1.999, 2, 5, 1e9]).tolist() == [1, 1, 7, 3, 3]
    assert steps.integral([0, 1, 3, 10]).tolist() == [0, 1, 9, 38]
    assert steps.changes(0, 5).tolist() == [2]


def test_times_that_differ_by_rounding_fall_in_the_same_step():
    steps = Steps((0, 0.1), (1, 2), period=0.3)
    tenths = np.arange(3000)
    for times in (tenths / 10, tenths * 0.1):
        assert steps.at(times).tolist() == np.where(tenths % 3 == 0, 1, 2).tolist()


@pytest.mark.parametrize("seed", range(20))
def test_the_integral_and_its_inverse_against_exact_sums(seed):
    rng = np.random.default_rng(seed)
    starts = [0, *sorted(rng.choice(np.arange(1, 10), 3, replace=False).tolist())]
    values = rng.permutation([0, 0, 1, 3]).tolist()
    steps = Steps(tuple(start / 10 for start in starts), tuple(values), period=1.0)
    by_tenth = [values[np.searchsorted(starts, k % 10, side="right") - 1] for k in range(200)]
    totals = [Fraction(sum(by_tenth[:k]), 10) for k in range(201)]
    levels = [float(total) for total in totals]
    np.testing.assert_allclose(steps.integral(np.arange(201) / 10), levels, atol=1e-12)
    np.testing.assert_allclose(steps.integral_inverse(levels), [totals.index(u) / 10 for u in totals])
    changes = [k / 10 for k in range(1, 200) if by_tenth[k] != by_tenth[k - 1]]
    np.testing.assert_allclose(steps.changes(0, 20), changes)


def test_a_change_is_listed_even_where_the_last_value_equals_the_first():
    assert Steps((0, 1, 2), (5, 6, 5)).changes(0, 9).tolist() == [1, 2]
    assert Steps((0, 1, 2), (5, 6, 5), period=4).changes(0, 9).tolist() == [1, 2, 5, 6]
    assert Steps((0, 1), (5, 5), period=1e-90 + 2).changes(0, 1e90).size == 0


def test_too_many_steps_are_refused():
    with pytest.raises(sj.LimitError, match="unit of the period"):
        Steps((0, 1), (1, 2), period=2).changes(0, 1e12)
