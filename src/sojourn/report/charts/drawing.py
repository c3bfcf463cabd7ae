"""The parts that diagrams are put together from."""

from __future__ import annotations

import math
import random
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from statistics import fmean

import numpy as np

from sojourn.report.charts import colours
from sojourn.report.charts.specs import FONT_SIZE, LINE_HEIGHT, Box, Diagram, Point, Wire
from sojourn.report.numbers import number

_MARGIN = 6.0
_SWATCHES = 5
_TRIES = 40


@dataclass
class Canvas:
    """Boxes and wires, gathered."""

    boxes: list[Box] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)

    def add(self, other: Canvas, x: float, y: float) -> None:
        """Take in another canvas, moved by (x, y)."""
        self.boxes += [replace(box, x=box.x + x, y=box.y + y) for box in other.boxes]
        self.wires += [Wire([(a + x, b + y) for a, b in wire.points], wire.arrow) for wire in other.wires]

    def wire(self, *points: Point, arrow: bool = False) -> None:
        self.wires.append(Wire(points, arrow))

    def extent(self) -> tuple[float, float, float, float]:
        """Left, top, right and bottom."""
        points = [point for wire in self.wires for point in wire.points]
        points += [p for b in self.boxes for p in ((b.x, b.y), (b.x + b.width, b.y + b.height))]
        xs, ys = zip(*points, strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    def add_scale(self, title: str, palest: float, darkest: float) -> None:
        """A key to the shades, below everything else."""
        left, _, _, bottom = self.extent()
        self.boxes.append(replace(label(title), x=left, y=bottom + 14))
        values = np.linspace(palest, darkest, _SWATCHES) if palest != darkest else [darkest]
        texts = [number(value, digits=3) for value in values]
        width = max(map(text_width, texts)) + 12
        for step, text in enumerate(texts):
            fill, ink = colours.shade(step / (_SWATCHES - 1) if len(texts) > 1 else 1.0)
            self.boxes.append(Box(left + step * width, bottom + 30, width, 16, [text], fill, ink, "none", 0))

    def finish(self, title: str, note: str) -> Diagram:
        left, top, right, bottom = self.extent()
        moved = Canvas()
        moved.add(self, _MARGIN - left, _MARGIN - top)
        width, height = right - left + 2 * _MARGIN, bottom - top + 2 * _MARGIN
        return Diagram(
            title=title, width=width, height=height, boxes=moved.boxes, wires=moved.wires, note=note
        )


def text_width(text: str) -> float:
    """About the width in DejaVu Sans, which is as wide as any font that a browser would choose."""

    def ems(letter: str) -> float:
        if unicodedata.east_asian_width(letter) in "WF" or letter in "mwMW%@…—":
            return 1.0
        if letter in " .,:;'!|()[]/-fijlrtIJ":
            return 0.37
        return 0.84 if letter in "<>=+≥×#&~^" else 0.73 if letter.isupper() else 0.64

    return FONT_SIZE * sum(map(ems, text))


def box(lines: Sequence[str], shade: tuple[str, str] = (colours.PALE, colours.INK), hint: str = "") -> Box:
    """A box at the origin that fits its text."""
    width = max(*map(text_width, lines), 24) + 12
    return Box(0, 0, width, len(lines) * LINE_HEIGHT + 8, lines, *shade, hint=hint)


def label(text: str, fill: str = "none") -> Box:
    return Box(0, 0, text_width(text) + 4, LINE_HEIGHT, [text], fill, colours.WIRE, "none")


def centred(shape: Box, x: float, y: float) -> Box:
    return replace(shape, x=x - shape.width / 2, y=y - shape.height / 2)


def arc(start: Box, end: Box, bend: float) -> list[Point]:
    """A curve between the edges of two boxes, which bows out by `bend` to the left of its direction."""
    a, b = (complex(shape.x + shape.width / 2, shape.y + shape.height / 2) for shape in (start, end))
    control = (a + b) / 2 - 2j * bend * (b - a) / abs(b - a)
    t = np.linspace(0, 1, 200)
    path = (1 - t) ** 2 * a + 2 * t * (1 - t) * control + t**2 * b
    for shape, middle in ((start, a), (end, b)):
        offset = path - middle
        path = path[(abs(offset.real) > shape.width / 2 + 1) | (abs(offset.imag) > shape.height / 2 + 1)]
    kept = path[np.linspace(0, len(path) - 1, 15).astype(int)]
    return [(point.real, point.imag) for point in kept.tolist()]


def arrowhead(wire: Wire) -> list[Point]:
    """The corners of the triangle at the end of a wire."""
    before, tip = (complex(*point) for point in wire.points[-2:])
    back = (before - tip) / (abs(before - tip) or math.inf)
    return [(point.real, point.imag) for point in (tip, tip + back * (7 + 2.8j), tip + back * (7 - 2.8j))]


def fewest_crossings(columns: Mapping[int, int], links: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The vertices of each column from the top: of a few orders tried, that with the fewest crossings."""
    forward = {(a, b) if columns[a] < columns[b] else (b, a) for a, b in links if columns[a] != columns[b]}
    stacks = [[v for v, at in columns.items() if at == column] for column in sorted(set(columns.values()))]
    shuffler, tries = random.Random(0), []
    for _ in range(_TRIES if len(forward) <= 150 else 1):
        height = _barycentre_sort(stacks, forward)
        crossings = sum(
            (height[a] - height[c]) * (height[b] - height[d]) < 0
            for (a, b), (c, d) in combinations(forward, 2)
            if columns[a] == columns[c] and columns[b] == columns[d]
        )
        tries.append((crossings, stacks))
        if not crossings:
            break
        stacks = [shuffler.sample(stack, len(stack)) for stack in stacks]
    return min(tries, key=lambda entry: entry[0])[1]


def _barycentre_sort(stacks: list[list[int]], links: Iterable[tuple[int, int]]) -> dict[int, float]:
    """Sort each column in place by the mean height of its vertices' neighbours. Returns the heights."""
    neighbours: dict[tuple[int, int], list[int]] = {}
    for left, right in links:
        neighbours.setdefault((right, 1), []).append(left)
        neighbours.setdefault((left, -1), []).append(right)
    height = {vertex: row - (len(stack) - 1) / 2 for stack in stacks for row, vertex in enumerate(stack)}
    for side in (1, -1, 1):
        for stack in stacks[::side]:
            pull = {v: fmean(height[near] for near in neighbours.get((v, side), [v])) for v in stack}
            stack.sort(key=pull.__getitem__)
            height |= {vertex: row - (len(stack) - 1) / 2 for row, vertex in enumerate(stack)}
    return height


def distances(starts: Iterable[int], links: Iterable[tuple[int, int]]) -> dict[int, int]:
    """The fewest links from a start to each vertex that can be reached, nearest first."""
    onward: dict[int, list[int]] = {}
    for tail, head in links:
        onward.setdefault(tail, []).append(head)
    found = dict.fromkeys(starts, 0)
    queue = list(found)
    for tail in queue:
        for head in onward.get(tail, ()):
            if head not in found:
                found[head] = found[tail] + 1
                queue.append(head)
    return found
