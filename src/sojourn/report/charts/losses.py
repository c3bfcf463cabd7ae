"""Charts of the loss: where it comes from, when, and what would change it."""

from __future__ import annotations

import math

import numpy as np

from sojourn.errors import InputError
from sojourn.report.charts import colours
from sojourn.report.charts.axes import Z95, sentences, time_label
from sojourn.report.charts.specs import Bar, Bars, Curve, Curves, Pen
from sojourn.report.findings.advice import sensitivities
from sojourn.report.numbers import percent, signed
from sojourn.report.study import Source, Study
from sojourn.report.text import shorten_all
from sojourn.report.units import in_brackets
from sojourn.results.base import Estimate
from sojourn.results.ranking import order
from sojourn.results.system import SystemResult, require_measure
from sojourn.runtime import checks
from sojourn.runtime.arrays import floats
from sojourn.runtime.options import spell

_LAYERS = 6


def _axis(study: Study) -> str:
    _, name, unit = study.loss_unit
    return in_brackets("Mean loss" if name == "loss" else f"{name[0].upper()}{name[1:]}", unit)


def pareto(result: SystemResult, *, by: str = "component", top: int = 8) -> Bars:
    """The contributions to the loss, the largest first, with their running total."""
    require_measure(result, "loss_contribution")
    study, by_block = Study(result), checks.choice("by", by, ("component", "block")) == "block"
    sources = study.by_part if by_block else study.by_component
    if not sources:
        raise InputError("the model has no named blocks to add the loss up by")
    top = checks.whole("top", top)
    shown, rest = (sources[:top], sources[top:]) if len(sources) > top + 1 else (list(sources), [])
    bars = [(source, colours.BLUE) for source in shown]
    if rest:
        others = Estimate(math.fsum(source.loss.value for source in rest), 0.0)
        bars.append(
            (Source(f"{sum(len(own.units) for own in rest):,} other components", (), others), colours.GREY)
        )
    if (design := study.average("design_shortfall")) and design.value > 0:
        bars.append((Source("Too little capacity", (), design), colours.GREY))
    factor, name, _ = study.loss_unit
    shares = [study.share(source.loss).value for source, _ in bars]
    return Bars(
        title=f"Where the {name} comes from, by {by}",
        x_label=_axis(study),
        bars=[
            Bar(own.label, own.loss.value * factor, Z95 * own.loss.error * factor, text, colour)
            for (own, colour), share, total in zip(bars, shares, np.cumsum(shares), strict=True)
            for text in [f"{percent(share, digits=2)} ({100 * total:.0f}%)" if math.isfinite(total) else ""]
        ],
        note=sentences(
            "Beside each bar is its share, and in brackets the running total.",
            "Error bars are 95% confidence intervals." if result.has_standard_errors else None,
        ),
    )


def by_period(result: SystemResult) -> Curves:
    """The mean loss in each year or period, stacked by the top-level parts of the structure."""
    periods, study = result.periods, Study(result)
    if periods is None or "loss" not in periods.system:
        raise InputError("this result has no periods", remedy="Give the model's time a 'unit' or a 'period'.")
    lengths, (factor, name, _) = periods.end - periods.start, study.loss_unit
    parts = floats([own["loss_contribution"] for own in periods.parts.values()]).reshape(-1, len(lengths))
    labels, ranked = shorten_all(list(periods.parts)), order(parts @ lengths)
    shown = [int(at) for at in ranked[: _LAYERS + (len(ranked) == _LAYERS + 1)] if parts[at].any()]
    layers = [(labels[at], parts[at], colours.pen(place)) for place, at in enumerate(shown)]
    rest = periods.system["loss"] - parts[shown].sum(axis=0)
    if rest @ lengths > 1e-4 * (periods.system["loss"] @ lengths) or not layers:
        layers.append(("All else" if layers else "", rest, Pen(colours.GREY if layers else colours.BLUE)))
    middles, yearly = (periods.start + periods.end) / 2, math.isclose(lengths[0], study.units.year or 0.0)
    return Curves(
        title=f"The {name} in each {'year' if yearly else 'period'}",
        x_label=time_label(result.unit),
        y_label=_axis(study),
        curves=[
            Curve(label, middles, y * factor, pen, None, "columns", 0.86 * lengths)
            for label, y, pen in layers
        ],
    )


def tornado(result: SystemResult, *, top: int = 12) -> Bars:
    """What a longer time in each state does to the loss, the largest effect first."""
    study = Study(result)
    if not (found := sensitivities(study)):
        raise InputError("this result has no sensitivities", remedy=f"Ask for {spell('sensitivity', True)}.")
    bars = [
        Bar(
            words,
            10 * own.value,
            10 * Z95 * own.error,
            f"{signed(10 * own.value, 10 * own.error, digits=2)}%",
            colours.BLUE,
        )
        for words, own in found[: checks.whole("top", top)]
    ]
    return Bars(
        title="What if a time were 10% longer",
        x_label=f"Change in the {study.loss_unit[1]} (%)",
        bars=bars,
        note="A time 10% shorter has about the opposite effect. Each bar is for one unit.",
    )
