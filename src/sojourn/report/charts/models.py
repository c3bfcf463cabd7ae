"""The charts of one component of a system."""

from __future__ import annotations

from sojourn.errors import InputError, unknown
from sojourn.model.component import Component
from sojourn.model.system import System
from sojourn.report.charts import lifecycle
from sojourn.report.charts.cast import Cast
from sojourn.report.charts.shapes import Curves, Diagram
from sojourn.results.system import SystemResult


def _unit(thing: System | SystemResult, name: str | None, *, aging: bool) -> tuple[Component, str, System]:
    """The component of that name; or else the leading one, among those with a trend if `aging`."""
    system = thing if isinstance(thing, System) else thing.model
    if system is None:
        raise InputError("this figure needs the model, which this result was stored without")
    units = {**system.layout.units, **system.components}
    if name is None:
        names = list(system.layout.units)
        names = names if isinstance(thing, System) else [names[unit] for unit in Cast(thing).leading]
        name = next((n for n in names if not aging or lifecycle.has_trend(units[n])), None)
        if name is None:
            raise InputError("no component has a trend")
    if name not in units:
        raise unknown("component", name, units)
    return system.components.get(name) or system.components[name.rpartition(".")[0]], name, system


def trend(thing: System | SystemResult, *, component: str | None = None) -> Curves:
    unit, name, system = _unit(thing, component, aging=True)
    return lifecycle.trend(unit, horizon=system.layout.time.end, name=name, unit=system.layout.time.unit)


def graph(thing: System | SystemResult, *, component: str | None = None) -> Diagram:
    unit, name, system = _unit(thing, component, aging=False)
    return lifecycle.graph(unit, name=name, unit=system.layout.time.unit)
