"""A system's result as tidy tables: one observation a row, each value beside its error."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sojourn.results.histories import CrewUse, FirstDrop, LifeCycleCost, Total
from sojourn.results.periods import Periods
from sojourn.results.quantities import ByName, Estimates, Quantities, StateNames, level_labels
from sojourn.results.ranking import order, ranked_values, ranks
from sojourn.results.uncertainty import ParameterUncertainty
from sojourn.runtime.arrays import Floats

Makers = dict[str, Callable[[], pd.DataFrame]]
Rows = tuple[Mapping[str, Sequence[Any]], Floats]
"""The labels of some rows, column by column, and their values."""


def of_quantities(averages: Estimates, curves: Estimates, time: Floats) -> Makers:
    groups = {"system": _system, "components": _means, "states": _states, "levels": _levels}
    tables: Makers = {name: partial(_averages, rows, averages) for name, rows in groups.items()}
    if averages.values.blocks:
        tables["blocks"] = partial(_averages, lambda _, own, like: _named("block", own.blocks), averages)
    if averages.values.groups:
        tables["groups"] = partial(_averages, lambda _, own, like: _named("group", own.groups), averages)
    if curves.values.importance:
        groups["importance"] = _importance
    return tables | {
        f"{name}_over_time": partial(_curves, rows, curves, time) for name, rows in groups.items()
    }


def of_periods(values: Periods, errors: Periods) -> Makers:
    def table(rows: Callable[[Periods], Rows]) -> pd.DataFrame:
        return _long(*rows(values), rows(errors)[1], start=values.start, end=values.end)

    def system(own: Periods) -> Rows:
        return {"quantity": list(own.system)}, np.array(list(own.system.values()))

    parts: Makers = {"parts_by_period": partial(table, lambda own: _named("part", own.parts))}
    return {"periods": partial(table, system)} | (parts if values.parts else {})


def of_uncertainty(drawn: ParameterUncertainty, time: Floats) -> Makers:
    tables: Makers = {
        "uncertainty": partial(_uncertainty, drawn),
        "uncertainty_over_time": partial(_uncertainty_over_time, drawn, time),
    }
    return tables | ({"ranks_first": partial(_ranks_first, drawn)} if drawn.first else {})


def ranking(averages: Estimates, measure: str) -> pd.DataFrame:
    values, errors = averages.values.importance[measure], averages.errors.importance[measure]
    ranked = ranked_values(measure, values)
    columns = {"rank": ranks(ranked, errors), "component": list(averages.names)}
    frame = pd.DataFrame(columns | {"average": values, "error": errors})
    if averages.steady_state:
        frame["steady_state"] = averages.steady_state.importance.get(measure, np.nan)
    return frame.iloc[order(ranked)].reset_index(drop=True)


def _system(names: StateNames, quantities: Quantities, like: Quantities) -> Rows:
    absent = np.full_like(like.system["mean"], np.nan)
    return {"quantity": list(like.system)}, np.array(
        [quantities.system.get(key, absent) for key in like.system]
    )


def _means(names: StateNames, quantities: Quantities, like: Quantities) -> Rows:
    return {"component": list(names)}, quantities.means


def _states(names: StateNames, quantities: Quantities, like: Quantities) -> Rows:
    pairs = [(name, state) for name, states in names.items() for state in states]
    return {
        "component": [name for name, _ in pairs],
        "state": [state for _, state in pairs],
    }, quantities.states


def _levels(names: StateNames, quantities: Quantities, like: Quantities) -> Rows:
    labels = level_labels(like.level_values)
    own = dict(zip(level_labels(quantities.level_values), quantities.levels, strict=True))
    absent = np.zeros_like(like.system["mean"])
    return {"output": [float(label) for label in labels]}, np.array(
        [own.get(label, absent) for label in labels]
    )


def _importance(names: StateNames, quantities: Quantities, like: Quantities) -> Rows:
    measures = list(like.importance)
    labels = {
        "measure": [measure for measure in measures for _ in names],
        "component": list(names) * len(measures),
    }
    return labels, np.concatenate([quantities.importance[measure] for measure in measures])


def _named(kind: str, entries: ByName) -> Rows:
    keys = [(name, key) for name, own in entries.items() for key in own]
    labels = {kind: [name for name, _ in keys], "quantity": [key for _, key in keys]}
    return labels, np.array([entries[name][key] for name, key in keys])


_Picker = Callable[[StateNames, Quantities, Quantities], Rows]


def _averages(rows: _Picker, averages: Estimates) -> pd.DataFrame:
    names, values, errors, steady_state = averages
    labels, average = rows(names, values, values)
    frame = pd.DataFrame({**labels, "average": average, "error": rows(names, errors, values)[1]})
    if steady_state:
        frame["steady_state"] = rows(names, steady_state, values)[1]
    return frame


def _curves(rows: _Picker, curves: Estimates, time: Floats) -> pd.DataFrame:
    labels, values = rows(curves.names, curves.values, curves.values)
    return _long(labels, values, rows(curves.names, curves.errors, curves.values)[1], time=time)


def _long(
    labels: Mapping[str, Sequence[Any]], values: Floats, errors: Floats, **times: Floats
) -> pd.DataFrame:
    """A row for each entry of values[label, time]."""
    frame = pd.DataFrame(labels)
    frame = frame.loc[frame.index.repeat(len(next(iter(times.values()))))].reset_index(drop=True)
    tiled = {key: np.tile(own, len(values)) for key, own in times.items()}
    return frame.assign(**tiled, value=values.ravel(), error=errors.ravel())


def rankings(averages: Estimates) -> pd.DataFrame:
    frames = {measure: ranking(averages, measure) for measure in averages.values.importance}
    return pd.concat(frames, names=["measure"]).reset_index(level=0).reset_index(drop=True)


def records(kind: Any, entries: Sequence[Any]) -> pd.DataFrame:
    """A row for each instance of the dataclass `kind`. There may be none."""
    return pd.DataFrame(map(asdict, entries), columns=[field.name for field in fields(kind)])


def totals(delivered: Total, cost: LifeCycleCost | None, drop: FirstDrop | None) -> pd.DataFrame:
    given = {"delivered": delivered} | ({"cost": cost.total} if cost else {})
    statistics = {name: {"mean": total.mean, **(total.percentiles or {})} for name, total in given.items()}
    if drop:
        statistics["first_drop"] = ({"mean": drop.mean} if drop.mean else {}) | dict(drop.percentiles)
    return pd.DataFrame(
        {"quantity": name, "statistic": statistic, **asdict(estimate)}
        for name, estimates in statistics.items()
        for statistic, estimate in estimates.items()
    )


def first_drop(drop: FirstDrop, time: Floats) -> pd.DataFrame:
    return pd.DataFrame({"time": time, "value": drop.cdf, "error": drop.error})


def sensitivity(values: Mapping[str, Mapping[str, float]], errors: Mapping[str, Any]) -> pd.DataFrame:
    """The largest in size come first, and those that are not known last."""
    frame = pd.DataFrame(
        {"component": name, "state": state, "value": value, "error": errors[name][state]}
        for name, states in values.items()
        for state, value in states.items()
    )
    return frame.sort_values("value", key=lambda column: -column.abs(), kind="stable", ignore_index=True)


def crews(uses: Mapping[str, CrewUse]) -> pd.DataFrame:
    return pd.DataFrame(
        {"crew": name, "quantity": field.name, **asdict(getattr(use, field.name))}
        for name, use in uses.items()
        for field in fields(use)
    )


def _uncertainty(drawn: ParameterUncertainty) -> pd.DataFrame:
    return pd.DataFrame(
        {"quantity": quantity, **{key: float(value) for key, value in asdict(band).items()}}
        for quantity, band in drawn.average.items()
    )


def _uncertainty_over_time(drawn: ParameterUncertainty, time: Floats) -> pd.DataFrame:
    bands = [(quantity, "", band) for quantity, band in drawn.curves.items()]
    for measure, of_components in drawn.importance.items():
        bands += [(measure, name, band) for name, band in of_components.items()]
    frames = [
        pd.DataFrame({"quantity": quantity, "component": name, "time": time, **asdict(band)})
        for quantity, name, band in bands
    ]
    return pd.concat(frames, ignore_index=True)


def _ranks_first(drawn: ParameterUncertainty) -> pd.DataFrame:
    return pd.DataFrame(
        {"measure": measure, "component": name, "probability": probability}
        for measure, chances in drawn.first.items()
        for name, probability in chances.items()
    )
