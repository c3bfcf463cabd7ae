"""The options of an analysis, checked."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from numbers import Integral

from sojourn import limits
from sojourn.errors import InputError
from sojourn.model.fields import settle
from sojourn.runtime import checks

METHODS = ("auto", "exact", "hybrid", "simulation")
DEFAULT_TOLERANCE = 1e-7
_TOLERANCES = (1e-12, 1e-2)


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: str = "auto"
    runs: int | None = None
    precision: float | None = None
    tolerance: float | None = None
    seed: int
    importance: bool = True
    previous: str = "actual"
    only: tuple[str, ...] | None = None
    max_events: int | None = None
    max_time: float | None = None

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.choice("previous", self.previous, ("actual", "reversed"))
        if self.runs is not None:  # a standard error needs two
            settle(self, runs=checks.whole("runs", self.runs, least=2, most=limits.RUNS))
        if self.precision is not None:
            checks.positive("precision", self.precision)
        if self.max_events is not None:
            settle(self, max_events=checks.whole("max_events", self.max_events, most=limits.EVENTS_PER_RUN))
        if self.max_time is not None:
            settle(self, max_time=checks.positive("max_time", self.max_time))
        low, high = _TOLERANCES
        if self.tolerance is not None and not low <= checks.number("tolerance", self.tolerance) <= high:
            raise InputError(f"must lie between {low:g} and {high:g}", place=("tolerance",))


def chosen_seed(seed: int | None) -> int:
    """The seed given, or a new one that is short enough to type."""
    if seed is None:
        return secrets.randbelow(2**31)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"must be a whole number from 0 to 2^63 − 1, not {seed!r}", place=("seed",))
    return int(seed)
