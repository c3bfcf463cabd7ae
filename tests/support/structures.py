"""Seeded random structure graphs, and their effects by enumerating every combination of states."""

import itertools

import numpy as np

from sojourn.errors import InputError
from sojourn.exact.structure.solver import StructureSolver
from sojourn.model import rounding
from sojourn.model.graph import build_graph
from sojourn.model.network import Edge, Network
from sojourn.model.structures import (
    AtLeast,
    Constant,
    Function,
    KOfN,
    Parallel,
    Product,
    Series,
    Sum,
    Table,
)

MEASURES = ("change", "impact", "gain", "below_given", "drop")


def graph_of(values, structure, blocks=None):
    """`values` maps each leaf's name to the values of its states."""
    leaves = {name: np.array(states, float) for name, states in values.items()}
    members = {name: (at,) for at, name in enumerate(leaves)}
    return build_graph(leaves, members, structure, blocks or {})[0]


def all_pairs(graph):
    return [np.array(list(itertools.product(range(len(v)), repeat=2))) for v in graph.leaf_values]


def random_laws(rng, graph, columns=3):
    return [rng.dirichlet(np.ones(len(values)), columns).T for values in graph.leaf_values]


def all_outputs(graph):
    """φ, with an axis for each leaf."""
    grids = np.meshgrid(*graph.leaf_values, indexing="ij")
    cases = {leaf: grid.ravel() for leaf, grid in enumerate(grids)}
    return graph.evaluate(cases, [graph.root])[0].reshape(grids[0].shape)


def enumerated(graph, pairs, laws, weights):
    """The levels and the fields of `Effects`. `weights(levels)` gives B."""
    levels, index = rounding.distinct(all_outputs(graph), graph.slack[graph.root])
    below = weights(levels)

    def joint(chosen):
        law = np.ones((1, below.shape[1]))
        for factor in chosen:
            law = (law[:, None] * factor).reshape(-1, below.shape[1])
        return law

    found = {name: [] for name in (*MEASURES, "down_saved")} | {"distribution": np.zeros_like(below)}
    np.add.at(found["distribution"], index.ravel(), joint(laws))
    for leaf, wanted in enumerate(pairs):
        others = joint(laws[:leaf] + laws[leaf + 1 :])
        held = np.moveaxis(index, leaf, 0).reshape(len(laws[leaf]), -1)
        a, b = held[wanted[:, 0]], held[wanted[:, 1]]
        found["change"].append((a != b) @ others)
        found["impact"].append(np.abs(levels[b] - levels[a]) @ others)
        found["gain"].append((levels[b] - levels[a]) @ others)
        found["below_given"].append((below[held] * others).sum(axis=1))
        found["down_saved"].append(((below[a] - below[b]) * others).sum(axis=1))
        found["drop"].append(((b < a)[..., None] * (below[b] - below[a]) * others).sum(axis=1))
    return levels, below, found


def check_against_enumeration(graph, rng, *, laws=None, weights=None, pairs=None, atol=1e-10, rtol=1e-10):
    pairs = all_pairs(graph) if pairs is None else pairs
    laws = random_laws(rng, graph) if laws is None else laws
    weights = weights or (lambda levels: rng.normal(size=(len(levels), laws[0].shape[1])))
    levels, below, expected = enumerated(graph, pairs, laws, weights)
    solver = StructureSolver(graph, pairs)
    np.testing.assert_allclose(solver.levels, levels, rtol=1e-11, atol=1e-12)
    assert solver.lattice_error == 0
    effects = solver.solve(laws, below)
    np.testing.assert_allclose(effects.distribution, expected["distribution"], atol=atol, rtol=rtol)
    for name in MEASURES:
        ours, theirs = np.concatenate(getattr(effects, name)), np.concatenate(expected[name])
        np.testing.assert_allclose(ours, theirs, atol=atol, rtol=rtol, err_msg=name)
    for name in "down_saved", "loss_saved":
        ours = np.concatenate(getattr(solver.effects(laws, [name], below, below), name))
        np.testing.assert_allclose(ours, np.concatenate(expected["down_saved"]), rtol, atol, err_msg=name)
    return solver


def assert_same_effects(first, second, rng):
    """Two ways to write one structure. Returns the first one's solver."""
    solvers = [StructureSolver(graph, all_pairs(graph)) for graph in (first, second)]
    np.testing.assert_allclose(solvers[0].levels, solvers[1].levels, rtol=1e-11)
    laws, below = random_laws(rng, first), rng.normal(size=(len(solvers[0].levels), 3))
    ours, theirs = (solver.solve(laws, below) for solver in solvers)
    for name in ("distribution", *MEASURES):
        np.testing.assert_allclose(
            *(np.vstack(getattr(e, name)) for e in (ours, theirs)), atol=1e-11, err_msg=name
        )
    return solvers[0]


def random_network(rng, capacities, junctions):
    """Edges in any direction, loose ends included, and sometimes several sources or sinks."""
    while True:
        ends = [rng.choice(junctions, 2, replace=False) for _ in capacities]
        edges = [
            Edge(f"n{a}", f"n{b}", capacity, both_ways=bool(rng.random() < 0.6))
            for (a, b), capacity in zip(ends, capacities, strict=True)
        ]
        several = junctions > 4 and rng.random() < 0.15
        try:
            return Network(edges, source=["n0", "n2"] if several else "n0", sink="n1")
        except InputError:
            continue


def grid_network(rows, columns, *, both_ways=True):
    """From one corner to the opposite one. Returns the edges' names too."""
    ends = [
        (f"{r},{c}", f"{r + down},{c + 1 - down}")
        for r, c, down in itertools.product(range(rows), range(columns), (0, 1))
        if r + down < rows and c + 1 - down < columns
    ]
    edges = [Edge(a, b, f"{a}-{b}", both_ways=both_ways) for a, b in ends]
    network = Network(edges, source="0,0", sink=f"{rows - 1},{columns - 1}")
    return [edge.capacity for edge in edges], network


def _wave(*values):
    return round(2 * np.sin(sum((at + 1.3) * round(value, 9) for at, value in enumerate(values)))) / 2


def random_graph(rng, *, leaves=7, sharing=0.3, signed=False, forms=None, pool=(0, 0.1, 0.2, 0.3, 1, 2, 3)):
    """`sharing` is the chance that an operand is one that was used already."""
    pool = [*pool, -0.3, -1] if signed else list(pool)
    values = {f"x{at}": rng.choice(pool, rng.choice([1, 2, 2, 3, 3, 3, 4])) for at in range(leaves)}
    free, used = list(values), []

    def take(count):
        taken = []
        for _ in range(count):
            if used and rng.random() < sharing:
                taken.append(used[rng.integers(len(used))])
            elif free and rng.random() < 0.93:
                taken.append(free.pop(rng.integers(len(free))))
                used.append(taken[-1])
            else:
                taken.append(Constant(rng.choice(pool)))
        return taken

    def table():
        operands = take(2)
        cases = np.stack([all_outputs(graph_of(values, operand)).ravel() for operand in operands])
        rows = np.unique(cases.round(13) + 0.0, axis=1).T  # only the combinations that can occur
        return Table(operands, [[*row, rng.choice(pool)] for row in rows])

    def network():
        operands = [Parallel(part, Constant(0)) if signed else part for part in take(rng.integers(3, 8))]
        return random_network(rng, operands, rng.integers(3, 6))

    makers = {
        "series": lambda: Series(take(rng.integers(1, 4))),
        "parallel": lambda: Parallel(take(rng.integers(2, 4))),
        "sum": lambda: Sum(take(rng.integers(2, 5))),
        "product": lambda: Product(take(2)),
        "k_of_n": lambda: KOfN(rng.integers(1, (count := rng.integers(3, 6)) + 1), take(count)),
        "at_least": lambda: AtLeast(rng.choice(pool), take(1)[0]),
        "function": lambda: Function(_wave, take(rng.integers(1, 4))),
        "table": table,
        "network": network,
    }
    forms = list(forms or makers)
    while True:
        free.append(makers[forms[rng.integers(len(forms))]]())
        if len(free) == 1 or (len(free) == 2 and rng.random() < 0.2):
            return graph_of(values, free[-1])
