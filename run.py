#!/usr/bin/env python3
"""Set up a virtual environment beside this file, and run one job in it. It needs only Python.

python3 run.py demo         analyse the plant example, and write its report
python3 run.py test         run all checks and tests, with coverage; further words go to pytest, without it
python3 run.py docs         build the manual in build/manual
python3 run.py newest       run the quick tests on the newest Python and NumPy that can be found
python3 run.py benchmarks   race the peers; further words go to benchmarks/run_all.py
"""

import hashlib
import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
# The tests already fill the cores, so the linear algebra library should not.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def call(program, *words, environment=ENVIRONMENT, **variables):
    scripts = environment / ("Scripts" if os.name == "nt" else "bin")
    variables = {**os.environ, "PATH": f"{scripts}{os.pathsep}{os.environ.get('PATH', '')}", **variables}
    code = subprocess.call([str(scripts / program), *map(str, words)], cwd=ROOT, env=variables)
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
    docs()
    if words:  # the coverage of a part of the suite says little
        call("pytest", "--numprocesses=auto", *words, **ONE_THREAD)
        return
    call("coverage", "erase")
    call("coverage", "run", "-m", "pytest", "--numprocesses=auto", **ONE_THREAD)
    call("coverage", "combine", "--quiet")
    call("coverage", "report")


def docs(*words):
    install("[dev]")
    call("mkdocs", "build", "--strict", *words)


def output_of(*words):
    """What a program prints, or nothing if it cannot run or fails."""
    try:
        return subprocess.run(words, capture_output=True, text=True, check=True, timeout=60).stdout.strip()
    except (OSError, subprocess.SubprocessError):
        return ""


def newest_python():
    """The newest released Python that can make an environment: on the PATH, in pyenv, or this one."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    if pyenv := output_of("pyenv", "root"):
        folders += Path(pyenv).glob("versions/*/bin")
    found = (file for folder in folders for file in folder.glob("python3*"))
    programs = [str(file) for file in found if re.fullmatch(r"python3(\.\d+)?(\.exe)?", file.name)]

    def version(program):
        text = output_of(program, "-c", "import ensurepip, platform; print(platform.python_version())")
        return tuple(map(int, text.split("."))) if re.fullmatch(r"[\d.]+", text) else ()

    return max([sys.executable, *programs], key=version)


def newest(*words):
    """Install as a new user does, from nothing and not in editable form, and run the quick tests."""
    environment = ROOT / ".venv-newest"
    subprocess.run([newest_python(), "-m", "venv", "--clear", environment], check=True)
    call("python", "-m", "pip", "install", "--quiet", ".[test]", environment=environment)
    versions = "'Python', sys.version.split()[0], 'NumPy', numpy.__version__, 'Numba', numba.__version__"
    call("python", "-c", f"import sys, numba, numpy; print('Using', {versions})", environment=environment)
    call("pytest", "--numprocesses=auto", "@tests/quick.txt", *words, environment=environment, **ONE_THREAD)


def benchmarks(*words):
    install("[benchmarks]")
    call("python", Path("benchmarks", "run_all.py"), *words)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (demo, test, docs, newest, benchmarks)}
    if sys.version_info < (3, 11):  # noqa: UP036 - this file is run by whatever Python there is
        sys.exit("Sojourn needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    jobs[sys.argv[1]](*sys.argv[2:])
