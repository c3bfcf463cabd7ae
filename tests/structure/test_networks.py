"""Networks against enumeration, against their own cuts, and against known counts."""

import itertools
import math

import numpy as np
import pytest
from support.structures import (
    all_pairs,
    assert_same_effects,
    check_against_enumeration,
    graph_of,
    grid_network,
    random_laws,
    random_network,
)

from sojourn.exact.structure.solver import StructureSolver
from sojourn.model.network import SINK, SOURCE, Edge, Network
from sojourn.model.structures import AtLeast, Constant, CutSets, Function, Series, Sum


def as_cut_sets(network):
    """The least, over all ways to part the junctions, of the capacity that leaves the source's side."""
    inner = sorted({junction for arc in network.arcs for junction in arc[:2]} - {SOURCE, SINK})
    cuts = set()
    for sides in itertools.product([False, True], repeat=len(inner)):
        near = {SOURCE, *itertools.compress(inner, sides)}
        cuts.add(
            frozenset(
                at
                for at, (tail, head, both_ways) in enumerate(network.arcs)
                if (tail in near) != (head in near) and (both_ways or tail in near)
            )
        )
    least = [sorted(cut) for cut in cuts if not any(other < cut for other in cuts)]
    return CutSets([[network.operands[at] for at in cut] for cut in sorted(least)])


@pytest.mark.parametrize("seed", range(80))
def test_random_network_against_its_cut_sets(seed):
    rng = np.random.default_rng(seed)
    pool = [[1], [1, 2, 3], [0.1, 0.2, 0.3], [1, math.pi, math.e]][seed % 4]
    values = {f"e{at}": [*rng.choice(pool, rng.integers(1, 3)), 0] for at in range(rng.integers(8, 14))}
    network = random_network(rng, list(values), rng.integers(4, 9))
    assert_same_effects(graph_of(values, network), graph_of(values, as_cut_sets(network)), rng)


@pytest.mark.parametrize("seed", range(40))
def test_network_with_shared_edges_and_a_ceiling(seed):
    rng = np.random.default_rng(seed)
    values = {f"x{at}": [rng.integers(1, 4), 0] for at in range(7)}
    network = random_network(rng, [str(name) for name in rng.choice(list(values), 11)], 5)
    structure = [network, AtLeast(2, network), Series(Constant(2.5), Sum(network, "x0"))][seed % 3]
    check_against_enumeration(graph_of(values, structure), rng)


def test_grid_against_its_cut_sets():
    names, network = grid_network(3, 3)
    values = dict.fromkeys(names, (2, 1, 0))
    graphs = graph_of(values, network), graph_of(values, as_cut_sets(network))
    assert_same_effects(*graphs, np.random.default_rng(0))


def crossing(size):
    """A grid of size + 1 by size junctions, crossed the long way: it is its own dual."""
    names, grid = grid_network(size, size + 1)
    sides = [[f"{row},{column}" for row in range(size)] for column in (0, size)]
    return graph_of(
        dict.fromkeys(names, (1, 0)), AtLeast(1, Network(grid.edges, source=sides[0], sink=sides[1]))
    )


@pytest.mark.parametrize("size", [3, 7])
def test_self_dual_grid_is_crossed_with_probability_one_half(size):
    graph = crossing(size)
    up = np.array([0.5, 0.3, 0.7, 0.5 - 1e-5, 0.5 + 1e-5])
    effects = StructureSolver(graph, all_pairs(graph)).solve([np.array([up, 1 - up])] * graph.leaf_count)
    crossed = effects.distribution[1]
    assert crossed[0] == pytest.approx(0.5, abs=1e-13)
    assert crossed[1] + crossed[2] == pytest.approx(1, abs=1e-13)
    slope = sum(change[1, 0] for change in effects.change)  # Russo's formula
    assert slope == pytest.approx((crossed[4] - crossed[3]) / 2e-5, rel=1e-7)


def test_long_ladder_against_a_transfer_matrix():
    rungs, p = 200, 0.97
    names, ladder = grid_network(2, rungs)
    graph = graph_of(dict.fromkeys(names, (1, 0)), ladder)
    q = 1 - p
    both, upper, lower = p, q, 0.0  # which ends of the latest rung the source reaches
    for _ in range(rungs - 1):
        one_rail = (both * p * q + upper * p, both * p * q + lower * p)
        both, upper, lower = both * p * p + p * sum(one_rail), q * one_rail[0], q * one_rail[1]
    distribution = StructureSolver(graph, None).solve([np.array([[p], [q]])] * len(names)).distribution
    assert distribution[1:].sum() == pytest.approx(both + lower, rel=1e-12)


def test_dense_dead_end_is_dropped():
    mesh = [
        Edge(f"m{a}", f"m{b}", f"{a}-{b}", both_ways=True) for a, b in itertools.combinations(range(25), 2)
    ]
    network = Network([Edge("s", "m0", "in"), Edge("m0", "t", "out"), *mesh], source="s", sink="t")
    graph = graph_of(dict.fromkeys(network.operands, (1, 0)), network)
    laws = random_laws(np.random.default_rng(0), graph)
    solver = StructureSolver(graph, all_pairs(graph))
    effects = solver.solve(laws)
    assert solver.description == "1 module"
    np.testing.assert_allclose(effects.distribution[1], laws[0][0] * laws[1][0])
    assert not np.any(effects.change[2:])


def test_deep_series_parallel_network_needs_no_diagram():
    stages = 1500
    edges = [Edge(f"n{at}", end, f"{at}>{end}") for at in range(stages) for end in (f"n{at + 1}", "t")]
    network = Network(edges, source="n0", sink="t")
    graph = graph_of(dict.fromkeys(network.operands, (1, 0)), network)
    solver = StructureSolver(graph, None)
    distribution = solver.solve([np.array([[0.5], [0.5]])] * graph.leaf_count).distribution
    assert "diagram" not in solver.description
    assert distribution[0, 0] == pytest.approx(1 / 3)  # q = (1/2)(1/2 + q/2)


def test_negative_output_of_a_function_carries_no_flow():
    edges = [Edge("s", "t", Function(lambda a: a - 1, ["a"])), Edge("s", "t", "b")]
    graph = graph_of({"a": (0, 1, 3), "b": (0, 1)}, Network(edges, source="s", sink="t"))
    check_against_enumeration(graph, np.random.default_rng(0))
