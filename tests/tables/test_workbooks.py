"""Workbooks as spreadsheet programs and libraries save them.

The three files `logs_1904` hold the same made-up sheets, as LibreOffice saved them in the 1904 date system.
`not_calculated.xls` was written by xlwt.
"""

import datetime as dt
from pathlib import Path

import pytest
import xlsxwriter
from support.logs import log_of, noted, open_document, read_log, records, rewrite_part, workbook

import sojourn as sj
from sojourn.errors import InputError

FOLDER = Path(__file__).parents[1] / "fixtures" / "workbooks"
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(params=["xlsx", "xls", "ods"])
def book(request):
    return FOLDER / f"logs_1904.{request.param}"


def outages(log):
    return [(unit, *row[1:3]) for unit, rows in records(log).items() for row in rows if row[0] == "down"]


@pytest.mark.parametrize("sheet", ["elapsed", "clock"])
def test_dates_durations_and_merged_cells(book, sheet):
    log = read_log(book, sheet=sheet, origin="2024-01-01", time_unit="h")
    assert outages(log) == [("A", 54, 60.5), ("A", 318, 348), ("B", 582, 582.75)]
    hidden = [warning for warning in log.warnings if "Hidden rows" in warning]
    assert len(hidden) == (sheet == "elapsed") and all("row 3." in warning for warning in hidden)


def test_serials_count_from_the_workbooks_own_day_zero(book):
    log = read_log(book, sheet="serials", origin="2024-01-01")
    assert log.failure_time.tolist() == [30, 40.5]
    assert noted(log, "1904 date system")


def test_an_error_is_not_an_outage_without_an_end(book):
    with pytest.raises(InputError, match=r"row 3: column 'end': '#DIV/0!' is a spreadsheet's error"):
        read_log(book, sheet="error", until=1000)


def test_calculated_formulas_may_give_zero_or_nothing(book):
    log = read_log(book, sheet="formulas", until=1000)
    assert outages(log) == [("unit", 100, 106), ("unit", 200, 200), ("unit", 600, 1000)]
    assert not log.warnings


def test_a_negative_duration_does_not_wrap_around(book):
    with pytest.raises(InputError, match=r"row 3: column 'downtime'.*(negative|error)"):
        read_log(book, sheet="negative")


def test_a_header_of_two_rows_and_a_number_merged_sideways(book):
    assert outages(read_log(book, sheet="two rows")) == [("A", 1, 2), ("B", 5, 5), ("B", 7, 9)]


def test_a_hidden_sheet_can_be_named(book):
    assert read_log(book, sheet="hidden").failure_time.tolist() == [10, 30]


def test_an_error_that_is_no_formula_in_a_models_table(tmp_path):
    table = (FOLDER / "error_count.xls").as_posix()
    (tmp_path / "m.yaml").write_text(f"time: 9\ncomponents: '{table}'\nstructure: pump")
    with pytest.raises(InputError, match="row 2: column 'count': '#N/A'"):
        sj.load(tmp_path / "m.yaml")


def test_an_error_is_not_filtered_out_in_silence(tmp_path):
    content = "time,site\n1,north\n2,#N/A\n3,south\n"
    with pytest.raises(InputError, match="line 3: column 'site' holds the error '#N/A'"):
        log_of(tmp_path, content, where="site=north")
    assert log_of(tmp_path, content, where=["site=north", "site!=#N/A"]).failure_time.tolist() == [1]


@pytest.mark.parametrize("mode", ["auto", "manual", "auto_except_tables"])
@pytest.mark.parametrize("stored", [0, ""])
def test_formulas_that_xlsxwriter_left_uncalculated(tmp_path, mode, stored):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["start", 100, 200])
        sheet.write(0, 1, "downtime")
        sheet.write_formula(1, 1, "=2*3", None, 6)
        sheet.write_formula(2, 1, "=2*4", None, stored)
    with pytest.raises(InputError, match="row 3: column 'downtime': the formula has not been calculated"):
        read_log(tmp_path / "log.xlsx")


def test_an_array_formula_that_starts_in_an_unused_column(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["remark", "time"])
        sheet.write_array_formula("A2:B3", "{=D2:E3}")
    with pytest.raises(InputError, match="row 2: column 'time': the formula has not been calculated"):
        read_log(tmp_path / "log.xlsx")


def test_other_writers_that_do_not_calculate(tmp_path):
    with pytest.raises(InputError, match="row 3: column 'end': the formula has not been calculated"):
        read_log(FOLDER / "not_calculated.xls", until=1000)
    path = workbook(tmp_path / "log.xlsx", ["start", "end", "remark"], [1, 99, "=A2"])
    assert outages(read_log(path)) == [("unit", 1, 99)]
    rewrite_part(path, SHEET, lambda xml: xml.replace(b"><v>99</v>", b' t="str"><f>A2+1</f>'))
    with pytest.raises(InputError, match="has not been calculated"):
        read_log(path)


def test_formulas_that_are_all_zero_are_doubted_though_the_file_does_not_say_so(tmp_path):
    path = workbook(tmp_path / "log.xlsx", ["start", "downtime"], [1, "=2*3"])
    rewrite_part(path, "xl/workbook.xml", lambda xml: xml.replace(b' fullCalcOnLoad="1"', b""))
    assert any("have not been calculated" in warning for warning in read_log(path).warnings)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ('table:formula="of:=1+1">', "has not been calculated"),
        ('table:formula="of:=1+1" office:value-type="float">', "has not been calculated"),
        (
            'table:formula="of:=1/0" office:value-type="float" office:value="0"><text:p>Err:502</text:p>',
            "Err:502",
        ),
        ('office:value-type="error" office:string-value="#N/A"><text:p>#N/A</text:p>', "#N/A"),
    ],
)
def test_cells_without_a_value_in_an_open_document(tmp_path, cell, message):
    def row(first, second):
        cells = "".join(f"<table:table-cell {each}</table:table-cell>" for each in (first, second))
        return f"<table:table-row>{cells}</table:table-row>"

    start, end, one = (f'office:value-type="string"><text:p>{text}</text:p>' for text in ("start", "end", 1))
    with pytest.raises(InputError, match=f"row 2: column 'end'.*{message}"):
        read_log(open_document(tmp_path / "log.ods", row(start, end) + row(one, cell)), until=9)


def hiding(path, visible):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Front").write_column(0, 0, visible)
        sheet = book.add_worksheet("Data")
        sheet.write_column(0, 0, ["time", 10, 30])
        sheet.hide()
    return path


@pytest.mark.parametrize("visible", [[], ["Read me", "The data are elsewhere."]])
def test_a_hidden_sheet_is_read_if_no_other_has_a_table(tmp_path, visible):
    log = read_log(hiding(tmp_path / "log.xlsx", visible))
    assert log.failure_time.tolist() == [10, 30]
    assert any("hidden sheet 'Data'" in warning for warning in log.warnings)


def test_a_visible_sheet_comes_first(tmp_path):
    assert read_log(hiding(tmp_path / "log.xlsx", ["time", 5])).failure_time.tolist() == [5]
    with pytest.raises(InputError, match="hidden sheets: 'Data'"):
        read_log(hiding(tmp_path / "log.xlsx", ["unit", "A"]))


def test_hidden_rows_of_a_models_table_are_read_and_named(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "parts.xlsx") as book:
        sheet, elapsed = book.add_worksheet(), book.add_format({"num_format": "[h]:mm"})
        for at, row in enumerate([["name", "mttf", "mttr"], ["a", 900], [], ["b", 800]]):
            sheet.write_row(at, 0, row)
        sheet.write(1, 2, dt.timedelta(hours=36), elapsed)
        sheet.write(3, 2, dt.timedelta(minutes=90), elapsed)
        for at in (2, 3):
            sheet.set_row(at, options={"hidden": True})
    (tmp_path / "m.yaml").write_text(
        "time: {horizon: 9, unit: h}\ncomponents: parts.xlsx\nstructure: {sum: [a, b]}"
    )
    system = sj.load(tmp_path / "m.yaml")
    assert dict(system.components) == {
        "a": sj.Component(mttf=900, mttr=36),
        "b": sj.Component(mttf=800, mttr=1.5),
    }
    assert "Hidden rows were read like the others: row 4." in system.warnings[0]


def test_a_clock_format_that_hides_whole_days(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["start (h)", 100, 200])
        sheet.write_column(0, 1, ["downtime", 1.25, 0.25], book.add_format({"num_format": "h:mm"}))
    log = read_log(tmp_path / "log.xlsx")
    assert outages(log) == [("unit", 100, 130), ("unit", 200, 206)]
    assert any("whole days" in warning and "row 2" in warning for warning in log.warnings)
