"""Charts of a system's components: their states, and how much each matters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.report.charts import colours
from sojourn.report.charts.axes import band, range_of, sentences, stacked, time_chart
from sojourn.report.charts.selection import ComponentSelection
from sojourn.report.charts.specs import Bar, Bars, Curve, Curves, Mark, Pen
from sojourn.report.measures import MEASURE_WORDS, measure_label
from sojourn.report.numbers import number
from sojourn.report.study import Study
from sojourn.report.text import shorten_all
from sojourn.results.base import Estimate
from sojourn.results.ranking import order
from sojourn.results.system import SystemResult, require_measure
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, Ints

_MOST_LAYERS = 8
_MOST_MARKS = 60


def means(result: SystemResult, *, components: Sequence[str] | None = None, top: int = 6) -> Curves:
    """The mean values of the weakest components; as shares of their highest values where those differ."""
    selection = ComponentSelection(result)
    shown, rest = selection.choose(selection.weakest, components, top)
    values, errors, axis = result.curves.means, result.curve_errors.means, "Mean value"
    highest = selection.highest
    if highest is not None and (highest > 0).all() and np.ptp(highest[[*shown, *rest]]) > 0:
        values, errors = values / highest[:, None], errors / highest[:, None]
        axis = "Mean, as a share of the best"
    curves = _curves(selection, shown, rest, values, errors, -np.inf)
    return time_chart(result, "Mean value of the components", axis, curves)


def states(result: SystemResult, *, component: str | None = None) -> Curves:
    """One component's state probabilities; by default those of the leading one."""
    selection = ComponentSelection(result)
    unit = selection.leading[0] if component is None else selection.index(component)
    every = list(result.state_names.values())
    start = sum(len(names) for names in every[:unit])
    rows, labels = result.curves.states[start : start + len(every[unit])], shorten_all(every[unit])
    worth = -np.arange(len(rows), dtype=np.float64)
    if result.model is not None:
        worth = list(result.model.layout.units.values())[unit].values
    likely = order(rows.mean(axis=1)).tolist()
    kept = likely if len(rows) <= _MOST_LAYERS else likely[: _MOST_LAYERS - 1]
    layers = [(labels[state], rows[state]) for state in sorted(kept, key=lambda s: (worth[s], -s))]
    if others := likely[len(kept) :]:
        layers.insert(0, (f"{len(others)} other states", rows[others].sum(axis=0)))
    return stacked(f"States of {selection.labels[unit]}", result, layers)


def importance(
    result: SystemResult,
    *,
    measure: str = "improvement",
    components: Sequence[str] | None = None,
    top: int = 6,
) -> Curves:
    """One measure over time, with a ring wherever the lead changes."""
    require_measure(result, measure, over_time=True)
    selection, values = ComponentSelection(result), result.curves.importance[measure]
    changes = [change for change in result.lead_changes if change.measure == measure]
    index = {name: unit for unit, name in enumerate(result.state_names)}
    ranked = selection.ranked(result.average.importance[measure])
    # Whoever has held the lead is shown, however low its average.
    leaders = [index[name] for change in changes for name in (change.before, change.after)]
    always = {ranked[0], *selection.representatives[leaders].tolist()}
    picked = set(sorted(ranked, key=lambda unit: unit not in always)[: checks.whole("top", top)])
    shown, rest = selection.choose([unit for unit in ranked if unit in picked], components, top)
    curves = _curves(selection, shown, rest, values, result.curve_errors.importance[measure], 0.0)
    marks = [
        Mark(
            change.time,
            float(np.interp(change.time, result.time, values[[index[change.before], after]].mean(axis=0))),
            f"{selection.labels[after]} passes {selection.labels[index[change.before]]} at "
            f"{Study(result).units.time(Estimate(change.time, change.error))}",
        )
        for change in changes[:_MOST_MARKS]
        for after in [index[change.after]]
        if components is None or {change.before, change.after} <= set(components)
    ]
    if len(marks) > 2:
        first = f"the first {len(marks)} of the " if len(changes) > _MOST_MARKS else "the "
        rings = f"Rings mark {first}{len(changes):,} changes of lead."
    else:
        rings = f"Rings mark where {' and where '.join(mark.text for mark in marks)}." if marks else ""
    chart = time_chart(
        result,
        f"{MEASURE_WORDS[measure].name} over time",
        measure_label(measure, result, axis=True),
        curves,
        rings,
    )
    return replace(chart, marks=marks)


def ranking(result: SystemResult, *, measure: str = "improvement", top: int = 12) -> Bars:
    """The time averages of one measure, the greatest first."""
    require_measure(result, measure)
    selection = ComponentSelection(result)
    values, errors = result.average.importance[measure], result.average_errors.importance[measure]
    shown, rest = selection.choose(selection.ranked(values), None, top)
    bars = [selection.bar(label, values[unit], errors[unit]) for unit, label in shown.items()]
    if len(rest):
        most = float(np.fmax.reduce(values[rest]))
        label = f"{len(rest):,} others, at most" if len(rest) > 1 else selection.labels[rest[0]]
        bars.append(Bar(label, most, 0.0, number(most, digits=3), colours.GREY))
    return Bars(
        title=f"Ranking: {MEASURE_WORDS[measure].name}",
        x_label=f"{measure_label(measure, result, axis=True)}, averaged",
        bars=bars,
        note=sentences(
            "A bar for several components gives the value of each."
            if len(shown) + len(rest) < len(values)
            else None,
            "Error bars are 95% confidence intervals." if result.has_standard_errors else None,
        ),
    )


def _curves(
    selection: ComponentSelection,
    shown: dict[int, str],
    rest: Ints,
    values: Floats,
    errors: Floats,
    least: float,
) -> list[Curve]:
    time = selection.result.time
    floor = least if np.fmin.reduce(values, axis=None) >= least else -np.inf
    curves = [
        selection.curve(unit, label, values[unit], band(values[unit], errors[unit], least=floor))
        for unit, label in shown.items()
    ]
    if len(rest) == 1:
        curves.append(Curve(selection.labels[rest[0]], time, values[rest[0]], Pen(colours.GREY)))
    elif len(rest):
        curves.append(range_of(values[rest], time))
    return curves
