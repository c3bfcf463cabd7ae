"""The `encoding` option reaches a model file and every file that it names."""

import json

import pytest

import sojourn as sj
from sojourn.cli.app import run

MODEL = "name: 电站\ntime: 100\ncomponents: parts.csv\nstructure: {series: [发电机, 水泵]}\n"
PARTS = "name,mttf,mttr\n发电机,90,10\n水泵,80,20\n"


def write(folder, encodings=("gbk", "gbk"), model=MODEL):
    (folder / "model.yaml").write_bytes(model.encode(encodings[0]))
    (folder / "parts.csv").write_bytes(PARTS.encode(encodings[1]))
    return folder / "model.yaml"


@pytest.mark.parametrize("of_model", ["gbk", "utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("of_table", ["gbk", "utf-8", "utf-8-sig"])
def test_the_encoding_holds_for_the_files_that_are_not_unicode(tmp_path, of_model, of_table):
    system = sj.load(write(tmp_path, (of_model, of_table)), encoding="gbk")
    assert (system.name, list(system.components), system.warnings) == ("电站", ["发电机", "水泵"], ())


def test_the_key_of_a_table_wins(tmp_path):
    model = MODEL.replace("parts.csv", "{file: parts.csv, encoding: gb18030}")
    system = sj.load(write(tmp_path, ("utf-8", "gbk"), model), encoding="cp1252")
    assert list(system.components) == ["发电机", "水泵"]


def test_a_code_page_that_happens_to_be_valid_utf8(tmp_path):
    path = tmp_path / "model.yaml"
    path.write_bytes("time: 9\ncomponents: {状态: {mttf: 9, mttr: 1}}\nstructure: 状态".encode("gbk"))
    assert list(sj.load(path, encoding="gbk").components) == ["状态"]


def test_component_files_and_variants(tmp_path):
    (tmp_path / "part.yaml").write_bytes("name: 发电机\nmttf: 90\nmttr: 10\n".encode("gbk"))
    path = write(tmp_path, model="time: 9\ncomponents: {水泵: {file: part.yaml}}\nstructure: 水泵\n")
    assert sj.check(path, encoding="gbk").warnings == ()
    assert sj.minimal_cut_sets(path, encoding="gbk") == (("水泵",),)
    assert sj.minimal_path_sets(path, encoding="gbk") == (("水泵",),)
    comparison = sj.compare(path, vary={"components.水泵.mttr": [5, 10]}, encoding="gbk")
    assert "水泵.mttr = 5" in comparison.summary()


def test_a_guess_is_never_silent(tmp_path):
    (warning,) = sj.load(
        write(
            tmp_path,
            ("gbk", "utf-8"),
            MODEL.replace("{series: [发电机, 水泵]}", "a").replace("parts.csv", "{a: {mttf: 9, mttr: 1}}"),
        )
    ).warnings
    assert "not UTF-8" in warning and 'encoding="NAME"' in warning


def test_an_unknown_or_wrong_encoding_is_refused(tmp_path):
    with pytest.raises(sj.InputError, match="unknown encoding 'gkb'"):
        sj.load(write(tmp_path, ("utf-8", "utf-8")), encoding="gkb")
    with pytest.raises(sj.InputError, match="line 1: is not valid ascii"):
        sj.load(write(tmp_path), encoding="ascii")


@pytest.mark.parametrize("command", ["check", "analyze", "compare", "cascade"])
def test_every_command_takes_the_flag(tmp_path, capsys, command):
    cascade = "time: 9\ncascade: {start: 水泵, spread: [{from: 水泵, to: 发电机, rate: 2}]}\n"
    path = write(tmp_path, model=cascade if command == "cascade" else MODEL)
    more = {"compare": ["--vary", "components.水泵.mttr=1,2"], "check": ["--sets", "cut"]}.get(command, [])
    assert run([command, str(path), "--encoding", "gbk", "--json", *more]) == 0
    printed = capsys.readouterr()
    assert "水泵" in str(json.loads(printed.out)) and "UTF-8" not in printed.err


@pytest.mark.parametrize("command", ["check", "analyze", "compare", "cascade"])
def test_every_command_warns_of_a_guess(tmp_path, capsys, command):
    system = "components: {a: {mttf: 9, mttr: 1}}\nstructure: a"
    rest = "cascade: {start: a, spread: [{from: a, to: b, rate: 2}]}" if command == "cascade" else system
    path = write(tmp_path, model=f"name: 发电机\ntime: 9\n{rest}")
    assert run([command, str(path), *(["--vary", "time=1,2"] if command == "compare" else [])]) == 0
    assert "--encoding" in capsys.readouterr().err
