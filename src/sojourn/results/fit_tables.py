"""The tidy tables of a fit. For a log of states each begins with a column `state`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from sojourn.results.fit_parts import EventFit, LikelihoodRatio

if TYPE_CHECKING:
    from sojourn.results.fit import FitResult

Rows = Iterator[tuple[Any, ...]]
Maker = Callable[["FitResult"], pd.DataFrame]

_MCF = ("time", "value", "variance", "lower", "upper", "at_risk")


def makers(result: FitResult) -> dict[str, Maker]:
    tables = {
        "models": _per_stream(
            _models, "model", "best", "log_likelihood", "aic", "bic", "check_p_value", "clock"
        ),
        "parameters": _per_stream(_parameters, "model", "parameter", "estimate", "stderr", "lower", "upper"),
        "trend_tests": _per_stream(_trend_tests, "test", "statistic", "p_value"),
        "likelihood_ratios": _per_stream(_ratios, *(field.name for field in fields(LikelihoodRatio))),
        "mcf": _per_stream(_mcf, *_MCF),
        "skipped": _per_stream(lambda stream: iter(stream.skipped.items()), "model", "reason"),
    }
    if result.states:
        tables["moves"] = _moves
    if forecast := result.forecast:
        tables["forecast"] = lambda _: pd.DataFrame([asdict(forecast)])
    return tables


def _per_stream(rows: Callable[[EventFit], Rows], *columns: str) -> Maker:
    def make(result: FitResult) -> pd.DataFrame:
        every = [(state, *row) for state, stream in result.streams.items() for row in rows(stream)]
        table = pd.DataFrame(every, columns=["state", *columns])
        return table if result.states else table.drop(columns=["state", "clock"], errors="ignore")

    return make


def _models(stream: EventFit) -> Rows:
    for name, fit in sorted(stream.models.items(), key=lambda entry: (entry[0] != stream.best, entry[1].aic)):
        check = fit.check.p_value if fit.check else math.nan
        yield name, name == stream.best, fit.log_likelihood, fit.aic, fit.bic, check, fit.clock


def _parameters(stream: EventFit) -> Rows:
    for name, fit in stream.models.items():
        for key, estimate in fit.parameters.items():
            yield name, key, estimate, fit.stderr[key], *fit.interval[key]


def _trend_tests(stream: EventFit) -> Rows:
    return ((name, test.statistic, test.p_value) for name, test in stream.trend_tests.items())


def _ratios(stream: EventFit) -> Rows:
    return (tuple(asdict(ratio).values()) for ratio in stream.likelihood_ratios)


def _mcf(stream: EventFit) -> Rows:
    return zip(*(getattr(stream.mcf, key) for key in _MCF), strict=True) if stream.mcf else iter(())


def _moves(result: FitResult) -> pd.DataFrame:
    rows = [
        (name, target, count, state.next[target], state.next_stderr[target])
        for name, state in result.states.items()
        for target, count in state.moves.items()
    ]
    return pd.DataFrame(rows, columns=["state", "next", "moves", "probability", "stderr"])
