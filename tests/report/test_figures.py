import dataclasses
import itertools
import warnings

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import reported

import sojourn as sj
from sojourn.report import plotting
from sojourn.report.charts.catalogue import describe, kinds
from sojourn.report.charts.specs import Curve, Curves, Pen
from sojourn.report.interactive import plotly_figure
from sojourn.report.kinds import page_of


def axes():
    return Figure().add_subplot()


def shown(diagram):
    return {box.lines[0]: box for box in diagram.boxes if box.lines}


def unequal_units():
    counts = {"P1": 2, "P2": 30, "P3": 4, "P4": 15}
    rows = [(unit, time) for unit, count in counts.items() for time in np.linspace(3, 100, count)]
    return pd.DataFrame(rows, columns=["unit", "time"])


def test_every_kind_is_drawn_for_some_result_and_else_refused_in_words():
    things = [reported.result(n) for n in ("workshop", "uncertain", "fit", "cascade", "compare")]
    guarded = dataclasses.replace(reported.spreading(), structure=sj.Series("pump", "store"))
    things += [sj.analyze(guarded), reported.workshop(), reported.workshop().components["pump"], guarded]
    things += [
        sj.analyze(reported.pair(), sensitivity=True),
        sj.fit(unequal_units(), models="frailty_constant"),
    ]
    offered, drawn, before = set(), set(), dict(mpl.rcParams)
    for thing in things:
        for kind in kinds(thing):
            offered.add(key := (type(thing), kind))
            if key in drawn:
                continue
            try:
                ax = thing.plot(kind, given := axes())
            except sj.InputError:
                continue
            assert ax is given and ax.get_title(loc="left") and ax.has_data()
            drawn.add(key)
    assert drawn == offered
    assert dict(mpl.rcParams) == before


def test_a_figure_holds_the_results_numbers_and_units():
    result = reported.result("workshop")
    ax = result.plot("availability", axes())
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.curves.system["availability"])
    assert ax.get_xlabel() == "Time (days)"
    low, high = describe(result, "mean").curves[0].band
    np.testing.assert_allclose(high - low, 2 * 1.96 * result.curve_errors.system["mean"], rtol=1e-4)


def test_changes_of_lead_are_marked_where_the_curves_cross():
    chart = describe(reported.result("aging"), "importance", measure="next")
    assert [mark.x for mark in chart.marks][-1] == pytest.approx(424.0, abs=0.1)
    for curve in chart.curves:
        assert np.interp(424.0, curve.x, curve.y) == pytest.approx(chart.marks[-1].y, abs=1e-4)


@pytest.mark.parametrize("name", ["workshop", "hostile system", "network", "large"])
def test_a_component_has_one_colour_in_every_figure_and_bars_of_one_quantity_have_one(name):
    result, colours = reported.result(name), {}
    for measure in result.curves.importance:
        entries, bars = [], describe(result, "ranking", measure=measure).bars
        assert len({bar.colour for bar in bars} - {"#8b929a"}) == 1
        for chart in (describe(result, "importance", measure=measure), describe(result, "components")):
            entries += [(curve.label, curve.pen.colour) for curve in chart.curves]
            assert len({curve.pen for curve in chart.curves}) == len(chart.curves)
        for label, colour in entries:
            assert colour == "#8b929a" or colours.setdefault(label, colour) == colour


@pytest.mark.parametrize("name", ["workshop", "large"])
def test_the_charts_of_the_loss_add_up_to_it(name):
    result = reported.result(name)
    assert sum(bar.value for bar in describe(result, "losses").bars) == pytest.approx(
        result.average.system["loss"]
    )
    if result.periods:
        stacked = sum(curve.y for curve in describe(result, "losses_by_period").curves)
        np.testing.assert_allclose(stacked, result.periods.system["loss"], rtol=1e-3)


def test_the_reliability_and_the_tornado_show_the_results_figures():
    result = sj.analyze(reported.pair(), sensitivity=True)
    curve = describe(result, "reliability").curves[0]
    np.testing.assert_allclose(curve.y, 100 / 110 * 50 / 60 * np.exp(-0.03 * curve.x), atol=1e-7)
    bars = {bar.label: bar.value for bar in describe(result, "sensitivity").bars}
    assert bars["life of B"] == pytest.approx(10 * result.sensitivity["B"]["up"])
    assert [abs(value) for value in bars.values()] == sorted(map(abs, bars.values()), reverse=True)


def test_many_components_are_grouped():
    result = reported.result("large")
    chart = describe(result, "importance")
    assert [curve.label for curve in chart.curves][-1] == "Range of the other 494"
    np.testing.assert_array_equal(chart.curves[0].y, result.curves.importance["improvement"][-1])
    assert describe(result, "ranking").bars[-1].label == "488 others, at most"
    assert "490 more" in shown(describe(result, "structure"))


def test_the_shares_of_the_outputs_sum_to_one_however_they_are_grouped():
    units = {f"u{at}": sj.Component(value=2**at, mttf=5, mttr=1) for at in range(7)}
    result = sj.analyze(sj.System(units, sj.Sum(list(units)), time=10, demand=100), importance=False)
    bars = describe(result, "levels").bars
    assert len(bars) <= 16
    assert sum(bar.value for bar in bars) == pytest.approx(1)
    short = sum(bar.value for bar in bars if bar.colour != bars[0].colour)
    assert short == pytest.approx(float(result.average.system["unavailability"]))
    np.testing.assert_allclose(sum(curve.y for curve in describe(result, "levels_over_time").curves), 1)


def test_the_most_important_component_is_the_darkest():
    boxes = shown(describe(reported.result("pair"), "structure"))
    assert sum(bytes.fromhex(boxes["B"].fill[1:])) < sum(bytes.fromhex(boxes["A"].fill[1:]))


@pytest.mark.parametrize("name", ["plant", "flow_network"])
def test_a_structure_shows_every_component_and_no_boxes_overlap(name):
    model = reported.example(name)
    boxes = [box for box in describe(model).boxes if box.hint]
    assert {box.hint for box in boxes} == set(model.layout.units)
    for a, b in itertools.combinations(boxes, 2):
        assert a.x + a.width < b.x or b.x + b.width < a.x or a.y + a.height < b.y or b.y + b.height < a.y


def test_a_structure_that_doubles_at_each_level_is_drawn_within_bounds():
    blocks = {f"b{at}": sj.Parallel(f"b{at + 1}", sj.Series(f"b{at + 1}", "A")) for at in range(60)}
    model = sj.System({"A": sj.Component(mttf=1, mttr=1)}, "b0", blocks=blocks | {"b60": "A"}, time=1)
    assert len(describe(model).boxes) < 200


def test_a_result_without_its_model_lacks_only_what_needs_it():
    whole = reported.result("aging")
    bare = dataclasses.replace(whole, model=None)
    lost = {f.file for f in page_of(whole).figures()} - {f.file for f in page_of(bare).figures()} - {None}
    assert {file.rpartition("_")[2] for file in lost} == {"structure", "trend", "graph"}
    with pytest.raises(sj.InputError, match="needs the model"):
        bare.plot("structure", axes())


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("rankng", {}, "Did you mean 'ranking'"),
        ("zzz", {}, "'mean', .* 'ranks_first'"),
        ("ranking", {"mesure": "next"}, "Did you mean 'measure'"),
        ("ranking", {"top": 0}, "top"),
        ("importance", {"measure": "failure_share"}, "only as an average"),
        ("states", {"component": "C"}, "unknown component 'C'"),
        ("cost", {}, "no costs"),
        ("trend", {}, "no component has a trend"),
    ],
)
def test_bad_requests_are_refused(kind, options, message):
    with pytest.raises(sj.InputError, match=message):
        reported.result("pair").plot(kind, axes(), **options)


@pytest.mark.parametrize("kind", ["importance", "ranking", "structure"])
def test_names_stay_text_in_a_figure(kind):
    options = {} if kind == "structure" else {"top": 12}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        svg = plotting.image(describe(reported.result("hostile system"), kind, **options), "svg").decode()
    for text in ("$x^$", "_hidden", "&lt;b&gt;bold&lt;/b&gt;", "%{x}", r"\x1b[31mred", "насос 泵"):
        assert text in svg


def test_a_long_curve_is_thinned_without_losing_its_peak():
    x, y = np.arange(100_000.0), np.zeros(100_000)
    y[54_321] = 7
    chart = Curves(title="", x_label="", y_label="", curves=[Curve("", x, y, Pen("#000000"))])
    (trace,) = plotly_figure(chart)["data"]
    assert len(trace["x"]) <= 502
    assert trace["x"][trace["y"].index(7)] == 54_321
