"""`sojourn.fit`: read a log, and fit models to it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from sojourn.files.logs.read import read_log
from sojourn.fitting.engine import fit_log

if TYPE_CHECKING:
    from sojourn.files.logs.filters import Where
    from sojourn.files.logs.timeline import Moment
    from sojourn.files.tables.read import TableSource
    from sojourn.results.fit import FitResult


def fit(
    log: TableSource,
    *,
    models: str | Iterable[str] | None = None,
    period: float | None = None,
    values: Mapping[str, float] | None = None,
    clock: str | None = None,
    resolution: float | None = None,
    confidence: float = 0.95,
    profile: bool = False,
    criterion: str = "aic",
    forecast: float | None = None,
    seed: int = 0,
    columns: Mapping[str, str] | None = None,
    where: Where | None = None,
    origin: Moment | None = None,
    until: Moment | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> FitResult:
    """Fit models to a log of failures, counts, states or outages: a DataFrame, or the path of a table.

    How to fit:

    - `models` names those to try; by default all. `period`, in the log's unit of time, adds `seasonal`.
    - `values` maps the states of a log of states to what the component delivers in each, and `clock`
      ("global" or "local") fixes the clock of their trends, which is otherwise chosen by likelihood.
    - `resolution` is the step to which times are rounded. It matters only where some are tied.
    - `confidence` is that of every interval, and one minus it the significance of the verdict.
      `profile` asks for profile-likelihood intervals.
    - `criterion` ("aic" or "bic") chooses the best model.
    - `forecast` is a length of time for which to predict failures, with random numbers from `seed`.

    How to read:

    - `columns` maps a role (unit, time, gap, event, state, start, end, duration or count) to a header.
    - `where` keeps some rows: `"site=north,south"`, `"cause!=test"`, a list of these, or a mapping.
    - `origin` is the time of age 0, `until` the end of observation, and `time_unit` the unit of ages.
    - `date_order`, `decimal`, `delimiter`, `encoding` and `sheet` settle what the file leaves open.
    """
    records = read_log(
        log,
        columns=columns,
        where=where,
        origin=origin,
        until=until,
        time_unit=time_unit,
        date_order=date_order,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
    )
    return fit_log(
        records,
        models=models,
        period=period,
        values=values,
        clock=clock,
        resolution=resolution,
        confidence=confidence,
        profile=profile,
        criterion=criterion,
        forecast=forecast,
        seed=seed,
        name=Path(log).name if isinstance(log, str | os.PathLike) else None,
    )
