"""Tests and models, as phrases."""

from __future__ import annotations

import math

from sojourn.model.fit_models.catalogue import MODELS, distinct
from sojourn.report.numbers import UNDEFINED, number, percent
from sojourn.results.fit_parts import LENGTHENING, NO_TREND, SHORTENING, EventFit, ModelFit

TESTS = {
    "laplace": "Laplace",
    "mil_hdbk_189": "MIL-HDBK-189",
    "lewis_robinson": "Lewis-Robinson",
    "within_units": "within-unit Lewis-Robinson",
    "dispersed_laplace": "dispersed Laplace",
    "fleet": "fleet score",
    "likelihood_ratio": "likelihood ratio",
    "weibull_shape": "Weibull shape",
}
FINDINGS = {SHORTENING: "the time in it is getting shorter", LENGTHENING: "the time in it is getting longer"}
_BAD_FIT = 0.01


def p_value(p: float) -> str:
    if math.isnan(p):
        return UNDEFINED
    return "< 0.001" if p < 0.001 else f"{p:.2g}"


def ranked_models(part: EventFit, criterion: str = "aic") -> list[str]:
    """Best first, and each model once."""
    names = distinct(part.models)
    score = score_of(criterion)
    return sorted(
        names,
        key=lambda name: (name != part.best, getattr(part.models[name], score)),
    )


def score_of(criterion: str) -> str:
    """The score that is shown beside each model."""
    return "aic" if criterion == "auto" else criterion


def model_label(part: EventFit, name: str) -> str:
    return MODELS[name].label + (", best" if name == part.best else "")


def check_fails(fit: ModelFit) -> bool:
    return fit.check is not None and fit.check.p_value < _BAD_FIT


def evidence(part: EventFit, confidence: float, events: str) -> str:
    """The end of the sentence that gives the verdict: the test that it rests on, and then the others."""
    verdict = part.verdict
    if verdict is None or verdict.test is None:
        return f": there are too few {events} to test for one."
    text = f" ({TESTS[verdict.test]} test, {_stated(verdict.p_value)})."
    if verdict.explained_by:
        return f"{text} The rate changes, but perfect repair ({verdict.explained_by}) explains that."
    others = {
        TESTS[name]: test.p_value
        for name, test in part.trend_tests.items()
        if name != verdict.test and not math.isnan(test.p_value)
    }
    if not others or events != "failures":
        return text
    agree = all((p < 1 - confidence) == (verdict.finding != NO_TREND) for p in others.values())
    listed = "; ".join(f"{name} {_stated(p)}" for name, p in others.items())
    return f"{text} {'Other tests' if agree else 'Not all tests agree'}: {listed}."


def _stated(p: float) -> str:
    return f"p {'' if p < 0.001 else '= '}{p_value(p)}"


def parameters(fit: ModelFit, confidence: float) -> str:
    parts = [
        f"{key} {number(value, fit.stderr[key] / 10)} ({_span(*fit.interval[key], fit.stderr[key])})"
        for key, value in fit.parameters.items()
    ]
    kind = " profile-likelihood" if fit.interval_method == "profile" else ""
    where = " for every covariate at 0 or at its commonest word" if fit.coefficients else ""
    return f"Parameters{where}, with {percent(confidence)}{kind} confidence intervals: {', '.join(parts)}."


def _span(low: float, high: float, error: float) -> str:
    digits = 3 if not abs(high - low) < 0.1 * abs(high) else 7
    return " to ".join(number(end, error / 10 if digits > 3 else 0.0, digits=digits) for end in (low, high))
