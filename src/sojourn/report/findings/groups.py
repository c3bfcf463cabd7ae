"""The findings on the groups of a log: which fails most, whether they differ, and which are getting worse."""

from __future__ import annotations

import math
from collections.abc import Iterator

from sojourn.errors import counted
from sojourn.model.fit_models.catalogue import MODELS
from sojourn.report.findings import fit as fit_findings
from sojourn.report.findings import life as life_findings
from sojourn.report.findings.fit_words import FINDINGS, p_value
from sojourn.report.findings.life import span
from sojourn.report.numbers import duration, number, percent, plural
from sojourn.report.summary import SmallTable, Summary
from sojourn.report.text import joined, shorten, shorten_all
from sojourn.results.fit import FitResult
from sojourn.results.fit_parts import LENGTHENING, NO_TREND, NO_VERDICT, SHORTENING, unconfirmed_trend
from sojourn.results.group_parts import Grouping, GroupRate
from sojourn.results.life_parts import INFANT_MORTALITY, NEITHER

_MOST_ROWS = 30
_SHORT = {
    NO_TREND: "no trend",
    NEITHER: "neither",
    INFANT_MORTALITY: "infant mort.",
    SHORTENING: "shortening",
    LENGTHENING: "lengthening",
}


def summarize(result: FitResult) -> Summary:
    whole, grouping = (life_findings if result.life else fit_findings).summarize(result), grouping_of(result)
    findings = [*_findings(result, grouping), *result.left_out]
    notes = [note for note in result.notes if note not in result.left_out]
    if any(rate.dispersion > 1.2 for rate in grouping.rates.values()):
        notes.append("Intervals are widened where a group's units differ from one another.")
    notes.append("Each group's whole fit is in the JSON, and its findings are in the report.")
    tables = [_table(result, grouping), *([_forecasts(result)] if result.forecast else [])]
    return Summary(whole.title, findings, tables, notes, whole.preface)


def grouping_of(result: FitResult) -> Grouping:
    assert result.grouping is not None
    return result.grouping


def ranked(grouping: Grouping) -> dict[str, GroupRate]:
    """The highest rate first, and the groups without failures last."""
    return dict(sorted(grouping.rates.items(), key=lambda entry: -entry[1].failures / entry[1].exposure))


def verdict(rate: GroupRate, confidence: float) -> str:
    """In a word or two, with a question mark if so many tests could give it by chance."""
    if math.isnan(rate.p_value) and rate.finding != NO_VERDICT:
        return "not tested"
    return _SHORT.get(rate.finding, rate.finding) + "?" * _by_chance(rate, confidence)


def _has_finding(rate: GroupRate) -> bool:
    return rate.finding not in (NO_TREND, NO_VERDICT, NEITHER)


def _by_chance(rate: GroupRate, confidence: float) -> bool:
    return _has_finding(rate) and rate.adjusted_p_value >= 1 - confidence


def _names(names: list[str]) -> str:
    return joined([shorten(name) for name in names], most=4)


def _findings(result: FitResult, grouping: Grouping) -> Iterator[str]:
    column, count = shorten(grouping.column), len({*grouping.rates, *grouping.skipped})
    if grouping.by == "class":
        yield f"Split by {column} into {count:,} {'class' if count == 1 else 'classes'} of unit."
        yield from _difference(result, count)
    else:
        others = "counts the others as suspensions" if result.life else "keeps the exposure of all units"
        yield f"Split by {column} into {counted(count, 'failure mode')}, each of which {others}."
    yield from _verdicts(result, grouping)
    if doubtful := [
        name for name in grouping.rates if unconfirmed_trend(result.groups[name].by_state[grouping.state])
    ]:
        yield (
            f"The best model of {_names(doubtful)} has a trend that the tests do not confirm: "
            "extrapolate it with care."
        )
    if unseen := [name for name, rate in grouping.rates.items() if not rate.failures]:
        sure = percent(result.confidence)
        yield f"Nothing failed in {_names(unseen)}. The table has a {sure} bound for a constant rate."
    reasons: dict[str, list[str]] = {}
    for name in (name for name in grouping.skipped if name not in unseen):
        reasons.setdefault(grouping.skipped[name], []).append(name)
    yield from (f"No model was fitted to {_names(names)}: {reason}." for reason, names in reasons.items())


def _difference(result: FitResult, count: int) -> Iterator[str]:
    if (test := result.group_test) is None:
        if count > 1:
            yield "Their difference cannot be tested, as no model could be fitted to them all."
        return
    differ = test.p_value < 1 - result.confidence
    finding = "The classes differ" if differ else "There is no evidence that the classes differ"
    stated = f"p {'' if test.p_value < 0.001 else '= '}{p_value(test.p_value)}"
    text = f"{finding} (likelihood ratio test with the model {test.model}, {stated})."
    rates = grouping_of(result).rates.values()
    spread = sum(rate.dispersion * rate.failures for rate in rates) / sum(rate.failures for rate in rates)
    if differ and spread > 1.5 and not MODELS[test.model].frailty:
        text += " Units differ within a class too, which makes that p too small: compare the intervals."
    yield text


def _verdicts(result: FitResult, grouping: Grouping) -> Iterator[str]:
    tested = {name: rate for name, rate in grouping.rates.items() if not math.isnan(rate.p_value)}
    found: dict[str, list[str]] = {}
    for name, rate in tested.items():
        if _has_finding(rate) and not _by_chance(rate, result.confidence):
            found.setdefault(FINDINGS.get(rate.finding, rate.finding), []).append(name)
    yield from (f"{finding.capitalize()}: {_names(names)}." for finding, names in found.items())
    if withheld := [name for name, rate in grouping.rates.items() if rate.finding == NO_VERDICT]:
        own = result.groups[withheld[0]].by_state[grouping.state].verdict
        yield f"No verdict on a trend in {_names(withheld)}. {own and own.reason}"
    what = "wear-out or infant mortality" if result.life else "a trend"
    if doubtful := [name for name, rate in tested.items() if _by_chance(rate, result.confidence)]:
        yield (
            f"The verdict on {_names(doubtful)} (marked ?) may be chance: it does not stand once the "
            f"{len(tested):,} groups tested are allowed for."
        )
    elif not found and not withheld:
        yield f"No group shows evidence of {what}." if tested else f"No group could be tested for {what}."


def life_or_mtbf(result: FitResult, name: str, rate: GroupRate) -> str:
    """The B10 life of life data, and else the MTBF."""
    if not rate.failures:
        return span(((-math.log(0.9) if result.life else 1) / rate.upper, math.inf))
    if not result.life:
        return f"{number(1 / rate.rate, digits=3)} ({span((1 / rate.upper, 1 / rate.lower))})"
    best = result.groups[name].models.get(result.groups[name].best or "")
    return (
        f"{number(best.b10, digits=3)} ({span(life_findings.limits(result.groups[name])[0])})"
        if best and best.b10
        else "no model"
    )


def _table(result: FitResult, grouping: Grouping) -> SmallTable:
    rates = dict(list(ranked(grouping).items())[:_MOST_ROWS])
    rows = [
        [
            label,
            f"{rate.units:,}",
            number(rate.exposure, digits=3),
            f"{rate.failures:,}",
            life_or_mtbf(result, name, rate),
            verdict(rate, result.confidence),
        ]
        for label, (name, rate) in zip(shorten_all(list(rates), 20), rates.items(), strict=True)
    ]
    shown = (
        "Groups"
        if len(rows) == len(grouping.rates)
        else f"The {len(rows)} of {len(grouping.rates)} groups that fail most"
    )
    exits = f", by their exits from {shorten(grouping.state)}" if grouping.state else ""
    unit = f"in {shorten(plural(result.unit))}, " if result.unit else ""
    header = [
        "Group",
        "Units",
        "Exposure",
        "Failures",
        "B10 life" if result.life else "MTBF",
        "Verdict",
    ]
    return SmallTable(
        f"{shown}{exits} ({unit}with {percent(result.confidence)} confidence intervals)", header, rows
    )


def _forecasts(result: FitResult) -> SmallTable:
    assert result.forecast is not None
    names = list(ranked(grouping_of(result)))[:_MOST_ROWS]
    forecasts = dict(
        zip(shorten_all(names, 20), (result.groups[name].forecast for name in names), strict=True)
    )
    rows = [
        [label, number(each.expected, digits=3), f"{each.lower:,} to {each.upper:,}", each.model]
        for label, each in (*forecasts.items(), ("All as one", result.forecast))
        if each
    ]
    title = f"Failures in the next {duration(result.forecast.horizon, result.unit, digits=6)}"
    return SmallTable(title, ["Group", "Expected", f"{percent(result.confidence)} interval", "Model"], rows)
