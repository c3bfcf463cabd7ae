"""The charts that each model and result has, by the names that `plot` takes."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from sojourn.errors import InputError, unknown
from sojourn.model.cascade import Cascade
from sojourn.model.component import Component
from sojourn.model.system import System
from sojourn.report.charts import (
    cascade,
    comparison,
    components,
    fit,
    lifecycle,
    output,
    structure,
    uncertainty,
)
from sojourn.report.charts.cast import Cast
from sojourn.report.charts.shapes import Chart, Curves, Diagram
from sojourn.results.cascade import CascadeResult
from sojourn.results.comparison import Comparison
from sojourn.results.fit import FitResult
from sojourn.results.system import SystemResult

Maker = Callable[..., Chart]


def describe(thing: Any, kind: str | None = None, **options: Any) -> Chart:
    """One chart of a model or a result; by default the first of its kinds."""
    makers = kinds(thing)
    if kind is not None and kind not in makers:
        error = unknown("kind of figure", kind, makers)
        if error.remedy and error.remedy.startswith("Choose"):
            error.remedy = f"Choose from {', '.join(map(repr, makers))}."
        raise error
    make = makers[kind or next(iter(makers))]
    allowed = list(inspect.signature(make).parameters)[1:]
    for option in options:
        if option not in allowed:
            raise unknown("option", option, allowed)
    return make(thing, **options)


def kinds(thing: Any) -> Mapping[str, Maker]:
    return next(makers for owner, makers in _KINDS.items() if isinstance(thing, owner))


def _over_time(key: str) -> Maker:
    return lambda result: output.over_time(result, key)


def _course(key: str) -> Maker:
    return lambda result: cascade.course(result, key)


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


def _trend(thing: System | SystemResult, *, component: str | None = None) -> Curves:
    unit, name, system = _unit(thing, component, aging=True)
    return lifecycle.trend(unit, horizon=system.layout.time.end, name=name, unit=system.layout.time.unit)


def _graph(thing: System | SystemResult, *, component: str | None = None) -> Diagram:
    unit, name, system = _unit(thing, component, aging=False)
    return lifecycle.graph(unit, name=name, unit=system.layout.time.unit)


_KINDS: dict[type, dict[str, Maker]] = {
    SystemResult: {
        **{key: _over_time(key) for key in ("mean", "availability", "unavailability", "shortfall")},
        "levels": output.distribution,
        "levels_over_time": output.distribution_over_time,
        "first_drop": output.first_drop,
        "cost": output.cost,
        "crews": output.crews,
        "components": components.means,
        "states": components.states,
        "importance": components.importance,
        "ranking": components.ranking,
        "structure": structure.of_result,
        "trend": _trend,
        "graph": _graph,
        "uncertainty": uncertainty.bands,
        "ranks_first": uncertainty.ranks_first,
    },
    System: {"structure": structure.of_system, "trend": _trend, "graph": _graph},
    Component: {"graph": lifecycle.graph, "trend": lifecycle.trend},
    FitResult: {
        "mcf": fit.mean_cumulative,
        "events": fit.events,
        "rate": fit.rate,
        "residuals": fit.residuals,
    },
    CascadeResult: {
        "lifetime": cascade.lifetime,
        "first_affect": cascade.first_affect,
        "renewal_period": cascade.renewal_period,
        "affected": cascade.affected,
        **{key: _course(key) for key in ("expected_affected", "expected_output", "unavailability")},
        "network": cascade.network_of_result,
        "prevention": cascade.prevention,
    },
    Cascade: {"network": cascade.network},
    Comparison: {
        "values": comparison.values,
        "differences": comparison.differences,
        "curves": comparison.over_time,
    },
}
