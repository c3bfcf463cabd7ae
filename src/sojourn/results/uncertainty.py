"""How far results move when fitted parameters are drawn from their covariance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sojourn.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Band:
    """The central range of the draws, and their median: over time, or single numbers for an average."""

    lower: Floats
    median: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class ParameterUncertainty:
    """How far a system's results move when the fitted parameters are drawn from their covariance.

    Attributes
    ----------
    draws, confidence, fitted
        The number of draws, the share of them that a band holds, and the components that were drawn.
    curves, average : mapping of Band
        The `lower` end, the `median` and the `upper` end of each quantity of the system.
    importance : mapping
        By measure and then by component, the band over time. Only the leading components have one.
    first : mapping
        By measure and then by component, the probability of having the highest average. Ties share it,
        and a component that never ranks first is left out.
    """

    draws: int
    confidence: float
    fitted: tuple[str, ...]
    curves: Mapping[str, Band]
    average: Mapping[str, Band]
    importance: Mapping[str, Mapping[str, Band]]
    first: Mapping[str, Mapping[str, float]]
