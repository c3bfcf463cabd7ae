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
from sojourn.results.plain import NOT_STORED, fields_from_plain, to_plain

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
    """A value with its standard error, or with an estimate of its numerical error if it is exact."""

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

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, as `--json` prints it. What is infinite or undefined is None."""
        return {"format": FORMAT, "kind": self.kind, **to_plain(self)}

    @classmethod
    def _from_dict(cls, data: Mapping[str, Any]) -> Self:
        return cls(**fields_from_plain(cls, data))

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
        """One tidy table; by default the most telling one. An unknown name lists those there are."""
        makers = self._table_makers()
        if name is not None and name not in makers:
            raise unknown("table", name, makers)
        return makers[name or next(iter(makers))]()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by name."""
        return {name: make() for name, make in self._table_makers().items()}

    def summary(self) -> str:
        """The findings in plain words, as the command prints them."""
        from sojourn.report.terminal import summary_text

        return summary_text(self)

    def report(self, path: str | PathLike[str]) -> None:
        """Write the report: one HTML file that works offline."""
        from sojourn.report.html import write_report

        write_report(self, path)

    def _repr_html_(self) -> str:
        from sojourn.report.html import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}{f' of {self.name!r}' if self.name else ''}>"
