"""What a reader of a simulated result must be told."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sojourn.errors import counted, listing
from sojourn.model.chain import HoldingTime
from sojourn.model.system import Layout
from sojourn.results.system import SystemResult


def unseen_state_warnings(layout: Layout, result: SystemResult) -> Iterator[str]:
    if unseen := _states_never_seen(layout, result):
        yield (
            f"These states were never seen in {counted(result.runs or 0, 'run')}, so the values leave out "
            f"their effect, and only the errors allow for it: {listing(unseen)}."
        )


def _states_never_seen(layout: Layout, result: SystemResult) -> list[str]:
    """States that could have been entered from one that was seen, and that would have lasted."""
    seen = (result.average.states > 0) | result.curves.states.any(axis=1)
    if seen.all():
        return []
    unseen, first = [], 0
    for name, unit in layout.units.items():
        chain, own = unit.chain, seen[first : first + len(unit.states)]
        first += chain.size
        if own.all():
            continue
        left = own & [_may_end_within(stay, layout.time.end + chain.elapsed) for stay in chain.stays]
        possible = chain.transition[left].any(axis=0) | (np.array(chain.start) > 0)
        unseen += [
            f"{name}: {label}"
            for label, stay, missed in zip(unit.states, chain.stays, possible & ~own, strict=True)
            if missed and not stay.instant
        ]
    return unseen


def _may_end_within(stay: HoldingTime, time: float) -> bool:
    if stay.duration is None or stay.speed is None:
        return stay.duration is not None
    return bool(stay.duration.cdf(stay.speed * time) > 0)
