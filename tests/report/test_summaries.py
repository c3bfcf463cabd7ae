import dataclasses
import io
import subprocess
import sys

import pytest
from rich.cells import cell_len
from support import reported

import sojourn as sj
from sojourn.report.terminal import print_summary


def prose(result):
    return " ".join(result.summary().split())


@pytest.mark.parametrize("name", reported.NAMES)
def test_a_summary_fits_one_screen(name):
    lines = reported.result(name).summary().splitlines()
    assert len(lines) <= 30
    assert max(map(cell_len, lines)) <= 80
    assert not any(word in line.split() for line in lines for word in ("nan", "None", "inf"))


def test_the_answer_comes_first_and_equals_the_closed_form():
    text = prose(reported.result("pair"))
    # (100/110)(50/60) = 0.7576; the failure rate is that times 1/100 + 1/50; B's gain is (100/110)(10/60).
    assert text.startswith("A system of 2 components Over 1,000 hours the system works 75.8% of the time")
    assert "On average it fails 22.7 times, for 10.7 hours each" in text
    assert "Improve B first: kept at its best, it would raise the mean output by 0.152 (20%)" in text
    assert "Method: exact." in text


def test_a_tie_is_said_as_a_tie():
    text = prose(sj.analyze(reported.pair(a=50)))
    assert "Improve one of A and B first (a tie)" in text
    assert "1= A" in text and "1= B" in text


def test_a_change_of_lead_is_dated():
    result = reported.result("aging")
    change = next(change for change in result.lead_changes[::-1] if change.measure == "improvement")
    assert f"from {change.before} to {change.after} at time {change.time:.3g}" in prose(result)


def test_a_tiny_unavailability_keeps_its_digits():
    unit = sj.Component(mttf=9999, mttr=1, count=3)
    result = sj.analyze(sj.System({"unit": unit}, sj.Parallel("unit"), time=10, start="steady_state"))
    assert "works all but 1e-12 of the time (unavailability 1e-12)" in prose(result)


def test_a_failure_that_simulation_never_saw_is_not_called_impossible():
    model = sj.System({"unit": sj.Component(mttf=1e12, mttr=1)}, "unit", time=10)
    text = prose(sj.analyze(model, method="simulation", runs=100, seed=1))
    assert "No time below demand was seen" in text
    assert "100%" not in text


def test_without_a_demand_the_loss_is_from_the_highest_output():
    model = sj.System({"pump": sj.Component(value=8, mttf=30, mttr=10)}, "pump", time=5, start="steady_state")
    text = prose(sj.analyze(model))
    assert "is 6. The highest output, 8, is given 75% of the time; on average 2 of" in text
    assert "demand" not in text and "Improve" not in text


def test_without_importance_nothing_is_ranked():
    text = prose(sj.analyze(reported.pair(), importance=False))
    assert "75.8%" in text
    assert "mprove" not in text


def test_costs_crews_and_percentiles_are_said():
    text = prose(reported.result("workshop"))
    for words in ("life-cycle cost", "Crew fitters is in use", "first drop", "P90", "400 runs, seed 1"):
        assert words in text


def test_uncertainty_is_said():
    assert "Given the uncertainty of the fits, the unavailability is" in prose(reported.result("uncertain"))


def test_a_comparison_names_the_best_and_its_margin():
    text = prose(sj.compare({"old": reported.pair(), "new": reported.pair(b=90)}))
    # The unavailabilities are 1 − (10/11)(5/6) = 0.2424 and 1 − (10/11)(9/10) = 0.1818.
    assert "new meets the demand best, with a mean shortfall of 0.1818" in text
    assert "old is worse by 0.0606 (33%), which is more than the error" in text


def test_a_difference_within_the_error_is_a_tie():
    result = reported.result("compare")
    other = next(variant.label for variant in result.variants if variant.label != result.best)
    text = prose(dataclasses.replace(result, tied=(other,)))
    assert f"{result.best} is the cheapest" in text
    assert f"The difference from {other} is within the error" in text


@pytest.mark.parametrize("name", reported.HOSTILE[1:])
def test_names_stay_text_on_a_terminal(name, capsys):
    print_summary(sj.analyze(sj.System({name: sj.Component(mttf=9, mttr=1)}, name, time=5, name=name)))
    printed = capsys.readouterr().out
    assert printed.count(name.replace("\x1b", r"\x1b").replace("\x07", r"\x07")) >= 2
    assert "\x1b" not in printed


def test_a_terminal_without_unicode_gets_the_summary(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    print_summary(reported.result("hostile system"))
    stream.seek(0)
    assert "+/-" in stream.read()


def test_summaries_need_neither_pandas_nor_matplotlib():
    code = (
        "import sys, sojourn.report.terminal, sojourn.report.findings.system;"
        "import sojourn.report.findings.compare;"
        "print({'pandas', 'matplotlib', 'plotly'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("name", ["hostile system", "hostile fit", "hostile cascade", "hostile compare"])
def test_a_notebook_shows_a_table_and_no_markup_from_names(name):
    view = reported.result(name)._repr_html_()
    assert "<table>" in view
    assert not any(tag in view for tag in ("<script", "<b>", "<img"))


def test_only_an_exact_result_says_who_keeps_the_lead():
    seasonal = sj.Component(mttf=5, mttr=0.2, trend=sj.Seasonal(10, 0.9))
    system = sj.System({"a": seasonal, "b": sj.Component(mttf=5, mttr=0.2)}, sj.Series("a", "b"), time=40)
    exact, simulated = (sj.analyze(system, method=way, seed=1) for way in ("exact", "simulation"))
    assert "keeps it" in " ".join(exact.summary().split())
    assert "changes at least" in " ".join(simulated.summary().split())
