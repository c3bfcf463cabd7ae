"""Charts of what a system delivers, and of what that costs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sojourn.errors import InputError
from sojourn.report.charts import colours
from sojourn.report.charts.axes import Z95, band, sentences, stacked, time_chart
from sojourn.report.charts.specs import Bar, Bars, Curve, Curves, Pen
from sojourn.report.findings.system import cost_label
from sojourn.report.measures import quantity_label
from sojourn.report.numbers import estimate, number, percent
from sojourn.report.study import Study
from sojourn.report.text import shorten_all
from sojourn.report.units import in_brackets
from sojourn.results.quantities import AGAINST_DEMAND, IN_OUTPUT_UNITS
from sojourn.results.ranking import order
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Floats, Ints, floats
from sojourn.runtime.options import spell

_AXES = {
    "mean": ("Mean output", -math.inf, math.inf),
    "production_availability": ("Share of the demand supplied", 0.0, 1.0),
    "availability": ("Probability of meeting demand", 0.0, 1.0),
    "unavailability": ("Probability of falling short", 0.0, 1.0),
    "shortfall": ("Mean output short of demand", 0.0, math.inf),
}
_COST_BARS = 12


def over_time(result: SystemResult, key: str) -> Curves:
    """One of the system's quantities, with its error and its time average."""
    if key not in result.curves.system:
        lacking = (
            "needs a demand, and the model has none" if key in AGAINST_DEMAND else "is not in this result"
        )
        raise InputError(f"{key!r} {lacking}")
    axis, least, most = _AXES[key]
    axis = in_brackets(axis, result.output_unit if key in IN_OUTPUT_UNITS else None)
    values, average = result.curves.system[key], float(result.average.system[key])
    errors = band(values, result.curve_errors.system[key], least=least, most=most)
    error = float(result.average_errors.system[key])
    text = (
        percent(average, error)
        if key.endswith("_availability") or key == "availability"
        else estimate(average, error)
    )
    curves = [
        Curve(quantity_label(key), result.time, values, Pen(colours.BLUE), errors),
        Curve(f"Average: {text}", result.time[[0, -1]], floats([average] * 2), Pen(colours.GREY, "dotted")),
    ]
    if key == "mean" and result.demand is not None and not Study(result).is_up_down:
        near = np.ptp(values) >= 0.15 * np.ptp(np.concatenate([values, result.demand]))
        if near:  # a distant demand would flatten the curve
            curves.append(Curve("Demand", *_demand(result), Pen(colours.VERMILION, "dashed"), form="steps"))
    return time_chart(result, f"{quantity_label(key)} over time", axis, curves)


def _demand(result: SystemResult) -> tuple[Floats, Floats]:
    """The demand's own steps if they are known and few, else its values at the reported times."""
    assert result.demand is not None
    if result.model is not None:
        steps, (start, end) = result.model.layout.demand, result.time[[0, -1]]
        if len(changes := steps.changes(start, end)) <= 400:
            times = np.concatenate([[start], changes, [end]])
            return times, steps.at(np.append(times[:-1], times[-2]))
    return result.time, result.demand


def distribution(result: SystemResult) -> Bars:
    """The share of the time at each output."""
    levels, shares = result.average.level_values, result.average.levels
    demand = Study(result).steady_demand
    bars = []
    for label, members in reversed(_ranges(result, 14, demand)):
        share = float(shares[members].sum())
        error = float(result.average_errors.levels[members[0]]) if len(members) == 1 else 0.0
        text = percent(share, error, rest=float(np.delete(shares, members).sum()))
        short = demand is not None and _short(levels[members], demand).all()
        bars.append(Bar(label, share, Z95 * error, text, colours.VERMILION if short else colours.BLUE))
    short_note = any(bar.colour == colours.VERMILION for bar in bars) and demand is not None
    return Bars(
        title="Distribution of the output",
        x_label="Share of the time",
        bars=bars,
        note=sentences(
            in_brackets("Each bar is an output, or a range of outputs", result.output_unit) + ".",
            f"Those below the demand of {number(demand or 0, digits=6)} are orange." if short_note else None,
        ),
    )


def distribution_over_time(result: SystemResult) -> Curves:
    """The probability of each output, stacked."""
    labels = result.curves.level_values
    layers = []
    for label, members in _ranges(result, 6, None, levels=labels):
        layers.append((label, result.curves.levels[members].sum(axis=0)))
    return stacked("Distribution of the output over time", result, layers, "Output ")


def _short(levels: Floats, demand: float) -> Floats:
    return floats(levels < demand - 1e-12 * abs(demand))


def _ranges(
    result: SystemResult, most: int, demand: float | None, *, levels: Floats | None = None
) -> list[tuple[str, Ints]]:
    """The outputs, lowest first; if there are many, in ranges of equal width, none across the demand."""
    shares = result.average.levels if levels is None else result.curves.levels.mean(axis=1)
    levels = result.average.level_values if levels is None else levels
    seen = np.array([at for at in np.argsort(levels) if shares[at] > 0], dtype=np.int64)
    if not len(seen):
        raise InputError("this result has no distribution of the output")
    group = np.arange(len(seen))
    if len(seen) > most:
        rare = np.searchsorted(np.cumsum(shares[seen]), 1e-3)  # the lowest outputs share one range
        low, high = levels[seen[min(int(rare), len(seen) - most)]], levels[seen[-1]]
        group = np.searchsorted(np.linspace(low, high, most - 1), levels[seen], side="right")
        if demand is not None:
            group = group + 1 - _short(levels[seen], demand).astype(np.int64)
    ranges = []
    for members in np.split(seen, np.flatnonzero(np.diff(group)) + 1):
        ends = dict.fromkeys(number(level, digits=6) for level in levels[members[[0, -1]]])
        ranges.append((" to ".join(ends), members))
    return ranges


def first_drop(result: SystemResult) -> Curves:
    """The distribution function of the time to the first drop below demand."""
    drop = result.first_drop
    if drop is None:
        raise InputError(
            "this result has no time to the first drop",
            remedy=f"It needs a demand and {spell('histories', True)}.",
        )
    errors = band(drop.cdf, drop.error, least=0.0, most=1.0)
    known = {key: at.value for key, at in drop.percentiles.items() if math.isfinite(at.value)}
    # Once nearly all runs have dropped, the rest of the horizon shows nothing.
    end = max(int(np.searchsorted(drop.cdf, 0.999)) + 1, 4)
    shown = errors and (errors[0][:end], errors[1][:end])
    curves = [Curve("", result.time[:end], drop.cdf[:end], Pen(colours.BLUE), shown)]
    if known:
        label = ", ".join(
            f"{key.upper()}\N{NO-BREAK SPACE}{Study(result).units.time(time)}" for key, time in known.items()
        )
        shares = floats([int(key[1:]) / 100 for key in known])
        curves.append(Curve(label, floats(list(known.values())), shares, Pen(colours.INK), form="points"))
    coarse = end < len(result.time) and np.count_nonzero(drop.cdf < 0.9) < 6
    note = "The curve is known only at the reported times, which are few here." if coarse else None
    title = "Time to the first drop below demand"
    return time_chart(result, title, "Probability of a drop so far", curves, note)


def reliability(result: SystemResult) -> Curves:
    """R(t): the probability of no drop below demand so far."""
    chart = first_drop(result)
    curves = [
        replace(c, y=1 - c.y, band=c.band and (1 - c.band[1], 1 - c.band[0]))
        for c in chart.curves
        if c.y is not None
    ]
    return replace(chart, title="Reliability R(t)", y_label="Probability of no failure", curves=curves)


def cost(result: SystemResult) -> Bars:
    """The largest items of the life-cycle cost."""
    if result.cost is None:
        raise InputError("this result has no costs", remedy="Give the model a 'cost'.")
    items, total = result.cost.breakdown, result.cost.total.mean
    ranked = [items[at] for at in order(floats([item.value for item in items])) if items[at].value > 0]
    shown = ranked if len(ranked) <= _COST_BARS + 1 else ranked[:_COST_BARS]
    bars = [
        Bar(
            label,
            item.value,
            Z95 * item.error,
            number(item.value, item.error, digits=3),
            colours.BLUE,
        )
        for item, label in zip(shown, shorten_all([cost_label(item) for item in shown]), strict=True)
    ]
    if rest := ranked[len(shown) :]:
        value = math.fsum(item.value for item in rest)
        bars.append(Bar(f"{len(rest):,} others", value, 0.0, number(value, digits=3), colours.GREY))
    return Bars(
        title="Life-cycle cost",
        x_label=in_brackets("Expected cost over the horizon", result.currency),
        bars=bars,
        note=f"The total is {estimate(total.value, total.error)}.",
    )


def crews(result: SystemResult) -> Bars:
    """How much of their time the crews are in use."""
    if not result.crews:
        raise InputError("this result has no crews")
    uses = [use.utilisation for use in result.crews.values()]
    labels = shorten_all(list(result.crews))
    bars = [
        Bar(labels[at], use.value, Z95 * use.error, percent(use.value, use.error), colours.BLUE)
        for at in order(floats([use.value for use in uses]))[:20]
        for use in [uses[at]]
    ]
    return Bars(
        title="Use of the crews",
        x_label="Share of the time spent mobilising or working",
        bars=bars,
        note=f"The busiest {len(bars)} of {len(uses):,}." if len(bars) < len(uses) else "",
    )
