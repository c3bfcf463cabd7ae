"""Run Sojourn beside its peers, check that the answers agree, and print the ratios of CPU time and memory.

    python benchmarks/run_all.py [AREA ...] [--data FOLDER] [--large]

FOLDER adds the benchmarks on public data: it holds `power` (the IEEE 24-bus and 118-bus systems) and
`fault_trees` (the Aralia set). --large adds the cascade of 24 objects, which needs several GB.
"""

import argparse
import os
import platform
from importlib import metadata
from pathlib import Path

import calibration
import cascade
import exact
import fault_trees
import fitting
import simulation
import structure
from harness import main

PACKAGES = ("sojourn", "numpy", "scipy", "numba", "repyability", "relibmss", "surpyval", "stormpy")


def run():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("areas", nargs="*", metavar="AREA")
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    parser.add_argument("--large", action="store_true")
    given = parser.parse_args()
    power = given.data and given.data / "power"
    areas = {
        "simulation": simulation.run(power),
        "exact": exact.run(),
        "structure": structure.run(),
        "fault_trees": fault_trees.run(given.data / "fault_trees") if given.data else (),
        "fitting": fitting.run(),
        "calibration": calibration.run(),
        "cascade": cascade.run(given.large, power),
    }
    if not areas.keys() >= set(given.areas):
        parser.error(f"the areas are {', '.join(areas)}")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {versions}")
    for area in given.areas or areas:
        yield from areas[area]


if __name__ == "__main__":
    main(run)
