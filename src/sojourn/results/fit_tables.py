"""The tidy tables of a fit. For a log of states each begins with a column `state`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import astuple, fields
from functools import partial
from typing import Any

import pandas as pd

from sojourn.model.fit_models.forecasts import Forecast
from sojourn.results.fit_parts import EventFit, LikelihoodRatio, StateFit, UnitEffect, rate_ratio, worst_first

Rows = Iterable[tuple[Any, ...]]

_MCF = ("time", "value", "variance", "lower", "upper", "at_risk")


def makers(
    fits: Mapping[str | None, EventFit], forecast: Forecast | None
) -> dict[str, Callable[[], pd.DataFrame]]:
    """`fits` are those of each state, or that of the failures under None."""

    def table(rows: Callable[[Any], Rows], *columns: str) -> pd.DataFrame:
        every = [(state, *row) for state, events in fits.items() for row in rows(events)]
        frame = pd.DataFrame(every, columns=["state", *columns])
        return frame.drop(columns=["state", "clock"], errors="ignore") if None in fits else frame

    tables: dict[str, Callable[[], pd.DataFrame]] = {
        "models": partial(
            table, _models, "model", "best", "log_likelihood", "aic", "bic", "check_p_value", "clock"
        ),
        "parameters": partial(
            table, _parameters, "model", "parameter", "estimate", "stderr", "lower", "upper"
        ),
        "trend_tests": partial(table, _trend_tests, "test", "statistic", "p_value"),
        "likelihood_ratios": partial(table, _ratios, *(field.name for field in fields(LikelihoodRatio))),
        "mcf": partial(table, _mcf, *_MCF),
        "skipped": partial(table, lambda events: events.skipped.items(), "model", "reason"),
    }
    every = [fit for events in fits.values() for fit in events.models.values()]
    if any(fit.coefficients for fit in every):
        limits = ("lower", "upper", "rate_ratio", "rate_ratio_lower", "rate_ratio_upper")
        tables["coefficients"] = partial(
            table, _coefficients, "model", "covariate", "estimate", "stderr", *limits
        )
    if any(fit.unit_effects for fit in every):
        columns = ("model", "rank", "unit", *(field.name for field in fields(UnitEffect)))
        tables["unit_effects"] = partial(table, _unit_effects, *columns)
    if None not in fits:
        tables["moves"] = partial(table, _moves, "next", "moves", "probability", "stderr")
    if forecast:
        tables["forecast"] = partial(
            pd.DataFrame,
            [{key: v for key, v in vars(forecast).items() if not isinstance(v, Mapping | tuple)}],
        )
    return tables


def _models(events: EventFit) -> Rows:
    for name, fit in sorted(events.models.items(), key=lambda entry: (entry[0] != events.best, entry[1].aic)):
        check = fit.check.p_value if fit.check else math.nan
        yield name, name == events.best, fit.log_likelihood, fit.aic, fit.bic, check, fit.clock


def _parameters(events: EventFit) -> Rows:
    for name, fit in events.models.items():
        for key, estimate in fit.parameters.items():
            yield name, key, estimate, fit.stderr[key], *fit.interval[key]


def _coefficients(events: EventFit) -> Rows:
    for name, fit in events.models.items():
        for key, beta in fit.coefficients.items():
            limits = fit.coefficient_interval[key]
            yield name, key, beta, fit.coefficient_stderr[key], *limits, *map(rate_ratio, (beta, *limits))


def _unit_effects(events: EventFit) -> Rows:
    for name in sorted(events.models, key=lambda name: name != events.best):
        for rank, (unit, effect) in enumerate(worst_first(events.models[name]), start=1):
            yield name, rank, unit, *vars(effect).values()


def _trend_tests(events: EventFit) -> Rows:
    return ((name, test.statistic, test.p_value) for name, test in events.trend_tests.items())


def _ratios(events: EventFit) -> Rows:
    return map(astuple, events.likelihood_ratios)


def _mcf(events: EventFit) -> Rows:
    return zip(*(getattr(events.mcf, key) for key in _MCF), strict=True) if events.mcf else ()


def _moves(state: StateFit) -> Rows:
    return ((to, count, state.next[to], state.next_stderr[to]) for to, count in state.moves.items())
