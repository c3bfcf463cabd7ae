"""The asset list: one row for each unit, those that never failed too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sojourn.files.logs.names import loosely
from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.roles import asset_columns
from sojourn.files.tables.options import TableOptions
from sojourn.files.tables.read import TableSource, open_table
from sojourn.runtime.arrays import Ints


class Assets:
    """The `table` of `--assets`, and the `names` of its units, row by row."""

    def __init__(self, source: TableSource, options: LogOptions) -> None:
        shared = TableOptions(date_order=options.date_order)
        self.table = table = open_table(source, asset_columns(), options=shared, spelling="caller")
        self.names, codes = table.labels("unit")
        repeats = codes != np.arange(len(codes))
        repeats[repeats.argmax() + 1 :] = False
        table.refuse(repeats, "unit", "is listed twice", "Keep one row for each unit.")

    def rows_of(self, units: Sequence[str]) -> Ints:
        """Each unit's row, or −1."""
        exact = {name: row for row, name in enumerate(self.names)}
        loose = {form: row for row, form in enumerate(loosely(self.names))}
        pairs = zip(units, loosely(units), strict=True)
        return np.array([exact.get(name, loose.get(form, -1)) for name, form in pairs], dtype=np.int64)
