"""Seeded random chains against a plain simulation and a finer solution, and the reference cases."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.chains import HORIZON, all_moves, random_case, simulate, square

import sojourn as sj
from sojourn.exact.components.solve import solve
from sojourn.runtime.workers import Threads

CASES = Path(__file__).parents[1] / "cases" / "analyze"
RUNS = 4000


@pytest.mark.parametrize(
    ("seed", "local"), [*((seed, False) for seed in range(40)), (1, True), (2, True), (6, True)]
)
def test_the_law_agrees_with_a_simulation(seed, local):
    chain, plans = random_case(seed, local=local)
    law, t = solve(chain, HORIZON, 1e-7, plans), np.array([0, 0.3, 1, 2.5, 4, 5, 7.7, 10, 13, HORIZON])
    shares, moves = simulate(chain, plans, t, RUNS, seed)
    joint = square(law, chain.size, t)
    assert (np.abs(shares - joint) <= 5 * np.sqrt(joint * (1 - joint) / RUNS) + 2 / RUNS).all()
    assert abs(moves.mean() - all_moves(law)) <= 5 * moves.std() / np.sqrt(RUNS) + 8 / RUNS
    order = [(jump.time, jump.phase) for jump in law.jumps]
    assert order == sorted(set(order))


@pytest.mark.parametrize("seed", [*range(30, 55), 127, 143])
def test_the_error_lies_within_its_estimate(seed):
    chain, plans = random_case(seed)
    law, finer = (solve(chain, HORIZON, tolerance, plans) for tolerance in (1e-7, 1e-9))
    t = np.append(np.linspace(0, HORIZON, 201), HORIZON * np.random.default_rng(0).random(2000))
    assert (np.abs(law.joint(t) - finer.joint(t)) <= law.error(t) + finer.error(t)).all()
    assert law.error(t).max() <= 1e-7
    assert all_moves(law) == pytest.approx(all_moves(finer), rel=law.flow_error + finer.flow_error)


@pytest.mark.parametrize(
    "case", ["aging_global", "aging_local", "awkward_parts", "bridge_weibull", "plant_stiff"]
)
def test_the_reference_cases(case):
    expected = json.loads((CASES / f"{case}.expected.json").read_text())
    for name, component in sj.load(CASES / f"{case}.yaml").components.items():
        law = solve(component.chain, expected["time"][-1], 1e-7)
        states = square(law, component.chain.size, expected["time"]).sum(axis=0)
        reference = np.array(list(expected["curves"]["components"][name]["states"].values()))
        assert states == pytest.approx(reference, abs=2e-8)
        assert states == pytest.approx(reference, rel=1e-5, abs=0)


def test_laws_are_the_same_from_threads_and_after_pickling():
    def joint(_, seed):
        chain, plans = random_case(seed % 4)
        return pickle.loads(pickle.dumps(solve(chain, HORIZON, 1e-7, plans))).joint([1, 7, HORIZON]).tolist()

    assert list(Threads(4).map(joint, None, range(8))) == [joint(None, seed) for seed in range(8)]


def test_an_exponential_model_needs_no_compiler():
    script = (
        "import sys, sojourn; from sojourn.exact.components.solve import solve;"
        "solve(sojourn.Component(mttf=9, mttr=1).chain, 10, 1e-7); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
