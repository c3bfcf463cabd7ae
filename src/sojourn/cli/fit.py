"""`sojourn fit`."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sojourn.cli import options
from sojourn.cli.output import Output, say, warn
from sojourn.errors import InputError

if TYPE_CHECKING:
    from sojourn.model.component import Component
    from sojourn.model.logs import Log
    from sojourn.results.fit import FitResult

_FITTING, _SAVING, _READING = "Fitting", "Saving a component", "Reading the log"


class Clock(StrEnum):
    calendar = "global"
    own = "local"


class Criterion(StrEnum):
    aic = "aic"
    bic = "bic"


def _flag(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


def fit(
    log: Annotated[
        Path,
        Argument(
            metavar="LOG",
            help="Failures, counts, states or outages: CSV, TSV or a workbook.",
            show_default=False,
        ),
    ],
    model: Annotated[
        list[str] | None, _flag(_FITTING, "NAME", "Fit only this model, such as power_law. May be repeated.")
    ] = None,
    period: Annotated[float | None, _flag(_FITTING, "TIME", "Also fit seasons of this length.")] = None,
    forecast: Annotated[
        float | None, _flag(_FITTING, "TIME", "Predict the failures in this much more time.")
    ] = None,
    confidence: Annotated[float, _flag(_FITTING, "LEVEL", "Of intervals, and of the verdict.")] = 0.95,
    profile: Annotated[bool, _flag(_FITTING, None, "Profile-likelihood intervals.", "--profile")] = False,
    criterion: Annotated[Criterion, _flag(_FITTING, None, "What chooses the best model.")] = Criterion.aic,
    clock: Annotated[
        Clock | None, _flag(_FITTING, None, "Trends run on calendar age, or on the time spent in the state.")
    ] = None,
    resolution: Annotated[
        float | None, _flag(_FITTING, "TIME", "The step to which tied times are rounded.")
    ] = None,
    seed: Annotated[int, _flag(_FITTING, "N", "For the forecast's random numbers.")] = 0,
    save: Annotated[Path | None, _flag(_SAVING, "FILE.yaml", "Write the best model as a component.")] = None,
    mttr: Annotated[
        float | None, _flag(_SAVING, "TIME", "The mean time to repair, for a log of failures.")
    ] = None,
    values: Annotated[
        str | None, _flag(_SAVING, "STATE=VALUE,...", "What each state delivers: good=2,worn=1,failed=0.")
    ] = None,
    age: Annotated[
        float | None, _flag(_SAVING, "TIME", "The component's age at time 0; by default new.")
    ] = None,
    column: Annotated[
        list[str] | None,
        _flag(
            _READING,
            "ROLE=HEADER",
            "Roles: unit, time, gap, event, state, start, end, duration, count.",
        ),
    ] = None,
    where: Annotated[
        list[str] | None, _flag(_READING, "COLUMN=A,B", "Keep only these rows; COLUMN!=A leaves rows out.")
    ] = None,
    origin: Annotated[str | None, _flag(_READING, "WHEN", "The date or time of age 0.")] = None,
    until: Annotated[
        str | None, _flag(_READING, "WHEN", "The date or time at which observation stops.")
    ] = None,
    time_unit: Annotated[
        str | None, _flag(_READING, "UNIT", "The unit of ages. Dates become days by default.")
    ] = None,
    date_order: Annotated[str | None, _flag(_READING, "ORDER", "dmy, mdy, ymd, serial or unix.")] = None,
    decimal: Annotated[str | None, _flag(_READING, "MARK", "The decimal mark: a point or a comma.")] = None,
    delimiter: Annotated[str | None, _flag(_READING, "MARK", "What separates the columns.")] = None,
    encoding: Annotated[str | None, _flag(_READING, "NAME", "That of a text file, such as cp1252.")] = None,
    sheet: Annotated[str | None, _flag(_READING, "NAME", "The sheet of a workbook.")] = None,
    as_json: options.Json = False,
    out: options.Out = None,
    figures: options.Figures = options.FigureFormat.png,
    report: options.Report = None,
) -> None:
    """Whether the equipment in a log is getting worse, which model describes it, and what to expect."""
    from sojourn.files.logs.read import read_log
    from sojourn.fitting.engine import fit_log
    from sojourn.model.logs import StateLog

    output = Output(as_json, out, figures, report)
    state_values = None if values is None else _values(values)
    if save is not None:
        _require_component_path(save)
    records = read_log(
        log,
        columns=_pairs("--column", column or [], "time=hours"),
        where=where,
        origin=origin,
        until=until,
        time_unit=time_unit,
        date_order=date_order,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
    )
    # A log of states needs these two to be fitted; a log of failures, only to be saved.
    shared: dict[str, Any] = {"values": state_values, "clock": clock and clock.value}
    to_fit, to_save = (shared, {}) if isinstance(records, StateLog) else ({}, shared)
    to_save = {
        key: given for key, given in (to_save | {"mttr": mttr, "age": age}).items() if given is not None
    }
    if save is None:
        warn(f"--{key} has no effect without --save." for key in to_save)
    else:
        _require_saveable(records, mttr, state_values)
    result = fit_log(
        records,
        models=model or None,
        period=period,
        resolution=resolution,
        confidence=confidence,
        profile=profile,
        criterion=criterion.value,
        forecast=forecast,
        seed=seed,
        name=log.name,
        **to_fit,
    )
    component = None if save is None else result.component(**to_save)
    if component is not None and save is not None:
        component.save(save)  # first, so that a reader who closes the pipe early cannot lose it
    output.deliver(result)
    if component is not None:
        say(f"Wrote {_described(result, component)} to {save}")


def _pairs(flag: str, texts: list[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f"{flag}: {text!r} is not a pair", remedy=f"Write {flag} {example}.")
        if key in pairs:
            raise InputError(f"{flag}: {key!r} is given twice")
        pairs[key] = value
    return pairs


def _values(text: str) -> dict[str, float]:
    values = {}
    for state, value in _pairs("--values", text.split(","), "good=2,worn=1.5,failed=0").items():
        try:
            values[state] = float(value)
        except ValueError:
            raise InputError(
                f"--values: {value!r} is not a number", remedy=f"Write {state}=1, for example."
            ) from None
    return values


def _require_component_path(path: Path) -> None:
    from sojourn.files.atomic import require_writable

    if path.suffix.lower() not in (".yaml", ".yml", ".json"):
        raise InputError(
            "a component is saved as YAML or JSON", remedy="End the name with .yaml.", file=str(path)
        )
    require_writable(path)


def _require_saveable(log: Log, mttr: float | None, values: dict[str, float] | None) -> None:
    """Ask for what the component will lack before the fit, not after it."""
    from sojourn.fitting.states import state_values
    from sojourn.model.logs import StateLog
    from sojourn.results.fit_components import refuse_mttr, require_mttr, require_values

    if isinstance(log, StateLog):
        refuse_mttr(mttr)
        require_values(state_values(log, values))
    else:
        require_mttr(mttr)


def _described(result: FitResult, component: Component) -> str:
    from sojourn.report.text import joined

    if not result.states:
        return f"the model {result.best}, on the {component.clock} clock,"
    return (
        f"the component, with {joined([f'{n} = {s.value:g}' for n, s in component.states.items()], most=8)},"
    )
