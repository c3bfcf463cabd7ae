"""Probabilities that sum to 1, stacked over time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sojourn.report.charts import colours
from sojourn.report.charts.axes import time_label
from sojourn.report.charts.specs import Curve, Curves, Pen
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Floats


def stacked(
    title: str, result: SystemResult, layers: Sequence[tuple[str, Floats]], prefix: str = ""
) -> Curves:
    """`layers` run from the worst to the best. If the best takes most of the chart, the axis is cut."""
    curves = [
        Curve(prefix + label, result.time, values, Pen(colour), form="area")
        for (label, values), colour in zip(layers, colours.ordered(len(layers)), strict=True)
    ]
    below = float(np.sum([values for _, values in layers[:-1]], axis=0).max(initial=0.0))
    cut = 0 < below < 0.4
    return Curves(
        title=title,
        x_label=time_label(result.unit),
        y_label="Probability, stacked",
        curves=curves,
        y_range=(0.0, 1.3 * below if cut else 1.0),
        note=f"The axis is cut: the top layer ({curves[-1].label}) goes on up to 1." if cut else "",
    )
