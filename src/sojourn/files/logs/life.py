"""Life data: a row for each item that fails once, or for a number of like items."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.files.logs.assets import Assets
from sojourn.files.logs.carried import header_of
from sojourn.files.logs.events import FAILURE
from sojourn.files.logs.exposure import Exposure
from sojourn.files.logs.life_roles import failed_rows, retired_rows
from sojourn.files.logs.log_times import LogTimes
from sojourn.files.logs.options import LogOptions
from sojourn.files.tables.cells import Cells, objects
from sojourn.files.tables.table import InputTable
from sojourn.model.logs import BLANK, LifeLog, LogColumn, Reading
from sojourn.runtime.arrays import Bools, Floats, Ints
from sojourn.runtime.options import spell

_MOST_ITEMS = 10**12  # in one row, so that sums of counts stay exact
_MOST_AS_UNITS = 10_000
_ENDLESS = re.compile(r"\+?inf(inity)?|∞|\*|NA", re.IGNORECASE)


def read_life(table: InputTable, options: LogOptions, carry: Sequence[str], assets: Assets | None) -> LifeLog:
    count, named, bracketed = _counts(table), "unit" in table, "time" not in table
    table, count = _with_items(_with_open_ends(table.take(count > 0))), count[count > 0]
    log = _times(table, options, carry, assets)
    origins = log.origins(np.full(len(log.units), np.nan), "")
    entry = np.fmax(log.times.get("entry", origins), origins)
    lower, upper = _brackets(log, entry) if bracketed else _events(log, entry)
    count = np.pad(count, (0, len(log.units) - len(count)), constant_values=1)
    removed = np.pad(retired_rows(table), (0, len(log.units) - len(table)))
    if log.until is not None:
        removed &= lower <= log.until
        lost = np.isfinite(upper) & (upper > log.until)
        log.note_until(int(count[lost].sum()), "Failures")
        lower, upper = np.minimum(lower, log.until), np.where(lost, np.inf, upper)
    entry = entry if log.since is None else np.maximum(entry, log.since)
    row = np.flatnonzero(entry <= lower)
    units, running, common = log.observed(row)[0], np.isinf(upper[row]), log.common()
    for name, column in common["columns"].items():
        listed = assets and header_of(assets.table, name)
        splits = "units" if listed else _splits(column, running)
        common["columns"][name] = replace(column, of_failure=column.of_unit, splits=splits)
    ends = lower, np.where(np.isinf(upper), lower, upper), entry
    lower, upper, entry = (log.ages(times[row], origins[row]) for times in ends)
    # Only such tables were ever read as failures. So many items would make those models slow.
    readable = options.kind is None and not bracketed and (named or len(np.unique(lower[running])) <= 1)
    return LifeLog(
        units=units,
        lower=lower,
        upper=np.where(running, np.inf, upper),
        entry=entry,
        count=count[row],
        removed=removed[row],
        also_failures=bool(readable and count.sum() <= max(len(count), _MOST_AS_UNITS)),
        reading=Reading(kind="life", rows=len(table), columns=getattr(log, "service_columns", {})),
        **common,
    )


def _times(table: InputTable, options: LogOptions, carry: Sequence[str], assets: Assets | None) -> LogTimes:
    """The items are the rows, in their order, and then those that only an asset list has."""
    roles = [role for role in ("time" if "time" in table else "upper", "lower", "entry") if role in table]
    log: LogTimes
    if roles == ["time"] and ("installed" in table or assets or options.from_ is not None):
        marks = np.full(len(table), FAILURE)
        log = Exposure(table, "failures", roles, options, carry, assets, marks)
        table.refuse(log.unit != np.arange(len(table)), "unit", "has two rows", "Keep one for each item.")
        if log.until_guessed and (log.all_units or np.isnan(log.times["time"]).any()):
            last = f"the last date in the log, {log.show(log.until or 0.0)}"
            table.warn(
                f"Items with no date are taken to have run until {last}. Set it with {spell('until')}."
            )
    elif options.from_ is not None:
        raise table.error(f"{spell('from_')} needs a column 'time' alone", "Give a column 'entry' instead.")
    else:
        optional = [role for role in roles if role != "time" or options.until is not None]
        log = LogTimes(table, roles, optional, options, carry, assets)
    if log.dated and options.origin is None and np.isnan(log.installed).any():
        remedy = f"Give each a date 'installed', or the date on which all were new with {spell('origin')}."
        raise table.error("the items' ages are not known from these dates", remedy, column=roles[0])
    return log


def _counts(table: InputTable) -> Ints:
    if "count" not in table:
        return np.ones(len(table), dtype=np.int64)
    count = table.numbers("count")
    unreal = (count < 0) | (count % 1 != 0) | (count > _MOST_ITEMS)
    table.refuse(unreal, "count", "is not a number of items", "Write a whole number, 0 or more.")
    if not count.any():
        raise table.error("is 0 in every row", "Write the number of items in each.", column="count")
    return count.astype(np.int64)


def _with_open_ends(table: InputTable) -> InputTable:
    """An infinite upper end is the same as a blank one."""
    if "upper" not in table:
        return table
    cells = table.cells["upper"]
    if cells.values.dtype.kind == "f":
        values = np.where(cells.values == np.inf, np.nan, cells.values)
    elif cells.values.dtype == object:
        pairs = zip(cells.values.tolist(), cells.texts, strict=True)
        values = objects(["" if _ENDLESS.fullmatch(text) else value for value, text in pairs])
    else:
        return table
    return replace(table, cells={**table.cells, "upper": Cells(values, cells.codes)}, _numerals={})


def _with_items(table: InputTable) -> InputTable:
    """Each row is a unit of its own. Unless the table names them all apart, they are named by their lines."""
    if "unit" in table:
        names = table.cells["unit"].labels()[0]
        if len({name.casefold().removesuffix(".") for name in names if name}) == len(table):
            return table
        table.note(f"Names repeat in column {table.headers['unit']!r}, but each row counts as another item.")
    others = {**table.others, **({table.headers["unit"]: table.cells["unit"]} if "unit" in table else {})}
    cells = {**table.cells, "unit": Cells(table.lines, np.arange(len(table)))}
    return replace(table, cells=cells, headers={**table.headers, "unit": "(line)"}, others=others)


def _events(log: LogTimes, entry: Floats) -> tuple[Floats, Floats]:
    """The ages between which each item failed. With `lower`, a failure was only found at its `time`."""
    table, time, failed = log.table, log.times["time"], failed_rows(log.table)
    table.refuse(failed & np.isnan(time), "time", "is blank, but the item failed", "Fill it in.")
    table.refuse(time < entry[: len(time)], "time", "is before the item's entry", "Correct one of them.")
    added = (0, len(log.units) - len(time))
    time, failed = np.pad(time, added, constant_values=np.nan), np.pad(failed, added)
    lower = np.where(np.isnan(time), log.stops if isinstance(log, Exposure) else np.inf, time)
    if "lower" in log.times:
        table.refuse(log.times["lower"] > time, "lower", "is after the item's time", "Correct one of them.")
        lower = np.where(failed & ~np.isnan(log.times["lower"]), np.fmax(log.times["lower"], entry), lower)
    return lower, np.where(failed, time, np.inf)


def _brackets(log: LogTimes, entry: Floats) -> tuple[Floats, Floats]:
    table, lower, upper = log.table, log.times["lower"], log.times["upper"]
    table.refuse(np.isnan(lower) & np.isnan(upper), "lower", "is blank, like the upper end", "Fill in one.")
    table.refuse(upper < lower, "upper", "is below the lower end", "Correct one of them.")
    if "entry" in table:
        late = np.fmax(lower, upper) < entry
        table.refuse(late, "entry", "is after the item was last seen", "Correct one of its ages.")
    return np.fmax(lower, entry), np.where(np.isnan(upper), np.inf, upper)


def _splits(column: LogColumn, running: Bools) -> str | None:
    """A mode is blank on suspensions, and a class has values that both failures and suspensions share."""
    codes = column.of_unit
    if codes is None or not running.any():
        return None
    if (codes[running] == BLANK).all():
        return "failures"
    return (
        "units"
        if running.all() or np.isin(codes[running & (codes != BLANK)], codes[~running]).any()
        else None
    )
