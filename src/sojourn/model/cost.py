"""What things cost."""

from __future__ import annotations

from dataclasses import dataclass, fields

from sojourn.errors import InputError, listing
from sojourn.model.fields import instance_of, settle
from sojourn.runtime import checks


@dataclass(frozen=True, kw_only=True)
class Cost:
    """Prices. What is paid at time t counts exp(−discount_rate · t) of its amount.

    `per_entry` and `per_time` go on a state, a maintenance plan (for each component) or a crew (for
    each call, and for keeping each crew); `per_entry` on a common cause; `per_time`, `per_shortfall`
    (for each unit of output short, for each unit of time) and `discount_rate` on the system.
    """

    per_entry: float = 0.0
    per_time: float = 0.0
    per_shortfall: float = 0.0
    discount_rate: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            settle(self, **{field.name: checks.non_negative(field.name, getattr(self, field.name))})


def check_cost(cost: object, owner: str, allowed: tuple[str, ...] = ("per_entry", "per_time")) -> None:
    """Refuse the prices that mean nothing on `owner`, which would else be ignored in silence."""
    if cost is None:
        return
    for field in fields(instance_of(Cost, cost, "cost")):
        if getattr(cost, field.name) and field.name not in allowed:
            raise InputError(
                f"has no meaning on {owner}", remedy=f"Use {listing(allowed)}.", place=("cost", field.name)
            )
