"""Charts of a cascade: how soon it spreads, and along which links."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from operator import attrgetter

import numpy as np

from sojourn.errors import InputError
from sojourn.model.cascade import Cascade
from sojourn.report.charts import colours, drawing
from sojourn.report.charts.axes import Z95, band, range_of, sentences, time_chart, time_label
from sojourn.report.charts.specs import Bar, Bars, Curve, Curves, Diagram, Pen
from sojourn.report.charts.spread import spread_diagram
from sojourn.report.numbers import number, signed
from sojourn.report.text import printable, shorten_all
from sojourn.results.cascade import Arc, CascadeResult, Course, Passage
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats

Named = Mapping[str, tuple[Floats, Floats]]
"""Curves and their errors, by name."""


def lifetime(result: CascadeResult) -> Curves:
    """The distribution functions of the time until all objects are affected, and until each target."""
    passages = [("All affected", result.lifetime)] if result.lifetime else []
    return _distributions(
        result,
        "Time until all objects are affected" if not result.targets else "Time until each target is reached",
        [*passages, *result.targets.items()],
        "lifetime",
    )


def renewal_period(result: CascadeResult) -> Curves:
    passages = [("", result.renewal_period)] if result.renewal_period else []
    return _distributions(result, "Time from all clear to all clear", passages, "renewal period")


def first_affect(result: CascadeResult, *, top: int = 8) -> Curves:
    """The distribution function of each object's first-affect time, for the earliest objects."""
    if not result.first_affect:
        raise InputError("this result has no first-affect times")
    curves = {name: (passage.cdf, passage.error.cdf) for name, passage in result.first_affect.items()}
    return _by_object(
        result, curves, top, "Time until each object is first affected", "Probability of having been affected"
    )


def affected(result: CascadeResult, *, top: int = 8) -> Curves:
    """The probability that each object is affected at each time."""
    errors = _course_errors(result).affected
    curves = {name: (curve, errors[name]) for name, curve in result.affected.items()}
    return _by_object(result, curves, top, "Which objects are affected", "Probability of being affected")


def course(result: CascadeResult, key: str) -> Curves:
    """`expected_affected`, `expected_output` or `unavailability` over time."""
    errors, values = getattr(_course_errors(result), key), getattr(result, key)
    if values is None:
        raise InputError(f"{key!r} needs a structure{' and a demand' if key == 'unavailability' else ''}")
    axis = "Expected number affected" if key == "expected_affected" else key.replace("_", " ").capitalize()
    curves = [Curve("", result.time, values, Pen(colours.BLUE), band(values, errors))]
    return time_chart(result, f"{axis} over time", axis, curves)


def prevention(result: CascadeResult, *, top: int = 12) -> Bars:
    """The rates that do most to the lifetime."""
    if not result.prevention:
        raise InputError("this result does not rank the rates")
    uncertain = any(abs(entry.probability_elasticity) > 1e-9 for entry in result.prevention)
    effect = attrgetter("probability_elasticity" if uncertain else "elasticity")
    shown = sorted(result.prevention, key=lambda entry: -abs(effect(entry)))[: checks.whole("top", top)]
    values = [effect(entry) for entry in shown]
    bars = [
        Bar(
            label,
            value,
            Z95 * entry.error,
            signed(value, entry.error, digits=3),
            colours.VERMILION if (value > 0) == uncertain else colours.BLUE,
        )
        for entry, value, label in zip(shown, values, shorten_all([e.label for e in shown], 36), strict=True)
    ]
    what = "probability that all are affected" if uncertain else "mean time until all are affected"
    return Bars(
        title="Which rates matter",
        x_label="Elasticity",
        bars=bars,
        note=sentences(
            f"The change, in percent, of the {what} when a rate rises by 1%.",
            f"The first {len(shown)} of {len(result.prevention):,} rates."
            if len(shown) < len(result.prevention)
            else None,
        ),
    )


def network(model: Cascade) -> Diagram:
    """The objects and the links between them."""
    layout = model.layout
    links = [Arc.of(link) for link in model.spread]
    return _unshaded(layout.objects, dict(zip(layout.objects, layout.start, strict=True)), links)


def network_of_result(result: CascadeResult) -> Diagram:
    """The network, shaded by the mean first-affect time: the sooner, the darker."""
    means = {
        name: passage.mean for name, passage in result.first_affect.items() if math.isfinite(passage.mean)
    }
    if not means:
        return _unshaded(result.objects, result.start, result.links)
    soonest, latest = min(means.values()), max(means.values())
    boxes = {}
    for name, label in zip(result.objects, shorten_all(result.objects, 18), strict=True):
        share = (latest - means.get(name, math.nan)) / (latest - soonest) if latest > soonest else 1.0
        lines = [label, *_first_affect_lines(result.first_affect.get(name))]
        boxes[name] = drawing.box(lines, colours.shade(share if name in means else math.nan), printable(name))
    drawn, note = spread_diagram(boxes, result.start, result.links)
    drawn.add_scale(time_label(result.unit, "Mean time until first affected, if ever"), latest, soonest)
    return drawn.finish("Network, shaded by first-affect time", note)


def _unshaded(objects: Sequence[str], start: Mapping[str, float], links: Sequence[Arc]) -> Diagram:
    labels = shorten_all(objects, 18)
    boxes = {
        name: drawing.box([label], hint=printable(name)) for name, label in zip(objects, labels, strict=True)
    }
    drawn, note = spread_diagram(boxes, start, links)
    return drawn.finish("Network", note)


def _first_affect_lines(passage: Passage | None) -> list[str]:
    if passage is None:
        return []
    if passage.probability == 0:
        return ["never"]
    chance = [f"P = {number(passage.probability, digits=3)}"] if passage.probability < 0.9995 else []
    return [number(passage.mean, passage.error.mean, digits=3), *chance]


def _course_errors(result: CascadeResult) -> Course:
    if result.error.curves is None:
        raise InputError("this result holds only passage times")
    return result.error.curves


def _probability(result: CascadeResult, label: str, place: int, values: Floats, errors: Floats) -> Curve:
    return Curve(label, result.time, values, colours.pen(place), band(values, errors, least=0.0, most=1.0))


def _distributions(
    result: CascadeResult, title: str, passages: Sequence[tuple[str, Passage]], what: str
) -> Curves:
    if not passages:
        raise InputError(f"this result has no {what}")
    labels = shorten_all([name for name, _ in passages]) if result.targets else [""]
    curves = [
        _probability(result, label, at, passage.cdf, passage.error.cdf)
        for at, (label, (_, passage)) in enumerate(zip(labels[:12], passages, strict=False))
    ]
    chance = passages[0][1].probability
    limit = len(curves) == 1 and chance < 0.9999
    notes = [f"It happens at all with probability {number(chance)}."] if limit else []
    notes += [f"The first 12 of {len(passages)}."] if len(passages) > 12 else []
    return time_chart(result, title, "Cumulative probability", curves, *notes)


def _by_object(result: CascadeResult, named: Named, top: int, title: str, axis: str) -> Curves:
    """An object's colour follows its place in one order for the whole result."""
    earliest = {name: passage.cdf for name, passage in result.first_affect.items()} or result.affected
    ranked = sorted(named, key=lambda name: -float(np.nan_to_num(earliest.get(name, 0.0)).mean()))
    places = ranked if len(ranked) > len(colours.PALETTE) else list(result.objects)
    labels = dict(zip(result.objects, shorten_all(result.objects), strict=True))
    count = checks.whole("top", top) + (len(ranked) == top + 1)
    curves = [_probability(result, labels[name], places.index(name), *named[name]) for name in ranked[:count]]
    if rest := [named[name][0] for name in ranked[count:]]:
        curves.append(range_of(rest, result.time))
    return time_chart(result, title, axis, curves)
