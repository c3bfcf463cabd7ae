"""The findings of a system's analysis: the answer first, then how it was got."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from sojourn.errors import counted
from sojourn.report.findings import importance
from sojourn.report.measures import quantity_label
from sojourn.report.numbers import duration, estimate, number, percent, plural
from sojourn.report.summary import Summary
from sojourn.report.text import shorten
from sojourn.results.base import Estimate
from sojourn.results.histories import CostItem, CrewUse, LifeCycleCost
from sojourn.results.ranking import order
from sojourn.results.system import SystemResult
from sojourn.runtime.options import spell

_SCREEN = 30  # lines of 80 columns
_FRAME = 6  # of them: the title, the table's title and header, and the blank lines
_FEWEST_ROWS, _MOST_ROWS = 3, 6
_ROUNDING = 1e-12

Finding = tuple[str | None, bool]
"""A sentence, if there is anything to say, and whether it may be left out for want of room."""


def summarize(result: SystemResult) -> Summary:
    """One screen. Where not all fits, the table shrinks, and then the lesser findings go."""
    names = importance.short_names(result)
    findings, notes = _findings(result, names), _notes(result, reason=150)

    def room() -> int:
        return _SCREEN - _FRAME - _lines(" ".join(notes)) - sum(_lines(text or "") for text, _ in findings)

    for optional in reversed([finding for finding in findings if finding[1]]):
        if room() < _FEWEST_ROWS:
            findings.remove(optional)
    rows = min(max(room(), _FEWEST_ROWS), _MOST_ROWS)
    tables = [importance.ranking_table(result, names, rows)] if result.average.importance else []
    return Summary(_title(result), [text for text, _ in findings if text], tables, notes)


def summarize_in_full(result: SystemResult) -> Summary:
    """Every finding, for a page that has room."""
    names = importance.short_names(result)
    tables = [importance.ranking_table(result, names, _MOST_ROWS)] if result.average.importance else []
    findings = [text for text, _ in _findings(result, names) if text]
    return Summary(_title(result), findings, tables, _notes(result, reason=2000))


def _title(result: SystemResult) -> str:
    return result.name or f"A system of {counted(len(result.state_names), 'component')}"


def _lines(text: str) -> int:
    """At least the lines that the terminal needs: it keeps a value with its error, and wide letters."""
    cells = "".join("xx" if ord(letter) > 0x2E7F else letter for letter in text.replace(" ± ", "_±_"))
    return len(textwrap.wrap(cells, 80, subsequent_indent="  ", break_on_hyphens=False))


def _findings(result: SystemResult, names: Sequence[str]) -> list[Finding]:
    ranked = bool(result.average.importance)
    names = [f"component {name}" if name.replace(".", "").isdecimal() else name for name in names]
    return [
        (_delivery(result), False),
        (_loss(result), False),
        (importance.improve_first(result, names) if ranked else None, False),
        (importance.lead_changes(result, names) if ranked else None, True),
        (importance.other_leaders(result, names) if ranked else None, True),
        (_uncertainty(result, names), False),
        (_first_drop(result), True),
        (_mttf(result), True),
        (_total(result), True),
        (_cost(result.cost) if result.cost else None, False),
        (_crews(result.crews, result.unit) if result.crews else None, False),
    ]


def _average(result: SystemResult, key: str) -> tuple[float, float]:
    return float(result.average.system[key]), float(result.average_errors.system[key])


def steady_demand(result: SystemResult) -> float | None:
    """The demand, if it is the same at all times."""
    if result.demand is None or np.ptp(result.demand) > 0:
        return None
    # It may also change between the reported times.
    if result.model is not None and len(result.model.layout.demand.changes(0.0, result.time[-1])):
        return None
    return float(result.demand[0])


def is_binary(result: SystemResult) -> bool:
    """Whether the system only works or fails, so that its mean output is its availability."""
    return set(result.average.level_values.tolist()) in ({1}, {0}, {0, 1}) and steady_demand(result) == 1


def _delivery(result: SystemResult) -> str:
    horizon = duration(float(result.time[-1]), result.unit, digits=6)
    over = f"Over {horizon}" if result.unit else f"Up to time {horizon}"
    mean = f"{over} the mean output is {estimate(*_average(result, 'mean'))}"
    if "availability" not in result.average.system:
        return f"{mean}."
    unavailability, error = _average(result, "unavailability")
    available = _average(result, "availability")[0]
    if unavailability == 0 and error and result.has_standard_errors:
        return f"{mean}. No time below demand was seen, but the unavailability may reach {2 * error:.2g}."
    share = percent(available, error, rest=unavailability).replace("1 - ", "all but ")
    if is_binary(result):
        lost = estimate(unavailability, error, digits=3)
        return f"{over} the system works {share} of the time (unavailability {lost})."
    return f"{mean}, and demand is met {share} of the time."


def _loss(result: SystemResult) -> str | None:
    if "shortfall" not in result.average.system:
        return _loss_from_the_top(result)
    shortfall, error = _average(result, "shortfall")
    if shortfall == 0:
        return None
    if is_binary(result):
        return _outages(result)
    lost = f"The mean shortfall is {estimate(shortfall, error, digits=3)}"
    if result.model is not None:  # the demand at the reported times need not give its true average
        demand = float(result.model.layout.demand.integral(result.time[-1]) / result.time[-1])
        if demand > 0 and 1e-6 < shortfall / demand <= 1:
            lost += f" ({number(100 * shortfall / demand, 100 * error / demand, digits=2)}% of demand)"
    return f"{lost}. {_outages(result) or ''}".rstrip()


def _outages(result: SystemResult) -> str | None:
    """The expected number of outages by their cause, and their length where that has a meaning."""
    rates, horizon = result.average.system, float(result.time[-1])
    # A result that was stored by an earlier version has the failure rate alone.
    whole = "outage_rate" if "outage_rate" in rates else "failure_rate"
    causes = {
        ("fails {} times", "failures cause {}"): _part(result, "failure_rate", "planned_rate"),
        ("stops {} times for maintenance", "planned stops cause {}"): _part(result, "planned_rate"),
        ("", "rises of the demand cause {}"): _part(result, "outage_rate", "failure_rate"),
    }
    binary = is_binary(result)
    parts = [
        words[not binary].format(estimate(rate * horizon, error * horizon, digits=3))
        for words, (rate, error) in causes.items()
        if rate > _ROUNDING * rates[whole] and (binary <= bool(words[0]))
    ]
    if not parts:
        return None
    parts[0] += "" if binary else " drops below demand"
    text = " and ".join([", ".join(parts[:-1]), parts[-1]] if len(parts) > 1 else parts)
    if whole == "outage_rate" or steady_demand(result) is not None:
        length, error = _average(result, "mean_down_time")
        if rates[whole] * horizon >= 2 and math.isfinite(length):
            lasting = duration(length, result.unit or "time units", error, digits=3)
            text += f", for {lasting} each" if len(parts) == 1 else f"; the mean outage lasts {lasting}"
    return f"On average {'it ' * binary}{text}."


def _part(result: SystemResult, key: str, less: str = "") -> tuple[float, float]:
    """A rate less another that is a part of it, with its error. A rate that the result lacks counts as 0."""
    (rate, error), (other, other_error) = (
        _average(result, name) if name in result.average.system else (0.0, 0.0) for name in (key, less)
    )
    # Numerical errors add up, so the part's is taken off. For sampling errors this is on the safe side.
    return rate - other, math.hypot(error, other_error) if result.has_standard_errors else abs(
        error - other_error
    )


def _loss_from_the_top(result: SystemResult) -> str | None:
    levels, shares = result.average.level_values, result.average.levels
    if np.count_nonzero(shares > 0) < 2:
        return None
    top = int(np.where(shares > 0, levels, -np.inf).argmax())
    lost = float((levels[top] - levels) @ shares)
    share = percent(shares[top], result.average_errors.levels[top], rest=float(np.delete(shares, top).sum()))
    loss = estimate(lost, _average(result, "mean")[1], digits=3)
    return (
        f"The highest output{' seen' * result.has_standard_errors}, {number(levels[top], digits=6)}, "
        "is given "
        f"{share} of the time; on average {loss} of it is lost."
    )


def _uncertainty(result: SystemResult, names: Sequence[str]) -> str | None:
    if (drawn := result.uncertainty) is None:
        return None
    key = "unavailability" if is_binary(result) and "unavailability" in drawn.average else "mean"
    low, high = float(drawn.average[key].lower), float(drawn.average[key].upper)
    ends = " to ".join(number(end, (high - low) / 20, digits=8 if high > low else 4) for end in (low, high))
    text = (
        f"Given the uncertainty of the fits, the {quantity_label(key).lower()} is {ends} "
        f"({percent(drawn.confidence)} of {counted(drawn.draws, 'draw')})"
    )
    chances = sorted(drawn.first.get("improvement", {}).items(), key=lambda entry: -entry[1])
    if not chances or len(names) == 1:
        return f"{text}."
    label = dict(zip(result.state_names, names, strict=True))
    (first, chance), *others = chances
    text += f"; {label[first]} is the one to improve in {percent(chance, digits=2)} of them"
    return f"{text}, {label[others[0][0]]} in {percent(others[0][1], digits=2)}." if others else f"{text}."


def _percentiles(percentiles: Mapping[str, Estimate]) -> str:
    return ", ".join(
        f"{key.upper()} {number(at.value, at.error) if math.isfinite(at.value) else 'past the horizon'}"
        for key, at in percentiles.items()
    )


def _first_drop(result: SystemResult) -> str | None:
    drop = result.first_drop
    if drop is None or not drop.cdf[-1] > 0:
        return None
    if drop.cdf[0] == 1 and result.time[0] == 0:
        return "Output is below demand from the start."
    known = {key: at for key, at in drop.percentiles.items() if math.isfinite(at.value)}
    unit = f" ({plural(result.unit)})" if result.unit else ""
    if len(known) == len(drop.percentiles):
        return f"Time to the first drop below demand{unit}: {_percentiles(known)}."
    share = f"{percent(drop.cdf[-1], drop.error[-1])} of histories drop below demand within the horizon"
    return f"{share}; time to the first drop{unit}: {_percentiles(known)}." if known else f"{share}."


def _mttf(result: SystemResult) -> str | None:
    mean = result.first_drop and result.first_drop.mean
    if not (mean and mean.value > 0):
        return None
    return f"The system's MTTF is {duration(mean.value, result.unit or 'time units', mean.error)}."


def _total(result: SystemResult) -> str | None:
    total = result.delivered
    if not total.percentiles:
        return None
    mean = estimate(total.mean.value, total.mean.error)
    return f"Delivered in all: {mean} ({_percentiles(total.percentiles)})."


def cost_label(item: CostItem) -> str:
    return {"shortfall": "shortfall", "fixed": "fixed costs", "crew": f"crew {item.name}"}.get(
        item.kind, item.name
    )


def _cost(cost: LifeCycleCost) -> str:
    mean = cost.total.mean
    text = f"The life-cycle cost is {estimate(mean.value, mean.error)}"
    if cost.total.percentiles:
        text += f" ({_percentiles(cost.total.percentiles)})"
    kinds: dict[str, float] = {}
    for item in cost.breakdown:
        kinds[item.kind] = kinds.get(item.kind, 0.0) + item.value
    words = {"component": "components", "crew": "crews", "common_cause": "common causes"}
    parts = [
        f"{words.get(kind, kind)} {percent(value / mean.value, digits=2)}"
        for kind, value in sorted(kinds.items(), key=lambda entry: -entry[1])
        if value > 0 and mean.value > 0
    ]
    return f"{text}: {', '.join(parts)}." if len(parts) > 1 else f"{text}."


def _crews(crews: Mapping[str, CrewUse], unit: str | None) -> str:
    names = list(crews)
    name = names[order(np.array([use.utilisation.value for use in crews.values()]))[0]]
    use = crews[name]
    who = f"Crew {shorten(name)}" + (f", the busiest of {len(crews)}," if len(crews) > 1 else "")
    text = f"{who} is in use {percent(use.utilisation.value, use.utilisation.error)} of the time"
    if not use.mean_wait.value > 0:
        return f"{text}, and no call waits."
    wait = duration(use.mean_wait.value, unit or "time units", use.mean_wait.error, digits=3)
    return f"{text}, and a call waits {wait} on average."


def _notes(result: SystemResult, *, reason: int) -> list[str]:
    why = textwrap.shorten(result.reason, reason, placeholder=" …").rstrip(".")
    notes = [f"Method: {result.method}." + (f" {why[0].upper()}{why[1:]}." if why else "")]
    seed = "" if result.seed is None else f", seed {result.seed}"
    if result.runs and result.has_standard_errors:
        notes.append(f"{counted(result.runs, 'run')}{seed}; ± is one standard error.")
    else:
        error = number(_average(result, "mean")[1], digits=1)
        aim = f"Components are solved to {number(result.tolerance, digits=2)}. " if result.tolerance else ""
        notes.append(f"{aim}The estimated error of the mean output is {error}.")
    if result.histories and result.method != "simulation":
        notes.append(
            f"Monte Carlo histories are added: {result.histories:,}{seed}; their ± is one standard error."
        )
    elif result.first_drop is None and result.demand is not None and np.ptp(result.demand) == 0:
        notes.append(f"For the reliability R(t) and the MTTF, add {spell('histories', True)}.")
    if result.previous != "actual" and result.average.importance:
        notes.append("Previous states follow the reversed chain.")
    return notes
