"""`sojourn compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sojourn.cli import options
from sojourn.cli.output import Output
from sojourn.errors import InputError


def compare(
    models: Annotated[list[Path], Argument(metavar="MODEL...", help="The first is the baseline.")],
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="PATH=V1,V2",
            help="Vary a key of one model, as in components.pump.mttr=4,8. Repeat it for every combination.",
        ),
    ] = None,
    method: options.ChosenMethod = options.Method.auto,
    runs: options.Runs = None,
    tolerance: options.Tolerance = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
    out: options.Out = None,
    figures: options.Figures = options.FigureFormat.png,
    report: options.Report = None,
) -> None:
    """Several designs side by side, with their differences and the errors of those."""
    from sojourn import api

    output = Output(as_json, out, figures, report)
    result = api.compare(
        models,
        vary=_variations(vary) if vary else None,
        method=method.value,
        runs=runs,
        tolerance=tolerance,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
        encoding=encoding,
    )
    output.deliver(result)


def _variations(flags: list[str]) -> dict[str, list[str]]:
    variations: dict[str, list[str]] = {}
    for flag in flags:
        path, _, listed = (part.strip() for part in flag.rpartition("="))
        values = [value.strip() for value in listed.split(",")]
        if not path or not all(values):
            raise InputError(
                f"--vary {flag} is not of the form PATH=V1,V2",
                remedy="For example: --vary crews.fitters=1,2,3",
            )
        if path in variations:
            raise InputError(f"--vary is given twice for {path}", remedy="List all its values in one.")
        variations[path] = values
    return variations
