"""The methods by which models and results are saved and drawn.

Formats and figures belong to upper layers. The imports here and in `results/base.py` are the named
exceptions of the layer contract, and are made only when a method is called.
"""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Presentable:
    """What every model and every result can do."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write this to a file that `sojourn.load` reads back. The file is written whole or not at all.

        Parameters
        ----------
        path : str or path
            A model or a component is saved as .yaml or .json, and a result as .json.

        Examples
        --------
        >>> pump = sj.Component(mttf=900, mttr=100)
        >>> pump.save("pump.yaml")
        >>> sj.load("pump.yaml") == pump
        True
        """
        from sojourn.files.store import save

        save(self, path)

    def plot(self, kind: str | None = None, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw one figure with Matplotlib.

        Parameters
        ----------
        kind : str, optional
            Which figure; by default the main one. An unknown kind gives an error that lists them all.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        **options
            Those of that kind of figure, such as `measure`, `component` or `top`.

        Returns
        -------
        matplotlib.axes.Axes

        References
        ----------
        The manual: "Summaries, reports and figures", which lists the kinds and their options.

        Examples
        --------
        >>> station = sj.System({"pump": sj.Component(mttf=900, mttr=100)}, "pump", time=8760)
        >>> ax = sj.analyze(station).plot("availability")
        >>> ax.figure.savefig("availability.png")
        """
        from sojourn.report.plotting import plot

        return plot(self, kind, ax, **options)
