"""`sojourn analyze` and `sojourn compare`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sojourn.cli.options import ModelFile, with_flags
from sojourn.cli.output import Output
from sojourn.errors import InputError
from sojourn.runtime.settings import AnalyzeOptions, CompareOptions

_Measures = Annotated[
    str | None,
    Option(
        metavar="A,B",
        help="Compute only these importance measures, such as shortfall_saved,birnbaum.",
        rich_help_panel=AnalyzeOptions.heading,
    ),
]


@with_flags(but=("only", "max_events", "max_time"))
def analyze(model: ModelFile, options: AnalyzeOptions, output: Output, measures: _Measures = None) -> None:
    """RAM analysis: a system's availability and output over its life, and which components matter most."""
    from sojourn.api import analysis

    if measures is not None:
        if not options.importance:
            raise InputError("--measures and --no-importance cannot be given together")
        options = replace(options, importance=[name.strip() for name in measures.split(",")])
    output.deliver(analysis.analyze(model, **vars(options)))


@with_flags()
def compare(
    models: Annotated[list[Path], Argument(metavar="MODEL...", help="The first is the baseline.")],
    options: CompareOptions,
    output: Output,
) -> None:
    """Several designs side by side, with their differences and the errors of those."""
    from sojourn.api import analysis

    output.deliver(analysis.compare(models, **vars(options)))
