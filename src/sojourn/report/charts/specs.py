"""The three kinds of chart. All their text is plain, and each drawer escapes it in its own way."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sojourn.runtime.arrays import Floats

Dash = Literal["solid", "dashed", "dotted", "dashdot"]
Point = tuple[float, float]


@dataclass(frozen=True)
class Pen:
    colour: str
    dash: Dash = "solid"


@dataclass(frozen=True, eq=False)
class Curve:
    """Values `y` at `x`, with a `band` (low, high) round them. Either may be absent; NaN leaves a gap.

    Steps hold each value until the next `x`. An area is stacked on the areas before it, and so are columns,
    which are `widths` wide. A curve without a label is not in the legend.
    """

    label: str
    x: Floats
    y: Floats | None
    pen: Pen
    band: tuple[Floats, Floats] | None = None
    form: Literal["line", "steps", "points", "area", "columns"] = "line"
    widths: Floats | None = None

    @property
    def dotted(self) -> bool:
        """Whether the points of a line are so few that they are shown, lest the line pass for knowledge."""
        return self.form == "line" and len(self.x) != 2 and len(self.x) <= 15 and not np.isnan(self.x).any()


@dataclass(frozen=True)
class Mark:
    """A ring round the point at which something happens. The report shows `text` under the pointer."""

    x: float
    y: float
    text: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Curves:
    """`rows` names the values 0, 1, ... of the y axis, from the top. `note` says how to read the chart."""

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    marks: Sequence[Mark] = ()
    note: str = ""
    y_range: tuple[float, float] | None = None
    log_x: bool = False
    rows: Sequence[str] = ()
    x_ticks: Mapping[float, str] = field(default_factory=dict)
    y_ticks: Mapping[float, str] = field(default_factory=dict)

    @property
    def y_limits(self) -> tuple[float, float] | None:
        """`y_range`; or for level curves a range that does not magnify their rounding."""
        every = np.concatenate(
            [[], *(v for c in self.curves for v in (c.y, *(c.band or ())) if v is not None)]
        )
        known = every[np.isfinite(every)]
        if self.y_range or self.rows or not len(known) or np.ptp(known) > 1e-9 * np.abs(known).max():
            return self.y_range
        level = float(known[0])
        return (min(0.0, 1.1 * level), max(0.0, 1.1 * level)) if level else (-0.05, 1.0)


@dataclass(frozen=True)
class Bar:
    """`margin` is half the width of the error bar, and `text` the value as it is written beside it."""

    label: str
    value: float
    margin: float
    text: str
    colour: str


@dataclass(frozen=True, kw_only=True)
class Bars:
    """Horizontal bars from 0, the first at the top."""

    title: str
    x_label: str
    bars: Sequence[Bar]
    note: str = ""


@dataclass(frozen=True)
class Box:
    """A rectangle with lines of text in its middle. (`x`, `y`) is its top left corner."""

    x: float
    y: float
    width: float
    height: float
    lines: Sequence[str] = ()
    fill: str = "none"
    ink: str = "#1b1f24"
    outline: Literal["solid", "dashed", "bold", "none"] = "solid"
    radius: float = 3.0
    hint: str = ""

    def baseline(self, row: int) -> float:
        """The y on which one of the lines stands."""
        return self.y + self.height / 2 + (row - (len(self.lines) - 1) / 2) * LINE_HEIGHT + 0.35 * FONT_SIZE


@dataclass(frozen=True)
class Wire:
    """A line through `points`, which may end in an arrow."""

    points: Sequence[Point]
    arrow: bool = False


@dataclass(frozen=True, kw_only=True)
class Diagram:
    """Lengths are in points for text of `FONT_SIZE`, and y runs downwards. Boxes are drawn over wires."""

    title: str
    width: float
    height: float
    boxes: Sequence[Box]
    wires: Sequence[Wire]
    note: str = ""


Chart = Curves | Bars | Diagram

FONT_SIZE = 10.0
LINE_HEIGHT = 12.5
