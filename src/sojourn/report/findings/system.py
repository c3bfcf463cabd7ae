"""The findings of a system's analysis: the answer first, then how it was got."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping

import numpy as np

from sojourn.errors import counted
from sojourn.report.findings import advice
from sojourn.report.findings.headline import headline, time_to_failure
from sojourn.report.findings.leads import lead_over_time
from sojourn.report.measures import quantity_label
from sojourn.report.numbers import number, percent
from sojourn.report.study import Study
from sojourn.report.summary import Summary
from sojourn.report.text import shorten
from sojourn.report.units import times
from sojourn.results.base import Estimate
from sojourn.results.histories import CostItem, LifeCycleCost
from sojourn.results.ranking import order
from sojourn.results.system import SystemResult
from sojourn.runtime.options import spell

_SCREEN = 30  # lines of 80 columns
_FRAME = 6  # of them: the title, the table's title and header, and the blank lines
_FEWEST_ROWS, _MOST_ROWS = 3, 6

Finding = tuple[str | None, bool]
"""A sentence, if there is anything to say, and whether it may be left out for want of room."""


def summarize(result: SystemResult) -> Summary:
    """One screen. Where not all fits, the table shrinks, and then the lesser findings go."""
    study = Study(result)
    findings, notes = _findings(study), _notes(study, reason=150)

    def room() -> int:
        return _SCREEN - _FRAME - _lines(" ".join(notes)) - sum(_lines(text or "") for text, _ in findings)

    for optional in reversed([finding for finding in findings if finding[1]]):
        if room() < _FEWEST_ROWS:
            findings.remove(optional)
    table = advice.loss_table(study, min(max(room(), _FEWEST_ROWS), _MOST_ROWS))
    return Summary(_title(result), [text for text, _ in findings if text], [table] if table else [], notes)


def summarize_in_full(study: Study) -> Summary:
    """Every finding, for a page that has room."""
    findings = [text for text, _ in _findings(study) if text]
    return Summary(_title(study.result), findings, [], _notes(study, reason=2000))


def _title(result: SystemResult) -> str:
    return result.name or f"A system of {counted(len(result.state_names), 'component')}"


def _lines(text: str) -> int:
    """At least the lines that the terminal needs: it keeps a value with its error, and wide letters."""
    cells = "".join("xx" if ord(letter) > 0x2E7F else letter for letter in text.replace(" ± ", "_±_"))
    return len(textwrap.wrap(cells, 80, subsequent_indent="  ", break_on_hyphens=False))


def _findings(study: Study) -> list[Finding]:
    result, life = study.result, None if study.kind == "mission" else time_to_failure(study)
    return [
        *((text, at > 1) for at, text in enumerate(headline(study))),
        (life if study.is_up_down else None, False),
        (advice.sources(study), False),
        (advice.improve_first(study), False),
        (advice.what_if(study), False),
        (lead_over_time(study), True),
        (_uncertainty(study), False),
        (None if study.is_up_down else life, True),
        (_total(study), True),
        (_cost(study, result.cost) if result.cost else None, False),
        (_crews(study) if result.crews else None, False),
    ]


def _uncertainty(study: Study) -> str | None:
    if (drawn := study.result.uncertainty) is None:
        return None
    key = next(key for key in ("unavailability" * study.is_up_down, "loss", "mean") if key in drawn.average)
    low, high = float(drawn.average[key].lower), float(drawn.average[key].upper)
    ends = " to ".join(number(end, (high - low) / 20, digits=8 if high > low else 4) for end in (low, high))
    unit = f" {study.units.output_label}" if study.units.output_label and key != "unavailability" else ""
    text = (
        f"Given the uncertainty of the fits, the {quantity_label(key).lower()} is {ends}{unit} "
        f"({percent(drawn.confidence)} of {counted(drawn.draws, 'draw')})"
    )
    label, shares = dict(zip(study.result.state_names, study.set_labels, strict=True)), dict[str, float]()
    for name, chance in drawn.first.get(advice.advised_measure(study) or "", {}).items():
        shares[label[name]] = min(shares.get(label[name], 0.0) + chance, 1.0)
    if not shares or len(study.like_sets) == 1:
        return f"{text}."
    (first, chance), *others = sorted(shares.items(), key=lambda entry: -entry[1])
    text += f"; {first} is the one to improve in {percent(chance, digits=2)} of them"
    return f"{text}, {others[0][0]} in {percent(others[0][1], digits=2)}." if others else f"{text}."


def _spread(percentiles: Mapping[str, Estimate], scale: float = 1.0) -> str:
    scaled = {key: times(own, scale) for key, own in percentiles.items()}
    return ", ".join(f"{key.upper()} {number(own.value, own.error)}" for key, own in scaled.items())


def _total(study: Study) -> str | None:
    total = study.result.delivered
    if not total.percentiles or study.is_up_down:
        return None
    mean = study.units.amount(total.mean, digits=4)
    spread = _spread(total.percentiles, study.units.amount_unit[0])
    return f"The total output, whether or not there is demand for it, is {mean} ({spread})."


def cost_label(item: CostItem) -> str:
    return {"shortfall": "shortfall", "fixed": "fixed costs", "crew": f"crew {item.name}"}.get(
        item.kind, item.name
    )


def _cost(study: Study, cost: LifeCycleCost) -> str:
    mean = cost.total.mean
    text = f"The life-cycle cost is {study.units.money(mean, digits=4)}"
    if cost.total.percentiles:
        text += f" ({_spread(cost.total.percentiles)})"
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


def _crews(study: Study) -> str:
    crews, names = study.result.crews, list(study.result.crews)
    name = names[order(np.array([use.utilisation.value for use in crews.values()]))[0]]
    use = crews[name]
    who = f"Crew {shorten(name)}" + (f", the busiest of {len(crews)}," if len(crews) > 1 else "")
    text = f"{who} is in use {percent(use.utilisation.value, use.utilisation.error)} of the time"
    if not use.mean_wait.value > 0:
        return f"{text}, and no call waits."
    return f"{text}, and a call waits {study.units.time(use.mean_wait)} on average."


def _notes(study: Study, *, reason: int) -> list[str]:
    result = study.result
    why = textwrap.shorten(result.reason, reason, placeholder=" …").rstrip(".")
    notes = [f"Method: {result.method}." + (f" {why[0].upper()}{why[1:]}." if why else "")]
    seed = "" if result.seed is None else f", seed {result.seed}"
    if result.runs and result.has_standard_errors:
        notes.append(f"{counted(result.runs, 'Monte Carlo run')}{seed}; ± is one standard error.")
    elif (loss := study.average("loss")) and loss.value > 0:
        error = number(loss.error / loss.value, digits=1)
        notes.append(f"The estimated relative error of the {study.loss_unit[1]} is {error}.")
    elif mean := study.average("mean"):
        notes.append(f"The estimated error of the mean output is {study.units.output(mean.error, digits=1)}.")
    if result.histories and result.method != "simulation":
        notes.append(
            f"{result.histories:,} Monte Carlo histories are added{seed}; their ± is one standard error."
        )
    elif result.first_drop is None and study.steady_demand is not None:
        notes.append(f"For the reliability R(t) and the MTTF, add {spell('histories', True)}.")
    elif result.demand is None:
        notes.append("For the availability and the MTTF, give the model a demand.")
    if result.previous != "actual" and result.average.importance:
        notes.append("Previous states follow the reversed chain.")
    return notes
