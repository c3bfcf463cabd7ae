"""The figures of the operations that are resources, from the tallies of any method that simulates."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from sojourn.model.operations.base import TallyKey
from sojourn.montecarlo.event_sizes import EventSizes
from sojourn.montecarlo.statistics import with_unseen
from sojourn.results.base import Estimate
from sojourn.results.histories import CrewUse

_USES: dict[str, tuple[str, Callable[..., Any]]] = {"crew": ("crews", CrewUse)}
"""For each kind of resource, its field in a result and the class that holds its statistics."""


TallyMean = Callable[[TallyKey, TallyKey | None], Estimate]
"""A tally's mean in a run, over that of another tally if one is given."""


def resource_uses(sizes: EventSizes, runs: int, tally: TallyMean) -> dict[str, Any]:
    """Fields of a `SystemResult`. Their errors allow for one more event that no run had."""
    layout, found = sizes.layout, dict[str, Any]()
    units = list(layout.units.values())
    for operation in (operation for operation in layout.operations if operation.tallies):
        figures, events = {}, operation.event_tallies(units, sizes.lengths)
        for name, statistic in operation.statistics(layout.time.end).items():
            key, per = operation.tally_keys(statistic)
            mean, count = tally(key, per), runs * (tally(per, None).value if per else 1)
            error = with_unseen(mean.error, events[statistic.tally] / count if count else math.nan)
            figures[name] = Estimate(mean.value / statistic.scale, float(error) / statistic.scale)
        field, use = _USES[operation.kind]
        found.setdefault(field, {})[operation.label] = use(**figures)
    return found
