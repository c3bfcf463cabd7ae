"""Averages over each year, or over each of the model's own periods."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from sojourn.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Periods:
    """The averages in each period. Every array has an entry for each period, and the last may be shorter.

    Attributes
    ----------
    start, end : ndarray
        When each period begins and ends.
    system : mapping of str to ndarray
        The system's averages, with the keys of the result's `average.system`.
    parts : mapping
        The "loss_contribution" of each top-level part of the structure, by its name. Every component is
        in one part, so the parts and `design_shortfall` add up to the `loss`.
    """

    start: Floats
    end: Floats
    system: Mapping[str, Floats]
    parts: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
