"""The importance measures, each defined once: what it reads of the output, with the component moved how."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from sojourn.errors import InputError, unknown


@dataclass(frozen=True)
class Measure:
    """A measure has one term for each component, which is linear in each component's probabilities.

    The term is the mean of what it `reads`, where φ is the output and φ' that with the component `moved`:

    - "change": 1 if φ' differs from φ. "impact": |φ' − φ|. "gain": φ' − φ.
    - "loss_saved": the loss at φ less that at φ'. "shapley": the Shapley value of that.
    - "down": 1 if φ' is below the demand. "down_saved": that at φ less that at φ'.
      "down_between": that with the component at its worst, less that with it `moved`.
    - "down_and_degraded": 1 if φ is below the demand and the component below its best.
    - "drops": the rate of the drops below the demand that the component's own moves cause.

    A measure that is a `ratio` names its numerator and denominator: its own key for its term, or a
    quantity of the system. Without `needs_demand`, it takes `Layout.target` for the demand. The changes of
    lead are located for those that have `has_leads`.
    """

    reads: str
    moved: Literal["next", "previous", "best", "worst"] | None = None
    ratio: tuple[str, str] | None = None
    in_output_units: bool = False
    has_curves: bool = True
    has_leads: bool = False
    needs_demand: bool = False


MEASURES = {
    "next": Measure("change", "next", has_leads=True),
    "previous": Measure("change", "previous", has_leads=True),
    "next_impact": Measure("impact", "next", in_output_units=True, has_leads=True),
    "previous_impact": Measure("impact", "previous", in_output_units=True, has_leads=True),
    "improvement": Measure("gain", "best", in_output_units=True, has_leads=True),
    "diagnosis": Measure(
        "down_and_degraded", ratio=("diagnosis", "unavailability"), has_leads=True, needs_demand=True
    ),
    "failure_share": Measure(
        "drops", ratio=("failure_share", "failure_rate"), has_curves=False, needs_demand=True
    ),
    "shortfall_saved": Measure("loss_saved", "best", in_output_units=True, has_leads=True),
    "loss_contribution": Measure("shapley", "best", in_output_units=True, has_curves=False),
    "birnbaum": Measure("down_between", "best"),
    "risk_achievement_worth": Measure("down", "worst", ratio=("risk_achievement_worth", "unavailability")),
    "risk_reduction_worth": Measure("down", "best", ratio=("unavailability", "risk_reduction_worth")),
    "fussell_vesely": Measure("down_saved", "best", ratio=("fussell_vesely", "unavailability")),
}


def chosen_measures(importance: bool | Sequence[str], *, has_demand: bool) -> tuple[str, ...]:
    """The measures that the option `importance` asks of a system, in the order of `MEASURES`."""
    possible = [key for key, measure in MEASURES.items() if has_demand or not measure.needs_demand]
    if isinstance(importance, bool):
        return tuple(possible) if importance else ()
    for key in importance:
        if key not in MEASURES:
            raise unknown("measure", key, MEASURES)
        if key not in possible:
            raise InputError(f"the measure {key!r} needs a demand, and the model has none")
    return tuple(key for key in possible if key in importance)
