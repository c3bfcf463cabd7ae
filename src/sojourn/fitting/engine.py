"""From a log to a result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from sojourn.errors import InputError, listing
from sojourn.fitting import states
from sojourn.fitting.covariates import Covariates
from sojourn.fitting.life import life_fields
from sojourn.fitting.options import FitOptions
from sojourn.fitting.record_ends import record_ends
from sojourn.fitting.selection import ModelSelection
from sojourn.model.fit_models.risk_intervals import (
    RiskIntervals,
    from_counts,
    from_failures,
    from_states,
    resolution_of,
)
from sojourn.model.logs import CountLog, LifeLog, Log, StateLog
from sojourn.results.fit import FitResult
from sojourn.results.fit_parts import DETERIORATING, IMPROVING, StateFit
from sojourn.results.lazy_fields import lazy
from sojourn.runtime.options import spell


def fit_log(
    log: Log, options: FitOptions, *, name: str | None = None, flags: Iterable[str] = ()
) -> FitResult:
    """See `sojourn.fit`. The `name` and the `flags` only label the result."""
    resolution = cache(lambda: options.resolution or log.resolution or resolution_of(log))
    select = partial(ModelSelection, log, options, resolution)
    fields: dict[str, Any] = {"name": name, "unit": log.time_unit, "flags": tuple(flags)}
    fields |= {"notes": tuple(log.notes), "left_out": tuple(log.left_out), "reading": log.reading}
    fields |= {"confidence": options.confidence, "criterion": options.criterion}
    if isinstance(log, StateLog):
        visits = from_states(log, np.arange(len(log.unit)))
        covariates = Covariates(
            log, options.covariates or (), visits.take(log.state == states.start_state(log))
        )
        fits = states.fit_states(log, states.state_values(log, options.values), select, covariates)
        fields["record_ends"] = lazy(record_ends, log, visits, covariates.values)
        fields["warnings"] = (*log.warnings, *_thin_states(fits), *_shifted_seasons(log, options))
        fields |= {"units": len(log.units), "exposure": float((log.end - log.start).sum())}
        return _result(fields | {"log": "states", "failures": states.failures(fits), "states": fits}, options)
    for key in ("values", "clock"):
        if getattr(options, key) is not None:
            raise InputError(
                "is for a log of states", remedy="Give it to the result's component().", place=(key,)
            )
    if isinstance(log, LifeLog):
        for key in ("covariates", "unit"):
            if getattr(options, key) is not None:
                remedy = f"If the items are repaired, give {spell('kind', 'failures')}."
                raise InputError("is for repairable units, not for life data", remedy=remedy, place=(key,))
        fields = life_fields(log, options, fit_log) | fields
        return _result(fields, options)
    gaps = from_counts(log) if isinstance(log, CountLog) else from_failures(log)
    if not gaps.length.any():
        raise InputError(
            "the log covers no time", remedy="Give each unit an 'end' row, at its last observed age."
        )
    covariates = Covariates(log, options.covariates or (), gaps)
    fields |= select(gaps, covariates).fields((IMPROVING, DETERIORATING))
    fields |= {
        "log": "counts" if gaps.grouped else "failures",
        "record_ends": lazy(record_ends, log, gaps, covariates.values),
    }
    fields["warnings"] = (*log.warnings, *_late_start(gaps), *_shifted_seasons(log, options))
    return _result(fields, options)


def _result(fields: dict[str, Any], options: FitOptions) -> FitResult:
    result = FitResult(**fields)
    if options.unit is not None and result.record_ends:
        result.record_ends.index(options.unit)  # a wrong name is refused even if nothing is asked of it
    if options.forecast is None:
        return result
    return FitResult(
        **fields, forecast=result.predict(options.forecast, seed=options.seed, unit=options.unit)
    )


def _late_start(gaps: RiskIntervals) -> Iterator[str]:
    """Calendar years or time stamps taken for ages look like a long life with all failures at its end."""
    if gaps.events < 5:
        return
    first = gaps.end.min(where=gaps.ended, initial=np.inf)
    if first > (0.9 if gaps.start.all() else 0.75) * gaps.end.max():
        yield (
            f"No failure is earlier than age {first:.10g}. If the times are calendar years or meter "
            f"readings, give that of age 0 with {spell('origin')}; if records began later, add 'start' rows."
        )


def _shifted_seasons(log: Log, options: FitOptions) -> Iterator[str]:
    dated = log.resolution is not None
    if options.period is not None and dated and len(log.units) > 1:
        yield (
            "Seasons are fitted to the units' ages. They match the calendar only if all ages run from one "
            "date, or from dates a whole number of periods apart."
        )


def _thin_states(fits: Mapping[str, StateFit]) -> Iterator[str]:
    if never := [name for name, fit in fits.items() if not fit.moves]:
        yield f"No unit was seen to leave {listing(never)}, so a saved component never leaves it either."
    if rare := [name for name, fit in fits.items() if 0 < sum(fit.moves.values()) < 5]:
        yield f"Fewer than 5 exits from {listing(rare)} were seen, so little is known of the time in it."
