"""The result of fitting models to a log."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sojourn.errors import InputError, listing, unknown
from sojourn.model.component import Component
from sojourn.model.fit_models.estimates import RecordEnds
from sojourn.model.fit_models.forecasts import Forecast
from sojourn.model.logs import Reading
from sojourn.model.process import Process
from sojourn.results import fit_components
from sojourn.results.base import Result
from sojourn.results.fit_forecasts import Question
from sojourn.results.fit_parts import EventFit, StateFit, chosen
from sojourn.results.fit_units import UnitRates
from sojourn.results.group_parts import Grouping, GroupTest
from sojourn.results.life_forecast import life_forecast
from sojourn.results.life_parts import LifeFacts, Survival
from sojourn.runtime import checks

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitResult(EventFit, Result):
    """Whether the equipment in a log is getting worse, and which model describes it. `fit` returns one.

    Attributes
    ----------
    log : str
        The kind of log: "failures", "counts", "states" or "life".
    units, failures, exposure
        The number of units and of failures, and the time observed over all units. In a log of states,
        `failures` counts the moves down to the lowest value, and is None if the values are not known.
    verdict
        Its `finding` is "deteriorating", "improving" or "no evidence of a trend". It has the `test` that
        it rests on, and that test's `p_value`. Where a guess about the log could turn it, the finding is
        "no verdict", with a `reason`. For life data it is "wear-out", "infant mortality" or
        "no evidence of either".
    best : str or None
        The key of the model that `criterion` chose.
    models : mapping
        Each fitted model by its key, or by another of its names, such as "crow_amsaa". Each has its
        `parameters`, their `stderr`, confidence `interval` and `covariance`, its `log_likelihood`, `aic`
        and `bic`, and a `check` of its fit. With covariates it has `coefficients` and `rate_ratios`, and a
        frailty model has `unit_effects`.
    weights, references
        Each plausible model's share in a forecast; for each covariate of words, the word
        that the others are compared with.
    skipped : mapping
        Why each of the other models could not be fitted.
    trend_tests, likelihood_ratios
        The Laplace, MIL-HDBK-189 and Lewis-Robinson tests among others, and the tests of nested models.
    mcf, mcf_clock
        The mean cumulative function with its confidence limits, and the clock of its times.
    states : mapping
        For a log of states, the same findings for the exits from each state, with its `moves`.
    life, survival, survivors
        For life data: the numbers of suspensions and the Weibull shape; the Kaplan-Meier or Turnbull
        estimate; and the ages of the items still running. Each model then has `b10` and `mean_life`, with
        `b10_interval` and `mean_life_interval`.
    groups, grouping, group_test
        With `by`: each group's own `FitResult` by its name; their `rates` side by side; and for classes, the
        likelihood ratio test of their difference. The other attributes are then those of the whole log.
    forecast
        What `predict` gives, if `fit` was asked for a forecast.
    confidence, criterion
        The level of every interval, and "auto", "aic" or "bic".
    ties, resolution
        The number of gaps of length 0, and the step to which times were then taken to be rounded.
    timelines, record_ends
        The events of up to 40 units; each unit's last age, last renewal and covariates.
    reading
        How the file was understood: its `kind`, `columns`, `unused` columns, `start` and `end`.
    notes, left_out, flags, warnings
        How the log was read; the notes about rows that were not used; the options of `sojourn fit` that
        give this result; and where the log may have been misread.
    name, unit, version, model
        The name of the log's file, its unit of time, and the version of Sojourn. `model` is None.

    References
    ----------
    The manual's page "Fitting" defines the models, their likelihoods and the tests.

    Examples
    --------
    >>> log = sj.Process(trend=sj.PowerLaw(2, scale=100)).simulate(500, units=8, seed=1)
    >>> result = sj.fit(log, models=["hpp", "crow_amsaa"])
    >>> result.verdict.finding, result.best
    ('deteriorating', 'power_law')
    >>> [round(limit, 1) for limit in result.models["crow_amsaa"].interval["shape"]]
    [1.8, 2.4]
    """

    kind = "fit"
    log: str
    confidence: float = 0.95
    criterion: str = "aic"
    notes: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    reading: Reading | None = None
    states: Mapping[str, StateFit] = field(default_factory=dict)
    forecast: Forecast | None = None
    record_ends: RecordEnds | None = None
    life: LifeFacts | None = None
    survival: Survival | None = None
    survivors: RecordEnds | None = None
    groups: Mapping[str, FitResult] = field(default_factory=dict)
    grouping: Grouping | None = None
    group_test: GroupTest | None = None

    @property
    def by_state(self) -> Mapping[str | None, EventFit]:
        """Each state's fit by name; or, for a log of failures, this result under None."""
        return dict[str | None, EventFit](self.states.items()) or {None: self}

    streams = by_state  # its earlier name, which programs may use

    def component(
        self,
        *,
        mttr: float | None = None,
        model: str | Mapping[str, str] | None = None,
        values: Mapping[str, float] | None = None,
        clock: str | None = None,
        age: float = 0.0,
        unit: str | None = None,
    ) -> Component:
        """The fitted component, with the covariance of its parameters, for use in a `System`.

        Parameters
        ----------
        mttr : float
            The mean time to repair, in the log's unit of time. A log of failures needs it, and a log of
            states has its own repair times. Without it, an item of life data is never repaired.
        model : str or mapping, optional
            The name of a fitted model; by default the best. For a log of states it may map states to models.
        values : mapping, optional
            What the component delivers in each state. A log of failures has "up" (1) and "down" (0).
        clock : {"global", "local"}, optional
            For a log of failures, whether its times are calendar age (the default) or operating time.
        age : float
            The component's age at time 0.
        unit : str, optional
            The name of one unit, whose covariates and effect then set the rate. By default the component is
            the fleet's: at each age its rate is the mean of those of the log's units.

        Examples
        --------
        >>> log = sj.Process(trend=sj.PowerLaw(2, scale=100)).simulate(500, units=8, seed=1)
        >>> pump = sj.fit(log).component(mttr=6, model="crow_amsaa", age=200)
        >>> round(pump.states["up"].trend.shape, 1), pump.age
        (2.1, 200.0)
        """
        self._refuse_unit_of_life_data(unit)
        subject = fit_components.Subject(self.record_ends, None if unit is None else self._ends.index(unit))
        if self.states:
            fit_components.refuse_mttr(mttr)
            if clock is not None:
                cause = "is chosen when a log of states is fitted"
                raise InputError(cause, remedy="Give it to fit.", place=("clock",))
            fitted = fit_components.from_states(self.states, model, values, subject)
        elif isinstance(model, Mapping):
            raise InputError("must be one name: a log of failures has no states", place=("model",))
        else:
            fitted = fit_components.from_failures(
                self, mttr, model, values, subject, repaired=self.life is None
            )
        uncertainty = fit_components.uncertainty(fitted) if any(own for _, own in fitted.values()) else None
        states = {name: state for name, (state, _) in fitted.items()}
        elapsed = age if self.life and not isinstance(model, Mapping) and chosen(self, model)[0].life else 0.0
        return Component(states, clock=clock or "global", age=age, elapsed=elapsed, uncertainty=uncertainty)

    def process(self, model: str | None = None, *, state: str | None = None) -> Process:
        """A fitted model as a `Process`, from which logs can be simulated.

        Its units are all alike. Under covariates or frailty they have the fleet's mean rate.

        Parameters
        ----------
        model : str, optional
            The name of a fitted model; by default the best.
        state : str, optional
            For a log of states, the state whose exits are meant.

        Examples
        --------
        >>> log = sj.Process(renewal=sj.Exponential(mean=50)).simulate(1000, units=20, seed=1)
        >>> round(sj.fit(log).process("hpp").renewal.mean())  # the MTBF
        49
        """
        if state not in self.by_state:
            if not self.states:
                raise InputError("a log of failures has no states", remedy="Leave it out.", place=("state",))
            if state is None:
                raise InputError("needs a 'state'", remedy=f"Choose from {listing(self.states)}.")
            raise unknown("state", state, self.states)
        kind, fit = chosen(self.by_state[state], model)
        fit_components.refuse_virtual_age(kind, "a Process")
        return kind.process(UnitRates(kind, fit, self.record_ends, state).of_fleet()[0], fit.period)

    def predict(
        self,
        horizon: float,
        *,
        model: str | Mapping[str, str] | None = None,
        confidence: float | None = None,
        seed: int = 0,
        unit: str | None = None,
    ) -> Forecast:
        """The number of failures to come in all units together, or in one, with a prediction interval.

        For a Poisson process the expected number is Σ (Λ(a + horizon) − Λ(a)), over the ages a at which
        the units' records end. The interval allows for chance and for the errors of the parameters.
        For life data it is Σ (1 − S(a + horizon) / S(a)), over the items still running.
        Under the criterion "auto", and unless a model is named, it also allows for other plausible models,
        and the expected number is their weighted average.
        In a log of states, a failure is a move into a state of the lowest value.

        Parameters
        ----------
        horizon : float
            How much longer each unit runs, in the log's unit of time.
        model : str or mapping, optional
            The name of a fitted model; by default the best. For a log of states it may map states to models.
        confidence : float, optional
            The level of the interval; by default that of the fit.
        seed : int
            For the random draws of the parameters.
        unit : str, optional
            The name of one unit; by default all that are not retired.

        Returns
        -------
        Forecast
            It has the `expected` number, and the `lower` and `upper` limits of the interval.

        Examples
        --------
        >>> log = sj.Process(trend=sj.PowerLaw(2, scale=100)).simulate(500, units=8, seed=1)
        >>> forecast = sj.fit(log).predict(100, model="crow_amsaa")
        >>> round(forecast.expected), forecast.lower, forecast.upper
        (90, 65, 120)
        """
        horizon, seed = checks.positive("horizon", horizon), checks.whole("seed", seed, least=0)
        confidence = self.confidence if confidence is None else checks.confidence("confidence", confidence)
        self._refuse_unit_of_life_data(unit)
        asked = (horizon, None if unit is None else str(unit), confidence, seed)
        if self.states:
            return Question(self._ends, *asked).of_states(self.states, model)
        if isinstance(model, Mapping):
            raise InputError("must be one name: a log of failures has no states", place=("model",))
        if self.survivors and chosen(self, model)[0].life:
            return life_forecast(self, self.survivors, model, horizon, confidence, seed)
        return Question(self._ends, *asked).of_failures(self, model)

    def _refuse_unit_of_life_data(self, unit: str | None) -> None:
        if self.life and unit is not None:
            raise InputError("is for repairable units, not for life data", place=("unit",))

    @property
    def _ends(self) -> RecordEnds:
        if self.record_ends is None:
            raise InputError(
                "this stored result does not say where each record ends", remedy="Fit the log again."
            )
        return self.record_ends

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        from sojourn.results import fit_tables, group_tables, life_tables

        tables = fit_tables.makers(self.by_state, self.forecast)
        if self.life:
            tables |= life_tables.makers(self, self.survival)
        if self.grouping:
            each = {name: group._table_makers() for name, group in self.groups.items()}
            return {**group_tables.makers(self.grouping, self.group_test, each), **tables}
        return tables

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        head = {key: data[key] for key in ("format", "kind")}  # with which a group can be stored alone
        return data | {"groups": {name: head | group for name, group in data["groups"].items()}}
