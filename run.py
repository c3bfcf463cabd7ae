#!/usr/bin/env python3
"""Set up a virtual environment beside this file, and run one job in it. It needs only Python.

python3 run.py demo         analyse the plant example, and write its report
python3 run.py test         run all checks and tests; further words go to pytest
python3 run.py benchmarks   race the peers; further words go to benchmarks/run_all.py
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")


def call(program, *words, **variables):
    path = f"{SCRIPTS}{os.pathsep}{os.environ.get('PATH', '')}"
    environment = {**os.environ, "PATH": path, **variables}
    code = subprocess.call([str(SCRIPTS / program), *map(str, words)], cwd=ROOT, env=environment)
    if code:
        sys.exit(code)


def install(extra=""):
    """Install the project, unless that was done for this folder and this pyproject.toml."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed{extra}.txt"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT.name}; this takes a minute or two.", flush=True)
    venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    call("python", "-m", "pip", "install", "--quiet", "--editable", f".{extra}")
    stamp.write_text(wanted)


def demo(*words):
    install()
    plant = Path("src", "sojourn", "examples", "plant.yaml")
    call("sojourn", "analyze", plant, "--report", "plant-report.html", *words)


def test(*words):
    install("[dev]")
    call("ruff", "check", ".")
    call("ruff", "format", "--check", ".")
    call("mypy")
    call("lint-imports")
    # The tests already fill the cores, so the linear algebra library should not.
    call("pytest", "--numprocesses=auto", *words, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def benchmarks(*words):
    install("[benchmarks]")
    call("python", Path("benchmarks", "run_all.py"), *words)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (demo, test, benchmarks)}
    if sys.version_info < (3, 11):  # noqa: UP036 - this file is run by whatever Python there is
        sys.exit("Sojourn needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    jobs[sys.argv[1]](*sys.argv[2:])
