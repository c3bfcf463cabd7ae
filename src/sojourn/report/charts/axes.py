"""What many charts share: the words on their axes, and bands of error."""

from __future__ import annotations

import math

import numpy as np

from sojourn.report.numbers import plural, singular
from sojourn.report.text import shorten
from sojourn.runtime.arrays import Floats

Z95 = 1.959964
"""Standard errors on each side of a 95% interval."""


def time_label(unit: str | None, word: str = "Time") -> str:
    return f"{word} ({shorten(plural(unit))})" if unit else word


def rate_label(word: str, unit: str | None) -> str:
    return f"{word} per {shorten(singular(unit)) if unit else 'unit of time'}"


def band(
    values: Floats, errors: Floats, *, least: float = -math.inf, most: float = math.inf
) -> tuple[Floats, Floats] | None:
    """The 95% interval at each point; None if it is too thin to see."""
    margins = Z95 * np.nan_to_num(errors, posinf=0.0)
    known = values[np.isfinite(values)]
    if not len(known) or margins.max() <= max(1e-3 * np.ptp(known), 1e-9 * np.abs(known).max()):
        return None
    return np.maximum(values - margins, least), np.minimum(values + margins, most)


def sentences(*parts: str | None) -> str:
    return " ".join(part for part in parts if part)
