"""Input past a limit is refused in a process that has little memory and little processor time."""

import os
import subprocess
import sys
import zipfile

import pytest
from support.logs import open_document, rewrite_part, saved, workbook

from sojourn import limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")

SHEET = "xl/worksheets/sheet1.xml"
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from sojourn.errors import SojournError
from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.read import read_log
try:
    print(read_log(sys.argv[1], LogOptions()))
except SojournError as error:
    print(type(error).__name__, error)
"""


def outcome(path):
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, path], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


@pytest.fixture
def book(tmp_path):
    return workbook(tmp_path / "log.xlsx", ["unit", "time"], ["A", 5])


def refused(path, words):
    printed = outcome(path)
    assert printed.startswith(f"LimitError {path}"), printed
    assert words in printed


def test_a_huge_file(tmp_path):
    path = saved(tmp_path, "time\n1\n")
    os.truncate(path, 8 * limits.TABLE_FILE_BYTES)
    refused(path, "larger than the limit")


def test_too_many_rows(tmp_path):
    refused(saved(tmp_path, "time\n" + "1\n" * limits.TABLE_ROWS), "rows, above the limit")


def test_too_many_columns(tmp_path):
    refused(saved(tmp_path, "time" + ",x" * 10**6 + "\n1\n"), "columns, above the limit")


def test_a_wide_header_over_many_short_rows(tmp_path):
    refused(saved(tmp_path, "time" + ",x" * 10_000 + "\n" + "1\n" * 10**5), "cells, above the limit")


def test_too_many_states(tmp_path):
    refused(saved(tmp_path, "time,state\n" + "".join(f"{k},s{k}\n" for k in range(1000))), "1,000 states")


@pytest.mark.parametrize("cell", ['"' + "x" * 10**7, "9" * 10**5, "a" + "\u0315\u0300" * 2 * 10**5], ids=len)
def test_an_enormous_cell(tmp_path, cell):
    printed = outcome(saved(tmp_path, f"unit,time\nA,1\nA,{cell}\n"))
    assert "line 3" in printed
    assert len(printed) < 500


def test_a_row_of_millions_of_cells(tmp_path):
    refused(saved(tmp_path, "unit,time\n" + "ab," * 3 * 10**7), "line 2: is longer than the limit")


@pytest.mark.parametrize("honest", [True, False])
def test_a_zip_bomb(book, honest):
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED) as archive:
        with archive.open("xl/worksheets/sheet2.xml", "w") as part:
            for _ in range(64):
                part.write(b" " * 2**20)
        if not honest:
            archive.infolist()[-1].file_size = 10
    refused(book, "unpacks to more than")


def test_a_cell_in_the_far_corner(book):
    corner = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    refused(
        rewrite_part(book, SHEET, lambda xml: xml.replace(b"</sheetData>", corner)), "cells, above the limit"
    )


def test_a_sheet_that_only_claims_to_be_huge_or_is_formatted_far_out_is_read(book):
    corner = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    rewrite_part(
        book, SHEET, lambda xml: xml.replace(b"A1:B2", b"A1:XFD1048576").replace(b"</sheetData>", corner)
    )
    assert "1 failures" in outcome(book)


def test_one_long_text_in_many_cells(book):
    rewrite_part(book, "xl/sharedStrings.xml", lambda xml: xml.replace(b">A<", b">" + b"x" * 10**6 + b"<"))
    rows = b'<row><c t="s"><v>2</v></c></row>' * 5000
    refused(
        rewrite_part(book, SHEET, lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>")),
        "more text",
    )


def test_a_list_of_texts_that_claims_to_be_huge(book):
    claim = b'uniqueCount="99999999999"'
    refused(
        rewrite_part(book, "xl/sharedStrings.xml", lambda xml: xml.replace(b'uniqueCount="3"', claim)),
        "texts",
    )


def test_an_open_document_that_repeats_a_cell(tmp_path):
    cell = (
        '<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
    )
    rows = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    refused(open_document(tmp_path / "log.ods", rows), "cells, above the limit")
