"""The page of a system's analysis."""

from __future__ import annotations

from sojourn.report.charts import component_model, components, output, structure, uncertainty
from sojourn.report.charts.selection import ComponentSelection
from sojourn.report.charts.specs import Chart
from sojourn.report.findings.system import is_binary, summarize_in_full
from sojourn.report.measures import MEASURES, measures_of
from sojourn.report.numbers import number
from sojourn.report.pages import parts, system_tables
from sojourn.report.pages.parts import Alternative, Choice, Figure, Page, Panel, Section
from sojourn.results.system import SystemResult

_MOST_COMPONENTS = 24  # to choose from
_FILED_COMPONENTS = 3


def page(result: SystemResult) -> Page:
    operations = "Cost and crews" if result.cost and result.crews else "Crews" if result.crews else "Cost"
    sections = [
        Section("What is delivered", _output(result)),
        Section("Which components matter", _importance(result)),
        Section(operations, _operations(result)),
        Section("Uncertainty of the fitted parameters", _uncertainty(result)),
        Section("The components", _components(result)),
    ]
    return Page(summarize_in_full(result), sections, _facts(result), parts.own_model(result))


def _output(result: SystemResult) -> list[Panel]:
    keys = [] if is_binary(result) else ["mean"]
    if result.demand is not None:
        rare = result.curves.system["unavailability"].max() < 1e-3
        keys += ["unavailability" if rare else "availability", *([] if is_binary(result) else ["shortfall"])]
    panels: list[Panel] = [Figure(output.over_time(result, key), key) for key in keys]
    if result.first_drop and result.first_drop.cdf[-1] > 0:
        panels.append(Figure(output.first_drop(result), "first_drop"))
    if not is_binary(result) and (result.average.levels > 0).any():
        panels.append(Figure(output.distribution(result), "levels"))
        if (result.curves.levels > 0).any():
            panels.append(Figure(output.distribution_over_time(result), "levels_over_time"))
    return [*panels, system_tables.averages(result), system_tables.totals(result)]


def _importance(result: SystemResult) -> list[Panel]:
    options: list[Alternative] = []
    for measure in measures_of(result):
        figures = [Figure(components.ranking(result, measure=measure), f"ranking_{measure}")]
        if measure in result.curves.importance:
            figures.append(Figure(components.importance(result, measure=measure), f"importance_{measure}"))
        if result.model is not None:
            figures.append(
                Figure(structure.of_result(result, measure=measure), None if options else "structure")
            )
        changes = system_tables.lead_changes(result, measure)
        options.append(
            Alternative(measure, MEASURES[measure].purpose, [*figures, changes] if changes.rows else figures)
        )
    if not options:
        return []
    return [Choice("measure", "Measure of importance", options), system_tables.importance(result)]


def _operations(result: SystemResult) -> list[Panel]:
    panels: list[Panel] = []
    if result.cost and result.cost.total.mean.value > 0:
        panels += [Figure(output.cost(result), "cost"), system_tables.cost(result.cost)]
    if len(result.crews) > 1:
        panels.append(Figure(output.crews(result), "crews"))
    return [*panels, system_tables.crews(result)] if result.crews else panels


def _uncertainty(result: SystemResult) -> list[Panel]:
    if (drawn := result.uncertainty) is None:
        return []
    keys = ["unavailability"] if is_binary(result) else ["mean", "availability"]
    panels: list[Panel] = [
        Figure(uncertainty.bands(result, quantity=key), f"uncertainty_{key}")
        for key in keys
        if key in drawn.curves
    ]
    panels.append(system_tables.uncertainty(result, drawn))
    options: list[Alternative] = []
    for measure in filter(drawn.first.get, measures_of(result)):
        charts: dict[str, Chart] = {"ranks_first": uncertainty.ranks_first(result, measure=measure)}
        if drawn.importance.get(measure):
            charts["uncertainty_importance"] = uncertainty.bands(result, quantity=measure)
        figures = [Figure(chart, None if options else file) for file, chart in charts.items()]
        options.append(Alternative(measure, MEASURES[measure].purpose, figures))
    return [*panels, Choice("uncertain-measure", "Measure of importance", options)] if options else panels


def _components(result: SystemResult) -> list[Panel]:
    selection, names = ComponentSelection(result), list(result.state_names)
    units = None if result.model is None else result.model.layout.units
    options = []
    for place, unit in enumerate(selection.leading[:_MOST_COMPONENTS], start=1):
        name = names[unit]
        charts: dict[str, Chart] = {"states": components.states(result, component=name)}
        if units and component_model.has_trend(units[name]):
            charts["trend"] = component_model.trend_in_system(result, component=name)
        if units:
            charts["graph"] = component_model.graph_in_system(result, component=name)
        filed = place <= _FILED_COMPONENTS
        figures = [Figure(c, f"component_{place}_{kind}" if filed else None) for kind, c in charts.items()]
        options.append(Alternative(selection.family_label(unit), "", figures))
    many = len(selection.leading) > _MOST_COMPONENTS
    label = f"One of the {_MOST_COMPONENTS} leading components" if many else "Component"
    panels: list[Panel] = [
        Figure(components.means(result), "components"),
        Choice("component", label, options),
    ]
    if result.model is not None and not result.average.importance:
        panels.append(Figure(structure.of_result(result), "structure"))
    return [*panels, system_tables.components(result)]


def _facts(result: SystemResult) -> dict[str, str]:
    facts = parts.method_facts(result)
    error = number(float(result.average_errors.system["mean"]), digits=2)
    facts["Accuracy"] += f" The error of the mean output is {error}."
    drawn = result.uncertainty
    added = result.histories if result.method != "simulation" else None
    if added:
        facts["Monte Carlo histories"] = f"{added:,}, for whole histories. Their ± is one standard error."
    if (drawn or added) and result.seed is not None:
        facts["Seed"] = str(result.seed)
    facts["Command"] = parts.command(
        result,
        no_importance=not result.average.importance,
        previous=None if result.previous == "actual" else result.previous,
        draws=drawn and drawn.draws,
        histories=added,
        seed=result.seed if drawn or added or result.runs else None,
    )
    return facts
