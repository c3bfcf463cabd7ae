"""What things cost."""

from __future__ import annotations

from dataclasses import dataclass, fields

from sojourn.errors import InputError, listing
from sojourn.model.fields import instance_of, set_fields
from sojourn.runtime import checks
from sojourn.runtime.conversion import takes_units
from sojourn.runtime.unit_numbers import InterestValue, RateValue


@takes_units
@dataclass(frozen=True, kw_only=True)
class Cost:
    """Prices for the life-cycle cost (LCC), on a state, an operation or the whole system.

    What is paid at time t counts exp(−`discount_rate` · t) of its amount.

    Parameters
    ----------
    per_entry : float
        For each entry into a state, each component that a plan maintains, each call on a crew, or each
        event of a common cause.
    per_time : float or str
        For each unit of time in a state or in maintenance, for keeping each crew, or as the system's
        fixed cost. With a unit it is written "500 per day".
    per_shortfall : float or str
        On the system only: for one unit of output below the demand, for one unit of time.
    discount_rate : float or str
        On the system only, per unit of its time. "6 % per year" is compounded yearly, and so is
        ln(1.06) / 8760 per hour. "0.06 per year" is the continuous rate, 0.06 / 8760 per hour.

    References
    ----------
    The manual: "Operations", section "Costs".

    Examples
    --------
    >>> pump = sj.Component(mttf=900, mttr=100, start="steady_state", cost=sj.Cost(per_entry=500))
    >>> plant = sj.System({"pump": pump}, "pump", time=10_000, cost=sj.Cost(per_shortfall=20))
    >>> round(sj.analyze(plant).cost.total.mean.value)  # 10 repairs, and 1,000 hours down
    25000
    """

    per_entry: float = 0.0
    per_time: RateValue = 0.0
    per_shortfall: RateValue = 0.0
    discount_rate: InterestValue = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            set_fields(self, **{field.name: checks.non_negative(field.name, getattr(self, field.name))})


def check_cost(cost: object, owner: str, allowed: tuple[str, ...] = ("per_entry", "per_time")) -> None:
    """Refuse the prices that mean nothing on `owner`, which would else be ignored in silence."""
    if cost is None:
        return
    for field in fields(instance_of(Cost, cost, "cost")):
        if getattr(cost, field.name) and field.name not in allowed:
            raise InputError(
                f"has no meaning on {owner}", remedy=f"Use {listing(allowed)}.", place=("cost", field.name)
            )
