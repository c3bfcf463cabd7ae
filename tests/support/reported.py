"""Results to present, each computed once, and names that try to act as markup."""

import functools
import itertools
from importlib import resources

import numpy as np
import pandas as pd

import sojourn as sj

HOSTILE = (
    "</script><script>window.hacked=1</script>",
    "<b>bold</b>",
    "[/bold]",
    "$x^$",
    "=1+1",
    "../x",
    "%{x}",
    "_hidden",
    "\x1b[31mred\x07",
    "насос 泵",
    "<img src=x onerror=alert(1)>",
    "a &amp; b",
)


def example(name):
    return sj.load(resources.files("sojourn.examples") / f"{name}.yaml")


def pair(*, a=100.0, b=50.0, **keys):
    """Two units in series, in their steady state: A is up 100/110 of the time, and B 50/60."""
    units = {"A": sj.Component(mttf=a, mttr=10), "B": sj.Component(mttf=b, mttr=10)}
    time = sj.Time(horizon=1000, points=21, unit="hour")
    return sj.System(units, sj.Series("A", "B"), time=time, start="steady_state", **keys)


def line(count, name="unit {}"):
    """Units in series, each less reliable than the one before."""
    units = {name.format(at + 1): sj.Component(mttf=1e6 / (at + 1), mttr=1) for at in range(count)}
    return sj.System(units, sj.Series(list(units)), time=sj.Time(horizon=100, points=11))


def workshop(crews=1, names=("pump", "fan", "filter"), crew="fitters", name="Workshop"):
    units = {
        label: sj.Component(
            value=10,
            mttf=40 + 15 * at,
            mttr=6,
            trend=sj.PowerLaw(1.3, scale=3),
            crew=crew,
            cost=sj.Cost(per_entry=500),
        )
        for at, label in enumerate(names)
    }
    return sj.System(
        units,
        sj.Sum(list(units)),
        time=sj.Time(horizon=400, points=41, unit="day"),
        demand=10 * len(names) - 10,
        crews={crew: sj.Crew(crews, mobilisation=1, cost=sj.Cost(per_time=60))},
        cost=sj.Cost(per_shortfall=80),
        name=name,
    )


def spreading(names=("tank A", "tank B", "pump", "store"), name="Tank farm"):
    links = [
        sj.Link(a, b, 1.0 + at, both_ways=at == 0) for at, (a, b) in enumerate(itertools.pairwise(names))
    ]
    links.append(sj.Link(names[0], names[2], 0.25))
    time = sj.Time(horizon=20, points=41, unit="hour")
    return sj.Cascade(names[0], links, time=time, repair=0.2, initiation_rate=0.5, name=name)


def failure_log(units=("P1", "P2", "P3", "P4")):
    """Simulated: a power law with shape 1.8, and 25 failures expected of each unit."""
    random, rows = np.random.default_rng(5), []
    for unit in units:
        rows += [(unit, 1000 * u ** (1 / 1.8), "failure") for u in np.sort(random.random(random.poisson(25)))]
        rows.append((unit, 1000.0, "end"))
    return pd.DataFrame(rows, columns=["unit", "time", "event"])


def state_log(states=("good", "worn", "failed")):
    """Simulated: the states in turn, with exponential stays."""
    random, rows = np.random.default_rng(6), []
    for unit in ("M1", "M2"):
        times = np.cumsum([0, *random.exponential(np.tile([30, 8, 2], 20))])
        rows += [(unit, time, state) for time, state in zip(times, [*states * 20, "end"], strict=True)]
    return pd.DataFrame(rows, columns=["unit", "time", "state"])


def _uncertain():
    pump = sj.fit(failure_log(), models=["power_law"]).component(mttr=2)
    model = sj.System(
        {"pump": pump, "valve": sj.Component(mttf=41, mttr=2)},
        sj.Series("pump", "valve"),
        time=sj.Time(horizon=1000, points=21),
    )
    return sj.analyze(model, draws=20, seed=1, tolerance=1e-4)


def _simulated(model):
    return sj.analyze(model, method="simulation", runs=400, seed=1)


_MAKERS = {
    "pair": lambda: sj.analyze(pair()),
    "aging": lambda: sj.analyze(example("aging_pair")),
    "network": lambda: sj.analyze(example("flow_network")),
    "large": lambda: sj.analyze(line(500, "a very long name for unit {} of the northern pumping station")),
    "workshop": lambda: _simulated(workshop()),
    "uncertain": _uncertain,
    "fit": lambda: sj.fit(failure_log()),
    "states": lambda: sj.fit(state_log()),
    "cascade": lambda: sj.analyze(spreading()),
    "compare": lambda: sj.compare({f"{n} crews": workshop(n) for n in (1, 2, 3)}, runs=400, seed=1),
    "hostile system": lambda: _simulated(workshop(4, HOSTILE, HOSTILE[1], HOSTILE[0])),
    "hostile fit": lambda: sj.fit(failure_log(HOSTILE), models=["constant", "power_law"]),
    "hostile states": lambda: sj.fit(state_log(HOSTILE[1:5:3] + HOSTILE[3:4]), models=["constant"]),
    "hostile cascade": lambda: sj.analyze(spreading(HOSTILE[:6], HOSTILE[0])),
    "hostile compare": lambda: sj.compare({name: pair(a=100 + at) for at, name in enumerate(HOSTILE)}),
}
NAMES = tuple(_MAKERS)


@functools.cache
def result(name):
    return _MAKERS[name]()
