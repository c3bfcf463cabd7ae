"""From the columns that the user names to a design matrix, or to the reason that they cannot be used."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, LimitError, counted, listing
from sojourn.model.fit_models.risk_intervals import RiskIntervals
from sojourn.model.logs import BLANK, Log, LogColumn
from sojourn.runtime.arrays import Bools, Floats, floats
from sojourn.runtime.options import spell


class Covariates:
    """`values` holds the units' x for each coefficient, and `references` each column's commonest word."""

    def __init__(self, log: Log, names: Iterable[str], intervals: RiskIntervals) -> None:
        self._log, self._intervals, self.references = log, intervals, dict[str, str]()
        self.values = {
            key: x for name in dict.fromkeys(names) for key, x in self._coded(name, log.columns[name])
        }

    @cached_property
    def _watched(self) -> Bools:
        return np.bincount(self._intervals.unit, self._intervals.length, len(self._log.units)) > 0

    @cached_property
    def _failed(self) -> Bools:
        return np.bincount(self._intervals.unit, self._intervals.count, len(self._log.units)) > 0

    def design(self) -> dict[str, Any]:
        """The fields of a `Sample`. Columns are centred and scaled, so that their units do not matter."""
        if not self.values:
            return {}
        given = np.column_stack(list(self.values.values()))
        centre, scale = given[self._watched].mean(axis=0), given[self._watched].std(axis=0)
        design = (given - centre) / scale
        self._require_independent(design[self._watched])
        return {"design": design, "design_origin": -centre / scale, "design_scale": scale}

    def _coded(self, name: str, column: LogColumn) -> Iterator[tuple[str, Floats]]:
        if (codes := column.of_unit) is None:
            remedy = "A covariate has one value for each unit. Give its usual value, or leave it out."
            raise _error(name, "changes within a unit", remedy)
        if blank := [self._log.units[unit] for unit in np.flatnonzero(codes == BLANK).tolist()]:
            remedy = f"Fill it in, or leave those units out with {spell('where')}."
            raise _error(name, f"has no value for {counted(len(blank), 'unit')}: {listing(blank)}", remedy)
        x = floats(codes if column.numbers is None else column.numbers[codes])
        if len(np.unique(x[self._watched])) < 2:
            cause = (
                f"is {column.texts[codes[self._watched.argmax()]]!r} for every unit, so it explains nothing"
            )
            raise _error(name, cause, "Leave it out.")
        if column.numbers is not None:
            for side, end in ("lowest", x[self._watched].min()), ("highest", x[self._watched].max()):
                if self._failed.any() and (x[self._failed] == end).all():
                    cause = f"has its {side} value, {end:g}, in every unit that failed"
                    raise _error(name, f"{cause}, so its rate ratio is 0 or infinite", "Leave it out.")
            yield name, x
            return
        sizes = np.bincount(codes[self._watched], minlength=len(column.texts))
        levels = sorted(np.flatnonzero(sizes), key=lambda level: (-sizes[level], column.texts[level]))
        if len(levels) > limits.COEFFICIENTS:
            raise LimitError(
                f"the covariate {name!r} has {len(levels):,} different words, such as "
                f"{_a_word(column)!r}, above the limit of {limits.COEFFICIENTS}",
                remedy="Join them into fewer classes. If it should hold numbers, correct that cell.",
            )
        if spared := [column.texts[level] for level in levels if not self._failed[codes == level].any()]:
            cause = f"has no failures where it is {listing(spared)}, so a rate ratio is 0 or infinite"
            remedy = f"Join that with another value, or leave those units out with {spell('where')}."
            raise _error(name, cause, remedy)
        self.references[name] = column.texts[levels[0]]
        yield from ((f"{name}={column.texts[level]}", floats(codes == level)) for level in levels[1:])

    def _require_independent(self, design: Floats) -> None:
        names = list(self.values)
        for index in range(1, len(names)):
            weights = np.linalg.lstsq(design[:, :index], design[:, index], rcond=None)[0]
            if (design[:, index] - design[:, :index] @ weights).std() < 1e-4:
                others = listing([names[earlier] for earlier in np.flatnonzero(np.abs(weights) > 1e-3)])
                cause = f"follows from {others} in these units (they are collinear)"
                raise _error(names[index], cause, "Their effects cannot be told apart. Leave one out.")


def _a_word(column: LogColumn) -> str:
    return next((text for text in column.texts if not text[-1:].isdigit()), column.texts[0])


def _error(name: str, cause: str, remedy: str) -> InputError:
    return InputError(f"the covariate {name!r} {cause}", remedy=remedy)
