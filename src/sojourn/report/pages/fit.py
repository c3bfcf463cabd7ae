"""The page of a fit."""

from __future__ import annotations

import math
import shlex
from collections.abc import Callable

from sojourn.errors import counted
from sojourn.report.charts import fit as charts
from sojourn.report.charts.specs import Chart
from sojourn.report.findings.fit import summarize
from sojourn.report.findings.fit_units import unequal_fit
from sojourn.report.findings.fit_words import TESTS, model_label, ranked_models
from sojourn.report.numbers import number, percent
from sojourn.report.pages.parts import (
    MOST_ROWS,
    Alternative,
    Cell,
    Choice,
    Figure,
    Page,
    PageTable,
    Section,
    cell,
)
from sojourn.report.summary import Summary
from sojourn.report.text import shorten_all
from sojourn.results.fit import FitResult
from sojourn.results.fit_parts import EventFit, StateFit, rate_ratio, worst_first

_MOST_STATES = 12
_LOGS = {
    "failures": "Failure times",
    "counts": "Counts of failures",
    "states": "Changes of state",
    "life": "Life data",
}
_ON_MODELS = "A lower AIC or BIC is better. A small p says that the model does not describe the data."
_ON_TESTS = "A small p is evidence of a trend, or for the fuller of two models."
_ON_UNITS = (
    "The worst come first. An effect of 2 means twice the failure rate of an average unit of that age."
)

Row = list[Cell | str]


def page(result: FitResult) -> Page:
    if result.states:
        states = list(result.states.items())[:_MOST_STATES]
        options = [
            Alternative(
                label, _visits(fit), [*_figures(result, name, f"state_{place}_"), *tables(result, fit)]
            )
            for place, ((name, fit), label) in enumerate(
                zip(states, shorten_all([n for n, _ in states]), strict=True), start=1
            )
        ]
        label = "State" if len(states) == len(result.states) else f"One of the first {len(states)} states"
        sections = [
            Section("The time in each state", [Choice("state", label, options)]),
            Section("The moves between states", [_moves(result)]),
        ]
    else:
        sections = [
            Section("The events and the models", _figures(result, None, "")),
            Section("Models and tests", tables(result, result)),
        ]
    summary = summarize(result)
    return Page(summary, sections, facts(result, summary))


def facts(result: FitResult, summary: Summary) -> dict[str, str]:
    auto = result.criterion == "auto"
    chosen_by = "the simplest that the data support" if auto else f"chosen by {result.criterion.upper()}"
    facts = {
        "Log": f"{_LOGS[result.log]} of {counted(result.units, 'unit')}.",
        "Method": f"Maximum likelihood. The best model is {chosen_by}.",
        "Accuracy": f"± is one standard error, and confidence intervals are at {percent(result.confidence)}.",
        "Notes": " ".join(summary.notes),
        "Command": shlex.join(["sojourn", "fit", result.name or "log.csv", *result.flags]),
    }
    if result.forecast:
        facts["Seed"] = f"{result.forecast.seed}, for the forecast's {result.forecast.draws:,} draws"
    return {key: text for key, text in facts.items() if text}


def _visits(fit: StateFit) -> str:
    fixed = "" if fit.fixed_stay is None else f" Every visit lasted {number(fit.fixed_stay, digits=6)}."
    return f"Visits that ended: {fit.failures or 0:,}. Censored (still open): {fit.censored:,}.{fixed}"


def _figures(result: FitResult, state: str | None, prefix: str) -> list[Figure]:
    part = result.by_state[state]
    best = part.models.get(part.best or "")
    offered: dict[str, tuple[Callable[..., Chart], object]] = {
        "mcf": (charts.mean_cumulative, part.mcf is not None and len(part.mcf.time)),
        "rate": (charts.rate, any(fit.curve for fit in part.models.values())),
        "events": (charts.events, part.timelines),
        "units": (charts.unit_effects, unequal_fit(part)),
        "residuals": (charts.residuals, best and best.check and len(best.check.expected)),
    }
    return [
        Figure(make(result, state=state), prefix + name) for name, (make, able) in offered.items() if able
    ]


def tables(result: FitResult, part: EventFit) -> list[PageTable]:
    ranked = {name: part.models[name] for name in (*ranked_models(part, result.criterion), *part.models)}
    models: list[Row] = [
        [
            model_label(part, name),
            *(Cell(f"{value:,.2f}", value) for value in (fit.log_likelihood, fit.aic, fit.bic)),
            cell(fit.check.p_value if fit.check else math.nan, digits=2),
            *([fit.clock or ""] if result.states else []),
        ]
        for name, fit in ranked.items()
    ]
    parameters: list[Row] = [
        [name, key, cell(value, fit.stderr[key]), *(cell(end, digits=4) for end in fit.interval[key])]
        for name, fit in ranked.items()
        for key, value in fit.parameters.items()
    ]
    tests: list[Row] = [
        [TESTS[name], cell(t.statistic), cell(t.p_value, digits=2)] for name, t in part.trend_tests.items()
    ]
    tests += [
        [f"{r.full} against {r.simple}", cell(r.statistic), cell(r.p_value, digits=2)]
        for r in part.likelihood_ratios
    ]
    limits = " ".join(f"{name}: {fit.boundary.rstrip('.')}." for name, fit in ranked.items() if fit.boundary)
    scores = ["Model", "Log-likelihood", "AIC", "BIC", "p of fit", *(["Clock"] if result.states else [])]
    estimates = ["Model", "Parameter", "Estimate", "Lower limit", "Upper limit"]
    skipped: list[Row] = [list(entry) for entry in part.skipped.items()]
    ratios: list[Row] = [
        [
            name,
            key,
            cell(beta, fit.coefficient_stderr[key]),
            *(cell(rate_ratio(b), digits=4) for b in (beta, *fit.coefficient_interval[key])),
        ]
        for name, fit in ranked.items()
        for key, beta in fit.coefficients.items()
    ]
    worst = worst_first(unequal) if (unequal := unequal_fit(part)) else []
    units: list[Row] = [
        [
            unit,
            cell(own.failures, digits=15),
            *(cell(v, digits=3) for v in (own.expected, own.value, own.lower, own.upper)),
        ]
        for unit, own in worst[:MOST_ROWS]
    ]
    tables = [
        PageTable(
            "unit_effects",
            "Bad actors",
            ["Unit", "Failures", "Expected", "Effect", *estimates[-2:]],
            units,
            len(worst),
            note=_ON_UNITS,
        ),
        PageTable(
            "coefficients",
            "Covariates",
            ["Model", "Covariate", "Coefficient", "Rate ratio", *estimates[-2:]],
            ratios,
        ),
        PageTable("models", "Models", scores, models, note=_ON_MODELS),
        PageTable("tests", "Tests", ["Test", "Statistic", "p"], tests, note=_ON_TESTS),
        PageTable("parameters", "Parameters", estimates, parameters, note=limits),
        PageTable("skipped", "Models that were skipped", ["Model", "Reason"], skipped),
    ]
    return [table for table in tables if table.rows]


def _moves(result: FitResult) -> PageTable:
    rows: list[Row] = [
        [name, target, cell(count, digits=15), cell(state.next[target], state.next_stderr[target])]
        for name, state in result.states.items()
        for target, count in state.moves.items()
    ]
    return PageTable("moves", "Moves", ["From", "To", "Count", "Probability"], rows[:MOST_ROWS], len(rows))
