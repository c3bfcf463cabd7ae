"""Tiny probabilities keep their digits, and merged levels stay within their bound."""

import math

import numpy as np
import pytest
from support.structures import (
    all_outputs,
    all_pairs,
    check_against_enumeration,
    enumerated,
    graph_of,
    random_graph,
    random_laws,
)

from sojourn.errors import MethodError
from sojourn.exact.structure import compiler, folding
from sojourn.exact.structure.solver import StructureSolver
from sojourn.model.structures import AtLeast, Constant, Function, Parallel, Product, Series, Sum

NAMES = [f"x{at}" for at in range(16)]


def extreme_laws(rng, graph, rarity):
    """Each leaf is almost surely at its highest value in one column, and at its lowest in the other."""
    laws = []
    for values in graph.leaf_values:
        law = rarity * rng.uniform(0.1, 1, (len(values), 2))
        for column, usual in enumerate([values.argmax(), values.argmin()]):
            law[usual, column] += 1 - law[:, column].sum()
        laws.append(law)
    return laws


def below_the_middle(levels):
    return np.repeat(np.arange(len(levels))[:, None] < len(levels) / 2, 2, axis=1).astype(float)


@pytest.mark.parametrize("sharing", [0, 0.3])
@pytest.mark.parametrize("seed", range(40))
def test_every_effect_keeps_its_relative_accuracy(seed, sharing):
    rng = np.random.default_rng(seed)
    forms = ["series", "parallel", "sum", "k_of_n", "at_least", "network"]
    graph = random_graph(rng, sharing=sharing, forms=forms, pool=(0, 1, 2, 3))
    laws = extreme_laws(rng, graph, 1e-13)
    check_against_enumeration(graph, rng, laws=laws, weights=below_the_middle, atol=0, rtol=1e-9)


def test_large_diagram_sees_a_tiny_importance_beside_a_large_unavailability(monkeypatch):
    monkeypatch.setattr(compiler, "LARGE_DIAGRAM", 0)
    sets = [["x0", "x1"], ["x1", "x2", "x3"], ["x3", "x4", "x5"], ["x5", "x0", "x6"], ["x6", "x2", "x4"]]
    graph = graph_of(dict.fromkeys(NAMES[:7], (1, 0)), Series([Parallel(members) for members in sets]))
    down = np.array([[0.3, 0.1, 1e-10, 1e-11, 1e-9, 1e-12, 1e-10], [0.3, 0.9, 0.5, 0.1, 1e-18, 0.7, 1e-18]]).T
    laws = [np.array([1 - row, row]) for row in down]
    check_against_enumeration(graph, None, laws=laws, weights=below_the_middle, atol=0, rtol=1e-9)


@pytest.fixture
def no_wide_sums(monkeypatch):
    monkeypatch.setattr(compiler, "partial_sums", lambda *_: None)


def irregular(rng, low):
    return {name: (rng.uniform(1, 2), rng.uniform(low, 1)) for name in NAMES}


STRUCTURES = {
    "sum": Sum(NAMES),
    "capped sum": Series(Constant(15), Sum(NAMES)),
    "product": Product(NAMES),
    "product of a sum": Product(Sum(NAMES[1:]), "x0"),
    "shared": Parallel(Sum(Series(Sum(NAMES[2:]), Constant(14)), "x0"), Product("x0", "x1", Constant(6))),
}


@pytest.mark.parametrize("low", [0, -1])
@pytest.mark.parametrize("name", STRUCTURES)
def test_lattice_moves_no_output_further_than_its_bound(name, low, monkeypatch, no_wide_sums):
    monkeypatch.setattr(folding, "MOST_LEVELS", 2**14 - 1)
    rng = np.random.default_rng(5)
    graph = graph_of(irregular(rng, low), STRUCTURES[name])
    solver, outputs = StructureSolver(graph, None), all_outputs(graph)
    states = rng.integers(2, size=(16, 100))
    laws = [np.eye(2)[:, row] for row in states]
    middle, bound = (solver.levels @ own.solve(laws).distribution for own in (solver, solver.of_errors()))
    assert np.all(np.abs(middle - outputs[tuple(states)]) <= np.abs(bound) + 1e-12)
    assert 0 < np.abs(bound).max() <= solver.lattice_error < 0.04 * np.ptp(outputs)
    assert "were merged" in solver.notes[0]


@pytest.mark.parametrize("name", ["sum", "capped sum", "product"])
def test_effects_on_a_lattice(name, no_wide_sums):
    rng = np.random.default_rng(6)
    graph = graph_of(irregular(rng, 0) | {"x3": (1, 1 - 1e-7)}, STRUCTURES[name])
    pairs, laws = [np.array([[0, 1]])] * 16, random_laws(rng, graph, 1)
    expected = enumerated(graph, pairs, laws, lambda levels: np.zeros((len(levels), 1)))[2]
    solver = StructureSolver(graph, pairs)
    effects = solver.solve(laws)
    assert solver.lattice_error > 0
    # A sum at the root moves by just what its operand does, even where that is less than a step.
    allowed = 1e-12 if name == "sum" else 2 * solver.lattice_error
    np.testing.assert_allclose(effects.impact, expected["impact"], atol=allowed)
    np.testing.assert_allclose(effects.change, expected["change"], atol=2e-3)


@pytest.mark.parametrize("jump", [lambda of: AtLeast(15, of), lambda of: Function(math.floor, [of])])
def test_lattice_below_a_jump_is_refused(jump, no_wide_sums, monkeypatch):
    monkeypatch.setattr(compiler, "_MOST_LATTICE_ENTRIES", 0)
    graph = graph_of(irregular(np.random.default_rng(7), 0), "enough", {"enough": jump(Sum(NAMES))})
    with pytest.raises(
        MethodError, match=r"block 'enough' cannot be solved exactly.*too many distinct levels"
    ):
        StructureSolver(graph, all_pairs(graph))


def test_threshold_far_from_every_merged_level_stays_exact(no_wide_sums):
    values = irregular(np.random.default_rng(8), 0) | {"big": (1000, 0)}
    graph = graph_of(values, AtLeast(500, Sum(list(values))))
    laws = random_laws(np.random.default_rng(8), graph)
    solver = StructureSolver(graph, None)
    assert (solver.lattice_error, solver.notes) == (0, ())
    np.testing.assert_allclose(solver.solve(laws).distribution[1], laws[-1][0])


def test_outputs_that_differ_by_rounding_are_one_level():
    graph = graph_of({"a": (0.1, 0), "b": (0.2, 0), "c": (-0.3, 0, 0.3)}, Sum("a", "b", "c"))
    levels = StructureSolver(graph, None).levels
    np.testing.assert_allclose(levels, np.arange(-3, 7) / 10, rtol=1e-14, atol=0)
