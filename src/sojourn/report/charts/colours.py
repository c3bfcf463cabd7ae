"""Colours that colour-blind readers can tell apart."""

from __future__ import annotations

import numpy as np

from sojourn.report.charts.specs import Dash, Pen

# Okabe and Ito's palette, with their yellow darkened to show on white, and Tol's indigo
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#8c7a00")
BLUE, VERMILION = PALETTE[:2]
INK, GREY, PALE, WIRE = "#1b1f24", "#8b929a", "#eef0f2", "#5b636c"

_DASHES: tuple[Dash, ...] = ("solid", "dashed", "dotted", "dashdot")
_SHADES = ("#fff8ec", "#fdd49e", "#fc9d59", "#d7481f", "#7f1500")  # ever darker, so they print in grey too
_WORST_TO_BEST = ("#7f1500", "#d55e00", "#f0b04a", "#7db8a8", "#4f9bcf", "#c9e2f3")


def pen(position: int) -> Pen:
    """The colours in turn, and then again with another dash."""
    turn, colour = divmod(position, len(PALETTE))
    return Pen(PALETTE[colour], _DASHES[turn % len(_DASHES)])


def shade(share: float) -> tuple[str, str]:
    """The fill for a share of the scale, from pale at 0 to dark at 1, and an ink that shows on it."""
    if not np.isfinite(share):
        return PALE, INK
    return _blend(_SHADES, share), "#ffffff" if share > 0.68 else INK


def ordered(count: int) -> list[str]:
    """Fills for stacked areas, from the worst to the best."""
    if count <= 3:
        return [_WORST_TO_BEST[at] for at in ((5,), (1, 5), (1, 2, 5))[count - 1]]
    return [_blend(_WORST_TO_BEST, step / (count - 1)) for step in range(count)]


def _blend(colours: tuple[str, ...], share: float) -> str:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    mixed = [round(np.interp(share, np.linspace(0, 1, len(stops)), channel)) for channel in stops.T]
    return f"#{bytes(mixed).hex()}"
