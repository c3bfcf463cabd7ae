"""The charts that each model and result has, by the names that `plot` takes."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from sojourn.errors import unknown
from sojourn.model.cascade import Cascade
from sojourn.model.component import Component
from sojourn.model.system import System
from sojourn.report.charts.cascade import network
from sojourn.report.charts.component_model import graph, graph_in_system, trend, trend_in_system
from sojourn.report.charts.specs import Chart
from sojourn.report.charts.structure import of_system
from sojourn.report.kinds import kind_of
from sojourn.results.base import Result

Maker = Callable[..., Chart]

_OF_MODELS: dict[type, dict[str, Maker]] = {
    System: {"structure": of_system, "trend": trend_in_system, "graph": graph_in_system},
    Component: {"graph": graph, "trend": trend},
    Cascade: {"network": network},
}


def describe(thing: Any, kind: str | None = None, **options: Any) -> Chart:
    """One chart of a model or a result; by default the first of its kinds."""
    makers = kinds(thing)
    if kind is not None and kind not in makers:
        raise unknown("kind of figure", kind, makers, most=len(makers))
    make = makers[kind or next(iter(makers))]
    allowed = list(inspect.signature(make).parameters)[1:]
    for option in options:
        if option not in allowed:
            raise unknown("option", option, allowed)
    return make(thing, **options)


def kinds(thing: Any) -> Mapping[str, Maker]:
    if isinstance(thing, Result):
        return kind_of(thing).figures().charts
    return next(makers for owner, makers in _OF_MODELS.items() if isinstance(thing, owner))
