"""The figures that a study opens with, which depend on its kind."""

from __future__ import annotations

import math
from collections.abc import Iterator

from sojourn.report.numbers import estimate, percent
from sojourn.report.study import Study
from sojourn.report.text import joined
from sojourn.report.units import times, written
from sojourn.results.base import Estimate

_ROUNDING = 1e-12
_RARE = 1e-6  # an availability that is nearer to 1 has too many nines to count


def headline(study: Study) -> list[str]:
    openings = {"plant": _plant, "adequacy": _adequacy, "mission": _mission, "up_down": _up_down}
    return list(openings[study.kind](study))


def _share(share: Estimate, rest: float) -> str:
    return percent(share.value, share.error, rest=rest).replace("1 - ", "all but ")


def _unseen(study: Study) -> str | None:
    """The sentence for a simulation that saw nothing go wrong."""
    down = study.average("unavailability")
    if down is None or down.value or not down.error or not study.result.has_standard_errors:
        return None
    return (
        f"{study.units.over} no time below demand was seen, but the unavailability may reach "
        f"{2 * down.error:.2g}."
    )


def _plant(study: Study) -> Iterator[str]:
    units, loss, up = study.units, study.average("loss"), study.average("availability")
    mean, supplied, share = map(study.average, ("mean", "supplied", "production_availability"))
    if unseen := _unseen(study):
        yield unseen
    if not (loss and supplied and share and share.value >= 0) or unseen:
        assert mean
        yield f"{'The' if unseen else f'{units.over} the'} mean output is {units.output(mean, digits=4)}."
    else:
        whole = supplied.value + loss.value
        yield (
            f"{units.over} the production availability is {_share(share, loss.value / whole)} of "
            f"{'the full output' if up is None else 'a demand' if study.steady_demand else 'a mean demand'}"
            f"{',' if up is None else ' of'} {units.output(whole, digits=4)}."
        )
    if loss and loss.value > 0:
        yield _loss(study, loss)
    if up and (down := study.average("unavailability")) and not unseen:
        outages = _outages(
            study, "Failures cause {}", "planned stops cause {}", "rises of the demand cause {}"
        )
        yield f"The demand is met {_share(up, down.value)} of the time. {outages or ''}".rstrip()


def _loss(study: Study, loss: Estimate) -> str:
    units, text = study.units, f"The mean loss is {study.units.output(loss)}"
    if units.output_label and "×" not in units.amount_unit[1]:
        text += f", or {units.amount(_in_span(study, loss))} {units.each_span}"
    return f"{text}{_worth(study, loss)}."


def _worth(study: Study, loss: Estimate) -> str:
    money = study.units.money(times(loss, study.price))
    return f", which costs {money} {study.units.each_span}" if study.price else ""


def _adequacy(study: Study) -> Iterator[str]:
    units, (down, loss, rate) = study.units, map(study.average, ("unavailability", "loss", "outage_rate"))
    assert down and loss
    if unseen := _unseen(study):
        yield unseen
        return
    each, energy = " a year" if units.year else "", study.loss_text(loss, digits=4)
    yield (
        f"{units.over} the loss-of-load expectation (LOLE) is {units.hours(_in_span(study, down))}{each}, "
        f"and the expected energy not supplied (EENS) is {energy}{_worth(study, loss)}."
    )
    if rate and rate.value > 0 and (length := study.average("mean_down_time")):
        yield (
            f"The loss-of-load frequency (LOLF) is {written(_in_span(study, rate), digits=3)} "
            f"{units.each_span}, and a loss of load lasts {units.time(length)} on average."
        )


def _in_span(study: Study, rate: Estimate) -> Estimate:
    return times(rate, study.units.span)


def _mission(study: Study) -> Iterator[str]:
    drop, units = study.result.first_drop, study.units
    assert drop
    failed, error = float(drop.cdf[-1]), float(drop.error[-1])
    chance = estimate(failed, error, digits=3)
    if not failed and study.result.has_standard_errors:
        yield f"{units.over} no run failed, but the probability of failure may reach {2 * error:.2g}."
    else:
        reliability = _share(Estimate(1 - failed, error), failed)
        yield f"{units.over} the reliability R(t) is {reliability}: the probability of failure is {chance}."
    if life := time_to_failure(study):
        yield life


def time_to_failure(study: Study) -> str | None:
    """The MTTF, the reliability where it is not the headline, and B10."""
    drop, units = study.result.first_drop, study.units
    if drop is None:
        return None
    if drop.cdf[0] == 1 and study.result.time[0] == 0:
        return "The output is below the demand from the start."
    event = "failure" if study.is_up_down or study.kind == "mission" else "drop below demand"
    planned = study.average("planned_rate")
    event += " or planned stop" if event == "failure" and planned and planned.value > 0 else ""
    clauses = []
    if drop.mean and math.isfinite(drop.mean.value):
        clauses.append(f"the mean time to the first {event} (MTTF) is {units.time(drop.mean)}")
    if study.kind != "mission" and 0 < drop.cdf[-1] < 0.999:
        chance = _share(Estimate(1 - drop.cdf[-1], drop.error[-1]), drop.cdf[-1])
        clauses.append(f"the reliability R(t) over the horizon is {chance}")
    if (early := drop.percentiles.get("p10")) and early.value > 0:
        what = "one" if drop.mean and clauses else f"a {event}"
        clauses.append(f"10% of such systems have {what} within {units.time(early)}")
    text = "; ".join(clauses)
    return f"{text[0].upper()}{text[1:]}." if clauses else None


def _up_down(study: Study) -> Iterator[str]:
    units, (up, down, loss) = study.units, map(study.average, ("availability", "unavailability", "loss"))
    assert up and down and loss
    if unseen := _unseen(study):
        yield unseen
        return
    text = f"{units.over} the availability is {_share(up, down.value)}"
    if 0 < down.value < _RARE:
        yield f"{units.over} the unavailability is {written(down)}{_worth(study, loss)}."
    elif units.year and down.value:
        downtime = units.hours(_in_span(study, down))
        yield f"{text}: the system is down for {downtime} a year{_worth(study, loss)}."
    else:
        yield f"{text} (unavailability {written(down, digits=3)}){_worth(study, loss)}."
    between, length = study.average("mean_up_time"), study.average("mean_down_time")
    planned = study.average("planned_rate")
    if not (between and length and math.isfinite(length.value)):
        return
    if planned and planned.value > 0:
        yield _outages(study, "It fails {} times", "stops {} times for maintenance", "") or ""
        failures = _part(study, "failure_rate", "planned_rate")
        if failures.value > max(2 * failures.error, _ROUNDING * planned.value):
            mtbf = times(failures, up.value / failures.value**2)
            yield f"The MTBF, without planned stops, is {units.time(mtbf)}."
    else:
        downtime = units.time(length)
        yield f"The MTBF (mean up time) is {units.time(between)}, and the mean downtime is {downtime}."
    if units.output_label:
        yield f"The mean loss is {units.output(loss)}."


def _outages(study: Study, *words: str) -> str | None:
    """The expected number of outages by their cause, and their length where that has a meaning."""
    # A result that was stored by an earlier version has the failure rate alone.
    whole = study.average("outage_rate") or study.average("failure_rate")
    keys = ("failure_rate", "planned_rate"), ("planned_rate", ""), ("outage_rate", "failure_rate")
    parts = [
        text.format(written(_in_span(study, rate), digits=3))
        for text, rate in zip(words, (_part(study, *pair) for pair in keys), strict=True)
        if text and whole and rate.value > _ROUNDING * whole.value
    ]
    if not parts:
        return None
    opening = parts[0] if parts[0][0].isupper() or not study.is_up_down else f"It {parts[0]}"
    parts[0] = (
        f"{opening[0].upper()}{opening[1:]}{'' if study.is_up_down else ' outages'} {study.units.each_span}"
    )
    text, length = joined(parts), study.average("mean_down_time")
    if length and math.isfinite(length.value) and (study.average("outage_rate") or study.steady_demand):
        text += f"; an outage lasts {study.units.time(length)} on average"
    return f"{text}."


def _part(study: Study, key: str, less: str) -> Estimate:
    """A rate less another that is a part of it. A rate that the result lacks counts as 0."""
    rate, other = (study.average(name) or Estimate(0.0, 0.0) for name in (key, less))
    # Numerical errors add up, so the part's is taken off. For sampling errors this is on the safe side.
    sampled = study.result.has_standard_errors
    error = math.hypot(rate.error, other.error) if sampled else abs(rate.error - other.error)
    return Estimate(rate.value - other.value, error)
