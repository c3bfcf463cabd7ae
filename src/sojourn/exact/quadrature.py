"""Integrals of a few curves to a tolerance, by halving the panels that are too rough."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from sojourn.exact.assembly.averaging import ORDER, Panels
from sojourn.exact.assembly.combine import Assembly
from sojourn.runtime.arrays import Floats, floats

_SECONDS = 30.0  # of estimated work; past it an integral keeps the error that it has
_NARROWEST = 1e-11  # of the time at which a panel ends
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(legendre.leggauss(ORDER)[0], ORDER - 1))

Integrand = Callable[[Panels], tuple[Floats, Floats, Floats]]
"""Gives [row, panel]: the integrals, the errors that they inherit, and the errors of the rule."""


def most_panels(assembly: Assembly) -> int:
    return max(int(_SECONDS / assembly.work / ORDER), 64)


def coefficients(values: Floats) -> Floats:
    """[row, panel, degree]: the Legendre series through values[row, node]."""
    return floats(values.reshape(len(values), -1, ORDER) @ _TO_LEGENDRE.T)


def roughness(panels: Panels, values: Floats) -> Floats:
    """[row, panel]: about how far the polynomial through the nodes is from each curve, integrated."""
    if panels.order != ORDER:
        return np.zeros((len(values), len(panels)))
    return floats(np.abs(coefficients(values)[..., -2:]).max(axis=2) * (panels.high - panels.low))


def integrate(
    assembly: Assembly, integrand: Integrand, panels: Panels, allowed: float
) -> tuple[Floats, Floats]:
    """[row]: the integrals over all the panels, and their errors. `allowed` is the error to aim for."""
    found, spare, share = [], most_panels(assembly), allowed / max(len(panels), 16)
    while len(panels):
        halved = []
        for part in assembly.parts(len(panels), panels.order):
            own = panels[part]
            integrals, inherited, rule = integrand(own)
            rough = (rule > np.maximum(share, inherited)).any(axis=0)
            rough &= own.high - own.low > _NARROWEST * own.high
            rough &= (spare := spare - 2 * int(rough.sum())) >= 0
            found.append([integrals[:, ~rough].sum(axis=1), (inherited + rule)[:, ~rough].sum(axis=1)])
            halved.append(rough)
        panels = panels[np.concatenate(halved)].halves()
    totals, errors = np.sum(found, axis=0)
    return totals, errors
