"""Durations, trends and choices as the rows that the kernels draw from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sojourn.errors import LimitError
from sojourn.laws import durations, trends
from sojourn.laws.durations import Duration
from sojourn.laws.normal import Normal
from sojourn.laws.phase_type import PhaseType
from sojourn.laws.steps import SAME_INSTANT, Steps
from sojourn.laws.trends import Trend
from sojourn.runtime.arrays import Floats, floats
from sojourn.simulation.encoding import quantiles, tabulation
from sojourn.simulation.kernels import laws as kinds
from sojourn.simulation.kernels import variates
from sojourn.simulation.kernels.laws import Law, Laws, Phase, Term

Entry = dict[str, Any]

_LOG2_E = 1 / math.log(2)
_LEAST_ACCEPTANCE = 0.02  # of drawing again until a stay outlasts what is used; below it, a table serves
_MOST_JUMPS = 1_000  # in a mean walk through phases; above it, a table serves


class DistributionTables:
    """Collects the laws of a model. Each is entered once, and then known by its index.

    Only a law of exactly a built-in class has a sampler of its own: a subclass may mean something else.
    """

    def __init__(self, *, own_tables: int = 0) -> None:
        self._cubics: list[Floats] = []
        self._spare_tables = own_tables
        self._known: dict[Any, int] = {}
        self._laws: list[Entry] = []
        self._phases: list[Entry] = []
        self._terms: list[Entry] = []
        self._knots: list[Floats] = [np.empty((3, 0))]
        self._knot_count = 0
        self._outcomes: list[int] = []
        self._cumulative: list[float] = []

    def finish(self) -> Laws:
        x, y, slope = np.concatenate(self._knots, axis=1)
        standard = quantiles.standard_cubics()
        return Laws(
            laws=Law.table(self._laws),
            phases=Phase.table(self._phases),
            terms=Term.table(self._terms),
            cubics=np.concatenate([standard, *self._cubics]) if self._cubics else standard,
            knot_x=x,
            knot_y=y,
            knot_slope=slope,
            outcomes=self._outcomes,
            cumulative=self._cumulative,
            same_instant=SAME_INSTANT,
        )

    def choice(self, weights: Sequence[float] | Floats, outcomes: Sequence[int] | None = None) -> int:
        """A choice among the outcomes (by default 0, 1, …) in proportion to their weights."""
        pairs = [(w, o) for w, o in zip(weights, outcomes or range(len(weights)), strict=True) if w > 0]
        start, total, running = len(self._outcomes), math.fsum(weight for weight, _ in pairs), 0.0
        self._outcomes.append(start + 1 + len(pairs))
        self._cumulative.append(0.0)
        for weight, outcome in pairs:
            running += weight
            self._outcomes.append(outcome)
            self._cumulative.append(running / total)
        return start

    def duration(self, law: Duration | None, *, used: float = 0.0, residual: bool = False) -> int:
        """The law itself; or of what is left when `used` is gone; or the `residual` in equilibrium."""
        if law is None or type(law) is durations.Exponential:
            used, residual = 0.0, False
        key = _identity(law), used, residual
        if key not in self._known:
            if law is None:
                row: Entry = {"kind": kinds.FIXED, "scale": math.inf}
            else:
                row = self._residual(law) if residual else self._rest(law, used) if used else self._whole(law)
            self._known[key] = len(self._laws)
            self._laws.append(row)
        return self._known[key]

    def trend(self, trend: Trend, limit: float) -> int:
        """The trend, for clocks that read at most `limit`."""
        parts = _parts(trend, 1.0) or [(1.0, trends.ConstantRate(0.0))]
        key = _identity(trend), None if all(_is_built_in(part) for _, part in parts) else limit
        if key not in self._known:
            self._known[key] = first = len(self._terms)
            for weight, part in parts:
                self._terms.append(
                    self._term(part, limit) | {"weight": weight, "last": first + len(parts) - 1}
                )
        return self._known[key]

    def _whole(self, law: Any) -> Entry:
        match type(law):
            case durations.Exponential:
                return {"kind": kinds.QUANTILE, "scale": law.mean(), "start": variates.EXPONENTIAL_TABLE}
            case durations.Weibull if not law.location:
                row = {"kind": kinds.LOG_QUANTILE, "start": variates.LOG_EXPONENTIAL_TABLE}
                row = self._cubics_for(durations.Weibull, shape=law.shape, scale=1.0) or row | {
                    "shape": _LOG2_E / law.shape
                }
                return row | {"scale": law.scale}
            case durations.Lognormal:
                row = {
                    "kind": kinds.LOG_QUANTILE,
                    "start": variates.NORMAL_TABLE,
                    "shape": _LOG2_E * law.sigma,
                }
                return (self._cubics_for(durations.Lognormal, mu=0.0, sigma=law.sigma) or row) | {
                    "scale": math.exp(law.mu)
                }
            case durations.Gamma:
                return {"kind": kinds.GAMMA, "scale": law.scale, "shape": law.shape}
            case durations.Fixed:
                return {"kind": kinds.FIXED, "scale": law.value}
            case durations.Uniform:
                return self._table(floats([law.low, law.high]), floats([0, 1]))
            case durations.Triangular:
                width = law.high - law.low
                rising = (law.mode - law.low) / width
                return {"kind": kinds.TRIANGULAR, "low": law.low, "scale": width, "shape": rising}
        return self._walk(law) or self._table(*tabulation.of_duration(law))

    def _cubics_for(self, family: type[Duration], **parameters: float) -> Entry | None:
        """The first few shapes get tables of their own, which give the same draws without a power."""
        key = family, *parameters.values()
        if key not in self._known and self._spare_tables:
            self._spare_tables -= 1
            try:
                cubics = quantiles.cubics_of(family(**parameters))
            except LimitError:  # so skewed that it has no usable mean at scale 1
                cubics = None
            if cubics is not None:
                self._known[key] = variates.STANDARD_TABLES + len(self._cubics)
                self._cubics.append(cubics)
        return {"kind": kinds.QUANTILE, "start": self._known[key]} if key in self._known else None

    def _rest(self, law: Duration, used: float) -> Entry:
        if law.sf(used) >= _LEAST_ACCEPTANCE:
            return self._laws[self.duration(law)] | {"used": used}
        return self._table(*tabulation.of_duration(law, used))

    def _residual(self, law: Any) -> Entry:
        """A uniform share of a draw that is biased by its length."""
        match type(law):
            case durations.Weibull if not law.location:
                biased = {"kind": kinds.GAMMA, "shape": 1 + 1 / law.shape, "power": 1 / law.shape}
            case durations.Lognormal:
                biased = {"scale": math.exp(law.mu + law.sigma**2)}
            case durations.Gamma:
                biased = {"shape": law.shape + 1}
            case durations.Fixed | durations.Empirical:
                values, masses = law.atoms()
                return self._table(*tabulation.of_atoms(values, masses * values)) | {"spread": True}
            case _:
                return self._walk(law, residual=True) or self._table(*tabulation.of_residual(law))
        return self._whole(law) | biased | {"spread": True}

    def _table(self, x: Floats, y: Floats) -> Entry:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            slopes = np.nan_to_num(np.diff(x) / np.diff(y))
        return {"kind": kinds.TABLE} | self._add_knots(x, y, slopes)

    def _add_knots(self, x: Floats, y: Floats, slopes: Floats) -> Entry:
        self._knots.append(floats([x, y, np.append(slopes, 0.0)]))
        self._knot_count += len(x)
        return {"start": self._knot_count - len(x), "stop": self._knot_count}

    def _walk(self, law: Duration, *, residual: bool = False) -> Entry | None:
        """The row of a phase-type law whose walks are short enough."""
        if type(law) is not PhaseType:
            return None
        from sojourn.simulation.encoding.phases import Walk

        walk = Walk(law)
        opening = walk.time_spent if residual else law.initial
        if not 0 <= walk.visits(opening).sum() <= _MOST_JUMPS * opening.sum():
            return None
        first = len(self._phases)
        for mean, targets, rates in walk.phases():
            outcomes = [first + target if target >= 0 else -1 for target in targets]
            self._phases.append({"mean": mean, "choice": self.choice(rates, outcomes)})
        weights = [*opening, 0.0 if residual else law.atoms()[1].sum()]
        return {"kind": kinds.PHASES, "start": self.choice(weights, [*range(first, len(self._phases)), -1])}

    def _term(self, trend: Any, limit: float) -> Entry:
        if trend.steady_rate is not None:
            return {"kind": kinds.LINEAR, "a": trend.steady_rate, "d": math.inf}
        match type(trend):
            case trends.PowerLaw:
                return {"kind": kinds.POWER, "a": trend.shape, "b": trend.scale}
            case trends.LogLinear:
                return {"kind": kinds.LOG_LINEAR, "a": trend.intercept, "b": trend.slope}
            case trends.Linear:
                root = max(-trend.intercept / trend.slope, 0.0)
                first, last = (root, math.inf) if trend.slope > 0 else (0.0, root)
                initial = max(trend.intercept, 0.0)
                return {"kind": kinds.LINEAR, "a": initial, "b": trend.slope, "c": first, "d": last}
            case trends.Seasonal:
                speed, peak = math.pi / trend.period, trend.peak % trend.period
                shape = {"a": trend.amplitude, "b": speed, "c": peak, "d": math.sin(-2 * speed * peak)}
                return {"kind": kinds.SEASONAL} | shape
            case trends.Piecewise:
                return self._steps(trend.steps)
        x, y = tabulation.of_trend(trend, limit)
        return {"kind": kinds.STEPS} | self._add_knots(x, y, np.diff(y) / np.diff(x))

    def _steps(self, steps: Steps) -> Entry:
        x = floats([*steps.times, steps.period or 2 * steps.times[-1]])
        y = np.concatenate([[0.0], np.cumsum(np.diff(x) * steps.values)])
        return {"kind": kinds.STEPS, "a": bool(steps.period)} | self._add_knots(x, y, floats(steps.values))


def _is_built_in(law: object) -> bool:
    return type(law).__module__ in (
        durations.__name__,
        trends.__name__,
        PhaseType.__module__,
        Normal.__module__,
    )


def _identity(law: object) -> object:
    """A user's class need not declare its parameters, and then its instances would all be equal."""
    plain = _is_built_in(law) and type(law) is not trends.Additive
    return law if plain else id(law)


def _parts(trend: Trend, weight: float) -> list[tuple[float, Trend]]:
    if type(trend) is not trends.Additive:
        return [(weight, trend)]
    return [part for share, term in trend.terms if share > 0 for part in _parts(term, weight * share)]
