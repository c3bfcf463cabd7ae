"""Ranking components by a measure, with ties where the errors allow no order."""

from __future__ import annotations

import numpy as np

from sojourn.runtime.arrays import Floats, Ints

_DIGITS = 10  # copies of one component agree to more than this, and keep the model's order


def ranked_values(measure: str, values: Floats) -> Floats:
    """What a measure is ranked by. A risk reduction worth that is undefined is infinite, and so first."""
    return np.nan_to_num(values, nan=1e300) if measure == "risk_reduction_worth" else values


def order(values: Floats) -> Ints:
    """The indices from the greatest value to the least, undefined ones last."""
    known = np.nan_to_num(values, nan=-1.0)
    mantissa, exponent = np.frexp(known)
    return np.argsort(-np.ldexp(np.round(mantissa, _DIGITS), exponent), kind="stable")


def ranks(values: Floats, errors: Floats) -> Ints:
    """The rank of each value. One within two errors of the best of a group shares that group's rank."""
    result = np.empty(len(values), dtype=np.int64)
    known, margins = np.nan_to_num(values, nan=-1.0), 2 * np.nan_to_num(errors)
    best = None
    for position, unit in enumerate(order(values), start=1):
        if best is None or known[best] - known[unit] > (
            np.hypot(margins[best], margins[unit]) + 10.0**-_DIGITS * abs(known[best])
        ):
            best, result[unit] = unit, position
        result[unit] = result[best]
    return result
