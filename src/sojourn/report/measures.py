"""The importance measures and the system's quantities, in the words that readers see."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sojourn.report.numbers import plural, singular
from sojourn.report.text import shorten
from sojourn.report.units import in_brackets
from sojourn.results.quantities import IN_OUTPUT_UNITS, RATES
from sojourn.results.system import SystemResult


@dataclass(frozen=True)
class MeasureWords:
    """`axis` says what the number is, and `purpose` which question it answers."""

    name: str
    axis: str
    purpose: str


MEASURE_WORDS = {
    "shortfall_saved": MeasureWords(
        "Loss saved if perfect",
        "Loss saved",
        "What to improve first: how much the mean loss would fall if the component were always at its best.",
    ),
    "loss_contribution": MeasureWords(
        "Contribution to the loss",
        "Mean loss",
        "Where the loss comes from: the component's fair part of it (its Shapley value). The parts add up.",
    ),
    "birnbaum": MeasureWords(
        "Birnbaum importance",
        "Probability of being critical",
        "How much the system depends on it: the unavailability with the component at its worst, less that "
        "with it at its best.",
    ),
    "fussell_vesely": MeasureWords(
        "Fussell–Vesely importance",
        "Share of the unavailability",
        "The share of the unavailability that would go if the component were always at its best.",
    ),
    "risk_achievement_worth": MeasureWords(
        "Risk achievement worth",
        "Factor on the unavailability",
        "What to protect: the factor by which the unavailability rises while the component is at its worst.",
    ),
    "risk_reduction_worth": MeasureWords(
        "Risk reduction worth",
        "Divisor of the unavailability",
        "The factor by which the unavailability would fall if the component were always at its best.",
    ),
    "failure_share": MeasureWords(
        "Share of the failures",
        "Share of the drops below demand",
        "What stops the system: the share of the drops below demand that a change of this component causes.",
    ),
    "diagnosis": MeasureWords(
        "Diagnostic importance",
        "Probability, given a shortfall",
        "Where to look first when demand is not met: the probability that the component is then below "
        "its highest value.",
    ),
    "improvement": MeasureWords(
        "Gain in raw output",
        "Gain in mean output",
        "How much the mean output would rise if the component were always at its best, whether or not there "
        "is demand for it.",
    ),
    "next": MeasureWords(
        "Criticality of its coming change",
        "Probability of changing output",
        "What to watch: the probability that the component's next change of state would change the output.",
    ),
    "previous": MeasureWords(
        "Criticality of its last change",
        "Probability of changing output",
        "What brought the system here: the probability that putting the component back in its "
        "previous state would change the output.",
    ),
    "next_impact": MeasureWords(
        "Impact of its coming change",
        "Expected change in output",
        "The expected size of the change in output if the component moved to its next state.",
    ),
    "previous_impact": MeasureWords(
        "Impact of its last change",
        "Expected change in output",
        "The expected size of the change in output if the component were put back in its previous state.",
    ),
}

QUANTITIES = {
    "production_availability": "Production availability",
    "supplied": "Mean supply",
    "loss": "Mean loss",
    "planned_shortfall": "Loss from planned maintenance",
    "design_shortfall": "Loss with nothing failed",
    "mean": "Mean output",
    "availability": "Availability",
    "unavailability": "Unavailability",
    "shortfall": "Shortfall",
    "failure_rate": "Rate of drops below demand",
    "planned_rate": "Rate of planned drops",
    "outage_rate": "Rate of outages, steps of demand included",
    "mean_up_time": "Mean up time, or MTBF",
    "mean_down_time": "Mean downtime",
    "reliability": "Reliability over the horizon",
    "mttf": "MTTF",
    "delivered": "Total output",
    "cost": "Life-cycle cost",
    "lifetime_probability": "Probability that all are affected",
    "lifetime_mean": "Mean time until all are affected",
    "lifetime_cdf": "Probability that all have been affected",
}


def quantity_label(key: str, result: Any = None) -> str:
    """The quantity's name; with its unit, if a `result` is given that knows it."""
    name = QUANTITIES.get(key, key.replace("_", " ").capitalize())
    return name if result is None else in_brackets(name, _unit_of(key, result))


def measure_label(key: str, result: SystemResult, *, axis: bool = False) -> str:
    words = MEASURE_WORDS[key]
    return in_brackets(words.axis if axis else words.name, _unit_of(key, result))


def _unit_of(key: str, result: Any) -> str | None:
    if key in RATES:
        return result.unit and f"per {singular(result.unit)}"
    if key in ("mean_up_time", "mean_down_time", "mttf", "lifetime_mean"):
        return result.unit and plural(result.unit)
    if key == "delivered" and result.output_unit:
        return f"{result.output_unit} × {singular(result.unit or 'time')}"
    return result.currency if key == "cost" else result.output_unit if key in IN_OUTPUT_UNITS else None


def state_words(state: str, states: Sequence[str]) -> str:
    """What the time in a state is called."""
    short_form = {"up": "life", "down": "repair"} if {"up", "down", "maintenance"}.issuperset(states) else {}
    return short_form.get(state, f"time in '{shorten(state, 20)}'")


def measures_of(result: SystemResult) -> list[str]:
    """The measures that a result has, the most telling first."""
    return [measure for measure in MEASURE_WORDS if measure in result.average.importance]
