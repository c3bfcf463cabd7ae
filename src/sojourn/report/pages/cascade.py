"""The page of a cascade."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sojourn.report.charts import cascade as charts
from sojourn.report.charts.axes import sentences
from sojourn.report.findings.cascade import summarize
from sojourn.report.numbers import number, plural
from sojourn.report.pages import parts
from sojourn.report.pages.parts import MOST_ROWS, Cell, Figure, Page, PageTable, Panel, Row, Section, cell
from sojourn.results.cascade import CascadeResult, Passage

_LEVELS = ("0.1", "0.5", "0.9")


def page(result: CascadeResult) -> Page:
    sections = [
        Section("How soon it spreads", _passages(result)),
        Section("Where it spreads", _objects(result)),
        Section("What slows it", _prevention(result)),
        Section("Over time", _course(result)),
    ]
    facts = parts.method_facts(result)
    if result.state_count:
        facts["States"] = f"{result.state_count:,}"
    facts["Command"] = parts.command(result)
    return Page(summarize(result), sections, facts, parts.own_model(result))


def _passages(result: CascadeResult) -> list[Panel]:
    panels: list[Panel] = []
    if result.lifetime or result.targets:
        panels.append(Figure(charts.lifetime(result), "lifetime"))
    if result.renewal_period:
        panels.append(Figure(charts.renewal_period(result), "renewal_period"))
    own = [("All objects affected", result.lifetime), ("All clear again", result.renewal_period)]
    passages = [(name, passage) for name, passage in [*own, *result.targets.items()] if passage]
    return [*panels, _times(result, "passages", "Passage times", "Until", passages)] if passages else []


def _objects(result: CascadeResult) -> list[Panel]:
    panels: list[Panel] = [Figure(charts.network_of_result(result), "network")]
    if result.first_affect:
        passages = sorted(
            result.first_affect.items(), key=lambda e: e[1].mean if e[1].mean >= 0 else math.inf
        )
        panels.append(Figure(charts.first_affect(result), "first_affect"))
        panels.append(_times(result, "first_affect", "First-affect times", "Object", passages))
    return panels


def _times(
    result: CascadeResult, key: str, title: str, head: str, passages: Sequence[tuple[str, Passage]]
) -> PageTable:
    rows: list[Row] = [
        [
            name,
            _or_bound(passage.probability, passage.error.probability, passage.probability_at_least),
            _or_bound(passage.mean, passage.error.mean, passage.mean_at_least),
            *(
                cell(passage.conditional_quantiles[at], passage.error.conditional_quantiles[at])
                for at in _LEVELS
            ),
        ]
        for name, passage in passages[:MOST_ROWS]
    ]
    note = sentences(
        f"Times are in {plural(result.unit)}." if result.unit else None,
        "The mean and the percentiles are of the cases in which it happens at all.",
    )
    return PageTable(
        key, title, [head, "Probability", "Mean", "P10", "P50", "P90"], rows, len(passages), note
    )


def _or_bound(value: float, error: float, bound: float | None) -> Cell:
    if math.isnan(value) and bound is not None:
        return Cell(f"at least {number(bound, digits=3)}", bound)
    return cell(value, error)


def _prevention(result: CascadeResult) -> list[Panel]:
    rows: list[Row] = [
        [
            e.label,
            cell(e.rate),
            cell(e.elasticity, e.error, digits=3),
            cell(e.probability_elasticity, e.error, digits=3),
        ]
        for e in result.prevention[:MOST_ROWS]
    ]
    note = (
        "Elasticities: the change, in percent, of the time until all are affected when the rate rises by 1%."
    )
    table = PageTable(
        "prevention",
        "Effect of each rate",
        ["Rate", "Value", "On the mean", "On the probability"],
        rows,
        len(result.prevention),
        note,
    )
    return [Figure(charts.prevention(result), "prevention"), table] if rows else []


def _course(result: CascadeResult) -> list[Panel]:
    if result.error.curves is None:
        return []
    keys = [
        key
        for key in ("expected_affected", "expected_output", "unavailability")
        if getattr(result, key) is not None
    ]
    panels: list[Panel] = [Figure(charts.course(result, key), key) for key in keys]
    panels.append(Figure(charts.affected(result), "affected"))
    if (limits := result.long_run) and (errors := result.error.long_run):
        rows: list[Row] = [
            [key.replace("_", " ").capitalize(), cell(getattr(limits, key), getattr(errors, key))]
            for key in keys
            if getattr(limits, key) is not None
        ]
        rows += [
            [f"P({name} is affected)", cell(p, errors.affected[name])] for name, p in limits.affected.items()
        ]
        panels.append(
            PageTable("long_run", "In the long run", ["Quantity", "Value"], rows[:MOST_ROWS], len(rows))
        )
    return panels
