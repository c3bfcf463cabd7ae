"""Charts of designs side by side."""

from __future__ import annotations

import math
from itertools import pairwise

from sojourn.errors import unknown
from sojourn.report.charts import colours
from sojourn.report.charts.axes import Z95, band, sentences, time_chart
from sojourn.report.charts.specs import Bar, Bars, Curve, Curves, Mark, Pen
from sojourn.report.findings.compare import baseline_then_best, best_index, short_labels, varied_number
from sojourn.report.measures import quantity_label
from sojourn.report.numbers import estimate, number, signed
from sojourn.report.text import shorten
from sojourn.results.comparison import Comparison
from sojourn.runtime.arrays import floats

_MOST_BARS = 24


def values(result: Comparison, *, quantity: str | None = None) -> Bars | Curves:
    """One quantity of each variant, by default the criterion. Against the parameter, if one was varied."""
    key = _quantity(result, quantity)
    estimates = [variant.values[key] for variant in result.variants]
    varied = varied_number(result)
    if varied and len(set(filter(math.isfinite, varied[1]))) == len(estimates):
        name, settings = varied
        places = sorted(range(len(settings)), key=settings.__getitem__)
        x = floats(settings)[places]
        y, errors = (floats([getattr(estimates[at], part) for at in places]) for part in ("value", "error"))
        best, spread = best_index(result), band(y, errors)
        return Curves(
            title=f"{quantity_label(key)} of each design",
            x_label=shorten(name, 48),
            y_label=quantity_label(key, result),
            curves=[
                Curve("", x, y, Pen(colours.BLUE), spread),
                Curve("", x, y, Pen(colours.BLUE), form="points"),
            ],
            marks=[Mark(settings[best], estimates[best].value, "The best design")],
            x_ticks={at: number(at, digits=6) for at in x.tolist()} if _spaced(x.tolist()) else {},
            log_x=bool(x[0] > 0 and x[-1] > 30 * x[0]),
            note=sentences(
                f"The ring marks the best design by {quantity_label(result.criterion).lower()}.",
                "The band is each value's 95% confidence interval. Differences have smaller errors."
                if spread
                else None,
            ),
        )
    labels, shown = short_labels(result), _shown(result, _MOST_BARS)
    bars = [
        Bar(labels[at], e.value, Z95 * e.error, estimate(e.value, e.error), colours.BLUE)
        for at in shown
        for e in [estimates[at]]
    ]
    return Bars(
        title=f"{quantity_label(key)} of each design",
        x_label=quantity_label(key, result),
        bars=bars,
        note=_bar_note(result, shown),
    )


def differences(result: Comparison, *, quantity: str | None = None) -> Bars:
    """How each variant differs from the first."""
    key, labels = _quantity(result, quantity), short_labels(result)
    shown = _shown(result, _MOST_BARS)
    bars = [
        Bar(labels[at], d.value, Z95 * d.error, signed(d.value, d.error, digits=3), colours.BLUE)
        for at in shown[1:]
        for d in [result.variants[at].differences[key]]
    ]
    return Bars(
        title=f"Difference from {labels[0]}",
        x_label=f"Change in {quantity_label(key).lower()}",
        bars=bars,
        note=_bar_note(result, shown),
    )


def over_time(result: Comparison, *, quantity: str | None = None) -> Curves:
    """One curve of each variant."""
    known = list(result.variants[0].curves)
    if quantity is not None and quantity not in known:
        raise unknown("quantity", quantity, known)
    key, labels = quantity or known[0], short_labels(result)
    curves = []
    for at in _shown(result, len(colours.PALETTE)):
        variant = result.variants[at]
        limits = {} if key == "mean" else {"least": 0.0, "most": 1.0}
        errors = band(variant.curves[key], variant.curve_errors[key], **limits)
        curves.append(Curve(labels[at], variant.time, variant.curves[key], _pen(result, at), errors))
    name = quantity_label(key)
    return time_chart(result, f"{name} over time", name, curves, _left_out(result, len(curves)))


def _quantity(result: Comparison, quantity: str | None) -> str:
    if quantity is not None and quantity not in result.variants[0].values:
        raise unknown("quantity", quantity, result.variants[0].values)
    return quantity or result.criterion


def _spaced(x: list[float]) -> bool:
    """Whether each value has room for its own tick."""
    places = [math.log(at) for at in x] if x[0] > 0 and x[-1] > 30 * x[0] else x
    return min(b - a for a, b in pairwise(places)) >= (places[-1] - places[0]) / 10


def _shown(result: Comparison, most: int) -> list[int]:
    """The baseline and the best of the others, in their own order."""
    return sorted(baseline_then_best(result)[:most])


def _pen(result: Comparison, variant: int) -> Pen:
    if len(result.variants) <= len(colours.PALETTE):
        return colours.pen(variant)
    return colours.pen(baseline_then_best(result).index(variant))


def _left_out(result: Comparison, shown: int) -> str | None:
    total = len(result.variants)
    return f"Of {total:,} designs, the first and the best {shown - 1} are drawn." if shown < total else None


def _bar_note(result: Comparison, shown: list[int]) -> str:
    return sentences(
        "Error bars are 95% confidence intervals." if result.runs else None, _left_out(result, len(shown))
    )
