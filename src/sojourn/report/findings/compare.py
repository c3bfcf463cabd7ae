"""The findings of a comparison: the best choice, by how much, and whether that is more than the error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from sojourn.errors import counted
from sojourn.report.measures import quantity_label
from sojourn.report.numbers import number, percent, plural, signed
from sojourn.report.study import has_load_curve
from sojourn.report.summary import SmallTable, Summary
from sojourn.report.text import joined, shorten_all
from sojourn.report.units import Units, in_brackets, times, written
from sojourn.results.base import Estimate
from sojourn.results.comparison import Comparison, Variant

_ROWS = 12
_LONG_LABEL = 24  # characters, beside which the table has no room for a third figure
_HEADS = {
    "lifetime_probability": "P(all affected)",
    "lifetime_mean": "Mean lifetime",
    "production_availability": "Prod. avail.",
    "reliability": "Reliability",
    "cost": "Cost",
}
_SHARES = {"availability": "unavailability", "production_availability": "", "reliability": ""}


class KeyFigure(NamedTuple):
    """A quantity as it is shown: times `factor`, under `name`, in `unit`."""

    key: str
    name: str
    factor: float = 1.0
    unit: str | None = None

    def text(self, value: Estimate, *, digits: int = 4) -> str:
        return written(times(value, self.factor), self.unit, digits=digits)


def summarize(result: Comparison) -> Summary:
    labels, figures = short_labels(result), _figures(result)
    findings = [
        _best(result, labels, figures),
        _margin(result, labels, figures[0]),
        _baseline(result, labels, figures),
        _end_of_range(result),
    ]
    return Summary(
        result.name or f"Comparison of {counted(len(labels), 'design')}",
        [finding for finding in findings if finding],
        [_table(result, labels, figures)],
        _notes(result, figures[0]),
    )


def _figures(result: Comparison) -> list[KeyFigure]:
    """The criterion, and then the figures with which the analysis of such a system opens."""
    first = result.variants[0]
    units, known = Units.of(result, first.time[-1]), first.values

    def plain(key: str, unit: str | None = None) -> KeyFigure:
        name = quantity_label(key)
        return KeyFigure(key, name if name.isupper() else name.lower(), 1.0, unit)

    loss = plain("loss" if "loss" in known else "shortfall", units.output_label)._replace(name="mean loss")
    shown = [loss, plain("production_availability"), plain("availability")]
    time = result.unit and plural(result.unit)
    if "lifetime_mean" in known:
        shown = [plain("lifetime_probability"), plain("lifetime_mean", time)]
    elif "reliability" in known:
        shown = [plain("reliability")._replace(name="reliability"), plain("mttf", time)]
    elif "availability" not in known:
        shown = [plain("mean", units.output_label), plain("production_availability")]
    elif all(map(_is_up_down, result.variants)):
        down = (
            KeyFigure("unavailability", "downtime", 8760, "h a year")
            if units.year
            else plain("unavailability")
        )
        shown = [down, plain("availability"), KeyFigure("mean_up_time", "MTBF", 1.0, time)]
        if len({variant.model and variant.model.layout.demand for variant in result.variants}) > 1:
            shown.insert(0, loss)
    elif first.model and has_load_curve(first.model.layout, units):
        (scale, name), each = units.amount_unit, " a year" * bool(units.year)
        lole = KeyFigure("unavailability", "LOLE", units.span, time)
        shown = [
            KeyFigure(loss.key, "EENS", scale * units.span, name + each),
            lole._replace(factor=8760, unit="h a year") if units.year else lole,
            KeyFigure("outage_rate", "LOLF", units.span, each.strip() or None),
        ]
    if result.criterion == "cost":
        shown.insert(0, plain("cost", units.currency))
    elif result.criterion == "shortfall" and shown[0].key == "reliability":
        shown.insert(0, loss)
    shown.sort(key=lambda figure: figure.key != result.criterion)
    return [figure for figure in shown if figure.key in known][:3]


def _is_up_down(variant: Variant) -> bool:
    """Whether all of the demand is lost whenever it is not met."""
    values = variant.values
    loss, down = values["shortfall"].value, values["unavailability"].value
    demand = values["supplied"].value + loss if "supplied" in values else 1.0
    return loss > 0 and math.isclose(loss, down * demand, rel_tol=1e-9)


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


def _value(variant: Variant, figure: KeyFigure, *, unit: bool = True) -> str:
    value = variant.values[figure.key]
    if figure.key in _SHARES:
        rest = variant.values.get(_SHARES[figure.key])
        return percent(value.value, value.error, rest=rest.value if rest else None)
    return (figure if unit else figure._replace(unit=None)).text(value)


def _within_error(difference: Estimate) -> bool:
    return abs(difference.value) <= 2 * difference.error


def _best(result: Comparison, labels: Sequence[str], figures: Sequence[KeyFigure]) -> str:
    at = best_index(result)
    known = (own for own in figures if math.isfinite(result.variants[at].values[own.key].value))
    listed = joined([f"the {own.name} is {_value(result.variants[at], own)}" for own in known])
    return f"{labels[at]} is the {'cheapest' if result.criterion == 'cost' else 'best'}: {listed}."


def _margin(result: Comparison, labels: Sequence[str], figure: KeyFigure) -> str | None:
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
    best = result.variants[best_index(result)].values[figure.key].value
    if figure.key == "unavailability":  # the criterion is its multiple, the shortfall
        gap = times(gap, best / result.variants[best_index(result)].values["shortfall"].value)
    size = _with_share(gap, best, figure)
    verb = f"costs {size} more" if result.criterion == "cost" else f"is worse by {size}"
    return f"{who} {verb}, which is more than the error."


def _with_share(difference: Estimate, whole: float, figure: KeyFigure) -> str:
    size = Estimate(abs(difference.value), difference.error)
    if figure.key in _SHARES:
        return written(times(size, 100), "percentage points")
    text = figure.text(size, digits=3)
    if not whole > 0 or not 1e-5 < size.value / whole < 10:
        return text
    return f"{text} ({number(100 * size.value / whole, 100 * size.error / whole, digits=2)}%)"


def _baseline(result: Comparison, labels: Sequence[str], figures: Sequence[KeyFigure]) -> str | None:
    """What the best choice changes from the first one, in the quantities that a decision turns on."""
    best, first, changes = result.variants[best_index(result)], result.variants[0], []
    for figure in figures if best is not first else ():
        change = best.differences[figure.key]
        if math.isfinite(change.value) and not _within_error(change):
            size = _with_share(change, first.values[figure.key].value, figure)
            changes.append(f"{'raises' if change.value > 0 else 'lowers'} the {figure.name} by {size}")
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


def _table(result: Comparison, labels: Sequence[str], figures: Sequence[KeyFigure]) -> SmallTable:
    shown, rows = sorted(baseline_then_best(result)[:_ROWS]), []
    figures = figures[: 2 if max(map(len, labels)) > _LONG_LABEL else 3]
    for at in shown:
        variant = result.variants[at]
        mark = "*" if variant.label == result.best else "=" if variant.label in result.tied else " "
        first, *others = (_value(variant, own, unit=False) for own in figures)
        change = times(
            variant.differences[figures[0].key], 100 if figures[0].key in _SHARES else figures[0].factor
        )
        difference = signed(change.value, change.error, digits=3) if at else ""
        rows.append([f"{mark} {labels[at]}", first, difference, *others])
    title = "Side by side (* the best" + (", = tied with it)" if set(result.tied) - {result.best} else ")")
    if len(shown) < len(labels):
        title += f", {len(shown)} of {len(labels):,}"
    heads = (_HEADS.get(own.key) or own.name[0].upper() + own.name[1:] for own in figures)
    header = [in_brackets(head, own.unit) for head, own in zip(heads, figures, strict=True)]
    return SmallTable(title, ["  Design", header[0], "Change", *header[1:]], rows)


def _notes(result: Comparison, figure: KeyFigure) -> list[str]:
    methods = list(dict.fromkeys(variant.method for variant in result.variants))
    notes = [f"Method: {joined(methods)}."]
    if result.runs:
        notes.append(
            f"{counted(result.runs, 'Monte Carlo run')} of each simulated design, with common random numbers "
            f"(seed {result.seed}); ± is one standard error."
        )
    else:
        error = max(variant.values[figure.key].error for variant in result.variants)
        size = written(error * figure.factor, figure.unit, digits=1)
        notes.append(f"Estimated numerical error of the {figure.name}: {size}.")
    return notes
