"""With NUMBA_DISABLE_JIT=1 every engine runs as plain Python, and gives the numbers of its compiled code.

Every index is then checked. The subprocess runs this file as a script.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import cascades, random_models

import sojourn as sj
from sojourn.simulation.encoding import lookup_tables

TIME = sj.Time(horizon=20, points=4)
LIFE = sj.Weibull(2, 8)


def operated():
    """Crews, standby, maintenance, a common cause, costs, and a structure that calls Python."""
    pump = sj.Component(mttf=6, mttr=2, crew="fitters", count=3)
    valve = sj.Component(
        {
            "up": sj.State(1, LIFE, trend=sj.PowerLaw(1.3, scale=2)),
            "down": sj.State(0, sj.Fixed(1), cost=sj.Cost(per_entry=5)),
        },
        clock="local",
        count=2,
    )
    return sj.System(
        {"pump": pump, "valve": valve},
        sj.Series(sj.Sum("pump"), sj.Function(lambda a, b: 1.5 * a + b, ["valve"])),
        time=TIME,
        demand=1.5,
        crews={"fitters": 1},
        standby=[sj.Standby(["pump"], running=2)],
        maintenance=[
            sj.Maintenance(["valve"], every=7, duration=0.5),
            sj.Maintenance(
                ["valve", "pump"], every=3, duration=sj.Empirical([0, 0.2]), renews=False, reset_age=0.1
            ),
            sj.Maintenance(["pump"], every_age=4, duration=0, during_repair="skip"),
        ],
        common_causes=[sj.CommonCause({"pump": "down"}, rate=0.05)],
    )


def solved_components():
    unit = sj.Component({"up": sj.State(1, LIFE), "down": sj.State(0, sj.Exponential(mean=2))})
    return sj.analyze(sj.System({"a": unit}, "a", time=sj.Time(horizon=4, points=3)), tolerance=1e-4)


def solved_structure(patch):
    patch.setattr("sojourn.exact.structure.passes.PRODUCTS_WITHOUT_KERNELS", -1)
    patch.setattr("sojourn.exact.structure.forest._PLAIN_STEPS", 0)
    patch.setattr("sojourn.exact.structure.compiler.LARGE_DIAGRAM", 0)
    patch.setattr("sojourn.exact.structure.grid._WIDE", 2)
    values = dict(zip("abcdefghijk", [1, 1, 1, 1, 1, 2, 3, 4, 3, 5, 4], strict=True))
    units = {name: sj.Component(mttf=9, mttr=1, value=value) for name, value in values.items()}
    shared = sj.Parallel(sj.Series("a", "b"), sj.Series("b", "c"), sj.Series("c", "a", "d"))
    return sj.analyze(sj.System(units, sj.Product(shared, sj.Sum(*"efghijk")), time=TIME, demand=14))


def solved_cascade(patch, matrix_free_from):
    patch.setattr("sojourn.cascade.choice.MATRIX_FREE_FROM", matrix_free_from)
    patch.setattr("sojourn.laws.markov.linear.ELIMINATE_UP_TO", 4)
    return sj.analyze(cascades.random_cascade(1, 7), only="lifetime")


def in_blocks():
    """Blocks, groups, periods and a stepped demand, with so many units down that losses are pooled."""
    units = {name: sj.Component(mttf=2, mttr=3, count=6) for name in "ab"}
    blocks = {
        "sum": sj.Sum("a"),
        "pair": sj.Parallel("b.1", "b.2"),
        "voted": sj.KOfN(2, ["pair", "b.3", "b.4"]),
    }
    demand, time = sj.Demand([0, 0.5, 0.7], [3, 7, 5], period=1), sj.Time(horizon=20, points=4, period=8)
    return sj.System(units, sj.Sum("sum", "voted"), blocks=blocks, time=time, demand=demand)


def simulated(model, method="simulation", runs=20):
    return sj.analyze(model, method=method, runs=runs, seed=1, jobs=1)


def simulated_mesh(patch):
    """Without lookup tables the flow is found anew at each event, and the trends are inverted."""
    patch.setattr(lookup_tables, "_MOST_ENTRIES", 0)
    rng, ends = np.random.default_rng(2), ["sa", "sb", "ab", "ac", "bc", "ct", "bt"]
    parts = {
        pair: sj.Component(value=at + 1, mttf=6, mttr=2, trend=random_models.trend(rng, 20))
        for at, pair in enumerate(ends)
    }
    edges = [sj.Edge(*pair, pair, both_ways=pair in ("ab", "bc")) for pair in ends]
    return simulated(sj.System(parts, sj.Network(edges, source="s", sink="t"), time=TIME), runs=3)


CASES = {
    "simulation of a mesh": simulated_mesh,
    "exact components": lambda patch: solved_components(),
    "exact structure": solved_structure,
    "simulation of operations": lambda patch: simulated(operated()),
    "simulation of distributions": lambda patch: simulated(random_models.system(3, local=True, size=8)),
    "simulation of losses": lambda patch: simulated(in_blocks(), runs=4),
    "simulation past the horizon": lambda patch: simulated(
        sj.System({"a": sj.Component(mttf=9, mttr=2, count=2)}, sj.Parallel("a"), time=TIME)
    ),
    "hybrid": lambda patch: simulated(
        random_models.simulating(random_models.system(1, markov=True), "c0"), "hybrid", 64
    ),
    "matrix-free cascade": lambda patch: solved_cascade(patch, 6),
    "enumerated cascade": lambda patch: solved_cascade(patch, 99),
    "simulated cascade": lambda patch: simulated(cascades.random_cascade(1, 4, decades=0.3)),
}


def numbers(value, path=""):
    """Each number of a result but the errors, of which some are estimates of rounding."""
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            if "error" not in str(key):
                yield from numbers(part, f"{path}/{key}")
    elif isinstance(value, int | float):
        yield path, value


def outcome(case):
    with pytest.MonkeyPatch.context() as patch:
        return dict(numbers(CASES[case](patch).to_dict()))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    paths = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    variables = {"NUMBA_DISABLE_JIT": "1", "SOJOURN_CACHE_DIR": str(cache), "PYTHONPATH": paths}
    words = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    done = subprocess.run(words, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not list(cache.iterdir()), "something was compiled"
    return json.loads(done.stdout)


@pytest.mark.parametrize("case", CASES)
def test_plain_python_gives_the_compiled_result(case, plain):
    compiled = outcome(case)
    assert len(compiled) > 20
    assert list(plain[case]) == list(compiled)
    np.testing.assert_allclose(list(plain[case].values()), list(compiled.values()), rtol=1e-8, atol=1e-12)


if __name__ == "__main__":
    print(json.dumps({case: outcome(case) for case in CASES}))
