"""Charts that compare the groups of a log."""

from __future__ import annotations

import numpy as np

from sojourn.errors import InputError
from sojourn.report.charts import colours, life
from sojourn.report.charts.axes import log_ticks, rate_label, sentences, time_label
from sojourn.report.charts.specs import Curve, Curves, Pen
from sojourn.report.findings.groups import grouping_of, ranked
from sojourn.report.numbers import percent
from sojourn.report.text import shorten, shorten_all
from sojourn.results.fit import FitResult
from sojourn.runtime import checks
from sojourn.runtime.arrays import floats


def rates(result: FitResult, *, top: int = 45) -> Curves:
    """Each group's failure rate with its confidence interval, the highest first."""
    grouping = grouping_of(result)
    shown = dict(list(ranked(grouping).items())[: checks.whole("top", top)])
    if not shown:
        raise InputError("no group was observed for any time")
    rate, lower, upper = floats([(each.rate, each.lower, each.upper) for each in shown.values()]).T
    rows, seen = floats(range(len(shown))), lower > 0
    lower = np.where(seen, lower, np.where(seen, lower, upper / 3).min() / 1.5)
    curves = []
    for label, own, x, pen in (
        ("Estimate", seen, rate, Pen(colours.BLUE)),
        ("Upper bound, with no failures", ~seen, upper, Pen(colours.VERMILION, "dotted")),
    ):
        if own.any():
            ends = np.column_stack([lower, upper, lower * np.nan])[own].ravel()
            curves.append(Curve("", ends, np.where(np.isnan(ends), np.nan, rows[own].repeat(3)), pen))
            curves.append(Curve(label * (not seen.all()), x[own], rows[own], pen, form="points"))
    return Curves(
        title=f"Failure rate by {shorten(grouping.column)}",
        x_label=rate_label(
            f"Exits from {shorten(grouping.state)}" if grouping.state else "Failures", result.unit
        ),
        y_label="",
        curves=curves,
        rows=shorten_all(list(shown), 20),
        log_x=True,
        x_ticks=log_ticks(lower.min(), upper.max()),
        note=sentences(
            f"The mean rate of one unit, with its {percent(result.confidence)} confidence interval.",
            _which(len(shown), len(grouping.rates)),
        ),
    )


def by_age(result: FitResult, *, top: int = 8) -> Curves:
    """Each group's mean cumulative function, or for life data its share surviving."""
    grouping, curves = grouping_of(result), list[Curve]()
    failing = [name for name, rate in ranked(grouping).items() if rate.failures]
    names = failing[: checks.whole("top", top)]
    clock = result.by_state[grouping.state].mcf_clock
    for place, (name, label) in enumerate(zip(names, shorten_all(names), strict=True)):
        group, pen = result.groups[name], colours.pen(place)
        part = group.by_state[grouping.state]
        if result.life:
            curves.append(life.steps(group, label, pen))
        elif part.mcf and part.mcf_clock == clock:
            time, value = np.append(0.0, part.mcf.time), np.append(0.0, part.mcf.value)
            curves.append(Curve(label, time, value, pen, form="steps"))
    if not curves:
        raise InputError("no group has failures to draw")
    late = result.life and result.life.late_entries
    return Curves(
        title=f"{'Reliability' if result.life else 'Mean cumulative function'} by {shorten(grouping.column)}",
        x_label=time_label(result.unit, "Time in the state" if clock == "local" else "Age"),
        y_label="Share surviving" if result.life else "Mean number of failures per unit",
        curves=curves,
        note=sentences(
            "These are the data, without a model.",
            "Each curve is for the items that reach the age at which it begins." if late else None,
            _which(len(curves), len(failing)),
        ),
    )


def _which(shown: int, every: int) -> str | None:
    return f"{shown} of the {every:,} groups are drawn." if shown < every else None
