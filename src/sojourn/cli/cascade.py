"""`sojourn cascade`."""

from __future__ import annotations

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sojourn.cli import options
from sojourn.cli.output import Output
from sojourn.errors import InputError

if TYPE_CHECKING:
    from sojourn.model.cascade import Cascade

TARGETS = "Further passage times"


class Method(StrEnum):
    auto = "auto"
    exact = "exact"
    simulation = "simulation"


class Part(StrEnum):
    lifetime = "lifetime"
    first_affect = "first_affect"
    renewal_period = "renewal_period"


def cascade(
    model: options.ModelFile,
    only: Annotated[list[Part] | None, Option(help="Compute nothing else. May be repeated.")] = None,
    importance: Annotated[bool, Option(help="Rank the rates by their effect on the lifetime.")] = True,
    count: Annotated[
        list[int] | None,
        Option(metavar="K", help="Until K objects are affected at once.", rich_help_panel=TARGETS),
    ] = None,
    all_of: Annotated[
        list[str] | None, Option(metavar="A,B", help="Until all of these are.", rich_help_panel=TARGETS)
    ] = None,
    any_of: Annotated[
        list[str] | None, Option(metavar="A,B", help="Until one of these is.", rich_help_panel=TARGETS)
    ] = None,
    output_below: Annotated[
        list[float] | None,
        Option(metavar="LEVEL", help="Until the structure's output is below this.", rich_help_panel=TARGETS),
    ] = None,
    method: Annotated[
        Method, Option(help="auto is exact unless there are too many states.", rich_help_panel=options.METHOD)
    ] = Method.auto,
    tolerance: options.Tolerance = None,
    runs: options.Runs = None,
    max_events: Annotated[
        int | None, Option(metavar="N", help="Censor a run after N events.", rich_help_panel=options.METHOD)
    ] = None,
    max_time: Annotated[
        float | None, Option(metavar="T", help="Censor a run at time T.", rich_help_panel=options.METHOD)
    ] = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
    out: options.Out = None,
    figures: options.Figures = options.FigureFormat.png,
    report: options.Report = None,
) -> None:
    """How fast a failure spreads from object to object, and where a barrier buys most."""
    from sojourn import api
    from sojourn.model.cascade import Cascade

    output = Output(as_json, out, figures, report)
    loaded = api.as_model(model, encoding)
    asked = {"count": count, "all_of": all_of, "any_of": any_of, "output_below": output_below}
    if only and any(asked.values()):
        raise InputError("--only leaves out the further passage times", remedy="Give one or the other.")
    with api.naming(model):
        if not isinstance(loaded, Cascade):
            raise InputError("this model has no 'cascade' key", remedy="For a system, use `sojourn analyze`.")
        for key, values in asked.items():
            for value in values or ():
                loaded = _with_target(loaded, key, value)
        result = api.analyze(
            loaded,
            method=method.value,
            only=[part.value for part in only] if only else None,
            importance=importance,
            tolerance=tolerance,
            runs=runs,
            max_events=max_events,
            max_time=max_time,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            progress=True,
        )
    output.deliver(result)


def _with_target(model: Cascade, key: str, value: object) -> Cascade:
    from dataclasses import replace

    from sojourn.model.cascade import Target

    label = f"{value} affected" if key == "count" else f"{key.replace('_', ' ')} {value}".removesuffix(".0")
    if isinstance(value, str):
        value = [value] if value in model.objects else [name.strip() for name in value.split(",")]
    try:
        return replace(model, targets={**model.targets, label: Target(**{key: value})})  # type: ignore[arg-type]
    except InputError as error:
        error.place = (f"--{key.replace('_', '-')}",)
        raise
