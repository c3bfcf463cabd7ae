"""The findings of a fit: whether the equipment is getting worse, on what evidence, and which model fits."""

from __future__ import annotations

import math
from collections.abc import Iterator

from sojourn.errors import counted
from sojourn.model.fit_models.base import RENEWAL_HURDLE, UNTAMED_HURDLE
from sojourn.model.fit_models.catalogue import MODELS
from sojourn.report.findings.fit_units import about_forecast, about_units, bad_actors, time_span, unequal_fit
from sojourn.report.findings.fit_words import (
    FINDINGS,
    check_fails,
    evidence,
    p_value,
    parameters,
    ranked_models,
    score_of,
)
from sojourn.report.findings.reading import understanding
from sojourn.report.numbers import duration, number, percent
from sojourn.report.summary import SmallTable, Summary
from sojourn.report.text import joined, shorten, shorten_all
from sojourn.results.fit import FitResult
from sojourn.results.fit_parts import (
    EVENTS_PER_PARAMETER,
    NO_TREND,
    EventFit,
    ModelFit,
    StateFit,
    chosen,
    opposes_verdict,
)
from sojourn.runtime.options import spell

_MOST_MODELS = 5
_MOST_STATES = 8
_STATES_IN_WORDS = 3
_CLOSE = 2.0  # in AIC or BIC


def summarize(result: FitResult) -> Summary:
    if result.states:
        findings, tables = _state_findings(result), [_state_table(result)]
    else:
        findings, tables = _failure_findings(result), [_model_table(result)] if result.models else []
    tables = [*bad_actors(result), *tables]
    return Summary(
        _title(result), [*findings, *result.left_out], tables, list(_notes(result)), understanding(result)
    )


def _title(result: FitResult) -> str:
    events = counted(result.failures or 0, "failure")
    if result.states:
        events = counted(sum(state.failures or 0 for state in result.states.values()), "move")
    return f"{shorten(result.name or 'Log', 36)}: {events}, {counted(result.units, 'unit')}"


def _failure_findings(result: FitResult) -> Iterator[str]:
    if not result.failures:
        bound = -math.log1p(-result.confidence) / result.exposure
        observed, mtbf = duration(result.exposure, result.unit), time_span(1 / bound, result.unit, 3)
        yield f"No failures in {observed} of observation, so there is {NO_TREND}."
        sure, rate = percent(result.confidence), number(bound, digits=3)
        yield f"With {sure} confidence, the MTBF is above {mtbf}: a constant failure rate is below {rate}."
        return
    if result.verdict and result.verdict.reason:
        yield f"No verdict on a trend. {result.verdict.reason} The figures below rest on the same guess."
    elif result.verdict:
        subject = "The equipment is" if result.verdict.finding != NO_TREND else "There is"
        yield f"{subject} {result.verdict.finding}{evidence(result, result.confidence, 'failures')}"
    mtbf = time_span(result.exposure / result.failures, result.unit, 3)
    yield f"The MTBF of one unit, averaged over the whole log, is {mtbf}."
    if result.best is None:
        yield "No model could be fitted."
        return
    model, best = chosen(result, None)
    yield f"Best model: {model.title} ({model.name}), with {model.describe(best.parameters)}."
    yield parameters(best, result.confidence)
    if best.boundary:
        yield f"Its optimum is on a boundary: {best.boundary}."
    yield from about_units(result, result.confidence)
    yield from _doubts(result, best, model.monotone)
    yield from _doubts_of_form(result)
    yield from about_forecast(result)


def _doubts(result: FitResult, best: ModelFit, monotone: bool) -> Iterator[str]:
    if check_fails(best):
        yield "Even this model fits the log badly, so treat its confidence intervals and forecasts with care."
    if _trend_not_modelled(result):
        yield f"This model has no trend, so its forecast has none. Choose another with {spell('models')}."
    if monotone and result.verdict and result.verdict.finding == NO_TREND:
        steady = [name for name in ranked_models(result, result.criterion) if MODELS[name].trend is None]
        instead = f": {MODELS[steady[0]].label} is safer to extrapolate" if steady else ""
        cause = "chance or a difference between units" if result.units > 1 else "chance"
        yield f"The tests do not confirm its trend, which may be {cause}{instead}."


def _doubts_of_form(result: FitResult) -> Iterator[str]:
    model, best = chosen(result, None)
    if opposes_verdict(result, model.name):
        yield "This model's trend is the opposite of the verdict. Do not forecast from it."
    if caveat := model.caveat(best.parameters):
        tame = [fit for name, fit in result.models.items() if not MODELS[name].caveat(fit.parameters)]
        lead = min((fit.aic for fit in tame), default=math.inf) - best.aic
        close = result.criterion != "auto" and lead < UNTAMED_HURDLE
        chance = (
            f" Its lead over a plainer model may be chance: {spell('criterion', 'auto')} is safer." * close
        )
        yield f"Extrapolate this model with care: {caveat}.{chance}"
    name = min(result.models, key=lambda name: result.models[name].aic)
    kind, fit = chosen(result, name)
    if kind.has_virtual_age and fit.aic < best.aic - RENEWAL_HURDLE:
        how = f"It cannot be saved, so it is chosen only with {spell('models', name)}."
        yield f"{kind.title} fits clearly better, with {kind.describe(fit.parameters)}. {how}"


def _trend_not_modelled(part: EventFit) -> bool:
    best = part.models.get(part.best or "")
    return bool(best and best.trend is None and part.verdict and part.verdict.trending)


def _model_table(result: FitResult) -> SmallTable:
    names, label = ranked_models(result, result.criterion), score_of(result.criterion).upper()
    scores = {name: getattr(result.models[name], label.lower()) for name in names}
    most = _MOST_MODELS - 2 * bool(unequal_fit(result))
    rows = [
        [
            MODELS[name].label + (" (boundary)" if fit.boundary else ""),
            str(len(fit.parameters) + len(fit.coefficients)),
            f"{fit.log_likelihood:,.2f}",
            f"{round(scores[name] - scores[names[0]], 1) + 0.0:,.1f}",
            p_value(fit.check.p_value if fit.check else math.nan),
        ]
        for name, fit in ((name, result.models[name]) for name in names[:most])
    ]
    shown = f"The best {len(rows)} of {len(names)} models" if len(rows) < len(names) else "Models"
    title = f"{shown} (within {_CLOSE:g} in {label} is about as good)"
    return SmallTable(title, ["Model", "Parameters", "Log-lik.", f"{label} gap", "Fit p"], rows)


def _state_findings(result: FitResult) -> Iterator[str]:
    states = _by_size(result)
    trending = [name for name, state in states.items() if state.verdict and state.verdict.trending]
    withheld = {
        name: fit.verdict.reason for name, fit in states.items() if fit.verdict and fit.verdict.reason
    }
    if withheld:
        yield f"No verdict on a trend in {_names(list(withheld))}. {next(iter(withheld.values()))}"
    for name in trending[:_STATES_IN_WORDS]:
        state = states[name]
        assert state.verdict is not None
        finding = FINDINGS.get(state.verdict.finding, state.verdict.finding)
        yield f"State {shorten(name)}: {finding}{evidence(state, result.confidence, 'exits')}"
    if more := trending[_STATES_IN_WORDS:]:
        yield f"There is also a trend in {_names(more)}."
    if steady := [name for name in states if name not in trending and name not in withheld]:
        yield f"There is {NO_TREND} in {_names(steady) if trending or withheld else 'any state'}."
    first, state = next(iter(result.states.items()))
    yield _moves(first, state, result)
    yield from (f"Exits from {shorten(first)}. {text}" for text in about_units(state, result.confidence))
    yield from about_forecast(result)
    if bad := [name for name, fit in states.items() if (best := _best(fit)) and check_fails(best)]:
        yield f"Even the best model fits {_names(bad)} badly."
    if bounded := [name for name, fit in states.items() if (best := _best(fit)) and best.boundary]:
        yield f"The optimum for {_names(bounded)} is on a boundary."
    if flat := [name for name in trending if _trend_not_modelled(states[name])]:
        yield f"The best model of {_names(flat)} has no trend, so a saved component has none there."
    if doubtful := [
        name for name in steady if (best := _best(states[name])) and best.trend and not best.period
    ]:
        yield f"The tests do not confirm the trend fitted to {_names(doubtful)}: extrapolate it with care."


def _names(names: list[str]) -> str:
    return joined([shorten(name) for name in names])


def _best(state: StateFit) -> ModelFit | None:
    return state.models[state.best] if state.best and state.fixed_stay is None else None


def _by_size(result: FitResult) -> dict[str, StateFit]:
    """The start state, and then those with the most exits."""
    first, *others = result.states.items()
    return dict([first, *sorted(others, key=lambda entry: -(entry[1].failures or 0))])


def _moves(name: str, state: StateFit, result: FitResult) -> str:
    time = duration(state.exposure, result.unit, digits=7)
    spent = f"Time in {shorten(name)}: {time}, or {percent(state.exposure / result.exposure)} of the log"
    moves = sorted(state.moves.items(), key=lambda move: -move[1])
    ways = joined([f"{count:,} to {shorten(target)}" for target, count in moves], most=4)
    return f"{spent}. Moves from it: {ways}." if moves else f"{spent}."


def _state_table(result: FitResult) -> SmallTable:
    states = _by_size(result)
    rows = []
    for label, state in list(zip(shorten_all(list(states), 20), states.values(), strict=True))[:_MOST_STATES]:
        best = _best(state)
        rows.append(
            [
                label,
                "?" if state.value is None else number(state.value),
                f"{state.failures:,}",
                number(state.exposure / state.failures if state.failures else math.nan, digits=3),
                "fixed" if state.fixed_stay is not None else state.best or "none",
                (best and best.clock) or "",
            ]
        )
    title = "States" if len(rows) == len(states) else f"{len(rows)} of {len(states)} states"
    return SmallTable(title, ["State", "Value", "Exits", "Time/exit", "Best model", "Clock"], rows)


def _among(parts: list[EventFit], criterion: str) -> str:
    """What kept a model with a better score from being chosen."""
    rules = set()
    for part in parts:
        scores = {name: round(getattr(fit, criterion), 3) for name, fit in part.models.items()}
        for name in (name for name, score in scores.items() if score < scores[part.best or name]):
            too_few = MODELS[name].size * EVENTS_PER_PARAMETER > (part.failures or 0)
            enough = f"with {EVENTS_PER_PARAMETER} events for each parameter"
            rules.add(enough if too_few else "that do not depend on where age 0 lies")
    return f" among models {' '.join(sorted(rules, reverse=True))}" if rules else ""


def _notes(result: FitResult) -> Iterator[str]:
    yield from (note for note in result.notes if note not in result.left_out)
    parts = list(result.by_state.values())
    if result.criterion == "auto" and any(part.models for part in parts):
        yield "Fitted by maximum likelihood. The best is the simplest that the data support."
    elif any(part.models for part in parts):
        among = _among(parts, result.criterion)
        yield f"Fitted by maximum likelihood, and chosen by {result.criterion.upper()}{among}."
    if tied := [part for part in parts if part.ties and part.resolution]:
        ties = counted(sum(part.ties for part in tied), "visit" if result.states else "gap")
        step = duration(tied[0].resolution or 0, result.unit)
        yield f"Times count as rounded to {step}, for {ties} of length 0."
    if bounded := [
        name
        for name, fit in result.models.items()
        if fit.boundary and name != result.best and not MODELS[name].frailty
    ]:
        yield f"On a boundary: {joined(bounded)}."
    if result.skipped and result.failures:
        name, reason = next(iter(result.skipped.items()))
        others = f" and {len(result.skipped) - 1} more (see the JSON)" if len(result.skipped) > 1 else ""
        yield f"Skipped: {name} ({reason}){others}."
    if result.states:
        yield "Each state's parameters, tests and skipped models are in the JSON, the tables and the report."
