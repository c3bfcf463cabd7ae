"""The definitions of theory, applied by brute force to systems whose durations are all exponential."""

import itertools

import numpy as np
from scipy import linalg

from sojourn.model import rounding


def joint_law(unit, time):
    """P(previous u, state v) at one time, from the Markov chain on such pairs."""
    chain, size = unit.chain, unit.chain.size
    rates = np.array([stay.duration.rate if stay.duration else 0 for stay in chain.stays])
    generator = np.zeros((size, size, size, size))
    for before, state, after in itertools.product(range(size), repeat=3):
        generator[before, state, state, after] += rates[state] * chain.transition[state, after]
        generator[before, state, before, state] -= rates[state] * chain.transition[state, after]
    flat = chain.initial_joint.ravel() @ linalg.expm(generator.reshape(size**2, -1) * time)
    return flat.reshape(size, size), rates


def quantities(system, time, *, previous="actual"):
    """Every quantity at one time. `diagnosis` and `failure_share` are left as their numerators."""
    layout, graph = system.layout, system.layout.graph
    units = list(layout.units.values())
    laws = [joint_law(unit, time) for unit in units]
    states = np.indices([unit.chain.size for unit in units]).reshape(len(units), -1)
    marginals = np.array([joint.sum(axis=0)[own] for (joint, _), own in zip(laws, states, strict=True)])
    chance = marginals.prod(axis=0)
    demand = float(layout.demand.at(time))

    def output(index=None, state=None):
        values = {at: unit.values[states[at]] for at, unit in enumerate(units)}
        if index is not None:
            values[index] = np.full(len(chance), units[index].values[state])
        return graph.evaluate(values, [graph.root])[0]

    phi = output()
    low = phi < rounding.threshold(demand)
    found = {"mean": chance @ phi, "unavailability": chance @ low, "availability": chance @ ~low}
    found["shortfall"] = chance @ (low * (demand - phi))
    measures = (
        "next",
        "previous",
        "next_impact",
        "previous_impact",
        "improvement",
        "diagnosis",
        "failure_share",
    )
    found |= {measure: np.zeros(len(units)) for measure in measures}
    for at, (unit, (joint, rates)) in enumerate(zip(units, laws, strict=True)):
        others = np.delete(marginals, at, axis=0).prod(axis=0)
        if previous == "reversed":
            joint = (joint.sum(axis=0)[:, None] * unit.chain.reversed).T
        for state in range(unit.chain.size):
            put = output(at, state)
            weights = {
                "next": chance * unit.chain.transition[states[at], state],
                "previous": others * joint[state, states[at]],
            }
            for key, weight in weights.items():
                found[key][at] += weight @ ~rounding.same(put, phi)
                found[f"{key}_impact"][at] += weight @ np.abs(put - phi)
            drops = ~low & (put < rounding.threshold(demand))
            found["failure_share"][at] += (weights["next"] * rates[states[at]]) @ drops
        found["improvement"][at] = chance @ (output(at, unit.values.argmax()) - phi)
        found["diagnosis"][at] = chance @ (low & (unit.values[states[at]] < unit.values.max()))
    found["failure_rate"] = found["failure_share"].sum()
    return found


def averages(system):
    """The same over the horizon, by a Gauss rule on short pieces between the demand's steps."""
    horizon = system.layout.time.end
    edges = np.unique([*np.linspace(0, horizon, 6), *system.layout.demand.changes(0, horizon)])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    total = {}
    for low, high in itertools.pairwise(edges):
        for node, weight in zip(nodes, weights, strict=True):
            for key, value in quantities(system, low + (high - low) * (node + 1) / 2).items():
                total[key] = total.get(key, 0) + value * weight * (high - low) / 2 / horizon
    return total
