"""Sums with too many totals to list: exact between breakpoints, and within their bounds where merged."""

import numpy as np
import pytest
from support.structures import (
    MEASURES,
    all_outputs,
    all_pairs,
    enumerated,
    graph_of,
    random_graph,
    random_laws,
)
from support.sums import treat_sums_as_wide

from sojourn.exact.structure.solver import StructureSolver
from sojourn.model import rounding
from sojourn.model.structures import AtLeast, Constant, KOfN, Parallel, Product, Series, Sum

TREES = ["series", "parallel", "sum", "sum", "sum", "product", "k_of_n", "at_least"]


def against(demands, graph):
    """A column for each demand."""
    return lambda levels: 1.0 * (levels[:, None] < rounding.threshold(demands, graph.slack[graph.root]))


def summaries(levels, distribution, weights, demands):
    """The unavailability, the shortfall and the mean."""
    unmet = weights(levels) * distribution
    return np.array([unmet.sum(0), (unmet * (demands - levels[:, None])).sum(0), levels @ distribution])


def solve_both_ways(graph, rng, laws=None):
    outputs = all_outputs(graph).ravel()
    demands = np.array([outputs.max(), rng.choice(outputs), rng.uniform(outputs.min(), outputs.max())])
    pairs, laws, weights = all_pairs(graph), laws or random_laws(rng, graph), against(demands, graph)
    levels, _, expected = enumerated(graph, pairs, laws, weights)
    expected["summaries"] = summaries(levels, expected["distribution"], weights, demands)
    solver = StructureSolver(graph, pairs, demands)

    def results(own):
        effects = own.solve(laws, weights(solver.levels))
        found = {name: np.concatenate(getattr(effects, name)) for name in MEASURES}
        return found | {"summaries": summaries(solver.levels, effects.distribution, weights, demands)}

    return solver, results, {name: np.vstack(expected[name]) for name in (*MEASURES, "summaries")}


@pytest.mark.parametrize("seed", range(100))
def test_random_structures_keep_every_effect(seed, monkeypatch):
    treat_sums_as_wide(monkeypatch)
    rng = np.random.default_rng(seed)
    pool = [(0, 0.1, 0.2, 0.3, 1, 2, 3), (0, 0, *rng.uniform(0, 3, 9))][seed % 2]
    forms = [form for form in TREES if seed % 3 or form != "product"]
    graph = random_graph(rng, leaves=8, sharing=0, signed=seed % 3 == 0, forms=forms, pool=pool)
    solver, results, expected = solve_both_ways(graph, rng)
    assert solver.lattice_error == 0
    for name, values in results(solver).items():
        np.testing.assert_allclose(values, expected[name], atol=1e-11, rtol=1e-11, err_msg=name)


UNITS = [f"x{at}" for at in range(9)]
SHAPES = {
    "sum": Sum(UNITS),
    "capped": Series(Sum(UNITS), Constant(11), "a", "b"),
    "backed up": Parallel(Sum(UNITS), "a"),
    "voted": KOfN(2, [Sum(UNITS), "a", "b"]),
    "switched": Series(Product(Sum(UNITS), "switch"), "a"),
    "capped and added": Sum(Series(Sum(UNITS[1:]), "a"), "x0"),
    "two in series": Series(Sum(UNITS[:5]), Sum(*UNITS[5:], "switch")),
    "enough": Product(AtLeast(10, Sum(UNITS)), "a"),
}


def measured(rng, shape):
    values = {name: (size := rng.uniform(1, 2), 0.6 * size, 0)[:: 1 + (name > "x1")] for name in UNITS}
    return graph_of(values | {"a": (12, 7, 0), "b": (12, 0), "switch": (1, 0.9, 0)}, SHAPES[shape])


def mostly_up(rng, graph, rarity):
    return [rarity * law + (1 - rarity) * np.eye(len(law), 1) for law in random_laws(rng, graph)]


@pytest.mark.parametrize("shape", SHAPES)
def test_rare_events_keep_their_digits(shape, monkeypatch):
    treat_sums_as_wide(monkeypatch)
    graph = measured(rng := np.random.default_rng(1), shape)
    solver, results, expected = solve_both_ways(graph, rng, mostly_up(rng, graph, 1e-7))
    assert len(solver.levels) < 60 or shape == "two in series"
    found = results(solver)
    for name in ("summaries", "below_given"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-9, atol=0, err_msg=name)
    # A move's drop is a difference of the unavailabilities at its two ends.
    ends = np.cumsum([0, *map(len, graph.leaf_values)])
    lower = np.concatenate(
        [first + pairs[:, 1] for first, pairs in zip(ends, all_pairs(graph), strict=False)]
    )
    allowed = 1e-9 * expected["drop"] + 1e-14 * expected["below_given"][lower]
    assert (np.abs(found["drop"] - expected["drop"]) <= allowed).all()


def check_bounds(graph, rng, laws=None):
    solver, results, expected = solve_both_ways(graph, rng, laws)
    found = results(solver)
    errors = results(solver.of_errors()) if solver.lattice_error else dict.fromkeys(found, 0.0)
    for name, values in found.items():
        assert (np.abs(values - expected[name]) <= np.abs(errors[name]) + 1e-11).all(), name
    return solver, errors


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "enough"])
def test_merged_levels_have_narrow_bounds(shape, seed, monkeypatch):
    treat_sums_as_wide(monkeypatch, points=1_000)
    graph = measured(rng := np.random.default_rng(seed), shape)
    solver, errors = check_bounds(graph, rng, mostly_up(rng, graph, 0.1))
    assert solver.lattice_error > 0
    if shape == "two in series":  # whose full outputs may nearly tie
        del errors["change"]
    assert max(np.abs(own).max() for own in errors.values()) < 0.3


@pytest.mark.parametrize("seed", [*range(80), 97, 118, 181, 410])
def test_random_structures_are_within_their_bounds(seed, monkeypatch):
    treat_sums_as_wide(monkeypatch, points=100)
    rng = np.random.default_rng(seed)
    forms = ["series", "parallel", "sum", "sum", "sum", "product", "k_of_n", *["network"] * (seed % 5 == 0)]
    pool = (0, 0, *rng.uniform(0, 3, 9))
    graph = random_graph(
        rng, leaves=8, sharing=0.1 * (seed % 4 == 0), signed=seed % 3 == 0, forms=forms, pool=pool
    )
    check_bounds(graph, rng)


def test_a_sum_that_would_take_too_long_gets_a_coarser_lattice():
    """Its two operands have thousands of levels each, on a common grid."""
    rng, names = np.random.default_rng(0), [f"x{at}" for at in range(26)]
    values = {name: (rng.integers(200, 1500) / 10, 0) for name in names}
    graph = graph_of(values, Sum([Series(Sum(part), Constant(900)) for part in (names[:13], names[13:])]))
    quick, slow = (StructureSolver(graph, all_pairs(graph), [1500], columns) for columns in (1, 10_000))
    assert quick.lattice_error == 0 < slow.lattice_error
    assert slow.work * 10_000 < 300 < quick.work * 10_000


def test_a_listed_sum_gives_the_same_effects_by_partial_sums():
    rng, names = np.random.default_rng(0), [f"x{at}" for at in range(20)]
    graph = graph_of(
        {name: (rng.integers(20, 150), 7, 0) for name in names}, Series(Sum(names), Constant(1200))
    )
    laws, pairs = random_laws(rng, graph), all_pairs(graph)
    few, many = (StructureSolver(graph, pairs, columns=columns) for columns in (1, 10_000))
    assert many.work < few.work
    np.testing.assert_array_equal(few.levels, many.levels)
    below = rng.normal(size=(len(few.levels), 3))
    both = many.solve(laws, below), few.solve(laws, below)
    for name in ("distribution", *MEASURES):
        np.testing.assert_allclose(*(np.vstack(getattr(own, name)) for own in both), atol=1e-12)


def test_a_lattice_is_never_made_useless_to_save_time():
    rng, names = np.random.default_rng(0), [f"x{at}" for at in range(40)]
    graph = graph_of({name: (rng.uniform(20, 150), 0) for name in names}, Sum(names))
    solver = StructureSolver(graph, None, columns=10**9)
    assert 0 < solver.lattice_error < 0.01 * solver.levels[-1]
