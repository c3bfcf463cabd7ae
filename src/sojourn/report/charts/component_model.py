"""Charts of one component as it is modelled: its trends, and the graph of its states."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sojourn.errors import InputError, unknown
from sojourn.model.component import Component
from sojourn.model.system import System
from sojourn.report.charts import colours, drawing
from sojourn.report.charts.axes import sentences, time_label
from sojourn.report.charts.selection import ComponentSelection
from sojourn.report.charts.specs import Box, Curve, Curves, Diagram, Point
from sojourn.report.numbers import duration, number
from sojourn.report.text import printable, shorten, shorten_all
from sojourn.results.system import SystemResult
from sojourn.runtime import checks

_MOST_STATES = 16
_MOST_LABELS = 24  # of moves


def has_trend(component: Component) -> bool:
    return any(state.trend for state in component.states.values())


def trend(
    component: Component, *, horizon: float | None = None, name: str | None = None, unit: str | None = None
) -> Curves:
    """λ of each state that has a trend, over the readings of its clock from the component's age on."""
    labels = shorten_all(list(component.states))
    trends = {label: s.trend for label, s in zip(labels, component.states.values(), strict=True) if s.trend}
    if not trends:
        raise InputError(f"no state of {repr(name) if name else 'this component'} has a trend")
    start = component.age
    end = start + (_default_span(component) if horizon is None else checks.positive("horizon", horizon))
    curves = []
    for position, (label, own) in enumerate(list(trends.items())[: len(colours.PALETTE)]):
        cycles = (end - start) / own.cycle if own.cycle else 0
        clock = np.linspace(start, end, int(np.clip(24 * cycles, 500, 20_000)) + 1)
        if not np.isfinite(own.rate(start)):  # infant mortality: come close enough to show the rise
            clock = np.concatenate([start + (clock[1] - start) * np.geomspace(0.1, 1, 8)[:-1], clock[1:]])
        rates = own.rate(clock)
        curves.append(Curve(label, clock, np.where(np.isfinite(rates), rates, np.nan), colours.pen(position)))
    return Curves(
        title=f"Trend of {shorten(name)}" if name else "Trend",
        x_label=time_label(unit, "Time on the trend's clock"),
        y_label="Trend λ",
        curves=curves,
        note=sentences(
            "Time in the state passes λ times as fast as without a trend.",
            f"The first {len(curves)} of {len(trends)} states." if len(curves) < len(trends) else None,
        ),
    )


def _default_span(component: Component) -> float:
    """With no horizon given: two cycles of a periodic trend, or else some twenty visits to a state."""
    spans = []
    for state in component.states.values():
        if state.trend and state.duration:
            used = float(state.trend.cumulative(component.age)) + 20 * float(state.duration.ppf(0.5))
            spans.append(2 * (state.trend.cycle or 0) or float(state.trend.inverse(used)) - component.age)
    return max((span for span in spans if 0 < span < math.inf), default=1.0)


def graph(component: Component, *, name: str | None = None, unit: str | None = None) -> Diagram:
    """The states in a ring, and an arrow for each move with its probability."""
    count = min(len(component.states), _MOST_STATES)
    boxes = _ring(_state_boxes(component, unit)[:count])
    chain, drawn = component.chain, drawing.Canvas(list(boxes))
    moves = [
        (u, v)
        for u, v in np.argwhere(chain.transition[:count, :count] > 0).tolist()
        if chain.stays[u].duration is not None
    ]
    for u, v in moves:
        points = _loop(boxes[u]) if u == v else drawing.arc(boxes[u], boxes[v], 20 if (v, u) in moves else 0)
        drawn.wire(*points, arrow=True)
        if chain.transition[u, v] < 1 and len(moves) <= _MOST_LABELS:
            text = drawing.label(number(chain.transition[u, v], digits=3), "#ffffff")
            # Off the middle of a straight arrow, where another may cross it
            drawn.boxes.append(drawing.centred(text, *points[7 if (v, u) in moves else 5]))
    note = sentences(
        "Numbers on arrows are the probabilities of the next state." if len(drawn.boxes) > count else None,
        "A heavy outline marks the start." if any(box.outline == "bold" for box in boxes) else None,
        f"The first {count} of {len(component.states)} states." if count < len(component.states) else None,
    )
    return drawn.finish(f"State graph of {shorten(name)}" if name else "State graph", note)


def _state_boxes(component: Component, unit: str | None) -> list[Box]:
    boxes, chain = [], component.chain
    labels = shorten_all(list(component.states), 22)
    for at, (name, state) in enumerate(component.states.items()):
        if state.probability is not None:
            details = [f"probability {number(state.probability)}"]
        elif state.duration is None:
            details = ["never left"]
        else:
            mean = duration(state.duration.mean(), unit and shorten(unit, 10), digits=3)
            details = [
                f"{state.duration.key}, mean {mean}",
                *([f"before its {state.trend.key} trend"] if state.trend else []),
            ]
        box = drawing.box(
            [labels[at], f"value {number(state.value, digits=6)}", *details], hint=printable(name)
        )
        starts = chain.start[at] > 0 and state.probability is None and not chain.in_equilibrium
        boxes.append(replace(box, radius=8, outline="bold" if starts else "solid"))
    return boxes


def _ring(boxes: list[Box]) -> list[Box]:
    """Clockwise from the left, on the least ellipse that leaves room for arrows between all boxes."""
    turns = np.exp(
        1j * (np.pi + 2 * np.pi * np.arange(len(boxes)) / len(boxes) + (np.pi / 6 * (len(boxes) == 3)))
    )
    wide, high = max(box.width for box in boxes) + 60, max(box.height for box in boxes) + 60
    apart = (turns[:, None] - turns)[np.triu_indices(len(boxes), 1)]
    scale = 1 / np.maximum(abs(apart.real), abs(apart.imag)).min(initial=2.0)
    return [
        drawing.centred(box, scale * wide * turn.real, scale * high * turn.imag)
        for box, turn in zip(boxes, turns.tolist(), strict=True)
    ]


def _loop(box: Box) -> list[Point]:
    angles = np.linspace(np.pi, 0, 15)
    return [(box.x + box.width / 2 + 20 * math.cos(a), box.y - 1 - 22 * math.sin(a)) for a in angles]


def _unit(thing: System | SystemResult, name: str | None, *, aging: bool) -> tuple[Component, str, System]:
    """The component of that name; or else the leading one, among those with a trend if `aging`."""
    system = thing if isinstance(thing, System) else thing.model
    if system is None:
        raise InputError("this figure needs the model, which this result was stored without")
    units = {**system.layout.units, **system.components}
    if name is None:
        names = list(system.layout.units)
        names = (
            names
            if isinstance(thing, System)
            else [names[unit] for unit in ComponentSelection(thing).leading]
        )
        name = next((n for n in names if not aging or has_trend(units[n])), None)
        if name is None:
            raise InputError("no component has a trend")
    if name not in units:
        raise unknown("component", name, units)
    return system.components.get(name) or system.components[name.rpartition(".")[0]], name, system


def trend_in_system(thing: System | SystemResult, *, component: str | None = None) -> Curves:
    unit, name, system = _unit(thing, component, aging=True)
    return trend(unit, horizon=system.layout.time.end, name=name, unit=system.layout.time.unit)


def graph_in_system(thing: System | SystemResult, *, component: str | None = None) -> Diagram:
    unit, name, system = _unit(thing, component, aging=False)
    return graph(unit, name=name, unit=system.layout.time.unit)
