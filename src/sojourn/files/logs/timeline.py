"""A log's units and times, and how its times become ages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, listing, unknown
from sojourn.files.logs.names import unit_names
from sojourn.files.logs.options import LogOptions, Moment
from sojourn.files.tables.cells import cleaned, shown
from sojourn.files.tables.dates import DAY, HOUR, SECOND, Dates, written
from sojourn.files.tables.header import key
from sojourn.files.tables.numbers import Numerals
from sojourn.files.tables.read import check_one_time_unit
from sojourn.files.tables.table import Table
from sojourn.files.tables.times import ORDER_WORDS, as_instants, read_times
from sojourn.files.tables.units import SECONDS, USAGE_UNITS, time_unit
from sojourn.model.logs import by_unit_and_time, in_order
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.options import spell

_RESOLUTIONS = (DAY, HOUR, 60 * SECOND, SECOND, SECOND / 1000, 1.0)


class Timeline:
    """The units of a log's rows, and their `times` by role, as the file gives them: ages or instants.

    `origin` is the time at which a unit with no start of its own has age 0, and `until` that at which
    all observation stops, if the user gave one.
    """

    def __init__(
        self,
        table: Table,
        roles: Sequence[str],
        *,
        optional: Sequence[str] = (),
        options: LogOptions,
    ) -> None:
        self.table = table
        origin, until, unit_of_time = options.origin, options.until, options.time_unit
        self._starts_at_event, self._open_units = False, 0
        self.units, self.unit = unit_names(table)
        check_one_time_unit(table, roles)
        stated = _stated_unit(table, roles[0])
        implied = [not _is_number(moment) for moment in (origin, until) if moment is not None]
        dated = True if any(implied) else False if unit_of_time or stated else None
        self._read = read_times(table, roles, optional=optional, dated=dated)
        self.times, self.dated = self._read.values, self._read.dated
        self.time_unit, self._scale = self._choose_unit(stated, unit_of_time)
        self.until = None if until is None else self._moment(spell("until"), until)
        self._origin_given = origin is not None
        earliest = float(min(np.fmin.reduce(times) for times in self.times.values()))
        self.origin = (
            self._moment(spell("origin"), origin) if origin is not None else earliest if self.dated else 0.0
        )

    def show(self, time: float) -> str:
        if not self.dated:
            return f"{time:.12g}"
        return written(time) + ("" if self._read.utc_offset is None else " UTC")

    def name(self, row: int) -> str:
        return shown(self.units[self.unit[row]])

    def origins(self, own: Floats, what: str) -> Floats:
        """The time at which each unit has age 0. `own` is its `what` in the log, or NaN if it has none."""
        has_own = ~np.isnan(own) & self.dated
        origins = np.where(has_own, own, self.origin)
        for role, times in self.times.items():
            early = times < origins[self.unit]
            if self.dated or self._origin_given:
                self.table.refuse(
                    early, role, f"is before the origin, {self.show(self.origin)}", f"Move {spell('origin')}."
                )
            self.table.refuse(
                early,
                role,
                "is a negative age",
                f"Correct it, or give the time of age 0 as {spell('origin')}.",
            )
        self._note_origins(int(has_own.sum()), what)
        return origins

    def ages(self, times: Floats, origins: Floats) -> Floats:
        ages = times - origins
        ages /= self._scale
        if ages.max(initial=0) > limits.MAGNITUDE:
            raise self.table.fault(
                None, None, f"an age is beyond {limits.MAGNITUDE:g}", "Choose other units."
            )
        return ages

    def observed(self, unit: Ints) -> tuple[list[str], Ints]:
        """The names of the units that still have a record at `until`, and each unit's new index."""
        present = np.bincount(unit, minlength=len(self.units)) > 0
        if present.all():
            return self.units, np.arange(len(present))
        if not present.any():
            raise self.table.fault(
                None, None, f"nothing was observed by the time of {spell('until')}", "Give a later one."
            )
        gone = [self.units[index] for index in np.flatnonzero(~present).tolist()]
        self.table.note_left_out(f"Left out, as not yet observed at {spell('until')}: {listing(gone)}.")
        return [self.units[index] for index in np.flatnonzero(present).tolist()], np.cumsum(present) - 1

    def note_until(self, lost: int, what: str) -> None:
        if self.until is not None:
            stops = f"Observation stops at {self.show(self.until)}."
            if lost:
                self.table.note_left_out(f"{stops} {what} after that, which are left out: {lost:,}.")
            else:
                self.table.note(stops)

    def note_first_event(self, times: Floats, event: str) -> None:
        """`times` are those of the events of units that have no start of their own."""
        if self.dated and not self._origin_given and (times == self.origin).any():
            self._starts_at_event = True
            self.table.warnings.append(
                f"The log does not say when observation began, so its first {event} stands at age 0. "
                "That overstates the early rate, most of all in a power law: "
                f"give the date with {spell('origin')}."
            )

    def note_open_units(self, count: int, sentence: str) -> None:
        """One unit may well be watched until a failure, but a fleet seldom is."""
        if count and self.until is None:
            self._open_units = count
            if len(self.units) == 1:
                self.table.note(f"{sentence} If it went on, give {spell('until')}.")
            else:
                bias = f"If it went on, rates come out too high and seem to rise: give {spell('until')}."
                self.table.warnings.append(f"{sentence} {bias}")

    def lengths(self, role: str) -> Floats:
        """A column of lengths of time, on the scale of `times`. A blank is NaN."""
        table = self.table
        lengths = table.numbers(role, optional=True)
        table.refuse(lengths < 0, role, "is negative", "Correct it.")
        if not self.dated:
            check_one_time_unit(table, [*self.times, role])
            return lengths
        if (unit := _stated_unit(table, role)) not in SECONDS:
            remedy = "Put it in the header, as in 'duration (h)'."
            raise table.fault(None, role, "needs a unit of time, as the other times are dates", remedy)
        seconds = lengths * SECONDS[str(unit)]
        table.refuse(seconds > 1000 * SECONDS["years"], role, "is over a thousand years", "Correct it.")
        return np.round(seconds * SECOND)

    def common(self) -> dict[str, Any]:
        """The fields that every kind of log has, but for its units."""
        resolution = None
        if self.dated:
            every = np.concatenate(list(self.times.values()))
            since = (every[~np.isnan(every)] - np.nanmin(every)).astype(np.int64)
            resolution = next(step for step in _RESOLUTIONS if not (since % int(step)).any()) / self._scale
        return {
            "time_unit": self.time_unit,
            "resolution": resolution,
            "notes": self.table.notes,
            "left_out": tuple(self.table.left_out),
            "warnings": tuple(self.table.warnings),
            "starts_at_event": self._starts_at_event,
            "open_units": self._open_units,
        }

    def _note_origins(self, own: int, what: str) -> None:
        option = spell("origin")
        source = option if self._origin_given else f"the earliest date read; set another with {option}"
        common = f"{self.show(self.origin)} ({source})"
        if own == len(self.units):
            unused = f" So {option} has no effect." if self._origin_given else ""
            self.table.note(f"Ages are in {self.time_unit} from each unit's {what}.{unused}")
        elif own:
            others = f"for the {len(self.units) - own:,} without one from {common}"
            self.table.note(f"Ages are in {self.time_unit} from each unit's {what}, and {others}.")
        elif self.dated or self._origin_given:
            self.table.note(f"Ages are {f'in {self.time_unit} ' if self.time_unit else ''}from {common}.")

    def _choose_unit(self, stated: str | None, asked: str | None) -> tuple[str | None, float]:
        """The unit of the ages, and its length in the file's times."""
        wanted = time_unit(asked or "days")
        if self.dated:
            if wanted is None:
                raise unknown("unit of time", asked, SECONDS, spell("time_unit"))
            return wanted, SECONDS[wanted] * SECOND
        if not asked or not stated or (wanted or asked) == stated:
            return (asked and (wanted or asked)) or stated, 1.0
        if wanted is None or stated not in SECONDS:
            cause = f"the times are in {stated}, which cannot be turned into {asked}"
            raise self.table.fault(None, None, cause, f"Leave out {spell('time_unit')}.")
        self.table.note(f"Times are converted from {stated} to {wanted}.")
        return wanted, SECONDS[wanted] / SECONDS[stated]

    def _moment(self, flag: str, moment: Moment) -> float:
        text = cleaned([str(moment)])[0]
        in_numbers = self._read.order not in (None, *ORDER_WORDS)
        if _is_number(moment) and (in_numbers or not self.dated):
            number = Numerals([text]).values(self.table.options.decimal or ".")
            if isinstance(moment, int | float) and abs(moment) <= limits.MAGNITUDE:
                number[0] = moment
            if self.dated and abs(number[0]) < 1e15:
                number = as_instants(number, str(self._read.order))
            if abs(number[0]) <= (2.5e17 if self.dated else limits.MAGNITUDE):
                return float(number[0])
        if not self.dated:
            remedy = "The log's times are numbers, so give one such as 1500.5."
            raise InputError(f"{shown(text)} is not an age", remedy=remedy, place=(flag,))
        return self._instant(flag, text)

    def _instant(self, flag: str, text: str) -> float:
        date = Dates([text])
        orders = [self._read.order] if self._read.order in ORDER_WORDS else ["dmy", "mdy"]
        readings = {float(found) for order in orders if not np.isnan(found := date.instants(str(order))[0])}
        zoned, offset = not np.isnan(date.offset[0]), self._read.utc_offset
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
    valid = Numerals(cleaned([str(moment)])).valid
    return bool(valid["."][0] or valid[","][0])


def _stated_unit(table: Table, role: str) -> str | None:
    """The unit of time in a header such as `hours` or `age (h)`."""
    label = table.units.get(role, "")
    if label and label != "-" and label.lower() != "utc":
        return time_unit(label) or label
    header = key(table.headers[role]).removeprefix("operating").removeprefix("running")
    if header in USAGE_UNITS:
        return header
    return time_unit(header) if len(header) > 2 else None
