"""The definitions of theory, applied by brute force to systems whose durations are all exponential."""

import itertools
import math

import numpy as np
from scipy import linalg

from sojourn.model import rounding
from sojourn.results.measures import MEASURES

OVER_UNAVAILABILITY = ("diagnosis", "risk_achievement_worth", "fussell_vesely")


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


def shapley_values(worth, players):
    """Of the game that gives the `worth` of each set of players, which may be an array."""
    sets = [frozenset(s) for size in range(players + 1) for s in itertools.combinations(range(players), size)]
    known = {own: worth(own) for own in sets}
    return (
        np.array(
            [
                sum(
                    (known[s | {at}] - known[s]) / math.comb(players - 1, len(s)) for s in sets if at not in s
                )
                for at in range(players)
            ]
        )
        / players
    )


@np.errstate(invalid="ignore", divide="ignore")
def as_ratios(found):
    """With the ratios in the place of their terms."""
    ratios = {key: found[key] / found["unavailability"] for key in OVER_UNAVAILABILITY}
    at_best = found["risk_reduction_worth"]
    ratios["risk_reduction_worth"] = found["unavailability"] / np.where(at_best > 0, at_best, np.nan)
    ratios["production_availability"] = found["supplied"] / (found["supplied"] + found["loss"])
    if "failure_share" in found:
        ratios["failure_share"] = found["failure_share"] / found["failure_rate"]
    return found | ratios


def quantities(system, time, *, previous="actual"):
    """Every quantity at one time. The measures that are ratios are left as their own terms."""
    layout, graph = system.layout, system.layout.graph
    units = list(layout.units.values())
    laws = [joint_law(unit, time) for unit in units]
    states = np.indices([unit.chain.size for unit in units]).reshape(len(units), -1)
    marginals = np.array([joint.sum(axis=0)[own] for (joint, _), own in zip(laws, states, strict=True)])
    chance = marginals.prod(axis=0)
    demand = float(layout.target.at(time))

    def output(index=None, state=None):
        values = {at: unit.values[states[at]] for at, unit in enumerate(units)}
        if index is not None:
            values[index] = np.full(len(chance), units[index].values[state])
        return graph.evaluate(values, [graph.root])[0]

    def loss(outputs):
        return (outputs < rounding.threshold(demand)) * (demand - outputs)

    phi = output()
    low = phi < rounding.threshold(demand)
    found = {"mean": chance @ phi, "unavailability": chance @ low, "availability": chance @ ~low}
    found["shortfall"] = found["loss"] = chance @ loss(phi)
    found["supplied"] = chance @ np.minimum(phi, demand)
    found |= {measure: np.zeros(len(units)) for measure in MEASURES}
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
        best, worst = (output(at, state) for state in (unit.values.argmax(), unit.values.argmin()))
        down = [chance @ (own < rounding.threshold(demand)) for own in (best, worst)]
        found["shortfall_saved"][at] = found["loss"] - chance @ loss(best)
        found["risk_reduction_worth"][at], found["risk_achievement_worth"][at] = down
        found["birnbaum"][at], found["fussell_vesely"][at] = down[1] - down[0], chance @ low - down[0]

    def loss_with_only(kept):
        values = {
            at: np.where(at in kept, u.values[states[at]], u.values.max()) for at, u in enumerate(units)
        }
        return chance @ loss(graph.evaluate(values, [graph.root])[0])

    found["design_shortfall"] = loss_with_only(())
    found["loss_contribution"] = shapley_values(loss_with_only, len(units))
    found["failure_rate"] = found["failure_share"].sum()
    return found


def averages(system):
    """The same over the horizon, by a Gauss rule on short pieces between the demand's steps."""
    horizon = system.layout.time.end
    edges = np.unique([*np.linspace(0, horizon, 6), *system.layout.target.changes(0, horizon)])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    total = {}
    for low, high in itertools.pairwise(edges):
        for node, weight in zip(nodes, weights, strict=True):
            for key, value in quantities(system, low + (high - low) * (node + 1) / 2).items():
                total[key] = total.get(key, 0) + value * weight * (high - low) / 2 / horizon
    return total
