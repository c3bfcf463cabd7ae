"""A log's units and times, and how its times become ages."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, listing, unknown
from sojourn.files.logs.assets import Assets
from sojourn.files.logs.carried import all_columns, header_of, in_use, log_column, row_values
from sojourn.files.logs.names import unit_names
from sojourn.files.logs.options import LogOptions, Moment
from sojourn.files.tables.cells import cleaned, shown
from sojourn.files.tables.dates import DAY, HOUR, SECOND, Dates, written
from sojourn.files.tables.durations import converted, elapsed_seconds, read_durations
from sojourn.files.tables.numbers import NumberTexts
from sojourn.files.tables.table import InputTable
from sojourn.files.tables.times import ORDER_WORDS, Times, as_instants, read_times
from sojourn.model.logs import BLANK, LogColumn, by_unit_and_time, in_order
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.options import spell
from sojourn.runtime.units import SECONDS, parse_unit, time_unit

_RESOLUTIONS = (DAY, HOUR, 60 * SECOND, SECOND, SECOND / 1000, 1.0)


class LogTimes:
    """The units of a log's rows, and their `times` by role, as the file gives them: ages or instants.

    `origin` is the time at which a unit with no start of its own has age 0, and `until` that at which
    all observation stops, if the user gave one. Records are complete from `since`.
    """

    def __init__(
        self,
        table: InputTable,
        roles: Sequence[str],
        optional: Sequence[str],
        options: LogOptions,
        carry: Sequence[str] = (),
        assets: Assets | None = None,
    ) -> None:
        self.table, self.carry = table, carry
        self.assets = assets or (None if options.assets is None else Assets(options.assets, options, table))
        self.since: float | None = None
        origin, until, unit_of_time = options.origin, options.until, options.time_unit
        self._starts_at_event, self.open_units = False, 0
        self.units, self.unit = unit_names(table)
        self._present = np.ones(len(self.units), dtype=bool)
        self.installed: Floats = np.full(len(self.units), np.nan)
        stated = next(filter(None, map(table.unit_of, roles)), None)
        for role in roles:
            table.check_filled(role, optional=role in optional)
        if elapsed := [role for role in roles if _holds_elapsed_times(table, role)]:
            self.read, stated = _read_elapsed(table, roles, elapsed, unit_of_time or stated)
        else:
            implied = [
                not _is_number(moment) for moment in (origin, until, options.from_) if moment is not None
            ]
            dated = True if any(implied) else False if unit_of_time or stated else None
            self.read = read_times(table, roles, dated=dated)
        self.times, self.dated = self.read.values, self.read.dated
        if not elapsed and not self.dated:
            self.times = {role: converted(table, role, times, stated) for role, times in self.times.items()}
        self._file_unit = stated or unit_of_time
        self.time_unit, self._scale = self._choose_unit(stated, unit_of_time)
        self.until = None if until is None else self._moment(spell("until"), until)
        self.origin_given = origin is not None
        earliest = float(min(np.fmin.reduce(times) for times in self.times.values()))
        self.origin = (
            self._moment(spell("origin"), origin) if origin is not None else earliest if self.dated else 0.0
        )

    def show(self, time: float) -> str:
        if not self.dated:
            return f"{time:.12g}"
        return written(time) + ("" if self.read.utc_offset is None else " UTC")

    def name(self, row: int) -> str:
        return shown(self.units[self.unit[row]])

    def origins(self, own: Floats, what: str) -> Floats:
        """The time at which each unit has age 0. `own` is its `what` in the log, or NaN if it has none."""
        installed = ~np.isnan(self.installed)
        has_own = installed | (~np.isnan(own) & self.dated)
        origins = np.where(installed, self.installed, np.where(has_own, own, self.origin))
        for role, times in self.times.items():
            early = times < origins[self.unit]
            if self.since is not None:
                early &= times >= self.since
            if not early.any():
                continue
            remedy = f"Correct one of the two, or leave early rows out with {spell('from_')}."
            self.table.refuse(early & installed[self.unit], role, "is before its unit was installed", remedy)
            if self.dated or self.origin_given:
                cause = f"is before the origin, {self.show(self.origin)}"
                remedy = f"Give an earlier {spell('origin')}, or leave early rows out with {spell('from_')}."
                self.table.refuse(early, role, cause, remedy, unreadable=False)
            remedy = f"Correct it, or give the time of age 0 as {spell('origin')}."
            self.table.refuse(early, role, "is a negative age", remedy)
        self._note_origins(int(has_own.sum()), "installation" if installed.any() else what)
        if installed.any() and not has_own.all():
            self.table.warn(
                f"Units with no date of installation, whose ages run from {self.show(self.origin)}: "
                f"{listing([self.units[at] for at in np.flatnonzero(~has_own).tolist()])}."
            )
        return origins

    def ages(self, times: Floats, origins: Floats) -> Floats:
        ages = times - origins
        ages /= self._scale
        if ages.max(initial=0) > limits.MAGNITUDE:
            raise self.table.error(f"an age is beyond {limits.MAGNITUDE:g}", "Choose other units.")
        return ages

    def observed(self, unit: Ints) -> tuple[list[str], Ints]:
        """The names of the units that still have a record at `until`, and each unit's new index."""
        present = self._present = np.bincount(unit, minlength=len(self.units)) > 0
        if present.all():
            return self.units, np.arange(len(present))
        when = "in the time chosen" if self.since is not None else f"by the time of {spell('until')}"
        if not present.any():
            raise self.table.error(f"nothing was observed {when}", "Check the time.")
        gone = [self.units[index] for index in np.flatnonzero(~present).tolist()]
        self.table.note_left_out(f"Left out, as not observed {when}: {listing(gone)}.")
        return [self.units[index] for index in np.flatnonzero(present).tolist()], np.cumsum(present) - 1

    def note_until(self, lost: int, what: str) -> None:
        if self.until is not None and lost:
            stops = f"Observation stops at {self.show(self.until)}."
            self.table.note_left_out(f"{stops} {what} after that, which are left out: {lost:,}.")

    def note_first_event(self, times: Floats, event: str) -> None:
        """`times` are those of the events of units that have no start of their own."""
        if self.dated and not self.origin_given and self.since is None and (times == self.origin).any():
            self._starts_at_event = True
            self.table.warn(
                f"The log does not say when observation began, so its first {event} is at age 0. "
                "That overstates the early failure rate, most of all in a power-law (Crow-AMSAA) model: "
                f"give the date with {spell('from_')}, or that of age 0 with {spell('origin')}."
            )

    def note_open_units(self, count: int, sentence: str) -> None:
        """One unit may well be watched until a failure, but a fleet seldom is."""
        if count and self.until is None:
            self.open_units = count
            if len(self.units) == 1:
                self.table.note(f"{sentence} If observation continued, give {spell('until')}.")
            else:
                bias = f"If it continued, rates are too high and seem to rise: give {spell('until')}."
                self.table.warn(f"{sentence} {bias}")

    def lengths(self, role: str) -> Floats:
        """A column of lengths of time, on the scale of `times`. A blank is NaN."""
        table = self.table
        table.check_filled(role, optional=True)
        if elapsed_seconds(table, role) is not None:
            unit = "seconds" if self.dated else self._file_unit
        else:
            unit = table.unit_of(role) if self.dated else self._common_unit(role)
        lengths = read_durations(table, role, unit, optional=True)
        table.refuse(lengths < 0, role, "is negative", "Correct it.")
        if not self.dated:
            return lengths
        if not ((own := parse_unit(unit or "")) and own.convertible):
            remedy = "Put it in the header, as in 'duration (h)'."
            raise table.error("needs a unit of time, as the other times are dates", remedy, column=role)
        seconds = lengths * own.multiple * SECONDS[own.name]
        table.refuse(seconds > 1000 * SECONDS["years"], role, "is over a thousand years", "Correct it.")
        return np.round(seconds * SECOND)

    def _common_unit(self, role: str) -> str | None:
        """Where only the ages or only the durations state a unit, the others are taken to be in it too."""
        table, own = self.table, self.table.unit_of(role)
        header, unit = shown(table.headers[role]), parse_unit(own or "")
        if self._file_unit and not own:
            table.note(f"Column {header} states no unit, and is taken to be in {self._file_unit}.")
        elif unit and not self._file_unit:
            remedy = f"Give the unit of the ages, as in {spell('time_unit', 'hours')}."
            if unit.name in ("milliseconds", "seconds", "minutes", "m"):  # ages seldom are
                raise table.error(f"is in {own!r}, but the ages state no unit", remedy, column=role)
            table.warn(f"The ages state no unit, and are taken to be in {own} like column {header}. {remedy}")
            self.time_unit = self._file_unit = own
        return self._file_unit

    def common(self, failures: Ints | None = None) -> dict[str, Any]:
        """The fields that every kind of log has, but for its units. `failures` are the failures' rows."""
        resolution = None
        if self.dated:
            every = np.concatenate(list(self.times.values()))
            since = (every[~np.isnan(every)] - np.nanmin(every)).astype(np.int64)
            resolution = next(step for step in _RESOLUTIONS if not (since % int(step)).any()) / self._scale
        return {
            "columns": {name: self._column(name, failures) for name in self.carry},
            "time_unit": self.time_unit,
            "resolution": resolution,
            "notes": self.table.notes,
            "left_out": tuple(self.table.left_out),
            "warnings": tuple(self.table.warnings),
            "starts_at_event": self._starts_at_event,
            "open_units": self.open_units,
        }

    def _column(self, name: str, failures: Ints | None) -> LogColumn:
        """A column of the asset list, or else of the log. One that changes within a unit is the log's."""
        unit = np.where(self._present, np.cumsum(self._present) - 1, -1)[self.unit]
        own = header_of(self.table, name)
        column = log_column(self.table, own, unit, int(self._present.sum()), failures) if own else None
        varies = column is not None and column.of_unit is None
        if self.assets and not varies and (header := header_of(self.assets.table, name)):
            texts, numbers, codes = row_values(self.assets.table, header)
            of_unit = np.append(codes, BLANK)[self.assets.rows_of(self.units)[self._present]]
            of_failure = None if failures is None else of_unit[unit[failures]]
            column = LogColumn(header, texts, numbers, of_unit, of_failure, "units")
        if column:
            return in_use(column)
        known = [*all_columns(self.table), *(all_columns(self.assets.table) if self.assets else ())]
        raise self.table.source.locate(unknown("column", name, known))

    def _note_origins(self, own: int, what: str) -> None:
        option = spell("origin")
        source = option if self.origin_given else f"the earliest date read; set another with {option}"
        if self.since is not None and not self.origin_given:
            source = spell("from_")
        common = f"{self.show(self.origin)} ({source})"
        ages = f"Ages are in {self.time_unit}" if self.time_unit else "Ages are"
        if own == len(self.units):
            unused = f" So {option} has no effect." if self.origin_given else ""
            self.table.note(f"{ages} from each unit's {what}.{unused}")
        elif own:
            others = f"for the {len(self.units) - own:,} without one from {common}"
            self.table.note(f"{ages} from each unit's {what}, and {others}.")
        elif self.dated or self.origin_given:
            self.table.note(f"{ages} from {common}.")

    def _choose_unit(self, stated: str | None, asked: str | None) -> tuple[str | None, float]:
        """The unit of the ages, and its length in the file's times."""
        wanted = time_unit(asked or "days")
        if self.dated:
            if wanted is None:
                raise unknown("unit of time", asked, SECONDS, spell("time_unit"))
            return wanted, SECONDS[wanted] * SECOND
        if not asked or not stated or (wanted or asked) == stated:
            return (asked and (wanted or asked)) or stated, 1.0
        own, given = parse_unit(stated), parse_unit(asked)
        if own and given and str(own) == str(given):
            return wanted or asked, 1.0
        if wanted is None or not (own and own.convertible):
            cause = f"the times are in {stated}, which cannot be turned into {asked}"
            raise self.table.error(cause, f"Leave out {spell('time_unit')}.")
        options = f"{spell('origin')} and {spell('until')}"
        self.table.note(f"Times are converted from {own} to {wanted}. Any {options} are in {own}.")
        return wanted, SECONDS[wanted] / (own.multiple * SECONDS[own.name])

    def _moment(self, flag: str, moment: Moment) -> float:
        text = cleaned([str(moment)])[0]
        in_numbers = self.read.order not in (None, *ORDER_WORDS)
        if _is_number(moment) and (in_numbers or not self.dated):
            number = NumberTexts([text]).values(self.table.options.decimal or ".")
            if isinstance(moment, int | float) and abs(moment) <= limits.MAGNITUDE:
                number[0] = moment
            if self.dated and abs(number[0]) < 1e15:
                number = as_instants(self.table, number, str(self.read.order))
            if abs(number[0]) <= (2.5e17 if self.dated else limits.MAGNITUDE):
                return float(number[0])
        if not self.dated:
            unit = time_unit(self._file_unit or "")
            if unit and isinstance(moment, datetime.timedelta):
                return moment.total_seconds() / SECONDS[unit]
            remedy = "The log's times are numbers, so give one such as 1500.5."
            raise InputError(f"{shown(text)} is not an age", remedy=remedy, place=(flag,))
        return self._instant(flag, text)

    def _instant(self, flag: str, text: str) -> float:
        date = Dates([text])
        orders = [self.read.order] if self.read.order in ORDER_WORDS else ["dmy", "mdy"]
        readings = {float(found) for order in orders if not np.isnan(found := date.instants(str(order))[0])}
        zoned, offset = not np.isnan(date.offset[0]), self.read.utc_offset
        if len(readings) != 1:
            cause = "is ambiguous" if readings else "is not a date, but the log's times are"
            raise InputError(f"{shown(text)} {cause}", remedy="Write it like 2024-01-31.", place=(flag,))
        if zoned and offset is None:
            cause = f"{shown(text)} has a time zone, but the log's dates have none"
            raise InputError(cause, remedy="Leave the zone out.", place=(flag,))
        if offset and not zoned:
            self.table.note(f"{flag} is taken in the zone of the log's earliest date, UTC{offset / HOUR:+g}.")
            return readings.pop() - offset
        return readings.pop()


def order_by(unit: Ints, time: Floats) -> Ints:
    """The order that sorts rows by unit and time, and keeps ties as they are."""
    if in_order(unit, time, time).all():
        return np.arange(len(unit))
    return np.argsort(by_unit_and_time(unit, time), kind="stable")


def firsts(unit: Ints) -> Bools:
    """Marks each unit's first entry in sorted rows."""
    marks = np.ones(len(unit), dtype=bool)
    marks[1:] = unit[1:] != unit[:-1]
    return marks


def lasts(unit: Ints) -> Bools:
    return np.roll(firsts(unit), -1)


def _is_number(moment: Moment) -> bool:
    valid = NumberTexts(cleaned([str(moment)])).valid
    return bool(valid["."][0] or valid[","][0])


def _holds_elapsed_times(table: InputTable, role: str) -> bool:
    """Whether a column holds ages as durations. Times of day and dates can look like them."""
    cells = table.cells[role]
    if cells.values.dtype.kind == "m":
        return True
    if cells.text_at(int((~table.blank(role)).argmax()))[:5] in ("1899-", "1900-", "1904-"):
        return False
    if (seconds := elapsed_seconds(table, role)) is None:
        return False
    if role != "gap" and not (seconds > SECONDS["days"]).any() and " day" not in cells.words:
        remedy = "Put the date and the time in one cell, or write an age as a plain number."
        table.refuse(
            ~table.blank(role), role, "could be a time of day without its date", remedy, unreadable=False
        )
    remedy = "Give the cell the format of a date, or write an age as a plain number."
    table.refuse(seconds > 80 * SECONDS["years"], role, "could be a date in the format of a duration", remedy)
    return True


def _read_elapsed(
    table: InputTable, roles: Sequence[str], elapsed: Sequence[str], label: str | None
) -> tuple[Times, str]:
    """Times of which some are durations, and the unit that they are turned into: by default days."""
    unit = time_unit(label or "days") or str(label)
    if ":" in unit:
        unit = str(parse_unit(unit) or unit)
    plain = [role for role in roles if role not in elapsed and not table.blank(role).all()]
    if plain and not label:
        remedy = f"Write all times alike, or give the unit of numbers with {spell('time_unit', 'NAME')}."
        raise table.error("has no unit of time, but another column holds durations", remedy, column=plain[0])
    return Times({role: read_durations(table, role, unit, optional=True) for role in roles}), unit
