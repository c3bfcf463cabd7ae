"""The layout of a cascade's network: objects in columns by their distance from where the event strikes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sojourn.report.charts import drawing
from sojourn.report.charts.axes import sentences
from sojourn.report.charts.drawing import Canvas
from sojourn.report.charts.specs import Box, Point
from sojourn.report.numbers import number
from sojourn.results.cascade import Arc

_MOST_OBJECTS = 48
_MOST_LINKS = 120
_MOST_RATES = 20
_WIDTH = 760.0

Rates = dict[tuple[int, int], float]


def spread_diagram(
    boxes: Mapping[str, Box], start: Mapping[str, float], links: Sequence[Arc]
) -> tuple[Canvas, str]:
    """The canvas, and the note on how to read it."""
    names = list(boxes)
    index = {name: at for at, name in enumerate(names)}
    rates = _rates(links, index)
    starts = [index[name] for name, probability in start.items() if probability]
    columns = drawing.distances(starts, rates)
    columns |= dict.fromkeys(sorted(set(index.values()) - set(columns)), max(columns.values()) + 1)
    columns = dict(list(columns.items())[:_MOST_OBJECTS])
    rates = {pair: rate for pair, rate in rates.items() if pair[0] in columns and pair[1] in columns}
    by_vertex = {
        at: replace(boxes[names[at]], radius=6, outline="bold" if at in starts else "solid") for at in columns
    }
    placed = _placed(drawing.fewest_crossings(columns, rates), by_vertex)
    strongest = dict(sorted(rates.items(), key=lambda entry: -entry[1])[:_MOST_LINKS])
    drawn = Canvas(list(placed.values()))
    labelled = _draw_links(drawn, placed, strongest)
    return drawn, sentences(
        "A heavy outline marks where the event can strike first.",
        "Numbers on links are rates." if labelled else None,
        "A star marks a rate that depends on what else is affected."
        if labelled and any(map(math.isnan, rates.values()))
        else None,
        "Rates for one exact set of affected objects are not shown."
        if any(link.when for link in links)
        else None,
        f"The nearest {len(columns)} of {len(names):,} objects." if len(columns) < len(names) else None,
        f"The fastest {len(strongest)} of their {len(rates):,} links."
        if len(strongest) < len(rates)
        else None,
    )


def _rates(links: Sequence[Arc], index: Mapping[str, int]) -> Rates:
    """The rate from one object to another. It is NaN if it is a function, or given only for some sets."""
    plain: Rates = {}
    special: Rates = {}
    for link in links:
        pair = index[link.source], index[link.target]
        for direction in (pair, pair[::-1])[: 1 + link.both_ways] if link.rate else ():
            if link.when:
                special[direction] = math.nan
            else:
                plain[direction] = plain.get(direction, 0.0) + link.rate
    return special | plain


def _placed(stacks: Sequence[Sequence[int]], by_vertex: Mapping[int, Box]) -> dict[int, Box]:
    """Columns from left to right. A long network turns and goes on below, from right to left."""
    across = max(box.width for box in by_vertex.values()) + 62
    down = max(box.height for box in by_vertex.values()) + 26
    per_band = max(int(_WIDTH // across), 2)
    placed, top = {}, 0.0
    for turn, first in enumerate(range(0, len(stacks), per_band)):
        band = stacks[first : first + per_band]
        tallest = max(map(len, band))
        for step, stack in enumerate(band):
            x = across * (per_band - 1 - step if turn % 2 else step)
            for row, vertex in enumerate(stack):
                placed[vertex] = drawing.centred(
                    by_vertex[vertex], x, top + down * (row + (tallest - len(stack)) / 2)
                )
        top += down * tallest + 16
    return placed


def _draw_links(drawn: Canvas, placed: Mapping[int, Box], rates: Rates) -> bool:
    """One wire stands for two directions with the same rate. Returns whether the rates are written."""
    mutual = {pair for pair, rate in rates.items() if rates.get(pair[::-1]) == rate}
    pairs = [pair for pair in rates if pair not in mutual or pair[0] < pair[1]]
    for tail, head in pairs:
        others = [box for vertex, box in placed.items() if vertex not in (tail, head)]
        opposed = (head, tail) in rates and (tail, head) not in mutual
        bends = (11, 40, 65) if opposed else (0, 25, -25, 50, -50, 75, -75)
        points = _clearest(placed[tail], placed[head], others, bends)
        drawn.wire(*points, arrow=True)
        if (tail, head) in mutual:
            drawn.wire(points[1], points[0], arrow=True)
        if len(pairs) <= _MOST_RATES:
            text = "*" if math.isnan(rates[tail, head]) else number(rates[tail, head], digits=3)
            drawn.boxes.append(_free_label(text, points, drawn.boxes))
    return 0 < len(pairs) <= _MOST_RATES


def _clearest(start: Box, end: Box, others: Sequence[Box], bends: Sequence[float]) -> list[Point]:
    """The first of the curves that pass behind the fewest other boxes."""
    best: tuple[float, list[Point]] = (math.inf, [])
    for bend in bends:
        points = drawing.arc(start, end, bend)
        hits = sum(any(_covers(box, point, 4) for point in points) for box in others)
        best = min(best, (hits, points), key=lambda entry: entry[0])
        if not hits:
            break
    return best[1]


def _covers(box: Box, point: Point, margin: float) -> bool:
    return (
        -margin < point[0] - box.x < box.width + margin and -margin < point[1] - box.y < box.height + margin
    )


def _free_label(text: str, points: Sequence[Point], taken: Sequence[Box]) -> Box:
    """As near the middle of a wire as other boxes allow."""
    inner = sorted(range(3, len(points) - 3), key=lambda at: abs(at - len(points) // 2))
    at = next((at for at in inner if not any(_covers(box, points[at], 9) for box in taken)), inner[0])
    return drawing.centred(drawing.label(text, "#ffffff"), *points[at])
