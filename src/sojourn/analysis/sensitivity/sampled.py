"""The sensitivities of simulated units, by central differences with common random numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sojourn.analysis.sensitivity.scaling import scaled, timed_states
from sojourn.analysis.sensitivity.symmetry import places
from sojourn.errors import InputError
from sojourn.model.fields import Names
from sojourn.model.system import Layout
from sojourn.montecarlo.statistics import batch_error, with_unseen
from sojourn.results.base import Estimate
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.progress import Progress

Found = dict[tuple[int, int], Estimate]
"""By unit and state."""

LEFT_OUT = Estimate(math.nan, math.nan)

_STEPS = (0.05, 0.2)  # of log c; the noisier the loss, the longer the step
_SETS = (3, 30)  # of symmetric units that are simulated again: at least, and at most
_MOST_EVENTS = 1e9  # in all, once there are the least sets
_SMOOTH_BIAS = 0.3  # of the bend: the bias where log loss goes as c to a power of up to about 10


class Losses(NamedTuple):
    """The average loss in each batch of `runs`, and as each fold of the other modules' runs is left out."""

    runs: Floats
    batches: Floats
    left_out: Floats


@dataclass(frozen=True)
class SimulatedPart:
    """Units that are simulated together, the `events` that this takes, and how to do it again."""

    units: Sequence[int]
    events: float
    losses: Callable[[Layout], Losses]


def sampled_sensitivities(
    layout: Layout, parts: Sequence[SimulatedPart], result: SystemResult, loss: Estimate, progress: Progress
) -> tuple[Found, int]:
    """Those of the units that add most to the loss, and how many units are left out for their cost."""
    labels, weights, units = places(layout), _contributions(layout, result), list(layout.units.values())
    sets: dict[Hashable, list[int]] = {}
    part_of = {unit: part for part in parts for unit in part.units}
    for unit in part_of:
        if timed_states(units[unit]):
            sets.setdefault(labels[unit], []).append(unit)
    ranked = sorted(sets.values(), key=lambda own: -weights[own].sum())
    events = np.cumsum([2 * len(timed_states(units[own[0]])) * part_of[own[0]].events for own in ranked])
    count = int(np.clip(np.searchsorted(events, _MOST_EVENTS), *_SETS))
    step = float(np.clip(1.5 * math.sqrt(loss.error / loss.value), *_STEPS))
    tasks = [(own, state) for own in ranked[:count] for state in timed_states(units[own[0]])]
    rest = [unit for own in ranked[count:] for unit in own]
    found: Found = {(unit, state): LEFT_OUT for unit in rest for state in timed_states(units[unit])}
    for done, (own, state) in enumerate(tasks, start=1):
        # Symmetric units change together, which multiplies the difference by their number, and not the noise.
        together = [unit for unit in own if part_of[unit] is part_of[own[0]]]
        duration = units[own[0]].chain.stays[state].duration
        assert duration is not None
        with suppress(InputError):
            sides = [_changed(layout, together, state, math.exp(side)) for side in (step, -step)]
            longer, shorter = map(part_of[own[0]].losses, sides)
            cornered = len(duration.atoms()[0]) + len(duration.kinks()) > 0
            change, noise, bend = _difference(longer, shorter, loss.value)
            error = math.hypot(
                with_unseen(noise, unseen_share(result, loss)), bend * (cornered or _SMOOTH_BIAS)
            )
            width = 2 * step * len(together)
            found |= {(unit, state): Estimate(change / width, error / width) for unit in own}
        progress(done, len(tasks))
    return found, len(rest)


def unseen_share(result: SystemResult, loss: Estimate) -> float:
    """The share of the loss that one more rare event would add."""
    assert result.batches is not None
    return result.batches.event_sizes["loss"] / loss.value


def jackknife_error(left_out: Floats) -> Floats:
    """From the estimates without each fold, along the first axis."""
    return floats(np.sqrt(left_out.var(axis=0) * (len(left_out) - 1)))


def _changed(layout: Layout, units: Sequence[int], state: int, factor: float) -> Layout:
    names = [layout.graph.names[unit] for unit in units]
    changed = dict.fromkeys(names, scaled(layout.units[names[0]], state, factor))
    return replace(layout, units=Names({**layout.units, **changed}))


@np.errstate(divide="ignore", invalid="ignore")
def _difference(longer: Losses, shorter: Losses, middle: float) -> tuple[float, float, float]:
    """The difference of log loss between the two sides, its standard error, and the second difference."""
    runs = longer.runs
    above, below = (side.batches @ runs / runs.sum() for side in (longer, shorter))
    noise = batch_error((longer.batches / above - shorter.batches / below) * runs, runs)
    noise = np.hypot(noise, jackknife_error(np.log(longer.left_out / shorter.left_out)))
    return float(np.log(above / below)), float(noise), float(abs(np.log(above / middle * below / middle)))


def _contributions(layout: Layout, result: SystemResult) -> Floats:
    """What each unit adds to the loss; or without such a measure, how far it is below its best."""
    for key in "loss_contribution", "shortfall_saved", "improvement":
        if key in result.average.importance:
            return np.abs(np.nan_to_num(result.average.importance[key]))
    return floats([own.max() for own in layout.graph.leaf_values]) - result.average.means
