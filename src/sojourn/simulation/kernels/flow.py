"""Maximum flows that are updated when capacities change, instead of being solved anew.

Capacities are counted in whole quanta, so that the flow neither drifts nor depends on the changes
that led to it. A quantum is 2⁻⁶⁰ of a ceiling on the flow, which is lowered where the flow is far below it.
"""

from __future__ import annotations

import math

from sojourn.runtime.arrays import Floats, Ints
from sojourn.runtime.jit.routines import inlined, routine
from sojourn.runtime.jit.structs import Row, Rows, Struct

_SOURCE, _SINK = 0, 1
_QUANTA = 2.0**60
_ENOUGH_QUANTA = 2**48  # for a flow to be right to rounding
_NO_LIMIT = 2**62


class Net(Row):
    first_vertex: int
    first_edge: int
    edge_count: int
    first_input: int
    ceiling: float
    solved: bool  # whether the flow is a maximum for the edges' `capacity`, in quanta of `ceiling`
    total: int
    stale_count: int


class Pipe(Row):
    """Edge e is the arcs 2e and, backwards, 2e + 1."""

    capacity: int
    both_ways: bool
    stale: bool


class Vertex(Row):
    start: int  # of its outgoing arcs in `adjacent`
    stop: int
    seen: int
    through: int


class Flows(Struct):
    nets: Rows[Net]
    pipes: Rows[Pipe]
    vertices: Rows[Vertex]
    adjacent: Ints
    heads: Ints
    room: Ints
    stale: Ints
    frontier: Ints
    search: int


@inlined
def mark_stale(flows: Flows, net: Net, position: int) -> None:
    """Note that the capacity at this position of the inputs may have changed."""
    edge = net.first_edge + position - net.first_input
    if not flows.pipes[edge].stale:
        flows.pipes[edge].stale = True
        flows.stale[net.first_edge + net.stale_count] = edge
        net.stale_count += 1


@routine
def maximum_flow(flows: Flows, net: Net, inputs: Floats) -> float:
    ceiling = net.ceiling
    if ceiling == math.inf:
        ceiling = 0.0
        for position in range(net.first_input, net.first_input + net.edge_count):
            ceiling += max(inputs[position], 0.0)
    while ceiling > 1e-280:
        scale = _QUANTA / math.ldexp(1.0, math.frexp(ceiling)[1])
        if not (net.solved and ceiling == net.ceiling):
            _empty(flows, net)
        _update(flows, net, inputs, scale)
        net.solved = ceiling == net.ceiling
        ceiling = net.total / scale
        if net.total >= _ENOUGH_QUANTA:
            break
    return ceiling


@routine
def _empty(flows: Flows, net: Net) -> None:
    net.total = 0
    for slot in range(net.edge_count):
        edge = net.first_edge + slot
        flows.pipes[edge].capacity, flows.room[2 * edge], flows.room[2 * edge + 1] = 0, 0, 0
        mark_stale(flows, net, net.first_input + slot)


@routine
def _update(flows: Flows, net: Net, inputs: Floats, scale: float) -> None:
    """Widening an edge matters only if it was full, and narrowing it only if it carries too much."""
    first, opened = net.first_edge, False
    for at in range(first, first + net.stale_count):
        edge = flows.stale[at]
        pipe = flows.pipes[edge]
        capacity = math.ceil(min(max(inputs[net.first_input + edge - first], 0.0) * scale, _QUANTA))
        if capacity > pipe.capacity:
            opened |= flows.room[2 * edge] == 0 or (pipe.both_ways and flows.room[2 * edge + 1] == 0)
        flows.room[2 * edge] += capacity - pipe.capacity
        flows.room[2 * edge + 1] += (capacity - pipe.capacity) * pipe.both_ways
        pipe.capacity, pipe.stale = capacity, False
        _relieve(flows, net, 2 * edge + (flows.room[2 * edge + 1] < 0))
    net.stale_count = 0
    if opened:
        net.total += _push(flows, net.first_vertex + _SOURCE, net.first_vertex + _SINK, _NO_LIMIT)


@routine
def _relieve(flows: Flows, net: Net, arc: int) -> None:
    """Send what the arc carries in excess another way, and withdraw what cannot be sent."""
    excess = -flows.room[arc]
    if excess <= 0:
        return
    flows.room[arc] = 0
    flows.room[arc ^ 1] -= excess
    tail, head = flows.heads[arc ^ 1], flows.heads[arc]
    lost = excess - _push(flows, tail, head, excess)
    _push(flows, tail, net.first_vertex + _SOURCE, lost)
    _push(flows, net.first_vertex + _SINK, head, lost)
    net.total -= lost


@routine
def _push(flows: Flows, source: int, sink: int, most: int) -> int:
    """Send up to `most` along shortest paths with room, and return how much was sent."""
    if source == sink:
        return most
    sent = 0
    while sent < most and _find_path(flows, source, sink):
        amount, vertex = most - sent, sink
        while vertex != source:
            arc = flows.vertices[vertex].through
            amount, vertex = min(amount, flows.room[arc]), flows.heads[arc ^ 1]
        vertex = sink
        while vertex != source:
            arc = flows.vertices[vertex].through
            flows.room[arc] -= amount
            flows.room[arc ^ 1] += amount
            vertex = flows.heads[arc ^ 1]
        sent += amount
    return sent


@inlined
def _find_path(flows: Flows, source: int, sink: int) -> bool:
    flows.search += 1
    search, done, found = flows.search, 0, 1
    flows.frontier[0], flows.vertices[source].seen = source, search
    while done < found:
        vertex = flows.vertices[flows.frontier[done]]
        done += 1
        for at in range(vertex.start, vertex.stop):
            arc = flows.adjacent[at]
            head = flows.heads[arc]
            if flows.room[arc] > 0 and flows.vertices[head].seen != search:
                flows.vertices[head].seen, flows.vertices[head].through = search, arc
                if head == sink:
                    return True
                flows.frontier[found] = head
                found += 1
    return False
