"""Scan the sheets of an .xls file, which is a stream of binary records. Their names are those of [MS-XLS]."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator

import olefile

from sojourn.files.tables.sheet_info import DAY_ZERO_1904, SheetInfo

_BOF, _EOF, _BOUND_SHEET, _DATE_1904, _FILE_PASS, _RECALC_ID = 0x809, 0x0A, 0x85, 0x22, 0x2F, 0x1C1
_ROW, _UNCALCED = 0x208, 0x5E
_FORMULA, _BOOL_ERR, _NUMBER, _RK, _MUL_RK, _LABEL, _LABEL_SST = 0x06, 0x205, 0x203, 0x27E, 0xBD, 0x204, 0xFD
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def scan_xls(data: bytes) -> list[SheetInfo]:
    """The sheets in order. The parser reads all at once, so all are scanned now."""
    with olefile.OleFileIO(io.BytesIO(data)) as file:
        if file.exists("EncryptedPackage"):  # the parser says that it needs a password
            return []
        stream: bytes = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    book = list(_records(stream, 0))
    kinds = dict(book)
    if _FILE_PASS in kinds:
        return []
    starts = [int.from_bytes(body[:4], "little") for kind, body in book if kind == _BOUND_SHEET]
    scans = {start: _scan(stream, start) for start in set(starts)}
    # A program that calculates leaves its version, or at least one result.
    calculated = _RECALC_ID in kinds or any(info.has_results for info in scans.values())
    for info in scans.values():
        info.needs_calculation |= not calculated
        if any(kinds.get(_DATE_1904, b"")):
            info.day_zero = DAY_ZERO_1904
    return [scans[start] for start in starts]


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that starts `at`, without the parts inside it, such as charts."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _scan(stream: bytes, start: int) -> SheetInfo:
    info = SheetInfo()
    for kind, body in _records(stream, start):
        if kind == _UNCALCED:
            info.needs_calculation = True
        elif kind == _ROW and body[12] & 0x20:
            row = int.from_bytes(body[:2], "little")
            info.hidden_rows.append(range(row, row + 1))
        elif kind in (_FORMULA, _BOOL_ERR, _NUMBER, _RK, _MUL_RK, _LABEL, _LABEL_SST):
            _scan_cell(info, kind, body)
    return info


def _scan_cell(info: SheetInfo, kind: int, body: bytes) -> None:
    row, column = cell = struct.unpack_from("<HH", body)
    info.extend(row + 1, column + 1)
    value = body[6:14]
    if kind == _BOOL_ERR and value[1]:
        info.errors.append(((cell, cell), _ERRORS.get(value[0], "#ERROR!")))
    elif kind in (_RK, _MUL_RK):  # six bytes for each number, the last of which holds the sign
        info.negative += [(row, column + at) for at, last in enumerate(body[9::6]) if last & 0x80]
    elif kind in (_NUMBER, _FORMULA) and struct.unpack("<d", value)[0] < 0:
        info.negative.append(cell)
    if kind == _FORMULA:
        result = value[0] if value[6:] == b"\xff\xff" else None  # 2 is an error, and 3 an empty text
        if result == 2:
            info.errors.append(((cell, cell), _ERRORS.get(value[2], "#ERROR!")))
        if result == 3 or not any(value):
            info.zero_results.append(cell)
        else:
            info.has_results = True
