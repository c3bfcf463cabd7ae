"""How far one more rare event would move each estimate of a simulation."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sojourn.montecarlo.event_sizes import EventSizes
from sojourn.results.quantities import Quantities, combine
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Floats, floats

_OFTEN = 30  # visits to a state in all the runs, from which on their own spread tells what it brings about


def in_curves(sizes: EventSizes, runs: int) -> Quantities:
    can_change = floats(sizes.of_states_in_curves[1] > 0)
    importance = _importance(sizes, 1.0, can_change, sizes.in_curves["unavailability"] * can_change)
    moves = _quantities(sizes.in_curves, 1.0, *sizes.of_states_in_curves, importance)
    return combine(lambda size: size[..., None] / runs, moves)


def in_averages(sizes: EventSizes, result: SystemResult, strata: int) -> Quantities:
    """With `strata`, importance was sampled at so many times in a run, and each stands for its share."""
    runs = result.runs or 1
    horizon, own = sizes.layout.time.end, sizes.longest
    longest, sample = float(own.max()), horizon / strata if strata else 0.0
    system = dict(sizes.in_integrals)
    down, failures = system["unavailability"], sizes.in_curves["unavailability"] * _burst(sizes, result)
    system |= {"failure_rate": failures, "outage_rate": max(failures, sizes.rises)}
    system["planned_rate"] = failures * bool(sizes.layout.plans_of)
    importance = _importance(sizes, max(longest, sample), np.maximum(own, sample), np.minimum(own, down))
    importance["failure_share"] = floats(failures * (sizes.jumps > 0))
    moves = _quantities(system, longest, *sizes.of_states_in_integrals, importance)
    return combine(lambda size: size / (runs * horizon), moves)


def _burst(sizes: EventSizes, result: SystemResult) -> float:
    """The failures that one event can bring: while a seldom seen state lasts, another unit fails anew."""
    assert result.runs and result.events is not None
    lengths, total = np.concatenate(sizes.lengths), result.runs * sizes.layout.time.end
    seldom = lengths[result.average.states * total < _OFTEN * lengths]
    return float(1 + seldom.max(initial=0.0) * result.events / (2 * total * len(sizes.lengths)))


def _importance(sizes: EventSizes, anyone: float, own: Floats, down: Floats) -> dict[str, Floats]:
    """An event of any unit can make a unit critical, but only its own gives it something to gain."""
    critical, impact = floats(anyone * (sizes.jumps > 0)), anyone * sizes.jumps
    return {
        **dict.fromkeys(["next", "previous"], critical),
        **dict.fromkeys(["next_impact", "previous_impact"], impact),
        "improvement": own * sizes.jumps,
        "diagnosis": down,
    }


def _quantities(
    system: Mapping[str, float], level: float, states: Floats, means: Floats, importance: Mapping[str, Floats]
) -> Quantities:
    arrays = {key: floats(size) for key, size in system.items()}
    return Quantities(arrays, np.empty(0), floats([level]), means, states, importance)
