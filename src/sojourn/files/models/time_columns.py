"""The columns of a model's tables that hold times or rates, in the model's unit of time."""

from __future__ import annotations

from sojourn.files.tables.cells import shown
from sojourn.files.tables.durations import converted, read_durations
from sojourn.files.tables.table import InputTable
from sojourn.runtime.arrays import Floats
from sojourn.runtime.units import MODEL_SECONDS, parse_unit

_PARAMETERS = ("mean", "scale", "sd", "low", "high", "mode", "value")
_TIMES = {"time", "mttf", "mttr", "age", "elapsed"} | {
    f"{owner} {parameter}" for owner in ("life", "repair") for parameter in _PARAMETERS
}
_RATES = {"rate", "life rate", "repair rate", "cost per_time"}


class TimeColumns:
    """Converts to the model's `unit`. A model that states none takes the first that a header states."""

    def __init__(self, unit: str | None) -> None:
        self.unit = unit
        self._taken_from: str | None = None

    def numbers(self, table: InputTable, name: str, *, optional: bool = False) -> Floats:
        """Any column of numbers."""
        if name in _TIMES:
            return read_durations(table, name, self.unit, optional=optional, seconds=MODEL_SECONDS)
        numbers = table.numbers(name, optional=optional)
        if name in _RATES:
            return converted(table, name, numbers, self.unit, is_rate=True, seconds=MODEL_SECONDS)
        return numbers

    def check(self, table: InputTable) -> None:
        """Refuse the columns in another unit that cannot be converted."""
        timed = _TIMES | _RATES
        for name in table.cells:
            own = parse_unit(table.unit_of(name) or "")
            if not own or not (name in timed or name.split()[0] in ("life", "repair", "trend")):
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
            for other in table.cells:
                if other in _TIMES and other.split()[0] == name.split()[0] and not table.unit_of(other):
                    cause = f"could be in {own} like column {shown(table.headers[name])}, or in {wanted}"
                    raise table.error(cause, "Put its unit in its header.", column=other)
