"""Write tables for tests, and turn logs into plain values that can be compared."""

from __future__ import annotations

import datetime
import zipfile

import xlsxwriter

from sojourn.files.logs import read
from sojourn.files.logs.options import LogOptions
from sojourn.model.logs import CountLog, FailureLog


def saved(folder, content, name="log.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read_log(source, **options):
    return read.read_log(source, LogOptions(**options))


def log_of(folder, content, **options):
    return read_log(saved(folder, content), **options)


def workbook(path, *rows, **sheets):
    """A workbook with `rows` on its only sheet, or with the named sheets."""
    with xlsxwriter.Workbook(path) as book:
        dates = book.add_format({"num_format": "dd/mm/yyyy hh:mm"})
        for name, lines in (sheets or {"Sheet1": rows}).items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(lines):
                for column, cell in enumerate(cells):
                    sheet.write(row, column, cell, dates if isinstance(cell, datetime.date) else None)
    return path


def rewrite_part(path, part, change):
    """Replace one part of a zipped workbook by `change` of it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[part] = change(parts[part])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def open_document(path, rows):
    """An .ods file whose one sheet has these rows, given as XML."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    table = f'<table:table table:name="Log">{rows}</table:table>'
    body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return path


def records(log):
    """Unit → (failures, windows), or its periods with their counts, or its stays with their next states."""

    def rows(unit, *arrays):
        return [
            tuple(round(x, 9) for x in row[1:])
            for row in zip(*(a.tolist() for a in arrays), strict=True)
            if row[0] == unit
        ]

    found = {}
    for at, name in enumerate(log.units):
        if isinstance(log, FailureLog):
            failures = [time for (time,) in rows(at, log.failure_unit, log.failure_time)]
            found[name] = (failures, rows(at, log.window_unit, log.window_start, log.window_end))
        elif isinstance(log, CountLog):
            found[name] = rows(at, log.unit, log.start, log.end, log.count)
        else:
            states = [*log.states, None]
            stays = rows(at, log.unit, log.state, log.start, log.end, log.next_state)
            found[name] = [(states[state], start, end, states[to]) for state, start, end, to in stays]
    return found


def noted(log, words):
    return any(words in note for note in (*log.notes, *log.warnings))
