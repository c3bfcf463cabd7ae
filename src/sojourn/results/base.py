"""What every result has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from sojourn._version import __version__
from sojourn.errors import unknown
from sojourn.model.presentable import Presentable
from sojourn.results.serialization import NOT_STORED, fields_from_data, to_data

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1

Columns = dict[str, Any]
"""Some rows of a table. Each column is an array, or one value for them all."""


def stacked(parts: Iterable[Columns]) -> pd.DataFrame:
    import pandas as pd

    listed = list(parts)
    if not any(isinstance(column, np.ndarray) for column in listed[0].values()):
        return pd.DataFrame(listed)
    return pd.concat(map(pd.DataFrame, listed), ignore_index=True)


@dataclass(frozen=True)
class Estimate:
    """A number with its error.

    Attributes
    ----------
    value : float
        The estimate.
    error : float
        Its standard error if anything was simulated, and else an estimate of its numerical error.
    """

    value: float
    error: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Presentable, ABC):
    """`kind` is the command that gives this result, and `unit` the label of its times.

    `model` is what was analysed, where that is known. `save` stores it along with the result.
    """

    kind: ClassVar[str]
    version: str = __version__
    name: str | None = None
    unit: str | None = None
    warnings: tuple[str, ...] = ()
    model: Any = field(default=None, metadata=NOT_STORED)

    @property
    def has_standard_errors(self) -> bool:
        """Whether the errors of the curves and averages are standard errors, and not numerical errors."""
        return bool(getattr(self, "runs", None))

    def to_dict(self) -> dict[str, Any]:
        """The result as the data of its JSON: dictionaries, lists, text and numbers.

        What is infinite or undefined is None.

        Examples
        --------
        >>> station = sj.System({"pump": sj.Component(mttf=900, mttr=100)}, "pump", time=8760)
        >>> round(sj.analyze(station).to_dict()["steady_state"]["system"]["availability"], 3)
        0.9
        """
        return {"format": FORMAT, "kind": self.kind, **to_data(self)}

    @classmethod
    def _from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls(**fields_from_data(cls, data))

    def _check_whole(self, data: Mapping[str, Any], model: object) -> None:
        """Refuse stored `data` whose parts do not fit together. They would fail later, in a figure."""
        if "time" in data and not (
            isinstance(data["time"], list) and data["time"] and None not in data["time"]
        ):
            raise ValueError("'time' is not a list of times")

    @abstractmethod
    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        """The tidy tables that this result has, the most telling one first. Only makers import pandas."""

    def table(self, name: str | None = None) -> pd.DataFrame:
        """One tidy table, with one observation in each row and each value beside its error.

        Parameters
        ----------
        name : str, optional
            Which table; by default the main one. An unknown name gives an error that lists them.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> station = sj.System({"pump": sj.Component(mttf=900, mttr=100)}, "pump", time=8760)
        >>> sj.analyze(station).table("states")[["component", "state", "steady_state"]].round(3)
          component state  steady_state
        0      pump    up           0.9
        1      pump  down           0.1
        """
        makers = self._table_makers()
        if name is not None and name not in makers:
            raise unknown("table", name, makers)
        return makers[name or next(iter(makers))]()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that `table` gives, by name.

        Examples
        --------
        >>> station = sj.System({"pump": sj.Component(mttf=900, mttr=100)}, "pump", time=8760)
        >>> "system_over_time" in sj.analyze(station).tables()
        True
        """
        return {name: make() for name, make in self._table_makers().items()}

    def summary(self) -> str:
        """The findings in plain words, as the command prints them: one screen of 80 columns.

        Examples
        --------
        >>> station = sj.System({"pump": sj.Component(mttf=900, mttr=100)}, "pump", time=8760)
        >>> print(sj.analyze(station).summary())
        A system of 1 component
        ...
        """
        from sojourn.report.terminal import summary_text

        return summary_text(self)

    def report(self, path: str | PathLike[str]) -> None:
        """Write the report: one HTML file that works offline, with the findings, charts, tables and model.

        Parameters
        ----------
        path : str or path
            The file, which is written whole or not at all.

        Examples
        --------
        >>> station = sj.System({"pump": sj.Component(mttf=900, mttr=100)}, "pump", time=8760)
        >>> sj.analyze(station).report("station.html")
        """
        from sojourn.report.html import write_report

        write_report(self, path)

    def _repr_html_(self) -> str:
        from sojourn.report.html import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}{f' of {self.name!r}' if self.name else ''}>"
