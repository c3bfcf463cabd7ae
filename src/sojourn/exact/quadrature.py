"""Integrals of a few curves to a tolerance, by halving the panels that are too rough."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from sojourn.exact.assembly.averaging import ORDER, Panels
from sojourn.exact.assembly.combine import Assembly
from sojourn.laws.steps import SAME_INSTANT
from sojourn.runtime.arrays import Bools, Floats, floats

_SECONDS = 30.0  # of estimated work; past it an integral keeps the error that it has
_NARROWEST = 1e-11  # of the time at which a panel ends

Integrand = Callable[[Panels], tuple[Floats, Floats, Floats]]
"""Gives [row, panel]: the integrals, the errors that they inherit, and the errors of the rule."""


def most_panels(assembly: Assembly) -> int:
    return max(int(_SECONDS / assembly.work / ORDER), 64)


@functools.cache
def _to_legendre(order: int) -> Floats:
    return floats(np.linalg.inv(legendre.legvander(legendre.leggauss(order)[0], order - 1)))


def coefficients(values: Floats) -> Floats:
    """[row, panel, degree]: the Legendre series through values[row, node]."""
    return floats(values.reshape(len(values), -1, ORDER) @ _to_legendre(ORDER).T)


def roughness(panels: Panels, values: Floats) -> Floats:
    """[row, panel]: about how far the polynomial through the nodes is from each curve, integrated."""
    if panels.order != ORDER:
        return np.zeros((len(values), len(panels)))
    return floats(np.abs(coefficients(values)[..., -2:]).max(axis=2) * (panels.high - panels.low))


def project(panels: Panels, cuts: Floats, curves: Callable[[Floats], Floats], out: Floats) -> Bools:
    """Mend out[row, node] in the panels that hold some `cuts`, at which the curves may jump, and mark those.

    The values become those of the nearest polynomial, so the rule is exact for any polynomial times a curve.
    """
    owner, order = np.maximum(np.searchsorted(panels.low, cuts, side="right") - 1, 0), panels.order
    inside = (cuts > panels.low[owner] * (1 + SAME_INSTANT)) & (
        cuts < panels.high[owner] * (1 - SAME_INSTANT)
    )
    marked = np.asarray(np.bincount(owner[inside], minlength=len(panels)) > 0)
    if marked.any():
        cut = panels[marked]
        low = np.union1d(cut.low, cuts[inside])
        parent = np.searchsorted(cut.low, low, side="right") - 1
        pieces = Panels(low, np.minimum(np.append(low[1:], np.inf), cut.high[parent]))
        start, width = cut.low[parent, None], (cut.high - cut.low)[parent, None]
        position = 2 * (pieces.nodes.reshape(-1, ORDER) - start) / width - 1
        lagrange = legendre.legvander(position, order - 1) @ _to_legendre(order) / _to_legendre(order)[0]
        weights = (pieces.high - pieces.low)[:, None] / width * _to_legendre(ORDER)[0]
        sums = np.einsum(
            "rpi,pik->rpk", curves(pieces.nodes).reshape(len(out), -1, ORDER) * weights, lagrange
        )
        by_panel = np.add.reduceat(sums, np.searchsorted(low, cut.low), axis=1)
        out[:, np.repeat(marked, order)] = by_panel.reshape(len(out), -1)
    return marked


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
