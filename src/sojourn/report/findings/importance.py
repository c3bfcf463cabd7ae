"""What the importance measures say: what to improve first, who else leads, and when that changes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sojourn.report.measures import measures_of
from sojourn.report.numbers import duration, estimate, number
from sojourn.report.summary import SmallTable
from sojourn.report.text import joined, shorten_all
from sojourn.results.ranking import order, ranks
from sojourn.results.system import SystemResult

_TABLE_MEASURES = ("improvement", "next", "next_impact", "failure_share")


def leaders(result: SystemResult, measure: str) -> list[int]:
    """The units that share the first rank. There are none if no average is above 0."""
    values = result.average.importance[measure]
    rank = ranks(values, result.average_errors.importance[measure])
    return [int(unit) for unit in order(values) if rank[unit] == 1 and values[unit] > 0]


def improve_first(result: SystemResult, names: Sequence[str]) -> str:
    first = leaders(result, "improvement")
    if not first:
        seen = " in the Monte Carlo runs" if result.has_standard_errors else ""
        return f"No single component, kept at its best, would raise the mean output{seen}."
    gain = float(result.average.importance["improvement"][first[0]])
    error = float(result.average_errors.importance["improvement"][first[0]])
    mean = float(result.average.system["mean"])
    rise = estimate(gain, error, digits=3)
    if mean > 0 and 1e-5 < gain / mean < 1:
        rise += f" ({number(100 * gain / mean, 100 * error / mean, digits=2)}%)"
    if len(names) == 1:
        return f"Kept at its best, {names[0]} would raise the mean output by {rise}."
    if len(first) == 1:
        return f"Improve {names[first[0]]} first: kept at its best, it would raise the mean output by {rise}."
    tied = joined([names[unit] for unit in first])
    if result.has_standard_errors:
        return (
            f"Improve one of {tied} first (a tie within the error): kept at its best, "
            f"{names[first[0]]} would raise the mean output by {rise}."
        )
    return f"Improve one of {tied} first (a tie): kept at its best, it would raise the mean output by {rise}."


def other_leaders(result: SystemResult, names: Sequence[str]) -> str | None:
    """The measures that put first none of the components that `improvement` does."""
    first = set(leaders(result, "improvement"))
    by_leaders: dict[tuple[int, ...], list[str]] = {}
    for measure in measures_of(result):
        if (own := leaders(result, measure)) and first.isdisjoint(own):
            by_leaders.setdefault(tuple(sorted(own)), []).append(measure)
    clauses = []
    for units, measures in by_leaders.items():
        who = joined([names[unit] for unit in units], most=2)
        clauses.append(
            f"{who} {'leads' if len(units) == 1 else 'share the lead'} by {joined(measures, most=6)}"
        )
    return f"Other measures differ: {'; '.join(clauses)}." if clauses else None


def lead_changes(result: SystemResult, names: Sequence[str]) -> str | None:
    """The changes of lead by the most telling measure that has any."""
    if len(names) == 1 or not any(leaders(result, measure) for measure in measures_of(result)):
        return None
    label = dict(zip(result.state_names, names, strict=True))
    for measure in measures_of(result):
        changes = [change for change in result.lead_changes if change.measure == measure]
        if not changes:
            continue
        times = [
            ("" if result.unit else "time ") + duration(c.time, result.unit, c.error, digits=3)
            for c in changes[-2:]
        ]
        if len(changes) <= 2:
            moves = [
                f"from {label[c.before]} to {label[c.after]} at {at}"
                for c, at in zip(changes, times, strict=True)
            ]
            return f"By {measure}, the lead passes {', and '.join(moves)}."
        holders = dict.fromkeys(label[name] for change in changes for name in (change.before, change.after))
        how_often, last = f"{len(changes):,} times among {joined(list(holders))}", label[changes[-1].after]
        if result.has_standard_errors:  # noise may hide later changes, so nobody is said to keep the lead
            return (
                f"By {measure}, the lead changes at least {how_often}; "
                f"the last clear change is to {last}, at {times[-1]}."
            )
        return f"By {measure}, the lead changes {how_often}; {last} keeps it from {times[-1]} on."
    return "No measure shows a change of lead over time that is larger than the error."


def ranking_table(result: SystemResult, names: Sequence[str], rows: int) -> SmallTable:
    """The leading components by `improvement`. Tied ranks are marked with =."""
    values, errors = result.average.importance, result.average_errors.importance
    measures = [m for m in _TABLE_MEASURES if m in values and np.isfinite(values[m]).any()] or ["improvement"]
    if "next_impact" in measures and np.allclose(values["next"], values["next_impact"], rtol=1e-9, atol=0):
        measures.remove("next_impact")
    rank = ranks(values["improvement"], errors["improvement"])
    shared = np.bincount(rank) > 1
    lines = [
        [
            f"{rank[unit]}{'=' if shared[rank[unit]] else '.'} {names[unit]}",
            *(
                (estimate if measure == "improvement" else number)(
                    values[measure][unit], errors[measure][unit], digits=4
                )
                for measure in measures
            ),
        ]
        for unit in order(values["improvement"])[:rows]
    ]
    part = f", the first {rows} of {len(names):,}" if len(names) > rows else ""
    return SmallTable(f"Importance, averaged over time{part}", ["Component", *measures], lines)


def short_names(result: SystemResult) -> list[str]:
    return shorten_all(list(result.state_names))
