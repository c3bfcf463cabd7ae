"""Charts as the figures that Plotly draws in the report."""

from __future__ import annotations

import html
import math
from typing import Any

import numpy as np

from sojourn.report.charts import colours
from sojourn.report.charts.specs import Bars, Curve, Curves
from sojourn.report.text import printable, shorten
from sojourn.runtime.arrays import Floats, Ints, floats

_MOST_POINTS = 500  # of one line: about one for each pixel
_DASHES = {"solid": "solid", "dashed": "6px,3px", "dotted": "2px,2px", "dashdot": "7px,2px,2px,2px"}

Json = dict[str, Any]


def plotly_figure(chart: Curves | Bars) -> Json:
    """Plotly's `data` and `layout`, and what to change in the layout on a `narrow` screen."""
    return _curves(chart) if isinstance(chart, Curves) else _bars(chart)


def _literal(text: str) -> str:
    """Plotly reads tags, %{templates} and $formulas$ in its text, but not once they are entities."""
    return html.escape(printable(text), quote=False).replace("%", "&#37;").replace("$", "&#36;")


def _axis(title: str, **settings: Any) -> Json:
    return {
        "title": {"text": _literal(title), "standoff": 8, "font": {"size": 12}},
        "ticklabeloverflow": "allow",
        "gridcolor": "#e4e7ea",
        "linecolor": colours.GREY,
        "zeroline": False,
        "exponentformat": "e",
        "minexponent": 5,
        "separatethousands": True,
    } | settings


def _curves(chart: Curves) -> Json:
    data = [trace for group, curve in enumerate(chart.curves) for trace in _traces(curve, group)]
    if chart.marks:
        x, y, texts = zip(*((mark.x, mark.y, _literal(mark.text)) for mark in chart.marks), strict=True)
        ring = {
            "symbol": "circle-open",
            "size": 12 if len(x) < 8 else 8,
            "color": colours.INK,
            "line": {"width": 1.5},
        }
        data.append(
            {
                "x": _numbers(floats(x)),
                "y": _numbers(floats(y)),
                "mode": "markers",
                "marker": ring,
                "hovertext": texts,
                "hoverinfo": "text",
            }
        )
    x_axis = _axis(
        chart.x_label,
        type="log" if chart.log_x else "linear",
        showgrid=bool(chart.rows),
        showline=True,
        ticks="outside",
        tickcolor=colours.GREY,
        tickangle=0,
    )
    y_axis = _axis(
        chart.y_label,
        automargin="left",
        type="linear",
        showgrid=not chart.rows,
        hoverformat=f".{max(_digits(c.y) for c in chart.curves) - 1}~g",
    )
    if chart.x_ticks:
        x_axis |= {"tickvals": list(chart.x_ticks), "ticktext": list(chart.x_ticks.values())}
    if chart.y_ticks:
        y_axis |= {"tickvals": list(chart.y_ticks), "ticktext": list(chart.y_ticks.values())}
        data = [trace | {"hoverinfo": "x+name"} if "hoverlabel" in trace else trace for trace in data]
    if chart.marks and not any(curve.form == "points" for curve in chart.curves):
        x_axis["range"] = chart.curves[0].x[[0, -1]].tolist()  # Plotly would leave a margin for the rings
    if chart.y_limits:
        y_axis["range"] = chart.y_limits
    if chart.rows:
        rows = [_literal(row) for row in chart.rows]
        y_axis |= {
            "tickvals": list(range(len(rows))),
            "ticktext": rows,
            "range": [len(rows) - 0.4, -0.6],
            "tickfont": {"size": 10},
        }
    return {
        "data": data,
        "layout": {
            "xaxis": x_axis,
            "yaxis": y_axis,
            "height": max(300, 70 + 13 * len(chart.rows)),
            "barmode": "stack",
        },
    }


def _traces(curve: Curve, group: int) -> list[Json]:
    """`meta` holds the curve's number, by which the page's legend hides it."""
    kept = _thinned(curve)
    shape = "hv" if curve.form == "steps" else "linear"
    shared = {"meta": group, **_places(curve.x[kept]), "name": _literal(curve.label)}
    if curve.y is not None and curve.widths is not None:
        columns = {"type": "bar", "y": _numbers(curve.y[kept]), "width": _numbers(curve.widths[kept])}
        return [shared | columns | {"marker": {"color": curve.pen.colour}, "hoverlabel": {"namelength": -1}}]
    shared["mode"] = "lines"
    traces = []
    if curve.band is not None:
        edge = shared | {"line": {"width": 0, "shape": shape}, "hoverinfo": "skip"}
        fill = {"fill": "tonexty", "fillcolor": _faint(curve.pen.colour, 0.3 if curve.y is None else 0.18)}
        low, high = (_numbers(values[kept]) for values in curve.band)
        traces += [edge | {"y": low}, edge | fill | {"y": high}]
    if curve.y is None:
        return traces
    trace: Json = shared | {
        "y": _numbers(curve.y[kept]),
        "hoverlabel": {"namelength": -1},
        "hoverinfo": "x+y+name" if curve.label else "x+y",
    }
    line = {"color": curve.pen.colour, "width": 1.8, "dash": _DASHES[curve.pen.dash], "shape": shape}
    if curve.form == "area":
        trace |= {"stackgroup": "all", "fillcolor": curve.pen.colour, "line": line | {"width": 0}}
        if len(kept) == 1:
            trace |= {"x": _numbers(curve.x * [0.99, 1.01]), "y": trace["y"] * 2}
    elif curve.form == "points":
        trace |= {
            "mode": "markers",
            "marker": {"color": curve.pen.colour, "size": 7 if len(kept) < 300 else 4},
        }
    else:
        trace |= {"line": line, "mode": "lines+markers" if curve.dotted else "lines", "marker": {"size": 5}}
    return [*traces, trace]


def _places(x: Floats) -> Json:
    """Evenly spaced times are given by their step, which halves the size of a chart."""
    if len(x) > 20 and np.allclose(np.diff(x), step := (x[-1] - x[0]) / (len(x) - 1), rtol=1e-9, atol=0):
        return {"x0": float(x[0]), "dx": float(step)}
    return {"x": _numbers(x)}


def _bars(chart: Bars) -> Json:
    places = list(range(len(chart.bars)))
    values, margins = floats([bar.value for bar in chart.bars]), floats([bar.margin for bar in chart.bars])
    labels, texts = [_literal(bar.label) for bar in chart.bars], [_literal(bar.text) for bar in chart.bars]
    seen = bool((margins > 0.003 * np.nan_to_num(np.abs(values)).max(initial=0.0)).any())
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": _numbers(values),
        "y": places,
        "marker": {"color": [bar.colour for bar in chart.bars]},
        "error_x": {
            "array": _numbers(margins),
            "visible": seen,
            "color": colours.INK,
            "thickness": 1,
            "width": 3,
        },
        "hovertext": [f"{label}: {text}" for label, text in zip(labels, texts, strict=True)],
        "hoverinfo": "text",
    }
    x_axis = _axis(
        chart.x_label,
        type="linear",
        rangemode="tozero",
        zeroline=True,
        zerolinecolor=colours.INK,
        tickangle=0,
        nticks=5,
    )
    y_axis = {
        "range": [len(places) - 0.4, -0.6],
        "showgrid": False,
        "zeroline": False,
        "fixedrange": True,
        "automargin": "left",
    }

    if (
        not (values < 0).any()
        and (longest := np.nan_to_num(values + margins, posinf=0.0).max(initial=0.0)) > 0
    ):
        x_axis["range"] = [0, 1.03 * float(longest)]  # no error bar may draw the axis below 0

    def written(words: list[str], x: float, anchor: str, shift: Json) -> list[Json]:
        place = {"xref": "paper", "x": x, "xanchor": anchor, "showarrow": False} | shift
        return [place | {"y": y, "text": text} for y, text in enumerate(words)]

    wide = {
        "xaxis": x_axis,
        "yaxis": y_axis
        | {"tickvals": places, "ticktext": labels, "ticks": "outside", "tickcolor": "#ffffff"},
        "annotations": written(texts, 1, "left", {"xshift": 4}),
        "margin": {
            "l": 8,
            "r": 14 + 7 * max((len(bar.text) for bar in chart.bars), default=0),
            "t": 24,
            "b": 44,
        },
        "height": 76 + 22 * max(len(places), 3),
        "bargap": 0.32 if len(places) > 2 else 0.5,
    }
    # Without room beside the bars, their labels and values go above them.
    short = [_literal(shorten(bar.label, 42 - len(bar.text))) for bar in chart.bars]
    narrow = {
        "yaxis": y_axis | {"showticklabels": False, "range": [len(places) - 0.6, -0.8]},
        "annotations": written(short, 0, "left", {"yshift": 14}) + written(texts, 1, "right", {"yshift": 14}),
        "margin": {"l": 12, "r": 12, "t": 8, "b": 44},
        "height": 64 + 36 * len(places),
        "bargap": 0.68,
    }
    return {"data": [trace], "layout": wide, "narrow": narrow}


def _thinned(curve: Curve) -> Ints:
    """The points to keep, such that the curve looks the same: no peak is lost."""
    every = np.arange(len(curve.x))
    y = curve.y if curve.y is not None else curve.band[1] if curve.band else curve.x
    if len(every) <= _MOST_POINTS:
        return every
    if curve.form == "points" or np.isnan(curve.x).any():
        return _one_per_pixel(curve.x, y, segments=curve.form != "points")
    if curve.form in ("area", "columns"):  # stacked areas must keep the same points
        return np.unique(np.linspace(0, every[-1], _MOST_POINTS).astype(np.int64))
    known = np.nan_to_num(y)
    spans = np.array_split(every, _MOST_POINTS // 2)
    return np.unique(
        [0, every[-1], *(span[pick(known[span])] for span in spans for pick in (np.argmin, np.argmax))]
    )


def _one_per_pixel(x: Floats, y: Floats, *, segments: bool) -> Ints:
    """Of the points that fall on one pixel, the first. `segments` are triples: start, end and a gap."""
    pixels = np.column_stack(
        [np.round(_MOST_POINTS * v / (np.ptp(v) or 1.0)) for v in np.nan_to_num([x, y], posinf=0.0)]
    )
    size = 3 if segments else 1
    first = np.sort(np.unique(pixels.reshape(-1, 2 * size), axis=0, return_index=True)[1])
    return np.asarray((size * first[:, None] + np.arange(size)).ravel(), dtype=np.int64)


def _digits(values: Floats | None) -> int:
    """Six significant digits, and more where the values differ only in later ones."""
    known = np.empty(0) if values is None else values[np.isfinite(values)]
    if not len(known) or np.ptp(known) == 0:
        return 6
    return min(max(6, 4 + math.ceil(math.log10(np.abs(known).max() / np.ptp(known)))), 15)


def _numbers(values: Floats) -> list[float | None]:
    digits = _digits(values)
    rounded = [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values.tolist()]
    # JSON would write a whole float with ".0", and most times are whole.
    return [int(v) if v is not None and v.is_integer() and abs(v) < 1e15 else v for v in rounded]


def _faint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
