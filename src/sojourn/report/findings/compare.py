"""The findings of a comparison: the best choice, by how much, and whether that is more than the error."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sojourn.errors import counted
from sojourn.report.measures import quantity_label
from sojourn.report.numbers import duration, estimate, number, percent, signed
from sojourn.report.summary import SmallTable, Summary
from sojourn.report.text import joined, shorten_all
from sojourn.results.base import Estimate
from sojourn.results.comparison import Comparison, Variant

_ROWS = 12
_BEST = {
    "cost": "is the cheapest, with a life-cycle cost of",
    "shortfall": "meets the demand best, with a mean shortfall of",
    "mean": "delivers the most, with a mean output of",
    "lifetime_probability": "is the safest: the probability that all objects are affected is",
    "lifetime_mean": "lasts longest: the mean time until all objects are affected is",
}
_HEADS = {"lifetime_probability": "P(all affected)", "lifetime_mean": "mean lifetime", "mean": "mean output"}


def summarize(result: Comparison) -> Summary:
    labels = short_labels(result)
    findings = [
        _best(result, labels),
        _margin(result, labels),
        _baseline(result, labels),
        _end_of_range(result),
    ]
    return Summary(
        result.name or f"Comparison of {counted(len(labels), 'design')}",
        [finding for finding in findings if finding],
        [_table(result, labels)],
        _notes(result),
    )


def short_labels(result: Comparison) -> list[str]:
    return shorten_all([variant.label for variant in result.variants], 36)


def best_index(result: Comparison) -> int:
    return [variant.label for variant in result.variants].index(result.best)


def from_best_to_worst(result: Comparison) -> list[int]:
    best, gaps = best_index(result), [abs(variant.from_best.value) for variant in result.variants]
    return sorted(
        range(len(gaps)), key=lambda at: (at != best, math.inf if math.isnan(gaps[at]) else gaps[at])
    )


def baseline_then_best(result: Comparison) -> list[int]:
    return list(dict.fromkeys([0, *from_best_to_worst(result)]))


def varied_number(result: Comparison) -> tuple[str, list[float]] | None:
    """The one parameter that was varied and its values, if they are three or more numbers."""
    names = {name for variant in result.variants for name in variant.settings}
    if len(names) != 1 or len(result.variants) < 3:
        return None
    (name,) = names
    try:
        return name, [float(variant.settings[name]) for variant in result.variants]
    except (KeyError, ValueError):
        return None


def value_text(variant: Variant, key: str) -> str:
    value = variant.values[key]
    if key == "availability":
        rest = variant.values.get("unavailability")
        return percent(value.value, value.error, rest=rest.value if rest else None)
    return estimate(value.value, value.error)


def _within_error(difference: Estimate) -> bool:
    return abs(difference.value) <= 2 * difference.error


def _best(result: Comparison, labels: Sequence[str]) -> str:
    at = best_index(result)
    value = result.variants[at].values[result.criterion]
    unit = result.unit if result.criterion == "lifetime_mean" else None
    return f"{labels[at]} {_BEST[result.criterion]} {duration(value.value, unit, value.error)}."


def _margin(result: Comparison, labels: Sequence[str]) -> str | None:
    others = from_best_to_worst(result)[1:]
    if tied := [labels[at] for at in others if result.variants[at].label in result.tied]:
        remedy = (
            " More runs may separate them."
            if result.runs and result.variants[others[0]].from_best.error
            else ""
        )
        return f"The difference from {joined(tied)} is within the error, so that is a tie.{remedy}"
    if not others or not math.isfinite((gap := result.variants[others[0]].from_best).value):
        return None
    who = f"The next best, {labels[others[0]]}," if len(others) > 1 else labels[others[0]]
    verb = "costs" if result.criterion == "cost" else "is worse by"
    more = " more" if result.criterion == "cost" else ""
    size = _with_share(gap, result.variants[best_index(result)].values[result.criterion].value)
    return f"{who} {verb} {size}{more}, which is more than the error."


def _with_share(difference: Estimate, whole: float) -> str:
    text = estimate(abs(difference.value), difference.error, digits=3)
    if not whole > 0 or not 1e-5 < abs(difference.value) / whole < 10:
        return text
    return (
        f"{text} ({number(100 * abs(difference.value) / whole, 100 * difference.error / whole, digits=2)}%)"
    )


def _baseline(result: Comparison, labels: Sequence[str]) -> str | None:
    """What the best choice changes from the first one, in the quantities that a decision turns on."""
    best, first = result.variants[best_index(result)], result.variants[0]
    keys = [
        key
        for key in ("cost", "mean", "shortfall", "unavailability", "lifetime_probability", "lifetime_mean")
        if key in best.values
    ]
    changes = []
    for key in keys[:3] if best is not first else ():
        change, name = best.differences[key], quantity_label(key).lower()
        if math.isfinite(change.value) and not _within_error(change):
            way = "raises" if change.value > 0 else "lowers"
            changes.append(f"{way} the {name} by {_with_share(change, first.values[key].value)}")
    return f"Compared with {labels[0]}, the best design {joined(changes)}." if changes else None


def _end_of_range(result: Comparison) -> str | None:
    """A least cost at the end of the range that was tried need not be the least of all."""
    if result.criterion != "cost" or not (varied := varied_number(result)):
        return None
    tried, chosen = varied[1], varied[1][best_index(result)]
    if chosen == max(tried) or (chosen == min(tried) and chosen not in (0, 1)):
        end, beyond = ("highest", "higher") if chosen == max(tried) else ("lowest", "lower")
        return f"That is the {end} value tried: a {beyond} one may be cheaper still."
    return None


def _table(result: Comparison, labels: Sequence[str]) -> SmallTable:
    key = result.criterion
    known = result.variants[0].values
    extra = [k for k in ("availability", "mean", "lifetime_mean") if k in known and k != key][:1]
    shown = sorted(baseline_then_best(result)[:_ROWS])
    rows = []
    for at in shown:
        variant = result.variants[at]
        mark = "*" if variant.label == result.best else "=" if variant.label in result.tied else " "
        change = variant.differences[key]
        difference = signed(change.value, change.error, digits=3) if at else ""
        rows.append(
            [
                f"{mark} {labels[at]}",
                value_text(variant, key),
                difference,
                *(value_text(variant, k) for k in extra),
            ]
        )
    title = "Side by side (* the best" + (", = tied with it)" if set(result.tied) - {result.best} else ")")
    if len(shown) < len(labels):
        title += f", {len(shown)} of {len(labels):,}"
    return SmallTable(
        title, ["  Design", _HEADS.get(key, key), "from the first", *(_HEADS.get(k, k) for k in extra)], rows
    )


def _notes(result: Comparison) -> list[str]:
    methods = list(dict.fromkeys(variant.method for variant in result.variants))
    notes = [f"Method: {joined(methods)}."]
    if result.runs:
        notes.append(
            f"{counted(result.runs, 'Monte Carlo run')} of each simulated design, with common random numbers "
            f"(seed {result.seed}); ± is one standard error."
        )
    else:
        error = max(variant.values[result.criterion].error for variant in result.variants)
        name = quantity_label(result.criterion).lower()
        notes.append(f"Estimated numerical error of the {name}: {number(error, digits=1)}.")
    return notes
