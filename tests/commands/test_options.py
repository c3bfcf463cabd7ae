"""An option is declared once, and each caller meets it in their own form."""

import inspect
import pickle
import pydoc
import re
from pathlib import Path

import pytest
import typer.main

import sojourn as sj
from sojourn.cli.app import app, run
from sojourn.runtime.settings import AnalyzeOptions, Settings

STATION = sj.System({"pump": sj.Component(mttf=9, mttr=1)}, "pump", time=10)


@pytest.mark.parametrize("function", [sj.analyze, sj.check, sj.compare, sj.fit])
def test_help_lists_and_explains_every_keyword(function):
    text = pydoc.plain(pydoc.render_doc(function))
    for name, parameter in list(inspect.signature(function).parameters.items())[1:]:
        assert parameter.kind is parameter.KEYWORD_ONLY
        assert f"{name}: " in text and f"    {name} : " in text
    assert pickle.loads(pickle.dumps(function)) is function


def test_a_flag_has_the_help_and_the_default_of_its_keyword():
    flags = {flag.name: flag for flag in typer.main.get_command(app).commands["fit"].params}
    assert flags["confidence"].default == inspect.signature(sj.fit).parameters["confidence"].default == 0.95
    assert flags["confidence"].help in sj.fit.__doc__


def test_a_wrong_call_names_the_function():
    assert sj.check(model=STATION).method == "exact"
    with pytest.raises(TypeError, match=r"analyze\(\) got an unexpected keyword argument 'rums'"):
        sj.analyze(STATION, rums=5)
    with pytest.raises(TypeError, match="positional"):
        sj.analyze(STATION, "exact")


def test_the_engines_get_a_seed_and_no_client():
    settings = Settings.of(AnalyzeOptions(runs=1e3, only="lifetime", scheduler=lambda: "cannot be pickled"))
    assert pickle.loads(pickle.dumps(settings)) == Settings(
        runs=1000, only=["lifetime"], seed=settings.seed, seed_is_drawn=True
    )
    assert Settings.of(AnalyzeOptions(seed=0)).seed == 0


def test_a_message_spells_an_option_as_its_caller_does(tmp_path, capsys):
    (log := tmp_path / "log.csv").write_text("time,was it censored\n1,0\n2,1\n")
    assert run(["fit", str(log), "--column", "time=time", "--model", "seasonal", "--column", "event="]) == 2
    assert "with --period." in capsys.readouterr().err
    with pytest.raises(sj.InputError, match="with `period=`"):
        sj.fit(log, columns={"event": ""}, models="seasonal")
    log.write_text("asset id,machine,time\nA,B,1\n")
    assert run(["fit", str(log)]) == 2
    assert '--column "unit=asset id"' in capsys.readouterr().err
    with pytest.raises(sj.InputError, match=r'columns={"unit": "asset id"}'):
        sj.fit(log)


def test_load_refuses_another_kind_than_was_asked_for(tmp_path):
    STATION.save(path := tmp_path / "station.yaml")
    assert sj.load(path, sj.System) == STATION
    with pytest.raises(sj.InputError, match=r"station\.yaml: holds a System, not a Cascade"):
        sj.load(path, sj.Cascade)
    with pytest.raises(sj.InputError, match="kind: must be a class"):
        sj.load(path, "system")


def test_only_the_command_knows_its_flags():
    flags = {
        word for each in typer.main.get_command(app).commands.values() for p in each.params for word in p.opts
    }
    package = Path(sj.__file__).parent
    below = [path for path in package.rglob("*.py") if path.parent != package / "cli"]
    found = {str(path): flags & set(re.findall(r"--[\w-]+", path.read_text("utf-8"))) for path in below}
    assert {path: words for path, words in found.items() if words} == {}, "Name an option with spell()."
