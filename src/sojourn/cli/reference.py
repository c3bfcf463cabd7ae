"""`sojourn example` and `sojourn schema`: what the package can print about itself."""

from __future__ import annotations

import json
from importlib import resources
from typing import Annotated

from typer import Argument

from sojourn.errors import unknown


def example(name: Annotated[str | None, Argument(help="Leave it out to list them.")] = None) -> None:
    """List the bundled examples, or print one."""
    files = sorted(resources.files("sojourn.examples").iterdir(), key=lambda file: file.name)
    bundled = {file.name.rpartition(".")[0]: file for file in files if file.name.endswith((".yaml", ".csv"))}
    if name is None:
        for stem, file in bundled.items():
            # Each example opens with a comment line that describes it.
            description = file.read_text("utf-8").partition("\n")[0].lstrip("# ")
            print(f"{stem:<16}{'log' if file.name.endswith('.csv') else 'model':<7}{description}")
        print("\nTo use one: sojourn example plant > plant.yaml")
        return
    stem = name.removesuffix(".yaml").removesuffix(".csv").replace("-", "_")
    if stem not in bundled:
        raise unknown("example", name, bundled)
    print(bundled[stem].read_text("utf-8"), end="")


def schema() -> None:
    """Print the JSON Schema of model files, for editors."""
    from sojourn.files.models.json_schema import json_schema

    print(json.dumps(json_schema(), indent=2))
