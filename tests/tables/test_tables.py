import subprocess
import sys

import numpy as np
import pytest
import xlsxwriter
from support.logs import rewrite_part, saved, workbook

from sojourn.errors import InputError
from sojourn.files.tables import cells
from sojourn.files.tables.header import Column
from sojourn.files.tables.options import TableOptions
from sojourn.files.tables.read import read_table

COLUMNS = [
    Column("name", ["component"], required=True),
    Column("mttf", numeric=True),
    Column("mttr", numeric=True),
    Column("both_ways"),
]


def table_of(folder, content, **options):
    return read_table(saved(folder, content), COLUMNS, options=TableOptions(**options))


def numbers(folder, texts, delimiter, **options):
    rows = "".join(f'A{delimiter}"{text}"\n' for text in texts)
    return table_of(folder, f"name{delimiter}mttf\n{rows}", **options).numbers("mttf").tolist()


def test_typed_columns(tmp_path):
    table = table_of(
        tmp_path, "Component,MTTF (h),mttr_h,Both ways\n007,1e3,,Yes\n\nNA,5,2,\n1.0,7,3,FALSE\n"
    )
    assert table.text("name") == ["007", "NA", "1.0"]
    assert table.numbers("mttf").tolist() == [1000, 5, 7]
    np.testing.assert_equal(table.numbers("mttr", optional=True), [np.nan, 2, 3])
    assert table.flags("both_ways", default=False).tolist() == [True, False, False]
    assert table.lines.tolist() == [2, 4, 5]
    assert table.units == {"mttf": "h", "mttr": "h"}


@pytest.mark.parametrize(
    ("texts", "delimiter", "expected"),
    [
        (["1.382", "2.990"], ",", [1.382, 2.99]),
        (["1.382", "2.990"], "\t", [1.382, 2.99]),
        (["1,382", "2,990"], ";", [1.382, 2.99]),
        (["1,625", "568"], ",", [1625, 568]),
        (["1.625", "568", "1.700", "2.010"], ";", [1625, 568, 1700, 2010]),
        (["1,625", "2.5"], "\t", [1625, 2.5]),
        (["1.625", "2,5"], "\t", [1625, 2.5]),
        (["1,625", "0,625"], "\t", [1.625, 0.625]),
        (["1,625", "1234,625"], "\t", [1.625, 1234.625]),
        (["1.625", "1.000.000"], ",", [1625, 1e6]),
        (["1 234,5", "−2,5E-3", ",5", "+7"], ";", [1234.5, -0.0025, 0.5, 7]),
        (["12,34,567.5"], ",", [1234567.5]),
        (["0.1", "0.30000000000000004", "1e-320"], ",", [0.1, 0.1 + 0.2, 1e-320]),
    ],
)
def test_numbers(tmp_path, texts, delimiter, expected):
    assert numbers(tmp_path, texts, delimiter) == expected


@pytest.mark.parametrize(
    ("texts", "delimiter"),
    [
        (["1,625"], ","),
        (["1,625"], "\t"),
        (["1.625"], ";"),
        (["1.625", "568"], "\t"),
        (["1,625", "568"], ";"),
    ],
)
def test_an_ambiguous_mark_is_settled_by_the_key_that_the_message_names(tmp_path, texts, delimiter):
    with pytest.raises(InputError, match=r'line 2.*ambiguous.*\{file: \.\.\., decimal: ","\}'):
        numbers(tmp_path, texts, delimiter)
    readings = {numbers(tmp_path, texts, delimiter, decimal=mark)[0] for mark in ".,"}
    assert readings == {1625, 1.625}


def test_numeric_columns_share_their_decimal_mark_and_names_have_no_say(tmp_path):
    assert table_of(tmp_path, "name;mttf;mttr\n1.1;1.200;2,5\n").numbers("mttf").tolist() == [1200]


@pytest.mark.parametrize(
    "text",
    ["nan", "inf", "1_000", "1e999", "5 h", "5%", "1 2", "1,23,4", "10²", "½", "0x10", "--1", "1.2.3", "-"],
)
def test_what_is_not_plainly_a_number_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="line 3: column 'mttf'"):
        numbers(tmp_path, ["1", text], ",")


def test_two_decimal_marks_in_a_column_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 4.*'3,5' does not fit the decimal point"):
        numbers(tmp_path, ["1.5", "2.5", "3,5"], ";")


def test_a_single_column_keeps_its_decimal_commas(tmp_path):
    table = read_table(saved(tmp_path, "mttf\n1,5\n20\n"), COLUMNS[1:])
    assert table.numbers("mttf").tolist() == [1.5, 20]


def test_a_misspelt_column_is_pointed_out(tmp_path):
    assert (
        "If column 'mtr' is meant as 'mttr', rename it." in table_of(tmp_path, "name,mttf,mtr\nA,2,8\n").notes
    )


@pytest.mark.parametrize("word", ["maybe", "-1", "0.1", "10"])
def test_an_unclear_flag_is_refused(tmp_path, word):
    with pytest.raises(InputError, match="neither yes nor no"):
        table_of(tmp_path, f"name,both_ways\nA,{word}\n").flags("both_ways")


def test_a_delimiter_can_be_given(tmp_path):
    assert table_of(tmp_path, "name   mttf\nA      2.5\n", delimiter="space").numbers("mttf").tolist() == [
        2.5
    ]


@pytest.mark.parametrize("option", ["encoding", "delimiter", "decimal", "date_order"])
def test_a_bad_option_is_refused(option):
    with pytest.raises(InputError, match=option):
        TableOptions(**{option: "whatever"})


def test_values_are_still_right_when_a_column_outgrows_its_index(tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "_MOST_REMEMBERED", 10)
    names = [f"n{row % 1500}" for row in range(5000)]
    table = table_of(tmp_path, "name\n" + "\n".join(names))
    assert table.text("name") == names
    assert table.labels("name")[0] == names[:1500]


def test_a_plain_file_needs_no_pandas(tmp_path):
    code = (
        "import sys; from sojourn.files.logs import options, read; "
        "read.read_log(sys.argv[1], options.LogOptions()); "
        "sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, saved(tmp_path, "date\n2021-01-05\n")]).returncode == 0


def test_a_workbook_keeps_numbers_exact_and_names_as_text(tmp_path):
    path = workbook(
        tmp_path / "t.xlsx", ["name", "mttf", "both ways"], [7, 1.234, True], ["007", "2,5", 0], [1, 1, 1]
    )
    table = read_table(path, COLUMNS)
    assert table.text("name") == ["7", "007", "1"]
    assert table.numbers("mttf").tolist() == [1.234, 2.5, 1]
    assert table.flags("both_ways").tolist() == [True, False, True]


def test_two_sheets_with_a_table_need_a_choice(tmp_path):
    path = workbook(
        tmp_path / "t.xlsx", North=[["name", "mttf"], ["A", 1]], South=[["name", "mttf", "mttr"], ["B", 2]]
    )
    with pytest.raises(InputError, match=r"'North' and 'South'.*sheet: North"):
        read_table(path, COLUMNS)
    for sheet in ("South", "south", 2):
        assert read_table(path, COLUMNS, options=TableOptions(sheet=sheet)).text("name") == ["B"]
    with pytest.raises(InputError, match="Did you mean 'South'"):
        read_table(path, COLUMNS, options=TableOptions(sheet="Soth"))


def test_a_cell_merged_down_counts_for_each_row(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["name", "A", "B", "C"])
        sheet.write(0, 1, "mttr")
        sheet.merge_range(1, 1, 2, 1, 8)
    table = read_table(tmp_path / "t.xlsx", COLUMNS)
    np.testing.assert_equal(table.numbers("mttr", optional=True), [8, 8, np.nan])


@pytest.mark.parametrize("cell", [b' t="e"><f>1/0</f><v>#DIV/0!</v>', b"><f>1/8</f>", b"><f>1/8</f><v></v>"])
def test_a_formula_without_a_value_is_not_taken_for_a_blank(tmp_path, cell):
    path = workbook(tmp_path / "t.xlsx", ["name", "mttr"], ["A", 99])
    rewrite_part(path, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b"><v>99</v>", cell))
    with pytest.raises(InputError, match=r"sheet 'Sheet1', row 2: column 'mttr'.*formula"):
        read_table(path, COLUMNS).numbers("mttr", optional=True)


def test_a_formula_gives_its_stored_value(tmp_path):
    path = workbook(tmp_path / "t.xlsx", ["name", "mttr"], ["A", 99])
    rewrite_part(path, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b"<v>99", b"<f>9*11</f><v>99"))
    assert read_table(path, COLUMNS).numbers("mttr").tolist() == [99]


@pytest.mark.parametrize("content", [b"PK\x03\x04 and no more", b"\xd0\xcf\x11\xe0" + bytes(600)])
def test_a_damaged_workbook_is_refused(tmp_path, content):
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        table_of(tmp_path, content)
