"""The pieces of a block diagram, and the ways to join them: in a row, side by side, or as a network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from sojourn.model.network import SINK, SOURCE
from sojourn.report.charts import drawing
from sojourn.report.charts.drawing import Canvas
from sojourn.report.charts.specs import Box

_GAP = 14.0
_STACK_GAP = 7.0


@dataclass(frozen=True)
class Piece:
    """A canvas with its top left corner at the origin. Flow enters at height `entry` and leaves at `exit`."""

    canvas: Canvas
    width: float
    height: float
    entry: float
    exit: float


def single(box: Box) -> Piece:
    return Piece(Canvas([box]), box.width, box.height, box.height / 2, box.height / 2)


def junction(text: str) -> Piece:
    return single(Box(0, 0, max(drawing.text_width(text) + 10, 17), 17, [text], "#ffffff", radius=8.5))


def in_a_row(pieces: Sequence[Piece], widest: float = float("inf")) -> Piece:
    """One after another. A row that grows too wide goes on below, as a line of text does."""
    rows: list[list[Piece]] = [[]]
    for piece in pieces:
        if rows[-1] and sum(other.width + _GAP for other in rows[-1]) + piece.width > widest:
            rows.append([])
        rows[-1].append(piece)
    lines = [_row(row) for row in rows]
    if len(lines) == 1:
        return lines[0]
    drawn, top, width = Canvas(), 0.0, max(line.width for line in lines) + 2 * _GAP
    drawn.wire((0, lines[0].entry), (_GAP, lines[0].entry))
    for line, following in pairwise(lines):
        drawn.add(line.canvas, _GAP, top)
        end, between = _GAP + line.width, top + line.height + _GAP
        leaves, top = top + line.exit, between + _GAP
        back = [(end + 8, leaves), (end + 8, between), (0, between), (0, top + following.entry)]
        drawn.wire((end, leaves), *back, (_GAP, top + following.entry), arrow=True)
    last = lines[-1]
    drawn.add(last.canvas, _GAP, top)
    drawn.wire((_GAP + last.width, top + last.exit), (width, top + last.exit))
    return Piece(drawn, width, top + last.height, lines[0].entry, top + last.exit)


def _row(pieces: Sequence[Piece]) -> Piece:
    tops, level = [], 0.0
    for piece in pieces:
        tops.append(level - piece.entry)
        level = tops[-1] + piece.exit
    drawn, x, lift = Canvas(), 0.0, -min(tops)
    for piece, top in zip(pieces, tops, strict=True):
        if x:
            drawn.wire((x - _GAP, top + lift + piece.entry), (x, top + lift + piece.entry))
        drawn.add(piece.canvas, x, top + lift)
        x += piece.width + _GAP
    height = max(top + piece.height for piece, top in zip(pieces, tops, strict=True)) + lift
    return Piece(drawn, x - _GAP, height, lift, level + lift)


def side_by_side(pieces: Sequence[Piece], rule: str | None) -> Piece:
    """Branches that part and meet again. `rule` says how their values combine."""
    drawn, top, width = Canvas(), 0.0, max(piece.width for piece in pieces) + 18
    entries, exits = [], []
    for piece in pieces:
        left = (width - piece.width) / 2
        entries.append(top + piece.entry)
        exits.append(top + piece.exit)
        drawn.add(piece.canvas, left, top)
        drawn.wire((0, entries[-1]), (left, entries[-1]))
        drawn.wire((left + piece.width, exits[-1]), (width, exits[-1]))
        top += piece.height + _STACK_GAP
    drawn.wire((0, entries[0]), (0, entries[-1]))
    drawn.wire((width, exits[0]), (width, exits[-1]))
    joined = Piece(drawn, width, top - _STACK_GAP, (entries[0] + entries[-1]) / 2, (exits[0] + exits[-1]) / 2)
    return _row([joined, junction(rule)]) if rule else joined


def framed(piece: Piece, name: str) -> Piece:
    """A named block."""
    title = drawing.label(name)
    width, head = max(piece.width + 16, title.width + 8), title.height + 7
    frame = Box(0, 0, width, piece.height + head + 6, outline="dashed")
    drawn, left = Canvas([frame, replace(title, x=3, y=2)]), (width - piece.width) / 2
    drawn.add(piece.canvas, left, head)
    drawn.wire((0, head + piece.entry), (left, head + piece.entry))
    drawn.wire((left + piece.width, head + piece.exit), (width, head + piece.exit))
    return Piece(drawn, width, frame.height, head + piece.entry, head + piece.exit)


def network(
    nodes: Sequence[str], arcs: Sequence[tuple[int, int, bool]], capacities: Sequence[Piece]
) -> Piece:
    """Nodes and capacities in columns from the source to the sink. An edge that runs one way has an arrow."""
    columns = _columns(len(nodes), arcs)
    pieces = [junction(name) for name in nodes]
    routes = []
    for (tail, head, _), capacity in zip(arcs, capacities, strict=True):
        first, last = sorted((tail, head), key=columns.__getitem__)
        route = [first]
        for column in range(columns[first] + 1, max(columns[last], columns[first] + 2)):
            columns[len(pieces)] = column
            route.append(len(pieces))
            pieces.append(capacity if len(route) == 2 else Piece(Canvas(), 0, 4, 2, 2))
        routes.append([*route, last])
    stacks = drawing.fewest_crossings(columns, [link for route in routes for link in pairwise(route)])
    drawn, ports, width, height = _placed(stacks, pieces)
    for route, (tail, _, both_ways) in zip(routes, arcs, strict=True):
        points = [
            ports[route[0]][-1],
            *(p for vertex in route[1:-1] for p in ports[vertex]),
            ports[route[-1]][0],
        ]
        # The capacity itself stands between the third point and the fourth.
        halves = [points[:3], points[3:]] if route[0] == tail else [points[3:][::-1], points[:3][::-1]]
        drawn.wire(*halves[0])
        drawn.wire(*halves[1], arrow=not both_ways)
    (entry, *_), (*_, leaves) = ports[SOURCE], ports[SINK]
    drawn.wire((0, entry[1]), entry)
    drawn.wire(leaves, (width, leaves[1]))
    return Piece(drawn, width, height, entry[1], leaves[1])


def _columns(count: int, arcs: Sequence[tuple[int, int, bool]]) -> dict[int, int]:
    """An even column for each node, such that no edge stays within one."""
    near = drawing.distances([SOURCE], [link for a, b, _ in arcs for link in ((a, b), (b, a))])
    waiting = sorted(range(count), key=lambda node: (node == SINK, near.get(node, count)))
    columns: dict[int, int] = {}
    while waiting:
        # Take a node that no one-way edge still leads to, so that flow runs to the right where it can.
        fed = {head for tail, head, both_ways in arcs if not both_ways and tail not in columns} - {SOURCE}
        node = next((node for node in waiting if node not in fed and node != SINK), waiting[0])
        waiting.remove(node)
        before = [columns[a + b - node] for a, b, _ in arcs if node in (a, b) and a + b - node in columns]
        columns[node] = (
            max(columns.values() if node == SINK else before, default=-2 if node == SOURCE else 0) + 2
        )
    return columns


def _placed(
    stacks: Sequence[Sequence[int]], pieces: Sequence[Piece]
) -> tuple[Canvas, dict[int, list[tuple[float, float]]], float, float]:
    """The pieces in their columns; for each the points at which its wires pass; the width and height."""
    gap = 20.0
    heights = [sum(pieces[vertex].height + gap for vertex in stack) - gap for stack in stacks]
    drawn, ports, x = Canvas(), {}, 0.0
    for column, (stack, height) in enumerate(zip(stacks, heights, strict=True)):
        width, top = max(pieces[vertex].width for vertex in stack), (max(heights) - height) / 2
        for vertex in stack:
            piece = pieces[vertex]
            left = x + (width - piece.width) / 2
            drawn.add(piece.canvas, left, top)
            entry, leaves = (left, top + piece.entry), (left + piece.width, top + piece.exit)
            is_node = column % 2 == 0 and piece.width > 0
            ports[vertex] = (
                [entry, leaves] if is_node else [(x - 2, entry[1]), entry, leaves, (x + width + 2, leaves[1])]
            )
            top += piece.height + gap
        x += width + 24
    return drawn, ports, x - 24, max(heights)
