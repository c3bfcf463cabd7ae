"""Gates with far too many operands to enumerate, against closed forms and plain recursions."""

import numpy as np
import pytest
from scipy import stats
from support.structures import (
    assert_same_effects,
    check_against_enumeration,
    graph_of,
)

from sojourn.exact.structure import grid
from sojourn.exact.structure.solver import StructureSolver
from sojourn.model.structures import AtLeast, Constant, Function, KOfN, Parallel, Series, Sum

FAIL = np.array([[0, 1]])


def names(count):
    return [f"x{at}" for at in range(count)]


@pytest.mark.parametrize(("k", "up"), [(10_000, 0.9999), (1, 1e-4), (9_900, 0.992), (40, 0.003)])
def test_k_of_ten_thousand(k, up):
    count = 10_000
    graph = graph_of(dict.fromkeys(names(count), (2, 1, 0)), KOfN(k, names(count)))
    law = np.array([[0.999 * up], [0.001 * up], [1 - up]])
    effects = StructureSolver(graph, [np.array([[0, 1], [1, 2]])] * count).solve([law] * count)
    reaching = np.array([0.999 * up, up])
    np.testing.assert_allclose(
        effects.distribution[::-1, 0].cumsum()[:2], stats.binom.sf(k - 1, count, reaching), rtol=1e-9
    )
    for leaf in (0, 4321, count - 1):
        np.testing.assert_allclose(
            effects.change[leaf][:, 0], stats.binom.pmf(k - 1, count - 1, reaching), rtol=1e-9
        )


@pytest.mark.parametrize("cap", [None, 9_020])
def test_sum_of_ten_thousand(cap):
    count, up, demand = 10_000, np.array([0.9, 0.93]), 8_990
    total = Sum(names(count))
    graph = graph_of(dict.fromkeys(names(count), (1, 0)), Series(Constant(cap), total) if cap else total)
    solver = StructureSolver(graph, [FAIL] * count)
    below = np.repeat(solver.levels[:, None] < demand, 2, axis=1).astype(float)
    effects = solver.solve([np.array([up, 1 - up])] * count, below)
    others = stats.binom(count - 1, up)
    np.testing.assert_allclose(
        (effects.distribution * below).sum(axis=0), stats.binom.cdf(demand - 1, count, up), rtol=1e-9
    )
    for leaf in (0, count - 1):
        np.testing.assert_allclose(effects.drop[leaf][0], others.pmf(demand - 1), rtol=1e-9)
        np.testing.assert_allclose(effects.below_given[leaf][1], others.cdf(demand - 1), rtol=1e-9)
        for measure in (effects.change, effects.impact):
            np.testing.assert_allclose(measure[leaf][0], others.cdf(cap - 1) if cap else 1, rtol=1e-9)


def outage_table(values, laws):
    table = np.ones(1)
    for states, law in zip(values, laws, strict=True):
        table = np.convolve(table, np.bincount(states, law))
    return table


@pytest.mark.parametrize("columns", [1, 400])
def test_capped_sum_of_different_capacities(columns):
    rng = np.random.default_rng(1)
    values = [(int(size), int(size) // 3, 0) for size in rng.choice([12, 20, 50, 76, 155, 197, 400], 30)]
    laws = [rng.dirichlet([30, 2, 1]) for _ in values]
    cap = int(0.9 * sum(states[0] for states in values))
    graph = graph_of(dict(zip(names(30), values, strict=True)), Series(Constant(cap), Sum(names(30))))
    solver = StructureSolver(graph, [np.array([[0, 2]])] * 30)
    below = np.repeat(solver.levels[:, None] < 0.8 * cap, columns, axis=1).astype(float)
    effects = solver.solve([np.repeat(law[:, None], columns, axis=1) for law in laws], below)
    table = outage_table(values, laws)
    np.testing.assert_array_equal(solver.levels, [*np.flatnonzero(table[:cap]), cap])
    np.testing.assert_allclose(effects.distribution[:-1, -1], table[:cap][table[:cap] > 0], rtol=1e-11)
    for leaf in (0, 7, 29):
        others = outage_table(values[:leaf] + values[leaf + 1 :], laws[:leaf] + laws[leaf + 1 :])
        down, up = (np.minimum(np.arange(len(others)) + own, cap) for own in (0, values[leaf][0]))
        assert effects.change[leaf][0, -1] == pytest.approx(others @ (up > down), rel=1e-11)
        assert effects.impact[leaf][0, -1] == pytest.approx(others @ (up - down), rel=1e-11)
        assert effects.drop[leaf][0, -1] == pytest.approx(
            others @ ((down < 0.8 * cap) & (up >= 0.8 * cap)), rel=1e-11
        )


@pytest.mark.parametrize("seed", range(40))
def test_sums_on_a_grid_with_holes(seed, monkeypatch):
    monkeypatch.setattr(grid, "_WIDE", 2)
    rng = np.random.default_rng(seed)
    unit, low = rng.choice([1, 0.1, 1 / 3]), rng.choice([0, -4, -9])
    values = {name: unit * (low + rng.choice([0, 2, 3, 5, 7, 9], rng.integers(2, 4))) for name in names(8)}
    total = Sum(names(7))
    structure = [
        total,
        Series(Parallel(total, "x7"), Constant(unit * (7 * low + 35))),
        AtLeast(unit * (7 * low + 30), total),
    ]
    graph = graph_of(values, structure[seed % 3])
    certain = [np.eye(len(states))[:, [0, 0]] for states in graph.leaf_values]
    check_against_enumeration(graph, rng, laws=certain if seed % 2 else None)


def test_parallel_of_all_different_capacities():
    count, rng = 2_000, np.random.default_rng(0)
    capacity, down = rng.permutation(count) + 1.0, 0.99
    graph = graph_of({n: (c, 0) for n, c in zip(names(count), capacity, strict=True)}, Parallel(names(count)))
    effects = StructureSolver(graph, [FAIL] * count).solve([np.array([[1 - down], [down]])] * count)
    np.testing.assert_allclose(np.ravel(effects.change), down ** (count - capacity), rtol=1e-10)


def test_wide_gate_with_a_few_shared_operands_splits_into_modules():
    bridges = [
        Parallel(Series(f"x{at}", f"x{at + 1}"), Series(f"x{at}", f"x{at + 2}")) for at in range(0, 300, 3)
    ]
    factored = [Series(f"x{at}", Parallel(f"x{at + 1}", f"x{at + 2}")) for at in range(0, 300, 3)]
    values = dict.fromkeys(names(302), (2, 1, 0))
    tied = [Series("x300", "x301"), "x300"]
    graphs = (graph_of(values, Sum(tied[0], *parts, tied[1])) for parts in (bridges, factored))
    solver = assert_same_effects(*graphs, np.random.default_rng(0))
    assert "101 diagrams" in solver.description


def test_stepwise_and_pairwise_passes_agree():
    """A Python function at the root puts the whole structure on the general path."""
    rng = np.random.default_rng(2)
    values = {name: rng.choice(5, 3) for name in names(60)}
    groups = [names(60)[at : at + 6] for at in range(0, 60, 6)]
    structure = Series(
        Sum([KOfN(3, group) for group in groups[:5]]), Parallel([Sum(group) for group in groups[5:]])
    )
    assert_same_effects(
        graph_of(values, structure), graph_of(values, Function(lambda x: x, [structure])), rng
    )


def test_alike_parts_keep_their_own_laws():
    rng = np.random.default_rng(3)
    parts = [
        Sum("x0", "x1"),
        Parallel("x2", "x3"),
        Sum("x4", "x5"),
        Sum("x6", "x7"),
        Parallel("x8", "x9"),
        Sum("x10", "x11"),
    ]
    graph = graph_of(dict.fromkeys(names(12), (1, 0)), Sum([Series(parts[at : at + 2]) for at in (0, 2, 4)]))
    check_against_enumeration(graph, rng)
