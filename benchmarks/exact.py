"""The exact method against RePyability and against Sojourn's own simulation, and at growing sizes."""

import itertools
import tempfile
from dataclasses import replace
from importlib import resources
from pathlib import Path

import numpy as np
from harness import Row, main, measure, require_agreement

HORIZON, PAIRS = 1000.0, 50
PRECISION, MEASURED_RUNS = 1e-4, 100_000
OF_THE_STUDY = ("next", "previous", "next_impact", "previous_impact", "improvement", "diagnosis")


def pair_parameters():
    """name → (Weibull shape, Weibull scale, lognormal mu), all different."""
    rng = np.random.default_rng(1)
    names = [f"{side}{stage}" for stage in range(PAIRS) for side in "ab"]
    return {name: (rng.uniform(1.2, 2.0), rng.uniform(80, 160), rng.uniform(0.7, 1.3)) for name in names}


def sojourn_pairs():
    import sojourn as sj

    def job():
        components = {
            name: sj.Component(life=sj.Weibull(shape, scale), repair=sj.Lognormal(mu=mu, sigma=0.5))
            for name, (shape, scale, mu) in pair_parameters().items()
        }
        structure = sj.Series(sj.Parallel(f"a{stage}", f"b{stage}") for stage in range(PAIRS))
        system = sj.System(components, structure, time=sj.Time(horizon=HORIZON, points=1001))
        curves = sj.analyze(system, method="exact", jobs=1).curves
        return np.vstack([curves.system["availability"], curves.importance["next"]])

    return job


def repyability_pairs():
    import surpyval
    from repyability import RepairableRBD

    stages = [["in"], *([f"a{stage}", f"b{stage}"] for stage in range(PAIRS)), ["out"]]
    edges = [edge for pair in itertools.pairwise(stages) for edge in itertools.product(*pair)]

    def job():
        components = {
            name: {
                "reliability": surpyval.Weibull.from_params([scale, shape]),
                "repairability": surpyval.LogNormal.from_params([mu, 0.5]),
            }
            for name, (shape, scale, mu) in pair_parameters().items()
        }
        diagram, time = RepairableRBD(edges, components), np.linspace(0, HORIZON, 1001)
        importance = diagram.birnbaum_importance(x=time)
        return np.vstack([diagram.point_availability(time), *(importance[name] for name in components)])

    return job


def aging_pair(clock, method):
    """The job's answer is the largest error of any importance: among the averages, and at any time."""
    import sojourn as sj

    pair = sj.load(resources.files("sojourn.examples") / "aging_pair.yaml")
    pair = replace(pair, components={**pair.components, "A": replace(pair.components["A"], clock=clock)})

    def job():
        result = sj.analyze(pair, method=method, runs=MEASURED_RUNS, seed=1, jobs=1, importance=OF_THE_STUDY)
        parts = result.average_errors, result.curve_errors
        errors = [max(np.nanmax(values) for values in part.importance.values()) for part in parts]
        return errors, result.average.importance["next"]

    return job


def aging_plant(size, points, method="exact"):
    """Read from a file and analyse different three-state components that age, in parallel fives in series."""
    import sojourn as sj

    rng = np.random.default_rng(1)

    def component():
        trend = sj.PowerLaw(rng.uniform(1.1, 1.6), scale=rng.uniform(3, 6))
        good = sj.State(2, sj.Exponential(mean=rng.uniform(200, 400)), trend=trend)
        worn = sj.State(1, sj.Exponential(mean=rng.uniform(20, 60)))
        return sj.Component(
            {"good": good, "worn": worn, "failed": sj.State(0, sj.Exponential(mean=rng.uniform(2, 8)))}
        )

    components = {f"c{index}": component() for index in range(size)}
    structure = sj.Series(sj.Parallel(f"c{first + at}" for at in range(5)) for first in range(0, size, 5))
    folder = tempfile.TemporaryDirectory()
    system = sj.System(components, structure, time=sj.Time(horizon=HORIZON, points=points), demand=2)
    system.save(Path(folder.name, "plant.yaml"))
    sj.analyze(sj.System({"c": component()}, "c", time=HORIZON), method=method)  # loads the kernels
    return lambda: (
        sj.analyze(Path(folder.name, "plant.yaml"), method=method, runs=1_000, seed=1, jobs=1).method
    )


def run():
    ours, theirs = measure(sojourn_pairs), measure(repyability_pairs, repeats=2)
    require_agreement(ours.answer, theirs.answer, absolute=2e-5)
    yield Row("Exact, 100 different components, 1,001 times", ours, theirs, "RePyability", floor=5, aim=20)
    for clock in ("global", "local"):
        auto, simulated = (
            measure(aging_pair, clock, "auto"),
            measure(aging_pair, clock, "simulation", repeats=1),
        )
        assert max(auto.answer[0]) < PRECISION
        require_agreement(auto.answer[1], simulated.answer[1], absolute=5 * simulated.answer[0][0])
        # Errors fall as 1 / √runs, so the simulation's time is scaled up rather than waited for.
        averages, curves = (simulated.cpu * (error / PRECISION) ** 2 for error in simulated.answer[0])
        work, note = (
            f"Aging pair to 1e-4, {clock} clock",
            f"scaled; {averages / auto.cpu:,.0f}x on averages alone",
        )
        yield Row(work, auto, replace(simulated, cpu=curves), "simulation", floor=100, aim=1000, note=note)
    for size, points in [(100, 201), (1_000, 201), (10_000, 201), (100, 2_001), (100, 20_001)]:
        own = measure(aging_plant, size, points, repeats=1, warm_up=size * points < 30_000)
        yield Row(f"Load and solve {size:,} aging components, {points:,} times", own)
    own = measure(aging_plant, 10_000, 201, "simulation", repeats=1, warm_up=False)
    yield Row("Load and simulate 10,000 aging components, 1,000 runs", own)


if __name__ == "__main__":
    main(run)
