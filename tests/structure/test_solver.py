"""The solver's interface, its edge cases and its refusals."""

import itertools
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.structures import (
    MEASURES,
    all_pairs,
    check_against_enumeration,
    graph_of,
    grid_network,
    random_graph,
    random_laws,
)

import sojourn as sj
from sojourn import limits
from sojourn.exact.structure import diagrams
from sojourn.exact.structure.solver import StructureSolver

VALUES = {"a": (2, 0, 2, -1), "b": (1, 0), "unused": (3, 4)}


@pytest.mark.parametrize(
    "structure",
    [
        "a",
        sj.Constant(4),
        sj.Sum("a", "a"),
        sj.Product("a", "a"),
        sj.KOfN(2, ["a", "b", "a"]),
        sj.AtLeast(9, "a"),
    ],
    ids=repr,
)
def test_degenerate_structures(structure):
    check_against_enumeration(graph_of(VALUES, structure), np.random.default_rng(0))


def test_change_is_not_a_difference_of_means():
    graph = graph_of(
        {"a": (0, 1), "b": (0, 1)}, sj.Table(["a", "b"], [[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]])
    )
    effects = StructureSolver(graph, [np.array([[0, 1]])] * 2).solve([np.full((2, 1), 0.5)] * 2)
    assert (effects.gain[0].item(), effects.change[0].item(), effects.impact[0].item()) == (0, 1, 1)


def test_function_sees_only_combinations_that_can_occur():
    def margin(least, greatest):
        assert least <= greatest
        return greatest - least

    structure = sj.Function(margin, [sj.Series("a", "b"), sj.Parallel("a", "b")])
    check_against_enumeration(graph_of(VALUES, structure), np.random.default_rng(0))


def test_function_that_returns_no_number_is_an_input_error():
    with pytest.raises(sj.InputError, match="returned None"):
        StructureSolver(graph_of(VALUES, sj.Function(lambda a: None, ["a"])), None)


def test_leaf_with_many_values_and_some_pairs():
    rng = np.random.default_rng(0)
    values = {"group": rng.integers(150, size=300), "a": (100, 40, 0), "b": (70, 0)}
    graph = graph_of(values, sj.Sum(sj.Series("group", "a"), sj.Series("group", "b")))
    pairs = [rng.integers(300, size=(3000, 2)), np.empty((0, 2), int), np.array([[1, 1], [0, 1], [0, 1]])]
    check_against_enumeration(graph, rng, pairs=pairs)


@pytest.mark.parametrize("seed", range(60))
def test_each_choice_of_outputs_gives_the_same_numbers(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, sharing=0.15, signed=seed % 2 == 0)
    laws, solver = random_laws(rng, graph), StructureSolver(graph, all_pairs(graph))
    below = rng.normal(size=(len(solver.levels), 3))
    for array in (*laws, below):
        array.flags.writeable = False
    whole, copy = solver.solve(laws, below), pickle.loads(pickle.dumps(solver))
    for weights, measures, drops in itertools.product([below, None], [True, False], [True, False]):
        part = copy.solve(laws, weights, measures=measures, drops=drops)
        weighted = weights is not None
        for name, wanted in zip(
            MEASURES, [measures] * 3 + [measures and weighted, drops and weighted], strict=True
        ):
            if wanted:
                np.testing.assert_allclose(*(np.vstack(getattr(e, name)) for e in (part, whole)), atol=1e-13)
            else:
                assert getattr(part, name) == []
    alone = StructureSolver(graph, None)
    np.testing.assert_allclose(alone.levels, solver.levels, atol=1e-13)
    np.testing.assert_allclose(alone.solve(laws, below).distribution, whole.distribution, atol=1e-13)


def test_small_structure_does_not_load_numba():
    program = (
        "import sys, numpy as np; from support.structures import *\n"
        "for seed in range(5): check_against_enumeration(random_graph(r := np.random.default_rng(seed)), r)\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[1], check=True)


def test_meshed_network_is_refused_by_name():
    names, network = grid_network(30, 30)
    graph = graph_of(dict.fromkeys(names, (1, 0)), sj.Sum("mesh", sj.Constant(1)), {"mesh": network})
    with pytest.raises(sj.MethodError, match=r"block 'mesh' cannot be solved exactly.*meshed"):
        StructureSolver(graph, all_pairs(graph))


def test_function_of_many_components_is_refused_before_it_is_called():
    values = {f"x{at}": (1, 0) for at in range(70)}
    with pytest.raises(sj.MethodError, match="combinations"):
        StructureSolver(graph_of(values, sj.Function(lambda *_: 1 / 0, list(values))), None)


@pytest.mark.parametrize("limit", [(limits, "DIAGRAM_NODES", 2_000), (diagrams, "_ALL_STEPS", 2_000_000)])
def test_tangled_sets_are_refused_at_the_limit(limit, monkeypatch):
    monkeypatch.setattr(*limit)
    rng, names = np.random.default_rng(0), [f"x{at}" for at in range(150)]
    sets = sj.PathSets([rng.choice(names, 3, replace=False).tolist() for _ in range(300)])
    with pytest.raises(sj.MethodError, match=r"the structure cannot be solved exactly.*too large"):
        StructureSolver(graph_of(dict.fromkeys(names, (1, 0)), sets), None)


@pytest.mark.parametrize(
    "name", ["chinese", "baobab1", "das9204", "das9209", "edf9206", "edfpa15r", "isp9607"]
)
def test_published_fault_tree(name, shared_data, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from fault_trees import published, read_tree

    folder = shared_data / "fault_trees"
    system = read_tree(folder / f"{name}.xml")
    average = sj.analyze(system, method="exact").average
    assert average.system["unavailability"] == pytest.approx(published(folder)[name], rel=1e-5, abs=0)
    # Birnbaum's measure is the unavailability with the event certain, less that with it impossible.
    graph, leaf = system.layout.graph, int(average.importance["improvement"].argmax())
    laws = [np.repeat(law[:, None], 2, axis=1) for law in average.states.reshape(-1, 2)]
    down, laws[leaf] = laws[leaf][1, 0], np.eye(2)
    sound, failed = StructureSolver(graph, None).solve(laws).distribution[0]
    assert average.importance["improvement"][leaf] == pytest.approx(down * (failed - sound), rel=1e-9, abs=0)
