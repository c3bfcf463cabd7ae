"""The result of analysing a system."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from sojourn.errors import InputError, unknown
from sojourn.model.system import System
from sojourn.results.base import Result
from sojourn.results.histories import Batches, CostItem, CrewUse, FirstDrop, LifeCycleCost, Total
from sojourn.results.leads import LeadChange
from sojourn.results.measures import MEASURES
from sojourn.results.periods import Periods
from sojourn.results.quantities import (
    Estimates,
    Quantities,
    StateNames,
    quantities_from_data,
    quantities_to_data,
)
from sojourn.results.ranking import order, ranked_values
from sojourn.results.serialization import NOT_STORED, fields_from_data, from_data, to_data
from sojourn.results.uncertainty import ParameterUncertainty
from sojourn.runtime.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

ByState = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SystemResult(Result):
    """A system's availability and output, and how much each component matters. `analyze` returns one.

    Errors are standard errors where `has_standard_errors`, and else estimates of the numerical error.
    Figures that come from `histories` always have standard errors.
    The average of a quantity q over the horizon T is (1/T) ∫ q(t) dt.

    Attributes
    ----------
    curves, average, steady_state : Quantities
        The values at each `time`, averaged over the horizon, and in the long run (None where there is
        no steady state). Each has NumPy arrays: `system` by key, such as "availability", "mean" or
        "failure_rate"; `importance` by measure and `means`, with a row for each component; `states`, with
        a row for each state; and `levels`, the probabilities of the outputs `level_values`.
    curve_errors, average_errors, steady_state_errors : Quantities
        The errors of those three, in the same form. The last is None in a result stored without it.
    periods, period_errors : Periods or None
        The averages in each year, or in each `period` of the model's `Time`, and their errors: `start`,
        `end`, `system` by key, and the "loss_contribution" of the structure's top-level `parts`.
    groups : mapping
        The names of the components in each group of like components. `average.groups` has their
        "loss_contribution", and `average.blocks` that of each block, with its "mean" output.
    time, demand : ndarray
        The times of the curves, and the demand at each if the model has one.
    state_names : mapping
        The names of each component's states, in the order of the rows.
    lead_changes : tuple of LeadChange
        The `time` at which the first rank by a `measure` passes from one component to another.
    delivered : Total
        The total output over the horizon: its `mean`, and by Monte Carlo simulation its `percentiles`.
    first_drop : FirstDrop or None
        The distribution of the time to the first drop below demand: `cdf`, `mean` and `percentiles`.
    sensitivity, sensitivity_errors : mapping or None
        With `sensitivity=True`, by component and then by state: d log(average loss) / d log c, where the
        times in that state are multiplied by c. At −0.87, times 1% longer cut the loss by 0.87%. NaN is
        not known.
    cost : LifeCycleCost or None
        The discounted cost: its `total`, and its `breakdown` by item.
    crews : mapping
        Each crew's `utilisation`, `calls`, `mean_wait` and `mean_queue`.
    uncertainty : ParameterUncertainty or None
        How far the results move over the `draws` of the fitted parameters.
    method, reason : str
        "exact", "hybrid" or "simulation", and why it was used.
    runs, seed, events : int or None
        The Monte Carlo runs, the seed that repeats them, and the number of events simulated.
    histories : int or None
        The simulated histories of the whole system, which give percentiles and the first drop. Beside an
        exact result, `runs` counts them too.
    tolerance, previous
        Those options of `analyze`, as they were used.
    batches : Batches or None
        Batch means, from which `compare` gets the errors of differences. They are not saved.
    warnings : tuple of str
        What you should know before you trust the result.
    output_unit, currency : str or None
        The model's labels of the output and of money.
    model, name, unit, version
        The `System`, its name, its unit of time, and the version of Sojourn.

    References
    ----------
    The manual: "Results: JSON and tables" and "Theory".

    Examples
    --------
    >>> parts = {"pump": sj.Component(mttf=900, mttr=100), "valve": sj.Component(mttf=4900, mttr=100)}
    >>> result = sj.analyze(sj.System(parts, sj.Series("pump", "valve"), time=8760))
    >>> round(float(result.steady_state.system["availability"]), 3)  # 0.9 × 0.98
    0.882
    >>> float(result.curves.system["availability"][0].round(6))
    1.0
    """

    kind = "analyze"
    method: str
    reason: str = ""
    output_unit: str | None = None
    currency: str | None = None
    runs: int | None = None
    histories: int | None = None
    seed: int | None = None
    tolerance: float | None = None
    previous: str = "actual"
    time: Floats
    demand: Floats | None = None
    state_names: StateNames = field(metadata=NOT_STORED)
    curves: Quantities = field(metadata=NOT_STORED)
    average: Quantities = field(metadata=NOT_STORED)
    steady_state: Quantities | None = field(default=None, metadata=NOT_STORED)
    curve_errors: Quantities = field(metadata=NOT_STORED)
    average_errors: Quantities = field(metadata=NOT_STORED)
    steady_state_errors: Quantities | None = field(default=None, metadata=NOT_STORED)
    periods: Periods | None = None
    period_errors: Periods | None = field(default=None, metadata=NOT_STORED)
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    lead_changes: tuple[LeadChange, ...] = ()
    delivered: Total
    first_drop: FirstDrop | None = None
    sensitivity: ByState | None = None
    sensitivity_errors: ByState | None = field(default=None, metadata=NOT_STORED)
    cost: LifeCycleCost | None = None
    crews: Mapping[str, CrewUse] = field(default_factory=dict)
    uncertainty: ParameterUncertainty | None = None
    events: int | None = None
    batches: Batches | None = field(default=None, metadata=NOT_STORED)

    @property
    def has_standard_errors(self) -> bool:
        return bool(self.runs) and self.method != "exact"

    def ranking(self, measure: str = "improvement") -> pd.DataFrame:
        """The components by their time average of one importance measure, the most important first.

        Components within two errors of the first of a rank share that rank.

        Parameters
        ----------
        measure : str
            "improvement" (the improvement potential), "shortfall_saved", "loss_contribution", "birnbaum",
            "risk_achievement_worth", "risk_reduction_worth", "fussell_vesely", "next", "previous",
            "next_impact", "previous_impact", "diagnosis" or "failure_share". The manual's page "Theory"
            defines them.

        Returns
        -------
        pandas.DataFrame
            The columns are rank, component, average, error and, where there is one, steady_state.

        Examples
        --------
        >>> parts = {"pump": sj.Component(mttf=900, mttr=100), "valve": sj.Component(mttf=4900, mttr=100)}
        >>> result = sj.analyze(sj.System(parts, sj.Series("pump", "valve"), time=8760))
        >>> result.ranking()[["rank", "component", "steady_state"]].round(3)
           rank component  steady_state
        0     1      pump         0.098
        1     2     valve         0.018
        """
        from sojourn.results import system_tables

        return system_tables.ranking(self._averages, require_measure(self, measure))

    def importance(self, measure: str = "improvement") -> pd.DataFrame:
        """One importance measure over time.

        Parameters
        ----------
        measure : str
            As for `ranking`, but for "failure_share" and "loss_contribution", which exist only as averages.

        Returns
        -------
        pandas.DataFrame
            A row for each time, and a column for each component.

        Examples
        --------
        >>> parts = {"pump": sj.Component(mttf=900, mttr=100), "valve": sj.Component(mttf=4900, mttr=100)}
        >>> result = sj.analyze(sj.System(parts, sj.Series("pump", "valve"), time=8760))
        >>> result.importance("next").iloc[-1].round(2).to_dict()
        {'pump': 0.98, 'valve': 0.9}
        """
        import pandas as pd

        values = self.curves.importance[require_measure(self, measure, over_time=True)].T
        return pd.DataFrame(values, index=pd.Index(self.time, name="time"), columns=list(self.state_names))

    @property
    def _averages(self) -> Estimates:
        return Estimates(self.state_names, self.average, self.average_errors, self.steady_state)

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        from sojourn.results import system_tables as tables

        makers: dict[str, Callable[[], pd.DataFrame]] = {}
        if self.average.importance:
            makers["ranking"] = partial(tables.rankings, self._averages)
            makers["lead_changes"] = partial(tables.records, LeadChange, self.lead_changes)
        curves = Estimates(self.state_names, self.curves, self.curve_errors)
        makers |= tables.of_quantities(self._averages, curves, self.time)
        if self.periods and self.period_errors:
            makers |= tables.of_periods(self.periods, self.period_errors)
        makers["totals"] = partial(tables.totals, self.delivered, self.cost, self.first_drop)
        if self.first_drop:
            makers["first_drop"] = partial(tables.first_drop, self.first_drop, self.time)
        if self.sensitivity and self.sensitivity_errors:
            makers["sensitivity"] = partial(tables.sensitivity, self.sensitivity, self.sensitivity_errors)
        if self.cost:
            makers["cost"] = partial(tables.records, CostItem, self.cost.breakdown)
        if self.crews:
            makers["crews"] = partial(tables.crews, self.crews)
        return makers | (tables.of_uncertainty(self.uncertainty, self.time) if self.uncertainty else {})

    def to_dict(self) -> dict[str, Any]:
        def data_of(quantities: Quantities | None, *, curves: bool = False) -> dict[str, Any] | None:
            return quantities_to_data(quantities, self.state_names, curves=curves) if quantities else None

        names = list(self.state_names)
        errors = {"curves": data_of(self.curve_errors, curves=True), "average": data_of(self.average_errors)}
        if self.steady_state_errors:  # which older results lack
            errors["steady_state"] = data_of(self.steady_state_errors)
        if self.sensitivity_errors:
            errors["sensitivity"] = to_data(self.sensitivity_errors)
        if self.period_errors:
            errors["periods"] = to_data(self.period_errors)
        return super().to_dict() | {
            "curves": data_of(self.curves, curves=True),
            "average": data_of(self.average),
            "steady_state": data_of(self.steady_state),
            "error": errors,
            "ranking": {
                measure: [names[unit] for unit in order(ranked_values(measure, values))]
                for measure, values in self.average.importance.items()
            },
        }

    @classmethod
    def _from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls(
            **fields_from_data(cls, data),
            state_names={name: tuple(unit["states"]) for name, unit in data["average"]["components"].items()},
            curves=quantities_from_data(data["curves"]),
            average=quantities_from_data(data["average"]),
            steady_state=data["steady_state"] and quantities_from_data(data["steady_state"]),
            curve_errors=quantities_from_data(data["error"]["curves"]),
            average_errors=quantities_from_data(data["error"]["average"]),
            steady_state_errors=(own := data["error"].get("steady_state")) and quantities_from_data(own),
            period_errors=from_data(Periods | None, data["error"].get("periods")),
            sensitivity_errors=from_data(ByState, data["error"]["sensitivity"])
            if data.get("sensitivity")
            else None,
        )

    def _check_whole(self, data: Mapping[str, Any], model: object) -> None:
        super()._check_whole(data, model)
        if _lengths([data["curves"], data["error"]["curves"]]) != {len(data["time"])}:
            raise ValueError("its curves and its times differ in length")
        if _lengths(
            [
                data["average"],
                data["error"]["average"],
                data["steady_state"],
                data["error"].get("steady_state"),
            ]
        ):
            raise ValueError("an average is a list")
        if self.periods and _lengths([data["periods"], data["error"]["periods"]]) != {len(self.periods.end)}:
            raise ValueError("its periods differ in number")
        units = model.layout.units if isinstance(model, System) else {}
        if model is not None and self.state_names != {
            name: tuple(unit.states) for name, unit in units.items()
        }:
            raise ValueError("its components are not those of its model")


def require_measure(result: SystemResult, measure: str, *, over_time: bool = False) -> str:
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    if not result.average.importance:
        raise InputError("this result was computed without importance")
    if measure not in result.average.importance:
        if MEASURES[measure].needs_demand and result.demand is None:
            raise InputError(f"{measure!r} needs a demand, and the model has none")
        raise InputError(f"this result was computed without {measure!r}")
    if over_time and measure not in result.curves.importance:
        raise InputError(f"{measure!r} exists only as an average", remedy="Use its ranking.")
    return measure


def _lengths(parts: Iterable[Any]) -> set[int]:
    """The lengths of the lists in nested mappings."""
    found = set()
    for part in parts:
        if isinstance(part, dict | list):
            found |= _lengths(part.values()) if isinstance(part, dict) else {len(part)}
    return found
