"""How uncertain the parameters of a fitted component are."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from sojourn.errors import InputError, unknown, within
from sojourn.laws.base import Law
from sojourn.laws.trends import Additive
from sojourn.model.fields import set_fields
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats, frozen

Path = tuple[str, ...]

_ROUNDING = 1e-4  # of a correlation, so that a matrix copied with six digits passes


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """The covariance of some of a component's parameters, as a fit estimates it.

    `FitResult.component` sets it. With `analyze(..., draws=N)` the parameters are drawn N times, and the
    results get uncertainty bands. A positive parameter θ is drawn as θ · exp(δ / θ), where the deviations
    δ are normal with this covariance. Under a trend, a duration of which only the `shape` or `sigma` is
    listed keeps its mean, because the trend sets the level.

    Parameters
    ----------
    parameters : sequence of sequence of str
        The path of each parameter: the state, then "duration", "trend" or "next", then the keys of a model
        file, as in `("up", "trend", "power_law", "shape")` or `("up", "next", "failed")`. The terms of an
        additive trend count from "1".
    covariance : sequence of sequence of float
        The covariance matrix, in that order. Its diagonal holds the squares of the standard errors.

    References
    ----------
    The manual: "Fitting", section "Uncertainty in a component file", and "Comparing designs".

    Examples
    --------
    An MTTF of 1,000 with a standard error of 200:

    >>> mean = ("up", "duration", "exponential", "mean")
    >>> uncertainty = sj.Uncertainty(parameters=[mean], covariance=[[200**2]])
    >>> pump = sj.Component(mttf=1000, mttr=10, uncertainty=uncertainty)
    >>> uncertainty.estimates(pump.states)
    array([1000.])
    """

    parameters: Sequence[Sequence[str]]
    covariance: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        paths = _checked_paths(self.parameters)
        set_fields(self, parameters=paths, covariance=_checked_rows(self.covariance, len(paths)))
        _ = self.factor

    @cached_property
    def factor(self) -> Floats:
        """F with F Fᵀ = covariance. It goes through the correlations, as the scales may differ by 1e24."""
        covariance = floats(self.covariance)
        if (covariance.diagonal() < 0).any():
            raise InputError("a variance on the diagonal is negative", place=("covariance",))
        deviation = np.sqrt(covariance.diagonal())
        divisor = np.where(deviation > 0, deviation, 1.0)
        with np.errstate(over="ignore"):
            correlation = np.clip(covariance / divisor[:, None] / divisor, -2, 2)
        if np.abs(correlation - correlation.T).max() > _ROUNDING:
            raise InputError("must be symmetric", place=("covariance",))
        sizes, axes = np.linalg.eigh(correlation)
        if sizes[0] < -_ROUNDING:
            raise InputError(
                "is not a covariance matrix: it gives some combination a negative variance",
                remedy="Check the entries off the diagonal.",
                place=("covariance",),
            )
        # The symmetric root is unique, so a seed gives the same draws with any linear algebra library.
        return frozen(deviation[:, None] * (axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T)

    def estimates(self, states: Mapping[str, object]) -> Floats:
        """The value that each parameter has in a component. A path that leads to no number is refused.

        Parameters
        ----------
        states : mapping of str to State
            The `states` of the component.
        """
        values = []
        for index, path in enumerate(self.parameters):
            with within("parameters", index):
                values.append(_value_at(states, path))
        return floats(values)


def _checked_paths(parameters: object) -> tuple[Path, ...]:
    entries = checks.items("parameters", parameters)
    paths: dict[Path, None] = {}
    with within("parameters"):
        for index, entry in enumerate(entries):
            path = tuple(checks.name(key, index) for key in checks.items(index, entry))
            if path in paths:
                raise InputError(f"{'.'.join(path)} is listed twice", place=(index,))
            paths[path] = None
    return tuple(paths)


def _checked_rows(covariance: object, size: int) -> tuple[tuple[float, ...], ...]:
    entries = checks.items("covariance", covariance)
    with within("covariance"):
        rows = [checks.items(index, row) for index, row in enumerate(entries)]
        if len(rows) != size or any(len(row) != size for row in rows):
            raise InputError(f"must have {size} rows of {size} numbers, one for each parameter")
        for index, row in enumerate(rows):
            for column, entry in enumerate(row):
                # A variance is a square, and may pass the limit on the size of other numbers.
                if not (isinstance(entry, float) and math.isfinite(entry)):
                    with within(index):
                        checks.number(column, entry)
    return tuple(tuple(float(entry) for entry in row) for row in rows)


def _value_at(states: Mapping[str, object], path: Sequence[str]) -> float:
    node: Any = states
    for key in path:
        branches = _branches(node)
        if key not in branches:
            error = unknown("key", key, branches)
            raise InputError(
                f"the component has no parameter {'.'.join(path)}: {error.cause}",
                remedy=f"{error.remedy} If the model was changed, remove 'uncertainty' or fit again.",
            )
        node = branches[key]
    if not isinstance(node, Real):
        raise InputError(f"{'.'.join(path)} is not a single number", remedy="Name one parameter.")
    return float(node)


def _branches(node: Any) -> Mapping[str, Any]:
    """What lies one key further down, as a model file nests it."""
    if isinstance(node, Mapping):
        return node
    if isinstance(node, Additive):
        terms = enumerate(node.terms, start=1)
        return {node.key: {str(n): {"weight": weight, **_branches(trend)} for n, (weight, trend) in terms}}
    if isinstance(node, Law):
        return {node.key: node.parameters} if hasattr(node, "key") else {}
    return {key: part for key in ("duration", "trend", "next") if (part := getattr(node, key, None))}
