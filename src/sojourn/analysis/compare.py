"""Designs side by side, with their differences and the errors of those."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.analysis.many import run_each
from sojourn.analysis.run import run
from sojourn.errors import InputError, MethodError, listing
from sojourn.model.cascade import Cascade
from sojourn.model.system import System
from sojourn.montecarlo.statistics import batch_error, with_unseen
from sojourn.results.base import Estimate
from sojourn.results.cascade import CascadeResult
from sojourn.results.comparison import Comparison, Variant
from sojourn.results.histories import Batches
from sojourn.results.quantities import AGAINST_DEMAND, OF_FAILURES
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Floats
from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import Settings
from sojourn.runtime.workers import Workers

_MORE_IS_BETTER = ("mean", "reliability", "lifetime_mean")
_KEYS: tuple[str, ...] = (
    "mean",
    *AGAINST_DEMAND,
    *OF_FAILURES,
    "production_availability",
    "supplied",
    "loss",
)
_STANDS_FOR = {"delivered": "mean", "production_availability": "loss", "supplied": "loss"}
"""The batch means that give a quantity's error, up to a factor and a constant."""
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Design:
    label: str
    model: System | Cascade
    settings: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class _Outcome:
    """The little of a result that a comparison needs, and so all that a worker sends back."""

    method: str
    runs: int | None
    unit: str | None
    warnings: tuple[str, ...]
    values: dict[str, Estimate]
    time: Floats
    curves: dict[str, Floats]
    curve_errors: dict[str, Floats]
    batches: Batches | None = None


def compare_designs(
    designs: Sequence[Design], settings: Settings, workers: Workers, progress: Progress
) -> Comparison:
    if len(designs) < 2:
        raise InputError("a comparison needs two designs or more", remedy="Give several models, or vary one.")
    if len({type(design.model) for design in designs}) > 1:
        raise InputError("a system cannot be compared with a cascade")
    output_unit, currency = (_common_label(designs, key) for key in ("output_unit", "currency"))
    only = ("lifetime",) if isinstance(designs[0].model, Cascade) else None
    outcomes = run_each(
        _analyse, replace(settings, importance=False, histories=0, only=only), designs, workers, progress
    )
    units = {outcome.unit for outcome in outcomes} - {None}
    if len(units) > 1:
        raise InputError(f"the models' times are in different units: {listing(sorted(map(str, units)))}")
    keys = [key for key in outcomes[0].values if all(key in outcome.values for outcome in outcomes)]
    same_horizon = len({float(outcome.time[-1]) for outcome in outcomes}) == 1
    criterion = _criterion(outcomes, keys, same_horizon)
    sign = -1 if criterion in _MORE_IS_BETTER else 1
    best = int(np.argmin(np.nan_to_num([sign * o.values[criterion].value for o in outcomes], nan=np.inf)))
    curves = [key for key in outcomes[0].curves if all(key in outcome.curves for outcome in outcomes)]
    variants = tuple(
        Variant(
            label=design.label,
            settings=design.settings,
            method=outcome.method,
            values={key: outcome.values[key] for key in keys},
            differences={key: _difference(outcome, outcomes[0], key) for key in keys},
            from_best=_difference(outcome, outcomes[best], criterion),
            time=outcome.time,
            curves={key: outcome.curves[key] for key in curves},
            curve_errors={key: outcome.curve_errors[key] for key in curves},
            model=design.model,
        )
        for design, outcome in zip(designs, outcomes, strict=True)
    )
    runs = max((outcome.runs for outcome in outcomes if outcome.runs), default=None)
    names = {design.model.name for design in designs}
    return Comparison(
        name=names.pop() if len(names) == 1 else None,
        unit=units.pop() if units else None,
        output_unit=output_unit,
        currency=currency,
        variants=variants,
        criterion=criterion,
        best=variants[best].label,
        tied=tuple(v.label for at, v in enumerate(variants) if at != best and _within_error(v, criterion)),
        runs=runs,
        seed=settings.seed if runs else None,
        warnings=_warnings(designs, outcomes, keys, same_horizon),
    )


def _common_label(designs: Sequence[Design], key: str) -> str | None:
    labels = {label for design in designs if (label := getattr(design.model, key, None))}
    if len(labels) > 1:
        raise InputError(f"the models differ in {key!r}: {listing(sorted(labels))}", remedy="Use one in all.")
    return labels.pop() if labels else None


def _analyse(settings: Settings, design: Design, workers: Workers, progress: Progress) -> _Outcome:
    try:
        result = run(design.model, settings, workers, progress)
    except MethodError as error:
        raise MethodError(f"{design.label}: {error}") from None
    if isinstance(result, SystemResult) and isinstance(design.model, System):
        return _of_system(result, design.model)
    assert isinstance(result, CascadeResult)
    return _of_cascade(result)


def _of_system(result: SystemResult, system: System) -> _Outcome:
    averages, errors = result.average.system, result.average_errors.system
    keys = [key for key in _KEYS if key in averages]
    values = {key: Estimate(float(averages[key]), float(errors[key])) for key in keys}
    values["delivered"] = result.delivered.mean
    if (drop := result.first_drop) and system.layout.is_mission:
        values["reliability"] = Estimate(1 - float(drop.cdf[-1]), float(drop.error[-1]))
    if drop and drop.mean:
        values["mttf"] = drop.mean
    if result.cost:
        values["cost"] = result.cost.total.mean
    curves = {key: result.curves.system[key] for key in _KEYS[:3] if key in keys}
    curve_errors = {key: result.curve_errors.system[key] for key in curves}
    return _Outcome(
        result.method,
        result.runs,
        result.unit,
        result.warnings,
        values,
        result.time,
        curves,
        curve_errors,
        result.batches,
    )


def _of_cascade(result: CascadeResult) -> _Outcome:
    lifetime = result.lifetime
    assert lifetime is not None
    values = {
        "lifetime_probability": Estimate(lifetime.probability, lifetime.error.probability),
        "lifetime_mean": Estimate(lifetime.mean, lifetime.error.mean),
    }
    curves, curve_errors = {"lifetime_cdf": lifetime.cdf}, {"lifetime_cdf": lifetime.error.cdf}
    return _Outcome(
        result.method, result.runs, result.unit, result.warnings, values, result.time, curves, curve_errors
    )


def _criterion(outcomes: Sequence[_Outcome], keys: Sequence[str], same_horizon: bool) -> str:
    if "lifetime_probability" in keys:
        chances = [outcome.values["lifetime_probability"].value for outcome in outcomes]
        return "lifetime_probability" if np.ptp(chances) > 1e-9 * max(chances) else "lifetime_mean"
    if "cost" in keys and same_horizon and any(outcome.values["cost"].value for outcome in outcomes):
        return "cost"
    if "reliability" in keys and same_horizon:
        return "reliability"
    return "shortfall" if "shortfall" in keys else "mean"


def _difference(outcome: _Outcome, base: _Outcome, key: str) -> Estimate:
    """Where both were simulated with the same random numbers, the error is that of the paired batches."""
    first, second = outcome.values[key], base.values[key]
    if outcome is base:
        return Estimate(0.0, 0.0)
    own, other = outcome.batches, base.batches
    paired = own and other and outcome.method == base.method and np.array_equal(own.runs, other.runs)
    if own and paired and _STANDS_FOR.get(key, key) in own.means:
        (means, size), (base_means, base_size) = _batches(outcome, key), _batches(base, key)
        error = batch_error((means - base_means) * own.runs, own.runs)
        return Estimate(first.value - second.value, float(with_unseen(error, max(size, base_size))))
    return Estimate(first.value - second.value, math.hypot(first.error, second.error))


def _batches(outcome: _Outcome, key: str) -> tuple[Floats, float]:
    """The mean of each batch, and how far one rare event would move the mean of all."""
    assert outcome.batches is not None
    scale = float(outcome.time[-1]) if key == "delivered" else 1.0
    if key == "production_availability":
        scale = 1 / ((outcome.values["supplied"].value + outcome.values["loss"].value) or math.inf)
    key = _STANDS_FOR.get(key, key)
    return np.nan_to_num(outcome.batches.means[key] * scale), outcome.batches.event_sizes[key] * scale


def _within_error(variant: Variant, criterion: str) -> bool:
    allowed = 2 * variant.from_best.error + _ROUNDING * abs(variant.values[criterion].value)
    return not abs(variant.from_best.value) > allowed


def _warnings(
    designs: Sequence[Design], outcomes: Sequence[_Outcome], keys: Sequence[str], same_horizon: bool
) -> tuple[str, ...]:
    common = [text for text in outcomes[0].warnings if all(text in outcome.warnings for outcome in outcomes)]
    warnings = common + [
        f"{design.label}: {text}"
        for design, outcome in zip(designs, outcomes, strict=True)
        for text in outcome.warnings
        if text not in common
    ]
    layouts = [design.model.layout for design in designs if isinstance(design.model, System)]
    if layouts and not same_horizon:
        warnings.append("The horizons differ, so totals such as the cost are not comparable.")
    if len({layout.demand for layout in layouts} - {None}) > 1:
        warnings.append("The demands differ, so each design is judged against its own.")
    for key, lacking in {"cost": "costs", "shortfall": "a demand"}.items():
        if key not in keys and any(key in outcome.values for outcome in outcomes):
            warnings.append(f"Only some of the designs have {lacking}, so the {key} is left out.")
    return tuple(warnings)
