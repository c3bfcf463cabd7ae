"""Carry the uncertainty of fitted parameters through to the results, by analysing many draws of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn import limits
from sojourn.analysis.many import run_each
from sojourn.analysis.run import run_system
from sojourn.errors import InputError, LimitError
from sojourn.model.draws import draw_parameters
from sojourn.model.system import System
from sojourn.results.ranking import order, ranked_values
from sojourn.results.system import SystemResult
from sojourn.results.uncertainty import Band, ParameterUncertainty
from sojourn.runtime.arrays import Floats
from sojourn.runtime.progress import Progress, silent
from sojourn.runtime.settings import DEFAULT_TOLERANCE, Settings
from sojourn.runtime.workers import Workers

_CONFIDENCE = 0.9
_LEADING = 6  # components whose importance gets bands
_DRAW_TOLERANCE = 1e-5  # far below what the draws themselves resolve
_LEAST_RUNS = 1_000
_CURVES = 4 + 6 * _LEADING  # that are kept of each draw
_NOISY = 0.25  # of the variance between draws


@dataclass(frozen=True)
class _Study:
    system: System
    settings: Settings
    leading: Mapping[str, Sequence[int]]


@dataclass(frozen=True, eq=False)
class _Draw:
    curves: Mapping[str, Floats]
    average: Mapping[str, Floats]
    importance: Mapping[str, Floats]
    leaders: Mapping[str, list[int]]
    noise: Mapping[str, float]


def run_with_draws(
    system: System, settings: Settings, draws: int, workers: Workers, progress: Progress
) -> SystemResult:
    """The result at the fitted parameters, with the spread over `draws` draws of them."""
    fitted = tuple(name for name, component in system.components.items() if component.uncertainty)
    if not fitted:
        raise InputError(
            "no component has fitted parameters to draw",
            remedy="Use components that were saved from a fit: they keep its covariance.",
        )
    if (kept := draws * _CURVES * len(system.layout.time.grid)) > limits.RESULT_VALUES:
        raise LimitError(
            f"the draws would hold {kept:,} numbers, above the limit of {limits.RESULT_VALUES:,}",
            remedy="Ask for fewer draws or fewer times.",
        )
    result = run_system(system, settings, workers, silent)
    each = replace(
        settings,
        precision=None,
        sensitivity=False,
        histories=0,
        runs=result.runs and max(result.runs // 10, min(result.runs, _LEAST_RUNS)),
        tolerance=max(settings.tolerance or DEFAULT_TOLERANCE, _DRAW_TOLERANCE),
    )
    leading = {
        key: order(ranked_values(key, result.average.importance[key]))[:_LEADING].tolist()
        for key in result.curves.importance
    }
    found = run_each(_analyse_draw, _Study(system, each, leading), range(draws), workers, progress)
    names = list(result.state_names)
    uncertainty = ParameterUncertainty(
        draws=draws,
        confidence=_CONFIDENCE,
        fitted=fitted,
        curves={key: _band([draw.curves[key] for draw in found]) for key in result.curves.system},
        average={key: _band([draw.average[key] for draw in found]) for key in found[0].average},
        importance={
            key: {
                names[unit]: _band([draw.importance[key][at] for draw in found])
                for at, unit in enumerate(units)
            }
            for key, units in leading.items()
        },
        first={
            key: _chances([draw.leaders[key] for draw in found], names) for key in result.average.importance
        },
    )
    warnings = (*result.warnings, *_noise_warnings(found))
    return replace(result, uncertainty=uncertainty, seed=settings.seed, warnings=warnings)


def _noise_warnings(found: Sequence[_Draw]) -> list[str]:
    noise = {key: np.mean([draw.noise.get(key, 0.0) for draw in found]) for key in found[0].noise}
    spread = {key: np.var([getattr(draw, key)["mean"] for draw in found], axis=0).mean() for key in noise}
    noisy = [key for key in noise if noise[key] > _NOISY * spread[key] > 0]
    if not noisy:
        return []
    return [
        "Simulation noise, and not only the fitted parameters, widens the bands of the "
        f"{'curves and averages' if 'average' in noisy else 'curves'}. Ask for more runs."
    ]


def _analyse_draw(study: _Study, index: int, workers: Workers, progress: Progress) -> _Draw:
    components = dict(study.system.components)
    fits: dict[object, int] = {}
    for name, component in study.system.components.items():
        if component.uncertainty:  # components from one fit share its error, and so their draw
            fit = fits.setdefault(component.uncertainty, len(fits))
            components[name] = draw_parameters(
                component, np.random.default_rng([study.settings.seed, index, fit])
            )
    # With the same random numbers in all draws, their chance errors would pass for certain differences.
    seed = int(np.random.SeedSequence(study.settings.seed, spawn_key=[index]).generate_state(1)[0])
    settings = replace(study.settings, seed=seed)
    result = run_system(replace(study.system, components=components), settings, workers, progress)
    errors = (
        {"curves": result.curve_errors, "average": result.average_errors}
        if result.has_standard_errors
        else {}
    )
    average = dict(result.average.system)
    if result.cost:
        average["cost"] = np.array(result.cost.total.mean.value)
    return _Draw(
        curves={key: values.copy() for key, values in result.curves.system.items()},
        average={key: values.copy() for key, values in average.items()},
        importance={key: result.curves.importance[key][units] for key, units in study.leading.items()},
        leaders={key: _leaders(ranked_values(key, own)) for key, own in result.average.importance.items()},
        noise={key: float(np.mean(own.system["mean"] ** 2)) for key, own in errors.items()},
    )


def _leaders(values: Floats) -> list[int]:
    top = values.max()
    return list(np.flatnonzero(values >= top - 1e-9 * abs(top)).tolist())


def _chances(leaders: Sequence[Sequence[int]], names: Sequence[str]) -> dict[str, float]:
    shares = np.zeros(len(names))
    for tied in leaders:
        shares[list(tied)] += 1 / max(len(tied), 1) / len(leaders)
    return {names[unit]: float(shares[unit]) for unit in order(shares) if shares[unit]}


def _band(draws: Sequence[Floats]) -> Band:
    tail = (1 - _CONFIDENCE) / 2
    with np.errstate(invalid="ignore"):
        low, median, high = map(np.asarray, np.quantile(draws, [tail, 0.5, 1 - tail], axis=0))
    return Band(low, median, high)
