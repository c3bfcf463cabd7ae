"""When a simulation has reached the precision that was asked for."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sojourn.model.system import Layout
from sojourn.results.quantities import Quantities
from sojourn.simulation.kernels.tally import Tally
from sojourn.simulation.quantities import averages_of, curves_of
from sojourn.simulation.sums import Sums

_PROBABILITIES = ("availability", "next", "previous")
_IN_OUTPUT_UNITS = ("mean", "shortfall", "next_impact", "previous_impact", "improvement")
_LEAST_RUNS = 100


class Goal:
    """A largest standard error, relative to the span of the output for what is in its units."""

    def __init__(self, precision: float, layout: Layout, tally: Tally) -> None:
        self.precision, self._layout, self._tally = precision, layout, tally
        # With fewer runs, an event that has not been seen could matter more than the precision.
        self._least_runs = max(_LEAST_RUNS, 2 / precision)
        self.expected_runs = self._next_look = float(self._least_runs)
        self._reached = False

    def is_reached(self, sums: Sums) -> bool:
        """Looks only when the errors so far say that it may be, since a look takes time."""
        runs = sums.totals.runs
        if runs < self._next_look:
            return False
        excess = self.error(sums) / self.precision
        self.expected_runs = runs * excess * excess
        self._next_look = min(0.98 * self.expected_runs, 4 * runs)
        self._reached = excess <= 1
        return self._reached

    def misses(self, sums: Sums) -> Iterator[str]:
        """A warning, if the simulation ended at its cap and short of the goal."""
        runs = sums.totals.runs
        if self._reached:
            return
        error = self.error(sums)
        needed = max(
            self._least_runs, runs * (error / self.precision) * (error / self.precision) if runs > 1 else 0
        )
        if needed > runs:
            yield (
                f"The precision {self.precision:g} was not reached in {runs:,} runs: the largest standard "
                f"error is {error:.2g}. To be sure of it takes about {needed:.2g} runs."
            )

    def error(self, sums: Sums) -> float:
        demand = self._layout.demand is not None
        curves, curve_errors = curves_of(sums, self._tally, demand=demand)
        span = self._span(curves)
        errors = [curve_errors, averages_of(sums, self._tally, demand=demand)[1]]
        return max(
            float(np.max(values)) / (1.0 if key in _PROBABILITIES else span)
            for quantities in errors
            for key, values in {**quantities.system, **quantities.importance}.items()
            if key in _PROBABILITIES or key in _IN_OUTPUT_UNITS
        )

    def _span(self, curves: Quantities) -> float:
        """From the structure's bounds, or for a Python function from the outputs that have occurred."""
        low, high = self._layout.graph.bounds[self._layout.graph.root]
        if high - low == math.inf:
            seen = curves.level_values if len(curves.level_values) else np.append(curves.system["mean"], 0.0)
            low, high = float(seen.min()), float(seen.max())
        return high - low or 1.0
