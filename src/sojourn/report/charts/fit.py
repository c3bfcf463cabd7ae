"""Charts of a fit: the events, the models laid over them, and a check of the best one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from sojourn.errors import InputError, unknown
from sojourn.model.fit_models.catalogue import MODELS
from sojourn.report.charts import colours
from sojourn.report.charts.axes import rate_label, sentences, time_label
from sojourn.report.charts.specs import Curve, Curves, Pen
from sojourn.report.findings.fit_words import model_label, ranked_models
from sojourn.report.numbers import number, percent
from sojourn.report.text import shorten, shorten_all
from sojourn.results.fit import FitResult
from sojourn.results.fit_parts import EventFit, FittedCurve, MeanCumulative, chosen, worst_first
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats


def events(result: FitResult, *, state: str | None = None, top: int = 45) -> Curves:
    """Each unit's windows of observation, and its events."""
    state, part = _part(result, state)
    shown = part.timelines[: checks.whole("top", top)]
    if not shown:
        raise InputError("this result holds no events")
    ends = np.concatenate([np.column_stack([u.starts, u.ends, u.ends * np.nan]).ravel() for u in shown])
    rows = np.repeat(floats(range(len(shown))), [3 * len(unit.starts) for unit in shown])
    curves = [Curve("Observed", ends, np.where(np.isnan(ends), np.nan, rows), Pen(colours.GREY))]
    times, counts = (np.concatenate([getattr(unit, key) for unit in shown]) for key in ("times", "counts"))
    rows = np.repeat(floats(range(len(shown))), [len(unit.times) for unit in shown])
    one = "Exit" if state else "Failure"
    for label, picked, colour in (one, counts == 1, colours.BLUE), ("Several", counts > 1, colours.VERMILION):
        if picked.any():
            curves.append(Curve(label, times[picked], rows[picked], Pen(colour), form="points"))
    return Curves(
        title=_titled("Events of each unit", state),
        x_label=time_label(result.unit, "Age"),
        y_label="Unit",
        curves=curves,
        rows=shorten_all([unit.unit for unit in shown], 16),
        note=f"{len(shown)} of the {part.units:,} units." if len(shown) < part.units else "",
    )


def mean_cumulative(result: FitResult, *, state: str | None = None, top: int = 4) -> Curves:
    """Nelson's estimate with its bounds, and the best models."""
    state, part = _part(result, state)
    if (mcf := part.mcf) is None:
        raise InputError("this result has no mean cumulative function")
    fitted = _fitted(part, top)
    start = min((curve.time[0] for *_, curve in fitted), default=0.0)
    end = max((curve.time[-1] for *_, curve in fitted), default=0.0)
    # The estimate is 0 before the first event, and stays level from the last to the end of observation.
    time = np.concatenate([[min([start, *mcf.time[:1]])], mcf.time, [max([end, *mcf.time[-1:]])]])
    value, lower, upper = (
        np.pad(np.append(0.0, v), (0, 1), "edge") for v in (mcf.value, mcf.lower, mcf.upper)
    )
    form: Literal["line", "steps"] = "line" if result.log == "counts" else "steps"
    observed = Curve("Observed", time, value, Pen(colours.INK), (lower, upper), form)
    return Curves(
        title=_titled("Mean cumulative function", state),
        x_label=_clock_label(result, part),
        y_label="Cumulative rate of leaving" if state else "Mean number of failures per unit",
        curves=[observed, *(Curve(label, curve.time, curve.mean, pen) for label, pen, curve in fitted)],
        note=sentences(
            f"The band is the {percent(result.confidence)} confidence interval at each time.",
            f"A curve that bends upwards means ever {'earlier exits' if state else 'more failures'}.",
            *_notes_on_models(part, state, len(fitted)),
        ),
    )


def rate(result: FitResult, *, state: str | None = None, top: int = 4) -> Curves:
    """The best models' rates, and the observed one in a few periods."""
    state, part = _part(result, state)
    if not (fitted := _fitted(part, top)):
        raise InputError("no model was fitted, so there is no rate to draw")
    curves = [Curve(label, curve.time, curve.rate, pen) for label, pen, curve in fitted]
    if part.mcf is not None and len(part.mcf.time) >= 12:
        observed = _observed_rate(part.mcf, fitted[0][2], result.log == "counts")
        curves.insert(0, Curve("Observed", *observed, Pen(colours.GREY), form="steps"))
    # A rate that is infinite at age 0 must not flatten the rest.
    rates = [
        curve.y[curve.x >= curve.x[0] + 0.01 * np.ptp(curve.x)] for curve in curves if curve.y is not None
    ]
    highest = max(float(values[np.isfinite(values)].max(initial=0.0)) for values in rates)
    return Curves(
        title=_titled("Fitted rate", state),
        x_label=_clock_label(result, part),
        y_label=rate_label("Exits" if state else "Failures", result.unit),
        curves=curves,
        y_range=(0.0, 1.15 * highest) if highest > 0 else None,
        note=sentences(
            f"The rate is that of one unit{' while it is in this state' if state else ''}.",
            *_notes_on_models(part, state, len(fitted)),
        ),
    )


def residuals(result: FitResult, *, state: str | None = None, model: str | None = None) -> Curves:
    """What was observed against what the model expects; by default for the best model."""
    state, part = _part(result, state)
    kind, fit = chosen(part, model)
    if (check := fit.check) is None or not len(check.expected):
        raise InputError(f"there are too few events to check {kind.name!r}")
    both = np.concatenate([check.expected, check.observed])
    diagonal = floats([0.0, both[np.isfinite(both)].max(initial=1.0)])
    counts = check.test == "pearson"
    return Curves(
        title=_titled(f"Residuals of {kind.label}", state),
        x_label="Expected count" if counts else "Quantile of the unit exponential",
        y_label="Observed count" if counts else "Transformed time between events",
        curves=[
            Curve("", diagonal, diagonal, Pen(colours.GREY, "dashed")),
            Curve("", check.expected, check.observed, _pen(part, kind.name), form="points"),
        ],
        note=sentences(
            "If the model is right, the points lie near the diagonal.",
            f"The test of that gives p = {number(check.p_value, digits=2)}." if check.p_value >= 0 else None,
        ),
    )


def unit_effects(
    result: FitResult, *, state: str | None = None, model: str | None = None, top: int = 20
) -> Curves:
    """The worst units' effects with their limits; by default for the best model."""
    state, part = _part(result, state)
    kind, fit = chosen(part, model)
    if not (worst := dict(worst_first(fit)[: checks.whole("top", top)])):
        raise InputError(f"{kind.name!r} takes the units to be alike", remedy="Choose a frailty model.")
    value, lower, upper = floats([(own.value, own.lower, own.upper) for own in worst.values()]).T
    rows, breaks = floats(range(len(worst))), value * np.nan
    spans = (np.column_stack(ends).ravel() for ends in ((lower, upper, breaks), (rows, rows, breaks)))
    curves = [
        Curve("Average unit", np.ones(2), floats([-0.5, len(worst) - 0.5]), Pen(colours.INK, "dashed")),
        Curve(f"{percent(result.confidence)} interval", next(spans), next(spans), Pen(colours.GREY)),
    ]
    for label, picked, colour in (
        ("Clearly worse", lower > 1, colours.VERMILION),
        ("Not clearly worse", lower <= 1, colours.BLUE),
    ):
        if picked.any():
            curves.append(Curve(label, value[picked], rows[picked], Pen(colour), form="points"))
    return Curves(
        title=_titled("Bad actors", state),
        x_label="Failure rate, as a multiple of an average unit's",
        y_label="Unit",
        curves=curves,
        rows=shorten_all(list(worst), 16),
        note=sentences(
            f"The worst {len(worst)} of the {len(fit.unit_effects):,} units."
            if len(worst) < len(fit.unit_effects)
            else None,
            "A unit with a short record is drawn towards the average.",
        ),
    )


def _part(result: FitResult, state: str | None) -> tuple[str | None, EventFit]:
    if state is None:
        return next(iter(result.by_state.items()))
    if state not in result.states:
        raise unknown("state", state, result.states)
    return state, result.states[state]


def _titled(title: str, state: str | None) -> str:
    return title if state is None else f"{title}: {shorten(state)}"


def _clock_label(result: FitResult, part: EventFit) -> str:
    return time_label(result.unit, "Time in the state" if part.mcf_clock == "local" else "Age")


def _pen(part: EventFit, name: str) -> Pen:
    """Models often all but coincide, so only the best has a solid line."""
    ranked = ranked_models(part)
    place = ranked.index(name) if name in ranked else len(ranked)
    return Pen(
        colours.pen(place).colour,
        colours.pen(len(colours.PALETTE) * (1 + (place - 1) % 3)).dash if place else "solid",
    )


def _fitted(part: EventFit, top: int) -> list[tuple[str, Pen, FittedCurve]]:
    fitted: list[tuple[str, Pen, FittedCurve]] = []
    for name in ranked_models(part):
        if len(fitted) < checks.whole("top", top) and (curve := part.models[name].curve) is not None:
            fitted.append((model_label(part, name), _pen(part, name), curve))
    return fitted


def _notes_on_models(part: EventFit, state: str | None, shown: int) -> Iterator[str]:
    ranked = ranked_models(part)
    if 0 < shown < len(ranked):
        yield f"The best {shown} of {len(ranked)} models are drawn."
    drawn = [MODELS[name] for name in ranked if part.models[name].curve][:shown]
    if state is not None and not all(model.poisson for model in drawn):
        yield "A renewal model is drawn for the visits in progress, and follows their ups and downs."


def _observed_rate(mcf: MeanCumulative, curve: FittedCurve, counts: bool) -> tuple[Floats, Floats]:
    """The rise of the mean cumulative function over each of a few equal periods, per unit of age observed."""
    start, end = curve.time[[0, -1]]
    edges = np.linspace(start, end, int(np.clip(np.sqrt(len(mcf.time)), 3, 12)) + 1)
    values = np.append(0.0, mcf.value)
    if counts:
        reached = np.interp(edges, np.append(start, mcf.time), values)
    else:
        reached = np.append(0.0, values[np.searchsorted(mcf.time, edges[1:], side="right")])
    covered = np.diff(np.interp(edges, curve.time, curve.covered))
    rates = np.diff(reached) / np.where(covered > 0.05 * np.diff(edges), covered, np.nan)
    return edges, np.append(rates, rates[-1])
