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
        return np.array(
            [curves.system["availability"], curves.system["mean"], curves.importance["next_impact"][0]]
        )

    return job


def structure_alone():
    """As for the peer, the components' laws are given. Compiling the structure is timed too."""
    from sojourn.exact.structure.solver import StructureSolver

    graph, law = plant(GROUPS, POINTS).layout.graph, state_laws()[::-1].copy()
    pairs = np.array([(0, 1), (1, 2), (2, 0)])

    def job():
        solver = StructureSolver(graph, [pairs] * graph.leaf_count)
        below = np.repeat(solver.levels[:, None] < DEMAND, POINTS, axis=1).astype(float)
        effects = solver.solve([law] * graph.leaf_count, below, drops=False)
        available = effects.distribution[solver.levels >= DEMAND].sum(axis=0)
        return np.array(
            [available, solver.levels @ effects.distribution, (law * effects.impact[0]).sum(axis=0)]
        )

    return job


def relibmss(thresholds):
    """P(output ≥ threshold) and its Birnbaum measures, which sum to the mean and the impacts."""
    import relibmss as ms

    laws = state_laws().T.tolist()

    def job():
        system = ms.MSS()
        names = [[f"g{group}.{at + 1}" for at in range(SIZE)] for group in range(GROUPS)]
        groups = [[system.defvar(name, 3) for name in group] for group in names]
        diagram = system.getmdd(system.Min([sum(group[1:], group[0]) for group in groups]))
        curves = []
        for law in laws:
            given = {name: law for group in names for name in group}
            enough = {least: list(range(least, 2 * SIZE + 1)) for least in thresholds}
            reached = {least: diagram.prob(given, levels) for least, levels in enough.items()}
            lower, upper = np.sum(
                [diagram.bmeas(given, levels)["g0.1"] for levels in enough.values()], axis=0
            )
            impact = law[2] * upper + law[1] * lower + law[0] * (lower + upper)
            curves.append((reached[DEMAND], sum(reached.values()), impact))
        return np.array(curves).T

    return job


def measured_capacities(count, decimals):
    """Aging units of 20 to 150 MW over 20 years, with a tenth of their capacity to spare."""
    import sojourn as sj

    rng, wear = np.random.default_rng(count), sj.PowerLaw(1.5, coefficient=2e-3)
    sizes, units = rng.uniform(20, 150, count).round(decimals), {}
    for at, size in enumerate(sizes):
        up = sj.State(size, sj.Exponential(mean=rng.uniform(1e4, 1e5)), trend=wear, next="down")
        down = sj.State(0, sj.Exponential(mean=rng.uniform(20, 200)), next="up")
        units[f"g{at}"] = sj.Component({"up": up, "down": down})
    model = sj.System(units, sj.Sum(*units), time=175_200, demand=0.9 * sizes.sum())
    return lambda: sj.analyze(model, method="exact").average.system["unavailability"]


def run():
    work = f"{GROUPS * SIZE} three-state components, {POINTS:,} times"
    every_level = measure(relibmss, range(1, 2 * SIZE + 1), repeats=1, warm_up=False)
    one_level = measure(relibmss, [DEMAND], repeats=1, warm_up=False)
    whole, alone = measure(whole_analysis), measure(structure_alone, repeats=5)
    require_agreement(whole.answer, every_level.answer, absolute=1e-6)
    require_agreement(alone.answer, every_level.answer, absolute=1e-11)
    require_agreement(whole.answer[0], one_level.answer[0], absolute=1e-6)
    note = "both give the output's law and the impacts"
    yield Row(f"{work}: whole analysis", whole, every_level, "relibmss", floor=50, aim=300, note=note)
    yield Row(f"{work}: structure alone", alone, every_level, "relibmss", floor=50, aim=300, note=note)
    yield Row(f"{work}: whole analysis", whole, one_level, "relibmss", note="the peer for one demand only")
    for groups in (200, 2000):
        yield Row(f"{groups * SIZE:,} of them, 201 times", measure(whole_analysis, groups, 201, repeats=1))
    for count, decimals in ((24, 3), (100, 2)):
        work = f"A sum of {count} aging units with {decimals} decimals"
        yield Row(work, measure(measured_capacities, count, decimals, repeats=1))


if __name__ == "__main__":
    main(run)
