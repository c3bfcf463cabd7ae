"""The asset list: one row for each unit, those that never failed too."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from sojourn.files.logs.carried import header_of
from sojourn.files.logs.headers import asset_columns
from sojourn.files.logs.names import loosely
from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.time_columns import promoted, renamed
from sojourn.files.tables.options import ModelTableOptions, column_option
from sojourn.files.tables.read import TableSource, open_table
from sojourn.files.tables.table import InputTable
from sojourn.runtime.arrays import Ints


class Assets:
    """The `table` of assets, the `names` of its units, and which of them are `chosen` by the filters."""

    def __init__(self, source: TableSource, options: LogOptions, log: InputTable) -> None:
        shared = ModelTableOptions(date_order=options.date_order, fallback_encoding=options.encoding)
        columns = asset_columns(options.columns or {}, log.headers.get("unit"))
        table = open_table(source, columns, options=shared, spelling="caller")
        if "as in the log" in table:
            table = renamed(table, "as in the log", "unit")
        elif "unit" not in table and (header := header_of(table, "location")):
            table = promoted(table, header, "unit")
        if "unit" not in table:
            raise table.error(
                "no column names the units", "Give it the same header as in the log, or 'unit'."
            )
        if "unit" not in log:
            raise log.error(
                "an asset list needs the units' names", f"Name them with {column_option('unit')}."
            )
        self.table = table
        self.names, codes = table.labels("unit")
        repeats = np.append(False, codes[1:] <= np.maximum.accumulate(codes)[:-1])
        table.refuse(repeats, "unit", "is listed twice", "Keep one row for each unit.")
        self.chosen = np.ones(len(table), dtype=bool)

    def rows_of(self, units: Sequence[str]) -> Ints:
        """Each unit's row, or −1. Letter case, spaces and the zeros that pad a number do not count."""
        exact = {name: row for row, name in enumerate(self.names)}
        if all(name in exact for name in units):
            return np.array([exact[name] for name in units], dtype=np.int64)
        loose: dict[str, int] = {}
        for row, form in enumerate(_forms(self.names)):
            loose[form] = -1 if form in loose else row
        pairs = zip(units, _forms(units), strict=True)
        return np.array([exact.get(name, loose.get(form, -1)) for name, form in pairs], dtype=np.int64)


def _forms(names: Sequence[str]) -> list[str]:
    return [re.sub(r"^0+(?=\d+$)", "", form) for form in loosely(names)]
