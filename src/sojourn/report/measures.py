"""The importance measures and the system's quantities, in the words that readers see."""

from __future__ import annotations

from dataclasses import dataclass

from sojourn.report.numbers import plural, singular
from sojourn.report.text import shorten
from sojourn.results.quantities import RATES
from sojourn.results.system import SystemResult


@dataclass(frozen=True)
class Measure:
    """`axis` says what the number is, and `purpose` which question it answers."""

    axis: str
    purpose: str


MEASURES = {
    "improvement": Measure(
        "Gain in mean output",
        "What to improve first: how much the mean output would rise if the component were always at "
        "its highest value.",
    ),
    "next": Measure(
        "Probability of changing output",
        "What to watch: the probability that the component's next change of state would change the output.",
    ),
    "previous": Measure(
        "Probability of changing output",
        "What brought the system here: the probability that putting the component back in its "
        "previous state would change the output.",
    ),
    "next_impact": Measure(
        "Expected change in output",
        "How much its next move matters: the expected size of the change in output if the component "
        "moved to its next state.",
    ),
    "previous_impact": Measure(
        "Expected change in output",
        "How much its last move mattered: the expected size of the change in output if the component "
        "were put back in its previous state.",
    ),
    "diagnosis": Measure(
        "Probability, given a shortfall",
        "Where to look first when demand is not met: the probability that the component is then below "
        "its highest value.",
    ),
    "failure_share": Measure(
        "Share of the drops below demand",
        "What stops the system: the share of the drops below demand that a change of this component causes.",
    ),
}

QUANTITIES = {
    "mean": "Mean output",
    "availability": "Availability",
    "unavailability": "Unavailability",
    "shortfall": "Shortfall",
    "failure_rate": "Rate of drops below demand",
    "planned_rate": "Rate of planned drops",
    "outage_rate": "Rate of outages, steps of demand included",
    "mean_up_time": "Mean time meeting demand",
    "mean_down_time": "Mean time below demand",
    "delivered": "Total delivered",
    "cost": "Life-cycle cost",
    "lifetime_probability": "Probability that all are affected",
    "lifetime_mean": "Mean time until all are affected",
    "lifetime_cdf": "Probability that all have been affected",
}


def quantity_label(key: str, unit: str | None = None) -> str:
    """The quantity's name; with the `unit` of time, if one is given and the quantity depends on it."""
    name = QUANTITIES.get(key, key.replace("_", " ").capitalize())
    if unit and key in RATES:
        return f"{name} (per {shorten(singular(unit))})"
    if unit and key in ("mean_up_time", "mean_down_time", "lifetime_mean"):
        return f"{name} ({shorten(plural(unit))})"
    return name


def measures_of(result: SystemResult) -> list[str]:
    """The measures that a result has, the most telling first."""
    return [measure for measure in MEASURES if measure in result.average.importance]
