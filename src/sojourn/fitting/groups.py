"""A fit for each class of unit or each failure mode, and the comparison of them all."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from sojourn import limits
from sojourn.errors import InputError, LimitError, listing
from sojourn.fitting.options import FitOptions
from sojourn.model import log_groups
from sojourn.model.fields import set_fields
from sojourn.model.fit_models.catalogue import MODELS
from sojourn.model.logs import BLANK, CountLog, FailureLog, LifeLog, Log, LogColumn, StateLog
from sojourn.results.fit import FitResult
from sojourn.results.fit_parts import EVENTS_PER_PARAMETER, NO_TREND, EventFit
from sojourn.results.group_parts import Grouping, GroupRate, GroupTest
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.options import spell

Fit = Callable[[Log, FitOptions], FitResult]
_FROM_ONE_STATE = 0.9  # the share of failures from the first state, at which modes can be modelled apart
_LINKED_MODES = (
    "Units pass through other states before they fail, so a repair for one mode also delays the others. The "
    "model of one mode leaves that out, and expects too many failures. Forecast and save the log as one."
)


def fit_groups(log: Log, options: FitOptions, fit: Fit) -> FitResult:
    """The fit of the whole log, with those of its groups."""
    column = log.columns[options.grouped_by or ""]
    if any(log.columns[name].header == column.header for name in options.covariates or ()):
        raise InputError(
            f"{column.header!r} is given both with {spell('by')} and as a covariate",
            remedy="Give one of them: groups have a fit each, and a covariate gives rate ratios in one fit.",
        )
    classes = _splits_units(log, column, options)
    logs = _split(log, column, classes)
    whole = fit(log, options)
    state = next(iter(whole.states), None)
    groups, skipped, warnings, each = {}, {}, [], replace(options, forecast=None)
    forecast, linked = options.forecast, []
    if not classes and isinstance(log, StateLog):
        sources = log_groups.states_before_failures(log, column)
        if sources[log.states.index(state)] < _FROM_ONE_STATE * sources.sum():
            state, forecast, linked = log.states[int(sources.argmax())], None, [_LINKED_MODES]
    for name, own in logs.items():
        own = replace(own, notes=(*own.notes, f"This is the group {name!r} of column {column.header!r}."))
        own = replace(own, warnings=(*own.warnings, *linked))
        varied = [key for key in options.covariates or () if _varies(own.columns[key])]
        if same := [key for key in options.covariates or () if key not in varied]:
            warnings.append(
                f"All units of the group {name!r} have one {listing(same)}, which its fit leaves out."
            )
        try:
            groups[name] = group = fit(own, replace(each, covariates=varied or None))
        except InputError as error:
            skipped[name] = error.cause
            continue
        part = group.by_state.get(state)
        if not part or not part.best:
            reasons = part.skipped.values() if part and part.failures else ()
            skipped[name] = next(iter(reasons), "it has no failures")
        elif forecast is not None:
            try:
                set_fields(group, forecast=group.predict(forecast, seed=options.seed))
            except InputError as error:
                warnings.append(f"The group {name!r} has no forecast: {error.cause}.")
    parts = {
        name: part for name, group in groups.items() if (part := group.by_state.get(state)) and part.exposure
    }
    adjusted = holm(floats([part.verdict.p_value if part.verdict else math.nan for part in parts.values()]))
    rates = {
        name: _rate(part, _dispersion(logs[name], state), p_value, options.confidence)
        for (name, part), p_value in zip(parts.items(), adjusted.tolist(), strict=True)
    }
    if log_groups.UNNAMED in logs:
        who = "units" if classes else "failures"
        warnings.append(
            f"Some {who} are blank in {column.header!r}, and form the group {log_groups.UNNAMED}."
        )
    if not classes and isinstance(log, LifeLog) and log.bracketed.any():
        warnings.append(
            "For the other modes, an item that failed between two ages is a suspension at the first of them. "
            "That overstates their rates if many items fail within one such interval."
        )
    if (
        not classes
        and isinstance(log, StateLog)
        and log.merged
        and log.reading
        and log.reading.kind == "outages"
    ):
        warnings.append(
            "An outage that began during another is part of that one, and its mode is not counted."
        )
    by = "class" if classes else "mode"
    set_fields(
        whole,
        groups=groups,
        grouping=Grouping(column=column.header, by=by, state=state, rates=rates, skipped=skipped),
        group_test=_group_test(whole.by_state[state], list(parts.values())) if classes else None,
        warnings=(*whole.warnings, *linked, *warnings),
    )
    return whole


def _varies(column: LogColumn) -> bool:
    return column.of_unit is None or len(np.unique(column.of_unit)) > 1


def _splits_units(log: Log, column: LogColumn, options: FitOptions) -> bool:
    splits = "units" if options.by_class else "failures" if options.by_mode else column.splits
    if (
        options.by
        and isinstance(log, StateLog)
        and column.of_unit is not None
        and column.of_failure is not None
    ):
        splits = (
            "units" if (column.of_failure[log.state == 0] != BLANK).any() else splits
        )  # no mode is named there
    as_class, as_mode = (spell(key, column.header) for key in ("by_class", "by_mode"))
    if splits is None:
        raise InputError(
            f"the log does not show whether {column.header!r} is a class of units or a failure mode",
            remedy=f"Give {as_class} if each unit has one value for good, and {as_mode} if any unit can fail "
            "with any of them.",
        )
    if splits == "units" and column.of_unit is None:
        raise InputError(
            f"{column.header!r} changes within a unit, so it is no class of units",
            remedy=f"Correct it, or give {as_mode} if it is a failure mode.",
        )
    return splits == "units"


def _split(log: Log, column: LogColumn, classes: bool) -> dict[str, Log]:
    """The groups by name, with the numbers within names in their order."""
    codes = column.of_unit if classes else column.of_failure
    if codes is not None and (count := len(np.unique(codes))) > limits.GROUPS:
        raise LimitError(
            f"{column.header!r} has {count:,} values, above the limit of {limits.GROUPS} groups",
            remedy=f"Choose a column with fewer, or keep some of them with {spell('where')}.",
        )
    logs = (
        {} if codes is None else dict((log_groups.by_class if classes else log_groups.by_mode)(log, column))
    )
    if logs.keys() <= {log_groups.UNNAMED}:
        who = "unit" if classes else "failure"
        raise InputError(f"no {who} has a value in {column.header!r}", remedy="Choose another column.")
    order = {name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()) for name in logs}
    return {
        name: logs[name] for name in sorted(logs, key=lambda name: (name == log_groups.UNNAMED, order[name]))
    }


def holm(p_values: Floats) -> Floats:
    """Each p-value times the number of tests with one as large or larger, kept in order. NaN is no test."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted


def _dispersion(log: Log, state: str | None) -> float:
    """The variance of the count, judged by its spread between units, over Poisson's; at least 1."""
    size = len(log.units)
    if isinstance(log, LifeLog) or size < 2:
        return 1.0
    if isinstance(log, FailureLog):
        counts = floats(np.bincount(log.failure_unit, minlength=size))
        times = np.bincount(log.window_unit, log.window_end - log.window_start)
    else:
        own = np.True_ if isinstance(log, CountLog) else log.state == log.states.index(state)
        counts = floats(
            np.bincount(log.unit, log.count if isinstance(log, CountLog) else own & ~log.censored)
        )
        times = np.bincount(log.unit, (log.end - log.start) * own)
    residuals = counts - counts.sum() * times / times.sum()
    return max(float(residuals @ residuals) * size / (size - 1) / max(float(counts.sum()), 1.0), 1.0)


def _rate(part: EventFit, dispersion: float, adjusted: float, confidence: float) -> GroupRate:
    """The exact limits of a Poisson count, for as many independent failures as carry the same information."""
    failures, tail = part.failures or 0, (1 - confidence) / 2
    count, exposure = failures / dispersion, part.exposure / dispersion
    return GroupRate(
        units=part.units,
        exposure=part.exposure,
        failures=failures,
        rate=failures / part.exposure if failures else math.nan,
        lower=float(special.gammaincinv(count, tail)) / exposure if failures else 0.0,
        upper=float(special.gammaincinv(count + 1, 1 - tail if failures else confidence)) / exposure,
        dispersion=dispersion,
        finding=part.verdict.finding if part.verdict else NO_TREND,
        p_value=part.verdict.p_value if part.verdict else math.nan,
        adjusted_p_value=adjusted,
    )


def _group_test(whole: EventFit, parts: list[EventFit]) -> GroupTest | None:
    """By the best model of the whole log if each class has enough failures for it, or else by the simplest.

    A class without failures has its highest likelihood, 1, at a rate of 0, which is one parameter.
    """
    failing = [part for part in parts if part.failures]
    sizes = {name: MODELS[name].size for name in whole.models if all(name in p.models for p in failing)}
    if len(parts) < 2 or not sizes:
        return None
    fewest = min(part.failures or 0 for part in failing)
    name = min(sizes, key=sizes.__getitem__)
    if whole.best in sizes and fewest >= EVENTS_PER_PARAMETER * sizes[whole.best]:
        name = whole.best
    pooled, fits = whole.models[name], [part.models[name] for part in failing]
    apart = sum(fit.clocks.get(pooled.clock or "", fit.log_likelihood) for fit in fits)
    statistic = max(2 * (apart - pooled.log_likelihood), 0.0)
    degrees = sum(len(fit.covariance) for fit in fits) + len(parts) - len(fits) - len(pooled.covariance)
    return (
        GroupTest(name, statistic, degrees, float(special.chdtrc(degrees, statistic)))
        if degrees > 0
        else None
    )
