"""The result of analysing a system."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from sojourn.results.base import Result
from sojourn.results.histories import Batches, CrewUse, FirstDrop, LifeCycleCost, Total
from sojourn.results.leads import LeadChange
from sojourn.results.plain import NOT_STORED, fields_from_plain
from sojourn.results.quantities import Quantities, StateNames, quantities_from_plain, quantities_to_plain
from sojourn.results.ranking import order
from sojourn.results.uncertainty import ParameterUncertainty
from sojourn.runtime.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SystemResult(Result):
    """What a system delivers, and how much each component matters.

    `method` says how it was got and `reason` why. The errors are standard errors where anything was
    simulated, and else estimates of the numerical error. `demand` is the demand at each `time`.
    """

    kind = "analyze"
    method: str
    reason: str = ""
    runs: int | None = None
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
    lead_changes: tuple[LeadChange, ...] = ()
    delivered: Total
    first_drop: FirstDrop | None = None
    cost: LifeCycleCost | None = None
    crews: Mapping[str, CrewUse] = field(default_factory=dict)
    uncertainty: ParameterUncertainty | None = None
    events: int | None = None
    batches: Batches | None = field(default=None, metadata=NOT_STORED)

    def ranking(self, measure: str = "improvement") -> pd.DataFrame:
        """The components by their time average of one measure, the most important first.

        Components within two errors of the first of a rank share that rank.
        """
        from sojourn.results import system_tables

        return system_tables.ranking(self, measure)

    def importance(self, measure: str = "improvement") -> pd.DataFrame:
        """One measure over time: a row for each time, and a column for each component."""
        from sojourn.results import system_tables

        return system_tables.importance_over_time(self, measure)

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        from sojourn.results import system_tables

        return system_tables.makers(self)

    def to_dict(self) -> dict[str, Any]:
        def plain(quantities: Quantities | None, *, curves: bool = False) -> dict[str, Any] | None:
            return quantities_to_plain(quantities, self.state_names, curves=curves) if quantities else None

        names = list(self.state_names)
        return super().to_dict() | {
            "curves": plain(self.curves, curves=True),
            "average": plain(self.average),
            "steady_state": plain(self.steady_state),
            "error": {"curves": plain(self.curve_errors, curves=True), "average": plain(self.average_errors)},
            "ranking": {
                measure: [names[unit] for unit in order(values)]
                for measure, values in self.average.importance.items()
            },
        }

    @classmethod
    def _from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls(
            **fields_from_plain(cls, data),
            state_names={name: tuple(unit["states"]) for name, unit in data["average"]["components"].items()},
            curves=quantities_from_plain(data["curves"]),
            average=quantities_from_plain(data["average"]),
            steady_state=data["steady_state"] and quantities_from_plain(data["steady_state"]),
            curve_errors=quantities_from_plain(data["error"]["curves"]),
            average_errors=quantities_from_plain(data["error"]["average"]),
        )
