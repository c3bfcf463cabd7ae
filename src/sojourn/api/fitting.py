"""Read a log, and fit models to it."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sojourn.api.signatures import LogFitOptions, keywords
from sojourn.files.logs.filters import parse_filters
from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.read import read_log
from sojourn.fitting.engine import fit_log
from sojourn.fitting.groups import fit_groups
from sojourn.fitting.options import FitOptions
from sojourn.fitting.states import state_values
from sojourn.model.logs import LifeLog, Log, StateLog
from sojourn.report.command import flags
from sojourn.results.fit_components import refuse_mttr, require_mttr, require_values
from sojourn.results.group_types import Types, group_types

if TYPE_CHECKING:
    from sojourn.files.tables.read import TableSource
    from sojourn.model.component import Component
    from sojourn.results.fit import FitResult


@keywords(LogFitOptions)
def fit(log: TableSource, options: LogFitOptions) -> FitResult:
    """Test a log for a trend, and fit models to it by maximum likelihood.

    The models are the homogeneous Poisson process (HPP), non-homogeneous ones (NHPP) such as the power
    law (Crow-AMSAA), renewal and trend-renewal processes, gamma frailty for unequal units, and Kijima's
    imperfect repair. By default the best is the simplest that the data support.

    For a Poisson process with the
    failure rate λ(t), the log-likelihood is Σ log λ(tᵢ) − ∫ λ(t) dt, over the time observed.
    All times among the options are in the log's unit of time.

    Parameters
    ----------
    log : DataFrame or path
        A log of failures, counts, states or outages, or life data; its columns say which. A file is CSV, TSV
        or a workbook.

    Returns
    -------
    FitResult
        The verdict on the trend, and each model's parameters with their confidence intervals.

    Raises
    ------
    InputError
        If the log or an option is invalid. The message names the row and the cause.

    References
    ----------
    The manual: "Fitting", "Life data" and "Logs".

    Examples
    --------
    >>> import pandas as pd
    >>> log = pd.DataFrame({"hours": [410, 620, 750, 830, 900, 940, 975, 990]})
    >>> result = sj.fit(log, columns={"time": "hours"}, until=1000, models=["constant", "power_law"])
    >>> result.verdict.finding, result.best
    ('deteriorating', 'power_law')
    >>> round(result.models["power_law"].parameters["shape"], 2)
    3.91

    Life data, in which S marks a suspension:

    >>> items = pd.DataFrame({"hours": [410, 620, 750, 830, 900], "status": list("FFFFS")})
    >>> round(sj.fit(items, models="weibull").models["weibull"].b10)
    456
    """
    return _fit(log, _read(log, options), options)


def fit_for_component(
    log: TableSource, options: LogFitOptions, *, build: bool, mttr: float | None, age: float | None
) -> tuple[FitResult, Component | Types | None, list[str]]:
    """The fit, its component or types if they are to be built, and the options that are unused if not."""
    records = _read(log, options)
    wanted: dict[str, Any] = {"mttr": mttr, "age": age}
    if not isinstance(records, StateLog):  # a log of states needs these two for the fit itself
        wanted = {"values": options.values, "clock": options.clock} | wanted
        options = replace(options, values=None, clock=None)
    wanted = {name: given for name, given in wanted.items() if given is not None}
    if not build:
        idle = ["unit"] if options.unit is not None and options.forecast is None else []
        return _fit(log, records, options), None, [*wanted, *idle]
    if isinstance(records, StateLog):  # ask for what the component will lack before the fit, not after it
        refuse_mttr(mttr)
        require_values(state_values(records, options.values))
    elif not isinstance(records, LifeLog):
        require_mttr(mttr)
    result = _fit(log, records, options)
    return (
        result,
        group_types(result, wanted) if result.grouping else result.component(**wanted, unit=options.unit),
        [],
    )


def _fit(source: TableSource, log: Log, options: LogFitOptions) -> FitResult:
    changed = {
        name: getattr(options, name)
        for name, _, default, _ in (*LogOptions.declared(), *FitOptions.declared())
        if default is None or getattr(options, name) != default
    }
    for option in ("where", "failures", "pm"):
        changed[option] = [str(rule) for rule in parse_filters(getattr(options, option))]
    changed["seed"] = None if options.forecast is None else options.seed
    changed["assets"] = _file_name(options.assets)
    fit_one = partial(fit_log, name=_file_name(source), flags=flags(**changed))
    return fit_groups(log, options, fit_one) if options.grouped_by else fit_one(log, options)


def _read(source: TableSource, options: LogFitOptions) -> Log:
    """The column of groups is carried first."""
    return read_log(source, options, [*filter(None, [options.grouped_by]), *(options.covariates or ())])


def _file_name(source: object) -> str | None:
    return Path(source).name if isinstance(source, str | os.PathLike) else None
