"""Rows that cannot be read: refuse them, or leave them out and say which."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sojourn.errors import InputError, counted
from sojourn.files.logs.events import OTHER
from sojourn.files.tables.table import InputTable
from sojourn.model.logs import Log
from sojourn.runtime.arrays import Ints
from sojourn.runtime.options import spell


def read_good_rows(
    table: InputTable, marks: Ints, read: Callable[[InputTable, Ints], Log], *, skip: bool, offer: bool
) -> Log:
    """`read(table, marks)`, again and again without the rows that it refuses, if those may be left out.

    A row that is marked OTHER always may: it is no event, so it need not be valid.
    """
    skipped: list[int] = []
    most = np.count_nonzero(marks != OTHER) // 2  # with more, it is the column or an option that is wrong
    while True:
        notes, left_out, warnings = list(table.notes), list(table.left_out), list(table.warnings)
        try:
            log = read(replace(table, notes=notes, left_out=left_out, warnings=warnings), marks)
            break
        except InputError as error:
            if not table.refusals or (refusal := table.refusals[-1]).error is not error:
                raise
            bad = np.isin(table.lines, refusal.lines)
            if (idle := bad & (marks == OTHER)).any() and not idle.all():
                bad = idle
            elif not (refusal.unreadable and offer):
                raise
            elif len(skipped) + bad.sum() > most:
                if skip:
                    error.remedy = (
                        f"{error.remedy or ''} {spell('skip_bad_rows')} leaves out at most half the rows."
                    )
                raise
            elif skip:
                skipped += refusal.lines.tolist()
                lines = table.source.name_lines(refusal.lines)
                table.note_left_out(
                    f"Skipped {counted(len(refusal.lines), 'bad row')}, {lines}: {error.cause}."
                )
            else:
                error.remedy = (
                    f"{error.remedy or ''} Or leave such rows out with {spell('skip_bad_rows')}.".strip()
                )
                raise
            table, marks = table.take(~bad), marks[~bad]
    if skipped and log.reading:
        return replace(log, reading=replace(log.reading, skipped_lines=tuple(sorted(skipped))))
    return log
