"""The methods by which models and results are saved and shown.

Formats and figures belong to the upper layers, which models and results may not import. The package
root names the function that serves each job, and it is imported when first used.
"""

from __future__ import annotations

import pkgutil
from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

handlers: dict[str, str] = {}


def hand_off(job: str, *arguments: Any, **options: Any) -> Any:
    return pkgutil.resolve_name(handlers[job])(*arguments, **options)


class Presentable:
    """What every model and every result can do."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write this to a file that `sojourn.load` reads back. The file is written whole or not at all."""
        hand_off("save", self, path)

    def plot(self, kind: str | None = None, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw one figure with Matplotlib, on `ax` if given. An unknown `kind` lists those there are."""
        axes: Axes = hand_off("plot", self, kind, ax, **options)
        return axes
