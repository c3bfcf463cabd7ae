"""Cascades on a ring against Storm's sound solver: the mean lifetime and P(T ≤ 5).

    python benchmarks/cascade.py [--large] [--power FOLDER]

`--large` adds the repairable ring of 24, which needs 3 GB. FOLDER holds ieee118_branches.csv, with the
columns from_bus and to_bus.
"""

import argparse
import csv
import tempfile
from pathlib import Path

from harness import Row, main, measure, require_agreement

REPAIR, INITIATION, TIME = 0.3, 0.1, 5.0


def ring_links(n):
    """Rate 1 both ways between neighbours, and 0.5 from i to i + 3."""
    return [(i, (i + ahead) % n, rate) for i in range(n) for ahead, rate in ((1, 1.0), (-1, 1.0), (3, 0.5))]


def ring(n, repairable):
    from sojourn import Cascade, Link, Time

    upkeep = {"repair": REPAIR, "initiation_rate": INITIATION} if repairable else {}
    return Cascade(0, [Link(*link) for link in ring_links(n)], time=Time(at=[TIME]), **upkeep)


def sojourn_ring(n, repairable):
    from sojourn import CascadeChain

    def job(n=n):
        lifetime = CascadeChain(ring(n, repairable)).lifetime()
        return lifetime.mean(), float(lifetime.cdf(TIME))

    job(16)  # compiles
    return job


def prism_program(n, repairable):
    lines = ["ctmc", "module cascade"]
    lines += [f"x{i} : [0..1] init {int(i == 0 and not repairable)};" for i in range(n)]
    for j in range(n):
        inflow = "+".join(f"{rate}*x{i}" for i, to, rate in ring_links(n) if to == j)
        lines.append(f"<> x{j}=0 & {inflow}>0 -> {inflow} : (x{j}'=1);")
        lines += [f"<> x{j}=1 -> {REPAIR} : (x{j}'=0);"] * repairable
    count = "+".join(f"x{i}" for i in range(n))
    lines += [f"<> {count}=0 -> {INITIATION} : (x0'=1);"] * repairable
    return "\n".join([*lines, "endmodule", f'label "all" = {count}={n};'])


def storm_ring(n, repairable):
    import stormpy

    def job():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "ring.sm")
            path.write_text(prism_program(n, repairable))
            program = stormpy.parse_prism_program(str(path))
        queries = stormpy.parse_properties(f'T=? [F "all"]; P=? [F<={TIME} "all"]', program)
        model = stormpy.build_model(program, queries)
        sound = stormpy.environments.sound()
        results = (
            stormpy.model_checking(model, q, only_initial_states=True, environment=sound) for q in queries
        )
        return tuple(result.get_value(model.initial_states[0]) for result in results)

    return job


def power_grid(folder):
    import sojourn

    with Path(folder, "ieee118_branches.csv").open() as file:
        links = [sojourn.Link(r["from_bus"], r["to_bus"], 1.0, both_ways=True) for r in csv.DictReader(file)]
    grid = sojourn.Cascade("1", links, time=20.0)
    return lambda: sojourn.analyze(grid, runs=100_000, seed=1, jobs=1).lifetime.mean


def against_storm(n, repairable, **goals):
    ours = measure(sojourn_ring, n, repairable, warm_up=False)
    theirs = measure(storm_ring, n, repairable, repeats=1 if repairable else 3, warm_up=False)
    require_agreement(ours.answer, theirs.answer, relative=1e-5, absolute=1e-6)
    work = f"{'Repairable' if repairable else 'One-way'} cascade, n = {n}"
    return Row(work, ours, theirs, "stormpy", **goals)


def run(large=False, power=None):
    yield against_storm(20, False, floor=5)
    yield against_storm(18, True, floor=10)
    yield against_storm(20, True, floor=10, aim=30)
    if large:
        ours = measure(sojourn_ring, 24, True, repeats=1, warm_up=False)
        yield Row("Repairable cascade, n = 24", ours, note=f"mean {ours.answer[0]:.10g}")
    if power:
        yield Row("One-way cascade on 118 buses, 100,000 runs", measure(power_grid, power, repeats=1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--power", metavar="FOLDER")
    main(lambda: run(**vars(parser.parse_args())))
