"""`sojourn check`."""

from __future__ import annotations

import json
from dataclasses import asdict
from enum import StrEnum
from typing import Annotated, Any

from typer import Option

from sojourn.cli.options import ModelFile, with_flags
from sojourn.cli.output import warn
from sojourn.report.text import printable
from sojourn.runtime.settings import CheckOptions


class Sets(StrEnum):
    cut = "cut"
    path = "path"


@with_flags()
def check(
    model: ModelFile,
    options: CheckOptions,
    sets: Annotated[
        Sets | None, Option(help="List the minimal cut or path sets of a binary structure or a network.")
    ] = None,
    max_order: Annotated[
        int | None, Option(metavar="N", help="List only sets of up to N components.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print only JSON.")] = False,
) -> None:
    """Validate a model, and say which method will be used and why."""
    from sojourn.api import analysis as api

    loaded = api.as_model(model, options.encoding)
    with api.naming(model):
        verdict = api.check(loaded, **vars(options))
        data: dict[str, Any] = {"format": 1, "kind": "check", **asdict(verdict)}
        lines = [f"{model} is valid: {verdict.contents}.", f"Method: {verdict.method}. {verdict.reason}"]
        if sets is not None:
            find = api.minimal_cut_sets if sets is Sets.cut else api.minimal_path_sets
            found = data[f"{sets.value}_sets"] = find(loaded, max_order=max_order)
            lines.append(f"Minimal {sets.value} sets: {len(found):,}")
            lines += ["  " + ", ".join(members) for members in found]
    print(json.dumps(data) if as_json else "\n".join(map(printable, lines)))
    warn(verdict.warnings)
