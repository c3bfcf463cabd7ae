import pytest
import xlsxwriter
from support.model_files import loaded, refusal, write

import sojourn as sj

MODEL = "time: {horizon: 9, unit: day}\ncomponents: parts.csv\nstructure: {sum: [007, NA]}\n"
PARTS = {
    "007": sj.Component(value=2.5, life=sj.Weibull(1.5, 700), mttr=8, clock="local"),
    "NA": sj.Component(value=3, mttf=400, repair=sj.Fixed(12), start="down", cost=sj.Cost(per_entry=5)),
}
HEADER = "Tag,Capacity (MW),MTTF,mttr,Life,life_shape,Life scale,repair,Clock,start,cost per entry"
ROWS = [
    HEADER.split(","),
    ["007", 2.5, "", 8, "Weibull", 1.5, 700, "", "Local", "", ""],
    ["NA", 3, 400, "", "", "", "", "{fixed: {value: 12}}", "", "Down", 5],
]


def csv(delimiter=",", mark="."):
    return "\n".join(delimiter.join(str(cell).replace(".", mark) for cell in row) for row in ROWS)


@pytest.mark.parametrize("text", [csv(), csv(";", ","), f"Asset register\n\n{csv(chr(9))}"])
def test_a_table_of_components(tmp_path, text):
    write(tmp_path, text, "parts.csv")
    model = loaded(tmp_path, MODEL)
    assert dict(model.components) == PARTS
    assert any(note.startswith("parts.csv: Columns: 'Tag' is name") for note in model.warnings)


def test_a_sheet_of_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "plant.xlsx") as book:
        book.add_worksheet("old").write_row(0, 0, ["name", "mttf"])
        sheet = book.add_worksheet("2")
        for at, row in enumerate(ROWS):
            sheet.write_row(at, 0, row)
    assert (
        dict(loaded(tmp_path, MODEL.replace("parts.csv", "{file: plant.xlsx, sheet: 2}")).components) == PARTS
    )


def test_a_component_file_counts_from_the_table_that_names_it(tmp_path):
    (tmp_path / "data").mkdir()
    write(tmp_path / "data", "name,file,mttr\n007,fit.yaml,2\nNA,fit.yaml,", "parts.csv")
    write(tmp_path / "data", "mttf: 5", "fit.yaml")
    model = loaded(tmp_path, MODEL.replace("parts", "data/parts"))
    assert list(model.components.values()) == [sj.Component(mttf=5, mttr=2), sj.Component(mttf=5)]


def test_what_a_table_leaves_out_is_said(tmp_path):
    write(tmp_path, "name,value,mttf,mtr\n007,2,5,1\nNA,,6,1", "parts.csv")
    said = " ".join(loaded(tmp_path, MODEL).warnings)
    assert "If column 'mtr' is meant as 'mttr'" in said
    assert "never repaired: '007', 'NA'." in said
    assert "count as 1: 'NA'." in said


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,mttf\n007,1\nNA,-1", "line 3: components.NA.mttf: must be above 0"),
        ("name,mttf\n007,1\nNA,soon", "line 3: column 'mttf': 'soon' is not a number"),
        ("name,mttf\n007,1\n007,2", "line 3: column 'name': the name '007' is repeated (first on line 2)"),
        ("name,type\n007,pump", "line 2: components.007.type: unknown type 'pump'"),
        ("name,mttf,mttr,crew\n007,1,1,\nNA,1,1,x", "line 3: components.NA.crew: unknown crew 'x'"),
        ("name,life,life shape\n007,weibull,2", "line 2: components.007.life.weibull: needs 'scale'"),
        ("name,life,life shape\n007,weibul,2", "line 2: components.007.life.weibul: unknown duration"),
        (
            "name,mttf,life shape\n007,1,2",
            "line 2: column 'life shape': gives a parameter, but the row names no",
        ),
        ("name,mttf,repair\n007,1,8", "line 2: components.007.repair: must be a duration, not '8'"),
        (
            "name,life\nNA,fixed: {value: 1}\n007,fixed: {value: -1}",
            "line 3: components.007.life.fixed.value: must not be",
        ),
        ("name,life\n007,fixed: {value: 1", "line 2: column 'life': is not valid YAML"),
        ("name,mttf (cycles)\n007,1", "column 'mttf (cycles)': is in 'cycles'"),
    ],
)
def test_an_error_in_a_table_names_its_row(tmp_path, table, message):
    write(tmp_path, table, "parts.csv")
    found = refusal(tmp_path, MODEL)
    assert found.startswith("parts.csv")
    assert message in found


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("none.csv", "components.file: there is no file 'none.csv'"),
        ("{file: parts.csv, shet: 1}", "components.shet: unknown key 'shet'. Did you mean 'sheet'?"),
        ("{file: parts.csv, decimal: x}", "components.decimal: unknown decimal 'x'"),
        ("{file: parts.csv, columns: {mtf: A}}", "components.columns.mtf: unknown column 'mtf'"),
    ],
)
def test_an_error_in_the_reference_names_the_model_file(tmp_path, reference, message):
    write(tmp_path, csv(), "parts.csv")
    assert refusal(tmp_path, MODEL.replace("parts.csv", reference)).startswith(
        f"model.yaml, line 2: {message}"
    )


def test_errors_in_other_tables_name_their_rows(tmp_path):
    start = "time: 9\ncomponents: {a: {mttf: 1}}\n"
    write(tmp_path, "time,demand\n0,1\n5,2\n4,3", "load.csv")
    assert refusal(tmp_path, f"{start}structure: a\ndemand: load.csv").startswith(
        "load.csv, line 4: demand.times[3]"
    )
    write(tmp_path, "from,to,capacity\ns,t,a\ns,t,5", "edges.csv")
    nested = "blocks: {b: {sum: [{network: {source: s, sink: t, edges: edges.csv}}]}}\nstructure: b"
    assert refusal(tmp_path, start + nested).startswith("edges.csv, line 3: blocks.b.sum[1].network.edges[2]")
    write(tmp_path, "from,to,rate\na,b,1\nb,b,1", "links.csv")
    cascade = "time: 1\ncascade: {start: a, spread: links.csv}"
    assert refusal(tmp_path, cascade).startswith(
        "links.csv, line 3: cascade.spread[2].to: 'b' is linked to itself"
    )


def test_public_tables_open_as_they_are(tmp_path, shared_data):
    power = shared_data / "power"
    spread = f"{{file: '{power}/ieee118_branches.csv', rate: 1, both_ways: yes}}"
    text = f"time: 1\ncascade: {{start: 1, spread: {spread}}}"
    assert len(loaded(tmp_path, text).layout.objects) == 118
    tables = f"demand: '{power}/rts79_load.csv'\ncomponents: '{power}/rts79_generators.csv'"
    model = loaded(tmp_path, f"time: 8736\n{tables}\nstructure: 1")
    assert (len(model.demand.times), sum(part.values[0] for part in model.components.values())) == (
        8736,
        3405,
    )
