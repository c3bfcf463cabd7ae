"""Charts of how far the uncertainty of fitted parameters moves a system's results."""

from __future__ import annotations

from sojourn.errors import InputError, counted, unknown
from sojourn.report.charts import colours
from sojourn.report.charts.axes import time_label
from sojourn.report.charts.selection import ComponentSelection
from sojourn.report.charts.specs import Bar, Bars, Curve, Curves, Pen
from sojourn.report.measures import MEASURE_WORDS, measure_label, quantity_label
from sojourn.report.numbers import number, percent
from sojourn.results.system import SystemResult, require_measure
from sojourn.results.uncertainty import ParameterUncertainty

_MOST_CURVES = 4
_MOST_BARS = 10


def bands(result: SystemResult, *, quantity: str = "mean") -> Curves:
    """One of the system's quantities, or an importance measure, with the range of the draws round it."""
    drawn = _drawn(result)
    if quantity in drawn.curves:
        spread, values = drawn.curves[quantity], result.curves.system[quantity]
        title, axis = quantity_label(quantity), quantity_label(quantity, result)
        curves = [Curve("", result.time, values, Pen(colours.BLUE), (spread.lower, spread.upper))]
    elif quantity in drawn.importance:
        title, axis = MEASURE_WORDS[quantity].name, measure_label(quantity, result, axis=True)
        selection = ComponentSelection(result)
        spreads = {selection.index(name): spread for name, spread in drawn.importance[quantity].items()}
        averages, values = result.average.importance[quantity], result.curves.importance[quantity]
        curves = [
            selection.curve(u, selection.labels[u], values[u], (spreads[u].lower, spreads[u].upper))
            for u in sorted(spreads, key=lambda unit: -averages[unit])[:_MOST_CURVES]
        ]
    else:
        raise unknown("quantity", quantity, [*drawn.curves, *drawn.importance])
    return Curves(
        title=f"{title} with uncertain parameters",
        x_label=time_label(result.unit),
        y_label=axis,
        curves=curves,
        note=f"Lines are for the fitted parameters. Bands hold {percent(drawn.confidence)} of "
        f"{counted(drawn.draws, 'draw')} from their covariance, at each time.",
    )


def ranks_first(result: SystemResult, *, measure: str = "improvement") -> Bars:
    """The probability that each component has the highest average."""
    drawn, selection = _drawn(result), ComponentSelection(result)
    require_measure(result, measure)
    chances = sorted(drawn.first.get(measure, {}).items(), key=lambda entry: -entry[1])
    bars = [
        selection.bar(selection.labels[unit], chance, 0.0, digits=2)
        for name, chance in chances[:_MOST_BARS]
        for unit in [selection.index(name)]
    ]
    if rest := [chance for _, chance in chances[_MOST_BARS:]]:
        bars.append(
            Bar(counted(len(rest), "other"), sum(rest), 0.0, number(sum(rest), digits=2), colours.GREY)
        )
    return Bars(
        title=f"Which component ranks first: {MEASURE_WORDS[measure].name}",
        x_label="Probability of ranking first",
        bars=bars,
        note=f"From {counted(drawn.draws, 'draw')} of the fitted parameters. Ties share a draw.",
    )


def _drawn(result: SystemResult) -> ParameterUncertainty:
    if result.uncertainty is None:
        raise InputError("this result was computed without drawing the fitted parameters")
    return result.uncertainty
