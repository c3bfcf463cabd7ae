"""Drawing charts with Matplotlib. No global setting is changed, and no backend is chosen."""

from __future__ import annotations

import functools
import io
import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Polygon
from matplotlib.text import Text

from sojourn.errors import InputError
from sojourn.report.charts import colours
from sojourn.report.charts.catalogue import describe
from sojourn.report.charts.drawing import arrowhead
from sojourn.report.charts.specs import FONT_SIZE, Bars, Box, Chart, Curve, Curves, Diagram
from sojourn.report.numbers import number
from sojourn.report.text import printable

_WIDTH = 7.5  # inches
_NARROWEST = 360.0  # points, for a diagram with its title
# For the scripts that Matplotlib's own font lacks
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "PingFang SC"),
    *("Hiragino Sans", "WenQuanYi Zen Hei", "Arial Unicode MS", "Nirmala UI", "Noto Sans Devanagari"),
    *("Noto Sans Thai", "Leelawadee UI", "Droid Sans Fallback"),
)


def plot(thing: Any, kind: str | None = None, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw one chart of a model or a result on `ax`, or else in a new pyplot figure."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"must be one Matplotlib Axes, not {type(ax).__name__}", place=("ax",))
    chart = describe(thing, kind, **options)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_size(chart), layout="constrained").add_subplot()
    draw(chart, ax)
    return ax


def image(chart: Chart, figure_format: str) -> bytes:
    """The chart as a PNG, SVG or PDF file's content."""
    figure, content = Figure(figsize=_size(chart), layout="constrained"), io.BytesIO()
    draw(chart, figure.add_subplot())
    with mpl.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):  # text stays text
        figure.savefig(
            content,
            format=figure_format,
            dpi=150,
            bbox_inches="tight" if isinstance(chart, Diagram) else None,
        )
    return content.getvalue()


def draw(chart: Chart, ax: Axes) -> None:
    if isinstance(chart, Curves):
        _draw_curves(chart, ax)
    elif isinstance(chart, Bars):
        _draw_bars(chart, ax)
    else:
        _draw_diagram(chart, ax)
    ax.set_title(printable(chart.title), loc="left", fontweight="bold", fontsize="medium", **_literal())
    if chart.note:
        _caption(ax, chart.note, below=ax if isinstance(chart, Diagram) else ax.xaxis.label)


def _size(chart: Chart) -> tuple[float, float]:
    if isinstance(chart, Bars):
        return _WIDTH, 1.5 + 0.3 * max(len(chart.bars), 2)
    if isinstance(chart, Diagram):
        return max(chart.width, _NARROWEST) / 72 + 0.1, chart.height / 72 + 0.7 + len(chart.note) / 350
    return _WIDTH, max(4.2, 1.6 + 0.18 * len(chart.rows))


@functools.cache
def _installed_fallbacks() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _FALLBACK_FONTS if name in installed]


def _literal() -> dict[str, Any]:
    """The properties of a text that is drawn as it stands, dollars and all."""
    family = [*mpl.rcParams["font.family"], *_installed_fallbacks()]
    return {"parse_math": False, "usetex": False, "fontfamily": family}


def _caption(ax: Axes, note: str, *, below: Artist) -> None:
    inches = ax.bbox.width / ax.figure.dpi
    ax.annotate(
        textwrap.fill(printable(note), max(int(13 * inches), 30)),
        xy=(0, 0),
        xycoords=("axes fraction", below),
        xytext=(0, -6),
        textcoords="offset points",
        va="top",
        fontsize="small",
        color=colours.WIRE,
        **_literal(),
    )


class _Ticks(ticker.Formatter):
    """Each tick in full, with no offset or power of ten hidden in a corner."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        assert self.axis is not None
        low, high = self.axis.get_view_interval()
        return "0" if abs(x) < 1e-9 * abs(high - low) and low <= 0 else number(x, digits=12)


def _frame(ax: Axes, x_label: str, grid: Any) -> None:
    ax.set_xlabel(printable(x_label), **_literal())
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(True, axis=grid, color="#e4e7ea", linewidth=0.7)
    ax.set_axisbelow(True)
    ax.xaxis.set_major_formatter(_Ticks())
    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))


def _draw_curves(chart: Curves, ax: Axes) -> None:
    handles: list[tuple[Artist, str]] = []
    floor = np.zeros(1)
    for curve in chart.curves:
        if curve.form == "area" and curve.y is not None:
            x = curve.x if len(curve.x) > 1 else curve.x * [0.99, 1.01]
            handle: Artist = ax.fill_between(x, floor, floor + curve.y, color=curve.pen.colour, linewidth=0)
            floor = floor + curve.y
            handles.insert(0, (handle, curve.label))
        elif curve.y is not None and curve.widths is not None:
            columns = ax.bar(curve.x, curve.y, curve.widths, floor, color=curve.pen.colour)
            floor = floor + curve.y
            handles.insert(0, (columns[0], curve.label))
        else:
            handles.append((_draw_curve(curve, ax), curve.label))
    if chart.marks:
        x, y = np.transpose([(mark.x, mark.y) for mark in chart.marks])
        ax.plot(x, y, "o", markersize=9 if len(x) < 8 else 6, fillstyle="none", color=colours.INK, zorder=5)
    if chart.log_x:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    _frame(ax, chart.x_label, "x" if chart.rows else "y")
    ax.set_ylabel(printable(chart.y_label), **_literal())
    ax.yaxis.set_major_formatter(_Ticks())
    ax.margins(x=0.03 if any(curve.form == "points" for curve in chart.curves) else 0.005)
    if chart.x_ticks:
        ax.set_xticks(list(chart.x_ticks), list(chart.x_ticks.values()))
    if chart.y_ticks:
        ax.set_yticks(list(chart.y_ticks), list(chart.y_ticks.values()))
    if chart.rows:
        ax.set_yticks(range(len(chart.rows)), map(printable, chart.rows), fontsize="small", **_literal())
        ax.set_ylim(len(chart.rows) - 0.4, -0.6)
    if limits := chart.y_limits:
        ax.set_ylim(*limits)
    _legend(ax, [(handle, label) for handle, label in handles if label])


def _draw_curve(curve: Curve, ax: Axes) -> Artist:
    colour, steps = curve.pen.colour, curve.form == "steps"
    if curve.band is not None:
        alpha = 0.3 if curve.y is None else 0.18
        band = ax.fill_between(
            curve.x, *curve.band, step="post" if steps else None, color=colour, alpha=alpha, linewidth=0
        )
        if curve.y is None:
            return band
    assert curve.y is not None
    if curve.form == "points":
        return ax.plot(curve.x, curve.y, "o", color=colour, markersize=4.5 if len(curve.x) < 300 else 2.5)[0]
    style: dict[str, Any] = {"linestyle": curve.pen.dash, "drawstyle": "steps-post" if steps else "default"}
    marker = "o" if curve.dotted else ""
    return ax.plot(curve.x, curve.y, color=colour, linewidth=1.5, marker=marker, markersize=3.5, **style)[0]


def _legend(ax: Axes, entries: list[tuple[Artist, str]]) -> None:
    if not entries:
        return
    # Beside the axes there must be room, which only a layout engine makes.
    beside = ax.figure.figure.get_layout_engine() is not None and ax.bbox.width > 4 * ax.figure.dpi
    where: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)} if beside else {"loc": "best"}
    # The labels are set afterwards: Matplotlib drops those that begin with an underscore.
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["label"] * len(entries),
        frameon=not beside,
        fontsize="small",
        **where,
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=textwrap.fill(printable(label), 26), **_literal())


def _draw_bars(chart: Bars, ax: Axes) -> None:
    places = range(len(chart.bars))
    values = np.nan_to_num([bar.value for bar in chart.bars], posinf=0.0, neginf=0.0)
    margins = np.nan_to_num([bar.margin for bar in chart.bars], posinf=0.0)
    ax.barh(places, values, height=0.68, color=[bar.colour for bar in chart.bars])
    if (seen := margins > 0.003 * np.abs(values).max(initial=0.0)).any():
        ax.errorbar(
            values[seen],
            np.flatnonzero(seen),
            xerr=margins[seen],
            fmt="none",
            ecolor=colours.INK,
            elinewidth=1,
            capsize=2.5,
        )
    for place, bar in enumerate(chart.bars):
        # In a column of their own, where no bar can run into them
        ax.annotate(
            bar.text,
            (1, place),
            xycoords=("axes fraction", "data"),
            xytext=(6, 0),
            textcoords="offset points",
            va="center",
            fontsize="small",
        )
    _frame(ax, chart.x_label, "x")
    ax.set_yticks(places, [printable(bar.label) for bar in chart.bars], **_literal())
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(max(len(places), 1) - 0.4, -0.6)
    ax.spines["left"].set_visible(False)
    ax.axvline(0, color=colours.INK, linewidth=0.8)
    if not (values < 0).any():
        ax.set_xlim(left=0)


class _ScaledText(Text):
    """Text that keeps its size relative to the diagram, in axes of any size."""

    def draw(self, renderer: RendererBase) -> None:
        (left, _), (right, _) = self.get_transform().transform([(0, 0), (FONT_SIZE, 0)])
        self.set_fontsize((right - left) / renderer.points_to_pixels(1.0))
        super().draw(renderer)


def _draw_diagram(chart: Diagram, ax: Axes) -> None:
    for wire in chart.wires:
        ax.plot(*zip(*wire.points, strict=True), color=colours.WIRE, linewidth=0.9, zorder=1)
        if wire.arrow:
            ax.add_patch(Polygon(arrowhead(wire), color=colours.WIRE, linewidth=0, zorder=1))
    for box in chart.boxes:
        _draw_box(box, ax)
    ax.set(xlim=(0, max(chart.width, _NARROWEST)), ylim=(chart.height, 0), aspect="equal", anchor="NW")
    ax.set_axis_off()


def _draw_box(box: Box, ax: Axes) -> None:
    edge = {"none": "none", "dashed": colours.GREY, "bold": colours.INK}.get(box.outline, colours.WIRE)
    ax.add_patch(
        FancyBboxPatch(
            (box.x, box.y),
            box.width,
            box.height,
            boxstyle=f"round,pad=0,rounding_size={box.radius}",
            facecolor=box.fill,
            edgecolor=edge,
            linewidth=1.8 if box.outline == "bold" else 0.8,
            linestyle="dashed" if box.outline == "dashed" else "solid",
            zorder=2,
        )
    )
    for row, line in enumerate(box.lines):
        text = _ScaledText(
            box.x + box.width / 2,
            box.baseline(row),
            printable(line),
            color=box.ink,
            ha="center",
            **_literal(),
        )
        text.set_in_layout(False)
        ax.add_artist(text)
