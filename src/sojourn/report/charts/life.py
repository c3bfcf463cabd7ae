"""Charts of life data: the probability plot, and the share that survives."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from sojourn.errors import InputError
from sojourn.laws.durations import Duration, Lognormal
from sojourn.model.fit_models.catalogue import LIFE_MODELS
from sojourn.report.charts import colours
from sojourn.report.charts.axes import log_ticks, sentences, time_label
from sojourn.report.charts.specs import Curve, Curves, Pen
from sojourn.report.findings.fit_words import model_label
from sojourn.report.findings.life import life_models
from sojourn.report.numbers import number, percent
from sojourn.results.fit import FitResult
from sojourn.results.fit_parts import chosen
from sojourn.results.life_parts import BLives, Survival
from sojourn.runtime.arrays import Floats, floats

Paper = Callable[[Floats], Floats]
"""From the share that has failed to the height on the chart."""

_METHODS = {"kaplan_meier": "Kaplan-Meier", "turnbull": "Turnbull"}
_PERCENTS = floats([1e-4, 1e-3, 0.01, 0.1, 0.3, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9])


def _weibull_paper(share: Floats) -> Floats:
    return floats(np.log(-np.log1p(-share)))


@np.errstate(all="ignore")
def probability(result: FitResult, *, model: str | None = None) -> Curves:
    """The share failed against age, on axes that make a Weibull or a lognormal distribution straight."""
    names, estimate = _drawn(result, model), _estimate(result)
    life = _life(result, names[0]) if names else None
    paper: Paper = special.ndtri if isinstance(life, Lognormal) else _weibull_paper
    surviving = estimate.value
    if estimate.method == "kaplan_meier":  # the middle of each step, which is never at 100%
        surviving = (surviving + _before(estimate)) / 2
    height = paper(1 - surviving * _reaching(estimate, life))
    age, height = estimate.time[np.isfinite(height)], height[np.isfinite(height)]
    assert result.life is not None
    ages = [*estimate.time[[0, -1]], result.life.oldest or estimate.time[-1]]
    if life:
        ages.append(float(np.clip(life.ppf(0.1), ages[0] / 10, ages[-1] * 10)))
    margin = max((max(ages) / min(ages)) ** 0.1, 1.05)
    x = np.geomspace(min(ages) / margin, max(ages) * margin, 60)
    curves = [Curve(_METHODS[estimate.method], age, height, Pen(colours.INK), form="points")]
    curves += _lines(result, names, x, paper, paper)
    seen = np.concatenate(
        [height, paper(floats([0.05, 0.3])), *([paper(life.cdf(x[[0, -1]]))] if life else [])]
    )
    seen = seen.clip(min(height.min(initial=0), paper(floats(0.05))) - 1.5, paper(floats(0.999)))
    low, high = float(seen.min()) - 0.3, float(seen.max()) + 0.3
    ticks: dict[float, str] = {}
    for share in sorted(_PERCENTS, key=lambda share: math.log10(share) % 1 > 0):  # powers of ten come first
        y = float(paper(share / 100))
        if low <= y <= high and all(abs(y - other) > (high - low) / 18 for other in ticks):
            ticks[y] = f"{number(share)}%"
    return Curves(
        title=f"{'Lognormal' if isinstance(life, Lognormal) else 'Weibull'} probability plot",
        x_label=time_label(result.unit, "Age"),
        y_label="Share failed",
        curves=curves,
        log_x=True,
        x_ticks=log_ticks(x[0], x[-1]),
        y_ticks=ticks,
        y_range=(low, high),
        note=sentences(
            "If a model is right, the points lie near its line." if life else None,
            *_notes(result, estimate, names),
        ),
    )


@np.errstate(all="ignore")
def survival(result: FitResult, *, model: str | None = None) -> Curves:
    """The share that survives each age, as observed and under the models."""
    names, estimate = _drawn(result, model), _estimate(result)
    assert result.life is not None
    end = max(result.life.oldest, float(estimate.time[-1]))
    scale = _reaching(estimate, _life(result, names[0]) if names else None)
    observed = steps(result, _METHODS[estimate.method], Pen(colours.INK), scale)
    lines = _lines(result, names, np.linspace(end / 1000, end, 100), lambda share: 1 - share, _weibull_paper)
    return Curves(
        title="Reliability",
        x_label=time_label(result.unit, "Age"),
        y_label="Share surviving",
        curves=[observed, *lines],
        note=sentences(*_notes(result, estimate, names)),
    )


def steps(result: FitResult, label: str, pen: Pen, scale: float = 1.0) -> Curve:
    """The estimate of survival, up to the oldest age. It slopes where the age of a step is not known."""
    estimate = _estimate(result)
    assert result.life is not None
    x = np.column_stack([estimate.since, estimate.time]).ravel()
    y = np.column_stack([_before(estimate), estimate.value]).ravel()
    x, y = np.r_[estimate.start, x, max(result.life.oldest, x[-1])], np.r_[1.0, y, y[-1]]
    return Curve(label, np.repeat(x, 4), np.repeat(scale * y, 4), pen)  # too many points to be marked


def _estimate(result: FitResult) -> Survival:
    if result.survival is None or not len(result.survival.time):
        raise InputError("nothing failed, so there is nothing to draw")
    return result.survival


def _before(estimate: Survival) -> Floats:
    """The share that survives up to each step. Of thinned steps only the size of each is known."""
    alone = estimate.value / np.maximum(1 - estimate.failures / estimate.at_risk, 1e-300)
    earlier = np.append(1.0, estimate.value[:-1])
    return np.where(estimate.thinned & (estimate.value > 0), alone, earlier)


def _drawn(result: FitResult, model: str | None) -> list[str]:
    if model is None:
        return life_models(result)
    kind, fit = chosen(result, model)
    if fit.b10 is None:
        raise InputError(f"{kind.name!r} is no distribution of life", remedy="Choose one such as 'weibull'.")
    return [kind.name]


def _life(result: FitResult, name: str) -> Duration:
    fit = result.models[name]
    return LIFE_MODELS[fit.renewal].distribution(fit.parameters)


def _reaching(estimate: Survival, life: Duration | None) -> float:
    """The share that reaches the age from which the estimate counts, which only a model can give."""
    return float(life.sf(estimate.start)) if life else 1.0


def _lines(result: FitResult, names: list[str], x: Floats, height: Paper, straight: Paper) -> list[Curve]:
    """The first model has its band."""
    curves = []
    for place, name in enumerate(names):
        lives, y = result.models[name].b_lives, height(_life(result, name).cdf(x))
        band = None if place or not lives else tuple(map(height, _band(lives, x, straight)))
        pen = Pen(colours.pen(place).colour, "dashed" if place else "solid")
        curves.append(Curve(model_label(result, name), x, np.where(np.isinf(y), np.nan, y), pen, band))  # type: ignore[arg-type]
    return curves


def _band(lives: BLives, x: Floats, straight: Paper) -> list[Floats]:
    """The shares whose B-lives have each age as their upper limit, and as their lower one."""
    fine = special.expit(np.linspace(special.logit(lives.share[0]), special.logit(lives.share[-1]), 400))
    limits = (
        np.log(np.nan_to_num(lives.upper, nan=1e300).clip(max=1e300)),
        np.log(np.fmax(lives.lower, 1e-300)),
    )
    ages = (np.interp(straight(fine), straight(lives.share), np.maximum.accumulate(logs)) for logs in limits)
    return [floats(np.interp(np.log(x), logs, fine)) for logs in ages]


def _notes(result: FitResult, estimate: Survival, names: list[str]) -> list[str]:
    notes = (
        [f"The band is the {percent(result.confidence)} confidence interval of {names[0]}."] if names else []
    )
    if estimate.start:
        start = f"age {number(estimate.start)}"
        notes.append(
            f"The estimate begins at {start}, and takes the share failed by then from that model."
            if names
            else f"The estimate is for items that reach {start}."
        )
    if result.life and result.life.late_entries and (fewest := estimate.at_risk[0]) < 10:
        notes.append(f"Only {fewest:.0f} items were at risk at its first step, which shifts all later ones.")
    return notes + ["The estimate had not quite converged."] * (not estimate.converged)
