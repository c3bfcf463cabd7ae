"""One failure mode of life data, for which the failures by other modes are suspensions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sojourn.files.logs.carried import all_columns, header_of
from sojourn.files.logs.filters import Filter, passing
from sojourn.files.logs.life_roles import RETIRED, failed_rows, retired_rows, suspended_rows
from sojourn.files.tables.cells import Cells, objects
from sojourn.files.tables.table import InputTable
from sojourn.runtime.options import spell


def with_chosen_modes(
    table: InputTable, filters: list[Filter], failures: list[Filter]
) -> tuple[InputTable, list[Filter]]:
    """The table in which only the chosen modes fail, and the filters that are not on a mode.

    A filter is on a mode if its column is blank on all suspensions.
    """
    if "time" not in table and failures:
        raise table.error(f"{spell('failures')} needs a column 'time'", "Leave it out.")
    if "time" not in table or not (filters or failures):
        return table, filters
    if "event" in table and any(
        header_of(table, rule.column) == table.headers["event"] for rule in (*filters, *failures)
    ):
        failed = np.ones(len(table), dtype=bool)  # its words need not be known
        running = suspended_rows(table)
    else:
        failed = failed_rows(table)
        running = ~failed

    def is_mode(rule: Filter) -> bool:
        cells = all_columns(table).get(header_of(table, rule.column) or "")
        return bool(cells and not failed.all() and cells.rows(cells.is_blank)[~failed].all())

    if not (modes := [*failures, *filter(is_mode, filters)]):
        return table, filters
    chosen = failed & passing(table, modes, "failures" if failures else "where")
    table.note_left_out(
        f"Failures are the rows with {' and '.join(map(str, modes))}. "
        f"Other rows that now count as suspensions: {int((failed & ~chosen).sum()):,}."
    )
    words = np.select([chosen, running & ~retired_rows(table)], ["failure", "suspension"], RETIRED)
    kinds, codes = np.unique(words, return_inverse=True)
    events = Cells(objects(kinds.tolist()), codes)
    header = str(header_of(table, modes[0].column))
    table = replace(table, cells={**table.cells, "event": events}, headers={"event": header, **table.headers})
    return table, [rule for rule in filters if rule not in modes]
