"""The reporting times, the periods and the steps of the demand, as the kernels look them up."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sojourn.laws.steps import SAME_INSTANT, Steps
from sojourn.model import rounding
from sojourn.model.system import Layout
from sojourn.runtime.arrays import Floats, floats
from sojourn.simulation.kernels.tally import Calendar, DemandAt, Ranked, SortedTimes, Step


def point_edges(layout: Layout) -> Floats:
    """The latest time that still shows at each reporting time."""
    return floats(layout.time.grid * (1 + SAME_INSTANT))


def encode_calendar(layout: Layout, demand: Steps | None, *, ranked: bool) -> Calendar:
    """With `ranked`, outputs other than the system's can be held against the demand."""
    horizon, edges = layout.time.end, point_edges(layout)
    starts, levels = np.zeros(1), floats([-math.inf])
    if demand is not None:
        starts = np.concatenate([starts, demand.changes(0.0, horizon * (1 + SAME_INSTANT))])
        levels = demand.at(starts)
    thresholds = rounding.threshold(levels, layout.graph.slack[layout.graph.root])
    steps = Step.zeros(len(starts) + 1)
    steps["start"], steps["level"][:-1] = [*np.minimum(starts, horizon), math.inf], levels
    steps["threshold"][:-1], steps["higher"][:-1] = thresholds, _next_higher(levels.tolist())
    steps["point"] = np.searchsorted(edges, steps["start"])
    return Calendar(
        points=_sorted_times(edges, horizon, even=layout.time.at is None),
        point_count=len(edges),
        horizon=horizon,
        same_instant=SAME_INSTANT,
        changes=_sorted_times(starts[1:] * (1 - SAME_INSTANT), horizon),
        steps=steps,
        step_count=len(starts),
        highest_threshold=thresholds.max(),
        below_all=math.nextafter(thresholds.min(), -math.inf),
        at_points=_at_points(steps, len(edges)),
        period_ends=np.append(layout.period_edges[1:-1], math.inf),
        per_shortfall=layout.cost.per_shortfall,
        discount_rate=layout.cost.discount_rate,
        **(_wavelet_matrix(steps[:-1], horizon) if ranked else {}),
    )


def _next_higher(levels: list[float]) -> list[int]:
    higher = [len(levels)] * len(levels)
    for at in range(len(levels) - 2, -1, -1):
        later = at + 1
        while later < len(levels) and levels[later] <= levels[at]:
            later = higher[later]
        higher[at] = later
    return higher


def _sorted_times(edges: Floats, horizon: float, *, even: bool = False) -> SortedTimes:
    cells = 2 * len(edges) + 1
    guide = np.searchsorted(edges, np.arange(cells + 2) * (horizon / cells) * (1 - SAME_INSTANT))
    return SortedTimes(
        edges=np.append(edges, math.inf), guide=guide, scale=cells / horizon, even=even and 1 / edges[1]
    )


def _at_points(steps: Any, count: int) -> Any:
    points, rows = np.arange(count), DemandAt.zeros(count)
    shown = steps[np.searchsorted(steps["point"], points, side="right") - 1]
    changes = np.append(points[1:][shown["level"][1:] != shown["level"][:-1]], count)
    rows["level"], rows["threshold"] = shown["level"], shown["threshold"]
    rows["until"] = changes[np.searchsorted(changes, points, side="right")]
    return rows


def _wavelet_matrix(steps: Any, horizon: float) -> dict[str, Any]:
    thresholds, ranks = np.unique(steps["threshold"], return_inverse=True)
    bits, lengths = len(thresholds).bit_length(), np.diff(steps["start"], append=horizon)
    rows, order = Ranked.zeros(bits * (len(steps) + 1)), np.arange(len(steps))
    columns = {"count": np.ones_like(order), "time": lengths, "demanded": lengths * steps["level"]}
    for bit in reversed(range(bits)):
        is_set = (ranks[order] + 1) >> bit & 1
        for name, amounts in columns.items():
            rows.reshape(bits, -1)[name][bit, 1:] = np.cumsum(amounts[order] * is_set)
        order = order[np.argsort(is_set, kind="stable")]
    return {"thresholds": thresholds, "threshold_count": len(thresholds), "ranks": rows, "rank_bits": bits}
