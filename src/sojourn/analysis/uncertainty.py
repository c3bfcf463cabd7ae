"""Carry the uncertainty of fitted parameters through to the results, by analysing many draws of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.analysis.many import run_each
from sojourn.analysis.run import run_system
from sojourn.analysis.settings import DEFAULT_TOLERANCE, Settings
from sojourn.errors import InputError
from sojourn.model.draws import draw_parameters
from sojourn.model.system import System
from sojourn.results.ranking import order
from sojourn.results.system import SystemResult
from sojourn.results.uncertainty import Band, ParameterUncertainty
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats
from sojourn.runtime.progress import Progress, silent
from sojourn.runtime.workers import Workers

_CONFIDENCE = 0.9
_LEADING = 6  # components whose importance gets bands
_MOST_DRAWS = 100_000
_DRAW_TOLERANCE = 1e-5  # far below what the draws themselves resolve
_LEAST_RUNS = 1_000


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


def run_with_draws(
    system: System, settings: Settings, draws: int, workers: Workers, progress: Progress
) -> SystemResult:
    """The result at the fitted parameters, with the spread over `draws` draws of them."""
    draws = checks.whole("draws", draws, least=20, most=_MOST_DRAWS)
    fitted = tuple(name for name, component in system.components.items() if component.uncertainty)
    if not fitted:
        raise InputError(
            "no component has fitted parameters to draw",
            remedy="Use components that 'sojourn fit --save' wrote: they keep the fit's covariance.",
        )
    result = run_system(system, settings, workers, silent)
    # All draws share their random numbers, so that simulation noise moves the bands without widening them.
    each = replace(
        settings,
        precision=None,
        runs=result.runs and max(result.runs // 10, min(result.runs, _LEAST_RUNS)),
        tolerance=max(settings.tolerance or DEFAULT_TOLERANCE, _DRAW_TOLERANCE),
    )
    leading = {
        key: order(result.average.importance[key])[:_LEADING].tolist() for key in result.curves.importance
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
    return replace(result, uncertainty=uncertainty, seed=settings.seed)


def _analyse_draw(study: _Study, index: int, workers: Workers, progress: Progress) -> _Draw:
    components = dict(study.system.components)
    fits: dict[object, int] = {}
    for name, component in study.system.components.items():
        if component.uncertainty:  # components from one fit share its error, and so their draw
            fit = fits.setdefault(component.uncertainty, len(fits))
            components[name] = draw_parameters(
                component, np.random.default_rng([study.settings.seed, index, fit])
            )
    result = run_system(replace(study.system, components=components), study.settings, workers, progress)
    average = dict(result.average.system)
    if result.cost:
        average["cost"] = np.array(result.cost.total.mean.value)
    return _Draw(
        curves={key: values.copy() for key, values in result.curves.system.items()},
        average={key: values.copy() for key, values in average.items()},
        importance={key: result.curves.importance[key][units] for key, units in study.leading.items()},
        leaders={key: _leaders(values) for key, values in result.average.importance.items()},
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
