"""Each way in which people save a table gives the same log as the clean file."""

import datetime

import pandas as pd
import pytest
from support.logs import log_of, noted, open_document, read_log, records, saved, workbook

from sojourn.errors import InputError

CLEAN = "unit,time,event\n007,120.5,failure\nNA,100,start\n007,1625,failure\n"
CLEAN += "NA,2210.25,failure\n007,3000,end\nNA,4100,end\nSüd,950,end\n"
EXPECTED = {"007": ([120.5, 1625], [(0, 3000)]), "NA": ([2210.25], [(100, 4100)]), "Süd": ([], [(0, 950)])}
HEADER, BODY = CLEAN.split("\n", 1)
ROWS = [line.split(",") for line in CLEAN.splitlines()]
SEMICOLONS = CLEAN.replace(",", ";")


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


def times_as(form, delimiter):
    rows = [ROWS[0], *([unit, form(float(time)), event] for unit, time, event in ROWS[1:])]
    return "\n".join(delimiter.join(row) for row in rows)


SILENT = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 3).rstrip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "quotes": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "stray spaces": each_line(lambda line: " " + line.replace(",", " ,\xa0") + " "),
    "letter case": CLEAN.replace(HEADER, "Unit,TIME,Event")
    .replace("failure", "FAILURE")
    .replace("end", "End"),
    "blank rows": "\n\n" + CLEAN.replace("\nNA", "\n  \n,,\n\nNA") + ",,\n",
    "trailing separators": each_line(lambda line: line + ","),
    "trailing separators below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "exponents": times_as("{:.8E}".format, ","),
    "spaces between thousands": times_as(lambda time: f"{time:,}".replace(",", "\u202f"), ","),
    "apostrophes between thousands": times_as(lambda time: f"{time:,}".replace(",", "’"), ";"),
    "full-width digits": CLEAN.replace("1625", "１６２５"),
    "zeros kept by a formula": CLEAN.replace("007", '="007"'),
}
NOTED = {
    "code page": (CLEAN.encode("cp1252"), "cp1252"),
    "decimal commas": (SEMICOLONS.replace(".", ","), "decimal comma"),
    "quoted decimal commas": (times_as(lambda time: f'"{time:g}"'.replace(".", ","), ","), "decimal comma"),
    "thousands commas": (times_as('"{:,g}"'.format, ","), "decimal point"),
    "thousands points": (
        times_as(lambda time: f"{time:,g}".translate({44: ".", 46: ","}), ";"),
        "decimal comma",
    ),
    "title": ("Pump failures, site 4\n\n" + CLEAN, "above the header: line 1"),
    "export details": ("Date:,2024-01-31\nUnit:,all\n" + CLEAN, "above the header: lines 1, 2"),
    "title with another delimiter": ("Pumps, valves, fans, and more\n" + SEMICOLONS, "above the header"),
    "extra columns": (each_line(lambda line: f'x,{line},"a, b"'), "unused=('x'"),
    "a remark of two lines": (
        each_line(lambda line: line + ",r").replace("end,r", 'end,"a\nb, c, d, e"'),
        "unused=('",
    ),
    "a header of two lines": (CLEAN.replace("time", '"time\n(h)"'), "'time': 'time (h)'"),
    "totals": (CLEAN + "Total,12105.75,\n", "totals: line 9"),
    "totals and averages": (CLEAN + "\nSum:,12105.75,\nAverage,1729.4,\n", "totals: lines 10, 11"),
    "subtotals": (CLEAN.replace("Süd", "NA Total,6410.25,\nSüd"), "totals: line 8"),
    "comments": (
        CLEAN.replace("NA,100", "# checked, twice, by us, in May\n#007,5,failure\nNA,100"),
        "comments",
    ),
    "header as a comment": ("# " + CLEAN + "# the end\n", "comments: line 9"),
    "joined files": (CLEAN.replace("Süd", f"\ufeff{HEADER}\nSüd"), "repeats of the header: line 8"),
    "row of units": (f"{HEADER}\n,h,\n{BODY}", "a row of units: line 2"),
    "other names": (CLEAN.replace(HEADER, "Asset ID,Age (h),Status"), "'unit': 'Asset ID'"),
}


@pytest.mark.parametrize("form", SILENT)
def test_forms_that_need_no_remark(tmp_path, form):
    log = log_of(tmp_path, SILENT[form])
    assert records(log) == EXPECTED
    assert log.notes == ()


@pytest.mark.parametrize("form", NOTED)
def test_forms_in_which_something_is_skipped_or_assumed_say_so(tmp_path, form):
    content, words = NOTED[form]
    log = log_of(tmp_path, content)
    assert records(log) == EXPECTED
    assert noted(log, words) or words in repr(log.reading), log.notes


def test_workbook_with_title_totals_and_another_sheet(tmp_path):
    rows = [[None, unit, float(time), event] for unit, time, event in ROWS[1:]]
    table = [["Pumps"], [], [None, *ROWS[0]], *rows, [None, "Total", "=SUM(C4:C10)"]]
    log = read_log(workbook(tmp_path / "log.xlsx", About=[["Read me"]], Log=table))
    assert records(log) == EXPECTED
    assert noted(log, "totals: row 11")
    assert noted(log, "not 'About'")


def test_a_workbook_is_known_by_its_content(tmp_path):
    assert records(read_log(workbook(tmp_path / "log.csv", *ROWS))) == EXPECTED
    assert records(read_log(saved(tmp_path, CLEAN, "log.xls"))) == EXPECTED


def test_open_document(tmp_path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = "".join(f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in ROWS)
    rows += '<table:table-row table:number-rows-repeated="1048000">'
    rows += '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    assert records(read_log(open_document(tmp_path / "log.ods", rows))) == EXPECTED


@pytest.mark.parametrize("dtype", [object, str, "string", "category"])
def test_data_frames(dtype):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype({"unit": dtype, "time": float, "event": dtype})
    before = frame.copy()
    assert records(read_log(frame)) == EXPECTED
    assert records(read_log(frame.set_index("unit"))) == EXPECTED
    assert frame.equals(before)


def test_numbers_as_unit_names_in_a_data_frame():
    for units in ([9, 9, 4, 9], [9.0, 9.0, 4.0, 9.0]):
        log = read_log(pd.DataFrame({"unit": units, "time": [1, 2, 3, 4]}))
        assert log.units == ("9", "4")
        assert records(log) == {"9": ([1, 2, 4], [(0, 4)]), "4": ([3], [(0, 3)])}


def test_a_missing_name_in_a_data_frame_is_not_dropped():
    with pytest.raises(InputError, match=r"row at position 1.*is blank.*keep_default_na"):
        read_log(pd.DataFrame({"unit": ["A", None], "time": [1, 2]}))


def test_time_spans_in_a_data_frame_are_ages():
    frame = pd.DataFrame({"time": [datetime.timedelta(hours=36), datetime.timedelta(days=2)]})
    assert read_log(frame).failure_time.tolist() == [1.5, 2]
    assert read_log(frame, time_unit="h").failure_time.tolist() == pytest.approx([36, 48])


@pytest.mark.parametrize(
    ("content", "units"),
    [
        ("unit,time\n#1,5\n#2,6\nspare,7\n", ("#1", "#2", "spare")),
        ("unit,time\n#A,5\n#B,6\n", ("#A", "#B")),
        ("unit,time,event\nA,5,failure\nTotal,6,failure\n", ("A", "Total")),
        ("unit,time\nmean,5\nSummit total,6\n", ("mean", "Summit total")),
        ("remark,unit,time\ntotal,A,5\nnone,B,6\ntotal,C,7\n", ("A", "B", "C")),
        ("unit,time\n7,1\n007,2\nnull,3\nnan,4\n1e3,5\n", ("7", "007", "null", "nan", "1e3")),
    ],
)
def test_data_that_resembles_clutter_is_kept(tmp_path, content, units):
    assert log_of(tmp_path, content).units == units


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("unit,time\n", "no rows of data"),
        ("A,5\nB,6\n", "needs a column 'time'.*columns=..time.: .NAME"),
        ("<html><table>", "not a table"),
        ("unit,time\nA,1\nA,2,5\n", "line 3: has 3 cells.*numbers with a comma"),
        ("unit,time,remark\nA,1,5,\nA,2,\n", "line 2: has 4 cells"),
        ('unit,time,remark\nA,1,"big\nA,2,x\nA,3,5" pipe\nA,4,\n', "line 2: a quote opens here.*'A,2,x'"),
        ('unit,time,remark\nA,1,"\nA,2,"\n', "line 2: a quote opens here"),
        ('unit,time,remark\nA,1,"big\nA,2\nA,3\n', "line 2: a quote opens here"),
        ('unit,time,remark\nA,1,"big\nA,2\nA,3,5" pipe\n', "line 2: a quote opens here"),
        ('unit,time\nA,1\nA,"2', "line 3: a quote opens here and is never closed"),
        ('unit;time;remark\nA;1;"big\nA;2;\n', "line 2: a quote opens here"),
        ('unit,time,remark\nA,1,"two\nlines"\nA,x,\n', "line 4: column 'time': 'x' is not a number"),
        ("A,1\nunit,time\nB,2\n", "line 1: looks like data"),
        ("unit,time\nTotal,1\nB,2\n", "line 2: 'Total' could be a name"),
        ("unit,time\nA,1\nTotal,1\nTotal,2\n", "line 3: 'Total' could be a name"),
        ("unit,time\nA,1\n,2\n", "line 3: column 'unit': the cell is blank"),
        ("unit,time\nA,1\n#REF!,2\n", "line 3.*formula"),
        ("unit,time,Time\nA,1,2\n", "could both be 'time'"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"log\.csv.*{message}"):
        log_of(tmp_path, content)


def test_line_numbers_hold_in_a_long_file(tmp_path):
    rows = [f"unit {row % 7},{row}.5,\n" for row in range(70_000)]
    rows[10] = 'A,1,"two\nlines"\n\n'
    content = "unit,time,remark\n" + "".join(rows)
    assert len(log_of(tmp_path, content).failure_time) == 70_000
    with pytest.raises(InputError, match="line 70004"):
        log_of(tmp_path, content + "A,soon,\n")
