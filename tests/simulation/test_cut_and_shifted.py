"""The cut normal and the Weibull with a location, by the exact method against the simulator."""

import numpy as np
import pytest

import sojourn as sj


@pytest.mark.parametrize(
    "start", [{}, {"elapsed": 200}, {"elapsed": 2500}, {"start": "steady_state"}], ids=str
)
@pytest.mark.parametrize("life", [sj.Weibull(1, 1000, location=300), sj.Normal(1000, 700)], ids=repr)
def test_the_methods_agree(life, start):
    unit = sj.Component(life=life, repair=sj.Weibull(1.5, 60, location=20), **start)
    system = sj.System({"a": unit}, "a", time=sj.Time(at=[250, 500, 1500, 4000]))
    exact = sj.analyze(system, method="exact", importance=False)
    sampled = sj.analyze(system, method="simulation", runs=40_000, seed=2, importance=False, jobs=1)
    for part, errors in (("curves", "curve_errors"), ("average", "average_errors")):
        gap = getattr(exact, part).system["unavailability"] - getattr(sampled, part).system["unavailability"]
        assert np.all(np.abs(gap) <= 4 * getattr(sampled, errors).system["unavailability"] + 1e-9)
