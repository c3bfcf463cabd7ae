"""The tables on the page of a system's analysis."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from sojourn.report.charts.axes import time_label
from sojourn.report.charts.selection import ComponentSelection
from sojourn.report.findings.advice import advised_measure
from sojourn.report.measures import MEASURE_WORDS, QUANTITIES, measure_label, measures_of, quantity_label
from sojourn.report.numbers import percent
from sojourn.report.pages.parts import MOST_ROWS, Cell, PageTable, Row, cell
from sojourn.report.study import Source, Study
from sojourn.report.text import shorten
from sojourn.report.units import in_brackets, times
from sojourn.results.base import Estimate
from sojourn.results.histories import PERCENTILES, LifeCycleCost
from sojourn.results.ranking import order, ranks
from sojourn.results.system import SystemResult
from sojourn.results.uncertainty import ParameterUncertainty

_OF_CHANGES = ("improvement", "next", "previous", "next_impact", "previous_impact", "diagnosis")


def averages(result: SystemResult) -> PageTable:
    rows = []
    for key in filter(result.average.system.__contains__, QUANTITIES):
        value = result.average.system[key]
        if key == "shortfall" and "loss" in result.average.system:  # the same figure
            continue
        row: Row = [
            quantity_label(key, result),
            cell(float(value), float(result.average_errors.system[key])),
        ]
        if result.steady_state:
            error = result.steady_state_errors.system.get(key, 0.0) if result.steady_state_errors else 0.0
            row.append(cell(float(result.steady_state.system.get(key, math.nan)), float(error)))
        rows.append(row)
    header = ["Quantity", "Average", *(["Steady state"] if result.steady_state else [])]
    return PageTable("averages", "Averages over the horizon", header, rows)


def totals(study: Study) -> PageTable:
    result, units = study.result, study.units
    scale, label = units.amount_unit if units.output_label else (1.0, "")
    lines = {
        in_brackets("Total output", label): _figures(
            result.delivered.mean, result.delivered.percentiles, scale
        )
    }
    if result.cost:
        lines[quantity_label("cost", result)] = _figures(
            result.cost.total.mean, result.cost.total.percentiles
        )
    if drop := result.first_drop:
        lines[time_label(result.unit, "Time to the first drop")] = _figures(drop.mean, drop.percentiles)
    keys = [key for key in ("mean", *PERCENTILES) if any(key in line for line in lines.values())]

    def shown(at: Estimate | None) -> Cell | str:
        if at is None:
            return ""
        return cell(at.value, at.error) if math.isfinite(at.value) else Cell("past the horizon", math.inf)

    rows: list[Row] = [[name, *(shown(line.get(key)) for key in keys)] for name, line in lines.items()]
    note = "P10 is the value that 10% of the histories lie below." if len(keys) > 1 else ""
    return PageTable(
        "totals", "Over the whole horizon", ["Quantity", *(key.capitalize() for key in keys)], rows, note=note
    )


def _figures(
    mean: Estimate | None, percentiles: Mapping[str, Estimate] | None, scale: float = 1.0
) -> dict[str, Estimate]:
    return {key: times(own, scale) for key, own in {"mean": mean, **(percentiles or {})}.items() if own}


def losses(study: Study) -> list[PageTable]:
    """The loss by component, by block, and as planned against unplanned: in output, and in money."""
    result, (factor, name, unit) = study.result, study.loss_unit
    money = in_brackets(f"Cost {study.units.each_span}", result.currency)
    header = [in_brackets(f"{name[0].upper()}{name[1:]}", unit), "Share", *[money] * bool(study.price)]
    note = "Costs are not discounted." if study.price else ""

    def table(key: str, title: str, first: str, sources: Sequence[Source], more: str = "") -> PageTable:
        rows: list[Row] = []
        for label, _, loss in sources[:MOST_ROWS]:
            share = study.share(loss)
            amounts = (cell(loss.value * k, loss.error * k, digits=3) for k in (factor, study.price) if k)
            rows.append(
                [label, next(amounts), Cell(percent(share.value, share.error), share.value), *amounts]
            )
        return PageTable(key, title, [first, *header], rows, len(sources), f"{more} {note}".strip())

    tables = [
        table("losses", "By component", "Component", study.by_component, "Like components share a row.")
    ]
    blocks = study.by_block
    if blocks:
        overlap = "A block counts all the components in it, also those that are in other blocks too."
        tables.append(table("blocks", "By block", "Block", blocks, overlap))
    whole, planned, design = map(study.average, ("loss", "planned_shortfall", "design_shortfall"))
    if whole and planned and design and (planned.value > 0 or design.value > 0):
        rest = Estimate(whole.value - planned.value - design.value, whole.error + planned.error)
        causes = {"Unplanned": rest, "Planned maintenance": planned, "Too little capacity": design}
        sources = [Source(label, (), loss) for label, loss in causes.items() if loss.value > 0]
        tables.append(table("causes", "Planned and unplanned", "Cause", sources))
    return tables


def periods(study: Study) -> PageTable:
    result, values, errors = study.result, study.result.periods, study.result.period_errors
    assert values and errors
    wanted = (
        ["availability", "outage_rate"]
        if study.is_up_down
        else ["production_availability", "loss", "availability"]
    )
    keys, yearly = [key for key in wanted if key in values.system], values.end[0] == study.units.year
    rows: list[Row] = [
        [
            cell(at + 1 if yearly else end, digits=9),
            *(cell(values.system[key][at], errors.system[key][at]) for key in keys),
        ]
        for at, end in enumerate(values.end[:MOST_ROWS])
    ]
    header = [
        "Year" if yearly else time_label(result.unit, "Until"),
        *(quantity_label(key, result) for key in keys),
    ]
    return PageTable("periods", f"By {'year' if yearly else 'period'}", header, rows, len(values.end))


def importance(study: Study) -> list[PageTable]:
    """The measures of risk in one table, and those of changes of state in another."""
    result, names = study.result, list(study.result.state_names)
    values, errors = result.average.importance, result.average_errors.importance
    first = advised_measure(study) or measures_of(result)[0]
    rank, tables = ranks(values[first], errors[first]), []
    note = f"The rank is by the {MEASURE_WORDS[first].name.lower()}. Those within two errors share a rank."
    for key, title in {"importance": "Loss and risk", "changes": "Changes of state"}.items():
        measures = [m for m in measures_of(result) if (m in _OF_CHANGES) == (key == "changes")]
        rows: list[Row] = [
            [
                names[at],
                cell(rank[at], digits=9),
                *(cell(values[m][at], errors[m][at], digits=3) for m in measures),
            ]
            for at in order(values[first])[:MOST_ROWS]
        ]
        header = ["Component", "Rank", *(measure_label(measure, result) for measure in measures)]
        if measures:
            tables.append(PageTable(key, f"{title}, averaged over time", header, rows, len(names), note))
    return tables


def lead_changes(study: Study, measure: str) -> PageTable:
    changes, year = (
        [own for own in study.result.lead_changes if own.measure == measure],
        study.units.year or 1.0,
    )
    rows: list[Row] = [
        [c.before, c.after, cell(c.time / year, c.error / year)] for c in changes[: MOST_ROWS // 5]
    ]
    header = ["From", "To", time_label("year" if study.units.year else study.result.unit)]
    return PageTable(f"lead_changes_{measure}", "Changes of lead", header, rows, len(changes))


def components(result: SystemResult) -> PageTable:
    names, states, selection = (
        list(result.state_names),
        list(result.state_names.values()),
        ComponentSelection(result),
    )
    starts = [0, *accumulate(map(len, states))]
    rows: list[Row] = []
    for unit in selection.in_order[:MOST_ROWS]:
        shares, errors = (
            q.states[starts[unit] : starts[unit + 1]] for q in (result.average, result.average_errors)
        )
        likely = sorted(order(shares)[:6])
        text = " · ".join(
            f"{shorten(states[unit][s])} {percent(shares[s], errors[s], rest=np.delete(shares, s).sum())}"
            for s in likely
        )
        mean = cell(result.average.means[unit], result.average_errors.means[unit])
        rows.append([names[unit], mean, text + (" · …" if len(shares) > len(likely) else "")])
    return PageTable(
        "components",
        "Averages of the components",
        ["Component", "Mean value", "Share of the time in each state"],
        rows,
        len(names),
    )


def cost(costs: LifeCycleCost, currency: str | None) -> PageTable:
    items, total = sorted(costs.breakdown, key=lambda item: -item.value), costs.total.mean.value
    rows: list[Row] = [
        [
            item.name,
            item.kind.replace("_", " "),
            cell(item.value, item.error),
            Cell(percent(item.value / total, digits=2), item.value / total),
        ]
        for item in items[:MOST_ROWS]
    ]
    return PageTable(
        "cost", "Cost breakdown", ["Item", "Kind", in_brackets("Cost", currency), "Share"], rows, len(items)
    )


def crews(result: SystemResult) -> PageTable:
    rows: list[Row] = [
        [
            name,
            *(
                cell(at.value, at.error, digits=3)
                for at in (use.utilisation, use.calls, use.mean_wait, use.mean_queue)
            ),
        ]
        for name, use in list(result.crews.items())[:MOST_ROWS]
    ]
    header = ["Crew", "Utilisation", "Calls", time_label(result.unit, "Mean wait"), "Mean queue"]
    note = "The wait runs from a call until the work starts. The queue is of calls with no crew free."
    return PageTable("crews", "Crews", header, rows, len(result.crews), note)


def uncertainty(result: SystemResult, drawn: ParameterUncertainty) -> PageTable:
    rows: list[Row] = [
        [
            quantity_label(key, result),
            *(cell(float(value)) for value in (band.lower, band.median, band.upper)),
        ]
        for key, band in drawn.average.items()
    ]
    note = f"{percent(drawn.confidence)} of the {drawn.draws:,} draws lie between low and high."
    return PageTable(
        "uncertainty",
        "Averages with uncertain parameters",
        ["Quantity", "Low", "Median", "High"],
        rows,
        note=note,
    )
