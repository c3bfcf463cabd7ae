"""A multistate structure with every importance measure, against relibmss's decision diagrams."""

import numpy as np
from harness import Row, main, measure, require_agreement

GROUPS, SIZE, POINTS, HORIZON, DEMAND = 20, 5, 1001, 1000.0, 7
RATES = {"good": ("worn", 1 / 300), "worn": ("failed", 1 / 200), "failed": ("good", 1 / 20)}
VALUES = {"good": 2, "worn": 1, "failed": 0}


def plant(groups, points):
    """A series of sums of five three-state components."""
    import sojourn as sj

    states = {name: sj.State(VALUES[name], rates={after: rate}) for name, (after, rate) in RATES.items()}
    components = {f"g{group}": sj.Component(states, count=SIZE) for group in range(groups)}
    structure = sj.Series([sj.Sum(name) for name in components])
    return sj.System(components, structure, time=sj.Time(horizon=HORIZON, points=points), demand=DEMAND)


def state_laws():
    """law[value, time] of one component."""
    from scipy.linalg import expm

    generator = np.zeros((3, 3))
    for name, (after, rate) in RATES.items():
        generator[VALUES[name], [VALUES[name], VALUES[after]]] = -rate, rate
    return np.array([expm(generator * time)[2] for time in np.linspace(0, HORIZON, POINTS)]).T


def whole_analysis(groups=GROUPS, points=POINTS):
    """From the model to all measures, their averages and the steady state."""
    import sojourn as sj

    def job():
        curves = sj.analyze(plant(groups, points), method="exact").curves
        return curves.system["availability"]

    return job


def structure_alone():
    """The peer's own task: the components' laws are given. Compiling the structure is timed too."""
    from sojourn.exact.structure.solver import StructureSolver

    graph, law = plant(GROUPS, POINTS).layout.graph, state_laws()[::-1].copy()
    pairs = np.array([(a, b) for a in range(3) for b in range(3) if a != b])

    def job():
        solver = StructureSolver(graph, [pairs] * graph.leaf_count)
        below = np.repeat(solver.levels[:, None] < DEMAND, POINTS, axis=1).astype(float)
        effects = solver.solve([law] * graph.leaf_count, below, drops=False)
        first = effects.below_given[0]
        return np.array([effects.distribution[solver.levels >= DEMAND].sum(axis=0), first[1] - first[0]])

    return job


def relibmss():
    """Availability and Birnbaum's measure, one time after another."""
    import relibmss as ms

    laws = state_laws().T.tolist()

    def job():
        system = ms.MSS()
        names = [[f"g{group}.{at + 1}" for at in range(SIZE)] for group in range(GROUPS)]
        groups = [[system.defvar(name, 3) for name in group] for group in names]
        diagram = system.getmdd(system.Min([sum(group[1:], group[0]) for group in groups]))
        enough, curves = list(range(DEMAND, 2 * SIZE + 1)), []
        for law in laws:
            given = {name: law for group in names for name in group}
            curves.append((diagram.prob(given, enough), diagram.bmeas(given, enough)["g0.1"][-1]))
        return np.array(curves).T

    return job


def run():
    work = f"{GROUPS * SIZE} three-state components, {POINTS:,} times"
    theirs = measure(relibmss, repeats=1, warm_up=False)
    whole, alone = measure(whole_analysis), measure(structure_alone, repeats=5)
    require_agreement(whole.answer, theirs.answer[0], absolute=1e-6)
    require_agreement(alone.answer, theirs.answer, absolute=1e-12)
    yield Row(f"{work}: whole analysis", whole, theirs, "relibmss", floor=50, aim=300)
    yield Row(f"{work}: structure alone", alone, theirs, "relibmss", floor=50, aim=300)
    for groups in (200, 2000):
        yield Row(f"{groups * SIZE:,} of them, 201 times", measure(whole_analysis, groups, 201, repeats=1))


if __name__ == "__main__":
    main(run)
