"""What every result has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self

from sojourn._version import __version__
from sojourn.errors import unknown
from sojourn.results.plain import NOT_STORED, fields_from_plain, to_plain
from sojourn.runtime.handoff import Presentable, hand_off

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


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
        return str(hand_off("summary", self))

    def report(self, path: str | PathLike[str]) -> None:
        """Write the report: one HTML file that works offline."""
        hand_off("report", self, path)

    def _repr_html_(self) -> str:
        return str(hand_off("notebook", self))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}{f' of {self.name!r}' if self.name else ''}>"
