"""Where the system's results stop being linear in a part's output, found from the root down."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sojourn.exact.structure.nodes import EXTREMES, FOLDS, Kind
from sojourn.model import rounding
from sojourn.runtime.arrays import Floats

_MOST = 2**20
_TINY = 1e-200


def of_operand(kind: Kind, own: Floats | None, others: Sequence[Floats], slack: float) -> Floats | None:
    """The breakpoints of one operand, from its gate's `own` and the other operands' levels.

    None stands for a breakpoint at every level.
    """
    if own is None:
        return None
    if kind in (*EXTREMES, Kind.VOTE):
        return np.unique(np.concatenate([own, *(_around(levels, slack) for levels in others)]))
    rest = np.array([float(FOLDS[kind].identity)])
    for levels in others:
        if len(rest) * len(levels) * max(len(own), 1) > _MOST:
            return None
        rest = np.unique(FOLDS[kind].outer(rest, levels))
    return np.unique(
        np.subtract.outer(own, rest) if kind is Kind.SUM else np.divide.outer(own, rest[rest > 0])
    )


def _around(levels: Floats, slack: float) -> Floats:
    """The breakpoints that part each level from the outputs below it and from those above it."""
    return np.append(rounding.threshold(levels, slack), _TINY - rounding.threshold(-levels, slack))
