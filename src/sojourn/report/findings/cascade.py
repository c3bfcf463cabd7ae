"""The findings of a cascade: how soon everything is hit, where to put a barrier, and how it was got."""

from __future__ import annotations

import math
import textwrap

import numpy as np

from sojourn.errors import counted
from sojourn.report.numbers import duration, estimate, number, percent, signed
from sojourn.report.summary import SmallTable, Summary
from sojourn.report.text import shorten, shorten_all
from sojourn.results.cascade import CascadeResult, Passage, Sensitivity

_SCREEN = 30  # lines of 80 columns
_TABLE_FRAME = 3  # lines: a blank one, the title and the header
_FEWEST_ROWS, _MOST_ROWS = 3, 8
_MOST_TARGETS = 4
_NO_EFFECT = 1e-9


def summarize(result: CascadeResult) -> Summary:
    """One screen. Where not all fits, the table of objects shrinks, and then that of rates goes."""
    findings = [text for text in _findings(result) if text]
    notes = _notes(result)
    lines = sum(len(textwrap.wrap(text, 78)) for text in (*findings, " ".join(notes)))
    room = _SCREEN - 3 - lines - _TABLE_FRAME
    rates = [entry for entry, effect in _ranked(result) if abs(effect) > _NO_EFFECT][:_FEWEST_ROWS]
    tables = []
    if len(rates) > 1 and room >= _TABLE_FRAME + len(rates) + _FEWEST_ROWS * bool(result.first_affect):
        tables.append(_rates_table(result, rates))
        room -= _TABLE_FRAME + len(rates)
    if result.first_affect:
        tables.insert(0, _objects_table(result, min(max(room, _FEWEST_ROWS), _MOST_ROWS)))
    title = result.name or f"A cascade among {counted(len(result.objects), 'object')}"
    return Summary(title, findings or ["Nothing that was asked for applies to this cascade."], tables, notes)


def _findings(result: CascadeResult) -> list[str | None]:
    size = len(result.objects)
    everything = {1: "The one object is affected", 2: "Both objects are affected at once"}.get(
        size, f"All {size:,} objects are affected at once"
    )
    targets = list(result.targets.items())
    return [
        _passage(result, everything, result.lifetime, in_full=True) if result.lifetime else None,
        _barrier(result),
        *(
            _passage(result, f"The target '{shorten(n, 40)}' is reached", p)
            for n, p in targets[:_MOST_TARGETS]
        ),
        f"The JSON and the tables hold {counted(len(targets) - _MOST_TARGETS, 'more target')}."
        if len(targets) > _MOST_TARGETS
        else None,
        _passage(result, "A cycle from all clear to all clear ends", result.renewal_period)
        if result.renewal_period
        else None,
        _course(result),
    ]


def _passage(result: CascadeResult, subject: str, passage: Passage, *, in_full: bool = False) -> str:
    unit, error = result.unit, passage.error
    if passage.censored:
        return _censored(result, subject, passage)
    if not passage.probability:
        return f"{subject} in none of the runs." if result.runs else f"{subject} with probability 0: never."
    if passage.mean == 0 and passage.probability == 1:
        return f"{subject} from the start."
    mean = _time(passage.mean, unit, error.mean)
    if passage.probability == 1:
        text = f"{subject} after {mean} on average"
    else:
        chance = percent(passage.probability, error.probability)
        text = f"{subject} with probability {chance}, and then after {mean} on average"
    if not in_full:
        return f"{text}."
    low, high = (
        number(passage.conditional_quantiles[level], error.conditional_quantiles[level], digits=3)
        for level in ("0.05", "0.95")
    )
    by_horizon = percent(float(passage.cdf[-1]), float(error.cdf[-1]))
    return (
        f"{text} (9 times in 10 between {low} and {high}). "
        f"The probability of that within {_time(float(result.time[-1]), unit)} is {by_horizon}."
    )


def _censored(result: CascadeResult, subject: str, passage: Passage) -> str:
    text = (
        f"{subject} in at least {percent(passage.probability_at_least or 0.0)} of the runs; "
        f"{passage.censored:,} were censored before that was known."
    )
    if passage.mean_at_least is None:
        return text
    return f"{text} The mean time is above {_time(passage.mean_at_least, result.unit, digits=2)}."


def _time(value: float, unit: str | None, error: float = 0.0, *, digits: int = 4) -> str:
    text = duration(value, unit, error, digits=digits)
    return text if unit else f"{text} time unit{'' if text == '1' else 's'}"


def _is_uncertain(result: CascadeResult) -> bool:
    return bool(result.lifetime and result.lifetime.probability < 0.99)


def _ranked(result: CascadeResult) -> list[tuple[Sensitivity, float]]:
    """The rates by the harm that raising them does: to the probability if that is open, else to the mean."""
    uncertain = _is_uncertain(result)
    effects = [(e, e.probability_elasticity if uncertain else -e.elasticity) for e in result.prevention]
    return sorted(effects, key=lambda pair: -round(abs(pair[1]), 9))


def _barrier(result: CascadeResult) -> str | None:
    links = [(entry, harm) for entry, harm in _ranked(result) if entry.kind == "link" and harm > _NO_EFFECT]
    if not links:
        return None
    link, harm = links[0]
    tied = sum(math.isclose(other, harm, rel_tol=1e-6) for _, other in links[1:])
    where = shorten(link.label, 50) + (f" (or on {counted(tied, 'other link')} as good)" if tied else "")
    share = f"{number(harm, digits=2)}%"
    gain = f"adds {share} to the mean time"
    if _is_uncertain(result):
        gain = f"makes it {share} less likely that all are affected"
    return f"A barrier helps most on {where}: each 1% off its rate {gain}."


def _course(result: CascadeResult) -> str | None:
    """The long run if events keep coming, and else the horizon."""
    lasting = bool(result.long_run and result.renewal_period)
    values, errors = (result.long_run, result.error.long_run) if lasting else (result, result.error.curves)
    if errors is None:
        return None
    last = {
        key: (float(np.ravel(getattr(values, key))[-1]), float(np.ravel(getattr(errors, key))[-1]))
        for key in ("expected_affected", "expected_output", "unavailability")
        if getattr(values, key) is not None
    }
    if math.isnan(last["expected_affected"][0]):
        return None
    when = "In the long run" if lasting else f"After {_time(float(result.time[-1]), result.unit)}"
    count = estimate(*last["expected_affected"], digits=3)
    text = f"{when}, {count} {'object is' if count == '1' else 'objects are'} affected on average"
    if lasting and "unavailability" in last:
        return f"{text}, and the output is below demand {percent(*last['unavailability'])} of the time."
    if "expected_output" in last:
        return f"{text}, and the mean output is {estimate(*last['expected_output'])}."
    return f"{text}."


def _objects_table(result: CascadeResult, most: int) -> SmallTable:
    def soonest(row: tuple[str, Passage]) -> float:
        passage = row[1]
        return passage.mean / passage.probability if passage.probability > 0 else math.inf

    ranked = sorted(
        zip(shorten_all(list(result.first_affect), 24), result.first_affect.values(), strict=True),
        key=soonest,
    )
    shown = ranked if len(ranked) <= most else [*ranked[: most - most // 2], *ranked[-(most // 2) :]]
    part = (
        "" if shown is ranked else f": the {most - most // 2} first and {most // 2} last of {len(ranked):,}"
    )
    rows = [
        [
            name,
            percent(passage.probability, passage.error.probability),
            estimate(passage.mean, passage.error.mean),
            percent(float(passage.cdf[-1]), float(passage.error.cdf[-1])),
        ]
        for name, passage in shown
    ]
    header = ["Object", "Ever", "Mean time", f"Within {duration(float(result.time[-1]), result.unit)}"]
    return SmallTable(f"When each object is first affected{part}", header, rows)


def _rates_table(result: CascadeResult, rates: list[Sensitivity]) -> SmallTable:
    uncertain = any(entry.probability_elasticity for entry in result.prevention)
    rows = [
        [label, number(entry.rate), f"{signed(entry.elasticity, digits=2)}%"]
        + [f"{signed(entry.probability_elasticity, digits=2)}%"] * uncertain
        for label, entry in zip(shorten_all([entry.label for entry in rates], 36), rates, strict=True)
    ]
    header = ["Rate of", "Rate", "Mean time", *["Probability"] * uncertain]
    return SmallTable("What a rate 1% higher does to the time until all are affected", header, rows)


def _notes(result: CascadeResult) -> list[str]:
    if result.runs:
        why = "" if result.reason.endswith("asked for") else f", since {result.reason}"
        return [
            f"Monte Carlo simulation: {counted(result.runs, 'run')} with seed {result.seed}{why}.",
            "± is one standard error.",
        ]
    passages = [
        result.lifetime,
        result.renewal_period,
        *result.first_affect.values(),
        *result.targets.values(),
    ]
    worst = max((p.error.mean / p.mean for p in passages if p and p.mean > 0), default=0.0)
    notes = [f"Solved exactly on {counted(result.state_count or 0, 'state')}."]
    return [*notes, f"The means' relative error is about {worst:.0e}."] if worst else notes
