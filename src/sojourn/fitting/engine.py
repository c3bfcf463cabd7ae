"""From a log to a result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.errors import InputError, listing
from sojourn.fitting import catalogue, forecasts, spells, states
from sojourn.fitting.options import FitOptions
from sojourn.fitting.spells import Spells
from sojourn.fitting.streams import Settings, Stream
from sojourn.model.component import CLOCKS
from sojourn.model.logs import CountLog, FailureLog, Log, StateLog
from sojourn.results.deferred import later
from sojourn.results.fit import FitResult
from sojourn.results.fit_parts import DETERIORATING, IMPROVING, RecordEnds, StateFit
from sojourn.runtime.options import spell


def fit_log(
    log: Log, options: FitOptions, *, name: str | None = None, flags: Iterable[str] = ()
) -> FitResult:
    """See `sojourn.fit`. The `name` and the `flags` only label the result."""
    settings = Settings(
        models=catalogue.select(options.models, options.period),
        period=options.period,
        confidence=options.confidence,
        profile=options.profile,
        criterion=options.criterion,
        starts_at_event=log.starts_at_event,
        stops_at_events=log.open_units > len(log.units) ** 0.5 / 4,  # fewer cannot sway a test
    )
    step = _Resolution(log, options.resolution)
    common: dict[str, Any] = {"name": name, "unit": log.time_unit, "notes": tuple(log.notes)}
    common |= {"confidence": settings.confidence, "criterion": settings.criterion}
    common |= {"left_out": tuple(log.left_out), "flags": tuple(flags)}
    if isinstance(log, StateLog):
        if options.forecast is not None:
            raise forecasts.refuse_states()
        clocks = CLOCKS if options.clock is None else (options.clock,)
        return _of_states(log, replace(settings, clocks=clocks), options.values, step, common)
    for key, given in {"values": options.values, "clock": options.clock}.items():
        if given is not None:
            raise InputError(
                "is for a log of states", remedy="Give it to the result's component().", place=(key,)
            )
    fields = _of_failures(log, settings, step) | common
    if options.forecast is not None:
        fields["forecast"] = forecasts.forecast(
            FitResult(**fields), options.forecast, model=None, confidence=None, seed=options.seed
        )
    return FitResult(**fields)


@dataclass(frozen=True)
class _Resolution:
    """Called for the step to which the log's times are rounded, which is worked out only if needed."""

    log: Log
    given: float | None

    def __call__(self) -> float:
        return self.given or self.log.resolution or self._inferred

    @cached_property
    def _inferred(self) -> float:
        log = self.log
        if isinstance(log, FailureLog):
            return spells.resolution_of(log.failure_time, np.append(log.window_start, log.window_end))
        assert isinstance(log, StateLog)  # counts have no ties
        return spells.resolution_of(log.end[~log.censored], np.append(log.start, log.end))


def _of_failures(log: FailureLog | CountLog, settings: Settings, step: _Resolution) -> dict[str, Any]:
    gaps = spells.from_counts(log) if isinstance(log, CountLog) else spells.from_failures(log)
    if not gaps.length.any():
        raise InputError(
            "the log covers no time", remedy="Give each unit an 'end' row, at its last observed age."
        )
    stream = Stream(gaps, settings, step)
    return stream.fields((IMPROVING, DETERIORATING)) | {
        "log": "counts" if gaps.grouped else "failures",
        "record_ends": later(_record_ends, gaps),
        "warnings": (*log.warnings, *_late_start(gaps), *_shifted_seasons(log, settings)),
    }


def _of_states(
    log: StateLog,
    settings: Settings,
    values: Mapping[str, float] | None,
    step: _Resolution,
    common: Mapping[str, Any],
) -> FitResult:
    fits = states.fit_states(log, settings, states.state_values(log, values), step)
    return FitResult(
        log="states",
        units=len(log.units),
        failures=states.failures(fits),
        exposure=float((log.end - log.start).sum()),
        states=fits,
        warnings=(*log.warnings, *_thin_states(fits), *_shifted_seasons(log, settings)),
        **common,
    )


def _record_ends(gaps: Spells) -> RecordEnds:
    last = np.append(gaps.leads[1:], True)
    return RecordEnds(age=gaps.end[last], renewed=np.where(gaps.fresh[last], gaps.start[last], np.nan))


def _late_start(gaps: Spells) -> Iterator[str]:
    """Calendar years or time stamps taken for ages look like a long life with all failures at its end."""
    if gaps.events < 5:
        return
    first = gaps.end.min(where=gaps.ended, initial=np.inf)
    if first > (0.9 if gaps.start.all() else 0.75) * gaps.end.max():
        yield (
            f"No failure is earlier than age {first:.10g}. If the times are calendar years or meter "
            f"readings, give that of age 0 with {spell('origin')}; "
            "if records began later, add 'start' rows."
        )


def _shifted_seasons(log: Log, settings: Settings) -> Iterator[str]:
    dated = log.resolution is not None
    if settings.period is not None and dated and len(log.units) > 1:
        yield (
            "Seasons are fitted to the units' ages. They match the calendar only if all ages run from one "
            "date, or from dates a whole number of periods apart."
        )


def _thin_states(fits: Mapping[str, StateFit]) -> Iterator[str]:
    if never := [name for name, fit in fits.items() if not fit.moves]:
        yield f"No unit was seen to leave {listing(never)}, so a saved component never leaves it either."
    if rare := [name for name, fit in fits.items() if 0 < sum(fit.moves.values()) < 5]:
        yield f"Fewer than 5 stays in {listing(rare)} ended, so little is known of their length."
