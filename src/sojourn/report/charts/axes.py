"""What many charts share: the axis of time, and bands of error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.report.charts.colours import GREY, ordered
from sojourn.report.charts.specs import Chart, Curve, Curves, Pen
from sojourn.report.numbers import number, plural, singular
from sojourn.report.text import shorten
from sojourn.report.units import Units
from sojourn.runtime.arrays import Floats, floats

Z95 = 1.959964
"""Standard errors on each side of a 95% confidence interval."""


def time_label(unit: str | None, word: str = "Time") -> str:
    return f"{word} ({shorten(plural(unit))})" if unit else word


def rate_label(word: str, unit: str | None) -> str:
    return f"{word} per {shorten(singular(unit)) if unit else 'unit of time'}"


def log_ticks(low: float, high: float) -> dict[float, str]:
    """At most eight round numbers for a logarithmic axis, also one that spans less than a power of ten."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in (
        np.arange(1, 10, 0.01),
        np.arange(1, 10, 0.1),
        np.arange(1, 10, 0.2),
        (1, 1.5, 2, 3, 4, 5, 7),
        (1, 2, 5),
        (1,),
    ):
        if (
            len(ticks := [tick for p in powers for step in steps if low <= (tick := step * 10.0**p) <= high])
            <= 8
        ):
            break
    return {float(tick): number(tick) for tick in ticks[:: len(ticks) // 9 + 1]}


def band(
    values: Floats, errors: Floats, *, least: float = -math.inf, most: float = math.inf
) -> tuple[Floats, Floats] | None:
    """The 95% confidence interval at each point; None if it is too thin to see."""
    margins = Z95 * np.nan_to_num(errors, posinf=0.0)
    known = values[np.isfinite(values)]
    if not len(known) or margins.max() <= max(1e-3 * np.ptp(known), 1e-9 * np.abs(known).max()):
        return None
    return np.maximum(values - margins, least), np.minimum(values + margins, most)


def time_chart(result: Any, title: str, axis: str, curves: Sequence[Curve], *notes: str | None) -> Curves:
    """Curves against the result's time. The note ends with what the bands mean, if a curve has one."""
    bands = (
        "95% confidence intervals at each time"
        if result.has_standard_errors
        else "twice the estimated numerical error"
    )
    banded = any(curve.band and curve.y is not None for curve in curves)
    note = sentences(*notes, f"Bands are {bands}." if banded else None)
    return Curves(title=title, x_label=time_label(result.unit), y_label=axis, curves=curves, note=note)


def in_years(chart: Chart, units: Units) -> Chart:
    """A chart over a long horizon with its times in years. Any other is returned as it is."""
    if not (units.year and isinstance(chart, Curves) and chart.x_label == time_label(units.time_label)):
        return chart
    if (year := units.year) * 2 > max(np.nanmax(curve.x) for curve in chart.curves):
        return chart
    curves = [
        replace(c, x=c.x / year, widths=None if c.widths is None else c.widths / year) for c in chart.curves
    ]
    marks = [replace(mark, x=mark.x / year) for mark in chart.marks]
    return replace(chart, x_label=time_label("year"), curves=curves, marks=marks)


def stacked(title: str, result: Any, layers: Sequence[tuple[str, Floats]], prefix: str = "") -> Curves:
    """Probabilities from the worst to the best. If the best takes most of the chart, the axis is cut."""
    curves = [
        Curve(prefix + label, result.time, values, Pen(colour), form="area")
        for (label, values), colour in zip(layers, ordered(len(layers)), strict=True)
    ]
    below = float(np.sum([values for _, values in layers[:-1]], axis=0).max(initial=0.0))
    cut = 0 < below < 0.4
    note = f"The axis is cut: the top layer ({curves[-1].label}) goes on up to 1." if cut else None
    chart = time_chart(result, title, "Probability, stacked", curves, note)
    return replace(chart, y_range=(0.0, 1.3 * below if cut else 1.0))


def range_of(others: Floats | Sequence[Floats], time: Floats) -> Curve:
    """One grey band for the curves that are too many to draw."""
    extent = floats(np.fmin.reduce(others)), floats(np.fmax.reduce(others))
    return Curve(f"Range of the other {len(others):,}", time, None, Pen(GREY), extent)


def sentences(*parts: str | None) -> str:
    return " ".join(part for part in parts if part)
