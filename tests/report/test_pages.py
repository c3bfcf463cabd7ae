"""Awkward results still make a page, and a report holds what reproduces its result."""

import html
import json
import re
import shlex

import pytest
from support import reported

import sojourn as sj
from sojourn.report import plotting
from sojourn.report.kinds import page_of

PUMP = sj.Component(value=5, mttf=10, mttr=1)
FIXED = sj.Component({"up": sj.State(1, probability=0.9), "down": sj.State(0, probability=0.1)})
AWKWARD = {
    "one time": sj.System({"a": PUMP, "b": PUMP}, sj.Sum("a", "b"), time=sj.Time(at=[3]), demand=6),
    "never fails": sj.System({"a": sj.Component({"up": sj.State(1)})}, "a", time=5),
    "never meets demand": sj.System({"a": PUMP}, "a", time=5, demand=9),
    "demand of 0": sj.System({"a": PUMP}, "a", time=5, demand=0, cost=sj.Cost(per_shortfall=1)),
    "fixed probabilities": sj.System({"a": FIXED, "b": FIXED}, sj.Parallel("a", "b"), time=1),
    "constant output": sj.System({"a": PUMP}, sj.Constant(2), time=5),
    "a falling function": sj.System({"a": PUMP, "b": PUMP}, lambda x: -x["a"] - x["b"], time=5),
}


def body(result, folder):
    result.report(folder / "report.html")
    return (folder / "report.html").read_text("utf-8").partition("</main>")[0]


@pytest.mark.parametrize("method", ["exact", "simulation"])
@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_system_has_a_report_without_nan(name, method, tmp_path):
    options = {"runs": 64, "seed": 1} if method == "simulation" else {}
    result = sj.analyze(AWKWARD[name], method=method, **options)
    assert not re.search(r"\b(nan|NaN|None|inf)\b", body(result, tmp_path) + result.summary())


@pytest.mark.parametrize("kind", ["mean", "states", "levels_over_time", "importance"])
def test_a_single_time_can_be_drawn(kind):
    charts = {figure.file: figure.chart for figure in page_of(sj.analyze(AWKWARD["one time"])).figures()}
    chart = next(chart for file, chart in charts.items() if file and kind in file)
    assert plotting.image(chart, "svg").startswith(b"<?xml")


@pytest.mark.parametrize("name", ["workshop", "uncertain", "cascade", "varied"])
def test_the_reports_command_and_model_reproduce_the_result(name, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if name == "varied":
        reported.workshop().save("first.yaml")
        result = sj.compare("first.yaml", vary={"crews.fitters.size": [2, 1]}, runs=200, seed=3)
    else:
        result = reported.result(name)
    page = body(result, tmp_path)
    model, words = (
        html.unescape(re.search(p, page, re.S)[1])
        for p in ("<pre[^>]*>(.*?)</pre>", "<code>sojourn (.*?)</code>")
    )
    (tmp_path / "model.yaml").write_text(model, "utf-8")
    again, first = json.loads(command(*shlex.split(words), "--json").stdout), result.to_dict()
    assert again | {"reason": ""} == first | {"reason": ""}


@pytest.mark.parametrize(
    "words",
    [
        ["a.yaml", "b.yaml"],
        ["a.yaml", "--vary", "types.unit.mttf=10,20,40"],
        ["a.yaml", "--vary", "components.p.repair.exponential.mean=1,3"],
    ],
)
def test_a_comparison_is_reproduced_where_a_saved_model_lacks_the_keys(words, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (
        "time: {horizon: 9, points: 3}\ntypes: {unit: {mttf: 10}}\nstructure: p\n"
        "components: {p: {type: unit, repair: {exponential: {mean: 2}}}}"
    )
    (tmp_path / "a.yaml").write_text(text)
    (tmp_path / "b.yaml").write_text(text.replace("10", "5"))
    first = command("compare", *words, "--json", "--report", "report.html").stdout
    page = (tmp_path / "report.html").read_text("utf-8").partition("</main>")[0]
    for model, file in re.findall('<pre[^>]*>(.*?)</pre>.*?download="(.*?)"', page, re.S):
        (tmp_path / file).write_text(html.unescape(model), "utf-8")
    shown = html.unescape(re.search("<code>sojourn (.*?)</code>", page)[1])
    again = command(*shlex.split(shown), "--json").stdout
    values = [[variant["values"] for variant in json.loads(run)["variants"]] for run in (first, again)]
    assert values[0] == values[1]


@pytest.mark.parametrize("name", ["workshop", "fit", "states", "cascade"])
def test_a_saved_result_gives_the_same_summary_and_figures(name, tmp_path):
    result = reported.result(name)
    result.save(tmp_path / "result.json")
    loaded = sj.load(tmp_path / "result.json")
    assert loaded.summary() == result.summary()
    assert [f.chart.title for f in page_of(loaded).figures()] == [
        f.chart.title for f in page_of(result).figures()
    ]
