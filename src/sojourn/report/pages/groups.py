"""The page of a fit by groups."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from sojourn.errors import InputError
from sojourn.report.charts import groups as charts
from sojourn.report.findings.groups import grouping_of, life_or_mtbf, ranked, summarize, verdict
from sojourn.report.numbers import percent
from sojourn.report.pages import fit as fit_page
from sojourn.report.pages import life as life_page
from sojourn.report.pages.parts import Alternative, Choice, Figure, Page, PageTable, Row, Section, cell
from sojourn.report.text import shorten_all
from sojourn.results.fit import FitResult

_MOST_IN_FULL = 20


def page(result: FitResult) -> Page:
    grouping, page_of = grouping_of(result), life_page.page if result.life else fit_page.page
    figures = []
    for make, file in (charts.rates, "groups"), (charts.by_age, "groups_by_age"):
        with contextlib.suppress(InputError):
            figures.append(Figure(make(result), file))
    names = list(ranked(grouping))[:_MOST_IN_FULL]
    whole = page_of(result)
    options = [
        *(
            _alternative(label, page_of(result.groups[name]), place)
            for place, (name, label) in enumerate(zip(names, shorten_all(names), strict=True), start=1)
        ),
        _alternative("All as one", whole, 0),
    ]
    label = "Group" if len(names) == len(grouping.rates) else f"One of the {len(names)} groups that fail most"
    sections = [
        Section("The groups side by side", [*figures, _table(result)]),
        Section("Each group", [Choice("group", label, options)]),
    ]
    summary = summarize(result)
    return Page(replace(summary, tables=summary.tables[1:]), sections, whole.facts)


def _alternative(label: str, own: Page, place: int) -> Alternative:
    """A group's findings, its main figure and its tables."""
    first = [Figure(figure.chart, f"group_{place}" if place else "all") for figure in own.figures()][:1]
    panels = [panel for section in own.sections for panel in section.panels]
    tables = [
        replace(p, key=f"{p.key}_{place}") for p in panels if isinstance(p, PageTable) and p.key != "skipped"
    ]
    return Alternative(label, " ".join(own.summary.findings), [*first, *tables])


def _table(result: FitResult) -> PageTable:
    grouping = grouping_of(result)
    rows: list[Row] = []
    for name, rate in ranked(grouping).items():
        best = result.groups[name].by_state[grouping.state].best
        counts = (cell(count, digits=15) for count in (rate.units, rate.failures))
        numbers = (cell(value, digits=3) for value in (rate.rate, rate.lower, rate.upper))
        model = best or f"none: {grouping.skipped[name]}"
        rows.append(
            [
                name,
                *counts,
                cell(rate.exposure),
                *numbers,
                life_or_mtbf(result, name, rate),
                verdict(rate, result.confidence),
                model,
            ]
        )
    rows += [
        [name, *[""] * 8, f"none: {why}"]
        for name, why in grouping.skipped.items()
        if name not in grouping.rates
    ]
    header = [
        "Group",
        "Units",
        "Failures",
        "Exposure",
        "Rate",
        "Lower limit",
        "Upper limit",
        "B10 life" if result.life else "MTBF",
        "Verdict",
    ]
    note = (
        f"The rate is failures over exposure, with its {percent(result.confidence)} confidence limits. "
        "A verdict marked ? does not stand once the number of groups tested is allowed for."
    )
    return PageTable("groups", "Groups", [*header, "Best model"], rows, note=note)
