"""Where the loss comes from, what to improve first, and what that would gain."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sojourn.report.measures import state_words
from sojourn.report.numbers import number, percent
from sojourn.report.study import Source, Study
from sojourn.report.summary import SmallTable
from sojourn.report.text import joined, shorten
from sojourn.report.units import in_brackets, times, written
from sojourn.results.base import Estimate
from sojourn.results.ranking import order, ranks
from sojourn.runtime.arrays import Floats

_NOTABLE = 0.005  # of the loss


def advised_measure(study: Study) -> str | None:
    """A result that was stored by an earlier version knows only the gain in raw output."""
    return next(
        (key for key in ("shortfall_saved", "improvement") if key in study.result.average.importance), None
    )


def _gains(study: Study, measure: str) -> tuple[Floats, Floats]:
    """By unit, with errors. In a mission what counts is the state at its end."""
    result = study.result
    if _for_a_mission(study, measure) and study.steady_demand:
        values, errors = (own.importance[measure][:, -1] for own in (result.curves, result.curve_errors))
        return values / study.steady_demand, errors / study.steady_demand
    return result.average.importance[measure], result.average_errors.importance[measure]


def _for_a_mission(study: Study, measure: str | None) -> bool:
    return study.kind == "mission" and study.is_up_down and measure == "shortfall_saved"


def _share(study: Study, loss: Estimate) -> str:
    return percent((share := study.share(loss)).value, share.error, digits=2)


def sources(study: Study) -> str | None:
    """By block, by planned work, and what is short with nothing failed."""
    name, sentences = study.loss_unit[1], []
    parts = [part for part in study.by_part[:3] if study.share(part.loss).value > _NOTABLE]
    if len(parts) == 1:
        sentences.append(f"{_share(study, parts[0].loss)} of the {name} comes from {parts[0].label}.")
    elif parts:
        listed = joined([f"{part.label} ({_share(study, part.loss)})" for part in parts])
        sentences.append(f"The largest parts of the {name} come from {listed}.")
    causes = {
        "planned_shortfall": "Planned maintenance causes {} of the {}.",
        "design_shortfall": "{} of the {} remains with nothing failed: the capacity is too small.",
    }
    for key, words in causes.items():
        if (part := study.average(key)) and study.share(part).value > _NOTABLE:
            sentences.append(words.format(_share(study, part), name))
    return " ".join(sentences) or None


def improve_first(study: Study) -> str | None:
    if (measure := advised_measure(study)) is None or len(study.names) == 1:
        return None
    values, errors = _gains(study, measure)
    rank = ranks(values, errors)
    first = [int(unit) for unit in order(values) if rank[unit] == 1 and values[unit] > 0]
    if not first:
        loss = study.average("loss")
        if study.result.has_standard_errors or (loss and not loss.value > 0):
            return None
        return f"No single component, kept at its best, would cut the {study.loss_unit[1]}."
    best = first[0]
    text = (
        f"{_who(study, first)}: {_gain(study, measure, Estimate(float(values[best]), float(errors[best])))}."
    )
    group = study.by_component[0] if study.by_component else None
    if group and len(group.units) > 1 and not set(first) & set(group.units):
        text += f" Like components can matter more together: {group.label} cause {_share(study, group.loss)}."
    if study.layout and any(
        best in tied for own in study.layout.operations for tied in own.simulated_groups() if len(tied) > 1
    ):
        text += (
            " That leaves out what would follow, such as a crew set free: compare two designs to count it."
        )
    return text


def _who(study: Study, first: Sequence[int]) -> str:
    """Like units that are all tied are named once."""
    labels, tied = dict[int, str](), set(first)
    for members in study.like_sets.values():
        if tied.issuperset(members) and len(members) > 1:
            label = study.set_labels[members[0]]
            one = (
                f"any one of {label}"
                if " and " in label
                else f"any one of the {len(members):,} {label} units"
            )
            labels |= dict.fromkeys(members, one)
    named = [labels.get(unit, study.names[unit]) for unit in first]
    named = [
        f"component {name}" if name.replace(".", "").isdecimal() else name for name in dict.fromkeys(named)
    ]
    tie = (
        ""
        if len(named) == 1
        else " (a tie within the error)"
        if study.result.has_standard_errors
        else " (a tie)"
    )
    return f"The single component to improve first is {joined(named, last='or')}{tie}"


def _gain(study: Study, measure: str, gain: Estimate) -> str:
    if measure == "improvement":
        return f"kept at its best, it would raise the mean output by {study.units.output(gain)}"
    if _for_a_mission(study, measure):
        failed = float(study.result.curves.system["unavailability"][-1])
        if gain.value > failed * (1 - 1e-9):
            return "if it never failed, neither would the system"
        left = written(Estimate(failed - gain.value, gain.error))
        return f"if it never failed, the probability of failure would fall to {left}"
    saved = f"{study.loss_text(gain)} ({_share(study, gain)})"
    if study.price:
        money = study.units.money(times(gain, study.price))
        saved += f", and save {money} {study.units.each_span}"
    return f"kept at its best, it would cut the {study.loss_unit[1]} by {saved}"


def sensitivities(study: Study) -> list[tuple[str, Estimate]]:
    """d log loss / d log time for each state, the largest first. Like units with equal figures come once."""
    result, found = study.result, dict[tuple[str, str, str], tuple[str, Estimate]]()
    errors, index = result.sensitivity_errors or {}, {name: at for at, name in enumerate(result.state_names)}
    for name, states in (result.sensitivity or {}).items():
        for state, value in states.items():
            if value and math.isfinite(value):
                key = study.set_labels[index[name]], state, f"{value:.5g}"
                who = f"one {key[0]}" if key in found and " and " not in key[0] else study.names[index[name]]
                error = errors.get(name, {}).get(state, 0.0)
                found[key] = f"{state_words(state, list(states))} of {who}", Estimate(value, error)
    return sorted(found.values(), key=lambda entry: -abs(entry[1].value))


def what_if(study: Study) -> str | None:
    """The longer time and the shorter one that would do most."""
    clauses: list[str] = []
    for way, sign in ("longer", -1), ("shorter", 1):
        for words, slope in sensitivities(study):
            if slope.value * sign > 2 * slope.error:
                cut = number(10 * abs(slope.value), 10 * slope.error, digits=2)
                verb = "by" if clauses else f"would cut the {study.loss_unit[1]} by"
                clauses.append(f"{'a' if clauses else 'A'} 10% {way} {words} {verb} about {cut}%")
                break
    return f"{', and '.join(clauses)}." if clauses else None


def loss_table(study: Study, rows: int) -> SmallTable | None:
    """The largest sources of loss, with what one perfect unit of each would save."""
    measure = advised_measure(study)
    if len(study.names) == 1 or measure is None:
        return None
    values, errors = _gains(study, measure)
    _, name, unit = study.loss_unit
    mission, split = _for_a_mission(study, measure), bool(study.by_component)
    listed = study.by_component
    if mission or not split:
        unknown, split = Estimate(math.nan, math.nan), False
        sets = sorted(study.like_sets.values(), key=lambda own: -float(f"{values[list(own)].max():.9g}"))
        listed = [Source(study.set_label(own), own, unknown) for own in sets]
    elif not any(source.loss.value > 0 for source in listed):
        return None
    lines = []
    for label, members, loss in listed[:rows]:
        best = members[int(np.argmax(values[list(members)]))]
        gain = Estimate(float(values[best]), float(errors[best]))
        plain = mission or measure == "improvement"
        saved = written(gain, digits=3) if plain else study.loss_text(gain, unit=False)
        lines.append([label, *([_share(study, loss), study.loss_text(loss, unit=False)] * split), saved])
    part = f": the first {rows} of {len(listed):,}" if len(listed) > rows else ""
    if not split:
        gain_in = "reliability" if mission else "mean output" if measure == "improvement" else None
        title = f"Gain in {gain_in}" if gain_in else f"{name[0].upper()}{name[1:]} saved"
        title = in_brackets(title, None if mission else study.units.output_label if gain_in else unit)
        return SmallTable(f"{title} with one unit at its best{part}", ["Component", "Gain"], lines)
    title = in_brackets(f"Where the {name} comes from", unit and shorten(unit))
    return SmallTable(title + part, ["Component", "Share", "Amount", "Saved if one is perfect"], lines)
