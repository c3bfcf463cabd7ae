"""A cascade solved on its reachable sets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sojourn.cascade.prevention import sensitivities
from sojourn.cascade.request import LIFETIME, Request, course_fields, describe, passage_fields
from sojourn.cascade.space import Space
from sojourn.errors import AccuracyError
from sojourn.laws.markov.chain import EPSILON
from sojourn.laws.markov.observables import EXTRA, Problem
from sojourn.laws.markov.passage import CDF, PDF, SF, FirstPassage
from sojourn.laws.markov.transient import TransientSolver
from sojourn.results.cascade import QUANTILE_LEVELS, Passage, PassageErrors
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.options import spell
from sojourn.runtime.progress import Progress

TOLERANCE = 1e-6
"""The relative error beyond which a result is refused, unless a wider tolerance was asked for."""

_NEGLIGIBLE = 1e-10  # an error in a probability that is let pass, however small the probability is


def solve_exactly(
    space: Space, request: Request, *, importance: bool, tolerance: float, progress: Progress
) -> tuple[dict[str, Any], list[str]]:
    """The result's fields, and warnings."""
    fields: dict[str, Any] = {"state_count": space.size, "tolerance": tolerance}
    passages, warnings, worst = {}, [], 0.0
    grid, total = space.rules.layout.time.grid, len(request.passages) + request.course
    for done, (key, target) in enumerate(request.passages.items()):
        progress(done, total)
        stopped = space.passage(target) if target else None
        passage = (stopped.law if stopped else space.renewal_period())._passage
        with _refusing(describe(key)):
            passages[key] = _summarize(passage, grid)
            worst = max(worst, _trusted(_relative_error(passages[key]), tolerance))
        if passages[key].probability and np.isnan([*passages[key].conditional_quantiles.values()]).any():
            warnings.append(
                f"A quantile of {describe(key)} is left out: the distribution function is flat there."
            )
        if key == LIFETIME and stopped and importance and passages[key].mean > 0:
            try:
                fields["prevention"] = sensitivities(space, stopped)
            except AccuracyError as error:
                warnings.append(f"The ranking for prevention is left out, since {error}.")
    stopped = passage = None  # type: ignore[assignment]  # frees their vectors
    if request.course:
        progress(total - 1, total)
        with _refusing("the number affected over time"):
            fields |= _curves(space, grid)
    progress(total, total)
    if worst > tolerance:
        warnings.append(
            f"The tolerance of {tolerance:g} was missed: errors are estimated at up to {worst:.1g}."
        )
    return fields | passage_fields(passages), warnings


@contextmanager
def _refusing(what: str) -> Iterator[None]:
    try:
        yield
    except AccuracyError as error:
        raise AccuracyError(
            f"{what} cannot be trusted: {error}. Leave it out with {spell('only')}, bring the most "
            f"extreme rates closer together, or use {spell('method', 'simulation')}."
        ) from None


def _trusted(error: float, tolerance: float) -> float:
    if not error <= max(tolerance, TOLERANCE):
        raise AccuracyError(f"its relative error may be as large as {error:.1g}")
    return error


def _relative_error(passage: Passage) -> float:
    errors = passage.error
    pairs = [(errors.probability, passage.probability), (errors.mean, passage.mean)]
    pairs += [(errors.variance, passage.variance)]
    pairs += [(errors.conditional_quantiles[level], t) for level, t in passage.conditional_quantiles.items()]
    shares = [error / value for error, value in pairs if 0 < value < math.inf]
    return max([*shares, float((errors.cdf / (passage.cdf + _NEGLIGIBLE / TOLERANCE)).max())])


def _summarize(passage: FirstPassage, grid: Floats) -> Passage:
    probability, mean, square = passage.probability, passage.moment(1), passage.moment(2)
    if probability and not math.isfinite(square):
        raise AccuracyError("its variance is beyond the range of floating-point numbers")
    values, errors = passage.at(grid)
    levels = floats(QUANTILE_LEVELS)
    plain = _quantiles(passage, levels, 1 - levels)
    conditional = plain
    if not passage.certain:
        conditional = _quantiles(passage, levels * probability, passage.never + (1 - levels) * probability)
    if not probability:
        conditional = tuple(dict.fromkeys(part, math.nan) for part in plain)
    share = passage.relative_error * (1 if passage.certain else 2)
    return Passage(
        probability=probability,
        mean=mean,
        variance=square - mean * mean,
        cdf=values[:, CDF],
        pdf=values[:, PDF],
        quantiles=plain[0],
        conditional_quantiles=conditional[0],
        error=PassageErrors(
            probability=0.0 if passage.certain else share * probability,
            mean=share * mean,
            variance=4 * share * square,
            cdf=errors[:, CDF],
            pdf=errors[:, PDF],
            quantiles=plain[1],
            conditional_quantiles=conditional[1],
        ),
    )


@np.errstate(divide="ignore", invalid="ignore")
def _quantiles(passage: FirstPassage, below: Floats, above: Floats) -> tuple[dict[str, float], ...]:
    """The times and their errors, by level."""
    times = passage.quantiles(below, above)
    inner = np.isfinite(times) & (times > 0)
    values, errors = passage.at(times[inner])
    slack = np.where(below[inner] <= 0.5, errors[:, CDF], errors[:, SF]) + 4 * EPSILON * below[inner]
    spread = np.where(times == 0, 0.0, np.nan)
    spread[inner] = slack / values[:, PDF] + 1e-12 * times[inner]
    # Where the distribution function is flat, no accuracy in it pins a quantile down.
    vague = inner & ~(spread <= TOLERANCE * times)
    times[vague] = spread[vague] = np.nan
    return tuple(dict(zip(map(str, QUANTILE_LEVELS), row.tolist(), strict=True)) for row in (times, spread))


def _curves(space: Space, grid: Floats) -> dict[str, Any]:
    rules, demand = space.rules, space.rules.layout.demand
    columns = [space.output] if rules.layout.graph else []
    columns += [] if demand is None else [floats(rules.below(space.output, demand))]

    def observe(x: Floats) -> Floats:
        marginals = space.marginals(x)
        return np.concatenate([marginals, [marginals.sum()], [x @ column for column in columns]])

    limit, share = space.limit()
    transient = TransientSolver(Problem(space.whole(), space.initial(), observe), limit=limit)
    values, errors = (part[:, EXTRA:].T for part in transient.at(grid))
    probabilities = [*range(rules.size), *([] if demand is None else [-1])]
    values[probabilities] = np.clip(values[probabilities], 0.0, 1.0)
    values[rules.size] = np.clip(values[rules.size], 0.0, rules.size)
    long_run = observe(limit)
    return course_fields(rules, (values, errors), (long_run, (share + 4 * EPSILON) * np.abs(long_run)))
