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
    """Bands that hold the share `confidence` of the `draws` of the `fitted` components' parameters.

    `curves` and `average` are by the system's quantity. `importance[measure][component]` is over time,
    for the leading components. `first[measure][component]` is the probability that the component has the
    highest average, ties sharing it; those that never do are left out.
    """

    draws: int
    confidence: float
    fitted: tuple[str, ...]
    curves: Mapping[str, Band]
    average: Mapping[str, Band]
    importance: Mapping[str, Mapping[str, Band]]
    first: Mapping[str, Mapping[str, float]]
