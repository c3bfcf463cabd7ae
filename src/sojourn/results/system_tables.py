"""A system's result as tidy tables: one observation a row, each value beside its error."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sojourn.errors import InputError, unknown
from sojourn.results.histories import Total
from sojourn.results.quantities import MEASURES, Quantities, level_labels
from sojourn.results.ranking import order, ranks
from sojourn.runtime.arrays import Floats

if TYPE_CHECKING:
    from sojourn.results.system import SystemResult

Rows = tuple[Mapping[str, Sequence[Any]], Floats]
"""The labels of some rows, column by column, and their values."""


def makers(result: SystemResult) -> dict[str, Callable[[], pd.DataFrame]]:
    tables: dict[str, Callable[[SystemResult], pd.DataFrame]] = {}
    if result.average.importance:
        tables |= {"ranking": _all_rankings, "lead_changes": _lead_changes}
    groups = {"system": _system, "components": _means, "states": _states, "levels": _levels}
    tables |= {name: partial(_averages, rows) for name, rows in groups.items()}
    if result.average.importance:
        groups["importance"] = _importance
    tables |= {f"{name}_over_time": partial(_curves, rows) for name, rows in groups.items()}
    tables["totals"] = _totals
    optional = {"first_drop": _first_drop, "cost": _cost, "crews": _crews}
    tables |= {name: make for name, make in optional.items() if getattr(result, name)}
    if result.uncertainty:
        tables |= {"uncertainty": _uncertainty, "uncertainty_over_time": _uncertainty_over_time}
    if result.uncertainty and result.uncertainty.first:
        tables["ranks_first"] = _ranks_first
    return {name: partial(make, result) for name, make in tables.items()}


def ranking(result: SystemResult, measure: str) -> pd.DataFrame:
    values = _measure(result, result.average, measure)
    errors = result.average_errors.importance[measure]
    columns = {"rank": ranks(values, errors), "component": list(result.state_names)}
    frame = pd.DataFrame(columns | {"average": values, "error": errors})
    if result.steady_state:
        frame["steady_state"] = result.steady_state.importance.get(measure, np.nan)
    return frame.iloc[order(values)].reset_index(drop=True)


def importance_over_time(result: SystemResult, measure: str) -> pd.DataFrame:
    values = _measure(result, result.curves, measure).T
    return pd.DataFrame(values, index=pd.Index(result.time, name="time"), columns=list(result.state_names))


def _measure(result: SystemResult, quantities: Quantities, measure: str) -> Floats:
    if measure in quantities.importance:
        return quantities.importance[measure]
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    if not quantities.importance:
        raise InputError("this result was computed without importance")
    if measure in result.average.importance:
        raise InputError(f"{measure!r} exists only as an average", remedy="Use .ranking().")
    raise InputError(f"{measure!r} needs a demand, and the model has none")


def _system(result: SystemResult, quantities: Quantities, like: Quantities) -> Rows:
    absent = np.full_like(like.system["mean"], np.nan)
    return {"quantity": list(like.system)}, np.array(
        [quantities.system.get(key, absent) for key in like.system]
    )


def _means(result: SystemResult, quantities: Quantities, like: Quantities) -> Rows:
    return {"component": list(result.state_names)}, quantities.means


def _states(result: SystemResult, quantities: Quantities, like: Quantities) -> Rows:
    pairs = [(name, state) for name, states in result.state_names.items() for state in states]
    return {
        "component": [name for name, _ in pairs],
        "state": [state for _, state in pairs],
    }, quantities.states


def _levels(result: SystemResult, quantities: Quantities, like: Quantities) -> Rows:
    labels = level_labels(like.level_values)
    own = dict(zip(level_labels(quantities.level_values), quantities.levels, strict=True))
    absent = np.zeros_like(like.system["mean"])
    return {"output": [float(label) for label in labels]}, np.array(
        [own.get(label, absent) for label in labels]
    )


def _importance(result: SystemResult, quantities: Quantities, like: Quantities) -> Rows:
    names, measures = list(result.state_names), list(like.importance)
    labels = {"measure": [measure for measure in measures for _ in names], "component": names * len(measures)}
    return labels, np.concatenate([quantities.importance[measure] for measure in measures])


_Picker = Callable[["SystemResult", Quantities, Quantities], Rows]


def _averages(rows: _Picker, result: SystemResult) -> pd.DataFrame:
    labels, values = rows(result, result.average, result.average)
    errors = rows(result, result.average_errors, result.average)[1]
    frame = pd.DataFrame({**labels, "average": values, "error": errors})
    if result.steady_state:
        frame["steady_state"] = rows(result, result.steady_state, result.average)[1]
    return frame


def _curves(rows: _Picker, result: SystemResult) -> pd.DataFrame:
    labels, values = rows(result, result.curves, result.curves)
    errors = rows(result, result.curve_errors, result.curves)[1]
    frame = pd.DataFrame(labels)
    frame = frame.loc[frame.index.repeat(len(result.time))].reset_index(drop=True)
    return frame.assign(time=np.tile(result.time, len(values)), value=values.ravel(), error=errors.ravel())


def _all_rankings(result: SystemResult) -> pd.DataFrame:
    frames = {measure: ranking(result, measure) for measure in result.average.importance}
    return pd.concat(frames, names=["measure"]).reset_index(level=0).reset_index(drop=True)


def _lead_changes(result: SystemResult) -> pd.DataFrame:
    columns = ["measure", "time", "error", "before", "after"]
    return pd.DataFrame([asdict(change) for change in result.lead_changes], columns=columns)


def _totals(result: SystemResult) -> pd.DataFrame:
    totals: dict[str, Total] = {"delivered": result.delivered}
    if result.cost:
        totals["cost"] = result.cost.total
    statistics = {name: {"mean": total.mean, **(total.percentiles or {})} for name, total in totals.items()}
    if result.first_drop:
        statistics["first_drop"] = dict(result.first_drop.percentiles)
    return pd.DataFrame(
        {"quantity": name, "statistic": statistic, **asdict(estimate)}
        for name, estimates in statistics.items()
        for statistic, estimate in estimates.items()
    )


def _first_drop(result: SystemResult) -> pd.DataFrame:
    assert result.first_drop
    return pd.DataFrame(
        {"time": result.time, "value": result.first_drop.cdf, "error": result.first_drop.error}
    )


def _cost(result: SystemResult) -> pd.DataFrame:
    assert result.cost
    return pd.DataFrame(
        [asdict(item) for item in result.cost.breakdown], columns=["kind", "name", "value", "error"]
    )


def _crews(result: SystemResult) -> pd.DataFrame:
    return pd.DataFrame(
        {"crew": name, "quantity": field.name, **asdict(getattr(use, field.name))}
        for name, use in result.crews.items()
        for field in fields(use)
    )


def _uncertainty(result: SystemResult) -> pd.DataFrame:
    assert result.uncertainty
    return pd.DataFrame(
        {"quantity": quantity, **{key: float(value) for key, value in asdict(band).items()}}
        for quantity, band in result.uncertainty.average.items()
    )


def _uncertainty_over_time(result: SystemResult) -> pd.DataFrame:
    assert result.uncertainty
    bands = [(quantity, "", band) for quantity, band in result.uncertainty.curves.items()]
    for measure, of_components in result.uncertainty.importance.items():
        bands += [(measure, name, band) for name, band in of_components.items()]
    frames = [
        pd.DataFrame({"quantity": quantity, "component": name, "time": result.time, **asdict(band)})
        for quantity, name, band in bands
    ]
    return pd.concat(frames, ignore_index=True)


def _ranks_first(result: SystemResult) -> pd.DataFrame:
    assert result.uncertainty
    return pd.DataFrame(
        {"measure": measure, "component": name, "probability": probability}
        for measure, chances in result.uncertainty.first.items()
        for name, probability in chances.items()
    )
