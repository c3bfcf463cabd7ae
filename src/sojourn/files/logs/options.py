"""How to read a log. The command imports this for its help, so it must not load NumPy."""

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

from sojourn.errors import InputError
from sojourn.files.tables.options import TableOptions
from sojourn.runtime import checks
from sojourn.runtime.options import Option

KINDS = ("failures", "counts", "states", "outages", "life")
Where: TypeAlias = str | Sequence[str] | Mapping[str, Any]
Moment: TypeAlias = str | float | datetime.date | datetime.timedelta


def _headers(name: str, columns: object) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        raise InputError(f"must map roles to headers, not {columns!r}", place=(name,))
    given = columns.items()
    return {
        str(role).strip().lower(): "" if header is None else str(header).strip() for role, header in given
    }


def _unit(name: str, unit: object) -> str:
    return checks.name(unit, name).strip()


@dataclass(frozen=True, kw_only=True)
class LogOptions(TableOptions):
    kind: Annotated[str | None, Option("What the log is, where its columns do not say.", choices=KINDS)] = (
        None
    )
    assets: Annotated[
        str | os.PathLike[str] | Any | None,
        Option("A table with one row for each unit, those that never failed too.", "TABLE"),
    ] = None
    columns: Annotated[
        Mapping[str, str] | None,
        Option(
            "The header of the column that has a role: unit, time, gap, event, state, start, end, "
            "duration, count, installed or retired. An empty header means that there is none.",
            "ROLE=HEADER",
            _headers,
        ),
    ] = None
    where: Annotated[
        Where | None, Option("Keep only some rows, as in site=north,south or cause!=test.", "COLUMN=A,B")
    ] = None
    failures: Annotated[
        Where | None,
        Option("The rows that are failures, as in 'Order Type=PM01'. All units stay observed.", "COLUMN=A,B"),
    ] = None
    pm: Annotated[Where | None, Option("The rows that are preventive work.", "COLUMN=A,B")] = None
    merge_same_day: Annotated[bool, Option("Count a unit's failures of one day as one.")] = False
    skip_bad_rows: Annotated[bool, Option("Leave out the rows that cannot be read, and list them.")] = False
    from_: Annotated[
        Moment | None, Option("The date or time from which the records are complete.", "WHEN")
    ] = None
    origin: Annotated[Moment | None, Option("The date or time of age 0.", "WHEN")] = None
    until: Annotated[Moment | None, Option("The date or time at which observation stops.", "WHEN")] = None
    time_unit: Annotated[
        str | None, Option("The unit of ages. Dates become days by default.", "UNIT", _unit)
    ] = None
