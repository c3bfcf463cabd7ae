"""Seeded random systems, on which the engines are held against each other."""

import itertools
from dataclasses import replace

import numpy as np

import sojourn as sj


def duration(rng, mean, *, atoms=True):
    makers = [
        lambda: sj.Exponential(mean=mean),
        lambda: sj.Weibull(rng.uniform(0.7, 3), mean),
        lambda: sj.Gamma(shape := rng.uniform(0.7, 4), mean / shape),
        lambda: sj.Lognormal(mean=mean, sd=mean * rng.uniform(0.3, 1)),
        lambda: sj.Uniform(0.3 * mean, 1.7 * mean),
        lambda: sj.Triangular(0, 0.8 * mean, 2 * mean),
        lambda: sj.Fixed(round(mean, 1) + 0.1),
    ]
    return makers[rng.integers(len(makers) - (not atoms))]()


def trend(rng, horizon):
    makers = [
        lambda: sj.PowerLaw(rng.uniform(0.7, 1.6), scale=rng.uniform(0.8, 2)),
        lambda: sj.LogLinear(rng.uniform(-0.3, 0.3), rng.uniform(-2, 1) / horizon),
        lambda: sj.Linear(1.2, rng.uniform(-2, 1) / horizon),
        lambda: sj.Seasonal(horizon / 2.3, rng.uniform(0.3, 1), peak=1),
        lambda: sj.Piecewise([0, horizon / 5], [1.5, 0.4], period=horizon / 2),
        lambda: sj.Additive([(0.6, sj.PowerLaw(0.8, scale=1)), (0.3, sj.Linear(0, 2 / horizon))]),
    ]
    return makers[rng.integers(len(makers))]()


def component(rng, horizon, *, markov=False, local=False):
    """Two or three states. With `markov`, all durations are exponential and nothing ages."""
    names = ["a", "b", "c"][: rng.integers(2, 4)]
    values = rng.choice([0, 0.1, 0.2, 0.3, 1, 2], size=len(names), replace=False)
    states = {}
    for name, value in zip(names, values, strict=True):
        mean = horizon / rng.uniform(3, 10)
        others = [other for other in names if other != name]
        states[name] = sj.State(
            value,
            sj.Exponential(mean=mean) if markov else duration(rng, mean, atoms=name == "b"),
            trend=trend(rng, horizon) if not markov and name == "a" and rng.random() < 0.5 else None,
            next=dict(zip(others, rng.dirichlet(np.full(len(others), 3.0)), strict=True)),
        )
    start = dict(zip(names, rng.dirichlet(np.ones(len(names))), strict=True)) if rng.random() < 0.4 else None
    return sj.Component(states, start=start, clock="local" if local else "global", age=rng.choice([0, 2.0]))


def structure(rng, components, depth=2):
    """Any form that a file can express, with components used more than once."""
    names = list(components)
    if depth == 0:
        return names[rng.integers(len(names))]
    parts = [structure(rng, components, int(rng.integers(depth))) for _ in range(5)]
    few = parts[: rng.integers(2, 4)]
    pair = [str(name) for name in rng.choice(names, 2, replace=False)]
    inputs = itertools.product(*(sorted({0.0, *components[name].values}) for name in pair))
    bridge = zip(["sa", "sb", "ab", "at", "bt"], parts, strict=True)
    makers = [
        lambda: sj.Series(few),
        lambda: sj.Parallel(few),
        lambda: sj.Sum(few),
        lambda: sj.Sum(few),
        lambda: sj.Product(few[:2]),
        lambda: sj.KOfN(2, parts[:3]),
        lambda: sj.Sum(sj.AtLeast(0.3, parts[0]), parts[1]),
        lambda: sj.CutSets([parts[:2], parts[1:4]]),
        lambda: sj.PathSets([parts[:2], parts[1:4]]),
        lambda: sj.Table(pair, [[*row, rng.integers(3) / 2] for row in inputs]),
        lambda: sj.Network(
            [sj.Edge(*e, part, both_ways=e == "ab") for e, part in bridge], source="s", sink="t"
        ),
    ]
    return makers[rng.integers(len(makers))]()


def system(seed, *, markov=False, local=False, size=4, **options):
    rng = np.random.default_rng(seed)
    horizon = 20.0
    components = {f"c{at}": component(rng, horizon, markov=markov, local=local) for at in range(size)}
    steps = sj.Demand([0, 2.5, 4], [0.3, 1, 0.1], period=7)
    defaults = {"time": sj.Time(horizon=horizon, points=6), "demand": steps if rng.random() < 0.4 else 0.3}
    return sj.System(components, structure(rng, components), **(defaults | options))


def with_own_crew(component, crew):
    """A crew that serves one component never makes it wait, but does have it simulated."""
    first, state = next(iter(component.states.items()))
    return replace(component, states={**component.states, first: replace(state, crew=crew)})


def simulating(system, *names):
    components = {name: with_own_crew(system.components[name], name) for name in names}
    return replace(system, components={**system.components, **components}, crews=dict.fromkeys(names, 1))
