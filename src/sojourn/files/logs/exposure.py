"""Who was observed, and when: the units of a log and of its asset list, and their time in service."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.errors import InputError, listing
from sojourn.files.logs.assets import Assets
from sojourn.files.logs.events import OTHER
from sojourn.files.logs.log_times import LogTimes
from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.service_dates import service_dates
from sojourn.files.tables.dates import DAY
from sojourn.files.tables.options import column_option
from sojourn.files.tables.table import InputTable
from sojourn.model.logs import Guess
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.options import spell


class Exposure(LogTimes):
    """A log's times, with each unit's `installed` and `retired` time, or NaN.

    `marks` are the events that the kind of work gives the rows; one marked OTHER only shows that its unit
    was there. `stops` is the time at which each unit's observation stops, if that is known. `service_columns`
    holds the headers that gave such times, `window` the words for the time observed, and `all_units`
    says that the units that never failed are among them.
    """

    def __init__(
        self,
        table: InputTable,
        kind: str,
        used: Sequence[str],
        options: LogOptions,
        carry: Sequence[str],
        assets: Assets | None,
        marks: Ints,
    ) -> None:
        roles = [role for role in ("time", "gap", "start", "end") if role in used]
        optional = ["end"] if kind == "outages" else ["time"] * (kind == "failures" and "installed" in table)
        super().__init__(table, roles, optional, options, carry, assets)
        self.options, self.marks, self.all_units = options, marks.copy(), assets is not None
        self.service_columns: dict[str, str] = {}
        self.window: dict[str, Any] = {}
        self.guesses: list[Guess] = []
        self.same_day = ""
        if options.from_ is not None:
            self._begin_at(self._moment(spell("from_"), options.from_))
        between_rows = kind in ("failures", "outages")  # where a unit runs without a row to say so
        rows = self._join(assets, add=between_rows) if assets else None
        self.installed, self.retired = (self._service(role, rows) for role in ("installed", "retired"))
        if "time" in optional:
            self._take_blank_times()
        self._check_retired(roles[0])
        # A list of the units in service says that they ran on after their last failures.
        known = self.all_units or "installed" in self.service_columns
        unended = np.isnan(self.retired).any() and self.until is None
        self.until_guessed = bool(between_rows and known and unended and self.calendar)
        if self.until_guessed:
            self.until = float(np.nanmax(self.last))
        self.stops: Floats = np.fmin(self.retired, np.nan if self.until is None else self.until)
        if rows is not None and (lost := np.isnan(self.stops) & np.isnan(self.last)).any():
            cause = f"the log does not say how long {listing(self._names(lost))} ran without failing"
            raise table.error(cause, f"Give {spell('until')}, or an 'end' row for each.")

    @property
    def calendar(self) -> bool:
        """Whether the times are on one clock for all units, and not their ages."""
        return self.dated or self.origin_given or "installed" in self.service_columns

    @cached_property
    def first(self) -> Floats:
        """The earliest time in each unit's rows, or NaN."""
        return self._over_rows(np.fmin)

    @cached_property
    def last(self) -> Floats:
        return self._over_rows(np.fmax)

    def opening(self, times: Floats, origins: Floats) -> Floats:
        """Starts of observation, none before the records are complete."""
        return times if self.since is None else np.maximum(times, np.maximum(origins, self.since))

    def note_since(self, lost: int, what: str) -> None:
        if self.since is not None and lost:
            self.table.note_left_out(f"{what} before {self.show(self.since)}, which are left out: {lost:,}.")

    def note_window(self, starts: Floats, ends: Floats, *, own_starts: bool) -> None:
        """`own_starts` says that the rows give the start of every unit."""
        start, end = float(starts.min()), float(ends.max())
        began = f"the earliest date; set it with {spell('from_')}" if self.dated else "age 0"
        if self.since is not None:
            began = spell("from_")
        elif own_starts:
            began = "as the rows say"
        elif "installed" in self.service_columns:
            began = f"each unit's installation; if the records begin later, give {spell('from_')}"
        elif self.origin_given:
            began = spell("origin")
        stopped = spell("until") if end == self.until else "as the rows say"
        if self.until_guessed:
            stopped = f"the last in the log; set it with {spell('until')}"
        elif self.open_units:
            stopped = f"each unit's last row; set it with {spell('until')}"
        self.window = {"start": self.show(start), "end": self.show(end)}
        self.window |= {"start_basis": began, "end_basis": stopped}

    def common(self, failures: Ints | None = None) -> dict[str, Any]:
        retired = tuple(self._names(self.retired <= self.stops))
        return super().common(failures) | {"guesses": tuple(self.guesses), "retired": retired}

    def _over_rows(self, extreme: np.ufunc) -> Floats:
        found = np.full(len(self.units), np.nan)
        with np.errstate(invalid="ignore"):
            for times in self.times.values():
                extreme.at(found, self.unit, times)
        return found

    def _names(self, marked: Bools) -> list[str]:
        return [self.units[at] for at in np.flatnonzero(marked).tolist()]

    def _begin_at(self, since: float) -> None:
        if self.until is not None and self.until <= since:
            raise InputError(f"must be before {spell('until')}", place=(spell("from_"),))
        self.since = since
        if self.dated and not self.origin_given:
            self.origin = since

    def _join(self, assets: Assets, *, add: bool) -> Ints:
        """Each unit's row in the asset list, once the units that have no row in the log are added."""
        rows = assets.rows_of(self.units)
        remedy = f"Add it there, or leave it out with {spell('where')}."
        self.table.refuse((rows < 0)[self.unit], "unit", "is not in the asset list", remedy)
        rows, self.unit = _each_once(rows, self.unit)
        absent = np.setdiff1d(np.flatnonzero(assets.chosen), rows)
        if len(absent) and add:
            self.table.note(
                f"Units of the asset list with no row in the log, which count too: {len(absent):,}."
            )
            rows = np.append(rows, absent)
        elif len(absent):
            self.table.note_left_out(
                f"Units of the asset list that have no row, and are left out: {len(absent):,}."
            )
        self.units = [assets.names[row] for row in rows.tolist()]
        return rows

    def _service(self, role: str, rows: Ints | None) -> Floats:
        """Each unit's time in this column of the asset list, or else of the log."""
        table, chosen = self.table, bool((self.options.columns or {}).get(role))
        found = np.full(len(self.units), np.nan)
        if self.assets and rows is not None and role in (listed := self.assets.table):
            dates = service_dates(listed, role, self.read, chosen=chosen)
            if dates is not None:
                self.service_columns[role] = listed.headers[role]
                return dates[rows]
            table.warn(
                f"Column {listed.headers[role]!r} of the asset list is unlike the log's times, so not used."
            )
        if role in table and (dates := service_dates(table, role, self.read, chosen=chosen)) is not None:
            self.service_columns[role], given = table.headers[role], ~np.isnan(dates)
            found[self.unit[given][::-1]] = dates[given][::-1]
            remedy = f"Give a new unit a new name, or ignore this column with {column_option(role, '')}."
            cause = "differs from that in an earlier row of its unit"
            table.refuse(given & (dates != found[self.unit]), role, cause, remedy, unreadable=False)
        elif chosen:
            raise table.error(f"has no column {(self.options.columns or {})[role]!r}", "Check its spelling.")
        return found

    def _take_blank_times(self) -> None:
        """In a list of units with their failures, one that never failed has a row with no time."""
        blank = np.isnan(self.times["time"])
        if blank.any():
            lone = (np.bincount(self.unit) == 1)[self.unit] & ~np.isnan(self.installed)[self.unit]
            self.table.refuse(blank & ~lone, "time", "is blank", "Fill it in, or delete the row.")
            self.table.note(
                f"Units whose only row has no time, and which never failed: {int(blank.sum()):,}."
            )
            self.marks[blank], self.all_units = OTHER, True

    def _check_retired(self, role: str) -> None:
        if "retired" not in self.service_columns:
            return
        if (early := self.retired < self.installed).any():
            table = self.assets.table if self.assets and "retired" in self.assets.table else self.table
            raise table.error(
                f"retired before installed: {listing(self._names(early))}", "Correct the dates."
            )
        times, retired = self.times[role], self.retired[self.unit]
        late = times >= retired + DAY if self.dated else times > retired
        self.table.refuse(late, role, "is after its unit was retired", "Correct one of the two.")
        within = times > retired  # on its last day
        np.maximum.at(self.retired, self.unit[within], times[within])


def _each_once(rows: Ints, unit: Ints) -> tuple[Ints, Ints]:
    """Names that have one row in the asset list are one unit."""
    distinct, group = np.unique(rows, return_inverse=True)
    return (rows, unit) if len(distinct) == len(rows) else (distinct, group[unit])
