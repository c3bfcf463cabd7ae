"""The page of a system's analysis."""

from __future__ import annotations

from sojourn.report.charts import component_model, components, losses, output, structure, uncertainty
from sojourn.report.charts.selection import ComponentSelection
from sojourn.report.charts.specs import Chart
from sojourn.report.findings.advice import advised_measure, sensitivities
from sojourn.report.findings.system import summarize_in_full
from sojourn.report.measures import MEASURE_WORDS, measures_of
from sojourn.report.numbers import number
from sojourn.report.pages import parts, system_tables
from sojourn.report.pages.parts import Alternative, Choice, Figure, Page, Panel, Section
from sojourn.report.study import Study
from sojourn.results.measures import chosen_measures
from sojourn.results.system import SystemResult

_MOST_COMPONENTS = 24  # to choose from
_FILED_COMPONENTS = 3


def page(result: SystemResult) -> Page:
    study = Study(result)
    operations = "Cost and crews" if result.cost and result.crews else "Crews" if result.crews else "Cost"
    panels = {
        "At a glance": _at_a_glance(study),
        f"The {study.loss_unit[1]} in detail": _losses(study),
        "What is delivered": _output(study),
        "Importance of the components": _importance(study),
        operations: _operations(result),
        "Uncertainty of the fitted parameters": _uncertainty(study),
        "The components": _components(study),
    }
    sections = [Section(title, parts.with_years(own, study.units)) for title, own in panels.items()]
    return Page(summarize_in_full(study), sections, _facts(result), parts.own_model(result))


def _has_losses(study: Study) -> bool:
    return len(study.names) > 1 and any(source.loss.value > 0 for source in study.by_component)


def _at_a_glance(study: Study) -> list[Panel]:
    """With the findings, these fill the first printed page."""
    result, panels = study.result, list[Panel]()
    if study.kind == "mission":
        panels.append(Figure(output.reliability(result), "reliability"))
    if _has_losses(study):
        panels.append(Figure(losses.pareto(result), "losses"))
    if (
        study.kind != "mission"
        and result.periods
        and len(result.periods.end) > 1
        and result.periods.system["loss"].any()
    ):
        panels.append(Figure(losses.by_period(result), "losses_by_period"))
    return panels


def _losses(study: Study) -> list[Panel]:
    result, panels = study.result, list[Panel]()
    if _has_losses(study):
        if result.model is not None:
            panels.append(Figure(structure.of_result(result, measure="loss_contribution"), "structure"))
        panels += system_tables.losses(study)
    if sensitivities(study):
        panels.append(Figure(losses.tornado(result), "sensitivity"))
    if result.periods and len(result.periods.end) > 1:
        panels.append(system_tables.periods(study))
    return panels


def _output(study: Study) -> list[Panel]:
    result, levels = study.result, not study.is_up_down
    keys = ["production_availability", "mean"] * levels
    if result.demand is not None:
        rare = result.curves.system["unavailability"].max() < 1e-3
        keys += ["unavailability" if rare else "availability", *["shortfall"] * levels]
    panels: list[Panel] = [Figure(output.over_time(result, k), k) for k in keys if k in result.curves.system]
    if result.first_drop and result.first_drop.cdf[-1] > 0:
        panels.append(Figure(output.first_drop(result), "first_drop", shown=False))
        if study.kind != "mission":
            panels.append(Figure(output.reliability(result), "reliability"))
    if levels and (result.average.levels > 0).any():
        panels.append(Figure(output.distribution(result), "levels"))
        if (result.curves.levels > 0).any():
            panels.append(Figure(output.distribution_over_time(result), "levels_over_time"))
    return [*panels, system_tables.averages(result), system_tables.totals(study)]


def _importance(study: Study) -> list[Panel]:
    result, options = study.result, []
    for measure in measures_of(result):
        figures = [Figure(components.ranking(result, measure=measure), f"ranking_{measure}")]
        if measure in result.curves.importance:
            figures.append(Figure(components.importance(result, measure=measure), f"importance_{measure}"))
        changes, words = system_tables.lead_changes(study, measure), MEASURE_WORDS[measure]
        options.append(
            Alternative(words.name, words.purpose, [*figures, changes] if changes.rows else figures)
        )
    if not options:
        return []
    return [Choice("measure", "Measure of importance", options), *system_tables.importance(study)]


def _operations(result: SystemResult) -> list[Panel]:
    panels: list[Panel] = []
    if result.cost and result.cost.total.mean.value > 0:
        panels += [Figure(output.cost(result), "cost"), system_tables.cost(result.cost, result.currency)]
    if len(result.crews) > 1:
        panels.append(Figure(output.crews(result), "crews"))
    return [*panels, system_tables.crews(result)] if result.crews else panels


def _uncertainty(study: Study) -> list[Panel]:
    result = study.result
    if (drawn := result.uncertainty) is None:
        return []
    keys = ["unavailability"] if study.is_up_down else ["mean", "availability"]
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
        options.append(Alternative(MEASURE_WORDS[measure].name, MEASURE_WORDS[measure].purpose, figures))
    return [*panels, Choice("uncertain-measure", "Measure of importance", options)] if options else panels


def _components(study: Study) -> list[Panel]:
    result = study.result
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
    if result.model is not None and not _has_losses(study):
        measure = advised_measure(study)
        diagram = (
            structure.of_result(result, measure=measure) if measure else structure.of_system(result.model)
        )
        panels.append(Figure(diagram, "structure"))
    return [*panels, system_tables.components(result)]


def _facts(result: SystemResult) -> dict[str, str]:
    facts = parts.method_facts(result)
    error = number(float(result.average_errors.system["mean"]), digits=2)
    facts["Accuracy"] += f" The error of the mean output is {error}."
    drawn = result.uncertainty
    added = result.histories if result.method != "simulation" else None
    if added:
        facts["Monte Carlo histories"] = f"{added:,}, for whole histories. Their ± is one standard error."
    every = chosen_measures(True, has_demand=result.demand is not None)
    if (drawn or added) and result.seed is not None:
        facts["Seed"] = str(result.seed)
    facts["Command"] = parts.command(
        result,
        no_importance=not result.average.importance,
        measures=None if len(measures_of(result)) in (0, len(every)) else ",".join(measures_of(result)),
        sensitivity=result.sensitivity is not None,
        previous=None if result.previous == "actual" else result.previous,
        draws=drawn and drawn.draws,
        histories=added,
        seed=result.seed if drawn or added or result.runs else None,
    )
    return facts
