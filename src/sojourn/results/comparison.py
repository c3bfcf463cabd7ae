"""The result of comparing designs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sojourn.results.base import Estimate, Result, stacked
from sojourn.results.serialization import NOT_STORED
from sojourn.runtime.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Variant:
    """One design of a comparison.

    Attributes
    ----------
    label, method, model
        Its name in the comparison, the method that solved it, and its `System` or `Cascade`.
    settings : mapping
        The values of the keys that were varied, as text.
    values : mapping of Estimate
        For a system, time averages such as "mean", "availability", "shortfall" and "failure_rate", and the
        totals "delivered" and "cost". For a cascade, "lifetime_probability" and "lifetime_mean".
    differences : mapping of Estimate
        The same, less those of the first design.
    from_best : Estimate
        The difference from the best design, in the comparison's criterion.
    time, curves, curve_errors
        "mean", "availability" and "unavailability" over time; for a cascade, "lifetime_cdf".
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
    """Several designs side by side. `compare` returns one.

    Attributes
    ----------
    variants : tuple of Variant
        The designs; the first is the baseline. Each has its `label`, its `values` and its `differences`
        from the baseline by quantity, each with a `value` and an `error`, and its `curves` over `time`.
    criterion : str
        What makes a design the best: the least "cost" where all have costs, else the greatest
        "reliability" where all are missions without repair, else the least "shortfall" (the loss) where all
        have a demand, else the greatest "mean" output. For cascades it is the least
        "lifetime_probability" where that differs, else the greatest "lifetime_mean".
    best : str
        The label of the best design.
    tied : tuple of str
        The labels of those that differ from the best by less than two errors.
    runs, seed : int or None
        The Monte Carlo runs of each simulated design, and the seed of the random numbers that they share.
    warnings : tuple of str
        What you should know before you trust the result.
    output_unit, currency : str or None
        The designs' labels of the output and of money.
    name, unit, version, model
        The designs' common name and unit of time, and the version of Sojourn. `model` is None.

    References
    ----------
    The manual: "Comparing designs, and uncertain parameters".

    Examples
    --------
    >>> def station(mttr):
    ...     return sj.System({"pump": sj.Component(mttf=900, mttr=mttr)}, "pump", time=8760)
    >>> result = sj.compare({"today": station(100), "spares on site": station(20)})
    >>> result.best, result.criterion
    ('spares on site', 'shortfall')
    >>> [round(design.values["availability"].value, 2) for design in result.variants]
    [0.9, 0.98]
    """

    kind = "compare"
    variants: tuple[Variant, ...]
    output_unit: str | None = None
    currency: str | None = None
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
