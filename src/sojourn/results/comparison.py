"""The result of comparing designs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sojourn.results.base import Estimate, Result, stacked
from sojourn.results.plain import NOT_STORED
from sojourn.runtime.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Variant:
    """One design. `settings` holds the varied keys' values, as text.

    The keys of `values` are, for systems, those that apply of "mean", "availability", "unavailability",
    "shortfall", "failure_rate", "planned_rate" and "outage_rate" (time averages), "delivered" and "cost"
    (totals); and for cascades
    "lifetime_probability" and "lifetime_mean". `differences` are from the first variant, and `from_best`
    is the difference from the best one in the comparison's criterion. `curves` are over `time`: "mean"
    and with a demand "availability" and "unavailability"; for cascades "lifetime_cdf".
    """

    label: str
    settings: Mapping[str, str]
    method: str
    values: Mapping[str, Estimate]
    differences: Mapping[str, Estimate]
    from_best: Estimate
    time: Floats
    curves: Mapping[str, Floats]
    curve_errors: Mapping[str, Floats]
    model: Any = field(default=None, metadata=NOT_STORED)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Result):
    """Designs side by side. The first variant is the baseline.

    `best` is the label of the best variant by `criterion`: the least "cost" where all have costs, else
    the least "shortfall" where all have a demand, else the greatest "mean"; for cascades the least
    "lifetime_probability" where that differs, else the greatest "lifetime_mean". `tied` lists the
    variants that differ from the best by less than two errors. Simulated variants share random numbers.
    """

    kind = "compare"
    variants: tuple[Variant, ...]
    criterion: str
    best: str
    tied: tuple[str, ...]
    runs: int | None = None
    seed: int | None = None

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        return {"comparison": self._side_by_side, "curves": self._curves}

    def _side_by_side(self) -> pd.DataFrame:
        return stacked(
            {
                "quantity": quantity,
                "variant": variant.label,
                "method": variant.method,
                "value": variant.values[quantity].value,
                "error": variant.values[quantity].error,
                "difference": variant.differences[quantity].value,
                "difference_error": variant.differences[quantity].error,
            }
            for quantity in self.variants[0].values
            for variant in self.variants
        )

    def _curves(self) -> pd.DataFrame:
        return stacked(
            {"quantity": quantity, "variant": variant.label, "time": variant.time}
            | {"value": values, "error": variant.curve_errors[quantity]}
            for variant in self.variants
            for quantity, values in variant.curves.items()
        )
