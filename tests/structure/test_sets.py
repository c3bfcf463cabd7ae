"""Minimal cut and path sets against brute force."""

import itertools
import math

import numpy as np
import pytest
from support.structures import all_outputs, graph_of, random_graph, random_network

from sojourn.errors import InputError, LimitError, MethodError
from sojourn.exact.structure.sets import minimal_cut_sets, minimal_path_sets
from sojourn.model.structures import AtLeast, Constant, Function, KOfN, Parallel, Series, Sum

BINARY = dict.fromkeys("abc", (1, 0))


def brute_force(graph, *, working):
    outputs, found = all_outputs(graph), []
    extremes = [(values.argmin(), values.argmax()) for values in graph.leaf_values]
    free = [leaf for leaf, (low, high) in enumerate(extremes) if low != high]
    for size in range(len(free) + 1):
        for chosen in itertools.combinations(free, size):
            state = tuple(ends[(leaf in chosen) == working] for leaf, ends in enumerate(extremes))
            if (outputs[state] > 0) == working and not any(set(known) <= set(chosen) for known in found):
                found.append(chosen)
    return tuple(tuple(graph.names[leaf] for leaf in chosen) for chosen in found)


def check(graph):
    for finder, working in ((minimal_cut_sets, False), (minimal_path_sets, True)):
        expected = brute_force(graph, working=working)
        assert finder(graph) == expected
        assert finder(graph, max_order=2) == tuple(members for members in expected if len(members) <= 2)


@pytest.mark.parametrize("seed", range(60))
def test_random_binary_structure(seed):
    rng, names = np.random.default_rng(seed), [f"x{at}" for at in range(8)]
    parts = list(names)
    for _ in range(6):
        chosen = [parts[at] for at in rng.choice(len(parts), 3, replace=False)]
        parts.append(
            [Series(chosen), Parallel(chosen), KOfN(2, chosen), AtLeast(2, Sum(chosen))][rng.integers(4)]
        )
    check(graph_of(dict.fromkeys(names, (1, 0)), KOfN(2, parts[-3:])))


@pytest.mark.parametrize("seed", range(30))
def test_random_structure_with_constants(seed):
    check(random_graph(np.random.default_rng(seed), forms=["series", "parallel", "k_of_n"], pool=(0, 1)))


@pytest.mark.parametrize("seed", range(30))
def test_random_multistate_network(seed):
    rng = np.random.default_rng(seed)
    values = {f"x{at}": (rng.integers(2, 9), 0, 0.5)[: 2 + (at < 2)] for at in range(7)}
    check(graph_of(values, random_network(rng, [*values, "x0", Constant(0.1)], 5)))


@pytest.mark.parametrize(
    "structure", ["a", Constant(1), Constant(0), Function(lambda a, b: a * b, ["a", "b"])]
)
def test_degenerate_structures(structure):
    check(graph_of(BINARY, structure))


def test_wide_series():
    names = [f"x{at}" for at in range(3_000)]
    graph = graph_of(dict.fromkeys(names, (1, 0)), Series(names))
    assert minimal_cut_sets(graph) == tuple((name,) for name in names)
    assert minimal_path_sets(graph) == (tuple(names),)


def test_too_many_sets_are_counted_and_refused():
    names = [f"x{at}" for at in range(40)]
    graph = graph_of(dict.fromkeys([*names, "z"], (1, 0)), Series("z", KOfN(20, names)))
    with pytest.raises(LimitError, match=rf"{math.comb(40, 21) + 1:,} minimal cut sets.*max_order"):
        minimal_cut_sets(graph)
    assert minimal_cut_sets(graph, max_order=5) == (("z",),)


@pytest.mark.parametrize(
    ("values", "structure", "cause"),
    [
        (BINARY | {"b": (2, 1, 0)}, Series("a", "b"), "'b' has 3 values"),
        (BINARY, Sum("a", "b"), "more than two levels"),
        (BINARY, Function(lambda a, b: 1 + (a < b) - (a * b), ["a", "b"]), "more than two levels"),
        (BINARY, Function(lambda a, b, c: c or a > b, ["a", "b", "c"]), "monotone"),
    ],
)
def test_other_structures_are_refused(values, structure, cause):
    with pytest.raises(MethodError, match=cause):
        minimal_cut_sets(graph_of(values, structure))


def test_order_must_be_a_positive_whole_number():
    with pytest.raises(InputError, match="max_order"):
        minimal_cut_sets(graph_of(BINARY, "a"), max_order=0)
