"""How uncertain the parameters of a fitted component are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """The covariance of some of a component's parameters.

    Each parameter is named by its path: the state, then `duration`, `trend` or `next`, then its keys.
    """

    parameters: Sequence[Sequence[str]]
    covariance: Sequence[Sequence[float]]
