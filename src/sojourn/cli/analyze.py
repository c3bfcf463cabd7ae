"""`sojourn analyze`."""

from __future__ import annotations

from enum import StrEnum
from typing import Annotated

from typer import Option

from sojourn.cli import options
from sojourn.cli.output import Output


class Previous(StrEnum):
    actual = "actual"
    reversed = "reversed"


def analyze(
    model: options.ModelFile,
    method: options.ChosenMethod = options.Method.auto,
    runs: options.Runs = None,
    precision: options.Precision = None,
    tolerance: options.Tolerance = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    importance: Annotated[bool, Option(help="Compute the importance measures.")] = True,
    previous: Annotated[
        Previous, Option(help="The previous state: the one really left, or by the reversed chain.")
    ] = Previous.actual,
    draws: Annotated[
        int | None,
        Option(metavar="N", help="Draw fitted parameters N times, for bands and the chance to rank first."),
    ] = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
    out: options.Out = None,
    figures: options.Figures = options.FigureFormat.png,
    report: options.Report = None,
) -> None:
    """What a system delivers over its life, and which component matters most, and when."""
    from sojourn import api

    output = Output(as_json, out, figures, report)
    result = api.analyze(
        model,
        method=method.value,
        runs=runs,
        precision=precision,
        tolerance=tolerance,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        importance=importance,
        previous=previous.value,
        draws=draws,
        progress=True,
        encoding=encoding,
    )
    output.deliver(result)
