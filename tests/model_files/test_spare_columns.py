"""Columns that a complete row does not use, and the unit of time of a fitted file."""

import pytest

import sojourn as sj

TYPES = "types: {pump: {mttf: 900, mttr: 4}, old: {type: pump}, bare: {mttr: 4}}"
WEIBULL = sj.Component(life=sj.Weibull(2, 50))
PUMP = sj.Component(mttf=900, mttr=4)


def load(folder, table, named="parts.csv"):
    (folder / "parts.csv").write_text(table, encoding="utf-8")
    (folder / "pump.yaml").write_text("mttf: 900\nmttr: 4\n")
    (folder / "model.yaml").write_text(f"time: 100\n{TYPES}\ncomponents: {named}\nstructure: a\n")
    return sj.load(folder / "model.yaml")


@pytest.mark.parametrize(
    ("table", "expected", "header"),
    [
        ("name,type,MTBF\na,pump,5", PUMP, "MTBF"),
        ("name,type,MTBF (h),MTBF (years)\na,old,n/a,3", PUMP, "MTBF (h)"),
        ("name,type,MTBF min,MTBF max\na,old,2,3", PUMP, "MTBF min"),
        ("name,file,λ\na,pump.yaml,0.5", PUMP, "λ"),
        ("name,type,probability\na,pump,high", PUMP, "probability"),
        ("name,type,beta,eta\na,pump,2,50", PUMP, "eta"),
        ("name,mttf,μ\na,900,0.5", sj.Component(mttf=900), "μ"),
        ("name,life,life shape,life scale,life location\na,weibull,2,50,7", WEIBULL, "life location"),
        ('name,life,beta,eta\na,"weibull: {shape: 2, scale: 50}",3,70', WEIBULL, "beta"),
        ("name,type,MTBF\na,pump,5\nb,,7", PUMP, "MTBF"),
    ],
)
def test_a_complete_row_keeps_its_meaning(tmp_path, table, expected, header):
    model = load(tmp_path, table)
    assert model.components["a"] == expected
    assert any(f"Column {header!r} is not used" in text and "columns:" in text for text in model.warnings)


def test_a_column_counts_where_it_is_needed_or_named(tmp_path):
    wanted = sj.Component(mttf=5, mttr=4)
    assert load(tmp_path, "name,type,MTBF\na,bare,5").components["a"] == wanted
    named = "{file: parts.csv, columns: {mtbf: 'MTBF'}}"
    assert load(tmp_path, "name,type,MTBF\na,pump,5", named).components["a"] == wanted
    named = "{file: parts.csv, columns: {repair rate: 'μ'}}"
    repaired = load(tmp_path, "name,mttf,μ\na,5,0.25", named).components["a"]
    assert repaired.states["down"].duration.mean() == 4


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize(("unit", "warned"), [(", unit: h", True), (", unit: d", False), ("", False)])
def test_a_model_in_another_unit_than_its_fitted_file_is_warned(tmp_path, grouped, unit, warned):
    from sojourn.files.models.type_files import save_fitted

    save_fitted({"pump": PUMP} if grouped else PUMP, tmp_path / "fitted.yaml", "days")
    uses = "{a: {type: pump}}\ntypes: fitted.yaml" if grouped else "{a: {file: fitted.yaml}}"
    (tmp_path / "model.yaml").write_text(f"time: {{horizon: 9{unit}}}\nstructure: a\ncomponents: {uses}\n")
    model = sj.load(tmp_path / "model.yaml")
    assert model.components["a"] == PUMP
    assert ["factor of 24" in text for text in model.warnings] == [True] * warned
    assert grouped or sj.load(tmp_path / "fitted.yaml") == PUMP


def test_the_command_saves_the_unit_of_its_log(tmp_path):
    from typer.testing import CliRunner

    from sojourn.cli.app import app

    (tmp_path / "log.csv").write_text("unit,time (days)\n" + "".join(f"a,{t}\n" for t in (9, 30, 41, 77, 90)))
    words = ["fit", str(tmp_path / "log.csv"), "--mttr", "1", "--save", str(tmp_path / "pump.yaml")]
    assert CliRunner().invoke(app, words).exit_code == 0
    assert "time_unit: days" in (tmp_path / "pump.yaml").read_text()
