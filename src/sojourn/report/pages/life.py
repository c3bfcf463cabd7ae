"""The page of a fit to life data."""

from __future__ import annotations

import math
from dataclasses import replace

from sojourn.model.fit_models.life import WeibullLife
from sojourn.report.charts import life as charts
from sojourn.report.findings.fit_words import model_label
from sojourn.report.findings.life import choice, life_models, summarize
from sojourn.report.numbers import percent
from sojourn.report.pages import fit as fit_page
from sojourn.report.pages.parts import Cell, Figure, Page, PageTable, Row, Section, cell
from sojourn.results.fit import FitResult

_B_LIVES = (0.001, 0.01, 0.05, 0.1, 0.5)


def page(result: FitResult) -> Page:
    names, summary = life_models(result), summarize(result)
    figures = []
    if result.failures:
        figures = [
            Figure(charts.probability(result), "probability"),
            Figure(charts.survival(result), "survival"),
        ]
    if WeibullLife.name in names[1:]:  # the verdict rests on it
        figures.append(Figure(charts.probability(result, model=WeibullLife.name), "probability_weibull"))
    shown = {name: result.models[name] for name in names or result.models}
    only = replace(
        result, models=shown, trend_tests={}, likelihood_ratios=(), skipped={} if names else result.skipped
    )
    tables = [*_lives(result, names), *fit_page.tables(only, only)]
    facts = fit_page.facts(result, summary) | {
        "Method": f"Maximum likelihood. {choice(result)}",
    }
    return Page(
        summary, [Section("The failures and the models", figures), Section("Lives and models", tables)], facts
    )


def _lives(result: FitResult, names: list[str]) -> list[PageTable]:
    rows: list[Row] = []
    for name in names:
        fit, label = result.models[name], model_label(result, name)
        if (lives := fit.b_lives) is not None:
            every = zip(lives.share.tolist(), lives.age, lives.lower, lives.upper, strict=True)
            rows += [
                [label, f"B{100 * share:g}", *_cells(*ages)] for share, *ages in every if share in _B_LIVES
            ]
        rows.append([label, "Mean", *_cells(fit.mean_life or math.nan, *fit.mean_life_interval or ())])
    note = (
        f"B10 is the age by which 10% have failed. The limits are at {percent(result.confidence)} confidence."
    )
    header = ["Model", "Life", "Estimate", "Lower limit", "Upper limit"]
    return [PageTable("lives", "Lives", header, rows, note=note)] if rows else []


def _cells(*ages: float) -> list[Cell]:
    return [cell(age, digits=3) for age in ages]
