"""Components whose draws in one state are multiplied by a factor."""

from __future__ import annotations

from dataclasses import replace

from sojourn.laws.trends import Additive, ConstantRate
from sojourn.model.component import Component


def timed_states(unit: Component) -> list[int]:
    """The states whose draws have a length to multiply."""
    return [
        at for at, stay in enumerate(unit.chain.stays) if stay.duration and not (stay.endless or stay.instant)
    ]


def scaled(unit: Component, state: int, factor: float) -> Component:
    """Draws c times as long are the same as a trend c times as slow, which suits any distribution.

    Raises `InputError` if the unit's `elapsed` time is then longer than any draw.
    """
    name, own = list(unit.states.items())[state]
    trend = Additive([(1 / factor, own.trend)]) if own.trend else ConstantRate(1 / factor)
    return replace(unit, states={**unit.states, name: replace(own, trend=trend)}, uncertainty=None)
