"""The tables on the page of a system's analysis."""

from __future__ import annotations

import math
from itertools import accumulate

import numpy as np

from sojourn.report.charts.axes import time_label
from sojourn.report.charts.selection import ComponentSelection
from sojourn.report.measures import measures_of, quantity_label
from sojourn.report.numbers import percent
from sojourn.report.pages.parts import MOST_ROWS, Cell, PageTable, Row, cell
from sojourn.report.text import shorten
from sojourn.results.base import Estimate
from sojourn.results.histories import PERCENTILES, LifeCycleCost
from sojourn.results.ranking import order, ranks
from sojourn.results.system import SystemResult
from sojourn.results.uncertainty import ParameterUncertainty


def averages(result: SystemResult) -> PageTable:
    rows = []
    for key, value in result.average.system.items():
        row: Row = [
            quantity_label(key, result.unit),
            cell(float(value), float(result.average_errors.system[key])),
        ]
        if result.steady_state:
            error = result.steady_state_errors.system.get(key, 0.0) if result.steady_state_errors else 0.0
            row.append(cell(float(result.steady_state.system.get(key, math.nan)), float(error)))
        rows.append(row)
    header = ["Quantity", "Average", *(["Steady state"] if result.steady_state else [])]
    return PageTable("averages", "Averages over the horizon", header, rows)


def totals(result: SystemResult) -> PageTable:
    amounts = {"Total delivered": result.delivered} | (
        {"Life-cycle cost": result.cost.total} if result.cost else {}
    )
    lines = {name: {"mean": total.mean, **(total.percentiles or {})} for name, total in amounts.items()}
    if result.first_drop:
        lines[time_label(result.unit, "Time to the first drop")] = dict(result.first_drop.percentiles)
    keys = [key for key in ("mean", *PERCENTILES) if any(key in line for line in lines.values())]

    def shown(at: Estimate | None) -> Cell | str:
        if at is None:
            return ""
        return cell(at.value, at.error) if math.isfinite(at.value) else Cell("past the horizon", math.inf)

    rows: list[Row] = [[name, *(shown(line.get(key)) for key in keys)] for name, line in lines.items()]
    note = "P10 is the value that 10% of the Monte Carlo runs lie below." if len(keys) > 1 else ""
    return PageTable(
        "totals", "Over the whole horizon", ["Quantity", *(key.capitalize() for key in keys)], rows, note=note
    )


def importance(result: SystemResult) -> PageTable:
    names, measures = list(result.state_names), measures_of(result)
    values, errors = result.average.importance, result.average_errors.importance
    rank = ranks(values["improvement"], errors["improvement"])
    rows: list[Row] = [
        [names[unit], cell(rank[unit], digits=9), *(cell(values[m][unit], errors[m][unit]) for m in measures)]
        for unit in order(values["improvement"])[:MOST_ROWS]
    ]
    note = "The rank is by improvement. Components that differ by less than two errors share a rank."
    return PageTable(
        "importance",
        "Importance, averaged over time",
        ["Component", "Rank", *measures],
        rows,
        len(names),
        note,
    )


def lead_changes(result: SystemResult, measure: str) -> PageTable:
    changes = [change for change in result.lead_changes if change.measure == measure]
    rows: list[Row] = [[c.before, c.after, cell(c.time, c.error)] for c in changes[: MOST_ROWS // 5]]
    header = ["From", "To", time_label(result.unit)]
    return PageTable(f"lead_changes_{measure}", f"Changes of lead by {measure}", header, rows, len(changes))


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


def cost(costs: LifeCycleCost) -> PageTable:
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
    return PageTable("cost", "Cost breakdown", ["Item", "Kind", "Cost", "Share"], rows, len(items))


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
            quantity_label(key, result.unit),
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
