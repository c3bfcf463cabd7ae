"""The simulator against RePyability's Numba engine, on two threads, at growing sizes, and on a real network.

    python benchmarks/simulation.py [--power FOLDER]

FOLDER holds the IEEE 24-bus Reliability Test System: ieee24_buses.csv, ieee24_branches.csv,
rts79_generators.csv and rts79_branch_outages.csv.
"""

import argparse
import csv
import itertools
from pathlib import Path

from harness import Row, main, measure, require_agreement

HORIZON, POINTS = 1000.0, 201
RUNS = {"bridge": 100_000, "pairs": 6_000}
TITLES = {"bridge": "bridge of 5", "pairs": "50 pairs"}
BRIDGE_PATHS = ("ad", "be", "ace", "bcd")
HOURS_A_YEAR = 8760


def system(shape, pairs=50, points=POINTS):
    """Weibull(1.5, 100) lives and lognormal(1, 0.5) repairs."""
    import sojourn as sj

    if shape == "bridge":
        names, structure = "abcde", sj.PathSets([list(path) for path in BRIDGE_PATHS])
    else:
        stages = [(f"a{stage}", f"b{stage}") for stage in range(pairs)]
        names, structure = itertools.chain(*stages), sj.Series(sj.Parallel(stage) for stage in stages)
    unit = sj.Component(life=sj.Weibull(1.5, 100), repair=sj.Lognormal(mu=1, sigma=0.5))
    return sj.System(dict.fromkeys(names, unit), structure, time=sj.Time(horizon=HORIZON, points=points))


def simulation_of(model, runs, importance, jobs):
    import sojourn as sj

    def job():
        result = sj.analyze(model, method="simulation", runs=runs, seed=1, jobs=jobs, importance=importance)
        values, errors = result.average.system, result.average_errors.system
        return float(values["unavailability"]), float(errors["unavailability"]), result.events

    return job


def sojourn_diagram(shape, runs, importance, jobs=1, pairs=50, points=POINTS):
    return simulation_of(system(shape, pairs, points), runs, importance, jobs)


def repyability_diagram(shape, runs):
    import surpyval
    from repyability import RepairableRBD

    if shape == "bridge":
        edges = {edge for path in BRIDGE_PATHS for edge in itertools.pairwise(["in", *path, "out"])}
    else:
        stages = [["in"], *([f"a{stage}", f"b{stage}"] for stage in range(50)), ["out"]]
        edges = {edge for pair in itertools.pairwise(stages) for edge in itertools.product(*pair)}
    unit = {
        "reliability": surpyval.Weibull.from_params([100, 1.5]),
        "repairability": surpyval.LogNormal.from_params([1, 0.5]),
    }
    diagram = RepairableRBD(sorted(edges), {node: unit for _, node in sorted(edges) if node != "out"})
    options = {"engine": "numba", "control_variate": False, "conditional": False, "curve_points": POINTS - 1}

    def job():
        result = diagram.availability(HORIZON, mc_samples=runs, seed=1, **options)
        return result.system_downtime / (runs * HORIZON)

    return job


def power_system(folder):
    """The maximum flow from the 32 units through the 38 branches to the peak loads, over a year."""
    import sojourn as sj

    def table(name):
        with Path(folder, f"{name}.csv").open(newline="") as file:
            return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]

    components, edges = {}, []
    for row in table("rts79_generators"):
        name = f"unit {row['unit']:g}"
        components[name] = sj.Component(value=row["capacity_mw"], mttf=row["mttf_h"], mttr=row["mttr_h"])
        edges.append(sj.Edge("units", f"{row['bus']:g}", name))
    for row, outages in zip(table("ieee24_branches"), table("rts79_branch_outages"), strict=True):
        name, mttf = f"branch {row['branch']:g}", HOURS_A_YEAR / outages["permanent_outages_per_year"]
        components[name] = sj.Component(value=row["rate_a_mva"], mttf=mttf, mttr=outages["outage_duration_h"])
        edges.append(sj.Edge(f"{row['from_bus']:g}", f"{row['to_bus']:g}", name, both_ways=True))
    loads = {f"{row['bus']:g}": row["load_mw"] for row in table("ieee24_buses") if row["load_mw"]}
    edges += [sj.Edge(bus, "loads", sj.Constant(load)) for bus, load in loads.items()]
    network = sj.Network(edges, source="units", sink="loads")
    return sj.System(components, network, time=HOURS_A_YEAR, demand=sum(loads.values()), start="steady_state")


def sojourn_power(folder):
    return simulation_of(power_system(folder), 10_000, True, 1)


def pace(measurement):
    return f"{measurement.answer[2] / measurement.cpu / 1e6:.3g} million events a CPU second"


def against_repyability(shape):
    theirs = measure(repyability_diagram, shape, RUNS[shape])
    for importance, floor, aim in (False, 3, 6), (True, 1, 3):
        ours = measure(sojourn_diagram, shape, RUNS[shape], importance)
        require_agreement(ours.answer[0], theirs.answer, absolute=6 * ours.answer[1])
        work = f"Simulation, {TITLES[shape]}, {'every measure' if importance else 'no importance'}"
        yield Row(work, ours, theirs, "RePyability", floor, aim, note=pace(ours))


def two_threads():
    one, two = (measure(sojourn_diagram, "pairs", RUNS["pairs"], True, jobs) for jobs in (1, 2))
    assert one.answer == two.answer
    return Row(
        "Simulation, two threads", two, one, "one thread", 1.7, 1.9, one.wall / two.wall, "by wall time"
    )


def growth():
    base = {"pairs": 50, "points": POINTS, "runs": 40}
    for key, factor in [("pairs", 1), *itertools.product(base, (10, 100))]:
        pairs, points, runs = (base | {key: base[key] * factor}).values()
        ours = measure(sojourn_diagram, "pairs", runs, True, 1, pairs, points, repeats=1)
        yield Row(
            f"Simulation, {2 * pairs:,} components, {points:,} times, {runs:,} runs", ours, note=pace(ours)
        )


def run(power=None):
    for shape in RUNS:
        yield from against_repyability(shape)
    yield two_threads()
    yield from growth()
    if power:
        ours = measure(sojourn_power, power, repeats=1, warm_up=False)
        yield Row("Simulation, IEEE 24 buses, 10,000 years, every measure", ours, note=pace(ours))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--power", metavar="FOLDER")
    main(lambda: run(**vars(parser.parse_args())))
