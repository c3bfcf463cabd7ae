"""`sojourn analyze` and `sojourn compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

from sojourn.cli.options import ModelFile, with_flags
from sojourn.cli.output import Output
from sojourn.runtime.settings import AnalyzeOptions, CompareOptions


@with_flags(but=("only", "max_events", "max_time"))
def analyze(model: ModelFile, options: AnalyzeOptions, output: Output) -> None:
    """RAM analysis: a system's availability and output over its life, and which components matter most."""
    from sojourn.api import analysis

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
