"""Nodes and matrices on the reference interval [−1, 1]. Polynomials are kept as powers of ξ in it."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial

from sojourn.runtime.arrays import Floats, floats

DEGREE = 10
"""Of a probability on one panel of time. A flow has one less."""

POINTS = 12
"""Of a Gauss rule, and of a piece of a table."""

# A row of a table holds a piece's POINTS coefficients and then these. Its value is BASE + polynomial.
LEFT, RIGHT, BASE, SMOOTH = range(POINTS, POINTS + 4)
COLUMNS = POINTS + 4


def _radau_nodes() -> Floats:
    """The zeros of P_m − P_(m−1), of which the last is 1."""
    series = np.zeros(DEGREE + 1)
    series[-2:] = -1, 1
    roots = legendre.legroots(series).real  # NumPy 2.5 gives them as complex numbers
    roots -= legendre.legval(roots, series) / legendre.legval(roots, legendre.legder(series))
    return np.append(roots[:-1], 1.0)


def _tail(nodes: Floats) -> Floats:
    """From values at the nodes to the last two Chebyshev coefficients: a measure of what is left out."""
    return np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))[-2:], dtype=float)


RADAU = _radau_nodes()
NODES = np.append(-1.0, RADAU)
"""A panel's start and its collocation points."""

TAIL = _tail(NODES)
POWERS = floats(polynomial.polyvander(RADAU, DEGREE - 1))
"""[i, r] = ξ_i^r."""

_ORDERS = np.arange(1.0, DEGREE + 1)
INTEGRALS = floats((RADAU[:, None] ** _ORDERS - (-1.0) ** _ORDERS) / _ORDERS)
"""[i, r] = ∫ ξ^r from −1 to ξ_i."""

RADAU_MATRIX = np.ascontiguousarray(
    legendre.legval(RADAU, legendre.legint(np.linalg.inv(legendre.legvander(RADAU, DEGREE - 1)), lbnd=-1)).T
)
"""From a density at the collocation points to its integral up to each of them."""

TO_DENSITY = floats(np.linalg.inv(INTEGRALS))
"""From a function's rise since the start, at the collocation points, to the powers of its derivative."""

GAUSS, GAUSS_WEIGHTS = (floats(array) for array in legendre.leggauss(POINTS))
GAUSS_TAIL = _tail(GAUSS)
TO_MASSES = floats(GAUSS_WEIGHTS[:, None] * legendre.legvander(GAUSS, POINTS - 1) * (np.arange(POINTS) + 0.5))
"""From a measure's Legendre moments to masses on the Gauss points that have the same moments."""

LOBATTO = floats(-np.cos(np.pi * np.arange(POINTS) / (POINTS - 1)))
LOBATTO_TO_CHEBYSHEV = floats(np.linalg.inv(chebyshev.chebvander(LOBATTO, POINTS - 1)))
CHEBYSHEV_TO_POWERS = floats(
    [np.pad(chebyshev.cheb2poly([0] * order + [1]), (0, POINTS - 1 - order)) for order in range(POINTS)]
).T
