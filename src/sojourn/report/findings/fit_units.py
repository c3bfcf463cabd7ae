"""What a fit says about the differences between units, and about the failures to come, in words."""

from __future__ import annotations

import math
from collections.abc import Iterator

from sojourn.model.fit_models.catalogue import MODELS
from sojourn.model.fit_models.frailty import VARIANCE
from sojourn.report.numbers import duration, number, percent
from sojourn.report.summary import SmallTable
from sojourn.report.text import joined, shorten, shorten_all
from sojourn.results.fit import FitResult
from sojourn.results.fit_components import failed_states
from sojourn.results.fit_parts import EventFit, ModelFit, rate_ratio, worst_first

_MOST_UNITS, _MOST_RATIOS = 5, 6
_DISAGREE, _CLOSE_WEIGHT = 1.5, 0.05  # a factor between two forecasts; the weight of a model that is close


def time_span(length: float, unit: str | None, digits: int) -> str:
    return duration(length, unit, digits=digits) + ("" if unit else " units of time")


def unequal_fit(part: EventFit) -> ModelFit | None:
    """The best model, if it finds that the units differ."""
    best = part.models.get(part.best or "")
    return (
        best
        if best and best.unit_effects and not (VARIANCE in best.parameters and not best.parameters[VARIANCE])
        else None
    )


def about_units(part: EventFit, confidence: float) -> Iterator[str]:
    if best := part.models.get(part.best or ""):
        yield from _rate_ratios(part, best, confidence)
    if not (fit := unequal_fit(part)):
        return
    spread = percent(float(f"{math.sqrt(fit.parameters.get(VARIANCE, fit.unit_variance)):.2g}"))
    sure = VARIANCE in fit.parameters and fit.interval[VARIANCE][0] > 0
    text = "The units differ" if sure else "The units seem to differ"
    text += f": their rates have a standard deviation of {spread} of the mean."
    if fit.unit_variance:
        text += " This model takes them to be alike, so its intervals are widened."
    worst = [shorten(unit, 20) for unit, effect in worst_first(fit) if effect.lower > 1]
    yield f"{text} " + (
        f"Clear bad actors: {joined(worst, most=_MOST_UNITS)}."
        if worst
        else "No one unit is clearly worse than the average."
    )


def _rate_ratios(part: EventFit, fit: ModelFit, confidence: float) -> Iterator[str]:
    for key, ratio in list(fit.rate_ratios.items())[:_MOST_RATIOS]:
        low, high = map(rate_ratio, fit.coefficient_interval[key])
        column = next((name for name in part.references if key.startswith(f"{name}=")), None)
        digits = min(max(3, 2 - math.floor(math.log10(abs(ratio - 1) or 1))), 12)
        value, *ends = (number(each, digits=digits) for each in (ratio, low, high))
        claim = f"Each increase of 1 in {shorten(key)} multiplies the failure rate by {value}"
        if column:
            usual = shorten(part.references[column])
            claim = f"Units with {shorten(key, 40)} fail {value} times as often as those with {usual}"
        chance = ", which may be chance" if low <= 1 <= high else ""
        yield f"{claim} ({percent(confidence)} interval {ends[0]} to {ends[1]}){chance}."
    if len(fit.rate_ratios) > _MOST_RATIOS:
        yield f"The table 'coefficients' has all {len(fit.rate_ratios)} rate ratios."


def bad_actors(result: FitResult) -> list[SmallTable]:
    part, confidence = next(iter(result.by_state.values())), result.confidence
    if not (fit := unequal_fit(part)):
        return []
    retired = result.record_ends.retired if result.record_ends else ()
    worst = dict(
        worst_first(fit)[: _MOST_UNITS if any(own.lower > 1 for own in fit.unit_effects.values()) else 3]
    )
    rows = [
        [
            label + " (retired)" * (unit in retired),
            f"{own.failures:,}",
            number(own.expected, digits=3),
            f"{own.value:.2f}",
            f"{own.lower:.2f} to {own.upper:.2f}",
        ]
        for label, (unit, own) in zip(shorten_all(list(worst), 24), worst.items(), strict=True)
    ]
    title = f"Bad actors: the worst {len(rows)} of {len(fit.unit_effects):,} units (1 is average)"
    return [
        SmallTable(title, ["Unit", "Failures", "Expected", "Effect", f"{percent(confidence)} interval"], rows)
    ]


def about_forecast(result: FitResult) -> Iterator[str]:
    if (forecast := result.forecast) is None:
        return
    who = f" across the {forecast.units:,} units" if forecast.units > 1 else ""
    if forecast.unit is not None:
        who = f" in unit {shorten(forecast.unit)}"
        if result.record_ends and forecast.unit in result.record_ends.retired:
            yield f"Unit {shorten(forecast.unit)} is retired. The forecast is as if it had run on."
    elif forecast.units < result.units:
        who = f"{who or ' in the one unit'} still in service"
    what = (
        f" (moves into {joined([shorten(name) for name in failed_states(result.states)])})"
        if result.states
        else ""
    )
    yield (
        f"In the next {time_span(forecast.horizon, result.unit, 6)}, "
        f"expect {number(forecast.expected, digits=3)} failures{what}{who} "
        f"({percent(forecast.confidence)} prediction interval {forecast.lower:,} to {forecast.upper:,})."
    )
    ends = result.record_ends
    if (
        any(name in MODELS and MODELS[name].has_virtual_age for name in (forecast.model, *forecast.by_model))
        and ends
        and ends.pm_interval
    ):
        every = time_span(ends.pm_interval, result.unit, 3)
        yield f"That is with preventive work as often as in the log: every {every}."
    own, others = (
        forecast.by_model.get(forecast.model, forecast.expected),
        list(forecast.by_model.items())[1:],
    )
    apart = [
        f"{name} {number(expected, digits=3)}"
        for name, expected in sorted(others, key=lambda other: -result.weights[other[0]])
        if result.weights[name] >= _CLOSE_WEIGHT
        and max(expected, own) > max(_DISAGREE * min(expected, own), 1)
    ]
    alone = f"{forecast.model} alone expects {number(own, digits=3)}"
    if apart:
        listed = joined([alone, *apart[:2]])
        yield f"Models that fit about as well disagree: {listed}. The forecast allows for that."
    elif abs(forecast.expected - own) > 0.02 * own:
        yield f"That is an average over the models that fit about as well; {alone}."
    if (level := forecast.if_trend_stops) is not None and max(level, own) > max(
        _DISAGREE * min(level, own), 1
    ):
        yield (
            f"If the trend stops at the oldest age in the log, expect {number(level, digits=3)}. "
            "The interval allows for that too."
        )
    if forecast.unbounded:
        yield (
            f"The interval leaves out {joined(list(forecast.unbounded))}, which may fit as well but can put "
            "no bound on the failures so far ahead. A shorter horizon is safer."
        )
