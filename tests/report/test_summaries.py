import dataclasses
import io
import re
import subprocess
import sys
from importlib import resources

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


@pytest.mark.parametrize("name", ["pair", "aging", "workshop", "uncertain", "compare"])
def test_no_key_of_the_json_is_in_a_summary(name):
    assert not re.findall(
        r"\b[a-z]+_[a-z]+\b|\bnext\b(?! best)|\bprevious\b", reported.result(name).summary()
    )


def test_an_up_down_system_opens_with_its_availability_mtbf_and_downtime():
    text = prose(reported.result("pair"))
    # (100/110)(50/60) = 0.7576; the failure rate is that times 1/100 + 1/50; B's gain is (100/110)(10/60).
    assert text.startswith("A system of 2 components Over 1,000 hours the availability is 75.8%")
    assert "The MTBF (mean up time) is 33.3 hours, and the mean downtime is 10.7 hours." in text
    assert "improve first is B: kept at its best, it would cut the unavailability by 0.152 (62%)" in text
    assert "Method: exact." in text


def plant(**options):
    pumps = sj.Component(value=50, mttf=2000, mttr=48, count=3)
    parts = {"pump": pumps, "valve": sj.Component(value=150, mttf=8000, mttr=48)}
    options = {"time": sj.Time(horizon=87_600, unit="h"), "demand": 100, "start": "steady_state"} | options
    return sj.System(parts, sj.Series("pumping", "valve"), blocks={"pumping": sj.Sum("pump")}, **options)


def test_a_plant_opens_with_what_it_supplies_and_names_what_saves_most():
    # With q = 48/2048, two pumps or more are down 3q² − 2q³ of the time, and the valve is down 48/8048.
    text = prose(sj.analyze(plant(output_unit="m3/h", currency="EUR", cost=sj.Cost(per_shortfall=2))))
    assert "Over 10 years the production availability is 99.322% of a demand of 100 m3/h." in text
    assert "The mean loss is 0.678 m3/h, or 5,940 m3 a year, which costs 11,900 EUR a year." in text
    assert "come from valve (88%) and pumping (12%)" in text
    assert "The single component to improve first is valve" in text
    assert "pump (3 units) 12% 0.0814" in text
    assert "pump.1" not in text


def test_planned_work_and_a_lack_of_capacity_are_told_apart():
    stop = sj.Maintenance("valve", every=8760, first=100, duration=240)
    text = prose(sj.analyze(plant(demand=160, maintenance=[stop])))
    assert re.search(
        r"Planned maintenance causes 2\d% of the loss\. 5\d% of the loss remains with nothing", text
    )


def test_a_load_curve_opens_with_lole_eens_and_lolf():
    unit = sj.Component(value=10, mttf=1000, mttr=100)
    demand, time = sj.Demand([0, 23], [0, 10], period=24), sj.Time(horizon=87_600, unit="h")
    model = sj.System(
        {"unit": unit}, "unit", time=time, demand=demand, start="steady_state", output_unit="MW"
    )
    text = prose(sj.analyze(model))
    # The unit is down 1/11 of 365 peak hours a year, and fails in 365 (10/11) / 1000 of them.
    assert "(LOLE) is 33.2 h a year" in text
    assert "(EENS) is 331.8 MWh a year" in text
    assert "(LOLF) is 33.5 a year" in text


def test_a_mission_opens_with_its_reliability_and_mttf():
    engines = {"engine": sj.Component(mttf=1000, count=2)}
    text = prose(sj.analyze(sj.System(engines, sj.Parallel("engine"), time=sj.Time(horizon=1000, unit="h"))))
    assert "Over 1,000 h the reliability R(t) is 60%: the probability of failure is 0.4." in text
    assert "(MTTF) is 1,500 h" in text
    assert "if it never failed, neither would the system." in text


def test_the_demo_names_the_flowline_and_its_season():
    text = prose(sj.analyze(resources.files("sojourn.examples") / "plant.yaml"))
    assert "The single component to improve first is flowline" in text
    assert re.search(r"Each year from about day \d\d to day 2\d\d, flowline matters most", text)


def test_the_longer_life_and_the_shorter_repair_that_do_most_are_said():
    text = prose(sj.analyze(plant(), sensitivity=True))
    assert "A 10% longer life of valve would cut the loss by about 8.7%, and a 10% shorter repair" in text


def test_a_tie_is_said_as_a_tie():
    parts = {"A": sj.Component(mttf=100, mttr=10), "B": sj.Component(mttf=50, mttr=5)}
    text = prose(sj.analyze(sj.System(parts, sj.Series("A", "B"), time=100, start="steady_state")))
    assert "improve first is A or B (a tie)" in text


def test_a_change_of_lead_is_dated():
    result = reported.result("aging")
    change = next(change for change in result.lead_changes[::-1] if change.measure == "shortfall_saved")
    assert f"then {change.after} from time {change.time:.3g} on" in prose(result)


def test_a_tiny_unavailability_keeps_its_digits():
    unit = sj.Component(mttf=9999, mttr=1, count=3)
    result = sj.analyze(sj.System({"unit": unit}, sj.Parallel("unit"), time=10, start="steady_state"))
    assert "the unavailability is 1e-12." in prose(result)


def test_a_failure_that_simulation_never_saw_is_not_called_impossible():
    model = sj.System({"unit": sj.Component(mttf=1e12, mttr=1)}, "unit", time=10)
    text = prose(sj.analyze(model, method="simulation", runs=100, seed=1))
    assert "no time below demand was seen" in text
    assert "100%" not in text


def test_without_a_demand_the_loss_is_from_the_highest_output():
    model = sj.System({"pump": sj.Component(value=8, mttf=30, mttr=10)}, "pump", time=5, start="steady_state")
    text = prose(sj.analyze(model))
    assert "the production availability is 75% of the full output, 8. The mean loss is 2." in text
    assert "improve" not in text


def test_without_importance_nothing_is_ranked():
    text = prose(sj.analyze(reported.pair(), importance=False))
    assert "75.8%" in text
    assert "mprove" not in text


def test_costs_crews_and_percentiles_are_said():
    text = prose(reported.result("workshop"))
    for words in ("life-cycle cost", "Crew fitters is in use", "P90", "400 Monte Carlo runs, seed 1"):
        assert words in text
    assert "compare two designs" in text


def test_uncertainty_is_said():
    assert "Given the uncertainty of the fits, the unavailability is" in prose(reported.result("uncertain"))


def test_a_comparison_names_the_best_and_its_margin():
    text = prose(sj.compare({"old": reported.pair(), "new": reported.pair(b=90)}))
    # The unavailabilities are 1 − (10/11)(5/6) = 0.2424 and 1 − (10/11)(9/10) = 0.1818.
    assert "new is the best: the unavailability is 0.1818, the availability is 81.8% and the MTBF" in text
    assert "old is worse by 0.0606 (33%), which is more than the error" in text


def test_plants_are_compared_by_their_loss_and_missions_by_their_reliability():
    def mission(life):
        return sj.System({"unit": sj.Component(life=life)}, "unit", time=sj.Time(horizon=100, unit="h"))

    # The one that wears out is up for longer on average, but is less likely to last.
    result = sj.compare({"wearing": mission(sj.Weibull(8, 110)), "random": mission(sj.Exponential(mean=250))})
    assert (result.criterion, result.best) == ("reliability", "random")
    assert "random is the best: the reliability is 67% and the MTTF is 250 h." in prose(result)
    text = prose(sj.compare({"today": plant(output_unit="t/h"), "less": plant(demand=50, output_unit="t/h")}))
    assert "the mean loss is 0.2989 t/h, the production availability is 99.402%" in text


def test_designs_are_compared_by_lole_by_downtime_or_by_output():
    def units(count, demand):
        unit, time = (
            sj.Component(value=10, mttf=1000, mttr=100, count=count),
            sj.Time(horizon=87_600, unit="h"),
        )
        options = {"time": time, "demand": demand, "start": "steady_state", "output_unit": "MW"}
        return sj.System({"unit": unit}, sj.Parallel("unit"), **options)

    def said(demand):
        return prose(sj.compare({"one": units(1, demand), "two": units(2, demand)}))

    # Both units are down 1/121 of the time: of 365 peak hours, or of all 8,760.
    peaks = said(sj.Demand([0, 23], [0, 10], period=24))
    assert "two is the best: the EENS is 30.17 MWh a year, the LOLE is 3.017 h a year" in peaks
    assert "the downtime is 72.4 h a year" in said(10)
    assert "one is worse by 724 h a year" in said(10)
    assert "the mean output is 9.917 MW" in said(None)


def test_a_difference_within_the_error_is_a_tie():
    result = reported.result("compare")
    other = next(variant.label for variant in result.variants if variant.label != result.best)
    text = prose(dataclasses.replace(result, tied=(other,)))
    assert f"{result.best} is the cheapest" in text
    assert f"The difference from {other} is within the error" in text


@pytest.mark.parametrize("name", reported.HOSTILE[1:])
def test_names_stay_text_on_a_terminal(name, capsys):
    parts = {name: sj.Component(mttf=9, mttr=1), "other": sj.Component(mttf=99, mttr=1)}
    print_summary(sj.analyze(sj.System(parts, sj.Series(name, "other"), time=5, name=name), histories=0))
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


def test_a_lead_that_returns_each_period_is_said_as_a_pattern():
    seasonal = sj.Component(mttf=5, mttr=0.2, trend=sj.Seasonal(10, 0.9, peak=5))
    system = sj.System({"a": seasonal, "b": sj.Component(mttf=5.5, mttr=0.2)}, sj.Series("a", "b"), time=40)
    assert re.search(
        r"In each period of 10 time units, from about time 2\.\d to 7\.\d, a ", prose(sj.analyze(system))
    )
