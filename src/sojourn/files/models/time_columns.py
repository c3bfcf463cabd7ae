"""The columns of a model's tables that hold times or rates, in the model's unit of time."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from sojourn.files.models.signatures import kinds
from sojourn.files.tables.cells import shown
from sojourn.files.tables.durations import converted, is_duration, read_durations
from sojourn.files.tables.table import InputTable
from sojourn.laws.durations import Duration
from sojourn.laws.trends import Trend
from sojourn.model.cascade import Link
from sojourn.model.component import Component
from sojourn.model.cost import Cost
from sojourn.runtime.arrays import Floats
from sojourn.runtime.conversion import dimensions
from sojourn.runtime.unit_numbers import RATE, TIME, Dimension, has_unit, units_in_a_year
from sojourn.runtime.units import MODEL_SECONDS, parse_unit

FAMILIES: Mapping[str, type] = {"life": Duration, "repair": Duration, "trend": Trend}


def _declared() -> Iterator[tuple[str, Dimension]]:
    yield "time", TIME
    owners = [("", Component), ("", Link), ("cost ", Cost)]
    owners += [(f"{law} ", kind) for law, family in FAMILIES.items() for kind in kinds(family).values()]
    for prefix, kind in owners:
        yield from ((prefix + name, dimension) for name, dimension in dimensions(kind).items())


_WITH_UNITS = {name for name, _ in _declared()}
_BY_TREND = {"trend intercept", "trend slope"}  # their unit depends on the trend, so a header cannot give it
_TIMES = {name for name, dimension in _declared() if dimension == TIME}
_RATES = {name for name, dimension in _declared() if dimension == RATE} - _BY_TREND
_NEED_UNIT = (
    "mtbf",
    "failure_rate",
    "life eta",
)  # for the others, the first header's unit can be the model's
_CELL = re.compile(r"((?>[-+−]?[.,]?\d[\d.,'’ ]*(?:[eE][-+]?\d+)?)) ?([^\d:][^:]*)")


class TimeColumns:
    """Converts to the model's `unit`. A model that states none takes the first that a header states."""

    def __init__(self, unit: str | None, unit_remedy: str) -> None:
        self.unit, self._stated, self._unit_remedy = unit, unit, unit_remedy
        self._taken_from: str | None = None
        self._spell_out = False

    def cells(self, table: InputTable, name: str, *, optional: bool = False) -> list[float | str]:
        """Any column of numbers. A cell that has its own unit is text, as a model file would have it."""
        if typed := _typed_cells(table, name):
            table = table.with_cells(name, {row: number for row, (number, _) in typed.items()})
        cells: list[float | str] = self._numbers(table, name, optional).tolist()
        known = table.unit_of(name) or (not typed and not table.is_number(name).any())
        year = units_in_a_year(self._stated)
        if self._spell_out and year and known and name.split()[0] in FAMILIES and name in _TIMES | _RATES:
            # The parameters of one distribution have units all or none.
            scale, label = (8760 / year, "h") if name in _TIMES else (year / 8760, "per h")
            cells = [cell if cell != cell else f"{float(cell) * scale:.15g} {label}" for cell in cells]
        numbers = table.numbers(name, optional=True).tolist() if typed else []
        for row, (_, label) in typed.items():
            cells[row] = f"{numbers[row]:.15g} {label}"
        if (
            typed
            and not known
            and self.unit
            and any(n > 0 for at, n in enumerate(numbers) if at not in typed)
        ):
            table.warn(
                f"Column {shown(table.headers[name])}: the cells without a unit are taken in {self.unit}."
            )
        return cells

    def _numbers(self, table: InputTable, name: str, optional: bool) -> Floats:
        if name in _TIMES:
            return read_durations(table, name, self.unit, optional=optional, seconds=MODEL_SECONDS)
        numbers = table.numbers(name, optional=optional)
        if name in _RATES:
            return converted(table, name, numbers, self.unit, is_rate=True, seconds=MODEL_SECONDS)
        if name == "probability" and (label := table.unit_of(name)) and not table.blank(name).all():
            if label not in ("%", "percent"):
                raise table.error(
                    f"a probability cannot be in {label!r}", "Is it a 'failure rate'?", column=name
                )
            return numbers / 100
        return numbers

    def check(self, table: InputTable) -> None:
        """Refuse the columns in another unit that cannot be converted."""
        timed = _TIMES | _RATES
        self._spell_out = any(_typed_cells(table, name) for name in table.cells)
        for name in table.cells:
            own = parse_unit(label := table.unit_of(name) or "")
            if name in _NEED_UNIT and table.blank(name).all():
                continue
            if name in _NEED_UNIT and label and not own and name in _RATES:
                remedy = "Write it like (1/h), (per year), (per 1e6 h) or (FIT)."
                raise table.error(f"{label!r} is no known unit of rates", remedy, column=name)
            if name in _NEED_UNIT and own and not self._stated:
                cause = "has a unit, but the model's unit of time is not given"
                raise table.error(cause, self._unit_remedy, column=name)
            if not own or not (name in timed or name.split()[0] in FAMILIES):
                continue
            if not self.unit:
                self.unit, self._taken_from = str(own), shown(table.headers[name])
                if any(other in timed and not table.unit_of(other) for other in table.cells):
                    table.warn(
                        f"The model states no unit of time, so all its times are taken to be in {own}, like "
                        f"column {self._taken_from}. If they are not, give 'unit' under 'time'."
                    )
            wanted = parse_unit(self.unit)
            if not wanted or str(own) == str(wanted):
                continue
            if self._taken_from:
                remedy = "Give the model's 'unit' under 'time', or convert them to one unit of time."
                raise table.error(
                    f"is in {own}, but column {self._taken_from} is in {wanted}", remedy, column=name
                )
            if name not in timed:
                raise table.error(
                    f"is in {own}, but the model's unit of time is {self.unit!r}",
                    "Convert one of them.",
                    column=name,
                )
            self._spell_out |= name.startswith("trend ")
            for other in table.cells:
                beside = other in _TIMES and other.split()[0] == name.split()[0]
                if beside and not (table.unit_of(other) or _typed_cells(table, other)):
                    cause = f"could be in {own} like column {shown(table.headers[name])}, or in {wanted}"
                    raise table.error(cause, "Put its unit in its header.", column=other)


def _typed_cells(table: InputTable, name: str) -> dict[int, tuple[str, str]]:
    """The number and the unit of each row that has both, unless the whole column is written like 6:30."""
    cells = table.cells[name]
    if name not in _WITH_UNITS or not cells.is_text.any():
        return {}
    found = [_CELL.fullmatch(text) for text in cells.texts]
    parts = {
        at: (match[1], match[2]) for at, match in enumerate(found) if match and has_unit(f"1 {match[2]}")
    }
    if not parts or all(not text or is_duration(text) for text in cells.texts):
        return {}
    return {row: parts[code] for row, code in enumerate(cells.codes.tolist()) if code in parts}
