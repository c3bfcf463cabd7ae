"""Tests and models, as phrases."""

from __future__ import annotations

import math

from sojourn.report.numbers import UNDEFINED, number, percent
from sojourn.results.fit_parts import NO_TREND, EventFit, ModelFit

_TESTS = {
    "laplace": "Laplace",
    "mil_hdbk_189": "MIL-HDBK-189",
    "lewis_robinson": "Lewis-Robinson",
    "dispersed_laplace": "dispersed Laplace",
    "fleet": "fleet score",
    "likelihood_ratio": "likelihood ratio",
}
_BAD_FIT = 0.01


def p_value(p: float) -> str:
    if math.isnan(p):
        return UNDEFINED
    return "< 0.001" if p < 0.001 else f"{p:.2g}"


def ranked_models(stream: EventFit, criterion: str = "aic") -> list[str]:
    """Best first. `renewal_exponential` is the same model as `constant`."""
    names = [
        name for name in stream.models if name != "renewal_exponential" or "constant" not in stream.models
    ]
    return sorted(names, key=lambda name: (name != stream.best, getattr(stream.models[name], criterion)))


def check_fails(fit: ModelFit) -> bool:
    return fit.check is not None and fit.check.p_value < _BAD_FIT


def evidence(stream: EventFit, confidence: float, events: str) -> str:
    """The end of the sentence that gives the verdict: the test that it rests on, and then the others."""
    verdict = stream.verdict
    if verdict is None or verdict.test is None:
        return f": there are too few {events} to test for one."
    text = f" ({_TESTS[verdict.test]} test, {_stated(verdict.p_value)})."
    if verdict.explained_by:
        return f"{text} The rate changes, but {verdict.explained_by} explains that with perfect repair."
    others = {
        _TESTS[name]: test.p_value
        for name, test in stream.trend_tests.items()
        if name != verdict.test and not math.isnan(test.p_value)
    }
    if not others or events != "failures":
        return text
    agree = all((p < 1 - confidence) == (verdict.finding != NO_TREND) for p in others.values())
    listed = "; ".join(f"{name} {_stated(p)}" for name, p in others.items())
    return f"{text} {'Other tests' if agree else 'Not all tests agree'}: {listed}."


def _stated(p: float) -> str:
    return f"p {'' if p < 0.001 else '= '}{p_value(p)}"


def describe(fit: ModelFit) -> str:
    """What the model says about repair and about age."""
    if fit.trend is None:
        if fit.renewal == "exponential":
            return "failures at random at a constant rate"
        return "every repair as good as new"
    if fit.trend in ("seasonal", "bathtub"):
        change = (
            "follows the seasons" if fit.trend == "seasonal" else "is the sum of an early and a late term"
        )
    else:
        rising = fit.parameters["shape"] > 1 if fit.trend == "power_law" else fit.parameters["slope"] > 0
        change = "rises with age" if rising else "falls with age"
    if fit.renewal == "exponential":
        return f"minimal repair and a rate that {change}"
    return f"a rate that {change} and depends on the time since repair"


def parameters(fit: ModelFit, confidence: float) -> str:
    parts = [
        f"{key} {number(value, fit.stderr[key] / 10)} ({_span(*fit.interval[key], fit.stderr[key])})"
        for key, value in fit.parameters.items()
    ]
    kind = " profile" if fit.interval_method == "profile" else ""
    return f"With {percent(confidence)}{kind} intervals: {', '.join(parts)}."


def _span(low: float, high: float, error: float) -> str:
    digits = 3 if not abs(high - low) < 0.1 * abs(high) else 7
    return " to ".join(number(end, error / 10 if digits > 3 else 0.0, digits=digits) for end in (low, high))
