"""Solve fault trees exactly, with every importance measure, and compare with the published probabilities.

    python benchmarks/fault_trees.py FOLDER [TREE ...]

FOLDER holds coherent trees in Open-PSA XML, such as the Aralia set, and `expected.csv` with the columns
`tree` and `top_probability`.
"""

import csv
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from harness import Row, main, measure

import sojourn as sj

SECONDS = 10
PUBLISHED_DIGITS = 1e-5


def read_tree(path):
    """The system that is up until the top event occurs: a fault's OR is a series, and its AND a parallel."""
    tree = ElementTree.parse(path)
    components, blocks, used = {}, {}, set()
    for event in tree.iter("define-basic-event"):
        failed = float(event.find("float").get("value"))
        states = {"up": sj.State(1, probability=1 - failed), "down": sj.State(0, probability=failed)}
        components[event.get("name")] = sj.Component(states)
    for gate in tree.iter("define-gate"):
        (formula,) = gate
        names = [operand.get("name") for operand in formula]
        used.update(names)
        if formula.tag == "atleast":
            blocks[gate.get("name")] = sj.KOfN(len(names) - int(formula.get("min")) + 1, names)
        else:
            blocks[gate.get("name")] = {"or": sj.Series, "and": sj.Parallel}[formula.tag](names)
    (top,) = blocks.keys() - used
    return sj.System(components, top, blocks=blocks, time=1, demand=1)


def published(folder):
    with open(folder / "expected.csv", newline="") as file:
        return {row["tree"]: float(row["top_probability"]) for row in csv.DictReader(file)}


def solving(path):
    def job():
        try:
            average = sj.analyze(read_tree(path), method="exact").average
        except sj.MethodError:
            return np.nan
        assert np.isfinite(average.importance["improvement"]).all()
        return float(average.system["unavailability"])

    return job


def run(folder, names=()):
    expected = published(folder)
    names, passed = names or list(expected), 0
    for name in names:
        ours = measure(solving, folder / f"{name}.xml", repeats=1)
        matches = abs(ours.answer / expected[name] - 1) < PUBLISHED_DIGITS
        passed += matches and ours.cpu < SECONDS
        yield Row(name, ours, note=f"{ours.answer:.5e}" + ("" if matches else f", NOT {expected[name]:.5e}"))
    print(f"{passed} of {len(names)} trees match within {SECONDS} s each.")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(lambda: run(Path(sys.argv[1]), sys.argv[2:]))
