"""The kinds of result. An entry here gives a class its summary, report, figures, loading and notebook view.

Each entry is a function, so that a command imports only its own kind, and the figures only if it draws.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from sojourn.errors import unknown
from sojourn.report.summary import Summary
from sojourn.results.base import Result

if TYPE_CHECKING:
    from sojourn.report.charts.specs import Chart
    from sojourn.report.pages.parts import Page


class Figures(NamedTuple):
    """The report's page, and the charts by the names that `plot` takes. The first is the default."""

    page: Callable[[Any], Page]
    charts: Mapping[str, Callable[..., Chart]]


class ResultKind(NamedTuple):
    result: type[Result]
    title: str
    summarize: Callable[[Any], Summary]
    figures: Callable[[], Figures]


def _system() -> ResultKind:
    from sojourn.report.findings.system import summarize
    from sojourn.results.system import SystemResult

    def figures() -> Figures:
        from sojourn.report.charts import component_model, components, losses, output, structure, uncertainty
        from sojourn.report.pages.system import page

        charts: dict[str, Callable[..., Chart]] = {
            **_by_key(output.over_time, "mean", "availability", "unavailability", "shortfall"),
            **_by_key(output.over_time, "production_availability"),
            "losses": losses.pareto,
            "losses_by_period": losses.by_period,
            "sensitivity": losses.tornado,
            "reliability": output.reliability,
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
            "trend": component_model.trend_in_system,
            "graph": component_model.graph_in_system,
            "uncertainty": uncertainty.bands,
            "ranks_first": uncertainty.ranks_first,
        }
        return Figures(page, charts)

    return ResultKind(SystemResult, "System analysis", summarize, figures)


def _cascade() -> ResultKind:
    from sojourn.report.findings.cascade import summarize
    from sojourn.results.cascade import CascadeResult

    def figures() -> Figures:
        from sojourn.report.charts import cascade
        from sojourn.report.pages.cascade import page

        charts: dict[str, Callable[..., Chart]] = {
            "lifetime": cascade.lifetime,
            "first_affect": cascade.first_affect,
            "renewal_period": cascade.renewal_period,
            "affected": cascade.affected,
            **_by_key(cascade.course, "expected_affected", "expected_output", "unavailability"),
            "network": cascade.network_of_result,
            "prevention": cascade.prevention,
        }
        return Figures(page, charts)

    return ResultKind(CascadeResult, "Cascade analysis", summarize, figures)


def _fit() -> ResultKind:
    from sojourn.report.findings.fit import summarize
    from sojourn.results.fit import FitResult

    def figures() -> Figures:
        from sojourn.report.charts.fit import events, mean_cumulative, rate, residuals, unit_effects
        from sojourn.report.pages.fit import page

        charts: dict[str, Callable[..., Chart]] = {"mcf": mean_cumulative, "events": events, "rate": rate}
        return Figures(page, charts | {"residuals": residuals, "units": unit_effects})

    return ResultKind(FitResult, "Fit to a log", summarize, figures)


def _life() -> ResultKind:
    from sojourn.report.findings.life import summarize

    def figures() -> Figures:
        from sojourn.report.charts.life import probability, survival
        from sojourn.report.pages.life import page

        return Figures(page, {"probability": probability, "survival": survival, **_fit().figures().charts})

    return _fit()._replace(title="Fit to life data", summarize=summarize, figures=figures)


def _groups(whole: ResultKind) -> ResultKind:
    from sojourn.report.findings.groups import summarize

    def figures() -> Figures:
        from sojourn.report.charts.groups import by_age, rates
        from sojourn.report.pages.groups import page

        return Figures(page, {"groups": rates, "groups_by_age": by_age, **whole.figures().charts})

    return whole._replace(summarize=summarize, figures=figures)


def _comparison() -> ResultKind:
    from sojourn.report.findings.compare import summarize
    from sojourn.results.comparison import Comparison

    def figures() -> Figures:
        from sojourn.report.charts.comparison import differences, over_time, values
        from sojourn.report.pages.comparison import page

        return Figures(page, {"values": values, "differences": differences, "curves": over_time})

    return ResultKind(Comparison, "Comparison", summarize, figures)


KINDS = {"analyze": _system, "cascade": _cascade, "fit": _fit, "compare": _comparison}


def result_class(name: str) -> type[Result]:
    if name not in KINDS:
        raise unknown("kind of result", name[:60], KINDS, "kind")
    return KINDS[name]().result


def kind_of(result: Result) -> ResultKind:
    kind = _life() if getattr(result, "life", None) else KINDS[result.kind]()
    return _groups(kind) if getattr(result, "grouping", None) else kind


def summarize(result: Result) -> Summary:
    return kind_of(result).summarize(result)


def page_of(result: Result) -> Page:
    return kind_of(result).figures().page(result)


def _by_key(make: Callable[[Any, str], Chart], *keys: str) -> dict[str, Callable[..., Chart]]:
    return {key: partial(lambda key, result: make(result, key), key) for key in keys}
