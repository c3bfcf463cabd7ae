import csv
import json
import zipfile

import pandas as pd
import pytest
from support import reported

import sojourn as sj
from sojourn.files import export
from sojourn.report import folder, plotting
from sojourn.report.folder import write_folder


@pytest.mark.parametrize("name", ["workshop", "fit", "cascade", "compare"])
def test_the_files_hold_the_results_tables(name, tmp_path):
    result = reported.result(name)
    assert write_folder(result, tmp_path / "new" / "out", figure_format=None) == []
    out, tables = tmp_path / "new" / "out", result.tables()
    assert {path.name for path in out.iterdir()} == {
        "result.json",
        "result.xlsx",
        *(f"{n}.csv" for n in tables),
    }
    assert json.loads((out / "result.json").read_text()).items() >= result.to_dict().items()
    sheets = pd.read_excel(out / "result.xlsx", sheet_name=None, engine="calamine")
    assert list(sheets) == list(tables)
    for key, table in tables.items():
        numbers = table.select_dtypes("number")
        for written in (pd.read_csv(out / f"{key}.csv"), sheets[key]):
            assert list(written) == list(table)
            pd.testing.assert_frame_equal(
                written[list(numbers)].astype(float), numbers.astype(float), rtol=1e-11, atol=0
            )


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_come_in_each_format(suffix, start, tmp_path):
    write_folder(reported.result("fit"), tmp_path, figure_format=suffix)
    figures = sorted((tmp_path / "figures").iterdir())
    assert [path.name for path in figures] == [
        f"{n}.{suffix}" for n in ("events", "mcf", "rate", "residuals")
    ]
    assert all(path.read_bytes().startswith(start) for path in figures)


def test_names_become_neither_formulas_nor_paths(tmp_path, monkeypatch):
    monkeypatch.setattr(plotting, "image", lambda chart, suffix: b"")  # only the files' names matter here
    write_folder(reported.result("hostile system"), tmp_path / "out", figure_format="svg")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert all(path.stem.replace("_", "").isalnum() for path in tmp_path.rglob("*"))
    with (tmp_path / "out" / "components.csv").open(encoding="utf-8-sig", newline="") as file:
        names = [row["component"] for row in csv.DictReader(file)]
    spelt = [name.replace("\x1b", r"\x1b").replace("\x07", r"\x07") for name in reported.HOSTILE]
    assert names == ["'=1+1" if name == "=1+1" else name for name in spelt]
    book = tmp_path / "out" / "result.xlsx"
    assert pd.read_excel(book, "components", engine="calamine")["component"].tolist() == spelt
    with zipfile.ZipFile(book) as parts:
        assert not any(
            b"<f>" in parts.read(part) or b"<hyperlink" in parts.read(part) for part in parts.namelist()
        )


def test_only_text_that_would_run_is_marked(tmp_path):
    cells = ["=A1", "+A1", "-A1", "@A1", " =A1", "\t1", "-5", "a=b", "http://example.org"]
    export.write_csv(pd.DataFrame({"=name": cells, "value": -1.5}), tmp_path / "t.csv")
    header, *rows = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert header == ["'=name", "value"]
    assert rows == [[f"'{cell}" if at < 6 else cell, "-1.5"] for at, cell in enumerate(cells)]


def test_a_name_cannot_write_the_workbooks_xml(tmp_path):
    export.write_workbook({"t": pd.DataFrame({"name": ["<r><broken</r>"]})}, tmp_path / "t.xlsx")
    assert pd.read_excel(tmp_path / "t.xlsx", engine="calamine")["name"][0].strip() == "<r><broken</r>"


def test_long_tables_are_cut_or_left_out_and_that_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "SHEET_ROWS", 600)
    monkeypatch.setattr(folder, "_CURVE_ROWS", 20 * 11 * 11)
    result = sj.analyze(reported.line(40))
    cut, left_out = write_folder(result, tmp_path, figure_format=None)
    assert "20 leading ones of 40" in cut and "'importance_over_time'" in left_out
    for name in ("importance_over_time", "states_over_time"):
        whole = result.table(name)
        leading = whole[whole["component"].isin([f"unit {at}" for at in range(21, 41)])]
        pd.testing.assert_frame_equal(
            pd.read_csv(tmp_path / f"{name}.csv"), leading.reset_index(drop=True), check_dtype=False
        )
    assert len(pd.read_csv(tmp_path / "components.csv")) == 40
    assert (
        "too many"
        in pd.read_excel(tmp_path / "result.xlsx", "importance_over_time", engine="calamine").columns[0]
    )


def test_a_models_own_table_is_not_replaced_but_an_earlier_result_is(tmp_path):
    own = "component,mttf,mttr\nA,100,10\n"
    (tmp_path / "components.csv").write_text(own)
    write_folder(reported.result("aging"), tmp_path, figure_format=None)
    (note,) = write_folder(reported.result("pair"), tmp_path, figure_format=None)
    assert "components_result.csv" in note
    assert (tmp_path / "components.csv").read_text() == own
    assert pd.read_csv(tmp_path / "components_result.csv")["average"][0] == pytest.approx(10 / 11)


def test_a_place_that_cannot_be_written_is_refused(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(sj.InputError, match="cannot be written"):
        write_folder(reported.result("pair"), tmp_path / "taken" / "out", figure_format=None)
    with pytest.raises(sj.InputError, match="cannot be written"):
        reported.result("pair").report(tmp_path / "absent" / "report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
