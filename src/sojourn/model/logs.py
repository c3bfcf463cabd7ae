"""Maintenance records as the fits take them: flat, sorted arrays, with units and states by index."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sojourn import limits
from sojourn.errors import InputError
from sojourn.model.fields import set_fields
from sojourn.runtime.arrays import Bools, Floats, Ints, frozen

CENSORED = -1  # the next state of a visit whose end was not seen
BLANK = -1  # the index of a value that is not given


@dataclass(frozen=True, eq=False)
class LogColumn:
    """A further column of a log or of its asset list, such as a class, a failure mode or a covariate.

    `texts` are its distinct values, and `numbers` the same as numbers, or None if some are words.
    `of_unit` holds an index into them for each of the log's units, or BLANK; it is None if the value
    changes within a unit. `of_failure` holds one for each failure, visit to a state, or row of counts.
    `splits` is "units" for a class, "failures" for a failure mode, and None where the log cannot tell.
    """

    header: str
    texts: tuple[str, ...]
    numbers: Floats | None
    of_unit: Ints | None
    of_failure: Ints | None
    splits: str | None


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a file was understood.

    Attributes
    ----------
    kind : str
        `failures`, `counts`, `states`, `outages` or `life`.
    rows : int
        The rows that were used.
    columns : mapping of str to str
        The header of the column that has each role.
    unused : tuple of str
        The headers of the columns that were not used.
    start, end : str or None
        The first and the last date or age of observation, over all units.
    start_basis, end_basis : str or None
        Where each comes from, and the option that sets it.
    counted : str or None
        Which rows count as failures, where the log has no column of events.
    skipped_lines : tuple of int
        The lines that could not be read, and were left out on request.
    """

    kind: str
    rows: int
    columns: Mapping[str, str]
    unused: tuple[str, ...] = ()
    start: str | None = None
    end: str | None = None
    start_basis: str | None = None
    end_basis: str | None = None
    counted: str | None = None
    skipped_lines: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Guess:
    """Something that a log does not say, and that could turn the verdict. `reason` has the remedy too.

    If the guess is wrong, each of `units` may have been observed only from the age in `start`, or until
    that in `end`; NaN leaves a unit as it is. With neither, there is no other reading to try, and no verdict.
    `all_units` says that the log has the units that never failed too.
    """

    reason: str
    units: Sequence[str] = ()
    start: Floats | None = None
    end: Floats | None = None
    all_units: bool = False


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Log:
    """What every log has.

    `units` holds the names that the arrays refer to by index. Times are ages, never negative, in
    `time_unit` (a label; None where the log does not say). `resolution` is the step to which dates
    were recorded, in that unit; None where the times were given as numbers. `notes` are sentences
    for the user: where ages run from, and what was merged, filtered or skipped. `left_out` repeats
    those about rows that were not used, and `warnings` say where the log may have been misread.

    Where a log does not say when observation began or stopped, its events stand in, which looks like a
    trend. `starts_at_event` says that age 0 is merely the first failure, and `open_units` counts the
    records that merely stop at their last row.

    `columns` are those that the reader was asked to carry, under the names by which they were asked for.
    `retired` names the units that will not run again.
    `reading` says how the file was understood, and `guesses` where a verdict must be checked.
    """

    units: Sequence[str]
    time_unit: str | None = None
    resolution: float | None = None
    notes: Sequence[str] = ()
    left_out: Sequence[str] = ()
    warnings: Sequence[str] = ()
    starts_at_event: bool = False
    open_units: int = 0
    retired: Sequence[str] = ()
    columns: Mapping[str, LogColumn] = field(default_factory=dict)
    reading: Reading | None = None
    guesses: Sequence[Guess] = ()

    def __post_init__(self) -> None:
        set_fields(self, units=_names("units", self.units), notes=tuple(self.notes))

    def _require(self, holds: Bools, unit: Ints, fault: str) -> None:
        if not holds.all():
            raise InputError(f"unit {self.units[unit[holds.argmin()]]!r}: {fault}")

    def _check_intervals(self, kind: str, unit: Ints, start: Floats, end: Floats) -> None:
        _same_length(f"{kind}s", unit, start, end)
        self._require(start <= end, unit, f"a {kind} ends before it starts")
        fault = f"{kind}s must be sorted by unit and time, and not overlap"
        self._require(in_order(unit, start, end), unit[1:], fault)
        every = np.arange(len(self.units))
        self._require(np.bincount(unit, minlength=len(every)) > 0, every, f"has no {kind}")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FailureLog(_Log):
    """The times at which units failed, and the windows in which they were observed.

    Failures and windows are each sorted by unit and time. Every unit has at least one window, and a
    unit's windows do not overlap. A failure lies in a window of its unit, either end included.
    Failures may be tied, a unit may have none, and a window may have no length.
    Preventive work (`pm_unit`, `pm_time`) is sorted likewise, and lies in the windows too.
    """

    failure_unit: Ints
    failure_time: Floats
    window_unit: Ints
    window_start: Floats
    window_end: Floats
    pm_unit: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    pm_time: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("failure_unit", "window_unit", "pm_unit"):
            set_fields(self, **{key: _indices(key, getattr(self, key), len(self.units))})
        for key in ("failure_time", "window_start", "window_end", "pm_time"):
            set_fields(self, **{key: _ages(key, getattr(self, key))})
        self._check_intervals("window", self.window_unit, self.window_start, self.window_end)
        unit, time = self.pm_unit, self.pm_time
        _same_length("preventive work", unit, time)
        self._require(in_order(unit, time, time), unit[1:], "preventive work must be sorted by unit and time")
        unit, time = self.failure_unit, self.failure_time
        _same_length("failures", unit, time)
        self._require(in_order(unit, time, time), unit[1:], "failures must be sorted by unit and time")
        window = self.failure_window
        inside = (self.window_start[window] <= time) & (time <= self.window_end[window])
        self._require(inside & (self.window_unit[window] == unit), unit, "a failure lies outside its windows")

    @cached_property
    def failure_window(self) -> Ints:
        """For each failure, the index of the window that holds it: the earlier one where two touch."""
        if len(self.window_unit) == len(self.units):
            return self.failure_unit
        ends = by_unit_and_time(self.window_unit, self.window_end)
        found = np.searchsorted(ends, by_unit_and_time(self.failure_unit, self.failure_time))
        return np.minimum(found, len(ends) - 1)

    def __repr__(self) -> str:
        return f"<FailureLog: {len(self.units):,} units, {len(self.failure_time):,} failures>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CountLog(_Log):
    """The number of failures in each interval (start, end].

    Intervals are sorted by unit and time and have a length. Those of a unit do not overlap, and may
    leave gaps. Where a column is carried, each row has `row_count` of the failures of `row_period`.
    """

    unit: Ints
    start: Floats
    end: Floats
    count: Ints
    row_period: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    row_count: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        super().__post_init__()
        set_fields(self, unit=_indices("unit", self.unit, len(self.units)))
        set_fields(self, start=_ages("start", self.start), end=_ages("end", self.end))
        set_fields(self, count=_indices("count", self.count, 2**53))
        self._check_intervals("period", self.unit, self.start, self.end)
        _same_length("counts", self.unit, self.count)
        self._require(self.start < self.end, self.unit, "a period has no length")

    def __repr__(self) -> str:
        return f"<CountLog: {len(self.units):,} units, {int(self.count.sum()):,} failures>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StateLog(_Log):
    """The visits of units to `states`, sorted by unit and time. Visits of no length are kept.

    `next_state` is the state entered at the end of a visit, or −1 where observation stopped first. A
    visit that is not censored is followed at once by a visit to its next state, which is another
    state; so each unit's last visit is censored. After a censored visit a record may resume later.
    `merged` counts the rows that were joined to others: repeated states and overlapping outages.
    """

    states: Sequence[str]
    unit: Ints
    state: Ints
    start: Floats
    end: Floats
    next_state: Ints
    merged: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        set_fields(self, states=_names("states", self.states))
        set_fields(self, unit=_indices("unit", self.unit, len(self.units)))
        set_fields(self, state=_indices("state", self.state, len(self.states)))
        set_fields(self, next_state=_indices("next_state", self.next_state, len(self.states), least=CENSORED))
        set_fields(self, start=_ages("start", self.start), end=_ages("end", self.end))
        self._check_intervals("visit", self.unit, self.start, self.end)
        _same_length("visits", self.unit, self.state, self.next_state)
        follows = (self.unit[1:] == self.unit[:-1]) & (self.start[1:] == self.end[:-1])
        follows = np.append(follows & (self.state[1:] == self.next_state[:-1]), False)
        self._require(follows | self.censored, self.unit, "a visit is not followed by one to its next state")
        self._require(self.state != self.next_state, self.unit, "a visit leads to its own state")

    @property
    def censored(self) -> Bools:
        """For each visit, whether observation stopped before it ended."""
        return np.equal(self.next_state, CENSORED)

    def __repr__(self) -> str:
        return f"<StateLog: {len(self.units):,} units, {len(self.states)} states, {len(self.unit):,} visits>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LifeLog(_Log):
    """Items that fail once. Each of `units` stands for `count` like items, observed from the age `entry`.

    They failed between the ages `lower` and `upper`, which are equal if the age is known. For a suspension
    `upper` is infinite. With `also_failures` the file could be a log of failures too, whose models and keys
    programs may rely on. The suspensions in `removed` are retired, or failed by another mode.
    """

    lower: Floats
    upper: Floats
    entry: Floats
    count: Ints
    also_failures: bool = False
    removed: Bools | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        set_fields(self, lower=_ages("lower", self.lower), entry=_ages("entry", self.entry))
        set_fields(self, upper=frozen(self.upper), count=_indices("count", self.count, 2**53, least=1))
        unit = np.arange(len(self.units))
        _same_length("items", unit, self.lower, self.upper, self.entry, self.count)
        self._require(
            (self.entry <= self.lower) & (self.lower <= self.upper), unit, "its ages are out of order"
        )

    @property
    def failed(self) -> Bools:
        return np.isfinite(self.upper)

    @property
    def bracketed(self) -> Bools:
        """Whether each failed at an age that is known only within limits."""
        return self.failed & (self.lower < self.upper)

    @property
    def in_service(self) -> Bools:
        gone = self.failed if self.removed is None else self.failed | self.removed
        return ~(gone | np.isin(self.units, self.retired) if self.retired else gone)

    def as_failures(self) -> FailureLog:
        """Each item as a unit whose record ends at `lower`."""
        row = np.repeat(np.arange(len(self.units)), self.count)
        age, failed, unit = self.lower[row], self.failed[row], np.arange(len(row))
        columns = {
            name: replace(column, of_unit=column.of_unit[row], of_failure=None)
            for name, column in self.columns.items()
            if column.of_unit is not None
        }
        common = {each.name: getattr(self, each.name) for each in fields(_Log)}
        common.update(units=self.units if len(row) == len(self.units) else unit + 1, columns=columns)
        if self.retired and len(row) > len(self.units):
            common["retired"] = tuple(map(str, unit[np.isin(self.units, self.retired)[row]] + 1))
        return FailureLog(
            **common,
            failure_unit=unit[failed],
            failure_time=age[failed],
            window_unit=unit,
            window_start=self.entry[row],
            window_end=age,
        )

    def __repr__(self) -> str:
        return f"<LifeLog: {int(self.count.sum()):,} items, {int(self.count[self.failed].sum()):,} failures>"


Log: TypeAlias = FailureLog | CountLog | StateLog | LifeLog


def by_unit_and_time(unit: Ints, time: Floats) -> np.ndarray[tuple[int], np.dtype[np.complex128]]:
    """One key that sorts by unit and then by time, exactly: NumPy orders complex numbers that way."""
    key = np.empty(len(unit), dtype=np.complex128)
    key.real, key.imag = unit, time
    return key


def in_order(unit: Ints, start: Floats, end: Floats) -> Bools:
    """For each entry but the first, whether it comes after the one before, by unit and then by time."""
    ordered: Bools = (unit[1:] > unit[:-1]) | ((unit[1:] == unit[:-1]) & (start[1:] >= end[:-1]))
    return ordered


def _names(key: str, names: Sequence[str]) -> tuple[str, ...]:
    checked = tuple(map(str, names))
    if not checked or len(set(checked)) < len(checked):
        raise InputError("must be one or more names, none repeated", place=(key,))
    return checked


def _ages(key: str, values: ArrayLike) -> Floats:
    ages = frozen(values)
    if ages.ndim != 1 or not ((ages >= 0) & (ages <= limits.MAGNITUDE)).all():
        raise InputError(f"must be a list of ages from 0 to {limits.MAGNITUDE:g}", place=(key,))
    return ages


def _indices(key: str, values: ArrayLike, count: int, *, least: int = 0) -> Ints:
    given = np.asarray(values)
    whole = given.dtype.kind in "iu" or (given.dtype.kind == "f" and (given == np.floor(given)).all())
    if given.ndim != 1 or not whole or not ((given >= least) & (given < count)).all():
        raise InputError(f"must be a list of whole numbers from {least} to {count - 1:,}", place=(key,))
    indices = given.astype(np.int64)
    indices.flags.writeable = False
    return indices


def _same_length(kind: str, *arrays: Floats | Ints) -> None:
    if len({len(array) for array in arrays}) > 1:
        raise InputError(f"the arrays that describe the {kind} differ in length")
