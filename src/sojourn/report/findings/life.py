"""The findings on life data: whether the items wear out, how long they last, and how far that is known."""

from __future__ import annotations

import math
from collections.abc import Iterator

from sojourn.errors import counted
from sojourn.model.fit_models.catalogue import LIFE_MODELS, MODELS
from sojourn.model.fit_models.life import WeibullLife
from sojourn.report.findings.fit_units import about_forecast
from sojourn.report.findings.fit_words import check_fails, parameters
from sojourn.report.findings.reading import understanding
from sojourn.report.numbers import duration, number, percent
from sojourn.report.summary import SmallTable, Summary
from sojourn.report.text import joined, shorten
from sojourn.results.fit import FitResult
from sojourn.results.fit_parts import ModelFit, chosen
from sojourn.results.life_parts import INFANT_MORTALITY, NEITHER, WEAR_OUT, LifeFacts
from sojourn.runtime.arrays import floats

_FEW = 10  # failures
_CLOSE = 2.0  # in AIC
_VERDICTS = {
    WEAR_OUT: "There is wear-out: the failure rate rises with age.",
    INFANT_MORTALITY: "There is infant mortality, or a mix of weak and strong items: the failure rate falls "
    "with age.",
    NEITHER: "There is no evidence of either wear-out or infant mortality.",
}


def summarize(result: FitResult) -> Summary:
    facts = result.life
    assert facts is not None
    counts = f"{counted(result.failures or 0, 'failure')}, {counted(facts.suspensions, 'suspension')}"
    title, findings = f"{shorten(result.name or 'Life data', 36)}: {counts}", _findings(result, facts)
    tables = [_model_table(result)] if len(life_models(result)) > 1 else []
    preface = [" ".join([paragraph, *_kinds_of_item(facts)]) for paragraph in understanding(result)]
    return Summary(title, [*findings, *result.left_out], tables, list(_notes(result)), preface)


def life_models(result: FitResult) -> list[str]:
    """The fitted distributions of life, each under one name and the best first."""
    names = [name for name, fit in result.models.items() if fit.b10 is not None]
    names.sort(key=lambda name: (name != result.best, not MODELS[name].life))
    once = {result.models[name].renewal: name for name in reversed(names)}.values()
    return sorted(once, key=lambda name: (name != result.best, result.models[name].aic))


def limits(result: FitResult) -> list[tuple[float, float]]:
    """The intervals of the best model's B10 and mean life. A constant rate's allow for other shapes too."""
    fits = [chosen(result, None)[1]]
    if len(fits[0].parameters) == 1 and WeibullLife.name in result.models:
        fits.append(result.models[WeibullLife.name])
    ends = floats([[fit.b10_interval or (), fit.mean_life_interval or ()] for fit in fits])
    return list(zip(ends[..., 0].min(axis=0).tolist(), ends[..., 1].max(axis=0).tolist(), strict=True))


def span(ends: tuple[float, float] | None) -> str:
    """A confidence interval, of which the data may leave an end open."""
    low, high = (number(end, digits=3) if 0 < end < math.inf else "" for end in ends or (0.0, 0.0))
    return (
        f"{low} to {high}" if low and high else f"above {low}" if low else f"below {high}" if high else "any"
    )


def _kinds_of_item(facts: LifeFacts) -> Iterator[str]:
    if facts.late_entries:
        yield f"Items that entered observation late: {facts.late_entries:,}."
    if facts.intervals:
        yield f"Failures whose age is known only within limits: {facts.intervals:,}."


def _findings(result: FitResult, facts: LifeFacts) -> Iterator[str]:
    sure, oldest = percent(result.confidence), duration(facts.oldest, result.unit)
    if not result.failures:
        mean = result.exposure / -math.log1p(-result.confidence)
        total = duration(result.exposure, result.unit)
        yield f"Nothing failed in {total} of running, so there is {NEITHER} wear-out or infant mortality."
        yield (
            f"If the failure rate is constant, then with {sure} confidence it is below "
            f"{number(1 / mean, digits=3)}, the mean life is above {duration(mean, result.unit, digits=3)} "
            f"and the B10 life above {number(mean * -math.log(0.9), digits=3)}. "
            f"No item was seen beyond age {oldest}, so wear-out after that cannot be ruled out."
        )
        return
    yield _verdict(result, facts)
    if result.best is None:
        yield "No model could be fitted."
        return
    model, best = chosen(result, None)
    if best.b10 is not None:
        b10, mean_life = (
            duration(age or math.nan, result.unit, digits=3) for age in (best.b10, best.mean_life)
        )
        of_b10, of_mean = map(span, limits(result))
        yield f"The B10 life, by which 10% have failed, is {b10} ({sure} confidence interval {of_b10})."
        yield f"The mean life is {mean_life} ({of_mean})."
    named = model.title if model.life else f"{model.title} ({model.name})"
    yield f"Best model: {named}, with {model.describe(best.parameters)}."
    yield parameters(best, result.confidence)
    if best.b10 is not None:
        yield from _doubts(result, facts, best)
    if (forecast := result.forecast) and not model.life:
        yield from about_forecast(result)
    elif forecast and not forecast.units:
        yield "No item is still running, so there are no failures to forecast."
    elif forecast:
        yield (
            f"In the next {duration(forecast.horizon, result.unit, digits=6)}, expect "
            f"{number(forecast.expected, digits=3)} failures among the {counted(forecast.units, 'item')} "
            f"still running ({sure} prediction interval {forecast.lower:,} to {forecast.upper:,})."
        )


def _verdict(result: FitResult, facts: LifeFacts) -> str:
    verdict, failures = result.verdict, result.failures or 0
    assert verdict is not None
    if verdict.test is None:
        cause = f"{counted(failures, 'failure')} cannot" if failures < 3 else "These ages do not"
        return f"{_VERDICTS[NEITHER]} {cause} show how the failure rate changes with age."
    shape = f"{number(facts.shape, digits=3)} ({percent(result.confidence)} confidence interval"
    text = f"{_VERDICTS[verdict.finding]} The Weibull shape is {shape} {span(facts.shape_interval)})."
    if failures < _FEW and verdict.finding != NEITHER and verdict.p_value > (1 - result.confidence) / 5:
        return f"{text} With so few failures, take that as a hint."
    return text


def _doubts(result: FitResult, facts: LifeFacts, best: ModelFit) -> Iterator[str]:
    if len(best.parameters) == 1:
        yield (
            "A constant rate is not proven, so the intervals of both lives cover the Weibull model's too."
            if WeibullLife.name in result.models
            else "These intervals assume that the failure rate is constant."
        )
    if check_fails(best):
        yield "This model fits the data badly. See the probability plot: there may be several failure modes."
    reached = float(LIFE_MODELS[best.renewal].distribution(best.parameters).cdf(facts.oldest))
    if reached < 0.5:
        what = "the mean life is an extrapolation" if reached >= 0.1 else "both lives are extrapolations"
        close = [result.models[name] for name in life_models(result)]
        means = [fit.mean_life or math.nan for fit in close if fit.aic <= best.aic + _CLOSE]
        apart = f" Models that fit as well put the mean life at {span((min(means), max(means)))}."
        yield (
            f"About {percent(reached, digits=2)} fail by the oldest age seen, "
            f"{duration(facts.oldest, result.unit)}, so {what}."
        ) + apart * (max(means) > 1.25 * min(means))


def _model_table(result: FitResult) -> SmallTable:
    fits = {name: result.models[name] for name in life_models(result)}
    first = next(iter(fits.values())).aic
    rows = [
        [
            name,
            f"{round(fit.aic - first, 1) + 0.0:,.1f}",
            f"{number(fit.b10 or math.nan, digits=3)} ({span(fit.b10_interval)})",
            f"{number(fit.mean_life or math.nan, digits=3)} ({span(fit.mean_life_interval)})",
        ]
        for name, fit in fits.items()
    ]
    title = f"Models (within {_CLOSE:g} in AIC is about as good)"
    return SmallTable(title, ["Model", "AIC gap", "B10 life", "Mean life"], rows)


def _notes(result: FitResult) -> Iterator[str]:
    yield from (note for note in result.notes if note not in result.left_out)
    if result.best:
        yield f"Fitted by maximum likelihood. {choice(result)}"
    if result.best and (result.failures or 0) < _FEW:
        yield f"With fewer than {_FEW} failures, confidence intervals are approximate."
    only_others = not any(MODELS[name].life for name in (*result.models, *result.skipped))
    skipped: dict[str, list[str]] = {}
    for name, reason in result.skipped.items():
        if result.failures and (MODELS[name].life or only_others):
            skipped.setdefault(reason, []).append(name)
    yield from (f"Skipped: {joined(names)} ({reason})." for reason, names in skipped.items())


def choice(result: FitResult) -> str:
    if result.criterion in ("aic", "bic"):
        return f"The best model is chosen by {result.criterion.upper()}."
    return "The best model is the one that the verdict points to, unless another is clearly better."
