"""What the benchmarks share.

A benchmark module has a function `run()` that yields `Row`s, and ends with `main(run)`. It builds
each contender in a function at the top of the module, and hands that to `measure`.
"""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from rich.console import Console
from rich.table import Table


@dataclass(frozen=True)
class Measurement:
    cpu: float
    wall: float
    megabytes: float
    answer: object


@dataclass(frozen=True)
class Row:
    """`ratio` is how many times faster Sojourn is; by default the ratio of the CPU times."""

    work: str
    ours: Measurement
    theirs: Measurement | None = None
    peer: str = ""
    floor: float | None = None
    aim: float | None = None
    ratio: float | None = None
    note: str = ""


def measure(prepare, *arguments, repeats=3, warm_up=True):
    """Time a job in a fresh process, so that its peak memory is its own.

    `prepare(*arguments)` imports and sets up, untimed, and returns the job: a function of no arguments
    that returns its answer. The best of `repeats` runs counts, after one that compiles and warms up.
    """
    # Idle threads of the linear algebra library spin, and would count as CPU time, for any contender.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, prepare, arguments, repeats, warm_up).result()


def _timed(prepare, arguments, repeats, warm_up):
    job = prepare(*arguments)
    if warm_up:
        job()
    cpu, wall = [], []
    for _ in range(repeats):
        cpu_start, wall_start = time.process_time(), time.perf_counter()
        answer = job()
        cpu.append(time.process_time() - cpu_start)
        wall.append(time.perf_counter() - wall_start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Measurement(min(cpu), min(wall), peak, answer)


def require_agreement(ours, theirs, *, absolute=0.0, relative=0.0):
    """A race counts only between answers that agree."""
    np.testing.assert_allclose(ours, theirs, atol=absolute, rtol=relative)


def report(rows):
    """Print the rows, and return whether every floor was reached."""
    table = Table(
        "Work", "CPU s", "MB", "Peer", "CPU s", "MB", "Faster", "Memory", "Floor", "Aim", "Note", box=None
    )
    reached = True
    for row in rows:
        print(f"measured: {row.work}", file=sys.stderr)
        ratio = row.ratio or (row.theirs and row.theirs.cpu / row.ours.cpu)
        missed = bool(ratio and row.floor and ratio < row.floor)
        reached &= not missed
        table.add_row(
            row.work,
            *_cells(row.ours),
            row.peer,
            *_cells(row.theirs),
            _times(ratio),
            _times(row.theirs and row.ours.megabytes / row.theirs.megabytes),
            _times(row.floor),
            _times(row.aim),
            ("BELOW THE FLOOR " if missed else "") + row.note,
        )
    Console(width=220, markup=False).print(table)
    return reached


def _cells(measurement):
    return (f"{measurement.cpu:.3g}", f"{measurement.megabytes:.0f}") if measurement else ("", "")


def _times(ratio):
    return "" if not ratio else f"{ratio:,.0f}x" if ratio >= 100 else f"{ratio:.3g}x"


def main(run):
    sys.exit(0 if report(run()) else 1)
