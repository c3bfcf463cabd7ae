"""The result of fitting models to a log."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from sojourn.results import fit_components
from sojourn.results.base import Result
from sojourn.results.fit_parts import EventFit, Forecast, RecordEnds, StateFit

if TYPE_CHECKING:
    import pandas as pd

    from sojourn.model.component import Component
    from sojourn.model.process import Process


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitResult(EventFit, Result):
    """Whether the equipment is getting worse, and which model describes it.

    `log` is "failures", "counts" or "states". A log of states has its models under `states`, the usual
    start first; its own `failures` counts the moves down to the lowest value, if values are known.
    `best` is chosen by `criterion`, and `notes` say how the log was read. `left_out` repeats those about
    rows that were not used, and `flags` are the options of `sojourn fit` that give this result.
    """

    kind = "fit"
    log: str
    confidence: float = 0.95
    criterion: str = "aic"
    notes: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    states: Mapping[str, StateFit] = field(default_factory=dict)
    forecast: Forecast | None = None
    record_ends: RecordEnds | None = None

    @property
    def streams(self) -> Mapping[str | None, EventFit]:
        """Each state's fit by name; or the fit of the failures, under None."""
        streams: dict[str | None, EventFit] = {name: fit for name, fit in self.states.items()}  # noqa: C416
        return streams or {None: self}

    def component(
        self,
        *,
        mttr: float | None = None,
        model: str | Mapping[str, str] | None = None,
        values: Mapping[str, float] | None = None,
        clock: str | None = None,
        age: float = 0.0,
    ) -> Component:
        """The fitted component, with its covariance: the `best` model, unless `model` names another.

        A log of failures needs `mttr`, the mean time to repair, and takes the `clock` that its times
        were read on: "global" (the default) or "local" (operating time). For a log of states, `model`
        may map states to models, and `values` gives their physical values. `age` is the age at time 0.
        """
        if self.states:
            return fit_components.from_states(
                self.states, mttr=mttr, model=model, values=values, clock=clock, age=age
            )
        return fit_components.from_failures(self, mttr=mttr, model=model, values=values, clock=clock, age=age)

    def process(self, model: str | None = None, *, state: str | None = None) -> Process:
        """A fitted model as a process that can be simulated. For a log of states, name the `state`."""
        return fit_components.process(self.streams, model, state)

    def predict(
        self, horizon: float, *, model: str | None = None, confidence: float | None = None, seed: int = 0
    ) -> Forecast:
        """The failures to come if every unit runs for `horizon` more, with a prediction interval."""
        from sojourn.fitting.forecasts import forecast

        return forecast(self, horizon, model=model, confidence=confidence, seed=seed)

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        from sojourn.results import fit_tables

        return {name: partial(make, self) for name, make in fit_tables.makers(self).items()}
