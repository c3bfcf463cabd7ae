"""What many charts share: the words on their axes, and bands of error."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sojourn.report.charts.colours import GREY
from sojourn.report.charts.specs import Curve, Pen
from sojourn.report.numbers import plural, singular
from sojourn.report.text import shorten
from sojourn.runtime.arrays import Floats, floats

Z95 = 1.959964
"""Standard errors on each side of a 95% confidence interval."""


def time_label(unit: str | None, word: str = "Time") -> str:
    return f"{word} ({shorten(plural(unit))})" if unit else word


def rate_label(word: str, unit: str | None) -> str:
    return f"{word} per {shorten(singular(unit)) if unit else 'unit of time'}"


def band(
    values: Floats, errors: Floats, *, least: float = -math.inf, most: float = math.inf
) -> tuple[Floats, Floats] | None:
    """The 95% confidence interval at each point; None if it is too thin to see."""
    margins = Z95 * np.nan_to_num(errors, posinf=0.0)
    known = values[np.isfinite(values)]
    if not len(known) or margins.max() <= max(1e-3 * np.ptp(known), 1e-9 * np.abs(known).max()):
        return None
    return np.maximum(values - margins, least), np.minimum(values + margins, most)


def band_note(curves: Sequence[Curve], *, simulated: bool = True) -> str:
    """What the bands round the curves mean, if any has one."""
    if not any(curve.band and curve.y is not None for curve in curves):
        return ""
    if simulated:
        return "Bands are 95% confidence intervals at each time."
    return "Bands are twice the estimated numerical error."


def range_of(others: Floats | Sequence[Floats], time: Floats) -> Curve:
    """One grey band for the curves that are too many to draw."""
    extent = floats(np.fmin.reduce(others)), floats(np.fmax.reduce(others))
    return Curve(f"Range of the other {len(others):,}", time, None, Pen(GREY), extent)


def sentences(*parts: str | None) -> str:
    return " ".join(part for part in parts if part)
